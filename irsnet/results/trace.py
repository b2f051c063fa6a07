"""Which events to trace, and writing them in time order."""

import gzip
import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from operator import itemgetter
from typing import Any, BinaryIO

import orjson

from irsnet.common.errors import InputError, suggest
from irsnet.common.records import TRACE_LEVELS, Event, EventLog, TraceLevel
from irsnet.results.events import EVENTS
from irsnet.results.trace_logger import LoggerSink

_time = itemgetter("t_ns")


@dataclass(frozen=True)
class Trace:
    """What to trace, and where to.

    `events` and `users` hold names, prefixes such as "sweep" or a group, or patterns with `*`.
    Events that concern no one user pass any `users`. `to` is a function that takes each event as
    a dict, or a structlog logger.
    """

    level: TraceLevel = "packet"
    events: Sequence[str] = ()
    users: Sequence[str] = ()
    from_s: float = 0.0
    until_s: float = math.inf
    gzip: bool = False
    to: Any = None

    def __post_init__(self) -> None:
        if self.level not in TRACE_LEVELS:
            raise InputError(
                f"trace: '{self.level}' is not a level. {suggest(self.level, TRACE_LEVELS)}"
            )
        for name in ("events", "users"):
            if isinstance(value := getattr(self, name), str):
                object.__setattr__(self, name, (value,))
        for pattern in self.events:
            if not any(matches(name, [pattern], ".") for name in EVENTS):
                raise InputError(
                    f"trace: no event is called '{pattern}'. {suggest(pattern, EVENTS)}"
                )
        if not self.from_s < self.until_s:
            raise InputError("trace: the time window is empty. Its end must come after its start.")


def matches(name: str, patterns: Sequence[str], separator: str) -> bool:
    return any(
        name == p or name.startswith(p + separator) or fnmatchcase(name, p) for p in patterns
    )


def selector(trace: Trace, users: Sequence[str]) -> Callable[[Event], bool] | None:
    """A test for the events that pass the filters; None if all do."""
    for pattern in trace.users:
        if not any(matches(user, [pattern], "/") for user in users):
            raise InputError(f"trace: no user is called '{pattern}'. {suggest(pattern, users)}")
    if not (trace.events or trace.users or trace.from_s > 0 or trace.until_s < math.inf):
        return None
    names = {name for name in EVENTS if not trace.events or matches(name, trace.events, ".")}
    chosen = {None, *(user for user in users if not trace.users or matches(user, trace.users, "/"))}
    from_ns, until_ns = round(trace.from_s * 1e9, 3), round(trace.until_s * 1e9, 3)
    return lambda event: (
        event["event"] in names
        and from_ns <= event["t_ns"] < until_ns
        and event.get("user") in chosen
    )


class TraceWriter:
    """Passes on a log's events once the clock has gone by them."""

    def __init__(self, trace: Trace, log: EventLog, file: BinaryIO | None, header: Event) -> None:
        import structlog  # slow to import, and most runs have no trace

        self._trace = trace
        self._log = log
        self._file = file
        self._to = LoggerSink(trace.to) if hasattr(trace.to, "bind") else trace.to
        self._select = selector(trace, header["users"])
        self._render = structlog.processors.JSONRenderer(serializer=orjson.dumps)
        opening = {"t_ns": 0, "event": "trace.start", "node": "irsnet"}
        self._write([opening | header | {"level": trace.level, "filtered": bool(self._select)}])

    def flush(self, before_ns: int) -> None:
        events = self._log.events
        events.sort(key=_time)
        count = bisect_left(events, before_ns, key=_time)
        due = events[:count]
        del events[:count]
        self._write(due if self._select is None else list(filter(self._select, due)))

    def close(self, end_ns: int) -> None:
        """What closing the accounts logged belongs to the run. What was only booked does not."""
        self.flush(end_ns)
        self._log.events[:] = [e for e in self._log.events if e.get("why") == "end"]
        self.flush(end_ns + 1)
        self._write([{"t_ns": end_ns, "event": "trace.end", "node": "irsnet"}])

    def _write(self, events: list[Event]) -> None:
        if self._file is not None and events:
            render: Any = self._render
            lines = b"\n".join([render(None, "info", event) for event in events]) + b"\n"
            # Each batch is a whole gzip member, so a run cut short still leaves a valid file.
            self._file.write(gzip.compress(lines, 1, mtime=0) if self._trace.gzip else lines)
            self._file.flush()
        if self._to is not None:
            for event in events:
                self._to(event)
