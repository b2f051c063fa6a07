"""The codewords that stand on the surfaces from one packet to the next, ready for the kernel."""

from collections.abc import Sequence

import numpy as np

from irsnet.radio import tables
from irsnet.radio.codebook import Beam
from irsnet.radio.route import Route


class HeldCodewords:
    """A surface keeps the last symbol of a sweep until it is next told something, which can be
    thousands of packets later. Each route has a place for its codeword, and the AP's beam the last.
    """

    def __init__(self, routes: Sequence[Route]) -> None:
        self._routes = routes
        sizes = [2 * max(route.columns * route.rows, route.ap.columns) for route in routes]
        self._starts = np.cumsum([0, *sizes]).tolist()
        self.words = np.zeros(sum(sizes) + max(sizes))
        self._held: list[tuple[Beam | None, bytes]] = [(None, b"")] * (len(routes) + 1)
        self._stamp = 0

    def aim(self, beam: Beam, place: int) -> bytes:
        """The beam's aim, which points to its codeword in `words` until that place is reused."""
        held, aim = self._held[place]
        if held is not beam:
            route = place if place < len(self._routes) else beam.route
            if not 0 <= route < len(self._routes):
                raise IndexError(f"there is no route {route}")
            (row,), words = self._routes[route].aims([beam])
            self._stamp += 1
            row[tables.WORD], row[tables.STAMP] = (start := self._starts[place]), self._stamp
            self.words[start : start + len(words)] = words
            self._held[place] = beam, (aim := row.tobytes())
        return aim
