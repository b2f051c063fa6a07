"""Sweeps over rows and columns at once. One showing serves every user.

A user first matches its powers against a coarse grid of points, and then fits the best few off
the grid. That gives both directions and the range, without a table of all their combinations.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from irsnet.common.arrays import Complexes, Floats, Ints, Point
from irsnet.radio.arrays.axis import beam_directions, centred
from irsnet.radio.arrays.codebook import Beam, Codebook
from irsnet.radio.arrays.panel import Value
from irsnet.radio.arrays.route import Route
from irsnet.radio.arrays.steering import wrap
from irsnet.training.decoding.direction_grid import (
    DirectionGrid,
    Singles,
    radian_of_focus_per_m,
    real_singles,
)
from irsnet.training.decoding.estimates import (
    SURE_NATS,
    Decision,
    Finding,
    Flags,
    above_noise,
    evidence_nats,
    stands_out,
)
from irsnet.training.decoding.fitting import Fit, Fitter, Symbols, drift_terms
from irsnet.training.decoding.signatures import Scores, Signatures
from irsnet.training.schemes.sweep import Sweep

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


def _focus_grid(route: Route, nearest_m: float) -> Floats:
    """The middles of equal steps of 1 / range."""
    if not route.spherical:
        return np.zeros(1)
    count = math.ceil(1 / nearest_m / radian_of_focus_per_m(route) / _FOCUS_STEP_RAD)
    return (np.arange(count) + 0.5) / count / nearest_m


def _visible(route: Route, horizontal: Value, vertical: Value, margin_beams: float) -> Value:
    """Whether those directions are near where a user can stand."""
    squares = 0.0
    for axis, directions in (
        (route.axes["horizontal"], horizontal),
        (route.axes["vertical"], vertical),
    ):
        beyond = abs(wrap(directions - axis.broadside)) - 2 * margin_beams / axis.elements
        squares += (beyond > 0) * beyond**2
    return squares <= (2 * route.panel.spacing_wavelengths) ** 2


def grid_directions(route: Route) -> Floats:
    """(beams, 2): each pair of a horizontal and a vertical beam whose sector can hold a user."""
    lines = (beam_directions(np.arange(count), count) for count in (route.columns, route.rows))
    pairs = np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, 2)
    return np.asarray(pairs[_visible(route, pairs[:, 0], pairs[:, 1], 0.5)])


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
        return [_aimed(base, point) for point in np.transpose(columns).tolist()]

    def _find(self, powers: Floats, base: Beam, *, stray: bool) -> list[Finding]:
        return [self._finding(fit, heard, base) for fit, heard in self._locate(powers)]

    def _finding(self, fit: Fit, heard: bool, base: Beam) -> Finding:
        beam = _aimed(base, fit.point)
        snr = fit.gain**2 * self._route.peak_gain(beam)
        return Finding(beam, snr, snr, heard)

    def _or_mirror(self, fit: Fit, symbols: Symbols, amplitudes: Floats) -> Fit:
        """One-bit patterns are the same at (-horizontal, -vertical), but for the focus.

        Only the true point fits with a wavefront that curves the right way. Plane waves fit both
        alike, so a rule must choose, or rounding would.
        """
        route, (horizontal, vertical, focus_per_m) = self._route, fit.point
        if route.hardware.phase_bits != 1 or not _visible(route, -horizontal, -vertical, 0.5):
            return fit
        mirror = -horizontal, -vertical, focus_per_m
        if not route.spherical:
            return Fit(min(fit.point, mirror, key=self._off_normal), fit.gain, fit.misfit)
        return _better(fit, self._fitter.best(symbols, amplitudes, [mirror]))

    def _off_normal(self, point: Point) -> tuple[float, float]:
        """How far a point is from the normal. In a tie the lower wins, as panels hang high."""
        axes = self._route.axes
        across = wrap(point[0] - axes["horizontal"].broadside)
        up = wrap(point[1] - axes["vertical"].broadside)
        return round(math.hypot(across, up), 9), up


def _aimed(base: Beam, point: Point) -> Beam:
    return Beam(wrap(point[0]), wrap(point[1]), base.ap, point[2], base.route)


def _better(one: Fit, other: Fit) -> Fit:
    return other if other.misfit < one.misfit else one


class JointCompressive(JointSweep):
    """Each probe gives every element of the panel a pseudo-random phase.

    `times` are when the probes are shown, in any unit. With `stray`, other routes reach the users
    too, often more strongly than probes that have no gain, so their signal is fitted as well.
    """

    peaked = False

    def __init__(
        self, route: Route, times: Floats, rng: np.random.Generator, nearest_m: float, stray: bool
    ) -> None:
        phases = rng.random((len(times), route.rows * route.columns))
        super().__init__(route, np.exp(2j * np.pi * phases), nearest_m)
        terms = min(_DRIFT_TERMS, len(times) // _SYMBOLS_PER_DRIFT_TERM) if stray else 0
        self._stray = terms > 0
        self._symbols = Symbols(self._real, drift_terms(times, terms))
        self._trend = drift_terms(times, max(1, terms))
        grid, tiles = self._coarse()
        self._points = np.concatenate([points for _, _, points in tiles])
        self._signatures = Signatures(len(times), (3 if terms else 1) * len(self._points))
        first = 0
        for centre, seen, points in tiles:
            given = grid.amplitudes(self._real, centre).compress(seen, axis=1)
            for kind, columns in enumerate(self._signatures_of(given)):
                self._signatures.put(kind * len(self._points) + first, columns)
            first += len(points)

    def _signatures_of(self, given: Singles) -> list[Scores]:
        """From what each probe gives at some points, as (symbols, points)."""
        sizes = np.abs(given)
        scales = _scales(sizes)
        if not self._stray:
            return [sizes * scales]
        # What a stray signal makes of a probe follows its amplitude with its phase.
        return [_unit(sizes - sizes.mean(axis=0)), given.real * scales, given.imag * scales]

    def _coarse(self) -> tuple[DirectionGrid, list[tuple[Point, Flags, Floats]]]:
        """The grid in tiles: each one's centre, which of the tile's points count, and those."""
        route = self._route
        sizes = [min(_TILE_BEAMS, count) for count in (route.columns, route.rows)]
        grid = DirectionGrid(route, *(centred(size * _PER_BEAM) / _PER_BEAM for size in sizes))
        middles = [
            -1 + (2 * np.arange(0, count, size) + size) / count
            for count, size in zip((route.columns, route.rows), sizes, strict=True)
        ]
        centres = np.stack(np.meshgrid(*middles, self._focus_grid), axis=-1).reshape(-1, 3)
        tiles = centres[:, None] + np.pad(grid.offsets, ((0, 0), (0, 1)))
        visible = _visible(route, tiles[..., 0], tiles[..., 1], 0.5 / _PER_BEAM)
        rows = zip(centres, visible, tiles, strict=True)
        return grid, [
            (tuple(centre), seen, tile[seen]) for centre, seen, tile in rows if seen.any()
        ]

    def _locate(self, powers: Floats) -> Iterator[tuple[Fit, bool]]:
        amplitudes = np.sqrt(powers)
        ripples = amplitudes - amplitudes @ self._trend.T @ self._trend
        spreads = np.vecdot(ripples, ripples).tolist()
        scores = self._scores(ripples if self._stray else amplitudes)
        return map(self._fit, amplitudes, above_noise(powers).tolist(), spreads, scores)

    def _scores(self, signals: Floats) -> Iterator[Scores]:
        """For each user, how well each point of the coarse grid matches."""
        count = len(self._points)
        for scores in self._signatures.scores(_unit(signals.T).T.astype(np.float32, order="C")):
            if self._stray:
                sizes, real, imag = (scores[:, k * count : (k + 1) * count] for k in range(3))
                # In place, as fresh memory costs more than the sums.
                np.maximum(sizes, 0, out=sizes)
                scores *= scores
                real += imag
                real *= 2
                sizes += real
            yield from scores[:, :count]

    def _fit(
        self, amplitudes: Floats, audible: bool, spread: float, scores: Scores
    ) -> tuple[Fit, bool]:
        fit = Fit(tuple(self._points[scores.argmax()].tolist()), 0.0, math.inf)
        if not audible:
            return fit, False
        freedom = len(amplitudes) - self._fitter.numbers(self._symbols)
        # Where another route's signal is all that there is, not even the true point would be heard.
        at_best_nats = evidence_nats(_LEAST_NOISE * freedom, spread, freedom, len(scores))
        faint = self._stray and at_best_nats < SURE_NATS
        for some in _tries(scores):
            fit = _better(fit, self._fitter.best(self._symbols, amplitudes, self._points[some]))
            heard = evidence_nats(fit.misfit, spread, freedom, len(scores)) > SURE_NATS
            if faint and not heard:
                return fit, False
            if heard and fit.misfit < _CONVINCING * spread + len(amplitudes):
                break
        return self._or_mirror(fit, self._symbols, amplitudes), heard


def _tries(scores: Scores) -> Iterator[Ints]:
    """The points to start from, in groups. Most users need only the best, so the rest wait."""
    yield scores.argmax(axis=0, keepdims=True)
    best = np.argpartition(-scores, min(_TRIES[-1], len(scores) - 1))[: _TRIES[-1]]
    best = best[np.lexsort((best, -scores[best]))]
    yield from (best[first:end] for first, end in pairwise(_TRIES) if first < len(best))


def _scales(columns: NDArray[Any]) -> NDArray[Any]:
    """What brings each real column to a length of 1."""
    return np.asarray(1 / (np.sqrt(np.einsum("ij,ij->j", columns, columns)) + np.float32(1e-30)))


def _unit(columns: NDArray[Any]) -> NDArray[Any]:
    return np.asarray(columns * _scales(columns))


class JointSingleBeam(JointSweep):
    """Every beam of the panel in turn: long, but each symbol has the panel's whole gain."""

    narrow_beams = True

    def __init__(self, route: Route, nearest_m: float, stray: bool = False) -> None:
        self._stray = stray
        self._directions = grid_directions(route)
        asked = route.asked([Beam(*pair) for pair in self._directions.tolist()])
        super().__init__(route, asked.reshape(len(asked), -1), nearest_m)
        offsets_beams = centred(21) / 4
        self._grid = DirectionGrid(route, offsets_beams, offsets_beams)

    def _locate(self, powers: Floats) -> Iterator[tuple[Fit, bool]]:
        return map(self._fit, powers)

    def _fit(self, powers: Floats) -> tuple[Fit, bool]:
        """Only the beams round the strongest count, as fading moves on during so long a sweep."""
        route, strongest = self._route, self._directions[powers.argmax()]
        heard = above_noise(powers)
        if self._stray:  # it lifts all symbols alike, and fades, so the peak must stand well out
            floor = max(1.0, float(np.median(powers)))
            heard = stands_out(powers / floor)
            powers = np.maximum(powers - 2 * (floor - 1), 0)
        apart = wrap(self._directions - strongest) * [route.columns, route.rows]
        near = np.argsort(np.abs(apart).max(axis=1), kind="stable")[:_NEIGHBOURS]
        real, amplitudes = self._real[near], np.sqrt(powers[near])
        signal, starts = np.sqrt(np.maximum(powers[near] - 1, 0)), []
        for focus_per_m in self._focus_grid.tolist():
            given = self._grid.amplitudes(real, (*strongest, focus_per_m))
            # A beam on the grid hardly tells its two sides apart, so a few points are tried.
            best = np.argsort(-(signal @ _unit(np.abs(given))))[:_STARTS]
            starts += [[*(strongest + offset), focus_per_m] for offset in self._grid.offsets[best]]
        symbols = Symbols(real, np.zeros((0, len(near))))
        fit = self._fitter.best(symbols, amplitudes, np.array(starts))
        return self._or_mirror(fit, symbols, amplitudes), bool(heard)
