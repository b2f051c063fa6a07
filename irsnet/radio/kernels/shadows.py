"""Compiled: what a straight piece of a ray loses to the obstacles."""

import math

from irsnet.common.arrays import Point
from irsnet.radio.kernels import tables as t
from irsnet.radio.kernels.compiled import inlined, inner
from irsnet.radio.kernels.lanes import larger, smaller
from irsnet.radio.kernels.tables import Record
from irsnet.radio.kernels.views import Table

_ON_END = 1e-9  # a ray that ends on a wall does not cross it: the AP and the surface hang on walls


@inlined
def locate(legs: Table, first: int, end: int, t_s: float) -> tuple[float, float, float, float]:
    """x, y, z and the odometer on a path."""
    while end - first > 1:
        middle = (first + end) >> 1
        if legs[middle].start_s <= t_s:
            first = middle
        else:
            end = middle
    leg = legs[first]
    t_s -= leg.start_s
    dx, dy = leg.vx * t_s, leg.vy * t_s
    if leg.turn != 0:
        radius_m, angle = leg.vx, leg.vy + leg.turn * t_s
        dx, dy = radius_m * math.cos(angle), radius_m * math.sin(angle)
    return leg.x + dx, leg.y + dy, leg.z + leg.vz * t_s, leg.odometer_m + leg.speed_mps * t_s


@inner
def crossing(wall: Record, a: Point, b: Point) -> float:
    """The share of the way from a to b at which it passes through the wall, or 0 if it does not."""
    ray_x, ray_y = b[0] - a[0], b[1] - a[1]
    wall_x, wall_y = wall.x1 - wall.x0, wall.y1 - wall.y0
    gap_x, gap_y = wall.x0 - a[0], wall.y0 - a[1]
    across = ray_x * wall_y - ray_y * wall_x
    on_ray: float = (gap_x * wall_y - gap_y * wall_x) / across
    on_wall = (gap_x * ray_y - gap_y * ray_x) / across
    inside = (on_ray > _ON_END) & (on_ray < 1 - _ON_END) & (on_wall >= 0) & (on_wall <= 1)
    return on_ray if inside & (a[2] + (b[2] - a[2]) * on_ray <= wall.top_m) else 0.0


@inlined
def _between(low: float, high: float, start: float, end: float) -> tuple[float, float]:
    """The shares of the way from start to end at which it enters and leaves (low, high)."""
    if start == end:
        return (0.0, 1.0) if low < start < high else (1.0, 0.0)
    one, other = (low - start) / (end - start), (high - start) / (end - start)
    return smaller(one, other), larger(one, other)


@inlined
def _passes_under(top_m: float, a: Point, b: Point, enter: float, leave: float) -> bool:
    enter, leave, rise_m = larger(enter, 0.0), smaller(leave, 1.0), b[2] - a[2]
    lowest_m = a[2] + smaller(enter * rise_m, leave * rise_m)
    return bool((leave > enter + _ON_END) & (lowest_m <= top_m))


@inner
def _edges(before_m: float, after_m: float, half_m: float, off_m: float, wave_m: float) -> float:
    """F₁ + F₂ of TR 38.901, 7.6.4.2, in one view of a screen that is `off_m` off the ray."""
    total = 0.0
    for out_m in (half_m + off_m, half_m - off_m):  # how far an edge reaches past the ray
        by_edge_m = math.sqrt(before_m**2 + out_m**2) + math.sqrt(after_m**2 + out_m**2)
        extra_m = abs(by_edge_m - before_m - after_m)
        share = math.atan(math.pi / 2 * math.sqrt(math.pi / wave_m * extra_m)) / math.pi
        total += share if out_m > 0 else -share
    return total


@inner
def _blocker_db(blocker: Record, a: Point, b: Point, wavelength_m: float) -> float:
    ray_x, ray_y, gap_x, gap_y = b[0] - a[0], b[1] - a[1], blocker.x0 - a[0], blocker.y0 - a[1]
    per_m = 1 / math.sqrt(ray_x * ray_x + ray_y * ray_y + 1e-18)
    nearest = (gap_x * ray_x + gap_y * ray_y) * per_m * per_m
    side_x, side_y = gap_x - nearest * ray_x, gap_y - nearest * ray_y
    aside_m, radius_m = math.sqrt(side_x * side_x + side_y * side_y), blocker.radius_m
    if blocker.kind == t.CYLINDER:
        if aside_m >= radius_m:
            return 0.0
        half = math.sqrt(radius_m * radius_m - aside_m * aside_m) * per_m
        hit = _passes_under(blocker.top_m, a, b, nearest - half, nearest + half)
        return float(blocker.loss_db * hit)
    if not 0 < nearest < 1:
        return 0.0
    ground_m, rise_m = 1 / per_m, b[2] - a[2]
    before_m = nearest * ground_m
    covered = _edges(before_m, ground_m - before_m, radius_m, aside_m, wavelength_m)
    if blocker.top_m < math.inf:  # it reaches down to z = 0, and tilts about its middle to the ray
        half_m, length_m = larger(blocker.top_m, 0.0) / 2, math.sqrt(ground_m**2 + rise_m**2)
        along_m = (before_m * ground_m + (half_m - a[2]) * rise_m) / length_m
        above_m = ((half_m - a[2]) * ground_m - before_m * rise_m) / length_m
        covered *= _edges(along_m, length_m - along_m, half_m, above_m, wavelength_m)
    return -20 * math.log10(1 - covered)


@inner
def shadow_db(
    obstacles: Table, first: int, a: Point, b: Point, t_s: float, wavelength_m: float
) -> float:
    """The summed loss between a and b, of the obstacles from `first` on. Blockers are placed."""
    total = 0.0
    for number in range(first, len(obstacles)):
        solid = obstacles[number]
        if solid.kind == t.WALL:
            total += solid.loss_db * (crossing(solid, a, b) > 0)
        elif solid.kind == t.RACK:
            if (larger(a[0], b[0]) <= solid.x0) | (smaller(a[0], b[0]) >= solid.x1):
                continue
            if (larger(a[1], b[1]) <= solid.y0) | (smaller(a[1], b[1]) >= solid.y1):
                continue
            enter_x, leave_x = _between(solid.x0, solid.x1, a[0], b[0])
            enter_y, leave_y = _between(solid.y0, solid.y1, a[1], b[1])
            enter, leave = larger(enter_x, enter_y), smaller(leave_x, leave_y)
            total += solid.loss_db * _passes_under(solid.top_m, a, b, enter, leave)
        elif (solid.kind != t.OUTAGE) & (solid.from_s <= t_s) & (t_s < solid.until_s):
            total += _blocker_db(solid, a, b, wavelength_m)
    return total
