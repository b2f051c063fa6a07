"""Handing events to a user's structlog logger."""

import logging
from typing import Any

from irsnet.common.records import Event

# Python's logging refuses these as extra fields, and structlog's processors write over those.
_REFUSED = frozenset(vars(logging.makeLogRecord({}))) | {"message", "asctime"}
_TAKEN = _REFUSED | {"level", "logger", "timestamp"}


class LoggerSink:
    """A field whose name logging also uses comes as `trace_NAME`, and as itself where it can."""

    def __init__(self, logger: Any) -> None:
        self._logger = logger
        self._left_out: frozenset[str] = frozenset()

    def __call__(self, event: Event) -> None:
        fields = {name: value for name, value in event.items() if name not in self._left_out}
        fields |= {f"trace_{name}": event[name] for name in sorted(_TAKEN.intersection(event))}
        try:
            self._logger.info(**fields)
        except KeyError:
            # Nothing public tells whether a logger passes its fields on to Python's logging.
            if _REFUSED.isdisjoint(fields):
                raise
            self._left_out = _REFUSED
            self(event)
