"""Step 4: the one sum that turns waves and weights into amplitudes, on any array.

An AP is an array whose elements are all fed alike, by one arriving wave of amplitude 1.
"""

import numpy as np

from irsnet.common.arrays import Complexes, Floats
from irsnet.radio.kernels.compiler import step
from irsnet.radio.kernels.fades import fade_elements
from irsnet.radio.kernels.records import (
    NONE,
    Elements,
    Fades,
    Planes,
    Record,
    Records,
)
from irsnet.radio.kernels.waves import multiply, power, spread, strongest_wave
from irsnet.radio.kernels.weights import add_flaws, ask, realise, weights_slot


@step
def sum_over_elements(
    array: Record,
    settings: Records,
    words: Floats,
    arriving: Records,
    leaving: Records,
    fading: tuple[Records, Fades, Fades],
    elements: Elements,
    sums: Complexes,
) -> None:
    """Fill `sums` (instants, leaving waves) with the amplitude that each leaving wave carries.

    sum[o] = mean over the elements e of (Σ over i of arriving[i](e)) · weight(e) · leaving[o](e)

    That takes one pass over the elements for each wave, however many pairs of waves there are.
    `arriving` and `leaving` are (instants, waves). One row of `arriving`, or one setting, may serve
    all instants. For waves that fade by element, `fading` has the instants and both hops' tables.
    """
    instants, arriving_fades, leaving_fades = fading
    number, count = array.number, array.columns * array.rows
    offsets, field, summed = (
        elements.offsets[number],
        elements.fields[number],
        elements.field_waves[number],
    )
    lit, values = elements.lit, elements.wave
    for n in range(len(leaving)):
        sample, heard = instants[n].sample, False
        for o in range(leaving.shape[1]):
            sums[n, o] = 0j
            heard |= leaving[n, o].amplitude != 0
        if not heard:
            continue

        scale, changed = _note_waves(arriving[min(n, len(arriving) - 1)], summed)
        if scale == 0:
            continue
        if changed:
            for e in range(count):
                field[0, e] = field[1, e] = 0
            for i in range(arriving.shape[1]):
                if summed[i].amplitude != 0:
                    spread(array, offsets, summed[i], values)
                    if summed[i].element_gains != NONE:
                        fade_elements(
                            arriving_fades, summed[i].element_gains, sample, count, values
                        )
                    _add(values, summed[i].amplitude, count, field)

        setting = settings[min(n, len(settings) - 1)]
        slot, is_new = weights_slot(
            setting, elements.kept_settings[number], elements.kept_uses[number]
        )
        weights = elements.kept_weights[number, slot]
        if is_new:
            ask(array, setting, words, offsets, elements.feed_turns[number], elements.asked)
            realise(array, elements.asked, weights)
            if array.flawed:
                add_flaws(elements.errors[number], elements.stuck[number], count, weights)
        multiply(field, weights, count, lit)

        for o in range(leaving.shape[1]):
            wave = leaving[n, o]
            if wave.amplitude != 0:
                spread(array, offsets, wave, values)
                if wave.element_gains != NONE:
                    fade_elements(leaving_fades, wave.element_gains, sample, count, values)
                sums[n, o] = scale * wave.amplitude * _dot(lit, values, count) * (1 / count)


@step
def _note_waves(waves: Records, summed: Records) -> tuple[complex, bool]:
    """Note in `summed` the waves that make up a field, with amplitudes relative to the strongest.

    Gives the strongest's amplitude, and whether the field must be summed anew. A lone wave leaves
    it as it is, however that fades or is shadowed.
    """
    strongest = strongest_wave(waves)
    scale: complex = waves[strongest].amplitude
    if power(scale) == 0:
        return 0j, False
    inverse, changed = scale.conjugate() * (1 / power(scale)), False
    for i in range(len(waves)):
        wave, before = waves[i], summed[i]
        amplitude = 1 + 0j if i == strongest else wave.amplitude * inverse
        turned = before.along != wave.along or before.up != wave.up
        moved = turned or before.focus_per_m != wave.focus_per_m
        if moved or before.amplitude != amplitude or wave.element_gains != NONE:
            changed = True
        summed[i] = wave
        summed[i].amplitude = amplitude
    for i in range(len(waves), len(summed)):
        changed |= summed[i].amplitude != 0
        summed[i].amplitude = 0j
    return scale, changed


@step
def _add(wave: Planes, amplitude: complex, count: int, field: Planes) -> None:
    x, y = np.float32(amplitude.real), np.float32(amplitude.imag)
    for e in range(count):
        field[0, e] += wave[0, e] * x - wave[1, e] * y
        field[1, e] += wave[0, e] * y + wave[1, e] * x


@step
def _dot(a: Planes, b: Planes, count: int) -> complex:
    real = imag = np.float32(0)
    for e in range(count):
        real += a[0, e] * b[0, e] - a[1, e] * b[1, e]
        imag += a[0, e] * b[1, e] + a[1, e] * b[0, e]
    return complex(np.float64(real), np.float64(imag))
