"""From a rough point to the one whose signature fits a user's powers best, off any grid.

The model of symbol k is |gain · a_k(point) + s_k|, where a_k is what the real panel gives.
s_k is what reaches the user by other routes. It does not follow the codewords, and drifts
smoothly as the user moves.
"""

import numpy as np
from msgspec import Struct

from irsnet.common.arrays import Floats, Point
from irsnet.radio.arrays.route import Route
from irsnet.training.decoding.descent import descend
from irsnet.training.decoding.direction_grid import Singles, radian_of_focus_per_m


class Fit(Struct, frozen=True):
    point: Point  # horizontal, vertical, focus_per_m
    gain: float  # the amplitude that ideal elements would give, all in phase
    misfit: float  # the sum of squares left


def drift_terms(times: Floats, count: int) -> Floats:
    """(count, symbols): orthonormal polynomials of time, from a constant upward."""
    scaled = (times - times.mean()) / (np.ptp(times) + 1e-12)
    return np.ascontiguousarray(np.linalg.qr(np.vander(scaled, count, increasing=True))[0].T)


class Symbols:
    """The symbols that a fit explains.

    `real` holds their weights. `drift` holds the terms of the other routes' signal, and none where
    there is no other route.
    """

    def __init__(self, real: Singles, drift: Floats) -> None:
        self.count, self.drift = len(real), drift
        if drift.shape[1] != self.count:  # the kernel checks no bounds
            raise ValueError(f"the drift is not that of {self.count} symbols")
        # A column of real parts for each symbol, and after all those, one of imaginary parts.
        # One-bit elements have none, which halves a fit's work.
        real = real.reshape(self.count, -1)
        parts = [real.real, real.imag] if np.abs(real.imag).max() > 1e-9 else [real.real]
        self.weights = np.ascontiguousarray(np.concatenate(parts).T)


class Fitter:
    """Gauss-Newton steps from several starts."""

    def __init__(self, route: Route, nearest_m: float) -> None:
        units = [2 / route.columns, 2 / route.rows, radian_of_focus_per_m(route)]
        self._route, self._nearest_m = route, float(nearest_m)
        self._units = np.array(units[: 2 + route.spherical])

    def numbers(self, symbols: Symbols) -> int:
        """How many are fitted."""
        return len(self._units) + 1 + 2 * len(symbols.drift)

    def best(self, symbols: Symbols, amplitudes: Floats, starts: Floats | list[Point]) -> Fit:
        if len(amplitudes) != symbols.count:  # the kernel checks no bounds
            raise ValueError(f"{len(amplitudes)} powers are not those of this sweep")
        guesses = np.zeros((len(starts), 4 + 2 * len(symbols.drift)))
        guesses[:, :3] = starts
        known, measured = self._route.patterns, np.ascontiguousarray(amplitudes, float)
        panel = known.arrays, known.offsets, known.field, known.taper, self._units, self._nearest_m
        best, misfit = descend(*panel, symbols.weights, symbols.drift, measured, guesses)
        horizontal, vertical, focus_per_m, gain = guesses[best, :4].tolist()
        return Fit((horizontal, vertical, focus_per_m), gain, misfit)
