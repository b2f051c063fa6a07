"""Compiled: from a beam to the weight of each element."""

import math

import numpy as np

from irsnet.common.arrays import Floats
from irsnet.radio import tables as t
from irsnet.radio.compiled import inlined, inner, merged
from irsnet.radio.phasors import SMALL, root_slope
from irsnet.radio.tables import Record, Singles


@inlined
def _mode(direction: float, trained: int, given: bool) -> int:
    if given:
        return t.GIVEN
    if direction == direction and (trained or direction != t.BEST):
        return t.STEERED
    return t.WIDE if trained else t.ALIGNED


@inlined
def _direction(mode: int, asked: float, best: float, broadside: float) -> float:
    if mode == t.STEERED:
        return best if asked == t.BEST else asked
    if mode == t.ALIGNED:
        return best
    return broadside if mode == t.WIDE else 0.0


@inlined
def _set(
    array: Record, mode_h: int, mode_v: int, h: float, v: float, focus_per_m: float, stamp: float
) -> None:
    """Weights are kept for as long as the aim stands, unless they follow the user."""
    same = array.aim_h == h and array.aim_v == v and array.aim_focus_per_m == focus_per_m
    follows = mode_h == t.ALIGNED or (mode_v == t.ALIGNED and array.rows > 1)
    unknown = (mode_h == t.GIVEN or mode_v == t.GIVEN) and (stamp == 0 or stamp != array.stamp)
    if follows or unknown or not (same and array.mode_h == mode_h and array.mode_v == mode_v):
        array.weighed = 0
    array.stamp = stamp
    array.mode_h, array.mode_v = mode_h, mode_v
    array.aim_h, array.aim_v, array.aim_focus_per_m = h, v, focus_per_m


@inlined
def point(array: Record, aims: Floats, row: int) -> None:
    """Have the array that faces the users show that aim."""
    axis, h, v = aims[row, t.AXIS], aims[row, t.HORIZONTAL], aims[row, t.VERTICAL]
    mode_h = _mode(h, array.trained_h, axis == t.HORIZONTAL or axis == t.PANEL)
    mode_v = _mode(v, array.trained_v, axis == t.VERTICAL or axis == t.PANEL)
    focus_per_m = aims[row, t.FOCUS]
    _set(
        array,
        mode_h,
        mode_v,
        _direction(mode_h, h, array.best_h, array.broadside_h),
        _direction(mode_v, v, array.best_v, array.broadside_v),
        array.best_focus_per_m if focus_per_m == t.BEST else focus_per_m,
        aims[row, t.STAMP],
    )
    array.panel_word = axis == t.PANEL
    array.word, array.parts = aims[row, t.WORD], aims[row, t.PARTS]


@inlined
def point_ap(ap: Record, surface: Record, aims: Floats, row: int) -> None:
    """Have the AP's antennas show their part of an aim on that surface's route."""
    asked = aims[row, t.AP]
    mode = _mode(asked, surface.trained_ap, aims[row, t.AXIS] == t.AP)
    direction = _direction(mode, asked, surface.best_ap, 0.0)
    _set(ap, t.STEERED if mode == t.ALIGNED else mode, t.STEERED, direction, 0.0, 0.0, 0.0)
    ap.panel_word, ap.word, ap.parts = 0, aims[row, t.WORD], aims[row, t.PARTS]


@inlined
def chirp(mode: int, spacing: float, elements: int) -> float:
    """The factor of a wide beam's quadratic phase, which spreads it over all that is visible."""
    return -0.5 * min(1.0, 2 * spacing) / elements if mode == t.WIDE else 0.0


@inlined
def cosine(direction: float, broadside: float, spacing: float) -> float:
    """The direction cosine of a spatial direction, which is known only up to its period."""
    offset = direction - broadside
    if abs(offset) > 2 * spacing:
        offset -= 2 * np.floor(0.5 * offset + 0.5)
    return offset / (2 * spacing)


@inner
def _add_curvature(array: Record, grid: Singles, exact: Floats) -> None:
    """Add the phase that focuses on a point, over a plane wave's.

    The steered axes focus on the beam's point. An aligned axis then cancels what each element has,
    toward the true point, over the line of elements that is not aligned.
    """
    free_h = array.mode_h == t.ALIGNED and array.columns > 1
    free_v = array.mode_v == t.ALIGNED and array.rows > 1
    own = array.number
    for term in range(3 if free_h or free_v else 1):
        if term == 0:
            h, v, focus = array.aim_h, array.aim_v, array.aim_focus_per_m
            across, up = array.mode_h == t.STEERED, array.mode_v == t.STEERED
        else:
            h, v, focus = array.best_h, array.best_v, array.best_focus_per_m
            across, up = term == 1 or not free_h, term == 1 or not free_v
        if focus == 0 or not (across or up):
            continue
        focus, sign = focus * array.wavelength_m, -1.0 if term == 2 else 1.0
        cos_h = min(1.0, max(-1.0, cosine(h, array.broadside_h, array.spacing)))
        cos_v = min(1.0, max(-1.0, cosine(v, array.broadside_v, array.spacing)))
        step_h, step_v = array.spacing * across, array.spacing * up
        reach = 0.5 * array.spacing * math.hypot(array.columns, array.rows) * abs(focus)
        far = reach * (reach + 2 * math.hypot(cos_h, cos_v)) <= SMALL
        for n in range(array.columns * array.rows):
            x, z = grid[own, t.COLUMN, n] * step_h, grid[own, t.ROW, n] * step_v
            nearer = x * cos_h + z * cos_v
            # distance(element) - distance(middle), in a form that is exact as the focus goes to 0.
            square = (x * x + z * z) * focus - 2 * nearer
            if far:
                farther = square * root_slope(square * focus)
            else:
                farther = square / (math.sqrt(abs(1 + square * focus)) + 1)
            exact[own, t.ASKED_TURNS, n] += sign * (farther + nearer)


@inner
def _lay_out(array: Record, words: Floats, grid: Singles, exact: Floats) -> None:
    own, count = array.number, array.columns * array.rows
    mode_h, mode_v, slope_h, slope_v = array.mode_h, array.mode_v, array.aim_h / 2, array.aim_v / 2
    chirp_h = chirp(mode_h, array.spacing, array.columns)
    chirp_v = chirp(mode_v, array.spacing, array.rows)
    # The paper's codewords count their phase from the first element.
    start = -(slope_h * (array.columns - 1) + slope_v * (array.rows - 1)) / 2
    feed = 1.0 - array.panel_word
    for n in range(count):
        i, k = np.float64(grid[own, t.COLUMN, n]), np.float64(grid[own, t.ROW, n])
        steered = start + i * (chirp_h * i - slope_h) + k * (chirp_v * k - slope_v)
        exact[own, t.ASKED_TURNS, n] = steered + feed * exact[own, t.FEED_TURNS, n]
        grid[own, t.WEIGHT_SIZE, n] = 1
    first = array.word + array.parts
    if array.panel_word:
        phases, sizes = np.uint64(first), np.uint64(first + count)  # unsigned, for vector loads
        for n in range(count):
            exact[own, t.ASKED_TURNS, n] += words[phases + np.uint64(n)]
            grid[own, t.WEIGHT_SIZE, n] = words[sizes + np.uint64(n)]
    elif mode_h == t.GIVEN or mode_v == t.GIVEN:
        columns, across = array.columns, mode_h == t.GIVEN
        length = columns if across else array.rows
        for row in range(array.rows):
            for column in range(columns):
                n, word = row * columns + column, first + (column if across else row)
                exact[own, t.ASKED_TURNS, n] += words[word]
                grid[own, t.WEIGHT_SIZE, n] = words[word + length]


@merged
def ask(array: Record, words: Floats, grid: Singles, exact: Floats) -> None:
    """The phase and size that the array's aim asks of each element."""
    _lay_out(array, words, grid, exact)
    _add_curvature(array, grid, exact)


@inner
def realise(array: Record, grid: Singles, exact: Floats) -> None:
    """What the hardware makes of the weights asked for. See `Hardware`."""
    own, count, states = array.number, array.columns * array.rows, float(array.states)
    step = 1 / max(states, 1.0)
    for n in range(count):
        turns = exact[own, t.ASKED_TURNS, n]
        # The nudge settles exact ties one way, where rounding noise would scatter them.
        turns = np.floor(turns * states + (0.5 + 1e-9)) * step if states else turns
        grid[own, t.WEIGHT_TURNS, n] = turns - np.rint(turns)
    least, last, size = array.dip_minimum, 2.0, 1.0
    for n in range(count if least < 1 else 0):
        if grid[own, t.WEIGHT_TURNS, n] != last:  # neighbours often share a state
            last = grid[own, t.WEIGHT_TURNS, n]
            swing = (math.sin(2 * math.pi * last - array.dip_offset_rad) + 1) / 2
            size = (1 - least) * swing**array.dip_exponent + least
        grid[own, t.WEIGHT_SIZE, n] *= size
    array.weighed = 1
