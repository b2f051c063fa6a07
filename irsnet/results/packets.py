"""The packet table, in Arrow and Parquet."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from irsnet.common.records import LATE, LATENCY_PARTS, NR_LATENCY_PARTS, OUTCOMES, Cause
from irsnet.common.units import FLOOR_DB
from irsnet.common.version import FORMAT
from irsnet.results.service import Rows

_FIELDS: list[tuple[str, pa.DataType]] = [
    ("id", pa.int64()),
    ("user", pa.string()),
    ("arrival_ns", pa.int64()),
    ("latency_ns", pa.int64()),
    ("outcome", pa.string()),
    ("cause", pa.string()),
    ("transmissions", pa.int32()),
    ("snr_db", pa.float64()),
    *((name, pa.int64()) for name in LATENCY_PARTS),
    ("bytes", pa.int64()),
    ("replication", pa.int32()),
    ("route", pa.string()),
    ("weight", pa.float64()),
    *((name, pa.int64()) for name in NR_LATENCY_PARTS),
    ("sinr_db", pa.float64()),
]
SCHEMA = pa.schema(_FIELDS, metadata={"irsnet.format": str(FORMAT)})


def to_batch(
    rows: Rows, users: Sequence[str], routes: Sequence[str], replication: int
) -> pa.RecordBatch:
    def numbers(values: Any, present: Any = None) -> Any:
        """Arrow takes the array's own memory, and a bitmap of the values that exist."""
        kind = pa.from_numpy_dtype(values.dtype)
        return pa.Array.from_buffers(kind, len(values), [present, pa.py_buffer(values)])  # type: ignore[list-item,unused-ignore]

    def where(flags: Any) -> Any:
        return None if flags.all() else pa.py_buffer(np.packbits(flags, bitorder="little").data)

    def words(choices: Sequence[str], name: str) -> Any:
        return pa.array(choices, pa.string()).take(numbers(rows[name], where(rows[name] >= 0)))

    def decibels(ratios: Any) -> Any:
        ratios_db = 10 * np.log10(np.maximum(ratios, 10 ** (FLOOR_DB / 10)))
        return numbers(ratios_db, where(~(ratios < 0)))

    delivered, snr = where(rows["outcome"] <= LATE), rows["snr"]
    columns = {
        "user": words(users, "user"),
        "route": words(routes, "route"),
        "outcome": words(OUTCOMES, "outcome"),
        "cause": words([cause.name for cause in Cause], "cause"),
        "snr_db": decibels(snr),
        "sinr_db": decibels(rows["sinr"]),
        "bytes": numbers(rows["bits"] // 8),
        "replication": numbers(np.full(len(snr), replication, np.int32)),
        "weight": numbers(rows["weight"] if "weight" in rows else np.ones(len(snr))),
        **{name: numbers(rows[name]) for name in ("id", "arrival_ns", "transmissions")},
        **{
            name: numbers(rows[name], delivered)
            for name in ("latency_ns", *LATENCY_PARTS, *NR_LATENCY_PARTS)
        },
    }
    return pa.record_batch([columns[name] for name in SCHEMA.names], schema=SCHEMA)


@contextmanager
def parquet_writer(path: Path) -> Iterator[pq.ParquetWriter]:
    """The file has its name only once it is whole."""
    partial = path.with_name(path.name + ".partial")
    try:
        words: Any = ["user", "outcome", "cause", "route", "weight"]
        # Arrow gets open files throughout, as it would read a name with a colon as a URI.
        with (
            partial.open("wb") as file,
            pq.ParquetWriter(file, SCHEMA, compression="zstd", use_dictionary=words) as writer,
        ):
            yield writer
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def batches(path: Path) -> Iterator[pa.RecordBatch]:
    with path.open("rb") as raw, pq.ParquetFile(raw, pre_buffer=False) as file:
        for group in range(file.num_row_groups):
            yield from file.read_row_group(group).to_batches()
