"""Compiled: from a beam to the weight of each element."""

import math

import numpy as np

from irsnet.common.arrays import Point
from irsnet.radio.kernels import tables as t
from irsnet.radio.kernels.compiled import inlined, inner, merged
from irsnet.radio.kernels.lanes import (
    doubles,
    floor,
    larger,
    load,
    rint,
    root,
    singles,
    smaller,
    store,
)
from irsnet.radio.kernels.phasors import SMALL, root_slope
from irsnet.radio.kernels.tables import LANES, Record
from irsnet.radio.kernels.views import Table, view


@inlined
def line(array: Record, grids: int, row: int) -> Table:
    """One row of an array's grid. `grids` is the address of those of all arrays."""
    return view(grids + array.first_byte + 4 * row * array.width, array.width, np.float32)


@inlined
def exact_line(array: Record, grids: int, row: int) -> Table:
    """The same for a row of doubles."""
    return view(grids + array.first_byte + 4 * row * array.width, array.width, np.float64)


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
def _set(array: Record, modes: tuple[int, int], aim: Point, words: int, stamp: int) -> None:
    """Weights stand for as long as the aim does, unless they follow the user."""
    (mode_h, mode_v), (h, v, focus_per_m) = modes, aim
    if (mode_h != t.GIVEN) & (mode_v != t.GIVEN):
        words = stamp = 0
    array.follows = (mode_h == t.ALIGNED) | ((mode_v == t.ALIGNED) & (array.rows > 1))
    same = (array.aim_h == h) & (array.aim_v == v) & (array.aim_focus_per_m == focus_per_m)
    same &= (array.mode_h == mode_h) & (array.mode_v == mode_v) & (array.follows == 0)
    same &= (array.words == words) & (array.stamp == stamp)
    array.weights = array.weights if same else t.UNWEIGHED
    array.mode_h, array.mode_v, array.words, array.stamp = mode_h, mode_v, words, stamp
    array.aim_h, array.aim_v, array.aim_focus_per_m = h, v, focus_per_m


@inlined
def point(array: Record, aim: Record, words: int, stamp: int) -> None:
    """Have the array that faces the users show that aim. `words` is the address of the words."""
    panel = aim.axis == t.PANEL
    mode_h = _mode(aim.horizontal, array.trained_h, (aim.axis == t.HORIZONTAL) | panel)
    mode_v = _mode(aim.vertical, array.trained_v, (aim.axis == t.VERTICAL) | panel)
    h = _direction(mode_h, aim.horizontal, array.best_h, array.broadside_h)
    v = _direction(mode_v, aim.vertical, array.best_v, array.broadside_v)
    focus_per_m = array.best_focus_per_m if aim.focus_per_m == t.BEST else aim.focus_per_m
    _set(array, (mode_h, mode_v), (h, v, focus_per_m), words + 8 * int(aim.word), stamp)
    array.panel_word, array.parts = panel, aim.parts


@inlined
def point_ap(ap: Record, surface: Record, aim: Record, words: int, stamp: int) -> None:
    """Have the AP's antennas show their part of an aim on that surface's route."""
    mode = _mode(aim.ap, surface.trained_ap, aim.axis == t.AP)
    direction = _direction(mode, aim.ap, surface.best_ap, 0.0)
    modes = t.STEERED if mode == t.ALIGNED else mode, t.STEERED
    _set(ap, modes, (direction, 0.0, 0.0), words + 8 * int(aim.word), stamp)
    ap.panel_word, ap.parts = 0, aim.parts


@inlined
def chirp(mode: int, spacing: float, elements: int) -> float:
    """The factor of a wide beam's quadratic phase, which spreads it over all that is visible."""
    return -0.5 * (1.0 if spacing > 0.5 else 2 * spacing) / elements if mode == t.WIDE else 0.0


@inlined
def cosine(direction: float, broadside: float, spacing: float) -> float:
    """The direction cosine of a spatial direction, which is known only up to its period."""
    offset = direction - broadside
    if abs(offset) > 2 * spacing:
        offset -= 2 * floor(0.5 * offset + 0.5)
    return offset / (2 * spacing)


@merged
def _add_curvature(array: Record, grids: int) -> None:
    """Add the phase that focuses on a point, over a plane wave's.

    The steered axes focus on the beam's point. An aligned axis then cancels what each element has,
    toward the true point, over the line of elements that is not aligned.
    """
    free_h = array.mode_h == t.ALIGNED and array.columns > 1
    free_v = array.mode_v == t.ALIGNED and array.rows > 1
    columns, rows = line(array, grids, t.COLUMN), line(array, grids, t.ROW)
    asked = exact_line(array, grids, t.ASKED_TURNS)
    for term in range(3 if free_h or free_v else 1):
        if term == 0:
            h, v, focus = array.aim_h, array.aim_v, array.aim_focus_per_m
            across, up = array.mode_h == t.STEERED, array.mode_v == t.STEERED
        else:
            h, v, focus = array.best_h, array.best_v, array.best_focus_per_m
            across, up = term == 1 or not free_h, term == 1 or not free_v
        if focus == 0 or not (across or up):
            continue
        reach = array.reach_m * abs(focus)
        focus, sign = focus * array.wavelength_m, -1.0 if term == 2 else 1.0
        cos_h = smaller(1.0, larger(-1.0, cosine(h, array.broadside_h, array.spacing)))
        cos_v = smaller(1.0, larger(-1.0, cosine(v, array.broadside_v, array.spacing)))
        step_h, step_v = array.spacing * across, array.spacing * up
        far = reach * (reach + 2 * root(cos_h * cos_h + cos_v * cos_v)) <= SMALL
        for n in range(0, array.width, LANES):
            x, z = doubles(load(columns, n)) * step_h, doubles(load(rows, n)) * step_v
            nearer = x * cos_h + z * cos_v
            # distance(element) - distance(middle), in a form that is exact as the focus goes to 0.
            square = (x * x + z * z) * focus - 2 * nearer
            if far:
                farther = square * root_slope(square * focus)
            else:
                farther = square / (root(1 + square * focus) + 1)
            store(asked, n, load(asked, n) + sign * (farther + nearer))


@merged
def _lay_out(array: Record, grids: int) -> None:
    columns, rows = line(array, grids, t.COLUMN), line(array, grids, t.ROW)
    present, sizes = line(array, grids, t.PRESENT), line(array, grids, t.WEIGHT_SIZE)
    feeds, asked = exact_line(array, grids, t.FEED_TURNS), exact_line(array, grids, t.ASKED_TURNS)
    mode_h, mode_v, slope_h, slope_v = array.mode_h, array.mode_v, array.aim_h / 2, array.aim_v / 2
    chirp_h = chirp(mode_h, array.spacing, array.columns)
    chirp_v = chirp(mode_v, array.spacing, array.rows)
    # The paper's codewords count their phase from the first element.
    start = -(slope_h * (array.columns - 1) + slope_v * (array.rows - 1)) / 2
    feed = 1.0 - array.panel_word
    for n in range(0, array.width, LANES):
        i, k = doubles(load(columns, n)), doubles(load(rows, n))
        steered = start + i * (chirp_h * i - slope_h) + k * (chirp_v * k - slope_v)
        store(asked, n, steered + feed * load(feeds, n))
        store(sizes, n, load(present, n))
    words = view(array.words + 8 * array.parts, 0, np.float64)
    if array.panel_word:
        for n in range(0, array.width, LANES):
            store(asked, n, load(asked, n) + load(words, n))
            size = singles(load(words, array.columns * array.rows + n))
            store(sizes, n, size * load(present, n))
    elif mode_h == t.GIVEN or mode_v == t.GIVEN:
        across, column, row = mode_h == t.GIVEN, 0, 0
        length = array.columns if across else array.rows
        for n in range(array.columns * array.rows):
            word = column if across else row
            asked[n] += words[word]
            sizes[n] = words[length + word]
            column, row = (0, row + 1) if column + 1 == array.columns else (column + 1, row)


@inner
def ask(array: Record, grids: int) -> None:
    """The phase and size that the array's aim asks of each element."""
    _lay_out(array, grids)
    _add_curvature(array, grids)


@inner
def realise(array: Record, grids: int) -> None:
    """What the hardware makes of the weights asked for. See `Hardware`."""
    phases, sizes = line(array, grids, t.WEIGHT_TURNS), line(array, grids, t.WEIGHT_SIZE)
    asked, states = exact_line(array, grids, t.ASKED_TURNS), float(array.states)
    step = 1 / larger(states, 1.0)
    for n in range(0, array.width, LANES):
        turns = load(asked, n)
        if states:  # the nudge settles exact ties one way, where rounding noise would scatter them
            turns = floor(turns * states + (0.5 + 1e-9)) * step
        store(phases, n, singles(turns - rint(turns)))
    least, last, size = array.dip_minimum, 2.0, 1.0
    for n in range(array.columns * array.rows if least < 1 else 0):
        if phases[n] != last:  # neighbours often share a state
            last = phases[n]
            swing = (math.sin(2 * math.pi * last - array.dip_offset_rad) + 1) / 2
            size = (1 - least) * swing**array.dip_exponent + least
        sizes[n] *= size


@inner
def recall(array: Record, kepts: Table) -> bool:
    """Give the array's aim its rows of weights, and say whether they already hold them.

    Users take turns on a surface, so the weights of the aims that were used last are kept.
    """
    array.weights = t.WEIGHTS
    if array.follows or array.first_kept == array.end_kept:
        return False
    modes, found, chosen = 4 * array.mode_h + array.mode_v, False, array.first_kept
    for number in range(array.first_kept, array.end_kept):
        kept = kepts[number]
        if (kept.aim_h == array.aim_h) & (kept.words == array.words):
            found = (kept.aim_v == array.aim_v) & (kept.aim_focus_per_m == array.aim_focus_per_m)
            found &= (kept.modes == modes) & (kept.stamp == array.stamp) & (kept.used > 0)
            if found:
                chosen = number
                break
    for number in range(array.first_kept, array.first_kept if found else array.end_kept):
        chosen = number if kepts[number].used < kepts[chosen].used else chosen
    kept = kepts[chosen]
    kept.aim_h, kept.aim_v, kept.aim_focus_per_m = array.aim_h, array.aim_v, array.aim_focus_per_m
    kept.modes, kept.words, kept.stamp = modes, array.words, array.stamp
    kept.used = array.uses = array.uses + 1
    array.weights += 2 * (1 + chosen - array.first_kept)
    return found
