"""The scheduler: it queues packets, picks the next, and books its air as late as it can."""

import heapq
import itertools
from collections import deque
from collections.abc import Iterator, Sequence

import simpy
from msgspec import Struct

from irsnet.common.units import NEVER_NS
from irsnet.protocol.ap.calendar import Booking, Calendar
from irsnet.protocol.ap.sender import Sender
from irsnet.protocol.ap.station import Station
from irsnet.protocol.messages import Packet
from irsnet.protocol.ports import NewPacket, PacketListener
from irsnet.protocol.ranks import Rank
from irsnet.protocol.settings import MacSettings
from irsnet.protocol.waiting import Alarm, Latecomers, Process, now_ns
from irsnet.traffic.merge import Arrival


class _Entry(Struct, order=True):
    """The head of one user's queue. The least is served first."""

    rank: float
    place: tuple[float, ...]
    number: int
    station: Station


class Scheduler:
    def __init__(
        self,
        env: simpy.Environment,
        mac: MacSettings,
        stations: Sequence[Station],
        calendar: Calendar,
        sender: Sender,
        rank: Rank,
        arrivals: Iterator[Arrival],
        new_packet: NewPacket,
        latecomers: Latecomers,
        listener: PacketListener,
    ) -> None:
        self._env = env
        self._mac = mac
        self._stations = stations
        self._calendar = calendar
        self._sender = sender
        self._rank = rank
        self._new_packet = new_packet
        self._latecomers = latecomers
        self._listener = listener
        self._numbers = itertools.count(1)
        self._ready: list[_Entry] = []  # a heap of the users who have a beam and a packet
        self._uplinks = 0  # how many of its entries need a grant
        self._alarm = Alarm(env)
        env.process(self._run(arrivals))

    def _run(self, arrivals: Iterator[Arrival]) -> Process:
        """Take in what has arrived, book what is due, and sleep until either changes."""
        env, ready, sender = self._env, self._ready, self._sender
        next_ns, user, bits = next(arrivals)
        at_ns, wake_ns = now_ns(env), NEVER_NS
        while True:
            try:  # noqa: SIM105, as `suppress` costs as much as an event
                yield self._alarm.set(wake_ns if wake_ns < next_ns else next_ns, at_ns)
            except simpy.Interrupt:
                pass
            at_ns = env.now  # type: ignore[assignment]
            # Data is booked last, after this instant's news and training.
            if env.peek() == at_ns:
                yield from self._latecomers.wait()
            self._calendar.advance(at_ns)
            while next_ns <= at_ns:
                station, packet = self._stations[user], self._new_packet(user, at_ns, bits)
                next_ns, user, bits = next(arrivals)
                # A packet with no rival would only go through the queue and out again.
                if not ready and next_ns > at_ns and station.beam is not None:
                    offer = sender.offer(station, packet, at_ns)
                    if offer.due_ns <= at_ns:
                        sender.send(station, packet, offer, at_ns, alone=True)
                        continue
                self.enqueue(packet)
            wake_ns = NEVER_NS
            while ready and (wake_ns := self._serve(at_ns)) <= at_ns:
                wake_ns = NEVER_NS
            if sender.unturned is not None and not ready:
                sender.turn_ahead(at_ns)

    def _serve(self, at_ns: int) -> int:
        """Send or drop the first packet that is due. If none is, give the time to look again.

        A packet that must wait for a later gap holds nobody up, but nobody may take its place.
        """
        ready, sender = self._ready, self._sender
        opening_ns = self._calendar.opening_ns(at_ns, sender.shortest_ns)
        wake_ns = opening_ns - (sender.uplink_lead_ns if self._uplinks else sender.lead_ns)
        if wake_ns > at_ns:
            return wake_ns
        waiting = []
        while ready:
            entry = heapq.heappop(ready)
            station = entry.station
            if entry.number != station.entry:
                self._uplinks -= station.uplink
                continue
            offer = sender.offer(station, station.queue[0], at_ns)
            waiting.append((entry, offer))
            if offer.due_ns <= at_ns:
                break
        else:
            ready += (entry for entry, _ in waiting)  # they are in order, so this is a heap
            return min((offer.due_ns for _, offer in waiting), default=NEVER_NS)
        first = waiting[-1]
        if len(waiting) > 1:
            if not offer.hopeless:
                first = next(pair for pair in waiting if _clash(pair[1].booking, offer.booking))
            for pair in waiting:
                if pair is not first:
                    heapq.heappush(ready, pair[0])
        station, offer = first[0].station, first[1]
        self._uplinks -= station.uplink
        packet = station.queue.popleft()
        sent = sender.send(station, packet, offer, at_ns, alone=not (ready or station.queue))
        station.entry = 0
        if sent and (station.queue or station.flow.saturated):  # behind all who are in line
            station.place = at_ns, next(self._numbers)
        if station.flow.saturated and station.flow.access != "grant" and not packet.tries:
            if sent or packet.arrival_ns < at_ns:
                self.refill(station)
            else:  # even a new packet was dropped, so the next would be too, without end
                pause = self._env.timeout(station.flow.deadline_ns)
                pause.callbacks.append(lambda _: self.refill(station))
        self.line_up(station)
        return at_ns

    def enqueue(self, packet: Packet) -> None:
        """Take a new downlink packet, or one that a user has asked air for."""
        station, at_ns = self._stations[packet.user], now_ns(self._env)
        queue = station.queue
        while queue and self._mac.drop_late and queue[0].deadline_ns <= at_ns:
            self._listener.dropped(queue.popleft(), "deadline")
            station.count(station.flow.deadline_ns, missed=True)
            station.entry = 0
        if len(queue) < self._mac.queue_packets:
            queue.append(packet)
        else:
            self._listener.dropped(packet, "overflow")
        self.line_up(station)

    def retry(self, packet: Packet) -> None:
        """Put a packet back among its user's others, in order of arrival."""
        station, place = self._stations[packet.user], 0
        while place < len(station.queue) and station.queue[place].id < packet.id:
            place += 1
        station.queue.insert(place, packet)
        station.entry = 0
        self.line_up(station)

    def refill(self, station: Station) -> None:
        """Keep one packet waiting for a saturated user. The AP knows that more always is."""
        if station.present and station.serving and all(packet.tries for packet in station.queue):
            self.enqueue(self._new_packet(station.number, now_ns(self._env), station.flow.bits))

    def line_up(self, station: Station) -> None:
        """Enter the head of a user's queue, unless it is entered or cannot be sent."""
        if station.queue and station.beam is not None:
            if not station.entry:
                head, at_ns = station.queue[0], now_ns(self._env)
                station.entry = next(self._numbers)
                station.place = station.place or (at_ns, 0, *station.hardship())
                rank = self._rank(station.name, head.arrival_ns, head.deadline_ns, at_ns)
                heapq.heappush(self._ready, _Entry(rank, station.place, station.entry, station))
                self._uplinks += station.uplink
            self._alarm.ring()

    def release(self, station: Station, *, retries: bool) -> list[Packet]:
        """Give up a user's packets that have had no try, and with `retries` all the others too."""
        queue, station.queue = station.queue, deque()
        station.queue += (packet for packet in queue if packet.tries and not retries)
        station.entry, station.place = 0, None
        self.line_up(station)
        return [packet for packet in queue if retries or not packet.tries]

    def adopt(self, station: Station, packets: Sequence[Packet]) -> None:
        """Take the packets that another AP has released."""
        station.queue = deque(heapq.merge(station.queue, packets, key=lambda packet: packet.id))
        station.entry = 0

    def forget(self, station: Station) -> None:
        """The user has left."""
        while station.queue:
            self._listener.dropped(station.queue.popleft(), "departed")
        station.entry, station.place = 0, None


def _clash(one: Booking, other: Booking) -> bool:
    return one.begin_ns < other.end_ns and other.begin_ns < one.end_ns
