"""A weak draw of the hop from the AP to a surface, which then stands for the whole run."""

from collections.abc import Callable, Sequence

import numpy as np

from irsnet.common.units import to_db
from irsnet.radio.channel.fading import complex_normal
from irsnet.radio.channel.hops import Fader
from irsnet.radio.channel.link import Link
from irsnet.radio.kernels.records import Fades
from irsnet.rare import gaussian, hops
from irsnet.rare.mixture import Ratios

FIRST_HOP = "first_hop"
_DIALS = "first_hop.routes", "first_hop.depth"
_LEVELS = 10 ** (np.arange(-57, 0, 3) / 10)


class FirstHops:
    """The ray that the beams follow is pulled towards zero, on one surface or on all."""

    def __init__(self, links: Sequence[Link], t_s: float) -> None:
        self._links = links
        routes = range(len(links[0].site.routes))
        each = (hops.fading_rays(links[0], route, first_hop=True) for route in routes)
        self._rays = [_strongest(links[0], rays, t_s) for rays in each if rays]
        self._gains: dict[Fader, Fades] = {}
        for ray in self._rays:
            drawn = links[0].fadings[ray.fader]
            assert isinstance(drawn, np.ndarray)
            self._gains[ray.fader] = drawn.copy()
        numbers = tuple(range(len(self._rays)))
        self._sets = list(dict.fromkeys([*zip(numbers), numbers]))

    def _value(self, ray: hops.Ray) -> complex:
        return complex(self._gains[ray.fader][0, ray.columns].mean(dtype=complex))

    def force(
        self, pick: Callable[[str, int], int], rng: np.random.Generator
    ) -> tuple[list[Link], str]:
        """Every user's new link, and what was done to them."""
        chosen, depth = map(pick, _DIALS, (len(self._sets), len(_LEVELS)))
        falls = []
        for ray in (self._rays[number] for number in self._sets[chosen]):
            centre, spread = gaussian.pulled(ray.mean, ray.variance, _LEVELS[depth])
            value = centre + np.sqrt(spread) * complex_normal(rng, (1,))[0]
            self._gains[ray.fader][0, ray.columns] += value - self._value(ray)
            name = self._links[0].site.routes[ray.fader.route].name
            falls.append(f"{-to_db(abs(value) ** 2):.0f} dB on the hop to the surface '{name}'")
        links = [link.with_fadings(self._gains) for link in self._links]
        return links, f"a lasting fade of {' and '.join(falls)}"

    def ratios(self) -> Ratios:
        logs = np.array(
            [gaussian.log_ratio(self._value(r), r.mean, r.variance, _LEVELS) for r in self._rays]
        )
        sums = [logs[list(numbers)].sum(axis=0) for numbers in self._sets]
        return Ratios.from_logs(_DIALS, np.array([sums]))


def _strongest(link: Link, rays: list[hops.Ray], t_s: float) -> hops.Ray:
    def snr(ray: hops.Ray) -> float:
        alone = hops.unfaded(hops.lit_by(link, ray, first_hop=True))
        return alone.best_snr(t_s, route=ray.fader.route)

    return rays[0] if len(rays) == 1 else max(rays, key=snr)
