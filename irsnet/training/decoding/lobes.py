"""The main lobes of a few beams on real hardware, in one compiled call."""

import numpy as np

from irsnet.common.arrays import Floats
from irsnet.radio.arrays.codebook import Beam
from irsnet.radio.arrays.route import Route
from irsnet.radio.kernels.tables import LANES, UNSET
from irsnet.training.decoding.direction_grid import Patch

_UNMOVED = np.zeros((1, 2))


class Lobes:
    """On a `Patch` of those offsets. Ideal elements that aim at a point give it a size of 1."""

    def __init__(self, route: Route, across_beams: Floats, up_beams: Floats) -> None:
        from irsnet.training.decoding.lobe_sums import sizes

        self._route, self._fill = route, sizes
        patch = Patch(route, across_beams, up_beams)
        self._points = len(patch.offsets)
        spare_rows = -(-LANES // route.columns)
        self._tables = (
            route.aims([Beam()])[0].copy(),
            np.empty((route.rows + spare_rows, 2 * route.columns), np.float32),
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
        focus_per_m, address = float(centre.focus_per_m), self._route.bundle.address
        self._fill(address, *self._tables, h, v, focus_per_m, float(hidden), moves, found)
        return found


class Peak(Lobes):
    """In one direction only."""

    def __init__(self, route: Route) -> None:
        super().__init__(route, np.zeros(1), np.zeros(1))

    def gain(self, beam: Beam, hidden: float = 0.0) -> float:
        """The share of ideal elements' power that the beam gives where it aims."""
        return self.sizes(beam, hidden, _UNMOVED).item() ** 2

    def by_focus(
        self, beams: list[Beam], toward: Beam, hidden: float, tried_per_m: Floats
    ) -> Floats:
        """(beams, focuses): what plain beams give in the direction of another, at each focus."""
        from irsnet.training.decoding.lobe_sums import sizes_by_focus

        if any(beam.codeword is not None for beam in beams):  # the kernel is given no words
            raise ValueError("only plain beams can be tried at each focus")
        found, aims = np.empty((len(beams), len(tried_per_m))), self._route.aims(beams)[0]
        h, v = (
            float(hidden if own is None else own) for own in (toward.horizontal, toward.vertical)
        )
        sizes_by_focus(self._route.bundle.address, aims, h, v, tried_per_m, found)
        return found
