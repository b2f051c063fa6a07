"""Where an episode's window lies.

Equal windows tile the counted time. Paths do not depend on the protocol, so one can look ahead for
the tiles in which users are weak, stand still or have a ray cut, and favour those with a known
weight.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from irsnet.common.arrays import Floats, Ints
from irsnet.common.streams import Streams
from irsnet.common.units import ns_from_s
from irsnet.mobility.track import SPEED, START
from irsnet.protocol.network import Member
from irsnet.radio.channel.link import Link
from irsnet.rare import hops
from irsnet.rare.design import Span, Timing
from irsnet.scenario.schema.model import Scenario

WAYS = 4  # to choose a tile: evenly, by weak users, by rays that are cut, and by weak users' stops

_STEPS = (5**0.5 - 1) / 2, 2**0.5 - 1  # irrational, so that any number of episodes spreads evenly
_MOST_LOOKS, _MOST_CELLS, _LEAST_CELLS = 800, 32, 4  # a look is at one user on one route
_CUT_RATIO = 10.0
_NO_SIGNAL = 0.01  # of the SNR that a packet needs; changes below it do not matter
_SAME_FADE = 0.25  # wavelengths
_LEAD_BEFORE_A_STOP = 0.25  # of the usual lead-in

_Look = Callable[[int], float]  # a perfect beam's SNR at a time, over what a packet needs
_User = tuple[Member, list[_Look]]  # with a look for each route


class Placed(NamedTuple):
    span: Span
    ratio: float = 1.0  # the tile's chance in a forced episode, over that in a plain one
    parts: Sequence[float] = ()  # each way's share of the former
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
        self,
        number: int,
        members: Sequence[Member],
        needed_snrs: Floats,
        shares: Floats | None,
        *,
        plain: bool,
    ) -> Placed:
        """Without the `shares` of the ways, it does not look ahead."""
        first = Streams(self._scenario.seed).generator("windows").random(2)
        where, how = (first + number * np.array(_STEPS)) % 1
        ways = [_Cells(np.array([0, self._count]), np.ones(1))]
        if shares is None:
            return Placed(self._span(ways[0].pick(where), members))
        # The first hop may yet be forced, so its draw must have no say here.
        users = [
            (member, _looks(hops.unfaded(member.link, first_hop_too=True), needed))
            for member, needed in zip(members, needed_snrs, strict=True)
        ]
        favoured = *self._weak_and_cut(users), self._stops(users)
        ways += [tiles if tiles.odds.any() else ways[0] for tiles in favoured]
        way = 0 if plain else min(WAYS - 1, int(np.cumsum(shares).searchsorted(how, side="right")))
        tile = ways[way].pick(where)
        parts = shares * [tiles.chance(tile) for tiles in ways]
        ratio = float(self._count * parts.sum())
        evenly = ways[way] is ways[0]
        return Placed(self._span(tile, members), ratio, (parts / parts.sum()).tolist(), evenly)

    def _span(self, tile: int, members: Sequence[Member]) -> Span:
        """A user who stops in a fade has come with a beam. A first sweep might not find it."""
        timing = self._timing
        span = around(self._scenario, timing, self._start_ns(tile), self._start_ns(tile + 1))
        if not (timing.spans_stops and members):
            return span
        stopped_ns = min(_stopped_ns(member, span.forced_from_ns) for member in members)
        start_ns = max(0, stopped_ns - round(_LEAD_BEFORE_A_STOP * timing.lead_in_ns))
        return span._replace(start_ns=min(span.start_ns, start_ns - start_ns % timing.grid_ns))

    def _weak_and_cut(self, users: Sequence[_User]) -> tuple[_Cells, _Cells]:
        """Tiles by the users' weakness, and those in which a ray is cut or just has been."""
        cells = _MOST_LOOKS // max(1, sum(len(looks) for _, looks in users))
        cells = min(max(cells, _LEAST_CELLS), _MOST_CELLS)
        cuts = {
            self._tile(ns_from_s(t_s))
            for outage in self._scenario.outages.values()
            for t_s in (outage.start_s, outage.end_s)
        }
        edges = self._edges(
            [*np.linspace(0, self._count, cells + 1), *cuts, *(n + 1 for n in cuts)]
        )
        times_ns, weakness = list(map(self._start_ns, edges.tolist())), np.zeros(len(edges))
        for member, looks in users:
            margins = np.array([list(map(look, times_ns)) for look in looks])
            present = np.ravel(member.stays).searchsorted(times_ns) % 2
            weakness += present / np.maximum(margins.max(axis=0), 1)
            for look, margin in zip(looks, margins, strict=True):
                for ends in pairwise(zip(edges.tolist(), margin.tolist(), strict=True)):
                    cuts |= self._cut_between(look, *ends)
        cuts |= {tile + 1 for tile in cuts}
        around_cuts = self._edges([*cuts, *(tile + 1 for tile in cuts)])
        return (
            _Cells(edges, weakness[:-1] + weakness[1:]),
            _Cells(around_cuts, np.isin(around_cuts[:-1], list(cuts)).astype(float)),
        )

    def _stops(self, users: Sequence[_User]) -> _Cells:
        """Tiles by the risk of those who stand still in them, whose fades last for all tries."""
        stops, most = [], _MOST_LOOKS // 4 // max(1, len(users)) + 1
        end_s = self._start_ns(self._count) / 1e9
        for member, looks in users:
            legs = member.link.path.legs
            times_s = np.hstack([0, legs[1:, START], end_s]).clip(self._first_ns / 1e9, end_s)
            lengths_s = np.diff(times_s) * (legs[:, SPEED] == 0)
            for leg in np.argsort(-lengths_s, kind="stable")[:most]:
                if lengths_s[leg] > 0:
                    from_ns, until_ns = map(ns_from_s, times_s[leg : leg + 2].tolist())
                    margins = [max(1, look((from_ns + until_ns) // 2)) for look in looks]
                    stops.append(
                        (self._tile(from_ns), self._tile(until_ns) + 1, 1 / math.prod(margins))
                    )
        edges = self._edges([tile for stop in stops for tile in stop[:2]])
        odds = np.zeros(len(edges) - 1)
        for first, end, risk in stops:
            odds[(first <= edges[:-1]) & (edges[:-1] < end)] += risk
        return _Cells(edges, odds)

    def _tile(self, t_ns: int) -> int:
        return (t_ns - self._first_ns) * self._count // self._counted_ns

    def _edges(self, tiles: Sequence[float]) -> Ints:
        return np.unique(np.clip([0, self._count, *tiles], 0, self._count).astype(np.int64))

    def _cut_between(
        self, look: _Look, one: tuple[int, float], other: tuple[int, float]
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


def _stopped_ns(member: Member, t_ns: int) -> int:
    """When the user came into the fade that it has at that time. If it joined in it, that time."""
    joined_s = next((a for a, b in member.stays if a <= t_ns < b), t_ns) / 1e9
    turns_s = member.link.path.legs[1:, START]
    times_s = np.hstack(
        [joined_s, turns_s[(joined_s < turns_s) & (turns_s < t_ns / 1e9)], t_ns / 1e9]
    )
    gone = member.link.wavelengths(times_s)
    if gone[-1] - gone[0] <= _SAME_FADE:
        return t_ns
    return ns_from_s(float(np.interp(gone[-1] - _SAME_FADE, gone, times_s)))


def _looks(link: Link, needed_snr: float) -> list[_Look]:
    def margin(route: int, t_ns: int) -> float:
        return max(_NO_SIGNAL, link.best_snr(t_ns / 1e9, route=route) / needed_snr)

    return [partial(margin, route) for route in range(len(link.site.routes))]


def _change(one: float, other: float) -> float:
    return max(one / other, other / one)


def around(scenario: Scenario, timing: Timing, from_ns: int, until_ns: int) -> Span:
    """That window with its lead-in and its tail. Neither reaches outside the run."""
    start_ns = max(0, from_ns - timing.lead_in_ns) // timing.grid_ns * timing.grid_ns
    traffic_ns = max(start_ns, from_ns - timing.traffic_lead_ns)
    end_ns = min(ns_from_s(scenario.duration_s), until_ns + timing.tail_ns)
    return Span(start_ns, traffic_ns, from_ns, until_ns, end_ns)
