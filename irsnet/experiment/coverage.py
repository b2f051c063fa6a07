"""Where each route serves, before fading: at given points, or all over the floor."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from irsnet.common import limits
from irsnet.common.arrays import Floats, Point
from irsnet.common.errors import InputError
from irsnet.common.streams import Streams
from irsnet.common.units import from_db, to_db
from irsnet.radio.channel.site import Site
from irsnet.scenario.advice import path_snrs
from irsnet.scenario.build.paths import user_tracks
from irsnet.scenario.build.site import build_site
from irsnet.scenario.schema.model import Group, Scenario

_MAP_POINTS = 24_000
_MAP_EFFORT = 10
_MARGIN = 0.08  # round all that is on the floor, as a share of its longer side


@dataclass(frozen=True)
class Coverage:
    names: list[str]  # of the routes
    aps: list[str]  # of each route's AP
    points_m: Floats  # (3, points); a map's run along x first
    snrs: Floats  # (routes, points), with the antenna of the most demanding group
    shape: tuple[int, int] | None  # a map's points along y and x
    aim_m: Point | None
    needed_snr: float | None  # by that group's packets
    suffices: Floats | None  # for each route, the share of the users' paths that it covers
    best: Floats | None  # and that on which it is also the strongest

    def best_aps(self) -> list[str | None]:
        """At each point, the AP of the strongest route; None where no route gives anything."""
        return [self.aps[snrs.argmax()] if snrs.any() else None for snrs in self.snrs.T]

    def to_data(self) -> dict[str, Any]:
        paths = None
        if self.suffices is not None and self.best is not None:
            paths = {
                "covered": min(1.0, float(self.best.sum())),
                "covered_by": dict(zip(self.names, self.suffices.tolist(), strict=True)),
                "best": dict(zip(self.names, self.best.tolist(), strict=True)),
            }
        return {
            "points_m": self.points_m.T.tolist(),
            "snr_db": {
                name: [10 * math.log10(snr) if snr else None for snr in own]
                for name, own in zip(self.names, self.snrs.tolist(), strict=True)
            },
            "aim_m": self.aim_m,
            "needed_snr_db": None if self.needed_snr is None else to_db(self.needed_snr),
            "paths": paths,
            "aps": dict(zip(self.names, self.aps, strict=True)),
            "best_ap": self.best_aps(),
        }


def coverage(
    scenario: Scenario, points_m: Sequence[Point] = (), aim_m: Point | None = None
) -> Coverage:
    """Without points, a map at the users' median height, or at that of the aim."""
    site = build_site(scenario)
    if site.traced and site.traced.users:
        raise InputError(
            "rays: a file has rays only along its users' paths, so there is no map of it. irsnet "
            'check gives the SNR on those paths, and rays = "off" maps the geometry.'
        )
    sampled = path_snrs.visits(scenario, site, user_tracks(scenario, Streams(scenario.seed)))
    if points_m:
        positions_m, shape = np.array(points_m, dtype=float).T, None
    else:
        positions_m, shape = _map(site, sampled, aim_m)
    group = _most_demanding(scenario)
    shares = (
        path_snrs.route_shares(scenario, sampled) if sampled and aim_m is None else (None, None)
    )
    gains = from_db(group.gain_db) * path_snrs.power_scales(scenario, site, group)
    snrs = gains * path_snrs.mean_snrs(site, positions_m, aim_m)
    names, aps = [route.name for route in site.routes], [route.cell.name for route in site.routes]
    needed = path_snrs.needed_snr(scenario, group)
    return Coverage(names, aps, positions_m, snrs, shape, aim_m, needed or None, *shares)


def _most_demanding(scenario: Scenario) -> Group:
    """The group that needs the strongest field."""

    def need(group: Group) -> tuple[float, float]:
        return path_snrs.needed_snr(scenario, group) / from_db(group.gain_db), -group.gain_db

    return max(scenario.users.values(), key=need)


def parse_point(option: str, text: str) -> Point:
    try:
        x, y, z = values = [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"{option} {text}: write X,Y,Z in metres, such as 2,5,1.5.") from None
    if not all(abs(value) <= limits.COORDINATE_M for value in values):
        raise InputError(f"{option} {text}: each must be within ±{limits.COORDINATE_M:g} m.")
    return x, y, z


def _map(
    site: Site, sampled: list[path_snrs.Visits], aim_m: Point | None
) -> tuple[Floats, tuple[int, int]]:
    """The middles of square cells, over the radios, the obstacles and the users' paths."""
    users_m = np.concatenate([np.zeros((3, 0)), *(own.positions_m for own in sampled)], axis=1)
    places: list[Sequence[float]] = [cell.panel.position_m for cell in site.cells]
    places += users_m.T.tolist()
    places += [route.panel.position_m for route in site.routes]
    places += [end_m for wall in site.walls for end_m in (wall.start_m, wall.end_m)]
    places += [corner_m for rack in site.racks for corner_m in (rack.low_m, rack.high_m)]
    places += [scatterer.position_m for scatterer in site.scatterers] + ([aim_m] if aim_m else [])
    flat_m = np.array([place[:2] for place in places])
    longer_m = max(1.0, np.ptp(flat_m, axis=0).max())
    sides_m = np.maximum(np.ptp(flat_m, axis=0) + 2 * _MARGIN * longer_m, 0.6 * longer_m)
    step_m = math.sqrt(sides_m.prod() / path_snrs.affordable(site, _MAP_POINTS, _MAP_EFFORT))
    middle_m = (flat_m.min(axis=0) + flat_m.max(axis=0)) / 2
    x_m, y_m = (
        at_m + step_m * (np.arange(count) - (count - 1) / 2)
        for at_m, count in zip(middle_m, np.ceil(sides_m / step_m), strict=True)
    )
    height_m = aim_m[2] if aim_m else float(np.median(users_m[2])) if sampled else 0.0
    cells_m = np.array(np.meshgrid(x_m, y_m, [height_m])).reshape(3, -1)
    return cells_m, (len(y_m), len(x_m))
