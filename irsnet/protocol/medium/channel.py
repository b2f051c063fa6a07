"""The true channel of every user, through what the surfaces really show."""

from collections.abc import Callable, Sequence

import numpy as np

from irsnet.common.arrays import Complexes, Floats
from irsnet.protocol.messages import Aim, Burst, Perfect, Setting
from irsnet.radio.codebook import Beam, Pattern
from irsnet.radio.link import Link

Surface = Callable[[int, int], Setting | None]  # what it shows from one time to another


class Channel:
    def __init__(self, links: Sequence[Link], surfaces: Sequence[Surface | None]) -> None:
        self.links = links
        self._surfaces = surfaces
        self._best = [Beam(follows=link) for link in links]

    def shown(self, meant: Setting, route: int, start_ns: int, end_ns: int) -> Setting | None:
        """What a route shows throughout that time. The AP's own array does as it is told."""
        surface = self._surfaces[route]
        return meant if surface is None else surface(start_ns, end_ns)

    def snr(self, user: int, beam: Aim, shown: Setting | None, t_s: float) -> float:
        if type(shown) is Beam:
            return self.links[user].snr(shown, t_s)
        if type(shown) is Perfect:
            return self.links[user].snr(self._best[shown.user], t_s)
        if isinstance(shown, Burst):
            beams, stop = shown.showing.beams, shown.symbols.stop
            if isinstance(beams, Pattern):
                last = slice(stop - 1, stop)
                return Link.sweep([self.links[user]], beams, np.array([t_s]), last).item()
            return self.links[user].snr(beams[stop - 1], t_s)
        return 0.0

    def snr_on(self, user: int, beam: Aim, t_s: float) -> float:
        """As if its route showed that beam, and no other route anything."""
        return self.snr(user, beam, beam, t_s)

    def best_snr(self, user: int, route: int, t_s: float, blockage: bool = True) -> float:
        return self.links[user].snr(self._best[user], t_s, blockage)

    def amplitudes(self, burst: Burst, shown: Setting | None, times_s: Floats) -> Complexes:
        users, beams = burst.showing.users, burst.showing.beams
        part = slice(burst.symbols.start, burst.symbols.stop)
        if shown is not burst:
            snr = np.array(
                [[self.snr(u, Beam(), shown, t) for t in times_s.tolist()] for u in users]
            )
        elif isinstance(beams, Pattern):
            snr = Link.sweep([self.links[u] for u in users], beams, times_s, part)
        else:
            probes = list(zip(beams[part], times_s.tolist(), strict=True))
            snr = np.array([[self.links[u].snr(*probe) for probe in probes] for u in users])
        return np.asarray(np.sqrt(snr) + 0j)
