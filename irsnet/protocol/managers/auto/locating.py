"""Probes round a believed place, and Bayes' rule on what the user heard of them."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from irsnet.common.arrays import Complexes, Floats
from irsnet.protocol.ap.interface import Beam
from irsnet.protocol.managers.auto.aiming import Aiming
from irsnet.protocol.managers.auto.belief import SHADOW, SHARP_BEAMS, Belief, Fix

# The spread, in beams, up to which each size of layout is used.
SPREADS = (0.58, 0.8, 1.2, 1.8)
_ON_A_LINE = ((2, 0.6), (4, 0.7), (7, 0.8), (11, 0.9))  # how many probes, and how far apart
_ON_A_PLANE = ((3, 0.6), (7, 0.7), (19, 0.8), (37, 0.9))
_BEYOND_BEAMS = 0.9  # the user is looked for this far outside the probes
_GRID_POINTS = {0: 1, 1: 81, 2: 23}  # on each axis
FOCUSING_SPREAD_RAD = 0.7  # from which two more probes measure the focus
_FOCUS_PROBE_RAD = 2.0
_FOCUS_POINTS = 7
_ON_COURSE = 4.0  # the odds that a user has not turned since the last probes
_DEEP_FALL = 0.15
_PATTERN_ERROR = 0.04  # of the strongest amplitude: flaws and weak rays
_AUDIBLE = 5.0  # the power, over the noise, that a signature must explain


class _Layout(NamedTuple):
    probes: list[complex]
    across: list[float]  # the grid of places, as offsets
    up: list[float]
    offsets: Complexes  # the same, row by row
    reach: float
    step: float


@cache
def _layout(across: bool, up: bool, size: int) -> _Layout:
    axes, probes = across + up, np.zeros(1, complex)
    if axes == 1:
        count, spacing = _ON_A_LINE[size]
        probes = (np.arange(count) - (count - 1) / 2) * spacing * (1 + 0j if across else 1j)
    elif axes == 2:
        count, spacing = _ON_A_PLANE[size]
        steps = np.arange(-3, 4)
        lattice = (steps[:, None] + steps * np.exp(1j * np.pi / 3)).ravel()
        middle = 0.5 + 0.29j if count == 3 else 0
        nearest = lattice[np.argsort(np.abs(lattice - middle), kind="stable")[:count]]
        probes = (nearest - nearest.mean()) * spacing
    reach = float(np.abs(probes).max()) + _BEYOND_BEAMS
    line = np.linspace(-reach, reach, _GRID_POINTS[axes])
    lines = [line if trained else np.zeros(1) for trained in (across, up)]
    offsets = (lines[0] + 1j * lines[1][:, None]).ravel()
    step = 2 * reach / _GRID_POINTS[axes] * bool(axes)
    return _Layout(probes.tolist(), lines[0].tolist(), lines[1].tolist(), offsets, reach, step)


class Look:
    """One set of probes. The less sure the belief is, the more widely they stand."""

    def __init__(self, belief: Belief, t_ns: int, spread: float, focusing: bool) -> None:
        aiming = self._aiming = belief.aiming
        self._belief, self._spread = belief, max(spread, 0.1)
        self.centre, self._steady_spread = belief.place_at(t_ns), belief.steady_spread_at(t_ns)
        self.size = sum(spread > limit for limit in SPREADS[:-1])
        self._layout = _layout(aiming.across, aiming.up, self.size)
        focus_rad, most_rad = belief.focus_rad, aiming.most_focus_rad
        self.beams: list[Beam] = [
            aiming.beam(self.centre + offset, focus_rad) for offset in self._layout.probes
        ]
        self._focuses_rad = np.array([focus_rad])
        if focusing and self.size < 2:
            doubt_rad = belief.focus_spread_rad
            nearer_and_farther = focus_rad + _FOCUS_PROBE_RAD, focus_rad - _FOCUS_PROBE_RAD
            self.beams += [aiming.beam(self.centre, other) for other in nearer_and_farther]
            ends_rad = max(0, focus_rad - 2 * doubt_rad), min(most_rad, focus_rad + 2 * doubt_rad)
            self._focuses_rad = np.linspace(*ends_rad, _FOCUS_POINTS)

    def read(self, powers: Floats, noise: float, error: float, pilot_samples: int) -> Fix | None:
        """The user's place, or None if it did not hear the probes.

        `powers` are the beams' own, and `noise` is what is left on each, in the same unit. `error`
        is the share by which the channel or the receiver may have changed from probe to probe.
        """
        aiming, layout, focuses_rad = self._aiming, self._layout, self._focuses_rad
        # A wide layout has many places at which noise could pass for a user.
        audible = noise * (_AUDIBLE + math.log(len(powers)) * (1 + (self.size > 1)))
        if powers.sum() < audible:
            return None
        sizes = self._sizes()
        amplitudes = np.sqrt(powers)
        if ((amplitudes @ sizes) ** 2 / _energies(sizes)).max() < audible:
            return None

        focus_step_rad = np.ptp(focuses_rad) / len(focuses_rad)
        mismatch = math.hypot(_PATTERN_ERROR, 0.3 * layout.step, 0.04 * focus_step_rad)
        peak_gain = sizes.max() ** 2
        # A fade changes as fast at its bottom as elsewhere, so its error goes with the usual power.
        usual = min(self._belief.level * pilot_samples, 4 * powers.max()) / peak_gain
        usual *= sizes[0, 0, :, sizes.shape[3] // 2] ** 2
        errors = np.sqrt(noise / 2 + mismatch**2 * powers.max() + error**2 * (powers + usual) / 2)
        sizes, amplitudes = sizes / errors[:, None], amplitudes / errors
        energies = _energies(sizes)
        explained = (amplitudes @ sizes) ** 2 / energies
        snrs = explained / energies * (peak_gain / pilot_samples)
        variance, freedom = 1.0, len(powers) - 1 - aiming.axes - (len(focuses_rad) > 1)
        if freedom > 0:  # the patterns may fit worse than that, as under several rays
            variance = max(variance, (amplitudes @ amplitudes - explained.max()) / freedom)
        nats = explained / (2 * variance) + self._prior_nats(snrs, powers.max() / pilot_samples)
        weights = np.exp(nats - nats.max())

        side = int(weights[-1].sum() > 10 * weights[0].sum())
        weights = weights[side] / weights[side].sum()
        by_place, by_focus = weights.sum(axis=0), weights.sum(axis=1)
        offset = complex(by_place @ layout.offsets)
        scatter = float(by_place @ np.abs(layout.offsets - offset) ** 2) / max(1, aiming.axes)
        spread = math.sqrt(scatter + layout.step**2 / 12)
        if max(abs(offset.real), abs(offset.imag)) > layout.reach - 0.45:  # it may be further out
            spread = max(spread, SPREADS[1])
        focus_rad, focus_spread_rad = float(by_focus @ focuses_rad), self._belief.focus_spread_rad
        if len(focuses_rad) > 1:
            scatter = float(by_focus @ (focuses_rad - focus_rad) ** 2)
            focus_spread_rad = math.sqrt(scatter + focus_step_rad**2 / 12)
            if focus_rad > focuses_rad[-2] and focuses_rad[-1] < aiming.most_focus_rad:
                focus_spread_rad = self._belief.focus_spread_rad  # it may be nearer still
            else:
                focus_spread_rad = min(focus_spread_rad, FOCUSING_SPREAD_RAD / 2)
        snr = math.exp(np.vdot(weights, np.log(snrs[side] + 1e-30)))
        place = (self.centre + offset) * (-1 if side else 1)
        return Fix(place, spread, focus_rad, focus_spread_rad, snr, bool(side))

    def _sizes(self) -> Floats:
        """(sides, focuses, beams, places): the amplitude that each beam would give a user there.

        Only a focus tells a place from its mirror image, which is then the second side.
        """
        aiming, layout, focuses_rad = self._aiming, self._layout, self._focuses_rad.tolist()
        both = len(focuses_rad) > 1 and aiming.mirrored and aiming.is_visible(-self.centre)
        sides = (self.centre, -self.centre) if both else (self.centre,)
        centres = [aiming.beam(side, focus_rad) for side in sides for focus_rad in focuses_rad]
        gains = aiming.route.gains_around(self.beams, centres, layout.across, layout.up)
        sizes = np.sqrt(gains).reshape(len(sides), len(focuses_rad), len(self.beams), -1)
        if both:
            sizes[1] = sizes[1, ..., ::-1].copy()
        return np.asarray(sizes, float)

    def _prior_nats(self, snrs: Floats, strongest_snr: float) -> Floats:
        """The laws of the place and the strength have heavy tails, for sharp turns and shadows."""
        aiming, belief, offsets = self._aiming, self._belief, self._layout.offsets
        squares = np.abs(offsets) ** 2
        chances = (1 + squares / (4 * self._spread**2)) ** -3
        change = np.log(snrs / belief.level + 1e-30)
        if belief.shadowed or SHADOW * strongest_snr < belief.level:
            # Faint probes say little, so it counts that most users keep their course. And a
            # shadow may have any depth, so a deep fall is no reason to suspect a side lobe.
            on_course = np.exp(-squares / (2 * max(self._steady_spread, self._layout.step) ** 2))
            chances = chances / chances.sum() + _ON_COURSE * on_course / on_course.sum()
            change = np.maximum(change, math.log(_DEEP_FALL))
        by_place = np.log(chances)
        twin = aiming.apart(-self.centre, self.centre)
        if aiming.mirrored and abs(twin) < 2 * self._layout.reach and belief.focus_rad < 1:
            # A place and its mirror image fit alike, and their mean would be neither.
            by_place[(offsets * twin.conjugate()).real > abs(twin) ** 2 / 2] = -1e9
        by_strength = -1.5 * np.log1p(change**2)
        off_focus = (self._focuses_rad - belief.focus_rad) / (belief.focus_spread_rad + 1e-9)
        return np.asarray(by_strength + by_place - off_focus[:, None] ** 2 / 2)


class GridLook:
    """For a surface that holds only a grid of beams: the one in use, and its neighbours."""

    def __init__(self, aiming: Aiming, centre: complex, spread: float) -> None:
        self._aiming = aiming
        self.centre, self.size = centre, 1 + (spread > SPREADS[1])
        self.beams = aiming.route.neighbours(aiming.beam(self.centre, 0.0))
        if self.size > 1:
            around = (other for beam in self.beams for other in aiming.route.neighbours(beam))
            self.beams = list(dict.fromkeys(around))

    def read(self, powers: Floats, noise: float, error: float, pilot_samples: int) -> Fix | None:
        """The middle of the strongest. If that is another beam, the next may be stronger still."""
        best = int(powers.argmax()) if powers.max() > (1 + 2 * error) * powers[0] + noise else 0
        if powers[best] < noise * (_AUDIBLE + math.log(len(powers))):
            return None
        place, spread = self._aiming.place(self.beams[best]), SHARP_BEAMS * (1.2 if best else 0.5)
        return Fix(place, spread, 0.0, 0.0, powers.item(best) / pilot_samples, False)


def _energies(sizes: Floats) -> Floats:
    return np.asarray(np.einsum("sfbp,sfbp->sfp", sizes, sizes) + 1e-30)
