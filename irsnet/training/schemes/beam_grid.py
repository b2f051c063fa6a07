"""A limited number of beams that together cover all directions, and the sweep that shows them."""

import math
from functools import cached_property, lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from irsnet.common.arrays import Complexes, Floats
from irsnet.common.units import to_db
from irsnet.radio.arrays.axis import Axis, centred
from irsnet.radio.arrays.codebook import (
    AxisName,
    Beam,
    Beams,
    Codebook,
    Codeword,
    Coverage,
    Pattern,
)
from irsnet.radio.arrays.route import Route
from irsnet.radio.arrays.steering import wrap
from irsnet.training.decoding.estimates import Finding, stands_out
from irsnet.training.schemes.sweep import Sweep

Cell = tuple[int, ...]  # a beam's place on each axis of its grid

_PER_BEAM = 2  # the most beams to a beamwidth: a user between two then loses 0.9 dB
_WIDENINGS = np.linspace(0, 2, 21)  # that are tried, in cells


class _Line(NamedTuple):
    """One axis, cut into equal cells."""

    axis: Axis
    cells: int

    @property
    def width(self) -> float:
        low, high = self.axis.visible
        return (high - low) / self.cells

    def middle(self, cell: int) -> float:
        return float(wrap(self.axis.visible[0] + (cell + 0.5) * self.width))

    def cell(self, direction: float) -> int:
        off_normal = float(wrap(float(direction) - self.axis.broadside))
        return min(max(math.floor(off_normal / self.width + self.cells / 2), 0), self.cells - 1)

    def widening(self) -> Complexes:
        """The chirp that leaves the weakest direction of a cell strongest; all ones for none."""
        elements = self.axis.elements
        phases = np.outer(_WIDENINGS * self.width / (2 * elements), centred(elements) ** 2)
        chirps = np.exp(-1j * np.pi * phases)
        points = 2 + math.ceil(2 * elements * self.width)
        across = self.axis.codewords(np.linspace(0, self.width / 2, points))
        return np.asarray(chirps[np.abs(chirps @ across.T).min(axis=1).argmax()])


def has_free_weights(beam: Beam) -> bool:
    """A widened beam has weights too, but it keeps the direction that they aim in."""
    if beam.codeword is None:
        return False
    axis = beam.codeword.axis
    return axis == "ap" or getattr(beam, "horizontal" if axis == "panel" else axis) is None


def _beamwidths(axis: Axis) -> int:
    low, high = axis.visible
    return math.ceil(axis.elements * (high - low) / 2 - 1e-9)


class BeamGrid:
    """Up to `most` beams, evenly over the directions in which a user can stand. Each is widened to
    fill its cell. An axis that is not trained stays aligned for free."""

    def __init__(self, route: Route, most: int) -> None:
        self.route = route
        both: tuple[AxisName, ...] = "horizontal", "vertical"
        self.axes = [n for n in both if n in route.trained and route.axes[n].elements > 1]
        self.coverage: Coverage = self.axes[0] if len(self.axes) == 1 else "panel"
        axes = [route.axes[name] for name in self.axes]
        self._lines = list(map(_Line, axes, _cell_counts([_beamwidths(a) for a in axes], most)))
        self.cells: list[Cell] = list(product(*(range(line.cells) for line in self._lines)))
        self._widenings = [line.widening() for line in self._lines]
        self.widened = any((chirp != 1).any() for chirp in self._widenings)
        self.beam = lru_cache(maxsize=1 << 16)(self._beam)
        self._codeword = lru_cache(maxsize=None)(self._widened_codeword)
        self._most_alike = lru_cache(maxsize=1 << 12)(self._find_most_alike)

    @property
    def least_loss_db(self) -> float:
        """What its beams lose on average against one that aims exactly, for being so few."""
        return sum(max(0, to_db(_beamwidths(line.axis) / line.cells)) for line in self._lines)

    def beams(self, ap: float | None = None) -> list[Beam]:
        """All of them, while the AP's own array aims in that direction."""
        return [self.beam(cell, ap) for cell in self.cells]

    def _directions(self, cell: Cell) -> dict[str, float]:
        return {
            n: line.middle(at) for n, line, at in zip(self.axes, self._lines, cell, strict=True)
        }

    def _beam(self, cell: Cell, ap: float | None) -> Beam:
        aim, codeword = self._directions(cell), self._codeword(cell) if self.widened else None
        return Beam(aim.get("horizontal"), aim.get("vertical"), ap, 0, self.route.number, codeword)

    def _widened_codeword(self, cell: Cell) -> Codeword:
        return Codeword(self.coverage, self.weights(cell))

    def weights(self, cell: Cell) -> Complexes:
        """What that beam asks of the elements that the grid covers."""
        aim = self._directions(cell)
        if self.coverage != "panel":
            return self._lines[0].axis.codewords(aim[self.coverage]) * self._widenings[0]
        narrow = self.route.asked(Beam(aim["horizontal"], aim["vertical"], route=self.route.number))
        return np.asarray(narrow * np.outer(*reversed(self._widenings))).ravel()

    def cell(self, beam: Beam) -> Cell:
        """The one that a beam aims into; or, for free weights, the one whose beam is most alike."""
        directions = [getattr(beam, name) for name in self.axes]
        if None in directions or has_free_weights(beam):
            return self._most_alike(beam)
        return tuple(map(_Line.cell, self._lines, directions))

    @cached_property
    def _asked(self) -> Complexes:
        return self.route.asked(self.beams()).reshape(len(self.cells), -1)

    def _find_most_alike(self, beam: Beam) -> Cell:
        return self.cells[np.abs(self._asked @ self.route.asked(beam).ravel().conj()).argmax()]

    def nearest(self, beam: Beam) -> Beam:
        """The beam of the grid that takes its place."""
        return self.beam(self.cell(beam), beam.ap)

    @cached_property
    def codebook(self) -> Codebook:
        return Codebook(np.array([self.weights(cell) for cell in self.cells]), [len(self.cells)])

    def holds(self, pattern: Pattern) -> bool:
        """Whether the surface can show that pattern as it is."""
        return pattern.axis == "ap" or pattern.codebook is self.codebook

    def all_nearest(self, beams: Beams) -> list[Beam]:
        return [self.nearest(beam) for beam in beams]

    def neighbours(self, beam: Beam) -> list[Beam]:
        """Those next to it along each axis."""
        cell, cells = self.cell(beam), []
        for n, line in enumerate(self._lines):
            whole_circle = line.width * line.cells > 2 - 1e-9
            for at in (cell[n] - 1, cell[n] + 1):
                if whole_circle or 0 <= at < line.cells:
                    cells.append((*cell[:n], at % line.cells, *cell[n + 1 :]))
        return [self.beam(other, beam.ap) for other in dict.fromkeys(cells) if other != cell]

    def within(self, wide: Beam, coarse: "BeamGrid") -> list[Beam]:
        """Beams about a beamwidth apart that cover the cell of a coarser grid's beam."""
        spans = []
        for line, rough, at in zip(self._lines, coarse._lines, coarse.cell(wide), strict=True):
            ratio, stride = line.cells / rough.cells, max(1, line.cells // _beamwidths(line.axis))
            spans.append(range(math.floor(at * ratio), math.ceil((at + 1) * ratio - 1e-9), stride))
        return [self.beam(cell, wide.ap) for cell in product(*spans)]


def _cell_counts(beamwidths: list[int], most: int) -> tuple[int, ...]:
    """For each axis, so that the widest cell is as few beamwidths as it can be."""
    finest = [_PER_BEAM * count for count in beamwidths]
    if len(finest) < 2:
        return tuple(min(most, count) for count in finest)
    shapes = ((n, min(most // n, finest[1])) for n in range(1, min(most, finest[0]) + 1))
    return min(shapes, key=lambda shape: sorted(np.divide(beamwidths, shape), reverse=True))


class GridSweep(Sweep):
    """Every beam of a grid in turn, and the strongest wins."""

    def __init__(self, grid: BeamGrid) -> None:
        super().__init__(grid.route.axes[grid.axes[0]], grid.codebook)
        self._grid = grid

    def _find(self, powers: Floats, base: Beam, *, stray: bool) -> list[Finding]:
        grid, floors = self._grid, np.ones((len(powers), 1))
        if stray:
            floors = np.maximum(np.quantile(powers, 0.25, axis=1, keepdims=True), 1)
        snrs = np.maximum(powers.max(axis=1) - 1, 0).tolist()
        beams = [grid.beam(grid.cells[n], base.ap) for n in powers.argmax(axis=1)]
        return list(map(Finding, beams, snrs, snrs, stands_out(powers / floors).tolist()))
