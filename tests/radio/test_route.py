"""What a node can work out for itself, against the sum over elements in geometry.py."""

import numpy as np
import pytest
from radio.geometry import Room, u
from support import still

import irsnet
from irsnet.radio.codebook import Beam, Codebook, Codeword, Pattern
from irsnet.scenario.site import build_site

SKEWED = {
    "irs.position_m": [1.0, -2.0, 2.5],
    "irs.facing_deg": 37,
    "irs.columns": 24,
    "irs.rows": 8,
    "irs.spacing_wavelengths": 0.4,
    "ap.position_m": [4.0, 9.0, 4.1],
}
POINTS_M = np.random.default_rng(1).uniform([1.5, -1.5, 1.5], [3, 0, 3.5], (12, 3))


@pytest.mark.parametrize("axes", [["horizontal"], ["horizontal", "vertical"]])
@pytest.mark.parametrize("wavefront", ["planar", "spherical"])
@pytest.mark.parametrize("hardware", [{}, {"irs.phase_bits": 1, "irs.amplitude_min": 0.5}])
def test_a_node_can_foresee_the_gain_of_a_pattern(axes, wavefront, hardware):
    scenario = still(SKEWED | hardware | {"training.axes": axes, "channel.wavefront": wavefront})
    (route,), room = build_site(scenario).routes, Room(scenario)
    probes = np.exp(2j * np.pi * np.random.default_rng(2).random((4, 24)))
    base, held = Beam(), {}
    if "vertical" in axes:
        base, held = Beam(vertical=0.13), {"vertical": u(0.13, 8)}
    pattern = Pattern("horizontal", Codebook(probes, [4]), base)
    true = route.directions(POINTS_M.T)
    focus_per_m = route.spherical / route.panel.view(POINTS_M.T)[2]
    expected = [[room.snr(at_m, held | {"horizontal": w}) for w in probes] for at_m in POINTS_M]
    expected = np.array(expected) / route.mean_snr(POINTS_M.T)[:, None]
    for beams, count in ((pattern, 12), (list(pattern), 2)):  # few points take another path
        points = (values[:count] for values in (true["horizontal"], true["vertical"], focus_per_m))
        # The sum over elements is in single precision.
        assert route.gains(beams, *points) == pytest.approx(expected[:count], abs=1e-6)


def test_a_beam_asks_for_the_papers_codeword_and_gets_the_nearest_states():
    (route,) = build_site(still(SKEWED | {"irs.phase_bits": 2})).routes
    asked = np.outer(u(-0.25, 8), u(0.375, 24))  # many of its phases tie between two states
    assert route.asked(Beam(0.375, -0.25)) == pytest.approx(asked, abs=1e-9)
    assert route.real(Beam(0.375, -0.25)) == pytest.approx(route.hardware.reflect(asked), abs=1e-6)
    free = Beam(codeword=Codeword("panel", asked / 2))
    assert route.asked([free])[0] == pytest.approx(asked / 2, abs=1e-9)


def test_beams_are_values_and_codewords_are_themselves():
    pattern = Pattern("vertical", Codebook(np.ones((2, 8), complex), [2]), Beam(0.1))
    assert len({pattern[0], pattern[-2], pattern[1], Beam(0.1), Beam(0.1), Beam(0.1, route=1)}) == 4


def test_a_codeword_of_the_wrong_size_is_refused():
    (route,) = build_site(still(SKEWED)).routes
    with pytest.raises(irsnet.InputError, match="takes 192 weights, not 24"):
        route.real(Beam(codeword=Codeword("panel", np.ones(24, complex))))
