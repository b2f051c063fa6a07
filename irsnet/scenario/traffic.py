"""The `traffic` table of a group of users."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from irsnet.common import limits
from irsnet.common.errors import InputError, suggest, warn
from irsnet.scenario.table import File, Millis, SheetKeys, Table
from irsnet.traffic import sources
from irsnet.traffic.file import read_arrivals
from irsnet.traffic.sources import Block

Rate = Annotated[float, Field(ge=1e-9, le=limits.EVENTS_PER_S)]
Offset = Annotated[float, Field(ge=0, le=1e3 * limits.DURATION_S)]
_SPELL_EVENTS = 20  # an on spell costs about as much time as this many packets


class Flow(Table):
    """What every traffic model has."""

    bytes: int = Field(32, ge=1, le=10**9, description="Payload of a packet.")
    deadline_ms: Millis | None = Field(None, description="A packet is late after this long.")
    direction: Literal["downlink", "uplink"] = Field("downlink", description="Who sends.")
    access: Literal["request", "grant"] = Field(
        "request", description="Uplink: ask over the feedback link, or use configured grants."
    )
    grant_period_ms: Millis | None = Field(
        None, description="Time between configured grants. Absent: in step with periodic traffic."
    )

    @model_validator(mode="after")
    def _grants_have_a_period(self) -> Self:
        if self._granted() and self.grant_period_ms is None and not isinstance(self, Periodic):
            raise ValueError("access = 'grant' needs grant_period_ms, unless traffic is periodic")
        return self

    def _granted(self) -> bool:
        return self.direction == "uplink" and self.access == "grant"

    def grants_ms(self, rng: np.random.Generator) -> tuple[float, float]:
        """The period and the phase of configured grants. `rng` starts as it does for `blocks`."""
        period_ms = self.grant_period_ms or 0.0
        return period_ms, period_ms * rng.spawn(1)[0].random()

    def blocks(self, user: str, rng: np.random.Generator) -> Iterator[Block]:
        return iter(())

    def mean_rate_pps(self) -> float:
        """The mean rate, where the keys alone give it."""
        return 0.0

    def events_per_s(self) -> float:
        grants_per_s = 1e3 / self.grant_period_ms if self.grant_period_ms else 0
        return self.mean_rate_pps() + grants_per_s


class Periodic(Flow):
    """Packets at a fixed period."""

    model: Literal["periodic"] = Field(description="Packets at a fixed period.")
    period_ms: Millis = Field(description="Time between packets.")
    offset_ms: Offset | None = Field(
        None, description="Time of the first packet. Absent: random for each user."
    )

    def _phase_ms(self, rng: np.random.Generator) -> float:
        return self.period_ms * rng.random() if self.offset_ms is None else self.offset_ms

    def grants_ms(self, rng: np.random.Generator) -> tuple[float, float]:
        period_ms = self.grant_period_ms or self.period_ms
        return period_ms, self._phase_ms(rng) % period_ms

    def blocks(self, user: str, rng: np.random.Generator) -> Iterator[Block]:
        return sources.periodic(_whole_ns_s(self.period_ms), _whole_ns_s(self._phase_ms(rng)))

    def mean_rate_pps(self) -> float:
        return 1e3 / self.period_ms


def _whole_ns_s(milliseconds: float) -> float:
    """Rounded as the clock rounds grants, so that the two never drift apart."""
    return round(milliseconds * 1e6) / 1e9


class Poisson(Flow):
    """Packets at independent random times."""

    model: Literal["poisson"] = Field(description="Packets at independent random times.")
    rate_pps: Rate = Field(description="Mean packets a second.")

    def blocks(self, user: str, rng: np.random.Generator) -> Iterator[Block]:
        return sources.poisson(self.rate_pps, rng)

    def mean_rate_pps(self) -> float:
        return self.rate_pps


class OnOff(Flow):
    """Spells of packets and of silence, each of exponential length."""

    model: Literal["on_off"] = Field(description="Spells of packets and of silence.")
    on_ms: Millis = Field(description="Mean length of a spell of packets.")
    off_ms: Millis = Field(description="Mean length of a silence.")
    rate_pps: Rate | None = Field(None, description="Poisson packets at this rate while on.")
    period_ms: Millis | None = Field(None, description="Or periodic packets while on.")

    @model_validator(mode="after")
    def _one_pace(self) -> Self:
        if (self.rate_pps is None) == (self.period_ms is None):
            raise ValueError(
                "on_off needs either rate_pps or period_ms, for the time that it is on"
            )
        return self

    def blocks(self, user: str, rng: np.random.Generator) -> Iterator[Block]:
        def burst(start_s: float) -> Iterator[Block]:
            period_s = 1 / self._peak_pps()
            if self.rate_pps is None:
                return sources.periodic(period_s, start_s + period_s * rng.random())
            return sources.poisson(self.rate_pps, rng, start_s)

        return sources.on_off(self.on_ms / 1e3, self.off_ms / 1e3, burst, rng)

    def _peak_pps(self) -> float:
        return self.rate_pps or 1e3 / (self.period_ms or 1)

    def mean_rate_pps(self) -> float:
        return self._peak_pps() * self.on_ms / (self.on_ms + self.off_ms)

    def events_per_s(self) -> float:
        return super().events_per_s() + _SPELL_EVENTS * 1e3 / (self.on_ms + self.off_ms)


class Saturated(Flow):
    """One packet is always waiting."""

    model: Literal["saturated"] = Field(description="One packet is always waiting.")


class Recorded(SheetKeys, Flow):
    """Arrival times from a table."""

    model: Literal["trace"] = Field(description="Arrival times from a table.")
    file: File = Field(description="A table of times, with optional user ids and sizes in bytes.")
    columns: dict[Literal["time", "id", "bytes"], Annotated[int, Field(ge=0)] | str] | None = Field(
        None, description="Header names, or numbers from 1. Absent: found from the header."
    )
    time_unit_s: float | None = Field(
        None, ge=1e-12, le=1e6, description="Seconds in one unit of the time column."
    )

    def arrivals(self) -> dict[str | None, Block]:
        columns = {str(role): column for role, column in (self.columns or {}).items()}
        options = self.model_dump(include={"time_unit_s", *SheetKeys.model_fields})
        return dict(read_arrivals(self.file, columns=columns, **options))

    def check_users(self, users: list[str]) -> None:
        """No row of the file goes unused in silence."""
        ids = [user.partition("/")[2] for user in users]
        found = self.arrivals()
        strangers = [key for key in found if key is not None and key not in {*ids, *users}]
        if strangers:
            problem = f"{Path(self.file).name} has packets for '{strangers[0]}', who is not a user."
            if len(strangers) == len(found):
                raise InputError(f"{problem} {suggest(strangers[0], ids)}")
            warn(f"{problem} The packets of {len(strangers)} such ids are left out.")

    def blocks(self, user: str, rng: np.random.Generator) -> Iterator[Block]:
        return self._own(user)

    def _own(self, user: str) -> Iterator[Block]:
        found = self.arrivals()
        return (found[key] for key in (None, user, user.partition("/")[2]) if key in found)


Traffic = Annotated[Periodic | Poisson | OnOff | Saturated | Recorded, Field(discriminator="model")]
