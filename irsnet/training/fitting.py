"""From a rough point to the one whose signature fits a user's powers best, off any grid.

The model of symbol k is |gain · a_k(point) + stray_k|, where a_k is what the real panel gives.
`stray` is what reaches the user by other routes. It does not follow the codewords, and drifts
smoothly as the user moves.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from irsnet.common.arrays import Floats
from irsnet.radio.route import Route, nominal_tables
from irsnet.training.patch import Singles, radian_of_focus_per_m

Planes = NDArray[np.float32]


@dataclass(frozen=True)
class Fit:
    point: Floats  # horizontal, vertical, focus_per_m
    gain: float  # the amplitude that ideal elements would give, all in phase
    misfit: float  # the sum of squares left


def drift_terms(times: Floats, count: int) -> Floats:
    """(count, symbols): orthonormal polynomials of time, from a constant upward."""
    scaled = (times - times.mean()) / (np.ptp(times) + 1e-12)
    return np.ascontiguousarray(np.linalg.qr(np.vander(scaled, count, increasing=True))[0].T)


def planes_of(real: Singles) -> Planes:
    """Each symbol's weights as a row of real parts, and after all those, as one of imaginary parts.

    One-bit elements have none, which halves a fit's work.
    """
    real = real.reshape(len(real), -1)
    parts = [real.real, real.imag] if np.abs(real.imag).max() > 1e-9 else [real.real]
    return np.ascontiguousarray(np.concatenate(parts), np.float32)


class Fitter:
    """Gauss-Newton steps from several starts."""

    def __init__(self, route: Route, nearest_m: float) -> None:
        self._nearest_m = float(nearest_m)
        units = [2 / route.columns, 2 / route.rows, radian_of_focus_per_m(route)]
        self._units = np.array(units[: 2 + route.spherical])
        self._tables = nominal_tables(route)[:3]
        # A plane wave along the normal is the same at all elements, which leaves the AP's wave.
        feed = route.responses(route.axes["horizontal"].broadside, route.axes["vertical"].broadside)
        self._feed = np.concatenate([feed.real, feed.imag])
        self._waves = np.zeros((8, self._tables[2].shape[-1]), np.float32)

    def numbers(self, drift: Floats) -> int:
        """How many are fitted."""
        return len(self._units) + 1 + 2 * len(drift)

    def best(self, planes: Planes, amplitudes: Floats, starts: Floats, drift: Floats) -> Fit:
        """`drift` holds the terms of the stray signal, and none where there is no other route."""
        from irsnet.training.descent import descend

        symbols, rows = len(amplitudes), 5 + 2 * len(drift)
        if len(planes) not in (symbols, 2 * symbols) or drift.shape[1] != symbols:
            raise ValueError(f"{symbols} powers are not those of this sweep")  # no bounds in there
        numbers, misfits = np.zeros((len(starts), rows - 1)), np.empty(len(starts))
        numbers[:, :3] = starts
        given, terms = np.empty((4, symbols), complex), np.empty((rows, symbols + 1))
        work = self._feed, self._waves, given, terms, np.empty((rows, rows))
        problem = planes, np.ascontiguousarray(amplitudes, float), drift
        descend(self._tables, work, self._units, self._nearest_m, *problem, numbers, misfits)
        best = int(misfits.argmin())
        return Fit(numbers[best, :3], numbers.item(best, 3), misfits.item(best))
