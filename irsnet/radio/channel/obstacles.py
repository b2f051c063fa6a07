"""Things that stand in the way of a ray, or send it on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from irsnet.common.arrays import Floats, Point
from irsnet.radio.kernels import tables
from irsnet.radio.kernels.tables import Records

Corner = tuple[float, float]


class Path(Protocol):
    """Where something is: x, y, z and the distance that it has covered, in metres."""

    @property
    def presence(self) -> tuple[tuple[float, float], ...]: ...
    @property
    def legs(self) -> Floats: ...
    def state(self, t_s: float, /) -> tuple[float, float, float, float]: ...


@dataclass(frozen=True)
class Wall:
    name: str
    start_m: Corner
    end_m: Corner
    top_m: float
    loss_db: float
    reflection_loss_db: float | None = None


@dataclass(frozen=True)
class Rack:
    """A box on the floor. A ray pays its loss once, however much of the box it passes."""

    low_m: Corner
    high_m: Corner
    top_m: float
    loss_db: float


@dataclass(frozen=True)
class Scatterer:
    name: str
    position_m: Point
    loss_db: float


@dataclass(frozen=True)
class Blocker:
    """An upright cylinder that moves, or with `diffraction` a screen that faces each ray."""

    path: Path
    radius_m: float
    top_m: float
    loss_db: float
    diffraction: bool = False


@dataclass(frozen=True)
class Outage:
    """A scripted loss on every ray of one hop of one route."""

    route: int
    first_hop: bool
    start_s: float
    end_s: float
    loss_db: float


def obstacle_row(kind: int, **fields: float) -> tuple[float, ...]:
    values = {"kind": kind, "from_s": -math.inf, "until_s": math.inf, **fields}
    return tuple(values.get(name, 0) for name in tables.OBSTACLE.names or ())


def obstacle_tables(
    walls: Sequence[Wall], racks: Sequence[Rack], blockers: Sequence[Blocker]
) -> tuple[Records, Floats]:
    """As the kernels read them, with the walls first, and the legs of all the blockers."""
    fixed = [(tables.WALL, wall.start_m, wall.end_m, wall.top_m, wall.loss_db) for wall in walls]
    fixed += [(tables.RACK, rack.low_m, rack.high_m, rack.top_m, rack.loss_db) for rack in racks]
    rows = [
        obstacle_row(kind, x0=x0, y0=y0, x1=x1, y1=y1, top_m=top_m, loss_db=loss_db)
        for kind, (x0, y0), (x1, y1), top_m, loss_db in fixed
    ]
    first_leg = 0
    for blocker in blockers:
        end_leg = first_leg + len(blocker.path.legs)
        rows += [
            obstacle_row(
                tables.SCREEN if blocker.diffraction else tables.CYLINDER,
                top_m=blocker.top_m,
                radius_m=blocker.radius_m,
                loss_db=blocker.loss_db,
                from_s=join_s,
                until_s=math.nextafter(leave_s, math.inf),
                first_leg=first_leg,
                end_leg=end_leg,
            )
            for join_s, leave_s in blocker.path.presence
        ]
        first_leg = end_leg
    legs = np.concatenate([np.zeros((0, tables.TURN + 1)), *(b.path.legs for b in blockers)])
    return np.array(rows, tables.OBSTACLE), legs
