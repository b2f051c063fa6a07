"""The paper's multi-beam sweep and threshold identification (section IV)."""

import numpy as np

from irsnet.common.arrays import Floats, Ints
from irsnet.radio.arrays.axis import Axis, beam_directions
from irsnet.radio.arrays.codebook import Codebook
from irsnet.training.decoding.estimates import Decision, Flags
from irsnet.training.schemes.sweep import Sweep


def valid_subarrays(elements: int) -> list[int]:
    """M must be a power of two that leaves an even number of elements in each sub-array."""
    powers = (1 << k for k in range(1, elements.bit_length()))
    return [1, *(m for m in powers if elements % (2 * m) == 0)]


def symbol_count(elements: int, subarrays: int) -> int:
    """L + L·log2(M) / 2."""
    size = elements // subarrays
    return size + size * (subarrays.bit_length() - 1) // 2


def bins(elements: int, subarrays: int) -> list[Ints]:
    """B(r, b) for each round, as (bins, sub-arrays) of beams numbered from 0."""
    size = elements // subarrays
    places = np.arange(subarrays)
    first = np.arange(size)[:, None] + size * places
    rounds = [first]
    run = subarrays // 2  # the paper's u(r)
    while run:
        rounds.append(np.where(places // run % 2 == 0, first[: size // 2], first[size // 2 :]))
        run //= 2
    return rounds


class MultiBeam(Sweep):
    def __init__(self, axis: Axis, subarrays: int) -> None:
        super().__init__(axis, Codebook.from_bins(bins(axis.elements, subarrays), axis.elements))
        self._subarrays = subarrays
        self._size = size = axis.elements // subarrays
        first, later = np.arange(size)[:, None], np.arange(len(self.codebook.rounds) - 1)
        # For each first bin: the symbols that it is compared with, and if it is in the last L/2.
        self._rivals = size + later * (size // 2) + first % max(1, size // 2)
        self._late = first >= size // 2
        self._jumps = size * (subarrays >> (later + 1))  # in beams, to the second half of a run
        self._directions = beam_directions(np.arange(axis.elements), axis.elements)

    def identify(self, powers: Floats) -> Decision:
        best_bins, second_halves = self._halve(powers)
        return Decision.far(self._directions[best_bins + second_halves.dot(self._jumps)])

    def candidates(self, powers: Floats) -> list[list[int]]:
        if self.decoder is not None:
            return []
        best_bins, second_halves = self._halve(powers[None])
        firsts = np.cumsum([best_bins[0], *(second_halves[0] * self._jumps)])
        return [
            (first + self._size * np.arange(self._subarrays >> r)).tolist()
            for r, first in enumerate(firsts)
        ]

    def _halve(self, powers: Floats) -> tuple[Ints, Flags]:
        """Each user's best first bin, and for each later round whether it keeps the second half.

        The candidates are always a run of neighbours in that bin. A later round shows the first
        half of the run if the bin is among the first L/2, and the second half if it is not.
        """
        users = np.arange(len(powers))[:, None]
        best_bins = powers[:, : self._size].argmax(axis=1)
        threshold = powers[users, best_bins[:, None]] / 2
        covered = powers[users, self._rivals.take(best_bins, axis=0)] >= threshold
        return best_bins, covered == self._late.take(best_bins, axis=0)
