"""Leaving out a route that the AP does not serve, at the instants at which it cannot matter.

Each function silences the route's leaving waves at those instants, and gives whether that is all of
them. `amplitudes` is what the other routes have given so far.
"""

import math

from irsnet.common.arrays import Complexes
from irsnet.radio.kernels.compiler import inlined, step
from irsnet.radio.kernels.geometry_rays import root_power
from irsnet.radio.kernels.records import NONE, Record, Records
from irsnet.radio.kernels.waves import power

NEGLIGIBLE = 1e-3  # of the amplitude so far, which is under 0.01 dB
FAINT = 0.03


@step
def drop_negligible(
    route: Record, panel: Record, arriving: Records, leaving: Records, amplitudes: Complexes
) -> bool:
    """Where no weights could give it a NEGLIGIBLE share, even under the AP's whole gain."""
    all_dropped = True
    for n in range(len(leaving)):
        most = route.scale * _most(panel, arriving, min(n, len(arriving) - 1))
        small = most * _most(panel, leaving, n) <= NEGLIGIBLE * math.sqrt(power(amplitudes[n]))
        all_dropped &= _silence_if(small, leaving, n)
    return all_dropped


@step
def drop_faint(route: Record, arriving: Records, leaving: Records, amplitudes: Complexes) -> bool:
    """Where a surface could give only a FAINT share, if it sent all that lights it to the user.

    This is for a factory, whose dozens of rays would add up to too much for `drop_negligible`. A
    surface that aims anywhere else gives about 1 / √elements of that.
    """
    all_dropped = True
    for n in range(len(leaving)):
        lighting = sent = 0.0
        for k in range(arriving.shape[1]):
            lighting += power(arriving[min(n, len(arriving) - 1), k].amplitude)
        for k in range(leaving.shape[1]):
            sent += power(leaving[n, k].amplitude)
        small = route.scale**2 * lighting * sent <= FAINT**2 * power(amplitudes[n])
        all_dropped &= _silence_if(small, leaving, n)
    return all_dropped


@inlined
def _silence_if(small: bool, waves: Records, row: int) -> bool:
    if small:
        for k in range(waves.shape[1]):
            waves[row, k].amplitude = 0j
    return small


@inlined
def _most(panel: Record, waves: Records, row: int) -> float:
    """All of one instant's waves in phase, each as strong as at the element nearest its source."""
    diagonal = math.sqrt(panel.columns * panel.columns + panel.rows * panel.rows)
    radius_m, total = 0.5 * diagonal * panel.spacing * panel.wavelength_m, 0.0
    for k in range(waves.shape[1]):
        wave = waves[row, k]
        nearest = 1 - radius_m * wave.focus_per_m
        if wave.element_gains != NONE or nearest <= 0:
            return math.inf
        total += math.sqrt(power(wave.amplitude)) / root_power(nearest, 2 * wave.taper)
    return total
