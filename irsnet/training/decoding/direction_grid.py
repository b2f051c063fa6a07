"""The patterns of a panel on a small grid of directions, in two short matrix products."""

import math

import numpy as np
from numpy.typing import NDArray

from irsnet.common.arrays import Floats, Point
from irsnet.radio.arrays.axis import centred
from irsnet.radio.arrays.route import Route

Singles = NDArray[np.complex64]
Planes = NDArray[np.float32]  # the real and imaginary parts of complex numbers, apart


def radian_of_focus_per_m(route: Route) -> float:
    """The change of focus that turns the phase at the panel's farthest edge by one radian."""
    elements = max(route.columns, route.rows * ("vertical" in route.trained))
    half_m = elements * route.panel.spacing_wavelengths * route.wavelength_m / 2
    return route.wavelength_m / (math.pi * half_m**2)


def real_singles(route: Route, asked: NDArray[np.complex128]) -> Singles:
    """What the hardware makes of codewords of the whole panel, as (symbols, rows, columns)."""
    real = route.hardware.reflect(asked).astype(np.complex64)
    return real.reshape(-1, route.rows, route.columns)


class Patch:
    """Every pair of those offsets, given in beams, from a centre.

    The wavefront's curvature is taken at the centre, as it hardly changes within a few beams.
    The complex products are written as real ones, which BLAS does much faster at this size.
    """

    def __init__(self, route: Route, across_beams: Floats, up_beams: Floats) -> None:
        self._route = route
        across, up = across_beams * 2 / route.columns, up_beams * 2 / route.rows
        # From each column's two parts in turn, to all real parts and then all imaginary ones.
        self.across: Planes = _ramps(across, route.columns).T.copy()
        self.up: Planes = _ramps(up, route.rows)  # the same, from each row's
        # (points, 2): the horizontal and the vertical offset, as directions
        self.offsets: Floats = np.stack(np.meshgrid(across, up), axis=-1).reshape(-1, 2)

    def amplitudes(self, real: Singles, centre: Point) -> Singles:
        """(symbols, points), under real weights of (symbols, rows, columns)."""
        lit = real * self._route.responses(*centre).reshape(real.shape[1:])
        half = lit.view(np.float32) @ self.across
        parts = (self.up @ half.reshape(len(real), self.up.shape[1], -1)).reshape(len(real), 2, -1)
        found = np.empty(parts[:, 0].shape, np.complex64)
        found.real, found.imag = parts[:, 0], parts[:, 1]
        return found


def _ramps(offsets: Floats, elements: int) -> Planes:
    ramps = np.exp(-1j * np.pi * offsets[:, None] * centred(elements)).astype(np.complex64)
    return np.concatenate([ramps, 1j * ramps]).view(np.float32)
