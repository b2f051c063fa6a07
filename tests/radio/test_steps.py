"""Each of the radio's four steps on its own, as plain Python on NumPy arrays."""

import numpy as np
import pytest

from irsnet.radio.arrays.hardware import Hardware
from irsnet.radio.arrays.panel import Panel
from irsnet.radio.arrays.tables import Array, array_tables
from irsnet.radio.channel.obstacles import Rack, Wall, obstacle_tables
from irsnet.radio.kernels import phasors, records
from irsnet.radio.kernels.closed_form import sum_in_closed_form
from irsnet.radio.kernels.fades import fade_rays
from irsnet.radio.kernels.geometry_rays import trace_geometry
from irsnet.radio.kernels.records import table
from irsnet.radio.kernels.shadows import cast_shadows
from irsnet.radio.kernels.sums import sum_over_elements
from irsnet.radio.kernels.weights import ask, realise

WAVELENGTH_M = 0.011
PANEL = Panel((0.0, 0.0, 0.0), 90, 6, 4, 0.5)
NO_WORDS = np.zeros(0)


def one_array(hardware=None):
    arrays, elements = array_tables([Array(PANEL, WAVELENGTH_M, hardware or Hardware())], 3)
    return arrays[0], elements


def two_rays():
    """To a user 4 m in front of the panel: straight, and 5 m long by a wall 1.5 m to the side."""
    walls = [Wall("w", (1.5, -1), (1.5, 9), np.inf, 0)]
    obstacles = obstacle_tables(walls, [Rack((-0.1, 1), (0.1, 2), np.inf, 20)], [])
    hop = table(records.HOP, {"exponent": 2, "placed": True})[0]
    ways = table(records.WAY, {"amplitude": 1}, {"kind": records.MIRRORED, "amplitude": -0.5})
    ends, rays = table(records.INSTANT, {"y": 4, "sample": 0.25}), np.zeros((1, 2), records.RAY)
    trace_geometry(hop, one_array()[0], ends, ways, obstacles.walls, rays)
    return hop, ends, obstacles, rays


def test_a_source_gives_each_ray_its_gain_its_delay_and_both_its_directions():
    (rays,), lengths_m = two_rays()[3], np.array([4, 5])
    expected = [1, -0.5] / lengths_m * np.exp(-2j * np.pi * lengths_m / WAVELENGTH_M)
    assert rays["gain"] == pytest.approx(expected)
    assert rays["delay_s"] == pytest.approx(lengths_m / 299_792_458)
    directions = rays[["near_x", "near_y", "far_x", "far_y"]].tolist()
    assert np.array(directions) == pytest.approx(np.array([[0, 1, 0, -1], [0.6, 0.8, 0.6, -0.8]]))


def test_obstacles_and_fading_scale_each_ray_by_itself():
    hop, ends, obstacles, rays = two_rays()
    before = rays["gain"].copy()
    outages = table(records.OUTAGE, {"until_s": 1, "loss_db": 40}, {"from_s": 1, "loss_db": 9})
    cast_shadows(hop, one_array()[0], ends, obstacles, outages, rays)
    assert (rays["gain"] / before)[0] == pytest.approx([1e-3, 1e-2])
    fade_rays(hop, ends, np.array([[1, 2j], [5, -2j]], np.complex64), rays)
    assert rays["fade"][0] == pytest.approx([2, 1j])


@pytest.mark.parametrize("hardware", [Hardware(), Hardware(2, 0.4, 1.0, 1.6)])
def test_an_array_turns_a_beam_into_the_papers_codeword_and_its_hardware_rounds_that(hardware):
    array, elements = one_array(hardware)
    setting = table(records.SETTING, {"h": 0.31, "v": -0.17})[0]
    ask(array, setting, NO_WORDS, elements.offsets[0], elements.feed_turns[0], elements.asked)
    rows, columns = np.indices((4, 6)).reshape(2, -1)
    phases_rad = -np.pi * (0.31 * columns - 0.17 * rows)
    assert elements.asked[0] == pytest.approx(phases_rad / (2 * np.pi), abs=1e-12)
    realise(array, elements.asked, elements.lit)
    sizes = 1
    if not hardware.ideal:
        phases_rad = np.round(phases_rad / (np.pi / 2)) * np.pi / 2
        sizes = 0.6 * ((np.sin(phases_rad - 1) + 1) / 2) ** 1.6 + 0.4
    real = elements.lit[0] + 1j * elements.lit[1]
    assert real == pytest.approx(sizes * np.exp(1j * phases_rad), abs=2e-6)  # single precision


def test_both_forms_of_the_sum_are_the_mean_over_the_elements():
    (array, elements), rng = one_array(), np.random.default_rng(1)
    waves = np.zeros((2, 1, 3), records.WAVE)
    waves["along"], waves["up"] = rng.uniform(-0.6, 0.6, (2, 2, 1, 3))
    waves["amplitude"] = rng.normal(size=(2, 1, 3)) * np.exp(7j * rng.random((2, 1, 3)))
    waves["element_gains"] = records.NONE
    rows, columns = np.indices((4, 6)).reshape(2, -1, 1)
    arriving, leaving = (
        hop["amplitude"]
        * np.exp(1j * np.pi * (hop["along"] * (columns - 2.5) + hop["up"] * (rows - 1.5)))
        for hop in waves[:, 0]
    )
    weights = np.exp(-1j * np.pi * (0.31 * columns - 0.17 * rows))
    expected = (arriving.sum(axis=1, keepdims=True) * weights * leaving).mean(axis=0)

    settings, sums = table(records.SETTING, {"h": 0.31, "v": -0.17}), np.zeros((1, 3), complex)
    sum_in_closed_form(array, settings, NO_WORDS, *waves, sums)
    assert sums[0] == pytest.approx(expected, abs=1e-10)
    fading = np.zeros(1, records.INSTANT), None, None
    sum_over_elements(array, settings, NO_WORDS, *waves, fading, elements, sums)
    assert sums[0] == pytest.approx(expected, abs=2e-6)  # single precision


def test_the_polynomials_are_as_close_as_they_claim():
    for turns in np.random.default_rng(1).uniform(-3, 3, 300):
        assert phasors.phasor(turns) == pytest.approx(np.exp(2j * np.pi * turns), abs=1e-11)
        assert phasors.sin_pi(2 * turns) == pytest.approx(np.sin(2 * np.pi * turns), abs=1e-11)
        single = np.float32(turns)
        expected = np.exp(2j * np.pi * float(single))
        assert complex(*phasors.phasor_single(single)) == pytest.approx(expected, abs=1e-6)
