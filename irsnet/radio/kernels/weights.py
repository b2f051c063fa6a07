"""Step 3, second half: from a setting to each element's weight, and what its hardware does."""

from typing import Any

import numpy as np

from irsnet.common.arrays import Floats, Ints
from irsnet.radio.kernels.compiler import inlined, step
from irsnet.radio.kernels.phasors import phasor_single
from irsnet.radio.kernels.records import (
    ALIGNED,
    GIVEN,
    NONE,
    STEERED,
    WIDE,
    Planes,
    Record,
    Records,
)
from irsnet.radio.kernels.settings import same_weights

Value = Any  # a number in a kernel, and from Python also an array


@step
def weights_slot(setting: Record, kept: Records, uses: Ints) -> tuple[int, bool]:
    """Where an array keeps the weights of a setting, and whether they must still be put there.

    They cost more than a sum does. Users take turns on an array, and all who hear a sweep share its
    symbols, so the weights of the settings that were used last are kept.
    """
    slot, oldest, latest = NONE, 0, 0
    for k in range(len(uses)):
        if uses[k] > 0 and same_weights(kept[k], setting):
            slot = k
        if uses[k] < uses[oldest]:
            oldest = k
        latest = max(latest, uses[k])
    is_new = slot == NONE
    if is_new:
        slot, kept[oldest] = oldest, setting
    uses[slot] = latest + 1
    return slot, is_new


@step
def ask(
    array: Record,
    setting: Record,
    words: Floats,
    offsets: Planes,
    feed_turns: Floats,
    asked: Floats,
) -> None:
    """Fill `asked` (2, elements) with the phase in turns, and the size, that a setting asks for.

    On each axis, element i of N has the phase -direction · i / 2 + chirp · (i - (N - 1) / 2)².
    To that come the first hop's curvature, the focus and any codeword. A codeword for the whole
    panel is taken as it is. Phases are doubles, so that rounding never picks a phase state.
    """
    columns, count = array.columns, array.columns * array.rows
    given = words[setting.first_word + setting.subarrays :]
    if setting.mode_h == GIVEN and setting.mode_v == GIVEN:
        for e in range(count):
            asked[0, e], asked[1, e] = given[e], given[count + e]
    else:
        slope_h, slope_v = setting.h / 2, setting.v / 2
        chirp_h = chirp(setting.mode_h, array.spacing, columns)
        chirp_v = chirp(setting.mode_v, array.spacing, array.rows)
        middle = -(slope_h * (columns - 1) + slope_v * (array.rows - 1)) / 2
        for e in range(count):
            i, k = np.float64(offsets[0, e]), np.float64(offsets[1, e])
            steered = middle + i * (chirp_h * i - slope_h) + k * (chirp_v * k - slope_v)
            asked[0, e], asked[1, e] = steered + feed_turns[e], 1.0
        if setting.mode_h == GIVEN or setting.mode_v == GIVEN:
            length = columns if setting.mode_h == GIVEN else array.rows
            for row in range(array.rows):
                for column in range(columns):
                    e, word = row * columns + column, column if setting.mode_h == GIVEN else row
                    asked[0, e], asked[1, e] = asked[0, e] + given[word], given[length + word]

    point = setting.h, setting.v, setting.focus_per_m
    _focus(array, offsets, point, setting.mode_h == STEERED, setting.mode_v == STEERED, 1.0, asked)
    # An aligned axis supplies all the curvature toward the user that the other axis has no part in.
    free_h, free_v = setting.mode_h == ALIGNED, setting.mode_v == ALIGNED
    if free_h or free_v:
        target = setting.target_h, setting.target_v, setting.target_focus_per_m
        _focus(array, offsets, target, array.columns > 1, array.rows > 1, 1.0, asked)
        _focus(array, offsets, target, not free_h, not free_v, -1.0, asked)


@step
def _focus(
    array: Record,
    offsets: Planes,
    point: tuple[float, float, float],
    across: bool,
    up: bool,
    sign: float,
    asked: Floats,
) -> None:
    """Add the phase that focuses the columns, the rows or both on a point (h, v, focus_per_m)."""
    h, v, focus_per_m = point
    if focus_per_m == 0 or not (across or up):
        return
    cos_h = min(1.0, max(-1.0, direction_cosine(h, array.broadside_h, array.spacing)))
    cos_v = min(1.0, max(-1.0, direction_cosine(v, array.broadside_v, array.spacing)))
    step_h, step_v = array.spacing if across else 0.0, array.spacing if up else 0.0
    focus = focus_per_m * array.wavelength_m
    for e in range(array.columns * array.rows):
        x, z = np.float64(offsets[0, e]) * step_h, np.float64(offsets[1, e]) * step_v
        asked[0, e] += sign * curvature(x * x + z * z, x * cos_h + z * cos_v, focus)


@inlined
def curvature(square: Value, nearer: Value, focus: Value) -> Value:
    """How much farther a point is from an element than a plane wave from there would make it.

    The element lies √square from the array's middle, and `nearer` along the point's direction.
    The point's range is 1 / focus. All lengths are in wavelengths, so the result is in turns.
    """
    return farther(square * focus - 2 * nearer, focus, 1.0)[0] + nearer


@inlined
def farther(excess: Value, focus: Value, one: Value) -> tuple[Value, Value]:
    """An element's distance from a point less that of the array's middle, and the two's ratio.

    `excess` is the difference of their squares times the focus. This form stays exact as the focus
    goes to 0. `one` is 1 in the precision that is wanted.
    """
    ratio = np.sqrt(abs(one + excess * focus))
    return excess / (ratio + one), ratio


@inlined
def chirp(mode: int, spacing: float, elements: int) -> float:
    """The factor of a wide beam's quadratic phase, which spreads it over all that is visible."""
    return -0.5 * min(1.0, 2 * spacing) / elements if mode == WIDE else 0.0


@inlined
def direction_cosine(direction: Value, broadside: float, spacing: float) -> Value:
    """The cosine between an axis and a direction, which is known only up to its period of 2."""
    offset = direction - broadside
    periods = (abs(offset) > 2 * spacing) * np.floor(0.5 * offset + 0.5)
    return (offset - 2 * periods) / (2 * spacing)


@step
def realise(array: Record, asked: Floats, weights: Planes) -> None:
    """Fill `weights` (2, elements) with what the hardware makes of the phases and sizes asked.

    weight = size · β(θ) · exp(jθ), where θ is the nearest phase that an element can take
    """
    count, states = array.columns * array.rows, array.states
    if states:
        for e in range(count):
            asked[0, e] = nearest_state(asked[0, e], states)
    if array.dip_minimum < 1:
        last_turns, size = np.inf, 1.0
        for e in range(count):
            if asked[0, e] != last_turns:  # neighbours often share a state
                last_turns = asked[0, e]
                size = dip(last_turns, array.dip_minimum, array.dip_offset_rad, array.dip_exponent)
            asked[1, e] *= size
    for e in range(count):
        real, imag = phasor_single(np.float32(asked[0, e] - np.rint(asked[0, e])))
        size = np.float32(asked[1, e])  # type: ignore[assignment]
        weights[0, e], weights[1, e] = size * real, size * imag


@step
def add_flaws(errors: Planes, stuck: Planes, count: int, weights: Planes) -> None:
    """Turn `weights` (2, elements) into those of flawed elements: error · weight + stuck."""
    for e in range(count):
        real, imag = weights[0, e], weights[1, e]
        weights[0, e] = errors[0, e] * real - errors[1, e] * imag + stuck[0, e]
        weights[1, e] = errors[0, e] * imag + errors[1, e] * real + stuck[1, e]


@inlined
def nearest_state(turns: Value, states: int) -> Value:
    """The nudge settles exact ties one way, where rounding noise would scatter them."""
    return np.floor(turns * states + (0.5 + 1e-9)) * (1 / states)


@inlined
def dip(turns: Value, minimum: float, offset_rad: float, exponent: float) -> Value:
    """β(θ) = (1 - minimum) · ((sin(θ - offset) + 1) / 2) ^ exponent + minimum"""
    swing = (np.sin(2 * np.pi * turns - offset_rad) + 1) / 2
    return (1 - minimum) * swing**exponent + minimum
