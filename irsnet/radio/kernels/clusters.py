"""TR 38.901's clusters at one place: steps 4 to 7 of its clause 7.5.

Each random number of the standard is the value of a smooth random field at that place. Angles are
in turns, and count from the straight line between the hop's ends.
"""

import math

from irsnet.common.arrays import Floats
from irsnet.radio.kernels.compiler import step
from irsnet.radio.kernels.factory_tables import (
    ASA,
    ASD,
    CLUSTERS,
    DELAY,
    DS,
    EXCESS_DELAY,
    IN_SIGHT,
    POWER,
    RICIAN,
    ZSA,
    ZSD,
    FactoryTables,
)
from irsnet.radio.kernels.phasors import phasor
from irsnet.radio.kernels.records import Record

_AZIMUTH_SCALING, _ZENITH_SCALING = 1.358, 1.282  # for 25 clusters
_WIDEST_AZIMUTH_DEG, _WIDEST_ZENITH_DEG = 104.0, 52.0
_LEAST_SCALED_DB = -8.0  # below this Rician factor, the standard's fits of its scalings reach 0


@step
def gaussian(waves: Floats, x: float, y: float) -> float:
    """A field of unit variance: √(2 / M) · Σ cos(2π · (kx · x + ky · y + phase)).

    `waves` (3, M) has kx and ky in turns a metre, and the phases.
    """
    total = 0.0
    for m in range(waves.shape[1]):
        total += phasor(waves[0, m] * x + waves[1, m] * y + waves[2, m]).real
    return total * math.sqrt(2 / waves.shape[1])


@step
def rician_db(deviation: float) -> float:
    """The Rician factor in sight, where its field has that value."""
    return 7 + 8 * deviation


@step
def spread_at(tables: FactoryTables, hop: int, state: int, kind: int, x: float, y: float) -> float:
    """The spread of the delays in s, or that of one of the angles in degrees. Each is log-normal.

    In sight, a strong straight ray goes with short delays and a narrow departure.
    """
    deviation = gaussian(tables.fields[hop, kind], x, y)
    if state == IN_SIGHT and kind in (DS, ASD):
        rician = gaussian(tables.fields[hop, RICIAN], x, y)
        if kind == DS:
            deviation = -0.7 * rician + math.sqrt(1 - 0.49) * deviation
        else:  # its part of the delays' own field leaves the two uncorrelated
            cancelling = -0.35 / math.sqrt(1 - 0.49)
            deviation *= math.sqrt(1 - 0.25 - cancelling * cancelling)
            deviation += -0.5 * rician + cancelling * gaussian(tables.fields[hop, DS], x, y)
    spread = math.pow(
        10, tables.spreads[state, kind, 0] + tables.spreads[state, kind, 1] * deviation
    )
    if kind == DS:
        return spread
    return min(spread, _WIDEST_ZENITH_DEG if kind in (ZSD, ZSA) else _WIDEST_AZIMUTH_DEG)


@step
def draw_clusters(tables: FactoryTables, hop: int, x: float, y: float, clusters: Floats) -> None:
    """Fill `clusters` (in and out of sight, CLUSTERS, COLUMNS). Each state's powers sum to 1."""
    fields, normals = tables.cluster_fields[hop], tables.normals
    for n in range(CLUSTERS):
        for column in range(normals.shape[1]):
            normals[n, column] = gaussian(fields[n, column], x, y)
    k_db = rician_db(gaussian(tables.fields[hop, RICIAN], x, y))
    for state in range(2):
        rows, in_sight = clusters[state], state == IN_SIGHT
        _delays_and_powers(tables.states[state], normals, rows)
        spread_s, later_s = spread_at(tables, hop, state, DS, x, y), 0.0
        k = max(k_db, _LEAST_SCALED_DB)
        if in_sight:
            spread_s /= 0.7705 + k * (-0.0433 + k * (0.0002 + k * 0.000017))
        else:  # even the first cluster has come a longer way (clause 7.6.9)
            later_s = math.pow(10, -7.5 + 0.4 * gaussian(tables.fields[hop, EXCESS_DELAY], x, y))
        for n in range(CLUSTERS):
            rows[n, DELAY] = later_s + spread_s * rows[n, DELAY]

        straight = math.pow(10, k_db / 10) if in_sight else 0.0  # over the clusters' power
        for kind in range(ASD, ZSA + 1):
            azimuth = kind in (ASD, ASA)
            scaling = _AZIMUTH_SCALING if azimuth else _ZENITH_SCALING
            if in_sight and azimuth:
                scaling *= 1.1035 + k * (-0.028 + k * (-0.002 + k * 0.0001))
            elif in_sight:
                scaling *= 1.3086 + k * (0.0339 + k * (-0.0077 + k * 0.0002))
            spread = spread_at(tables, hop, state, kind, x, y) / 360
            _angles(kind, azimuth, spread, scaling, straight, tables.sides[hop], normals, rows)


@step
def _delays_and_powers(state: Record, normals: Floats, rows: Floats) -> None:
    """Exponential delays, in delay spreads, and powers that fall with them.

    The standard sorts its delays. Drawing the gaps between them gives the same distribution, and no
    two clusters swap places as a user moves.
    """
    delay = total = 0.0
    for n in range(CLUSTERS):
        if n > 0:
            uniform = 0.5 * math.erfc(normals[n, DELAY] / math.sqrt(2))
            delay -= math.log(uniform) / (CLUSTERS - n)
        rows[n, DELAY] = state.delay_scaling * delay
        shadowing = math.pow(10, state.cluster_shadowing_db * normals[n, POWER] / 10)
        rows[n, POWER] = shadowing * math.exp(-(state.delay_scaling - 1) * delay)
        total += rows[n, POWER]
    for n in range(CLUSTERS):
        rows[n, POWER] /= total


@step
def _angles(
    column: int,
    azimuth: bool,
    spread: float,
    scaling: float,
    straight: float,
    sides: Floats,
    normals: Floats,
    rows: Floats,
) -> None:
    """The weaker a cluster, the farther it lies to its side. In sight the first is on the line."""
    strongest = rows[0, POWER] + straight
    for n in range(CLUSTERS):
        strongest = max(strongest, rows[n, POWER])
    for n in range(CLUSTERS):
        power = rows[n, POWER] + (straight if n == 0 else 0.0)
        weaker = -math.log(max(power / strongest, 1e-6))
        away = (2 / 1.4 * math.sqrt(weaker) if azimuth else weaker) / scaling
        rows[n, column] = spread * (sides[n, column] * away + normals[n, column] / 7)
    first = rows[0, column] if straight else 0.0
    for n in range(CLUSTERS):
        rows[n, column] -= first
