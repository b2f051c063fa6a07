"""Argument parsing and printing. Each command imports what it needs only when it runs."""

import gc
import os
import sys

from irsnet.cli import startup

_LISTS = ("--snr-db", "--at")  # options that take several numbers in a row


def main() -> None:
    # The matrices are small, so threads only get in the way of --jobs.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    words = _spread(sys.argv[1:])
    if words and words[0] in ("run", "compare"):
        startup.hold()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        from irsnet.cli.app import app
    except KeyboardInterrupt:
        sys.exit(130)
    try:
        app(args=words, prog_name="irsnet")
    finally:
        startup.release()  # an error may come before any progress
        if any(word.partition("=")[0] == "--plugin" for word in words):
            gc.collect()  # closes what a user's own code left open
        gc.freeze()  # Python would look through the rest several times as it exits


def _spread(words: list[str]) -> list[str]:
    """Turn `--at 1 2` into `--at 1 --at 2`."""
    spread: list[str] = []
    for word in words:
        if len(spread) >= 2 and spread[-2] in _LISTS and _is_number(word):
            spread.append(spread[-2])
        spread += word.split("=", 1) if word.partition("=")[0] in _LISTS else [word]
    return spread


def _is_number(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True
