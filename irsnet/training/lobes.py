"""The main lobes of a few beams on real hardware."""

import numpy as np

from irsnet.common.arrays import Floats
from irsnet.radio.codebook import Beam
from irsnet.radio.route import Route
from irsnet.training.patch import Patch

_UNMOVED = np.zeros((1, 2))


class Lobes:
    """On a `Patch` of those offsets. Ideal elements that aim at a point give it a size of 1."""

    def __init__(self, route: Route, across_beams: Floats, up_beams: Floats) -> None:
        self._route, self._patch = route, Patch(route, across_beams, up_beams)

    def sizes(self, centre: Beam, hidden: float, moves: Floats) -> Floats:
        """(moves, points): the amplitudes of that beam, moved by each (horizontal, vertical).

        On an axis where the centre has no direction, the patch lies round `hidden`.
        """
        h, v, focus_per_m = centre.horizontal, centre.vertical, centre.focus_per_m
        beams = [
            Beam(
                None if h is None else h + across, None if v is None else v + up, None, focus_per_m
            )
            for across, up in moves.tolist()
        ]
        point = hidden if h is None else h, hidden if v is None else v, focus_per_m
        real = self._route.real(beams, point).astype(np.complex64)
        return np.abs(self._patch.amplitudes(real, point)).astype(float)


class Peak(Lobes):
    """Only the point that a beam aims at."""

    def __init__(self, route: Route) -> None:
        super().__init__(route, np.zeros(1), np.zeros(1))

    def gain(self, beam: Beam, hidden: float = 0.0) -> float:
        """The share of ideal elements' power that the beam gives there."""
        return self.sizes(beam, hidden, _UNMOVED).item() ** 2
