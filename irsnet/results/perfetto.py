"""Exports a trace as Chrome trace JSON, which Perfetto opens.

Perfetto drops a slice that partly overlaps another on its track. Data may straddle the end of a
sweep, so sweeps have a track of their own, and packets, which wait side by side, are async slices.
"""

import os
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import orjson

from irsnet.common.errors import InputError
from irsnet.common.printable import printable
from irsnet.common.records import Event
from irsnet.results.events import ap_of
from irsnet.results.folder import is_result
from irsnet.results.trace import Trace, selector
from irsnet.results.trace_file import TraceFile
from irsnet.results.trace_slots import DIRECTIONS, slots_of

Record = dict[str, Any]

# Each track is a process with one thread of the same number, so that counters sit beside it.
_AIR, _AP = 1, 2
_ON_AIR = {
    "sweep.round": "training",
    "track.probe": "probes",
    "ssb.sent": "SSB",
    "feedback.air": "report",
    "control.air": "command",
    "irs.turned": "switch",
    "packet.sent": "data",
    "grant.unused": "unused grant",
    "slot.opened": "shared slot",
}


def export(trace: TraceFile, wanted: Trace, path: Path) -> None:
    """Write the events that pass the filters. The file has its name only once it is whole."""
    if path.is_dir() or is_result(path) or (path.exists() and path.samefile(trace.path)):
        raise InputError(f"{path} is a folder or a saved result. Give a new file's name.")
    partial = path.with_name(f"{path.name}.{os.getpid()}.partial")
    try:
        with partial.open("wb") as file:
            file.write(b'{"displayTimeUnit":"ns","traceEvents":[')
            for number, record in enumerate(_Tracks(trace.header).records(trace, wanted)):
                file.write((b",\n" if number else b"\n") + orjson.dumps(record))
            file.write(b"\n]}\n")
        partial.replace(path)
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path.parent} is not a folder. Make it, or choose another.") from None
    finally:
        if partial.is_file():
            partial.unlink()


class _Tracks:
    """A lone route's tracks go unnamed. Among several, each also shows the air that it carries."""

    def __init__(self, header: Event) -> None:
        self._names = {_AIR: "air", _AP: "ap"}
        self._slots, self._slots_until_ns = slots_of(header), 0
        self._slots_track = 0 if self._slots is None else self._add("slots")
        self._header, routes = header, header.get("routes", ())
        aps = dict.fromkeys(header.get("aps", {}).values())
        self._airs = {name: self._add(f"air of {name}") for name in aps if len(aps) > 1}
        self._routes = {name: self._add(f"route {name}") for name in routes if len(routes) > 1}
        self._sweeps = {name: _Sweeps(self._add(f"sweeps of {name}")) for name in self._routes}
        if not self._routes:
            self._sweeps[""], self._controller = (
                _Sweeps(self._add("sweeps")),
                self._add("controller"),
            )
        self._users = {name: self._add(name) for name in header["users"]}
        self._whole = not header["filtered"]
        self._open: defaultdict[str, dict[int, Event]] = defaultdict(dict)

    def _add(self, name: str) -> int:
        self._names[track := len(self._names) + 1] = printable(name)
        return track

    def _sweeps_of(self, event: Event) -> "_Sweeps":
        return self._sweeps[event["route"] if self._routes else ""]

    def records(self, trace: TraceFile, wanted: Trace) -> Iterator[Record]:
        named = set()
        for record in self._timed(trace, wanted):
            if (track := record["pid"]) not in named:
                named.add(track)
                for kind in ("process_name", "thread_name"):
                    yield _record("M", track, kind, 0, {"name": self._names[track]})
            yield record

    def _timed(self, trace: TraceFile, wanted: Trace) -> Iterator[Record]:
        select = selector(wanted, list(self._users))
        now_ns = 0
        # A queue's length depends on all that came before, so filters apply only to the output.
        for event in trace.events(Trace(until_s=wanted.until_s)):
            now_ns, name = event["t_ns"], event["event"]
            queue = self._queue(event) if name.startswith("packet.") else []
            if select is None or select(event):
                yield from self._slots_around(now_ns)
                yield from self._show(event)
                yield from queue
            elif name == "sweep.end":
                yield from self._sweeps_of(event).close(now_ns)
        for sweeps in self._sweeps.values():
            yield from sweeps.close(max(now_ns, sweeps.rounds_end_ns))
        for packets in self._open.values():
            for arrival in packets.values():
                if self._whole and (select is None or select(arrival)):
                    yield from self._life(arrival, now_ns, "unfinished")

    def _slots_around(self, t_ns: int) -> Iterator[Record]:
        """A pattern's worth on either side of an event, so that a sparse trace stays small."""
        if (slots := self._slots) is None:
            return
        pattern_ns = slots.duration_ns(len(slots.directions))
        from_ns = max(self._slots_until_ns, t_ns - pattern_ns)
        if from_ns < t_ns + pattern_ns:
            for start_ns, end_ns, direction in slots.spans(from_ns, t_ns + pattern_ns):
                name, self._slots_until_ns = DIRECTIONS[direction], end_ns
                yield _slice(self._slots_track, name, start_ns, end_ns - start_ns, {})

    def _show(self, event: Event) -> Iterator[Record]:
        name, t_ns = event["event"], event["t_ns"]
        user = self._users.get(event.get("user") or "")
        route = self._routes.get(event.get("route") or "")
        if name in _ON_AIR:
            air = self._airs.get(ap_of(self._header, event) or "", _AIR)
            if switch_ns := event.get("switch_ns"):
                yield _slice(air, "switch", t_ns - switch_ns, switch_ns, {})
            # What two APs have for one user may overlap, which one track cannot show.
            for track in filter(None, (air, route, None if self._airs else user)):
                yield _slice(track, _ON_AIR[name], t_ns, event["duration_ns"], event)
        if name.startswith("sweep."):
            yield from self._sweeps_of(event).take(event)
        elif name not in _ON_AIR:
            track = (route or self._controller) if event["node"] == "irs" else user or _AP
            track = _AP if name == "control.sent" else track
            yield _record("i", track, name, t_ns, event) | {"s": "t"}
        if user and name in ("packet.delivered", "packet.failed"):
            yield _record("C", user, "SNR", t_ns, {"dB": event["snr_db"]})
        elif user and event.get("snr_db") is not None:
            yield _record("C", user, "SNR on a new beam", t_ns, {"dB": event["snr_db"]})

    def _queue(self, event: Event) -> list[Record]:
        """A user's counter of unfinished packets, and the life of one that ends."""
        name, t_ns = event["event"], event["t_ns"]
        track, packets = self._users[event["user"]], self._open[event["user"]]
        life = []
        if name == "packet.arrived":
            if not self._whole:  # the ends of packets may be missing
                return [_record("C", track, "queue at arrival", t_ns, {"packets": event["queued"]})]
            packets[event["packet"]] = event
        elif name in ("packet.delivered", "packet.lost") and self._whole:
            life = self._life(packets.pop(event["packet"]), t_ns, event.get("outcome", "lost"))
        else:
            return []
        return [*life, _record("C", track, "queue", t_ns, {"packets": len(packets)})]

    def _life(self, arrival: Event, end_ns: int, outcome: str) -> list[Record]:
        track = self._users[arrival["user"]]
        key = {"cat": "packet", "id2": {"local": hex(arrival["packet"])}}  # `id` would be global
        return [
            _record("b", track, "packet", arrival["t_ns"], arrival | {"outcome": outcome}) | key,
            _record("e", track, "packet", end_ns, {}) | key,
        ]


class _Sweeps:
    """The track of one route's sweeps, with their rounds and symbols inside them."""

    def __init__(self, track: int) -> None:
        self.rounds_end_ns = self._step_ns = 0
        self._track = track
        self._sweep: Event | None = None
        self._inside: list[Record] = []  # held back, as a parent must precede its children

    def take(self, event: Event) -> Iterator[Record]:
        name, t_ns = event["event"], event["t_ns"]
        if name == "sweep.start":
            yield from self.close(self.rounds_end_ns)
            self._sweep = event
        elif name == "sweep.end":
            self._sweep = self._sweep or event | {"t_ns": t_ns - event["duration_ns"]}
            yield from self.close(t_ns)
        elif name == "sweep.round":
            duration_ns = event["duration_ns"]
            self.rounds_end_ns, self._step_ns = t_ns + duration_ns, duration_ns // event["symbols"]
            self._inside.append(
                _slice(self._track, f"round {event['round']}", t_ns, duration_ns, event)
            )
        elif t_ns < self.rounds_end_ns:
            step_ns = min(self._step_ns, self.rounds_end_ns - t_ns)
            self._inside.append(_slice(self._track, "symbol", t_ns, step_ns, event))
        else:  # its round was filtered out, and with it the symbol's length
            yield _record("i", self._track, "symbol", t_ns, event) | {"s": "t"}

    def close(self, end_ns: int) -> Iterator[Record]:
        if (start := self._sweep) is not None:
            duration_ns = max(0, end_ns - start["t_ns"])
            yield _slice(self._track, f"sweep {start['sweep']}", start["t_ns"], duration_ns, start)
        yield from self._inside
        self._sweep, self._inside = None, []


def _record(phase: str, track: int, name: str, t_ns: int, fields: Event) -> Record:
    args = {k: v for k, v in fields.items() if k not in ("t_ns", "event", "node") and v is not None}
    return {"ph": phase, "name": name, "pid": track, "tid": track, "ts": t_ns / 1e3, "args": args}


def _slice(track: int, name: str, t_ns: int, duration_ns: int, fields: Event) -> Record:
    return _record("X", track, name, t_ns, fields) | {"dur": duration_ns / 1e3}
