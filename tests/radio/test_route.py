"""What a node can work out for itself, against the sum over elements in geometry.py."""

import numpy as np
import pytest
from radio.bench import links
from radio.geometry import Room, u
from support import still

import irsnet
from irsnet.radio.arrays.codebook import Beam, Codebook, Codeword, Pattern
from irsnet.radio.channel.link import Link
from irsnet.scenario.build.site import build_site

SKEWED = {
    "irs.position_m": [1.0, -2.0, 2.5],
    "irs.facing_deg": 37,
    "irs.columns": 24,
    "irs.rows": 8,
    "irs.spacing_wavelengths": 0.4,
    "ap.position_m": [4.0, 9.0, 4.1],
}
POINTS_M = np.random.default_rng(1).uniform([1.5, -1.5, 1.5], [3, 0, 3.5], (12, 3))


@pytest.mark.slow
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


@pytest.mark.parametrize("exponent", [2, 1, 2.6, 6])
def test_each_element_has_the_phase_and_size_of_its_own_distance(exponent):
    """From ranges that need a root to those where a series stands in for it."""
    channel = {"wavefront": "spherical", "budget": "physical", "exponent_irs_user": exponent}
    (route,) = build_site(still(SKEWED | {"channel": channel})).routes
    normal = route.axes["horizontal"].broadside, route.axes["vertical"].broadside
    step_m, feed = 0.4 * route.wavelength_m, route.responses(*normal)
    up_m, along_m = (np.indices((8, 24)).reshape(2, -1) - [[3.5], [11.5]]) * step_m
    for range_m in np.geomspace(0.2, 20, 40):
        found = route.responses(normal[0] + 0.8 * 0.7, normal[1] - 0.8 * 0.3, 1 / range_m) / feed
        nearer_m = 0.7 * along_m - 0.3 * up_m
        each_m = np.sqrt(range_m**2 - 2 * range_m * nearer_m + along_m**2 + up_m**2)
        wave = np.exp(2j * np.pi * (range_m - each_m) / route.wavelength_m)
        # Single precision holds a phase of four turns to about 2e-6 radians at each step.
        assert found[0] == pytest.approx(
            wave * (range_m / each_m) ** ((exponent + 1) / 2), rel=1e-5
        )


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


def test_a_held_codeword_is_never_taken_for_another():
    """Weights are kept while a codeword stands. A sweep works them out anew for each symbol."""
    surfaces = {"a": {"position_m": [0, 0]}, "b": {"position_m": [1, 0]}}
    (link,) = links({"surfaces": surfaces, "irs.columns": 8, "irs.phase_bits": 2, "ap.antennas": 2})
    rng = np.random.default_rng(0)

    def drawn(route):
        weights = np.exp(2j * np.pi * rng.random(8))
        return Beam(ap=0.0, route=route, codeword=Codeword("horizontal", weights))

    served, idle = [drawn(0) for _ in range(2)], [drawn(1) for _ in range(2)]
    asked = [(served[i], idle[k]) for i, k in rng.integers(0, 2, (20, 2))]
    found = [link.snr(beam, 0.1, shown=[beam, other]) for beam, other in asked]
    swept = [Link.amplitudes([link], [beam], [0.1], [None, other]) for beam, other in asked]
    assert found == pytest.approx(np.abs(swept).ravel() ** 2)
    assert len(set(found)) == 4
