"""Bursts of Poisson arrivals.

A burst gives a stretch of time as many packets as the air can serve in it, and a backlog on top.
Given their number, Poisson arrivals are uniform, so only that number changes the density.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, lambertw

from irsnet.common.arrays import Floats, Ints
from irsnet.rare.design import Span
from irsnet.rare.mixture import Ratios

BURSTS = "bursts"
_DIALS = "bursts.place", "bursts.length", "bursts.backlog"

_LENGTHS = 1.5 ** np.arange(-5, 5)  # times the likeliest
# In units of the backlog that makes a packet miss. While training holds the air, one builds up even
# from fewer packets than the air could serve.
_BACKLOGS = np.array([-0.4, -0.2, -0.05, 0.1, 0.25, 0.4, 0.55, 0.7, 0.8, 0.9, 1, 1.1, 1.25, 1.5])
_MOST_PACKETS = 20_000  # no backlog so long is ever due to chance
_HIGHEST_LOAD = 0.9  # above it, a queue fills without help


class Queue(NamedTuple):
    """Users whose packets wait for the same air."""

    users: list[int]
    rates_per_ns: Floats
    bits: list[int]
    service_ns: int
    backlog: float  # in packets

    def lengths_ns(self) -> Ints:
        """A queue at the load ρ most likely fills at the load r > 1 with r·exp(−r) = ρ·exp(−ρ)."""
        load = min(self.rates_per_ns.sum() * self.service_ns, _HIGHEST_LOAD)
        filling_load = -lambertw(-load * np.exp(-load), -1).real
        likeliest_ns = self.backlog * self.service_ns / (filling_load - 1)
        return np.asarray(np.ceil(_LENGTHS * likeliest_ns), np.int64)

    def log_chances(self, length_ns: int, counts: Ints) -> Floats:
        """A two-sided geometric law on 0, 1, 2, … about each backlog, as (backlogs, counts)."""
        peaks = np.rint(length_ns / self.service_ns + _BACKLOGS * self.backlog + 1)
        peaks = peaks.clip(0)[:, None]
        fall = np.exp(-1 / self._width)
        totals = (1 + fall - fall ** (peaks + 1)) / (1 - fall)
        return np.asarray(-np.abs(counts - peaks) / self._width - np.log(totals))

    def counts(self, length_ns: int) -> Ints:
        """All that have a chance worth drawing."""
        peak = length_ns / self.service_ns + _BACKLOGS[-1] * self.backlog
        return np.arange(int(peak + 40 * self._width) + 2)

    @property
    def _width(self) -> float:
        return 0.35 + 0.04 * self.backlog


class Bursts:
    def __init__(
        self, queues: Sequence[Queue], arrivals: list[Ints], span: Span, trainings_ns: Ints
    ) -> None:
        self._queues, self._arrivals, self._span = queues, arrivals, span
        self._trainings_ns = trainings_ns

    def _ends_ns(self, queue: Queue, length_ns: int, at_training: bool) -> Ints:
        """The spans in which a burst may end, as (spans, 2). They may overlap, or be none."""
        span = self._span
        # One that ends outside the window can still fill the queue for a packet inside it.
        margin_ns = min(round(queue.backlog * queue.service_ns), span.until_ns - span.from_ns)
        first_ns = max(span.from_ns - margin_ns, span.traffic_ns + length_ns)
        last_ns = min(span.end_ns, span.until_ns + margin_ns)
        if first_ns >= last_ns or length_ns / queue.service_ns + queue.backlog > _MOST_PACKETS:
            return np.empty((0, 2), np.int64)
        spans_ns = np.array([[first_ns, last_ns]])
        if at_training:  # then it holds an instant of training
            near_ns = np.add.outer(self._trainings_ns, [0, length_ns + margin_ns // 2])
            near_ns = near_ns.clip(first_ns, last_ns)
            if (kept := near_ns[:, 0] < near_ns[:, 1]).any():
                spans_ns = near_ns[kept]
        return spans_ns

    def force(self, pick: Callable[[str, int], int], rng: np.random.Generator) -> str | None:
        """Changes the arrivals that were given, and tells how."""
        at_training, length, backlog = map(pick, _DIALS, (2, len(_LENGTHS), len(_BACKLOGS)))
        if not self._queues:
            return None
        queue = self._queues[int(rng.integers(len(self._queues)))]
        length_ns = queue.lengths_ns().item(length)
        if not len(spans_ns := self._ends_ns(queue, length_ns, bool(at_training))):
            return None
        widths_ns = spans_ns[:, 1] - spans_ns[:, 0]
        end_ns = int(rng.integers(*rng.choice(spans_ns, p=widths_ns / widths_ns.sum())))
        counts = queue.counts(length_ns)
        count = rng.choice(counts, p=np.exp(queue.log_chances(length_ns, counts)[backlog]))
        shares = rng.multinomial(count, queue.rates_per_ns / queue.rates_per_ns.sum())
        for user, bits, share in zip(queue.users, queue.bits, shares, strict=True):
            times_ns = np.sort(rng.integers(end_ns - length_ns, end_ns, share))
            burst = np.array([times_ns, np.full(share, user), np.full(share, bits)])
            usual = self._arrivals[user]
            first, end = usual[0].searchsorted([end_ns - length_ns, end_ns])
            self._arrivals[user] = np.hstack([usual[:, :first], burst, usual[:, end:]])
        when = f"in the {length_ns / 1e6:.3g} ms up to {end_ns / 1e9:.6f} s"
        return f"a burst of {count:,} packets {when}"

    def ratios(self) -> Ratios:
        each = [self._ratios_of(queue) for queue in self._queues]
        ones = np.ones((2, len(_LENGTHS), len(_BACKLOGS)))
        return Ratios(_DIALS, np.mean(each or [ones], axis=0)[None])

    def _ratios_of(self, queue: Queue) -> Floats:
        ratios = np.ones((2, len(_LENGTHS), len(_BACKLOGS)))
        times_ns = np.sort(np.hstack([self._arrivals[user][0] for user in queue.users]))
        for length, length_ns in enumerate(queue.lengths_ns().tolist()):
            mean = queue.rates_per_ns.sum() * length_ns
            for at_training in range(1 + bool(len(self._trainings_ns))):
                if len(ends_ns := self._ends_ns(queue, length_ns, bool(at_training))):
                    counts, shares = _counts_in_stretches(times_ns, length_ns, ends_ns)
                    poisson = counts * np.log(mean) - mean - gammaln(counts + 1)
                    logs = queue.log_chances(length_ns, counts) - poisson
                    # Without training, both settings of the first dial do the same.
                    ratios[at_training:, length] = Ratios.from_logs((), logs).values @ shares
        return ratios


def _counts_in_stretches(times_ns: Ints, length_ns: int, ends_ns: Ints) -> tuple[Ints, Floats]:
    """The counts that stretches of that length hold, and the share of the ends that gives each."""
    changes_ns = np.sort(np.hstack([times_ns + 1, times_ns + 1 + length_ns, ends_ns.ravel()]))
    counts = times_ns.searchsorted(changes_ns) - times_ns.searchsorted(changes_ns - length_ns)
    begun, ended = (
        np.sort(column_ns).searchsorted(changes_ns[:-1], "right") for column_ns in ends_ns.T
    )
    shares = np.bincount(counts[:-1], np.diff(changes_ns) * (begun - ended))
    return np.flatnonzero(shares), shares[shares > 0] / shares.sum()
