"""Tells what happened to a packet, in plain lines."""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass

from irsnet.common.errors import InputError, warn
from irsnet.common.records import Event
from irsnet.common.units import FLOOR_DB
from irsnet.experiment.replication import Progress
from irsnet.radio.theory.nr_slots import SLOT_SYMBOLS, Slots
from irsnet.report.explain import replay
from irsnet.report.explain.packet_evidence import DECISIONS, Evidence
from irsnet.report.saved import packet_queries
from irsnet.report.saved.packet_queries import Row
from irsnet.report.saved.saved_run import SavedRun
from irsnet.report.saved.true_channel import Truth
from irsnet.results import wording
from irsnet.results.rare_text import listed
from irsnet.results.trace_slots import DIRECTIONS
from irsnet.results.trace_text import seconds

CAUSES = {
    "training": "Training held the air for more of its wait than anything else did.",
    "control": "Signalling failed it: a command, grant or request was slow or lost.",
    "queueing": "It waited behind other packets, or for a slot or grant, or found the queue full.",
    "misalignment": "It needed a better beam than the one that the AP had.",
    "blockage": "Something stood in the way. Even the best beam was too weak.",
    "weak_link": "The link was too weak for the time allowed, even unblocked and on the best beam.",
    "no_beam": "The AP had no beam for the user yet.",
    "departed": "The user left before it could be delivered.",
    "interference": "Its signal was strong enough, but another cell's drowned it.",
    "collision": "Its signal was strong enough, but others sent in the same shared slot.",
}
_LOSSES = {
    "deadline": "Dropped: the first air that it could get is too late for its deadline.",
    "transmissions": "Lost: it has no tries left.",
    "overflow": "Dropped: the queue is full.",
    "request": "Lost: the AP never heard the request for air.",
    "grant": "Lost: the user sends it in a grant that was called off, as it never heard so.",
    "unnoticed": "Lost: the AP takes the grant to have been empty, and gives no other.",
    "backhaul": "Lost: the backhaul fails to take it to the AP of its next try.",
    "departed": "Lost: the user has left.",
    "end": "Lost: the run ends, with its deadline past.",
}
_PARTS = {
    "training_ns": "for training",
    "control_ns": "for signalling",
    "frame_ns": "for the frame",
    "processing_ns": "for processing",
    "queue_ns": "in the queue",
    "retry_ns": "on earlier tries",
    "air_ns": "on the air",
}
_MESSAGES = {
    "beam": "The command to turn the surface",
    "ack": "The acknowledgement",
    "nack": "The news of the failure",
    "scheduling": "The request for air",
    "grant": "The grant",
    "retry": "The order to try it on another route",
    "report": "The user's beam report",
    "request": "The user's request for training",
}
_HANDOVERS = {
    "margin": ", which reports more SNR",
    "failure": ", as a try has failed",
    "lost": ", as training has lost it",
}
_SOURCES = {"beam.selected": "sweep", "track.updated": "tracking update", "beam.steered": "probe"}
_SINKS = {"control": "the controller", "feedback": "the AP", "notice": "the user"}
_INTERFERERS = {"data": "data", "training": "training", "slot": "packet in the same slot"}
_UNITS = ("s", 1e9), ("ms", 1e6), ("µs", 1e3)
_WIDTH = 96
_NOTABLE_DB = 0.1  # of interference


@dataclass(frozen=True)
class Story:
    title: str
    steps: list[tuple[str, str]]  # a time or a heading, and a sentence or two

    def lines(self) -> list[str]:
        lines = [self.title]
        for head, text in self.steps:
            first = f"{head:>14}  "
            rest = " " * len(first)
            lines += textwrap.wrap(text, _WIDTH, initial_indent=first, subsequent_indent=rest)
        return [line.replace("\xa0", " ") for line in lines]


def explain(
    run: SavedRun, packet: int | None, worst: int, replication: int | None, progress: Progress
) -> list[str]:
    """The story of one packet, or else those of the worst."""
    if replication is not None and not 0 <= replication < (count := run.summary["replications"]):
        raise InputError(f"--replication: {run.folder} has {count}, numbered from 0.")
    if packet is not None:
        rows = [packet_queries.packet(run, packet, replication or 0)]
    elif not (rows := packet_queries.worst(run, worst, replication)):
        return ["No packet was delivered or lost, so none is the worst."]
    stories: dict[tuple[int, int], list[str]] = {}
    for number in sorted({row["replication"] for row in rows}):
        own = [row for row in rows if row["replication"] == number]
        found = replay.gather(run, own, progress)
        origins = [event for evidence in found if evidence for event in evidence.origins.values()]
        truth = replay.truth(run, number, origins)
        for row, evidence in zip(own, found, strict=True):
            stories[number, row["id"]] = tell(run, row, evidence, truth).lines()
        if not all(found):
            warn(
                f"Only the saved row can be told. No trace covers the packet, and the run cannot "
                f"be replayed: {run.obstacle}. Run it again with --trace packet."
            )
    return [line for row in rows for line in ("", *stories[row["replication"], row["id"]])][1:]


def tell(run: SavedRun, row: Row, evidence: Evidence | None, truth: Truth | None) -> Story:
    noun = "replication" if run.design is None else "episode"
    where = f" of {noun} {row['replication']}" if run.summary["replications"] > 1 else ""
    outcome = row["outcome"].replace("_", " ") + (f" ({row['cause']})" if row["cause"] else "")
    if evidence is None:
        timed = [(row["arrival_ns"], _from_row(row))]
    else:
        timed = sorted(_steps(evidence, truth), key=lambda step: step[0])
    steps = [("+" + span(t_ns - row["arrival_ns"]), text) for t_ns, text in timed]
    if evidence is not None and evidence.more_asides:
        steps.append(("Not shown:", f"{evidence.more_asides:,} more steps of its user's training."))
    if row["latency_ns"] is not None:
        parts = " + ".join(
            f"{span(row[key])} {words}" for key, words in _PARTS.items() if row.get(key)
        )
        steps.append(("Latency:", f"{span(row['latency_ns'])} = {parts}."))
    if row["cause"]:
        steps.append(("Cause:", f"{row['cause']}. {_cause(row, evidence)}"))
    if run.design is not None:
        steps += _about_forcing(run, row, truth)
    return Story(f"Packet {row['id']}{where}, user {row['user']}: {outcome}", steps)


def _cause(row: Row, evidence: Evidence | None) -> str:
    if row["cause"] == "control" and evidence is not None and evidence.slots is not None:
        lost = any(e["event"].endswith(".dropped") or e.get("why") == "grant" for e in evidence.own)
        if not (lost or evidence.named("packet.failed")):
            return "The frame, processing and signalling alone take longer than its deadline."
    return CAUSES[row["cause"]]


def _about_forcing(run: SavedRun, row: Row, truth: Truth | None) -> Iterator[tuple[str, str]]:
    if truth is not None:
        yield "Forced:", f"This episode had {listed(truth.forced) or 'nothing forced'}."
    text = f"{wording.number(row['weight'])}, where a packet of a plain run has 1."
    summary = run.summary
    if row["cause"] and (ratio := summary["deadline_miss_ratio"]):
        packets = summary["packets"]["offered"] * summary["rare"]["mean_weight"]
        share = wording.percent(row["weight"] / packets / ratio)
        text += f" This miss makes up about {share} of the estimate."
    yield "Weight:", text


def span(duration_ns: float) -> str:
    unit, size_ns = next((item for item in _UNITS if duration_ns >= item[1]), _UNITS[-1])
    # A no-break space, so that wrapping leaves a number with its unit.
    return f"{duration_ns / size_ns:.3f}".rstrip("0").rstrip(".") + f"\xa0{unit}"


def _decibels(snr_db: float) -> str:
    return "no signal" if snr_db <= FLOOR_DB else f"an SNR of {snr_db:z.1f}\xa0dB"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + "s" * (number != 1)


def _from_row(row: Row) -> str:
    text = f"Arrives at {seconds(row['arrival_ns'])} s with {_count(row['bytes'], 'byte')}."
    text += f" It has {_count(row['transmissions'], 'transmission')}"
    return text + ("." if row["snr_db"] is None else f", the last with {_decibels(row['snr_db'])}.")


def _steps(evidence: Evidence, truth: Truth | None) -> Iterator[tuple[int, str]]:
    """Times and sentences. Those of one instant come in the order of cause and effect."""
    arrival, end_ns = evidence.named("packet.arrived")[0], evidence.end_ns or 0
    arrival_ns, deadline_ns = arrival["t_ns"], arrival["deadline_ns"]
    due = (
        "has no deadline" if deadline_ns is None else f"is due in {span(deadline_ns - arrival_ns)}"
    )
    queued = f", behind {_count(arrival['queued'], 'packet')}" if arrival["queued"] else ""
    place = "the AP" if arrival["node"] == "ap" else "the user"
    size = _count(arrival["bytes"], "byte")
    yield (
        arrival_ns,
        f"Arrives at {place} at {seconds(arrival_ns)} s{queued}. It has {size} and {due}.",
    )
    if evidence.slots is not None:
        yield arrival_ns, f"That is in {_place_in_frame(evidence.slots, arrival_ns)}."
    if wait := _wait(evidence):
        yield arrival_ns, wait
    sent, several = arrival, len(evidence.routes) > 1
    for event in [*evidence.asides, *evidence.own]:
        name, t_ns = event["event"], event["t_ns"]
        if name == "packet.sent":
            sent = event
            yield t_ns, _try(event, evidence, truth, several)
        elif name in ("packet.failed", "packet.delivered"):
            yield t_ns, _result(event, sent, truth, 8 * arrival["bytes"])
        elif name == "packet.lost":
            yield t_ns, _LOSSES.get(event["why"], "Lost.")
        elif text := _aside(event):
            on_route = several and name in DECISIONS
            yield t_ns, f"Route {event['route']}: {text}" if on_route else text
    if deadline_ns is not None and deadline_ns < end_ns:
        yield deadline_ns, "Its deadline passes."
    if evidence.row["outcome"] == "pending":
        yield end_ns, "The run ends with the packet still under way. It counts as no miss."


def _place_in_frame(slots: Slots, t_ns: int) -> str:
    slot, place = divmod(symbol := slots.symbol_at(t_ns), SLOT_SYMBOLS)
    direction = DIRECTIONS[slots.direction(symbol)]
    return f"symbol {place} ({direction}) of slot {slot % len(slots.tdd)} of {slots.tdd}"


def _wait(evidence: Evidence) -> str | None:
    until_ns = evidence.until_ns if evidence.first_try_ns is None else evidence.first_try_ns
    if not (wait_ns := until_ns - evidence.row["arrival_ns"]):
        return None
    opening = f"Waits {span(wait_ns)}"
    if evidence.until_ns > (evidence.end_ns or 0):
        opening = f"It would wait in vain for {span(wait_ns)}"
    if evidence.slots is not None:
        opening += ", processing and the frame included"
    if not evidence.waited_ns:
        return f"{opening}, with nothing else on the air."
    sweeps = _count(len(evidence.sweeps), "sweep")
    if len(evidence.sweeps) == 1:
        [reasons] = evidence.sweeps.values()
        sweeps = f"a sweep (trigger: {', '.join(reasons)})"
    uses = {
        "sweep.round": sweeps,
        "track.probe": "probes",
        "ssb.sent": "SSB blocks",
        "feedback.air": "beam reports",
        "packet.sent": _count(evidence.others, "other transmission"),
        "control.air": "commands",
        "irs.turned": "switches",
        "grant.unused": "empty grants",
        "slot.opened": "shared slots",
    }
    parts = [f"{uses[name]} for {span(t_ns)}" for name, t_ns in evidence.waited_ns.most_common()]
    return f"{opening}, while the air carries {listed(parts)}."


def _try(sent: Event, evidence: Evidence, truth: Truth | None, several: bool) -> str:
    by = f" by route {sent['route']}" if several else ""
    mcs = "" if sent.get("mcs") is None else f" with MCS {sent['mcs']}"
    text = f"Try {sent['attempt']} starts and takes {span(sent['duration_ns'])}{mcs}{by}, "
    text += (
        f"{sent['backoff_db']:.1f}\xa0dB below full power, on " if "backoff_db" in sent else "on "
    )
    if "copy" in sent:
        again = f" (copy {sent['copy']})" if sent["copy"] > 1 else ""
        return (
            f"Try {sent['attempt']}{again} takes a shared slot of {span(sent['duration_ns'])}{by}."
        )
    if not sent["trained_by"]:
        return text + "the oracle's beam."
    if sent["direction"] is None:
        text += "the beam"
    elif truth is None:
        text += f"direction {sent['direction']:.4f}"
    else:
        text += f"beam {truth.beam(sent['direction'], sent.get('route'))}"
    if sent["trained_by"] < 0:
        return f"{text} that the manager chose unaided."
    if (origin := evidence.origins.get(sent["trained_by"])) is None:
        return f"{text} from earlier training."
    text += f" from a {_SOURCES[origin['event']]}, {span(sent['t_ns'] - origin['t_ns'])} old."
    if origin.get("success") is False and sent["attempt"] == 1:
        axis = "" if origin["axis"] == "horizontal" else f"{origin['axis']} "
        text += f" That sweep chose {axis}beam {origin['beam']} when the best was"
        text += f" {origin['best_beam']}."
    return text


def _result(event: Event, sent: Event, truth: Truth | None, bits: int) -> str:
    snr = _decibels(event["snr_db"])
    if interfered := event.get("sinr_db", event["snr_db"]) < event["snr_db"] - _NOTABLE_DB:
        snr += f" and an SINR of {event['sinr_db']:z.1f}\xa0dB"
    if event["event"] == "packet.delivered":
        decoding_ns = event["t_ns"] - sent["t_ns"] - sent["duration_ns"]
        after = f" after {span(decoding_ns)} of processing" if decoding_ns else ""
        return f"Try {sent['attempt']} is decoded{after}, with {snr}."
    text = f"Try {sent['attempt']} fails, with {snr}."
    if interfered:
        who, use = event["interferer"], _INTERFERERS[event["interferer_use"]]
        text += (
            f" The strongest interference is {who}'s {use}, on route {event['interferer_route']}."
        )
    if not event["on_beam"]:
        grant = "" if sent["node"] == "ap" else ", or the user missed its grant"
        text += f" The surface was not on that beam{grant}."
    if not event.get("noticed", True):
        text += " Its receiver cannot tell that it was sent."
    if truth is not None and sent["trained_by"] and not ("copy" in sent and interfered):
        middle_ns = sent["t_ns"] + sent["duration_ns"] / 2
        beam, best_db = truth.best(event["user"], middle_ns, sent.get("route"))
        best = "" if beam is None else f", within beam {beam},"
        best_db -= sent.get("backoff_db", 0) * (best_db > FLOOR_DB)
        text += f" Perfect aim{best} would have given {_decibels(best_db)}."
    if truth is not None and not interfered and (rescue := truth.rescue(sent, bits)):
        text += f" Route {rescue[0]} would have got it through, with {_decibels(rescue[1])}."
    return text


def _backhaul_sink(event: Event) -> str:
    return "the manager" if event["node"] == "manager" else f"the AP {event.get('ap', '')}".strip()


def _aside(event: Event) -> str | None:
    name = event["event"]
    if name == "route.changed":
        why = _HANDOVERS.get(event["reason"], "")
        return (
            f"The AP hands the user over from route {event['previous']} to {event['route']}{why}."
        )
    if name in _SOURCES and not event.get("lost") and event["beam"] is None:
        return f"A beam is chosen from a {_SOURCES[name]}."
    if name == "beam.selected":
        if event.get("lost"):
            return "The user finds nothing in a sweep."
        choice = f"{event['axis']} beam {event['beam']} from a sweep"
        return f"The user picks {choice}. The best is {event['best_beam']}."
    if name == "track.updated":
        if event["lost"]:
            return "The user's probes lose the track."
        return f"The user's probes find beam {event['beam']}. The best is {event['best_beam']}."
    if name == "beam.steered":
        return f"The manager picks beam {event['beam']}. The best is {event['best_beam']}."
    if name == "user.left":
        return "The user leaves."
    if name.endswith((".received", ".dropped")) and (what := _MESSAGES.get(event["kind"])):
        copy = f" (copy {event['attempt']})" if event["attempt"] > 1 else ""
        sink = _SINKS.get(name.partition(".")[0]) or _backhaul_sink(event)
        return f"{what}{copy} " + ("is lost." if name.endswith("dropped") else f"reaches {sink}.")
    return None
