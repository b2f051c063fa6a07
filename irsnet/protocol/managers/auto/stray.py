"""Tells a beam's own signal from interference, and from the *stray* signal of other routes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from irsnet.common.arrays import Floats
from irsnet.protocol.ap.interface import Ap, Beam, KnownRoute
from irsnet.protocol.managers.auto.aiming import Aiming

OUTVOTING_REPEATS = 3  # of a symbol, so that the median leaves out one that was hit
_LOUD = 0.01  # of the strongest probe's power: the amplitudes are then off by up to a tenth
_UNSTEADY = 0.01  # the share of a stray power that counts as noise, as it fades meanwhile
_WIDER_THAN_A_BEAM = 6  # symbols


def has_strays(ap: Ap, route: KnownRoute) -> bool:
    """The direct route has none, as the AP's own beam turns all signals alike."""
    others = (other for other in ap.routes.values() if other is not route)
    return route.has_surface and any(
        other.ap == route.ap or (other.band == route.band and other.has_surface) for other in others
    )


def has_neighbours(ap: Ap, route: KnownRoute) -> bool:
    """Whether another AP's packets may fall on its symbols. Those that they hit seem loud."""
    return any(other.band == route.band and other.ap != route.ap for other in ap.routes.values())


class Separated(NamedTuple):
    powers: Floats  # of each beam alone
    noise: float  # what is left on each
    loud: bool  # whether the stray signal calls for pairs


class Symbols:
    """The symbols that measure some beams, each so many times.

    Among other routes, a last symbol aims far from the user, and gives the stray power |s|². Where
    that is loud, each beam is also shown with its phases turned over. Its own power is then
    |a|² = (|s + a|² + |s - a|²) / 2 - |s|².
    """

    def __init__(
        self,
        aiming: Aiming,
        beams: list[Beam],
        place: complex,
        repeats: int,
        stray: bool,
        paired: bool,
    ) -> None:
        self._can_pair = aiming.free
        self._repeats, self._stray = repeats, stray and bool(aiming.axes)
        self.paired = paired and self._stray and aiming.free
        if self.paired:
            pairs = zip(beams, aiming.route.opposites(beams), strict=True)
            beams = [beam for pair in pairs for beam in pair]
        if self._stray:
            beams = [*beams, aiming.beam(_elsewhere(aiming, place), 0.0)]
        self.beams = beams * repeats

    def separate(self, powers: Floats, outliers: bool) -> Separated:
        showings = powers.reshape(self._repeats, -1)
        powers, stray = (
            (np.median(showings, axis=0) if outliers else showings.mean(axis=0)) - 1,
            0.0,
        )
        if self._stray:
            powers, stray = powers[:-1], max(0.0, powers.item(-1))
        noise = 1.0
        if self.paired:
            powers = (powers[::2] + powers[1::2]) / 2
        loud = stray > 5 + _LOUD * powers.max()
        if not self._can_pair:  # only what stands out from the stray signal counts
            powers, noise, loud = powers - stray, 1 + stray / 2, False
        elif loud or self.paired:  # noise beats with the stray signal, and so grows with it
            powers, noise = powers - stray, 1 + 0.7 * stray**0.5 + _UNSTEADY * stray
        return Separated(np.maximum(powers, 0), noise / self._repeats**0.5, loud)


def _elsewhere(aiming: Aiming, place: complex) -> complex:
    """Half a period away, unless the mirror image of that beam would then point at the user."""
    period = complex(aiming.route.columns * aiming.across, aiming.route.rows * aiming.up)
    half, quarter = place + period / 2, place + period / 4
    return half if abs(aiming.apart(-half, place)) > abs(period) / 8 else quarter


def swept_amplitudes(powers: Floats, firsts: Sequence[int], stray: bool) -> Floats:
    """How much of each symbol of a sweep is its beam's own.

    A stray signal lifts all symbols of a piece alike. A beam that reaches the user may add to it
    or take from it.
    """
    amplitudes = np.sqrt(powers)
    if stray and not np.isnan(amplitudes).all():
        usual = np.nanmedian(amplitudes)
        for piece in np.split(amplitudes, firsts[1:]):
            level = np.median(piece) if len(piece) >= _WIDER_THAN_A_BEAM else usual
            if level > 2:
                piece[:] = np.abs(piece - level)
    return np.asarray(np.nan_to_num(amplitudes))
