"""Compiled: the one sum that turns rays and an array's weights into an amplitude.

amplitude = mean over elements of (Σ rays in) · weight · (Σ rays out)

It costs one pass over the elements for each ray, however many pairs of rays there are.
"""

import numpy as np

from irsnet.common.arrays import Floats
from irsnet.radio import tables as t
from irsnet.radio.compiled import inlined, inner, merged
from irsnet.radio.panel import NEAREST_M
from irsnet.radio.phasors import phasor, phasor_single, sin_pi
from irsnet.radio.tables import Fades, Record, Records, Singles
from irsnet.radio.weights import ask, chirp, realise

Span = tuple[int, int]  # of rays: the first, and the one after the last

_ONE, _TWO = np.float32(1), np.float32(2)


@inner
def _shape(array: Record, ray: Record, grid: Singles) -> None:
    """A ray's phase and size at each element, against those at the middle."""
    own, count = array.number, array.columns * array.rows
    along, up = np.float32(ray.along * array.spacing), np.float32(ray.up * array.spacing)
    focus = np.float32(ray.focus_per_m * array.wavelength_m)
    bend = np.float32(array.spacing * array.spacing) * focus
    least = np.float32(min(1.0, NEAREST_M * ray.focus_per_m))
    # A power is slow, so the tapers of free space are worked out here, and any other below.
    by_ratio, by_root = ray.taper == 1 or ray.taper == 1.5, ray.taper == 1.5
    odd_taper = focus != 0 and ray.taper != 0 and not by_ratio
    for n in range(count):
        i, k = grid[own, t.COLUMN, n], grid[own, t.ROW, n]
        turns, size = i * along + k * up, _ONE
        if focus != 0:
            square = (i * i + k * k) * bend - _TWO * turns
            ratio = np.sqrt(abs(_ONE + square * focus))  # of the element's distance to the middle's
            turns, ratio = -square / (ratio + _ONE), ratio if ratio > least else least
            size = _ONE / (ratio * np.sqrt(ratio) if by_root else ratio) if by_ratio else _ONE
            size = ratio if odd_taper else size
        grid[own, t.TURNS, n], grid[own, t.SIZE, n] = turns, size
    for n in range(count if odd_taper else 0):
        grid[own, t.SIZE, n] = grid[own, t.SIZE, n] ** np.float32(-ray.taper)


@inner
def wave(array: Record, ray: Record, grid: Singles, weighted: bool) -> None:
    """A ray's phasor at each element, and perhaps times the weights."""
    _shape(array, ray, grid)
    own, count, share = array.number, array.columns * array.rows, np.float32(weighted)
    for n in range(count):
        cosine, sine = phasor_single(grid[own, t.TURNS, n] + share * grid[own, t.WEIGHT_TURNS, n])
        size = grid[own, t.SIZE, n] * (share * grid[own, t.WEIGHT_SIZE, n] + (_ONE - share))
        grid[own, t.WAVE_RE, n], grid[own, t.WAVE_IM, n] = cosine * size, sine * size


@inner
def _fade(array: Record, ray: Record, grid: Singles, fades: Fades, place: float) -> None:
    """Give each element's share of the wave a gain of its own."""
    own, row, share = array.number, int(place), np.float32(place - int(place))
    for n in range(array.columns * array.rows):
        before, after = fades[row, ray.fade + n], fades[row + 1, ray.fade + n]
        re = before.real + (after.real - before.real) * share
        im = before.imag + (after.imag - before.imag) * share
        real, imag = grid[own, t.WAVE_RE, n], grid[own, t.WAVE_IM, n]
        grid[own, t.WAVE_RE, n] = real * re - imag * im
        grid[own, t.WAVE_IM, n] = real * im + imag * re


@inner
def _light(array: Record, amplitude: complex, grid: Singles, first: bool) -> None:
    """Add an arriving wave to what the elements send on."""
    own, re, im = array.number, np.float32(amplitude.real), np.float32(amplitude.imag)
    kept = np.float32(not first)
    for n in range(array.columns * array.rows):
        real, imag = grid[own, t.WAVE_RE, n], grid[own, t.WAVE_IM, n]
        grid[own, t.LIT_RE, n] = kept * grid[own, t.LIT_RE, n] + real * re - imag * im
        grid[own, t.LIT_IM, n] = kept * grid[own, t.LIT_IM, n] + real * im + imag * re


@inner
def _light_by_field(array: Record, rays: Records, ins: Span, grid: Singles) -> None:
    """As `_light` for all arriving rays at once. Their sum is kept for as long as they stand."""
    own, count = array.number, array.columns * array.rows
    for number in range(ins[0], ins[1]):
        array.field_kept &= rays[number].in_field == rays[number].amplitude
    if not array.field_kept:
        for n in range(count):
            grid[own, t.LIT_RE, n] = grid[own, t.LIT_IM, n] = 0
        for number in range(ins[0], ins[1]):
            ray = rays[number]
            ray.in_field = ray.amplitude
            if ray.amplitude != 0:
                wave(array, ray, grid, number < 0)
                _light(array, ray.amplitude, grid, number < 0)
        for n in range(count):
            grid[own, t.FIELD_RE, n] = grid[own, t.LIT_RE, n]
            grid[own, t.FIELD_IM, n] = grid[own, t.LIT_IM, n]
        array.field_kept = 1
    for n in range(count):
        cosine, sine = phasor_single(grid[own, t.WEIGHT_TURNS, n])
        size = grid[own, t.WEIGHT_SIZE, n]
        real, imag = grid[own, t.FIELD_RE, n] * size, grid[own, t.FIELD_IM, n] * size
        grid[own, t.LIT_RE, n] = real * cosine - imag * sine
        grid[own, t.LIT_IM, n] = real * sine + imag * cosine


@inner
def _gather(array: Record, grid: Singles) -> complex:
    """What the elements send along a leaving wave."""
    own, re, im = array.number, np.float32(0), np.float32(0)
    for n in range(array.columns * array.rows):
        real, imag = grid[own, t.WAVE_RE, n], grid[own, t.WAVE_IM, n]
        re += real * grid[own, t.LIT_RE, n] - imag * grid[own, t.LIT_IM, n]
        im += real * grid[own, t.LIT_IM, n] + imag * grid[own, t.LIT_RE, n]
    return complex(np.float64(re), np.float64(im))


@inner
def _pass_on(array: Record, arriving: Record, leaving: Record, grid: Singles) -> complex:
    """From a first hop's only ray to a leaving one. Their phases add, so one phasor serves both.

    The first never moves, so its shape is kept.
    """
    own, count = array.number, array.columns * array.rows
    if not array.field_kept:
        _shape(array, arriving, grid)
        for n in range(count):
            turns = grid[own, t.TURNS, n]
            grid[own, t.FIELD_TURNS, n] = turns - np.rint(turns)
            grid[own, t.FIELD_SIZE, n] = grid[own, t.SIZE, n]
        array.field_kept = 1
    _shape(array, leaving, grid)
    re, im = np.float32(0), np.float32(0)
    for n in range(count):
        turns = grid[own, t.FIELD_TURNS, n] + grid[own, t.WEIGHT_TURNS, n] + grid[own, t.TURNS, n]
        real, imag = phasor_single(turns)
        size = grid[own, t.FIELD_SIZE, n] * grid[own, t.WEIGHT_SIZE, n] * grid[own, t.SIZE, n]
        re, im = re + size * real, im + size * imag
    return complex(np.float64(re), np.float64(im))


@inner
def _send(array: Record, ray: Record, grid: Singles) -> complex:
    """`wave` and `_gather` in one pass, which counts where a file's hop has many rays."""
    _shape(array, ray, grid)
    own, re, im = array.number, np.float32(0), np.float32(0)
    for n in range(array.columns * array.rows):
        real, imag = phasor_single(grid[own, t.TURNS, n])
        size = grid[own, t.SIZE, n]
        re += size * (real * grid[own, t.LIT_RE, n] - imag * grid[own, t.LIT_IM, n])
        im += size * (real * grid[own, t.LIT_IM, n] + imag * grid[own, t.LIT_RE, n])
    return complex(np.float64(re), np.float64(im))


@inlined
def _dirichlet(offset: float, first: int, size: int, turns: float) -> complex:
    """exp(2πj · turns) times the sum of exp(jπ · offset · n) over `size` n from `first`."""
    offset -= 2 * np.rint(0.5 * offset)
    on_peak = abs(offset) < 1e-12
    gain = float(size) if on_peak else sin_pi(0.5 * size * offset) / sin_pi(0.5 * offset)
    turned = phasor(turns + 0.5 * (first + 0.5 * (size - 1)) * offset)
    return complex(gain * turned.real, gain * turned.imag)


@inlined
def _sum_line(array: Record, vertical: bool, direction: float, words: Floats) -> complex:
    """A plane wave on one axis of ideal elements."""
    mode, aim = (array.mode_v, array.aim_v) if vertical else (array.mode_h, array.aim_h)
    count, word = array.rows if vertical else array.columns, np.uint64(array.word)
    middle, given, re, im = 0.5 * (count - 1), mode == t.GIVEN, 0.0, 0.0
    if count == 1 and not given:
        return 1 + 0j
    if mode == t.WIDE or (given and not array.parts):
        bend = chirp(mode, array.spacing, count)
        for n in range(count):
            turns = (n - middle) * (0.5 * direction + bend * (n - middle)) - 0.5 * aim * n
            # An index without a sign needs no test for counting from the end.
            term = phasor(turns + words[word + np.uint64(n)] if given else turns)
            size = words[word + np.uint64(count + n)] if given else 1.0
            re, im = re + size * term.real, im + size * term.imag
        return complex(re, im)
    parts = array.parts if given else 1
    length = int(count / parts)
    for part in range(parts):
        offset = direction - (words[word + np.uint64(part)] if given else aim)
        term = _dirichlet(offset, part * length, length, -0.5 * middle * direction)
        re, im = re + term.real, im + term.imag
    return complex(re, im)


@inlined
def _sum_pairs(array: Record, rays: Records, ins: Span, outs: Span, words: Floats) -> complex:
    """Plane waves on ideal elements factor into one sum an axis for each pair of rays.

    Its cost does not grow with the array, which keeps 1,000 users on 65,536 elements within reach.
    """
    total = 0j
    for i in range(ins[0], ins[1]):
        for o in range(outs[0], outs[1]):
            one, other = rays[i], rays[o]
            term = one.amplitude * other.amplitude
            for axis in range(2 if term != 0 else 0):
                cosines = one.up + other.up if axis else one.along + other.along
                term *= _sum_line(array, axis == 1, 2 * array.spacing * cosines, words)
            total += term
    return total


@merged
def reflect(
    array: Record,
    rays: Records,
    ins: Span,
    outs: Span,
    words: Floats,
    grid: Singles,
    exact: Floats,
    fades: Fades,
    place: float,
) -> complex:
    """The amplitude through the array as it is pointed. `place` is the row of the fading table."""
    first_in, first_out = rays[ins[0]], rays[outs[0]]
    curved = (array.aim_focus_per_m != 0) | (first_in.focus_per_m + first_out.focus_per_m != 0)
    by_element = first_in.fades_by_element | first_out.fades_by_element
    uneven = by_element | array.panel_word | array.crowded
    total = 0j
    if curved | (uneven != 0) | (array.ideal == 0):
        if not array.weighed:
            ask(array, words, grid, exact)
            realise(array, grid, exact)
        arriving, dark = ins[1] - ins[0], ins[1] > ins[0]
        lone = (arriving == 1) & (by_element == 0) & (array.replays_in == 0)
        if lone:
            arriving, dark = 0, first_in.amplitude == 0
        elif array.replays_in:
            _light_by_field(array, rays, ins, grid)
            arriving, dark = 0, False
        for number in range(arriving + outs[1] - outs[0]):
            inward = number < arriving
            ray = rays[ins[0] + number if inward else outs[0] + number - arriving]
            if (ray.amplitude != 0) & (inward | (not dark)):
                if lone:
                    passed = _pass_on(array, first_in, ray, grid)
                    total += first_in.amplitude * ray.amplitude * passed
                    continue
                if (array.replays_out != 0) & (not inward):
                    total += ray.amplitude * _send(array, ray, grid)
                    continue
                wave(array, ray, grid, inward)
                if ray.fades_by_element:
                    _fade(array, ray, grid, fades, place)
                if inward:
                    _light(array, ray.amplitude, grid, dark)
                    dark = False
                else:
                    total += ray.amplitude * _gather(array, grid)
    else:
        total = _sum_pairs(array, rays, ins, outs, words)
    return total * float(1 / (array.columns * array.rows))
