"""Adds up repeated sweeps, for a user who is too weak to stand out of any one."""

import math

import numpy as np

from irsnet.common.arrays import Floats
from irsnet.common.units import NS_PER_S

_MEMORY_NS = 200_000_000  # even of a user who stands still, as a shadow may have passed
_MEMORY_BEAMS = 0.8


class Evidence:
    """One user's powers under one sweep. Older ones count less, as the user moves on."""

    def __init__(self) -> None:
        self._excess: Floats | float = 0.0  # over the noise, summed
        self._variance = 0.0  # of that sum, were it all noise
        self._weight = 0.0
        self._since_ns = 0

    @property
    def gain(self) -> float:
        """By which a steady signal now stands further out of the noise than in a single sweep."""
        return self._weight / math.sqrt(self._variance)

    def add(self, amplitudes: Floats, t_ns: int, beams_per_s: float) -> Floats:
        """Gives the amplitudes of a single sweep that would stand as far out of its noise."""
        rate_per_ns = 1 / _MEMORY_NS + beams_per_s / _MEMORY_BEAMS / NS_PER_S
        kept = math.exp((self._since_ns - t_ns) * rate_per_ns)
        self._excess = kept * self._excess + amplitudes**2 - 1
        self._variance, self._weight = kept**2 * self._variance + 1, kept * self._weight + 1
        self._since_ns = t_ns
        return np.asarray(np.sqrt(np.maximum(1 + self._excess / math.sqrt(self._variance), 0)))
