"""What a run gives back."""

import os
from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from irsnet.common.errors import InputError
from irsnet.common.home import expanded
from irsnet.results import folder

if TYPE_CHECKING:
    import pyarrow as pa


class Result:
    """`summary` is a dict of figures, and `packets` an Arrow table with a row a packet."""

    def __init__(self, summary: dict[str, Any], packets: Callable[[], "pa.Table"]) -> None:
        self.summary = summary
        self._packets = packets

    @cached_property
    def packets(self) -> "pa.Table":
        return self._packets()


def read(path: str | os.PathLike[str]) -> Result:
    """Open a run that was saved with `out`. Its packets are read when first used."""
    place = expanded(path).absolute()
    summary, path = folder.read_json(place / folder.SUMMARY), place / folder.PACKETS
    return Result(summary, partial(_unchanged_table, path, _mark(path)))


def _mark(path: Path) -> tuple[int, int] | None:
    """What changes when a file is replaced, but not, like a cache's stamp, with its rights."""
    return ((stat := path.stat()).st_mtime_ns, stat.st_size) if path.is_file() else None


def _unchanged_table(path: Path, mark: tuple[int, int] | None) -> "pa.Table":
    if _mark(path) != mark:
        raise InputError(
            f"{path} was replaced or removed after this result was opened. Use `packets` before "
            "that, or give each run a folder of its own."
        )
    return read_parquet(path)


def read_parquet(path: Path) -> "pa.Table":
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        with path.open("rb") as raw, pq.ParquetFile(raw, pre_buffer=False) as file:
            return file.read(use_threads=False)
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"cannot read {path}: {error}") from None
