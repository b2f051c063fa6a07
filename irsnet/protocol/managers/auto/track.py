"""Follows one ray to one user: when to probe it, and what to make of the answer."""

import math
from collections.abc import Callable

import numpy as np

from irsnet.common.arrays import Floats
from irsnet.common.units import NS_PER_S
from irsnet.protocol.ap.interface import Ap
from irsnet.protocol.managers.auto import pace
from irsnet.protocol.managers.auto.belief import SHADOW, SHARP_BEAMS, Belief, Fix
from irsnet.protocol.managers.auto.locating import SPREADS, GridLook, Look
from irsnet.protocol.managers.auto.patience import Patience
from irsnet.protocol.managers.auto.pieces import CHECK, TRACK, Pieces, Shown
from irsnet.protocol.managers.auto.stray import (
    OUTVOTING_REPEATS,
    Symbols,
    has_neighbours,
    has_strays,
)
from irsnet.protocol.waiting import Alarm, Process, now_ns

_SURPRISE = 4.0  # a fall of the SNR by this factor may mean a wrong beam
_NEAR_A_NULL_BEAMS, _WIDE_MARGIN = 0.5, 100.0
_CLEAR_BEAMS, _VAGUE_BEAMS = 0.25, 0.45
_PROVEN_MARGIN = 4.0
_OFF_COURSE_BEAMS = 0.35
_LOUD = 15.0  # times the noise
_GUESS_CAUTION = 1.5  # a search tries many guesses, so each must stand further out of the noise
_OUTWARD_PROBES = 2  # that go unheard or leave it unsure, before the whole room is searched
_SILENT_PROBES, _FAILING_NS = 8, 30_000_000  # the same, with no failed try in so long
_TELLING_FAILURES = 4  # the same, with no probes that found the user in between
_URGENT_PROBES = 4  # in a row, which may overdraw the budget
_LOST_AFTER = 14  # probes in a row that went unheard
_FRUITLESS_SHARE = 0.01  # of the air, for probes that go unheard or leave it unsure
_CHECKS_SHARE = 0.003  # and for those that a failure calls for
_LEAK = 0.001  # of another ray's power, through the side lobes of real elements
_NEPERS_PER_DB = math.log(10) / 20


class Track:
    """`changed` is told of each verdict. `rival_level` gives the strongest other ray's level."""

    def __init__(
        self,
        ap: Ap,
        pieces: Pieces,
        user: str,
        belief: Belief,
        changed: Callable[["Track", str], None],
        rival_level: Callable[["Track"], float],
    ) -> None:
        self.belief, self.route = belief, belief.aiming.route
        self.serving = self.heard_once = False
        self._confirmed = False  # whether probes have ever been sure of it
        self.proven = False  # whether it has ever had SNR to spare
        self.needed = True  # whether the user has no other track that works
        self.unheard = self.unsure = 0  # probes in a row
        self.failed_ns = -1  # when a try last failed on it, unless probes have found it since
        self.failures = 0  # tries, since probes last found it surely and strong enough
        self._ap, self._env, self._pieces, self._user = ap, ap.env, pieces, user
        self._budget = pieces.budget
        self._changed, self._rival_level = changed, rival_level
        self._needed_snr = ap.needed_snr(user, self.route.name)
        self._stray = has_strays(ap, self.route)
        self._paired = self._stray
        self._neighbours = has_neighbours(ap, self.route)
        self.jammed_ns = -1  # as `failed_ns`, but for a try that interference spoilt
        self._due_ns, self._reason = 0, "guess"
        self._doubt = 0.0  # a spread that the next probes must cover
        self._probing = self._ended = self._failing = False
        self._checks_from_ns = 0
        self._patience = Patience(pieces.budget, _FRUITLESS_SHARE, pace.LONGEST_WAIT_NS)
        self._alarm = Alarm(ap.env)

    @property
    def lost(self) -> bool:
        return self.unheard >= _LOST_AFTER

    @property
    def margin(self) -> float:
        return 0.0 if self.unheard else self.belief.level / self._needed_snr

    @property
    def cut_off(self) -> bool:
        """Whether try after try has just failed on it."""
        return self._failed_lately and self.failures >= _TELLING_FAILURES

    @property
    def _failed_lately(self) -> bool:
        return self.failed_ns >= 0 and self._env.now < self.failed_ns + _FAILING_NS

    @property
    def hopeless(self) -> bool:
        """Whether it does not serve the user, and further probes are unlikely to mend that."""
        if self.cut_off or self.belief.suspect:
            return True
        if self.unheard:  # data may well get through where weak pilots do not
            return self.unheard >= (_OUTWARD_PROBES if self._failed_lately else _SILENT_PROBES)
        if self.belief.shadowed:  # unless the probes doubt it
            return self.unsure >= _OUTWARD_PROBES
        return self.margin < (pace.TIGHT_MARGIN if self._failing else 1)

    def end(self) -> None:
        self._ended = True
        self._alarm.ring()

    def hear_speed(self, speed_mps: float) -> None:
        self.belief.hear_speed(now_ns(self._env), speed_mps)
        if not self.unheard:
            self._probe_by(now_ns(self._env) + self._interval_ns() // 2, "drift")

    def rely_on(self, needed: bool) -> None:
        """A spare that was left to coast is looked for at once when the user comes to need it."""
        if needed and not self.needed and self.unheard:
            self.unheard = 1
            self._patience.reset()
            self._probe_by(now_ns(self._env), "unheard")
        self.needed = needed

    def may_have_strayed(self) -> bool:
        """Whether the user could be in a null by now, and has the SNR for a wide beam."""
        aiming = self.belief.aiming
        far = self._worst_spread() > _NEAR_A_NULL_BEAMS
        return far and self.margin > _WIDE_MARGIN and aiming.free and aiming.axes > 0

    def _worst_spread(self) -> float:
        """The user may have turned back, which takes it much further off than the spread."""
        belief = self.belief
        return belief.spread + 2.5 * (belief.spread_at(now_ns(self._env)) - belief.spread)

    def check(self) -> bool:
        """A try has failed, so probe now if the air allows. Tells whether a verdict will come."""
        at_ns = now_ns(self._env)
        if self._probing or self.unheard or at_ns < self._checks_from_ns:
            return False
        self._doubt = self._worst_spread()
        self._probe_by(at_ns, "failure")
        return True

    def _probe_by(self, due_ns: int, reason: str) -> None:
        if due_ns <= self._due_ns and not self._probing:
            self._due_ns, self._reason = due_ns, reason
            self._alarm.ring()

    def follow(self) -> Process:
        while not (self._ended or self.lost):
            if self._due_ns > self._env.now:
                yield from self._alarm.sleep(self._due_ns)
            else:
                yield from self.probe()

    def probe(self) -> Process:
        """Look for the user where it should be, and plan the next look."""
        belief, reason, at_ns = self.belief, self._reason, now_ns(self._env)
        look, repeats = self._next_look(at_ns)
        symbols = Symbols(
            belief.aiming, look.beams, look.centre, repeats, self._stray, self._paired
        )
        self._ap.note(f"probe: {reason}", self._user, self.route.name)
        self._probing, self._doubt = True, 0.0
        rank = TRACK if reason == "drift" else CHECK
        shown = yield from self._pieces.show([self._user], self.route, symbols.beams, rank)
        self._probing = False
        if self._ended:
            return
        if reason == "failure":
            rest_ns = self._budget.thrift() * shown.air_ns / _CHECKS_SHARE
            self._checks_from_ns = at_ns + round(rest_ns)
        if np.isnan(powers := shown.powers[self._user]).any():
            self._try_again(shown, "no report")
            return
        powers, noise, self._paired = symbols.separate(powers, self._outvotes)
        if self._paired and not symbols.paired:
            self._try_again(shown, "stray signal")
        else:
            self._judge(look, powers, noise, shown)

    def _next_look(self, at_ns: int) -> tuple[Look | GridLook, int]:
        """The probes, and how often to show them."""
        belief, thrift, samples = self.belief, self._budget.thrift(), self._ap.pilot_samples
        spread = max(belief.spread_at(at_ns), self._doubt)
        repeats = pace.repeats(max(belief.level, self._needed_snr) * samples, thrift)
        if self._reason == "drift" and self.heard_once:  # however long the budget has let it wait
            spread = min(spread, max(SPREADS[0], belief.steady_spread_at(at_ns)))
        elif not self.heard_once or (self.unheard and not self.needed):
            spread = min(spread, SPREADS[1])
        elif self.unheard:
            # By turns: further out for a wrong beam, and longer at the same place for a shadow.
            deep = pace.repeats(self._needed_snr * samples, thrift)
            if deep > repeats and self.unheard % 2 == 0:
                spread, repeats = min(spread, SPREADS[1]), deep
            else:
                turn = (self.unheard + 1) // 2 if deep > repeats else self.unheard
                spread = max(spread, SPREADS[1 + (turn - 1) % 3])
        if self._reason == "failure" and self._budget.in_debt():
            spread = min(spread, SPREADS[1])
        if not belief.aiming.free:
            look: Look | GridLook = GridLook(belief.aiming, belief.place_at(at_ns), spread)
        else:
            look = Look(belief, at_ns, spread, pace.wants_focus(belief, thrift))
        repeats = repeats if look.size < 2 else 1
        return look, max(repeats, OUTVOTING_REPEATS) if self._outvotes else repeats

    @property
    def _outvotes(self) -> bool:
        """Routine probes are shown once, and only checked in this way if their news is odd."""
        return self._neighbours and self._reason != "drift"

    def _judge(self, look: Look | GridLook, powers: Floats, noise: float, shown: Shown) -> None:
        belief, samples = self.belief, self._ap.pilot_samples
        belief.hear_speed(shown.start_ns, shown.speeds_mps[self._user])
        noise += _LEAK * self._rival_level(self) * samples
        noise *= 1 if self.heard_once else _GUESS_CAUTION
        strongest_snr = float(powers.max()) / samples
        fix = look.read(powers, noise, self._error(shown), samples)
        if self._neighbours and not self._outvotes and self._is_odd(fix, shown.start_ns):
            self._due_ns, self._reason = 0, "odd"
            return
        if fix is not None and fix.spread > SPREADS[1] and powers.max() < _LOUD * noise:
            fix = None  # noise fits somewhere in a wide layout, but vaguely
        if fix is None or (look.size and self._is_leak(fix, strongest_snr, shown.start_ns)):
            self._coast(shown)
            return
        fall = belief.level / min(fix.snr, _SURPRISE * strongest_snr)
        surprise = min(max(_SURPRISE, math.exp(5 * belief.fading)), SHADOW)  # 2.5 deviations
        if fall > surprise and look.size == 0 and self.heard_once and belief.aiming.axes:
            self._doubt = SPREADS[1]  # so few probes cannot tell a shadow from a side lobe
            self._due_ns, self._reason = 0, "fall"
        else:
            self._accept(fix, fall, shown)

    def _is_odd(self, fix: Fix | None, t_ns: int) -> bool:
        """Whether it departs from the belief by more than a user on its course would."""
        belief = self.belief
        if fix is None or fix.spread > SHARP_BEAMS or fix.snr > _SURPRISE * belief.level:
            return True
        moved = belief.aiming.distance(fix.place, belief.place_at(t_ns))
        return moved > 2 * math.hypot(belief.steady_spread_at(t_ns), fix.spread)

    def _is_leak(self, fix: Fix, strongest_snr: float, t_ns: int) -> bool:
        """In a shadow, the probes hear the side lobes of other rays, which seem to be anywhere.
        A user who had really moved away would be as strong as before on one of them."""
        belief = self.belief
        faint = SHADOW * strongest_snr <= belief.best_level
        moved = belief.aiming.distance(fix.place, belief.place_at(t_ns))
        far = moved > 0.3 + 1.5 * belief.spread_at(t_ns)
        vague = fix.spread > min(_VAGUE_BEAMS, max(_CLEAR_BEAMS, belief.steady_spread_at(t_ns)))
        return self._confirmed and belief.aiming.free and faint and (far or vague)

    def _coast(self, shown: Shown) -> None:
        """A deep shadow or a wrong beam. The belief stands, and the probes look further out."""
        self.unheard += 1
        self._changed(self, "lost" if self.lost else "unheard")
        self._try_again(shown, "unheard")
        if not self.needed:  # a spare gets a second chance, once a fade would be over
            wait_ns = self._interval_ns()
            if self.unheard == 1:
                wait_ns = min(wait_ns, self.belief.moving_ns(self.route.wavelength_m / 2))
            self._due_ns = max(self._due_ns, shown.start_ns + wait_ns)

    def _accept(self, fix: Fix, fall: float, shown: Shown) -> None:
        belief = self.belief
        moved = belief.aiming.distance(fix.place, belief.place_at(shown.start_ns))
        self._failing, self.unheard, self.failed_ns = self.failed_ns >= 0, 0, -1
        self.unsure = (self.unsure + 1) * (fix.spread > SHARP_BEAMS and belief.aiming.free)
        self.jammed_ns = -1
        self.heard_once, self._confirmed = True, self._confirmed or not self.unsure
        belief.take(fix, shown.start_ns)
        self.failures *= bool(self.unsure) or self.margin < 1
        self.proven |= self.margin > _PROVEN_MARGIN
        # A shadow leaves the user where it was. So weak and elsewhere, this may be a side lobe.
        belief.suspect |= belief.shadowed and moved > _OFF_COURSE_BEAMS
        belief.least_beams_per_m = pace.least_beams_per_m(belief, self._budget)
        weak = self._failing and self.margin < pace.TIGHT_MARGIN
        self._changed(self, "shadow" if fall > SHADOW else "weak" if weak else "located")
        drift_ns = shown.start_ns + self._interval_ns()
        if fix.spread > SHARP_BEAMS or fix.focus_spread_rad > 1:
            self._try_again(shown, "unsure")
            self._due_ns = min(self._due_ns, drift_ns)
        else:
            self._patience.reset()
            self._due_ns, self._reason = drift_ns, "drift"

    def _try_again(self, shown: Shown, reason: str) -> None:
        self._patience.setback(shown.start_ns, now_ns(self._env), shown.air_ns)
        urgent = self.needed and self.proven and self._patience.setbacks <= _URGENT_PROBES
        self._due_ns, self._reason = self._patience.due_ns(urgent=urgent), reason

    def _interval_ns(self) -> int:
        return pace.interval_ns(self.belief, self.margin, self.serving, self._budget)

    def _error(self, shown: Shown) -> float:
        """The share by which the amplitude may have changed between the probes."""
        way_m = self.belief.speed_mps * (shown.end_ns - shown.start_ns) / NS_PER_S
        faded = self.belief.fading * min(1.0, math.pi * way_m / self.route.wavelength_m)
        return math.hypot(faded, self._ap.gain_jitter_db * _NEPERS_PER_DB)
