"""Where an array stands, and how it sees a point."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from irsnet.common.arrays import Floats, Point
from irsnet.radio.kernels.records import EDGE_M, NEAREST_M

Value = Any  # a float, or an array of them
Ends = Sequence[Value] | Floats  # x, y and z


@dataclass(frozen=True)
class Panel:
    """An upright planar array. Its columns run clockwise of its normal, its rows along z."""

    position_m: Point
    facing_deg: float
    columns: int
    rows: int
    spacing_wavelengths: float

    @cached_property
    def normal(self) -> tuple[float, float]:
        angle_rad = math.radians(self.facing_deg)
        return round(math.cos(angle_rad), 15), round(math.sin(angle_rad), 15)

    def local(self, position_m: Ends) -> tuple[Value, Value, Value]:
        """A position as metres along the columns, in front, and up."""
        x0, y0, z0 = self.position_m
        x, y, z = position_m[0] - x0, position_m[1] - y0, position_m[2] - z0
        normal_x, normal_y = self.normal
        return x * normal_y - y * normal_x, x * normal_x + y * normal_y, z

    def view(self, position_m: Ends) -> tuple[Value, Value, Value, Value]:
        """The horizontal and vertical spatial direction, the range, and whether it is in front."""
        along_m, front_m, up_m = self.local(position_m)
        range_m = (along_m * along_m + front_m * front_m + up_m * up_m + 1e-24) ** 0.5
        scale = 2 * self.spacing_wavelengths / range_m
        larger: Value = max if type(range_m) is float else np.maximum  # NumPy is slow on one number
        return along_m * scale, up_m * scale, larger(range_m, NEAREST_M), front_m >= EDGE_M
