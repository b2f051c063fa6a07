"""The sweeps that find a user from nothing, and the guesses that come of them.

A *fan* is narrow on one axis and wide on the other. A sweep of fans is short, and has the gain of
one row of elements. A *pencil* is narrow on both, with the whole panel's gain, so its sweep is
long. Neither needs to know the patterns well.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from irsnet.common.arrays import Floats
from irsnet.protocol.ap.interface import Beam
from irsnet.protocol.managers.auto.aiming import Aiming

_WEAKEST_PEAK = 0.22  # of the strongest amplitude: weaker ones are mostly its side lobes
_PEAKS_AN_AXIS, _MOST_GUESSES = 4, 10
_SAME_BEAMS = 1.2


class Guess(NamedTuple):
    amplitude: float
    place: complex
    focus_rad: float


class Fans:
    """On a route with one axis to train, these are pencils already."""

    name = "fans"

    def __init__(self, aiming: Aiming, shift: float) -> None:
        self._aiming, self._lines = aiming, aiming.lines(shift)
        # The power of a pencil over that of the fans, on a lone ray.
        self.pencil_gain = math.sqrt(math.prod(map(len, self._lines))) if aiming.axes == 2 else 1.0
        self._focuses_rad = aiming.sweep_focuses_rad()
        self.beams: list[Beam] = []
        across, up = (line.tolist() for line in self._lines)
        for focus_rad in self._focuses_rad:
            self.beams += [aiming.fan(place, None, focus_rad) for place in across if aiming.across]
            self.beams += [aiming.fan(None, place, focus_rad) for place in up if aiming.up]
        self.beams = self.beams or [aiming.beam(0j, 0.0)]

    def guesses(self, amplitudes: Floats, known: list[complex]) -> list[Guess]:
        """Where the strong fans of the two axes cross, the likeliest first.

        The amplitudes leave out the `known` rays, with which a new one may share either fan.
        """
        aiming, guesses = self._aiming, []
        sweeps = amplitudes.reshape(len(self._focuses_rad), -1)
        for sweep, focus_rad in zip(sweeps, self._focuses_rad, strict=True):
            columns = len(self._lines[0]) * aiming.across
            across = _peaks(self._lines[0], sweep[:columns]) if aiming.across else [(0.0, 0.0)]
            up = _peaks(self._lines[1], sweep[columns:]) if aiming.up else [(0.0, 0.0)]
            if aiming.axes == 2:
                size = max(across + up, default=(0.0, 0.0))[0] / 2
                across += [(size, place.real) for place in known]
                up += [(size, place.imag) for place in known]
            for (one, x), (other, y) in itertools.product(across, up):
                size = (one * other) ** 0.5 if aiming.axes == 2 else one + other
                guesses.append(Guess(size if aiming.axes else sweep[0], complex(x, y), focus_rad))
        return _distinct(aiming, guesses, known)


class Pencils:
    """On a surface that holds only a grid of beams, these are its beams."""

    name = "pencils"

    pencil_gain = 1.0

    def __init__(self, aiming: Aiming, aims: list[tuple[float, complex]]) -> None:
        self._aiming, self._aims = aiming, aims
        self.beams = [aiming.beam(place, focus_rad) for focus_rad, place in aims]

    @classmethod
    def in_parts(cls, aiming: Aiming, shift: float, most: int) -> list["Pencils"]:
        """All of them, in parts of up to so many. Those nearest the normal come first."""
        places = _lattice(aiming, shift)
        if not aiming.free:
            held = (aiming.route.neighbours(aiming.beam(place, 0.0))[0] for place in places)
            places = list(dict.fromkeys(map(aiming.place, held)))
        places.sort(key=lambda place: aiming.distance(place, aiming.normal))
        aims = list(itertools.product(aiming.sweep_focuses_rad(), places))
        size = math.ceil(len(aims) / math.ceil(len(aims) / most))
        return [cls(aiming, aims[first : first + size]) for first in range(0, len(aims), size)]

    def guesses(self, amplitudes: Floats, known: list[complex]) -> list[Guess]:
        strongest = np.argsort(-amplitudes)[: 4 * _MOST_GUESSES].tolist()
        least = _WEAKEST_PEAK * amplitudes.max()
        guesses = [Guess(amplitudes[n], *self._aims[n][::-1]) for n in strongest]
        return _distinct(
            self._aiming, [guess for guess in guesses if guess.amplitude >= least], known
        )


def _lattice(aiming: Aiming, shift: float) -> list[complex]:
    """Places a beam apart, wherever a user can stand. Of two mirror images, one does for both."""
    across, up = aiming.lines(shift)
    places, taken = [], set()
    for place in (across + 1j * up[:, None]).ravel().tolist():
        if aiming.is_visible(place) and aiming.apart(-place, 0) not in taken:
            places.append(place)
            if aiming.mirrored:
                taken.add(aiming.apart(place, 0))
    return places


def _peaks(line: Floats, amplitudes: Floats) -> list[tuple[float, float]]:
    """The size and the place of the highest few. Two neighbours share a user by its nearness."""
    before, after = np.roll(amplitudes, 1), np.roll(amplitudes, -1)
    high = amplitudes >= np.maximum(np.maximum(before, after), _WEAKEST_PEAK * amplitudes.max())
    beside = np.maximum(before, after)
    places = line + np.sign(after - before) * beside / (beside + amplitudes + 1e-30)
    peaks = zip(np.hypot(amplitudes, beside)[high].tolist(), places[high].tolist(), strict=True)
    return sorted(peaks, reverse=True)[:_PEAKS_AN_AXIS]


def _distinct(aiming: Aiming, guesses: list[Guess], known: list[complex]) -> list[Guess]:
    kept: list[Guess] = []
    taken = list(known)
    if not aiming.free:  # a ray between two beams of a grid is heard on both
        beside = (
            beam for place in known for beam in aiming.route.neighbours(aiming.beam(place, 0.0))
        )
        taken += map(aiming.place, beside)
    for guess in sorted(guesses, key=lambda guess: -guess.amplitude):
        if aiming.mirrored and not aiming.is_visible(guess.place):
            guess = guess._replace(place=-guess.place)
        is_new = all(aiming.distance(guess.place, place) > _SAME_BEAMS for place in taken)
        if is_new and aiming.is_visible(guess.place):
            kept.append(guess)
            taken.append(guess.place)
    return kept[:_MOST_GUESSES]
