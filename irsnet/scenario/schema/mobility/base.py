"""What all mobility models of a scenario file have in common."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from irsnet.common import limits
from irsnet.common.arrays import Floats, Point
from irsnet.common.streams import Streams
from irsnet.mobility.track import Track
from irsnet.scenario.schema.mobility.floor import Floor
from irsnet.scenario.schema.table import Seconds, Table

_SAMPLED_LEGS = 200_000  # a few seconds' work; long paths are drawn less often, but wander far


@dataclass(frozen=True)
class Setting:
    """What a model needs from the rest of the scenario.

    A `count` of None means one user, or all the users of a file.
    """

    group: str
    count: int | None
    duration_s: float
    streams: Streams
    irs_position_m: Point
    irs_facing_deg: float
    floor: Floor | None

    @property
    def users(self) -> int:
        """How many users a model makes, unless it reads them from a file."""
        return 1 if self.count is None else self.count

    @property
    def max_legs(self) -> int:
        """One user's share of the limit on legs."""
        return limits.TRACK_LEGS // max(self.users, 1)

    def names(self) -> list[str]:
        """The full names of those users."""
        return [f"{self.group}/{index}" for index in range(self.users)]

    def stream(self, name: str) -> np.random.Generator:
        """The stream that one user's path draws from."""
        return self.streams.generator("mobility", name)

    def sampler(self) -> np.random.Generator:
        """The group's stream for the static experiment."""
        return self.streams.generator("positions", self.group)


class Model(Table):
    """A way to place and move a group of users."""

    join_s: Seconds = Field(0.0, description="The users are absent before this time.")
    leave_s: Seconds | None = Field(None, description="The users are absent after this time.")

    @model_validator(mode="after")
    def _leaves_after_joining(self) -> Self:
        if self.leave_s is not None and self.leave_s <= self.join_s:
            raise ValueError(
                f"leave_s ({self.leave_s:g}) is not after join_s ({self.join_s:g}). Raise leave_s"
            )
        return self

    def tracks(self, setting: Setting) -> dict[str, Track]:
        """Every user's path, under the user's full name."""
        leave_s = math.inf if self.leave_s is None else self.leave_s
        paths = self._paths(setting)
        return {name: path.within(self.join_s, leave_s) for name, path in paths.items()}

    def sample_positions_m(self, setting: Setting, trials: int) -> Floats:
        """The users of all trials, (n, 3). A trial holds those present at one random time."""
        times_s = np.sort(setting.sampler().uniform(0, setting.duration_s, trials))
        draws = min(trials, math.ceil(_SAMPLED_LEGS / max(1.0, self._draw_legs(setting))))
        found = [np.empty((0, 3))]
        for draw in range(draws):
            own_s, streams = times_s[draw::draws], Streams(setting.streams.key("draw", draw))
            for track in self.tracks(replace(setting, streams=streams)).values():
                for join_s, leave_s in track.presence:
                    span = slice(own_s.searchsorted(join_s), own_s.searchsorted(leave_s, "right"))
                    found.append(track.states(own_s[span])[:3].T)
        return np.concatenate(found)

    def _draw_legs(self, setting: Setting) -> float:
        """About how many legs' worth of work a new draw of the paths is, if it would differ."""
        return _SAMPLED_LEGS

    def _present(self, setting: Setting, trials: int) -> int:
        """How many users all trials hold, if only `join_s` and `leave_s` keep any away."""
        stay_s = min(self.leave_s or math.inf, setting.duration_s) - self.join_s
        return round(trials * max(0, stay_s) / setting.duration_s) * setting.users

    @abstractmethod
    def _paths(self, setting: Setting) -> dict[str, Track]:
        """The paths, before `join_s` and `leave_s` apply."""


class Generated(Model):
    """A model that makes `count` users, each from its own random stream."""

    def _paths(self, setting: Setting) -> dict[str, Track]:
        return {name: self._path(setting, setting.stream(name)) for name in setting.names()}

    @abstractmethod
    def _path(self, setting: Setting, rng: np.random.Generator) -> Track:
        """One user's path."""
