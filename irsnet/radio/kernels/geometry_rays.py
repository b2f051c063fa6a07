"""Step 1, from the geometry: the straight ray, and one for each scatterer and mirroring wall."""

import math

from irsnet.common.arrays import Point
from irsnet.common.units import SPEED_OF_LIGHT_MPS
from irsnet.radio.kernels.compiler import inlined, step
from irsnet.radio.kernels.phasors import phasor
from irsnet.radio.kernels.records import (
    EDGE_M,
    MIRRORED,
    NEAREST_M,
    SCATTERED,
    STRAIGHT,
    Record,
    Records,
)
from irsnet.radio.kernels.shadows import crossing
from irsnet.radio.kernels.space import in_frame, moved, offset, position, unit_and_length


@step
def trace_geometry(
    hop: Record, panel: Record, ends: Records, ways: Records, walls: Records, rays: Records
) -> None:
    """Fill `rays` (instants, ways) between the panel and the far end at each instant.

    gain = way's amplitude · length ^ (-exponent / 2) · exp(-2πj · length / λ), with lengths in m
    """
    near = position(panel)
    for n in range(len(ends)):
        far = position(ends[n])
        for k in range(rays.shape[1]):
            way, ray = ways[hop.first_way + k], rays[n, k]
            image, bounce, exists = far, near, True
            if way.kind == SCATTERED:
                image = bounce = position(way)
                exists = in_frame(panel, offset(near, far))[1] >= EDGE_M
            elif way.kind == MIRRORED:
                image, bounce, exists = _mirror(walls[way.wall], near, far)

            toward, length_m = unit_and_length(offset(near, image))
            ray.near_x, ray.near_y, ray.near_z = toward
            ray.far_x, ray.far_y, ray.far_z = -toward[0], -toward[1], -toward[2]
            ray.range_m, ray.bounces = length_m, way.kind != STRAIGHT
            if ray.bounces:
                back, ray.far_leg_m = unit_and_length(offset(far, bounce))
                ray.far_x, ray.far_y, ray.far_z = back
                ray.near_leg_m = unit_and_length(offset(near, bounce))[1]
                length_m = ray.near_leg_m + ray.far_leg_m

            size = way.amplitude * root_power(1 / max(length_m, NEAREST_M), hop.exponent)
            ray.gain = size * phasor(-length_m / panel.wavelength_m) if exists else 0j
            ray.delay_s = length_m * (1 / SPEED_OF_LIGHT_MPS)


@inlined
def _mirror(wall: Record, near: Point, far: Point) -> tuple[Point, Point, bool]:
    """The far end's image in the wall, where the ray meets the wall, and whether it does."""
    across_x, across_y = wall.y1 - wall.y0, wall.x0 - wall.x1
    depth = (far[0] - wall.x0) * across_x + (far[1] - wall.y0) * across_y
    depth *= 2 / (across_x * across_x + across_y * across_y + 1e-24)
    image = far[0] - depth * across_x, far[1] - depth * across_y, far[2]
    share = crossing(wall, near, image)
    return image, moved(near, offset(near, image), share), share > 0


@inlined
def root_power(base: float, exponent: float) -> float:
    """base ^ (exponent / 2). A general power is slow, and the usual exponents need none."""
    if exponent == 0:
        return 1.0
    if exponent == 1:
        return math.sqrt(base)
    if exponent == 2:
        return base
    if exponent == 3:
        return base * math.sqrt(base)
    return math.pow(base, exponent / 2)
