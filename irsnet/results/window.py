"""Tallies the packets that arrive in an episode's window."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from irsnet.common.records import ON_TIME, PENDING, ROW, Counters
from irsnet.results.collector import Collector
from irsnet.results.service import Rows, Service, Stay
from irsnet.results.tally import Tally


@dataclass
class EpisodeTally(Tally):
    """The window of one episode. Its sums are not yet weighted."""

    weight: float = 1.0
    unbiased: bool = True  # whether nothing was forced, and no window favoured
    outlasting: int = 0  # misses in runs that last longer than the window


class WindowCollector:
    """Also looks at the packets on either side, to tell where runs of misses begin and end."""

    def __init__(
        self,
        stays_ns: Mapping[str, Sequence[tuple[int, int]]],
        senders: Collection[str],
        routes: Sequence[str],
        survival_ns: int,
        window_ns: range,
        warmup_ns: int,
        sink: Callable[[Rows], None] | None,
    ) -> None:
        """`senders` are the users who have traffic, whether or not any falls in the window."""
        self._stays_ns, self._senders = stays_ns, senders
        self._survival_ns, self._window_ns = survival_ns, window_ns
        self._kept_from_ns = max(warmup_ns, window_ns.start - len(window_ns))
        self._kept: list[NDArray[Any]] = [np.empty(0, ROW)]
        first_ns, end_ns = window_ns.start, window_ns.stop
        inside_ns = {
            name: [(a, min(b, end_ns)) for a, b in spans_ns if a < end_ns and b > first_ns]
            for name, spans_ns in stays_ns.items()
        }
        self._inside = Collector(inside_ns, routes, survival_ns, first_ns, end_ns, sink)

    def take(self, packed: bytearray) -> None:
        rows = np.frombuffer(bytes(packed), ROW)
        packed.clear()
        self._kept.append(rows[rows["arrival_ns"] >= self._kept_from_ns])

    def finish(self, counters: Counters, oracle: bool) -> EpisodeTally:
        rows = np.concatenate(self._kept)
        rows = rows[np.argsort(rows["id"])]
        self._inside.take(bytearray(rows[self._in_window(rows)].tobytes()))
        inside = self._inside.finish(counters, oracle)
        tally = EpisodeTally(**{item.name: getattr(inside, item.name) for item in fields(inside)})
        tally.total.service = total = Service()
        decided, window_ns = rows[rows["outcome"] != PENDING], self._window_ns
        for user, (name, share) in enumerate(tally.users.items()):
            share.service = service = Service()
            for join_ns, leave_ns in self._stays_ns[name] if name in self._senders else ():
                present_ns = min(leave_ns, window_ns.stop) - max(join_ns, window_ns.start)
                service.present_ns += max(0, present_ns)
                if share.missed:
                    during = (join_ns <= decided["arrival_ns"]) & (decided["arrival_ns"] < leave_ns)
                    of_user = decided[during & (decided["user"] == user)]
                    service.failures += self._failures(of_user, leave_ns)
                    tally.outlasting += self._outlasting(of_user)
            total.present_ns += service.present_ns
            total.failures += service.failures
        return tally

    def _in_window(self, rows: NDArray[Any]) -> NDArray[np.bool_]:
        times_ns = rows["arrival_ns"]
        return np.asarray((self._window_ns.start <= times_ns) & (times_ns < self._window_ns.stop))

    def _failures(self, rows: NDArray[Any], leave_ns: int) -> int:
        """Those that begin in the window, so that each belongs to just one."""
        stay = Stay(service := Service(), 0, leave_ns, self._survival_ns, self._window_ns)
        stay.add(rows["arrival_ns"], rows["latency_ns"], rows["outcome"])
        stay.close()
        return service.failures

    def _outlasting(self, rows: NDArray[Any]) -> int:
        missed = np.pad(rows["outcome"] != ON_TIME, 1)
        runs = (rows[first:end] for first, end in np.flatnonzero(np.diff(missed)).reshape(-1, 2))
        long = (run for run in runs if np.ptp(run["arrival_ns"]) >= len(self._window_ns))
        return sum(int(self._in_window(run).sum()) for run in long)
