"""To and fro on the half circle before the surface, where the paper puts its users."""

import math
from dataclasses import dataclass

import numpy as np

from irsnet.common.arrays import Floats, Point
from irsnet.mobility.route import Route, check_legs
from irsnet.mobility.track import Track


@dataclass(frozen=True)
class HalfCircle:
    """A level half circle, whose middle lies along `facing_rad` from the centre."""

    centre_m: Point
    facing_rad: float
    radius_m: float

    def positions_m(self, angles_rad: Floats, heights_m: Floats) -> Floats:
        """Points (n, 3) at angles from the middle and heights above the centre."""
        angles_rad = angles_rad + self.facing_rad
        x, y = self.radius_m * np.cos(angles_rad), self.radius_m * np.sin(angles_rad)
        return np.asarray(np.column_stack([x, y, heights_m]) + self.centre_m)

    def track(
        self,
        rng: np.random.Generator,
        height_m: float,
        speed_mps: float,
        duration_s: float,
        max_legs: int,
    ) -> Track:
        """A path from a uniform angle in a random direction, so the angle stays uniform."""
        angle = rng.uniform(-math.pi / 2, math.pi / 2)
        direction = 1 if rng.random() < 0.5 else -1
        x, y, z = self.positions_m(np.array([angle]), np.array([height_m]))[0].tolist()
        route = Route((x, y, z))
        check_legs(duration_s * speed_mps / (math.pi * self.radius_m), max_legs, "lower speed_mps")
        while speed_mps and route.now_s <= duration_s:
            end = direction * math.pi / 2
            route.circle(self.centre_m[0], self.centre_m[1], end - angle, speed_mps)
            angle, direction = end, -direction
        return route.track()
