"""Takes packet rows as they finish, and hands them on in order of arrival, in bounded memory."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from irsnet.common.arrays import Ints
from irsnet.common.records import LATE, ROW, Counters, TrainingCounters
from irsnet.results.latency import Latencies
from irsnet.results.link import add_link
from irsnet.results.service import Rows, Service, Stay
from irsnet.results.tally import DISTINCT_LATENCIES, Share, Tally, add_into

# Fixed, so that sums of floats do not depend on how the run was paced.
_BLOCK_ROWS = 1 << 16
_LEAST_USER_LATENCIES = 4096
_COUNTED = ("user", "arrival_ns", "latency_ns", "outcome", "cause", "bits", "route")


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
        self._waiting: list[bytes] = []
        self._ready = 0  # how many of the waiting rows belong to the next block

    def take(self, packed: bytearray) -> None:
        """Move the rows out of that buffer."""
        if not packed:
            return
        self._waiting.append(chunk := bytes(packed))
        packed.clear()
        ids = np.frombuffer(chunk, ROW)["id"]
        self._ready += int(np.count_nonzero(ids < self._first_id + _BLOCK_ROWS))
        if self._ready == _BLOCK_ROWS:
            self._release(last=False)

    def _release(self, last: bool) -> None:
        packed = np.frombuffer(b"".join(self._waiting), ROW)
        self._waiting.clear()
        order = np.argsort(packed["id"], kind="stable")
        ids = packed["id"][order]
        while len(order):
            self._ready = int(ids.searchsorted(self._first_id + _BLOCK_ROWS))
            if self._ready < _BLOCK_ROWS and not last:
                break
            self._count(packed, order[: self._ready])
            order, ids = order[self._ready :], ids[self._ready :]
            self._first_id, self._ready = self._first_id + _BLOCK_ROWS, 0
        self._waiting.append(packed.take(order).tobytes())

    def _count(self, packed: NDArray[Any], order: Ints) -> None:
        """By column, as moving whole rows about costs several times as much."""
        early = np.searchsorted(packed["arrival_ns"][order], self._warmup_ns)
        self._carry_over(packed.take(order[:early]))
        if not len(order := order[early:]):
            return
        names = _COUNTED if self._sink is None else ROW.names or ()
        rows = {name: packed[name][order] for name in names}
        if self._sink is not None:
            self._sink(rows)
        self._tally.total.add_rows(rows)
        by_user = np.argsort(rows["user"].astype(np.uint16), kind="stable")
        counts = np.bincount(rows["user"])
        ends = counts.cumsum()
        for user in np.flatnonzero(counts).tolist():
            share, stays, returns_ns = self._users[user]
            places = by_user[ends[user] - counts[user] : ends[user]]
            share.add_rows(own := {name: rows[name].take(places) for name in _COUNTED[1:]})
            cuts = [0, *own["arrival_ns"].searchsorted(returns_ns).tolist(), len(places)]
            for stay, (first, end) in zip(stays, pairwise(cuts), strict=True):
                stay.add(
                    *(own[name][first:end] for name in ("arrival_ns", "latency_ns", "outcome"))
                )

    def _carry_over(self, early: NDArray[Any]) -> None:
        """A backlog from the warm-up takes air after it, so its payload counts as throughput."""
        after = early["arrival_ns"] + early["latency_ns"] >= self._warmup_ns
        for user, bits in early[["user", "bits"]][after & (early["outcome"] <= LATE)].tolist():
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
            share.link = None if counters.links is None else counters.links[name]
            tally.total.link = add_link(tally.total.link, share.link)
            if not share.decided:  # with no packet to judge by, it was neither up nor down
                share.service = Service()
            add_into(tally.total.service, share.service)
        for item in fields(TrainingCounters):
            setattr(tally, item.name, getattr(counters, item.name))
        tally.aps, tally.records, tally.runs = counters.aps, counters.records, 1
        tally.triggers, tally.oracle = dict(counters.triggers), oracle
        return tally
