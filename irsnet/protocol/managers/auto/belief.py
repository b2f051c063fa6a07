"""What the manager believes of one ray to one user: where it is, how surely, and how strong."""

import math
from collections import deque
from typing import NamedTuple

from irsnet.common.units import NEVER_NS, NS_PER_S, ns_from_s
from irsnet.protocol.ap.interface import Beam
from irsnet.protocol.managers.auto.aiming import Aiming

SHARP_BEAMS = 0.33  # a spread that is small enough to steer by
SHADOW = 10.0  # a fall of the SNR by this factor, at the same place, is a shadow
_DRIFT = 0.5  # the spread grows by this share of the beams that the user may have crossed
_STEADY = 0.3  # the share of that growth that is due to the error of the velocity
# The beam lags the user by this share of its way, up to so many beams. A beam that kept up would be
# further off when the user turns back.
_LAG, _MOST_LAG_BEAMS = 0.3, 0.12
_COASTING_NS = 600_000_000  # after which nobody is taken to keep its course
_STEPS_PER_BEAM = 16  # of a moving data beam
_FIRST_RANGE_M = 2.0  # assumed until the user has been seen to move
_LATER_RANGE_M = 4.0
_FORGETTING_M = 4.0  # the way over which a high rate of crossing beams is forgotten
_NEAR_RANGE_M = 3.0
_WIDEST_FOCUS_SPREAD_RAD = 2.0
_LEVEL_WEIGHT = 0.4
_MARKS = 16
_USUAL_FADING, _FADING_WEIGHT = 0.25, 0.1


class Fix(NamedTuple):
    """Where probes have found a user. Spreads are standard deviations."""

    place: complex
    spread: float
    focus_rad: float
    focus_spread_rad: float
    snr: float  # of data, on a beam that aims there
    mirrored: bool  # whether the user has turned out to be at the opposite place


class _Mark(NamedTuple):
    t_ns: int
    walked_m: float
    place: complex
    spread: float


class Belief:
    """All of it holds at `since_ns`, and its methods look ahead from then."""

    def __init__(
        self, aiming: Aiming, place: complex, focus_rad: float, snr: float, t_ns: int
    ) -> None:
        self.aiming = aiming
        self.since_ns, self.place, self.spread = t_ns, place, 0.65
        self.velocity = 0j  # beams a nanosecond
        self.focus_rad = focus_rad
        self.focus_spread_rad = min(
            aiming.focus_at_1m_rad / _NEAR_RANGE_M, _WIDEST_FOCUS_SPREAD_RAD
        )
        self.level = snr  # it rises slowly, and falls at once
        self.best_level = snr  # it falls slowly, so that it outlasts a shadow
        self.fading = _USUAL_FADING  # the standard deviation of the amplitude, over its mean
        self.suspect = False  # whether it may be a side lobe, until one more search
        self.speed_mps = 0.0
        self.least_beams_per_m = 0.0  # assumed even of a user who has been seen to cross fewer
        self._beams_per_m: float | None = None
        self._walked_m = 0.0
        self._marks: deque[_Mark] = deque(maxlen=_MARKS)

    @property
    def shadowed(self) -> bool:
        return self.best_level > SHADOW * self.level

    def beams_per_ns(self) -> float:
        """How fast the user would cross beams, were it to move side-on."""
        seen = self._beams_per_m
        if seen is None:
            seen = self.aiming.beams_per_rad / (
                _FIRST_RANGE_M if self.aiming.free else _LATER_RANGE_M
            )
        most = self.aiming.beams_per_rad / self.aiming.route.min_range_m
        return min(max(seen, self.least_beams_per_m), most) * self.speed_mps / NS_PER_S

    def place_at(self, t_ns: int) -> complex:
        way = self.velocity * min(t_ns - self.since_ns, _COASTING_NS)
        if self.shadowed:  # the probes then say little, and the lags would add up
            return self.place + way
        return self.place + way * (1 - min(_LAG, _MOST_LAG_BEAMS / (abs(way) + 1e-9)))

    def spread_at(self, t_ns: int) -> float:
        return self.spread + _DRIFT * self.beams_per_ns() * max(0, t_ns - self.since_ns)

    def steady_spread_at(self, t_ns: int) -> float:
        """The spread if the user has kept its course."""
        return self.spread + _STEADY * (self.spread_at(t_ns) - self.spread)

    def growing_ns(self, beams: float) -> int:
        """How long the spread takes to grow by so much."""
        rate = _DRIFT * self.beams_per_ns()
        return round(min(beams / rate, NEVER_NS)) if rate else NEVER_NS

    def moving_ns(self, way_m: float) -> int:
        """How long the user takes to go so far."""
        return ns_from_s(way_m / self.speed_mps) if self.speed_mps else NEVER_NS

    def hear_speed(self, t_ns: int, speed_mps: float) -> None:
        """Go on from where the old speed has led."""
        if math.isclose(speed_mps, self.speed_mps, rel_tol=0.05):
            return
        self._move_on(t_ns)
        if speed_mps < self.speed_mps:
            self.velocity *= speed_mps / self.speed_mps
        self.speed_mps = speed_mps

    def take(self, fix: Fix, t_ns: int) -> None:
        self._move_on(t_ns)
        if fix.mirrored:
            self.velocity = -self.velocity
            self._marks = deque((m._replace(place=-m.place) for m in self._marks), maxlen=_MARKS)
        self.place, self.spread = fix.place, fix.spread
        self.focus_rad, self.focus_spread_rad = fix.focus_rad, fix.focus_spread_rad
        if self._marks:
            change = min(abs(math.log(fix.snr / self.level)) / 2, 1.0)
            self.fading = math.sqrt(self.fading**2 + (change**2 - self.fading**2) * _FADING_WEIGHT)
        self.level = min(self.level + (fix.snr - self.level) * _LEVEL_WEIGHT, 2 * fix.snr)
        self.best_level = max(self.level, self.best_level * (1 - _LEVEL_WEIGHT / 2))
        sharp = fix.spread < SHARP_BEAMS / (2 if self.shadowed else 1)
        if sharp and self.aiming.free:  # a grid's beams are too coarse
            mark = _Mark(t_ns, self._walked_m, fix.place, fix.spread)
            self._learn_beams_per_m(mark)
            self._learn_velocity(mark)
            self._marks.append(mark)

    def _move_on(self, t_ns: int) -> None:
        if t_ns <= self.since_ns:
            return
        step_m = self.speed_mps * (t_ns - self.since_ns) / NS_PER_S
        self.place, self.spread, self.since_ns = self.place_at(t_ns), self.spread_at(t_ns), t_ns
        self._walked_m += step_m
        if self._beams_per_m is not None:
            self._beams_per_m *= math.exp(-step_m / _FORGETTING_M)
        if at_1m_rad := self.aiming.focus_at_1m_rad:  # a step changes 1 / range by step / range²
            per_m = max(self.focus_rad / at_1m_rad, 1 / _NEAR_RANGE_M)
            grown_rad = self.focus_spread_rad + _DRIFT * step_m * per_m**2 * at_1m_rad
            self.focus_spread_rad = min(grown_rad, _WIDEST_FOCUS_SPREAD_RAD)

    def _learn_velocity(self, latest: _Mark) -> None:
        """From the oldest mark since which the user has kept its course."""
        rate, velocity = self.beams_per_ns(), None
        for mark in reversed(self._marks):
            step, lag_ns = latest.place - mark.place, latest.t_ns - mark.t_ns
            error = 2 * math.hypot(latest.spread, mark.spread)
            if velocity is not None and abs(step - velocity * lag_ns) > 1.5 * error:
                break
            if lag_ns * rate > 0.25:  # over less, the errors would fake a speed
                velocity = step / lag_ns
                self.velocity = velocity * abs(step) ** 2 / (abs(step) ** 2 + error**2 + 1e-9)
        if abs(self.velocity) > rate:
            self.velocity *= rate / abs(self.velocity)

    def _learn_beams_per_m(self, latest: _Mark) -> None:
        """From the last mark that is about a beam back."""
        rate = self.beams_per_ns()
        for mark in reversed(self._marks):
            beams, way_m = abs(latest.place - mark.place), latest.walked_m - mark.walked_m
            if way_m and (latest.t_ns - mark.t_ns) * rate > (0.4 if beams > 1 else 1):
                earlier = self._beams_per_m or self.aiming.beams_per_rad / _LATER_RANGE_M
                beams -= math.hypot(latest.spread, mark.spread)
                self._beams_per_m = max(earlier, beams / way_m)
                return


class Course:
    """The data beam of a belief, as a function of the time. It moves in small steps, as each new
    beam costs the simulation its weights."""

    def __init__(self, belief: Belief, wide: bool) -> None:
        self._belief = belief
        self._aim = belief.aiming.wide_beam if wide else belief.aiming.beam
        rate = abs(belief.velocity) * _STEPS_PER_BEAM
        self._step_ns = max(1, round(min(1 / rate, NEVER_NS))) if rate else NEVER_NS
        self._beam: Beam | None = None
        self._until_ns = 0

    def __call__(self, t_ns: int) -> Beam:
        if t_ns >= self._until_ns or self._beam is None:
            belief, self._until_ns = self._belief, t_ns + self._step_ns
            place = belief.place_at(t_ns + self._step_ns // 2)
            self._beam = self._aim(place, belief.focus_rad)
        return self._beam
