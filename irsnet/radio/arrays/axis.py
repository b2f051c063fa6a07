"""One line of elements whose beam can be trained."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from irsnet.common.arrays import Complexes, Floats
from irsnet.radio.arrays.hardware import Hardware
from irsnet.radio.arrays.steering import steering
from irsnet.radio.kernels.weights import curvature, direction_cosine


@dataclass(frozen=True)
class Axis:
    """The surface's columns, its rows, or the AP's antennas: all that a scheme may know.

    Directions are the paper's cascaded spatial directions, of period 2.
    """

    elements: int
    spacing_wavelengths: float
    wavelength_m: float
    broadside: float = 0.0  # the direction of a user on the normal, set by where the AP stands
    near_field: bool = False
    hardware: Hardware = field(default_factory=Hardware)
    stacked: bool = False  # whether the panel's other axis adds phases of its own to each element

    @property
    def visible(self) -> tuple[float, float]:
        """The lowest and the highest direction in which a user can stand."""
        reach = min(1.0, 2 * self.spacing_wavelengths)
        return self.broadside - reach, self.broadside + reach

    def codewords(self, directions: ArrayLike) -> Complexes:
        """The full-array codeword that steers to each direction, as (*directions, elements)."""
        return steering(directions, self.elements)


def focused(axis: Axis, directions: ArrayLike, focus_per_m: ArrayLike) -> Complexes:
    """Codewords that bring all elements in phase at a range of 1 / focus_per_m."""
    if not np.any(focus_per_m):
        return axis.codewords(directions)
    focusing = np.exp(1j * curvature_rad(axis, directions, focus_per_m))
    return np.asarray(axis.codewords(directions) * focusing)


def curvature_rad(axis: Axis, directions: ArrayLike, focus_per_m: ArrayLike) -> Floats:
    """The phase that focusing adds to each element of a codeword."""
    focus = np.asarray(focus_per_m, dtype=float)[..., None]
    cosines = direction_cosine(np.asarray(directions), axis.broadside, axis.spacing_wavelengths)
    x = centred(axis.elements) * axis.spacing_wavelengths
    turns = curvature(x * x, x * np.clip(cosines, -1, 1)[..., None], focus * axis.wavelength_m)
    return np.asarray(2 * np.pi * turns)


def wide(axis: Axis, low: float, high: float) -> Complexes:
    """A chirp, which spreads its power over [low, high] with every element at full strength."""
    spread = (high - low) / (2 * axis.elements) * centred(axis.elements) ** 2
    return np.asarray(axis.codewords((low + high) / 2) * np.exp(-1j * np.pi * spread))


def centred(elements: int) -> Floats:
    """Element numbers counted from the middle."""
    return np.arange(elements, dtype=float) - (elements - 1) / 2


def beam_directions(beams: ArrayLike, elements: int) -> Floats:
    """The paper's α(j), for beams numbered from 0."""
    return np.asarray(-1 + (2 * np.asarray(beams) + 1) / elements, dtype=float)


def nearest_beam(direction: float, elements: int) -> int:
    """The beam, numbered from 0, whose sector holds that direction."""
    return math.floor((direction + 1) * elements / 2) % elements


def same_beam(chosen: float, true: float, elements: int) -> bool:
    """The paper's success. A user exactly between two beams may choose either."""
    edges = nearest_beam(true - 1e-12, elements), nearest_beam(true + 1e-12, elements)
    return nearest_beam(chosen, elements) in edges
