"""The paper's benchmark: its first round, then random bins, then a vote."""

import numpy as np

from irsnet.common.arrays import Floats
from irsnet.radio.arrays.axis import Axis, beam_directions
from irsnet.radio.arrays.codebook import Codebook
from irsnet.training.decoding.estimates import Decision
from irsnet.training.schemes import multi_beam
from irsnet.training.schemes.sweep import Sweep

_LOT = 1e-9  # above the rounding of a sum of votes, and below any real difference


class RandomHash(Sweep):
    """Each later round deals all beams into L bins at random, cut off at the multi-beam count.

    The paper gives no voting rule, and a weak one would flatter its scheme. Ours makes the paper's
    assumption, that a bin gives the best first bin's amplitude or none, and picks the beam of that
    bin that fits best by least squares: each later bin votes for its beams with its amplitude less
    half the best. Ties go by lot.
    """

    def __init__(self, axis: Axis, subarrays: int, rng: np.random.Generator) -> None:
        elements = axis.elements
        rounds = multi_beam.bins(elements, subarrays)[:1]
        left = multi_beam.symbol_count(elements, subarrays) - len(rounds[0])
        while left > 0:
            rounds.append(np.sort(rng.permutation(elements).reshape(-1, subarrays), axis=1)[:left])
            left -= len(rounds[-1])
        super().__init__(axis, Codebook.from_bins(rounds, elements))
        self._first = rounds[0]
        later = np.concatenate(rounds)[len(self._first) :]
        self._holds = np.zeros((len(later), elements))
        np.put_along_axis(self._holds, later, 1, axis=1)
        self._lots = _LOT * rng.random(elements)

    def identify(self, powers: Floats) -> Decision:
        first, later = np.split(powers, [len(self._first)], axis=1)
        ballots = np.sqrt(later / first.max(axis=1, keepdims=True)) - 0.5
        standing = self._first[first.argmax(axis=1)]
        votes = np.take_along_axis(ballots @ self._holds + self._lots, standing, axis=1)
        beams = standing[np.arange(len(powers)), votes.argmax(axis=1)]
        return Decision.far(beam_directions(beams, self.axis.elements))
