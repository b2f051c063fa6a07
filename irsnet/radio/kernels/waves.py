"""Compiled: passes over an array's elements, between the complex rows of its grid."""

import numpy as np

from irsnet.radio.kernels import tables as t
from irsnet.radio.kernels.compiled import inlined, inner
from irsnet.radio.kernels.lanes import (
    Lanes,
    larger,
    load,
    root,
    series,
    singles,
    smaller,
    store,
    total,
)
from irsnet.radio.kernels.phasors import TINY, phasor_single, root_slope_single
from irsnet.radio.kernels.tables import LANES, NEAREST_M, Record
from irsnet.radio.kernels.views import Table, view
from irsnet.radio.kernels.weights import line


@inlined
def _pair(array: Record, grids: int, row: int) -> tuple[Table, Table]:
    return line(array, grids, row), line(array, grids, row + 1)


@inlined
def _take(
    wave: tuple[Lanes, Lanes], row: tuple[Table, Table], n: int, keep: bool, re: Lanes, im: Lanes
) -> tuple[Lanes, Lanes]:
    """Put those lanes of a wave in the row, or add their product with it to a sum."""
    if keep:
        store(row[0], n, wave[0])
        store(row[1], n, wave[1])
        return re, im
    x, y = load(row[0], n), load(row[1], n)
    return re + wave[0] * x - wave[1] * y, im + wave[0] * y + wave[1] * x


@inner
def follow(array: Record, ray: Record, grids: int, row: int, keep: bool) -> complex:
    """The sum over the elements of a ray's wave times that row, or with `keep` the wave into it.

    The wave is the ray's phase and size at each element, against those at the middle.
    """
    columns, rows = _pair(array, grids, t.COLUMN)
    other = _pair(array, grids, row)
    along, up = 2 * ray.along * array.spacing, 2 * ray.up * array.spacing
    focus, taper = ray.focus_per_m * array.wavelength_m, ray.taper
    bend, least = array.spacing * array.spacing * focus, smaller(1.0, NEAREST_M * ray.focus_per_m)
    # An element's distance is √(1 + e) times the middle's, and no e is larger than this.
    reach = array.reach_m * ray.focus_per_m
    most = reach * reach + 0.5 * abs(focus) * (abs(along) * array.columns + abs(up) * array.rows)
    far = (most * larger(1.0, 0.5 * taper) <= TINY) & (least < 1 - TINY)
    # The binomial series of (1 + e) ^ (-taper / 2).
    first = -0.5 * taper
    second = first * (first - 1) * (1 / 2)
    third = second * (first - 2) * (1 / 3)
    fourth = third * (first - 3) * (1 / 4)
    sizes = fourth * (first - 4) * (1 / 5), fourth, third, second, first, 1.0
    re = im = singles(0)
    for n in range(0, array.width if far else 0, LANES):
        i, k = load(columns, n), load(rows, n)
        square = i * (along - i * bend) + k * (up - k * bend)  # in wavelengths, it is -e / focus
        e = square * -focus
        real, imag = phasor_single(square * (root_slope_single(e) if focus else singles(0.5)))
        if (focus != 0) & (taper != 0):
            size = series(sizes, e)
            real, imag = real * size, imag * size
        re, im = _take((real, imag), other, n, keep, re, im)
    # A loop of its own, as a call to a power would push the series' terms out of the registers.
    for n in range(0, 0 if far else array.width, LANES):
        i, k = load(columns, n), load(rows, n)
        square = i * (along - i * bend) + k * (up - k * bend)
        ratio = root(1 - square * focus)
        real, imag = phasor_single(square / (1 + ratio))
        if taper != 0:
            ratio = larger(ratio, least)
            if taper == 1 or taper == 1.5:  # those of free space, which need no power
                size = 1 / (ratio if taper == 1 else ratio * root(ratio))
            else:
                size = ratio**-taper
            real, imag = real * size, imag * size
        re, im = _take((real, imag), other, n, keep, re, im)
    return complex(total(re), total(im))


@inner
def weigh(array: Record, grids: int, row: int) -> None:
    """Put the weights that were last realised in that row."""
    phases, sizes = _pair(array, grids, t.WEIGHT_TURNS)
    reals, imags = _pair(array, grids, row)
    for n in range(0, array.width, LANES):
        real, imag = phasor_single(load(phases, n))
        store(reals, n, real * load(sizes, n))
        store(imags, n, imag * load(sizes, n))


@inner
def multiply(array: Record, grids: int, one: int, other: int, product: int) -> None:
    (a, b), (c, d) = _pair(array, grids, one), _pair(array, grids, other)
    reals, imags = _pair(array, grids, product)
    for n in range(0, array.width, LANES):
        real, imag, x, y = load(a, n), load(b, n), load(c, n), load(d, n)
        store(reals, n, real * x - imag * y)
        store(imags, n, real * y + imag * x)


@inner
def arrive(array: Record, grids: int, amplitude: complex, first: bool) -> None:
    """Add the wave, with that amplitude, to the field."""
    (a, b), (reals, imags) = _pair(array, grids, t.WAVE), _pair(array, grids, t.FIELD)
    x, y = amplitude.real, amplitude.imag
    for n in range(0, array.width, LANES):
        real, imag = load(a, n) * x - load(b, n) * y, load(a, n) * y + load(b, n) * x
        store(reals, n, real if first else real + load(reals, n))
        store(imags, n, imag if first else imag + load(imags, n))


@inner
def fade(array: Record, grids: int, row: int, fader: Record, place: float) -> None:
    """The wave becomes that row, times a gain for each element."""
    (a, b), (reals, imags) = _pair(array, grids, row), _pair(array, grids, t.WAVE)
    count, sample = array.columns * array.rows, int(place)
    before = view(fader.address + 8 * fader.stride * sample, 2 * count, np.float32)
    after = view(fader.address + 8 * fader.stride * (sample + 1), 2 * count, np.float32)
    share = np.float32(place - sample)
    for n in range(0, array.width, LANES):  # the zeros after the elements, too
        store(reals, n, load(a, n))
        store(imags, n, load(b, n))
    for n in range(count):
        x = before[2 * n] + (after[2 * n] - before[2 * n]) * share
        y = before[2 * n + 1] + (after[2 * n + 1] - before[2 * n + 1]) * share
        reals[n], imags[n] = reals[n] * x - imags[n] * y, reals[n] * y + imags[n] * x
