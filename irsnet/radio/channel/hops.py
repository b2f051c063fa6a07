"""Which rays each hop of a site can have, where they come from, and which of them fade."""

import math
from dataclasses import dataclass

from irsnet.radio.arrays.route import DIRECT, Route
from irsnet.radio.channel.site import Passage, Site
from irsnet.radio.kernels import records
from irsnet.radio.kernels.factory_tables import MOST_RAYS

Row = dict[str, float]
Label = tuple[str, ...]  # names a ray among those of its hop. The straight ray's is empty


@dataclass(frozen=True)
class Fader:
    """The fading of one ray: one gain, or one for each element. A file's rays share one fader."""

    route: int  # or the number of a foreign passage
    first_hop: bool
    name: tuple[str, ...]  # of its random stream
    k_db: float
    gains: int


class Hops:
    """The hops of all routes. A route with a surface has its first hop, and then that to a user.
    A foreign passage has a first hop of its own, and shares its route's hop to a user.

    The gains of the `faders` of first hops lie side by side in one table of fading, and those of
    hops to users in another.
    """

    def __init__(self, site: Site, listed: bool, blockers: bool) -> None:
        """`listed` is for users whose hops come from the site's ray file."""
        self._site, self._listed, self._blockers = site, listed, blockers
        self.rows: list[Row] = []
        self.names: list[tuple[str, ...]] = []
        self.ways: list[Row] = []
        self.faders: list[Fader] = []
        self.numbers: dict[tuple[int, bool], int] = {}  # by passage, and if it is the first hop
        for passage in site.passages():
            if passage.route.has_surface:
                self._add(passage, first_hop=True)
            if passage.foreign:
                self.numbers[passage.number, False] = self.numbers[passage.route.number, False]
            else:
                self._add(passage, first_hop=False)

    def _add(self, passage: Passage, first_hop: bool) -> None:
        site, route, budget = self._site, passage.route, passage.route.budget
        self.numbers[passage.number, first_hop] = len(self.rows)
        lit_by = (f"from {passage.cell.name}",) if passage.foreign else ()
        stream = *route.stream, *lit_by
        row: Row = {
            "number": len(self.rows),
            "to_user": not first_hop,
            "scale": 1 / math.sqrt(budget.gain_at_1m),
            "exponent": budget.exponent_in if first_hop else budget.exponent_out,
            "pattern_exponent": budget.pattern_exponent,
            "curved": route.first_hop_curved if first_hop else route.spherical,
            "taper": budget.tapers[not first_hop],
            "shadowed": bool(site.walls or site.racks or self._blockers),
            "placed": True,
            "first_gain": records.NONE,
        }
        # A route whose streams carry no name draws the same factory whatever it is called.
        name = route.stream or ("irs" if route.has_surface else DIRECT,)
        self.names.append((*name, *lit_by, "first hop" if first_hop else "to users"))
        if site.factory is not None:  # its rays fade by their sum, and have no tables of fading
            self.rows.append(row | {"source": records.FACTORY, "rays": MOST_RAYS})
            return
        if slots := self._file_slots(route, first_hop):
            row |= {"source": records.FILE, "rays": slots}
            gains: dict[Label, int] = {(route.name, "file"): slots}
        else:
            ways = _ways(site, first_hop)
            row |= {"source": records.GEOMETRY, "rays": len(ways), "first_way": len(self.ways)}
            self.ways += ways.values()
            gains = {(*stream, *label): 1 for label in ways}

        k_db = site.rician_ap_irs_db if first_hop else site.rician_irs_user_db
        if site.fading != "none" and k_db != math.inf:
            if site.fading == "element" and not slots:
                row["element_gains"] = gains[stream] = route.columns * route.rows
            row["first_gain"] = sum(f.gains for f in self.faders if f.first_hop == first_hop)
            self.faders += (Fader(passage.number, first_hop, n, k_db, gains[n]) for n in gains)
        self.rows.append(row)

    def _file_slots(self, route: Route, first_hop: bool) -> int:
        """How many rays the hop can have in the ray file, or 0 if it is not from there."""
        if (traced := self._site.traced) is None:
            return 0
        if first_hop:
            hop = traced.hops.get((route.name, None))
            return 0 if hop is None else hop.slots
        return traced.slots(route.name) if self._listed else 0


def _ways(site: Site, first_hop: bool) -> dict[Label, Row]:
    """Every ray that the geometry can give a hop, the straight one first."""
    ways: dict[Label, Row] = {(): {"kind": records.STRAIGHT, "amplitude": 1.0}}
    for scatterer in () if first_hop else site.scatterers:
        place = dict(zip("xyz", scatterer.position_m, strict=True))
        amplitude = 10 ** (-scatterer.loss_db / 20)
        ways["scatterer", scatterer.name] = {
            "kind": records.SCATTERED,
            "amplitude": amplitude,
        } | place
    for number, wall in enumerate(site.walls):
        if wall.reflection_loss_db is not None:
            amplitude = -(10 ** (-wall.reflection_loss_db / 20))  # a mirror turns the phase by π
            ways["wall", wall.name] = {
                "kind": records.MIRRORED,
                "wall": number,
                "amplitude": amplitude,
            }
    return ways
