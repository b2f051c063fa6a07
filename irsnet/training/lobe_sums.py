"""Compiled: what beams near a centre give round it on real hardware. See `lobes`."""

import math

import numpy as np

from irsnet.common.arrays import Floats
from irsnet.radio import tables as t
from irsnet.radio.compiled import kernel
from irsnet.radio.elements import wave
from irsnet.radio.nominal import suppose
from irsnet.radio.tables import Records, Singles
from irsnet.radio.weights import ask, point, realise


@kernel
def sizes(
    arrays: Records,
    rays: Records,
    grid: Singles,
    exact: Floats,
    aims: Floats,
    words: Floats,
    feed: Singles,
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
    """Fill `found` (moves, points). A direction that is unset lies at `hidden`."""
    array = arrays[0]
    suppose(array, rays[1], h if h == h else hidden, v if v == v else hidden, focus_per_m)
    elements, halves, parts = lit.reshape(-1), half.reshape(up.shape[1], -1), whole.reshape(2, -1)
    aims[0, t.FOCUS] = focus_per_m
    for row in range(len(moves)):
        aims[0, t.HORIZONTAL], aims[0, t.VERTICAL] = h + moves[row, 0], v + moves[row, 1]
        point(array, aims, 0)
        ask(array, words, grid, exact)
        realise(array, grid, exact)
        wave(array, rays[1], grid, row >= 0)
        for n in range(feed.shape[1]):
            real, imag = grid[0, t.WAVE_RE, n], grid[0, t.WAVE_IM, n]
            elements[2 * n] = real * feed[0, n] - imag * feed[1, n]
            elements[2 * n + 1] = real * feed[1, n] + imag * feed[0, n]
        np.dot(lit, across, half)
        np.dot(up, halves, whole)
        for n in range(parts.shape[1]):
            found[row, n] = math.sqrt(parts[0, n] * parts[0, n] + parts[1, n] * parts[1, n])
