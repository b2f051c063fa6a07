"""The mobility model that goes from place to place on the floor plan."""

from collections.abc import Iterator
from itertools import cycle
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from irsnet.common import limits
from irsnet.common.errors import InputError, suggest
from irsnet.mobility.plan import Plan
from irsnet.mobility.steps import Go, Jump, Step, Wait, follow
from irsnet.mobility.track import Track
from irsnet.scenario.schema.mobility.base import Model, Setting
from irsnet.scenario.schema.mobility.values import Heights, Pauses, Speeds, bounds, either

Places = Annotated[list[str], Field(min_length=1, max_length=limits.FLOOR_PLACES)]
Dwell = Annotated[
    Pauses | dict[str, Pauses],
    either("a time in seconds, a range [low, high], or a table of those by place"),
]


class Tour(Model):
    """Users who take the shortest way to each place of a tour, or to places picked at random."""

    model: Literal["floor"] = Field(description="Go between the places of [floor].")
    tour: Places | None = Field(None, description="Places to visit in order.")
    loop: bool = Field(True, description="Whether the tour starts again after its last place.")
    destinations: Places | None = Field(
        None, description="With no tour, the places to pick from at random. Absent: all."
    )
    start: str | None = Field(
        None,
        description="Where every user starts. Absent: spread over the stops of a looping tour, "
        "at the first stop of another, or at a random destination.",
    )
    speed_mps: Speeds = Field(1.0, description="A speed, or [low, high] drawn for each trip.")
    dwell_s: Dwell = Field(
        0.0,
        description="Time spent on arriving: a number, [low, high], or a table of those by place.",
    )
    height_m: Heights = Field(
        0.0, description="Height above the places: a number, or [low, high] drawn for each user."
    )

    @model_validator(mode="after")
    def _has_one_itinerary(self) -> Self:
        if self.tour and self.destinations:
            raise ValueError("tour is in order and destinations are at random. Give only one")
        if not self.tour and not self.loop:
            raise ValueError("loop = false ends a tour, and there is none. Give `tour`")
        return self

    def _paths(self, setting: Setting) -> dict[str, Track]:
        if setting.floor is None:
            raise InputError('model = "floor" needs a [floor] table with places and aisles.')
        plan = setting.floor.plan()
        places = self.tour or list(dict.fromkeys(self.destinations or plan.places))
        self._check(plan, places)
        paths = {}
        for index, name in enumerate(setting.names()):
            rng = setting.stream(name)
            steps = self._steps(plan, self._stops(places, index, rng), rng)
            paths[name] = follow(steps, self.join_s, setting.duration_s, setting.max_legs)
        return paths

    def _draw_legs(self, setting: Setting) -> float:
        places = len(setting.floor.layout()[0]) if setting.floor else 0
        return 30 + 3 * places + setting.users * (20 + 2 * setting.duration_s)

    def _check(self, plan: Plan, places: list[str]) -> None:
        start = [] if self.start is None else [self.start]
        named = {
            "tour" if self.tour else "destinations": places,
            "start": start,
            "dwell_s": list(self.dwell_s) if isinstance(self.dwell_s, dict) else [],
        }
        for key, names in named.items():
            for name in names:
                if name not in plan.places:
                    raise InputError(f"{key}: no place is '{name}'. {suggest(name, plan.places)}")
        if self.tour:
            plan.check_tour(start + places + (places[:1] if self.loop else []))
        else:
            plan.check_connected(places)
            plan.check_tour(start + places[:1])

    def _stops(self, places: list[str], index: int, rng: np.random.Generator) -> Iterator[str]:
        """Where the user starts, then each place that it goes to."""
        if self.start is not None:
            yield self.start
        if len(set(places)) == 1 or not self.loop:
            yield from places
        elif self.tour:
            first = index % len(places) if self.start is None else 0
            yield from cycle(places[first:] + places[:first])
        else:
            at = int(rng.integers(len(places)))
            while True:
                yield places[at]
                at = (at + int(rng.integers(1, len(places)))) % len(places)

    def _steps(self, plan: Plan, stops: Iterator[str], rng: np.random.Generator) -> Iterator[Step]:
        height_m = rng.uniform(*bounds(self.height_m))
        here = next(stops)
        x, y, z = plan.places[here]
        yield Jump((x, y, z + height_m))
        for stop in stops if self.speed_mps else ():
            if stop == here:
                continue
            speed_mps = rng.uniform(*bounds(self.speed_mps))
            for x, y, z in plan.way(here, stop):
                yield Go((x, y, z + height_m), speed_mps)
            dwell_s = (
                self.dwell_s.get(stop, 0.0) if isinstance(self.dwell_s, dict) else self.dwell_s
            )
            yield Wait(rng.uniform(*bounds(dwell_s)))
            here = stop
