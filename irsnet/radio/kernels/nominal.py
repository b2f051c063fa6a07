"""Compiled: what a route's array would do toward a point that a node merely supposes.

Points are rows of (horizontal, vertical, focus_per_m). Ray 0 arrives, and ray 1 leaves.
"""

import numpy as np
from numpy.typing import NDArray

from irsnet.common.arrays import Complexes, Floats
from irsnet.radio.kernels import tables as t
from irsnet.radio.kernels.compiled import inlined, kernel, merged
from irsnet.radio.kernels.elements import reflect
from irsnet.radio.kernels.lanes import doubles, load, store_pairs
from irsnet.radio.kernels.phasors import phasor
from irsnet.radio.kernels.tables import LANES, Record
from irsnet.radio.kernels.views import entry, start, view
from irsnet.radio.kernels.waves import follow
from irsnet.radio.kernels.weights import ask, cosine, exact_line, line, point, realise


@inlined
def suppose(array: Record, ray: Record, h: float, v: float, focus_per_m: float) -> None:
    """Have the ray leave toward that point."""
    array.best_h, array.best_v = h, v
    array.best_focus_per_m = ray.focus_per_m = focus_per_m
    ray.along = cosine(h, array.broadside_h, array.spacing)
    ray.up = cosine(v, array.broadside_v, array.spacing)


@merged
def open_route(bundle: int) -> tuple[Record, Record, Record, int]:
    """A route's array, its two rays and the address of its grid."""
    rays, grid = entry(bundle, t.RAYS, t.RAY), start(entry(bundle, t.GRIDS, np.float32))
    return entry(bundle, t.ARRAYS, t.ARRAY)[0], rays[0], rays[1], grid


@kernel
def weights(
    bundle: int,
    aims: Floats,
    words: Floats,
    h: float,
    v: float,
    focus_per_m: float,
    real: bool,
    found: Complexes,
) -> None:
    """Fill `found` (aims, the grid's width), with an aligned axis on that point."""
    array, _, leaving, grid = open_route(bundle)
    suppose(array, leaving, h, v, focus_per_m)
    phases, sizes = line(array, grid, t.WEIGHT_TURNS), line(array, grid, t.WEIGHT_SIZE)
    asked = exact_line(array, grid, t.ASKED_TURNS)
    rows, out = view(aims.ctypes.data, len(aims), t.AIM), view(found.ctypes.data, 0, np.float64)
    for row in range(len(rows)):
        point(array, rows[row], start(view(words.ctypes.data, 0, np.float64)), 0)
        ask(array, grid)
        if real:
            realise(array, grid)
        for n in range(0, array.width, LANES):
            x, y = phasor(doubles(load(phases, n)) if real else load(asked, n))
            size = doubles(load(sizes, n))
            store_pairs(out, 2 * (row * array.width + n), size * x, size * y)


@kernel
def responses(bundle: int, points: Floats, found: NDArray[np.complex64]) -> None:
    """Fill `found` (points, the grid's width) with each element's share of the amplitude."""
    array, arriving, leaving, grid = open_route(bundle)
    reals, imags = line(array, grid, t.WAVE), line(array, grid, t.WAVE + 1)
    feed_reals, feed_imags = line(array, grid, t.FIELD), line(array, grid, t.FIELD + 1)
    share, out = 1 / (array.columns * array.rows), view(found.ctypes.data, 0, np.float32)
    if not array.field_kept:
        follow(array, arriving, grid, t.FIELD, True)
        array.field_kept = 1
    for row in range(len(points)):
        suppose(array, leaving, points[row, 0], points[row, 1], points[row, 2])
        follow(array, leaving, grid, t.WAVE, True)
        for n in range(0, array.width, LANES):
            real, imag = load(reals, n) * share, load(imags, n) * share
            x, y = load(feed_reals, n), load(feed_imags, n)
            store_pairs(out, 2 * (row * array.width + n), real * x - imag * y, real * y + imag * x)


@kernel
def amplitudes(bundle: int, aims: Floats, words: Floats, points: Floats, found: Complexes) -> None:
    """Fill `found` (points, aims), with an aligned axis on each point in turn."""
    array, _, leaving, _ = open_route(bundle)
    rows = view(aims.ctypes.data, len(aims), t.AIM)
    array.weights = t.UNWEIGHED  # these words have no stamp
    for row in range(len(rows)):
        for n in range(len(points)):
            suppose(array, leaving, points[n, 0], points[n, 1], points[n, 2])
            point(array, rows[row], start(view(words.ctypes.data, 0, np.float64)), 0)
            found[n, row] = reflect(bundle, array, (0, 1), (1, 2), 0.0)
