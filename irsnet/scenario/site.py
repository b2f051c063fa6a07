"""Builds the radio model from a scenario."""

import math
from collections.abc import Callable
from dataclasses import replace

from irsnet.common.errors import InputError, suggest
from irsnet.common.units import from_db, ns_from_us
from irsnet.mobility.track import Track
from irsnet.radio import blockage
from irsnet.radio.channel import Shadows
from irsnet.radio.codebook import AxisName
from irsnet.radio.hardware import Hardware
from irsnet.radio.panel import Panel
from irsnet.radio.route import DIRECT, Budget, Route
from irsnet.radio.site import SPEED_OF_LIGHT_MPS, Scatterer, Site
from irsnet.scenario.model import Scenario
from irsnet.scenario.surroundings import Solid
from irsnet.scenario.table import point

_AP_SPACING_WAVELENGTHS = 0.5
_STAGES: tuple[AxisName, ...] = ("ap", "horizontal", "vertical")
_TALL_M = 1e9


def build_site(scenario: Scenario) -> Site:
    ap, irs, channel = scenario.ap, scenario.irs, scenario.channel
    ap_m, irs_m = point(ap.position_m), point(irs.position_m)
    facing_deg = ap.facing_deg
    if facing_deg is None:
        facing_deg = math.degrees(math.atan2(irs_m[1] - ap_m[1], irs_m[0] - ap_m[0]))
    surface = Panel(irs_m, irs.facing_deg, irs.columns, irs.rows, irs.spacing_wavelengths)
    dip = irs.amplitude_min, math.radians(irs.amplitude_offset_deg), irs.amplitude_exponent
    trained = tuple(name for name in _STAGES if name in scenario.training.axes)
    site = Site(
        wavelength_m=SPEED_OF_LIGHT_MPS / (scenario.radio.carrier_ghz * 1e9),
        ap=Panel(ap_m, facing_deg, ap.antennas, 1, _AP_SPACING_WAVELENGTHS),
        irs=surface if irs.enabled else None,
        hardware=Hardware(irs.phase_bits, *dip) if irs.enabled else Hardware(),
        trained=trained if irs.enabled else ("horizontal",),
        power_over_noise=from_db(ap.power_dbm - scenario.radio.noise_power_dbm()),
        reference_gain=from_db(channel.reference_gain_db),
        exponent_ap_irs=channel.exponent_ap_irs,
        exponent_irs_user=channel.exponent_irs_user,
        fading=channel.fading,
        rician_ap_irs_db=channel.rician_ap_irs_db if irs.enabled else math.inf,
        rician_irs_user_db=channel.rician_irs_user_db,
        doppler_hz=channel.doppler_hz,
        spherical=channel.wavefront == "spherical",
        scatterers=tuple(
            Scatterer(point(s.position_m), s.loss_db) for s in scenario.scatterers.values()
        ),
        routes=(),
    )
    gain = site.power_over_noise * ap.antennas * site.reference_gain
    if irs.enabled:
        gain *= site.reference_gain * (irs.columns * irs.rows) ** 2
    route = Route(
        number=0,
        name="irs" if irs.enabled else DIRECT,
        wavelength_m=site.wavelength_m,
        ap=site.ap,
        surface=site.irs,
        budget=Budget(gain, channel.exponent_ap_irs, channel.exponent_irs_user),
        trained=site.trained,
        hardware=site.hardware,
        switch_ns=ns_from_us(irs.switch_us) if irs.enabled else 0,
        spherical=site.spherical,
    )
    return replace(site, routes=(route,))


def build_shadows(
    scenario: Scenario, site: Site, blockers: dict[str, Track], users: list[str]
) -> Callable[[str], Shadows]:
    """What can stand in each user's way."""

    def make(solid: Solid) -> tuple[float, float]:
        return _TALL_M if solid.height_m is None else solid.height_m, solid.loss_db

    fixed: list[blockage.Obstacle] = []
    for wall in scenario.walls.values():
        fixed.append(blockage.Wall(point(wall.from_m)[:2], point(wall.to_m)[:2], *make(wall)))
    for rack in scenario.racks.values():
        (x0, x1), (y0, y1) = (sorted(values) for values in zip(*rack.area_m, strict=True))
        fixed.append(blockage.Rack((x0, y0), (x1, y1), *make(rack)))
    moving: list[blockage.Obstacle] = []
    for name, track in blockers.items():
        group = scenario.blockers[name.partition("/")[0]]
        moving.append(blockage.Blocker(track, group.radius_m, *make(group)))

    outages = []
    known = [*scenario.users, *users]
    for name, outage in scenario.outages.items():
        for user in outage.users or ():
            if users and user not in known:
                raise InputError(
                    f"outages.{name}.users: there is no user '{user}'. {suggest(user, known)}"
                )
        hit = None if outage.users is None else frozenset(outage.users)
        outages.append(
            blockage.Outage(outage.link, outage.start_s, outage.end_s, outage.loss_db, hit)
        )

    # The first hop never moves, so only the fixed things that do cut it are kept.
    first_hop = [o for o in fixed if o.cuts(site.ap.position_m, site.panel.position_m, 0.0)]

    def shadows(user: str) -> Shadows:
        own = [outage for outage in outages if outage.hits(user)]
        return Shadows(
            [*first_hop, *moving, *(o for o in own if o.hop == "ap_irs")] if site.irs else [],
            [*fixed, *moving],
            [outage for outage in own if outage.hop == "irs_user"],
        )

    return shadows
