"""How often a Rician gain of unit mean power lies below a level, once or several times running."""

import math

import numpy as np
from scipy.special import chndtr, j0, ndtr, ndtri

from irsnet.common.arrays import Floats

STEADY_DB = 60.0  # from this Rician factor on, a gain is as good as 1
_NEGLIGIBLE_CHANCE = 1e-9


def below(levels: Floats, k_db: float) -> Floats:
    """Rice's distribution: the chance that the power is below each level."""
    if k_db >= STEADY_DB:
        return (levels > 1).astype(float)
    k = 10 ** (k_db / 10)
    return np.asarray(chndtr(2 * (k + 1) * np.minimum(levels, 100), 2, 2 * k))


def can_halve(k_db: float) -> bool:
    """Whether a fade of 3 dB is likely enough to matter."""
    return bool(below(np.array([0.5]), k_db) > _NEGLIGIBLE_CHANCE)


class FadedSteps:
    """Draws a Rician gain at even steps, with Clarke's correlation, and keeps it in a fade.

    Plain draws would almost never meet a deep fade. So each step's real and imaginary parts are
    drawn only within the square that holds the fade, and `weights` is multiplied by the chance of
    that square, given the steps before (the method of Geweke, Hajivassiliou and Keane). The mean
    of `weights` is then the chance that every step so far was in its fade.
    """

    def __init__(self, k_db: float, step_wavelengths: float, steps: int) -> None:
        scattered = 1 / (1 + 10 ** (k_db / 10))
        apart = abs(np.arange(steps) - np.arange(steps)[:, None]) * step_wavelengths
        # A gain that stands still has a singular covariance, which the small diagonal mends.
        covariance = scattered / 2 * (j0(2 * math.pi * apart) + 1e-10 * np.eye(steps))
        self._mixing = np.linalg.cholesky(covariance)
        self._steady = np.array([math.sqrt(1 - scattered), 0]).reshape(2, 1, 1)
        self._normals: list[Floats] = []
        self.weights: Floats = np.ones(1)

    def step(self, levels: Floats, uniforms: Floats) -> Floats:
        """The next powers, as (cases, draws) like `levels`. `uniforms` is (2, draws).

        A draw whose power is not below its level gets the weight 0.
        """
        *earlier, spread = self._mixing[len(self._normals), : len(self._normals) + 1]
        mean = self._steady + sum(a * n for a, n in zip(earlier, self._normals, strict=True))
        radius = np.sqrt(levels)
        low, high = ndtr((-radius - mean) / spread), ndtr((radius - mean) / spread)
        normals = ndtri(low + (high - low) * uniforms[:, None]).clip(-40, 40)
        self._normals.append(normals)
        powers: Floats = ((mean + spread * normals) ** 2).sum(axis=0)
        self.weights = self.weights * (high - low).prod(axis=0) * (powers < levels)
        return powers


def averaged(k_db: float, elements: float) -> tuple[float, float]:
    """The Rician factor in dB and the mean power of a beam whose elements each fade alone."""
    steady = 1 / (1 + 10 ** (-k_db / 10))
    return k_db + 10 * math.log10(elements), steady + (1 - steady) / elements
