"""Probes of pseudo-random phases, which only the pattern decoder can read."""

import numpy as np

from irsnet.common.arrays import Floats
from irsnet.radio.arrays.axis import Axis
from irsnet.radio.arrays.codebook import Codebook
from irsnet.training.decoding.estimates import SURE_NATS, Flags, above_noise, evidence_nats
from irsnet.training.decoding.pattern import PatternDecoder, candidate_count
from irsnet.training.schemes.sweep import Sweep


class Compressive(Sweep):
    peaked = False

    def __init__(self, axis: Axis, probes: int, rng: np.random.Generator, nearest_m: float) -> None:
        weights = np.exp(2j * np.pi * rng.random((probes, axis.elements)))
        super().__init__(axis, Codebook(weights, [probes]))
        self.decoder = PatternDecoder(axis, weights, nearest_m)
        self._candidates = candidate_count(axis, nearest_m)

    def convinces(self, powers: Floats, signatures: Floats) -> Flags:
        """Every signature is about as strong, so only a close fit shows that it is the user's."""
        amplitudes, count = np.sqrt(powers), powers.shape[1]
        gains = np.vecdot(signatures, amplitudes) / (np.vecdot(signatures, signatures) + 1e-30)
        misfits = ((amplitudes - gains[:, None] * signatures) ** 2).sum(axis=1)
        pairs = zip(misfits.tolist(), (amplitudes.var(axis=1) * count).tolist(), strict=True)
        nats = np.array([evidence_nats(*pair, count - 1, self._candidates) for pair in pairs])
        return np.asarray((nats > SURE_NATS) & above_noise(powers))
