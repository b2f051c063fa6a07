"""The mobility model that replays a file."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from irsnet.common import limits
from irsnet.common.errors import InputError, suggest, warn
from irsnet.mobility.files.recording import Format, ReadOptions, Recording, Samples, Up
from irsnet.mobility.track import Presence, Track, clip
from irsnet.reading.ids import natural
from irsnet.scenario.schema.mobility.base import Model, Setting
from irsnet.scenario.schema.mobility.values import either
from irsnet.scenario.schema.table import File, FileTime, Position, ReplayKeys, Table, point

Column = Annotated[
    Annotated[str, Field(min_length=1, max_length=200)] | Annotated[int, Field(ge=0, le=100_000)],
    either("a name from the header, or a column's number from 1"),
]
UserId = Annotated[str | int, either("an id from the file, as text or a whole number")]
Degrees = Annotated[float, Field(ge=-360, le=360)]

_HIGHEST_FLOOR_M = 20.0
_ONWARD_M = 1e6  # how far a user keeps a last velocity: beyond any link


class Columns(Table):
    """The columns of a table, by header name or by number from 1. Others are found by name."""

    time: Column | None = Field(
        None, description="The column of times; 0 if each row is a frame of `time_unit_s`."
    )
    id: Column | None = Field(None, description="The column of user ids; 0 if there is none.")
    x: Column | None = Field(None, description="The column of x, or of longitude.")
    y: Column | None = Field(None, description="The column of y, or of latitude.")
    z: Column | None = Field(None, description="The column of heights; 0 if there is none.")


class Trace(ReplayKeys, Model):
    """Users who follow the paths in a file."""

    model: Literal["trace"] = Field(description="Replay a file.")
    file: File = Field(description="A file of positions, in any of the formats; may be gzipped.")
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
    up: Up | None = Field(
        None,
        description="The axis of a table that points up: `y` in Unity, `y_right_handed` in Motive "
        "and OpenXR, `-y` for a camera, `-z` for north, east, down. Absent: `z`.",
    )
    rotate_deg: Degrees = Field(
        0.0, description="Turn counter-clockwise about the file's origin, before `offset_m`."
    )
    offset_m: Position = Field([0.0, 0.0], description="Added to every position, last of all.")
    start_s: FileTime | None = Field(
        None,
        description="The file's time at which the run starts; for dates and epoch stamps, seconds "
        "since its first sample, and files on the same clock follow. Absent: 0.",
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
        None, ge=2, le=3, description="Axes of a BonnMotion or ns-2 file that reads both ways."
    )

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.end_s is not None and self.end_s <= (self.start_s or 0):
            raise ValueError("end_s is not after start_s. Both are times of the file; raise end_s")
        if self.origin_deg and abs(self.origin_deg[1]) > 90:
            raise ValueError("origin_deg has a latitude past 90. Write [longitude, latitude]")
        return self

    def read(self) -> Recording:
        """The file's users, before they are chosen and placed."""
        from irsnet.mobility.files.detect import read_recording  # the readers are slow to load

        return read_recording(self.file, self._options())

    def _paths(self, setting: Setting) -> dict[str, Track]:
        recording = self.read()
        chosen = {
            name: recording.users[name] for name in self._choose(recording.users, setting.count)
        }
        if recording.geographic and chosen:
            self._remark_altitude(list(chosen.values()), setting)
        if any(samples.onward_mps is not None for samples in chosen.values()):
            self._remark_end(recording, setting)
        return {f"{setting.group}/{name}": self._place(name, own) for name, own in chosen.items()}

    def _remark_altitude(self, users: list[Samples], setting: Setting) -> None:
        lowest_m = min(samples.positions_m[:, 2].min() for samples in users)
        above_m = lowest_m - setting.irs_position_m[2]
        if above_m > _HIGHEST_FLOOR_M and len(self.offset_m) < 3:
            warn(
                f"{self.file}: users are at least {above_m:.0f} m above the surface, as if heights "
                f"were above sea level. Give offset_m a third number: {-lowest_m:.0f}, say, or 0."
            )

    def _remark_end(self, recording: Recording, setting: Setting) -> None:
        last_s = max(samples.times_s[-1] for samples in recording.users.values())
        if self.end_s is None and 0 < last_s < setting.duration_s + (self.start_s or 0):
            warn(
                f"{self.file} ends at {last_s:g} s, and its nodes then keep their last velocity. "
                "Set end_s to the time at which its simulation stopped."
            )

    def _options(self) -> ReadOptions:
        columns = self.columns.model_dump(exclude_none=True) if self.columns else {}
        return ReadOptions(
            self.format,
            self.sheet_options(columns, self.time_unit_s),
            self.length_unit_m,
            self.dimensions,
            self.geographic,
            (self.origin_deg[0], self.origin_deg[1]) if self.origin_deg else None,
            self.up,
            frozenset(map(str, self.users)) if self.users else None,
            *self._window_s(),
        )

    def _window_s(self) -> tuple[float, float]:
        return self.start_s or 0.0, math.inf if self.end_s is None else self.end_s

    def _presence(self, samples: Samples) -> Presence:
        start_s, end_s = self._window_s()
        spans = clip(samples.presence, start_s, end_s)
        return tuple((join_s - start_s, leave_s - start_s) for join_s, leave_s in spans)

    def _choose(self, recording: dict[str, Samples], count: int | None) -> list[str]:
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
        times_s, positions_m = samples.times_s - (self.start_s or 0.0), samples.positions_m
        if samples.onward_mps is not None:
            onward_s = min(limits.DURATION_S, _ONWARD_M / math.hypot(*samples.onward_mps, 1e-9))
            times_s = np.append(times_s, times_s[-1] + onward_s)
            positions_m = np.vstack([positions_m, positions_m[-1] + samples.onward_mps * onward_s])
        positions_m = positions_m @ turn + point(self.offset_m)
        if np.abs(positions_m).max() > limits.COORDINATE_M:
            raise InputError(
                f"{self.file}: user {name} goes past the limit of {limits.COORDINATE_M:g} m. "
                "Check `columns`, length_unit_m and offset_m."
            )
        return Track.through(times_s, positions_m, self._presence(samples))
