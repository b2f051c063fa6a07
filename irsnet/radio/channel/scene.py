"""A site and its blockers as tables for the kernel, which all users' links share."""

import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from irsnet.common.arrays import Complexes, Floats
from irsnet.common.streams import Streams
from irsnet.radio.arrays.codebook import Beam, Beams, Pattern
from irsnet.radio.arrays.route import DIRECT, Budget, Route, array_tables
from irsnet.radio.channel.fading import rician
from irsnet.radio.channel.file_hops import NOTHING_TRACED
from irsnet.radio.channel.held import Held
from irsnet.radio.channel.obstacles import Blocker, Outage, obstacle_row, obstacle_tables
from irsnet.radio.channel.site import Site
from irsnet.radio.kernels import tables
from irsnet.radio.kernels.tables import Records

Receive = Callable[[int, float, int, bool, int, int], float]

BEST_BEAM = Beam(tables.BEST, tables.BEST, tables.BEST, tables.BEST)  # on any route

_PAIR_COST = 25  # of the closed form for one pair of rays on one axis, in elements summed
# The aims whose weights an array keeps: as many as this, while all arrays' take at most 4 MB.
_KEPT_AIMS, _KEPT_WEIGHTS = 32, 1 << 19


@dataclass(frozen=True)
class Fader:
    """A ray that fades, by one gain or by one for each element."""

    route: int
    first_hop: bool
    name: tuple[str, ...]  # of its random stream: none for the first surface's straight rays
    k_db: float
    gains: int


class Scene:
    def __init__(self, site: Site, blockers: Sequence[Blocker] = (), listed: bool = False) -> None:
        """Users who are `listed` in the site's ray file have a scene of their own."""
        self.site = site
        self._traced = site.traced or NOTHING_TRACED
        self.faders: list[Fader] = []
        routes = list(site.routes)
        if routes[-1].has_surface:  # the AP's array is always the last, if only to light surfaces
            routes.append(
                Route(len(routes), DIRECT, site.wavelength_m, site.ap, None, Budget(0, 0, 0))
            )
        self.held = Held(site.routes)
        kept = min(_KEPT_AIMS, _KEPT_WEIGHTS // sum(own.columns * own.rows for own in routes))
        self._arrays, self._grids = array_tables(routes, kept)
        self._kept = np.zeros(kept * len(routes), tables.KEPT)
        # Half are left to the beams of data. The closed form has no weights to share among users.
        self._blocks = [
            max(1, kept // 2) if own.spherical or not own.hardware.ideal else sys.maxsize
            for own in site.routes
        ]
        self._series = np.zeros(1, tables.SERIES)
        self._room = tables.aligned(8 * tables.LANES)
        self._series["room"] = self._room.ctypes.data
        self._series_address = self._series.ctypes.data
        self._obstacles, self._legs = obstacle_tables(site.walls, site.racks, blockers)
        self._with_outages: dict[tuple[Outage, ...], Records] = {(): self._obstacles}

        rays: list[dict[str, float]] = [{"amplitude": 1}]
        for array, route in zip(self._arrays, site.routes, strict=False):
            first = self._traced.hops.get((route.name, None))
            slots = self._traced.slots(route.name) if listed else 0
            arriving = self._hop(route, True, first.slots if first else 0)
            array["first_departure"] = len(rays)
            rays += [{"amplitude": 1, "lit_by": tables.UNSET}] * len(arriving)
            array["first_in"] = len(rays) if arriving else tables.FEED
            rays += arriving
            array["first_out"] = len(rays)
            rays += (leaving := self._hop(route, False, slots))
            array["end_out"] = len(rays)
            array["replays_in"], array["replays_out"] = (
                min(2, len(first.times_s)) if first else 0,
                slots > 0,
            )
            if first or slots:
                pairs = len(arriving) * len(leaving) * (1 + (route.rows > 1))
                passes = len(leaving) + (1 if array["replays_in"] == 1 else len(arriving))
                array["crowded"] = pairs * _PAIR_COST > (passes + 3) * route.columns * route.rows
        names = tables.RAY.names or ()
        self._rays = np.array([tuple(ray.get(n, 0) for n in names) for ray in rays], tables.RAY)
        self._best: Any = self._arrays[["best_h", "best_v", "best_ap", "best_focus_per_m"]]

    def _hop(self, route: Route, first_hop: bool, slots: int) -> list[dict[str, float]]:
        """Every ray that the hop can have, the straight one first, or `slots` for a file's rays."""
        site = self.site
        if first_hop and not route.has_surface:
            return []
        k_db = site.rician_ap_irs_db if first_hop else site.rician_irs_user_db
        fades, taper = (
            site.fading != "none" and k_db != math.inf,
            route.budget.tapers[not first_hop],
        )
        if slots:
            fader = len(self.faders) if fades else -1
            if fades:
                self.faders.append(
                    Fader(route.number, first_hop, (route.name, "file"), k_db, slots)
                )
            return [{"taper": taper, "fader": fader, "fade": n} for n in range(slots)]

        rays: dict[tuple[str, ...], dict[str, float]] = {(): {"source": tables.STRAIGHT}}
        for scatterer in () if first_hop else site.scatterers:
            x, y, z = scatterer.position_m
            via = {"via_x": x, "via_y": y, "via_z": z, "loss_db": scatterer.loss_db}
            rays["scatterer", scatterer.name] = {"source": tables.SCATTERED, **via}
        for number, wall in enumerate(site.walls):
            if wall.reflection_loss_db is not None:
                mirror = {"wall": number, "loss_db": wall.reflection_loss_db}
                rays["wall", wall.name] = {"source": tables.MIRRORED, **mirror}

        for label, ray in rays.items():
            ray.update(taper=taper, fader=-1)
            if fades:
                each = site.fading == "element" and not label
                ray.update(fader=len(self.faders), fades_by_element=each)
                name = (*route.stream, *label)
                gains = route.columns * route.rows if each else 1
                self.faders.append(Fader(route.number, first_hop, name, k_db, gains))
        return list(rays.values())

    @cached_property
    def receive(self) -> Receive:
        """The kernel. Numba takes a moment to load, which a mere check of a scenario is spared."""
        from irsnet.radio.kernels.compiled import bare
        from irsnet.radio.kernels.receive import receive

        return bare(receive)

    @cached_property
    def _post(self) -> Callable[..., None]:
        from irsnet.radio.kernels.receive import post

        return post

    def bundle(
        self, legs: Floats, clock: Records, outages: Sequence[Outage] = (), user: str | None = None
    ) -> tables.Bundle:
        """The tables of a user whom those outages hit. Its fading is still to be given.

        Without a user there is no clock, and a file's first hops stay at their first step.
        """
        if (key := tuple(outages)) not in self._with_outages:
            rows = [
                obstacle_row(
                    tables.OUTAGE,
                    hop=self._arrays["first_in" if outage.first_hop else "first_out"][outage.route],
                    loss_db=outage.loss_db,
                    from_s=outage.start_s,
                    until_s=outage.end_s,
                )
                for outage in outages
            ]
            self._with_outages[key] = np.append(self._obstacles, np.array(rows, tables.OBSTACLE))
        return tables.Bundle(
            self._arrays,
            self._rays,
            self._grids,
            self._kept,
            self.held.aims,
            self.held.words,
            self._with_outages[key],
            self._legs,
            *self._traced.tables(self.site.routes, user),
            legs,
            clock,
            np.zeros(len(self.faders), tables.FADER),
        )

    def listed(self, route: int, first_hop: bool, ends_m: Floats) -> Floats:
        """What `list_rays` finds on that hop, for each of the far ends (n, 3); NaN for no ray."""
        from irsnet.radio.kernels.listing import list_rays

        array = self._arrays[route]
        first, end = ("first_in", "first_out") if first_hop else ("first_out", "end_out")
        rays = self._rays[array[first] : array[end]]
        found = np.full((len(ends_m), len(rays), 8), np.nan)
        list_rays(self._arrays, route, rays, self._obstacles, np.ascontiguousarray(ends_m), found)
        return found

    def strongest(self, route: int) -> tuple[float, float, float, float]:
        """The horizontal, vertical, AP and focus of the strongest rays, as last traced."""
        best: tuple[float, float, float, float] = self._best.item(route)
        return best

    def amplitudes(
        self,
        bundles: Sequence[int],
        beams: Beams,
        route: int,
        times_s: Floats,
        blockage: bool = True,
        shown: int = tables.NOWHERE,
        load_fading: Callable[[int], None] | None = None,
    ) -> Complexes:
        """What the users with those bundles receive, as (users, times), of the beams in turn.

        The times must be contiguous doubles. `load_fading` takes the place in `bundles` of a user
        whose fading has run out.
        """
        if not 0 <= route < len(self.site.routes):
            raise IndexError(f"there is no route {route}")
        aims, words = self.site.routes[route].aims(beams)
        found = np.empty((len(bundles), len(times_s)), complex)
        if not found.size:
            return found
        if not len(aims):
            raise ValueError("there are no beams")
        series, users, stamp = self._series_address, np.array(bundles), next(self.held.stamps)
        subarrays = type(beams) is Pattern and beams.codebook.bins is not None
        how = self._blocks[route], stamp, subarrays and len(aims) == len(times_s)
        self._post(series, aims, words, times_s, users, found, *how)
        while self.receive(0, 0.0, route, blockage, shown, series) < 0:
            assert load_fading is not None
            load_fading(self._series["user"][0])
        return found

    def first_hops(self, streams: Streams) -> dict[Fader, Complexes]:
        """The gains of the rays from the AP to the surfaces, which stand for a replication."""
        return {
            fader: rician(streams.generator("first hop", *fader.name), fader.k_db, (fader.gains,))
            for fader in self.faders
            if fader.first_hop
        }
