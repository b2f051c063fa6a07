"""Holds chosen beams against the truth."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from irsnet.common.units import NS_PER_S
from irsnet.protocol.medium.channel import Channel
from irsnet.protocol.observer.airtime import Airtime
from irsnet.radio.arrays.codebook import Beam, Coverage
from irsnet.radio.arrays.route import Route
from irsnet.training.decoding.success import is_right, serves_as_well
from irsnet.training.schemes.beam_grid import has_free_weights

_AS_A_DECISION_NS = 10_000_000  # a beam that stands so long weighs as much as a sweep's choice


class Judge:
    def __init__(self, routes: Sequence[Route], channel: Channel) -> None:
        self._routes, self._channel = routes, channel

    def chosen(self, user: int, beam: Beam, best: Beam, t_s: float, only: Coverage) -> bool:
        """Whether it is the best beam on one axis, or on all where it has a direction."""
        route = self._routes[best.route]
        snr = partial(self._channel.snr_on, user, t_s=t_s)
        if (grid := self._channel.grids[route.number]) is not None and only != "ap":
            held = self._channel.oracles_beam(user, route.number, t_s)
            return bool(serves_as_well(snr(replace(grid.nearest(beam), ap=held.ap)), snr(held)))
        if is_right(route, beam, best, route.trained if only == "panel" else [only], snr):
            return True
        # Out of sight in a factory, the strongest ray is one of many that are about as strong.
        in_factory = self._channel.links[user].site.factory is not None
        return in_factory and bool(serves_as_well(snr(beam), snr(best)))

    def steered(self, user: int, beam: Beam, t_s: float) -> bool:
        """A manager's beam need be of no codebook, so it is also right if it serves as well."""
        channel, route = self._channel, self._routes[beam.route]
        aimed = all(getattr(beam, axis) is not None for axis in route.trained)
        if aimed and not has_free_weights(beam):
            link = channel.links[user]
            best = link.best_beam(t_s, route=route.number)
            pinned = link.pinned(best, t_s, ap_too=True)
            whole = is_right(route, beam, pinned, route.free_axes, partial(link.snr, t_s=t_s))
            if whole and self.chosen(user, beam, best, t_s, "panel"):
                return True
        snr = channel.snr_on(user, beam, t_s)
        return snr > 0 and bool(serves_as_well(snr, channel.best_snr(user, route.number, t_s)))


class SteeredBeams:
    """Each of a manager's beams is judged as of when it is given, and counts for as long as it
    stands. So a first guess that is refined a moment later counts for next to nothing."""

    def __init__(self, judge: Judge, airtime: Airtime) -> None:
        self._judge, self._airtime = judge, airtime
        self._standing: dict[int, tuple[Beam, int]] = {}  # by user, with when it was given

    def give(self, user: int, beam: Beam | None, t_ns: int) -> None:
        if user in self._standing:
            old, since_ns = self._standing.pop(user)
            if stood_ns := self._airtime.counted_ns(since_ns, t_ns):
                counters, weight = self._airtime.users[user], stood_ns / _AS_A_DECISION_NS
                counters.decisions += 1
                counters.judged += weight
                counters.longest_judged = max(counters.longest_judged, weight)
                counters.successes += weight * self._judge.steered(user, old, since_ns / NS_PER_S)
        if beam is not None:
            self._standing[user] = beam, t_ns

    def close(self, t_ns: int) -> None:
        for user in list(self._standing):
            self.give(user, None, t_ns)
