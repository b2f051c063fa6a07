"""Sweeps over rows and columns at once. One showing serves every user.

A user first matches its powers against a coarse grid of points, and then fits the best few off
the grid. That gives both directions and the range, without a table of all their combinations.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from irsnet.common.arrays import Complexes, Floats
from irsnet.radio.axis import beam_directions, centred
from irsnet.radio.codebook import Beam, Codebook
from irsnet.radio.route import Route
from irsnet.radio.steering import wrap
from irsnet.training.finding import (
    SURE_NATS,
    Finding,
    Flags,
    above_noise,
    evidence_nats,
    stands_out,
)
from irsnet.training.fitting import Fit, Fitter, Planes, drift_terms, planes_of
from irsnet.training.lobes import Peak
from irsnet.training.patch import Patch, Singles, radian_of_focus_per_m, real_singles
from irsnet.training.sweep import Decision, Sweep

_PER_BEAM = 2  # the coarse grid: its worst point keeps two thirds of the match
_FOCUS_STEP_RAD = 1.5
_TILE_BEAMS = 8
_TRIES = (1, 4, 16)  # the best points of the coarse grid fitted so far, until one is convincing
_CONVINCING = 0.05  # the share of the amplitudes' spread that such a fit leaves unexplained
_LEAST_NOISE = 0.35  # noise leaves 0.5 a symbol unexplained, and seldom less than this
_DRIFT_TERMS = 3
_SYMBOLS_PER_DRIFT_TERM = 12
_NEIGHBOURS = 49  # of the strongest beam of a grid: 7 × 7
_STARTS = 4
_LEAST_BURST = 12  # a true beam's own side lobes would fill a shorter one
_SCORES_AT_ONCE = 1 << 20


def _focus_grid(route: Route, nearest_m: float) -> Floats:
    """The middles of equal steps of 1 / range."""
    if not route.spherical:
        return np.zeros(1)
    count = math.ceil(1 / nearest_m / radian_of_focus_per_m(route) / _FOCUS_STEP_RAD)
    return (np.arange(count) + 0.5) / count / nearest_m


def _visible(route: Route, points: Floats, margin_beams: float) -> Flags:
    """Which points, as rows that start (horizontal, vertical), are near where a user can stand."""
    squares = np.zeros(len(points))
    axes = route.axes["horizontal"], route.axes["vertical"]
    for axis, directions in zip(axes, points.T, strict=False):
        beyond = np.abs(wrap(directions - axis.broadside)) - 2 * margin_beams / axis.elements
        squares += np.maximum(beyond, 0) ** 2
    return np.asarray(squares <= (2 * route.panel.spacing_wavelengths) ** 2)


def grid_directions(route: Route) -> Floats:
    """(beams, 2): each pair of a horizontal and a vertical beam whose sector can hold a user."""
    lines = (beam_directions(np.arange(count), count) for count in (route.columns, route.rows))
    pairs = np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, 2)
    return np.asarray(pairs[_visible(route, pairs, 0.5)])


def coarse_count(route: Route, nearest_m: float) -> int:
    """About how many points the coarse grid has."""
    return len(grid_directions(route)) * _PER_BEAM**2 * len(_focus_grid(route, nearest_m))


class JointSweep(Sweep):
    """A codebook of the whole panel."""

    def __init__(self, route: Route, asked: Complexes, nearest_m: float) -> None:
        super().__init__(route.axes["horizontal"], Codebook(asked, [len(asked)]))
        self._route = route
        self._real = real_singles(route, asked)
        self._fitter = Fitter(route, nearest_m)
        self._peak = Peak(route)
        self._focus_grid = _focus_grid(route, nearest_m)

    def _locate(self, powers: Floats) -> Iterator[tuple[Fit, bool]]:
        """Each user's best point, and whether it can be trusted."""
        raise NotImplementedError

    def identify(self, powers: Floats) -> Decision:
        points = np.array([fit.point for fit, _ in self._locate(powers)]).reshape(-1, 3)
        return Decision(wrap(points[:, 0]), points[:, 2], wrap(points[:, 1]))

    def beams(self, decision: Decision, base: Beam) -> list[Beam]:
        assert decision.verticals is not None
        columns = decision.directions, decision.verticals, decision.focus_per_m
        return [_aimed(base, point) for point in np.transpose(columns)]

    def find(self, powers: Floats, base: Beam, stray: bool = False) -> list[Finding]:
        return [self._finding(fit, heard, base) for fit, heard in self._locate(powers)]

    def _finding(self, fit: Fit, heard: bool, base: Beam) -> Finding:
        beam = _aimed(base, fit.point)
        snr = fit.gain**2 * self._peak.gain(beam)
        return Finding(beam, snr, snr, heard)

    def _or_mirror(self, fit: Fit, planes: Planes, amplitudes: Floats, drift: Floats) -> Fit:
        """One-bit patterns are the same at (-horizontal, -vertical), but for the focus.

        Only the true point fits with a wavefront that curves the right way.
        """
        route, mirror = self._route, fit.point[None] * [-1, -1, 1]
        if route.hardware.phase_bits != 1 or not route.spherical:
            return fit
        if not _visible(route, mirror, 0.5).item():
            return fit
        return _better(fit, self._fitter.best(planes, amplitudes, mirror, drift))


def _aimed(base: Beam, point: Floats) -> Beam:
    horizontal, vertical = wrap(point[:2]).tolist()
    return replace(base, horizontal=horizontal, vertical=vertical, focus_per_m=point.item(2))


def _better(one: Fit, other: Fit) -> Fit:
    return other if other.misfit < one.misfit else one


class JointCompressive(JointSweep):
    """Each probe gives every element of the panel a pseudo-random phase.

    `times` are when the probes are shown, in any unit. With `stray`, other routes reach the users
    too, often more strongly than probes that have no gain, so their signal is fitted as well.
    """

    def __init__(
        self, route: Route, times: Floats, rng: np.random.Generator, nearest_m: float, stray: bool
    ) -> None:
        phases = rng.random((len(times), route.rows * route.columns))
        super().__init__(route, np.exp(2j * np.pi * phases), nearest_m)
        terms = min(_DRIFT_TERMS, len(times) // _SYMBOLS_PER_DRIFT_TERM) if stray else 0
        self._drift = drift_terms(times, terms)
        self._trend = drift_terms(times, max(1, terms))
        self._points, given = self._coarse()
        self._planes = planes_of(self._real)
        sizes = np.abs(given)
        signatures = [_unit(sizes - sizes.mean(axis=1, keepdims=True) if terms else sizes)]
        if terms:  # what a stray signal makes of a probe follows its amplitude with its phase
            signatures += [(beats := _unit(given)).real, beats.imag]
        self._signatures = np.ascontiguousarray(np.concatenate(signatures).T)

    def _coarse(self) -> tuple[Floats, Singles]:
        """The grid as (points, 3), and what each probe gives there as (points, symbols)."""
        route, points, given = self._route, [], []
        sizes = [min(_TILE_BEAMS, count) for count in (route.columns, route.rows)]
        patch = Patch(route, *(centred(size * _PER_BEAM) / _PER_BEAM for size in sizes))
        middles = [
            -1 + (2 * np.arange(0, count, size) + size) / count
            for count, size in zip((route.columns, route.rows), sizes, strict=True)
        ]
        for centre in np.stack(np.meshgrid(*middles, self._focus_grid), axis=-1).reshape(-1, 3):
            own = centre + np.pad(patch.offsets, ((0, 0), (0, 1)))
            if (seen := _visible(route, own, 0.5 / _PER_BEAM).nonzero()[0]).size:
                points.append(own[seen])
                given.append(patch.amplitudes(self._real, tuple(centre)).T[seen])
        return np.concatenate(points), np.concatenate(given)

    def _locate(self, powers: Floats) -> Iterator[tuple[Fit, bool]]:
        # The signatures take longer to read than to use, so several users share one pass.
        at_once = max(1, _SCORES_AT_ONCE // self._signatures.shape[1])
        for first in range(0, len(powers), at_once):
            amplitudes = np.sqrt(some := powers[first : first + at_once])
            ripples = amplitudes - amplitudes @ self._trend.T @ self._trend
            spreads = (ripples**2).sum(axis=1)
            scores = self._scores(ripples if len(self._drift) else amplitudes)
            yield from map(self._fit, some, spreads.tolist(), scores)

    def _scores(self, signals: Floats) -> NDArray[np.float32]:
        """(users, points): how well each point of the coarse grid matches."""
        scores: NDArray[np.float32] = _unit(signals).astype(np.float32) @ self._signatures
        if not len(self._drift):
            return scores
        sizes, real, imag = np.split(scores, 3, axis=1)
        return np.asarray(np.maximum(sizes, 0) ** 2 + 2 * (real**2 + imag**2))

    def _fit(self, powers: Floats, spread: float, scores: NDArray[np.float32]) -> tuple[Fit, bool]:
        amplitudes = np.sqrt(powers)
        if not above_noise(powers):
            return Fit(self._points[scores.argmax()], 0.0, spread), False
        best = np.argpartition(-scores, min(_TRIES[-1], len(scores) - 1))[: _TRIES[-1]]
        starts = self._points[best[np.argsort(-scores[best], kind="stable")]]
        fit = Fit(starts[0], 0.0, math.inf)
        freedom = len(powers) - self._fitter.numbers(self._drift)
        # Where another route's signal is all that there is, not even the true point would be heard.
        at_best_nats = evidence_nats(_LEAST_NOISE * freedom, spread, freedom, len(scores))
        faint = len(self._drift) > 0 and at_best_nats < SURE_NATS
        for some in np.split(starts, _TRIES[:-1]):
            if len(some):
                fit = _better(fit, self._fitter.best(self._planes, amplitudes, some, self._drift))
            heard = float(evidence_nats(fit.misfit, spread, freedom, len(scores))) > SURE_NATS
            if faint and not heard:
                return fit, False
            if heard and fit.misfit < _CONVINCING * spread + len(powers):
                break
        return self._or_mirror(fit, self._planes, amplitudes, self._drift), heard


def _unit(rows: NDArray[Any]) -> NDArray[Any]:
    return np.asarray(rows / (np.linalg.norm(rows, axis=1, keepdims=True) + np.float32(1e-30)))


class JointSingleBeam(JointSweep):
    """Every beam of the panel in turn: long, but each symbol has the panel's whole gain."""

    def __init__(
        self, route: Route, nearest_m: float, stray: bool = False, burst_symbols: int | None = None
    ) -> None:
        self._stray, self._burst_symbols = stray, burst_symbols
        self._directions = grid_directions(route)
        asked = route.asked([Beam(*pair) for pair in self._directions.tolist()])
        super().__init__(route, asked.reshape(len(asked), -1), nearest_m)
        offsets_beams = centred(21) / 4
        self._patch = Patch(route, offsets_beams, offsets_beams)

    def _locate(self, powers: Floats) -> Iterator[tuple[Fit, bool]]:
        return map(self._fit, powers)

    def _floor_in_burst(self, powers: Floats) -> float:
        """Data between bursts turns the other surfaces, which can lift one burst as a whole."""
        if (size := self._burst_symbols) is None:
            return 0.0
        first = int(powers.argmax()) // size * size
        burst = powers[first : first + size]
        return float(np.quantile(burst, 0.25)) if len(burst) >= _LEAST_BURST else 0.0

    def _fit(self, powers: Floats) -> tuple[Fit, bool]:
        """Only the beams round the strongest count, as fading moves on during so long a sweep."""
        route, strongest = self._route, self._directions[powers.argmax()]
        heard = above_noise(powers)
        if self._stray:  # it lifts all symbols alike, and fades, so the peak must stand well out
            floor = max(1.0, float(np.median(powers)))
            heard = stands_out(powers / max(floor, self._floor_in_burst(powers)))
            powers = np.maximum(powers - 2 * (floor - 1), 0)
        apart = wrap(self._directions - strongest) * [route.columns, route.rows]
        near = np.argsort(np.abs(apart).max(axis=1), kind="stable")[:_NEIGHBOURS]
        real, amplitudes = self._real[near], np.sqrt(powers[near])
        no_drift = np.zeros((0, len(near)))
        signal, starts = np.sqrt(np.maximum(powers[near] - 1, 0)), []
        for focus_per_m in self._focus_grid.tolist():
            given = self._patch.amplitudes(real, (*strongest, focus_per_m))
            # A beam on the grid hardly tells its two sides apart, so a few points are tried.
            best = np.argsort(-(_unit(np.abs(given).T) @ signal))[:_STARTS]
            starts += [[*(strongest + offset), focus_per_m] for offset in self._patch.offsets[best]]
        planes = planes_of(real)
        fit = self._fitter.best(planes, amplitudes, np.array(starts), no_drift)
        return self._or_mirror(fit, planes, amplitudes, no_drift), bool(heard)
