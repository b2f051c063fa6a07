"""A study's two tables, each as CSV and as Parquet."""

import csv
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

from irsnet.common.printable import printable, spreadsheet_text
from irsnet.results.failures import MTBF
from irsnet.results.pool import ENERGY
from irsnet.results.tally import Summary, Tally
from irsnet.results.wording import flattened, is_named, is_optional
from irsnet.scenario.schema.study import HEADLINES
from irsnet.study.values import Plain, shown

Row = dict[str, Any]

_BLOCK_ROWS = 256
# Scripts may count columns, so those that the first release lacked go last.
_LAST = "block_error_ratio", "handovers", "interruptions.", "airtime.control", "routes."
_OF_RARE_MISSES = MTBF, "rare.", "weight"
_OF_SHARED_AIR = "misses.interference", "misses.collision"


def pooled(summary: Summary) -> Row:
    """Figures under their dotted names, with `.low` and `.high` after each that has an interval."""
    row: Row = {}
    for name, value in flattened(summary).items():
        row[name] = " ".join(value) if isinstance(value, list) else value
        if name in HEADLINES or (name.startswith("records.") and name.endswith(".mean")):
            row[f"{name}.low"], row[f"{name}.high"] = summary["intervals"].get(name, (None, None))
    return row


def blank() -> Row:
    """A replication's columns with no values, so that a table has them even if every run failed."""
    return dict.fromkeys(flattened(Tally(counted_ns=1).summary()))


def filled(row: Row, columns: Iterable[str]) -> Row:
    """In a row that has figures, a trigger that never fired or a route that was absent has 0."""
    zero = None if row.get("packets.offered") is None else 0
    return {name: row.get(name, zero if is_named(name) else None) for name in columns}


def is_optional_figure(column: str) -> bool:
    return is_optional(column) and not column.endswith((".low", ".high"))


def named(rows: Iterable[Row]) -> list[str]:
    return sorted({name for row in rows for name in row if is_named(name)})


def column_types(rows: Sequence[Row], axes: Mapping[str, Sequence[Plain]]) -> dict[str, type]:
    """A varied key is text unless all its values are numbers, or all true or false."""
    types: dict[str, type] = {}
    for name in rows[0]:
        values = axes[name] if name in axes else (row[name] for row in rows)
        kinds = {type(value) for value in values if value is not None}
        types[name] = kinds.pop() if len(kinds) == 1 else float if kinds <= {int, float} else str
    return types


def write(csv_path: Path, parquet_path: Path, types: dict[str, type], rows: Iterable[Row]) -> None:
    """Rows go out in blocks, so that a million replications need no more memory than ten."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    arrow: dict[type, pa.DataType] = {
        int: pa.int64(),
        float: pa.float64(),
        bool: pa.bool_(),
        str: pa.string(),
    }
    types = dict(sorted(types.items(), key=lambda column: _release(column[0])))
    schema = pa.schema([(name, arrow[kind]) for name, kind in types.items()])
    with csv_path.open("w", encoding="utf-8", newline="") as text, parquet_path.open("wb") as file:
        sheet = csv.writer(text, lineterminator="\n")
        sheet.writerow(map(_cell, types))
        with pq.ParquetWriter(file, schema) as writer:
            for block in _blocks(filled(row, types) for row in rows):
                sheet.writerows(map(_cell, row.values()) for row in block)
                columns = {
                    name: [_typed(row[name], kind) for row in block] for name, kind in types.items()
                }
                writer.write_table(pa.Table.from_pydict(columns, schema))
        for written in (text, file):
            written.flush()
            os.fsync(written.fileno())


def _release(column: str) -> int:
    if is_optional(column) or column.startswith(ENERGY):
        return 4
    if column in _OF_SHARED_AIR or (column.startswith("aps.") and is_named(column)):
        return 3
    return 2 if column.startswith(_OF_RARE_MISSES) else column.startswith(_LAST)


def _blocks(rows: Iterator[Row]) -> Iterator[list[Row]]:
    while block := list(islice(rows, _BLOCK_ROWS)):
        yield block


def _cell(value: Plain | None) -> Plain | None:
    if isinstance(value, bool):
        return shown(value)
    # A spreadsheet starts a new row at a carriage return, which `csv` leaves unquoted.
    return spreadsheet_text(printable(value)) if isinstance(value, str) else value


def _typed(value: Plain | None, kind: type) -> Any:
    return None if value is None else shown(value) if kind is str else kind(value)
