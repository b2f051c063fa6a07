"""What an application feels: runs of misses, down time and the age of its information."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from irsnet.common.arrays import Ints
from irsnet.common.records import LATE, ON_TIME, PENDING
from irsnet.common.units import NEVER_NS

Rows = dict[str, NDArray[Any]]  # packets, as an array for each field of `records.ROW`


@dataclass
class Service:
    """Sums over stays, users and replications. The names that start with `longest` are maxima."""

    longest_misses: int = 0
    present_ns: int = 0
    down_ns: int = 0
    failures: int = 0  # runs of misses that outlast the survival time
    aged_ns: int = 0  # time for which an age exists: after a stay's first delivery
    age_area_ns2: float = 0.0
    peaks: int = 0
    peak_sum_ns: int = 0
    longest_age_ns: int = 0


class Stay:
    """Follows one user from joining to leaving. Packets come in order of arrival."""

    def __init__(
        self,
        service: Service,
        start_ns: int,
        end_ns: int,
        survival_ns: int,
        counted_ns: range = range(NEVER_NS),
    ) -> None:
        """A failure counts if its first miss arrives in `counted_ns`."""
        self._counted_ns = counted_ns
        self._service = service
        self._end_ns = end_ns
        self._survival_ns = survival_ns
        self._run = 0
        self._run_start_ns = 0  # arrival of the first packet of the open run of misses
        self._unsettled = np.empty((2, 0), np.int64)  # arrival and delivery times
        self._latest: Ints | None = None
        service.present_ns += max(0, end_ns - start_ns)

    def add(self, arrivals_ns: Ints, latencies_ns: Ints, outcomes: Ints) -> None:
        if len(outcomes):
            decided, got = outcomes != PENDING, outcomes <= LATE
            self._count_misses(arrivals_ns[decided], outcomes[decided])
            made_ns = arrivals_ns[got]
            self._age(np.array([made_ns, made_ns + latencies_ns[got]]), int(arrivals_ns[-1]))

    def close(self) -> None:
        if self._run:
            self._add_outages(np.array([self._run_start_ns]), np.array([self._end_ns]))
        self._age(np.empty((2, 0), np.int64), NEVER_NS)
        if self._latest is not None and self._end_ns > self._latest[1]:
            self._add_ages(self._latest[:, None], np.array([self._end_ns]))

    def _count_misses(self, arrivals_ns: Ints, outcomes: Ints) -> None:
        if not len(outcomes):
            return
        service, good = self._service, np.flatnonzero(outcomes == ON_TIME)
        firsts = np.concatenate([[0], good + 1])  # where each run of misses would begin
        runs = np.append(good, len(outcomes)) - firsts
        starts_ns = arrivals_ns[np.minimum(firsts, len(outcomes) - 1)]
        if self._run:
            runs[0] += self._run
            starts_ns[0] = self._run_start_ns
        service.longest_misses = max(service.longest_misses, int(runs.max()))
        self._run, self._run_start_ns = int(runs[-1]), int(starts_ns[-1])
        ended = runs[:-1] > 0
        # From deadline to deadline is as long as from arrival to arrival.
        self._add_outages(starts_ns[:-1][ended], arrivals_ns[good[ended]])

    def _add_outages(self, starts_ns: Ints, ends_ns: Ints) -> None:
        down_ns = np.maximum(ends_ns - starts_ns - self._survival_ns, 0)
        counted = (self._counted_ns.start <= starts_ns) & (starts_ns < self._counted_ns.stop)
        self._service.down_ns += int(down_ns.sum())
        self._service.failures += int(np.count_nonzero(down_ns[counted]))

    def _age(self, times_ns: Ints, settled_ns: int) -> None:
        """A delivery counts unless a newer packet beat it, which is known once it is past."""
        times_ns = np.concatenate([self._unsettled, times_ns], axis=1)
        soonest_ns = np.minimum.accumulate(times_ns[1, ::-1])[::-1]
        fresh = times_ns.compress(times_ns[1] == soonest_ns, axis=1)
        past = fresh[1].searchsorted(settled_ns, side="right")  # fresh deliveries are in order
        fresh, self._unsettled = fresh[:, :past], fresh[:, past:].copy()
        if self._latest is not None:
            fresh = np.concatenate([self._latest[:, None], fresh], axis=1)
        if fresh.size:
            self._latest = fresh[:, -1].copy()
            peaks_ns = self._add_ages(fresh[:, :-1], fresh[1, 1:])
            self._service.peaks += len(peaks_ns)
            self._service.peak_sum_ns += int(peaks_ns.sum())

    def _add_ages(self, held_ns: Ints, until_ns: Ints) -> Ints:
        """Add the spells for which each of those packets was the newest; give their peak ages."""
        service = self._service
        spans_ns, peaks_ns = until_ns - held_ns[1], until_ns - held_ns[0]
        service.aged_ns += int(spans_ns.sum())
        service.age_area_ns2 += float((spans_ns * (peaks_ns - spans_ns / 2)).sum())
        service.longest_age_ns = max(service.longest_age_ns, int(peaks_ns.max(initial=0)))
        return np.asarray(peaks_ns)
