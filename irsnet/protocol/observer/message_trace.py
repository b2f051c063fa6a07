"""The trace events of the side links, the surfaces, and users' coming and going."""

from collections.abc import Sequence

from irsnet.common.records import Event, EventLog
from irsnet.protocol.messages import (
    ANY_PACKET,
    AirRequest,
    Burst,
    Command,
    FailedTry,
    Grant,
    Hold,
    Message,
    Outcome,
    Packet,
    PilotGrant,
    ProbeOrder,
    Reception,
    Report,
    Retry,
    Setting,
    Showing,
    Silence,
    SlotBeams,
    Spares,
    SpeedNotice,
    Steering,
    TrainingRequest,
)
from irsnet.radio.arrays.codebook import Beam

_PACKET_KINDS = {
    "beam",
    "ack",
    "nack",
    "scheduling",
    "grant",
    "hold",
    "outcome",
    "failure",
    "retry",
}
_PLAIN_KINDS = {
    SpeedNotice: "speed",
    Hold: "hold",
    Outcome: "outcome",
    Steering: "steer",
    Spares: "spares",
    SlotBeams: "slots",
    FailedTry: "failure",
    Silence: "silence",
}


class MessageTrace:
    def __init__(self, log: EventLog, names: Sequence[str]) -> None:
        self._log = log
        self._names = names

    def copy(
        self,
        link: str,
        place: Event,
        message: Message,
        number: int,
        attempt: int,
        leave_ns: int,
        arrival_ns: int,
        lost: bool,
    ) -> None:
        """`place` has the fields that tell one link of that name from another."""
        kind, fields = _describe(message)
        if kind in _PACKET_KINDS and not self._log.packets:
            return
        user = self._names[message.user] if message.user >= 0 else None
        link, source, sink = {
            "control": ("control", "ap", "irs"),
            "feedback": ("feedback", user, "ap"),
            "notice": ("notice", "ap", user),
            "orders": ("backhaul", "manager", "ap"),
            "news": ("backhaul", "ap", "manager"),
        }[link]
        fields = {"kind": kind, "user": user, **fields, "message": number, "attempt": attempt}
        fields |= place
        fate = "dropped" if lost else "received"
        self._log.events += (
            {"t_ns": leave_ns, "event": f"{link}.sent", "node": source, **fields},
            {"t_ns": arrival_ns, "event": f"{link}.{fate}", "node": sink, **fields},
        )

    def configured(self, route: str, setting: Setting, t_ns: int, late_ns: int) -> None:
        training = isinstance(setting, Burst)
        if training or self._log.packets:
            kind = "training" if training else "beam"
            direction = setting.horizontal if isinstance(setting, Beam) else None
            fields = {"route": route, "kind": kind, "direction": direction, "late_ns": late_ns}
            self._log.add(t_ns, "irs.configured", "irs", **fields)

    def presence(self, user: int, t_ns: int, *, joined: bool) -> None:
        name = self._names[user]
        self._log.add(t_ns, "user.joined" if joined else "user.left", name, user=name)


def _describe(message: Message) -> tuple[str, Event]:
    match message:
        case Command(steps=[(_, Burst() as burst), *_]):
            return _kind(burst.showing), {_kind(burst.showing): burst.showing.number}
        case Command():
            return "beam", _about(message.packet)
        case Reception():
            return "ack" if message.decoded else "nack", _about(message.transmission.packet)
        case AirRequest():
            return "scheduling", _about(message.packet)
        case Grant():
            return "grant", _about(message.packet)
        case Report():
            return "report", {_kind(message.showing): message.showing.number}
        case TrainingRequest():
            return "request", {"reason": message.reason}
        case PilotGrant():
            return "pilots", {"probe": message.showing.number}
        case ProbeOrder():
            return _kind(message.showing), {_kind(message.showing): message.showing.number}
        case Retry():
            return "retry", _about(message.packet)
    return _PLAIN_KINDS[type(message)], {}


def _kind(showing: Showing) -> str:
    return "sweep" if showing.in_sweep else "probe"


def _about(packet: Packet | None) -> Event:
    return {"packet": None if packet is None or packet is ANY_PACKET else packet.id}
