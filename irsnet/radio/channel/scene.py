"""A site and its blockers as tables for the kernel, which all users' links share."""

from collections.abc import Sequence

import numpy as np

from irsnet.common.arrays import Complexes, Floats
from irsnet.common.streams import Streams
from irsnet.radio.arrays.codebook import Beam
from irsnet.radio.arrays.route import Cell, Route
from irsnet.radio.arrays.tables import Array, array_tables
from irsnet.radio.channel.factory import for_one_user
from irsnet.radio.channel.fading import rician, sampling, side_by_side
from irsnet.radio.channel.hops import Fader, Hops
from irsnet.radio.channel.obstacles import Blocker, Outage, obstacle_tables
from irsnet.radio.channel.shown_beams import ShownBeams
from irsnet.radio.channel.site import Passage, Site
from irsnet.radio.kernels import records
from irsnet.radio.kernels.channel_tables import Channel, Work
from irsnet.radio.kernels.receive import list_rays
from irsnet.radio.kernels.records import BEST, NONE, Fades, Records, table

BEST_BEAM = Beam(BEST, BEST, BEST, BEST)  # on any route

_INSTANTS, _RAYS = 256, 4096  # the most that one call of the kernel works on
_FEW_PAIRS = 16  # of rays, which always take the closed form if it applies
_PAIR_COST = 25  # of the closed form for one pair of rays on one axis, in elements summed


class Scene:
    def __init__(self, site: Site, blockers: Sequence[Blocker] = (), listed: bool = False) -> None:
        """Users who are `listed` in the site's ray file have a scene of their own."""
        self.site, self.blockers = site, blockers
        self._hops = hops = Hops(site, listed, bool(blockers))
        self.faders = hops.faders
        self.shown = ShownBeams(site.routes)

        # Each AP has one array, whether it serves users directly or lights surfaces.
        self.passages = passages = site.passages()
        aps = [Array(passage.cell.panel, site.wavelength_m) for passage in passages]
        panels = [passage.route.array for passage in passages]
        arrays = list(dict.fromkeys([*panels, *aps]))
        routes = [
            self._route_row(passage) | {"ap": arrays.index(ap), "panel": arrays.index(panel)}
            for passage, ap, panel in zip(passages, aps, panels, strict=True)
        ]
        rays = int(max(row["rays"] for row in hops.rows))
        array_table, elements = array_tables(arrays, rays)
        self.most_instants = max(1, min(_INSTANTS, _RAYS // rays))
        feed = {"amplitude": 1, "mean_power": 1, "element_gains": NONE}
        most, legs = self.most_instants, np.zeros((0, records.TURN + 1))
        span, per_wavelength = sampling(site.fading == "element")
        rate = float(per_wavelength * any(not fader.first_hop for fader in self.faders))
        # Python fills the aims as bytes, which is far quicker than field by field.
        self.aim_bytes = memoryview(bytearray(most * records.AIM.itemsize))
        factory = None
        if site.factory is not None:
            factory = site.factory.tables(
                hops.names, site.streams, site.wavelength_m, site.doppler_hz
            )
        self.tables = Channel(
            arrays=array_table,
            routes=table(records.ROUTE, *routes),
            ways=table(records.WAY, *hops.ways),
            file=site.traced.tables if site.traced else None,
            factory=factory,
            obstacles=obstacle_tables(site.walls, site.racks, blockers),
            elements=elements,
            shown_aims=self.shown.aims,
            shown_words=self.shown.words,
            feed=table(records.WAVE, feed).reshape(1, 1),
            work=_work(most, rays),
            band_hz=site.bandwidth_hz / site.subbands,
            adds_powers=site.adds_powers,
            times_s=np.zeros(most),
            instants=np.zeros(most, records.INSTANT),
            aims=np.frombuffer(self.aim_bytes, records.AIM),
            targets=np.zeros((len(routes), most), records.TARGET),
            amplitudes=np.zeros(most, complex),
            bands=np.zeros((most, site.subbands if site.wideband else 0), complex),
            listener_settings=np.zeros(1, records.SETTING),
            listener_words=np.zeros(2 * max(route.ap.columns for route in site.routes)),
            listener=NONE,
            legs=legs,
            hops=table(records.HOP, *hops.rows),
            outages=table(records.OUTAGE),
            first_fades=side_by_side([]),
            samples_per_m=rate / site.wavelength_m,
            samples_per_s=rate * site.doppler_hz,
            segment_samples=span * per_wavelength // 2,
        )
        for route in site.routes:
            if route.name in site.flaws:
                self._draw_flaws(route)
        # All who hear a sweep take a block of its symbols in turn, and so share their weights.
        # Half of the kept weights are left to the beams of data.
        kept = max(1, elements.kept_uses.shape[1] // 2)
        self.block_symbols = [
            self.most_instants if row["closed_form"] else min(kept, self.most_instants)
            for row in routes
        ]

    def _route_row(self, passage: Passage) -> dict[str, float]:
        numbers, (number, cell, route) = self._hops.numbers, passage
        row = route.row() | {"cell": cell.number, "owner": route.number}
        row["scale"] *= (cell.gain / route.cell.gain) ** 0.5
        first_hop, user_hop = numbers.get((number, True), NONE), numbers[number, False]
        arriving = 1 if first_hop == NONE else self._hops.rows[first_hop]["rays"]
        leaving = self._hops.rows[user_hop]["rays"]
        pair_cost = arriving * leaving * (1 + (route.rows > 1)) * _PAIR_COST
        element_cost = (arriving + leaving + 3) * route.columns * route.rows
        crowded = arriving * leaving > _FEW_PAIRS and pair_cost > element_cost
        hops = [self._hops.rows[hop] for hop in (first_hop, user_hop) if hop != NONE]
        by_element = any(hop.get("element_gains") for hop in hops)
        flawed = route.name in self.site.flaws
        closed_form = bool(row["closed_form"]) and not (crowded or by_element or flawed)
        return row | {"first_hop": first_hop, "user_hop": user_hop, "closed_form": closed_form}

    def _draw_flaws(self, route: Route) -> None:
        rng, count = self.site.streams.generator("flaws", *route.stream), route.columns * route.rows
        errors, stuck = self.site.flaws[route.name].draw(rng, route.hardware, count)
        panel, elements = self.tables.routes[route.number].panel, self.tables.elements
        self.tables.arrays[panel].flawed = True
        elements.errors[panel, :, :count] = errors.real, errors.imag
        elements.stuck[panel, :, :count] = stuck.real, stuck.imag

    def channel(
        self,
        first_fades: Fades,
        user: str | None = None,
        legs: Floats | None = None,
        outages: Sequence[Outage] = (),
        antenna_gain: float = 1.0,
    ) -> Channel:
        """One user's tables, as only a kernel can read them. This loads Numba.

        Without a user there is no clock, and a file's first hops stay at their first step.
        """
        from irsnet.radio.kernels.channel_struct import as_struct

        tables, numbers = self.tables, self._hops.numbers
        hops, routes = tables.hops.copy(), tables.routes.copy()
        routes["scale"] *= antenna_gain**0.5
        for (route, first_hop), number in numbers.items():
            if self.site.traced is not None and hops[number].source == records.FILE:
                self.site.traced.describe(hops[number], self.site.routes[route], first_hop, user)
        rows = [(numbers[o.route, o.first_hop], o.start_s, o.end_s, o.loss_db) for o in outages]
        tables = tables._replace(
            legs=tables.legs if legs is None else np.array(legs, float, order="C", copy=None),
            routes=routes,
            factory=tables.factory and for_one_user(tables.factory),
            hops=hops,
            outages=np.array(rows, records.OUTAGE),
            first_fades=first_fades,
        )
        return as_struct(tables)

    def channel_to(self, listener: Cell) -> Channel:
        """As `channel`, for an AP in the user's place. A surface reaches it by a first hop."""
        from irsnet.radio.kernels.channel_struct import as_struct

        assert not self.faders, "first hops and hops to users have separate tables of fading"
        routes = self.tables.routes.copy()
        routes["scale"] *= listener.antenna_gain**0.5
        ours = routes[routes["cell"] == listener.number]
        for row in ours[ours["first_hop"] != NONE]:
            routes["user_hop"][routes["owner"] == row.owner] = row.first_hop
        factory = self.tables.factory and for_one_user(self.tables.factory)
        return as_struct(
            self.tables._replace(routes=routes, factory=factory, listener=int(ours[0].ap))
        )

    def first_hops(self, streams: Streams) -> dict[Fader, Complexes]:
        """The gains of the rays from the AP to the surfaces, which stand for a replication."""
        return {
            fader: rician(streams.generator("first hop", *fader.name), fader.k_db, (fader.gains,))
            for fader in self.faders
            if fader.first_hop
        }

    def rays(self, route: int, first_hop: bool, ends_m: Floats) -> Records:
        """One hop's rays before fading, as (ends, rays), for each of the far ends (n, 3)."""
        hop = self._hops.numbers[route, first_hop]
        rays = np.zeros((len(ends_m), self.tables.hops[hop].rays), records.RAY)
        panel, ends = int(self.tables.routes[route].panel), still_instants(ends_m.T)
        list_rays(self.channel(self.tables.first_fades), hop, panel, ends, rays)
        return rays

    def strongest(self, route: int, instant: int = 0) -> tuple[float, float, float, float]:
        """The horizontal, vertical, AP and focus of the strongest rays in the last call."""
        target: tuple[float, float, float, float] = self.tables.targets.item(route, instant)
        return target


def still_instants(positions_m: Floats) -> Records:
    """Those positions (3, n) at time 0, each with its own row of a table of fading."""
    instants = np.zeros(positions_m.shape[1], records.INSTANT)
    instants["x"], instants["y"], instants["z"] = positions_m
    instants["sample"] = np.arange(len(instants))
    return instants


def _work(instants: int, rays: int) -> Work:
    return Work(
        ap_ends=np.zeros(instants, records.INSTANT),
        rays=np.zeros((instants, rays), records.RAY),
        departing=np.zeros((instants, rays), records.WAVE),
        arriving=np.zeros((instants, rays), records.WAVE),
        group=np.zeros((instants, rays), records.WAVE),
        leaving=np.zeros((instants, rays), records.WAVE),
        heard=np.zeros((instants, rays), records.WAVE),
        ap_settings=np.zeros(instants, records.SETTING),
        settings=np.zeros(instants, records.SETTING),
        sums=np.zeros((instants, rays), complex),
        powers=np.zeros(instants),
    )
