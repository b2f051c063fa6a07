"""What every reader is given, and what it returns."""

import math
from dataclasses import dataclass, field
from typing import Literal

from irsnet.common.arrays import Floats
from irsnet.mobility.track import Presence
from irsnet.reading.sheet import SheetOptions

Format = Literal["auto", "table", "ns2", "bonnmotion", "sumo_fcd"]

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
    users: frozenset[str] | None = None
    start_s: float = -math.inf
    end_s: float = math.inf

    @property
    def scale(self) -> tuple[float, float]:
        """Seconds and metres in one unit, for the formats that state no units of their own."""
        return self.sheet.time_unit_s or 1.0, self.length_unit_m or 1.0


@dataclass(frozen=True)
class Samples:
    """One user's positions (n, 3) at sorted times of the file. A repeated time is a jump."""

    times_s: Floats
    positions_m: Floats
    presence: Presence


Recording = dict[str, Samples]


def number(text: str) -> float:
    """A number of sane size; raises ValueError for anything else, NaN included."""
    value = float(text)
    if not abs(value) < 1e30:
        raise ValueError(text)
    return value
