"""From a rough point to the one whose signature fits a user's powers best, off any grid.

The model of symbol k is |gain · a_k(point) + stray_k|, where a_k is what the real panel gives.
`stray` is what reaches the user by other routes. It does not follow the codewords, and drifts
smoothly as the user moves.
"""

import numpy as np
from msgspec import Struct

from irsnet.common.arrays import Floats, Point
from irsnet.radio.arrays.route import Route
from irsnet.radio.kernels.tables import aligned, padded
from irsnet.training.decoding.direction_grid import Planes, Singles, radian_of_focus_per_m


class Fit(Struct, frozen=True):
    point: Point  # horizontal, vertical, focus_per_m
    gain: float  # the amplitude that ideal elements would give, all in phase
    misfit: float  # the sum of squares left


def drift_terms(times: Floats, count: int) -> Floats:
    """(count, symbols): orthonormal polynomials of time, from a constant upward."""
    scaled = (times - times.mean()) / (np.ptp(times) + 1e-12)
    return np.ascontiguousarray(np.linalg.qr(np.vander(scaled, count, increasing=True))[0].T)


class Symbols:
    """The symbols that a fit explains, and room for its work on them.

    `real` holds their weights. `drift` holds the terms of the stray signal, and none where there
    is no other route.
    """

    def __init__(self, real: Singles, drift: Floats) -> None:
        self.count, rows = len(real), 5 + 2 * len(drift)
        if drift.shape[1] != self.count:  # the kernel checks no bounds
            raise ValueError(f"the drift is not that of {self.count} symbols")
        self.drift = drift
        planes = _planes(real.reshape(self.count, -1))
        sums, given = np.empty((8, planes.shape[1]), np.float32), np.empty((4, self.count), complex)
        terms, normal = np.empty((rows, self.count + 1)), np.empty((rows, rows))
        self.tables = planes, drift, sums, given, terms, normal


def _planes(real: Singles) -> Planes:
    """A column of real parts for each symbol, and after all those, one of imaginary parts.

    One-bit elements have none, which halves a fit's work.
    """
    parts = [real.real, real.imag] if np.abs(real.imag).max() > 1e-9 else [real.real]
    planes = _zeros(padded(real.shape[1]), len(parts) * len(real))
    planes[: real.shape[1]] = np.concatenate(parts).T
    return planes


def _zeros(rows: int, columns: int) -> Planes:
    return aligned(rows * columns).reshape(rows, columns)


class Fitter:
    """Gauss-Newton steps from several starts."""

    def __init__(self, route: Route, nearest_m: float) -> None:
        units = [2 / route.columns, 2 / route.rows, radian_of_focus_per_m(route)]
        self._free = 2 + route.spherical
        self._bundle = route.bundle
        waves = _zeros(8, route.width)
        self._tables = waves, np.array(units[: self._free]), float(nearest_m)

    def numbers(self, symbols: Symbols) -> int:
        """How many are fitted."""
        return self._free + 1 + 2 * len(symbols.drift)

    def best(self, symbols: Symbols, amplitudes: Floats, starts: Floats | list[Point]) -> Fit:
        from irsnet.training.decoding.descent import descend

        if len(amplitudes) != symbols.count:  # the kernel checks no bounds
            raise ValueError(f"{len(amplitudes)} powers are not those of this sweep")
        numbers = np.zeros((len(starts), 4 + 2 * len(symbols.drift)))
        numbers[:, :3] = starts
        amplitudes = np.ascontiguousarray(amplitudes, float)
        tables = self._bundle.address, *self._tables, *symbols.tables
        best, misfit = descend(*tables, amplitudes, numbers)
        horizontal, vertical, focus_per_m, gain = numbers[best, :4].tolist()
        return Fit((horizontal, vertical, focus_per_m), gain, misfit)
