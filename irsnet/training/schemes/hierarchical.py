"""A binary search from wide beams to narrow ones, for one user at a time."""

import math
from functools import cached_property

import numpy as np

from irsnet.common.arrays import Complexes, Floats
from irsnet.radio.arrays.axis import Axis, beam_directions, wide
from irsnet.radio.arrays.codebook import Codebook
from irsnet.training.decoding.estimates import Decision
from irsnet.training.decoding.pattern import CANDIDATES_PER_BEAM, PatternDecoder
from irsnet.training.schemes.sweep import Sweep

_PATTERN_REACH_BEAMS = 4  # how far past the last sector the pattern decoder looks


def _visible_beams(axis: Axis) -> range:
    """At least two beams that cover all users. Their numbers run on where directions wrap."""
    low, high = ((edge + 1) * axis.elements / 2 for edge in axis.visible)
    first = math.floor(low + 1e-9)
    count = max(2, math.ceil(high - 1e-9) - first)
    if count >= axis.elements:  # the halves meet twice, and both hold a beam that is cut there
        count = axis.elements + axis.elements % 2
    return range(first, first + count)


def symbol_count(axis: Axis) -> int:
    """The most that one user needs: two a level."""
    return 2 * (len(_visible_beams(axis)) - 1).bit_length()


class Hierarchical(Sweep):
    """One level: a beam over each half of a sector. The user asks for the stronger half next.

    `nearest_m` selects the pattern decoder at the last level, over the powers of all levels.
    """

    broadcast = False

    def __init__(
        self,
        axis: Axis,
        nearest_m: float | None,
        sector: range | None = None,
        parent: "Hierarchical | None" = None,
    ) -> None:
        sector = sector or _visible_beams(axis)
        self._halves = sector[: len(sector) // 2], sector[len(sector) // 2 :]
        super().__init__(axis, Codebook(_either_side(axis, self._halves[1]), [2]))
        self.last = len(sector) == 2
        self._nearest_m = nearest_m
        self._parent = parent
        self._children: dict[int, Hierarchical] = {}

    def narrow(self, powers: Floats) -> "Hierarchical | None":
        side = int(powers[-1] > powers[-2])
        if len(self._halves[side]) == 1:
            return None
        if side not in self._children:
            self._children[side] = Hierarchical(
                self.axis, self._nearest_m, self._halves[side], self
            )
        return self._children[side]

    def identify(self, powers: Floats) -> Decision:
        if self._nearest_m is not None:
            return self._pattern(powers)
        beams = np.where(powers[:, -1] > powers[:, -2], self._halves[1][0], self._halves[0][0])
        return Decision.far(beam_directions(beams % self.axis.elements, self.axis.elements))

    def candidates(self, powers: Floats) -> list[list[int]]:
        earlier = self._parent.candidates(powers[:-2]) if self._parent else []
        half = self._halves[int(powers[-1] > powers[-2])]
        return [*earlier, [beam % self.axis.elements for beam in half]]

    def asked(self) -> Complexes:
        level = self.codebook.weights
        return level if self._parent is None else np.concatenate([self._parent.asked(), level])

    @cached_property
    def _pattern(self) -> PatternDecoder:
        assert self._nearest_m is not None
        low, high = self._halves[0].start, self._halves[1].stop
        beams = range(low - _PATTERN_REACH_BEAMS, high + _PATTERN_REACH_BEAMS)
        # These few beams make the two sides of a peak look alike, and a coarse grid mixes them up.
        # In the near field a finer one would multiply with the ranges.
        per_beam = CANDIDATES_PER_BEAM * (1 if self.axis.near_field else 4)
        return PatternDecoder(self.axis, self.asked(), self._nearest_m, beams, per_beam)


def _either_side(axis: Axis, upper: range) -> Complexes:
    """A beam over the upper half, after its mirror image below.

    Only mirror images are equally strong exactly on the border. They span an odd number of beams,
    because with an even number a chirp's ripple runs against its edge. Either fault would send a
    user near the border the wrong way at any SNR.
    """
    span = len(upper) | 1 if axis.elements > 3 else 1
    border, width = -1 + 2 * upper.start / axis.elements, 2 * span / axis.elements
    if span == 1:
        return axis.codewords([border - width / 2, border + width / 2])
    return np.array([wide(axis, border - width, border), wide(axis, border, border + width)])
