"""A latency distribution that stays small however many packets it holds."""

import math
from dataclasses import dataclass, field

import numpy as np

from irsnet.common.arrays import Ints

_FINE_BITS = 10  # significant bits kept when there are too many distinct values: within 0.1%


def _empty() -> Ints:
    return np.empty(0, np.int64)


@dataclass
class Latencies:
    """Distinct latencies with their counts. Exact until there are more than `capacity`."""

    capacity: int
    values_ns: Ints = field(default_factory=_empty)
    counts: Ints = field(default_factory=_empty)

    def add(self, values_ns: Ints, counts: Ints | None = None) -> None:
        if counts is None:
            values_ns, counts = np.unique(values_ns, return_counts=True)
        self._set(
            np.concatenate([self.values_ns, values_ns]), np.concatenate([self.counts, counts])
        )
        if len(self.values_ns) > self.capacity:
            self._set(_rounded(self.values_ns, _FINE_BITS), self.counts)

    def coarse(self, bits: int) -> "Latencies":
        copy = Latencies(self.capacity)
        copy._set(_rounded(self.values_ns, bits), self.counts)
        return copy

    def _set(self, values_ns: Ints, counts: Ints) -> None:
        order = np.argsort(values_ns, kind="stable")  # quick on what is sorted in parts
        values_ns = values_ns[order]
        firsts = np.flatnonzero(np.diff(values_ns, prepend=-1))
        self.values_ns, self.counts = values_ns[firsts], np.add.reduceat(counts[order], firsts)

    def quantile_ns(self, share: float, lost: int) -> int | None:
        """The nearest-rank quantile with lost packets as infinite; None if that is the value."""
        totals = np.cumsum(self.counts)
        rank = max(1, math.ceil(round(share * (int(self.counts.sum()) + lost), 6)))
        place = int(np.searchsorted(totals, rank))
        return self.values_ns.item(place) if place < len(totals) else None

    def above(self, latency_ns: int) -> int:
        return int(self.counts[self.values_ns > latency_ns].sum())


def _rounded(values_ns: Ints, bits: int) -> Ints:
    fractions, exponents = np.frexp(values_ns)
    kept = np.ldexp(np.rint(np.ldexp(fractions, bits)), exponents - bits)
    return np.asarray(np.rint(kept), dtype=np.int64)
