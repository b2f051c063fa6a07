"""The kernels' cache must never stop a run, or serve code other than that which was imported."""

import os
import subprocess
import sys

import numpy as np
import pytest
from radio.bench import links

import irsnet
from irsnet.radio.arrays.codebook import Beam
from irsnet.radio.channel.link import Link
from irsnet.radio.kernels import channel_tables, compiler
from irsnet.radio.kernels.digest import digest
from irsnet.radio.kernels.receive import receive
from irsnet.training.decoding import descent

KERNEL = """
from irsnet.radio.kernels.compiler import kernel
from below.part import scaled

@kernel
def answer(x):
    return scaled(x)
"""
STEP = """
from irsnet.radio.kernels.compiler import step
FACTOR = {}

@step
def scaled(x):
    return FACTOR * x
"""


@pytest.fixture
def project(tmp_path, monkeypatch):
    """A kernel that calls a step in another folder. Gives a function that imports it anew."""
    (tmp_path / "below").mkdir()
    (tmp_path / "top.py").write_text(KERNEL)
    (tmp_path / "below/part.py").write_text(STEP.format(2))
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))

    def forget():
        for name in "top", "below", "below.part":
            sys.modules.pop(name, None)

    def load():
        forget()
        return __import__("top").answer

    yield load
    forget()


def cache_files(folder, pattern="*.nb?"):
    files = list((folder / "cache").rglob(pattern))
    assert files
    return files


def was_cached(answer):
    return sum(answer._dispatcher.stats.cache_hits.values()) == 1


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("kept", [0, 0.5])
@pytest.mark.parametrize("typed", [False, True])
def test_an_empty_or_cut_cache_file_is_replaced(project, tmp_path, pattern, kept, typed):
    assert project()(21) == 42
    for path in cache_files(tmp_path, pattern):
        path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    assert (project().for_types_of(0) if typed else project())(21) == 42
    healed = project()
    assert healed(21) == 42
    assert was_cached(healed)


def test_a_cache_that_cannot_be_read_or_written_is_done_without(project, tmp_path):
    project()(21)
    for path in cache_files(tmp_path):
        path.unlink()
        path.mkdir()
    assert project()(21) == 42


def test_a_full_disk_costs_only_the_cache(project, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "replace", full)
    assert project()(21) == 42


def test_a_kernel_runs_where_its_result_cannot_be_kept():
    names = {}
    exec("def double(x): return 2 * x", names)  # with no file, Numba finds no place for a cache
    assert compiler.kernel(names["double"])(21) == 42


def test_an_update_between_the_import_and_the_first_run_poisons_nothing(project, tmp_path):
    old = project()
    (tmp_path / "below/part.py").write_text(STEP.format(3))
    (tmp_path / "below/.#part.py").symlink_to("an editor's lock")
    assert old(10) == 20
    assert project()(10) == 30
    (tmp_path / "below/part.py").write_text(STEP.format(2))
    assert (again := project())(10) == 20
    assert was_cached(again)


def test_a_kernels_own_fault_is_raised(project):
    with pytest.raises(Exception, match="No implementation"):
        project()(None)


@pytest.mark.parametrize("kernel", [receive, descent.descend])
def test_the_digest_follows_constants_steps_and_layouts_in_any_folder(kernel, monkeypatch):
    from irsnet.radio.kernels import phasors, waves

    digests = [digest(kernel.__wrapped__)]
    monkeypatch.setattr(phasors, "_SINE_SINGLE", phasors._SINE_SINGLE[1:])
    digests.append(digest(kernel.__wrapped__))
    monkeypatch.setattr(waves, "farther", lambda *_: 0)
    digests.append(digest(kernel.__wrapped__))
    assert len(set(digests)) == 3
    if kernel is receive:  # two tables of one type that swap places
        fields = dict(reversed(channel_tables.Work.__annotations__.items()))
        monkeypatch.setattr(channel_tables.Work, "__annotations__", fields)
        assert digest(kernel.__wrapped__) not in digests


def test_the_digest_is_the_same_in_every_process_and_reading_a_scenario_loads_no_numba():
    code = (
        "import sys, irsnet, irsnet.cli.app; irsnet.load('paper');"
        "from irsnet.radio.kernels import digest, receive;"
        "print(digest.digest(receive.receive.__wrapped__), 'numba' in sys.modules)"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert printed == f"{digest(receive.__wrapped__)} False\n"


@pytest.mark.slow
def test_a_run_gives_the_same_packets_as_plain_python(tmp_path):
    """On small panels, as the decoders first work out thousands of patterns."""
    changes = {"duration_s": 0.012, "warmup_s": 0, "users.robot.count": 2}
    changes |= {"irs.columns": 8, "irs.rows": 8}
    words = [f"--set={key}={value}" for key, value in changes.items()]
    command = [sys.executable, "-m", "irsnet", "run", "hall", *words, "--out", tmp_path]
    subprocess.run(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, check=True)
    plain, compiled = (
        irsnet.read(tmp_path).packets,
        irsnet.run(irsnet.load("hall", changes)).packets,
    )
    assert plain["latency_ns"].null_count < plain.num_rows / 2
    rounded = ["snr_db", "sinr_db"]
    assert plain.drop_columns(rounded).to_pylist() == compiled.drop_columns(rounded).to_pylist()
    # Compiled sums in single precision come in another order.
    assert plain["snr_db"].to_pylist() == pytest.approx(compiled["snr_db"].to_pylist(), abs=1e-3)


def test_what_the_kernel_would_misread_is_refused():
    (link,) = links()
    for route in (-1, 1):
        with pytest.raises(IndexError):
            link.snr(Beam(route=route), 0)
        with pytest.raises(IndexError):
            Link.amplitudes([link], [Beam(route=route)], np.zeros(1))
    with pytest.raises(ValueError, match="as many times"):
        Link.amplitudes([link], [Beam()], np.zeros(2))
