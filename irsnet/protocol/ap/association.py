"""Which AP serves each user, and so which one a packet, a message or an order is for."""

from collections.abc import Iterator, Sequence

import simpy

from irsnet.protocol.ap.node import AccessPoint
from irsnet.protocol.messages import (
    Message,
    Packet,
    Reception,
    Report,
    Retry,
    Showing,
    Silence,
    SlotBeams,
    Spares,
    Steering,
    Transmission,
)
from irsnet.protocol.ports import NewPacket, PacketListener
from irsnet.protocol.settings import AirSettings
from irsnet.protocol.waiting import Inbox, Process, until
from irsnet.traffic.merge import Arrival


class Association:
    """One AP at a time serves a user: at first the first AP, and then that of its beam.

    The wires that bring packets are not modelled. So a handover takes effect at both APs as its
    order arrives, and what waits for the user moves with it.
    """

    def __init__(
        self,
        env: simpy.Environment,
        air: AirSettings,
        aps: Sequence[AccessPoint],
        low_band: Inbox,
        listener: PacketListener,
    ) -> None:
        users = len(aps[0].stations)
        self.serving = [aps[0]] * users
        self._env = env
        self._aps = aps
        self._by_route = [aps[route.ap] for route in air.routes]
        self._listener = listener
        # Orders can overtake each other, so each user's latest of either kind is remembered.
        self._steered, self._reserved = [0] * users, [0] * users
        # A user keeps to its configured grants whoever gives them, so all decide them as early.
        self.grant_lead_ns = max(ap.grants.lead_ns for ap in aps)
        for ap in aps:
            ap.grants.lead_ns = self.grant_lead_ns
        env.process(self._listen(low_band))

    def deliver(self, arrivals: Iterator[Arrival], new_packet: NewPacket) -> Process:
        """Bring each downlink packet to its AP. A lone AP takes them from their source itself."""
        for t_ns, user, bits in arrivals:
            if user < 0:
                return
            if t_ns > self._env.now:
                yield until(self._env, t_ns)
            self.serving[user].scheduler.enqueue(new_packet(user, t_ns, bits))

    def _listen(self, low_band: Inbox) -> Process:
        """All APs hear the users' low band, and the one that a message concerns takes it."""
        while True:
            match message := (yield low_band.next):
                case Reception(transmission=sent) | Silence(expected=Transmission() as sent):
                    self._by_route[sent.beam.route].hear(message)
                case Report(showing=showing) | Silence(expected=Showing() as showing):
                    self._by_route[showing.route].hear(message)
                case _:
                    self.serving[message.user].hear(message)

    def obey(self, order: Message) -> None:
        """An order has come over the backhaul."""
        match order:
            case Steering(user, number) if number > self._steered[user]:
                self._steered[user], ap = number, self._aps[order.ap]
                if ap is not self.serving[user]:
                    self.serving[user].hand_over(user, ap)
                    self.serving[user] = ap
                ap.steer(order)
            case Spares(user, number, spares) if number > self._reserved[user]:
                self._reserved[user], self.serving[user].stations[user].spares = number, spares
            case Retry(_, packet, ap_number, spare, power):
                # With no beam of its own it is for whoever serves the user, which may have changed.
                ap = self.serving[packet.user] if spare is None else self._aps[ap_number]
                ap.take_retry(packet, spare, power)
            case Silence(_, Packet() as packet):
                self._listener.dropped(packet, "backhaul")
            case SlotBeams():
                self._aps[order.ap].set_slot_beams(order)

    def join(self, user: int) -> None:
        """All learn of a user's coming and going at once, as association has its own band."""
        for ap in self._aps:
            ap.join(user)

    def leave(self, user: int) -> None:
        for ap in self._aps:
            ap.leave(user)

    def void(self, user: int, below: int) -> None:
        """Ignore that user's orders with lower numbers, which may still be on their way."""
        self._steered[user] = self._reserved[user] = below
