"""What a manager knows of a route: its hardware, and the beams that it can show."""

import math
from collections.abc import Sequence
from functools import cached_property
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from irsnet.common.arrays import Floats
from irsnet.common.errors import InputError
from irsnet.radio.arrays.codebook import Beam, Codeword
from irsnet.radio.arrays.route import Route
from irsnet.training.schemes.beam_grid import BeamGrid


class KnownRoute:
    """On the direct route, the AP's antennas are the `columns`."""

    def __init__(
        self, route: Route, installed_direction: float | None, grid: BeamGrid | None = None
    ) -> None:
        self.name = route.name
        self.columns, self.rows = route.columns, route.rows
        self.spacing_wavelengths = route.panel.spacing_wavelengths
        self.wavelength_m = route.wavelength_m
        self.phase_bits = route.hardware.phase_bits
        self.switch_ns = route.switch_ns
        self.axes = route.trained
        self.visible = route.axes["horizontal"].visible
        self.normal = route.axes["horizontal"].broadside, route.axes["vertical"].broadside
        self._route = route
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

    def codeword(self, weights: ArrayLike, vertical: float | None = None) -> Beam:
        """A weight for each column, or for each element as (rows, columns)."""
        values = np.array(weights, dtype=complex)
        shapes = (self.columns,), (self.rows, self.columns)
        if values.shape not in shapes:
            raise InputError(
                f"route.codeword: '{self.name}' takes weights of shape {shapes[0]} or {shapes[1]}, "
                f"not {values.shape}."
            )
        if not (np.abs(values) <= 1 + 1e-6).all():
            raise InputError("route.codeword: nothing can amplify, so keep every |weight| <= 1.")
        codeword = Codeword("horizontal" if values.ndim == 1 else "panel", values.ravel())
        upward = _direction("vertical", vertical)
        return Beam(None, upward, self._ap, 0.0, self._route.number, codeword)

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
        if not all(isinstance(b, Beam) and b.route == self._route.number for b in beams):
            raise InputError(f"route.gains: give a list of beams of the route '{self.name}'.")
        if self.grid is not None:
            beams = self.grid.all_nearest(beams)
        return self._route.gains(beams, horizontal, vertical, 1 / np.asarray(range_m, dtype=float))


def known_routes(
    routes: Sequence[Route], installed: Sequence[float], grids: Sequence[BeamGrid | None]
) -> list[KnownRoute]:
    """The AP's beam toward a lone route's surface is not installed, as a sweep can find it."""
    several = len(routes) > 1
    return [
        KnownRoute(route, installed[route.number] if several else None, grids[route.number])
        for route in routes
    ]


def _direction(axis: str, value: float | None) -> float | None:
    if value is not None and not (isinstance(value, Real) and math.isfinite(value)):
        raise InputError(f"route.beam: {axis} must be one finite number, not {value!r}.")
    return None if value is None else float(value)
