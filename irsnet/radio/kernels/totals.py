"""The end of step 4: adding up the routes' waves, at the carrier and in each sub-band.

The sum over the elements is the same at every frequency. Only the phase that a wave's delay gives
it differs, so that sum is done once for each leaving wave. Arriving waves have delays too. They are
put in *groups* that count as arriving together, and the sum is done once for each group.
"""

import math

from irsnet.common.arrays import Complexes, Floats
from irsnet.radio.kernels.compiler import step
from irsnet.radio.kernels.phasors import phasor
from irsnet.radio.kernels.records import Records
from irsnet.radio.kernels.waves import power, strongest_wave

_FEW_WAVES = 8
_WEAK = 0.01  # of the strongest wave's power


@step
def clear_totals(bands: Complexes, powers: Floats, amplitudes: Complexes) -> None:
    for n in range(len(amplitudes)):
        amplitudes[n], powers[n] = 0j, 0.0
        for b in range(bands.shape[1]):
            bands[n, b] = 0j


@step
def form_groups(arriving: Records, served: bool) -> int:
    """Give each of `arriving` (instants, waves) the `leader` of its group.

    Of a few waves, each leads itself. Of many, those that are weak go with the strongest, and on a
    route that is not `served` all do. Gives how many groups there can be.
    """
    for n in range(len(arriving)):
        strongest, least = strongest_wave(arriving[n]), 0.0
        if arriving.shape[1] > _FEW_WAVES:
            least = _WEAK * power(arriving[n, strongest].amplitude) if served else math.inf
        for i in range(arriving.shape[1]):
            wave = arriving[n, i]
            wave.leader = i if power(wave.amplitude) > least else strongest
    return int(arriving.shape[1])


@step
def take_group(arriving: Records, leader: int, room: Records) -> Records:
    """As `arriving`, in that room, with only that leader's waves. No rows if it leads none."""
    rows = 0
    for n in range(len(arriving)):
        if arriving[n, leader].leader == leader:
            rows = len(arriving)
    for n in range(rows):
        for i in range(arriving.shape[1]):
            room[n, i] = arriving[n, i]
            if room[n, i].leader != leader:
                room[n, i].amplitude = 0j
    return room[:rows, : arriving.shape[1]]


@step
def add_sums(
    scale: float,
    leaving: Records,
    sums: Complexes,
    adds_powers: bool,
    powers: Floats,
    amplitudes: Complexes,
) -> None:
    """Add one group's `sums` (instants, leaving waves) to the `amplitudes` at the carrier."""
    for n in range(len(leaving)):
        for o in range(leaving.shape[1]):
            amplitudes[n] += scale * sums[n, o]
            if adds_powers:
                powers[n] += power(scale * sums[n, o])


@step
def add_to_bands(
    scale: float,
    arriving: Records,
    leader: int,
    leaving: Records,
    sums: Complexes,
    band_hz: float,
    bands: Complexes,
) -> None:
    """Add the same to `bands` (instants, sub-bands).

    band[b] += scale · Σ over o of sums[o] · exp(-2πj · f[b] · (leader's delay + delay[o]))

    f[b] is the middle of sub-band b, counted from the carrier. They are `band_hz` apart.
    """
    count = bands.shape[1]
    if count == 0:
        return
    for n in range(len(leaving)):
        first_s = arriving[min(n, len(arriving) - 1), leader].delay_s
        for o in range(leaving.shape[1]):
            if sums[n, o] != 0:
                turns = -band_hz * (first_s + leaving[n, o].delay_s)
                term, turn = scale * sums[n, o] * phasor(-0.5 * (count - 1) * turns), phasor(turns)
                for b in range(count):
                    bands[n, b] += term
                    term *= turn


@step
def set_powers(bands: Complexes, powers: Floats, amplitudes: Complexes) -> None:
    """Give the carrier's amplitudes those powers, plus the mean power of any sub-bands."""
    for n in range(len(amplitudes)):
        total = powers[n]
        for b in range(bands.shape[1]):
            total += power(bands[n, b]) / bands.shape[1]
        at_carrier = power(amplitudes[n])
        phase = amplitudes[n] * (1 / math.sqrt(at_carrier)) if at_carrier else 1 + 0j
        amplitudes[n] = phase * math.sqrt(total)
