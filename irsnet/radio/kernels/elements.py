"""Compiled: the one sum that turns rays and an array's weights into an amplitude.

amplitude = mean over elements of (Σ rays in) · weight · (Σ rays out)

It costs one pass over the elements for each ray, however many pairs of rays there are.
"""

import numpy as np

from irsnet.radio.kernels import tables as t
from irsnet.radio.kernels.compiled import inlined, inner, merged
from irsnet.radio.kernels.lanes import Lanes, doubles, larger, load, ramp, rint, smaller, total
from irsnet.radio.kernels.phasors import phasor, sin_pi
from irsnet.radio.kernels.tables import LANES, Record
from irsnet.radio.kernels.views import Table, entry, start, view
from irsnet.radio.kernels.waves import arrive, fade, follow, multiply, weigh
from irsnet.radio.kernels.weights import ask, chirp, realise, recall

Span = tuple[int, int]  # of rays: the first, and the one after the last


@inner
def _gather_field(bundle: int, array: Record, ins: Span, lone: bool, place: float) -> None:
    """Sum the arriving rays, unless they stand as they were. A `lone` one has an amplitude of 1."""
    rays, grids = entry(bundle, t.RAYS, t.RAY), start(entry(bundle, t.GRIDS, np.float32))
    for number in range(ins[0], ins[0] if lone else ins[1]):
        ray = rays[number]
        array.field_kept &= (ray.in_field == ray.amplitude) & (ray.fades_by_element == 0)
    for number in range(ins[0], ins[0] if array.field_kept else ins[1]):
        ray = rays[number]
        ray.in_field = ray.amplitude
        if (number == ins[0]) | (ray.amplitude != 0):
            follow(array, ray, grids, t.WAVE, True)
            if ray.fades_by_element:
                fade(array, grids, t.WAVE, entry(bundle, t.FADERS, t.FADER)[ray.fader], place)
            arrive(array, grids, 1 + 0j if lone else ray.amplitude, number == ins[0])
    array.field_kept = 1


@inner
def _sum_elements(bundle: int, array: Record, ins: Span, outs: Span, place: float) -> complex:
    """A first hop's only ray never moves, so the weights are kept with its wave in them."""
    rays, grids = entry(bundle, t.RAYS, t.RAY), start(entry(bundle, t.GRIDS, np.float32))
    first = rays[ins[0]]
    lone = (ins[1] - ins[0] == 1) & (first.fades_by_element == 0) & (array.replays_in == 0)
    arriving, lit, found = first.amplitude if lone else 1 + 0j, t.UNWEIGHED, 0j
    for number in range(outs[0], outs[1] if arriving != 0 else outs[0]):
        ray = rays[number]
        if ray.amplitude == 0:
            continue
        if lit == t.UNWEIGHED:
            _gather_field(bundle, array, ins, lone, place)
            fresh = array.weights == t.UNWEIGHED
            if fresh:
                fresh = not recall(array, entry(bundle, t.KEPTS, t.KEPT))
            lit = array.weights if lone else t.LIT
            if fresh:
                ask(array, grids)
                realise(array, grids)
                weigh(array, grids, array.weights)
            if fresh | (not lone):
                multiply(array, grids, array.weights, t.FIELD, lit)
        if ray.fades_by_element:
            fade(array, grids, lit, entry(bundle, t.FADERS, t.FADER)[ray.fader], place)
        sent = t.WAVE if ray.fades_by_element else lit
        found += ray.amplitude * follow(array, ray, grids, sent, False)
    return arriving * found


@inlined
def dirichlet(offset: Lanes, first: int, size: int, turns: Lanes) -> tuple[Lanes, Lanes]:
    """exp(2πj · turns) times the sum of exp(jπ · offset · n) over `size` n from `first`."""
    offset -= 2 * rint(0.5 * offset)
    half = larger(0.5 * larger(offset, 0 - offset), 1e-20)  # on the peak, the ratio is `size`
    gain = sin_pi(size * half) / sin_pi(half)
    real, imag = phasor(turns + 0.5 * (first + 0.5 * (size - 1)) * offset)
    return gain * real, gain * imag


@inner
def _sum_each(count: int, direction: float, aim: float, bend: float, words: Table) -> complex:
    """A plane wave on a line whose weights have no closed form: a chirp, or else those `words`."""
    re = im = doubles(0)
    for n in range(0, count, LANES):
        numbers = doubles(ramp()) + n
        off = numbers - 0.5 * (count - 1)
        turns = off * (0.5 * direction + bend * off) - 0.5 * aim * numbers
        size = smaller(larger(count - numbers, 0), 1)  # 0 after the last element
        if len(words):
            turns, size = turns + load(words, n), size * load(words, count + n)
        real, imag = phasor(turns)
        re, im = re + size * real, im + size * imag
    return complex(total(re), total(im))


@inlined
def _sum_line(array: Record, vertical: bool, direction: float) -> complex:
    """A plane wave on one axis of ideal elements."""
    mode, aim = (array.mode_v, array.aim_v) if vertical else (array.mode_h, array.aim_h)
    count = array.rows if vertical else array.columns
    middle, given, re, im = 0.5 * (count - 1), mode == t.GIVEN, 0.0, 0.0
    words = view(array.words, 2 * count * given, np.float64)
    if count == 1 and not given:
        return 1 + 0j
    if mode == t.WIDE or (given and not array.parts):
        return _sum_each(count, direction, aim, chirp(mode, array.spacing, count), words)
    parts = array.parts if given else 1
    length = int(count / parts)
    for part in range(parts):
        offset = direction - (words[part] if given else aim)
        real, imag = dirichlet(offset, part * length, length, -0.5 * middle * direction)
        re, im = re + real, im + imag
    return complex(re, im)


@inlined
def _sum_pairs(array: Record, rays: Table, ins: Span, outs: Span) -> complex:
    """Plane waves on ideal elements factor into one sum an axis for each pair of rays.

    Its cost does not grow with the array, which keeps 1,000 users on 65,536 elements within reach.
    """
    found = 0j
    for i in range(ins[0], ins[1]):
        for o in range(outs[0], outs[1]):
            one, other = rays[i], rays[o]
            term = one.amplitude * other.amplitude
            for axis in range(2 if term != 0 else 0):
                cosines = one.up + other.up if axis else one.along + other.along
                term *= _sum_line(array, axis == 1, 2 * array.spacing * cosines)
            found += term
    return found


@merged
def reflect(bundle: int, array: Record, ins: Span, outs: Span, place: float) -> complex:
    """The amplitude through the array as it is pointed. `place` is the row of the fading table."""
    rays = entry(bundle, t.RAYS, t.RAY)
    first_in, first_out = rays[ins[0]], rays[outs[0]]
    curved = (array.aim_focus_per_m != 0) | (first_in.focus_per_m + first_out.focus_per_m != 0)
    by_element = first_in.fades_by_element | first_out.fades_by_element
    uneven = by_element | array.panel_word | array.crowded
    if curved | (uneven != 0) | (array.ideal == 0):
        found = _sum_elements(bundle, array, ins, outs, place)
    else:
        found = _sum_pairs(array, rays, ins, outs)
    return found * float(1 / (array.columns * array.rows))
