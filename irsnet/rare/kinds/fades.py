"""Deep fades on the hop to a user, on one of its routes or on several at once.

What is pulled towards zero is the sum of the hop's rays on a perfect beam. So a ray may fade, or
several may cancel, or scattered rays may cancel a steady one.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from irsnet.common.arrays import Complexes, Floats, Ints
from irsnet.common.units import to_db
from irsnet.radio.channel.fading import Fading
from irsnet.radio.channel.hops import Fader
from irsnet.radio.channel.link import Link
from irsnet.rare import hops
from irsnet.rare.anchors import Anchors
from irsnet.rare.design import Design
from irsnet.rare.gaussian import Instants
from irsnet.rare.mixture import FADE, Ratios

_DIALS = "routes", "wait", "depth", "run"

# A packet fails near the SNR that it needs, or with link adaptation after a fall from the usual
# SNR. Such a fall is also what misleads training.
_OF_NEEDED = 10 ** (np.array([-9, -6, -3, 0, 3, 6, 9, 13, 18]) / 10)
_OF_USUAL = 10 ** (np.array([-24, -19, -14, -9, -5]) / 10)
_AT_TRAINING = 10 ** (np.array([-40, -32, -26, -21, -17, -14, -11, -8, -5]) / 10)
_LOOKS = 8  # instants of an episode at which a user's beams and mean SNRs are worked out
_NO_POWER = 1e-30
_LOG_IF_MOVING = -10.0


@dataclass(frozen=True)
class _Hop:
    """One user's hop on one route. Its amplitude is `steady` + Σ `amplitudes` × the rays' gains."""

    rays: list[hops.Ray]
    steady: Complexes  # (anchors, waits, tries)
    amplitudes: Complexes  # (rays, anchors, waits, tries)

    def moments(self, link: Link, wavelengths: Floats) -> tuple[Complexes, Complexes, Complexes]:
        """The amplitudes as they are, their means, and their covariance over the tries."""
        gains = hops.gains_at(link, self.rays, wavelengths)
        values, means = self.steady + (self.amplitudes * gains).sum(axis=0), self.steady.copy()
        covariance = np.zeros((*wavelengths.shape, wavelengths.shape[-1]), complex)
        for ray, amplitude in zip(self.rays, self.amplitudes, strict=True):
            means += ray.mean * amplitude
            covariance += ray.variance * amplitude[..., :, None] * amplitude[..., None, :].conj()
        return values, means, covariance


class Fades:
    def __init__(
        self, links: Sequence[Link], needed_snrs: Floats, anchors: Anchors, design: Design
    ) -> None:
        self._links, self._anchors = list(links), anchors
        self._needed = needed_snrs[anchors.users]
        self._routes = links[0].site.routes
        # Sets of routes, by their rank in mean SNR at the anchor.
        ranks = tuple(range(len(self._routes)))
        self._sets = [
            chosen for chosen in dict.fromkeys([ranks, ranks[:1], ranks[:2], ranks[1:2]]) if chosen
        ]
        # The tries to force: one packet's, those of a failure, or fewer, beside other bad luck.
        self._tries = design.packet_tries
        self._runs = list(
            dict.fromkeys([self._tries, len(design.tries_ns), *range(self._tries, 0, -1)])
        )
        self._times_ns = anchors.times_ns[:, None, None] + np.add.outer(
            design.waits_ns, design.tries_ns
        )
        self._wavelengths = np.empty(self._times_ns.shape)
        self._hops: dict[int, list[_Hop]] = {}
        shape = len(self._routes), *self._times_ns.shape
        self._values, self._means = np.empty((2, *shape), complex)
        self._covariance = np.empty((*shape, shape[-1]), complex)
        for user in np.unique(anchors.users).tolist():
            times_s = self._times_ns[anchors.of(user)] / 1e9
            along = links[user].wavelengths(times_s.ravel())
            self._wavelengths[anchors.of(user)] = along.reshape(times_s.shape)
            self._hops[user] = _hops(links[user], times_s)
            self._measure(user)
        fading = next(hop for hop in links[0].fadings.values() if isinstance(hop, Fading))
        self._covariance *= fading.covariance(
            self._wavelengths[..., :, None], self._wavelengths[..., None, :]
        )
        self._variances = self._covariance[:, :, 0, 0, 0].real + _NO_POWER  # (routes, anchors)
        self._usual = np.abs(self._means[:, :, 0, 0]) ** 2 + self._variances
        self._ranked: Ints = np.argsort(-self._usual, axis=0, kind="stable")

    def _measure(self, user: int) -> None:
        of_user = self._anchors.of(user)
        for route, hop in enumerate(self._hops[user]):
            moments = hop.moments(self._links[user], self._wavelengths[of_user])
            (
                self._values[route, of_user],
                self._means[route, of_user],
                self._covariance[route, of_user],
            ) = moments

    def log_risks(self) -> list[Floats]:
        """Roughly how likely a fade is at each anchor: on all its routes, and on its best.

        The third is for users who stand still, as a milder fade that lasts may cost them the beam.
        """
        gaps = np.maximum(np.abs(self._means[:, :, 0, 0]) - np.sqrt(self._needed), 0)
        each = np.log(np.minimum(self._needed / self._variances, 1)) - gaps**2 / self._variances
        # A slow user stays in the fade for the later tries, and a fast one rarely does.
        moments = self._values[:, :, 0], self._means[:, :, 0], self._covariance[:, :, 0]
        steps = Instants.of(*moments).deviations[..., 1 : self._tries] ** 2
        each -= np.log1p(steps / self._needed[:, None]).sum(axis=-1)
        on_all, on_best = each.sum(axis=0), np.take_along_axis(each, self._ranked[:1], axis=0)[0]
        moving = np.diff(self._wavelengths[:, 0, 0], append=np.inf) != 0
        return [on_all, on_best, on_all + moving * _LOG_IF_MOVING]

    def _reach(self, kind: str) -> tuple[int, list[int]]:
        """The waits, and the runs of tries, that a kind chooses among. Training has one instant."""
        return (self._times_ns.shape[1], self._runs) if kind == FADE else (1, [1])

    def _levels(self, kind: str) -> Floats:
        """The power to pull below, as (depths, routes, anchors)."""
        if kind != FADE:
            return np.asarray(np.multiply.outer(_AT_TRAINING, self._usual))
        needed = np.broadcast_to(self._needed, self._usual.shape)
        return np.concatenate(
            [np.multiply.outer(_OF_NEEDED, needed), np.multiply.outer(_OF_USUAL, self._usual)]
        )

    def force(
        self, kind: str, anchor: int, pick: Callable[[str, int], int], rng: np.random.Generator
    ) -> tuple[Link, str]:
        """The anchor's user's new link, and what was done to it."""
        levels, (waits, runs) = self._levels(kind), self._reach(kind)
        sizes = len(self._sets), waits, len(levels), len(runs)
        chosen, wait, depth, run = map(pick, _dials(kind), sizes)
        user = int(self._anchors.users[anchor])
        of_user, wavelengths = self._anchors.of(user), self._wavelengths[anchor, wait]
        routes = self._ranked[list(self._sets[chosen]), anchor].tolist()
        multiples: dict[Fader, Complexes] = {}
        for route in routes:
            here, hop = (route, anchor, wait), self._hops[user][route]
            instants = Instants.of(self._values[here], self._means[here], self._covariance[here])
            pull = instants.pull(runs[run], levels[depth, route, anchor], rng)
            for ray, amplitudes in zip(hop.rays, hop.amplitudes, strict=True):
                table = multiples.setdefault(
                    ray.fader, np.zeros((len(pull), ray.fader.gains), complex)
                )
                change = ray.variance * amplitudes[anchor - of_user.start, wait].conj() * pull
                table[:, ray.columns] = change[:, None]
        self._links[user] = link = hops.bent(self._links[user], wavelengths, multiples)
        for route in routes:
            hop = self._hops[user][route]
            self._values[route, of_user] = hop.moments(link, self._wavelengths[of_user])[0]
        falls = np.abs(self._values[routes, anchor, wait, 0]) ** 2 / self._usual[routes, anchor]
        each = (
            f"{-to_db(fall):.0f} dB"
            + f" on route {self._routes[route].name}" * (len(self._routes) > 1)
            for route, fall in zip(routes, falls, strict=True)
        )
        return link, f"a fade of {' and '.join(each)}"

    def ratios(self, kind: str) -> Ratios:
        waits, runs = self._reach(kind)
        tries, lasts = max(runs), np.array(runs) - 1
        values, means = (table[:, :, :waits, :tries] for table in (self._values, self._means))
        instants = Instants.of(values, means, self._covariance[:, :, :waits, :tries, :tries])
        logs = np.stack(
            [
                instants.log_ratios(level[..., None, None])[..., lasts]
                for level in self._levels(kind)
            ],
            3,
        )
        by_rank = np.take_along_axis(logs, self._ranked[..., None, None, None], axis=0)
        sums = [by_rank[list(ranks)].sum(axis=0) for ranks in self._sets]
        return Ratios.from_logs(_dials(kind), np.stack(sums, axis=1))


def _dials(kind: str) -> tuple[str, ...]:
    return tuple(f"{kind}.{dial}" for dial in _DIALS)


def _hops(link: Link, times_s: Floats) -> list[_Hop]:
    """A user's hop on each route, at those instants of its anchors.

    These amplitudes only aim the forcing. Were they wrong, the weights would still be exact.
    """
    count = min(_LOOKS, len(times_s))
    look_of = np.arange(len(times_s)) * count // len(times_s)
    looks_s = times_s[(2 * np.arange(count) + 1) * len(times_s) // (2 * count), 0, 0].tolist()
    unfaded, each = hops.unfaded(link), []
    for route in range(len(link.site.routes)):
        rays = hops.fading_rays(link, route, first_hop=False)
        if len(rays) == 1:  # its phase then plays no part
            sizes = np.sqrt([unfaded.best_snr(t_s, route=route) for t_s in looks_s])[look_of]
            steady = np.zeros(times_s.shape, complex)
            each.append(_Hop(rays, steady, (steady + sizes[:, None, None])[None]))
            continue
        beams = [unfaded.best_beam(t_s, route=route) for t_s in looks_s]
        shown = [beams[look] for look in look_of.repeat(times_s[0].size).tolist()]
        alone = [hops.lit_by(link, ray, first_hop=False) for ray in (None, *rays)]
        sums = Link.amplitudes(alone, shown, times_s.ravel()).reshape(-1, *times_s.shape)
        each.append(_Hop(rays, sums[0], sums[1:] - sums[0]))
    return each
