"""One user's channel as a function of time."""

import math
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from irsnet.common.arrays import Complexes, Floats
from irsnet.common.streams import Streams
from irsnet.radio import tables
from irsnet.radio.codebook import Beam, Beams, Pattern, pack_aim
from irsnet.radio.fading import Fading, sampling
from irsnet.radio.obstacles import Outage, Path
from irsnet.radio.scene import BEST_BEAM, Fader, Scene, Shown

_DARK = pack_aim(0, 0, 0, 0, tables.DARK, 0, 0, 0)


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
    ) -> None:
        self.site = site = scene.site
        self.path = path
        self._scene = scene
        self._first_hops = first_hops
        coarse = site.fading == "element"
        self._fading = {
            fader: Fading(fader.k_db, stream, fader.gains, coarse)
            for fader in scene.faders
            if not fader.first_hop
            for stream in [partial(streams.generator, "fading", name, *fader.name)]
        }
        span, per_wavelength = sampling(coarse)
        self._samples = span * per_wavelength // 2 if self._fading else 1
        self._clock = np.zeros(tables.WANTED + 1)
        if self._fading:
            self._clock[tables.PER_M] = per_wavelength / site.wavelength_m
            self._clock[tables.PER_S] = per_wavelength * site.doppler_hz
        legs, no_fades = np.ascontiguousarray(path.legs), np.zeros((0, 0), np.complex64)
        self._bundle = tables.Bundle(*scene.tables(outages, name), legs, self._clock, no_fades)

        # A packet asks for one instant, and must not pay for new arrays.
        self._routes, self._held = len(site.routes), scene.held
        self._words = scene.held.words
        self._aims = np.zeros((1 + self._routes, tables.PARTS + 1))
        self._time_s, self._found = np.zeros(1), np.zeros(1, complex)
        self._aim_bytes = self._aims.data.cast("B")

    def snr(
        self, beam: Beam, t_s: float, blockage: bool = True, shown: Shown | None = None
    ) -> float:
        """The SNR of a data symbol."""
        aims = beam.aim if beam.codeword is None else self._held.aim(beam, self._routes)
        if shown is None or (self._routes == 1 and shown[0] is beam):
            return self._instant(aims, t_s, beam.route, 0, blockage)
        if len(shown) != self._routes:
            shown = [*shown, *[None] * self._routes][: self._routes]
        for route, other in enumerate(shown):
            if other is None:
                aims += _DARK
            else:
                aims += other.aim if other.codeword is None else self._held.aim(other, route)
        return self._instant(aims, t_s, beam.route, 1, blockage)

    def best_snr(self, t_s: float, blockage: bool = True, route: int = 0) -> float:
        """The SNR on `best_beam`."""
        return self._instant(BEST_BEAM.aim, t_s, route, 0, blockage)

    def best_beam(self, t_s: float, blockage: bool = True, route: int = 0) -> Beam:
        """The beam that aims exactly along that route's strongest rays. Fading plays no part."""
        self._instant(BEST_BEAM.aim, t_s, route, 0, blockage)
        horizontal, vertical, ap, focus_per_m = self._scene.strongest(route)
        trained = self.site.routes[route].trained
        return Beam(
            horizontal if "horizontal" in trained else None,
            vertical if "vertical" in trained else None,
            ap if "ap" in trained else None,
            focus_per_m,
            route,
        )

    @staticmethod
    def amplitudes(
        links: Sequence["Link"], beams: Beams, times_s: Floats, shown: Shown | None = None
    ) -> Complexes:
        """Each symbol at its own instant, as (users, symbols), in units of the noise's amplitude.

        The beams are of one route, whose surface shows them whatever `shown` says.
        """
        times_s = np.ascontiguousarray(times_s, dtype=float)
        if times_s.shape != (len(beams),):
            raise ValueError(f"{len(beams)} beams need as many times, not {times_s.shape}")
        found = np.empty((len(links), len(times_s)), complex)
        if found.size:
            route = (beams.base if isinstance(beams, Pattern) else beams[0]).route
            if not isinstance(beams, Pattern) and any(beam.route != route for beam in beams):
                raise ValueError("the beams must all be of one route")
            aims = links[0]._scene.aims(beams, route, shown)
            for link, own in zip(links, found, strict=True):
                link._fill(aims, times_s, own, route, True)
        return found

    def _instant(self, aims: bytes, t_s: float, route: int, shown: int, blockage: bool) -> float:
        if not 0 <= route < self._routes:
            raise IndexError(f"there is no route {route}")
        self._aim_bytes[: len(aims)] = aims
        self._time_s[0], found, words = t_s, self._found, self._words
        while not self._scene.receive(
            self._bundle.index, self._aims, words, self._time_s, found, route, shown, blockage
        ):
            self._load_fading()
        size: float = abs(found.item())
        return size * size

    def _fill(
        self,
        aimed: tuple[Floats, Floats, int],
        times_s: Floats,
        found: Complexes,
        route: int,
        blockage: bool,
    ) -> None:
        (aims, words, shown), receive, index = aimed, self._scene.receive, self._bundle.index
        while (done := receive(index, aims, words, times_s, found, route, shown, blockage)) < len(
            times_s
        ):
            self._load_fading()
            aims, times_s, found = aims[done:], times_s[done:], found[done:]
            shown = shown and shown - done

    def _load_fading(self) -> None:
        """Give the kernel the stretch of fading that it stopped for."""
        index = math.floor(self._clock[tables.WANTED] / self._samples)
        parts = [
            np.broadcast_to(self._first_hops[fader], (self._samples + 1, fader.gains))
            if fader.first_hop
            else self._fading[fader].segment(index)
            for fader in self._scene.faders
        ]
        if len(parts) == 1 and self._fading:
            fades = parts[0]
        else:
            none = np.zeros((self._samples + 1, 0))
            fades = np.ascontiguousarray(np.concatenate([none, *parts], 1, dtype=np.complex64))
        self._clock[tables.FIRST] = index * self._samples
        self._bundle.put(tables.FADES, fades)
