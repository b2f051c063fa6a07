"""The mobility model that replays a file."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from irsnet.common import limits
from irsnet.common.errors import InputError, suggest, warn
from irsnet.mobility.files.detect import read_recording
from irsnet.mobility.files.recording import Format, ReadOptions, Recording, Samples
from irsnet.mobility.track import Presence, Track, clip
from irsnet.reading.sheet import SheetOptions, natural
from irsnet.scenario.mobility.base import Model, Setting
from irsnet.scenario.mobility.values import either
from irsnet.scenario.table import File, Position, SheetKeys, Table, point

Column = Annotated[
    Annotated[str, Field(min_length=1, max_length=200)] | Annotated[int, Field(ge=0, le=100_000)],
    either("a name from the header, or a column's number from 1"),
]
UserId = Annotated[str | int, either("an id from the file, as text or a whole number")]
FileTime = Annotated[float, Field(ge=-1e9, le=1e9)]
Degrees = Annotated[float, Field(ge=-360, le=360)]


class Columns(Table):
    """The columns of a table, by header name or by number from 1. Others are found by name."""

    time: Column | None = Field(None, description="The column of times.")
    id: Column | None = Field(None, description="The column of user ids; 0 if there is none.")
    x: Column | None = Field(None, description="The column of x, or of longitude.")
    y: Column | None = Field(None, description="The column of y, or of latitude.")
    z: Column | None = Field(None, description="The column of heights; 0 if there is none.")


class Trace(SheetKeys, Model):
    """Users who follow the paths in a file."""

    model: Literal["trace"] = Field(description="Replay a file.")
    file: File = Field(description="A table, ns-2, BonnMotion or SUMO FCD file; may be gzipped.")
    format: Format = Field("auto", description="The file's format; `auto` goes by its content.")
    columns: Columns | None = Field(None, description="Which column of a table is which.")
    time_unit_s: float | None = Field(
        None,
        ge=1e-15,
        le=1e6,
        description="Seconds in one unit of the file's time. Absent: by the header or the size "
        "of epoch stamps, else 1.",
    )
    length_unit_m: float | None = Field(
        None,
        ge=1e-9,
        le=1e6,
        description="Metres in one unit of the file's lengths. Absent: by the header, else 1.",
    )
    rotate_deg: Degrees = Field(
        0.0, description="Turn counter-clockwise about the file's origin, before `offset_m`."
    )
    offset_m: Position = Field([0.0, 0.0], description="Added to every position, last of all.")
    start_s: FileTime | None = Field(
        None,
        description="The file's time at which the run starts; for dates and epoch stamps, seconds "
        "since its first sample. Absent: 0.",
    )
    end_s: FileTime | None = Field(None, description="The file's time at which all users leave.")
    users: list[UserId] | None = Field(
        None, min_length=1, max_length=limits.USERS, description="The ids to keep. Absent: all."
    )
    geographic: bool | None = Field(
        None, description="Whether x and y are longitude and latitude. Absent: by the header."
    )
    origin_deg: list[Degrees] | None = Field(
        None,
        min_length=2,
        max_length=2,
        description="The [longitude, latitude] that becomes [0, 0]. Absent: the first sample.",
    )
    dimensions: int | None = Field(
        None, ge=2, le=3, description="Axes of a BonnMotion file that reads both ways."
    )

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.end_s is not None and self.end_s <= (self.start_s or 0):
            raise ValueError("end_s is not after start_s. Both are times of the file; raise end_s")
        if self.origin_deg and abs(self.origin_deg[1]) > 90:
            raise ValueError("origin_deg has a latitude past 90. Write [longitude, latitude]")
        return self

    def _paths(self, setting: Setting) -> dict[str, Track]:
        recording = read_recording(self.file, self._options())
        names = self._choose(recording, setting.count)
        return {f"{setting.group}/{name}": self._place(name, recording[name]) for name in names}

    def _options(self) -> ReadOptions:
        columns = tuple(self.columns.model_dump(exclude_none=True).items()) if self.columns else ()
        return ReadOptions(
            self.format,
            SheetOptions(
                columns,
                self.time_unit_s,
                self.decimal,
                self.date_order,
                self.encoding,
                self.skip_gaps,
            ),
            self.length_unit_m,
            self.dimensions,
            self.geographic,
            (self.origin_deg[0], self.origin_deg[1]) if self.origin_deg else None,
            frozenset(map(str, self.users)) if self.users else None,
            *self._window_s(),
        )

    def _window_s(self) -> tuple[float, float]:
        return self.start_s or 0.0, math.inf if self.end_s is None else self.end_s

    def _presence(self, samples: Samples) -> Presence:
        start_s, end_s = self._window_s()
        spans = clip(samples.presence, start_s, end_s)
        return tuple((join_s - start_s, leave_s - start_s) for join_s, leave_s in spans)

    def _choose(self, recording: Recording, count: int | None) -> list[str]:
        """The ids to keep: those in the window, then those named, then the first to appear."""
        joins_s = {n: spans[0][0] for n, s in recording.items() if (spans := self._presence(s))}
        if self.start_s is None and (early := [s for s in recording.values() if s.times_s[0] < 0]):
            first_s = min(samples.times_s[0] for samples in early)
            warn(
                f"{self.file}: times before 0 are not used. Set start_s = {first_s:g} to use them."
            )
        names = list(dict.fromkeys(map(str, self.users))) if self.users else list(joins_s)
        for name in names:
            if name not in joins_s:
                hint = f" {suggest(name, joins_s)}" if joins_s else ""
                raise InputError(
                    f"users: {self.file} has no user '{name}' between start_s and end_s.{hint}"
                )
        if not names:
            raise InputError(
                f"{self.file} has no user between start_s and end_s. Widen them; dates and epoch "
                "stamps count from the file's first sample."
            )
        if count is not None and count > len(names):
            raise InputError(
                f"count is {count}, but only {len(names)} users of {self.file} are chosen. "
                "Lower count, or leave it out for all of them."
            )
        names = sorted(names, key=lambda name: (joins_s[name], natural(name)))[:count]
        if len(names) > limits.USERS:
            raise InputError(
                f"{self.file} has {len(names):,} users, over the limit of {limits.USERS:,}. "
                "Keep fewer with `count`, `users`, `start_s` and `end_s`."
            )
        return sorted(names, key=natural)

    def _place(self, name: str, samples: Samples) -> Track:
        cos, sin = math.cos(math.radians(self.rotate_deg)), math.sin(math.radians(self.rotate_deg))
        turn = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
        positions_m = samples.positions_m @ turn + point(self.offset_m)
        if np.abs(positions_m).max() > limits.COORDINATE_M:
            raise InputError(
                f"{self.file}: user {name} goes past the limit of {limits.COORDINATE_M:g} m. "
                "Check `columns`, length_unit_m and offset_m."
            )
        times_s = samples.times_s - (self.start_s or 0.0)
        return Track.through(times_s, positions_m, self._presence(samples))
