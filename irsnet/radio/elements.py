"""Compiled: the one sum that turns rays and an array's weights into an amplitude.

amplitude = mean over elements of (Σ rays in) · weight · (Σ rays out)

It costs one pass over the elements for each ray, however many pairs of rays there are.
"""

import numpy as np

from irsnet.common.arrays import Floats
from irsnet.radio import tables as t
from irsnet.radio.compiled import inlined, inner
from irsnet.radio.panel import NEAREST_M
from irsnet.radio.phasors import phasor, phasor_single, sin_pi
from irsnet.radio.tables import Fades, Record, Records, Singles
from irsnet.radio.weights import ask, chirp, realise

Span = tuple[int, int]  # of rays: the first, and the one after the last

_ONE, _TWO = np.float32(1), np.float32(2)


@inner
def wave(array: Record, ray: Record, grid: Singles, weighted: bool) -> None:
    """A ray's phasor at each element, against that at the middle, and perhaps times the weights."""
    first, count = array.first_element, array.columns * array.rows
    columns, rows = grid[t.COLUMN, first:], grid[t.ROW, first:]
    turns, sizes = grid[t.TURNS], grid[t.SIZE]
    along, up = np.float32(ray.along * array.spacing), np.float32(ray.up * array.spacing)
    focus = np.float32(ray.focus_per_m * array.wavelength_m)
    if focus == 0:
        for n in range(count):
            turns[n] = columns[n] * along + rows[n] * up
    else:
        bend = np.float32(array.spacing * array.spacing) * focus
        for n in range(count):
            i, k = columns[n], rows[n]
            square = (i * i + k * k) * bend - _TWO * (i * along + k * up)
            sizes[n] = ratio = np.sqrt(abs(_ONE + square * focus))
            turns[n] = -square / (ratio + _ONE)

    least = np.float32(min(1.0, NEAREST_M * ray.focus_per_m))
    if focus == 0 or ray.taper == 0:
        for n in range(count):
            sizes[n] = _ONE
    elif ray.taper == 1.5:  # free space and a cosine pattern: a general power is 20 times as slow
        for n in range(count):
            ratio = max(sizes[n], least)
            sizes[n] = _ONE / (ratio * np.sqrt(ratio))
    elif ray.taper == 1:
        for n in range(count):
            sizes[n] = _ONE / max(sizes[n], least)
    else:
        for n in range(count):
            sizes[n] = max(sizes[n], least) ** np.float32(-ray.taper)

    if weighted:
        own_turns, own_sizes = grid[t.WEIGHT_TURNS, first:], grid[t.WEIGHT_SIZE, first:]
        for n in range(count):
            turns[n] += own_turns[n]
            sizes[n] *= own_sizes[n]
    real, imag = grid[t.WAVE_RE], grid[t.WAVE_IM]
    for n in range(count):
        cosine, sine = phasor_single(turns[n])
        real[n], imag[n] = cosine * sizes[n], sine * sizes[n]


@inner
def _sum_elements(
    array: Record, rays: Records, ins: Span, outs: Span, grid: Singles, fades: Fades, place: float
) -> complex:
    count, total = array.columns * array.rows, 0j
    real, imag, lit_re, lit_im = grid[t.WAVE_RE], grid[t.WAVE_IM], grid[t.LIT_RE], grid[t.LIT_IM]
    for n in range(count):
        lit_re[n] = lit_im[n] = 0
    arriving = ins[1] - ins[0]
    for number in range(arriving + outs[1] - outs[0]):
        inward = number < arriving
        ray = rays[ins[0] + number if inward else outs[0] + number - arriving]
        if ray.amplitude == 0:
            continue
        wave(array, ray, grid, inward)
        if ray.fades_by_element:
            before, after = fades[int(place), ray.fade :], fades[int(place) + 1, ray.fade :]
            share = np.float32(place - int(place))
            for n in range(count):
                re = before[n].real + (after[n].real - before[n].real) * share
                im = before[n].imag + (after[n].imag - before[n].imag) * share
                real[n], imag[n] = real[n] * re - imag[n] * im, real[n] * im + imag[n] * re
        if inward:
            re, im = np.float32(ray.amplitude.real), np.float32(ray.amplitude.imag)
            for n in range(count):
                lit_re[n] += real[n] * re - imag[n] * im
                lit_im[n] += real[n] * im + imag[n] * re
        else:
            re = im = np.float32(0)
            for n in range(count):
                re += real[n] * lit_re[n] - imag[n] * lit_im[n]
                im += real[n] * lit_im[n] + imag[n] * lit_re[n]
            total += ray.amplitude * complex(np.float64(re), np.float64(im))
    return total * float(1 / count)


@inlined
def _dirichlet(offset: float, first: int, size: int, turns: float) -> complex:
    """exp(2πj · turns) times the sum of exp(jπ · offset · n) over `size` n from `first`."""
    offset -= 2 * np.rint(0.5 * offset)
    on_peak = abs(offset) < 1e-12
    gain = float(size) if on_peak else phasor(0.25 * size * offset).imag / sin_pi(0.5 * offset)
    turned = phasor(turns + 0.5 * (first + 0.5 * (size - 1)) * offset)
    return complex(gain * turned.real, gain * turned.imag)


@inlined
def _sum_line(array: Record, vertical: bool, direction: float, words: Floats) -> complex:
    """A plane wave on one axis of ideal elements."""
    mode, aim = (array.mode_v, array.aim_v) if vertical else (array.mode_h, array.aim_h)
    count = array.rows if vertical else array.columns
    if count == 1 and mode != t.GIVEN:
        return 1 + 0j
    middle, total = 0.5 * (count - 1), 0j
    if mode == t.WIDE or (mode == t.GIVEN and not array.parts):
        bend = chirp(mode, array.spacing, count)
        for n in range(count):
            turns = (n - middle) * (0.5 * direction + bend * (n - middle)) - 0.5 * aim * n
            if mode == t.GIVEN:
                total += words[array.word + count + n] * phasor(turns + words[array.word + n])
            else:
                total += phasor(turns)
        return total
    parts = array.parts if mode == t.GIVEN else 1
    size = int(count / parts)
    for part in range(parts):
        offset = direction - (words[array.word + part] if mode == t.GIVEN else aim)
        total += _dirichlet(offset, part * size, size, -0.5 * middle * direction)
    return total


@inlined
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
    """The amplitude through the array as it is pointed. `place` is the row of the fading table.

    Plane waves on ideal elements factor into one sum an axis, whose cost does not grow with the
    array. That keeps a thousand users on 65,536 elements within reach.
    """
    first_in, first_out = rays[ins[0]], rays[outs[0]]
    curved = array.aim_focus_per_m or first_in.focus_per_m or first_out.focus_per_m
    uneven = first_in.fades_by_element or first_out.fades_by_element or array.panel_word
    if curved or uneven or not array.ideal:
        if not array.weighed:
            ask(array, words, grid, exact)
            realise(array, grid, exact)
        return _sum_elements(array, rays, ins, outs, grid, fades, place)
    total, reach = 0j, 2 * array.spacing
    for i in range(ins[0], ins[1]):
        for o in range(outs[0], outs[1]):
            one, other = rays[i], rays[o]
            term = one.amplitude * other.amplitude
            for axis in range(2 if term != 0 else 0):
                cosines = one.up + other.up if axis else one.along + other.along
                term *= _sum_line(array, axis == 1, reach * cosines, words)
            total += term
    return total * float(1 / (array.columns * array.rows))
