"""The compiled and blocked sums of training, against plain NumPy on random inputs."""

from dataclasses import replace

import numpy as np
import pytest

import irsnet
from irsnet.radio.arrays.codebook import Beam
from irsnet.scenario.build.site import build_site
from irsnet.training.decoding.direction_grid import DirectionGrid, real_singles
from irsnet.training.decoding.fitting import Fitter, Symbols, drift_terms
from irsnet.training.decoding.signatures import Signatures
from irsnet.training.tracking import matching
from irsnet.training.tracking.probes import Probes

SINGLE = 1e-5  # of an amplitude of at most 1, from sums in single precision


def any_route(rng, axes=("horizontal", "vertical")):
    changes = {
        "tracking": "off",
        "training.axes": list(axes),
        "irs.columns": int(rng.integers(5, 30)),
        "irs.rows": int(rng.integers(5, 30)),
        "irs.phase_bits": int(rng.integers(1, 4)),
        "channel.wavefront": str(rng.choice(["planar", "spherical"])),
    }
    return build_site(irsnet.load("panel", changes)).routes[0]


def any_point(rng, route):
    normal = [route.axes[name].broadside for name in ("horizontal", "vertical")]
    return (*(normal + rng.uniform(-0.5, 0.5, 2)).tolist(), route.spherical * rng.uniform(0, 1))


def summed(route, real, point, across_beams, up_beams):
    """(symbols, points), element by element."""
    up, across = np.indices((route.rows, route.columns)).reshape(2, -1)
    up, across = (up - up.mean()) / route.rows, (across - across.mean()) / route.columns
    turns = np.array([a * across + u * up for u in up_beams for a in across_beams])
    return real.reshape(len(real), -1) * route.responses(*point) @ np.exp(2j * np.pi * turns).T


@pytest.mark.parametrize("seed", range(8))
def test_a_grid_of_directions_and_a_peak_are_sums_over_the_elements(seed):
    rng, free = np.random.default_rng(seed), seed % 2
    route = any_route(rng, ["horizontal", "vertical"][: 2 - free])
    offsets = [rng.uniform(-1, 1, rng.integers(1, 9)) for _ in range(2)]
    horizontal, vertical, focus_per_m = point = any_point(rng, route)
    centre = Beam(horizontal, None if free else vertical, None, focus_per_m)
    moves = rng.uniform(-0.05, 0.05, (4, 2))
    beams = [
        replace(centre, horizontal=horizontal + across, vertical=None if free else vertical + up)
        for across, up in moves.tolist()
    ]
    real = route.real(beams, point).astype(np.complex64)
    expected = summed(route, real, point, *offsets)
    assert DirectionGrid(route, *offsets).amplitudes(real, point) == pytest.approx(
        expected, abs=SINGLE
    )
    (peak,) = summed(route, route.real([centre], point), point, [0], [0])[0]
    assert route.peak_gain(centre, vertical) == pytest.approx(abs(peak) ** 2, abs=SINGLE)
    for tried_per_m in route.spherical * rng.random(3):
        tried = horizontal, vertical, tried_per_m
        expected = summed(route, route.real(beams, tried), tried, [0], [0]).T
        assert route.amplitudes(beams, *tried) == pytest.approx(expected, abs=SINGLE)


@pytest.mark.parametrize("seed", range(20))
def test_the_likeliest_offset_and_the_contrast(seed):
    rng = np.random.default_rng(seed)
    probes, offsets = rng.integers(2, 9), rng.integers(5, 500)
    sizes, amplitudes = rng.random((probes, offsets)), 10 * rng.random(probes)
    sizes[:, 0] = 0
    unlikely, norms = rng.random(offsets), np.linalg.norm(sizes, axis=0) + 1e-30
    signatures = sizes / norms
    scores = amplitudes @ signatures
    for forced, best in (-1, (scores**2 - 7 * unlikely).argmax()), (3, 3):
        found = matching.likeliest(sizes, amplitudes, unlikely, 7.0, forced)
        assert found == pytest.approx((best, (scores[best] / norms[best]) ** 2))
    usual, far = rng.integers(0, offsets, 4), rng.integers(0, 2, (4, offsets)).astype(float)
    likest = (signatures[:, usual].T @ signatures * far).max()
    assert matching.contrast(sizes, usual, far, np.empty((3, offsets))) == pytest.approx(1 - likest)


@pytest.mark.parametrize(("users", "candidates"), [(1, 1), (3, 128), (8, 1000), (25, 100_001)])
def test_a_table_in_blocks_gives_the_plain_product(users, candidates):
    rng = np.random.default_rng(users)
    table, signals = rng.random((5, candidates), np.float32), rng.random((users, 5), np.float32)
    signatures, cut = Signatures(*table.shape), candidates // 3
    signatures.put(cut, table[:, cut:])
    signatures.put(0, table[:, :cut])
    scores = np.concatenate(list(signatures.scores(signals)))
    np.testing.assert_allclose(scores, signals @ table, rtol=SINGLE)


@pytest.mark.parametrize("seed", range(6))
def test_a_fit_leaves_the_misfit_that_it_says(seed):
    rng = np.random.default_rng(seed)
    route = any_route(rng)
    asked = np.exp(2j * np.pi * rng.random((40, route.rows * route.columns)))
    real, point = real_singles(route, asked), any_point(rng, route)
    amplitudes = 300 * abs(summed(route, real, point, [0], [0])[:, 0]) + rng.random(40)
    symbols = Symbols(real, drift_terms(np.arange(40.0), 0))
    fit = Fitter(route, 1.0).best(symbols, amplitudes, [any_point(rng, route), point])
    given = fit.gain * summed(route, real, fit.point, [0], [0])[:, 0]
    misfit = ((amplitudes - np.sqrt(abs(given) ** 2 + 0.6)) ** 2).sum() + (3 * fit.point[2]) ** 2
    assert fit.misfit == pytest.approx(misfit, rel=1e-3)  # a small difference of single sums
    assert fit.misfit < 40


def test_powers_of_another_length_are_refused():
    route = any_route(np.random.default_rng(0))
    probes = Probes(route, ("horizontal",), 3, 0.5)
    with pytest.raises(ValueError, match="2 powers"):
        probes.read(probes.around(Beam(0.1, 0.1)), np.ones(2))
    symbols = Symbols(np.ones((9, route.rows, route.columns), np.complex64), np.zeros((0, 9)))
    with pytest.raises(ValueError, match="8 powers"):
        Fitter(route, 1.0).best(symbols, np.ones(8), [(0, 0, 0)])
