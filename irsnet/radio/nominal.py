"""Compiled: what a route's array would do toward a point that a node merely supposes.

Points are rows of (horizontal, vertical, focus_per_m). Ray 0 arrives, and ray 1 leaves.
"""

import numpy as np
from numpy.typing import NDArray

from irsnet.common.arrays import Complexes, Floats
from irsnet.radio import tables as t
from irsnet.radio.compiled import inlined, kernel
from irsnet.radio.elements import reflect, wave
from irsnet.radio.phasors import phasor
from irsnet.radio.tables import Fades, Record, Records, Singles
from irsnet.radio.weights import ask, cosine, point, realise


@inlined
def suppose(array: Record, ray: Record, h: float, v: float, focus_per_m: float) -> None:
    """Have the ray leave toward that point."""
    array.best_h, array.best_v = h, v
    array.best_focus_per_m = ray.focus_per_m = focus_per_m
    ray.along = cosine(h, array.broadside_h, array.spacing)
    ray.up = cosine(v, array.broadside_v, array.spacing)


@inlined
def _suppose(array: Record, ray: Record, points: Floats, row: int) -> None:
    suppose(array, ray, points[row, 0], points[row, 1], points[row, 2])


@kernel
def weights(
    arrays: Records,
    rays: Records,
    grid: Singles,
    exact: Floats,
    aims: Floats,
    words: Floats,
    points: Floats,
    real: bool,
    found: Complexes,
) -> None:
    """Fill `found` (aims, elements), with an aligned axis on the first point."""
    array = arrays[0]
    _suppose(array, rays[1], points, 0)
    for row in range(len(aims)):
        point(array, aims, row)
        ask(array, words, grid, exact)
        if real:
            realise(array, grid, exact)
        for n in range(found.shape[1]):
            turns = np.float64(grid[0, t.WEIGHT_TURNS, n]) if real else exact[0, t.ASKED_TURNS, n]
            found[row, n] = grid[0, t.WEIGHT_SIZE, n] * phasor(turns)


@kernel
def waves(
    arrays: Records, rays: Records, grid: Singles, points: Floats, found: NDArray[np.complex64]
) -> None:
    """Fill `found` (points + 1, elements) with the wave to each point, and then the AP's wave."""
    for row in range(len(found)):
        leaving = row < len(points)
        if leaving:
            _suppose(arrays[0], rays[1], points, row)
        wave(arrays[0], rays[int(leaving)], grid, False)
        for n in range(found.shape[1]):
            found[row, n] = complex(grid[0, t.WAVE_RE, n], grid[0, t.WAVE_IM, n])


@kernel
def amplitudes(
    arrays: Records,
    rays: Records,
    grid: Singles,
    exact: Floats,
    aims: Floats,
    words: Floats,
    points: Floats,
    fades: Fades,
    found: Complexes,
) -> None:
    """Fill `found` (points, aims), with an aligned axis on each point in turn."""
    array = arrays[0]
    for row in range(len(aims)):
        for n in range(len(points)):
            _suppose(array, rays[1], points, n)
            point(array, aims, row)
            found[n, row] = reflect(array, rays, (0, 1), (1, 2), words, grid, exact, fades, 0.0)
