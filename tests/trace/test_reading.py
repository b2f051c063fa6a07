"""Saved traces in other tools and in `irsnet trace`: filtered, gzipped, cut short and damaged."""

import gzip
import io
import os
import shutil
import subprocess
import sys
import time
import zlib

import pandas as pd
import pytest
from report.cases import busy, command, events_in, saved, strict

import irsnet
from irsnet.results import trace_file

pytestmark = pytest.mark.filterwarnings("ignore::irsnet.InputWarning")
IRSNET = [sys.executable, "-m", "irsnet"]


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    """So that short traces cross many blocks."""
    monkeypatch.setattr(trace_file, "_BLOCK_BYTES", 5000)


def printed(*words):
    return list(map(strict, command("trace", *words, "--format", "jsonl").stdout.splitlines()))


@pytest.mark.skipif(not (shutil.which("jq") or os.environ.get("CI")), reason="there is no jq")
def test_jq_reads_it(runs):
    query = '[.[] | select(.event == "packet.delivered") | .latency_ns] | add'
    total = subprocess.check_output(["jq", "-s", query, runs["lossy"] / "trace.jsonl"])
    assert int(total) == sum(event.get("latency_ns", 0) for event in events_in(runs["lossy"]))


def test_pandas_reads_it_plain_gzipped_and_as_csv(runs, tmp_path):
    zipped = saved(tmp_path, busy("lossy"), irsnet.Trace("symbol", gzip=True)) / "trace.jsonl.gz"
    assert gzip.decompress(zipped.read_bytes()) == (runs["lossy"] / "trace.jsonl").read_bytes()
    events = events_in(runs["lossy"])
    for table in (
        pd.read_json(runs["lossy"] / "trace.jsonl", lines=True),
        pd.read_json(zipped, lines=True),
        pd.read_csv(io.StringIO(command("trace", tmp_path, "--format", "csv").stdout)),
    ):
        assert table["t_ns"].dtype == "int64"
        assert table["t_ns"].tolist() == [event["t_ns"] for event in events]
        snr_db = [event["snr_db"] for event in events if "snr_db" in event]
        # pandas's fast parsers may lose the last digit.
        assert table["snr_db"].dropna().tolist() == pytest.approx(snr_db, rel=1e-12)


def test_filters_agree_when_writing_and_reading(runs, tmp_path):
    events = events_in(runs["lossy"])
    inside = [e for e in events if e["event"] == "packet.arrived" and e["user"] == "u/1"]
    from_ns, until_ns = inside[10]["t_ns"], inside[60]["t_ns"]  # events lie on both edges
    expected = [
        event
        for event in events
        if event["event"].startswith("packet.") or event["event"] == "sweep.end"
        if event.get("user", "u/1") == "u/1" and from_ns <= event["t_ns"] < until_ns
    ]
    window = from_ns / 1e9, until_ns / 1e9
    words = "--event", "packet", "--event", "sweep.e*", "--user", "u/1"
    assert printed(runs["lossy"], *words, "--from-s", window[0], "--until-s", window[1]) == expected
    saved(tmp_path, busy("lossy"), irsnet.Trace("symbol", ["packet", "sweep.e*"], ["u/1"], *window))
    header, *kept, _ = events_in(tmp_path)
    assert kept == expected
    assert header["filtered"]
    assert printed(runs["lossy"]) == events


def test_text_has_a_line_an_event(runs):
    lines = command("trace", runs["plain"], "--event", "sweep.round").stdout.splitlines()
    # The command takes 20 µs to arrive, and each of 40 symbols takes 10 µs after a switch of 2.
    assert lines[0].split() == [
        *("0.000020000", "sweep.round", "ap", "sweep=1", "route=irs", "axis=horizontal"),
        *("round=1", "symbols=40", "duration_ns=480000"),
    ]
    assert len(lines) == 10 * 3


@pytest.mark.slow
@pytest.mark.parametrize("zipped", [False, True])
def test_a_trace_cut_anywhere_gives_all_its_whole_lines(runs, tmp_path, zipped):
    lines = (runs["plain"] / "trace.jsonl").read_bytes().splitlines(keepends=True)[:12]
    parts = [lines[0], b"".join(lines[1:6]), b"".join(lines[6:])]
    parts = [gzip.compress(part) for part in parts] if zipped else parts
    whole, path = b"".join(parts), tmp_path / "cut"
    for size in range(len(parts[0]), len(whole)):
        path.write_bytes(rest := whole[:size])
        text = b"" if zipped else rest
        while zipped and rest:
            member = zlib.decompressobj(31)
            text, rest = text + member.decompress(rest), member.unused_data
        trace = trace_file.TraceFile(path)
        assert list(trace.events()) == [strict(line) for line in lines[: text.count(b"\n")]]
        assert trace.cut_short


@pytest.mark.slow
@pytest.mark.parametrize("flags", [[], ["--trace-gzip"]])
def test_a_killed_run_leaves_a_readable_trace(tmp_path, flags):
    words = ["run", "warehouse", "--set", "duration_s=300", "--trace", "packet", "--out", tmp_path]
    with subprocess.Popen([*IRSNET, *words, *flags]) as process:
        try:
            while not any(path.stat().st_size > 30_000 for path in tmp_path.glob("trace.*")):
                assert process.poll() is None
                time.sleep(0.01)
        finally:
            process.kill()
    done = command("trace", tmp_path, "--event", "packet.arrived", "--format", "jsonl")
    ids = [strict(line)["packet"] for line in done.stdout.splitlines()]
    assert ids == list(range(len(ids)))
    assert len(ids) > 10
    assert "cut short" in done.stderr
    assert "no finished results" in command("report", tmp_path, code=2).stderr


def test_a_closed_pipe_is_no_error(runs):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*IRSNET, "trace", runs["plain"]], **pipes) as process:
        assert b"trace.start" in process.stdout.readline()
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda lines: [*lines[:700], b"{oops", *lines[700:]], "line 701"),
        (lambda lines: [*lines[:3], b'{"t_ns":0,"event":"packet.sent","node":"ap"}'], "line 4"),
        (lambda lines: [lines[0].replace(b'"format":1', b'"format":99')], "Upgrade irsnet"),
        (lambda lines: lines[1:], "not written by irsnet"),
        (lambda lines: [], "holds no events"),
        (lambda lines: [gzip.compress(lines[0])[:12] + b"\xff" * 99], "damaged"),
    ],
)
def test_a_damaged_trace_is_named(runs, tmp_path, change, message):
    lines = change((runs["plain"] / "trace.jsonl").read_bytes().splitlines())
    (tmp_path / "trace.jsonl").write_bytes(b"\n".join(lines) + b"\n")
    assert message in command("trace", tmp_path, code=2).stderr


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--event", "swep.end"], "Did you mean 'sweep.end'"),
        (["--user", "v", "--format", "csv"], "no user is called 'v'"),
        (["--from-s", 2, "--until-s", 1], "window is empty"),
        (["--variant", "x"], "no comparison"),
        (["--perfetto", "x.json", "--format", "csv"], "Leave out"),
    ],
)
def test_bad_options(runs, words, message):
    done = command("trace", runs["plain"], *words, code=2)
    assert message in done.stderr
    assert done.stdout == ""


def test_a_folder_without_a_trace(tmp_path):
    assert "--trace packet" in command("trace", tmp_path, code=2).stderr
