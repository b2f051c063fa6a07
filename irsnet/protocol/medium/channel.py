"""The true channel of every user, through what the surfaces really show."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial
from itertools import groupby
from typing import Protocol

import numpy as np

from irsnet.common.arrays import Complexes, Floats
from irsnet.protocol.medium.decoding import Snrs
from irsnet.protocol.medium.pilot_times import PilotTimes
from irsnet.protocol.messages import Aim, Burst, Perfect, Setting, Transmission
from irsnet.protocol.settings import AirSettings
from irsnet.radio.arrays.codebook import Beam, Pattern
from irsnet.radio.channel.link import Link

Shown = list[Beam | None]  # by route


class Surface(Protocol):
    """As its controller has set it."""

    def showing(self, start_ns: int, end_ns: int) -> Setting | None: ...
    def steps(self, start_ns: int, end_ns: int) -> list[tuple[int, int, Setting]]: ...
    def forget(self, before_ns: int) -> None: ...


class Channel:
    def __init__(
        self,
        links: Sequence[Link],
        surfaces: Sequence[Surface | None],
        air: AirSettings,
    ) -> None:
        # By route: the only beams that its surface can be told.
        self.grids = [route.grid for route in air.routes]
        self.links, self.routes = links, len(surfaces)
        self.wideband = any(link.wideband for link in links)
        self._surfaces = surfaces
        self._on_band: dict[int, list[tuple[int, Surface]]] = {r.band: [] for r in air.routes}
        for number, surface in enumerate(surfaces):
            if surface is not None:
                self._on_band[air.routes[number].band].append((number, surface))
        self._others = [
            [(number, surface) for number, surface in self._on_band[route.band] if number != own]
            for own, route in enumerate(air.routes)
        ]
        self.pilots = lru_cache(maxsize=256)(partial(PilotTimes, air))

    def shown(self, meant: Setting, route: int, start_ns: int, end_ns: int) -> Setting | None:
        """What a route shows throughout that time. The AP's own array does as it is told."""
        surface = self._surfaces[route]
        return meant if surface is None else surface.showing(start_ns, end_ns)

    def snr(self, user: int, beam: Aim, shown: Setting | None, t_ns: float) -> float:
        """The AP means `beam`, and its route shows `shown`. All other surfaces reflect too."""
        t_s = t_ns * 1e-9
        if shown is beam and type(beam) is Beam:
            if self.routes == 1:
                return self.links[user].snr(beam, t_s)
            link, now_ns = self.links[user], int(t_ns)
            surfaces = link.surfaces
            for number, surface in self._others[beam.route]:
                if (setting := surface.showing(now_ns, now_ns + 1)) is not surfaces.beams[number]:
                    surfaces.show(number, self._beam(setting, now_ns * 1e-9))
            return link.snr(beam, t_s, True, surfaces)
        if shown is beam and self.routes == 1:
            return self.snr_on(user, beam, t_s)
        meant = self._beam(beam, t_s)
        assert meant is not None
        everywhere = self._elsewhere(beam.route, int(t_ns))
        everywhere[beam.route] = meant if shown is beam else self._beam(shown, t_s)
        return self.links[user].snr(meant, t_s, shown=everywhere)

    def snrs(self, user: int, beam: Aim, shown: Setting | None, t_ns: float) -> Snrs:
        """The same in each sub-band, if there are any. `snr` gives their mean."""
        snr = self.snr(user, beam, shown, t_ns)
        return self.links[user].band_snrs() if self.wideband else snr

    def snrs_on(self, user: int, beams: Sequence[Beam], t_s: float) -> Floats:
        """As `snr_on`, for many beams."""
        runs = (list(run) for _, run in groupby(beams, lambda beam: beam.route))
        parts = [Link.amplitudes([self.links[user]], run, np.full(len(run), t_s)) for run in runs]
        return np.asarray(np.abs(np.hstack(parts)[0]) ** 2)

    def pinned(self, sent: Transmission) -> Beam:
        """Its beam, as anyone but its user meets it."""
        t_s = (sent.start_ns + sent.end_ns) * 0.5e-9
        beam = self._beam(sent.beam, t_s)
        assert beam is not None
        return self.links[sent.user].pinned(beam, t_s)

    def pinned_pilot(self, burst: Burst, symbol: int) -> Beam:
        """The same for a symbol of training. A broadcast stays on nobody, however few hear it."""
        beam, showing = self.pilots(burst).beam(symbol), burst.showing
        if len(showing.users) != 1 or (showing.in_sweep and showing.level is None):
            return beam
        return self.links[showing.users[0]].pinned(beam, burst.first_ns * 1e-9)

    def snr_on(self, user: int, beam: Aim, t_s: float) -> float:
        """As if its route showed that beam, and no other surface reflected."""
        if isinstance(beam, Perfect):
            return self.best_snr(user, beam.route, t_s)
        return self.links[user].snr(beam, t_s)

    def oracles_beam(self, user: int, route: int, t_s: float, blockage: bool = True) -> Beam:
        """The best beam; or, of a surface's grid, the strongest of those around that."""
        link = self.links[user]
        best = link.best_beam(t_s, blockage, route)
        if (grid := self.grids[route]) is None:
            return best
        # The AP's own beam is exact, and so new each time. It has no bearing on the choice.
        around = [grid.nearest(replace(best, ap=None))]
        around += grid.neighbours(around[0])
        return replace(max(around, key=lambda beam: link.snr(beam, t_s, blockage)), ap=best.ap)

    def band_snrs_on(self, user: int, beam: Aim, t_s: float) -> Snrs:
        """As `snr_on`, in each sub-band if there are any."""
        snr = self.snr_on(user, beam, t_s)
        return self.links[user].band_snrs() if self.wideband else snr

    def best_snr(self, user: int, route: int, t_s: float, blockage: bool = True) -> float:
        """On the oracle's beam."""
        if self.grids[route] is None:
            return self.links[user].best_snr(t_s, blockage, route)
        return self.links[user].snr(self.oracles_beam(user, route, t_s, blockage), t_s, blockage)

    def best_snrs_amid(self, user: int, route: int, t_ns: float, blockage: bool) -> Snrs:
        """As `best_snr`, in any sub-bands, while the other surfaces reflect what they now show."""
        link, t_s = self.links[user], t_ns * 1e-9
        if self.routes == 1 and self.grids[route] is None:
            return link.best_snrs(t_s, blockage, route)
        everywhere = self._elsewhere(route, int(t_ns))
        everywhere[route] = best = self.oracles_beam(user, route, t_s, blockage)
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

    def shown_on(self, band: int, t_ns: int) -> Shown | None:
        """What each surface on that band shows at that instant; None if it has none."""
        return self._all_shown(surfaces, t_ns) if (surfaces := self._on_band[band]) else None

    def changes_ns(self, band: int, start_ns: int, end_ns: int) -> list[int]:
        """When that changes, between those times."""
        times_ns: set[int] = set()
        for _, surface in self._on_band[band]:
            for at_ns, settled_ns, setting in surface.steps(start_ns, end_ns):
                times_ns.update((at_ns, settled_ns))
                if isinstance(setting, Burst) and setting.end_ns > start_ns:
                    for from_ns, until_ns, _ in self.pilots(setting).within(start_ns, end_ns):
                        times_ns.update((from_ns, until_ns))
        return sorted([t_ns for t_ns in times_ns if start_ns < t_ns < end_ns])

    def forget(self, band: int, before_ns: int) -> None:
        for _, surface in self._on_band[band]:
            surface.forget(before_ns)

    def _elsewhere(self, route: int, t_ns: int) -> Shown:
        """What each surface on that route's band but its own shows at that instant."""
        return self._all_shown(self._others[route], t_ns)

    def _all_shown(self, surfaces: list[tuple[int, Surface]], t_ns: int) -> Shown:
        shown: Shown = [None] * self.routes
        for number, surface in surfaces:
            setting = surface.showing(t_ns, t_ns + 1)
            shown[number] = setting if type(setting) is Beam else self._beam(setting, t_ns * 1e-9)
        return shown

    def _beam(self, setting: Setting | None, t_s: float) -> Beam | None:
        if isinstance(setting, Burst):
            if (t_ns := round(t_s * 1e9)) >= setting.end_ns:
                return setting.last  # a surface keeps the last symbol that it was given
            pilots = self.pilots(setting)
            return next((pilots.beam(symbol) for *_, symbol in pilots.within(t_ns, t_ns + 1)), None)
        if isinstance(setting, Perfect):
            return self.oracles_beam(setting.user, setting.route, t_s)
        return setting
