"""The hops of a site that come from a ray file, as tables for the kernel."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from irsnet.common.arrays import Floats
from irsnet.radio.arrays.route import Route
from irsnet.radio.kernels import records
from irsnet.radio.kernels.records import RayFile, Record, Records

HopName = tuple[str, str | None]  # a route and a user, or None for the hop from the AP to a surface


@dataclass(frozen=True, eq=False)
class TracedHop:
    """Rays from step to step. A ray keeps its slot, and so its fading, for as long as it lasts."""

    times_s: Floats
    pieces: Records  # of `records.PIECE`, in the order of their steps
    steps: Records  # of `records.STEP`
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
        self._free_space = wavelength_m / (4 * math.pi)
        distinct = list(dict.fromkeys(hops.values()))
        steps = np.zeros(sum(len(hop.steps) for hop in distinct), records.STEP)
        pieces = np.zeros(sum(len(hop.pieces) for hop in distinct), records.PIECE)
        self.tables = RayFile(steps, pieces)
        stored: dict[TracedHop, tuple[TracedHop, int]] = {}
        step = piece = 0
        for hop in distinct:
            own_steps = steps[step : step + len(hop.steps)]
            own_pieces = pieces[piece : piece + len(hop.pieces)]
            own_steps[:], own_pieces[:] = hop.steps, hop.pieces
            own_steps["first"] += piece
            own_steps["end"] += piece
            stored[hop] = replace(hop, pieces=own_pieces), step  # so that they are held only once
            step, piece = step + len(hop.steps), piece + len(hop.pieces)
        self.hops = {name: stored[hop][0] for name, hop in hops.items()}
        self._first_steps = {name: stored[hop][1] for name, hop in hops.items()}

    def slots(self, route: str) -> int:
        """The most that any user's hop on that route needs, or 0 if none is from the file."""
        to_users = (hop for (name, user), hop in self.hops.items() if name == route and user)
        return max((hop.slots for hop in to_users), default=0)

    def describe(self, row: Record, route: Route, first_hop: bool, user: str | None) -> None:
        """Fill in the file's fields in a row of `records.HOP`.

        Without a user there is no clock, and a first hop stays at its first step.
        """
        name = route.name, None if first_hop else user
        hop, first = self.hops[name], self._first_steps[name]
        row.first_step, row.end_step = first, first + (len(hop.steps) if user else 1)
        row.placed, row.free_space = hop.placed, self._free_space
