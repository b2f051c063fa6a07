"""Where an episode's window lies.

Equal windows tile the counted time. Paths do not depend on the protocol, so one can look ahead for
the tiles in which users are weak or a ray is cut, and favour those with a known weight.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from irsnet.common.arrays import Floats, Ints
from irsnet.common.streams import Streams
from irsnet.common.units import ns_from_s
from irsnet.protocol.network import Member
from irsnet.radio.channel.link import Link
from irsnet.rare import hops
from irsnet.rare.design import Span, Timing
from irsnet.scenario.schema.model import Scenario

WAYS = 3  # to choose a tile: evenly, by how weak the users are, and where rays are cut

_STEPS = (5**0.5 - 1) / 2, 2**0.5 - 1  # irrational, so that any number of episodes spreads evenly
_MOST_LOOKS, _MOST_CELLS, _LEAST_CELLS = 1200, 48, 4  # a look is at one user on one route
_CUT_RATIO = 10.0
_NO_SIGNAL = 0.01  # of the SNR that a packet needs; changes below it do not matter


class Placed(NamedTuple):
    span: Span
    weight: float = 1.0  # the tile's true chance over the chance that it was given
    parts: Sequence[float] = ()  # each way's share of the latter
    evenly: bool = True  # whether it was chosen with no favour


class _Cells(NamedTuple):
    """A chance for each tile, which is the same from one edge up to the next."""

    edges: Ints
    odds: Floats  # of each tile of a cell

    def pick(self, share: float) -> int:
        totals = np.append(0, np.cumsum(self.odds * np.diff(self.edges)))
        cell = int(totals.searchsorted(share * totals[-1], side="right")) - 1
        within = int((share * totals[-1] - totals[cell]) / self.odds[cell])
        return int(min(self.edges[cell] + within, self.edges[cell + 1] - 1))

    def chance(self, tile: int) -> float:
        cell = self.edges.searchsorted(tile, side="right") - 1
        return float(self.odds[cell] / (self.odds @ np.diff(self.edges)))


class Tiles:
    def __init__(self, scenario: Scenario, timing: Timing) -> None:
        self._scenario, self._timing = scenario, timing
        self._first_ns = ns_from_s(scenario.warmup_s)
        self._counted_ns = ns_from_s(scenario.duration_s) - self._first_ns
        self._count = max(1, self._counted_ns // timing.window_ns)

    def _start_ns(self, tile: int) -> int:
        return self._first_ns + tile * self._counted_ns // self._count

    def place(
        self, number: int, members: Sequence[Member], needed_snrs: Floats, shares: Floats | None
    ) -> Placed:
        """Without the `shares` of the ways, it does not look ahead."""
        first = Streams(self._scenario.seed).generator("windows").random(2)
        where, how = (first + number * np.array(_STEPS)) % 1
        ways = [_Cells(np.array([0, self._count]), np.ones(1))]
        if shares is None:
            return Placed(self._span(ways[0].pick(where)))
        ways += [own if own.odds.any() else ways[0] for own in self._look(members, needed_snrs)]
        way = min(WAYS - 1, int(np.cumsum(shares).searchsorted(how, side="right")))
        tile = ways[way].pick(where)
        parts = shares * [own.chance(tile) for own in ways]
        weight = float(1 / (self._count * parts.sum()))
        return Placed(
            self._span(tile), weight, (parts / parts.sum()).tolist(), ways[way] is ways[0]
        )

    def _span(self, tile: int) -> Span:
        return around(self._scenario, self._timing, self._start_ns(tile), self._start_ns(tile + 1))

    def _look(self, members: Sequence[Member], needed_snrs: Floats) -> tuple[_Cells, _Cells]:
        """Tiles by the users' weakness, and those in which a ray is cut or just has been."""
        routes = len(members[0].link.site.routes) if members else 1
        cells = np.clip(_MOST_LOOKS // max(1, len(members) * routes), _LEAST_CELLS, _MOST_CELLS)
        cuts = {
            (ns_from_s(t_s) - self._first_ns) * self._count // self._counted_ns
            for outage in self._scenario.outages.values()
            for t_s in (outage.start_s, outage.end_s)
        }
        edges = self._edges(
            [*np.linspace(0, self._count, cells + 1), *cuts, *(n + 1 for n in cuts)]
        )
        times_ns, weakness = list(map(self._start_ns, edges.tolist())), np.zeros(len(edges))
        for member, needed in zip(members, needed_snrs, strict=True):
            # The first hop may yet be forced, so its draw must have no say here.
            link = hops.unfaded(member.link, first_hop_too=True)
            looks = [partial(_margin, link, route, needed) for route in range(routes)]
            margins = np.array([list(map(look, times_ns)) for look in looks])
            present = np.ravel(member.stays).searchsorted(times_ns) % 2
            weakness += present / np.maximum(margins.max(axis=0), 1)
            for look, own in zip(looks, margins, strict=True):
                for ends in pairwise(zip(edges.tolist(), own.tolist(), strict=True)):
                    cuts |= self._cut_between(look, *ends)
        cuts |= {tile + 1 for tile in cuts}
        around_cuts = self._edges([*cuts, *(tile + 1 for tile in cuts)])
        return (
            _Cells(edges, weakness[:-1] + weakness[1:]),
            _Cells(around_cuts, np.isin(around_cuts[:-1], list(cuts)).astype(float)),
        )

    def _edges(self, tiles: Sequence[float]) -> Ints:
        return np.unique(np.clip([0, self._count, *tiles], 0, self._count).astype(np.int64))

    def _cut_between(
        self, look: Callable[[int], float], one: tuple[int, float], other: tuple[int, float]
    ) -> set[int]:
        """The tile with a large change of margin between those two, found by halving."""
        if _change(one[1], other[1]) < _CUT_RATIO:
            return set()
        while other[0] - one[0] > 1:
            tile = (one[0] + other[0]) // 2
            middle = tile, look(self._start_ns(tile))
            earlier = _change(one[1], middle[1]) > _change(middle[1], other[1])
            one, other = (one, middle) if earlier else (middle, other)
        return {one[0]}


def _margin(link: Link, route: int, needed_snr: float, t_ns: int) -> float:
    """A perfect beam's SNR over the SNR that a packet needs."""
    return max(_NO_SIGNAL, link.best_snr(t_ns / 1e9, route=route) / needed_snr)


def _change(one: float, other: float) -> float:
    return max(one / other, other / one)


def around(scenario: Scenario, timing: Timing, from_ns: int, until_ns: int) -> Span:
    """That window with its lead-in and its tail. Neither reaches outside the run."""
    start_ns = max(0, from_ns - timing.lead_in_ns) // timing.grid_ns * timing.grid_ns
    traffic_ns = max(start_ns, from_ns - timing.traffic_lead_ns)
    end_ns = min(ns_from_s(scenario.duration_s), until_ns + timing.tail_ns)
    return Span(start_ns, traffic_ns, from_ns, until_ns, end_ns)
