"""One user's tracks, on all routes, and the choice of the one that carries its data."""

from collections.abc import Callable

from irsnet.protocol.ap.interface import Ap
from irsnet.protocol.managers.auto.belief import Belief, Course
from irsnet.protocol.managers.auto.pieces import Pieces
from irsnet.protocol.managers.auto.track import Track
from irsnet.protocol.waiting import Process, Steps, now_ns

_TRACKS_A_ROUTE, _MOST_TRACKS = 2, 4
_HYSTERESIS = 2.0  # by which another track must be stronger than the one in use
_SPARE_MARGIN = 2.0  # of a spare's SNR over what a packet needs
# A spare is given up after so many vague answers in a row, or when it has coasted to this spread.
_SPARE_DOUBTS, _SPARE_SPREAD = 3, 1.8
WEAKEST_RAY = 0.03  # of the strongest on its route. Weaker ones are mostly its side lobes
_CROWDED_SHARE = 0.1  # of the air, above which no spare is kept
_SAME_RAY_BEAMS = 0.9
_DECOY_RATIO = 4.0
_CHECK_SYMBOLS = 7


class Client:
    """`troubled` is called when it may be worth looking for another ray to this user."""

    def __init__(
        self, ap: Ap, pieces: Pieces, user: str, troubled: Callable[["Client"], None]
    ) -> None:
        self.user, self.present = user, True
        self.tracks: list[Track] = []
        self._ap, self._env, self._pieces, self._troubled = ap, ap.env, pieces, troubled
        self._serving: Track | None = None
        self._verdict = ap.env.event()
        self._holding = self._wide = False

    @property
    def needy(self) -> bool:
        """Whether it is worth searching the whole room for this user."""
        return all(track.hopeless for track in self.tracks)

    @property
    def lost(self) -> bool:
        return all(track.lost for track in self.tracks)

    @property
    def unheard(self) -> bool:
        return all(track.unheard for track in self.tracks)

    @property
    def cut_off(self) -> bool:
        return self._serving is not None and self._serving.cut_off

    @property
    def proven(self) -> bool:
        """Whether it is known that this user can be served."""
        return any(track.proven for track in self.tracks)

    def tracks_on(self, route: str) -> list[Track]:
        """Those that the user still hears."""
        return [t for t in self.tracks if t.route.name == route and not t.unheard]

    def lacks(self, route: str) -> bool:
        """Whether it hears other routes, but not that one."""
        routes = {track.route.name for track in self.tracks if not track.unheard}
        return bool(routes) and route not in routes

    def leave(self) -> None:
        self.present = False
        for track in self.tracks:
            track.end()

    def hear_speed(self, speed_mps: float) -> None:
        for track in self.tracks:
            track.hear_speed(speed_mps)

    def try_out(self, guess: Belief) -> Steps[bool]:
        """Probe a search's guess, and follow it if it holds. No beam is given up before that."""
        track = Track(self._ap, self._pieces, self.user, guess, self._changed, self._rival_level)
        yield from track.probe()
        if not (track.heard_once and self.present):
            return False
        self.tracks.append(track)
        self._changed(track, "found")
        self._env.process(track.follow())
        return track in self.tracks

    def hear_failure(self, route: str, interfered: bool) -> None:
        """The next try takes another track if one works. If none does, it waits for a check. If
        there is no time for that, it may take a wide beam, which stays for as long as it works."""
        if (track := self._serving) is None or track.route.name != route:
            return
        if interfered:  # the beam is right, but another route may be clear
            track.jammed_ns = now_ns(self._env)
            self._choose("failure")
            return
        is_first, track.failed_ns = track.failed_ns < 0, now_ns(self._env)
        track.failures += 1
        moved, checks = self._choose("failure"), track.check()
        if self.needy:
            self._troubled(self)
        if moved or self._holding:
            return
        check_ns = _CHECK_SYMBOLS * self._ap.step_ns(route) + self._pieces.report_ns
        if checks and check_ns < (slack_ns := self._ap.slack_ns(route)):
            self._env.process(self._hold(min(slack_ns, 4 * check_ns)))
        elif is_first and track.may_have_strayed():
            self._ap.note("widen", self.user, route)
            self._steer("failure", wide=True)
        elif self._wide:
            self._steer("failure")

    def _hold(self, longest_ns: float) -> Process:
        self._holding, self._verdict = True, self._env.event()
        self._ap.note("hold", self.user)
        self._ap.steer(self.user, None)
        yield self._verdict | self._env.timeout(int(longest_ns))
        self._holding = False
        if self.present:
            self._steer("failure")

    def _rival_level(self, track: Track) -> float:
        others = (t for t in self.tracks_on(track.route.name) if t is not track)
        return max((other.belief.level for other in others), default=0.0)

    def _changed(self, track: Track, verdict: str) -> None:
        if track not in self.tracks:
            return
        if verdict != "located":
            self._ap.note(verdict, self.user, track.route.name)
        if len(self.tracks) > 1:
            self._prune()
        working = [other for other in self.tracks if other.margin > _SPARE_MARGIN]
        for other in self.tracks:
            other.rely_on(working in ([], [other]))
        changed = self._choose("lost" if track.unheard else "margin")
        if not changed and track is self._serving and not track.unheard:
            self._steer("manager")
        if self._holding and not self._verdict.triggered:
            self._verdict.succeed()
        if verdict in ("shadow", "weak") or self.needy:
            self._troubled(self)

    def _choose(self, reason: str) -> bool:
        """Serve the user on its best track. Tells whether that is another one."""
        best = max(self.tracks, key=self._standing)
        if best is self._serving:
            return False
        if self._serving is not None:
            self._serving.serving = False
        self._serving, best.serving = best, True
        self._steer(reason)
        return True

    def _standing(self, track: Track) -> tuple[bool, bool, int, float]:
        """Of tracks that have all failed, the best is the one that has had most time to mend."""
        serving = track is self._serving
        works = track.margin > (1 if serving else _SPARE_MARGIN)
        level = track.belief.level * (_HYSTERESIS if serving else 1)
        return works, not track.lost, -max(track.failed_ns, track.jammed_ns), level

    def _steer(self, reason: str, *, wide: bool = False) -> None:
        if self._serving is not None and not self._holding:
            belief, self._wide = self._serving.belief, wide
            self._ap.steer(self.user, Course(belief, wide), snr=belief.level, reason=reason)

    def _prune(self) -> None:
        """Keep the best few tracks that follow rays of their own. The best is always kept."""
        kept: list[Track] = []
        at_ns, budget = now_ns(self._env), self._pieces.budget
        for track in sorted(self.tracks, key=self._worth, reverse=True):
            rivals = [other for other in kept if other.route is track.route]
            strayed = track.unheard > 1 and track.belief.spread_at(at_ns) > _SPARE_SPREAD
            doubtful = (strayed or track.unsure >= _SPARE_DOUBTS) and not self.needy
            # A second ray on one route is the first thing to do without.
            dear = budget.is_crowded() if rivals else budget.tracking_share() > _CROWDED_SHARE
            gone = track.lost or doubtful or dear
            if kept and (
                gone
                or len(kept) == _MOST_TRACKS
                or len(rivals) == _TRACKS_A_ROUTE
                or any(self._same_ray(track, rival) for rival in rivals)
                or self._is_decoy(track)
            ):
                self._ap.note("dropped", self.user, track.route.name)
                track.end()
            else:
                kept.append(track)
        self.tracks = kept

    def _worth(self, track: Track) -> tuple[bool, bool, float]:
        level = track.belief.level * (_HYSTERESIS if track is self._serving else 1)
        return not track.unheard, not track.lost, level

    def _same_ray(self, one: Track, other: Track) -> bool:
        places = (track.belief.place_at(now_ns(self._env)) for track in (one, other))
        faint = one.belief.best_level < WEAKEST_RAY * other.belief.level
        return faint or one.belief.aiming.distance(*places) < _SAME_RAY_BEAMS

    def _is_decoy(self, track: Track) -> bool:
        """A direct beam that points at a surface may reach the user only by way of that surface."""
        belief = track.belief
        return not track.route.has_surface and any(
            abs(belief.aiming.apart(belief.place, direction * track.route.columns / 2)) < 1
            and belief.level < _DECOY_RATIO * other.belief.level
            for other in self.tracks
            if other.route.ap == track.route.ap
            if (direction := other.route.ap_direction) is not None
        )
