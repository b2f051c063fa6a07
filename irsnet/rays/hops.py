"""From a file's links to a site's hops: on the run's clock, and the right way round."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from irsnet.common.arrays import Floats
from irsnet.common.errors import InputError
from irsnet.common.units import SPEED_OF_LIGHT_MPS
from irsnet.radio.channel.file_hops import HopName, Traced, TracedHop
from irsnet.rays import plausibility
from irsnet.rays.matching import Ends, followed
from irsnet.rays.recording import Pair, Rays, Recording

_ALIKE = 0.9  # of phases that all but agree, where random ones give about 1 / √rays


@dataclass(frozen=True)
class Reading:
    """A recording, with what a scenario says of it."""

    recording: Recording
    step_s: float | None
    carrier_hz: float
    includes_propagation: bool

    def link(self, pair: Pair) -> Rays:
        """A link that is stored in one direction serves both."""
        links = self.recording.links
        if pair in links:
            return links[pair]
        if pair[::-1] in links:
            return links[pair[1], pair[0]].reversed()
        raise InputError(
            f"there is no link between the nodes {pair[0]} and {pair[1]}. Trace it, or leave one "
            "of them out of rays.nodes"
        )

    def times_s(self, given_s: Floats | None, count: int) -> Floats:
        if given_s is not None:
            return given_s
        if self.step_s is None and count > 1:
            raise InputError(
                "its steps have no length, as no paraCfgCurrent.txt beside it gives "
                "totalTimeDuration. Set rays.step_s"
            )
        return np.arange(count, dtype=np.float64) * (self.step_s or 0.0)

    def path(self, node: str) -> tuple[Floats, Floats] | None:
        """A node's times and positions, if the file has them."""
        if (positions := self.recording.positions.get(node)) is None:
            return None
        return self.times_s(positions.times_s, len(positions.points_m)), positions.points_m

    def ends(self, pair: Pair, times_s: Floats) -> Ends | None:
        paths = [path for node in pair if (path := self.path(node))]
        ends = [np.array([np.interp(times_s, t, x) for x in points.T]).T for t, points in paths]
        return (ends[0], ends[1]) if len(ends) == 2 else None


@lru_cache(maxsize=4)
def traced_hops(
    reading: Reading, pairs: tuple[tuple[HopName, Pair], ...], path_loss: plausibility.PathLoss
) -> tuple[Traced, tuple[str, ...]]:
    """Each hop from its link, and any doubts about them. A hop's array is at its first node."""
    file_hz = reading.recording.carrier_hz or reading.carrier_hz
    # The AP sends on a first hop, so the link is looked for in that direction first.
    wanted = {name: (pair, name[1] is None) for name, pair in pairs}
    links = {
        (pair, inward): reading.link((pair[1], pair[0])).reversed()
        if inward
        else reading.link(pair)
        for pair, inward in wanted.values()
    }
    sign, doubts = _propagation(reading, list(links.values()), file_hz)
    hops: dict[tuple[Pair, bool], TracedHop] = {}
    checked_links = []
    for (pair, inward), rays in links.items():
        times_s = reading.times_s(rays.times_s, rays.count)
        ends = reading.ends(pair, times_s)
        checked_links.append(
            plausibility.Link(pair, rays, times_s, ends, file_hz, bool(sign), path_loss)
        )
        if sign:
            phases_rad = -sign * rays.phases_rad + 2 * np.pi * file_hz * rays.delays_s
            rays = replace(rays, phases_rad=phases_rad)
        hops[pair, inward] = followed(rays, times_s, ends)
    doubts += plausibility.doubts(checked_links, is_table=not reading.recording.is_qd)
    named = {name: hops[key] for name, key in wanted.items()}
    return Traced(named, SPEED_OF_LIGHT_MPS / file_hz), tuple(doubts)


def _propagation(reading: Reading, links: list[Rays], file_hz: float) -> tuple[int, list[str]]:
    """The sign with which 2π·f·delay is in the file's phases, or 0, and any doubt about that.

    NIST's tracer adds it, where a wave's phase falls with its delay. Bounces off walls add only
    multiples of π, so the right sign leaves the doubled phases of the strong rays all alike.
    """
    phases_rad = np.concatenate([rays.phases_rad for rays in links])
    delays_s = np.concatenate([rays.delays_s for rays in links])
    powers = 10 ** (np.concatenate([rays.gains_db for rays in links]) / 10)
    shown = None
    if len(np.unique(delays_s[powers > 0.01 * powers.max(initial=0)])) >= 3:
        lags_rad = 2 * np.pi * file_hz * delays_s
        fits = {
            sign: np.average(np.cos(2 * (phases_rad - sign * lags_rad)), weights=powers)
            for sign in (0, 1, -1)
        }
        best, second, _ = sorted(fits, key=fits.__getitem__, reverse=True)
        shown = best if fits[best] > _ALIKE and fits[second] < 0.5 else None
    usual = 1 if reading.recording.is_qd else -1
    sign = (shown or usual) if reading.includes_propagation else 0
    if shown is None or shown == sign:
        return sign, []
    return sign, [
        f"its phases seem to {'include' if shown else 'leave out'} propagation, and are read as if "
        f"they did not. Set rays.phase_includes_propagation = {str(bool(shown)).lower()}."
    ]
