"""One user's channel as a function of time, with closed forms where they exist."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from irsnet.common.arrays import Complexes, Floats
from irsnet.common.streams import Streams
from irsnet.radio import channel, instant, swept
from irsnet.radio.blockage import Path, Value
from irsnet.radio.channel import CLEAR, Shadows
from irsnet.radio.codebook import Beam, Pattern
from irsnet.radio.fading import Fading
from irsnet.radio.panel import EDGE_M, NEAREST_M
from irsnet.radio.site import Site
from irsnet.radio.steering import beam_amplitude

_SYMBOLS_AT_ONCE = 4096  # over all users: few enough to stay in the cache


class Link:
    """The truth about one user. Only the air, the oracle and the statistics may ask it."""

    def __init__(
        self,
        site: Site,
        name: str,
        path: Path,
        first_hop: Complexes,
        shadows: Shadows,
        streams: Streams,
    ) -> None:
        self.site = site
        self.path = path
        self._first_hop = first_hop
        self._shadows = shadows if shadows else None
        self._fading: Fading | None = None
        if site.fading != "none" and site.rician_irs_user_db != math.inf:
            stream = partial(streams.generator, "fading", name)
            self._fading = Fading(site.rician_irs_user_db, stream, channel.fading_shape(site))
        self._snr_at_1m = site.snr_at_1m * abs(first_hop.item(0)) ** 2
        self._closed_form = site.separable
        kinds = (kind for kind in (instant.FarRays, instant.Row) if kind.suits(site))
        self._shortcut = None if site.separable else next((k(site, first_hop) for k in kinds), None)
        panel = site.panel
        self._place = *panel.position_m, *panel.normal
        self._constants = (
            2.0 * panel.spacing_wavelengths,
            -site.exponent_irs_user,
            site.axes["horizontal"].broadside,
            float(panel.columns),
            site.wavelength_m,
            site.doppler_hz,
        )

    def snr(self, beam: Beam, t_s: float, blockage: bool = True) -> float:
        """The SNR of a data symbol while the surface shows that beam."""
        if beam.follows is not None and not (beam.follows is self and self._closed_form):
            beam = beam.follows.best_beam(t_s, blockage=blockage)
        if not self._closed_form:
            return self._summed_snr(beam, t_s, blockage)

        x0, y0, z0, normal_x, normal_y = self._place
        reach, exponent, broadside, columns, wavelength_m, doppler_hz = self._constants
        site = self.site
        x, y, z, odometer_m = self.path.state(t_s)
        dx, dy, dz = x - x0, y - y0, z - z0
        if dx * normal_x + dy * normal_y < EDGE_M:
            return 0.0
        range_m = math.hypot(dx, dy, dz) or 1e-12
        snr: float = self._snr_at_1m * (range_m if range_m > NEAREST_M else NEAREST_M) ** exponent
        if beam.horizontal is not None:
            true = (dx * normal_y - dy * normal_x) * reach / range_m + broadside
            amplitude = beam_amplitude(true - beam.horizontal, columns)
            snr *= amplitude * amplitude
        if beam.vertical is not None:
            true = dz * reach / range_m + site.axes["vertical"].broadside
            snr *= beam_amplitude(true - beam.vertical, site.panel.rows) ** 2
        if beam.ap is not None:
            snr *= beam_amplitude(site.ap_direction - beam.ap, site.ap.columns) ** 2
        if self._fading is not None:
            amplitude = abs(self._fading.at(odometer_m / wavelength_m + doppler_hz * t_s))
            snr *= amplitude * amplitude
        if self._shadows is not None and blockage:
            snr *= 10 ** (-self._shadows.loss_db(site, (x, y, z), t_s) / 10)
        return snr

    def _summed_snr(self, beam: Beam, t_s: float, blockage: bool) -> float:
        site = self.site
        if self._shortcut is None:
            return abs(self.plain_sum(beam, np.array([t_s]), blockage=blockage).item()) ** 2
        state = self.path.state(t_s)
        second_hop: Value = 1
        if self._fading is not None:
            wavelengths = state[3] / site.wavelength_m + site.doppler_hz * t_s
            second_hop = (self._fading.each if site.fading == "element" else self._fading.at)(
                wavelengths
            )
        found = instant.rays(site, state[:3], t_s, self._shadows if blockage else None)
        return self._shortcut.snr(beam, found, second_hop)

    def best_snr(self, t_s: float, blockage: bool = True, route: int = 0) -> float:
        return self.snr(Beam(follows=self), t_s, blockage)

    def best_beam(self, t_s: float, blockage: bool = True, route: int = 0) -> Beam:
        """The beam that aims exactly along the strongest ray."""
        site = self.site
        target_m = self.path.state(t_s)[:3]
        if site.scatterers:
            shadows = self._shadows if blockage else None
            target_m = instant.strongest(instant.rays(site, target_m, t_s, shadows))
        true = site.directions(target_m)
        aims: dict[str, Value] = {name: true[name] for name in site.trained}
        return Beam(**aims, focus_per_m=site.spherical / site.panel.view(target_m)[2])

    def plain_sum(
        self,
        shown: Beam | Pattern,
        times_s: Floats,
        symbols: slice = slice(None),
        *,
        blockage: bool = True,
    ) -> Complexes:
        """The amplitude at each time, summed element by element."""
        states = self.path.states(times_s)
        shadows = (self._shadows if blockage else None) or CLEAR
        second_hop = self._second_hop(states[3], times_s)
        return channel.response(
            self.site, states[:3], times_s, self._first_hop, second_hop, shadows
        ).each(shown, symbols)

    def _summed_sweep(self, pattern: Pattern, times_s: Floats, symbols: slice) -> Complexes:
        if not self.site.factored:
            return self.plain_sum(pattern, times_s, symbols)
        states = self.path.states(times_s)
        rays = channel.rays(self.site, states[:3], times_s, self._shadows or CLEAR)
        second_hop = self._second_hop(states[3], times_s)
        return swept.over_rays(self.site, pattern, symbols, rays, second_hop) * self._first_hop

    def _second_hop(self, odometers_m: Floats, times_s: Floats) -> Complexes:
        if self._fading is None:
            return np.ones((len(times_s), *[1] * len(channel.fading_shape(self.site))), complex)
        return self._fading.along(
            odometers_m / self.site.wavelength_m + self.site.doppler_hz * times_s
        )

    @staticmethod
    def sweep(links: Sequence["Link"], pattern: Pattern, times_s: Floats, symbols: slice) -> Floats:
        """The SNR, as (users, symbols), of each symbol of a pattern at its own instant."""
        site = links[0].site
        if len(links) > (size := max(1, _SYMBOLS_AT_ONCE // len(times_s))):
            groups = (links[first : first + size] for first in range(0, len(links), size))
            return np.concatenate([Link.sweep(g, pattern, times_s, symbols) for g in groups])
        if not site.separable:
            return np.abs([link._summed_sweep(pattern, times_s, symbols) for link in links]) ** 2

        states = np.array([link.path.states(times_s) for link in links]).swapaxes(0, 1)
        horizontal, vertical, range_m, in_front = site.panel.view(states)
        snr = links[0]._snr_at_1m * range_m**-site.exponent_irs_user * in_front
        for name in site.trained:
            if name == "ap":
                true = np.full((1, len(times_s)), site.ap_direction)
            else:
                true = horizontal if name == "horizontal" else vertical
                true = true + site.axes[name].broadside
            snr *= np.abs(swept.axis_amplitudes(site, name, pattern, symbols, true)) ** 2
        if links[0]._fading is not None:
            distances = states[3] / site.wavelength_m + site.doppler_hz * times_s
            fadings = (link._fading for link in links if link._fading is not None)
            faded = [fading.along(row) for fading, row in zip(fadings, distances, strict=True)]
            snr *= np.abs(faded) ** 2
        for row, link in enumerate(links):
            if link._shadows is not None:
                snr[row] *= 10 ** (-link._shadows.loss_db(site, states[:3, row], times_s) / 10)
        return np.asarray(snr)
