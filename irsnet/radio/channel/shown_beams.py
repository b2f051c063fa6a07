"""What each surface shows, kept from packet to packet in the tables that the kernel reads."""

from collections.abc import Sequence

import numpy as np

from irsnet.radio.arrays.codebook import Beam
from irsnet.radio.arrays.route import Route
from irsnet.radio.kernels import records

Shown = Sequence[Beam | None]  # for each route, what its surface really shows

_DARK = records.table(records.AIM, {"covers": records.DARK}).tobytes()


class ShownBeams:
    """A surface shows a beam until it is told another, which can be thousands of packets later."""

    def __init__(self, routes: Sequence[Route]) -> None:
        self._routes = routes
        sizes = [2 * (route.columns * route.rows + route.ap.columns) for route in routes]
        self._first_words = np.cumsum([0, *sizes]).tolist()
        self._aim_bytes = bytearray(_DARK * len(routes))
        self.aims = np.frombuffer(self._aim_bytes, records.AIM)
        self.words = np.zeros(self._first_words[-1])
        self.beams: list[Beam | None] = [None] * len(routes)

    def show_all(self, shown: Shown) -> None:
        """A route that is left out shows nothing."""
        for route in range(len(self.beams)):
            self.show(route, shown[route] if route < len(shown) else None)

    def show(self, route: int, beam: Beam | None) -> None:
        if beam is self.beams[route]:
            return
        words = None if beam is None or beam.codeword is None else self._routes[route].words(beam)
        start, self.beams[route] = route * len(_DARK), beam
        self._aim_bytes[start : start + len(_DARK)] = _DARK if beam is None else beam.aim
        if words is not None:
            self.aims["first_word"][route] = first = self._first_words[route]
            self.words[first : first + len(words)] = words
