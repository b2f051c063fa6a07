"""The true channel of every user, through what the surfaces really show."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from irsnet.common.arrays import Complexes, Floats
from irsnet.protocol.medium.decoding import Snrs
from irsnet.protocol.messages import Aim, Burst, Perfect, Setting
from irsnet.radio.arrays.codebook import Beam, Pattern
from irsnet.radio.channel.link import Link
from irsnet.training.schemes.beam_grid import BeamGrid

Surface = Callable[[int, int], Setting | None]  # what it shows from one time to another


class Channel:
    def __init__(
        self,
        links: Sequence[Link],
        surfaces: Sequence[Surface | None],
        grids: Sequence[BeamGrid | None],
    ) -> None:
        self.grids = grids  # by route: the only beams that its surface can be told
        self.links, self.routes = links, len(surfaces)
        self.wideband = any(link.wideband for link in links)
        self._surfaces = surfaces
        self._others = [
            [(n, own) for n, own in enumerate(surfaces) if own is not None and n != route]
            for route in range(self.routes)
        ]

    def shown(self, meant: Setting, route: int, start_ns: int, end_ns: int) -> Setting | None:
        """What a route shows throughout that time. The AP's own array does as it is told."""
        surface = self._surfaces[route]
        return meant if surface is None else surface(start_ns, end_ns)

    def snr(self, user: int, beam: Aim, shown: Setting | None, t_ns: float) -> float:
        """The AP means `beam`, and its route shows `shown`. All other surfaces reflect too."""
        t_s = t_ns * 1e-9
        if shown is beam and type(beam) is Beam:
            if self.routes == 1:
                return self.links[user].snr(beam, t_s)
            link, now_ns = self.links[user], int(t_ns)
            surfaces = link.surfaces
            for number, surface in self._others[beam.route]:
                if (setting := surface(now_ns, now_ns + 1)) is not surfaces.beams[number]:
                    surfaces.show(number, self._beam(setting, now_ns * 1e-9))
            return link.snr(beam, t_s, True, surfaces)
        if shown is beam and self.routes == 1:
            return self.snr_on(user, beam, t_s)
        meant = self._beam(beam, t_s)
        assert meant is not None
        everywhere = self._elsewhere(beam.route, int(t_ns))
        everywhere[beam.route] = meant if shown is beam else self._beam(shown, t_s)
        return self.links[user].snr(meant, t_s, shown=everywhere)

    def band_snrs(self, user: int, beam: Aim, shown: Setting | None, t_ns: float) -> Floats:
        """The same in each sub-band of a `wideband` channel, of which `snr` gives the mean."""
        self.snr(user, beam, shown, t_ns)
        return self.links[user].band_snrs()

    def snr_on(self, user: int, beam: Aim, t_s: float) -> float:
        """As if its route showed that beam, and no other surface reflected."""
        if isinstance(beam, Perfect):
            if self.grids[beam.route] is None:
                return self.links[user].best_snr(t_s, route=beam.route)
            beam = self.oracles_beam(user, beam.route, t_s)
        return self.links[user].snr(beam, t_s)

    def oracles_beam(self, user: int, route: int, t_s: float) -> Beam:
        """The best beam; or, of a surface's grid, the strongest of those around that."""
        link = self.links[user]
        best = link.best_beam(t_s, route=route)
        if (grid := self.grids[route]) is None:
            return best
        # The AP's own beam is exact, and so new each time. It has no bearing on the choice.
        around = [grid.nearest(replace(best, ap=None))]
        around += grid.neighbours(around[0])
        return replace(max(around, key=lambda beam: link.snr(beam, t_s)), ap=best.ap)

    def oracles_snrs(self, user: int, route: int, t_s: float) -> Snrs:
        """On that beam, in any sub-bands, as if no other surface reflected."""
        if self.grids[route] is None:
            return self.links[user].best_snrs(t_s, route=route)
        snr = self.snr_on(user, Perfect(user, route), t_s)
        return self.links[user].band_snrs() if self.wideband else snr

    def best_snr(self, user: int, route: int, t_s: float, blockage: bool = True) -> float:
        return self.links[user].best_snr(t_s, blockage, route)

    def best_snrs_amid(self, user: int, route: int, t_ns: float, blockage: bool) -> Snrs:
        """As `best_snr`, in any sub-bands, while the other surfaces reflect what they now show."""
        link, t_s = self.links[user], t_ns * 1e-9
        if self.routes == 1:
            return link.best_snrs(t_s, blockage, route)
        everywhere = self._elsewhere(route, int(t_ns))
        everywhere[route] = best = link.best_beam(t_s, blockage, route)
        snr = link.snr(best, t_s, blockage, everywhere)
        return link.band_snrs() if self.wideband else snr

    def amplitudes(self, burst: Burst, shown: Setting | None, times_s: Floats) -> Complexes:
        """What each user of a burst receives of each symbol, as (users, symbols)."""
        showing, symbols = burst.showing, burst.symbols
        beams = showing.beams
        if shown is not burst:  # its command was lost
            if (stale := self._beam(shown, times_s.item(0))) is None:
                return np.zeros((len(showing.users), len(symbols)), complex)
            beams = [stale] * len(symbols)
        elif isinstance(beams, Pattern):
            beams = Pattern(beams.axis, beams.codebook.part(symbols), beams.base)
        else:
            beams = beams[symbols.start : symbols.stop]
        others = None
        if self.routes > 1:
            others = self._elsewhere(showing.route, burst.start_ns)
        return Link.amplitudes([self.links[user] for user in showing.users], beams, times_s, others)

    def _elsewhere(self, route: int, t_ns: int) -> list[Beam | None]:
        """What each surface but that route's shows at that instant."""
        found: list[Beam | None] = [None] * self.routes
        for number, surface in self._others[route]:
            setting = surface(t_ns, t_ns + 1)
            found[number] = setting if type(setting) is Beam else self._beam(setting, t_ns * 1e-9)
        return found

    def _beam(self, setting: Setting | None, t_s: float) -> Beam | None:
        if isinstance(setting, Burst):  # a surface keeps the last symbol that it was given
            return setting.last
        if isinstance(setting, Perfect):
            return self.oracles_beam(setting.user, setting.route, t_s)
        return setting
