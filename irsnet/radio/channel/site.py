"""The fixed part of the radio model: the routes, the room and the kind of fading."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from irsnet.common.streams import Streams
from irsnet.radio.arrays.axis import Axis
from irsnet.radio.arrays.codebook import AxisName
from irsnet.radio.arrays.panel import Panel
from irsnet.radio.arrays.route import Budget, Cell, Route
from irsnet.radio.channel.factory import Factory
from irsnet.radio.channel.file_hops import Traced
from irsnet.radio.channel.flaws import Flaws
from irsnet.radio.channel.obstacles import Rack, Scatterer, Wall


class Passage(NamedTuple):
    """A way that an AP's signal takes: one of its routes, or the surface of a neighbour's route."""

    number: int  # a route's own keeps its number
    cell: Cell
    route: Route

    @property
    def foreign(self) -> bool:
        return self.number != self.route.number


@dataclass(frozen=True)
class Site:
    routes: tuple[Route, ...]  # the surfaces, and then any direct routes
    direct: Budget  # of a direct path, for a cell's gain of 1
    fading: Literal["path", "element", "none"]
    rician_ap_irs_db: float
    rician_irs_user_db: float
    doppler_hz: float
    walls: tuple[Wall, ...]
    racks: tuple[Rack, ...]
    scatterers: tuple[Scatterer, ...]
    streams: Streams  # of the replication whose flaws and factory it has; at first, the first
    traced: Traced | None = None  # the hops that come from a file
    flaws: Mapping[str, Flaws] = field(default_factory=dict)  # of the routes that have any, by name
    factory: Factory | None = None  # the source of every hop's rays, in place of the geometry
    subbands: int = 1
    bandwidth_hz: float = 0.0

    @property
    def adds_powers(self) -> bool:
        """A factory's rays fade by adding their amplitudes. Without fading, their powers add."""
        return self.factory is not None and self.fading == "none"

    @property
    def wideband(self) -> bool:
        return self.subbands > 1 and not self.adds_powers

    @property
    def wavelength_m(self) -> float:
        return self.routes[0].wavelength_m

    @property
    def cells(self) -> list[Cell]:
        return sorted({route.cell for route in self.routes}, key=lambda cell: cell.number)

    def passages(self) -> list[Passage]:
        """A surface reflects all APs on the band of its own, and no others."""
        ways = [(route.cell, route) for route in self.routes]
        ways += [
            (cell, route)
            for cell in self.cells
            for route in self.routes
            if route.has_surface and route.cell != cell and route.cell.band == cell.band
        ]
        return [Passage(number, *way) for number, way in enumerate(ways)]

    def routes_of(self, cell: Cell) -> list[Route]:
        return [route for route in self.routes if route.cell == cell]

    def routes_on(self, band: int) -> list[Route]:
        return [route for route in self.routes if route.cell.band == band]

    @property
    def interferes(self) -> bool:
        """Whether any two APs share a band."""
        return len({cell.band for cell in self.cells}) < len(self.cells)

    def alone(self, route: Route) -> "Site":
        """The same room with that one route."""
        return replace(self, routes=(replace(route, number=0),))

    # Of the first route.

    @property
    def ap(self) -> Panel:
        return self.routes[0].ap

    @property
    def panel(self) -> Panel:
        return self.routes[0].panel

    @property
    def irs(self) -> Panel | None:
        return self.routes[0].surface

    @property
    def axes(self) -> dict[AxisName, Axis]:
        return self.routes[0].axes

    @property
    def trained(self) -> tuple[AxisName, ...]:
        return self.routes[0].trained
