"""Builds the radio model from a scenario."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

from irsnet.common import limits
from irsnet.common.arrays import Point
from irsnet.common.errors import InputError, suggest
from irsnet.common.streams import Streams
from irsnet.common.units import SPEED_OF_LIGHT_MPS, from_db, ns_from_us
from irsnet.mobility.track import Track
from irsnet.radio.arrays.codebook import AxisName
from irsnet.radio.arrays.hardware import Hardware
from irsnet.radio.arrays.panel import Panel
from irsnet.radio.arrays.route import DIRECT, Budget, Route
from irsnet.radio.channel.flaws import Flaws
from irsnet.radio.channel.link import Link
from irsnet.radio.channel.obstacles import Blocker, Outage, Rack, Scatterer, Wall
from irsnet.radio.channel.scene import Scene
from irsnet.radio.channel.site import Site
from irsnet.scenario.build.factory import build_factory
from irsnet.scenario.build.ray_file import AP, RayFile, ray_file
from irsnet.scenario.schema import surroundings
from irsnet.scenario.schema.model import Scenario, origin
from irsnet.scenario.schema.radio import Irs
from irsnet.scenario.schema.table import point

_AP_SPACING_WAVELENGTHS = 0.5
_STAGES: tuple[AxisName, ...] = ("ap", "horizontal", "vertical")


def surface_tables(scenario: Scenario) -> Mapping[str, Irs]:
    """Each surface by its route's name, switched on or not."""
    return scenario.surfaces or {"irs": scenario.irs}


def surface_key(scenario: Scenario, name: str) -> str:
    """The table that describes that surface."""
    return f"surfaces.{name}" if scenario.surfaces else "irs"


def build_site(scenario: Scenario) -> Site:
    channel, factory, file = scenario.channel, build_factory(scenario), ray_file(scenario)
    routes = _routes(scenario, file)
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


def _routes(scenario: Scenario, file: RayFile | None) -> tuple[Route, ...]:
    def place_m(name: str, given_m: list[float]) -> Point:
        return (file and file.position_m(name)) or point(given_m)

    surfaces, spherical = surface_tables(scenario), scenario.channel.wavefront == "spherical"
    wavelength_m = SPEED_OF_LIGHT_MPS / (scenario.radio.carrier_ghz * 1e9)
    ap_m, facing_deg = place_m(AP, scenario.ap.position_m), scenario.ap.facing_deg
    if facing_deg is None:  # whether or not that surface is on, so that a variant turns nothing
        x, y, _ = next(place_m(name, irs.position_m) for name, irs in surfaces.items())
        facing_deg = math.degrees(math.atan2(y - ap_m[1], x - ap_m[0]))
    line = scenario.ap.antennas, 1, _AP_SPACING_WAVELENGTHS
    ap = Panel(ap_m, facing_deg, *line, isotropic=scenario.ap.isotropic)

    routes: list[Route] = []
    for name, irs in surfaces.items():
        if irs.enabled:
            size = irs.columns, irs.rows, irs.spacing_wavelengths
            dip = irs.amplitude_min, math.radians(irs.amplitude_offset_deg), irs.amplitude_exponent
            route = Route(
                number=len(routes),
                name=name,
                wavelength_m=wavelength_m,
                ap=ap,
                surface=Panel(place_m(name, irs.position_m), irs.facing_deg, *size, irs.tilt_deg),
                budget=_budget(scenario, irs, wavelength_m),
                trained=tuple(axis for axis in _STAGES if axis in scenario.training.axes),
                hardware=Hardware(irs.phase_bits, *dip),
                switch_ns=ns_from_us(irs.switch_us),
                spherical=spherical,
                stream=_stream(scenario, name),
            )
            routes.append(route)
    if scenario.channel.direct or not routes:
        budget = _budget(scenario, None, wavelength_m)
        # Without `channel.direct`, the AP takes the surface's place, and its random streams.
        stream = (DIRECT,) if scenario.channel.direct else ()
        where = len(routes), DIRECT, wavelength_m, ap, None
        routes.append(Route(*where, budget, spherical=spherical, stream=stream))
    return tuple(routes)


def _stream(scenario: Scenario, surface: str) -> tuple[str, ...]:
    """A surface's random streams carry its name, so the order of the tables changes no draw.

    A lone surface, or one called `irs`, adds no name, and so draws just what `[irs]` alone does.
    """
    unnamed = origin(scenario).unnamed_streams or "irs"
    return () if surface == unnamed or len(scenario.surfaces) == 1 else (surface,)


def _budget(scenario: Scenario, irs: Irs | None, wavelength_m: float) -> Budget:
    ap, channel = scenario.ap, scenario.channel
    physical = channel.budget == "physical"
    gain = from_db(ap.power_dbm + ap.gain_db - scenario.radio.noise_power_dbm()) * ap.antennas
    hop_gain = from_db(channel.reference_gain_db)
    at_1m = (wavelength_m / (4 * math.pi)) ** 2 if physical else hop_gain
    if irs is None:
        exponent = channel.exponent_ap_user or channel.exponent_irs_user
        return Budget(
            gain * at_1m, channel.exponent_ap_irs, exponent, physical=physical, gain_at_1m=at_1m
        )
    if physical:
        hop_gain = (irs.spacing_wavelengths * wavelength_m) ** 2 / (4 * math.pi)
    gain *= (hop_gain * irs.columns * irs.rows) ** 2 * from_db(-irs.loss_db)
    pattern = float(physical) if irs.pattern_exponent is None else irs.pattern_exponent
    return Budget(
        gain, channel.exponent_ap_irs, channel.exponent_irs_user, pattern, physical, at_1m
    )


def routes_hit(scenario: Scenario, site: Site, outage: surroundings.Outage) -> list[Route]:
    """The routes that have the outage's hop."""
    # With only `irs.enabled = false`, the AP takes the surface's place on the hop to the users.
    stands_in = not (scenario.surfaces or scenario.channel.direct or scenario.irs.enabled)
    if outage.link == "ap_user" or (stands_in and outage.link == "irs_user"):
        return [route for route in site.routes if not route.has_surface]
    return [r for r in site.routes if r.has_surface and outage.surface in (None, r.name)]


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
