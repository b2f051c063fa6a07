"""A hop as a sum of rays that fade, and links in which their gains are fixed or bent."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from irsnet.common.arrays import Complexes, Floats
from irsnet.radio.channel.fading import Fading, Source, rician_parts
from irsnet.radio.channel.hops import Fader
from irsnet.radio.channel.link import Link
from irsnet.radio.kernels.records import Fades


class Ray(NamedTuple):
    """One gain of a fader. Where each element has its own, it is the mean of them all."""

    fader: Fader
    columns: slice

    @property
    def mean(self) -> float:
        return rician_parts(self.fader.k_db)[0]

    @property
    def variance(self) -> float:
        return rician_parts(self.fader.k_db)[1] ** 2 / int(self.columns.stop - self.columns.start)


def fading_rays(link: Link, route: int, *, first_hop: bool) -> list[Ray]:
    panel, rays = link.site.routes[route], []
    for fader in link.fadings:
        if (fader.route, fader.first_hop) == (route, first_hop):
            whole = link.site.fading == "element" and fader.gains == panel.columns * panel.rows
            step = fader.gains if whole else 1
            rays += [Ray(fader, slice(n, n + step)) for n in range(0, fader.gains, step)]
    return rays


def unfaded(link: Link, *, first_hop_too: bool = False) -> Link:
    """With a gain of 1 for every ray to the user."""
    faders = (fader for fader in link.fadings if first_hop_too or not fader.first_hop)
    return link.with_fadings({fader: _fixed(fader, 1) for fader in faders})


def lit_by(link: Link, ray: Ray | None, *, first_hop: bool) -> Link:
    """With a gain of 1 for that ray, and of 0 for all others that fade on such a hop."""
    gains = {fader: _fixed(fader, 0) for fader in link.fadings if fader.first_hop == first_hop}
    if ray is not None:
        gains[ray.fader][0, ray.columns] = 1
    return link.with_fadings(gains)


def _fixed(fader: Fader, gain: float) -> Fades:
    return np.full((1, fader.gains), gain, np.complex64)


def gains_at(link: Link, rays: Sequence[Ray], wavelengths: Floats) -> Complexes:
    """What the kernel reads of each ray's fading there, as (rays, *wavelengths.shape)."""
    gains = np.empty((len(rays), wavelengths.size), complex)
    for fader in dict.fromkeys(ray.fader for ray in rays):
        fading = link.fadings[fader]
        assert isinstance(fading, Fading | Bent)
        places = wavelengths.ravel() * fading.per_wavelength
        segments, samples = np.divmod(np.floor(places).astype(int), fading.samples)
        for segment in np.unique(segments).tolist():
            table, inside = fading.segment(segment), segments == segment
            before, after = table[samples[inside]], table[samples[inside] + 1]
            between = before + (after - before) * (places[inside, None] % 1)
            for gain, ray in zip(gains, rays, strict=True):
                if ray.fader == fader:
                    gain[inside] = between[:, ray.columns].mean(axis=1)
    return gains.reshape(len(rays), *wavelengths.shape)


class Bent:
    """A fading plus multiples of its own covariance with some places.

    That is how a Gaussian process changes when it is given other values at those places.
    """

    def __init__(self, fading: Fading, wavelengths: Floats, multiples: Complexes) -> None:
        """`multiples` is (places, gains)."""
        self.samples, self.per_wavelength = fading.samples, fading.per_wavelength
        self.covariance = fading.covariance
        self._fading, self._wavelengths, self._multiples = fading, wavelengths, multiples
        self._segments: dict[int, Fades] = {}

    def segment(self, index: int) -> Fades:
        if index in self._segments:
            return self._segments[index]
        table = self._fading.segment(index)
        # Segments that are not neighbours share no piece, and are independent.
        if np.abs(self._wavelengths * self.per_wavelength // self.samples - index).min() > 2:
            return table
        sampled_at = (index * self.samples + np.arange(len(table))) / self.per_wavelength
        change = self.covariance(sampled_at[:, None], self._wavelengths) @ self._multiples
        self._segments[index] = (table + change).astype(np.complex64)
        return self._segments[index]


def bent(link: Link, wavelengths: Floats, multiples: Mapping[Fader, Complexes]) -> Link:
    sources: dict[Fader, Source] = {}
    for fader, multiple in multiples.items():
        fading = link.fadings[fader]
        assert isinstance(fading, Fading)
        sources[fader] = Bent(fading, wavelengths, multiple)
    return link.with_fadings(sources)
