"""A route that is dead for the whole run changes nothing but the air spent on looking for it."""

import os
import random

import pytest
from protocol.drawing import with_rival_routes
from protocol.test_routing import column, cut, two
from support import named, still, traced

import irsnet

pytestmark = pytest.mark.filterwarnings("ignore::irsnet.InputWarning")
each_seed = pytest.mark.parametrize("seed", range(int(os.environ.get("IRSNET_SEEDS", "3"))))

# It stands close to another surface, so the AP's beam toward it lights that one well.
DEAD = {
    "surfaces.dead": {"position_m": [-1.2, 0], "switch_us": 0},
    "outages.dead": cut("dead", 0, 9) | {"link": "ap_irs", "loss_db": 200},
}


def found_on(route, events):
    return [e for e in named(events, "beam.selected") if e["route"] == route and not e["lost"]]


@pytest.mark.parametrize("burst_symbols", [2, 8, "off"])
@pytest.mark.parametrize("scheme", ["single_beam", "multi_beam", "hierarchical"])
def test_other_surfaces_that_turn_during_its_sweep_do_not_pass_for_it(scheme, burst_symbols):
    changes = {"training.scheme": scheme, "training.burst_symbols": burst_symbols}
    changes |= {"ap": {"antennas": 8, "power_dbm": 50}, "retraining.period_ms": 10}
    changes |= {"users.u.count": 4, "users.u.mobility": {"model": "arc"}, "duration_s": 0.03}
    changes |= {"users.u.traffic": {"model": "periodic", "period_ms": 0.5}}
    _, events = traced(two(changes | DEAD), "protocol")
    assert not found_on("dead", events)
    assert len(found_on("near", events)) >= 8  # of 12: the other surface may drown a few


@each_seed
def test_the_oracle_s_packets_are_the_same(seed):
    data = with_rival_routes(random.Random(f"dead {seed}")) | {"training.scheme": "oracle"}
    data["channel"]["direct"] = False  # or the AP's side lobes would keep every route alive
    alone, beside = (irsnet.run(still(data | more)) for more in ({}, DEAD))
    for name in ("outcome", "latency_ns", "route", "transmissions"):
        assert column(beside, name) == column(alone, name)


@each_seed
def test_a_scheme_s_tries_fare_alike(seed):
    data = with_rival_routes(random.Random(f"dead {seed}"))
    data["training"]["scheme"] = data["training"]["scheme"].replace("oracle", "single_beam")
    data["channel"]["direct"] = False
    if data["training"].get("burst_symbols") == 1:  # `check` warns that these cannot tell routes
        data["training"]["burst_symbols"] = 2
    # Still users with time to spare lose nothing by the wait for one more sweep.
    traffic = {"model": "periodic", "period_ms": 1}
    for x_m, group in zip((-1, 1), data["users"].values(), strict=False):
        group["mobility"] = {"model": "static", "position_m": [x_m, 3]}
        group["traffic"] = traffic | {"direction": group["traffic"].get("direction", "downlink")}
    data["irs"]["switch_us"] = 1
    for link in ("control", "feedback"):
        data[link]["loss"] = 0
    data["mac"]["queue_packets"] = 1000
    data |= {"retraining": {"period_ms": 40}, "ap.power_dbm": 25}
    data |= {"warmup_s": 0.05, "duration_s": 0.12}
    data.get("tracking", {})["period_ms"] = 10
    (alone, _), (beside, events) = (traced(still(data | more), "protocol") for more in ({}, DEAD))
    assert not found_on("dead", events)
    assert not beside.summary["routes"]["dead"]
    lost, lost_beside = (result.summary["packets"]["lost"] for result in (alone, beside))
    # Tries fall at other instants, and meet other fades.
    assert abs(lost_beside - lost) <= 2 + 3 * (lost + lost_beside) ** 0.5
