"""The true channel of a saved run, which is a function of time and needs no simulation."""

import math

from irsnet.common.records import Event
from irsnet.common.units import NS_PER_S, to_db
from irsnet.radio.axis import nearest_beam
from irsnet.scenario.custom import NOTHING_CUSTOM
from irsnet.scenario.model import Scenario
from irsnet.scenario.plan import build_plan
from irsnet.scenario.site import build_site


class Truth:
    def __init__(self, scenario: Scenario, replication: int) -> None:
        plan = build_plan(scenario, replication, NOTHING_CUSTOM)
        self._members = {member.name: member for member in plan.members}
        self.beams = build_site(scenario).panel.columns

    def beam(self, direction: float | None) -> int | None:
        """The horizontal codebook beam, from 1, that holds a direction."""
        return None if direction is None else nearest_beam(direction, self.beams) + 1

    def present(self, user: str, t_ns: float) -> bool:
        return any(join <= t_ns <= leave for join, leave in self._members[user].stays)

    def best(self, user: str, t_ns: float) -> tuple[int | None, float]:
        """The best horizontal beam, and the SNR in dB that the user's data would have on it."""
        member, t_s = self._members[user], t_ns / NS_PER_S
        beam = member.link.best_beam(t_s)
        snr = member.link.snr(beam, t_s) * member.flow.power_ratio
        return self.beam(beam.horizontal), to_db(snr)

    def agrees(self, decision: Event) -> bool:
        """Whether a traced decision was made in this very channel."""
        if (member := self._members.get(decision["user"])) is None:
            return False
        link, t_s = member.link, decision["t_ns"] / NS_PER_S
        snr_db = to_db(link.snr(link.best_beam(t_s), t_s))
        here = math.dist(link.path.state(t_s)[:3], decision["position_m"]) < 1e-6
        return here and abs(snr_db - decision["best_snr_db"]) < 1e-3
