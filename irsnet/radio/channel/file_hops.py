"""The hops of a site that come from a ray file, as tables for the kernel."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from irsnet.common.arrays import Floats
from irsnet.radio.arrays.route import Route
from irsnet.radio.kernels import tables
from irsnet.radio.kernels.tables import Records

HopName = tuple[str, str | None]  # a route and a user, or None for the hop from the AP to a surface


@dataclass(frozen=True, eq=False)
class TracedHop:
    """Rays from step to step. A ray keeps its slot, and so its fading, for as long as it lasts."""

    times_s: Floats
    pieces: Records  # of `tables.PIECE`, in the order of their steps
    steps: Records  # of `tables.STEP`
    slots: int  # slot 0 is spare: it takes the straight ray when blockage is left out
    placed: bool  # whether the file says where both ends are

    def at_step(self, step: int) -> Records:
        """The pieces of the rays that the file has at that step."""
        pieces = self.pieces[self.steps["first"][step] : self.steps["end"][step]]
        return np.asarray(pieces[pieces["since"] == 0])


class Traced:
    """`wavelength_m` is the one that the file's gains are for."""

    def __init__(self, hops: Mapping[HopName, TracedHop], wavelength_m: float) -> None:
        self.users = {user for _, user in hops if user is not None}
        self._clear = math.log(wavelength_m / (4 * math.pi))
        distinct = list(dict.fromkeys(hops.values()))
        self._steps = np.concatenate([np.zeros(0, tables.STEP), *(h.steps for h in distinct)])
        self._pieces = np.concatenate([np.zeros(0, tables.PIECE), *(h.pieces for h in distinct)])
        moved: dict[TracedHop, tuple[TracedHop, int]] = {}
        step = piece = 0
        for hop in distinct:
            for field in ("first", "end"):
                self._steps[field][step : step + len(hop.steps)] += piece
            # A view, so that the pieces are held once.
            moved[hop] = replace(hop, pieces=self._pieces[piece : piece + len(hop.pieces)]), step
            step, piece = step + len(hop.steps), piece + len(hop.pieces)
        self.hops = {name: moved[hop][0] for name, hop in hops.items()}
        self._first_steps = {name: moved[hop][1] for name, hop in hops.items()}

    def slots(self, route: str) -> int:
        """The most that any user's hop on that route needs, or 0 if none is from the file."""
        own = (hop for (name, user), hop in self.hops.items() if name == route and user)
        return max((hop.slots for hop in own), default=0)

    def tables(self, routes: Sequence[Route], user: str | None) -> tuple[Records, Records, Records]:
        """One user's hops, and the steps and pieces of all."""
        rows = np.zeros(2 * len(routes) if self.hops else 0, tables.HOP)
        for number in range(len(rows)):
            route = routes[number // 2]
            if hop := self.hops.get(name := (route.name, user if number % 2 else None)):
                first = self._first_steps[name]
                rows[number] = (
                    -0.5 * math.log(route.budget.gain_at_1m),
                    self._clear if hop.placed else math.nan,
                    first,
                    first + (len(hop.steps) if user else 1),
                )
        return rows, self._steps, self._pieces


NOTHING_TRACED = Traced({}, 1.0)
