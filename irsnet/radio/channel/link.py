"""One user's channel as a function of time."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, cast

import numpy as np

from irsnet.common.arrays import Complexes, Floats
from irsnet.common.streams import Streams
from irsnet.radio.arrays.codebook import Beam, Beams, Pattern
from irsnet.radio.channel.fading import Fading, sampling
from irsnet.radio.channel.held import Held, Shown
from irsnet.radio.channel.obstacles import Outage, Path
from irsnet.radio.channel.scene import BEST_BEAM, Fader, Receive, Scene
from irsnet.radio.kernels import tables
from irsnet.radio.kernels.tables import ELSEWHERE, EVERYWHERE, NOWHERE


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
        coarse = site.fading == "element"
        self._fading = [
            first_hops[fader].astype(np.complex64).reshape(1, -1)
            if fader.first_hop
            else Fading(fader.k_db, stream, fader.gains, coarse)
            for fader in scene.faders
            for stream in [partial(streams.generator, "fading", name, *fader.name)]
        ]
        span, per_wavelength = sampling(coarse)
        self._samples = span * per_wavelength // 2
        clock = np.zeros(1, tables.CLOCK)
        self._clock = clock[0]
        if any(not fader.first_hop for fader in scene.faders):
            self._clock["per_m"] = per_wavelength / site.wavelength_m
            self._clock["per_s"] = per_wavelength * site.doppler_hz
        self._bundle = scene.bundle(np.ascontiguousarray(path.legs), clock, outages, name)

        # A packet asks for one instant, and must not pay for looking these up.
        self._address, self._routes = self._bundle.address, len(site.routes)
        self.held, self._meant = scene.held, scene.held.places[0]
        self._receive: Receive = self._first_call

    def snr(
        self, beam: Beam, t_s: float, blockage: bool = True, shown: Shown | Held | None = None
    ) -> float:
        """The SNR of a data symbol.

        With this link's `held` as `shown`, the beam's own surface shows the beam, and the others
        what is held for them. That spares a packet a list of what has mostly not changed.
        """
        route, where = beam.route, NOWHERE
        if not 0 <= route < self._routes:
            raise IndexError(f"there is no route {route}")
        self._meant[:] = beam.aim if beam.codeword is None else self.held.worded(beam, 0)
        if shown is self.held:
            where = ELSEWHERE
        elif shown is not None:
            self.held.show(cast(Shown, shown))
            where = EVERYWHERE
        receive = self._receive
        while (snr := receive(self._address, t_s, route, blockage, where, 0)) < 0.0:
            self._load_fading()
        return snr

    def best_snr(self, t_s: float, blockage: bool = True, route: int = 0) -> float:
        """The SNR on `best_beam`."""
        if not 0 <= route < self._routes:
            raise IndexError(f"there is no route {route}")
        self._meant[:] = BEST_BEAM.aim
        while (snr := self._receive(self._address, t_s, route, blockage, NOWHERE, 0)) < 0.0:
            self._load_fading()
        return snr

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
        if not len(links) or not len(times_s):
            return np.empty((len(links), len(times_s)), complex)
        if isinstance(beams, Pattern):
            route = beams.base.route
        else:
            route, *others = {beam.route for beam in beams}
            if others:
                raise ValueError("the beams must all be of one route")
        scene = links[0]._scene
        bundles = [link._address for link in links if link._scene is scene]
        if len(bundles) < len(links):  # users in a ray file have a scene of their own
            return np.concatenate([Link.amplitudes([own], beams, times_s, shown) for own in links])
        if shown is not None:
            scene.held.show(shown)
        where = NOWHERE if shown is None else ELSEWHERE
        return scene.amplitudes(
            bundles, beams, route, times_s, True, where, lambda user: links[user]._load_fading()
        )

    def _first_call(self, *arguments: Any) -> float:
        """A link that is never asked must not load the kernel."""
        self._receive = self._scene.receive
        return self._receive(*arguments)

    def _load_fading(self) -> None:
        """Give the kernel the stretch of fading that it stopped for."""
        index = math.floor(self._clock["wanted"] / self._samples)
        self._bundle.fade(
            [own.segment(index) if isinstance(own, Fading) else own for own in self._fading]
        )
        self._clock["first"], self._clock["samples"] = index * self._samples, self._samples
