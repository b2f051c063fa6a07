"""The `[floor]` table: named places joined by aisles."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from irsnet.common import limits
from irsnet.common.arrays import Point
from irsnet.common.errors import InputError, suggest
from irsnet.mobility.plan import Aisle, Plan, read_graphml
from irsnet.scenario.schema.table import File, Position, Table, point

Chain = Annotated[list[str], Field(min_length=2, max_length=limits.FLOOR_PLACES)]


class Floor(Table):
    """A floor plan, written here, read from GraphML, or both."""

    file: File | None = Field(
        None, description="GraphML whose nodes have x and y. Directed edges are one-way aisles."
    )
    length_unit_m: float = Field(
        1.0, ge=1e-9, le=1e6, description="Metres in one unit of the file's lengths."
    )
    places: dict[str, Position] = Field(
        {}, max_length=limits.FLOOR_PLACES, description="Each place's name and position in metres."
    )
    aisles: list[Chain] = Field(
        [],
        max_length=10 * limits.FLOOR_PLACES,
        description="Lists of places; a straight two-way aisle joins each to the next.",
    )
    one_way: list[Chain] = Field(
        [],
        max_length=10 * limits.FLOOR_PLACES,
        description="Lists of places; a straight one-way aisle leads from each to the next.",
    )

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.file is None and self.length_unit_m != 1:
            raise ValueError("length_unit_m scales only a `file`. Give places in metres")
        if not self._read()[0]:
            raise ValueError("the floor has no places. Give `places`, or a GraphML `file`")
        return self

    def layout(self) -> tuple[dict[str, Point], list[Aisle]]:
        """For drawing: each place's position, and the two ends of each aisle, once."""
        places, aisles = self._read()
        return places, list({frozenset(aisle): aisle for aisle in aisles}.values())

    def plan(self) -> Plan:
        """The floor as a graph in which to find ways."""
        return Plan(*self._read())

    def _read(self) -> tuple[dict[str, Point], list[Aisle]]:
        places, aisles = read_graphml(self.file, self.length_unit_m) if self.file else ({}, [])
        places = places | {name: point(at) for name, at in self.places.items()}
        chains = [*(chain[::-1] for chain in self.aisles), *self.aisles, *self.one_way]
        for name in (name for chain in chains for name in chain):
            if name not in places:
                raise InputError(
                    f"an aisle leads to '{name}', which is not a place. {suggest(name, places)}"
                )
        return places, aisles + [pair for chain in chains for pair in pairwise(chain)]
