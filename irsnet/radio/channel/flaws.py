"""How real hardware departs from its design. No node knows these draws."""

import math
from dataclasses import dataclass

import numpy as np

from irsnet.common.arrays import Complexes, Floats
from irsnet.radio.arrays.hardware import Hardware
from irsnet.radio.kernels.records import NEPERS_PER_DB


@dataclass(frozen=True)
class Flaws:
    """The standard deviations of a surface's errors, and the share of its elements that stick."""

    phase_error_rad: float = 0.0
    gain_error_db: float = 0.0
    failed_share: float = 0.0

    @property
    def kept_share(self) -> float:
        """The share of the power that stays in the beam's pattern. The rest goes everywhere."""
        variance = self.phase_error_rad**2 + (self.gain_error_db * NEPERS_PER_DB) ** 2
        return (1 - self.failed_share) ** 2 * math.exp(-variance)

    def draw(
        self, rng: np.random.Generator, hardware: Hardware, count: int
    ) -> tuple[Complexes, Complexes]:
        """One surface, whose elements give `error · weight + stuck` in place of their weight.

        The draws do not depend on the flaws' sizes, so a larger flaw gives the same surface, worse.
        """
        phases, sizes = rng.standard_normal((2, count))
        nepers = self.gain_error_db * NEPERS_PER_DB
        # Less nepers², the mean power stays 1: errors must not make a passive surface amplify.
        errors = np.exp(nepers * sizes - nepers**2 + 1j * self.phase_error_rad * phases)
        # A share that is no whole number of elements is rounded at random.
        failed = rng.permutation(count) + rng.random() < self.failed_share * count
        stuck = errors * hardware.reflect(np.exp(2j * math.pi * rng.random(count)))
        return np.where(failed, 0, errors), np.where(failed, stuck, 0)


def jittered_gains(rng: np.random.Generator, jitter_db: float, shape: tuple[int, ...]) -> Floats:
    """A receiver's amplitude gain in each training symbol. It scales signal and noise alike."""
    return np.exp(jitter_db * NEPERS_PER_DB * rng.standard_normal(shape))
