"""Compiled: the Gauss-Newton steps of a fit. See `fitting` for the model.

A *guess* is a row of the fitted numbers: the point (h, v, focus_per_m), the gain, and the real and
then the imaginary parts of the other routes' signal, one for each term of its drift.
"""

import math

import numpy as np
from numpy.typing import NDArray

from irsnet.common.arrays import Complexes, Floats
from irsnet.radio.kernels.compiler import inlined, kernel, step
from irsnet.radio.kernels.patterns import respond, wave_toward
from irsnet.radio.kernels.records import WAVE, Planes, Records

_STEPS = 5
_LONGEST_STEP = 0.4  # in beams, and in radians of focus
_NUDGE = 0.02  # of the same units, for derivatives
_DAMPING = 1.01
# Few users stand near, and without a pull to the far field a blurred focus would fit the noise.
# At the nearest range it weighs as much as an error of this size in one amplitude.
_PULL = 3.0
_NOISE_LIFT = 0.6  # noise raises a mean amplitude a to about √(a² + this)
_FOCUS, _GAIN, _OTHERS = 2, 3, 4  # places in a guess


@kernel
def descend(
    arrays: Records,
    offsets: Planes,
    field: Planes,
    taper: float,
    units: Floats,
    nearest_m: float,
    weights: NDArray[np.float32],
    drift: Floats,
    measured: Floats,
    guesses: Floats,
) -> tuple[int, float]:
    """Move each of the `guesses` to a fit of the `measured` amplitudes (symbols).

    Gives the best of them, and its sum of squared errors. `units` has a step for each coordinate of
    the point that is fitted. `weights` is (elements, parts), as `fitting.Symbols` lays them out.
    """
    array, free, symbols = arrays[0], len(units), len(measured)
    unknowns, pull_m = free + 1 + 2 * len(drift), _PULL * nearest_m
    wave, room = np.empty(1, WAVE)[0], np.empty((2, len(weights)), np.float32)
    responses = np.empty((2 * (free + 1), len(weights)), np.float32)
    products = np.empty((len(responses), weights.shape[1]), np.float32)
    # What each symbol gives at the point, and then at a nudge along each of its coordinates.
    predicted = np.empty((free + 1, symbols), np.complex128)
    rows = 5 + 2 * len(drift)
    slopes, normal = np.empty((rows, symbols + 1)), np.empty((rows, rows))

    best, least = 0, math.inf
    for number in range(len(guesses)):
        guess = guesses[number]
        for round_ in range(_STEPS + 1):
            points = free + 1 if round_ < _STEPS else 1  # the last round only judges the fit
            for k in range(points):
                nudge = _NUDGE * units[k - 1]
                h, v = guess[0] + nudge * (k == 1), guess[1] + nudge * (k == 2)
                wave_toward(array, h, v, guess[_FOCUS] + nudge * (k == 3), taper, wave)
                respond(array, offsets, field, wave, room, responses[2 * k : 2 * k + 2])
            np.dot(responses[: 2 * points], weights, products[: 2 * points])
            _combine(products, points, predicted)
            if round_ == 0:
                _guess_gain(guess, predicted, measured, drift, slopes, normal)
            misfit = _linearise(guess, predicted, measured, drift, slopes)
            # The pull counts as one more symbol.
            for row in range(unknowns):
                slopes[row, symbols] = pull_m * units[free - 1] if row == 3 == free else 0.0
            slopes[unknowns, symbols] = pulled = -pull_m * guess[_FOCUS]
            if round_ < _STEPS:
                _solve(slopes, unknowns, normal)
                _advance(guess, normal, unknowns, units, nearest_m)
            elif misfit + pulled * pulled < least:
                best, least = number, misfit + pulled * pulled
    return best, least


@inlined
def _combine(products: NDArray[np.float32], points: int, predicted: Complexes) -> None:
    """Complex amplitudes, from the products of the responses' two parts with the weights'."""
    symbols = predicted.shape[1]
    for point in range(points):
        real, imag = 2 * point, 2 * point + 1
        for k in range(symbols):
            predicted[point, k] = complex(products[real, k], products[imag, k])
        for k in range(symbols, products.shape[1]):
            predicted[point, k - symbols] += complex(-products[imag, k], products[real, k])


@inlined
def _guess_gain(
    guess: Floats,
    predicted: Complexes,
    measured: Floats,
    drift: Floats,
    terms: Floats,
    normal: Floats,
) -> None:
    """Give a guess its first gain, and the steady part of the other routes' signal."""
    symbols, count = len(measured), 3 + len(drift)
    match, energy, mean_measured = 0.0, 0.0, 0.0
    for k in range(symbols):
        real, imag = predicted[0, k].real, predicted[0, k].imag
        terms[0, k], terms[1, k], terms[2, k] = real * real + imag * imag, real, imag
        for term in range(len(drift)):
            terms[3 + term, k] = drift[term, k]
        terms[count, k] = measured[k] * measured[k]
        match += math.sqrt(terms[0, k]) * measured[k]
        energy, mean_measured = energy + terms[0, k], mean_measured + terms[count, k] / symbols
    guess[_GAIN] = match / (energy + 1e-30)
    if len(drift):
        # Powers are linear in gain² and in gain × the other signal. Their mean can be shared
        # between the two signals in two ways, and the fitted gain² tells which.
        for row in range(count + 1):
            terms[row, symbols] = 0
        _solve(terms, count, normal)
        real, imag, power = normal[1, count] / 2, normal[2, count] / 2, energy / symbols + 1e-30
        gap = math.sqrt(max(mean_measured**2 - 4 * power * (real * real + imag * imag), 0.0))
        gap = gap if normal[0, count] * power > mean_measured / 2 else -gap
        guess[_GAIN] = math.sqrt((mean_measured + gap) / (2 * power) + 1e-9)
        guess[_OTHERS] = real / guess[_GAIN] / drift[0, 0]
        guess[_OTHERS + len(drift)] = imag / guess[_GAIN] / drift[0, 0]


@inlined
def _linearise(
    guess: Floats, predicted: Complexes, measured: Floats, drift: Floats, slopes: Floats
) -> float:
    """Fill `slopes` with a row for each fitted number, and then one of the symbols' errors.

    Gives the sum of their squares.
    """
    terms, gain, misfit, first_drift = len(drift), guess[_GAIN], 0.0, len(predicted)
    for k in range(len(measured)):
        real, imag = gain * predicted[0, k].real, gain * predicted[0, k].imag
        for term in range(terms):
            real += guess[_OTHERS + term] * drift[term, k]
            imag += guess[_OTHERS + terms + term] * drift[term, k]
        expected = math.sqrt(real * real + imag * imag + _NOISE_LIFT)
        real, imag = real / expected, imag / expected
        for row in range(len(predicted)):
            change = (
                (predicted[row, k] - predicted[0, k]) * (1 / _NUDGE) if row else predicted[0, k]
            )
            slopes[row, k] = gain * (real * change.real + imag * change.imag)
        for term in range(terms):
            slopes[first_drift + term, k] = real * drift[term, k]
            slopes[first_drift + terms + term, k] = imag * drift[term, k]
        slopes[first_drift + 2 * terms, k] = error = measured[k] - expected
        misfit += error * error
    return misfit


@step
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


@inlined
def _advance(guess: Floats, normal: Floats, unknowns: int, units: Floats, nearest_m: float) -> None:
    """Take the step that `_solve` has left in `normal`, but none that is too long to trust."""
    guess[_GAIN] *= 1 + min(max(normal[0, unknowns], -0.5), 0.5)
    for axis in range(len(units)):
        move = min(max(normal[1 + axis, unknowns], -_LONGEST_STEP), _LONGEST_STEP)
        guess[axis] += move * units[axis]
    guess[_FOCUS] = min(max(guess[_FOCUS], 0.0), 1 / nearest_m)
    for term in range(len(guess) - _OTHERS):
        guess[_OTHERS + term] += normal[len(units) + 1 + term, unknowns]
