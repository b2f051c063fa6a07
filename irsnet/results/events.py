"""Every trace event and field, defined once. The reference page is generated from here."""

from dataclasses import dataclass, replace

from irsnet.common.records import Event

# This is the order of the CSV's columns, which scripts may count, so new fields go last.
FIELDS = {
    "t_ns": "Simulated time, in nanoseconds.",
    "event": "The event's name.",
    "node": "Where it happened: `ap`, `irs`, `manager`, a user's name, or `irsnet` for the "
    "trace itself.",
    "format": "Version of the trace format.",
    "version": "Version of irsnet.",
    "seed": "The scenario's seed.",
    "replication": "The replication that was traced, from 0.",
    "warmup_ns": "End of the warm-up. The trace includes it, and the statistics do not.",
    "users": "The names of all who are ever present.",
    "level": "The trace level.",
    "filtered": "Whether filters left events out.",
    "user": "The user concerned; null or absent if it concerns all.",
    "duration_ns": "How long it lasts from `t_ns`. For `sweep.end`, how long the sweep lasted; "
    "for `trace.start`, the whole run.",
    "switch_ns": "Air that the surface spent switching just before `t_ns`.",
    "trigger": "A trigger's id.",
    "triggers": "The ids of the triggers that started the sweep.",
    "reason": "Why training was asked for. For a handover: `margin`, `failure`, `lost`, or "
    "`manager` for the oracle and your own.",
    "reasons": "The distinct reasons of those triggers.",
    "merged": "Whether a sweep that was already asked for, or under way, serves this trigger.",
    "sweep": "A sweep's id; null if probes answer a trigger. Sweeps and probes share one series.",
    "probe": "The id of a tracking update, or of a probe of your own manager.",
    "axis": "`horizontal`, `vertical` or `ap`. With no surface, the AP's array is `horizontal`.",
    "round": "The round, or the level of a hierarchical search, from 1.",
    "symbols": "A number of training symbols.",
    "bin": "The symbol's place in its round, from 1.",
    "beams": "The beam of each sub-array, from 1; null for other codewords.",
    "power_db": "Each listening user's measured power, in dB above the noise.",
    "beam": "The codebook beam, from 1, that holds the chosen direction.",
    "best_beam": "The codebook beam that holds the true direction.",
    "success": "Whether they agree. Exactly between two beams, either counts, as does a one-bit "
    "mirror beam.",
    "direction": "The spatial direction, of period 2, on the event's axis or else the horizontal. "
    "Null for the oracle, a training pattern or an untrained axis.",
    "best_direction": "The true spatial direction.",
    "range_m": "The range that the beam focuses at; null in the far field.",
    "snr_db": "A transmission's SNR at its middle, or the downlink SNR on a beam as it is chosen. "
    "-200 is no signal; null if another axis is still to be trained.",
    "best_snr_db": "Downlink SNR of a beam aimed exactly along the strongest ray.",
    "position_m": "The user's true position, [x, y, z].",
    "candidates": "The beams still in the running after each round; empty if the rule keeps none.",
    "lost": "Whether the probes lost the track, or a sweep of one of several routes found nothing.",
    "kind": "Commands: `beam`, `sweep` or `probe`. Feedback: `report`, `request`, `speed`, `ack`, "
    "`nack` or `scheduling`. Notices: `grant`, `hold`, `outcome` or `pilots`. "
    "Backhaul: `steer`, `spares`, `slots`, `sweep` or `probe` from the manager; `report`, "
    "`silence`, `request`, `speed` or `failure` to it; `retry` both ways. "
    "Configurations: `beam` or `training`.",
    "message": "A message's id on its link. Retries keep it.",
    "attempt": "Which copy of a message, or transmission of a packet, this is, from 1.",
    "late_ns": "How long after its activation time the command arrived.",
    "packet": "A packet's id, as in the packet table; null for a configured grant's command.",
    "bytes": "Payload, in bytes.",
    "deadline_ns": "The time by which it is due; null if it has no deadline.",
    "queued": "Packets of that user that still wait for their first try.",
    "trained_by": "The sweep or probe that the beam came from; 0 for the oracle, -1 for none.",
    "on_beam": "Whether the surface showed the beam that the AP meant, and any grant arrived.",
    "latency_ns": "From arrival to the end of the decoded transmission, and of its decoding.",
    "outcome": "`on_time` or `late`.",
    "cause": "Why it missed, as in the packet table; null if it did not.",
    "why": "What ended it: its `deadline`, its last `transmissions`, a queue's `overflow`, an "
    "unheard `request`, a configured `grant` that had been called off, a first try in one that "
    "went `unnoticed`, a retry that the `backhaul` lost, a user who `departed`, "
    "or the run's `end`.",
    "routes": "The names of all routes.",
    "route": "The route concerned: a surface's name, `direct`, or an AP's name. "
    "For the node `irs`, which one.",
    "previous": "The route that the user was on.",
    "interrupted_ns": "From the start of the first failed try to the end of this decoded one.",
    "noticed": "Whether the receiver could tell that anything was sent.",
    "frame": "Under NR timing, the `numerology`, `tdd` and `special` of its slots.",
    "mcs": "The try's index in the table of `nr.mcs_table`; null if none holds the packet.",
    "note": "A manager's own words.",
    "aps": "Each route's AP, if the scenario has `aps`.",
    "ap": "Which of `aps` it concerns, where no route says so.",
    "sinr_db": "A transmission's SINR; absent if nothing interfered.",
    "interferer": "The AP or the user whose signal interfered most.",
    "interferer_route": "The route that this signal was meant for.",
    "interferer_use": "What it was: `data`, `training`, or a packet in the same shared `slot`.",
    "copy": "In a shared slot, which copy of this try it is, from 1.",
    "uplink": "True if the users send the pilots; otherwise absent.",
    "backoff_db": "How far below its full power the try is sent; absent if it is not.",
}


@dataclass(frozen=True)
class EventType:
    level: str
    meaning: str
    fields: tuple[str, ...]  # besides t_ns, event and node
    optional: tuple[str, ...] = ()


def _event(level: str, meaning: str, fields: str, optional: str = "") -> EventType:
    return EventType(level, meaning, tuple(fields.split()), tuple(optional.split()))


def _message(link: str, what: str) -> dict[str, EventType]:
    """A message's events. Those about one packet appear only from the packet level."""
    fates = {"sent": "leaves", "received": "arrives", "dropped": "would have arrived, but was lost"}
    return {
        f"{link}.{fate}": _event(
            "protocol",
            f"A {what} {verb}.",
            "kind message attempt",
            "user sweep probe packet reason route ap",
        )
        for fate, verb in fates.items()
    }


_TRUTH = "user beam best_beam direction best_direction snr_db best_snr_db position_m"

EVENTS = {
    "trace.start": _event(
        "protocol",
        "The first line.",
        "format version seed replication duration_ns warmup_ns users level filtered",
        "routes frame aps",
    ),
    "trace.end": _event("protocol", "The last line. A run that was cut short has none.", ""),
    "user.joined": _event("protocol", "A user appears.", "user"),
    "user.left": _event("protocol", "A user leaves.", "user"),
    "retrain.trigger": _event(
        "protocol", "Training is asked for.", "trigger reason user sweep merged"
    ),
    "sweep.start": _event("protocol", "A sweep takes the air.", "sweep triggers reasons"),
    "sweep.round": _event(
        "protocol",
        "A round is on the air, switches included. A round split by bursts has one for each piece. "
        "Under NR timing it starts with its first symbol, after `switch_ns`.",
        "sweep axis round symbols duration_ns",
        "user switch_ns",
    ),
    "sweep.symbol": _event(
        "symbol", "One training symbol.", "sweep axis round bin beams power_db", "user"
    ),
    "sweep.end": _event("protocol", "A sweep is over.", "sweep symbols duration_ns"),
    "beam.selected": _event(
        "protocol", "A user decides.", f"sweep axis success range_m candidates {_TRUTH}", "lost"
    ),
    "track.probe": _event(
        "protocol", "Probes are on the air.", "probe user symbols duration_ns", "switch_ns uplink"
    ),
    "ssb.sent": _event(
        "protocol",
        "An SSB block is on the air. One that a manager sweeps in is a `sweep.round` instead.",
        "duration_ns",
        "ap",
    ),
    "track.updated": _event("protocol", "A user reads its probes.", f"probe lost {_TRUTH}"),
    "beam.steered": _event(
        "protocol",
        "A manager picks a beam that has a direction.",
        f"probe route axis {_TRUTH}",
    ),
    "manager.note": _event(
        "protocol", "A manager says why it acts, or what it concludes.", "user route note"
    ),
    "route.changed": _event("protocol", "The AP hands a user over.", "user route previous reason"),
    "route.restored": _event(
        "protocol",
        "Data gets through again, after failures and a handover.",
        "user route interrupted_ns",
    ),
    **_message("control", "command to the controller"),
    "irs.configured": _event("protocol", "The surface starts to switch.", "kind direction late_ns"),
    "control.air": _event("packet", "A command is on the air.", "duration_ns"),
    "irs.turned": _event(
        "packet",
        "The air waits for a switch that is not part of another event: back to a user whose air "
        "was booked earlier, or toward one whose packet was dropped.",
        "user duration_ns",
    ),
    **_message("notice", "notice from the AP to a user"),
    **_message("feedback", "user's message to the AP"),
    "feedback.air": _event("protocol", "A beam report is on the air.", "user duration_ns", "ap"),
    **_message("backhaul", "message between the manager and an AP"),
    "slot.opened": _event(
        "packet", "An AP listens in a shared slot.", "route duration_ns switch_ns"
    ),
    "packet.arrived": _event("packet", "A packet arrives.", "packet user bytes deadline_ns queued"),
    "packet.sent": _event(
        "packet",
        "A transmission starts.",
        "packet user attempt duration_ns switch_ns direction trained_by",
        "mcs copy backoff_db",
    ),
    "packet.failed": _event(
        "packet",
        "A transmission ends undecoded.",
        "packet user snr_db on_beam",
        "noticed sinr_db interferer interferer_route interferer_use",
    ),
    "packet.delivered": _event(
        "packet",
        "A packet is first decoded.",
        "packet user latency_ns snr_db outcome cause",
        "sinr_db",
    ),
    "packet.lost": _event("packet", "A packet is given up.", "packet user cause why"),
    "grant.unused": _event(
        "packet",
        "A configured grant, or the end of one, passes empty.",
        "user duration_ns switch_ns",
    ),
}

# Traces from before there were several routes lack the field, so it is optional.
for _name in (
    *("sweep.start", "sweep.round", "sweep.symbol", "sweep.end", "beam.selected", "track.probe"),
    *("track.updated", "irs.configured", "control.air", "irs.turned", "packet.sent"),
    *("packet.failed", "packet.delivered", "grant.unused"),
):
    EVENTS[_name] = replace(EVENTS[_name], optional=(*EVENTS[_name].optional, "route"))


def ap_of(header: Event, event: Event) -> str | None:
    """The AP whose air or link an event of that trace concerns; None if APs have no names."""
    ap: str | None = event.get("ap") or header.get("aps", {}).get(event.get("route"))
    return ap
