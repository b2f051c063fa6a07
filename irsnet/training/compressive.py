"""Probes of pseudo-random phases, which only the pattern decoder can read."""

import numpy as np

from irsnet.common.arrays import Floats
from irsnet.radio.axis import Axis
from irsnet.radio.codebook import Codebook
from irsnet.training.finding import SURE_NATS, above_noise, evidence_nats
from irsnet.training.pattern import PatternDecoder, candidate_count
from irsnet.training.sweep import Sweep


class Compressive(Sweep):
    def __init__(self, axis: Axis, probes: int, rng: np.random.Generator, nearest_m: float) -> None:
        weights = np.exp(2j * np.pi * rng.random((probes, axis.elements)))
        super().__init__(axis, Codebook(weights, [probes]))
        self.decoder = PatternDecoder(axis, weights, nearest_m)
        self._candidates = candidate_count(axis, nearest_m)

    def convinces(self, powers: Floats, signature: Floats) -> bool:
        """Every signature is about as strong, so only a close fit shows that it is the user's."""
        amplitudes = np.sqrt(powers)
        errors = amplitudes - signature * (signature @ amplitudes) / (signature @ signature + 1e-30)
        spread = float(amplitudes.var()) * len(powers)
        nats = evidence_nats(float(errors @ errors), spread, len(powers) - 1, self._candidates)
        return nats > SURE_NATS and above_noise(powers)
