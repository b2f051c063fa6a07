"""The patterns of a panel on a small grid of directions, in two short matrix products."""

import math

import numpy as np
from numpy.typing import NDArray

from irsnet.common.arrays import Complexes, Floats, Point
from irsnet.radio.arrays.axis import centred
from irsnet.radio.arrays.route import Route

Singles = NDArray[np.complex64]


def radian_of_focus_per_m(route: Route) -> float:
    """The change of focus that turns the phase at the panel's farthest edge by one radian."""
    elements = max(route.columns, route.rows * ("vertical" in route.trained))
    half_m = elements * route.panel.spacing_wavelengths * route.wavelength_m / 2
    return route.wavelength_m / (math.pi * half_m**2)


def real_singles(route: Route, asked: Complexes) -> Singles:
    """What the hardware makes of codewords of the whole panel, as (symbols, rows, columns)."""
    real = route.hardware.reflect(asked).astype(np.complex64)
    return real.reshape(-1, route.rows, route.columns)


class DirectionGrid:
    """Every pair of those offsets, given in beams, from a centre.

    The wavefront's curvature is taken at the centre, as it hardly changes within a few beams. An
    offset then only adds a ramp of phase along each axis.
    """

    def __init__(self, route: Route, across_beams: Floats, up_beams: Floats) -> None:
        self._route = route
        across, up = across_beams * 2 / route.columns, up_beams * 2 / route.rows
        self._across, self._up = _ramps(across, route.columns).T.copy(), _ramps(up, route.rows)
        # (points, 2): the horizontal and the vertical offset, as directions
        self.offsets: Floats = np.stack(np.meshgrid(across, up), axis=-1).reshape(-1, 2)

    def amplitudes(self, real: Singles, centre: Point) -> Singles:
        """(symbols, points), under real weights of (symbols, rows, columns)."""
        lit = real * self._route.responses(*centre).reshape(real.shape[1:])
        by_row = lit.reshape(-1, real.shape[2]) @ self._across
        return (self._up @ by_row.reshape(*real.shape[:2], -1)).reshape(len(real), -1)


def _ramps(offsets: Floats, elements: int) -> Singles:
    return np.exp(1j * np.pi * offsets[:, None] * centred(elements)).astype(np.complex64)
