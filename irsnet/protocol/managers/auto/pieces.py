"""Puts training on the air in pieces that leave every packet its tries."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import simpy

from irsnet.common.arrays import Floats
from irsnet.protocol.ap.interface import Ap, Beam, KnownRoute
from irsnet.protocol.managers.auto.budget import Budget
from irsnet.protocol.waiting import Steps, now_ns, until

# Who goes first.
CHECK, TRACK, SEARCH, EXPLORE = range(4)

_MOST_SYMBOLS = 64
_SLACK_SHARE = 0.6  # that a piece of a long showing takes
# With no room for all tries for that long, a piece keeps clear of first tries only. With none
# for those either, it goes anyway, as the beams would otherwise be lost.
_PATIENCE_NS, _LAST_PATIENCE_NS = 1_000_000, 3_000_000
_PRESSED_SYMBOLS = 4
_POLL_NS = 50_000


class Shown(NamedTuple):
    powers: dict[str, Floats]  # by user. A piece whose report did not come is NaN
    speeds_mps: dict[str, float]
    firsts: list[int]  # the first symbol of each piece
    start_ns: int
    end_ns: int
    air_ns: int


class Pieces:
    """One piece is on the air at a time, so pieces never pile up in front of a packet."""

    def __init__(self, ap: Ap) -> None:
        self.report_ns = 0  # from the end of the latest piece until its reports were in
        self._ap, self._env = ap, ap.env
        self._turn = simpy.PriorityResource(ap.env)
        self._free_ns = now_ns(ap.env)
        self.budget = Budget(ap)

    def show(
        self, users: Sequence[str], route: KnownRoute, beams: Sequence[Beam], rank: int
    ) -> Steps[Shown]:
        ap, env = self._ap, self._env
        probes, firsts, pressed = [], [0], False
        while (left := len(beams) - firsts[-1]) > 0:
            with self._turn.request(priority=rank) as turn:
                yield turn
                count, pressed, rests = yield from self._wait_for_room(route, left, pressed)
                probe = ap.probe(users, beams[firsts[-1] : firsts[-1] + count])
                self._free_ns = probe.end_ns + rests * probe.air_ns // 2
            probes.append(probe)
            firsts.append(firsts[-1] + count)
            self.budget.spend(probe.air_ns, tracking=rank < SEARCH)
            if count < left:  # more urgent training can come between
                yield until(env, probe.end_ns - ap.lead_ns(route.name, count))

        powers = {user: np.full(len(beams), np.nan) for user in users}
        speeds_mps = {}
        for probe, first in zip(probes, firsts, strict=False):
            for user, report in (yield probe).items():
                powers[user][first : first + len(report.powers)] = report.powers
                speeds_mps[user] = report.speed_mps
        self.report_ns = now_ns(env) - probe.end_ns
        air_ns = sum(probe.air_ns for probe in probes)
        return Shown(powers, speeds_mps, firsts[:-1], probes[0].start_ns, probe.end_ns, air_ns)

    def _wait_for_room(
        self, route: KnownRoute, wanted: int, pressed: bool
    ) -> Steps[tuple[int, bool, bool]]:
        """Gives how many symbols fit, whether only first tries were spared, and whether any
        packet has a deadline."""
        ap, env, step_ns = self._ap, self._env, self._ap.step_ns(route.name)
        if (from_ns := self._free_ns - ap.lead_ns(route.name, 1)) > env.now:
            yield until(env, from_ns)
        since_ns = env.now
        while True:
            waited_ns = env.now - since_ns
            fitting = ap.slack_ns(route.name) / step_ns
            if fitting < 1 and (pressed := pressed or waited_ns >= _PATIENCE_NS):
                fitting = min(ap.slack_ns(route.name, retries=False) / step_ns, _PRESSED_SYMBOLS)
            if fitting >= 1 or waited_ns >= _LAST_PATIENCE_NS:
                count = wanted if wanted <= fitting else max(1, int(_SLACK_SHARE * fitting))
                return min(count, _MOST_SYMBOLS), pressed, fitting < math.inf
            yield env.timeout(max(step_ns // 2, _POLL_NS))
