"""Chooses each user's route, from its reports and its failures alone."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

from irsnet.protocol.ap.interface import Ap, Spare
from irsnet.protocol.ap.news import News
from irsnet.protocol.managers.backoff import Backoff
from irsnet.protocol.managers.keeper import Keeper
from irsnet.protocol.managers.settings import RoutingSettings, TrainingSettings
from irsnet.protocol.messages import Choice, Report
from irsnet.protocol.waiting import now_ns
from irsnet.radio.codebook import Beam
from irsnet.training.course import Course

_CALM_NS = 1_000_000_000  # without a search, after which the next one goes at once


@dataclass(slots=True)
class _Way:
    """A user's latest beam on one route."""

    beam: Beam | Course
    snr: float
    source: int
    lost: bool = False  # training has since failed to find the user there
    trouble_ns: int = -1  # of the last failure or loss since that beam came

    def standing(self) -> tuple[bool, int, float]:
        """Least for the best. Of those in trouble, the one that has had most time to mend."""
        return self.lost, self.trouble_ns, -self.snr


@dataclass(slots=True)
class _Served:
    awaited: set[int]  # routes whose first sweep has yet to tell
    ways: dict[int, _Way] = field(default_factory=dict)
    route: int | None = None
    since_ns: int = 0
    searched_ns: int = 0


class Router:
    """Each route has a keeper, which finds and follows all users' beams on it."""

    def __init__(
        self, ap: Ap, routes: Sequence[TrainingSettings], settings: RoutingSettings
    ) -> None:
        self._ap, self._settings = ap, settings
        self._keepers = [
            Keeper(ap, own, partial(self._found, number), partial(self._lost, number))
            for number, own in enumerate(routes)
        ]
        self._users: dict[str, _Served] = {}
        self._fruitless = Backoff()

    def hear(self, news: News) -> None:
        if news.kind == "failure":
            self._fail(news.user, news.route)
            return
        if news.kind == "joined":
            self._users[news.user] = _Served(set(range(len(self._keepers))))
        elif news.kind == "left":
            self._users.pop(news.user, None)
        # Motion ages every beam. Any other request is about the route that the user is on.
        alone = news.kind == "request" and news.reason != "moved"
        for keeper in [self._keepers[news.route]] if alone else self._keepers:
            keeper.hear(news)

    def _found(
        self, route: int, user: str, beam: Beam | Course, report: Report, choice: Choice
    ) -> None:
        if (served := self._users.get(user)) is not None:
            served.ways[route] = _Way(beam, choice.snr, report.showing.number)
            served.awaited.discard(route)
            self._decide(user, served, renewed=route)

    def _lost(self, route: int, user: str) -> None:
        if (served := self._users.get(user)) is not None:
            if (way := served.ways.get(route)) is not None:
                way.lost, way.trouble_ns = True, now_ns(self._ap.env)
            served.awaited.discard(route)
            self._decide(user, served)
            if not served.awaited and all(way.lost for way in served.ways.values()):
                self._search(user, served, "no_beam" if served.route is None else "track_lost")

    def _fail(self, user: str, route: int) -> None:
        if (served := self._users.get(user)) is None or route not in served.ways:
            return
        served.ways[route].trouble_ns = now_ns(self._ap.env)
        best = min(served.ways, key=lambda own: served.ways[own].standing())
        if self._settings.on_failure and route == served.route and route != best:
            self._move(user, served, best, "failure")
        self._reserve(user, served)
        if self._settings.on_failure and served.ways[best].trouble_ns >= 0:
            self._search(user, served, "no_route")

    def _decide(self, user: str, served: _Served, renewed: int | None = None) -> None:
        ways, settings = served.ways, self._settings
        if served.awaited or not ways:
            return
        best = min(ways, key=lambda own: ways[own].standing())
        if served.route is None:
            self._move(user, served, best, "first")
            for route, keeper in enumerate(self._keepers):
                keeper.pace(user, 1 if route == best else settings.spare_slowdown)
        elif ways[served.route].lost and not ways[best].lost:
            self._move(user, served, best, "lost")
        elif (
            ways[best].trouble_ns < 0
            and ways[best].snr > ways[served.route].snr * settings.margin
            and self._ap.env.now >= served.since_ns + settings.hold_ns
        ):
            self._move(user, served, best, "margin")
        elif renewed == served.route:
            way = ways[served.route]
            self._ap.steer(user, way.beam, snr=way.snr, source=way.source)
        self._reserve(user, served)

    def _move(self, user: str, served: _Served, route: int, reason: str) -> None:
        if served.route is not None:
            self._keepers[served.route].pace(user, self._settings.spare_slowdown)
            self._keepers[route].pace(user, 1)
        served.route, served.since_ns, way = route, now_ns(self._ap.env), served.ways[route]
        self._ap.steer(user, way.beam, snr=way.snr, source=way.source, reason=reason)

    def _reserve(self, user: str, served: _Served) -> None:
        others = [way for route, way in served.ways.items() if route != served.route]
        others.sort(key=_Way.standing)
        self._ap.reserve(user, [Spare(way.beam, way.snr, way.source) for way in others])

    def _search(self, user: str, served: _Served, reason: str) -> None:
        """No route is known to work, so sweep those on which the user has no beam."""
        keepers = [
            keeper
            for route, keeper in enumerate(self._keepers)
            if route not in served.ways or served.ways[route].lost
        ]
        if not keepers or any(keeper.sweeper.searching(user) for keeper in keepers):
            return
        at_ns = now_ns(self._ap.env)
        if at_ns > served.searched_ns + _CALM_NS:
            self._fruitless.reset(user)
        served.searched_ns = at_ns
        wait_ns = self._fruitless.wait_ns(user, sum(own.sweeper.air_ns for own in keepers))
        for keeper in keepers:
            keeper.sweeper.later(wait_ns, reason, user)
