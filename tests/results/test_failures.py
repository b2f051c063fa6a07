"""The mean time between failures, in plain runs and in weighted ones."""

import pytest
from benchmarks.rare_misses import CLOSED, SHORT, periodic, scenario, weighted

import irsnet
from irsnet.results.wording import verdict

MTBF = "mean_time_between_failures_s"


def with_outages(requirement):
    """A user loses one packet, then two, then three, of one a millisecond for 0.5 s."""
    outages = {
        f"o{n}": {"start_s": n / 10, "end_s": n / 10 + n / 1000, "loss_db": 99} for n in (1, 2, 3)
    }
    traffic = periodic(1, 0.5, offset_ms=0.5)
    changes = {"duration_s": 0.5, "warmup_s": 0, "outages": outages, "users.u.traffic": traffic}
    return scenario(changes, {"requirement": requirement})


@pytest.mark.parametrize(
    ("survival_ms", "expected_s"), [(0, 0.5 / 3), (1, 0.25), (2.5, 0.5), (3, None)]
)
def test_a_failure_is_a_run_of_misses_that_outlasts_the_survival_time(survival_ms, expected_s):
    summary = irsnet.run(with_outages({"survival_ms": survival_ms})).summary
    assert summary[MTBF] == summary["users"]["u/0"][MTBF] == expected_s


def test_with_no_failure_only_a_lower_limit_is_known():
    required = {"survival_ms": 3, MTBF: 0.1, "burst_packets": 1}
    summary = irsnet.run(with_outages(required), replications=2).summary
    assert summary["intervals"][MTBF] == [pytest.approx(1 / 3.689, rel=1e-3), None]
    assert verdict(summary) == "Requirement (0.1 s between failures): met."


@pytest.mark.parametrize(
    ("required", "expected"),
    [
        ({MTBF: 0.01}, "met"),
        ({MTBF: 0.15}, "undecided"),
        ({MTBF: 10}, "not_met"),
        ({MTBF: 0.01, "miss_ratio": 1e-4}, "not_met"),
        ({MTBF: 10, "miss_ratio": 0.5}, "not_met"),
    ],
)
def test_the_verdict_is_the_worse_of_two(required, expected):
    summary = irsnet.run(with_outages(required), replications=2).summary
    assert summary["requirement"]["verdict"] == expected
    assert expected.replace("_", " ") in verdict(summary)


def test_a_study_takes_it_as_a_limit(tmp_path):
    case, vary = with_outages({MTBF: 0.12, "burst_packets": 1}), {"requirement.survival_ms": [0, 3]}
    study = irsnet.run_study(case, vary, out=tmp_path, replications=2, smallest=next(iter(vary)))
    assert study.summary["best"][0]["choice"]["point"] == {"requirement.survival_ms": 3}
    assert {MTBF, f"{MTBF}.low", f"{MTBF}.high"} <= set(study.results.column_names)


@pytest.mark.slow
def test_weighted_failures_agree_with_independent_losses():
    """Each request is lost with the chance p, so two in a row begin at the rate 4000·p²·(1 - p)."""
    *changes, _ = CLOSED["lost requests"]
    lossy = {"feedback": {"loss": 1e-4, "retries": 0}, "requirement.survival_ms": 0.3}
    summary = weighted(scenario(*changes, SHORT, lossy), 400).summary
    low_s, high_s = summary["intervals"][MTBF]
    assert 0.8 * low_s < 1 / (4000 * 1e-8) < 1.2 * high_s < 4 * low_s
