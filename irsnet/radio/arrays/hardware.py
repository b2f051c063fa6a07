"""What real reflecting elements make of the phases that they are asked for."""

from dataclasses import dataclass

import numpy as np

from irsnet.common.arrays import Complexes, Floats
from irsnet.radio.kernels.weights import dip, nearest_state


@dataclass(frozen=True)
class Hardware:
    """Each element takes the nearest phase that it has, and its amplitude `dip`s with that."""

    phase_bits: int | None = None
    amplitude_minimum: float = 1.0
    amplitude_offset_rad: float = 0.0
    amplitude_exponent: float = 1.0

    @property
    def ideal(self) -> bool:
        return self.phase_bits is None and self.amplitude_minimum == 1

    @property
    def states(self) -> int:
        """How many phases an element can take, or 0 for any."""
        return 0 if self.phase_bits is None else 1 << self.phase_bits

    def reflect(self, weights: Complexes) -> Complexes:
        """The reflection coefficients that these weights really give."""
        if self.ideal:
            return weights
        turns, states = np.angle(weights) / (2 * np.pi), self.states
        if not states:
            return np.asarray(weights * self._amplitudes(turns))
        # Looking each state up is several times as fast as an exponential for each weight.
        each = np.arange(states) / states
        coefficients = self._amplitudes(each) * np.exp(2j * np.pi * each)
        chosen = (nearest_state(turns, states) * states).astype(np.intp)
        return np.asarray(np.abs(weights) * coefficients[chosen])

    def _amplitudes(self, turns: Floats) -> Floats:
        shape = self.amplitude_minimum, self.amplitude_offset_rad, self.amplitude_exponent
        return np.asarray(dip(turns, *shape))
