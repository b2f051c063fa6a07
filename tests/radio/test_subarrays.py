"""A sweep of sub-arrays has a closed form. Each symbol must be what its weights give alone."""

import numpy as np
import pytest
from radio.bench import links_of
from support import still

from irsnet.radio.arrays.codebook import Beam, Codebook, Pattern
from irsnet.radio.channel.fading import complex_normal
from irsnet.radio.channel.link import Link
from irsnet.radio.channel.scene import Scene
from irsnet.radio.channel.snapshot import Snapshot
from irsnet.radio.kernels.records import BEST
from irsnet.scenario.build.site import build_site

SITE = {
    "irs": {"columns": 24, "rows": 5, "position_m": [0, 0, 2], "pattern_exponent": 1},
    "ap.antennas": 24,
    "channel": {"fading": "path", "rician_ap_irs_db": 5, "exponent_irs_user": 2.4},
    "training.scheme": "single_beam",
    "users.u.mobility": {
        "model": "waypoints",
        "points": [[0, 1, 3, 0], [0.6, 2, 4, 0], [1, 2, -1, 0]],
    },
    "users.v.mobility": {"model": "arc", "speed_mps": 3},
}
BOTH = {"training.axes": ["horizontal", "vertical"]}
CASES = {
    "aligned rows": ({}, Beam()),
    "one row": ({"irs.rows": 1}, Beam(ap=0.01)),
    "steered rows": (BOTH, Beam(vertical=-0.2)),
    "the best row": (BOTH, Beam(vertical=BEST)),
    "direct": ({"irs.enabled": False}, Beam()),
    "a rack": ({"racks.r": {"area_m": [[1, 2], [1.3, 2.5]], "loss_db": 9}}, Beam()),
    "wide rows": (BOTH, Beam()),
    "a focus": (BOTH, Beam(vertical=-0.2, focus_per_m=0.3)),
    "two routes": ({"channel.direct": True}, Beam()),
    "an outage": ({"outages.o": {"start_s": 0.3, "end_s": 0.6, "link": "ap_irs"}}, Beam()),
    "a scatterer": ({"scatterers.s": {"position_m": [3, 2, 1], "loss_db": 3}}, Beam()),
    "one bit": ({"irs.phase_bits": 1}, Beam()),
    "element fading": ({"channel.fading": "element"}, Beam()),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("parts", [1, 4])
def test_each_symbol_is_what_its_weights_give(case, parts):
    changes, base = CASES[case]
    links = links_of(still(SITE | changes))
    book = Codebook.from_bins([np.random.default_rng(1).integers(24, size=(150, parts))], 24)
    pattern, times_s = Pattern("horizontal", book, base), np.linspace(0, 1, 150)
    found = Link.amplitudes(links, pattern, times_s)
    expected = Link.amplitudes(links, list(pattern), times_s)  # element by element
    # Both are in double precision, but for the sums that take the same path.
    assert found == pytest.approx(expected, abs=1e-9 * abs(expected).max())
    assert abs(found).max() > 0


def test_each_still_user_keeps_its_own_first_hop():
    """In a snapshot the first hop fades too, from one user to the next."""
    scene, rng = Scene(build_site(still(SITE))), np.random.default_rng(1)
    fading = [complex_normal(rng, (40, fader.gains)) for fader in scene.faders]
    users = Snapshot(scene, rng.uniform(1, 3, (3, 40)), fading)
    pattern = Pattern(
        "horizontal", Codebook.from_bins([rng.integers(24, size=(40, 4))], 24), Beam()
    )
    expected = users.each(list(pattern))
    assert users.each(pattern) == pytest.approx(expected, abs=1e-9 * abs(expected).max())  # doubles
