"""Compiled: the Gauss-Newton steps of a fit. See `fitting` for the model.

A start's numbers are its point, its gain, and the real and then the imaginary parts of the stray
signal's terms. `given` holds the amplitudes at the point, and then at a nudge along each unit.
"""

import math

import numpy as np

from irsnet.common.arrays import Complexes, Floats
from irsnet.radio.kernels import tables as t
from irsnet.radio.kernels.compiled import inlined, inner, kernel, merged
from irsnet.radio.kernels.lanes import load, store
from irsnet.radio.kernels.nominal import open_route, suppose
from irsnet.radio.kernels.tables import LANES, Record, Singles
from irsnet.radio.kernels.views import view
from irsnet.radio.kernels.waves import follow
from irsnet.radio.kernels.weights import line

_STEPS = 5
_LONGEST_STEP = 0.4  # in beams, and in radians of focus
_NUDGE = 0.02  # of the same units, for derivatives
_DAMPING = 1.01
# Few users stand near, and without a pull to the far field a blurred focus would fit the noise.
# At the nearest range it weighs as much as an error of this size in one amplitude.
_PULL = 3.0
_NOISE_LIFT = 0.6  # noise raises a mean amplitude a to about √(a² + this)
_FOCUS, _GAIN, _STRAY = 2, 3, 4


@inlined
def _clip(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value


@merged
def _through(array: Record, grid: int, waves: Singles, place: int) -> None:
    """Keep each element's share of the wave in the grid, times the AP's, as two rows of `waves`."""
    reals, imags = line(array, grid, t.WAVE), line(array, grid, t.WAVE + 1)
    feed_reals, feed_imags = line(array, grid, t.FIELD), line(array, grid, t.FIELD + 1)
    rows, first = view(waves.ctypes.data, 0, np.float32), 2 * place * array.width
    share = 1 / (array.columns * array.rows)
    for n in range(0, array.width, LANES):
        real, imag = load(reals, n) * share, load(imags, n) * share
        x, y = load(feed_reals, n), load(feed_imags, n)
        store(rows, first + n, real * x - imag * y)
        store(rows, first + array.width + n, real * y + imag * x)


@merged
def _sum(planes: Singles, waves: Singles, places: int, sums: Singles, given: Complexes) -> None:
    """That many waves at once, as reading the weights takes longer than the products."""
    symbols = given.shape[1]
    np.dot(waves[: 2 * places], planes, sums[: 2 * places])
    for place in range(places):
        for k in range(symbols):
            given[place, k] = complex(sums[2 * place, k], sums[2 * place + 1, k])
        for k in range(symbols, planes.shape[1]):
            given[place, k - symbols] += complex(-sums[2 * place + 1, k], sums[2 * place, k])


@inner
def _solve(terms: Floats, count: int, normal: Floats) -> None:
    """Damped least squares for that many rows of terms, with the values in the next row.

    The answer is left in column `count` of `normal`. Damping makes pivoting needless.
    """
    for i in range(count):
        for j in range(i, count + 1):
            total = 0.0
            for k in range(terms.shape[1]):
                total += terms[i, k] * terms[j, k]
            normal[i, j] = normal[j, i] = total
        normal[i, i] = normal[i, i] * _DAMPING + 1e-30
    for i in range(count):
        for other in range(count):
            share = normal[other, i] / normal[i, i] if other != i else 0.0
            for j in range(i, count + 1):
                normal[other, j] -= share * normal[i, j]
    for i in range(count):
        normal[i, count] /= normal[i, i]


@merged
def _first_guess(
    own: Floats, given: Complexes, amplitudes: Floats, drift: Floats, terms: Floats, normal: Floats
) -> None:
    """Set a start's gain and stray signal."""
    symbols, count = len(amplitudes), 3 + len(drift)
    match, power, total = 0.0, 0.0, 0.0
    for k in range(symbols):
        real, imag = given[0, k].real, given[0, k].imag
        terms[0, k], terms[1, k], terms[2, k] = real * real + imag * imag, real, imag
        for term in range(len(drift)):
            terms[3 + term, k] = drift[term, k]
        terms[count, k] = amplitudes[k] * amplitudes[k]
        match += math.sqrt(terms[0, k]) * amplitudes[k]
        power, total = power + terms[0, k], total + terms[count, k] / symbols
    own[_GAIN] = match / (power + 1e-30)
    if len(drift):
        # Powers are linear in gain² and in gain × stray. Their mean leaves two ways to share it.
        for row in range(count + 1):
            terms[row, symbols] = 0
        _solve(terms, count, normal)
        real, imag, power = normal[1, count] / 2, normal[2, count] / 2, power / symbols + 1e-30
        gap = math.sqrt(_clip(total * total - 4 * power * (real * real + imag * imag), 0, math.inf))
        gap = gap if normal[0, count] * power > total / 2 else -gap
        own[_GAIN] = math.sqrt((total + gap) / (2 * power) + 1e-9)
        own[_STRAY] = real / own[_GAIN] / drift[0, 0]
        own[_STRAY + len(drift)] = imag / own[_GAIN] / drift[0, 0]


@merged
def _linearise(
    own: Floats, free: int, given: Complexes, amplitudes: Floats, drift: Floats, terms: Floats
) -> float:
    """Fill `terms` with each amplitude's slopes and then its error, and give the sum of squares."""
    strays, gain, misfit = len(drift), own[_GAIN], 0.0
    for k in range(len(amplitudes)):
        real, imag = gain * given[0, k].real, gain * given[0, k].imag
        for term in range(strays):
            real += own[_STRAY + term] * drift[term, k]
            imag += own[_STRAY + strays + term] * drift[term, k]
        expected = math.sqrt(real * real + imag * imag + _NOISE_LIFT)
        real, imag = real / expected, imag / expected
        for row in range(free + 1):
            change = (given[row, k] - given[0, k]) * (1 / _NUDGE) if row else given[0, k]
            terms[row, k] = gain * (real * change.real + imag * change.imag)
        for term in range(strays):
            terms[free + 1 + term, k] = real * drift[term, k]
            terms[free + 1 + strays + term, k] = imag * drift[term, k]
        terms[free + 1 + 2 * strays, k] = error = amplitudes[k] - expected
        misfit += error * error
    return misfit


@kernel
def descend(
    bundle: int,
    waves: Singles,
    units: Floats,
    nearest_m: float,
    planes: Singles,
    drift: Floats,
    sums: Singles,
    given: Complexes,
    terms: Floats,
    normal: Floats,
    amplitudes: Floats,
    numbers: Floats,
) -> tuple[int, float]:
    """Move each row of `numbers` from its start to a fit. Gives the best, and its misfit."""
    array, arriving, leaving, grid = open_route(bundle)
    follow(array, arriving, grid, t.FIELD, True)
    free, symbols, pull_m = len(units), len(amplitudes), _PULL * nearest_m
    count = free + 1 + 2 * len(drift)
    best, least = 0, math.inf
    for tried in range(len(numbers)):
        own = numbers[tried]
        for step in range(_STEPS + 1):
            places = free + 1 if step < _STEPS else 1
            for place in range(places):
                nudge = _NUDGE * units[place - 1]
                h, v = own[0] + nudge * (place == 1), own[1] + nudge * (place == 2)
                suppose(array, leaving, h, v, own[_FOCUS] + nudge * (place == 3))
                follow(array, leaving, grid, t.WAVE, True)
                _through(array, grid, waves, place)
            _sum(planes, waves, places, sums, given)
            if step == 0:
                _first_guess(own, given, amplitudes, drift, terms, normal)
            misfit = _linearise(own, free, given, amplitudes, drift, terms)
            # The pull counts as one more symbol.
            for row in range(count):
                terms[row, symbols] = pull_m * units[free - 1] if row == 3 == free else 0.0
            terms[count, symbols] = pulled = -pull_m * own[_FOCUS]
            if step == _STEPS:
                if misfit + pulled * pulled < least:
                    best, least = tried, misfit + pulled * pulled
                break
            _solve(terms, count, normal)
            own[_GAIN] *= 1 + _clip(normal[0, count], -0.5, 0.5)
            for axis in range(free):
                move = _clip(normal[1 + axis, count], -_LONGEST_STEP, _LONGEST_STEP)
                own[axis] += move * units[axis]
            own[_FOCUS] = _clip(own[_FOCUS], 0.0, 1 / nearest_m)
            for term in range(2 * len(drift)):
                own[_STRAY + term] += normal[free + 1 + term, count]
    return best, least
