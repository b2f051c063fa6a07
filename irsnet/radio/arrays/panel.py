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
    """A planar array. Its columns are counted level, clockwise of where it faces.

    Its rows are counted along z while it is upright. A tilt leans its top edge forward.
    """

    position_m: Point
    facing_deg: float
    columns: int
    rows: int
    spacing_wavelengths: float
    tilt_deg: float = 0.0  # how far its normal points down
    isotropic: bool = False  # then it cannot tell front from back, and all is in front of it

    @cached_property
    def facing(self) -> tuple[float, float]:
        """The level unit vector along which it would face if it were upright."""
        return _cos_and_sin(self.facing_deg)

    @cached_property
    def tilt(self) -> tuple[float, float]:
        return _cos_and_sin(self.tilt_deg)

    def local(self, position_m: Ends) -> tuple[Value, Value, Value]:
        """A position as metres along the columns, in front, and up the rows."""
        x0, y0, z0 = self.position_m
        x, y, z = position_m[0] - x0, position_m[1] - y0, position_m[2] - z0
        (facing_x, facing_y), (tilt_cos, tilt_sin) = self.facing, self.tilt
        along, ahead = x * facing_y - y * facing_x, x * facing_x + y * facing_y
        front, up = ahead * tilt_cos - z * tilt_sin, ahead * tilt_sin + z * tilt_cos
        return along, abs(front) if self.isotropic else front, up

    def view(self, position_m: Ends) -> tuple[Value, Value, Value, Value]:
        """The horizontal and vertical spatial direction, the range, and whether it is in front."""
        along_m, front_m, up_m = self.local(position_m)
        range_m = (along_m * along_m + front_m * front_m + up_m * up_m + 1e-24) ** 0.5
        scale = 2 * self.spacing_wavelengths / range_m
        larger: Value = max if type(range_m) is float else np.maximum  # NumPy is slow on one number
        return along_m * scale, up_m * scale, larger(range_m, NEAREST_M), front_m >= EDGE_M


def _cos_and_sin(angle_deg: float) -> tuple[float, float]:
    """Exact at right angles."""
    angle_rad = math.radians(angle_deg)
    return round(math.cos(angle_rad), 15), round(math.sin(angle_rad), 15)
