"""The weights and patterns of one route's panel, as a node can work them out for itself."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from irsnet.common.arrays import Complexes, Floats, Point
from irsnet.radio.arrays.tables import Array, array_tables
from irsnet.radio.kernels import patterns, records
from irsnet.radio.kernels.records import Records


class Patterns:
    """A *point* is a row of (horizontal, vertical, focus_per_m)."""

    def __init__(
        self, array: Array, route: Records, ap_m: Point | None, tapers: tuple[float, float]
    ) -> None:
        """`route` has the one row. `ap_m` is None on a direct route."""
        self.arrays, self._elements = array_tables([array], 1)
        self.offsets, self.taper = self._elements.offsets[0], tapers[1]
        self._route, self._count = route, array.panel.columns * array.panel.rows

        along, up, focus_per_m = 0.0, 0.0, 0.0
        if ap_m is not None:
            along_m, front_m, up_m = array.panel.local(ap_m)
            range_m = math.hypot(along_m, front_m, up_m)
            along, up = along_m / range_m, up_m / range_m
            focus_per_m = 0.0 if array.feed_m is None else 1 / range_m
        wave = {"along": along, "up": up, "focus_per_m": focus_per_m, "taper": tapers[0]}
        wave |= {"amplitude": 1, "element_gains": records.NONE}
        self._arriving = records.table(records.WAVE, wave).reshape(1, 1)

        # The field that arrives is the response toward the AP, of elements that are fed alike.
        self.field = np.zeros((2, self._count), np.float32)
        self.field[0] = 1 / self._count
        h, v = np.add(array.broadside, 2 * array.panel.spacing_wavelengths * np.array([along, up]))
        (arriving,) = self._responses(np.array([(h, v, focus_per_m)]), tapers[0])
        self.field[:] = arriving.real, arriving.imag

    def weights(
        self, aims: Records, words: Floats, toward: Sequence[float], real: bool
    ) -> Complexes:
        """(aims, elements), with an aligned axis `toward` that point."""
        weights, (h, v, focus_per_m) = np.empty((len(aims), self._count), complex), toward
        tables = self.arrays, self._route, self.offsets, self._elements.feed_turns[0]
        point = float(h), float(v), float(focus_per_m)
        patterns.fill_weights(*tables, aims, words, point, real, weights)
        return weights

    def responses(self, points: Floats) -> NDArray[np.complex64]:
        """(points, elements): each element's share of the amplitude, under a weight of 1."""
        return self._responses(points, self.taper)

    def aligned_amplitudes(self, aims: Records, words: Floats, points: Floats) -> Complexes:
        """(points, aims), where an aligned axis follows each point in turn."""
        amplitudes = np.empty((len(aims), len(points), 1), complex)
        tables = self.arrays, self._route, self._elements, self._arriving
        patterns.fill_aligned(*tables, self.taper, aims, words, points, amplitudes)
        return amplitudes[..., 0].T

    def _responses(self, points: Floats, taper: float) -> NDArray[np.complex64]:
        responses = np.empty((len(points), self._count), np.complex64)
        patterns.fill_responses(self.arrays, self.offsets, self.field, taper, points, responses)
        return responses
