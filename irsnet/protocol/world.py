"""What happens whatever the nodes do: users come and go, and packets arrive."""

import heapq
import itertools
import random
from collections.abc import Callable, Iterator, Sequence
from operator import itemgetter

import simpy

from irsnet.protocol.messages import Packet
from irsnet.protocol.ports import NewPacket
from irsnet.protocol.settings import Flow
from irsnet.protocol.waiting import Process, until
from irsnet.traffic.merge import Arrival, Stays

_LEAVE, _JOIN, _PACKET = range(3)  # their order at one instant


class PacketMaker:
    """Numbers all packets in order of arrival."""

    def __init__(
        self, flows: Sequence[Flow], decode_ns: int, arrived: Callable[[Packet], None]
    ) -> None:
        self._decode_ns = decode_ns
        self._deadlines_ns = [flow.deadline_ns for flow in flows]
        self._arrived = arrived
        self._numbers = itertools.count()

    def make(self, user: int, now_ns: int, bits: int) -> Packet:
        due_ns = now_ns + self._deadlines_ns[user]
        packet = Packet(next(self._numbers), user, now_ns, due_ns, due_ns - self._decode_ns, bits)
        self._arrived(packet)
        return packet


def happenings(
    env: simpy.Environment,
    stays: Sequence[Stays],
    uplink_arrivals: Iterator[Arrival],
    join: Callable[[int], None],
    leave: Callable[[int], None],
    make: NewPacket,
    offer: Callable[[Packet], None],
    rng: random.Random,
) -> Process:
    """The AP takes its downlink packets from their source itself."""
    moves = sorted(
        (t_ns, kind, user, 0)
        for user, own in enumerate(stays)
        for stay in own
        for t_ns, kind in zip(stay, (_JOIN, _LEAVE), strict=True)
    )
    packets = ((t_ns, _PACKET, user, bits) for t_ns, user, bits in uplink_arrivals if user >= 0)
    for (t_ns, kind), together in itertools.groupby(heapq.merge(moves, packets), itemgetter(0, 1)):
        if t_ns > env.now:
            yield until(env, t_ns)
        if kind != _PACKET:
            for _, _, user, _ in together:
                (join if kind == _JOIN else leave)(user)
            continue
        made = [make(user, t_ns, bits) for _, _, user, bits in together]
        if made[0].user != made[-1].user:  # nobody is always first on the feedback link
            lots = {packet.user: rng.random() for packet in made}
            made.sort(key=lambda packet: lots[packet.user])
        for packet in made:
            offer(packet)
