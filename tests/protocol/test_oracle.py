"""The oracle is the yardstick, so no built-in scheme may clearly beat it."""

import os
import random

import pytest
from protocol.drawing import any_scenario, with_rival_routes
from protocol.test_routing import column, cut, two
from support import still

import irsnet

pytestmark = pytest.mark.filterwarnings("ignore::irsnet.InputWarning")

# No turn fits in a deadline, and fades keep changing which surface is the stronger.
SLOW_SURFACES = {
    "training.scheme": "oracle",
    "ap.power_dbm": 45,
    "surfaces.near.switch_us": 200,
    "surfaces.far.switch_us": 200,
    "channel": {"fading": "path", "rician_ap_irs_db": float("inf"), "doppler_hz": 200},
}


def user(x_m, deadline_ms=0.15):
    traffic = {"model": "periodic", "period_ms": 0.25, "deadline_ms": deadline_ms}
    return {"mobility": {"model": "static", "position_m": [x_m, 3]}, "traffic": traffic}


@pytest.mark.parametrize("other", [user(0.3), user(-0.4), user(-0.4, deadline_ms=5)])
def test_it_leaves_a_surface_to_a_user_who_cannot_wait_for_a_turn(other):
    summary = irsnet.run(two(SLOW_SURFACES | {"users": {"u": user(-0.3), "v": other}})).summary
    assert summary["deadline_miss_ratio"] == summary["airtime"]["switching"] == 0


def test_it_gives_up_one_packet_to_leave_a_surface_that_is_hidden():
    changes = {"users.u": user(-2.5), "outages.o": cut("near", 0.05, 1), "channel.fading": "none"}
    outcomes = column(irsnet.run(two(SLOW_SURFACES | changes)), "outcome")
    assert outcomes.count("lost") == 1


def test_it_takes_a_weaker_route_if_no_command_ever_arrives():
    shadow = {"link": "ap_user", "start_s": 0, "end_s": 1, "loss_db": 45}
    changes = {"training.scheme": "oracle", "channel.direct": True, "outages.o": shadow}
    working, broken = (irsnet.run(two(changes | {"control.loss": loss})) for loss in (0, 1))
    assert working.summary["deadline_miss_ratio"] == broken.summary["deadline_miss_ratio"] == 0
    assert set(column(broken, "route")) == {"direct"}


@pytest.mark.parametrize("draw", [any_scenario, with_rival_routes])
@pytest.mark.parametrize("seed", range(int(os.environ.get("IRSNET_SEEDS", "3"))))
def test_no_scheme_clearly_beats_it(seed, draw):
    data = draw(random.Random(f"yardstick {seed}"))
    scheme = data["training"]["scheme"].replace("oracle", "single_beam")
    real, oracle = (
        irsnet.run(still(data | {"training.scheme": name})).summary["packets"]["on_time"]
        for name in (scheme, "oracle")
    )
    # Tries fall at other instants, and meet other draws. Both counts vary at most like Poisson's.
    assert real <= oracle + 2 + 3 * (real + oracle) ** 0.5
