"""The true channel of a saved run, which is a function of time and needs no simulation."""

import math

from irsnet.common.records import Event
from irsnet.common.units import NS_PER_S, to_db
from irsnet.protocol.medium.decoding import Decoding
from irsnet.radio.arrays.axis import nearest_beam
from irsnet.rare.design import Design
from irsnet.rare.episode import Episode
from irsnet.scenario.build.plan import build_plan
from irsnet.scenario.plugins.custom import NOTHING_CUSTOM
from irsnet.scenario.schema.model import Scenario, unchecked

_SURE_ERROR = 1e-3


class Truth:
    """Routes go by name. A trace from before there were several names none, and means the first."""

    def __init__(self, scenario: Scenario, replication: int, design: Design | None = None) -> None:
        self.forced: list[str] = []  # what an episode made happen
        if design is None:
            training = scenario.training.model_copy(update={"scheme": "oracle"})
            untrained = unchecked(scenario, training=training)  # so that it needs no plugin
            self._plan = plan = build_plan(untrained, replication, NOTHING_CUSTOM)
        else:
            episode = Episode(scenario, replication, NOTHING_CUSTOM, design)
            self._plan = plan = episode.plan
            self.forced = episode.forced
        self._decoding = Decoding(plan.mac)
        self._members = {member.name: member for member in plan.members}
        self.routes = {route.name: route for route in plan.routes}

    def _number(self, route: str | None) -> int:
        return 0 if route is None else self.routes[route].number

    def beam(self, direction: float | None, route: str | None) -> int | None:
        """The horizontal codebook beam, from 1, that holds a direction."""
        columns = self._plan.routes[self._number(route)].columns
        return None if direction is None else nearest_beam(direction, columns) + 1

    def present(self, user: str, t_ns: float) -> bool:
        return any(join <= t_ns <= leave for join, leave in self._members[user].stays)

    def best(self, user: str, t_ns: float, route: str | None) -> tuple[int | None, float]:
        """The best horizontal beam, and the SNR in dB that the user's data would have on it."""
        member, t_s = self._members[user], t_ns / NS_PER_S
        beam = member.link.best_beam(t_s, route=self._number(route))
        snrs = member.link.best_snrs(t_s, route=beam.route) * member.flow.power_ratios[beam.route]
        return self.beam(beam.horizontal, route), to_db(self._decoding.equivalent(snrs))

    def rescue(self, sent: Event, bits: int) -> tuple[str, float] | None:
        """The best other route with its SNR in dB, if that would have got a try through."""
        t_ns = sent["t_ns"] + sent["duration_ns"] / 2
        others = [name for name in self.routes if name != sent.get("route", name)]
        backoff_db = sent.get("backoff_db", 0)
        snrs_db = {name: self.best(sent["user"], t_ns, name)[1] - backoff_db for name in others}
        symbols = sent["duration_ns"] // self._plan.air.symbol_ns
        needed_db = to_db(self._decoding.needed_snr(_SURE_ERROR, symbols, bits))
        best = max(snrs_db.items(), key=lambda item: item[1], default=None)
        return best if best is not None and best[1] >= needed_db else None

    def agrees(self, decision: Event) -> bool:
        """Whether a traced decision was made in this very channel."""
        member, route = self._members.get(decision["user"]), decision.get("route")
        if member is None or route not in (None, *self.routes):
            return False
        link, t_s = member.link, decision["t_ns"] / NS_PER_S
        snr_db = to_db(link.best_snr(t_s, route=self._number(route)))
        here = math.dist(link.path.state(t_s)[:3], decision["position_m"]) < 1e-6
        return here and abs(snr_db - decision["best_snr_db"]) < 1e-3
