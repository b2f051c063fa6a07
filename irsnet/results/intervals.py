"""95% intervals from independent replications. None of them treats packets as independent.

Each figure is a ratio of two sums, given as an array of (numerator, denominator) a replication.
`tail` is the chance that one end of an interval errs.
"""

import math
from bisect import bisect_right
from dataclasses import dataclass

from irsnet.common.arrays import Floats

TAIL = 0.025
Interval = tuple[float, float]


def _student(replications: int, tail: float) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(replications - 1, 1 - tail))


def _residuals(pairs: Floats) -> tuple[float, Floats]:
    """The pooled ratio, and each replication's pull on it."""
    total = pairs[:, 1].sum()
    pooled = float(pairs[:, 0].sum() / total)
    return pooled, (pairs[:, 0] - pooled * pairs[:, 1]) / total


def _variance(residuals: Floats) -> float:
    return float((residuals**2).sum()) * len(residuals) / (len(residuals) - 1)


def ratio_interval(pairs: Floats, less: Floats | None = None, tail: float = TAIL) -> Interval:
    """Student's interval for a ratio, or for the paired difference of two."""
    centre, residuals = _residuals(pairs)
    if less is not None:
        other, other_residuals = _residuals(less)
        centre, residuals = centre - other, residuals - other_residuals
    half = _student(len(pairs), tail) * math.sqrt(_variance(residuals))
    return centre - half, centre + half


def weighted_interval(pairs: Floats, tail: float = TAIL) -> Interval:
    """Gamma limits for a ratio whose numerators are skewed, and not all zero, after Fay and Feuer.

    The upper limit allows for one more numerator as large as the largest.
    """
    from scipy.special import gammaincinv, ndtri

    centre, residuals = _residuals(pairs)
    widening = _student(len(pairs), tail) / float(ndtri(1 - tail))
    # In units of the estimate, whose square may be too small for a float.
    variance = max(_variance(residuals / centre) * widening**2, 1e-12)
    extra = float(pairs[:, 0].max() / pairs[:, 0].sum())
    mean, wide = 1 + extra, variance + extra**2
    low = float(gammaincinv(1 / variance, tail)) * variance
    high = float(gammaincinv(mean**2 / wide, 1 - tail)) * wide / mean
    return centre * max(low, tail), centre * high


@dataclass(frozen=True)
class Rare:
    """A count of events that come in bursts, with its variance across replications."""

    events: float
    trials: float
    variance: float
    replications: float

    @classmethod
    def of(cls, pairs: Floats, burst: int) -> "Rare":
        events, trials = (float(total) for total in pairs.sum(axis=0))
        # One replication says nothing of the spread. For planning, take bursts as assumed.
        variance = events * burst
        if len(pairs) > 1:
            variance = max(
                _variance(_residuals(pairs)[1]) * trials**2, events * (1 - events / trials)
            )
        return cls(events, trials, variance, len(pairs))

    def scaled(self, factor: float) -> "Rare":
        """What that many times the replications would be expected to give."""
        parts = self.events, self.trials, self.variance, self.replications
        return Rare(*(factor * part for part in parts))

    def interval(self, burst: float, tail: float = TAIL) -> Interval:
        """Gamma limits with the count's mean and variance, after Fay and Feuer.

        The upper limit allows for one more burst than was seen, so no events give 3.69 bursts.
        Markov's inequality gives a lower limit that holds whatever the bursts are like.
        """
        from scipy.special import gammaincinv, ndtri

        def limit(mean: float, variance: float, level: float) -> float:
            if not mean or not variance:
                return mean / self.trials
            return float(gammaincinv(mean**2 / variance, level)) * variance / mean / self.trials

        share = self.events / self.trials
        if round(self.replications) < 2:
            return tail * share, 1.0
        variance = (
            self.variance * (_student(round(self.replications), tail) / float(ndtri(1 - tail))) ** 2
        )
        if share > 0.5:  # it is the other outcome that is rare
            low, high = Rare(
                self.trials - self.events, self.trials, self.variance, self.replications
            ).interval(burst, tail)
            return 1 - high, 1 - low
        burst_seen = self.variance / self.events if self.events else 0  # weighted by size
        extra = max(burst, burst_seen)
        # A gamma's upper quantile stops rising once its shape falls far below 1.
        mean, wide = self.events + extra, variance + extra**2
        high = max(
            limit(mean, wide, 1 - tail), (self.events + 2 * math.sqrt(variance)) / self.trials
        )
        return max(limit(self.events, variance, tail), tail * share), min(1.0, high)

    def bearable_burst(self, target: float, tail: float = TAIL) -> int:
        """The largest unseen burst with which the upper limit is within the target; 0 if none."""
        bursts = range(1, int(self.trials) + 1)
        return bisect_right(bursts, target, key=lambda burst: self.interval(burst, tail)[1])


def wary_burst(pairs: Floats, burst: int) -> int:
    """An unseen burst as large as all the events of the worst replication, if that is larger.

    Where replications differ widely, a lucky few have both a low mean and a low variance, and
    whoever stops at the first good verdict stops just there.
    """
    events, trials = pairs.sum(axis=0)
    return max(burst, int(pairs[:, 0].max())) if events <= trials / 2 else burst


def verdict(misses: Rare, target: float, burst: int, tail: float = TAIL) -> tuple[str, int | None]:
    """The verdict, and if undecided the replications that should settle it (None: too close)."""

    def judge(rare: Rare) -> str:
        low, high = rare.interval(burst, tail)
        return "met" if high <= target else "not_met" if low > target else "undecided"

    if (found := judge(misses)) != "undecided":
        return found, None
    counts = (math.ceil(misses.replications * 1.03**step) for step in range(1, 800))
    settling = (n for n in counts if judge(misses.scaled(n / misses.replications)) != "undecided")
    return found, next(settling, None)
