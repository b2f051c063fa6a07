"""One calendar for both directions and for training, on small cases with known answers."""

import random
from itertools import pairwise

import pytest
import simpy
from support import SHARED, named, needs_shared, still, traced

import irsnet
from irsnet.common.records import EventLog
from irsnet.experiment.survey import survey
from irsnet.protocol.network import Network
from irsnet.scenario.build.plan import build_plan
from irsnet.scenario.plugins.custom import NOTHING_CUSTOM

pytestmark = pytest.mark.filterwarnings("ignore::irsnet.InputWarning")
LINKS = {"control.latency_us": 20, "feedback.latency_us": 50, "irs.switch_us": 1, "warmup_s": 0.01}
ORACLE = LINKS | {"training.scheme": "oracle", "duration_s": 0.06}
UP = {"direction": "uplink"}
LEFT = {"model": "static", "position_m": [-1, 2]}


def summary(changes):
    return irsnet.run(still(changes)).summary


def misses(found):
    return [user["deadline_miss_ratio"] for user in found["users"].values()]


def test_the_clock_is_a_stock_environment():
    def rows(drive):
        plan = build_plan(irsnet.load("warehouse", {"duration_s": 0.1}), 0, NOTHING_CUSTOM)
        network = Network(plan, EventLog("off"))
        assert type(network.env) is simpy.Environment
        drive(network.env, plan.end_ns)
        assert type(network.env.now) is int
        return network.rows

    def step(env, end_ns):
        while env.peek() < end_ns:
            env.step()

    assert rows(step) == rows(lambda env, end_ns: env.run(until=end_ns)) != b""


def test_a_packet_on_the_beam_that_is_showing_passes_one_that_waits_for_its_command():
    changes = {"users.u.traffic": {"model": "periodic", "period_ms": 0.5, "offset_ms": 0.005}}
    changes |= {"users.v.traffic": {"model": "periodic", "period_ms": 1, "offset_ms": 0}}
    _, events = traced(still(ORACLE | changes | {"users.v.mobility": LEFT}))
    starts = [(e["user"], e["t_ns"] - 10**7) for e in named(events, "packet.sent")]
    assert [(u, t_ns) for u, t_ns in starts if 0 <= t_ns < 1e5] == [("u/0", 5000), ("v/0", 21_000)]


def test_the_surface_turns_back_for_an_uplink_that_was_booked_first():
    changes = {"users.u.traffic": {"model": "periodic", "period_ms": 0.5, "offset_ms": 0} | UP}
    changes |= {"users.v.traffic": {"model": "periodic", "period_ms": 1, "offset_ms": 0.06}}
    result, events = traced(still(ORACLE | changes | {"users.v.mobility": LEFT}))
    assert [u["latency_ms"]["max"] for u in result.summary["users"].values()] == [0.11, 0.031]
    assert {e["t_ns"] % 10**6 for e in named(events, "irs.turned")} == {99_000}
    assert result.summary["airtime"]["switching"] == pytest.approx(2e-3)


def test_a_packet_that_fits_no_gap_holds_nobody_up():
    changes = {"training": {"scheme": "single_beam", "burst_symbols": 20}, "duration_s": 0.1}
    changes |= {"retraining.period_ms": 10, "mac": {"target_bler": 1e-5, "scheduler": "edf"}}
    small = {"model": "poisson", "rate_pps": 2000, "deadline_ms": 0.5}
    changes |= {"users.u.traffic": small, "users.big.traffic": small | {"bytes": 40_000}}
    own, big = misses(summary(LINKS | changes | {"users.big.traffic.rate_pps": 300}))
    assert own == 0 < big


@pytest.mark.parametrize("latency_us", [20, 50, 100, 1000])
def test_saturated_users_take_turns_in_both_directions_whatever_a_grant_takes(latency_us):
    changes = {"users.u.traffic.model": "saturated", "users.v.traffic": {"model": "saturated"} | UP}
    changes |= {"mac": {"scheduler": "round_robin", "symbols_per_packet": 4}}
    found = summary(ORACLE | changes | {"feedback.latency_us": latency_us})
    # 256 bits in four symbols and a switch, to within the packet that the end cuts.
    assert found["throughput_mbps"] == pytest.approx(256 / 41, rel=1e-3)


def test_a_downlink_packet_that_cannot_make_it_leaves_no_hole_in_an_uplink():
    changes = {"users.u.traffic": {"model": "poisson", "rate_pps": 1000, "deadline_ms": 0.5}}
    changes |= {"users.v.traffic": {"model": "saturated"} | UP, "feedback.latency_us": 1000}
    assert summary(ORACLE | changes | {"mac.scheduler": "edf"})["airtime"]["idle"] == 0


@pytest.mark.parametrize("scheduler", ["round_robin", "edf", "fifo"])
def test_four_like_users_with_room_for_three_each_miss_a_quarter(scheduler):
    traffic = {"model": "periodic", "period_ms": 0.25, "offset_ms": 0.1, "deadline_ms": 0.045}
    changes = {"users.u": {"count": 4, "traffic": traffic}, "mac.scheduler": scheduler}
    assert misses(summary(ORACLE | changes)) == [0.25] * 4


def test_like_users_take_turns_to_be_first_with_their_configured_grants():
    traffic = {"model": "periodic", "period_ms": 0.25, "offset_ms": 0.1, "deadline_ms": 0.035}
    changes = {"users.u": {"count": 4, "traffic": traffic | UP | {"access": "grant"}}}
    assert misses(summary(ORACLE | changes)) == [0.25] * 4


@pytest.mark.parametrize(("direction", "deadline_ms"), [({}, 0.05), (UP, 0.17)])
def test_the_surface_turns_for_a_packet_that_only_its_turning_made_late(direction, deadline_ms):
    traffic = {"model": "periodic", "period_ms": 1, "deadline_ms": deadline_ms} | direction
    changes = {"users.u.traffic": traffic, "irs.switch_us": 100, "warmup_s": 0}
    found = summary(ORACLE | changes)
    assert found["packets"]["lost"] == found["misses"]["control"] == 1


@pytest.mark.parametrize("scheme", ["single_beam", "multi_beam", "hierarchical"])
def test_bursts_keep_their_gap_from_one_user_s_round_to_the_next(scheme):
    training = {"scheme": scheme, "subarrays": 2, "burst_symbols": 6, "burst_gap_symbols": 14}
    changes = {"irs": {"columns": 16, "rows": 16, "switch_us": 1}, "users.u.count": 5}
    changes |= {"training": training | {"axes": ["horizontal", "vertical"]}, "duration_s": 0.05}
    scenario = still(changes | {"control.latency_us": 2, "feedback.latency_us": 3})
    _, events = traced(scenario, "protocol")
    rounds = named(events, "sweep.round")
    run = rounds[0]["symbols"]
    for before, after in pairwise(rounds):
        gap_ns = after["t_ns"] - before["t_ns"] - before["duration_ns"]
        run = after["symbols"] + (0 if gap_ns >= 14 * 11_000 else run)
        assert run <= 6


@pytest.mark.parametrize("seed", range(12))
def test_check_gives_the_true_length_of_a_sweep(seed):
    rng = random.Random(seed)
    training = {
        "scheme": rng.choice(["single_beam", "multi_beam", "hierarchical"]),
        "axes": rng.choice([["horizontal"], ["horizontal", "vertical"], ["ap", "horizontal"]]),
        "subarrays": 2,
        **rng.choice([{}, {"burst_symbols": 6, "burst_gap_symbols": 14}, {"burst_symbols": 40}]),
    }
    changes = {"irs": {"columns": 16, "rows": 16, "switch_us": 1}, "ap.antennas": 16}
    changes |= {"control.latency_us": rng.choice([0, 20, 300]), "feedback.latency_us": 30}
    changes |= {"training": training, "users.u.count": 3, "duration_s": 0.03}
    scenario = still(changes | {"users.u.traffic.rate_pps": 1e-6, "ap.power_dbm": 60})
    [sweep] = named(traced(scenario, "protocol")[1], "sweep.end")
    assert survey(scenario)["sweep_us"] == pytest.approx(sweep["duration_ns"] / 1e3)


def test_commands_can_take_air():
    changes = {"users.u.traffic": {"model": "periodic", "period_ms": 1, "offset_ms": 0}}
    changes |= {"users.v.traffic": {"model": "periodic", "period_ms": 1, "offset_ms": 0.5}}
    found = summary(ORACLE | changes | {"control.symbols": 2, "users.v.mobility": LEFT})
    assert found["airtime"]["control"] == pytest.approx(2 * 0.02)
    assert found["latency_ms"]["mean"] == pytest.approx(0.02 + 0.02 + 0.001 + 0.01)


CASES = {
    "sweep-storm": lambda s: s["airtime"]["training"] < 0.03,
    "sweep-overwrites-track": lambda s: s["deadline_miss_ratio"] == 0,
    "blocked-head-idles-air": lambda s: misses(s)[0] == 0,
    "blocked-head-mixed": lambda s: s["airtime"]["idle"] < 0.05,
    "mixed-fragments-air": lambda s: s["throughput_mbps"] == pytest.approx(6.97, abs=0.01),
    "absent-downlink-user": lambda s: (
        (round(s["latency_ms"]["mean"], 3), s["airtime"]["switching"]) == (0.109, 0)
    ),
    # The user whose beam is still showing goes while the next one's command is on its way.
    "round-robin-unfair": lambda s: misses(s) == [0] * 4,
    "first-packet-trap": lambda s: s["deadline_miss_ratio"] < 0.01,
    "burst-gap-skipped": lambda s: s["deadline_miss_ratio"] == 0,
}


@pytest.mark.slow
@needs_shared
@pytest.mark.parametrize("name", CASES)
def test_the_shared_cases(name):
    slow = {"feedback.latency_us": 1000} if name == "blocked-head-mixed" else {}
    assert CASES[name](
        irsnet.run(irsnet.load(SHARED / f"cases/protocol/{name}.toml", slow)).summary
    )
