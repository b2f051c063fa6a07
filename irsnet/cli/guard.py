"""Turns failures into one clear message and an exit code."""

import errno
import os
import sys
import warnings
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from functools import wraps
from pathlib import Path
from typing import Any, NoReturn

import typer

from irsnet.common.errors import InputError, InputWarning, in_command
from irsnet.common.home import expanded
from irsnet.common.printable import printable

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def run(*args: Any, **options: Any) -> None:
        # A shell leaves the ~ of --out=~/results as it is, and that of Windows any.
        options |= {key: expanded(path) for key, path in options.items() if isinstance(path, Path)}
        with in_command(), warnings.catch_warnings():
            warnings.simplefilter("always", InputWarning)
            warnings.showwarning = _printer()
            try:
                command(*args, **options)
                sys.stdout.flush()
            except InputError as error:
                _stop(BAD_INPUT, str(error))
            except KeyboardInterrupt:
                _stop(INTERRUPTED, "interrupted. Results that had finished are unchanged.")
            except BrokenPipeError:
                # The reader has all that it wants. Python would complain again on its way out.
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            except OSError as error:
                cause = os.strerror(error.errno) if error.errno else str(error)
                where = f"{error.filename}: " if error.filename else ""
                if error.errno in _NO_ROOM:
                    _stop(
                        FAILED, f"{where}the disk is full ({cause}). Earlier results are unchanged."
                    )
                _stop(BAD_INPUT, f"{where}{cause}. Choose a place that you can write to.")
            except MemoryError:
                _stop(FAILED, "out of memory. Use fewer users, elements or jobs.")
            except BrokenExecutor:
                _stop(
                    FAILED, "a worker process died, perhaps for lack of memory. Use fewer --jobs."
                )

    return run


def say(kind: str, message: str) -> None:
    for line in message.split("\n"):
        print(f"{kind}: {printable(line)}", file=sys.stderr)


def _stop(code: int, message: str) -> NoReturn:
    say("error", message)
    raise typer.Exit(code)


def _printer() -> Callable[..., None]:
    seen: set[str] = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        # What one library deprecates in another is nothing that a user can mend.
        if str(message) not in seen and not isinstance(message, DeprecationWarning):
            seen.add(str(message))
            say("warning", str(message))

    return show
