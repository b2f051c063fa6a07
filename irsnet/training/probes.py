"""Tracking probes: a few narrow beams round the expected one, and how a user reads them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from irsnet.common.arrays import Floats, Point
from irsnet.radio.axis import centred
from irsnet.radio.codebook import AxisName, Beam
from irsnet.radio.route import Route
from irsnet.radio.steering import dirichlet
from irsnet.training import stray
from irsnet.training.finding import Finding, aimed
from irsnet.training.patch import Patch, radian_of_focus_per_m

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


@dataclass(frozen=True, slots=True)
class Round:
    """The probes for one user at one time. The user is told them, and knows the hardware."""

    centre: Beam
    hidden: float
    beams: list[Beam]
    signatures: Floats  # (offsets, probes that tell direction), each of unit length
    norms: Floats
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
        self._layout: list[list[float]] = (layout * widths).tolist()
        self._ring: list[list[float]] = (_ring_beams(len(axes)) * widths).tolist()

        steps = math.floor(_reach_beams(layout) * per_beam)
        line = np.arange(-steps, steps + 1) / per_beam
        grid = np.stack(np.meshgrid(*[line] * len(axes)), axis=-1).reshape(-1, len(axes))
        self._offsets: list[list[float]] = (grid * widths).tolist()
        self._inside: list[bool] = (np.abs(grid).max(axis=1) < line[-1]).tolist()
        self._unlikely = (grid**2).sum(axis=1) / _LIKELY_BEAMS**2
        gains = np.ones((len(grid), count))
        for k, size in enumerate(elements.tolist()):
            gains *= np.abs(dirichlet((grid[:, k, None] - layout[:, k]) * 2 / size, size)) / size
        self._ideal = _normalised(gains)

        self._patch: Patch | None = None
        if on_surface and not route.hardware.ideal:
            own = [line if name in axes else np.zeros(1) for name in ("horizontal", "vertical")]
            self._patch = Patch(route, *own)
            usual = np.stack(np.meshgrid(*[[-0.25, 0, 0.25]] * len(axes)), axis=-1)
            apart = np.linalg.norm(grid[:, None] - usual.reshape(-1, len(axes)), axis=2)
            self._usual, self._far = apart.argmin(axis=0), apart >= _APART_BEAMS
            self._least_contrast = _CONTRAST * self._contrast(self._ideal[0])

    def around(
        self, centre: Beam, hidden: float = 0.0, *, focus: bool = False, paired: bool = False
    ) -> Round:
        """The probes to show. With `focus`, two more are focused nearer and farther.

        Rounding can make neighbouring beams one and the same, most of all where the main lobe of
        one-bit elements meets its mirror. A wider ring of probes is then added.
        """
        beams = [self._moved(centre, offsets) for offsets in self._layout]
        signatures, norms = self._ideal
        if self._patch is not None:
            gains = self._gains(beams, centre, hidden)
            signatures, norms = _normalised(gains)
            if self._contrast(signatures) < self._least_contrast:
                ring = [self._moved(centre, offsets) for offsets in self._ring]
                beams += ring
                signatures, norms = _normalised(
                    np.hstack([gains, self._gains(ring, centre, hidden)])
                )
        if focus and self._focuses:
            step_per_m = _FOCUS_PROBE_RAD * radian_of_focus_per_m(self._route)
            beams += [
                replace(centre, focus_per_m=centre.focus_per_m + s * step_per_m) for s in (-1, 1)
            ]
        shown = beams
        if self._strays:
            shown = stray.with_checks(self._route, self.axes[0], beams, paired=paired)
        return Round(centre, hidden, beams, signatures, norms, shown, paired)

    def read(self, round_: Round, powers: Floats) -> Finding:
        """The user's beam. It is not `heard` if it is out of reach, or hardly above the noise."""
        others = 0.0
        if self._strays:
            powers, others = stray.separate(powers, paired=round_.paired)
        strongest = powers.item(powers.argmax())
        loud = others > _AUDIBLE_SNR + stray.LOUD * strongest
        amplitudes, count = np.sqrt(powers), round_.signatures.shape[1]
        scores = round_.signatures @ amplitudes[:count]
        variance = 0.5 + _MODEL_ERROR**2 * strongest
        best = int((scores * scores - variance * self._unlikely).argmax())
        if blurred := loud and not round_.paired:  # the prediction stands until pairs are shown
            best = len(scores) // 2
        beam = self._moved(round_.centre, self._offsets[best])
        snr = (scores.item(best) / round_.norms.item(best)) ** 2
        if len(powers) > count and not blurred:
            beam, snr = self._refocus(round_, beam, amplitudes)
        if self._patch is not None:
            snr *= self._route.gains([beam], *self._point(beam, round_.hidden)).item()
        heard = self._inside[best] and snr >= _AUDIBLE_SNR + _AUDIBLE_OVER_STRAY * others
        return Finding(beam, snr, snr, heard, round_.hidden, loud)

    def _moved(self, beam: Beam, offsets: list[float]) -> Beam:
        pairs = zip(self.axes, offsets, strict=True)
        return aimed(beam, {name: getattr(beam, name) + by for name, by in pairs}, beam.focus_per_m)

    def _point(self, beam: Beam, hidden: float) -> Point:
        horizontal = hidden if beam.horizontal is None else beam.horizontal
        return horizontal, hidden if beam.vertical is None else beam.vertical, beam.focus_per_m

    def _gains(self, beams: list[Beam], centre: Beam, hidden: float) -> Floats:
        assert self._patch is not None
        point = self._point(centre, hidden)
        real = self._route.real(beams, point).astype(np.complex64)
        return np.abs(self._patch.amplitudes(real, point)).T.astype(float)

    def _contrast(self, signatures: Floats) -> float:
        """How unlike a usual offset's signature is to the likest one that lies well apart."""
        return 1 - float((signatures @ signatures[self._usual].T * self._far).max())

    def _refocus(self, round_: Round, beam: Beam, amplitudes: Floats) -> tuple[Beam, float]:
        """The focus that fits all probes best in the direction found, and the SNR there."""
        horizontal, vertical, focus_per_m = self._point(beam, round_.hidden)
        tried = np.maximum(focus_per_m + _FOCUS_STEPS_RAD * radian_of_focus_per_m(self._route), 0)
        given = self._route.amplitudes(round_.beams, horizontal, vertical, tried)
        signatures, norms = _normalised(np.abs(given))
        scores = signatures @ amplitudes
        best = int(scores.argmax())
        snr = (scores.item(best) / norms.item(best)) ** 2
        return replace(beam, focus_per_m=tried.item(best)), snr


def _ring_beams(axes: int) -> Floats:
    if axes == 1:
        return np.array([[-_RING_BEAMS], [_RING_BEAMS]])
    angles_rad = 2 * np.pi * np.arange(5) / 5 + 0.2  # an odd count: no probe mirrors another
    return np.asarray(_RING_BEAMS * np.stack([np.cos(angles_rad), np.sin(angles_rad)], axis=1))


def _normalised(gains: Floats) -> tuple[Floats, Floats]:
    norms = np.sqrt(np.einsum("ij,ij->i", gains, gains)) + 1e-30
    return gains / norms[:, None], norms
