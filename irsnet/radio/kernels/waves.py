"""Rays as an array sees them: at its middle, and at each of its elements."""

import numpy as np

from irsnet.common.arrays import Complexes
from irsnet.radio.kernels.compiler import inlined, step
from irsnet.radio.kernels.geometry_rays import root_power
from irsnet.radio.kernels.phasors import phasor_single
from irsnet.radio.kernels.records import EDGE_M, NEAREST_M, NONE, Planes, Record, Records
from irsnet.radio.kernels.space import in_frame
from irsnet.radio.kernels.weights import farther

_ONE, _HALF = np.float32(1), np.float32(0.5)
_MOST_FOCUS_PER_M = 1e3


@step
def see_from_panel(hop: Record, panel: Record, rays: Records, waves: Records) -> None:
    """Fill `waves` (instants, rays) with what the hop's near end sees of `rays`.

    amplitude = gain · fade · cos(angle off the normal) ^ (q / 2), and 0 from behind
    """
    for n in range(len(waves)):
        for k in range(rays.shape[1]):
            ray, wave = rays[n, k], waves[n, k]
            wave.along, front, wave.up = in_frame(panel, (ray.near_x, ray.near_y, ray.near_z))
            pattern = root_power(abs(front), hop.pattern_exponent) if front >= EDGE_M else 0.0
            wave.amplitude = pattern * ray.gain * ray.fade
            wave.mean_power = pattern * pattern * power(ray.gain)
            wave.focus_per_m = min(1 / ray.range_m, _MOST_FOCUS_PER_M) if hop.curved else 0.0
            wave.taper, wave.delay_s = hop.taper, ray.delay_s
            wave.element_gains = hop.first_gain if k == 0 and hop.element_gains else NONE


@step
def see_from_ap(ap: Record, rays: Records, waves: Records) -> None:
    """The same for the far end of a first hop, as plane waves of amplitude 1.

    A ray that would leave behind the AP loses its gain.
    """
    for n in range(len(waves)):
        for k in range(rays.shape[1]):
            ray, wave = rays[n, k], waves[n, k]
            wave.along, front, wave.up = in_frame(ap, (ray.far_x, ray.far_y, ray.far_z))
            if front < EDGE_M:
                ray.gain = 0j
            wave.amplitude = 0j if ray.gain == 0 else 1 + 0j
            wave.focus_per_m, wave.element_gains = 0.0, NONE


@step
def light(gains: Complexes, arriving: Records) -> None:
    """Scale `arriving` (instants, waves) by what the AP's beam gives each of their rays."""
    for n in range(len(arriving)):
        for k in range(arriving.shape[1]):
            arriving[n, k].amplitude *= gains[n, k]


@inlined
def power(amplitude: complex) -> float:
    return amplitude.real * amplitude.real + amplitude.imag * amplitude.imag


@step
def strongest_wave(waves: Records) -> int:
    strongest = 0
    for i in range(1, len(waves)):
        if power(waves[i].amplitude) > power(waves[strongest].amplitude):
            strongest = i
    return strongest


@step
def spread(array: Record, offsets: Planes, wave: Record, values: Planes) -> None:
    """Fill `values` (2, elements) with a wave at each element, against that at the middle.

    value = exp(-2πj · (d - r) / λ) · (d / r) ^ -taper

    Here r is the distance from the wave's source to the middle, and d that to the element.
    Single precision doubles the speed, and errs by about 1e-6 on 32 columns.
    """
    count = array.columns * array.rows
    along, up = np.float32(2 * array.spacing * wave.along), np.float32(2 * array.spacing * wave.up)
    focus = np.float32(wave.focus_per_m * array.wavelength_m)
    bend = np.float32(array.spacing * array.spacing) * focus
    if wave.focus_per_m == 0:
        for e in range(count):
            turns = _HALF * (offsets[0, e] * along + offsets[1, e] * up)
            values[0, e], values[1, e] = phasor_single(turns)
        return
    taper, least = wave.taper, np.float32(min(1.0, NEAREST_M * wave.focus_per_m))
    # The tapers of free space need no general power, which would be ten times as slow.
    falls, by_root = taper in (1.0, 1.5), taper == 1.5
    for e in range(count):
        i, k = offsets[0, e], offsets[1, e]
        longer, ratio = farther(i * (i * bend - along) + k * (k * bend - up), focus, _ONE)
        real, imag = phasor_single(-longer)
        if falls:
            ratio = max(ratio, least)
            size = _ONE / (ratio * np.sqrt(ratio) if by_root else ratio)
            real, imag = real * size, imag * size
        values[0, e], values[1, e] = real, imag
    if taper != 0 and not falls:
        for e in range(count):
            i, k = offsets[0, e], offsets[1, e]
            ratio = farther(i * (i * bend - along) + k * (k * bend - up), focus, _ONE)[1]
            size = max(ratio, least) ** np.float32(-taper)
            values[0, e], values[1, e] = values[0, e] * size, values[1, e] * size


@step
def multiply(a: Planes, b: Planes, count: int, product: Planes) -> None:
    for e in range(count):
        real, imag = a[0, e] * b[0, e] - a[1, e] * b[1, e], a[0, e] * b[1, e] + a[1, e] * b[0, e]
        product[0, e], product[1, e] = real, imag
