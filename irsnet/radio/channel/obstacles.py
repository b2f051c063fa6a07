"""Things that stand in the way of a ray, or send it on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from irsnet.common.arrays import Floats, Point
from irsnet.radio.kernels.records import BLOCKER, FIXTURE, TURN, Obstacles, table

Corner = tuple[float, float]


class Path(Protocol):
    """Where something is: x, y, z and the distance that it has covered, in metres."""

    @property
    def presence(self) -> tuple[tuple[float, float], ...]: ...
    @property
    def legs(self) -> Floats: ...
    def state(self, t_s: float, /) -> tuple[float, float, float, float]: ...
    def states(self, times_s: Floats, /) -> Floats: ...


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


def obstacle_tables(
    walls: Sequence[Wall], racks: Sequence[Rack], blockers: Sequence[Blocker]
) -> Obstacles:
    """As the kernels read them."""
    stays, first_leg = [], 0
    for blocker in blockers:
        end_leg = first_leg + len(blocker.path.legs)
        stays += [
            {
                "radius_m": blocker.radius_m,
                "top_m": blocker.top_m,
                "loss_db": blocker.loss_db,
                "diffracts": blocker.diffraction,
                "from_s": join_s,
                "until_s": math.nextafter(leave_s, math.inf),
                "first_leg": first_leg,
                "end_leg": end_leg,
                "placed_s": math.nan,
            }
            for join_s, leave_s in blocker.path.presence
        ]
        first_leg = end_leg
    return Obstacles(
        walls=np.array([(*w.start_m, *w.end_m, w.top_m, w.loss_db) for w in walls], FIXTURE),
        racks=np.array([(*r.low_m, *r.high_m, r.top_m, r.loss_db) for r in racks], FIXTURE),
        blockers=table(BLOCKER, *stays),
        legs=np.concatenate([np.zeros((0, TURN + 1)), *(b.path.legs for b in blockers)]),
    )
