"""Parsing each input file once, although every replication and variant asks for it."""

from collections.abc import Callable, Hashable
from functools import lru_cache
from pathlib import Path
from typing import TypeVar

from irsnet.common.errors import InputError, warn
from irsnet.reading.text import Remark

Options = TypeVar("Options", bound=Hashable)
Parsed = TypeVar("Parsed")

_FILES = 128  # a scenario may have a file for each user, and reads them all in turn


def stamp(path: Path) -> Hashable:
    """Changes whenever the file does, even if a copy keeps its time of modification."""
    try:
        stat = path.stat()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from None
    return stat.st_mtime_ns, stat.st_ctime_ns, stat.st_size, stat.st_ino


def cached(
    parse: Callable[[str, Options, Remark], Parsed],
) -> Callable[[str | Path, Options], Parsed]:
    """Remember results by path, time of change, size and options, and repeat their remarks."""

    @lru_cache(maxsize=_FILES)
    def remembered(path: str, _stamp: Hashable, options: Options) -> tuple[Parsed, list[str]]:
        remarks: list[str] = []
        return parse(path, options, remarks.append), remarks

    def read(path: str | Path, options: Options) -> Parsed:
        parsed, remarks = remembered(str(path), stamp(Path(path)), options)
        for remark in remarks:
            warn(remark)
        return parsed

    return read
