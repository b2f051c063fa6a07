"""One time-ordered stream from the arrivals of all users."""

import heapq
import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from irsnet.common.arrays import Ints
from irsnet.common.units import NEVER_NS, NS_PER_S
from irsnet.traffic.sources import Block

Arrival = tuple[int, int, int]  # time in ns, user's number, bits
Stays = Sequence[tuple[int, int]]  # from and until, in ns

_LEAST_BATCH = 8192


def while_present(blocks: Iterable[Block], user: int, bits: int, stays: Stays) -> Iterator[Ints]:
    """A user's arrivals during its stays, as (3, n). Being absent does not shift the others."""
    edges_ns = np.ravel(stays)
    for times_s, sizes in blocks:
        if not len(times_s):
            continue
        arrivals = np.empty((3, len(times_s)), np.int64)
        arrivals[0] = np.rint(np.minimum(times_s * NS_PER_S, NEVER_NS))
        arrivals[1], arrivals[2] = user, bits if sizes is None else 8 * sizes
        first, last = edges_ns.searchsorted(arrivals[0, [0, -1]], side="right")
        if first != last:
            kept = edges_ns.searchsorted(arrivals[0], side="right") % 2 == 1
            if kept.any():
                yield arrivals.compress(kept, axis=1)
        elif first % 2:
            yield arrivals
        if last == len(edges_ns):
            return


def merged(users: Sequence[Iterator[Ints]]) -> Iterator[Arrival]:
    """All arrivals by time and then by user, and at last one that never comes."""
    return itertools.chain(itertools.chain.from_iterable(_batches(users)), [(NEVER_NS, -1, 0)])


def _batches(users: Sequence[Iterator[Ints]]) -> Iterator[Iterable[Arrival]]:
    """Draw on whoever is furthest behind. All that comes before that user's last time is known."""
    behind = [(-1, number) for number in range(len(users))]
    held: Ints = np.empty((3, 0), np.int64)
    while behind:
        parts, wanted = [held], max(_LEAST_BATCH, held.shape[1])
        while behind and wanted > 0:
            number = heapq.heappop(behind)[1]
            if (block := next(users[number], None)) is not None:
                parts.append(block)
                wanted -= block.shape[1]
                heapq.heappush(behind, (block.item(0, -1), number))
        held = np.concatenate(parts, axis=1)
        known = held[0] < (behind[0][0] if behind else NEVER_NS)
        due, held = held.compress(known, axis=1), held.compress(~known, axis=1)
        # A view makes each number only as it is read, which is quicker than lists of them all.
        yield zip(*(row.data for row in due.take(_order(due), axis=1)), strict=True)


def _order(arrivals: Ints) -> Ints:
    """By time and then by user. One key sorts far faster than two, if it fits in 63 bits."""
    times_ns, users = arrivals[:2]
    if len(users) and int(np.ptp(times_ns)) < 2**62 // (count := int(users.max()) + 1):
        return np.argsort((times_ns - times_ns.min()) * count + users, kind="stable")
    return np.lexsort((users, times_ns))
