"""Beam success on one-bit elements, where a beam and its mirror image are one setting."""

import pytest
from support import still

import irsnet
from irsnet.scenario.build.site import build_site

pytestmark = pytest.mark.filterwarnings("ignore::irsnet.InputWarning")
ONE_BIT = {
    "irs": {"columns": 32, "spacing_wavelengths": 0.5, "phase_bits": 1},
    "ap.power_dbm": 60,
    "training.scheme": "single_beam",
    "duration_s": 0.01,
}
BOTH_AXES = {"irs.rows": 8, "training.axes": ["horizontal", "vertical"]}


@pytest.mark.parametrize("more", [{}, BOTH_AXES | {"training.joint": True}])
@pytest.mark.parametrize("side", [1, -1])
def test_a_user_and_its_mirror_image_both_succeed(side, more):
    place = {"users.u.mobility.position_m": [side, 3, side * 0.4 * bool(more)]}
    scenario = still(ONE_BIT | more | place)
    assert irsnet.run(scenario).summary["training"]["success_ratio"] == 1
    assert irsnet.accuracy(scenario, 60, trials=5)[0]["success_ratio"] == 1


def test_a_mirror_that_passes_above_the_user_is_no_success():
    """The rows aim down for free, so mirroring the columns alone gives another setting."""

    class Mirrored:
        def __init__(self, axis, rng):
            self.axis = axis

        def rounds(self):
            return [self.axis.codewords([0.0])]

        def decide(self, powers):
            return [-self.direction] * len(powers)

    for height_m, success in ((0, 1), (-1, 0)):
        place = {"irs.rows": 8, "users.u.mobility.position_m": [1, 3, height_m]}
        scenario = still(ONE_BIT | place)
        route = build_site(scenario).routes[0]
        Mirrored.direction = route.directions((1, 3, height_m))["horizontal"]
        assert irsnet.accuracy(scenario, 60, 1, scheme=Mirrored)[0]["success_ratio"] == success
        summary = irsnet.run(scenario, custom=irsnet.Custom(scheme=Mirrored)).summary
        assert summary["training"]["success_ratio"] == success
