"""How often a search calls a value met that lies exactly on the limit, for docs/studies.md."""

import numpy as np

from irsnet.results.intervals import Rare, wary_burst
from irsnet.study.search import looks, settle

TRIALS, VALUES, REPLICATIONS, BURST, PACKETS = 1000, 6, 320, 10, 1e9
SHAPE = VALUES, REPLICATIONS


def single(mean):
    return mean, lambda rng: rng.poisson(mean, SHAPE)


def in_bursts(mean):
    """A Poisson number of bursts, one on average, each of a geometric size."""

    def draw(rng):
        bursts = rng.poisson(1, SHAPE)
        return np.where(bursts, bursts + rng.negative_binomial(bursts.clip(1), 1 / mean), 0)

    return mean, draw


def log_normal(mean, sigma):
    """The factor has a mean of 1."""
    return mean, lambda rng: rng.poisson(mean * rng.lognormal(-(sigma**2) / 2, sigma, SHAPE))


def any_met(misses, limit):
    met = []

    def verdict(point, look):
        own = misses[point, : look.replications]
        pairs = np.column_stack([own, np.full(len(own), PACKETS)])
        low, high = Rare.of(pairs, BURST).interval(wary_burst(pairs, BURST), look.tail)
        met.append(high <= limit)
        return "met" if high <= limit else "not_met" if low > limit else "undecided"

    plan = looks(REPLICATIONS, VALUES)
    settle([range(VALUES)], plan, lambda points, look: [verdict(p, look) for p in points])
    return any(met)


CASES = {
    "single misses, 20 on average": single(20),
    "one burst on average, of 5 misses": in_bursts(5),
    "one burst on average, of 30 misses": in_bursts(30),
    "100 on average, log-normal with σ = 1": log_normal(100, 1),
    "100 on average, log-normal with σ = 2": log_normal(100, 2),
}

if __name__ == "__main__":
    for name, (mean, draw) in CASES.items():
        rng = np.random.default_rng(0)
        wrong = sum(any_met(draw(rng), mean / PACKETS) for _ in range(TRIALS))
        print(f"{name:40}{wrong / TRIALS:7.1%}")
