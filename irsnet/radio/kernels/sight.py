"""Compiled: how an array sees the end of a ray, whatever the ray's source."""

import math

from irsnet.common.arrays import Point
from irsnet.radio.kernels import tables as t
from irsnet.radio.kernels.compiled import inlined
from irsnet.radio.kernels.tables import Record

NEPERS_PER_DB = math.log(10) / 20


@inlined
def view(array: Record, at: Point) -> tuple[float, float, float, float]:
    """A point as metres along the columns, in front and up, and its range."""
    x, y, z = at[0] - array.x, at[1] - array.y, at[2] - array.z
    along_m, front_m = (
        x * array.normal_y - y * array.normal_x,
        x * array.normal_x + y * array.normal_y,
    )
    return along_m, front_m, z, math.sqrt(x * x + y * y + z * z + 1e-24)


@inlined
def falloff(base: float, exponent: float) -> float:
    """The amplitude that goes with a power of base ^ exponent. A general power is slow."""
    if exponent == 0:
        return 1.0
    if exponent == 1:
        return math.sqrt(base)
    if exponent == 3:
        return base * math.sqrt(base)
    return base if exponent == 2 else math.pow(base, exponent / 2)


@inlined
def depart(departure: Record, along: float) -> None:
    """Set the direction in which a ray leaves the AP for a surface."""
    if departure.along != along:
        departure.along, departure.lit_by = along, t.UNSET
