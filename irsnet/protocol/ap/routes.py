"""What a manager knows of a route: its hardware, and the beams that it can show."""

import math
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from irsnet.common.arrays import Complexes, Floats, Point
from irsnet.common.errors import InputError
from irsnet.radio.arrays.codebook import AxisName, Beam, Codeword
from irsnet.radio.arrays.route import Route
from irsnet.training.decoding.direction_grid import DirectionGrid
from irsnet.training.schemes.beam_grid import BeamGrid
from irsnet.training.tracking.other_routes import opposites

_KEPT_GRIDS = 16


class KnownRoute:
    """On the direct route, the AP's antennas are the `columns`."""

    def __init__(
        self,
        route: Route,
        installed_direction: float | None,
        grid: BeamGrid | None,
        min_range_m: float,
    ) -> None:
        self.name, self.ap, self.band = route.name, route.cell.name, route.cell.band
        self.columns, self.rows = route.columns, route.rows
        self.spacing_wavelengths = route.panel.spacing_wavelengths
        self.wavelength_m = route.wavelength_m
        self.phase_bits = route.hardware.phase_bits
        self.switch_ns = route.switch_ns
        self.axes = route.trained
        self.visible = route.axes["horizontal"].visible
        self.normal = route.axes["horizontal"].broadside, route.axes["vertical"].broadside
        self.has_surface, self.near_field = route.has_surface, route.spherical
        self.min_range_m = min_range_m
        self.ap_antennas = route.ap.columns
        self.ap_direction = installed_direction if route.has_surface else None
        self._route = route
        self._offset_grids: dict[tuple[tuple[float, ...], ...], DirectionGrid] = {}
        self._ap = installed_direction if "ap" in route.trained else None
        self.grid = grid

    @cached_property
    def beams(self) -> list[Beam] | None:
        """The only ones that its surface can be told; None if it can be told any."""
        return None if self.grid is None else self.grid.beams(self._ap)

    def __repr__(self) -> str:
        return f"<route {self.name!r}, {self.columns} × {self.rows}>"

    def beam(
        self,
        horizontal: float | None,
        vertical: float | None = None,
        range_m: float | None = None,
        *,
        ap: float | None = None,
    ) -> Beam:
        """A direction that is None is wide if its axis is trained, and otherwise aligned."""
        if range_m is not None and not (isinstance(range_m, Real) and float(range_m) > 0):
            raise InputError(f"route.beam: range_m must be one positive number, not {range_m!r}.")
        return Beam(
            _direction("horizontal", horizontal),
            _direction("vertical", vertical),
            self._ap if ap is None else _direction("ap", ap),
            0.0 if range_m is None else 1 / float(range_m),
            self._route.number,
        )

    def beam_at(self, point_m: ArrayLike) -> Beam:
        """The beam that aims straight at [x, y] or [x, y, z], and focuses there."""
        x, y, z = _point(point_m)
        beam, route = self._route.beam_at((x, y, z)), self._route
        upright = self.rows > 1 or "vertical" in self.axes
        ap = route.ap_direction if "ap" in self.axes and self.has_surface else None
        return replace(
            beam,
            vertical=beam.vertical if upright else None,
            ap=ap if self._ap is None else self._ap,
        )

    def codeword(
        self, weights: ArrayLike, vertical: float | None = None, *, ap: ArrayLike | None = None
    ) -> Beam:
        """A weight for each column, or for each element as (rows, columns).

        `ap` is the AP's own beam toward the surface: a direction, or a weight for each antenna.
        """
        values = np.array(weights, dtype=complex)
        shapes = (self.columns,), (self.rows, self.columns)
        if values.shape not in shapes:
            raise InputError(
                f"route.codeword: '{self.name}' takes weights of shape {shapes[0]} or {shapes[1]}, "
                f"not {values.shape}."
            )
        if not (np.abs(values) <= 1 + 1e-6).all():
            raise InputError("route.codeword: nothing can amplify, so keep every |weight| <= 1.")
        if ap is not None and not self.has_surface:
            raise InputError(
                f"route.codeword: on '{self.name}' the weights are the AP's own. Leave out ap."
            )
        toward, ap_weights = self._ap, None
        if np.ndim(ap):  # type: ignore[arg-type]
            ap_weights = self._ap_weights(np.array(ap, dtype=complex))
        elif ap is not None:
            toward = _direction("ap", ap)
        codeword = Codeword(
            "horizontal" if values.ndim == 1 else "panel", values.ravel(), ap_weights
        )
        upward = _direction("vertical", vertical)
        return Beam(None, upward, toward, 0.0, self._route.number, codeword)

    def _ap_weights(self, weights: Complexes) -> Complexes:
        """Scaled so that the antennas together send the AP's full power."""
        if self.grid is not None:
            raise InputError("route.codeword: with nr.surface_beams, ap must be a direction.")
        size = np.linalg.norm(weights)
        if weights.shape != (self.ap_antennas,) or not 0 < size < math.inf:
            raise InputError(
                f"route.codeword: ap takes a direction, or {self.ap_antennas} finite weights that "
                "are not all 0."
            )
        return np.asarray(weights * (math.sqrt(self.ap_antennas) / size))

    def gains(
        self,
        beams: Sequence[Beam],
        horizontal: ArrayLike,
        vertical: ArrayLike = 0.0,
        range_m: ArrayLike = math.inf,
    ) -> Floats:
        """The power that each beam would give a user at each point, as (points, beams).

        It is that of the real hardware, where 1 is ideal elements that aim at the point.
        """
        beams = self._shown("gains", beams)
        return self._route.gains(beams, horizontal, vertical, 1 / np.asarray(range_m, dtype=float))

    def gains_around(
        self,
        beams: Sequence[Beam],
        centres: Sequence[Beam],
        across_beams: Sequence[float],
        up_beams: Sequence[float],
    ) -> Floats:
        """As `gains`, but far quicker, on a small grid round where each of the `centres` aims.

        Gives (centres, beams, up, across). An axis that is aligned for free is taken at the normal.
        """
        beams = self._shown("gains_around", beams)
        self._check("gains_around", centres)
        offsets = tuple(across_beams), tuple(up_beams)
        if offsets not in self._offset_grids:
            if len(self._offset_grids) == _KEPT_GRIDS:
                self._offset_grids.clear()
            self._offset_grids[offsets] = DirectionGrid(self._route, *map(np.array, offsets))
        points = [
            (
                self.normal[0] if centre.horizontal is None else centre.horizontal,
                self.normal[1] if centre.vertical is None else centre.vertical,
                centre.focus_per_m,
            )
            for centre in centres
        ]
        real = self._route.real(list(beams), points[len(points) // 2]).astype(np.complex64)
        amplitudes = np.array(
            [self._offset_grids[offsets].amplitudes(real, point) for point in points]
        )
        gains = amplitudes.real**2 + amplitudes.imag**2
        return np.asarray(gains, float).reshape(len(centres), len(beams), len(up_beams), -1)

    def opposites(self, beams: Sequence[Beam]) -> list[Beam]:
        """The same beams with all phases turned by half a cycle. They must aim on the same axes."""
        self._check("opposites", beams)
        axes = {(beam.horizontal is None, beam.vertical is None) for beam in beams}
        if len(axes) > 1 or (True, True) in axes or any(beam.codeword for beam in beams):
            raise InputError("route.opposites: give beams that have directions on the same axes.")
        axis: AxisName = "vertical" if beams[0].horizontal is None else "horizontal"
        return opposites(self._route, axis, beams)

    def neighbours(self, beam: Beam) -> list[Beam]:
        """The one of `beams` that takes that beam's place, and then those next to it."""
        self._check("neighbours", [beam])
        if self.grid is None:
            raise InputError("route.neighbours: it needs nr.surface_beams. Use route.beam.")
        return [self.grid.nearest(beam), *self.grid.neighbours(beam)]

    def _shown(self, method: str, beams: Sequence[Beam]) -> Sequence[Beam]:
        self._check(method, beams)
        return beams if self.grid is None else self.grid.all_nearest(beams)

    def _check(self, method: str, beams: Sequence[Beam]) -> None:
        if not all(isinstance(b, Beam) and b.route == self._route.number for b in beams):
            raise InputError(f"route.{method}: give a list of beams of the route '{self.name}'.")


def known_routes(
    routes: Sequence[Route],
    installed: Sequence[float],
    grids: Sequence[BeamGrid | None],
    min_range_m: float,
) -> list[KnownRoute]:
    """The AP's beam toward the surface of its only route is not installed: a sweep finds it."""
    counts = Counter(route.cell for route in routes)
    return [
        KnownRoute(
            route,
            installed[route.number] if counts[route.cell] > 1 else None,
            grids[route.number],
            min_range_m,
        )
        for route in routes
    ]


def _point(point_m: Any) -> Point:
    with suppress(TypeError, ValueError):
        values = np.array(point_m, dtype=float)
        if values.shape in ((2,), (3,)) and np.isfinite(values).all():
            x, y, z = (*values.tolist(), 0.0)[:3]
            return x, y, z
    raise InputError(f"route.beam_at: give [x, y] or [x, y, z] in metres, not {point_m!r}.")


def _direction(axis: str, value: Any) -> float | None:
    if value is not None and not (isinstance(value, Real) and math.isfinite(value)):
        raise InputError(f"route.beam: {axis} must be one finite number, not {value!r}.")
    return None if value is None else float(value)
