"""Step 1, from a ray tracer's file: the rays at any time between its steps.

Between two steps, the point that a ray seems to come from moves in a straight line. That is exact
for any number of bounces off flat walls, while the ends move in straight lines themselves.
"""

import math

from irsnet.common.arrays import Floats, Point
from irsnet.common.units import SPEED_OF_LIGHT_MPS
from irsnet.radio.kernels.compiler import inlined, step
from irsnet.radio.kernels.phasors import phasor
from irsnet.radio.kernels.records import NEAREST_M, RayFile, Record, Records
from irsnet.radio.kernels.space import dot, offset, position, unit_and_length

_SPARE_SLOT = 0  # no ray of the file has it
_FAR_AWAY_M = 1e6


@step
def replay_file(
    hop: Record, panel: Record, ends: Records, file: RayFile | None, blockage: bool, rays: Records
) -> None:
    """Fill `rays` (instants, slots) with those that the file has at each instant.

    gain = exp(size) / length · exp(2πj · (turns - length / λ)), in the hop's scale

    Without `blockage`, a straight ray that the file lacks or weakens is there as in free space.
    """
    if file is None:  # Numba then compiles none of the rest
        return
    for n in range(len(ends)):
        for slot in range(rays.shape[1]):
            _clear(rays[n, slot])
        gap = offset(position(panel), position(ends[n]))
        lacks_straight = hop.placed and not blockage
        before, share = _step_before(file.steps, hop, ends[n].t_s)
        for number in range(file.steps[before].first, file.steps[before].end):
            piece = file.pieces[number]
            if piece.since <= share < piece.until:
                size = math.exp(piece.size + share * piece.size_change)
                if piece.straight and lacks_straight:
                    size, lacks_straight = max(size, hop.free_space), False
                near = _between(piece.near, piece.near_change, share)
                far = _between(piece.far, piece.far_change, share)
                gain = hop.scale * size * phasor(piece.turns + share * piece.turns_change)
                _set(rays[n, piece.slot], panel, gain, near, far, gap, not piece.straight)
        if lacks_straight:
            gain, back = complex(hop.scale * hop.free_space), (-gap[0], -gap[1], -gap[2])
            _set(rays[n, _SPARE_SLOT], panel, gain, gap, back, gap, False)


@inlined
def _clear(ray: Record) -> None:
    ray.gain, ray.range_m = 0j, _FAR_AWAY_M
    ray.near_x = ray.near_y = ray.near_z = ray.far_x = ray.far_y = ray.far_z = 0.0


@inlined
def _step_before(steps: Records, hop: Record, t_s: float) -> tuple[int, float]:
    """That step, and the share of the way to the next. Outside the file, its outer steps stand."""
    first, end = hop.first_step, hop.end_step
    while end - first > 1:
        middle = (first + end) >> 1
        if steps[middle].time_s <= t_s:
            first = middle
        else:
            end = middle
    before_s = steps[first].time_s
    if end == hop.end_step or t_s <= before_s:
        return first, 0.0
    return first, (t_s - before_s) / (steps[end].time_s - before_s)


@inlined
def _between(start: Floats, change: Floats, share: float) -> Point:
    return start[0] + share * change[0], start[1] + share * change[1], start[2] + share * change[2]


@step
def _set(
    ray: Record, panel: Record, gain: complex, near: Point, far: Point, gap: Point, bounces: bool
) -> None:
    """`near` and `far` are as in a piece, `gain` is at 1 m, and `gap` leads from end to end."""
    toward, length_m = unit_and_length(near)
    back, back_m = unit_and_length(far)
    ray.gain = gain * phasor(-length_m / panel.wavelength_m) * (1 / max(length_m, NEAREST_M))
    ray.delay_s, ray.range_m, ray.bounces = length_m / SPEED_OF_LIGHT_MPS, length_m, bounces
    ray.near_x, ray.near_y, ray.near_z = toward
    ray.far_x, ray.far_y, ray.far_z = back
    ray.near_leg_m = leg_m(length_m, dot(toward, gap), dot(gap, gap))
    ray.far_leg_m = leg_m(back_m, -dot(back, gap), dot(gap, gap))


@inlined
def leg_m(length_m: float, ahead_m: float, apart_m2: float) -> float:
    """How far from one end a ray of that length must bounce, if it bounces once.

    The other end lies `ahead_m` along the ray's direction, at a squared distance of `apart_m2`.
    """
    distance_m = 0.5 * (length_m * length_m - apart_m2) / max(length_m - ahead_m, 1e-12)
    return min(length_m, max(0.0, distance_m))
