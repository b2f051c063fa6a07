"""How often a Rician gain of unit mean power lies below a level, in closed form."""

import math

import numpy as np
from scipy.special import chndtr, i0e, i1e, j0

from irsnet.common.arrays import Floats

STEADY_DB = 60.0  # from this Rician factor on, a gain is as good as 1
_EDGES_DB = np.arange(-61.0, 12.0, 2.0)


def below(levels: Floats, k_db: float) -> Floats:
    """Rice's distribution: the chance that the power is below each level."""
    if k_db >= STEADY_DB:
        return (levels > 1).astype(float)
    k = 10 ** (k_db / 10)
    return np.asarray(chndtr(2 * (k + 1) * np.minimum(levels, 100), 2, 2 * k))


def stays_below(levels: Floats, k_db: float, tries: int, wavelengths: Floats) -> Floats:
    """The chance of being below at each of some tries, the last that far after the first.

    A deep fade is a small disc round 0, in which the gain is about evenly spread. Between two tries
    it takes a Gaussian step, and is still inside with the chance 1 - exp(-z)·(I₀(z) + I₁(z)), where
    z is twice the disc's squared radius over the step's variance.
    """
    once = below(levels, k_db)
    if tries == 1 or k_db >= STEADY_DB:
        return once
    step = 2 * (1 - j0(2 * math.pi * wavelengths)) / (1 + 10 ** (k_db / 10))
    z = 2 * np.minimum(levels, 100) / np.maximum(step, 1e-100)
    stays = np.where(wavelengths < 0.2, 1 - i0e(z) - i1e(z), 0)  # farther, tries are independent
    return np.asarray(once * np.maximum(stays, once ** (tries - 1)))


def both_hops_below(
    levels: Floats, first_k_db: float, k_db: float, tries: int, wavelengths: Floats
) -> Floats:
    """As `stays_below`, for that gain times another, of a first hop, which stands still."""
    if first_k_db >= STEADY_DB:
        return stays_below(levels, k_db, tries, wavelengths)
    if k_db >= STEADY_DB:
        return below(levels, first_k_db)
    shares = np.diff(below(10 ** (_EDGES_DB / 10), first_k_db), prepend=0)
    gains = 10 ** ((_EDGES_DB[shares > 0, None] - 1) / 10)
    return np.asarray(shares[shares > 0] @ stays_below(levels / gains, k_db, tries, wavelengths))


def averaged_k_db(k_dbs: list[float], elements: int) -> float:
    """The Rician factor of a beam whose elements each fade on their own, on each of those hops."""
    steady = math.prod(1 / (1 + 10 ** (-k_db / 10)) for k_db in k_dbs)
    return math.inf if steady == 1 else 10 * math.log10(elements * steady / (1 - steady))
