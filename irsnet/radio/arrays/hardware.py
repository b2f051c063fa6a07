"""What real reflecting elements make of the phases that they are asked for."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from irsnet.common.arrays import Complexes, Floats


@dataclass(frozen=True)
class Hardware:
    """Nearest-phase quantisation, and an amplitude that dips with the phase θ:

    β(θ) = (1 - minimum) · ((sin(θ - offset) + 1) / 2) ^ exponent + minimum
    """

    phase_bits: int | None = None
    amplitude_minimum: float = 1.0
    amplitude_offset_rad: float = 0.0
    amplitude_exponent: float = 1.0

    @property
    def ideal(self) -> bool:
        return self.phase_bits is None and self.amplitude_minimum == 1

    def reflect(self, weights: Complexes) -> Complexes:
        """The reflection coefficients that these weights really give."""
        if self.ideal:
            return weights
        phases_rad = np.angle(weights)
        if self.phase_bits is None:
            return np.asarray(weights * self._amplitudes(phases_rad))
        # The nudge settles exact ties one way, where rounding noise would scatter them.
        steps = np.floor(phases_rad * (len(self._states) / (2 * np.pi)) + (0.5 + 1e-9))
        return np.asarray(np.abs(weights) * self._states[steps.astype(np.intp)])

    @cached_property
    def _states(self) -> Complexes:
        """The coefficient of each phase that an element can take."""
        assert self.phase_bits is not None
        phases_rad = np.linspace(0, 2 * np.pi, 2**self.phase_bits, endpoint=False)
        return np.asarray(self._amplitudes(phases_rad) * np.exp(1j * phases_rad))

    def _amplitudes(self, phases_rad: Floats) -> Floats:
        swing = (np.sin(phases_rad - self.amplitude_offset_rad) + 1) / 2
        least = self.amplitude_minimum
        return np.asarray((1 - least) * swing**self.amplitude_exponent + least)
