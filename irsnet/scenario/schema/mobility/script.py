"""The mobility model that follows a list of steps."""

from collections.abc import Iterator
from itertools import chain, repeat
from typing import Literal, Self

from pydantic import Field, model_validator

from irsnet.common import limits
from irsnet.mobility.steps import Away, Circle, Go, Jump, Step, Wait, follow
from irsnet.mobility.track import Track
from irsnet.scenario.schema.mobility.base import Model, Setting
from irsnet.scenario.schema.mobility.values import Flat, Speed
from irsnet.scenario.schema.table import Position, Seconds, Table

_MAX_STEPS = 100_000
_MAX_DEPTH = 8
# Each kind of step, with the keys that may go with it.
_KINDS = {
    "go_m": ("speed_mps",),
    "wait_s": (),
    "circle_m": ("speed_mps", "turns"),
    "jump_m": (),
    "away_s": (),
    "repeat": ("speed_mps", "steps"),
}


class ScriptStep(Table):
    """One step: exactly one of go_m, wait_s, circle_m, jump_m, away_s and repeat."""

    go_m: Position | None = Field(None, description="Go straight there; [x, y] keeps the height.")
    wait_s: Seconds | None = Field(None, description="Stand still for this long.")
    circle_m: Flat | None = Field(None, description="Go round this centre at the present distance.")
    jump_m: Position | None = Field(None, description="Be there at once; [x, y] keeps the height.")
    away_s: Seconds | None = Field(None, description="Be absent for this long.")
    repeat: int | None = Field(
        None, ge=1, le=limits.SCRIPT_REPEATS, description="Take `steps` this many times."
    )
    steps: list["ScriptStep"] | None = Field(
        None, min_length=1, max_length=_MAX_STEPS, description="The steps to repeat."
    )
    speed_mps: Speed | None = Field(
        None, description="Speed of this step, or of those it repeats. Absent: the script's."
    )
    turns: float | None = Field(
        None,
        ge=-limits.SCRIPT_REPEATS,
        le=limits.SCRIPT_REPEATS,
        description="Turns round the centre, counter-clockwise, or clockwise if negative. "
        "Absent: 1.",
    )

    @model_validator(mode="after")
    def _does_one_thing(self) -> Self:
        given = [key for key, value in self if value is not None]
        kinds = [key for key in given if key in _KINDS]
        if len(kinds) != 1:
            has = " and ".join(kinds) or "none"
            raise ValueError(f"a step has exactly one of {', '.join(_KINDS)}; this one has {has}")
        if stray := [key for key in given if key not in (*kinds, *_KINDS[kinds[0]])]:
            raise ValueError(f"{stray[0]} does not go with {kinds[0]}. Remove it")
        if self.repeat and not self.steps:
            raise ValueError("repeat needs the steps to repeat: { repeat = 3, steps = […] }")
        if self.depth() > _MAX_DEPTH:
            raise ValueError(f"repeats nest more than {_MAX_DEPTH} deep. Flatten them")
        return self

    def unroll(self, speed_mps: float) -> Iterator[Step]:
        """The plain steps that this one stands for."""
        speed_mps = self.speed_mps or speed_mps
        if self.go_m:
            yield Go(self.go_m, speed_mps)
        elif self.circle_m:
            yield Circle(self.circle_m, speed_mps, 1.0 if self.turns is None else self.turns)
        elif self.jump_m:
            yield Jump(self.jump_m)
        elif self.wait_s is not None:
            yield Wait(self.wait_s)
        elif self.away_s is not None:
            yield Away(self.away_s)
        else:
            for step in chain.from_iterable(repeat(self.steps or [], self.repeat or 0)):
                yield from step.unroll(speed_mps)

    def depth(self) -> int:
        return 1 + max(step.depth() for step in self.steps) if self.steps else 0


class Script(Model):
    """Users who take a list of steps, starting at `join_s`."""

    model: Literal["script"] = Field(description="Take a list of steps.")
    start_m: Position = Field(description="Where the users start.")
    speed_mps: Speed = Field(1.0, description="Speed of the steps that give none.")
    steps: list[ScriptStep] = Field(
        min_length=1, max_length=_MAX_STEPS, description="The steps, in order."
    )
    loop: bool = Field(False, description="Whether the steps start again after the last.")

    def _paths(self, setting: Setting) -> dict[str, Track]:
        # Nothing is random, so all the users share one table of legs.
        track = follow(self._steps(), self.join_s, setting.duration_s, limits.TRACK_LEGS)
        return dict.fromkeys(setting.names(), track)

    def _steps(self) -> Iterator[Step]:
        yield Jump(self.start_m)
        for step in chain.from_iterable(repeat(self.steps)) if self.loop else self.steps:
            yield from step.unroll(self.speed_mps)
