"""Each kind's weights, held against a probability that is known without them."""

import itertools
import math
import random

import numpy as np
import pytest
from scipy import special, stats
from support import still

from irsnet.radio.channel.fading import Fading, complex_normal
from irsnet.rare import hops
from irsnet.rare.anchors import Anchors
from irsnet.rare.design import Design, Span, Timing
from irsnet.rare.episode import Episode
from irsnet.rare.gaussian import Instants
from irsnet.rare.kinds.bursts import Bursts, Queue
from irsnet.rare.kinds.runs import Runs
from irsnet.rare.mixture import Families, Mixture, Ratios
from irsnet.scenario.build.plan import build_plan
from irsnet.scenario.plugins.custom import NOTHING_CUSTOM

WALKING = {"model": "random_waypoint", "area_m": [[1, 2], [1.9, 4]], "speed_mps": 2}
WALL = {"from_m": [2, 0], "to_m": [2, 9], "reflection_loss_db": 0}


def assert_mean(samples, true):
    """Within four standard errors, which must themselves be small enough to mean something."""
    error = np.std(samples) / math.sqrt(len(samples))
    assert error < 0.15 * true
    assert np.mean(samples) == pytest.approx(true, abs=4 * error)


class OneDraw:
    """A stream that gives each gain a single draw of 1, in one line of one piece."""

    def __init__(self, piece):
        self.piece = piece

    def standard_normal(self, shape):
        draws, lines = np.zeros(shape), shape[1]
        draws[self.piece * lines + np.arange(lines), np.arange(lines), 0] = 1
        return draws


def test_the_fadings_covariance_is_exactly_that_of_its_tables():
    """The tables are linear in their draws, so unit draws give the covariance with no noise."""
    fading = Fading(-200, OneDraw, 4 * 65, coarse=True)
    table = np.vstack([fading.segment(n)[:-1] for n in range(3)])
    wavelengths = np.array([0.03, 0.4, 15.9, 16.2, 20.77, 33.3, 47.1])
    samples, shares = np.divmod(wavelengths * fading.per_wavelength, 1)
    before, after = table[samples.astype(int)], table[samples.astype(int) + 1]
    basis = before + (after - before) * shares[:, None]
    stated = fading.covariance(wavelengths[:, None], wavelengths)
    # Each line has a second draw, for its imaginary part. The tables are in single precision.
    assert stated == pytest.approx(2 * basis @ basis.conj().T, abs=1e-5)
    assert stated[0, 1] == pytest.approx(special.j0(2 * math.pi * 0.37), abs=0.02)


def test_the_gains_that_are_weighted_are_those_that_the_air_sees():
    changes = {"channel.fading": "path", "channel.doppler_hz": 70, "users.u.mobility": WALKING}
    link = build_plan(still(changes), 0, NOTHING_CUSTOM).members[0].link
    times_s = np.linspace(0, 0.9, 40)
    rays = hops.fading_rays(link, 0, first_hop=False)
    gains = hops.gains_at(link, rays, link.wavelengths(times_s))[0]
    powers = [link.best_snr(t_s) / hops.unfaded(link).best_snr(t_s) for t_s in times_s]
    assert powers == pytest.approx(abs(gains) ** 2, rel=1e-4)  # single precision


def test_pulling_two_instants_gives_the_chance_that_both_are_in_a_fade():
    rng, level = np.random.default_rng(1), 0.1
    means, covariance = np.full(2, 0.7 + 0j), 0.5 * np.array([[1, 0.8j], [-0.8j, 1]])
    plain = means + complex_normal(rng, (200_000, 2)) @ np.linalg.cholesky(covariance).T
    forced = np.array(
        [
            z + covariance @ Instants.of(z, means, covariance).pull(2, level, rng)
            for z in plain[:1500]
        ]
    )
    logs = Instants.of(forced, means, np.tile(covariance, (1500, 1, 1))).log_ratios(level)[:, 1]
    true = (abs(plain) ** 2 < level).all(axis=1).mean()
    assert_mean((abs(forced) ** 2 < level).all(axis=1) * np.exp(-logs), true)


@pytest.mark.parametrize(
    "changes",
    [{"walls.w": WALL}, {"channel.fading": "element", "irs.columns": 4}, {"channel.direct": True}],
    ids=["two rays", "elements", "two routes"],
)
def test_a_forced_fade_reaches_the_whole_beam(changes):
    """Two rays or four elements must cancel, and the fade must still be there in the kernel."""
    base = {"channel": {"fading": "path", "rician_ap_irs_db": math.inf}, "ap.power_dbm": 70}
    traffic = {"model": "periodic", "period_ms": 2, "offset_ms": 1}
    scenario = still(
        base
        | {"training.scheme": "oracle", "users.u": {"mobility": WALKING, "traffic": traffic}}
        | changes
    )
    shares = {"recipe": [0, 1], "fade.depth": [1] + [0] * 13, "family": [1] + [0] * 5}
    shares |= {"fade.routes": [1, 0, 0]} if "channel.direct" in changes else {}
    design = Design(Timing(10**6), ("fade",), shares=shares)
    span = Span(0, 0, 0, 2 * 10**6, 2 * 10**6)
    link = Episode(scenario, 1, NOTHING_CUSTOM, design, span).plan.members[0].link
    for route in range(len(link.site.routes)):
        usual = hops.unfaded(link).best_snr(1e-3, route=route)
        assert link.best_snr(1e-3, route=route) < 1e-3 * usual


@pytest.mark.parametrize("combined", [False, True])
def test_runs_are_weighted_rightly_though_the_number_of_draws_depends_on_them(combined):
    """Each of three packets is tried up to three times, and stops at its first success."""
    rng, picks = random.Random(1), np.random.default_rng(1)
    anchors = Anchors(np.zeros(3, int), np.arange(3), np.zeros(3, int))
    samples = []
    for _ in range(1200):
        runs, missed = Runs("block_errors", 3, combined=combined), 0
        runs.force(0, picks.integers(3), lambda _, settings: int(picks.integers(settings)))
        for t_ns in range(3):
            draws = (runs.draw(0, t_ns, rng, lambda copies: 1e-3**copies) for _ in range(3))
            missed += next(draws) < 1e-9 if combined else all(draw < 1e-3 for draw in draws)
        samples.append(missed / 3 and missed / 3 / runs.ratios(anchors).values.mean())
    assert_mean(samples, 1e-9)


def test_half_plain_and_half_bursts_give_poissons_tail():
    """Under that mixture the weight is at most 2, so the errors can be trusted."""
    rng, span = np.random.default_rng(1), Span(0, 0, 995_000, 1_000_000, 1_000_000)
    queue, weights, counts = Queue([0], np.array([2e-6]), [8], 200_000, 8.0), [], []
    for number in range(500):
        times_ns = np.sort(rng.integers(0, 1_000_000, rng.poisson(2)))
        arrivals = [np.array([times_ns] * 3)]
        bursts = Bursts([queue], arrivals, span, np.array([850_000]))
        settings = 1, 3, 5  # at the training, for 0.66 ms, with some seven packets
        if number % 2:
            picks = iter(settings)
            bursts.force(lambda *_, picks=picks: next(picks), rng)
        weights.append(2 / (1 + bursts.ratios().values[0][settings]))
        counts.append(np.count_nonzero(arrivals[0][0] >= 345_000))
    assert_mean(weights, 1)
    assert_mean(np.array(weights) * (np.array(counts) >= 8), stats.poisson(2 * 0.655).sf(7))


def test_the_mixtures_density_is_the_sum_over_all_that_could_have_been_picked():
    rng = np.random.default_rng(1)
    shares = {
        "a.x": [0.2, 0.8],
        "b.y": [0.5, 0.3, 0.2],
        "recipe": [0.2, 0.1, 0.3, 0.4],
        "family": [0.7, 0.3],
    }
    a, b = rng.random((4, 2)), rng.random((1, 3))
    families = rng.dirichlet(np.ones(4), 2)
    total, parts = Mixture("ab", shares).weigh(
        Families(families, families[0]), {"a": Ratios(("a.x",), a), "b": Ratios(("b.y",), b)}
    )
    terms = np.zeros((4, 2, 4, 2, 3))
    for r, f, anchor, x, y in itertools.product(*map(range, terms.shape)):
        chance = shares["recipe"][r] * shares["family"][f] * families[f, anchor]
        ratio = (1, a[anchor, x], b[0, y], a[anchor, x] * b[0, y])[r]
        terms[r, f, anchor, x, y] = chance * shares["a.x"][x] * shares["b.y"][y] * ratio
    assert total == pytest.approx(terms.sum())
    assert parts["family"] == pytest.approx(terms.sum(axis=(0, 2, 3, 4)))
    assert parts["a.x"] == pytest.approx(terms[[1, 3]].sum(axis=(0, 1, 2, 4)))
    assert parts["b.y"] == pytest.approx(terms[2:].sum(axis=(0, 1, 2, 3)))
