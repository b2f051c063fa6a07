"""The `mobility` table of a group of users, and the `[floor]` table."""

from typing import Annotated

from pydantic import Field

from irsnet.scenario.schema.mobility.base import Setting
from irsnet.scenario.schema.mobility.floor import Floor
from irsnet.scenario.schema.mobility.script import Script
from irsnet.scenario.schema.mobility.synthetic import (
    Arc,
    GaussMarkov,
    RandomWaypoint,
    Static,
    Uniform,
    Waypoints,
)
from irsnet.scenario.schema.mobility.tour import Tour
from irsnet.scenario.schema.mobility.trace import Trace

__all__ = ["Floor", "Mobility", "Setting"]

Mobility = Annotated[
    Static | Uniform | Arc | Waypoints | RandomWaypoint | GaussMarkov | Script | Tour | Trace,
    Field(discriminator="model"),
]
