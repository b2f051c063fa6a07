"""What users measure of training symbols."""

import math

from irsnet.common.arrays import Complexes, Floats
from irsnet.radio.kernels.compiler import kernel


@kernel
def measure(
    amplitudes: Complexes, gain: float, first: int, samples: Floats, powers: Floats
) -> None:
    """Turn standard normal `samples` (users, 2, symbols) into those measured, from `first` on.

    power = |gain · amplitude + noise|², with `amplitudes` (users, symbols of one burst)

    The noise is circular, so its two parts may be taken along the signal and across it.
    """
    for user in range(amplitudes.shape[0]):
        for symbol in range(amplitudes.shape[1]):
            real, imag = amplitudes[user, symbol].real, amplitudes[user, symbol].imag
            place, size = first + symbol, math.sqrt(real * real + imag * imag)
            along = samples[user, 0, place] * 0.5**0.5 + gain * size
            across = samples[user, 1, place] * 0.5**0.5
            samples[user, 0, place], samples[user, 1, place] = along, across
            powers[user, place] = along * along + across * across
