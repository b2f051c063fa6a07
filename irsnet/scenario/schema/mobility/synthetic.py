"""The mobility models that a few numbers describe."""

import math
from itertools import pairwise
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, field_validator

from irsnet.common import limits
from irsnet.common.arrays import Floats
from irsnet.mobility.arc import HalfCircle
from irsnet.mobility.gauss_markov import Drift
from irsnet.mobility.random_waypoint import Wander
from irsnet.mobility.route import Route, check_legs
from irsnet.mobility.track import Track
from irsnet.scenario.schema.mobility.base import Generated, Setting
from irsnet.scenario.schema.mobility.values import (
    Area,
    Heights,
    Pauses,
    SpeedOrStill,
    Speeds,
    bounds,
    corners,
)
from irsnet.scenario.schema.table import Coordinate, Position, Seconds, point

_AREA = "Opposite corners of the rectangle, [[x0, y0], [x1, y1]]."
_HEIGHT = "The users' z: a number, or [low, high] drawn for each user."


class Static(Generated):
    """Users who stand at one point."""

    model: Literal["static"] = Field(description="Stand at one point.")
    position_m: Position = Field(description="Where the users stand.")

    def sample_positions_m(self, setting: Setting, trials: int) -> Floats:
        return np.tile(point(self.position_m), (self._present(setting, trials), 1))

    def _path(self, setting: Setting, rng: np.random.Generator) -> Track:
        return Route(point(self.position_m)).track()


class Uniform(Generated):
    """Users who stand anywhere in a rectangle, at new places in each replication."""

    model: Literal["uniform"] = Field(description="Stand at a random point.")
    area_m: Area = Field(description=_AREA)
    height_m: Heights = Field(0.0, description=_HEIGHT)

    def sample_positions_m(self, setting: Setting, trials: int) -> Floats:
        return self._drop_m(setting.sampler(), self._present(setting, trials))

    def _path(self, setting: Setting, rng: np.random.Generator) -> Track:
        return Route(point(self._drop_m(rng, 1)[0].tolist())).track()

    def _drop_m(self, rng: np.random.Generator, count: int) -> Floats:
        (low_m, high_m), (lowest_m, highest_m) = corners(self.area_m), bounds(self.height_m)
        return rng.uniform((*low_m, lowest_m), (*high_m, highest_m), (count, 3))


class Arc(Generated):
    """Users on the half circle before the surface, uniform in angle."""

    model: Literal["arc"] = Field(description="Move to and fro on a half circle.")
    radius_m: float = Field(
        2.0, ge=1e-3, le=limits.COORDINATE_M, description="Level distance from the surface."
    )
    speed_mps: SpeedOrStill = Field(0.0, description="Speed along the half circle.")
    height_m: Heights = Field(
        0.0,
        description="Height above the surface's centre: a number, or [low, high] drawn for "
        "each user.",
    )

    def sample_positions_m(self, setting: Setting, trials: int) -> Floats:
        rng, count = setting.sampler(), self._present(setting, trials)
        angles_rad = rng.uniform(-math.pi / 2, math.pi / 2, count)
        heights_m = rng.uniform(*bounds(self.height_m), count)
        return self._half_circle(setting).positions_m(angles_rad, heights_m)

    def _path(self, setting: Setting, rng: np.random.Generator) -> Track:
        height_m = rng.uniform(*bounds(self.height_m))
        return self._half_circle(setting).track(
            rng, height_m, self.speed_mps, setting.duration_s, setting.max_legs
        )

    def _half_circle(self, setting: Setting) -> HalfCircle:
        facing_rad = math.radians(setting.irs_facing_deg)
        return HalfCircle(setting.irs_position_m, facing_rad, self.radius_m)


class Waypoints(Generated):
    """Users who pass given points at given times."""

    model: Literal["waypoints"] = Field(description="Pass given points at given times.")
    points: list[Annotated[list[Coordinate], Field(min_length=3, max_length=4)]] = Field(
        min_length=1,
        max_length=limits.TRACK_LEGS,
        description="[t_s, x, y] or [t_s, x, y, z], in time order. A repeated time is a jump.",
    )

    @field_validator("points")
    @classmethod
    def _can_be_followed(cls, points: list[list[float]]) -> list[list[float]]:
        for number, (before, after) in enumerate(pairwise(points), 2):
            span_s, length_m = after[0] - before[0], math.dist(point(before[1:]), point(after[1:]))
            if span_s < 0:
                raise ValueError(
                    f"point {number} is at {after[0]:g} s, earlier than the one before it. "
                    "Write each as [t_s, x, y], in time order"
                )
            if span_s and length_m > span_s * limits.SPEED_MPS:
                raise ValueError(
                    f"reaching point {number} takes more than {limits.SPEED_MPS:g} m/s. "
                    "Allow more time, or repeat the time for a jump"
                )
        return points

    def _path(self, setting: Setting, rng: np.random.Generator) -> Track:
        check_legs(len(self.points), setting.max_legs, "give fewer points")
        rows = np.array([(row[0], *point(row[1:])) for row in self.points], dtype=np.float64)
        return Track.through(rows[:, 0], rows[:, 1:])


class RandomWaypoint(Generated):
    """Users who go from one random point of a rectangle to the next."""

    model: Literal["random_waypoint"] = Field(description="Go from one random point to the next.")
    area_m: Area = Field(description=_AREA)
    speed_mps: Speeds = Field(1.0, description="A speed, or [low, high] drawn for each trip.")
    pause_s: Pauses = Field(0.0, description="A pause, or [low, high] drawn at each point.")
    height_m: Heights = Field(0.0, description=_HEIGHT)

    def sample_positions_m(self, setting: Setting, trials: int) -> Floats:
        rng, count = setting.sampler(), self._present(setting, trials)
        flat_m, _ = self._wander().snapshot(rng, count)
        return np.column_stack([flat_m, rng.uniform(*bounds(self.height_m), count)])

    def _path(self, setting: Setting, rng: np.random.Generator) -> Track:
        height_m = rng.uniform(*bounds(self.height_m))
        return self._wander().track(rng, height_m, setting.duration_s, setting.max_legs)

    def _wander(self) -> Wander:
        return Wander(*corners(self.area_m), bounds(self.speed_mps), bounds(self.pause_s))


class GaussMarkov(Generated):
    """Users whose speed and heading wander smoothly, inside a rectangle with reflecting walls."""

    model: Literal["gauss_markov"] = Field(description="Wander in speed and heading.")
    area_m: Area = Field(description=_AREA)
    speed_mps: SpeedOrStill = Field(1.0, description="Mean speed.")
    speed_std_mps: SpeedOrStill | None = Field(
        None, description="Standard deviation of the speed. Absent: a fifth of the mean."
    )
    heading_std_deg: float = Field(
        45.0, ge=0, le=3600, description="Standard deviation of the heading about its mean."
    )
    memory_s: Seconds = Field(
        2.0, description="Time in which the correlation of speed, or of heading, falls to 1/e."
    )
    step_s: float = Field(
        0.1, ge=1e-6, le=limits.DURATION_S, description="Time between changes of velocity."
    )
    height_m: Heights = Field(0.0, description=_HEIGHT)

    @field_validator("area_m")
    @classmethod
    def _has_width(cls, area_m: list[list[float]]) -> list[list[float]]:
        if min(abs(a - b) for a, b in zip(*area_m, strict=True)) < 1e-3:
            raise ValueError("the rectangle is a line. Give corners that differ in both x and y")
        return area_m

    def _draw_legs(self, setting: Setting) -> float:
        return setting.users * (30 + setting.duration_s / self.step_s)

    def _path(self, setting: Setting, rng: np.random.Generator) -> Track:
        drift = Drift(
            *corners(self.area_m),
            self.speed_mps,
            self.speed_mps / 5 if self.speed_std_mps is None else self.speed_std_mps,
            math.radians(self.heading_std_deg),
            self.memory_s,
            self.step_s,
        )
        height_m = rng.uniform(*bounds(self.height_m))
        return drift.track(rng, height_m, setting.duration_s, setting.max_legs)
