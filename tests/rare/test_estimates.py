"""Whole searches for rare misses, against closed forms and plain runs."""

import math

import pytest
from benchmarks import rare_misses
from benchmarks.rare_misses import CLOSED, PLAIN, SHORT, periodic, scenario, weighted

import irsnet

MISS_RATIO = "deadline_miss_ratio"


def assert_holds(summary, true):
    """The interval, made half as wide again so that a change of seeds rarely fails a test."""
    ratio, (low, high) = summary[MISS_RATIO], summary["intervals"][MISS_RATIO]
    assert high < 4 * ratio
    assert ratio - 1.5 * (ratio - low) <= true <= ratio + 1.5 * (high - ratio)


@pytest.mark.parametrize("name", [pytest.param(name, marks=pytest.mark.slow) for name in CLOSED])
def test_it_agrees_with_a_closed_form_near_one_in_a_billion(name):
    *changes, exact = CLOSED[name]
    assert_holds(weighted(scenario(*changes), 400).summary, exact(scenario(*changes)))


@pytest.mark.slow
def test_intervals_hold_the_chance_of_a_fade():
    """With a true coverage of 95%, fewer than 12 of 15 hold it once in 180 times."""
    assert rare_misses.coverage("fade", range(15)) >= 12


@pytest.mark.slow
def test_it_agrees_with_a_plain_run_that_lost_tracks_rule():
    _, *changes = PLAIN["lost tracks"]
    case = scenario(*changes, {"tracking.lost_db": 7})
    ours, plain = weighted(case, 320).summary, irsnet.run(case, replications=30).summary
    (low, high), (plain_low, plain_high) = (own["intervals"][MISS_RATIO] for own in (ours, plain))
    assert low <= plain_high and plain_low <= high < 4 * low
    assert ours["rare"]["by_cause"]["training"] > 0.9 * ours[MISS_RATIO]


@pytest.mark.slow
def test_a_weak_first_hop_is_measured_but_gives_no_met_as_its_misses_never_end():
    first_hop = {"fading": "path", "rician_ap_irs_db": 10, "rician_irs_user_db": math.inf}
    case = scenario(SHORT, {"channel": first_hop, "requirement.miss_ratio": 1e-6})
    with pytest.warns(irsnet.InputWarning, match="outlast the window"):
        summary = weighted(case, 96).summary
    assert_holds(summary, rare_misses.faded(case, 10))
    assert summary["rare"]["forced"] == ["first_hop"]
    assert summary["requirement"]["verdict"] == "undecided"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::irsnet.InputWarning")
def test_a_brief_outage_late_in_a_long_run_is_found_and_counts_by_the_users_present():
    """Two packets of one user are lost. The other user is there for only a quarter of the run."""
    outage = {"start_s": 80.0001, "end_s": 80.0006, "loss_db": 99, "users": ["u"]}
    visitor = {"mobility": {"model": "static", "position_m": [1, 2], "leave_s": 25}}
    case = scenario(
        {"duration_s": 100, "warmup_s": 0, "rare.window_ms": 2, "outages.door": outage},
        {"users.v": visitor | {"traffic": periodic(0.25, 0.2)}},
    )
    summary = weighted(case, 120).summary
    assert_holds(summary, 2 / (4000 * 125))
    assert summary["rare"]["forced"] == []


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::irsnet.InputWarning")
def test_a_beam_that_only_goes_stale_is_followed_from_time_0():
    """One sweep at the start serves for 0.2 s. An episode that swept afresh would see no miss."""
    path = {"model": "script", "start_m": [0, 2], "steps": [{"wait_s": 0.2}, {"jump_m": [1.5, 2]}]}
    case = scenario(
        {"duration_s": 0.4, "rare.window_ms": 2, "ap.power_dbm": -5},
        {"training.scheme": "single_beam", "users.u.mobility": path},
    )
    with pytest.warns(irsnet.InputWarning, match="outlast the window"):
        summary = weighted(case, 64).summary
    assert summary["rare"]["lead_in_ms"] is None
    assert_holds(summary, 0.2 / 0.38)

    with pytest.warns(irsnet.InputWarning, match="fared otherwise after the lead-in"):
        weighted(irsnet.load(case, {"rare.lead_in_ms": 5}), 16)


@pytest.mark.filterwarnings("ignore::irsnet.InputWarning")
def test_periodic_sweeps_keep_their_phase():
    """Packets that are in step with the sweeps lose the same few to each, in any episode."""
    case = scenario(
        {"duration_s": 0.2, "training.scheme": "single_beam", "retraining.period_ms": 5},
        {"users.u.traffic": periodic(1, 0.5, offset_ms=0.1), "rare.window_ms": 10},
    )
    assert irsnet.run(case).summary[MISS_RATIO] == 0.4
    assert weighted(case, 8).summary[MISS_RATIO] == pytest.approx(0.4)
