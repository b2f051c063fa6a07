"""The main lobes of a few beams on real hardware, in one compiled call."""

import numpy as np

from irsnet.common.arrays import Floats
from irsnet.radio.codebook import Beam
from irsnet.radio.route import Route, nominal_tables
from irsnet.radio.tables import UNSET
from irsnet.training.patch import Patch, feed_wave

_UNMOVED = np.zeros((1, 2))


class Lobes:
    """On a `Patch` of those offsets. Ideal elements that aim at a point give it a size of 1."""

    def __init__(self, route: Route, across_beams: Floats, up_beams: Floats) -> None:
        from irsnet.training.lobe_sums import sizes

        self._fill = sizes
        patch = Patch(route, across_beams, up_beams)
        self._points = len(patch.offsets)
        self._tables = (
            *nominal_tables(route),
            *route.aims([Beam()]),
            feed_wave(route),
            np.empty((route.rows, 2 * route.columns), np.float32),
            patch.across,
            np.empty((route.rows, 2 * len(across_beams)), np.float32),
            patch.up,
            np.empty((2 * len(up_beams), len(across_beams)), np.float32),
        )

    def sizes(self, centre: Beam, hidden: float, moves: Floats) -> Floats:
        """(moves, points): the amplitudes of that beam, moved by each (horizontal, vertical).

        On an axis where the centre has no direction, the patch lies round `hidden`.
        """
        found = np.empty((len(moves), self._points))
        h = UNSET if centre.horizontal is None else float(centre.horizontal)
        v = UNSET if centre.vertical is None else float(centre.vertical)
        self._fill(*self._tables, h, v, float(centre.focus_per_m), float(hidden), moves, found)
        return found


class Peak(Lobes):
    """Only the point that a beam aims at."""

    def __init__(self, route: Route) -> None:
        super().__init__(route, np.zeros(1), np.zeros(1))

    def gain(self, beam: Beam, hidden: float = 0.0) -> float:
        """The share of ideal elements' power that the beam gives there."""
        return self.sizes(beam, hidden, _UNMOVED).item() ** 2
