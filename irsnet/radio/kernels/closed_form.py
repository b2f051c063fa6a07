"""Step 4 for plane waves on ideal elements, at a cost that does not grow with the array."""

import numpy as np

from irsnet.common.arrays import Complexes, Floats
from irsnet.radio.kernels.compiler import inlined, step
from irsnet.radio.kernels.phasors import phasor, sin_pi
from irsnet.radio.kernels.records import GIVEN, WIDE, Record, Records
from irsnet.radio.kernels.weights import chirp


@step
def has_closed_form(settings: Records) -> bool:
    """Whether each setting's weights are a product of those of its columns and its rows."""
    for n in range(len(settings)):
        setting = settings[n]
        if setting.focus_per_m != 0 or (setting.mode_h == GIVEN and setting.mode_v == GIVEN):
            return False
    return True


@step
def sum_in_closed_form(
    array: Record,
    settings: Records,
    words: Floats,
    arriving: Records,
    leaving: Records,
    sums: Complexes,
) -> None:
    """As `sums.sum_over_elements`. Each pair of waves gives a product of one sum along each axis.

    Such a sum is over exp(jπ · (direction - aim) · i), where the two waves' phase steps add up to
    the direction. That is Dirichlet's kernel, for the whole axis or for each sub-array.
    """
    share = 1 / (array.columns * array.rows)
    for n in range(len(leaving)):
        setting, row = settings[min(n, len(settings) - 1)], min(n, len(arriving) - 1)
        for o in range(leaving.shape[1]):
            total = 0j
            for i in range(arriving.shape[1]):
                one, other = arriving[row, i], leaving[n, o]
                term = one.amplitude * other.amplitude
                if term == 0:
                    continue
                direction = 2 * array.spacing * (one.along + other.along)
                term *= _sum_axis(
                    array, setting, words, array.columns, setting.mode_h, setting.h, direction
                )
                if array.rows > 1 or setting.mode_v == GIVEN:
                    direction = 2 * array.spacing * (one.up + other.up)
                    term *= _sum_axis(
                        array, setting, words, array.rows, setting.mode_v, setting.v, direction
                    )
                total += term
            sums[n, o] = share * total


@inlined
def _sum_axis(
    array: Record,
    setting: Record,
    words: Floats,
    count: int,
    mode: int,
    aim: float,
    direction: float,
) -> complex:
    first, real, imag = setting.first_word, 0.0, 0.0
    if mode == WIDE or (mode == GIVEN and not setting.subarrays):  # these need each element
        bend = chirp(mode, array.spacing, count)
        for i in range(count):
            centred = i - 0.5 * (count - 1)
            turns, size = centred * (0.5 * direction + bend * centred) - 0.5 * aim * i, 1.0
            if mode == GIVEN:
                word = np.uintp(first + i)  # unsigned, so that Numba adds no test for index -1
                turns, size = turns + words[word], words[word + np.uintp(count)]
            term = phasor(turns)
            real, imag = real + size * term.real, imag + size * term.imag
    else:
        parts = setting.subarrays if mode == GIVEN else 1
        length = int(count / parts)
        for part in range(parts):
            off = direction - (words[np.uintp(first + part)] if mode == GIVEN else aim)
            term = _dirichlet(off, part * length, length, -0.25 * (count - 1) * direction)
            real, imag = real + term.real, imag + term.imag
    return complex(real, imag)


@inlined
def _dirichlet(off: float, first: int, size: int, turns: float) -> complex:
    """exp(2πj · turns) times the sum of exp(jπ · off · i) over `size` values of i from `first`."""
    off -= 2 * np.rint(0.5 * off)
    half = max(0.5 * abs(off), 1e-20)  # on the peak, the ratio is `size`
    gain = sin_pi(size * half) / sin_pi(half)
    return gain * phasor(turns + 0.5 * (first + 0.5 * (size - 1)) * off)
