"""The commands. Each runs in a process of its own only where that is the point."""

import json
import os
import signal
import subprocess
import sys
import time

import pytest
from report.cases import command, strict
from support import SHARED, cli, cli_json, needs_shared

import irsnet

SHORT = ("--set", "duration_s=0.2")
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")


def command_json(*words):
    return strict(command(*words, "--json").stdout)


def limited(name, value):
    def apply():
        import resource

        resource.setrlimit(getattr(resource, name), (value, value))

    return apply


def test_version_and_help_load_nothing_heavy():
    assert cli("--version").stdout == f"irsnet {irsnet.__version__}\n"
    words = [sys.executable, "-X", "importtime", "-m", "irsnet", "--help"]
    done = subprocess.run(words, capture_output=True, text=True, check=True)
    assert "compare" in done.stdout
    assert not any(name in done.stderr for name in ("numpy", "pydantic", "simpy", "matplotlib"))


@pytest.mark.slow
def test_a_short_run_loads_only_what_it_needs():
    watching = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    done = cli("run", "warehouse", "--set", "duration_s=0.051", "--json", env=watching)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "irsnet.experiment.run" in loaded
    assert not loaded & {"pyarrow", "irsnet.mobility.files.detect", "irsnet.rays.files"}


@pytest.mark.slow
def test_cycles_are_collected_once_a_run_is_under_way_and_as_it_ends(tmp_path):
    (tmp_path / "mine.py").write_text("""
import gc, irsnet

@irsnet.manager("mine")
def mine(ap):
    log = open("log", "w")
    print(gc.isenabled(), file=log)
    yield ap.env.timeout(50_000_000)
    print(gc.isenabled(), file=log)
    yield ap.env.event()
""")
    words = "--plugin", "mine.py", "--set", "training.scheme=mine", "--set", "duration_s=0.06"
    cli("run", "warehouse", *words, cwd=tmp_path)
    assert (tmp_path / "log").read_text().split() == ["False", "True"]


@pytest.mark.slow
def test_run_prints_what_it_saves_and_what_python_gives(tmp_path):
    printed = cli_json(
        "run", "warehouse", *SHORT, "--seed", 4, "--variant", "best", "--out", tmp_path
    )
    assert printed == json.loads((tmp_path / "summary.json").read_text())
    assert (
        printed
        == irsnet.run(
            irsnet.load("warehouse", {"duration_s": 0.2, "seed": 4}, variant="best")
        ).summary
    )
    assert "--force" in command("run", "warehouse", "--out", tmp_path, code=2).stderr


@pytest.mark.slow
def test_compare_shows_a_row_for_each_variant():
    rows = [
        line.split()
        for line in command("compare", "paper", "--replications", 2).stdout.splitlines()
    ]
    symbols = {row[0]: row[1] for row in rows if len(row) == 9}
    assert [symbols[name] for name in ("oracle", "single_beam", "multi_beam_4")] == [
        "0",
        "160",
        "80",
    ]


@pytest.mark.slow
def test_new_examples_check_and_positions(tmp_path):
    assert {"paper", "warehouse", "urllc"} <= command_json("examples").keys()
    path = tmp_path / "mine.toml"
    command("new", path, "--from", "replay")
    assert "exists" in command("new", path, code=2).stderr
    assert "is valid" in command("check", path).stdout
    walk = 'users.user.mobility={model="waypoints", points=[[0,0,2],[4,4,2]], leave_s=3}'
    found = cli_json("positions", "paper", "--set", walk, "--at", 1, 2.5, "--at", 4)
    assert found["times_s"] == [1, 2.5, 4]
    assert found["users"]["user/0"] == [[1, 2, 0], [2.5, 2, 0], None]


@pytest.mark.slow
def test_accuracy_takes_several_snrs():
    rows = cli_json("accuracy", "paper", "--snr-db", -10, 46.4, "--trials", 50)
    assert [(row["snr_db"], row["symbols"]) for row in rows] == [(-10, 80), (46.4, 80)]


@pytest.mark.slow
def test_warnings_and_errors_go_to_standard_error():
    done = command("run", "warehouse", *SHORT, "--set", "retraining.period_ms=0.5", "--json")
    assert "warning: A sweep takes" in done.stderr
    assert json.loads(done.stdout)["airtime"]["training"] > 0.9
    done = cli("run", "paper", "--set", "ap.power_dbm=nan", "--json", code=2)
    assert (done.stdout, done.stderr) == (
        "",
        "error: paper: ap.power_dbm: must be a finite number, not nan.\n",
    )
    assert "--out" in command("run", "paper", "--trace", "packet", code=2).stderr


def test_a_name_cannot_act_on_the_terminal():
    shown = command("run", "warehouse", *SHORT, "--set", r'users."[red]\u001b[2J".count=1').stdout
    assert r"[red]\x1b[2J/0" in shown
    assert "\x1b" not in shown


@pytest.mark.slow
@needs_shared
def test_measured_pedestrians_get_their_packets(tmp_path):
    summary = command_json(
        "run", SHARED / "scenarios/campus.toml", "--out", tmp_path, "--trace", "packet"
    )
    assert summary["packets"]["on_time"] > 0.9 * summary["packets"]["offered"] > 20_000


def test_a_folder_that_cannot_be_made(tmp_path):
    (tmp_path / "file").write_text("mine")
    assert (
        "Not a directory" in command("run", "paper", "--out", tmp_path / "file/out", code=2).stderr
    )


@pytest.mark.slow
@posix
@pytest.mark.parametrize("extra", [(), ("--trace", "packet")])
def test_a_full_disk_spoils_nothing(tmp_path, extra):
    first = command_json("run", "warehouse", *SHORT, "--out", tmp_path)
    words = "run", "warehouse", "--set", "duration_s=2", "--out", tmp_path, "--force", *extra
    assert "disk is full" in cli(*words, code=1, preexec_fn=limited("RLIMIT_FSIZE", 50_000)).stderr
    assert irsnet.read(tmp_path).summary == first
    assert irsnet.read(tmp_path).packets.num_rows == first["packets"]["offered"]


@pytest.mark.slow
@posix
@pytest.mark.parametrize("extra", [(), ("--replications", "4", "--jobs", "2")])
def test_ctrl_c_leaves_nothing_that_passes_for_finished(tmp_path, extra):
    words = "run", "warehouse", "--set", "duration_s=5000", "--out", str(tmp_path), *extra
    with subprocess.Popen(
        [sys.executable, "-m", "irsnet", *words],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        try:
            while not (tmp_path / "packets.parquet.partial").exists() and process.poll() is None:
                time.sleep(0.05)
            time.sleep(0.5)
            process.send_signal(signal.SIGINT)
            errors = process.communicate(timeout=600)[1]
        finally:
            process.kill()
    assert (process.returncode, errors.splitlines()[-1][:18]) == (130, "error: interrupted")
    assert "Traceback" not in errors
    assert {path.name for path in tmp_path.iterdir()} == {"scenario.toml"}
    assert irsnet.run(irsnet.load("paper"), out=tmp_path).summary["packets"]["offered"]


@pytest.mark.slow
@posix
@pytest.mark.parametrize(
    "settings",
    [
        ["irs.columns=4096", "channel.wavefront=spherical", "training.decoder=pattern"],
        ["irs.columns=4096", "irs.rows=256", "channel.fading=element"],
        ["training.scheme=compressive", "training.probes=100000"],
        ["users.vehicle.count=20000", "irs.columns=4096"],
    ],
)
def test_absurd_sizes_are_refused_under_a_memory_cap(settings):
    words = [word for setting in settings for word in ("--set", setting)]
    done = cli("run", "warehouse", *words, code=2, preexec_fn=limited("RLIMIT_AS", 2 << 30))
    assert "limit" in done.stderr
