"""Compiled: what beams near a centre give round it on real hardware. See `lobes`."""

import math

import numpy as np

from irsnet.common.arrays import Floats
from irsnet.radio.kernels import tables as t
from irsnet.radio.kernels.compiled import inner, kernel
from irsnet.radio.kernels.lanes import load, store_pairs
from irsnet.radio.kernels.nominal import open_route, suppose
from irsnet.radio.kernels.tables import LANES, Record, Singles
from irsnet.radio.kernels.views import view
from irsnet.radio.kernels.waves import follow, multiply, weigh
from irsnet.radio.kernels.weights import ask, line, point, realise


@inner
def _show(array: Record, aim: Record, grid: int, by: int, product: int) -> None:
    """Multiply a row of the grid by the weights that the hardware makes of an aim."""
    point(array, aim, 0, 0)
    ask(array, grid)
    realise(array, grid)
    weigh(array, grid, t.WEIGHTS)
    multiply(array, grid, t.WEIGHTS, by, product)


@kernel
def sizes(
    bundle: int,
    aims: Floats,
    lit: Singles,
    across: Singles,
    half: Singles,
    up: Singles,
    whole: Singles,
    h: float,
    v: float,
    focus_per_m: float,
    hidden: float,
    moves: Floats,
    found: Floats,
) -> None:
    """Fill `found` (moves, points). A direction that is unset lies at `hidden`.

    `lit` has spare rows, as the last lanes may reach past the elements.
    """
    array, arriving, leaving, grid = open_route(bundle)
    aim = view(aims.ctypes.data, 1, t.AIM)[0]
    follow(array, arriving, grid, t.FIELD, True)
    suppose(array, leaving, h if h == h else hidden, v if v == v else hidden, focus_per_m)
    follow(array, leaving, grid, t.WAVE, True)
    multiply(array, grid, t.WAVE, t.FIELD, t.LIT)
    reals, imags = line(array, grid, t.WAVE), line(array, grid, t.WAVE + 1)
    pairs, parts = view(lit.ctypes.data, 0, np.float32), view(whole.ctypes.data, 0, np.float32)
    share, points = 1 / (array.columns * array.rows), found.shape[1]
    for row in range(len(moves)):
        aim.horizontal, aim.vertical = h + moves[row, 0], v + moves[row, 1]
        aim.focus_per_m = focus_per_m
        _show(array, aim, grid, t.LIT, t.WAVE)
        for n in range(0, array.width, LANES):
            store_pairs(pairs, 2 * n, load(reals, n), load(imags, n))
        np.dot(lit[: array.rows], across, half)
        np.dot(up, half.reshape(up.shape[1], whole.shape[1]), whole)
        for n in range(points):
            real, imag = parts[n], parts[points + n]
            found[row, n] = share * math.sqrt(real * real + imag * imag)


@kernel
def sizes_by_focus(
    bundle: int, aims: Floats, h: float, v: float, focuses_per_m: Floats, found: Floats
) -> None:
    """Fill `found` (aims, focuses), in one direction."""
    array, arriving, leaving, grid = open_route(bundle)
    rows = view(aims.ctypes.data, len(aims), t.AIM)
    follow(array, arriving, grid, t.FIELD, True)
    for row in range(len(rows)):
        for n in range(len(focuses_per_m)):
            suppose(array, leaving, h, v, focuses_per_m[n])
            if n == 0 or array.follows:  # an aligned axis focuses on each point in turn
                _show(array, rows[row], grid, t.FIELD, t.LIT)
            found[row, n] = abs(follow(array, leaving, grid, t.LIT, False))
            found[row, n] /= array.columns * array.rows
