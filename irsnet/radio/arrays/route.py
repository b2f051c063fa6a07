"""One way from the AP to the users, as far as a node may know it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from irsnet.common.arrays import Complexes, Floats
from irsnet.common.errors import InputError
from irsnet.radio.arrays.axis import Axis, centred
from irsnet.radio.arrays.codebook import NO_WORDS, AxisName, Beam, Beams, Coverage, Pattern
from irsnet.radio.arrays.hardware import Hardware
from irsnet.radio.arrays.panel import Ends, Panel, Value
from irsnet.radio.kernels import tables
from irsnet.radio.kernels.tables import Records, Singles

DIRECT = "direct"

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
class Route:
    """By way of a surface, or direct: then the AP's own array is the panel that faces the users."""

    number: int
    name: str
    wavelength_m: float
    ap: Panel
    surface: Panel | None
    budget: Budget
    trained: tuple[AxisName, ...] = ("horizontal",)
    hardware: Hardware = field(default_factory=Hardware)
    switch_ns: int = 0
    spherical: bool = False
    stream: tuple[str, ...] = ()  # what it adds to the names of its random streams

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
    def width(self) -> int:
        """The length of the rows of its grid."""
        return tables.padded(self.columns * self.rows)

    @cached_property
    def bundle(self) -> tables.Bundle:
        """Its tables alone. Kernels share them, so none may rely on the weights of a last call."""
        return tables.Bundle(*_nominal_tables(self), np.zeros(0, tables.KEPT))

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
        from irsnet.radio.kernels import nominal

        points = _points(horizontal, vertical, focus_per_m)
        found = np.empty((len(points), self.width), np.complex64)
        nominal.responses(self.bundle.address, points, found)
        return np.ascontiguousarray(found[:, : self.columns * self.rows])

    def amplitudes(
        self, beams: Beams, horizontal: ArrayLike, vertical: ArrayLike, focus_per_m: ArrayLike = 0.0
    ) -> Complexes:
        """What the real panel gives at each point under each beam, as (points, symbols).

        Ideal elements that aim at the point give a size of 1. An untrained axis is aligned with
        each point in turn. The AP's beam toward a surface plays no part.
        """
        from irsnet.radio.kernels import nominal

        points, (aims, words) = _points(horizontal, vertical, focus_per_m), self.aims(beams)
        found = np.empty((len(points), len(aims)), complex)
        if len(aims) * len(points) < 32 or self._aligns(aims):
            nominal.amplitudes(self.bundle.address, aims, words, points, found)
            return found
        real = self.real(beams).reshape(len(aims), -1).astype(np.complex64).T
        at_once = max(1, _ENTRIES_AT_ONCE // len(real))
        for first in range(0, len(points), at_once):
            part = slice(first, first + at_once)
            found[part] = self.responses(*points[part].T) @ real
        return found

    def gains(
        self, beams: Beams, horizontal: ArrayLike, vertical: ArrayLike, focus_per_m: ArrayLike = 0.0
    ) -> Floats:
        """The powers of those amplitudes."""
        return np.asarray(np.abs(self.amplitudes(beams, horizontal, vertical, focus_per_m)) ** 2)

    def aims(self, beams: Beams) -> tuple[Floats, Floats]:
        """Beams as the kernels read them: a row each, and the words of all their codewords."""
        if isinstance(beams, Pattern):
            book = beams.codebook
            self._check_codeword(beams.axis, book.elements)
            return book.aims(beams.axis, beams.base), book.words
        aims = np.frombuffer(bytearray().join([beam.aim for beam in beams]))
        aims = aims.reshape(-1, tables.PARTS + 1)
        words, length = [], 0
        for row, beam in enumerate(beams):
            if beam.codeword is not None:
                self._check_codeword(beam.codeword.axis, beam.codeword.weights.size)
                aims[row, tables.WORD] = length
                words.append(beam.codeword.words)
                length += len(words[-1])
        return aims, np.concatenate([*words, NO_WORDS]) if words else NO_WORDS

    def _check_codeword(self, axis: Coverage, size: int) -> None:
        """The kernels check no bounds."""
        elements = self.columns * self.rows if axis == "panel" else self.axes[axis].elements
        if size != elements:
            raise InputError(
                f"codeword: the {axis} of route '{self.name}' takes {elements} weights, not {size}."
            )

    def _aligns(self, aims: Floats) -> bool:
        """Whether the weights of any of those aims depend on where the user is."""
        names: tuple[AxisName, ...] = "horizontal", "vertical"
        return any(
            (np.isnan(aims[:, code]) & ~np.isin(aims[:, tables.AXIS], (code, tables.PANEL))).any()
            for name in names
            if name not in self.trained and self.axes[name].elements > 1
            for code in [tables.AXIS_CODES[name]]
        )

    def _weights(self, beams: Beam | Beams, toward: Sequence[float], real: bool) -> Complexes:
        from irsnet.radio.kernels import nominal

        aims, words = self.aims([beams] if isinstance(beams, Beam) else beams)
        found, (h, v, focus) = np.empty((len(aims), self.width), complex), map(float, toward)
        nominal.weights(self.bundle.address, aims, words, h, v, focus, real, found)
        shape = self.rows, self.columns
        found = np.ascontiguousarray(found[:, : shape[0] * shape[1]])
        return found.reshape(shape if isinstance(beams, Beam) else (len(aims), *shape))


def _points(horizontal: ArrayLike, vertical: ArrayLike, focus_per_m: ArrayLike) -> Floats:
    if type(horizontal) is type(vertical) is type(focus_per_m) is float:
        return np.array([(horizontal, vertical, focus_per_m)])
    points = np.empty((*np.broadcast(horizontal, vertical, focus_per_m).shape, 3))
    points[..., 0], points[..., 1], points[..., 2] = horizontal, vertical, focus_per_m
    return points.reshape(-1, 3)


def _nominal_tables(route: Route) -> tuple[Records, Records, Singles]:
    """A route alone, as `nominal` reads it: its array, its two rays and its grid."""
    arrays, grid = array_tables([route], kept=0)
    rays = np.zeros(2, tables.RAY)
    rays["amplitude"] = 1
    if route.surface is not None:
        along_m, front_m, up_m = route.surface.local(route.ap.position_m)
        range_m = math.hypot(along_m, front_m, up_m)
        rays["along"][0], rays["up"][0] = along_m / range_m, up_m / range_m
        rays["focus_per_m"][0] = arrays["feed_focus_per_m"][0]
    rays["taper"] = route.budget.tapers
    return arrays, rays, grid


def array_tables(routes: Sequence[Route], kept: int) -> tuple[Records, Singles]:
    """The panels of those routes as the kernels read them, and all their grids, end to end.

    Each has room to keep the weights of that many aims.
    """
    arrays, rows = np.zeros(len(routes), tables.ARRAY), tables.WEIGHTS + 2 * (1 + kept)
    grids, first = tables.aligned(rows * sum(route.width for route in routes)), 0
    for number, (array, route) in enumerate(zip(arrays, routes, strict=True)):
        panel, hardware, budget, width = route.panel, route.hardware, route.budget, route.width
        grid = grids[first : first + rows * width].reshape(rows, width)
        own, step_m = (
            slice(panel.columns * panel.rows),
            panel.spacing_wavelengths * route.wavelength_m,
        )
        grid[tables.COLUMN, own] = np.tile(centred(panel.columns), panel.rows)
        grid[tables.ROW, own] = np.repeat(centred(panel.rows), panel.columns)
        grid[tables.PRESENT, own] = 1
        if route.has_surface and route.spherical and budget.physical:
            along_m, front_m, up_m = panel.local(route.ap.position_m)
            range_m = math.hypot(along_m, front_m, up_m)
            x_m, z_m = grid[:2, own].astype(float) * step_m
            each_m = np.sqrt((along_m - x_m) ** 2 + front_m**2 + (up_m - z_m) ** 2)
            planar_m = range_m - (x_m * along_m + z_m * up_m) / range_m
            feed_turns = grid[tables.FEED_TURNS :].reshape(-1).view(float)
            feed_turns[own] = (each_m - planar_m) / route.wavelength_m
            array["feed_focus_per_m"] = 1 / range_m
        values = {
            **dict(zip("xyz", panel.position_m, strict=True)),
            "normal_x": panel.normal[0],
            "normal_y": panel.normal[1],
            "columns": panel.columns,
            "rows": panel.rows,
            "number": number,
            "first_byte": 4 * first,
            "width": width,
            "first_kept": number * kept,
            "end_kept": (number + 1) * kept,
            "reach_m": 0.5 * step_m * math.hypot(panel.columns, panel.rows),
            "spacing": panel.spacing_wavelengths,
            "wavelength_m": route.wavelength_m,
            "broadside_h": route.axes["horizontal"].broadside,
            "broadside_v": route.axes["vertical"].broadside,
            "trained_h": "horizontal" in route.trained,
            "trained_v": "vertical" in route.trained,
            "trained_ap": "ap" in route.trained,
            "states": 0 if hardware.phase_bits is None else 2**hardware.phase_bits,
            "dip_minimum": hardware.amplitude_minimum,
            "dip_offset_rad": hardware.amplitude_offset_rad,
            "dip_exponent": hardware.amplitude_exponent,
            "ideal": hardware.ideal,
            "spherical": route.spherical,
            "scale": math.sqrt(budget.gain),
            "exponent_in": budget.exponent_in,
            "exponent_out": budget.exponent_out,
            "pattern_exponent": budget.pattern_exponent,
        }
        for name, value in values.items():
            array[name] = value
        first += rows * width
    return arrays, grids
