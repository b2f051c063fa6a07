"""What happens whatever the nodes do: users come and go, and packets arrive."""

import heapq
import itertools
from collections.abc import Callable, Iterator, Sequence

import simpy

from irsnet.protocol.messages import Packet
from irsnet.protocol.settings import Flow
from irsnet.protocol.waiting import Process, until
from irsnet.traffic.merge import Arrival, Stays

_LEAVE, _JOIN, _PACKET = range(3)  # their order at one instant


class PacketMaker:
    """Numbers all packets in order of arrival."""

    def __init__(self, flows: Sequence[Flow], arrived: Callable[[Packet], None]) -> None:
        self._deadlines_ns = [flow.deadline_ns for flow in flows]
        self._arrived = arrived
        self._numbers = itertools.count()

    def make(self, user: int, now_ns: int, bits: int) -> Packet:
        packet = Packet(next(self._numbers), user, now_ns, now_ns + self._deadlines_ns[user], bits)
        self._arrived(packet)
        return packet


def happenings(
    env: simpy.Environment,
    stays: Sequence[Stays],
    uplink_arrivals: Iterator[Arrival],
    join: Callable[[int], None],
    leave: Callable[[int], None],
    arrive: Callable[[int, int, int], None],
) -> Process:
    """The AP takes its downlink packets from their source itself."""
    moves = sorted(
        (t_ns, kind, user, 0)
        for user, own in enumerate(stays)
        for stay in own
        for t_ns, kind in zip(stay, (_JOIN, _LEAVE), strict=True)
    )
    packets = ((t_ns, _PACKET, user, bits) for t_ns, user, bits in uplink_arrivals if user >= 0)
    for t_ns, kind, user, bits in heapq.merge(moves, packets):
        if t_ns > env.now:
            yield until(env, t_ns)
        if kind == _PACKET:
            arrive(user, t_ns, bits)
        else:
            (join if kind == _JOIN else leave)(user)
