"""The `traffic` table of a group of users."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from irsnet.common import limits
from irsnet.common.errors import InputError, suggest, warn
from irsnet.reading.ids import plain_id
from irsnet.scenario.schema.table import File, FileTime, Millis, ReplayKeys, Table
from irsnet.traffic import sources
from irsnet.traffic.file import ArrivalOptions, Arrivals, Meaning, read_arrivals
from irsnet.traffic.sources import Block

Rate = Annotated[float, Field(ge=1e-9, le=limits.EVENTS_PER_S)]
Offset = Annotated[float, Field(ge=0, le=1e3 * limits.DURATION_S)]
_SPELL_EVENTS = 20  # an on spell costs about as much time as this many packets


class Flow(Table):
    """What every traffic model has."""

    bytes: int = Field(32, ge=1, le=10**9, description="Payload of a packet.")
    deadline_ms: Millis | None = Field(None, description="A packet is late after this long.")
    direction: Literal["downlink", "uplink"] = Field("downlink", description="Who sends.")
    access: Literal["request", "grant", "contention"] = Field(
        "request",
        description="Uplink: ask over the feedback link, use configured grants, or pick "
        "the shared slots of `[contention]` at random.",
    )
    grant_period_ms: Millis | None = Field(
        None, description="Time between configured grants. Absent: in step with periodic traffic."
    )

    @model_validator(mode="after")
    def _grants_have_a_period(self) -> Self:
        if self.has_grants() and self.grant_period_ms is None and not isinstance(self, Periodic):
            raise ValueError("access = 'grant' needs grant_period_ms, unless traffic is periodic")
        return self

    @model_validator(mode="after")
    def _only_users_contend(self) -> Self:
        if self.access == "contention" and self.direction != "uplink":
            raise ValueError("access = 'contention' is for the uplink. Set direction = 'uplink'")
        return self

    def has_grants(self) -> bool:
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


class Recorded(ReplayKeys, Flow):
    """Arrival times from a table."""

    model: Literal["trace"] = Field(description="Arrival times from a table.")
    file: File = Field(description="A table of times, with optional user ids and sizes in bytes.")
    columns: dict[Literal["time", "id", "bytes"], Annotated[int, Field(ge=0)] | str] | None = Field(
        None, description="Header names, or numbers from 1. Absent: found from the header."
    )
    time_unit_s: float | None = Field(
        None, ge=1e-12, le=1e6, description="Seconds in one unit of the time column."
    )
    times: Meaning | None = Field(
        None,
        description="What the time column holds: each packet's arrival, or the gap before or "
        "after it. Absent: by the header, else arrivals.",
    )
    ids: dict[str, str | int] | None = Field(
        None,
        min_length=1,
        max_length=10 * limits.USERS,
        description='The user who gets each id or address of the file, such as `{ "10.0.0.2" = 0 '
        "}`. Other ids are left out. Absent: ids name the users.",
    )
    start_s: FileTime | None = Field(
        None,
        description="The file's time at which the run starts; on a clock shared with the group's "
        "mobility file, that file's time. Absent: 0.",
    )
    end_s: FileTime | None = Field(None, description="Packets after this time are left out.")

    @model_validator(mode="after")
    def _window_is_open(self) -> Self:
        if self.end_s is not None and self.end_s <= (self.start_s or 0):
            raise ValueError("end_s is not after start_s. Both are times of the file; raise end_s")
        return self

    def read(self) -> Arrivals:
        """The file's packets, before they are cut to the window and given to users."""
        sheet = self.sheet_options(self.columns or {}, self.time_unit_s)
        return read_arrivals(self.file, ArrivalOptions(sheet, self.times))

    def arrivals(self) -> dict[str | None, Block]:
        """The packets at the run's times, by id, or by user where `ids` names them."""
        owners = map(str, (self.ids or {}).values())
        owned: dict[str | None, Block] = {
            user: block for user in dict.fromkeys(owners) for block in self._own(user)
        }
        return owned or {key: self._cut(block) for key, block in self.read().by_id.items()}

    def check_users(self, users: list[str]) -> None:
        """No row of the file goes unused in silence."""
        name, found = Path(self.file).name, self.read().by_id
        first_s = min(times_s[0] for times_s, _ in found.values())
        if first_s < 0 and self.start_s is None:
            raise InputError(
                f"{name} has packets before the start of the run. Set start_s = {first_s:.15g} to "
                "use them, or start_s = 0 to leave them out."
            )
        own = [user.partition("/")[2] for user in users]
        known, ids = {*own, *users}, [key for key in found if key is not None]
        if self.ids:
            if not ids:
                raise InputError(f"ids: {name} has no column of ids. Set columns.id.")
            for key, user in ((plain_id(key), str(user)) for key, user in self.ids.items()):
                if key not in found:
                    raise InputError(f"ids: {name} has no id '{key}'. {suggest(key, ids)}")
                if user not in known:
                    raise InputError(f"ids: the group has no user '{user}'. {suggest(user, own)}")
        elif strangers := [key for key in ids if key not in known]:
            pairs = [f"{json.dumps(a)} = {json.dumps(b)}" for a, b in zip(ids, own, strict=False)]
            example = ", ".join(pairs[:8] + ["…"] * (len(pairs) > 8))
            problem = f"{name} has packets for '{strangers[0]}', who is not a user."
            mend = f"Say who gets which, such as ids = {{ {example} }}."
            if len(strangers) == len(found):
                raise InputError(f"{problem} {mend}")
            whose = "that id" if len(strangers) == 1 else f"{len(strangers)} such ids"
            warn(f"{problem} The packets of {whose} are left out. {mend}")

    def blocks(self, user: str, rng: np.random.Generator) -> Iterator[Block]:
        return self._own(user)

    def _own(self, user: str) -> Iterator[Block]:
        """One block, as those of several ids would each start again from the earliest time."""
        found, names = self.read().by_id, (user, user.partition("/")[2])
        keys: list[str | None] = [None, *names]
        if self.ids:
            keys = [plain_id(key) for key, owner in self.ids.items() if str(owner) in names]
        if blocks := [self._cut(found[key]) for key in keys if key in found]:
            times_s = np.concatenate([times_s for times_s, _ in blocks])
            order = np.argsort(times_s, kind="stable")
            sizes = [sizes for _, sizes in blocks if sizes is not None]
            yield times_s[order], np.concatenate(sizes)[order] if sizes else None

    def _cut(self, block: Block) -> Block:
        (times_s, sizes), start_s = block, self.start_s or 0.0
        # Half a tick of the clock, so that rounding drops no packet at either edge.
        edges_s = start_s - 5e-10, math.inf if self.end_s is None else self.end_s + 5e-10
        kept = slice(*times_s.searchsorted(edges_s))
        return (times_s[kept] - start_s).clip(0), None if sizes is None else sizes[kept]


Traffic = Annotated[Periodic | Poisson | OnOff | Saturated | Recorded, Field(discriminator="model")]
