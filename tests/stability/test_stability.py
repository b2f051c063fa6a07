"""What users stored must keep opening, and results must not change unnoticed."""

import csv
import json
import re

import pytest
from report.cases import command
from stability.fingerprints import PATH, cases, fingerprint, load
from stability.stored import FOLDERS, TRACED_RUNS, copy

import irsnet
from irsnet.common.version import MODEL

STORED = json.loads(PATH.read_text())
# The key that each release's study varied, and a variant of its comparison.
VARIED = {1: "training.subarrays=2,4", 3: "ap.power_dbm=13,23", 4: "ap.power_dbm=13,23"}
VARIANT = {1: "pattern", 3: "east_only", 4: "weak"}


def test_every_bundled_scenario_has_a_fingerprint_of_this_model():
    assert list(STORED) == ["model", *cases()]
    assert STORED["model"] == MODEL


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::irsnet.InputWarning")
@pytest.mark.parametrize("case", cases())
def test_a_bundled_scenario_gives_what_it_gave(case):
    scenario = load(case)
    found, stored = (
        [int(n) for n in text.split()] for text in (fingerprint(scenario), STORED[case])
    )
    if scenario.training.scheme == "auto" or scenario.channel.model != "geometry":
        # Rounding, which differs between CPUs, can tip one of auto's choices, or which of a
        # factory's rays is the strongest. So only what other noise would keep must agree.
        assert found[0] == stored[0]
        assert found[:-4] == pytest.approx(stored[:-4], abs=0.005 * stored[0])
        assert found[-4:-2] == pytest.approx(stored[-4:-2], rel=0.3)
        assert found[-2:] == pytest.approx(stored[-2:], rel=0.03)  # 1 dB a packet
        return
    if not scenario.training.joint:
        assert found == stored
        return
    # A joint sweep's fit lies on no grid, so it keeps the rounding of single-precision sums, which
    # differs between CPUs. The times of tracking rounds follow from it, and so which packets wait.
    # Between SSE and AVX-512 the sum of latencies moves by 0.2%, and nothing else moves.
    *counts, symbols, latency_ns, transmissions, snr_db = stored
    assert found[0] == counts[0]
    assert found[:-4] == pytest.approx(counts, abs=2)
    assert found[-4:-2] == pytest.approx([symbols, latency_ns], rel=0.02)
    assert found[-2:] == pytest.approx([transmissions, snr_db], rel=0.002)  # 0.07 dB a packet


@pytest.mark.slow
@pytest.mark.parametrize(("model", "name"), TRACED_RUNS)
def test_a_saved_run_opens_whole(tmp_path, model, name):
    run = copy(tmp_path, model, name)
    result = irsnet.read(run)
    assert result.summary == json.loads((run / "summary.json").read_text())
    assert result.summary["model"] == model < MODEL
    assert result.packets.num_rows == result.summary["packets"]["offered"] > 0
    rows = [row for row in result.packets.to_pylist() if row["replication"] == 0]
    words = "--event", "packet.arrived", "--from-s", result.summary["warmup_s"]
    arrivals = command("trace", run, *words, "--format", "jsonl").stdout.splitlines()
    assert [json.loads(line)["t_ns"] for line in arrivals] == [row["arrival_ns"] for row in rows]

    last = next(row for row in reversed(rows) if row["outcome"] == "on_time")
    story = " ".join(command("explain", run, "--packet", last["id"]).stdout.split())
    assert f"is decoded, with an SNR of {last['snr_db']:.1f} dB" in story
    # Numbering a direction takes the channel, for which in model 1 only a replay can vouch.
    assert (" on direction " if model == 1 else " on beam ") in story

    command("report", run)
    page = (run / "report.html").read_text()
    drawn = set(re.findall(r'<figure id="(\w+)"', page))
    assert {"beam", "floor", "snr", "timeline"} <= drawn
    assert ("routes" in drawn) == (name == "routes")
    assert last["user"] in page
    assert "does not give the saved results" not in page


@pytest.mark.filterwarnings("ignore::irsnet.InputWarning")
@pytest.mark.parametrize(("model", "name"), TRACED_RUNS)
def test_a_saved_scenario_offers_the_same_packets_again(model, name):
    """What becomes of them depends on the model, but who gets one when does not."""
    columns = ["replication", "id", "user", "arrival_ns", "bytes"]
    again = irsnet.run(irsnet.load(FOLDERS[model] / name)).packets.select(columns)
    saved = irsnet.read(FOLDERS[model] / name).packets.select(columns)
    assert again.to_pylist() == saved.to_pylist()


def test_new_columns_of_a_trace_come_after_the_old_ones():
    text = command("trace", FOLDERS[1] / "run", "--format", "csv").stdout
    header = text.partition("\n")[0].split(",")
    assert [header.index(name) for name in ("user", "snr_db", "why")] == [11, 33, 51]


@pytest.mark.slow
@pytest.mark.parametrize("model", FOLDERS)
def test_a_saved_comparison_opens(tmp_path, model):
    comparison = copy(tmp_path, model, "comparison")
    assert list(irsnet.read(comparison)) == ["oracle", VARIANT[model]]
    command("report", comparison)
    assert VARIANT[model] in (comparison / "report.html").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("model", FOLDERS)
def test_a_saved_study_opens_and_is_kept_when_it_is_run_again(tmp_path, model):
    def columns(path):
        with path.open() as file:
            return next(csv.reader(file))

    study, saved = copy(tmp_path, model, "study"), FOLDERS[model] / "study"
    command("report", study)
    assert VARIED[model].partition("=")[0].partition(".")[2] in (study / "report.html").read_text()

    words = "study", FOLDERS[model] / "run", "--vary", VARIED[model], "--jobs", 1, "--json"
    done = command(*words, "--out", study)
    assert json.loads(done.stdout)["runs"] == {"ran": 6, "reused": 0, "failed": 0}
    assert f"holds a study of model {model}" in done.stderr
    kept = study / f"model-{model}"
    assert irsnet.read(kept).summary["model"] == model
    for name in ("results.csv", "replications.csv"):
        assert (kept / name).read_bytes() == (saved / name).read_bytes()
        old = columns(saved / name)
        assert columns(study / name)[: len(old)] == old  # new ones come after them


def test_a_newer_format_is_refused(tmp_path):
    path = copy(tmp_path, 1, "run") / "summary.json"
    path.write_text(path.read_text().replace('"format": 1', '"format": 999'))
    with pytest.raises(irsnet.InputError, match="Upgrade irsnet"):
        irsnet.read(path.parent)
