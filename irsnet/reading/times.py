"""Seconds from a column of times, and the instant that they count from if the file tells it."""

import re
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from irsnet.common.arrays import Floats
from irsnet.reading.cells import Column, floats
from irsnet.reading.names import TIME_UNITS_S

_EPOCH_FROM_S = 1e8  # ten times the longest run, so no simulation time
_EPOCH_YEARS_S = 6e8, 4.2e9  # 1989 to 2103
_SHEET_DAYS = 32_000, 74_000  # the same years, as a spreadsheet counts them
_UNIT_NAMES = {1.0: "s", 1e-3: "ms", 1e-6: "µs", 1e-9: "ns"}


@dataclass(frozen=True)
class Epoch:
    """The instant of a file's first sample, since 1970, and the time to its last.

    If the file names no zone, `ns` is what it would be in UTC.
    """

    ns: int
    span_s: float
    zoned: bool = True


@dataclass(frozen=True)
class Times:
    """A time for each row, and in words what the file held. They count from any `epoch`."""

    seconds: Floats
    kind: str
    epoch: Epoch | None = None
    unit_s: float = 1.0


def unit_name(unit_s: float) -> str:
    """Such as "ms", or "0.04 s"."""
    return _UNIT_NAMES.get(unit_s, f"{unit_s:g} s")


def scaled_s(values: Floats, unit_s: float) -> Floats:
    """Dividing by a whole rate gives 35 frames of 0.04 s as 1.4 s, where multiplying does not."""
    rate = 1 / unit_s
    return values / round(rate) if abs(rate - round(rate)) < 1e-12 * rate else values * unit_s


def from_numbers(column: Column, unit_s: float | None) -> Times:
    """Times as they stand, except that epoch stamps count from the earliest."""
    values = floats(column)
    if unit_s is None:
        unit_s = _unit_s(column, values)
    if values.min() * unit_s < _EPOCH_FROM_S:
        return Times(scaled_s(values, unit_s), unit_name(unit_s), None, unit_s)
    # A double cannot hold all the digits of an epoch stamp, so subtract before rounding.
    stamps = [Decimal(cell) for cell in column.cells]
    earliest, unit = min(stamps), Decimal(repr(unit_s))
    seconds = np.array([float((stamp - earliest) * unit) for stamp in stamps])
    epoch = Epoch(round(earliest * unit * 10**9), float(seconds.max()))
    return Times(seconds, f"epoch {unit_name(unit_s)}", epoch, unit_s)


def with_fraction(whole: Column, fraction: Column, digits: int) -> Column | None:
    """Whole seconds and their fraction as one number; None if the cells are not such a pair."""
    cells = []
    for pair in zip(whole.cells, fraction.cells, strict=True):
        # Tools that pass through floats write 25 as 25.0.
        parts = re.fullmatch(rf"(\d+)(?:\.0+)? (\d{{1,{digits}}})(?:\.0+)?", " ".join(pair))
        if not parts:
            return None
        cells.append(f"{parts[1]}.{parts[2].zfill(digits)}")
    return replace(whole, title=f"{whole.title} + {fraction.title}", cells=cells, unit="s")


def _unit_s(column: Column, values: Floats) -> float:
    if column.unit in TIME_UNITS_S:
        return TIME_UNITS_S[column.unit]
    if column.unit == "frames":
        raise column.error(
            0,
            "counts frames or steps. Set time_unit_s to the length of one, or set columns.time "
            "if another column holds times.",
        )
    if column.unit and column.unit.lower().startswith("hhmmss"):
        raise column.error(0, "is a clock reading with no colons. Write the times as hh:mm:ss.")
    for unit_s in (1.0, 1e-3, 1e-6, 1e-9):
        if _EPOCH_YEARS_S[0] <= values.min() * unit_s <= values.max() * unit_s <= _EPOCH_YEARS_S[1]:
            return unit_s
    if column.unit:
        raise column.error(0, f"is in '{column.unit}', an unknown unit. Set time_unit_s.")
    if values.max() >= _EPOCH_FROM_S:
        raise column.error(
            int(values.argmax()),
            "is too large for seconds, yet the column does not hold only epoch stamps. "
            "Set time_unit_s, or mend the stray times.",
        )
    steps = np.diff(np.unique(values))
    if _SHEET_DAYS[0] < values.min() < _SHEET_DAYS[1] and len(steps) and np.median(steps) < 9e-4:
        raise column.error(
            0, "may be a spreadsheet's date, in days. Set time_unit_s to 86400 if so, else to 1."
        )
    return 1.0
