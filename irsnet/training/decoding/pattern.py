"""The pattern decoder: match all received amplitudes against each direction's known signature."""

import math

import numpy as np
from numpy.typing import NDArray

from irsnet.common.arrays import Complexes, Floats
from irsnet.radio.arrays.axis import Axis, beam_directions, curvature_rad
from irsnet.radio.arrays.steering import wrap
from irsnet.training.decoding.estimates import Decision
from irsnet.training.decoding.real_codebooks import LEAST_VERSIONS, versions
from irsnet.training.decoding.signatures import Signatures

CANDIDATES_PER_BEAM = 16
_EDGE_STEP_RAD = 0.4  # between neighbouring ranges, at the edge: costs under 0.02 dB of focus
_ENTRIES_AT_ONCE = 1 << 16


def _focus_grid(axis: Axis, nearest_m: float) -> Floats:
    """Values of 1 / range, from the far field in to the nearest range."""
    if not axis.near_field:
        return np.zeros(1)
    half_width_m = axis.elements * axis.spacing_wavelengths * axis.wavelength_m / 2
    edge_rad = math.pi / axis.wavelength_m * half_width_m**2 / nearest_m
    return np.linspace(0, 1 / nearest_m, math.ceil(edge_rad / _EDGE_STEP_RAD) + 1)


def _responses(axis: Axis, directions: Floats, focus_per_m: Floats) -> NDArray[np.complex64]:
    """The conjugate of each candidate's codeword. Single precision is ten times as fast."""
    phases_rad = np.pi * directions[:, None] * np.arange(axis.elements)
    if focus_per_m.any():
        phases_rad -= curvature_rad(axis, directions, focus_per_m)
    single_rad = phases_rad.astype(np.float32)
    responses = np.empty(single_rad.shape, np.complex64)
    responses.real, responses.imag = np.cos(single_rad), np.sin(single_rad)
    return responses


def candidate_count(axis: Axis, nearest_m: float) -> int:
    """The fewest signatures that will do."""
    low, high = axis.visible
    least = LEAST_VERSIONS if axis.stacked and not axis.hardware.ideal else 1
    directions = math.ceil(axis.elements * CANDIDATES_PER_BEAM * (high - low) / 2)
    return directions * len(_focus_grid(axis, nearest_m)) * least


class PatternDecoder:
    """Picks the direction, and in the near field the range, with the highest correlation.

    It considers only directions that the axis can see, and of those only `beams` if given.
    It tries each version that real hardware may make of the `asked` weights, as memory allows.
    """

    def __init__(
        self,
        axis: Axis,
        asked: Complexes,
        nearest_m: float,
        beams: range | None = None,
        per_beam: int = CANDIDATES_PER_BEAM,
    ) -> None:
        beams = beams or range(axis.elements)
        steps = np.arange(beams.start * per_beam, beams.stop * per_beam)
        directions = wrap(beam_directions(steps, axis.elements * per_beam))
        seen = np.abs(wrap(directions - axis.broadside)) <= 2 * axis.spacing_wavelengths
        directions = directions[seen] if seen.any() else directions
        grid = _focus_grid(axis, nearest_m)
        self._directions = np.tile(directions, len(grid))
        self._focus_per_m = np.repeat(grid, len(directions))
        heard = versions(axis, asked, len(asked) * len(self._directions)).astype(np.complex64)
        self._signatures = Signatures(len(asked), len(heard) * len(self._directions))
        at_once = max(1, _ENTRIES_AT_ONCE // axis.elements)
        for start in range(0, len(self._directions), at_once):
            part = slice(start, start + at_once)
            responses = _responses(axis, self._directions[part], self._focus_per_m[part])
            signatures = np.abs(heard @ responses.T)
            signatures /= np.linalg.norm(signatures, axis=1, keepdims=True) + 1e-12
            for version, columns in enumerate(signatures):
                self._signatures.put(version * len(self._directions) + start, columns)

    def __call__(self, powers: Floats) -> Decision:
        amplitudes = np.sqrt(powers / powers.max(axis=1, keepdims=True)).astype(np.float32)
        best = np.concatenate([some.argmax(axis=1) for some in self._signatures.scores(amplitudes)])
        best %= len(self._directions)
        return Decision(self._directions[best], self._focus_per_m[best])
