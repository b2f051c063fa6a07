"""Holds chosen beams against the truth."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from irsnet.common.units import NS_PER_S
from irsnet.protocol.medium.channel import Channel
from irsnet.protocol.observer.airtime import Airtime
from irsnet.radio.arrays.codebook import Beam, Coverage
from irsnet.radio.arrays.route import Route
from irsnet.training.decoding.success import is_right, serves_as_well
from irsnet.training.schemes.beam_grid import has_free_weights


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
            best = channel.links[user].best_beam(t_s, route=route.number)
            if self.chosen(user, beam, best, t_s, "panel"):
                return True
        snr = channel.snr_on(user, beam, t_s)
        return snr > 0 and bool(serves_as_well(snr, channel.best_snr(user, route.number, t_s)))


@dataclass(slots=True)
class _Steered:
    """The beams that one user was given."""

    since_ns: int | None = None  # of the one that stands, if it counts
    right: bool = False
    count: int = 0
    total_ns: int = 0
    right_ns: int = 0


class SteeredBeams:
    """Each of a manager's beams is judged as it is given, and counts for as long as it stands.

    So a first guess that is refined a moment later counts for next to nothing.
    """

    def __init__(self, judge: Judge, airtime: Airtime) -> None:
        self._judge, self._airtime = judge, airtime
        self._users = [_Steered() for _ in airtime.users]

    def give(self, user: int, beam: Beam | None, t_ns: int) -> None:
        steered = self._users[user]
        if steered.since_ns is not None:
            stood_ns = self._airtime.counted_ns(steered.since_ns, t_ns)
            steered.count += stood_ns > 0
            steered.total_ns += stood_ns
            steered.right_ns += steered.right * stood_ns
        steered.since_ns = None
        if beam is not None and t_ns in self._airtime.span_ns:
            steered.since_ns, steered.right = t_ns, self._judge.steered(user, beam, t_ns / NS_PER_S)

    def close(self, t_ns: int) -> None:
        for user, (steered, counters) in enumerate(
            zip(self._users, self._airtime.users, strict=True)
        ):
            self.give(user, None, t_ns)
            if steered.count:
                counters.decisions += steered.count
                counters.successes += steered.count * (steered.right_ns / steered.total_ns)
