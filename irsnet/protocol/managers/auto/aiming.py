"""The directions of one route, in the units that the manager thinks in.

A *place* is a complex number: beams across, and beams up. An axis that is not trained stays at 0.
A focus is the phase, in radians, that focusing adds at the panel's edge.
"""

import math

import numpy as np

from irsnet.common.arrays import Floats
from irsnet.protocol.ap.interface import Beam, KnownRoute

_SWEEP_RANGE_M = 6.0
_WIDENING_RAD = 3.0  # costs 3.6 dB on each axis
_FOCUS_STEP_RAD = 5.0  # between two sweeps, so that no user is more than half of it out of focus


class Aiming:
    def __init__(self, route: KnownRoute) -> None:
        self.route = route
        self.across = "horizontal" in route.axes and route.columns > 1
        self.up = "vertical" in route.axes and route.rows > 1
        self.axes = self.across + self.up
        self.free = route.beams is None or not self.axes  # whether it can show any beam
        # One bit sets the elements alike for opposite places, unless an axis is aligned for free.
        self.mirrored = (
            self.free
            and route.phase_bits == 1
            and self.axes == (route.columns > 1) + (route.rows > 1)
        )
        self.ap_direction: float | None = None  # of the AP's beam, once a search has found it

        self.normal = complex(route.normal[0] * route.columns, route.normal[1] * route.rows) / 2
        elements = max(route.columns * self.across, route.rows * self.up)
        self.beams_per_rad = elements * route.spacing_wavelengths
        half_width_m = self.beams_per_rad * route.wavelength_m / 2
        self._edge_at_1m_rad = math.pi * half_width_m**2 / route.wavelength_m
        self.focus_at_1m_rad = self._edge_at_1m_rad * (route.near_field and self.free)
        self.most_focus_rad = self.focus_at_1m_rad / route.min_range_m
        self._reach = min(1.0, 2 * route.spacing_wavelengths)

    def beam(self, place: complex, focus_rad: float) -> Beam:
        return self.fan(place.real, place.imag, focus_rad)

    def fan(self, across: float | None, up: float | None, focus_rad: float) -> Beam:
        """A beam that is wide on any trained axis for which it has no place."""
        route = self.route
        return route.beam(
            2 * across / route.columns if self.across and across is not None else None,
            2 * up / route.rows if self.up and up is not None else None,
            self.focus_at_1m_rad / focus_rad if focus_rad > 0 else None,
            ap=self.ap_direction,
        )

    def wide_beam(self, place: complex, focus_rad: float) -> Beam:
        """One that is out of focus on purpose. It is weaker, but wider, and has no nulls."""
        beam = self.beam(place, focus_rad)
        range_m = self._edge_at_1m_rad / (focus_rad + _WIDENING_RAD)
        return self.route.beam(beam.horizontal, beam.vertical, range_m, ap=self.ap_direction)

    def place(self, beam: Beam) -> complex:
        route = self.route
        return (
            complex((beam.horizontal or 0) * route.columns, (beam.vertical or 0) * route.rows) / 2
        )

    def gains(self, beams: list[Beam], place: complex, focus_rad: float) -> Floats:
        """What each beam gives a user there."""
        return self.route.gains_around(beams, [self.beam(place, focus_rad)], [0.0], [0.0]).ravel()

    def apart(self, one: complex, other: complex) -> complex:
        """The shortest way from the other place to the one, as directions repeat."""
        columns, rows, step = self.route.columns, self.route.rows, one - other
        across = (step.real + columns / 2) % columns - columns / 2
        return complex(across, (step.imag + rows / 2) % rows - rows / 2)

    def distance(self, one: complex, other: complex) -> float:
        """In beams, where a place and its mirror image count as one."""
        straight = abs(self.apart(one, other))
        return min(straight, abs(self.apart(one, -other))) if self.mirrored else straight

    def is_visible(self, place: complex) -> bool:
        """Whether a user can stand within a beam of it."""
        route = self.route
        off = self.apart(place, self.normal)
        across = self.across * max(0.0, abs(off.real) - 1) * 2 / route.columns
        up = self.up * max(0.0, abs(off.imag) - 1) * 2 / route.rows
        return math.hypot(across, up) <= 2 * route.spacing_wavelengths

    def lines(self, shift: float) -> tuple[Floats, Floats]:
        """Places a beam apart that cover all users, across and up."""
        route, lines = self.route, list[Floats]()
        axes = (self.across, route.columns), (self.up, route.rows)
        for (trained, count), normal in zip(axes, route.normal, strict=True):
            needed = min(count, math.ceil(self._reach * count) + 1) if trained else 1
            first = round(normal * count / 2 - needed / 2) + shift
            lines.append(np.arange(first, first + needed, dtype=float) if trained else np.zeros(1))
        return lines[0], lines[1]

    def sweep_focuses_rad(self) -> list[float]:
        """One does for most panels. A wide one needs more for the users who stand near it."""
        half_step_rad = _FOCUS_STEP_RAD / 2
        first_rad = min(self.focus_at_1m_rad / _SWEEP_RANGE_M, self.most_focus_rad, half_step_rad)
        more = np.arange(
            first_rad + _FOCUS_STEP_RAD, self.most_focus_rad - half_step_rad, _FOCUS_STEP_RAD
        )
        return [first_rad, *more.tolist()]
