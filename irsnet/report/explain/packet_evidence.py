"""Watches a stream of events, and keeps what bears on each of some packets."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass, field

from irsnet.common.records import Event
from irsnet.radio.theory.nr_slots import Slots
from irsnet.report.saved.packet_queries import Row
from irsnet.results.events import ap_of
from irsnet.results.trace_slots import slots_of

DECISIONS = ("beam.selected", "track.updated", "beam.steered")
HISTORY = (*DECISIONS, "sweep.start", "trace.start")  # all that matters of the distant past
SNR_TOLERANCE_DB = 1e-3  # another machine's arithmetic may differ in the last digits
ON_AIR = {
    "sweep.round": "training",
    "track.probe": "training",
    "ssb.sent": "training",
    "feedback.air": "training",
    "control.air": "data",
    "irs.turned": "data",
    "packet.sent": "data",
    "grant.unused": "data",
    "slot.opened": "data",
}

_RECENT = 64  # uses of the air before a packet comes, and a user's decisions
_MOST_ASIDES = 8
_MARGIN = 0.12  # of a packet's life, watched on after its end
_DRAWN_STEPS = 2000  # gaps finer than this part of a life cannot be seen in a timeline


def source(decision: Event) -> int:
    """The number of the sweep or probe behind it, which a try names as `trained_by`."""
    return int(decision.get("sweep", decision.get("probe")) or 0)


@dataclass(eq=False)
class Evidence:
    """One packet's life. `own` holds the events that name it, up to and with its end."""

    row: Row
    routes: Sequence[str] = ()  # all that the run has
    ap: str | None = None  # whose air it waits for, if APs have names
    slots: Slots | None = None  # under NR timing
    own: list[Event] = field(default_factory=list)
    asides: list[Event] = field(default_factory=list)  # the user's training in the meantime
    more_asides: int = 0
    origins: dict[int, Event] = field(default_factory=dict)  # the decision behind each beam used
    sweeps: dict[int, list[str]] = field(default_factory=dict)  # those waited for, with reasons
    waited_ns: Counter[str] = field(default_factory=Counter)  # the air's use before the first try
    others: int = 0  # transmissions in that wait
    lanes: dict[str, list[list[int]]] = field(default_factory=dict)
    seen_from_ns: int = 0
    seen_until_ns: int = 0
    first_try_ns: int | None = None
    end_ns: int | None = None
    until_ns: int = 0  # its end; or its deadline, if it was dropped untried as the air was booked
    _last_air: Event | None = None

    def named(self, *names: str) -> list[Event]:
        return [event for event in self.own if event["event"] in names]

    @property
    def margin_ns(self) -> int:
        return round(_MARGIN * (self.until_ns - int(self.row["arrival_ns"])))

    def matches_row(self) -> bool:
        """Whether these events tell of the very packet that was saved."""
        row, arrivals = self.row, self.named("packet.arrived")
        if self.end_ns is None or not arrivals:
            return False
        ends = self.named("packet.delivered", "packet.lost")
        end = {"outcome": "lost", **ends[0]} if ends else {"outcome": "pending"}
        found = {
            **end,
            "user": arrivals[0]["user"],
            "arrival_ns": arrivals[0]["t_ns"],
            "transmissions": len({sent["attempt"] for sent in self.named("packet.sent")}),
        }
        keys = "user", "arrival_ns", "transmissions", "outcome", "cause", "latency_ns"
        heard = self.named("packet.delivered", "packet.failed")
        same_snr = not heard or math.isclose(
            heard[-1]["snr_db"],
            math.nan if row["snr_db"] is None else row["snr_db"],
            abs_tol=SNR_TOLERANCE_DB,
        )
        return same_snr and all(found.get(key) == row[key] for key in keys)

    def end_view(self) -> None:
        """Leave out the air after the packet's end."""
        self.seen_until_ns = min(self.seen_until_ns, self.until_ns)

    def see_air(self, event: Event, reasons: list[str]) -> None:
        t_ns, name = event["t_ns"], event["event"]
        lane = ON_AIR[name]
        if lane == "data":
            lane = "own" if event.get("user") == self.row["user"] else "others"
        if event.get("packet") != self.row["id"]:
            spans, start_ns = self.lanes.setdefault(lane, []), t_ns - event.get("switch_ns", 0)
            if spans and start_ns - spans[-1][1] <= (t_ns - self.row["arrival_ns"]) // _DRAWN_STEPS:
                spans[-1][1] = t_ns + event["duration_ns"]
            else:
                spans.append([start_ns, t_ns + event["duration_ns"]])
        if self.first_try_ns is None and (self.end_ns is None or t_ns < self.until_ns):
            self.count_wait(t_ns)
            if event.get("packet") == self.row["id"]:
                self.first_try_ns = t_ns
            else:
                self._last_air = event | {"reasons": reasons}

    def count_wait(self, until_ns: int) -> None:
        """Count the latest use of the air, now that it is known whether the wait outlasted it."""
        if (event := self._last_air) is None:
            return
        self._last_air, t_ns = None, event["t_ns"]
        start_ns = max(t_ns - event.get("switch_ns", 0), self.row["arrival_ns"])
        if (share_ns := min(t_ns + event["duration_ns"], until_ns) - start_ns) > 0:
            self.waited_ns[event["event"]] += share_ns
            self.others += event["event"] == "packet.sent"
            if event["event"] == "sweep.round":
                self.sweeps[event["sweep"]] = event["reasons"]

    def finish(self, event: Event) -> None:
        self.end_ns = self.until_ns = event["t_ns"]
        if event.get("why") == "deadline" and self.first_try_ns is None:
            deadlines_ns = [arrival["deadline_ns"] for arrival in self.named("packet.arrived")]
            self.until_ns = max([self.until_ns, *deadlines_ns])


class Witness:
    """Give it every event near the packets, and those of `HISTORY` elsewhere, in time order."""

    def __init__(self, rows: Sequence[Row]) -> None:
        self.found = [Evidence(row) for row in rows]
        self._coming = sorted(self.found, key=lambda evidence: -evidence.row["arrival_ns"])
        self._watched: list[Evidence] = []
        self._air: deque[Event] = deque(maxlen=_RECENT)
        self._decisions: defaultdict[str, deque[Event]] = defaultdict(lambda: deque(maxlen=_RECENT))
        self._reasons: dict[str | None, list[str]] = {}  # of each route's latest sweep
        self._unbroken_since_ns = 0
        self._header: Event = {}
        self._serving: dict[str, str | None] = {}  # the AP of each user's last first try

    @property
    def done(self) -> bool:
        return not (self._coming or self._watched)

    def needs(self, until_ns: int) -> bool:
        """Whether any of the packets lives between now and then."""
        return bool(self._watched or (self._coming and self._next_ns <= until_ns))

    @property
    def _next_ns(self) -> int:
        return int(self._coming[-1].row["arrival_ns"])

    def skipped(self, until_ns: int, last_on_air: Event | None) -> None:
        """Events up to that time were passed over. The last use of the air may still be going."""
        if last_on_air is not None:
            self._air.clear()
            self._air.append(last_on_air)
        self._unbroken_since_ns = until_ns

    def take(self, event: Event) -> None:
        name, t_ns = event["event"], event["t_ns"]
        while self._coming and self._next_ns <= t_ns:
            self._watch(self._coming.pop())
        if name == "route.changed" or (name == "packet.sent" and event["attempt"] == 1):
            self._serving[event["user"]] = ap_of(self._header, event)
        if name in ON_AIR:
            self._air.append(event)
        elif name in DECISIONS:
            self._decisions[event["user"]].append(event)
        elif name == "sweep.start":
            self._reasons[event.get("route")] = event["reasons"]
        elif name == "trace.start":
            self._header = event
            for evidence in self.found:
                evidence.routes, evidence.slots = event.get("routes", ()), slots_of(event)
        for evidence in tuple(self._watched):
            if evidence.end_ns is None:
                self._note(evidence, event)
            elif name in ON_AIR:
                self._show_air(evidence, event)
            if evidence.end_ns is not None:
                evidence.seen_until_ns = min(t_ns, evidence.until_ns + evidence.margin_ns)
                if t_ns > evidence.seen_until_ns or name == "trace.end":
                    evidence.count_wait(min(t_ns, evidence.until_ns))
                    self._watched.remove(evidence)

    def _watch(self, evidence: Evidence) -> None:
        row, full = evidence.row, len(self._air) == _RECENT
        tried_at = ap_of(self._header, row)
        served_by = self._serving.get(row["user"]) or tried_at
        first = next(iter(self._header.get("aps", {}).values()), None)
        evidence.ap = tried_at if row["transmissions"] == 1 else served_by or first
        evidence.seen_from_ns = self._air[0]["t_ns"] if full else self._unbroken_since_ns
        for event in self._air:
            self._show_air(evidence, event)
        self._watched.append(evidence)

    def _show_air(self, evidence: Evidence, event: Event) -> None:
        """Not that of another AP, nor what others send in a shared slot that is shown already."""
        apart = ap_of(self._header, event) != evidence.ap or "copy" in event
        if not apart or event.get("packet") == evidence.row["id"]:
            evidence.see_air(event, self._reasons.get(event.get("route"), []))

    def _note(self, evidence: Evidence, event: Event) -> None:
        name, user = event["event"], evidence.row["user"]
        if name in ON_AIR:
            self._show_air(evidence, event)
        if name == "trace.end":
            evidence.finish(event)
        elif event.get("packet") == evidence.row["id"]:
            evidence.own.append(event)
            if name in ("packet.delivered", "packet.lost"):
                evidence.finish(event)
            elif name == "packet.sent":
                for decision in self._decisions[user]:
                    if source(decision) == event["trained_by"]:
                        evidence.origins[event["trained_by"]] = decision
        elif event.get("user") == user and _is_aside(event):
            if len(evidence.asides) < _MOST_ASIDES:
                evidence.asides.append(event)
            else:
                evidence.more_asides += 1


def _is_aside(event: Event) -> bool:
    if event["event"] in ("feedback.received", "feedback.dropped"):
        return event["kind"] in ("report", "request")
    return event["event"] in (*DECISIONS, "route.changed", "user.left")
