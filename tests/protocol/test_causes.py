"""For each cause of a miss, a scenario built to produce it alone."""

import random

import pytest
from support import still

import irsnet
from irsnet.protocol.observer.spans import Spans

BASE = {"warmup_s": 0.01, "users.u.traffic.deadline_ms": 0.5, "ap.power_dbm": -5}
WALKER = {"model": "waypoints", "points": [[0, 0.5, 2], [1, -1, 2]]}
OTHER = {
    "mobility": {"model": "static", "position_m": [-1, 2]},
    "traffic": {"model": "poisson", "rate_pps": 200},
}
BLOCKER = {"model": "waypoints", "points": [[0, -2, 1], [1, 2, 1]]}
CASES = [
    ("training", {"ap.power_dbm": 33, "retraining.period_ms": 5}),
    ("training", {"ap.power_dbm": 33, "retraining.period_ms": 5, "mac.drop_late": False}),
    (  # no packet fits between the bursts
        "training",
        {
            "ap.power_dbm": 33,
            "retraining.period_ms": 20,
            "training": {"burst_symbols": 4, "burst_gap_symbols": 8},
            "mac.symbols_per_packet": 15,
            "users.u.traffic": {"model": "periodic", "period_ms": 7.3, "deadline_ms": 1},
        },
    ),
    ("control", {"control.latency_us": 600, "users.v": OTHER}),
    (  # commands wait for the 20 ms that a sweep's codewords take to upload
        "control",
        {
            "ap.power_dbm": 33,
            "retraining.period_ms": 50,
            "control": {"rate_mbps": 5, "codebook": "uploaded"},
            "warmup_s": 0.05,
            "users.u": {"count": 2, "mobility": {"model": "arc"}},
            "users.u.traffic": {"model": "periodic", "period_ms": 10, "offset_ms": 5},
            "users.u.traffic.deadline_ms": 2,
        },
    ),
    ("queueing", {"mac.symbols_per_packet": 20, "users.u.traffic.rate_pps": 4000}),
    ("misalignment", {"users.u.mobility": WALKER}),
    ("misalignment", {"users.u.mobility": WALKER, "mac.max_transmissions": 3}),
    ("blockage", {"outages.cut": {"start_s": 0.2, "end_s": 0.5}}),
    ("blockage", {"outages.cut": {"start_s": 0.2, "end_s": 0.5, "link": "ap_irs", "users": ["u"]}}),
    ("blockage", {"blockers.person.mobility": BLOCKER}),
    ("blockage", {"walls.w": {"from_m": [-1, 1], "to_m": [1, 1]}, "training.scheme": "oracle"}),
    ("blockage", {"racks.r.area_m": [[-1, 8], [1, 9]], "training.scheme": "oracle"}),
    ("weak_link", {"ap.power_dbm": -40}),
    ("weak_link", {"users.u.mobility.position_m": [0.5, -2]}),
    ("weak_link", {"mac.symbols_per_packet": 60}),
    ("no_beam", {"feedback.latency_us": 100_000}),
    (
        "no_beam",
        {
            "users.u.mobility.join_s": 0.5,
            "users.u.traffic.rate_pps": 20_000,
            "users.u.traffic.deadline_ms": 0.6,
        },
    ),
    (
        "departed",
        {
            "feedback.latency_us": 2e6,
            "users.u.mobility.leave_s": 0.5,
            "users.u.traffic.deadline_ms": "off",
        },
    ),
]


@pytest.mark.filterwarnings("ignore::irsnet.InputWarning")
@pytest.mark.parametrize(("cause", "changes"), CASES)
def test_each_cause(cause, changes):
    summary = irsnet.run(still(BASE | changes)).summary
    assert {name for name, count in summary["misses"].items() if count} == {cause}


def test_a_scatterer_serves_a_user_behind_a_wall():
    wall = {
        "walls.w": {"from_m": [0.1, 1], "to_m": [1, 1], "loss_db": 60},
        "training.scheme": "single_beam",
    }
    bounce = {"scatterers.pillar": {"position_m": [-1.5, 2], "loss_db": 0}}
    assert irsnet.run(still(BASE | wall)).summary["deadline_miss_ratio"] == 1
    assert irsnet.run(still(BASE | wall | bounce)).summary["deadline_miss_ratio"] == 0


def test_recovery_runs_from_the_first_failure_to_the_next_success():
    jump = {"model": "waypoints", "points": [[0.25, 0.5, 2], [0.25, -1, 2]]}
    traffic = {"model": "periodic", "period_ms": 1, "offset_ms": 0.9}
    changes = {"users.u.mobility": jump, "users.u.traffic": traffic, "retraining.period_ms": 100}
    user = irsnet.run(still(changes | {"ap.power_dbm": -5})).summary["users"]["u/0"]
    assert user["max_consecutive_misses"] == 50
    expected = {"recovered": 1, "unrecovered": 0, "mean_ms": 50.01, "max_ms": 50.01}
    assert user["beam_recovery"] == pytest.approx(expected)


def test_a_beam_that_is_lost_from_the_warm_up_on_is_unrecovered():
    summary = irsnet.run(still(BASE | {"users.u.mobility": WALKER, "warmup_s": 0.9})).summary
    assert summary["misses"]["misalignment"] == summary["packets"]["offered"] > 0
    assert summary["beam_recovery"]["unrecovered"] == 1


def test_the_ledger_of_busy_time_equals_a_count_of_its_nanoseconds():
    rng = random.Random(1)
    for _ in range(2000):
        edges = sorted(rng.sample(range(60), 2 * rng.randrange(5)))
        pairs, spans = list(zip(edges[::2], edges[1::2], strict=True)), Spans()
        for start, end in rng.sample(pairs, len(pairs)):
            spans.add(start, end)
        start, end, lead = rng.randrange(70), rng.randrange(70), rng.choice([0, 1, 12])
        covered = sum(any(a - lead <= t < b for a, b in pairs) for t in range(start, end))
        assert spans.within_ns(start, end, lead) == covered
