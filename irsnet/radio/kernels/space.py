"""Points and vectors in the room, and places along a path."""

import math

from irsnet.common.arrays import Floats, Point
from irsnet.radio.kernels.channel_tables import Channel
from irsnet.radio.kernels.compiler import inlined, kernel
from irsnet.radio.kernels.records import ODOMETER, SPEED, START, TURN, VX, VY, VZ, Record, X, Y, Z


@inlined
def position(record: Record) -> Point:
    return record.x, record.y, record.z


@inlined
def offset(start: Point, end: Point) -> Point:
    return end[0] - start[0], end[1] - start[1], end[2] - start[2]


@inlined
def moved(start: Point, vector: Point, times: float) -> Point:
    return start[0] + times * vector[0], start[1] + times * vector[1], start[2] + times * vector[2]


@inlined
def dot(a: Point, b: Point) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def unit_and_length(vector: Point) -> tuple[Point, float]:
    """The length is never quite 0, so that it can divide."""
    length = math.sqrt(dot(vector, vector) + 1e-24)
    scale = 1 / length
    return (vector[0] * scale, vector[1] * scale, vector[2] * scale), length


@inlined
def in_frame(array: Record, vector: Point) -> Point:
    """A vector's parts along an array's columns, along its normal and up its rows.

    An isotropic array cannot tell front from back, so all is in front of it.
    """
    x, y, z = vector
    along, ahead = x * array.facing_y - y * array.facing_x, x * array.facing_x + y * array.facing_y
    front = ahead * array.tilt_cos - z * array.tilt_sin
    up = ahead * array.tilt_sin + z * array.tilt_cos
    return along, abs(front) if array.isotropic else front, up


@inlined
def locate(legs: Floats, first: int, end: int, t_s: float) -> tuple[float, float, float, float]:
    """x, y, z and the distance covered, on the path that has the legs from `first` up to `end`."""
    while end - first > 1:
        middle = (first + end) >> 1
        if legs[middle, START] <= t_s:
            first = middle
        else:
            end = middle
    leg = first
    elapsed_s = t_s - legs[leg, START]
    dx, dy = legs[leg, VX] * elapsed_s, legs[leg, VY] * elapsed_s
    if legs[leg, TURN] != 0:
        radius_m, angle_rad = legs[leg, VX], legs[leg, VY] + legs[leg, TURN] * elapsed_s
        dx, dy = radius_m * math.cos(angle_rad), radius_m * math.sin(angle_rad)
    z = legs[leg, Z] + legs[leg, VZ] * elapsed_s
    odometer_m = legs[leg, ODOMETER] + legs[leg, SPEED] * elapsed_s
    return legs[leg, X] + dx, legs[leg, Y] + dy, z, odometer_m


@kernel
def walk(channel: Channel, first: int, end: int) -> tuple[int, int]:
    """Fill the channel's `instants` from `first` on, at its `times_s`.

    The user's fading is at the sample samples_per_m · distance covered + samples_per_s · time. This
    stops at `end`, or where that sample leaves the first instant's segment of the fading.
    Gives the number of that segment, and the instant at which it stopped.
    """
    legs, times_s, instants, segment = channel.legs, channel.times_s, channel.instants, 0
    for n in range(first, end):
        instant, t_s = instants[n], times_s[n]
        instant.t_s = t_s
        instant.x, instant.y, instant.z, odometer_m = locate(legs, 0, len(legs), t_s)
        sample = odometer_m * channel.samples_per_m + t_s * channel.samples_per_s
        if n == first:
            segment = math.floor(sample / channel.segment_samples)
        instant.sample = sample - segment * channel.segment_samples
        if n > first and not 0 <= instant.sample < channel.segment_samples:
            end = n
            break
    return segment, end
