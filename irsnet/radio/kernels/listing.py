"""Compiled: the geometry's rays as a ray tracer lists them, whichever way the arrays face."""

from irsnet.common.arrays import Floats
from irsnet.radio.kernels import tables as t
from irsnet.radio.kernels.compiled import kernel
from irsnet.radio.kernels.shadows import shadow_db
from irsnet.radio.kernels.tables import Records
from irsnet.radio.kernels.tracing import course


@kernel
def list_rays(
    arrays: Records, route: int, rays: Records, obstacles: Records, ends_m: Floats, found: Floats
) -> None:
    """Fill `found` (ends, rays, 8) for each ray that exists between the route's array and an end.

    It gets where the ray bounces, or else that end; where the end sees it come from; its loss in
    dB to bounces and obstacles; and its bounce's phase.
    """
    array = arrays[route]
    near = array.x, array.y, array.z
    for row in range(len(ends_m)):
        far = ends_m[row, 0], ends_m[row, 1], ends_m[row, 2]
        for number in range(len(rays)):
            ray = rays[number]
            _, via, exists, _, turns = course(array, ray, far, obstacles)
            if exists:
                loss_db = ray.loss_db + shadow_db(obstacles, 0, via, far, 0.0, array.wavelength_m)
                if ray.source != t.STRAIGHT:
                    loss_db += shadow_db(obstacles, 0, via, near, 0.0, array.wavelength_m)
                toward = far if ray.source == t.STRAIGHT else via
                for axis in range(3):
                    found[row, number, axis], found[row, number, 3 + axis] = toward[axis], via[axis]
                found[row, number, 6], found[row, number, 7] = loss_db, turns
