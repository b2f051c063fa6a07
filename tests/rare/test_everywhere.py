"""What a search for rare misses reports, and the commands that take one."""

import json
from dataclasses import replace

import numpy as np
import pytest
from benchmarks.rare_misses import CLOSED, periodic, scenario, weighted
from support import cli, cli_json

import irsnet
from irsnet.report.explain.packet_story import explain
from irsnet.report.pages.run_page import write_report
from irsnet.report.saved.saved_run import SavedRun
from irsnet.results.latency import Latencies
from irsnet.results.tally import Share
from irsnet.results.weighted import WeightedPool
from irsnet.results.window import EpisodeTally
from irsnet.results.wording import verdict
from irsnet.scenario.loading import files

MISS_RATIO = "deadline_miss_ratio"
FADE, exact = CLOSED["fade"]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rare")
    return folder, weighted(scenario(FADE, {"requirement.miss_ratio": 1e-6}), 120, out=folder)


def test_the_summary_is_the_weighted_table(saved):
    summary, packets = saved[1].summary, saved[1].packets.to_pandas()
    share = packets.weight[packets.outcome != "on_time"].sum() / packets.weight.sum()
    assert summary[MISS_RATIO] == pytest.approx(share, rel=1e-9, abs=0)
    assert 0.5 < share / exact(scenario(FADE)) < 2
    assert sum(summary["rare"]["by_cause"].values()) == pytest.approx(share, rel=1e-9, abs=0)
    counts = summary["packets"]
    assert counts["offered"] == len(packets)
    assert counts["lost"] / counts["offered"] == pytest.approx(share, rel=1e-9, abs=0)
    assert summary["users"]["u/0"]["misses"] == pytest.approx(summary["misses"], rel=1e-9, abs=0)
    assert summary["max_consecutive_misses"] is summary["latency_ms"]["max"] is None


def test_the_verdict_says_what_was_forced(saved):
    summary = saved[1].summary
    assert summary["rare"]["forced"] == ["fade"]
    # The packets of the 15 plain episodes, and of a few more in which nothing was forced.
    assert 4 * 15 <= round(3.689 * 10 / summary["rare"]["unforced_limit"]) < 4 * 30
    assert (
        "met. Forced: fades at packets. Misses of other kinds are ruled out only down to"
        in verdict(summary)
    )


def test_a_plain_run_has_weights_of_1():
    assert set(irsnet.run(scenario({"duration_s": 0.03})).packets["weight"].to_pylist()) == {1}


def test_explain_replays_the_heaviest_miss_and_says_what_was_forced(saved):
    packets = saved[1].packets.to_pandas()
    worst = packets[packets.outcome == "lost"].sort_values("weight").iloc[-1]
    text = " ".join(" ".join(explain(SavedRun(saved[0]), None, 1, None, lambda _: None)).split())
    assert f"Packet {worst.id} of episode {worst.replication}" in text
    assert f"Try 1 fails, with an SNR of {worst.snr_db:.1f} dB" in text
    assert "Forced: This episode had a fade of" in text


@pytest.mark.slow
def test_the_report_draws_the_weighted_tail(saved):
    page = write_report(saved[0], None).read_text(encoding="utf-8")
    assert "Latency tail, weighted" in page and "Forced:" in page


def episode(weight, missed):
    total = Share(Latencies(10), outcomes=[100 - missed, 0, missed, 0])
    return EpisodeTally(total=total, counted_ns=1, weight=weight, unbiased=weight > 1)


@pytest.mark.parametrize(
    ("change", "doubt"),
    [
        (lambda n, tally: tally, None),
        (lambda n, tally: replace(tally, weight=1e-6) if n == 1 else tally, "A few episodes"),
        (lambda n, tally: replace(tally, weight=tally.weight / 2), "weights average 0.50"),
        (lambda n, tally: replace(tally, outlasting=tally.total.missed), "outlast the window"),
    ],
)
def test_any_doubt_withholds_met(change, doubt):
    design = {
        "kinds": ["fade"],
        "lead_in_suffices": True,
        "timing": {"window_ns": 1, "lead_in_ns": 1},
    }
    pool = WeightedPool(10, 1e-6, design)
    for n in range(80):
        pool.add(change(n, episode(1e-9, 1) if n % 8 else episode(8, 0)))
    summary = pool.summary()
    assert [doubt in note for note in summary["assumptions"]] == [True] * bool(doubt)
    assert summary["requirement"]["verdict"] == ("undecided" if doubt else "met")


def test_an_environment_refuses_it():
    from irsnet.rl import Retraining

    with pytest.raises(irsnet.InputError, match="cannot be weighted"):
        Retraining("warehouse", {"rare.enabled": True})


@pytest.fixture
def file(tmp_path):
    files.save(scenario(FADE), tmp_path)
    return tmp_path / "scenario.toml"


@pytest.mark.slow
def test_results_do_not_depend_on_the_jobs(file, tmp_path):
    one, two = (
        cli_json("run", file, "--rare", "--precision", 0.5, "--jobs", n, "--out", tmp_path / f"{n}")
        for n in (1, 2)
    )
    assert one == two
    low, high = one["intervals"][MISS_RATIO]
    assert high - low <= one[MISS_RATIO]
    assert irsnet.read(tmp_path / "1").packets == irsnet.read(tmp_path / "2").packets


@pytest.mark.slow
def test_compare_pairs_its_episodes(tmp_path):
    """Sweeps every 15 ms call for a longer window than the oracle would take by itself."""
    swept = {"training": {"scheme": "hierarchical"}, "retraining": {"period_ms": 15}}
    case = scenario(
        {"duration_s": 0.2, "rare.enabled": True, "variants.swept": swept},
        {"users.u.traffic": periodic(0.1, 0.1)},
    )
    rows = irsnet.compare(case, replications=16, out=tmp_path)
    assert rows["oracle"]["rare"]["window_ms"] == rows["swept"]["rare"]["window_ms"] == 30
    low, high = rows["swept"]["intervals"]["versus_oracle.miss_ratio_added"]
    assert low <= rows["swept"][MISS_RATIO] <= high
    tables = [irsnet.read(folder).packets for folder in (tmp_path / "variant-runs").iterdir()]
    assert all(own["arrival_ns"] == tables[0]["arrival_ns"] for own in tables)
    cli("report", tmp_path)


@pytest.mark.slow
def test_a_study_searches_by_it_resumes_and_matches_a_run(file, tmp_path):
    words = "study", file, "--rare", "--out", tmp_path / "study", "--replications", 160
    words += "--vary", "ap.power_dbm=20,36", "--smallest", "ap.power_dbm"
    words += "--limit", f"{MISS_RATIO}=1e-8"
    study = cli_json(*words, "--jobs", 2)
    assert study["best"][0]["choice"]["point"] == {"ap.power_dbm": 36}
    assert "Forced: fades at packets." in study["assumptions"][0]
    row = study["results"][1]
    alone = weighted(scenario(FADE), row["replications"]).summary
    assert row[MISS_RATIO] == alone[MISS_RATIO]
    assert cli_json(*words, "--jobs", 1)["runs"]["ran"] == 0
    cli("report", tmp_path / "study")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::irsnet.InputWarning")
def test_a_manager_of_ones_own_works_unchanged():
    """It keeps to the clock from time 0, and cannot tell an episode from a plain run."""
    starts_ns = []

    @irsnet.manager("aims_once")
    def aims_once(ap):
        starts_ns.append(ap.env.now)
        beams = [ap.routes["irs"].beam(-1 + (2 * n + 1) / 160) for n in range(160)]
        reports = yield ap.probe(ap.users, beams)
        for user, report in reports.items():
            ap.steer(user, beams[int(np.argmax(report.powers))])

    summary = weighted(
        scenario(FADE, {"training.scheme": "aims_once", "duration_s": 0.02}), 120
    ).summary
    assert set(starts_ns) == {0}
    assert json.dumps(summary, allow_nan=False)
    assert summary["intervals"][MISS_RATIO][1] > exact(scenario(FADE)) > 1e-3 * summary[MISS_RATIO]
