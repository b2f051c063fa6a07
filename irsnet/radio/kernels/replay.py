"""Compiled: the rays of one hop at one instant, from a file's steps.

Between two steps, the point that a ray seems to come from moves in a straight line. That is exact
for any number of bounces off flat walls, while the ends move in straight lines themselves.
"""

import math

from irsnet.common.arrays import Floats, Point
from irsnet.radio.kernels import tables as t
from irsnet.radio.kernels.compiled import inlined, inner
from irsnet.radio.kernels.lanes import larger, smaller
from irsnet.radio.kernels.phasors import phasor
from irsnet.radio.kernels.shadows import shadow_db
from irsnet.radio.kernels.sight import NEPERS_PER_DB, depart, falloff
from irsnet.radio.kernels.tables import EDGE_M, NEAREST_M, Record
from irsnet.radio.kernels.views import Table, entry


@inlined
def _between(start: Floats, change: Floats, share: float) -> Point:
    return start[0] + share * change[0], start[1] + share * change[1], start[2] + share * change[2]


@inlined
def _length(way: Point) -> float:
    return math.sqrt(way[0] * way[0] + way[1] * way[1] + way[2] * way[2] + 1e-24)


@inlined
def _bounce(end: Point, way: Point, other: Point) -> Point:
    """Where a ray that leaves `end` that way must bounce, to reach `other` with its length."""
    gap = other[0] - end[0], other[1] - end[1], other[2] - end[2]
    square, dot = _length(way) ** 2, way[0] * gap[0] + way[1] * gap[1] + way[2] * gap[2]
    share = smaller(
        1.0, larger(0.0, 0.5 * (square - _length(gap) ** 2) / larger(square - dot, 1e-12))
    )
    return end[0] + share * way[0], end[1] + share * way[1], end[2] + share * way[2]


@inlined
def _find(steps: Table, hop: Record, t_s: float) -> tuple[int, float]:
    """The step before that time, and the share of the way to the next. The outer steps stand."""
    first, end = hop.first, hop.end
    while end - first > 1:
        middle = (first + end) >> 1
        if steps[middle].time_s <= t_s:
            first = middle
        else:
            end = middle
    if end == hop.end or t_s <= steps[first].time_s:
        return first, 0.0
    return first, (t_s - steps[first].time_s) / (steps[end].time_s - steps[first].time_s)


@inner
def replay(
    bundle: int, route: int, inward: bool, far: Point, blockage: bool, t_s: float, lost_db: float
) -> None:
    """Set the direction and mean amplitude in each of the hop's slots.

    The file has the room already, so only blockers cast shadows. Without `blockage`, a straight
    ray that the file lacks or weakens is there as in free space.
    """
    arrays, rays = entry(bundle, t.ARRAYS, t.ARRAY), entry(bundle, t.RAYS, t.RAY)
    steps, pieces = entry(bundle, t.STEPS, t.STEP), entry(bundle, t.PIECES, t.PIECE)
    obstacles = entry(bundle, t.OBSTACLES, t.OBSTACLE)
    hop = entry(bundle, t.HOPS, t.HOP)[2 * route + 1 - inward]
    array, ap = arrays[route], arrays[len(arrays) - 1]
    near, placed = (array.x, array.y, array.z), hop.clear == hop.clear
    curved = array.feed_focus_per_m > 0 if inward else array.spherical != 0
    first, end = (array.first_in, array.first_out) if inward else (array.first_out, array.end_out)
    for number in range(first, end):
        ray = rays[number]
        ray.mean, ray.along, ray.up, ray.focus_per_m = 0j, 0.0, 0.0, 1e-6 * curved
    if inward:
        depart(rays[array.first_departure], 0.0)
        array.field_kept &= array.replays_in == 1
    fixed = 0
    while fixed < len(obstacles) and obstacles[fixed].kind <= t.RACK:
        fixed += 1
    shadowed = blockage and placed and fixed < len(obstacles) and obstacles[fixed].kind != t.OUTAGE
    lacks_straight = placed and not blockage

    step, share = _find(steps, hop, t_s)
    for number in range(steps[step].first, steps[step].end + 1):
        if number < steps[step].end:
            piece = pieces[number]
            if not piece.since <= share < piece.until:
                continue
            way = _between(piece.near, piece.near_change, share)
            back = _between(piece.far, piece.far_change, share)
            size, turns = piece.size, piece.turns + share * piece.turns_change
            size, slot, straight = size + share * piece.size_change, piece.slot, piece.straight
            if straight and lacks_straight:
                size, lacks_straight = larger(size, hop.clear), False
        elif lacks_straight:
            way = far[0] - near[0], far[1] - near[1], far[2] - near[2]
            back = -way[0], -way[1], -way[2]
            size, turns, slot, straight = hop.clear, 0.0, 0, 1
        else:
            break
        ray, length_m = rays[first + slot], _length(way)
        per_m = 1 / length_m
        ray.along = (way[0] * array.normal_y - way[1] * array.normal_x) * per_m
        ray.up = way[2] * per_m
        ray.focus_per_m = smaller(per_m, 1e3) if curved else 0.0
        front = (way[0] * array.normal_x + way[1] * array.normal_y) * per_m
        heard = front >= EDGE_M
        if inward:
            per_m = 1 / _length(back)
            along = (back[0] * ap.normal_y - back[1] * ap.normal_x) * per_m
            depart(rays[array.first_departure + slot], along)
            heard &= (back[0] * ap.normal_x + back[1] * ap.normal_y) * per_m >= EDGE_M
        if not heard:
            continue
        loss_db = lost_db
        for leg in range((1 if straight else 2) if shadowed else 0):
            start, onward, other = (far, back, near) if leg else (near, way, far)
            stop = other if straight else _bounce(start, onward, other)
            loss_db += shadow_db(obstacles, fixed, start, stop, t_s, array.wavelength_m)
        size = math.exp(size + hop.unit - NEPERS_PER_DB * loss_db) / larger(length_m, NEAREST_M)
        size *= falloff(abs(front), array.pattern_exponent)
        real, imag = phasor(turns - length_m / array.wavelength_m)
        ray.mean = complex(size * real, size * imag)
