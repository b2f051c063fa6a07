"""What a user should know about a valid scenario's routes, link budget and obstacles."""

import math
from collections.abc import Iterator, Mapping

from irsnet.mobility.track import Track
from irsnet.radio.channel.site import Site
from irsnet.scenario.advice.factory_checks import factory_warnings
from irsnet.scenario.advice.path_snrs import needed_snr, visits
from irsnet.scenario.advice.ray_checks import ray_notes, ray_warnings
from irsnet.scenario.build.routes import ap_key, surface_key
from irsnet.scenario.build.site import routes_hit
from irsnet.scenario.schema.mobility.synthetic import Arc
from irsnet.scenario.schema.model import Scenario

_FAR_FROM_FREE_SPACE_DB = 5.0


def radio_warnings(scenario: Scenario, site: Site, tracks: Mapping[str, Track]) -> Iterator[str]:
    channel = scenario.channel
    if channel.budget == "physical" and "reference_gain_db" in channel.model_fields_set:
        yield "channel.reference_gain_db has no effect under the physical budget. Remove it."
    for name, outage in scenario.outages.items():
        if not routes_hit(scenario, site, outage):
            yield (
                f"outages.{name}: it hits nothing, as no surface with its link {outage.link} is "
                "switched on. The direct path is the link ap_user."
            )
    heights_m = [array.position_m[2] for route in site.routes for array in (route.ap, route.panel)]
    for name, group in scenario.blockers.items():
        if group.diffraction and group.height_m is not None and min(heights_m) <= 0:
            yield (
                f"blockers.{name}: its screens reach down to z = 0, where a radio stands too, so "
                "rays slip under them. Give the radios and users their heights."
            )
    for name, users in scenario.users.items() if site.panel.tilt_deg else ():
        if isinstance(users.mobility, Arc) and "height_m" not in users.mobility.model_fields_set:
            yield (
                f"users.{name}.mobility: the arc stays level with the surface, which is tilted "
                "away from it. Give its height_m, which is negative below the surface."
            )
    yield from factory_warnings(scenario, site, tracks)
    if site.traced:
        yield from ray_warnings(scenario, site, tracks)
    if len(site.routes) > 1:
        yield from _unused_routes(scenario, site, tracks)


def _unused_routes(scenario: Scenario, site: Site, tracks: Mapping[str, Track]) -> Iterator[str]:
    sampled = visits(scenario, site, tracks)
    for route in site.routes if sampled else ():
        if any((own.snrs[route.number] > needed_snr(scenario, own.group)).any() for own in sampled):
            continue
        key = surface_key(scenario, route.name) if route.has_surface else "channel.direct"
        if scenario.aps and not route.has_surface:
            key = ap_key(scenario, route.name)
        why = "all are hidden from it or out of range, or it is hidden from the AP"
        if not route.has_surface:
            why = "all are hidden from the AP or out of range"
        if not any(route.panel.view(own.positions_m)[3].any() for own in sampled):
            why = "all stand behind " + ("it" if route.has_surface else "the AP")
        if site.traced and any(name == route.name for name, _ in site.traced.hops):
            yield f"{key}: it can serve no user, as its rays are too weak or behind an array."
        else:
            yield f"{key}: it can serve no user, as {why}. irsnet coverage shows where it serves."


def radio_notes(scenario: Scenario, site: Site) -> Iterator[str]:
    if site.traced:
        yield from ray_notes(scenario, site)
    free_space_db = 20 * math.log10(site.wavelength_m / (4 * math.pi))
    above_db = scenario.channel.reference_gain_db - free_space_db
    if scenario.channel.budget == "paper" and abs(above_db) > _FAR_FROM_FREE_SPACE_DB:
        side = "above" if above_db > 0 else "below"
        yield (
            f"channel.reference_gain_db is {abs(above_db):.0f} dB {side} free space at "
            f"{scenario.radio.carrier_ghz:g} GHz, on each hop. Without the key, the gain follows "
            "the carrier."
        )
