"""A verdict must allow for what its replications have not sampled."""

import warnings

import numpy as np
import pytest
from support import still

import irsnet
from irsnet.results.wording import verdict
from irsnet.scenario.advice.checks import Advice
from irsnet.scenario.advice.once_drawn import once_drawn

PERIODIC = {"model": "periodic", "period_ms": 0.2, "deadline_ms": 1}
STEADY = {"duration_s": 0.05, "training.scheme": "oracle", "users.u.traffic": PERIODIC}
FIRST_HOP = {"channel": {"fading": "path", "rician_irs_user_db": np.inf}}
SECOND_HOP = {"channel": {"fading": "path", "rician_ap_irs_db": np.inf}}
ANYWHERE = {"model": "arc"}
FOUR = {"users.u.count": 4}


def changed(*changes):
    scenario = still(STEADY)
    for change in changes:
        scenario = irsnet.load(scenario, change)
    return scenario


@pytest.mark.parametrize(
    ("changes", "what", "share"),
    [
        (FIRST_HOP | FOUR, "first hop", 1),
        (SECOND_HOP | FOUR, "user's fade", 1 / 4),
        (SECOND_HOP | {"channel.doppler_hz": 40}, "user's fade", 0.2 / (40 * 0.05)),
        ({"users.u.mobility": ANYWHERE} | FOUR, "user's place", 1 / 4),
        ({"blockers.b.mobility": ANYWHERE | {"radius_m": 1}} | FOUR, "blocker", 1),
        ({"training.scheme": "random_hash"}, "beam", 1),
        ({"training": {"scheme": "multi_beam", "pilot_samples": 1}, "ap.power_dbm": 10}, "beam", 1),
        ({"users.u.count": 2, "users.u.traffic.deadline_ms": 0.015}, "phase", 1 / 2),
        ({"training.scheme": "single_beam", "retraining.period_ms": 10}, "phase", 0.2 / 10),
    ],
)
def test_each_draw_can_cost_its_share_of_a_replication(changes, what, share):
    scenario = changed(changes)
    packets = 250 * (scenario.users["u"].count or 1)
    costs = {d.what: d.share * min(d.packets, packets) for d in once_drawn(scenario)}
    assert what in max(costs, key=costs.get)
    assert max(costs.values()) == pytest.approx(share * packets)


@pytest.mark.parametrize(
    "changes",
    [
        FOUR,
        {"users.u.mobility": ANYWHERE | {"speed_mps": 20}},
        FIRST_HOP | {"channel.rician_ap_irs_db": 30},
        FIRST_HOP | {"irs.enabled": False},
        {"training.scheme": "multi_beam"},
    ],
)
def test_a_draw_that_cannot_last_or_cannot_harm_costs_nothing(changes):
    assert once_drawn(changed(changes)) == []


def test_a_fade_during_a_stop_is_allowed_for_as_far_as_the_floor_fears_it():
    """The user drives 1 m in 10 ms, and then stands in one fade for the other 200 packets."""
    parks = {"model": "waypoints", "points": [[0, 0, 4], [0.01, 1, 4]]}
    scenario = changed(SECOND_HOP, {"users.u.mobility": parks})

    def upper_limit(changes):
        summary = irsnet.run(irsnet.load(scenario, changes), replications=4).summary
        assert summary["deadline_miss_ratio"] == 0
        return summary["intervals"]["deadline_miss_ratio"][1]

    (stop,) = (drawn for drawn in once_drawn(scenario) if "stop" in drawn.what)
    assert stop.share * stop.packets == pytest.approx(200, rel=0.01)  # it ends 0.2 λ later
    # Poisson's 3.69 bursts in 1,000 packets. Link adaptation has no floor to vouch for the fades.
    assert upper_limit({}) == pytest.approx(3.69 * 10 / 1000, rel=0.01)
    assert upper_limit({"mac.target_bler": 1e-9}) == pytest.approx(3.69 * 200 / 1000, rel=0.01)


def test_a_first_hop_that_has_not_faded_yet_is_allowed_for():
    """3% of the replications lose all their packets, and none of these ten does."""
    weak = {"ap.power_dbm": -10, "requirement.miss_ratio": 0.02, "seed": 3}
    summary = irsnet.run(changed(FIRST_HOP, weak), replications=10).summary
    assert summary["deadline_miss_ratio"] == 0
    assert summary["requirement"]["verdict"] == "undecided"
    # None in ten has a chance of 2.5% where 36.9% of them are lost, by Poisson's law.
    assert summary["intervals"]["deadline_miss_ratio"][1] == pytest.approx(0.369, rel=0.01)
    assert "a bad draw of the first hop's fade" in summary["assumptions"][0]


def test_enough_replications_meet_a_requirement_despite_a_draw():
    scenario = changed(FIRST_HOP, {"requirement.miss_ratio": 0.2, "duration_s": 0.01})
    first = irsnet.run(scenario, replications=2).summary["requirement"]
    assert (first["verdict"], first["replications_needed"]) == ("undecided", 19)  # 3.69 / 0.2
    assert irsnet.run(scenario, replications=19).summary["requirement"]["verdict"] == "met"


# A rack hides a place that a user visits in about one replication of ten.
RARELY_HIDDEN = SECOND_HOP | {
    "channel.rician_irs_user_db": np.inf,
    "users.u.mobility": ANYWHERE | {"speed_mps": 11},
    "racks.r": {"area_m": [[1.5, 0.01], [1.8, 0.4]], "loss_db": 90},
    "requirement": {"miss_ratio": 0.02, "burst_packets": 1},
    "replications": 2,
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::irsnet.InputWarning")
def test_nothing_is_met_above_the_floor(tmp_path):
    scenario = changed(RARELY_HIDDEN)
    summary = irsnet.run(scenario).summary
    assert summary["intervals"]["deadline_miss_ratio"][1] < 0.02
    assert summary["fading_floor"]["miss_ratio"] > 0.02
    assert summary["requirement"]["verdict"] == "undecided"
    assert summary["requirement"]["bearable_burst_packets"] is None
    assert "the fading floor is above it" in verdict(summary)
    assert (
        irsnet.compare(irsnet.load(scenario, {"variants.same": {}}))["oracle"]["requirement"]
        == (summary["requirement"])
    )

    loss = "racks.r.loss_db"
    study = irsnet.run_study(scenario, {loss: [90, 1]}, out=tmp_path)
    assert study.results["requirement.verdict"].to_pylist() == ["undecided", "met"]
    assert study.summary["best"][0]["choice"]["point"] == {loss: 1}
    search = irsnet.run_study(scenario, {loss: [90, 1]}, largest=loss, out=tmp_path)
    assert search.results["verdict"].to_pylist() == ["undecided", "met"]
    assert any("fading floor" in note for note in search.summary["assumptions"])


def test_a_search_allows_for_a_lost_replication(tmp_path):
    """Link adaptation leaves it no floor to go by."""
    changes = {"mac.target_bler": 0.01, "requirement.miss_ratio": 0.1, "replications": 10}
    factor = "channel.rician_ap_irs_db"
    scenario = changed(FIRST_HOP, changes)
    search = irsnet.run_study(scenario, {factor: [5, 40]}, smallest=factor, out=tmp_path)
    assert search.results["verdict"].to_pylist() == ["undecided", "met"]


SWEPT = {"training.scheme": "single_beam", "retraining.period_ms": 50}  # 1.6 ms each time


@pytest.mark.parametrize(
    ("warmup_s", "duration_s", "words"),
    [
        (0.01, 0.1, "44% too low in every replication. duration_s = 0.11 "),
        (0, 0.06, "67% too high in every replication. duration_s = 0.1 "),
        (0.002, 0.04, "100% too low in every replication. duration_s = 0.052 "),
    ],
)
def test_a_biased_count_of_sweeps_is_warned_of_with_its_remedy(warmup_s, duration_s, words):
    scenario, fair = changed(SWEPT, {"warmup_s": warmup_s, "duration_s": duration_s}), 1.6 / 50
    with pytest.warns(irsnet.InputWarning, match=words):
        biased = irsnet.run(scenario).summary["airtime"]["training"]
    assert f"{abs(biased / fair - 1):.0%}" == words.split()[0]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        mended = irsnet.run(irsnet.load(scenario, {"duration_s": float(words.split()[-1])}))
    assert mended.summary["airtime"]["training"] == pytest.approx(fair)
    assert not Advice(irsnet.load(scenario, {"training.scheme": "oracle"})).warnings()
