"""With several routes, no user is left stranded, and no second route makes matters worse."""

import os
import random

import pytest
from protocol.test_routing import column, cut, two
from support import named, still, traced

import irsnet

pytestmark = pytest.mark.filterwarnings("ignore::irsnet.InputWarning")
DEAD_DIRECT = {
    "channel.direct": True,
    "outages.o": {"link": "ap_user", "start_s": 0, "end_s": 9, "loss_db": 200},
}
FEATURES = {
    "tracking.period_ms": 5,
    "training.burst_symbols": 8,
    "mac.target_bler": 1e-3,
    "mac.slot_symbols": 2,
    "control.symbols": 1,
    "feedback.symbols": 1,
    "routing.retry": "other",
    "routing.on_failure": False,
    "users.u.traffic.direction": "uplink",
}


@pytest.mark.parametrize("seed", range(int(os.environ.get("IRSNET_SEEDS", "20"))))
def test_every_user_is_served_again_once_the_trouble_is_over(seed):
    rng = random.Random(seed)
    steps = []
    for _ in range(rng.randint(1, 4)):
        steps += [{"wait_s": rng.uniform(1e-4, 0.02)}, *[{"away_s": 3e-4}] * rng.randrange(2)]
        steps += [{"jump_m": [rng.uniform(-2, 2), rng.uniform(2, 4)]}]
    outages = {
        str(n): cut(rng.choice(["near", "far"]), start_s, start_s + rng.choice([0.002, 0.03]))
        for n, start_s in enumerate(rng.choices([0, 0.005, 0.03, 0.06], k=rng.randrange(5)))
    }
    changes = {key: value for key, value in FEATURES.items() if rng.random() < 0.3} | {
        "duration_s": 0.5,
        "warmup_s": 0.4,
        "outages": outages,
        "training.scheme": rng.choice(["single_beam", "multi_beam", "hierarchical", "compressive"]),
        "retraining.failures": rng.choice([1, 3]),
        "users.u.count": rng.choice([1, 3]),
        "users.u.mobility": {"model": "script", "start_m": [-2.5, 2], "steps": steps},
        "users.u.traffic.period_ms": 4,
        "users.u.traffic.deadline_ms": 4,
    }
    summary = irsnet.run(two(changes)).summary
    assert summary["deadline_miss_ratio"] == 0
    assert summary["airtime"]["training"] < 0.1


@pytest.mark.parametrize("antennas", [8, 64])
def test_a_user_in_line_with_a_surface_is_served_directly(antennas):
    changes = {"channel.direct": True, "training.scheme": "single_beam", "ap.antennas": antennas}
    changes |= {"users.u.mobility.position_m": [0.1, 8], "duration_s": 0.1, "ap.power_dbm": 0}
    assert irsnet.run(still(changes)).summary["routes"] == {"irs": 0, "direct": 1}


@pytest.mark.parametrize("scheme", ["multi_beam", "random_hash", "hierarchical"])
def test_a_dead_second_route_changes_no_choice_of_a_short_sweep(scheme):
    changes = {"training.scheme": scheme, "irs.columns": 32, "duration_s": 0.02}
    changes |= {"users.u.count": 20, "users.u.mobility": {"model": "arc"}, "ap.power_dbm": 60}
    alone, beside = (
        [
            (event["user"], event["beam"], event["lost"])
            for event in named(traced(still(changes | more), "protocol")[1], "beam.selected")
            if event["route"] == "irs"
        ]
        for more in ({}, DEAD_DIRECT)
    )
    assert len(alone) == 20
    assert beside == alone


def test_a_doubtful_beam_serves_a_user_who_has_no_other():
    """A training symbol has 8 dB, which is too little to be sure, yet mostly names the beam."""
    changes = {"training": {"scheme": "single_beam", "pilot_samples": 1}, "irs.columns": 32}
    changes |= {"ap.power_dbm": 9, "duration_s": 0.5, "retraining.period_ms": 10}
    result, events = traced(still(changes | DEAD_DIRECT), "protocol")
    choices = [e for e in named(events, "beam.selected") if e["route"] == "irs"]
    assert sum(event["lost"] for event in choices) > 0.7 * len(choices)
    assert result.summary["misses"]["no_beam"] == 0
    assert result.summary["deadline_miss_ratio"] < 0.5


@pytest.mark.parametrize(
    ("rules", "lost"),
    [
        ({}, 2),
        ({"retraining.failures": 3}, 2),
        ({"routing.on_failure": False}, 2),
        ({"mac.max_transmissions": 1}, 4),
    ],
)
@pytest.mark.parametrize("together", [1, 2])
def test_stale_beams_on_every_route_bring_a_search_after_four_tries(rules, lost, together):
    jump = {"model": "waypoints", "points": [[0.05, -2.5, 2], [0.05, 0, 3]]}
    times_s = [(5 * (n // together) + 2) / 1e3 for n in range(20 * together)]
    scenario = two(rules | {"users.u.mobility": jump, "ap.power_dbm": 8})
    custom = irsnet.Custom(traffic={"u": lambda rng: times_s})
    if together == 2 and scenario.routing.on_failure:
        lost = 4  # a pair uses up its tries on one route, and the other deserves a try too
    assert irsnet.run(scenario, custom=custom).summary["packets"]["lost"] == lost


def test_empty_grants_between_failures_do_not_put_off_the_search():
    jump = {"model": "waypoints", "points": [[0.05, -2.5, 2], [0.05, 0, 3]]}
    traffic = {"direction": "uplink", "access": "grant", "grant_period_ms": 0.25}
    changes = {"users.u": {"mobility": jump, "traffic": traffic, "power_dbm": 12}}
    summary = irsnet.run(two(changes)).summary
    assert summary["training"]["triggers"]["no_route"] > 0
    assert summary["packets"]["lost"] <= 4


def test_a_surface_that_still_shows_a_user_s_beam_needs_no_command_when_the_user_returns():
    changes = {"training.scheme": "oracle", "outages.o": cut("near", 0.05, 0.06)}
    latencies_ns = column(irsnet.run(two(changes)), "latency_ns")
    assert [t_ns for t_ns in latencies_ns if t_ns > 10_000] == [20_000 + 5000 + 10_000]


def test_a_dead_route_does_not_outrank_a_weak_one_that_works():
    changes = {"duration_s": 0.5, "warmup_s": 0.1, "training.pilot_samples": 1}
    changes |= {"retraining.period_ms": 50, "mac.symbols_per_packet": 4}
    changes |= {"outages": {"weak": cut("far", 0, 9) | {"loss_db": 2}, "o": cut("near", 0.05, 9)}}
    assert set(column(irsnet.run(two(changes)), "route")) == {"far"}


def test_each_route_keeps_its_own_odometer():
    path = {"model": "waypoints", "points": [[0, -2.5, 3], [1, 2.5, 3]]}
    changes = {"users.u.mobility": path, "duration_s": 1, "training.burst_symbols": 8}
    changes |= {"retraining": {"moved_m": 0.1, "failures": 100_000}}
    summary = irsnet.run(two(changes | {"users.u.traffic.period_ms": 5})).summary
    # 5 m in steps of 0.1 m on two routes, less what a sweep's wait adds to each step.
    assert 92 <= summary["training"]["triggers"]["moved"] <= 100
    assert summary["handovers"] > 0


def test_the_search_for_a_deaf_user_keeps_to_its_share_however_long_a_sweep_is():
    outages = {name: cut(name, 0, 99) for name in ("near", "far")}
    changes = {"outages": outages, "irs.columns": 512, "warmup_s": 2, "duration_s": 9}
    changes |= {"users.u.traffic.period_ms": 500, "ap.power_dbm": -20}
    # Five searches fall in the run, to within one.
    assert irsnet.run(two(changes)).summary["airtime"]["training"] == pytest.approx(0.01, rel=0.25)


def test_an_interruption_that_never_ends_is_counted():
    outages = {name: cut(name, 0.05, 1) for name in ("near", "far")}
    gaps = irsnet.run(two({"outages": outages})).summary["interruptions"]
    assert (gaps["count"], gaps["unended"]) == (0, 1)


def test_a_packet_goes_by_one_route_while_another_s_surface_switches():
    def user(x_m, offset_ms):
        traffic = {"model": "periodic", "period_ms": 2, "offset_ms": offset_ms}
        return {"mobility": {"model": "static", "position_m": [x_m, 2]}, "traffic": traffic}

    users = {"u": user(-3, 0.72), "a": user(3, 0.5), "b": user(2.5, 1.5)}
    changes = {"training.scheme": "oracle", "surfaces.far.switch_us": 500, "users": users}
    changes["outages.o"] = cut("near", 0, 1) | {"users": ["a", "b"]}
    summary = irsnet.run(two(changes)).summary
    assert summary["users"]["u/0"]["latency_ms"]["max"] == pytest.approx(0.01)
    # Of a's switch, from 0.52 to 1.02 ms, only what follows u's packet holds the air.
    assert summary["users"]["a/0"]["airtime"]["switching"] == pytest.approx((1.02 - 0.73) / 2)


def test_the_oracle_sizes_a_packet_for_the_route_that_it_takes():
    changes = {"training.scheme": "oracle", "outages.o": cut("near", 0.05, 1), "ap.power_dbm": 5}
    changes |= {"mac": {"target_bler": 1e-6, "max_transmissions": 1}, "users.u.traffic.bytes": 500}
    result, events = traced(two(changes))
    assert set(column(result, "outcome")) == {"on_time"}
    lengths = {(event["route"], event["duration_ns"]) for event in named(events, "packet.sent")}
    assert len(lengths) == 2
    assert dict(lengths)["far"] > dict(lengths)["near"]


def test_the_oracle_allows_for_the_time_that_a_command_takes():
    changes = {"training.scheme": "oracle", "control.latency_us": 500, "mac.max_transmissions": 1}
    changes |= {"users.u.count": 2, "outages.o": cut("near", 0.0508, 1)}
    assert irsnet.run(two(changes)).summary["deadline_miss_ratio"] == 0


def test_another_surface_s_signal_is_not_taken_for_misalignment():
    walk = {"model": "random_waypoint", "area_m": [[-1, 2], [1, 3]]}
    changes = {"training.scheme": "oracle", "mac.max_transmissions": 1, "duration_s": 0.5}
    changes |= {"ap": {"antennas": 1, "power_dbm": 30}, "users.u.count": 4}
    misses = irsnet.run(two(changes | {"users.u.mobility": walk})).summary["misses"]
    assert misses["weak_link"] > 0 == misses["misalignment"]


def test_a_route_fades_alike_whichever_others_there_are():
    changes = {"training.scheme": "oracle", "channel": {"direct": True, "fading": "path"}}
    changes |= {"channel.doppler_hz": 500, "duration_s": 0.02}
    beside, alone = (
        column(irsnet.run(two(changes | {"irs.enabled": on})), "snr_db") for on in (True, False)
    )
    assert beside == pytest.approx(alone, abs=0.01)  # no surface has been set, so none reflects
    assert max(alone) - min(alone) > 1


@pytest.mark.parametrize("shadow_db", [25, 100])  # the first copy is noticed, or it is not
def test_a_retry_on_another_route_is_sized_for_that_route(shadow_db):
    changes = {"outages.o": cut("near", 0.05, 1) | {"loss_db": shadow_db}, "routing.retry": "other"}
    changes |= {"surfaces.far.loss_db": 12, "mac.target_bler": 1e-6, "users.u.traffic.bytes": 900}
    combined, apart = (
        irsnet.run(two(changes | {"mac.chase_combining": on})) for on in (True, False)
    )
    assert 2 in column(combined, "transmissions")
    assert set(column(combined, "outcome")) == {"on_time"}
    assert combined.packets.equals(apart.packets)


@pytest.mark.parametrize("scheme", ["single_beam", "compressive"])
def test_the_installed_beam_takes_the_ray_that_gets_round_a_wall(scheme):
    walls = {
        "screen": {"from_m": [-1, 9], "to_m": [1, 9], "loss_db": 100},
        "mirror": {"from_m": [5, -1], "to_m": [5, 17], "reflection_loss_db": 1},
    }
    changes = {"walls": walls, "irs.columns": 32, "irs.spacing_wavelengths": 0.5}
    changes |= {"training": {"scheme": scheme, "axes": ["ap", "horizontal"], "decoder": "pattern"}}
    changes |= {"duration_s": 0.03, "warmup_s": 0.01} | DEAD_DIRECT
    real, oracle = (
        column(irsnet.run(still(changes | more)), "snr_db")
        for more in ({}, {"training.scheme": "oracle"})
    )
    assert real == pytest.approx(oracle, abs=0.3)  # the pattern decoder's grid is that fine
