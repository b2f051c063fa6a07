"""Builds the radio model from a scenario."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

from irsnet.common import limits
from irsnet.common.errors import InputError, suggest
from irsnet.common.streams import Streams
from irsnet.common.units import from_db
from irsnet.mobility.track import Track
from irsnet.radio.arrays.route import Route
from irsnet.radio.channel.flaws import Flaws
from irsnet.radio.channel.link import Link
from irsnet.radio.channel.obstacles import Blocker, Outage, Rack, Scatterer, Wall
from irsnet.radio.channel.scene import Scene
from irsnet.radio.channel.site import Site
from irsnet.scenario.build.factory import build_factory
from irsnet.scenario.build.ray_file import ray_file
from irsnet.scenario.build.routes import build_routes, direct_budget, surface_tables
from irsnet.scenario.schema import surroundings
from irsnet.scenario.schema.model import Scenario
from irsnet.scenario.schema.table import point


def build_site(scenario: Scenario) -> Site:
    channel, factory, file = scenario.channel, build_factory(scenario), ray_file(scenario)
    routes = build_routes(scenario, file)
    walls = (
        Wall(
            name, point(w.from_m)[:2], point(w.to_m)[:2], _top_m(w), w.loss_db, w.reflection_loss_db
        )
        for name, w in scenario.walls.items()
    )
    racks = (
        Rack((x0, y0), (x1, y1), _top_m(rack), rack.loss_db)
        for rack in scenario.racks.values()
        for (x0, x1), (y0, y1) in [map(sorted, zip(*rack.area_m, strict=True))]
    )
    return Site(
        routes=routes,
        direct=direct_budget(scenario),
        fading=channel.fading,
        rician_ap_irs_db=channel.rician_ap_irs_db,
        rician_irs_user_db=channel.rician_irs_user_db,
        doppler_hz=channel.doppler_hz,
        walls=tuple(walls),
        racks=tuple(racks),
        scatterers=tuple(
            Scatterer(name, point(s.position_m), s.loss_db)
            for name, s in scenario.scatterers.items()
        ),
        streams=Streams(scenario.seed),
        factory=factory,
        subbands=scenario.radio.subbands,
        bandwidth_hz=scenario.radio.bandwidth_mhz * 1e6,
        traced=file.traced(routes) if file else None,
        flaws=dict(_flaws(scenario)),
    )


def _flaws(scenario: Scenario) -> Iterator[tuple[str, Flaws]]:
    for name, irs in surface_tables(scenario).items():
        flaws = Flaws(math.radians(irs.phase_error_deg), irs.gain_error_db, irs.failed_share)
        if irs.enabled and flaws != Flaws():
            yield name, flaws


def _top_m(solid: surroundings.Solid) -> float:
    return math.inf if solid.height_m is None else solid.height_m


def routes_hit(scenario: Scenario, site: Site, outage: surroundings.Outage) -> list[Route]:
    """The routes that have the outage's hop."""
    # With only `irs.enabled = false`, the AP takes the surface's place on the hop to the users.
    stands_in = not (scenario.surfaces or scenario.channel.direct or scenario.irs.enabled)
    routes = [route for route in site.routes if outage.ap in (None, route.cell.name)]
    if outage.link == "ap_user" or (stands_in and outage.link == "irs_user"):
        return [route for route in routes if not route.has_surface]
    return [r for r in routes if r.has_surface and outage.surface in (None, r.name)]


def build_links(
    scenario: Scenario,
    site: Site,
    streams: Streams,
    tracks: Mapping[str, Track],
    blockers: Mapping[str, Track],
) -> dict[str, Link]:
    """The true channel of each user in one replication."""
    moving = [
        Blocker(track, group.radius_m, _top_m(group), group.loss_db, group.diffraction)
        for name, track in blockers.items()
        for group in [scenario.blockers[name.partition("/")[0]]]
    ]
    outages: list[tuple[set[str], Outage]] = []
    known = [*scenario.users, *tracks]
    for name, outage in scenario.outages.items():
        for user in outage.users or ():
            if tracks and user not in known:
                raise InputError(
                    f"outages.{name}.users: there is no user '{user}'. {suggest(user, known)}"
                )
        when = outage.link == "ap_irs", outage.start_s, outage.end_s, outage.loss_db
        for route in routes_hit(scenario, site, outage):
            outages.append((set(outage.users or scenario.users), Outage(route.number, *when)))

    listed = site.traced.users if site.traced else set()
    kinds = {user in listed for user in tracks}
    scenes = {kind: Scene(replace(site, streams=streams), moving, kind) for kind in kinds}
    if True in scenes:
        gains = len(listed & tracks.keys()) * sum(fader.gains for fader in scenes[True].faders)
        if gains > limits.FADING_RAYS:
            raise InputError(
                f"channel.fading: there is a limit of {limits.FADING_RAYS:,} fading rays over all "
                f"users, and the ray file gives {gains:,}. Use fewer, or fading = 'none'."
            )
    first_hops = {k: v for scene in scenes.values() for k, v in scene.first_hops(streams).items()}
    return {
        user: Link(scenes[user in listed], user, track, first_hops, own, streams, gain)
        for user, track in tracks.items()
        for gain in [from_db(scenario.users[user.partition("/")[0]].gain_db)]
        for own in [[o for hit, o in outages if user in hit or user.partition("/")[0] in hit]]
    }
