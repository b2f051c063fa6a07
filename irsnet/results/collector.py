"""Takes packet rows as they finish, and hands them on in order of arrival, in bounded memory."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields

import numpy as np

from irsnet.common.records import LATE, ROW, Counters, TrainingCounters
from irsnet.results.latency import Latencies
from irsnet.results.service import Rows, Service, Stay
from irsnet.results.tally import DISTINCT_LATENCIES, Share, Tally, add_into

# Fixed, so that sums of floats do not depend on how the run was paced.
_BLOCK_ROWS = 1 << 16
_LEAST_USER_LATENCIES = 4096


class Collector:
    def __init__(
        self,
        stays_ns: Mapping[str, Sequence[tuple[int, int]]],
        routes: Sequence[str],
        survival_ns: int,
        warmup_ns: int,
        end_ns: int,
        sink: Callable[[Rows], None] | None,
    ) -> None:
        self._warmup_ns = warmup_ns
        self._sink = sink
        self._tally = Tally(counted_ns=end_ns - warmup_ns)
        self._tally.total.routes = dict.fromkeys(routes, 0)
        capacity = max(_LEAST_USER_LATENCIES, DISTINCT_LATENCIES // max(1, len(stays_ns)))
        self._users: list[tuple[Share, list[Stay], list[int]]] = []
        for name, spans_ns in stays_ns.items():
            share = self._tally.users[name] = Share(Latencies(capacity), dict.fromkeys(routes, 0))
            stays = [
                Stay(share.service, max(join_ns, warmup_ns), leave_ns, survival_ns)
                for join_ns, leave_ns in spans_ns
            ]
            self._users.append((share, stays, [join_ns for join_ns, _ in spans_ns[1:]]))
        self._first_id = 0
        self._waiting = bytearray()
        self._ready = 0  # how many of the waiting rows belong to the next block

    def take(self, packed: bytearray) -> None:
        """Move the rows out of that buffer."""
        if not packed:
            return
        ids = np.frombuffer(packed, ROW)["id"].copy()
        self._waiting += packed
        packed.clear()
        self._ready += int(np.count_nonzero(ids < self._first_id + _BLOCK_ROWS))
        if self._ready == _BLOCK_ROWS:
            self._release(last=False)

    def _release(self, last: bool) -> None:
        rows = np.frombuffer(self._waiting, ROW)
        rows = rows.take(np.argsort(rows["id"], kind="stable"))
        while len(rows):
            self._ready = int(np.searchsorted(rows["id"], self._first_id + _BLOCK_ROWS))
            if self._ready < _BLOCK_ROWS and not last:
                break
            self._count(rows[: self._ready])
            rows, self._first_id = rows[self._ready :], self._first_id + _BLOCK_ROWS
            self._ready = 0
        self._waiting = bytearray(rows.tobytes())

    def _count(self, rows: Rows) -> None:
        early, rows = np.split(rows, [np.searchsorted(rows["arrival_ns"], self._warmup_ns)])
        self._carry_over(early)
        if self._sink is not None and len(rows):
            self._sink(rows)
        self._tally.total.add_rows(rows)
        rows = rows.take(np.argsort(rows["user"].astype(np.uint16), kind="stable"))
        users, firsts = np.unique(rows["user"], return_index=True)
        for user, own in zip(users, np.split(rows, firsts[1:]), strict=False):
            share, stays, returns_ns = self._users[user]
            share.add_rows(own)
            parts = np.split(own, np.searchsorted(own["arrival_ns"], returns_ns))
            for stay, part in zip(stays, parts, strict=True):
                stay.add(part)

    def _carry_over(self, rows: Rows) -> None:
        """A backlog from the warm-up takes air after it, so its payload counts as throughput."""
        after = rows["arrival_ns"] + rows["latency_ns"] >= self._warmup_ns
        for user, bits in rows[["user", "bits"]][after & (rows["outcome"] <= LATE)].tolist():
            self._users[user][0].bits += bits
            self._tally.total.bits += bits

    def finish(self, counters: Counters, oracle: bool) -> Tally:
        self._release(last=True)
        tally = self._tally
        for (share, stays, _), name in zip(self._users, tally.users, strict=True):
            for stay in stays:
                stay.close()
            share.counters = counters.users[name]
            add_into(tally.total.counters, share.counters)
            if not share.decided:  # with no packet to judge by, it was neither up nor down
                share.service = Service()
            add_into(tally.total.service, share.service)
        for item in fields(TrainingCounters):
            setattr(tally, item.name, getattr(counters, item.name))
        tally.triggers, tally.oracle = dict(counters.triggers), oracle
        return tally
