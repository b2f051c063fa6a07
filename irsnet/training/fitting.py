"""From a rough point to the one whose signature fits a user's powers best, off any grid.

The model of symbol k is |gain · a_k(point) + stray_k|, where a_k is what the real panel gives.
`stray` is what reaches the user by other routes. It does not follow the codewords, and drifts
smoothly as the user moves.
"""

from dataclasses import dataclass

import numpy as np

from irsnet.common.arrays import Complexes, Floats
from irsnet.radio.route import Route
from irsnet.training.patch import Singles, radian_of_focus_per_m

_STEPS = 5
_LONGEST_STEP = 0.4  # in beams, and in radians of focus
_NUDGE = 0.02  # of the same units, for derivatives
_DAMPING = 1.01
# Few users stand near, and without a pull to the far field a blurred focus would fit the noise.
# At the nearest range it weighs as much as an error of this size in one amplitude.
_PULL = 3.0
_NOISE_LIFT = 0.6  # noise raises a mean amplitude a to about √(a² + this)


@dataclass(frozen=True)
class Fit:
    point: Floats  # horizontal, vertical, focus_per_m
    gain: float  # the amplitude that ideal elements would give, all in phase
    misfit: float  # the sum of squares left


def drift_terms(times: Floats, count: int) -> Floats:
    """(count, symbols): orthonormal polynomials of time, from a constant upward."""
    scaled = (times - times.mean()) / (np.ptp(times) + 1e-12)
    return np.asarray(np.linalg.qr(np.vander(scaled, count, increasing=True))[0].T)


class Fitter:
    """Gauss-Newton steps from several starts at once."""

    def __init__(self, route: Route, nearest_m: float) -> None:
        self._route = route
        self._most_focus_per_m = 1 / nearest_m
        self._pull_m = _PULL * nearest_m
        units = [2 / route.columns, 2 / route.rows, radian_of_focus_per_m(route)]
        self._units = np.diag(units)[: 2 + route.spherical]
        self._nudges = np.vstack([np.zeros(3), _NUDGE * self._units])

    def numbers(self, drift: Floats) -> int:
        """How many are fitted."""
        return len(self._units) + 1 + 2 * len(drift)

    def best(self, real: Singles, amplitudes: Floats, starts: Floats, drift: Floats) -> Fit:
        """`drift` holds the terms of the stray signal, and none where there is no other route."""
        weights, points, free = real.reshape(len(real), -1).T, starts.copy(), len(self._units)
        for step in range(_STEPS + 1):
            nudged = (points[:, None] + self._nudges).reshape(-1, 3)
            given = (self._route.responses(*nudged.T) @ weights).reshape(len(points), free + 1, -1)
            if step == 0:
                gains, stray = _first_guess(given[:, 0].astype(complex), amplitudes, drift)
            given = given * gains[:, None, None]
            field = given[:, 0] + stray @ drift
            expected = np.sqrt(field.real**2 + field.imag**2 + _NOISE_LIFT)
            errors = np.hstack([amplitudes - expected, -self._pull_m * points[:, 2:]])
            if step == _STEPS:
                break
            given[:, 1:] = (given[:, 1:] - given[:, :1]) / _NUDGE
            turn = (field.conj() / expected)[:, None]
            slopes = np.hstack([(turn * given).real, turn.real * drift, -turn.imag * drift])
            slopes = np.dstack([slopes, np.zeros(slopes.shape[:2])])
            slopes[:, 1 : free + 1, -1] = self._pull_m * self._units[:, 2]
            moves = _solve(slopes, errors)
            gains = gains * (1 + np.clip(moves[:, 0], -0.5, 0.5))
            points += np.clip(moves[:, 1 : free + 1], -_LONGEST_STEP, _LONGEST_STEP) @ self._units
            points[:, 2] = np.clip(points[:, 2], 0, self._most_focus_per_m)
            real_part, imaginary_part = np.split(moves[:, free + 1 :], 2, axis=1)
            stray = stray + real_part + 1j * imaginary_part
        misfits = (errors**2).sum(axis=1)
        best = int(misfits.argmin())
        return Fit(points[best], float(gains[best]), float(misfits[best]))


def _solve(terms: Floats, values: Floats) -> Floats:
    """Damped least squares for each start: terms are (starts, unknowns, symbols)."""
    normal = terms @ terms.swapaxes(1, 2)
    diagonal = np.arange(terms.shape[1])
    normal[:, diagonal, diagonal] = normal[:, diagonal, diagonal] * _DAMPING + 1e-30
    return np.asarray(np.linalg.solve(normal, terms @ values[..., None])[..., 0], float)


def _first_guess(given: Complexes, amplitudes: Floats, drift: Floats) -> tuple[Floats, Complexes]:
    """Each start's gain and stray signal."""
    sizes, stray = np.abs(given), np.zeros((len(given), len(drift)), complex)
    if not len(drift):
        return sizes @ amplitudes / ((sizes**2).sum(axis=1) + 1e-30), stray
    # Powers are linear in gain² and in gain × stray. Their mean then leaves two ways to share it.
    smooth = np.broadcast_to(drift, (len(given), *drift.shape))
    terms = np.hstack([np.stack([sizes**2, given.real, given.imag], axis=1), smooth])
    found = _solve(terms, amplitudes**2)
    cross = (found[:, 1] + 1j * found[:, 2]) / 2
    own, total = (sizes**2).mean(axis=1) + 1e-30, (amplitudes**2).mean()
    gap = np.sqrt(np.maximum(total**2 - 4 * own * np.abs(cross) ** 2, 0))
    gains = np.sqrt((total + np.where(found[:, 0] * own > total / 2, gap, -gap)) / (2 * own) + 1e-9)
    stray[:, 0] = cross / gains / drift[0, 0]
    return gains, stray
