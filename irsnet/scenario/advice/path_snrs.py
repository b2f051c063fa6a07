"""What a perfect beam gives on each route, and what a packet needs, along the users' paths."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from irsnet.common.arrays import Floats, Point
from irsnet.common.errors import InputError, InputWarning
from irsnet.common.streams import Streams
from irsnet.common.units import NEVER_NS, from_db, ns_from_ms
from irsnet.mobility.track import Track, clip
from irsnet.protocol.ap.sizing import USABLE_ERROR
from irsnet.protocol.medium.decoding import Decoding
from irsnet.radio.arrays.codebook import Beam
from irsnet.radio.arrays.route import Route
from irsnet.radio.channel.link import Link
from irsnet.radio.channel.scene import Scene
from irsnet.radio.channel.site import Site
from irsnet.radio.channel.snapshot import Snapshot
from irsnet.radio.kernels.compiler import is_plain_python
from irsnet.scenario.build import timing
from irsnet.scenario.build.paths import blocker_tracks, user_tracks
from irsnet.scenario.build.site import build_links
from irsnet.scenario.plugins.custom import Custom
from irsnet.scenario.schema.model import Group, Scenario

SAME_DRAWS = 8  # paths that come out the same so often are taken to be given

_SAMPLES, _PLAIN_PYTHON_SAMPLES = 2000, 8
_ELEMENTS_SUMMED = 2e7  # over all samples: about a tenth of a second
_GOLDEN = (5**0.5 - 1) / 2
_DRAWN_PATHS = 600  # short ones, which take about a tenth of a second to draw
_LEGS_OF_A_SHORT_PATH = 20
_DRAWN_M = 1500  # paths of this length in all see as much as that many still users
_LINKED_DRAWS = 96  # of one route's links, which take as long to build
_FLAWED_DRAWS = 32  # at least, so that no one draw of the flaws sets the floor

Tracks = Mapping[str, Track]  # all users' paths in one replication


class Moment(NamedTuple):
    user: str
    track: Track
    t_s: float
    replication: int = 0


def mean_snrs(site: Site, positions_m: Floats, aim_m: Point | None = None) -> Floats:
    """Each route alone, as (routes, positions), with real hardware, fixed obstacles and no fading.

    The beams follow the strongest ray to each position, or stay on that to `aim_m`. The flaws are
    those of the first replication, and the user's antenna has no gain.
    """
    amplitudes = []
    for route in site.routes:
        scene = _steered(site, route, listed=False)
        users = Snapshot(scene, positions_m)
        if aim_m is None:
            amplitudes.append(users.best())
        else:
            h, v, ap, focus_per_m = Snapshot(scene, np.array(aim_m)[:, None]).strongest()[:, 0]
            amplitudes.append(users.each([Beam(h, v, ap, focus_per_m)]))
    return np.asarray(np.abs(amplitudes) ** 2)


def traced_snrs(site: Site, when: Sequence[Moment]) -> Floats:
    """As `mean_snrs`, for users at times: a ray file has no rays for other positions."""
    assert site.traced is not None
    snrs, tracks = [], {moment.user: moment.track for moment in when}
    listed = {user: user in site.traced.users for user in tracks}
    for route in site.routes:
        scenes = {kind: _steered(site, route, kind) for kind in set(listed.values())}
        links = {
            user: Link(scenes[listed[user]], user, track, {}, (), Streams(0))
            for user, track in tracks.items()
        }
        snrs.append([links[moment.user].best_snr(moment.t_s) for moment in when])
    return np.array(snrs)


def perfect(site: Site, route: Route) -> Site:
    """That route alone, with every axis steered and no fading."""
    if route.has_surface:
        route = replace(route, trained=("ap", "horizontal", "vertical"))
    return replace(site.alone(route), fading="none")


def _steered(site: Site, route: Route, listed: bool) -> Scene:
    return Scene(perfect(site, route), listed=listed)


def affordable(site: Site, wanted: int, effort: float = 1) -> int:
    """How many of that many positions can be summed quickly."""
    if is_plain_python():
        return min(wanted, _PLAIN_PYTHON_SAMPLES)
    summed = (
        route.columns * route.rows
        for route in site.routes
        if route.spherical or not route.hardware.ideal or route.name in site.flaws
    )
    return max(16, min(wanted, int(effort * _ELEMENTS_SUMMED / max(1, sum(summed)))))


def needed_snr(scenario: Scenario, group: Group) -> float:
    """What a group's longest try needs, as an SNR at `ap.power_dbm` whichever way it is sent."""
    if (traffic := group.traffic) is None:
        return 0.0
    mac, symbol_ns = timing.mac_settings(scenario), timing.frame_of(scenario).symbol_ns
    deadline_ns = NEVER_NS if traffic.deadline_ms is None else ns_from_ms(traffic.deadline_ms)
    symbols = max(1, mac.most_symbols(deadline_ns, symbol_ns))
    if traffic.access == "contention" and scenario.contention is not None:
        symbols = scenario.contention.symbols or symbols
    needed = Decoding(mac).needed_snr(USABLE_ERROR, symbols, 8 * traffic.bytes)
    return needed / timing.power_ratio(scenario, group)


def power_scales(scenario: Scenario, site: Site, group: Group) -> Floats:
    """What puts each route's SNR on the scale of that `needed_snr`, as (routes, 1).

    An AP's own power plays no part in the uplink.
    """
    above_db = [[route.cell.power_dbm - scenario.ap.power_dbm] for route in site.routes]
    uplink = group.traffic is not None and group.traffic.direction == "uplink"
    return np.asarray(10 ** (-np.array(above_db) * uplink / 10))


def quiet_tracks(scenario: Scenario, replication: int, custom: Custom) -> dict[str, Track]:
    """The users' paths, without the warnings that building a run gives of them."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        return user_tracks(scenario, Streams(scenario.seed, replication), custom)


def drawn_paths(scenario: Scenario, custom: Custom) -> list[Tracks]:
    """The paths of the first replications: of as many as can be drawn quickly, if they differ."""
    first = quiet_tracks(scenario, 0, custom)
    effort = sum(1 + len(track.legs) / _LEGS_OF_A_SHORT_PATH for track in first.values())
    distance_m = sum(counted_distance_m(scenario, track) for track in first.values())
    count = round(min(_DRAWN_PATHS / max(1, effort), _DRAWN_M / max(1, distance_m)))
    if scenario.blockers or scenario.outages:
        count = min(count, _LINKED_DRAWS)
    draws: list[Tracks] = [first]
    for replication in range(1, count):
        try:
            draws.append(quiet_tracks(scenario, replication, custom))
        except InputError:  # a replication that may never be run must not cost those that were
            break
        if len(draws) == SAME_DRAWS and not (scenario.blockers or random_paths(*draws)):
            return [first]
    return draws


def for_each_hardware(site: Site, draws: list[Tracks]) -> list[Tracks]:
    """Those paths, repeated if they are too few to meet enough draws of the site's flaws."""
    if not site.flaws:
        return draws
    rounds = math.ceil(_FLAWED_DRAWS / len(draws))
    return (draws * rounds)[:_LINKED_DRAWS]


def random_paths(first: Tracks, *others: Tracks) -> set[str]:
    """The names whose path differs in any of the other replications."""
    return {
        name
        for other in others
        for name, track in first.items()
        if name not in other or not np.array_equal(track.legs, other[name].legs)
    }


def counted_stays(scenario: Scenario, track: Track) -> list[tuple[float, float]]:
    """When a user is present after the warm-up."""
    spans = clip(track.presence, scenario.warmup_s, scenario.duration_s)
    return [(from_s, until_s) for from_s, until_s in spans if from_s < until_s]


def counted_distance_m(scenario: Scenario, track: Track) -> float:
    """How far it goes in that time."""
    return sum(track.odometer_m(b) - track.odometer_m(a) for a, b in counted_stays(scenario, track))


@dataclass(frozen=True)
class Visits:
    """Samples of one group's paths, spread evenly over the time that its users are present."""

    name: str
    group: Group
    site: Site
    positions_m: Floats  # (3, samples)
    speeds_mps: Floats
    present_s: float  # summed over its users, in one replication
    when: list[Moment]
    power_scales: Floats

    @property
    def packets(self) -> float:
        """How many a replication has on average; 0 where the keys do not say."""
        return self.present_s * (self.group.traffic.mean_rate_pps() if self.group.traffic else 0)

    @property
    def antenna_gain(self) -> float:
        return from_db(self.group.gain_db)

    @cached_property
    def snrs(self) -> Floats:
        """As (routes, samples), to be held against the group's `needed_snr`."""
        gains = self.antenna_gain * self.power_scales
        if self.site.traced:
            return gains * traced_snrs(self.site, self.when)
        return gains * mean_snrs(self.site, self.positions_m)


def visits(scenario: Scenario, site: Site, *draws: Tracks, wanted: int = _SAMPLES) -> list[Visits]:
    """For each group that is ever present after the warm-up, in any of those replications."""
    stays: dict[str, list[tuple[Moment, float]]] = {}  # the end of each, and its length
    for replication, tracks in enumerate(draws):
        for user, track in tracks.items():
            for from_s, until_s in counted_stays(scenario, track):
                stay = Moment(user, track, until_s, replication), until_s - from_s
                stays.setdefault(user.partition("/")[0], []).append(stay)
    # The effort is for each route, so that adding one leaves the others' samples as they were.
    count = math.ceil(affordable(site, wanted, len(site.routes)) / max(1, len(stays)))
    # Uneven steps, which cannot fall in with the period of a path.
    shares = (np.arange(count) + np.arange(1, count + 1) * _GOLDEN % 1) / count
    groups = []
    for name, group_stays in stays.items():
        ends, lengths_s = zip(*group_stays, strict=True)
        totals_s = np.cumsum(lengths_s)
        places = totals_s.searchsorted(at_s := shares * totals_s[-1])
        when = [
            Moment(ends[n].user, ends[n].track, ends[n].t_s - early_s, ends[n].replication)
            for n, early_s in zip(places.tolist(), (totals_s[places] - at_s).tolist(), strict=True)
        ]
        samples = [(*track.state(t_s), track.speed_mps(t_s)) for _, track, t_s, _ in when]
        rows = np.fromiter(chain.from_iterable(samples), float).reshape(-1, 5).T
        present_s = float(totals_s[-1]) / len(draws)
        group = scenario.users[name]
        scales = power_scales(scenario, site, group)
        groups.append(Visits(name, group, site, rows[:3], rows[4], present_s, when, scales))
    return groups


def shadowed_snrs(
    scenario: Scenario, sites: list[Site], draws: list[Tracks], sampled: list[Visits]
) -> list[Floats]:
    """For each group, the best beam's SNR on the first route of each site, as (sites, samples).

    Unlike a group's `snrs`, it meets the blockers, outages and flaws of each sample's replication.
    """
    if not (scenario.blockers or scenario.outages or sites[0].flaws):
        scenes = [Scene(site) for site in sites]
        return [
            paths.antenna_gain
            * np.abs([Snapshot(s, paths.positions_m).best() for s in scenes]) ** 2
            for paths in sampled
        ]
    snrs = [np.empty((len(sites), len(paths.when))) for paths in sampled]
    asked: dict[int, list[tuple[Floats, Moment]]] = {}  # each with the column that it fills
    for paths, table in zip(sampled, snrs, strict=True):
        for column, moment in zip(table.T, paths.when, strict=True):
            asked.setdefault(moment.replication, []).append((column, moment))
    for replication, samples in asked.items():
        streams = Streams(scenario.seed, replication)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)
            blockers = blocker_tracks(scenario, streams)
        for row, site in enumerate(sites):
            links = build_links(scenario, site, streams, draws[replication], blockers)
            for column, moment in samples:
                column[row] = links[moment.user].best_snr(moment.t_s)
    return snrs


def route_shares(scenario: Scenario, sampled: list[Visits]) -> tuple[Floats, Floats]:
    """For each route, the shares of the users' time in which it suffices, and is also the best."""
    suffices, best = [], []
    for paths in sampled:
        enough = paths.snrs > needed_snr(scenario, paths.group)
        strongest = paths.snrs.argmax(axis=0) == np.arange(len(enough))[:, None]
        suffices.append(enough.mean(axis=1))
        best.append((enough & strongest).mean(axis=1))
    weights = [paths.present_s for paths in sampled]
    return np.average(suffices, 0, weights), np.average(best, 0, weights)


def busiest_ap_share(site: Site, sampled: list[Visits]) -> float:
    """The share of the users' time that falls to one AP, if each takes its strongest route."""
    if len(site.cells) == 1 or not sampled:
        return 1.0
    cells = np.array([site.cells.index(route.cell) for route in site.routes])
    shares = [
        np.bincount(cells[paths.snrs.argmax(axis=0)], minlength=len(site.cells)) / len(paths.when)
        for paths in sampled
    ]
    return float(np.average(shares, 0, [paths.present_s for paths in sampled]).max())
