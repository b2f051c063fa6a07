"""What a perfect beam gives on each route, and what a packet needs, along the users' paths."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import numpy as np

from irsnet.common.arrays import Floats, Point
from irsnet.common.streams import Streams
from irsnet.common.units import from_db
from irsnet.mobility.track import Track
from irsnet.radio.arrays.codebook import Beam
from irsnet.radio.arrays.route import Route
from irsnet.radio.channel.link import Link
from irsnet.radio.channel.scene import Scene
from irsnet.radio.channel.site import Site
from irsnet.radio.channel.snapshot import Snapshot
from irsnet.radio.theory.blocks import required_snr
from irsnet.scenario.schema.model import Group, Scenario

USABLE_ERROR = 0.1  # a packet "needs" the SNR at which one try in ten fails

_SAMPLES = 2000
_ELEMENTS_SUMMED = 2e7  # over all samples: about a tenth of a second
_GOLDEN = (5**0.5 - 1) / 2


def mean_snrs(site: Site, positions_m: Floats, aim_m: Point | None = None) -> Floats:
    """Each route alone, as (routes, positions), with real hardware, fixed obstacles and no fading.

    The beams follow the strongest ray to each position, or stay on that to `aim_m`.
    """
    found = []
    for route in site.routes:
        scene = _steered(site, route, listed=False)
        users = Snapshot(scene, positions_m)
        if aim_m is None:
            found.append(users.best())
        else:
            h, v, ap, focus_per_m = Snapshot(scene, np.array(aim_m)[:, None]).strongest()[:, 0]
            found.append(users.each([Beam(h, v, ap, focus_per_m)]))
    return np.asarray(np.abs(found) ** 2)


def traced_snrs(site: Site, when: Sequence[tuple[str, Track, float]]) -> Floats:
    """As `mean_snrs`, for users at times: a ray file has no rays for other positions."""
    assert site.traced is not None
    found, tracks = [], {user: track for user, track, _ in when}
    listed = {user: user in site.traced.users for user in tracks}
    for route in site.routes:
        scenes = {kind: _steered(site, route, kind) for kind in set(listed.values())}
        links = {
            user: Link(scenes[listed[user]], user, track, {}, (), Streams(0))
            for user, track in tracks.items()
        }
        found.append([links[user].best_snr(t_s) for user, _, t_s in when])
    return np.array(found)


def _steered(site: Site, route: Route, listed: bool) -> Scene:
    if route.has_surface:
        route = replace(route, trained=("ap", "horizontal", "vertical"))
    return Scene(replace(site.alone(route), fading="none"), listed=listed)


def affordable(site: Site, wanted: int, effort: float = 1) -> int:
    """How many of that many positions can be summed quickly."""
    summed = (r.columns * r.rows for r in site.routes if r.spherical or not r.hardware.ideal)
    return max(16, min(wanted, int(effort * _ELEMENTS_SUMMED / max(1, sum(summed)))))


def longest_symbols(scenario: Scenario, group: Group) -> int:
    """The longest that one of a group's transmissions can be."""
    mac, deadline_ms = scenario.mac, group.traffic and group.traffic.deadline_ms
    in_time = max(1, int(1e3 * (deadline_ms or 1e12) / scenario.radio.symbol_us))
    return mac.symbols_per_packet or min(mac.max_symbols, in_time)


def needed_snr(scenario: Scenario, group: Group, error: float = USABLE_ERROR) -> float:
    """The downlink SNR at which a try fails that often. A user's own power counts in an uplink."""
    radio, traffic = scenario.radio, group.traffic
    if traffic is None:
        return 0.0
    uses = longest_symbols(scenario, group) * radio.bandwidth_mhz * radio.symbol_us
    weaker_db = scenario.ap.power_dbm - group.power_dbm if traffic.direction == "uplink" else 0
    return from_db(radio.coding_gap_db + weaker_db) * required_snr(error, uses, 8 * traffic.bytes)


@dataclass(frozen=True)
class Visits:
    """Samples of one group's paths, spread evenly over the time that its users are present."""

    group: Group
    site: Site
    positions_m: Floats  # (3, samples)
    speeds_mps: Floats
    present_s: float  # summed over its users
    when: list[tuple[str, Track, float]]  # each sample's user, path and time

    @cached_property
    def snrs(self) -> Floats:
        if self.site.traced:
            return traced_snrs(self.site, self.when)
        return mean_snrs(self.site, self.positions_m)


def visits(scenario: Scenario, site: Site, tracks: Mapping[str, Track]) -> list[Visits]:
    """For each group that is ever present after the warm-up."""
    stays: dict[str, list[tuple[str, Track, float, float]]] = {}
    for user, track in tracks.items():
        for join_s, leave_s in track.presence:
            from_s, until_s = max(join_s, scenario.warmup_s), min(leave_s, scenario.duration_s)
            if from_s < until_s:
                stays.setdefault(user.partition("/")[0], []).append(
                    (user, track, from_s, until_s - from_s)
                )
    count = math.ceil(affordable(site, _SAMPLES) / max(1, len(stays)))
    # Uneven steps, which cannot fall in with the period of a path.
    shares = (np.arange(count) + np.arange(1, count + 1) * _GOLDEN % 1) / count
    found = []
    for name, own in stays.items():
        ends_s = np.cumsum([length_s for *_, length_s in own])
        at_s = shares * ends_s[-1]
        places = ends_s.searchsorted(at_s)
        untils_s = np.array([from_s + length_s for *_, from_s, length_s in own])
        times_s = untils_s[places] - (ends_s[places] - at_s)
        when = [
            (*own[n][:2], t_s) for n, t_s in zip(places.tolist(), times_s.tolist(), strict=True)
        ]
        samples = [(*track.state(t_s), track.speed_mps(t_s)) for _, track, t_s in when]
        rows = np.fromiter(chain.from_iterable(samples), float).reshape(-1, 5).T
        found.append(Visits(scenario.users[name], site, rows[:3], rows[4], float(ends_s[-1]), when))
    return found


def route_shares(scenario: Scenario, sampled: list[Visits]) -> tuple[Floats, Floats]:
    """For each route, the shares of the users' time in which it suffices, and is also the best."""
    suffices, best = [], []
    for own in sampled:
        enough = own.snrs > needed_snr(scenario, own.group)
        strongest = own.snrs.argmax(axis=0) == np.arange(len(enough))[:, None]
        suffices.append(enough.mean(axis=1))
        best.append((enough & strongest).mean(axis=1))
    weights = [own.present_s for own in sampled]
    return np.average(suffices, 0, weights), np.average(best, 0, weights)
