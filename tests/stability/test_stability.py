"""What users stored must keep opening, and results must not change unnoticed.

Never regenerate `format-1`. A new format gets a folder beside it.
"""

import csv
import json
import shutil
from pathlib import Path

import pytest
from report.cases import command
from stability.fingerprints import PATH, cases, fingerprint, load

import irsnet
from irsnet.common.version import MODEL

SAVED = Path(__file__).with_name("format-1")
STORED = json.loads(PATH.read_text())


@pytest.fixture
def saved(tmp_path):
    return Path(shutil.copytree(SAVED, tmp_path / "saved"))


def test_every_bundled_scenario_has_a_fingerprint_of_this_model():
    assert list(STORED) == ["model", *cases()]
    assert STORED["model"] == MODEL


@pytest.mark.filterwarnings("ignore::irsnet.InputWarning")
@pytest.mark.parametrize("case", cases())
def test_a_bundled_scenario_gives_what_it_gave(case):
    scenario = load(case)
    found, stored = (
        [int(n) for n in text.split()] for text in (fingerprint(scenario), STORED[case])
    )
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


def test_a_saved_run_opens_whole(saved):
    run = saved / "run"
    result = irsnet.read(run)
    assert result.summary == json.loads((run / "summary.json").read_text())
    assert result.packets.num_rows == result.summary["packets"]["offered"] > 0
    arrivals = command("trace", run, "--event", "packet.arrived", "--format", "jsonl").stdout
    assert len(arrivals.splitlines()) == result.packets["replication"].to_pylist().count(0)
    assert "Packet 3" in command("explain", run, "--packet", 3).stdout
    command("report", run)
    page = (run / "report.html").read_text()
    assert "visitor/a" in page
    assert "The floor" in page
    again = irsnet.run(irsnet.load(run)).summary
    assert again["packets"]["offered"] > 0
    if result.summary["model"] == MODEL:
        assert again["packets"] == result.summary["packets"]


def test_a_saved_run_is_replayed_without_its_trace(saved):
    run = saved / "run"
    (run / "trace.jsonl.gz").unlink()
    assert "Try 1 starts" in command("explain", run, "--packet", 3).stdout
    command("report", run, "--figures", saved / "figures")
    assert {"beam", "floor", "snr", "timeline"} <= {path.stem for path in saved.glob("figures/*")}


def test_new_columns_come_after_the_old_ones(saved):
    def columns(name):
        return (saved / "study" / name).read_text().partition("\n")[0].split(",")

    before = {name: columns(name) for name in ("results.csv", "replications.csv")}
    words = "study", saved / "run", "--vary", "training.subarrays=2,4", "--jobs", 1
    command(*words, "--out", saved / "study")
    for name, old in before.items():
        assert columns(name)[: len(old)] == old
    header = command("trace", saved / "run", "--format", "csv").stdout.partition("\n")[0].split(",")
    assert [header.index(name) for name in ("user", "snr_db", "why")] == [11, 33, 51]


def test_a_saved_comparison_opens(saved):
    command("report", saved / "comparison")
    assert "pattern" in (saved / "comparison/report.html").read_text()


def test_a_saved_study_opens_and_resumes(saved):
    def rows():
        with (saved / "study/results.csv").open() as file:
            return [
                (row["training.subarrays"], row["packets.on_time"]) for row in csv.DictReader(file)
            ]

    before, model = rows(), json.loads((saved / "study/study.json").read_text())["model"]
    command("report", saved / "study")
    assert "subarrays" in (saved / "study/report.html").read_text()
    words = "study", saved / "run", "--vary", "training.subarrays=2,4", "--jobs", 1, "--json"
    runs = json.loads(command(*words, "--out", saved / "study").stdout)["runs"]
    if model == MODEL:
        assert (runs["ran"], rows()) == (0, before)


def test_a_newer_format_is_refused(saved):
    path = saved / "run/summary.json"
    path.write_text(path.read_text().replace('"format": 1', '"format": 999'))
    with pytest.raises(irsnet.InputError, match="Upgrade irsnet"):
        irsnet.read(saved / "run")
