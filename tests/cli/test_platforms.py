"""Ordinary paths, and the settings of users' libraries and systems."""

import io
import logging
import multiprocessing
import os
import signal
import sys
import tomllib
import warnings

import matplotlib as mpl
import numpy as np
import pytest
import structlog
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from PIL import Image
from report.cases import busy, command, saved
from support import ROOT, still

import irsnet
from irsnet.cli import saved as saved_commands
from irsnet.experiment import workers
from irsnet.report.charts import fonts, style, time_charts
from irsnet.report.charts.palette import RED, SKY
from irsnet.report.saved.packet_queries import Slices

pytestmark = pytest.mark.filterwarnings("ignore::irsnet.InputWarning")
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX names and signals")

SHORT = {"duration_s": 0.05, "training.scheme": "oracle"}


@posix
@pytest.mark.parametrize("out", ["run-2027-01-05T09:30", "file:a b%20#?", "~/res", "~nobody-here"])
def test_results_go_to_any_folder(tmp_path, monkeypatch, out):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    result = irsnet.run(still(SHORT), out=out)
    assert irsnet.read(out).packets.num_rows == result.summary["packets"]["offered"] > 0
    assert (tmp_path / out.replace("~/", "home/") / "packets.parquet").is_file()
    assert "Packet" in command("explain", out, "--worst", 1).stdout
    study = irsnet.run_study(irsnet.load(out), {"ap.power_dbm": [0]}, out=f"{out}-study")
    assert study.results.num_rows == 1
    assert not (tmp_path / "~").exists()


@pytest.mark.slow
@posix
@pytest.mark.parametrize("name", ["run-2027-01-05T09:30.parquet", "file:a b%20#?.parquet"])
def test_rays_go_to_any_file(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    short = "--set", "duration_s=0.06"
    assert f"Wrote {name}" in command("rays", "warehouse", name, *short).stdout
    read = command("check", "warehouse", *short, "--set", f"rays.file='{name}'")
    assert "is a table of rays" in read.stdout


def test_a_rerun_clears_what_a_killed_run_left(tmp_path):
    irsnet.run(still(SHORT), out=tmp_path, trace="packet")
    (tmp_path / "summary.json").rename(tmp_path / "summary.json.4711.partial")
    (tmp_path / "packets.parquet").rename(tmp_path / "packets.parquet.partial")
    (tmp_path / "irsnet-spool-x").mkdir()
    (tmp_path / "notes.partial").touch()
    irsnet.run(still(SHORT), out=tmp_path)
    names = {"notes.partial", "packets.parquet", "scenario.toml", "summary.json"}
    assert {path.name for path in tmp_path.iterdir()} == names
    (tmp_path / "summary.json").unlink()
    with pytest.raises(irsnet.InputError, match="force=True"):  # whole packets are results
        irsnet.run(still(SHORT), out=tmp_path)


def test_a_comparison_and_a_study_start_again_cleanly(tmp_path):
    scenario = still(SHORT | {"variants.loud.ap.power_dbm": 30})
    irsnet.compare(scenario, out=tmp_path / "c")
    (tmp_path / "c" / "compare.json").unlink()
    assert list(irsnet.compare(scenario, out=tmp_path / "c")) == ["oracle", "loud"]
    irsnet.run_study(scenario, {"ap.power_dbm": [0]}, out=tmp_path / "s")
    (next((tmp_path / "s" / "runs").iterdir()) / "7.json.gz.4711.partial").touch()
    irsnet.run_study(scenario, {"ap.power_dbm": [0]}, out=tmp_path / "s")
    assert not list(tmp_path.rglob("*.partial"))


@posix
def test_ctrl_c_does_not_reach_a_worker_that_is_starting(capfd):
    others = set(multiprocessing.active_children())
    with workers.local_pool(1) as pool:
        answer = pool.submit(int, "7")
        [worker] = set(multiprocessing.active_children()) - others
        while not answer.done():
            os.kill(worker.pid, signal.SIGINT)
            worker.join(0.005)
        assert answer.result() == 7
    assert not worker.is_alive()
    assert capfd.readouterr().err == ""


def test_jobs_keep_to_the_limit_of_windows(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(128), raising=False)
    for platform, jobs in (("linux", 128), ("win32", 61)):
        with monkeypatch.context() as patch:
            patch.setattr(sys, "platform", platform)
            found = workers.default_jobs()
        assert found == jobs


def test_a_bare_command_says_what_it_lacks():
    assert "Missing argument" in command("run", code=2).output
    # Before 0.18, typer passes None for a missing argument under click 8.3 and later.
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    [floor] = [need.partition(">=")[2] for need in needs if need.startswith("typer")]
    assert tuple(map(int, floor.split("."))) >= (0, 18)


def test_a_logger_on_python_s_logging_gets_every_field(caplog):
    plain, stored = structlog.testing.LogCapture(), []
    to_logging = [structlog.stdlib.add_log_level, structlog.stdlib.render_to_log_kwargs]
    with caplog.at_level(logging.INFO, "mine"):
        for to in (
            stored.append,
            structlog.wrap_logger(None, [plain]),
            structlog.wrap_logger(logging.getLogger("mine"), to_logging),
        ):
            irsnet.run(busy("lossy", duration_s=0.006), trace=irsnet.Trace("packet", to=to))
    messages = [event.get("message") for event in stored]
    assert any(messages)
    assert [getattr(record, "trace_message", None) for record in caplog.records] == messages
    assert [entry.get("message") for entry in plain.entries] == messages
    assert caplog.records[0].trace_level == stored[0]["level"] == "packet"


def test_csv_is_utf_8_whatever_the_locale(tmp_path, monkeypatch):
    traffic = {"model": "periodic", "period_ms": 10}
    saved(tmp_path, still(SHORT | {'users."車".traffic': traffic}), "packet")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252", "replace"))
    saved_commands.trace(tmp_path, form=saved_commands.Form.csv)
    sys.stdout.flush()
    assert "車/0" in sys.stdout.buffer.getvalue().decode("utf-8")


def titled(text, kind):
    with style.styled():
        figure = Figure(figsize=(2, 1))
        figure.subplots().set_title(text)
    return style.render(figure, kind)


def test_a_user_s_matplotlib_settings_change_no_figure():
    own = {
        "text.usetex": True,
        "font.family": "serif",
        "savefig.bbox": "tight",
        "axes.facecolor": "k",
    }
    with mpl.rc_context(own):
        theirs = titled("u/0", "png")
        assert mpl.rcParams["text.usetex"]
    assert theirs == titled("u/0", "png")


def test_letters_come_from_any_font_that_has_them():
    figure = Figure()
    text = figure.suptitle("\N{SCRIPT SMALL G}")  # in matplotlib's STIX, and not in its DejaVu Sans
    fonts.cover(figure)
    with warnings.catch_warnings(action="error"):
        figure.savefig(io.BytesIO(), format="png")
    assert len(text.get_fontfamily()) == 2
    with warnings.catch_warnings(record=True, action="always") as caught:
        titled("\U00016b00", "pdf")  # Pahawh Hmong
    assert all("No installed font" in str(warning.message) for warning in caught)


def test_every_packet_of_a_short_run_shows_in_the_snr_figure():
    snr_db = np.random.default_rng(0).uniform(0, 30, 200)
    snr_db[77] = -300  # lost, with no signal
    missed = snr_db < 0
    packets = Slices(
        np.linspace(0, 1, 201), snr_db, snr_db, missed, np.where(missed, snr_db, np.nan)
    )
    with style.styled():
        figure = time_charts.snr_chart("u/0", None, packets).figure
        figure.set_dpi(150)
        pixels = np.asarray(Image.open(io.BytesIO(style.render(figure, "png"))).convert("RGB"))
        places = np.column_stack([(np.arange(200) + 0.5) / 200, snr_db.clip(snr_db.max() - 70)])
        columns, rows = figure.axes[0].transData.transform(places).astype(int).T
    expected = np.where(missed[:, None], to_rgb(RED), to_rgb(SKY))
    # Smoothing blends the edge of a small mark with the white around it.
    assert np.abs(pixels[len(pixels) - 1 - rows, columns] / 255 - expected).max() < 0.25
