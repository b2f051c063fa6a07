"""What every reader is given, and what it returns."""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from irsnet.common.arrays import Floats, Ints
from irsnet.mobility.track import Presence
from irsnet.reading.names import LENGTH_UNITS_M
from irsnet.reading.sheet import SheetOptions
from irsnet.reading.times import Epoch, unit_name

Format = Literal["auto", "table", "ns2", "bonnmotion", "sumo_fcd", "one", "gpx", "ns3"]
Up = Literal["z", "y", "y_right_handed", "-y", "-z"]

THROUGHOUT: Presence = ((-math.inf, math.inf),)


@dataclass(frozen=True)
class ReadOptions:
    """How to read a file. A reader may use `users` and the window to keep less of it."""

    format: Format = "auto"
    sheet: SheetOptions = field(default_factory=SheetOptions)
    length_unit_m: float | None = None
    dimensions: int | None = None
    geographic: bool | None = None
    origin_deg: tuple[float, float] | None = None
    up: Up | None = None
    users: frozenset[str] | None = None
    start_s: float = -math.inf
    end_s: float = math.inf

    @property
    def scale(self) -> tuple[float, float]:
        """Seconds and metres in one unit, for the formats that state no units of their own."""
        return self.sheet.time_unit_s or 1.0, self.length_unit_m or 1.0

    def units(self, geographic: bool = False) -> str:
        """The same, in words."""
        unit_s, unit_m = self.scale
        return f"in {unit_name(unit_s)} and {'degrees' if geographic else length_name(unit_m)}"


@dataclass(frozen=True)
class Samples:
    """One user's positions (n, 3) at sorted times of the file. A repeated time is a jump.

    After the last, the user goes on at `onward_mps` if the file gives that.
    """

    times_s: Floats
    positions_m: Floats
    presence: Presence
    onward_mps: Floats | None = None


@dataclass(frozen=True)
class Recording:
    """The users of a file, with `how` it was read in words. Times count from any `epoch`."""

    users: dict[str, Samples]
    how: str
    geographic: bool = False
    epoch: Epoch | None = None


def length_name(unit_m: float) -> str:
    """Such as "mm", or "0.05 m"."""
    return next((name for name, size in LENGTH_UNITS_M.items() if size == unit_m), f"{unit_m:g} m")


def in_spells(times_s: Floats, positions_m: Floats, returns: Ints) -> Samples:
    """A user who is absent before each of the samples `returns`, and then jumps there."""
    joins_s, leaves_s = times_s[np.append(0, returns)], times_s[np.append(returns - 1, -1)]
    return Samples(
        np.insert(times_s, returns, times_s[returns]),
        np.insert(positions_m, returns, positions_m[returns - 1], axis=0),
        tuple(zip(joins_s.tolist(), leaves_s.tolist(), strict=True)),
    )


def number(text: str) -> float:
    """A number of sane size; raises ValueError for anything else, NaN included."""
    value = float(text)
    if not abs(value) < 1e30:
        raise ValueError(text)
    return value
