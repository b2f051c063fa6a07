"""The paper's static experiment, on the same codebooks and decoders as the timed simulation."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from irsnet.common import limits
from irsnet.common.arrays import Complexes, Floats, Ints
from irsnet.common.errors import InputError, warn
from irsnet.common.streams import Streams
from irsnet.common.units import from_db
from irsnet.experiment.drops import SURFACES_DRAWN, fading_streams, measure_manager
from irsnet.radio.arrays.axis import focused, same_beam
from irsnet.radio.arrays.codebook import Beam, Beams, Codebook, Coverage, Pattern
from irsnet.radio.channel.fading import complex_normal, rician
from irsnet.radio.channel.flaws import jittered_gains
from irsnet.radio.channel.scene import Scene
from irsnet.radio.channel.site import Site
from irsnet.radio.channel.snapshot import Snapshot
from irsnet.radio.theory.blocks import rate_bps_hz
from irsnet.scenario.build import schemes, used_code
from irsnet.scenario.build.paths import sampled_groups_m
from irsnet.scenario.build.site import build_site
from irsnet.scenario.plugins.custom import Custom, SchemeClass
from irsnet.scenario.plugins.registry import blaming_plugin, is_managed
from irsnet.scenario.schema.model import Scenario, origin
from irsnet.training.decoding.estimates import Flags
from irsnet.training.decoding.success import has_mirror, serves_as_well
from irsnet.training.schemes.sweep import Sweep

_ENTRIES_AT_ONCE = 1 << 20


def accuracy(
    scenario: Scenario,
    snr_db: float | Sequence[float],
    trials: int = 1500,
    *,
    scheme: SchemeClass | None = None,
) -> list[dict[str, Any]]:
    """Beam success and rate at each SNR, with no clock. A trial redraws all users and fading.

    The SNR is the paper's: each user's mean SNR with all beams aligned, whatever its range.
    Every SNR and scheme sees the same users and fading. A sweep scheme trains one axis, or
    both of the panel's jointly. Nothing blocks.
    A surface's flaws are drawn anew for each of about thirty batches of users.
    Of several routes it measures the first, as if the others were not there.

    A manager runs on each trial's users, who stand still, until its first rest.
    """
    with blaming_plugin(scenario.training.scheme):
        custom_scheme = used_code.with_plugin(scenario, Custom(scheme=scheme)).scheme
    site = _lone_site(scenario)
    snr_db = [snr_db] if isinstance(snr_db, int | float) else snr_db
    if not len(snr_db) or not all(abs(level) <= 200 for level in snr_db):
        raise InputError("snr_db: give one or more numbers from -200 to 200.")
    groups_m, snrs = _groups_m(scenario, trials), list(map(from_db, snr_db))
    positions_m = np.concatenate(list(groups_m.values())).T
    users = positions_m.shape[1]
    if behind := np.count_nonzero(~site.panel.view(positions_m)[3]):
        warn(f"{behind / users:.1%} of the users stand behind the array, where they hear nothing.")
    if is_managed(scenario.training.scheme):
        sums = measure_manager(scenario, site, groups_m, trials, snrs)
    else:
        with blaming_plugin(scenario.training.scheme):
            sums = _measure_scheme(scenario, site, positions_m, snrs, custom_scheme)
    return [
        {
            "snr_db": float(level),
            "symbols": symbols // users if symbols % users == 0 else symbols / users,
            "success_ratio": successes / users,
            "rate_bps_hz": rate / users,
        }
        for level, (successes, rate, total) in zip(snr_db, sums.tolist(), strict=True)
        for symbols in [round(total)]
    ]


def _lone_site(scenario: Scenario) -> Site:
    if scenario.rays is not None:
        raise InputError(
            "rays: accuracy draws its users anew, where a file has no rays. Use run, which also "
            'gives the beam success, or set rays = "off".'
        )
    if scenario.channel.model != "geometry":
        raise InputError(
            "channel.model: accuracy gives every user the same mean SNR, which a factory does not. "
            "Use run, which also gives the beam success, or set channel.model = 'geometry'."
        )
    site = build_site(scenario)
    route = site.routes[0]
    if len(site.routes) > 1:
        warn(
            f"accuracy measures the route '{route.name}' alone, as if the others were not there. "
            "To measure another, switch off the surfaces before it with enabled = false."
        )
    return site.alone(route)


def _measure_scheme(
    scenario: Scenario,
    site: Site,
    positions_m: Floats,
    snrs: Sequence[float],
    scheme: SchemeClass | None,
) -> Floats:
    """For each SNR, the sums over all users of successes, rates and training symbols."""
    scene, streams, users = Scene(site), Streams(scenario.seed), positions_m.shape[1]
    (route,) = site.routes
    name, *others = schemes.stages(scenario, site, route, scheme)
    if others:
        raise InputError(
            "training.axes: accuracy runs one stage of a sweep. List only one axis, or list "
            "'horizontal' and 'vertical' and set training.joint."
        )
    oracle = scenario.training.scheme == "oracle" and scheme is None
    flawed = route.name in site.flaws
    drawn = flawed or scheme is not None or scenario.training.scheme in schemes.RANDOM_SCHEMES
    at_once = max(1, _ENTRIES_AT_ONCE // (route.columns * route.rows))
    at_once = min(at_once, max(50, math.ceil(users / SURFACES_DRAWN)) if drawn else 4096)
    sums, fading = np.zeros((len(snrs), 3)), fading_streams(scene, scenario.seed)
    for batch, start in enumerate(range(0, users, at_once)):
        seed = streams.key("codebook", batch)
        sweep = None if oracle else schemes.build_sweep(scenario, site, route, name, seed, scheme)
        own_m = positions_m[:, start : start + at_once]
        gains = [rician(rng, ray.k_db, (own_m.shape[1], ray.gains)) for ray, rng in fading.items()]
        if flawed:
            scene = Scene(replace(site, streams=Streams(scenario.seed, batch)))
        seeds = streams.key("training noise", batch), streams.key("gain jitter", batch)
        trial = _Batch(scenario, scene, name, own_m, gains, *seeds)
        sums += [trial.measure(sweep, snr) for snr in snrs]
    return sums


def _groups_m(scenario: Scenario, trials: int) -> dict[str, Floats]:
    counted = sum(group.count or 1 for group in scenario.users.values())
    if trials < 1 or trials * counted > limits.MATRIX_ENTRIES:
        raise InputError(f"trials: trials × users must be from 1 to {limits.MATRIX_ENTRIES:,}.")
    groups_m = sampled_groups_m(scenario, trials)
    if not any(map(len, groups_m.values())):
        raise InputError(f"{origin(scenario).label}: users: nobody is present during the run.")
    return groups_m


class _Batch:
    """Users who hear the same codebook."""

    def __init__(
        self,
        scenario: Scenario,
        scene: Scene,
        name: Coverage,
        positions_m: Floats,
        fading: list[Complexes],
        noise_seed: int,
        jitter_seed: int,
    ) -> None:
        (route,) = scene.site.routes
        self._name = name
        self._mirrored = has_mirror(route) and name != "ap"
        self._axes = [route.axes[own] for own in route.trained]
        self._pilot_samples = scenario.training.pilot_samples
        self._gap = from_db(scenario.radio.coding_gap_db)
        self._jitter_db = scenario.training.gain_jitter_db
        self._seeds = noise_seed, jitter_seed
        self._channel = Snapshot(scene, positions_m, fading, blockage=False)
        # A user behind the panel receives nothing, whatever it is scaled by.
        self._mean_snr = np.maximum(route.mean_snr(positions_m), 1e-300)
        best = self._channel.strongest()
        self._true = best[[("horizontal", "vertical", "ap").index(own) for own in route.trained]]
        self._true_focus_per_m = best[3] * (self._name != "ap")
        self._first_signal: Complexes | None = None

    def measure(self, sweep: Sweep | None, snr: float) -> tuple[float, float, float]:
        """The sums, over these users, of successes, rates and training symbols."""
        count = self._true.shape[1]
        directions, focus_per_m, symbols = self._true.copy(), self._true_focus_per_m.copy(), 0
        if sweep is not None:
            rngs = [np.random.default_rng(seed) for seed in self._seeds]
            amplitude = math.sqrt(snr * self._pilot_samples)
            start = np.arange(count), np.empty((count, 0))
            for last, users, powers in self._search(sweep, *start, amplitude, rngs):
                decision = last.decide(powers)
                directions[0, users], focus_per_m[users] = decision.directions, decision.focus_per_m
                if decision.verticals is not None:
                    directions[1, users] = decision.verticals
                symbols += powers.size
        gains, right = self._gains(directions, focus_per_m), self._matches(directions)
        if self._mirrored:
            mirror_gains = self._gains(-directions, focus_per_m)
            right |= self._matches(-directions) & serves_as_well(gains, mirror_gains)
        rates = (rate_bps_hz(snr * gain, self._gap) for gain in gains.tolist())
        return int(right.sum()), sum(rates), symbols

    def _gains(self, directions: Floats, focus_per_m: Floats) -> Floats:
        amplitudes = self._channel.each(self._beams(directions, focus_per_m))
        return np.asarray(np.abs(amplitudes) ** 2 / self._mean_snr)

    def _matches(self, directions: Floats) -> Flags:
        sizes = [axis.elements for axis in self._axes]
        pairs = zip(directions.T.tolist(), self._true.T.tolist(), strict=True)
        return np.array([all(map(same_beam, chosen, true, sizes)) for chosen, true in pairs])

    def _beams(self, directions: Floats, focus_per_m: Floats) -> Beams:
        """One for each user, from directions of (trained axes, users)."""
        if self._name == "panel":
            rows = zip(*directions.tolist(), focus_per_m.tolist(), strict=True)
            return [Beam(across, up, focus_per_m=own) for across, up, own in rows]
        weights = focused(self._axes[0], directions[0], focus_per_m)
        return self._pattern(Codebook(weights, [len(weights)]))

    def _search(
        self,
        sweep: Sweep,
        users: Ints,
        earlier: Floats,
        amplitude: float,
        rngs: list[np.random.Generator],
    ) -> Iterator[tuple[Sweep, Ints, Floats]]:
        """Each last level that some users reach, with those users and all their powers."""
        if self._first_signal is None:  # the first level is the same at every SNR
            self._first_signal = self._signal(sweep, users)
        signal = amplitude * (self._signal(sweep, users) if earlier.size else self._first_signal)
        noise_rng, jitter_rng = rngs
        samples = signal + complex_normal(noise_rng, signal.shape)
        if self._jitter_db:
            samples *= jittered_gains(jitter_rng, self._jitter_db, signal.shape)
        powers = np.hstack([earlier, np.abs(samples) ** 2])
        if sweep.broadcast:
            yield sweep, users, powers
            return
        wishes: dict[Sweep | None, list[int]] = {}
        for row, own in enumerate(powers):
            wishes.setdefault(sweep.narrow(own), []).append(row)
        for deeper, rows in wishes.items():
            if deeper is None:
                yield sweep, users[rows], powers[rows]
            else:
                yield from self._search(deeper, users[rows], powers[rows], amplitude, rngs)

    def _signal(self, sweep: Sweep, users: Ints) -> Complexes:
        """What those users receive of each symbol at an SNR of 0 dB, without noise."""
        amplitudes = self._channel.every(self._pattern(sweep.codebook), users)
        return np.asarray(amplitudes / np.sqrt(self._mean_snr[users, None]))

    def _pattern(self, codebook: Codebook) -> Pattern:
        return Pattern(self._name, codebook, Beam())
