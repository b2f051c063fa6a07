"""What the protocol hands to the results: packet rows, counters and trace events."""

import struct
from collections import Counter
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, Literal

import numpy as np

OUTCOMES = ("on_time", "late", "lost", "pending")
ON_TIME, LATE, LOST, PENDING = range(4)


class Cause(IntEnum):
    training = 0
    control = 1
    queueing = 2
    misalignment = 3
    blockage = 4
    weak_link = 5
    no_beam = 6
    departed = 7
    interference = 8
    collision = 9


NO_CAUSE = NO_ROUTE = -1
LATENCY_PARTS = ("training_ns", "control_ns", "queue_ns", "air_ns", "retry_ns")
NR_LATENCY_PARTS = ("frame_ns", "processing_ns")  # 0 without [nr]

_COLUMNS = {
    "id": "q",
    "user": "i",
    "arrival_ns": "q",
    "bits": "q",
    "outcome": "b",
    "cause": "b",
    "transmissions": "i",
    "route": "b",
    "snr": "d",
    "sinr": "d",
    "latency_ns": "q",
    **dict.fromkeys(LATENCY_PARTS + NR_LATENCY_PARTS, "q"),
}
# Packing a row into bytes costs a third of converting a tuple later.
pack_row = struct.Struct("<" + "".join(_COLUMNS.values())).pack
ROW = np.dtype([(name, "<" + code) for name, code in _COLUMNS.items()])


@dataclass
class UserCounters:
    data_ns: int = 0
    switching_ns: int = 0
    first_tries: int = 0
    first_failures: int = 0
    decisions: int = 0
    judged: float = 0  # the same, but a manager's beams are weighed by how long they stood
    longest_judged: float = 0
    successes: float = 0
    training_symbols: int = 0  # that were meant for it, warm-up included
    energy_j: float = 0.0
    recoveries: int = 0
    recovery_ns: int = 0
    longest_recovery_ns: int = 0
    unrecovered: int = 0
    handovers: int = 0
    interruptions: int = 0
    unended: int = 0
    interruption_ns: int = 0
    longest_interruption_ns: int = 0


@dataclass
class TrainingCounters:
    training_ns: int = 0
    feedback_ns: int = 0
    control_ns: int = 0
    sweeps: int = 0
    sweep_symbols: int = 0
    probes: int = 0
    probe_symbols: int = 0
    slots_ns: int = 0  # shared slots, and the switches for them
    slot_switching_ns: int = 0
    training_energy_j: float = 0.0  # of the APs


@dataclass
class ApCounters:
    """What one AP's air was used for."""

    training_ns: int = 0
    feedback_ns: int = 0
    control_ns: int = 0
    switching_ns: int = 0
    data_ns: int = 0


STEPS_PER_DB = 100


@dataclass
class LinkSums:
    """Over the samples of a steered beam. A sample is *served* if it has a beam and any signal."""

    samples: int = 0
    served: int = 0
    snr_db: float = 0.0
    beam_loss_db: float = 0.0
    rate_bps_hz: float = 0.0
    net_rate_bps_hz: float = 0.0
    by_snr: dict[int, int] = field(default_factory=dict)  # how many, in steps of a dB


@dataclass
class Recorded:
    """A figure of a manager's own."""

    total: float = 0.0
    count: int = 0


@dataclass
class Counters(TrainingCounters):
    """All that is counted outside the packet table. The warm-up is already left out."""

    triggers: Counter[str] = field(default_factory=Counter)
    users: dict[str, UserCounters] = field(default_factory=dict)
    aps: dict[str, ApCounters] = field(default_factory=dict)  # if they have names
    links: dict[str, LinkSums] | None = None  # by user, if they are observed
    records: dict[str, Recorded] = field(default_factory=dict)

    def add_user(self, name: str) -> UserCounters:
        return self.users.setdefault(name, UserCounters())


TraceLevel = Literal["off", "protocol", "packet", "symbol"]
TRACE_LEVELS: tuple[TraceLevel, ...] = ("off", "protocol", "packet", "symbol")
Event = dict[str, Any]


class EventLog:
    """Collects trace events, for now or for later. Callers test a level's flag first."""

    def __init__(self, level: TraceLevel) -> None:
        depth = TRACE_LEVELS.index(level)
        self.protocol, self.packets, self.symbols = depth >= 1, depth >= 2, depth >= 3
        self.events: list[Event] = []

    def add(self, t_ns: int, event: str, node: str, **fields: Any) -> None:
        self.events.append({"t_ns": t_ns, "event": event, "node": node, **fields})
