"""One way from an AP to the users, as far as a node may know it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from irsnet.common.arrays import Complexes, Floats
from irsnet.common.errors import InputError
from irsnet.radio.arrays.axis import Axis
from irsnet.radio.arrays.codebook import (
    COVERS,
    NO_WORDS,
    AxisName,
    Beam,
    Beams,
    Coverage,
    Pattern,
    as_aims,
)
from irsnet.radio.arrays.hardware import Hardware
from irsnet.radio.arrays.panel import Ends, Panel, Value
from irsnet.radio.arrays.patterns import Patterns
from irsnet.radio.arrays.tables import Array
from irsnet.radio.kernels import records
from irsnet.radio.kernels.records import Records

DIRECT = "direct"
AP = "ap"  # the name of an AP that has none of its own

_ENTRIES_AT_ONCE = 1 << 18


@dataclass(frozen=True)
class Budget:
    """The SNR of ideal, aligned elements, for distances d in metres and angles θ off the normal:

    gain · d_in ^ -exponent_in · d_out ^ -exponent_out · (cos θ_in · cos θ_out) ^ pattern_exponent
    """

    gain: float
    exponent_in: float
    exponent_out: float
    pattern_exponent: float = 0.0
    physical: bool = False  # then a spherical wave is so on both hops, and in its amplitude too
    gain_at_1m: float = 1.0  # the path gain that `gain` holds for each hop, which a file replaces

    @property
    def tapers(self) -> tuple[float, float]:
        """On each hop, the power of an element's distance by which its amplitude falls."""
        q, half = self.pattern_exponent, 0.5 * self.physical
        return half * (self.exponent_in + q), half * (self.exponent_out + q)


@dataclass(frozen=True)
class Cell:
    """An AP's radio, from which all its routes start."""

    number: int
    name: str
    panel: Panel
    band: int
    power_dbm: float
    antenna_gain: float  # of the whole array, on the peak of a beam
    gain: float  # its power times that, over the noise


@dataclass(frozen=True)
class Route:
    """By way of a surface, or direct: then the AP's own array is the panel that faces the users."""

    number: int
    name: str
    wavelength_m: float
    cell: Cell
    surface: Panel | None
    budget: Budget
    trained: tuple[AxisName, ...] = ("horizontal",)
    hardware: Hardware = field(default_factory=Hardware)
    switch_ns: int = 0
    spherical: bool = False
    stream: tuple[str, ...] = ()  # what it adds to the names of its random streams

    @property
    def ap(self) -> Panel:
        return self.cell.panel

    @property
    def has_surface(self) -> bool:
        return self.surface is not None

    @property
    def panel(self) -> Panel:
        return self.surface or self.ap

    @property
    def columns(self) -> int:
        return self.panel.columns

    @property
    def rows(self) -> int:
        return self.panel.rows

    @property
    def first_hop_curved(self) -> bool:
        return self.has_surface and self.spherical and self.budget.physical

    @property
    def array(self) -> Array:
        """Its panel, with all that the kernels need to know of it."""
        broadside = self.axes["horizontal"].broadside, self.axes["vertical"].broadside
        feed_m = self.ap.position_m if self.first_hop_curved else None
        return Array(self.panel, self.wavelength_m, self.hardware, broadside, feed_m)

    def row(self) -> dict[str, float]:
        """Its fields of `records.ROUTE`, but for its places in other tables."""
        return {
            "scale": math.sqrt(self.budget.gain),
            "trained_h": "horizontal" in self.trained,
            "trained_v": "vertical" in self.trained,
            "trained_ap": "ap" in self.trained,
            "closed_form": self.hardware.ideal and not self.spherical,
        }

    @cached_property
    def patterns(self) -> Patterns:
        ap_m = self.ap.position_m if self.has_surface else None
        row = records.table(records.ROUTE, self.row())
        return Patterns(self.array, row, ap_m, self.budget.tapers)

    @cached_property
    def axes(self) -> dict[AxisName, Axis]:
        panel = self.panel
        # Both hops add their phase step, so a plain mirror has direction 0 at the specular angle.
        horizontal, vertical = panel.view(self.ap.position_m)[:2] if self.surface else (0, 0)
        common = panel.spacing_wavelengths, self.wavelength_m
        return {
            "horizontal": Axis(
                panel.columns, *common, float(horizontal), self.spherical, self.hardware
            ),
            "vertical": Axis(panel.rows, *common, float(vertical), False, self.hardware),
            "ap": Axis(self.ap.columns, self.ap.spacing_wavelengths, self.wavelength_m),
        }

    @cached_property
    def free_axes(self) -> tuple[AxisName, ...]:
        """Those that are aligned with each user for free, unless a beam gives them a direction."""
        untrained = (name for name in self.axes if self.has_surface and name not in self.trained)
        return tuple(name for name in untrained if self.axes[name].elements > 1)

    @cached_property
    def ap_direction(self) -> float:
        """The direction of the surface, as the AP's array sees it."""
        return float(self.ap.view(self.panel.position_m)[0])

    @cached_property
    def snr_at_1m(self) -> float:
        """The mean SNR of ideal, aligned elements, for a user on the normal at 1 m."""
        if self.surface is None:
            return self.budget.gain
        return self.budget.gain * float(self._hop(self.ap.position_m, self.budget.exponent_in))

    def mean_snr(self, positions_m: Ends) -> Value:
        """That SNR at those positions, with nothing in the way."""
        return self.snr_at_1m * self._hop(positions_m, self.budget.exponent_out)

    def _hop(self, end_m: Ends, exponent: float) -> Value:
        along_m, front_m, up_m = self.panel.local(end_m)
        _, _, range_m, in_front = self.panel.view(end_m)
        cosine = abs(front_m) / (along_m**2 + front_m**2 + up_m**2 + 1e-24) ** 0.5
        return range_m**-exponent * cosine**self.budget.pattern_exponent * in_front

    def directions(self, position_m: Ends) -> dict[AxisName, Value]:
        """The direction, on each axis, of a ray that leaves the panel toward that position."""
        horizontal, vertical, range_m, _ = self.panel.view(position_m)
        return {
            "horizontal": horizontal + self.axes["horizontal"].broadside,
            "vertical": vertical + self.axes["vertical"].broadside,
            "ap": self.ap_direction + 0 * range_m,
        }

    def beam_at(self, position_m: Ends) -> Beam:
        """The beam that aims every axis at that position."""
        true = self.directions(position_m)
        focus_per_m = self.spherical / self.panel.view(position_m)[2]
        ap = true["ap"] if self.surface else None
        return Beam(true["horizontal"], true["vertical"], ap, focus_per_m, self.number)

    def asked(self, beams: Beam | Beams, toward: Sequence[float] = (0, 0, 0)) -> Complexes:
        """The weights that beams ask of the panel: (rows, columns), or (symbols, rows, columns).

        An untrained axis is aligned `toward` a (horizontal, vertical, focus_per_m).
        """
        return self._weights(beams, toward, real=False)

    def real(self, beams: Beam | Beams, toward: Sequence[float] = (0, 0, 0)) -> Complexes:
        """As `asked`, but what the hardware makes of them."""
        return self._weights(beams, toward, real=True)

    def responses(
        self, horizontal: ArrayLike, vertical: ArrayLike, focus_per_m: ArrayLike = 0.0
    ) -> NDArray[np.complex64]:
        """Each element's share of the amplitude at each point, as (points, rows × columns)."""
        return self.patterns.responses(_points(horizontal, vertical, focus_per_m))

    def amplitudes(
        self, beams: Beams, horizontal: ArrayLike, vertical: ArrayLike, focus_per_m: ArrayLike = 0.0
    ) -> Complexes:
        """What the real panel gives at each point under each beam, as (points, symbols).

        Ideal elements that aim at the point give a size of 1. An untrained axis is aligned with
        each point in turn. The AP's beam toward a surface plays no part.
        """
        points, (aims, words) = _points(horizontal, vertical, focus_per_m), self.aims(beams)
        if self._aligns(aims):
            return self.patterns.aligned_amplitudes(aims, words, points)
        real = self.patterns.weights(aims, words, (0, 0, 0), real=True).astype(np.complex64).T
        amplitudes = np.empty((len(points), len(aims)), complex)
        at_once = max(1, _ENTRIES_AT_ONCE // len(real))
        for first in range(0, len(points), at_once):
            part = slice(first, first + at_once)
            amplitudes[part] = self.patterns.responses(points[part]) @ real
        return amplitudes

    def gains(
        self, beams: Beams, horizontal: ArrayLike, vertical: ArrayLike, focus_per_m: ArrayLike = 0.0
    ) -> Floats:
        """The powers of those amplitudes."""
        return np.asarray(np.abs(self.amplitudes(beams, horizontal, vertical, focus_per_m)) ** 2)

    def peak_gain(self, beam: Beam, unset: float = 0.0) -> float:
        """The gain of a beam where it aims. On an axis that has no direction, that is `unset`."""
        point = beam.point(unset)
        (real,) = self.patterns.weights(*self.aims([beam]), point, real=True)
        return float(abs(self.responses(*point)[0] @ real) ** 2)

    def aims(self, beams: Beams) -> tuple[Records, Floats]:
        """Beams as the kernels read them: a row each, and the words of all their codewords."""
        if isinstance(beams, Pattern):
            book = beams.codebook
            self._check_codeword(beams.axis, book.elements)
            return book.aims(beams.axis, beams.base), book.words
        aims, words, length = as_aims(beams), [], 0
        for row, beam in enumerate(beams):
            if beam.codeword is not None:
                words.append(self.words(beam))
                aims["first_word"][row] = length
                length += len(words[-1])
        return aims, np.concatenate(words) if words else NO_WORDS

    def words(self, beam: Beam) -> Floats:
        """Those of one beam's codeword."""
        if beam.codeword is None:
            return NO_WORDS
        self._check_codeword(beam.codeword.axis, beam.codeword.weights.size)
        return beam.codeword.words

    def _check_codeword(self, axis: Coverage, size: int) -> None:
        """The kernels check no bounds."""
        elements = self.columns * self.rows if axis == "panel" else self.axes[axis].elements
        if size != elements:
            raise InputError(
                f"codeword: the {axis} of route '{self.name}' takes {elements} weights, not {size}."
            )

    def _aligns(self, aims: Records) -> bool:
        """Whether the weights of any of those aims depend on where the user is."""
        fields: dict[AxisName, str] = {"horizontal": "h", "vertical": "v"}
        for name, key in fields.items():
            if name not in self.trained and self.axes[name].elements > 1:
                given = (aims["covers"] == COVERS[name]) | (aims["covers"] == records.PANEL)
                if (np.isnan(aims[key]) & ~given).any():
                    return True
        return False

    def _weights(self, beams: Beam | Beams, toward: Sequence[float], real: bool) -> Complexes:
        aims, words = self.aims([beams] if isinstance(beams, Beam) else beams)
        weights, shape = self.patterns.weights(aims, words, toward, real), (self.rows, self.columns)
        return weights.reshape(shape if isinstance(beams, Beam) else (len(aims), *shape))


def _points(horizontal: ArrayLike, vertical: ArrayLike, focus_per_m: ArrayLike) -> Floats:
    if type(horizontal) is type(vertical) is type(focus_per_m) is float:
        return np.array([(horizontal, vertical, focus_per_m)])
    points = np.empty((*np.broadcast(horizontal, vertical, focus_per_m).shape, 3))
    points[..., 0], points[..., 1], points[..., 2] = horizontal, vertical, focus_per_m
    return points.reshape(-1, 3)
