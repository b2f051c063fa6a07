"""The kinds of value that mobility keys take."""

import math
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)

from irsnet.common import limits
from irsnet.scenario.schema.table import Coordinate, Seconds

SLOWEST_MPS = 1e-6


def either(expected: str) -> WrapValidator:
    """Gives a union of types one message, in place of one for each alternative."""

    def validate(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
        try:
            return handler(value)
        except ValidationError:
            raise ValueError(f"must be {expected}") from None

    return WrapValidator(validate)


def bounds(value: float | list[float]) -> tuple[float, float]:
    """Low and high, of a number or a range."""
    return (value[0], value[1]) if isinstance(value, list) else (value, value)


def corners(area_m: list[list[float]]) -> tuple[tuple[float, float], tuple[float, float]]:
    """The lowest and the highest corner of a rectangle given by any two opposite ones."""
    (x0, y0), (x1, y1) = area_m
    return (min(x0, x1), min(y0, y1)), (max(x0, x1), max(y0, y1))


def _rising(value: float | list[float]) -> float | list[float]:
    low, high = bounds(value)
    if low > high:
        raise ValueError(f"a range is [low, high]. Write [{high:g}, {low:g}]")
    return value


def _not_crawling(speed_mps: float) -> float:
    if 0 < speed_mps < SLOWEST_MPS:
        raise ValueError(f"must be 0, or at least {SLOWEST_MPS:g} m/s")
    return speed_mps


def _roomy(area_m: list[list[float]]) -> list[list[float]]:
    if math.dist(*area_m) < 1e-3:
        raise ValueError("the two corners coincide. Give opposite corners, [[x0, y0], [x1, y1]]")
    return area_m


_TWO = Field(min_length=2, max_length=2)

Speed = Annotated[float, Field(ge=SLOWEST_MPS, le=limits.SPEED_MPS)]
SpeedOrStill = Annotated[float, Field(ge=0, le=limits.SPEED_MPS), AfterValidator(_not_crawling)]
Flat = Annotated[list[Coordinate], _TWO]
Area = Annotated[list[Flat], _TWO, AfterValidator(_roomy)]

Heights = Annotated[
    Coordinate | Flat,
    either(f"a height within ±{limits.COORDINATE_M:g} m, or a range [low, high]"),
    AfterValidator(_rising),
]
Speeds = Annotated[
    SpeedOrStill | Annotated[list[Speed], _TWO],
    either(f"a speed from 0 to {limits.SPEED_MPS:g} m/s, or a range [low, high] with low above 0"),
    AfterValidator(_rising),
]
Pauses = Annotated[
    Seconds | Annotated[list[Seconds], _TWO],
    either(f"a time from 0 to {limits.DURATION_S:g} s, or a range [low, high]"),
    AfterValidator(_rising),
]
