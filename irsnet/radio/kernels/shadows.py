"""Step 2: what each ray loses to walls, racks, blockers and outages."""

import math

from irsnet.common.arrays import Floats, Point
from irsnet.radio.kernels.compiler import inlined, step
from irsnet.radio.kernels.records import (
    FACTORY,
    GEOMETRY,
    NEPERS_PER_DB,
    Obstacles,
    Record,
    Records,
)
from irsnet.radio.kernels.space import locate, moved, position

_ON_END = 1e-9  # a ray that ends on a wall does not cross it: the AP and the surface hang on walls
_SCREEN_REACH_M = 0.5


@step
def cast_shadows(
    hop: Record, panel: Record, ends: Records, obstacles: Obstacles, outages: Records, rays: Records
) -> None:
    """Scale the gains of `rays` (instants, rays) by 10 ^ (-loss / 20), where losses add in dB.

    A ray is in the room from each of its ends to the nearest bounce.
    """
    walls, racks, blockers, legs = obstacles
    # The other sources have taken the walls and racks into account.
    fixtures = hop.source == GEOMETRY and len(walls) + len(racks) > 0
    near, moving = position(panel), len(blockers) if hop.placed else 0
    for n in range(len(ends)):
        far, t_s = position(ends[n]), ends[n].t_s
        _place(blockers, legs, t_s)
        outage_db = 0.0
        for number in range(len(outages)):
            outage = outages[number]
            if outage.hop == hop.number and outage.from_s <= t_s < outage.until_s:
                outage_db += outage.loss_db

        for k in range(rays.shape[1]):
            ray, loss_db = rays[n, k], outage_db
            if ray.gain == 0:
                continue
            of_cluster = ray.bounces and hop.source == FACTORY
            for leg in range(_legs(ray)):
                a, b = _leg(ray, leg, near, far)
                if fixtures:
                    loss_db += fixtures_db(walls, racks, a, b)
                for number in range(moving):
                    blocker = blockers[number]
                    if blocker.placed_s == t_s:
                        share = (
                            _nearness(blocker, a, b) if of_cluster and blocker.diffracts else 1.0
                        )
                        if share:
                            loss_db += share * _blocker_db(blocker, a, b, panel.wavelength_m)
            if loss_db != 0:
                ray.gain *= math.exp(-NEPERS_PER_DB * loss_db)


@inlined
def _place(blockers: Records, legs: Floats, t_s: float) -> None:
    """Move the blockers that are in the room to where they are at that time."""
    for number in range(len(blockers)):
        blocker = blockers[number]
        if blocker.placed_s != t_s and blocker.from_s <= t_s < blocker.until_s:
            blocker.x, blocker.y, _, _ = locate(legs, blocker.first_leg, blocker.end_leg, t_s)
            blocker.placed_s = t_s


@inlined
def _legs(ray: Record) -> int:
    if not ray.bounces:
        return 1
    return 2 if ray.near_leg_m + ray.far_leg_m > 0 else 0


@inlined
def _leg(ray: Record, number: int, near: Point, far: Point) -> tuple[Point, Point]:
    if not ray.bounces:
        return near, far
    if number == 0:
        return near, moved(near, (ray.near_x, ray.near_y, ray.near_z), ray.near_leg_m)
    return far, moved(far, (ray.far_x, ray.far_y, ray.far_z), ray.far_leg_m)


@inlined
def fixtures_db(walls: Records, racks: Records, a: Point, b: Point) -> float:
    """The loss of all the walls and racks that the line from a to b passes through."""
    loss_db = 0.0
    for wall in walls:
        if crossing(wall, a, b) > 0:
            loss_db += wall.loss_db
    for rack in racks:
        enter_x, leave_x = _within(rack.x0, rack.x1, a[0], b[0])
        enter_y, leave_y = _within(rack.y0, rack.y1, a[1], b[1])
        if _passes_under(rack.top_m, a, b, max(enter_x, enter_y), min(leave_x, leave_y)):
            loss_db += rack.loss_db
    return loss_db


@inlined
def crossing(wall: Record, a: Point, b: Point) -> float:
    """The share of the way from a to b at which it passes through the wall, or 0 if it does not."""
    ray_x, ray_y = b[0] - a[0], b[1] - a[1]
    wall_x, wall_y = wall.x1 - wall.x0, wall.y1 - wall.y0
    gap_x, gap_y = wall.x0 - a[0], wall.y0 - a[1]
    across = ray_x * wall_y - ray_y * wall_x
    if across == 0:
        return 0.0
    on_ray: float = (gap_x * wall_y - gap_y * wall_x) / across
    on_wall = (gap_x * ray_y - gap_y * ray_x) / across
    inside = _ON_END < on_ray < 1 - _ON_END and 0 <= on_wall <= 1
    return on_ray if inside and a[2] + (b[2] - a[2]) * on_ray <= wall.top_m else 0.0


@inlined
def _within(low: float, high: float, start: float, end: float) -> tuple[float, float]:
    """The shares of the way from start to end at which it enters and leaves (low, high)."""
    if max(start, end) <= low or min(start, end) >= high:
        return 1.0, 0.0
    if start == end:
        return 0.0, 1.0
    one, other = (low - start) / (end - start), (high - start) / (end - start)
    return min(one, other), max(one, other)


@inlined
def _passes_under(top_m: float, a: Point, b: Point, enter: float, leave: float) -> bool:
    """Whether the line is below the top anywhere between those shares of its way."""
    enter, leave, rise_m = max(enter, 0.0), min(leave, 1.0), b[2] - a[2]
    return leave > enter + _ON_END and a[2] + min(enter * rise_m, leave * rise_m) <= top_m


@inlined
def _nearness(blocker: Record, a: Point, b: Point) -> float:
    """How far a screen counts for a ray of a cluster: fully near its edges, and not when far off.

    There are hundreds of such rays, and a screen that is farther takes under 0.3 dB from one.
    """
    ray_x, ray_y, gap_x, gap_y = b[0] - a[0], b[1] - a[1], blocker.x - a[0], blocker.y - a[1]
    square, ahead = ray_x * ray_x + ray_y * ray_y, gap_x * ray_x + gap_y * ray_y
    across, reach_m = abs(gap_x * ray_y - gap_y * ray_x), blocker.radius_m + _SCREEN_REACH_M
    if across * across >= reach_m * reach_m * square or not 0 < ahead < square:
        return 0.0
    height_m = a[2] + (b[2] - a[2]) * ahead / square
    beyond_m = max(across / math.sqrt(square) - blocker.radius_m, height_m - blocker.top_m)
    return min(1.0, max(0.0, 2 - 2 * beyond_m / _SCREEN_REACH_M))


@inlined
def _blocker_db(blocker: Record, a: Point, b: Point, wavelength_m: float) -> float:
    """An upright cylinder, or the screen of blockage model B in 3GPP TR 38.901."""
    ray_x, ray_y, gap_x, gap_y = b[0] - a[0], b[1] - a[1], blocker.x - a[0], blocker.y - a[1]
    ground_m = math.sqrt(ray_x * ray_x + ray_y * ray_y + 1e-18)
    before_m = (gap_x * ray_x + gap_y * ray_y) / ground_m  # to where the ray passes nearest
    side_x, side_y = gap_x - before_m / ground_m * ray_x, gap_y - before_m / ground_m * ray_y
    aside_m, radius_m = math.sqrt(side_x * side_x + side_y * side_y), blocker.radius_m
    if not blocker.diffracts:
        if aside_m >= radius_m:
            return 0.0
        half_m = math.sqrt(radius_m * radius_m - aside_m * aside_m)
        enter, leave = (before_m - half_m) / ground_m, (before_m + half_m) / ground_m
        return blocker.loss_db if _passes_under(blocker.top_m, a, b, enter, leave) else 0.0
    if not 0 < before_m < ground_m:
        return 0.0
    covered = _edges(before_m, ground_m - before_m, radius_m, aside_m, wavelength_m)
    if blocker.top_m < math.inf:  # it reaches down to z = 0, and tilts about its middle to the ray
        half_m, rise_m = max(blocker.top_m, 0.0) / 2, b[2] - a[2]
        length_m = math.sqrt(ground_m * ground_m + rise_m * rise_m)
        along_m = (before_m * ground_m + (half_m - a[2]) * rise_m) / length_m
        above_m = ((half_m - a[2]) * ground_m - before_m * rise_m) / length_m
        covered *= _edges(along_m, length_m - along_m, half_m, above_m, wavelength_m)
    return -20 * math.log10(1 - covered)


@inlined
def _edges(before_m: float, after_m: float, half_m: float, off_m: float, wave_m: float) -> float:
    """F₁ + F₂ of TR 38.901, 7.6.4.2, in one view of a screen that is `off_m` off the ray."""
    total = 0.0
    for out_m in (half_m + off_m, half_m - off_m):  # how far an edge reaches past the ray
        by_edge_m = math.sqrt(before_m**2 + out_m**2) + math.sqrt(after_m**2 + out_m**2)
        extra_m = abs(by_edge_m - before_m - after_m)
        share = math.atan(math.pi / 2 * math.sqrt(math.pi / wave_m * extra_m)) / math.pi
        total += share if out_m > 0 else -share
    return total
