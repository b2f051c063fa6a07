"""The trace events of packets and grants."""

from collections.abc import Sequence
from functools import lru_cache

from irsnet.common.records import NO_CAUSE, Cause, EventLog
from irsnet.common.units import NEVER_NS, to_db
from irsnet.protocol.medium.air import Failure
from irsnet.protocol.messages import ANY_PACKET, Packet, Transmission
from irsnet.protocol.settings import Flow
from irsnet.radio.arrays.codebook import Beam
from irsnet.radio.theory.nr_blocks import Carrier


class PacketTrace:
    """Events are written as literals, which takes half the time of `EventLog.add`."""

    def __init__(
        self, log: EventLog, flows: dict[str, Flow], routes: Sequence[str], carrier: Carrier | None
    ) -> None:
        self._mcs_index = None if carrier is None else lru_cache(maxsize=4096)(carrier.mcs_index)
        self._log = log
        self._routes = routes
        self._names = list(flows)
        self._senders = ["ap" if flow.access == "downlink" else n for n, flow in flows.items()]
        self._waiting: list[set[int]] = [set() for _ in flows]  # for their first try
        # Configured grants by start, until their use is known: the grant, its switch and source.
        self._grants: dict[int, tuple[Transmission, int, int]] = {}

    def settled_ns(self, now_ns: int) -> int:
        """No event before that time is still to come."""
        return min([now_ns, *self._grants])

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
            self._grants[sent.start_ns] = sent, switch_ns, trained_by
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
        if self._mcs_index is not None:
            self._log.events[-1]["mcs"] = self._mcs_index(sent.symbols, sent.packet.bits)

    def switch_hidden(self, start_ns: int, switch_ns: int) -> None:
        """That transmission is still to come, so its event has not been written."""
        if start_ns in self._grants:
            grant, _, trained_by = self._grants[start_ns]
            self._grants[start_ns] = grant, switch_ns, trained_by
            return
        sent = (e for e in reversed(self._log.events) if e["event"] == "packet.sent")
        next(event for event in sent if event["t_ns"] == start_ns)["switch_ns"] = switch_ns

    def filled(self, sent: Transmission) -> None:
        grant, switch_ns, trained_by = self._grants.pop(sent.start_ns)
        self.booked(sent, switch_ns, trained_by)
        if sent.end_ns < grant.end_ns:
            self._unused(grant, sent.end_ns, grant.end_ns, 0)

    def grant_ended(self, grant: Transmission) -> None:
        if (unused := self._grants.pop(grant.start_ns, None)) is not None:
            self._unused(grant, grant.start_ns, grant.end_ns, unused[1])

    def close(self) -> None:
        for grant, _, _ in list(self._grants.values()):
            self.grant_ended(grant)

    def _unused(self, grant: Transmission, start_ns: int, end_ns: int, switch_ns: int) -> None:
        name, route = self._names[grant.user], self._routes[grant.beam.route]
        span = {"duration_ns": end_ns - start_ns, "switch_ns": switch_ns}
        self._log.add(start_ns, "grant.unused", name, user=name, route=route, **span)

    def delivered(self, sent: Transmission, t_ns: int, snr: float, cause: int) -> None:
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

    def failed(self, sent: Transmission, failure: Failure) -> None:
        name = self._names[sent.user]
        fields = {"packet": sent.packet.id, "user": name, "route": self._routes[sent.beam.route]}
        truth = {
            "snr_db": to_db(failure.snr),
            "on_beam": failure.on_beam,
            "noticed": failure.noticed,
        }
        self._log.add(sent.end_ns, "packet.failed", name, **fields, **truth)

    def lost(self, packet: Packet, t_ns: int, cause: int, why: str) -> None:
        self._waiting[packet.user].discard(packet.id)
        fields = {"packet": packet.id, "user": self._names[packet.user]}
        self._log.add(t_ns, "packet.lost", "ap", **fields, cause=Cause(cause).name, why=why)
