"""What a user should know about a scenario in 3GPP's factory, or one that only seems to be."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from irsnet.common.arrays import Floats
from irsnet.mobility.track import Track
from irsnet.radio.channel.factory import Factory
from irsnet.radio.channel.site import Site
from irsnet.radio.kernels.factory_tables import DS, OUT_OF_SIGHT
from irsnet.radio.theory.delay_spread import subbands_needed
from irsnet.scenario.advice.path_snrs import visits
from irsnet.scenario.schema.model import Scenario
from irsnet.scenario.schema.radio import Channel

_CARRIERS_GHZ, _DISTANCES_M = (0.5, 100), (1, 600)
_DENSE, _HIGHEST_CLUTTER_M = 0.4, 10
_OUTSIDE = "so the model is used outside the range of TR 38.901"


def factory_warnings(scenario: Scenario, site: Site, tracks: Mapping[str, Track]) -> Iterator[str]:
    if (factory := site.factory) is None:
        for key in ("hall_m", "clutter", "line_of_sight", "shadowing"):
            if getattr(scenario.channel, key) != Channel.model_fields[key].default:
                yield f"channel.{key} has no effect, as channel.model is not a 3GPP factory."
        return
    if not _CARRIERS_GHZ[0] <= factory.carrier_ghz <= _CARRIERS_GHZ[1]:
        yield f"radio.carrier_ghz is not from 0.5 to 100, {_OUTSIDE}."
    places = [paths.positions_m for paths in visits(scenario, site, tracks)]
    users_m = np.hstack([np.empty((3, 0)), *places])
    yield from _distances(site, users_m)
    yield from _heights(factory, site, users_m[2])
    if factory.sight == "random":
        yield from _clutter(factory, site, users_m[2])
    if factory.sight != "geometry" and (site.walls or site.racks):
        yield (
            "Walls and racks hide no user, as they decide only with channel.line_of_sight = "
            "'geometry'. They can still hide a surface from the AP."
        )
    spread_s = 10 ** factory.spreads()[OUT_OF_SIGHT, DS, 0]
    if site.subbands == 1 < subbands_needed(spread_s, site.bandwidth_hz) and site.fading != "none":
        yield (
            f"The factory's delay spread of about {1e9 * spread_s:.0f} ns is too long for a narrow "
            "band, whose fades are then too deep. Set radio.subbands, such as to 8."
        )


def _distances(site: Site, users_m: Floats) -> Iterator[str]:
    for route in site.routes:
        lengths_m = np.linalg.norm(users_m.T - route.panel.position_m, axis=1).tolist()
        if route.has_surface:
            lengths_m.append(math.dist(route.panel.position_m, route.ap.position_m))
        if lengths_m and not _DISTANCES_M[0] <= min(lengths_m) <= max(lengths_m) <= _DISTANCES_M[1]:
            yield (
                f"The hops of the route '{route.name}' are {min(lengths_m):.3g} to "
                f"{max(lengths_m):.3g} m long, and not within 1 to 600 m, {_OUTSIDE}."
            )


def _heights(factory: Factory, site: Site, users_m: Floats) -> Iterator[str]:
    heights_m = [array.position_m[2] for route in site.routes for array in (route.ap, route.panel)]
    heights_m += users_m.tolist()
    if not 0 < min(heights_m) <= max(heights_m) <= factory.hall_m[2]:
        yield (
            f"The radios and users are at heights of {min(heights_m):.3g} to {max(heights_m):.3g} "
            f"m, and not all between the floor and the ceiling at {factory.hall_m[2]:g} m, "
            f"{_OUTSIDE}. Give each its height, or change channel.hall_m."
        )


def _clutter(factory: Factory, site: Site, users_m: Floats) -> Iterator[str]:
    """It plays a part only where it decides who is in sight."""
    kind, clutter = factory.kind, factory.clutter
    dense = kind in ("inf_dl", "inf_dh")
    if kind != "inf_hh" and dense != (clutter.density >= _DENSE):
        side = "below" if dense else "at or above"
        yield f"channel.clutter.density is {side} 0.4, which does not fit {kind}, {_OUTSIDE}."
    if clutter.height_m > min(_HIGHEST_CLUTTER_M, factory.hall_m[2]):
        yield f"channel.clutter.height_m is above 10 m or the ceiling, {_OUTSIDE}."
    for route in site.routes:
        high = route.panel.position_m[2] > clutter.height_m
        if high != (kind in ("inf_sh", "inf_dh", "inf_hh")):
            who = f"The surface '{route.name}'" if route.has_surface else "The AP"
            yield (
                f"{who} is {'above' if high else 'not above'} the clutter of {clutter.height_m:g} "
                f"m, which does not fit {kind}, {_OUTSIDE}. See channel.clutter.height_m."
            )
    if ((users_m > clutter.height_m) != (kind == "inf_hh")).any():
        yield (
            f"Some users are {'not ' * (kind == 'inf_hh')}above the clutter of "
            f"{clutter.height_m:g} m, which does not fit {kind}, {_OUTSIDE}."
        )
