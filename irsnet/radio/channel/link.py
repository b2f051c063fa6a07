"""One user's channel as a function of time."""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import cast

import numpy as np

from irsnet.common.arrays import Complexes, Floats, Ints
from irsnet.common.streams import Streams
from irsnet.radio.arrays.codebook import NO_WORDS, Beam, Beams, Pattern
from irsnet.radio.channel.fading import Fading, Source, side_by_side
from irsnet.radio.channel.hops import Fader
from irsnet.radio.channel.obstacles import Outage, Path
from irsnet.radio.channel.scene import BEST_BEAM, Scene
from irsnet.radio.channel.shown_beams import Shown, ShownBeams
from irsnet.radio.kernels.channel_tables import ELSEWHERE, EVERYWHERE, NOWHERE, Channel
from irsnet.radio.kernels.receive import receive
from irsnet.radio.kernels.records import AIM, Fades
from irsnet.radio.kernels.space import walk

_AIM_BYTES = AIM.itemsize


class Link:
    """The truth about one user. Only the air, the oracle and the statistics may ask it.

    A `beam` is what the AP means, and turns its own array to. `shown` is what each route's surface
    really shows, or None where it reflects nothing. Without `shown`, the beam's own surface shows
    the beam and no other reflects. A direct path, where the site has one, is always there.
    """

    def __init__(
        self,
        scene: Scene,
        name: str,
        path: Path,
        first_hops: Mapping[Fader, Complexes],
        outages: Sequence[Outage],
        streams: Streams,
        antenna_gain: float = 1.0,
    ) -> None:
        self.site = site = scene.site
        self.wideband = site.wideband
        self.path, self.surfaces, self.antenna_gain = path, scene.shown, antenna_gain
        self.blockers = scene.blockers
        self._scene, self._name, self._outages = scene, name, outages
        self.fadings: dict[Fader, Source] = {
            fader: side_by_side([first_hops[fader][None]])
            if fader.first_hop
            else Fading(fader.k_db, stream, fader.gains, site.fading == "element")
            for fader in scene.faders
            for stream in [partial(streams.generator, "fading", name, *fader.name)]
        }
        self._segment: int | None = None
        self._fades = side_by_side([])

        # A packet asks for one instant, and must not pay for looking these up.
        self._routes, self._times_s = len(site.routes), scene.tables.times_s.data
        self._first_aim = scene.aim_bytes[:_AIM_BYTES]

    def with_fadings(self, fadings: Mapping[Fader, Source]) -> "Link":
        """The same link with other gains for those faders. On a hop, all stand still or none."""
        twin = copy.copy(self)
        twin.fadings = {fader: fadings.get(fader, source) for fader, source in self.fadings.items()}
        twin._segment = None
        if any(fader.first_hop for fader in fadings):
            vars(twin).pop("_compiled", None)  # its tables hold the first hop's gains
        return twin

    def wavelengths(self, times_s: Floats) -> Floats:
        """How far the fading has gone by then, with the user's motion and the surroundings'."""
        travelled = self.path.states(times_s)[3] / self.site.wavelength_m
        return np.asarray(travelled + self.site.doppler_hz * times_s)

    def snr(
        self, beam: Beam, t_s: float, blockage: bool = True, shown: Shown | ShownBeams | None = None
    ) -> float:
        """The SNR of a data symbol.

        With this link's `surfaces` as `shown`, the beam's own surface shows the beam, and the
        others what they were last given. That spares a packet a list that has mostly not changed.
        """
        route, where = beam.route, NOWHERE
        if not 0 <= route < self._routes:  # the kernels check no bounds
            raise IndexError(f"there is no route {route}")
        if shown is self.surfaces:
            where = ELSEWHERE
        elif shown is not None:
            self.surfaces.show_all(cast(Shown, shown))
            where = EVERYWHERE
        self._times_s[0], self._first_aim[:] = t_s, beam.aim  # type: ignore[call-overload]
        words = NO_WORDS if beam.codeword is None else self.site.routes[route].words(beam)
        channel, walk, receive = self._compiled
        segment, _ = walk(channel, 0, 1)
        if segment != self._segment:
            self._load_fading(segment)
        return receive(channel, self._fades, words, 0, 1, route, where, blockage)

    def band_snrs(self) -> Floats:
        """The SNR in each sub-band of a `wideband` link. The last call of `snr` gave the mean."""
        bands = self._scene.tables.bands[0]
        return np.asarray(bands.real * bands.real + bands.imag * bands.imag)

    def best_snr(self, t_s: float, blockage: bool = True, route: int = 0) -> float:
        """The SNR on `best_beam`."""
        return self.snr(_best_on(route), t_s, blockage)

    def best_snrs(self, t_s: float, blockage: bool = True, route: int = 0) -> float | Floats:
        """The same, in each sub-band if the link has any."""
        snr = self.best_snr(t_s, blockage, route)
        return self.band_snrs() if self.wideband else snr

    def best_beam(self, t_s: float, blockage: bool = True, route: int = 0) -> Beam:
        """The beam that aims exactly along that route's strongest rays. Fading plays no part."""
        self.best_snr(t_s, blockage, route)
        horizontal, vertical, ap, focus_per_m = self._scene.strongest(route)
        trained = self.site.routes[route].trained
        return Beam(
            horizontal if "horizontal" in trained else None,
            vertical if "vertical" in trained else None,
            ap if "ap" in trained else None,
            focus_per_m,
            route,
        )

    def pinned(self, beam: Beam, t_s: float, *, ap_too: bool = False) -> Beam:
        """This user's beam as others meet it: an axis that is aligned for free stays on the user.

        The AP's beam toward a surface follows no user, so it is pinned only on request.
        """
        free = self.site.routes[beam.route].free_axes
        free = tuple(n for n in free if getattr(beam, n) is None and (ap_too or n != "ap"))
        if not free:
            return beam
        self.best_snr(t_s, route=beam.route)
        horizontal, vertical, ap, _ = self._scene.strongest(beam.route)
        return Beam(
            horizontal if "horizontal" in free else beam.horizontal,
            vertical if "vertical" in free else beam.vertical,
            ap if "ap" in free else beam.ap,
            beam.focus_per_m,
            beam.route,
            beam.codeword,
        )

    @staticmethod
    def amplitudes(
        links: Sequence["Link"],
        beams: Beams,
        times_s: Floats,
        shown: Shown | None = None,
        picks: Ints | None = None,
        *,
        obeyed: bool = True,
    ) -> Complexes:
        """Each symbol at its own instant, as (users, symbols), in units of the noise's amplitude.

        The beams are of one route. If they are `obeyed`, its surface shows them whatever `shown`
        says. With `picks`, the symbols are those of the beams that have these numbers.
        """
        times_s = np.ascontiguousarray(times_s, dtype=float)
        if times_s.shape != (count := len(beams if picks is None else picks),):
            raise ValueError(f"{count} beams need as many times, not {times_s.shape}")
        amplitudes = np.empty((len(links), len(times_s)), complex)
        if not amplitudes.size:
            return amplitudes
        routes = {beams.base.route} if isinstance(beams, Pattern) else {b.route for b in beams}
        if len(routes) > 1:
            raise ValueError("the beams must all be of one route")
        if not 0 <= (route := routes.pop()) < links[0]._routes:
            raise IndexError(f"there is no route {route}")
        aims, words = links[0].site.routes[route].aims(beams)
        aims = aims if picks is None else aims[picks]
        where = NOWHERE if shown is None else ELSEWHERE if obeyed else EVERYWHERE
        for scene in {link._scene for link in links}:  # users in a ray file have one of their own
            if shown is not None:
                scene.shown.show_all(shown)
            tables, block = scene.tables, scene.block_symbols[route]
            for first in range(0, len(times_s), block):
                end = min(first + block, len(times_s))
                tables.times_s[: end - first] = times_s[first:end]
                scene.aim_bytes[: (end - first) * _AIM_BYTES] = aims[first:end].tobytes()
                received = tables.amplitudes[: end - first]
                for user, link in enumerate(links):
                    if link._scene is scene:
                        link._receive_block(end - first, words, route, where)
                        amplitudes[user, first:end] = received
        return amplitudes

    def _receive_block(self, count: int, words: Floats, route: int, where: int) -> None:
        """The scene's first so many times and aims, a segment of the fading at a time."""
        first, (channel, walk, receive) = 0, self._compiled
        while first < count:
            segment, end = walk(channel, first, count)
            if segment != self._segment:
                self._load_fading(segment)
            receive(channel, self._fades, words, first, end, route, where, True)
            first = end

    @cached_property
    def _compiled(self) -> tuple[Channel, Callable[..., tuple[int, int]], Callable[..., float]]:
        """Its tables, `walk` and `receive`. A link that is never asked must not load Numba."""
        first_fades = self._tables(0, first_hop=True)
        channel = self._scene.channel(
            first_fades, self._name, self.path.legs, self._outages, self.antenna_gain
        )
        receiving = receive.for_types_of(channel, self._fades, NO_WORDS, 0, 1, 0, NOWHERE, True)
        return channel, walk.for_types_of(channel, 0, 1), receiving

    def _load_fading(self, segment: int) -> None:
        self._fades, self._segment = self._tables(segment, first_hop=False), segment

    def _tables(self, segment: int, *, first_hop: bool) -> Fades:
        sources = (gains for fader, gains in self.fadings.items() if fader.first_hop == first_hop)
        return side_by_side(
            [hop if isinstance(hop, np.ndarray) else hop.segment(segment) for hop in sources]
        )


@cache
def _best_on(route: int) -> Beam:
    return replace(BEST_BEAM, route=route)
