"""How a user's packets get air: on request, or on grants that were configured ahead."""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

import simpy

from irsnet.protocol.messages import ANY_PACKET, AirRequest, Grant, Packet
from irsnet.protocol.ports import NewPacket, PacketListener, SideLink, UserRadio
from irsnet.protocol.settings import AirSettings, Flow, MacSettings
from irsnet.protocol.waiting import Process, now_ns, until


class Uplink:
    def __init__(
        self,
        env: simpy.Environment,
        user: int,
        flow: Flow,
        air: AirSettings,
        mac: MacSettings,
        grant_lead_ns: int,
        feedback: SideLink,
        new_packet: NewPacket,
        listener: PacketListener,
        radio: UserRadio,
        sent: Callable[[int], None],
    ) -> None:
        self._env = env
        self._user = user
        self._flow = flow
        self._air = air
        self._mac = mac
        self._grant_lead_ns = grant_lead_ns
        self._feedback = feedback
        self._new_packet = new_packet
        self._listener = listener
        self._radio = radio
        self._sent = sent
        self._buffer: deque[Packet] = deque()  # for configured grants
        self._moved_ns: dict[int, int | None] = {}  # the starts of grants, by when they are due
        self._grant_bits = flow.bits
        self._stay = 0

    def offer(self, packet: Packet) -> None:
        """A packet has arrived. One that its configured grants are too small for asks for air."""
        too_large = self._mac.target_bler is not None and packet.bits > self._grant_bits
        if self._flow.access == "request" or too_large:
            sent = self._feedback.send(AirRequest(self._user, packet), self._air.feedback_bits)
            if self._feedback.lossy:
                sent.callbacks.append(partial(self._check, packet))
            return
        buffer = self._buffer
        while buffer and self._mac.drop_late and buffer[0].deadline_ns <= packet.arrival_ns:
            self._listener.dropped(buffer.popleft(), "deadline")
        if len(buffer) < self._mac.queue_packets:
            buffer.append(packet)
        else:
            self._listener.dropped(packet, "overflow")

    def _check(self, packet: Packet, sent: Any) -> None:
        if not sent.value:
            self._listener.dropped(packet, "request")

    def use(self, grant: Grant) -> None:
        if grant.packet is ANY_PACKET:
            self._grant_bits = max(self._grant_bits, grant.bits)
            self._env.process(self._fill(grant.start_ns, grant.symbols, self._stay))
        else:
            self._transmit(grant.packet, grant.start_ns, grant.symbols, grant.symbols)

    def move(self, due_ns: int, start_ns: int | None) -> None:
        """The configured grant that is due then has another start, or none."""
        self._moved_ns[due_ns] = start_ns

    def _keep_period(self, due_ns: int, stay: int) -> Process:
        """Use each configured grant that has not been called off."""
        while True:
            yield until(self._env, due_ns)
            if stay != self._stay:
                return
            usual_ns = self._air.grant_start_ns(due_ns, self._mac.symbols)
            if (start_ns := self._moved_ns.pop(due_ns, usual_ns)) is not None:
                self._env.process(self._fill(start_ns, self._mac.symbols, stay))
            due_ns += self._flow.grant_period_ns

    def _fill(self, start_ns: int, symbols: int, stay: int) -> Process:
        """Send the oldest packet that is prepared and can still make it."""
        yield until(self._env, start_ns)
        yield self._env.timeout(0)  # a packet that arrives on the instant of its grant makes it
        mac, buffer, frame = self._mac, self._buffer, self._air.frame
        end_ns = frame.end_ns(start_ns, symbols)
        prepared_ns = start_ns if self._flow.saturated else start_ns - frame.prepare_ns
        while buffer and stay == self._stay and buffer[0].arrival_ns <= prepared_ns:
            packet, used = buffer.popleft(), symbols
            if mac.drop_late and end_ns > packet.end_by_ns:
                # Unless something is sent, nothing corrects an SNR that the AP thinks too low.
                last_chance = mac.target_bler is not None and not buffer
                used = frame.symbols_until(start_ns, packet.end_by_ns) * last_chance
            if used:
                self._transmit(packet, start_ns, symbols, used)
            else:
                self._listener.dropped(packet, "deadline", end_ns - start_ns, start_ns)
            if self._flow.saturated:
                self._refill()
            if used or packet.arrival_ns == start_ns == (buffer[0].arrival_ns if buffer else -1):
                return

    def _transmit(self, packet: Packet, start_ns: int, granted_symbols: int, symbols: int) -> None:
        self._sent(start_ns)
        self._radio.transmit(packet, start_ns, granted_symbols, symbols)

    def _refill(self) -> None:
        self.offer(self._new_packet(self._user, now_ns(self._env), self._flow.bits))

    def open(self, join_ns: int) -> None:
        if self._flow.access != "grant":
            return
        if self._flow.saturated:
            self._refill()
        if self._mac.target_bler is None:
            due_ns = self._flow.grant_due_ns(join_ns + self._grant_lead_ns)
            self._env.process(self._keep_period(due_ns, self._stay))

    def close(self) -> None:
        self._stay += 1
        self._moved_ns.clear()
        while self._buffer:
            self._listener.dropped(self._buffer.popleft(), "departed")
