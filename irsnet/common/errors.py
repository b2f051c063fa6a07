"""The one error, and the one warning, that users are meant to see."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_IN_COMMAND = ContextVar("in_command", default=False)
_HELD_WARNINGS: ContextVar[dict[str, None] | None] = ContextVar("held_warnings", default=None)


class InputError(ValueError):
    """Bad input. The message names the file, the key or line, the cause and the way to mend it."""


class InputWarning(UserWarning):
    """Input that was used, but not quite as written: rows skipped or merged, or a guess made."""


def warn(message: str) -> None:
    """Tell the user something about their input that does not stop the run."""
    if (held := _HELD_WARNINGS.get()) is None:
        warnings.warn(message, InputWarning, stacklevel=2)
    else:
        held[message] = None


@contextmanager
def warnings_held() -> Iterator[Iterable[str]]:
    """Collects this thread's messages to `warn`, each once, and shows none of them.

    Python's own filters would do that for every thread, and overlapping runs would leave them on.
    """
    held: dict[str, None] = {}
    token = _HELD_WARNINGS.set(held)
    try:
        yield held.keys()
    finally:
        _HELD_WARNINGS.reset(token)


def spelt(flag: str, argument: str) -> str:
    """An option as its reader would write it: after the command, or in Python."""
    return flag if _IN_COMMAND.get() else argument


@contextmanager
def in_command() -> Iterator[None]:
    """Messages name flags inside this, and Python's arguments outside it."""
    token = _IN_COMMAND.set(True)
    try:
        yield
    finally:
        _IN_COMMAND.reset(token)


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or lists the first few."""
    known = list(choices)
    if nearest := difflib.get_close_matches(word.lower(), known, n=1):
        return f"Did you mean '{nearest[0]}'?"
    if not known:
        return "There are none."
    more = ", …" if len(known) > 20 else ""
    return f"Choose from: {', '.join(known[:20])}{more}."
