"""The AP's beam toward a surface, as whoever installed that surface would have set it."""

import numpy as np

from irsnet.radio.arrays.route import Route
from irsnet.radio.channel.scene import Scene
from irsnet.radio.channel.site import Site
from irsnet.radio.channel.snapshot import Snapshot


def installed_direction(site: Site, route: Route) -> float:
    """Along the first hop's strongest ray, amid the walls and racks but with nobody in the way."""
    mirrors = any(wall.reflection_loss_db is not None for wall in site.walls)
    if not (route.has_surface and (mirrors or site.traced or site.factory)):
        return route.ap_direction  # the straight ray is the only one
    anywhere_m = np.zeros((3, 1))  # a user's place has no bearing on the first hop
    _, _, ap, _ = Snapshot(Scene(site.alone(route)), anywhere_m).strongest()
    return float(ap[0])
