"""Longitude and latitude to metres east and north."""

from dataclasses import replace

import numpy as np

from irsnet.common.arrays import Floats
from irsnet.common.errors import InputError
from irsnet.mobility.files.recording import ReadOptions, Samples

# The WGS 84 ellipsoid.
_RADIUS_M = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.69437999014e-3

_MAX_REACH_M = 500e3  # where the plane shortens distances by 0.3%


def project(path: str, degrees: Floats, origin_deg: tuple[float, float]) -> Floats:
    """Rows of (longitude, latitude) as (east, north) on the plane tangent at the origin."""
    if (np.abs(degrees) > (360, 90)).any():
        raise InputError(
            f"{path}: x and y should be longitude and latitude, but lie out of range. "
            "If the latitude comes first, swap x and y in `columns`; if they are lengths, set "
            "geographic = false."
        )
    origin = np.array([origin_deg], dtype=np.float64)
    offsets_m = _from_centre_m(degrees) - _from_centre_m(origin)
    if (np.linalg.norm(offsets_m, axis=1) > _MAX_REACH_M).any():
        raise InputError(
            f"{path}: some positions lie over {_MAX_REACH_M / 1e3:g} km from longitude "
            f"{origin_deg[0]:g}, latitude {origin_deg[1]:g}. Check that origin_deg is "
            "[longitude, latitude], remove stray fixes, or set geographic = false for lengths."
        )
    lon, lat = np.radians(origin[0])
    east = [-np.sin(lon), np.cos(lon), 0.0]
    north = [-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)]
    flat_m: Floats = offsets_m @ np.array([east, north]).T
    return flat_m


def projected(path: str, users: dict[str, Samples], options: ReadOptions) -> dict[str, Samples]:
    """Users whose x and y were read as lengths, but are degrees."""
    unit_m = options.scale[1]
    first = min(users.values(), key=lambda samples: samples.times_s[0]).positions_m[0] / unit_m
    origin_deg = options.origin_deg or (first[0], first[1])
    found = {}
    for name, samples in users.items():
        flat_m = project(path, samples.positions_m[:, :2] / unit_m, origin_deg)
        positions_m = np.column_stack([flat_m, samples.positions_m[:, 2]])
        found[name] = replace(samples, positions_m=positions_m)
    return found


def _from_centre_m(degrees: Floats) -> Floats:
    lon, lat = np.radians(degrees).T
    normal_m = _RADIUS_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(lat) ** 2)
    ring_m, z_m = normal_m * np.cos(lat), normal_m * (1 - _ECCENTRICITY_SQUARED) * np.sin(lat)
    return np.column_stack([ring_m * np.cos(lon), ring_m * np.sin(lon), z_m])
