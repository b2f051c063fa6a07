"""Compiled: the rays of one hop at one instant, from the geometry.

Each source of rays only has to say where a ray seems to come from, how long it is and what it
loses. All that follows reads the table of rays, and knows nothing of the room.
"""

import math

import numpy as np

from irsnet.common.arrays import Point
from irsnet.radio.kernels import tables as t
from irsnet.radio.kernels.compiled import inlined, merged
from irsnet.radio.kernels.lanes import larger, smaller
from irsnet.radio.kernels.phasors import phasor
from irsnet.radio.kernels.replay import replay
from irsnet.radio.kernels.shadows import crossing, shadow_db
from irsnet.radio.kernels.sight import NEPERS_PER_DB, depart, falloff, view
from irsnet.radio.kernels.tables import EDGE_M, NEAREST_M, Record
from irsnet.radio.kernels.views import Table, entry
from irsnet.radio.kernels.views import view as table_at


@inlined
def _mirror(wall: Record, near: Point, far: Point) -> tuple[Point, Point, bool]:
    """The far end's image in the wall, where the ray meets the wall, and whether it does."""
    across_x, across_y = wall.y1 - wall.y0, wall.x0 - wall.x1
    depth = (far[0] - wall.x0) * across_x + (far[1] - wall.y0) * across_y
    depth *= 2 / (across_x * across_x + across_y * across_y + 1e-24)
    image = far[0] - depth * across_x, far[1] - depth * across_y, far[2]
    share = crossing(wall, near, image)
    via = (
        near[0] + share * (image[0] - near[0]),
        near[1] + share * (image[1] - near[1]),
        near[2] + share * (image[2] - near[2]),
    )
    return image, via, share > 0


@inlined
def course(
    array: Record, ray: Record, far: Point, obstacles: Table
) -> tuple[Point, Point, bool, float, float]:
    """Where the array sees a ray come from, where it bounces, whether it exists, its length beyond
    the point that is seen, and the phase of its bounce."""
    near = array.x, array.y, array.z
    seen, via, exists, extra_m, turns = far, near, True, 0.0, 0.0
    if ray.source == t.SCATTERED:
        seen = via = ray.via_x, ray.via_y, ray.via_z
        x, y, z = far[0] - via[0], far[1] - via[1], far[2] - via[2]
        exists, extra_m = view(array, far)[1] >= EDGE_M, math.sqrt(x * x + y * y + z * z)
    elif ray.source == t.MIRRORED:
        seen, via, exists = _mirror(obstacles[ray.wall], near, far)
        turns = 0.5
    return seen, via, exists, extra_m, turns


@inlined
def trace_ray(
    array: Record,
    ray: Record,
    far: Point,
    inward: bool,
    obstacles: Table,
    blockage: bool,
    t_s: float,
    lost_db: float,
) -> Point:
    """Set a ray's direction and mean amplitude, and give the point that the far end sees it at."""
    near = array.x, array.y, array.z
    seen, via, exists, extra_m, turns = course(array, ray, far, obstacles)
    along_m, front_m, up_m, range_m = view(array, seen)
    per_m = 1 / range_m
    ray.along, ray.up = along_m * per_m, up_m * per_m
    curved = array.feed_focus_per_m > 0 if inward else array.spherical != 0
    ray.focus_per_m = smaller(per_m, 1e3) if curved else 0.0
    ray.mean = 0j
    if exists & (front_m >= EDGE_M):
        if blockage & (len(obstacles) > 0):
            for piece in range(1 if ray.source == t.STRAIGHT else 2):
                lost_db += shadow_db(
                    obstacles, 0, via, near if piece else far, t_s, array.wavelength_m
                )
        length_m = range_m + extra_m
        exponent = array.exponent_in if inward else array.exponent_out
        size = falloff(1 / larger(length_m, NEAREST_M), exponent)
        size *= falloff(abs(front_m) * per_m, array.pattern_exponent)
        if lost_db + ray.loss_db != 0:
            size *= math.exp(-NEPERS_PER_DB * (lost_db + ray.loss_db))
        real, imag = phasor(turns - length_m / array.wavelength_m)
        ray.mean = complex(size * real, size * imag)
    return via


@merged
def trace(
    bundle: int,
    array: Record,
    ap: Record,
    rays: Table,
    user: Point,
    obstacles: Table,
    blockage: bool,
    t_s: float,
) -> None:
    """Trace both hops of a route, and note the beam that would aim along the strongest rays."""
    moves = len(obstacles) > 0 and obstacles[len(obstacles) - 1].kind > t.RACK
    state = 0 if moves & blockage else 1 + int(blockage)  # a first hop that stands is traced once
    known = (state != 0) & (array.traced == state) & (array.replays_in < 2)
    array.traced = state
    h = v = 0.0
    for hop in range(2):
        inward = hop == 0
        first = array.first_in if inward else array.first_out
        end = array.first_out if inward else array.end_out
        if first == t.FEED:  # the direct route has no first hop
            continue
        lost_db = 0.0
        for number in range(len(obstacles) if moves & blockage else 0):
            outage = obstacles[number]
            if (outage.hop == first) & (outage.from_s <= t_s) & (t_s < outage.until_s):
                lost_db += outage.loss_db
        far = (ap.x, ap.y, ap.z) if inward else user
        settled = inward & known
        if (array.replays_in if inward else array.replays_out) and not settled:
            replay(bundle, array.number, inward, far, blockage, t_s, lost_db)
            settled = True
        best, most = first, -1.0
        for number in range(first, end):
            ray = rays[number]
            if not settled:
                via = trace_ray(array, ray, far, inward, obstacles, blockage, t_s, lost_db)
                if inward:
                    along_m, front_m, _, range_m = view(ap, via)
                    depart(rays[array.first_departure + number - first], along_m / range_m)
                    ray.mean *= front_m >= EDGE_M
            power = ray.mean.real * ray.mean.real + ray.mean.imag * ray.mean.imag
            if power > most:
                best, most = number, power
        h, v = h + rays[best].along, v + rays[best].up
        if inward:
            array.best_ap = 2 * ap.spacing * rays[array.first_departure + best - first].along
        else:
            array.best_focus_per_m = rays[best].focus_per_m
    array.best_h, array.best_v = 2 * array.spacing * h, 2 * array.spacing * v


@inlined
def fade_rays(bundle: int, first: int, end: int, place: float) -> None:
    """Set the amplitudes of those rays, but for any gains that each element has of its own."""
    rays, faders, row = entry(bundle, t.RAYS, t.RAY), entry(bundle, t.FADERS, t.FADER), int(place)
    for number in range(first, end):
        ray = rays[number]
        ray.amplitude = ray.mean
        if (ray.fader >= 0) & (ray.fades_by_element == 0):
            fader = faders[ray.fader]
            gains = table_at(fader.address + 8 * (row * fader.stride + ray.fade), 0, np.float32)
            after, share = 2 * fader.stride, place - row
            real = gains[0] + (gains[after] - gains[0]) * share
            imag = gains[1] + (gains[after + 1] - gains[1]) * share
            ray.amplitude *= complex(real, imag)
