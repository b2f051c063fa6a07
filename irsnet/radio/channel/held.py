"""What the AP means and what stands on the surfaces, from packet to packet, for the kernel."""

import itertools
from collections.abc import Sequence

import numpy as np

from irsnet.radio.arrays.codebook import NO_WORDS, Beam, pack_aim
from irsnet.radio.arrays.route import Route
from irsnet.radio.kernels import tables

Shown = Sequence[Beam | None]  # for each route, what its surface really shows

_DARK = pack_aim(0, 0, 0, 0, tables.DARK, 0, 0, 0)


class Held:
    """A surface keeps the last symbol of a sweep until it is next told something, which can be
    thousands of packets later. The AP's beam has the first place, and each route one of the next.
    """

    def __init__(self, routes: Sequence[Route]) -> None:
        self._routes = routes
        sizes = [2 * max(own.columns * own.rows, own.ap.columns) + len(NO_WORDS) for own in routes]
        self._starts = np.cumsum([0, max(sizes), *sizes]).tolist()
        self.words = np.zeros(self._starts[-1])
        self.aims = np.frombuffer(bytearray(_DARK * (1 + len(routes))))
        self.places = [row.data.cast("B") for row in self.aims.reshape(1 + len(routes), -1)]
        self.stamps = itertools.count(1)
        self._worded: list[tuple[Beam | None, bytes]] = [(None, b"")] * (1 + len(routes))
        self.shown: list[Beam | None] = [None] * len(routes)

    def show(self, shown: Shown) -> None:
        """Hold those beams. A route that is left out shows nothing."""
        for route in range(len(self.shown)):
            self.put(route, shown[route] if route < len(shown) else None)

    def put(self, route: int, beam: Beam | None) -> None:
        """Hold what one route's surface shows."""
        if beam is not self.shown[route]:
            if beam is None:
                aim = _DARK
            else:
                aim = beam.aim if beam.codeword is None else self.worded(beam, 1 + route)
            self.places[1 + route][:], self.shown[route] = aim, beam

    def worded(self, beam: Beam, place: int) -> bytes:
        """The aim of a beam with a codeword, which stays in `words` until that place is reused."""
        held, aim = self._worded[place]
        if held is not beam:
            (row,), words = self._routes[place - 1 if place else beam.route].aims([beam])
            row[tables.WORD], row[tables.STAMP] = (start := self._starts[place]), next(self.stamps)
            self.words[start : start + len(words)] = words
            self._worded[place] = beam, (aim := row.tobytes())
        return aim
