"""What an array would do toward points that a node supposes, by the steps of the true channel.

A *point* is a row of (h, v, focus_per_m). `arrays` and `routes` hold one row each.
"""

import numpy as np
from numpy.typing import NDArray

from irsnet.common.arrays import Complexes, Floats
from irsnet.radio.kernels.closed_form import has_closed_form, sum_in_closed_form
from irsnet.radio.kernels.compiler import inlined, kernel
from irsnet.radio.kernels.phasors import phasor
from irsnet.radio.kernels.records import (
    INSTANT,
    NONE,
    SETTING,
    TARGET,
    WAVE,
    Elements,
    Planes,
    Record,
    Records,
)
from irsnet.radio.kernels.settings import set_panel
from irsnet.radio.kernels.sums import sum_over_elements
from irsnet.radio.kernels.waves import multiply, spread
from irsnet.radio.kernels.weights import ask, direction_cosine, realise


@kernel
def fill_weights(
    arrays: Records,
    routes: Records,
    offsets: Planes,
    feed_turns: Floats,
    aims: Records,
    words: Floats,
    point: tuple[float, float, float],
    real: bool,
    weights: Complexes,
) -> None:
    """Fill `weights` (aims, elements) with those asked for, or with the `real` ones.

    An aligned axis follows the point.
    """
    array, count = arrays[0], weights.shape[1]
    targets, settings = np.empty(1, TARGET), np.empty(1, SETTING)
    targets[0].h, targets[0].v, targets[0].focus_per_m = point
    asked, realised = np.empty((2, count)), np.empty((2, count), np.float32)
    for n in range(len(aims)):
        set_panel(routes[0], array, aims[n : n + 1], targets, settings)
        ask(array, settings[0], words, offsets, feed_turns, asked)
        if real:
            realise(array, asked, realised)
            for e in range(count):
                weights[n, e] = complex(realised[0, e], realised[1, e])
        else:
            for e in range(count):
                weights[n, e] = asked[1, e] * phasor(asked[0, e])


@kernel
def fill_responses(
    arrays: Records,
    offsets: Planes,
    field: Planes,
    taper: float,
    points: Floats,
    responses: NDArray[np.complex64],
) -> None:
    """Fill `responses` (points, elements) with `respond`'s for each point."""
    wave, planes = np.empty(1, WAVE)[0], np.empty((4, responses.shape[1]), np.float32)
    room, values = planes[:2], planes[2:]
    for n in range(len(points)):
        wave_toward(arrays[0], points[n, 0], points[n, 1], points[n, 2], taper, wave)
        respond(arrays[0], offsets, field, wave, room, values)
        for e in range(responses.shape[1]):
            responses[n, e] = complex(values[0, e], values[1, e])


@inlined
def respond(
    array: Record, offsets: Planes, field: Planes, wave: Record, room: Planes, values: Planes
) -> None:
    """Fill `values` (2, elements) with what each element adds to a wave under a weight of 1.

    `field` is what arrives at each, over the number of elements.
    """
    spread(array, offsets, wave, room)
    multiply(room, field, array.columns * array.rows, values)


@inlined
def wave_toward(
    array: Record, h: float, v: float, focus_per_m: float, taper: float, wave: Record
) -> None:
    """Make `wave` the one of amplitude 1 that leaves the array for that point."""
    wave.along = direction_cosine(h, array.broadside_h, array.spacing)
    wave.up = direction_cosine(v, array.broadside_v, array.spacing)
    wave.amplitude, wave.focus_per_m, wave.taper = 1 + 0j, focus_per_m, taper
    wave.element_gains = NONE


@kernel
def fill_aligned(
    arrays: Records,
    routes: Records,
    elements: Elements,
    arriving: Records,
    taper: float,
    aims: Records,
    words: Floats,
    points: Floats,
    amplitudes: Complexes,
) -> None:
    """Fill `amplitudes` (aims, points, 1), where an aligned axis follows each point in turn."""
    array, route, count = arrays[0], routes[0], len(points)
    targets, settings = np.empty(count, TARGET), np.empty(count, SETTING)
    leaving, instants = np.empty((count, 1), WAVE), np.zeros(count, INSTANT)
    closed_form, no_fades = route.closed_form, np.empty((0, 0), np.complex64)
    for n in range(count):
        h, v, focus_per_m = points[n, 0], points[n, 1], points[n, 2]
        targets[n].h, targets[n].v, targets[n].focus_per_m = h, v, focus_per_m
        wave_toward(array, h, v, focus_per_m, taper, leaving[n, 0])
        closed_form = closed_form and focus_per_m == 0
    fading = instants, no_fades, no_fades
    for k in range(len(aims)):
        set_panel(route, array, aims[k : k + 1], targets, settings)
        sums = amplitudes[k]
        if closed_form and has_closed_form(settings):
            sum_in_closed_form(array, settings, words, arriving, leaving, sums)
        else:
            sum_over_elements(array, settings, words, arriving, leaving, fading, elements, sums)
