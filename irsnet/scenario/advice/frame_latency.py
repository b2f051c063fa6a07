"""The latency that an NR frame allows on idle air, and how many tries fit before a deadline."""

from functools import cache, cached_property
from typing import Any

import numpy as np

from irsnet.common.arrays import Ints
from irsnet.common.records import NO_ROUTE
from irsnet.common.units import ns_from_ms
from irsnet.protocol.idle_air import IdleAir
from irsnet.protocol.settings import Access
from irsnet.protocol.timing.frame import UP
from irsnet.protocol.timing.nr_frame import NrFrame
from irsnet.radio.channel.site import Site
from irsnet.scenario.build import timing
from irsnet.scenario.schema.model import Scenario
from irsnet.scenario.schema.traffic import Periodic, Traffic

MOST_TRIES = 16  # that are counted
_FIXED_ARRIVALS = 5000
_WAYS: dict[str, Access] = {
    "downlink": "downlink",
    "uplink_request": "request",
    "uplink_grant": "grant",
}


class IdleLatency:
    """One kind of packet, at every instant at which it can arrive.

    Arrivals fall into stretches. All of one stretch catch the same symbol, and so fare alike.
    """

    def __init__(
        self, frame: NrFrame, idle: IdleAir, access: Access, symbols: int, turned: int
    ) -> None:
        self._frame, self._idle, self._access, self._symbols = frame, idle, access, symbols
        uplink, lead_ns = access != "downlink", 0 if access == "request" else frame.prepare_ns
        caught = frame.one_symbol[uplink].between(0, frame.period_ns)
        self._lasts_ns = np.array([start_ns for start_ns, _ in caught]) - lead_ns + frame.period_ns
        self._firsts_ns = np.r_[self._lasts_ns[-1] - frame.period_ns, self._lasts_ns[:-1]] + 1
        tries = (idle.first_try(access, t_ns, symbols, turned) for t_ns in self._lasts_ns.tolist())
        self._done_ns = np.array([first.end_ns for first in tries]) + frame.decode_ns
        self.least_ns = int((self._done_ns - self._lasts_ns).min())
        self.longest_ns = int((self._done_ns - self._firsts_ns).max())

    def late_share(self, traffic: Traffic) -> float:
        """The share of its packets whose first try is not decoded by their deadline."""
        deadline_ns, period_ns = ns_from_ms(traffic.deadline_ms or np.inf), self._frame.period_ns
        if isinstance(traffic, Periodic) and traffic.offset_ms is not None:
            steps_ns = np.arange(_FIXED_ARRIVALS) * (ns_from_ms(traffic.period_ms) % period_ns)
            after_ns = ns_from_ms(traffic.offset_ms) + steps_ns - self._firsts_ns[0]
            arrivals_ns = self._firsts_ns[0] + after_ns % period_ns
            done_ns = self._done_ns[self._lasts_ns.searchsorted(arrivals_ns)]
            return float((done_ns - arrivals_ns > deadline_ns).mean())
        in_time_ns = np.clip(self._done_ns - deadline_ns, self._firsts_ns, self._lasts_ns + 1)
        return float((in_time_ns - self._firsts_ns).sum() / period_ns)

    @cached_property
    def _tries_done_ns(self) -> Ints:
        """When each try is decoded, as (tries, stretches)."""
        decode_ns = self._frame.decode_ns

        @cache
        def following_ns(done_ns: int) -> int:
            again = self._idle.next_try(self._access, done_ns - decode_ns, self._symbols)
            return again.end_ns + decode_ns

        rows = [self._done_ns.tolist()]
        while len(rows) < MOST_TRIES and self._frame.most_symbols(UP):
            rows.append(list(map(following_ns, rows[-1])))
        return np.array(rows)

    def tries(self, deadline_ns: int, wait_ns: int = 0) -> list[int]:
        """The fewest and the most that are decoded by a deadline, after a wait of up to so long."""
        fewest = (self._tries_done_ns - self._firsts_ns + wait_ns <= deadline_ns).sum(axis=0).min()
        most = (self._tries_done_ns - self._lasts_ns <= deadline_ns).sum(axis=0).max()
        return [int(fewest), int(most)]

    def summary(self, wait_ns: int = 0) -> dict[str, Any]:
        return {
            "least_latency_us": self.least_ns / 1e3,
            "longest_latency_us": (self.longest_ns + wait_ns) / 1e3,
        }


class FrameLatencies:
    """Those of a scenario with `[nr]`. Under link adaptation a packet is one symbol long."""

    def __init__(self, scenario: Scenario, site: Site) -> None:
        air = timing.air_settings(scenario, site.routes)
        assert air.nr is not None
        self._scenario, self.frame = scenario, air.nr
        self._idle = IdleAir(air.nr, air, timing.link_settings(scenario, scenario.control))
        self._symbols = scenario.mac.symbols_per_packet or 1
        groups = scenario.users.items()
        self.traffic = {name: g.traffic for name, g in groups if g.traffic and g.count != 0}
        # What contends waits for its slots, and not only for the frame.
        self.traffic = {n: t for n, t in self.traffic.items() if t.access != "contention"}
        senders = sum(scenario.users[name].count or 1 for name in self.traffic)
        # Users who outnumber the surfaces, and have no direct route, must take turns on them.
        self.turns = senders > len(site.routes) and site.routes[-1].has_surface
        self._quickest = min(range(len(air.routes)), key=lambda n: air.routes[n].switch_ns)
        self._latency = cache(self._find_latency)

    def _find_latency(self, access: Access, turns: bool) -> IdleLatency:
        turned = self._quickest if turns else NO_ROUTE
        return IdleLatency(self.frame, self._idle, access, self._symbols, turned)

    def of(self, traffic: Traffic, *, turns: bool) -> IdleLatency:
        return self._latency(traffic.access if traffic.direction == "uplink" else "downlink", turns)

    def summary(self) -> dict[str, Any]:
        frame, groups = self.frame, {}
        for name, traffic in self.traffic.items():
            latency = self.of(traffic, turns=self.turns)
            wait_ns = grant_wait_ns(traffic)
            tries = traffic.deadline_ms and latency.tries(ns_from_ms(traffic.deadline_ms), wait_ns)
            groups[name] = latency.summary(wait_ns) | {"turns": self.turns, "tries": tries}
        return {
            "tdd": frame.slots.tdd,
            "spacing_khz": 15 << frame.slots.numerology,
            "ssb_blocks": frame.ssb_count,
            "ssb_airtime": frame.ssb_until_ns(frame.period_ns) / frame.period_ns,
            **{
                name: self._latency(access, False).summary()
                if frame.most_symbols(access != "downlink") >= self._symbols
                else None
                for name, access in _WAYS.items()
            },
            "users": groups,
        }


def grant_wait_ns(traffic: Traffic) -> int:
    """The longest from a packet's arrival until a configured grant falls due."""
    if not (traffic.has_grants() and traffic.grant_period_ms):
        return 0
    period_ns = ns_from_ms(traffic.grant_period_ms)
    in_step = isinstance(traffic, Periodic) and ns_from_ms(traffic.period_ms) % period_ns == 0
    return 0 if in_step else period_ns
