"""Tracking probes: a few narrow beams round the expected one, and how a user reads them."""

import math
from dataclasses import replace

import numpy as np
from msgspec import Struct

from irsnet.common.arrays import Floats, Point
from irsnet.radio.arrays.axis import centred
from irsnet.radio.arrays.codebook import AxisName, Beam
from irsnet.radio.arrays.route import Route
from irsnet.radio.arrays.steering import dirichlet
from irsnet.training.decoding.direction_grid import DirectionGrid, radian_of_focus_per_m
from irsnet.training.decoding.estimates import Finding
from irsnet.training.tracking import other_routes
from irsnet.training.tracking.matching import contrast, likeliest

# The grid of offsets, and so of the tracked beams that a surface holds, for one and for two axes.
_STEPS_PER_BEAM = {1: 32, 2: 16}
_AUDIBLE_SNR = 10.0  # noise alone rarely reaches it
_AUDIBLE_OVER_STRAY = 0.15  # fading moves another route's power by less between two symbols
_LIKELY_BEAMS = 0.5  # the spread of offsets expected, which settles a tie between two signatures
_MODEL_ERROR = 0.01  # of an amplitude: the grid, and fading between probes
_APART_BEAMS = 0.3  # offsets this far apart must be told from each other
_CONTRAST = 0.2  # the least share of ideal probes' contrast that real ones must keep
_RING_BEAMS = 0.7
_FOCUS_PROBE_RAD = 2.0
_FOCUS_STEPS_RAD = np.linspace(-2, 2, 21)
_ALL_AXES: tuple[AxisName, ...] = "horizontal", "vertical", "ap"

Move = list[float]  # a change of direction on each of those


def layout_beams(axes: int, count: int, spacing_beams: float) -> Floats:
    """(probes, axes): side by side on one axis, and packed in triangles on two."""
    if axes == 1:
        return centred(count)[:, None] * spacing_beams
    steps = np.arange(-8, 9)
    lattice = (steps[:, None] + steps * np.exp(1j * np.pi / 3)).ravel()
    # A little off a triangle's middle, so that no two points are equally near.
    nearest = lattice[np.argsort(np.abs(lattice - (0.49 + 0.28j)))[:count]]
    nearest = (nearest - nearest.mean()) * spacing_beams
    return np.stack([nearest.real, nearest.imag], axis=1)


def _reach_beams(layout: Floats) -> float:
    """How far off a user can be found."""
    count, axes = layout.shape
    outer = float(np.abs(layout).max())
    if count > (2 if axes == 1 else 6):
        return outer + (0.75 if axes == 1 else 0.5)  # farther, a side lobe looks like the main one
    return max(0.5, 1 - outer)  # so few ratios turn back beyond the farthest probe's null


class Round(Struct, frozen=True):
    """The probes for one user at one time. The user is told them, and knows the hardware."""

    centre: Beam
    hidden: float
    beams: list[Beam]
    sizes: Floats  # (probes that tell direction, offsets): the amplitude that each gives there
    shown: list[Beam]  # the beams, and the symbols that measure other routes
    paired: bool


class Probes:
    """Follows one axis of a route, or both axes of its panel. With `strays`, others are heard."""

    def __init__(
        self,
        route: Route,
        axes: tuple[AxisName, ...],
        count: int,
        spacing_beams: float,
        strays: bool = False,
    ) -> None:
        self.axes = axes
        self._route = route
        # The AP's own probes turn all routes alike, and cannot focus a surface.
        on_surface = route.has_surface and axes != ("ap",)
        self._strays, self._focuses = strays and on_surface, route.spherical and on_surface
        elements = np.array([route.axes[name].elements for name in axes])
        widths, per_beam = 2 / elements, _STEPS_PER_BEAM[len(axes)]
        self.steps: list[float] = (widths / per_beam).tolist()
        layout = layout_beams(len(axes), count, spacing_beams)
        spread = (
            np.array([[name == other for other in _ALL_AXES] for name in axes]) * widths[:, None]
        )
        moves, ring = layout @ spread, _ring_beams(len(axes)) @ spread
        self._layout: list[Move] = moves.tolist()
        self._ring: list[Move] = ring.tolist()

        steps = math.floor(_reach_beams(layout) * per_beam)
        line = np.arange(-steps, steps + 1) / per_beam
        grid = np.stack(np.meshgrid(*[line] * len(axes)), axis=-1).reshape(-1, len(axes))
        self._offsets: list[Move] = (grid @ spread).tolist()
        self._inside: list[bool] = (np.abs(grid).max(axis=1) < line[-1]).tolist()
        self._unlikely = (grid**2).sum(axis=1) / _LIKELY_BEAMS**2
        self._ideal = np.ones((count, len(grid)))
        for k, size in enumerate(elements.tolist()):
            apart = (grid[:, k] - layout[:, k, None]) * 2 / size
            self._ideal *= np.abs(dirichlet(apart, size)) / size

        self._grid: DirectionGrid | None = None  # where real patterns are not the ideal ones
        if on_surface and not route.hardware.ideal:
            lines = [line if name in axes else np.zeros(1) for name in ("horizontal", "vertical")]
            self._grid = DirectionGrid(route, *lines)
            usual = np.stack(np.meshgrid(*[[-0.25, 0, 0.25]] * len(axes)), axis=-1)
            apart = np.linalg.norm(grid - usual.reshape(-1, 1, len(axes)), axis=2)
            far = (apart >= _APART_BEAMS).astype(float)
            self._rivals = apart.argmin(axis=1), far, np.empty((3, len(grid)))
            self._least_contrast = _CONTRAST * contrast(self._ideal, *self._rivals)

    def around(
        self, centre: Beam, hidden: float = 0.0, *, focus: bool = False, paired: bool = False
    ) -> Round:
        """The probes to show. With `focus`, two more are focused nearer and farther.

        Rounding can make neighbouring beams one and the same, most of all where the main lobe of
        one-bit elements meets its mirror. A wider ring of probes is then added.
        """
        beams, sizes = [_moved(centre, move) for move in self._layout], self._ideal
        if self._grid is not None:
            sizes = self._real_sizes(beams, centre.point(hidden))
            if contrast(sizes, *self._rivals) < self._least_contrast:
                ring = [_moved(centre, move) for move in self._ring]
                sizes = np.concatenate([sizes, self._real_sizes(ring, centre.point(hidden))])
                beams += ring
        if focus and self._focuses:
            step_per_m = _FOCUS_PROBE_RAD * radian_of_focus_per_m(self._route)
            beams += [
                replace(centre, focus_per_m=centre.focus_per_m + s * step_per_m) for s in (-1, 1)
            ]
        shown = beams
        if self._strays:
            shown = other_routes.with_checks(self._route, self.axes[0], beams, paired=paired)
        return Round(centre, hidden, beams, sizes, shown, paired)

    def _real_sizes(self, beams: list[Beam], centre: Point) -> Floats:
        """(beams, offsets): the amplitudes that the real hardware gives round that point."""
        assert self._grid is not None
        real = self._route.real(beams, centre).astype(np.complex64)
        return np.abs(self._grid.amplitudes(real, centre)).astype(float)

    def read(self, round_: Round, powers: Floats) -> Finding:
        """The user's beam. It is not `heard` if it is out of reach, or hardly above the noise."""
        probes, others = powers.tolist(), 0.0
        if self._strays:
            probes, others = other_routes.separate(probes, paired=round_.paired)
        if len(probes) != len(round_.beams):  # the kernel checks no bounds
            raise ValueError(f"{len(powers)} powers are not those of these probes")
        strongest, amplitudes = max(probes), np.sqrt(probes)
        loud = others > _AUDIBLE_SNR + other_routes.LOUD * strongest
        blurred = loud and not round_.paired  # the prediction then stands until pairs are shown
        forced = len(self._offsets) // 2 if blurred else -1
        variance = 0.5 + _MODEL_ERROR**2 * strongest
        best, snr = likeliest(round_.sizes, amplitudes, self._unlikely, variance, forced)
        beam = _moved(round_.centre, self._offsets[best])
        if len(probes) > len(round_.sizes) and not blurred:
            beam, snr = self._refocus(round_, beam, amplitudes)
        if self._grid is not None:
            snr *= self._route.peak_gain(beam, round_.hidden)
        heard = self._inside[best] and snr >= _AUDIBLE_SNR + _AUDIBLE_OVER_STRAY * others
        return Finding(beam, snr, snr, heard, round_.hidden, loud)

    def _refocus(self, round_: Round, beam: Beam, amplitudes: Floats) -> tuple[Beam, float]:
        """The focus that fits all probes best in the direction found, and the SNR there."""
        steps_per_m = _FOCUS_STEPS_RAD * radian_of_focus_per_m(self._route)
        tried = np.maximum(beam.focus_per_m + steps_per_m, 0)
        horizontal, vertical, _ = beam.point(round_.hidden)
        sizes = np.abs(self._route.amplitudes(round_.beams, horizontal, vertical, tried)).T.copy()
        best, snr = likeliest(sizes, amplitudes, tried, 0.0, -1)  # all are as likely
        return replace(beam, focus_per_m=tried.item(best)), snr


def _moved(beam: Beam, move: Move) -> Beam:
    horizontal, vertical, ap = beam.horizontal, beam.vertical, beam.ap
    return Beam(
        None if horizontal is None else horizontal + move[0],
        None if vertical is None else vertical + move[1],
        None if ap is None else ap + move[2],
        beam.focus_per_m,
        beam.route,
    )


def _ring_beams(axes: int) -> Floats:
    if axes == 1:
        return np.array([[-_RING_BEAMS], [_RING_BEAMS]])
    angles_rad = 2 * np.pi * np.arange(5) / 5 + 0.2  # an odd count: no probe mirrors another
    return np.asarray(_RING_BEAMS * np.stack([np.cos(angles_rad), np.sin(angles_rad)], axis=1))
