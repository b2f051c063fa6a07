"""Reading a table of rays from CSV or Parquet.

Rows are read in batches and kept as numbers, so a huge table is refused before it fills memory.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from irsnet.common import limits
from irsnet.common.arrays import Floats, Ints
from irsnet.common.errors import InputError
from irsnet.rays.recording import Tally
from irsnet.rays.table import COLUMNS, LINK, PLACES, RAY, Columns, unguarded
from irsnet.reading import delimited
from irsnet.reading.cells import (
    MISSING,
    Column,
    DecimalMark,
    floats,
    is_number,
    plain_numbers,
    proven_mark,
    tidy,
)
from irsnet.reading.ids import plain_id
from irsnet.reading.names import LENGTH_UNITS_M, TIME_UNITS_S
from irsnet.reading.text import Remark, excerpt, line_list, read_lines

_BATCH_ROWS = 1 << 15
_UNIT_SPELLINGS = {
    **{word: "s" for word, size_s in TIME_UNITS_S.items() if size_s == 1},
    **{word: "ns" for word, size_s in TIME_UNITS_S.items() if size_s == 1e-9},
    **{word: "m" for word, size_m in LENGTH_UNITS_M.items() if size_m == 1},
    **dict.fromkeys(("deg", "degs", "degree", "degrees"), "deg"),
    **dict.fromkeys(("rad", "rads", "radian", "radians"), "rad"),
    **dict.fromkeys(("db", "decibel", "decibels"), "db"),
    "ghz": "ghz",
}
_NOT_FINITE = dict.fromkeys(MISSING, np.nan) | {"-inf": -np.inf}

# The numbers of some lines or rows, and their columns. A column of nodes is a list of names and
# each row's index into that list.
_Batch = tuple[Ints, Columns]


@dataclass(frozen=True)
class Rows:
    """A whole table. Its columns `tx` and `rx` hold indices into `nodes`."""

    columns: Columns
    nodes: list[str]
    place: str  # such as "rays.csv, line"
    numbers: Ints  # of each row's line in CSV, or of the row in Parquet

    def where(self, row: int | np.integer) -> str:
        return f"{self.place} {self.numbers[row]}"

    @cached_property
    def row_counts(self) -> dict[str, int]:
        """How many rows name each node."""
        counts = sum(np.bincount(self.columns[end], minlength=len(self.nodes)) for end in PLACES)
        return dict(zip(self.nodes, np.asarray(counts).tolist(), strict=True))

    def rows_of(self, node: str) -> tuple[Ints, Floats | None]:
        """The rows that give a node's position, with those positions; else its rows, and None."""
        by_end = {}
        for end, (order, in_order) in self._sorted_nodes.items():
            first, last = in_order.searchsorted([self._indices[node], self._indices[node] + 1])
            by_end[end] = order[first:last]
        placed = [end for end in PLACES if PLACES[end][0] in self.columns and len(by_end[end])]
        if not placed:
            return np.concatenate(list(by_end.values())), None
        points_m = [[self.columns[name][by_end[end]] for name in PLACES[end]] for end in placed]
        return np.concatenate([by_end[end] for end in placed]), np.hstack(points_m).T

    @cached_property
    def _indices(self) -> dict[str, int]:
        return {node: index for index, node in enumerate(self.nodes)}

    @cached_property
    def _sorted_nodes(self) -> dict[str, tuple[Ints, Ints]]:
        orders = {end: np.argsort(self.columns[end], kind="stable") for end in PLACES}
        return {end: (order, self.columns[end][order]) for end, order in orders.items()}


def is_parquet(path: str | Path) -> bool:
    try:
        with Path(path).open("rb") as file:
            return file.read(4) == b"PAR1"
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from None


def read_rows(path: str, listed: frozenset[str], remark: Remark) -> Rows:
    """The limits are for the links between the listed nodes, or for all if there is none."""
    parquet = is_parquet(path)
    place = f"{path}, {'row' if parquet else 'line'}"
    nodes: dict[str, int] = {}
    rays_by_step: Counter[tuple[int, int, float]] = Counter()
    batches: list[_Batch] = []
    for numbers, columns in _parquet_batches(path) if parquet else _text_batches(path, remark):
        counted = np.isfinite(columns["time_s"])
        for end in PLACES:
            cells, cell_of_row = columns[end]
            _check_name_lengths(cells, cell_of_row, numbers, place, end)
            names = [plain_id(cell) for cell in cells]
            indices = np.array([nodes.setdefault(name, len(nodes)) for name in names])
            columns[end] = indices[cell_of_row]
            counted &= np.array([name in listed or not listed for name in names])[cell_of_row]
        keys = (columns[name][counted].tolist() for name in ("tx", "rx", "time_s"))
        steps = list(zip(*keys, strict=True))
        rays_by_step.update(steps)
        if counts := [rays_by_step[step] for step in steps]:
            Tally().add(f"{place} {numbers[counted][np.argmax(counts)]}", 0, 0, max(counts))
            Tally().add(f"{place} {numbers[-1]}", len(rays_by_step), rays_by_step.total(), 0)
        if len(nodes) > limits.RAY_NODES:
            raise InputError(
                f"{place} {numbers[-1]}: the rows up to here name more than the limit of "
                f"{limits.RAY_NODES:,} nodes. Cut the table down."
            )
        batches.append((numbers, columns))
    if not batches:
        raise InputError(f"{path} has no rows below its header.")
    columns = {
        name: np.concatenate([batch.pop(name) for _, batch in batches])
        for name in list(batches[0][1])
    }
    return Rows(columns, list(nodes), place, np.concatenate([numbers for numbers, _ in batches]))


def _check_name_lengths(
    cells: list[str], cell_of_row: Ints, numbers: Ints, place: str, end: str
) -> None:
    lengths = np.array([len(cell) for cell in cells])[cell_of_row]
    if lengths.max() > limits.NODE_NAME_CHARS:
        raise InputError(
            f"{place} {numbers[lengths.argmax()]}, column {end}: a node's name of "
            f"{lengths.max():,} characters is over the limit of {limits.NODE_NAME_CHARS}. "
            "Shorten it."
        )


def _words(heading: str) -> list[str]:
    return re.findall(r"[^\W_]+", tidy(heading[:100].replace("°", " deg")).casefold())


def _name(heading: str) -> str:
    """`Gain (dB)` is gain_db, and `Phase [radians]` is phase_rad."""
    words = _words(heading)
    return "_".join([*words[:-1], *(_UNIT_SPELLINGS.get(word, word) for word in words[-1:])])


def _indices(where: str, names: list[str]) -> dict[str, int]:
    needed = [*LINK, *RAY]
    needed += [name for axes in PLACES.values() if set(axes) & set(names) for name in axes]
    if absent := [name for name in needed if name not in names]:
        raise InputError(
            f"{where}: a table of rays also needs the column{'s' * (len(absent) > 1)} "
            f"{', '.join(absent)}. If this is another kind of file, set rays.format."
        )
    for name in (name for name in COLUMNS if names.count(name) > 1):
        raise InputError(f"{where}: there are two columns {name}. Remove one.")
    return {name: names.index(name) for name in COLUMNS if name in names}


def _known_headings(cells: list[str]) -> int:
    """How many columns those cells name, with or without their units."""
    names = {_name(cell) for cell in cells[:1000]}
    return sum(name in names or name.rpartition("_")[0] in names - {""} for name in COLUMNS)


def _separator(lines: list[str]) -> str:
    """The one that makes most of a header."""
    top = [line[:2000] for line in islice(filter(str.strip, lines), 50)]

    def known(separator: str) -> int:
        return max((_known_headings(delimited.split(line, separator)) for line in top), default=0)

    return max((",", ";", "\t", "|", delimited.SPACES), key=known)


def _is_row_of_units(cells: list[str]) -> bool:
    cells = cells[:1000]
    return not any(map(is_number, cells)) and any(_name(c) in _UNIT_SPELLINGS for c in cells)


def _with_units(names: list[str], units: list[str], where: str) -> list[str]:
    """A row of units completes `delay` to delay_ns, and must agree with a name that is whole."""
    names = list(names)
    by_stem = {name.rpartition("_")[0]: name for name in COLUMNS if name not in PLACES}
    for index, (name, cell) in enumerate(zip(names, units, strict=False)):
        column, unit = by_stem.get(name, name), _name(cell)
        if unit and column in by_stem.values():
            if unit != (expected := column.rpartition("_")[2]):
                remedy = "Subtract the transmit power" if unit == "dbm" else "Convert it"
                raise InputError(
                    f"{where}: column {name} is in {excerpt(cell)}, and must be in {expected}. "
                    f"{remedy}, and mend this line."
                )
            names[index] = column
    return names


def _text_batches(path: str, remark: Remark) -> Iterator[_Batch]:
    lines = read_lines(path, remark=remark)
    separator = _separator(lines)
    top = list(islice(delimited.read_rows(path, lines, separator), 21))
    if not top:
        raise InputError(f"{path} is empty. Copy it again.")
    at = max(range(len(top[:20])), key=lambda row: _known_headings(top[row][1]))
    (header_line, header), below = top[at], top[at + 1 : at + 2]
    names, headers = [_name(heading) for heading in header], [header]
    for number, cells in below:
        if _is_row_of_units(cells):
            if len(cells) == len(header) or separator != delimited.SPACES:
                names = _with_units(names, cells, f"{path}, line {number}")
            headers.append(cells)
    indices = _indices(f"{path}, line {header_line}", names)
    if above := [number for number, cells in top[:at] if cells[0][:4] != "sep="]:
        remark(f"{path}: skipped {line_list(above)} above the table.")

    def data_rows() -> Iterator[tuple[int, tuple[str, ...]]]:
        wanted_cells, last = itemgetter(*indices.values()), max(indices.values())
        for number, cells in delimited.read_rows(path, lines, separator, header_line):
            if cells in headers:  # joined files repeat them
                continue
            if len(cells) <= last or any(cells[len(header) :]):
                raise InputError(
                    f"{path}, line {number}: {len(cells)} cells, where the header has "
                    f"{len(header)}. Mend the line. If the file was cut off, copy it again."
                )
            if number == len(lines):
                remark(f"{path}, line {number}: it has no line end, so the file may be cut off.")
            yield number, wanted_cells(cells)

    rows = data_rows()
    mark: DecimalMark | None = None
    while batch := list(islice(rows, _BATCH_ROWS)):
        numbers = [number for number, _ in batch]
        texts = dict(zip(indices, zip(*(cells for _, cells in batch), strict=True), strict=True))
        if mark is None:
            sample = [cell for name in RAY for cell in texts[name][:1000]]
            mark = proven_mark(sample) or ("comma" if separator == ";" else "point")
        columns = {
            name: _text_nodes(cells)
            if name in PLACES
            else _numbers(Column(path, name, None, list(cells), numbers), mark)
            for name, cells in texts.items()
        }
        yield np.array(numbers), columns


def _text_nodes(cells: tuple[str, ...]) -> tuple[list[str], Ints]:
    distinct: dict[str, int] = {}
    cell_of_row = np.array([distinct.setdefault(cell, len(distinct)) for cell in cells])
    return [unguarded(cell) for cell in distinct], cell_of_row


def _numbers(column: Column, mark: DecimalMark) -> Floats:
    spellings = {cell for cell in set(column.cells) if cell.lower() in _NOT_FINITE}
    cells = column.cells
    gaps = {row: cell for row, cell in enumerate(cells) if cell in spellings} if spellings else {}
    if gaps:
        column = replace(column, cells=["0" if cell in spellings else cell for cell in cells])
    try:
        values = floats(plain_numbers(column, mark, None))
    except InputError:
        for row in (row for row, cell in enumerate(column.cells) if not is_number(cell)):
            raise column.error(row, "is not a number. Mend the line.") from None
        raise
    values[list(gaps)] = [_NOT_FINITE[cell.lower()] for cell in gaps.values()]
    return values


def _parquet_batches(path: str) -> Iterator[_Batch]:
    import pyarrow as pa
    from pyarrow import parquet

    try:
        with Path(path).open("rb") as raw:
            headings, as_dictionaries = _parquet_headings(path, parquet.ParquetFile(raw))
            file, done = parquet.ParquetFile(raw, read_dictionary=as_dictionaries), 0
            wanted = list(headings.values())
            for batch in file.iter_batches(_BATCH_ROWS, columns=wanted, use_threads=False):
                columns = {
                    name: _parquet_nodes(batch[heading])
                    if name in PLACES
                    else batch[heading].cast(pa.float64(), safe=False).to_numpy(False)
                    for name, heading in headings.items()
                }
                yield np.arange(done, done + len(batch)) + 1, columns
                done += len(batch)
    except MemoryError:  # Arrow's is an ArrowException too, but is no sign of damage
        raise
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(f"{path} is a damaged Parquet file ({error}). Copy it again.") from None


def _parquet_headings(path: str, file: Any) -> tuple[dict[str, str], list[str]]:
    """Each column's heading, and those that Arrow can read without repeating a name in each row."""
    import pyarrow as pa

    schema, metadata = file.schema_arrow, file.metadata
    indices = _indices(path, [_name(heading) for heading in schema.names])
    headings = {name: schema.names[index] for name, index in indices.items()}
    numeric = pa.types.is_floating, pa.types.is_integer, pa.types.is_null, pa.types.is_decimal
    for name, index in indices.items():
        kind = schema.types[index]
        if pa.types.is_nested(kind) or not (name in PLACES or any(fits(kind) for fits in numeric)):
            raise InputError(f"{path}, column {name}: it holds {kind}. Store numbers.")
    if metadata.num_rows > limits.RAYS:
        raise InputError(f"{path} has more than the limit of {limits.RAYS:,} rays. Cut it down.")
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    chunks = [group.column(index) for group in groups for index in range(metadata.num_columns)]
    chunks = [chunk for chunk in chunks if chunk.path_in_schema in headings.values()]
    if sum(chunk.total_uncompressed_size for chunk in chunks) > limits.PARQUET_BYTES:
        raise InputError(
            f"{path} holds more than the limit of {limits.PARQUET_BYTES >> 20} MiB once unpacked. "
            "Cut it down, or shorten its nodes' names."
        )
    deltas = {chunk.path_in_schema for chunk in chunks if "DELTA" in "".join(chunk.encodings)}
    return headings, [headings[end] for end in PLACES if headings[end] not in deltas]


def _parquet_nodes(column: Any) -> tuple[list[str], Ints]:
    """Only the names that these rows use, as a dictionary may hold others."""
    encoded = column.dictionary_encode()
    used, cell_of_row = np.unique(encoded.indices.fill_null(-1).to_numpy(), return_inverse=True)
    names = encoded.dictionary.take(used[used >= 0]).to_pylist()
    return [""] * int(used[0] < 0) + [str(name) for name in names], cell_of_row
