"""Chooses each user's route, from its reports and its failures alone."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

from irsnet.protocol.ap.interface import Ap, Spare
from irsnet.protocol.ap.news import News
from irsnet.protocol.managers.backoff import Backoff
from irsnet.protocol.managers.keeper import Keeper, Rivals
from irsnet.protocol.managers.settings import RoutingSettings, TrainingSettings
from irsnet.protocol.messages import Choice, Report
from irsnet.protocol.waiting import now_ns
from irsnet.radio.arrays.codebook import Beam
from irsnet.radio.arrays.steering import wrap
from irsnet.training.tracking.prediction import Course

_CALM_NS = 1_000_000_000  # without a search, after which the next one goes at once
_FAILURES = 4  # in a row, after which no route is taken to work
_DECOY_BEAMS = 0.6  # a beam of a grid lies up to half a beam from what it found
_DECOY_RATIO = 4.0  # a surface may give this much more than it reported, off a grid or a fade
_LOUD_SNR = 20.0  # of a training symbol: a guess as strong is no mere noise


@dataclass(slots=True)
class _Way:
    """A user's latest beam on one route."""

    beam: Beam | Course
    snr: float
    source: int
    lost: bool = False  # training has not found the user there, or not for certain
    guess: bool = False  # and never did with this beam
    failed_ns: int = -1  # when a try last failed on it

    def standing(self) -> tuple[bool, int, float]:
        """Least for the best. Of those that have failed, the one that has had most time to mend."""
        return self.lost, -1 if self.lost else self.failed_ns, -self.snr


@dataclass(slots=True)
class _Served:
    awaited: set[int]  # routes whose first sweep has yet to tell
    ways: dict[int, _Way] = field(default_factory=dict)
    route: int | None = None
    since_ns: int = 0
    searched_ns: int = 0  # when its last search was due


class Router:
    """Each route has a keeper, which finds and follows all users' beams on it."""

    def __init__(
        self, ap: Ap, routes: Sequence[TrainingSettings], settings: RoutingSettings
    ) -> None:
        self._ap, self._settings = ap, settings
        self._routes = [own.route for own in routes]
        self._ap_directions = [route.ap_direction for route in routes]
        self._keepers = [
            Keeper(ap, own, partial(self._found, number), self._rivals(number))
            for number, own in enumerate(routes)
        ]
        self._numbers = {name: number for number, name in enumerate(ap.routes)}
        self._users: dict[str, _Served] = {}
        self._fruitless = Backoff()

    def _rivals(self, route: int) -> Rivals:
        return Rivals(
            partial(self._decoy, route), partial(self._lost, route), partial(self._guessed, route)
        )

    def hear(self, news: News) -> None:
        if news.kind == "failure":
            self._fail(news.user, self._numbers[news.route], news.in_a_row)
            return
        if news.kind == "joined":
            self._users[news.user] = _Served(set(range(len(self._keepers))))
        elif news.kind == "left":
            self._users.pop(news.user, None)
        alone = news.kind == "request"
        for keeper in [self._keepers[self._numbers[news.route]]] if alone else self._keepers:
            keeper.hear(news)

    def _found(
        self, route: int, user: str, beam: Beam | Course, report: Report, choice: Choice
    ) -> None:
        if (served := self._users.get(user)) is not None:
            served.ways[route] = _Way(beam, choice.snr, report.showing.number)
            served.awaited.discard(route)
            self._decide(user, served, renewed=route)

    def _decoy(self, route: int, user: str, choice: Choice) -> bool:
        """A direct beam that points at a surface may reach the user only by way of that surface."""
        served, direct = self._users.get(user), self._routes[route]
        if served is None or direct.has_surface:
            return False
        return any(
            abs(wrap((choice.beam.horizontal or 0) - self._ap_directions[other]))
            < _DECOY_BEAMS * 2 / direct.columns
            and choice.snr < _DECOY_RATIO * way.snr
            for other, way in served.ways.items()
            if other != route and not way.lost and self._routes[other].cell == direct.cell
        )

    def _guessed(self, route: int, user: str, report: Report, choice: Choice) -> None:
        """A doubtful beam is a last resort. One that may be mere noise displaces no earlier one."""
        if (served := self._users.get(user)) is not None:
            way, loud = served.ways.get(route), choice.snr * self._ap.pilot_samples > _LOUD_SNR
            if way is None or way.guess or (loud and way.lost):
                served.ways[route] = _Way(
                    choice.beam, choice.snr, report.showing.number, guess=True
                )
            else:
                way.snr = choice.snr
            self._lost(route, user)

    def _lost(self, route: int, user: str) -> None:
        if (served := self._users.get(user)) is not None:
            if (way := served.ways.get(route)) is not None:
                way.lost = True
            served.awaited.discard(route)
            self._decide(user, served, renewed=route if way is not None and way.guess else None)
            if not served.awaited and all(way.lost for way in served.ways.values()):
                self._search(user, served)

    def _fail(self, user: str, route: int, in_a_row: int) -> None:
        if (served := self._users.get(user)) is None or route not in served.ways:
            return
        served.ways[route].failed_ns = now_ns(self._ap.env)
        best = min(served.ways, key=lambda own: served.ways[own].standing())
        way, moves = served.ways[best], self._settings.on_failure
        if moves and route == served.route != best and not way.lost:
            self._move(user, served, best, "failure")
        if in_a_row >= _FAILURES and (way.failed_ns >= 0 or not moves):
            self._search(user, served)
        self._reserve(user, served)

    def _decide(self, user: str, served: _Served, renewed: int | None = None) -> None:
        ways, settings = served.ways, self._settings
        if served.awaited or not ways:
            return
        best = min(ways, key=lambda own: ways[own].standing())
        if served.route is None:
            self._move(user, served, best, "first")
            for route, keeper in enumerate(self._keepers):
                keeper.pace(user, 1 if route == best else settings.spare_slowdown)
        elif ways[served.route].lost and best != served.route:
            self._move(user, served, best, "lost")
        elif (
            ways[best].failed_ns < 0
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

    def _search(self, user: str, served: _Served) -> None:
        """No route is known to work, so look on all of them, ever less often."""
        keepers, at_ns = self._keepers, now_ns(self._ap.env)
        if any(keeper.sweeper.searching(user) for keeper in keepers):
            return
        if at_ns > served.searched_ns + _CALM_NS:
            self._fruitless.reset(user)
        if at_ns >= served.searched_ns:
            air_ns = sum(keeper.sweeper.air_ns for keeper in keepers)
            served.searched_ns = at_ns + self._fruitless.wait_ns(user, air_ns)
        for keeper in keepers:
            keeper.look(user, served.searched_ns - at_ns, "no_route")
