"""The trace events of packets and grants."""

from collections.abc import Sequence
from functools import lru_cache

from irsnet.common.records import NO_CAUSE, Cause, Event, EventLog
from irsnet.common.units import NEVER_NS, to_db
from irsnet.protocol.medium.air import Failure
from irsnet.protocol.medium.ledger import Interferer
from irsnet.protocol.messages import ANY_PACKET, Packet, Transmission
from irsnet.protocol.settings import AirSettings, Flow
from irsnet.radio.arrays.codebook import Beam
from irsnet.radio.theory.nr_blocks import Carrier


class PacketTrace:
    """Events are written as literals, which takes half the time of `EventLog.add`."""

    def __init__(
        self, log: EventLog, flows: dict[str, Flow], air: AirSettings, carrier: Carrier | None
    ) -> None:
        self._mcs_index = None if carrier is None else lru_cache(maxsize=4096)(carrier.mcs_index)
        self._log = log
        self._routes = [route.name for route in air.routes]
        self._aps = {route.name: route.ap for route in air.routes}
        self._ap_names = air.aps
        self._names = list(flows)
        self._senders = ["ap" if flow.access == "downlink" else n for n, flow in flows.items()]
        self._waiting: list[set[int]] = [set() for _ in flows]  # for their first try
        # Configured grants by AP and start, until their use is known, with their switch and source.
        self._grants: dict[tuple[int, int], tuple[Transmission, int, int]] = {}

    def settled_ns(self, now_ns: int) -> int:
        """No event before that time is still to come."""
        return min([now_ns, *(start_ns for _, start_ns in self._grants)])

    def _place(self, sent: Transmission) -> tuple[int, int]:
        return self._aps[self._routes[sent.beam.route]], sent.start_ns

    def arrived(self, packet: Packet) -> None:
        waiting = self._waiting[packet.user]
        self._log.events.append(
            {
                "t_ns": packet.arrival_ns,
                "event": "packet.arrived",
                "node": self._senders[packet.user],
                "packet": packet.id,
                "user": self._names[packet.user],
                "bytes": packet.bits // 8,
                "deadline_ns": packet.deadline_ns if packet.deadline_ns < NEVER_NS else None,
                "queued": len(waiting),
            }
        )
        waiting.add(packet.id)

    def booked(self, sent: Transmission, switch_ns: int, trained_by: int) -> None:
        if sent.packet is ANY_PACKET:
            self._grants[self._place(sent)] = sent, switch_ns, trained_by
            return
        self._waiting[sent.user].discard(sent.packet.id)
        self._log.events.append(
            {
                "t_ns": sent.start_ns,
                "event": "packet.sent",
                "node": self._senders[sent.user],
                "packet": sent.packet.id,
                "user": self._names[sent.user],
                "route": self._routes[sent.beam.route],
                "attempt": sent.packet.tries + 1,
                "duration_ns": sent.end_ns - sent.start_ns,
                "switch_ns": switch_ns,
                "direction": sent.beam.horizontal if isinstance(sent.beam, Beam) else None,
                "trained_by": trained_by,
            }
        )
        if sent.power != 1:
            self._log.events[-1]["backoff_db"] = -to_db(sent.power)
        if self._mcs_index is not None:
            self._log.events[-1]["mcs"] = self._mcs_index(sent.symbols, sent.packet.bits)

    def contended(self, copies: Sequence[Transmission]) -> None:
        for number, copy in enumerate(copies, 1):
            self.booked(copy, 0, -1)
            self._log.events[-1]["copy"] = number

    def switch_hidden(self, ap: int, start_ns: int, switch_ns: int) -> None:
        """That transmission is still to come, so its event has not been written."""
        if (ap, start_ns) in self._grants:
            grant, _, trained_by = self._grants[ap, start_ns]
            self._grants[ap, start_ns] = grant, switch_ns, trained_by
            return
        sent = (e for e in reversed(self._log.events) if e["event"] == "packet.sent")
        ours = (e for e in sent if e["t_ns"] == start_ns and self._aps[e["route"]] == ap)
        next(ours)["switch_ns"] = switch_ns

    def filled(self, sent: Transmission) -> None:
        grant, switch_ns, trained_by = self._grants.pop(self._place(sent))
        self.booked(sent, switch_ns, trained_by)
        if sent.end_ns < grant.end_ns:
            self._unused(grant, sent.end_ns, grant.end_ns, 0)

    def grant_ended(self, grant: Transmission) -> None:
        if (unused := self._grants.pop(self._place(grant), None)) is not None:
            self._unused(grant, grant.start_ns, grant.end_ns, unused[1])

    def close(self) -> None:
        for grant, _, _ in list(self._grants.values()):
            self.grant_ended(grant)

    def _unused(self, grant: Transmission, start_ns: int, end_ns: int, switch_ns: int) -> None:
        name, route = self._names[grant.user], self._routes[grant.beam.route]
        span = {"duration_ns": end_ns - start_ns, "switch_ns": switch_ns}
        self._log.add(start_ns, "grant.unused", name, user=name, route=route, **span)

    def delivered(self, sent: Transmission, t_ns: int, snr: float, sinr: float, cause: int) -> None:
        name = self._names[sent.user]
        self._log.events.append(
            {
                "t_ns": t_ns,
                "event": "packet.delivered",
                "node": name,
                "packet": sent.packet.id,
                "user": name,
                "route": self._routes[sent.beam.route],
                "latency_ns": t_ns - sent.packet.arrival_ns,
                "snr_db": to_db(snr),
                "outcome": "on_time" if cause == NO_CAUSE else "late",
                "cause": None if cause == NO_CAUSE else Cause(cause).name,
            }
        )
        if sinr != snr:
            self._log.events[-1]["sinr_db"] = to_db(sinr)

    def failed(self, sent: Transmission, t_ns: int, failure: Failure) -> None:
        name = self._names[sent.user]
        fields = {"packet": sent.packet.id, "user": name, "route": self._routes[sent.beam.route]}
        truth: Event = {
            "snr_db": to_db(failure.snr),
            "on_beam": failure.on_beam,
            "noticed": failure.noticed,
        }
        if failure.interferer is not None:
            truth |= {"sinr_db": to_db(failure.sinr), **self._culprit(failure.interferer)}
        self._log.add(t_ns, "packet.failed", name, **fields, **truth)

    def _culprit(self, interferer: Interferer) -> Event:
        route, sender = self._routes[interferer.route], interferer.sender
        name = self._ap_names[self._aps[route]] if sender < 0 else self._names[sender]
        return {"interferer": name, "interferer_route": route, "interferer_use": interferer.use}

    def lost(self, packet: Packet, t_ns: int, cause: int, why: str) -> None:
        self._waiting[packet.user].discard(packet.id)
        fields = {"packet": packet.id, "user": self._names[packet.user]}
        self._log.add(t_ns, "packet.lost", "ap", **fields, cause=Cause(cause).name, why=why)
