"""What an agent observes, and what comes of its actions. docs/learning.md lays out both."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from irsnet.common.errors import InputError
from irsnet.protocol.ap.interface import Ap, Spare
from irsnet.protocol.managers.agent.route_orders import SWEEP, Known, RouteOrders
from irsnet.protocol.managers.settings import TrainingSettings
from irsnet.protocol.waiting import Process

# Each with its lowest and highest value.
FEATURES = {
    "present": (0, 1),
    "has_beam": (0, 1),
    "lost": (0, 1),
    "busy": (0, 1),
    "age_ms": (0, 1e4),
    "speed_mps": (0, 100),
    "beams_crossed": (0, 100),
    "snr_db": (-50, 100),
    "failures": (0, 1000),
}
ROUTE_FEATURES = FEATURES | {"serving": (0, 1)}

Observation = NDArray[np.float32]
Policy = Callable[[Observation], ArrayLike]


def observation_bounds(users: int, routes: int) -> tuple[Observation, Observation]:
    features, shape = (FEATURES, (users,)) if routes == 1 else (ROUTE_FEATURES, (users, routes))
    lows, highs = np.array(list(features.values()), np.float32).T
    return np.tile(lows, (*shape, 1)), np.tile(highs, (*shape, 1))


def action_choices(users: int, routes: int) -> list[int]:
    """For each user in turn: an order for each route, and among several routes a handover."""
    return ([SWEEP + 1] * routes + [routes + 1] * (routes > 1)) * users


class Orders:
    """A user starts on the route that first finds it, and stays there until it is handed over."""

    def __init__(self, ap: Ap, trainings: Sequence[TrainingSettings], users: Sequence[str]) -> None:
        self._ap, self._users = ap, users
        self._routes = [
            RouteOrders(ap, training, users, partial(self._found, number))
            for number, training in enumerate(trainings)
        ]
        self._by_name = dict(zip(ap.routes, self._routes, strict=True))
        self._serving: dict[str, int] = {}
        self._bounds = observation_bounds(len(users), len(trainings))
        self._choices = action_choices(len(users), len(trainings))

    def listen(self) -> Process:
        store = self._ap.listen("left", "speed", "failure")
        while True:
            news = yield store.get()
            if news.kind == "failure":
                self._by_name[news.route].known[news.user].failures += 1
            elif news.kind == "speed":
                for route in self._routes:
                    route.known[news.user].speed_mps = news.speed_mps
            else:
                self._serving.pop(news.user, None)
                for route in self._routes:
                    route.known[news.user] = Known()

    def follow(self, policy: Policy, step_ns: int) -> Process:
        self._ap.env.process(self.listen())
        yield self._ap.env.timeout(0)  # so that it finds the users who are there from the start
        while True:
            self.give(policy(self.observe()))
            yield self._ap.env.timeout(step_ns)

    def observe(self) -> Observation:
        present, (lows, highs) = set(self._ap.users), self._bounds
        rows = [
            (user in present, *route.features(user), self._serving.get(user) == number)
            for user in self._users
            for number, route in enumerate(self._routes)
        ]
        table = np.array(rows, np.float32).reshape(-1, len(ROUTE_FEATURES))
        return table[:, : lows.shape[-1]].reshape(lows.shape).clip(lows, highs)

    def give(self, action: ArrayLike) -> None:
        """An order for an absent user, or a handover to a route with no beam, does nothing."""
        numbers, routes = np.ravel(action).tolist(), len(self._routes)
        pairs = zip(numbers, self._choices, strict=False)
        if len(numbers) != len(self._choices) or not all(n in range(most) for n, most in pairs):
            wanted = "0, 1 or 2"
            if routes > 1:
                wanted += f" for each of the {routes} routes and then 0 to {routes},"
            raise InputError(
                f"action: give {wanted} for each of the {len(self._users)} users, not {action!r}."
            )
        if not any(numbers):
            return
        present, rows = set(self._ap.users), np.reshape(numbers, (len(self._users), -1)).astype(int)
        by_user = {
            u: row for u, row in zip(self._users, rows.tolist(), strict=True) if u in present
        }
        for number, route in enumerate(self._routes):
            route.give({user: row[number] for user, row in by_user.items()})
        for user, row in by_user.items() if routes > 1 else ():
            if row[-1] and (number := row[-1] - 1) != self._serving.get(user):
                self._serve(user, number)

    def _found(self, route: int, user: str) -> None:
        if self._serving.get(user, route) == route:
            self._serve(user, route)
        else:
            self._reserve(user)

    def _serve(self, user: str, route: int) -> None:
        known = self._routes[route].known[user]
        if known.beam is not None:
            self._serving[user] = route
            self._ap.steer(user, known.beam, snr=known.snr, source=known.source)
            self._reserve(user)

    def _reserve(self, user: str) -> None:
        if len(self._routes) > 1:
            others = [r.known[user] for n, r in enumerate(self._routes) if n != self._serving[user]]
            others.sort(key=lambda known: (known.lost, -known.snr))
            self._ap.reserve(user, [Spare(k.beam, k.snr, k.source) for k in others if k.beam])
