"""irsnet's own table of rays, as CSV or Parquet: a row a ray."""

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from irsnet.common import limits
from irsnet.common.arrays import Floats, Ints
from irsnet.common.errors import InputError
from irsnet.rays.qd import Wanted
from irsnet.rays.recording import GAIN, Pair, Positions, Rays, Recording, Tally, checked
from irsnet.reading import delimited
from irsnet.reading.cells import (
    MISSING,
    Column,
    floats,
    is_number,
    plain_numbers,
    proven_mark,
    tidy,
)
from irsnet.reading.ids import natural, plain_id
from irsnet.reading.text import Remark, line_list, read_lines

LINK = "time_s", "tx", "rx"
RAY = (
    *("delay_ns", "gain_db", "phase_rad"),
    *("tx_zenith_deg", "tx_azimuth_deg", "rx_zenith_deg", "rx_azimuth_deg"),
)
PLACES = {end: tuple(f"{end}_{axis}_m" for axis in "xyz") for end in ("tx", "rx")}
CARRIER = "carrier_ghz"
COLUMNS = (*LINK, *RAY, *PLACES["tx"], *PLACES["rx"], CARRIER)

Columns = dict[str, Any]  # arrays: of text for the nodes, else of numbers with NaN for no value
Where = Callable[[int], str]  # a row's place in its file

_SAME_PLACE_M = 0.01


def is_parquet(path: str | Path) -> bool:
    try:
        with Path(path).open("rb") as file:
            return file.read(4) == b"PAR1"
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from None


def read_table(path: str, wanted: Wanted, remark: Remark) -> Recording:
    columns, where = _parquet(path) if is_parquet(path) else _text(path, remark)
    if not len(columns["time_s"]):
        raise InputError(f"{path} has no rows below its header.")
    _check_cells(columns, where)
    values = np.array([columns[name] for name in RAY]) * np.array([1e-9, *[1] * 6])[:, None]
    values[GAIN, np.isnan(values[GAIN])] = -np.inf  # a step with no ray
    names, codes = np.unique(np.concatenate([columns["tx"], columns["rx"]]), return_inverse=True)
    nodes, (senders, receivers) = names.tolist(), codes.reshape(2, -1)
    _check_names(nodes, codes, where)
    order = np.lexsort((columns["time_s"], receivers, senders))
    ends = np.flatnonzero(np.diff(senders[order] * len(nodes) + receivers[order])) + 1
    links: dict[Pair, Rays] = {}
    tally = Tally()
    for rows in np.split(order, ends):
        pair = nodes[senders[rows[0]]], nodes[receivers[rows[0]]]
        if wanted is None or wanted.issuperset(pair):
            links[pair] = _link(columns["time_s"][rows], values[:, rows], rows, where, tally)
            _remark_gaps(path, pair, links[pair], remark)
    used = {node for pair in links for node in pair}
    return Recording(
        "a table of rays",
        sorted(nodes, key=natural),
        links,
        {node: own for node in used if (own := _positions(columns, node, where))},
        carrier_hz=1e9 * float(columns[CARRIER][0]) if CARRIER in columns else None,
    )


def _check_names(nodes: list[str], codes: Ints, where: Where) -> None:
    """A node that is spelt in two ways would lose some of its rays unnoticed."""
    seen: dict[str, str] = {}
    for code, node in enumerate(nodes):
        other = seen.setdefault("".join(tidy(node).casefold().split()).rstrip("."), node)
        if other != node:
            row = int((codes == code).argmax()) % (len(codes) // 2)
            raise InputError(
                f"{where(row)}: the node '{node}' looks like '{other}' of another row. Spell them "
                "alike, or give them names that differ more."
            )


def _link(times_s: Floats, values: Floats, rows: Ints, where: Where, tally: Tally) -> Rays:
    times_s, steps, counts = np.unique(times_s, return_inverse=True, return_counts=True)
    fullest = int(rows[steps.searchsorted(counts.argmax())])
    tally.add(where(fullest), len(times_s), len(rows), int(counts.max()))
    rays = checked(
        len(times_s), steps, values, lambda row, ray: f"{where(rows[ray])}, column {RAY[row]}"
    )
    # Two exports joined into one file would double every ray, and so add 6 dB.
    order = np.lexsort((*values, steps))
    same = (values[:, order[1:]] == values[:, order[:-1]]).all(axis=0) & (
        np.diff(steps[order]) == 0
    )
    if (same := same & np.isfinite(values[GAIN, order[1:]])).any():
        again = rows[order[int(same.argmax()) :][:2]].max()
        raise InputError(f"{where(again)}: this ray is in the table twice. Remove one.")
    return replace(rays, times_s=times_s)


def _remark_gaps(path: str, pair: Pair, rays: Rays, remark: Remark) -> None:
    assert rays.times_s is not None
    spans_s = np.diff(rays.times_s)
    if len(spans_s) > 2 and spans_s.max() > 1.9 * np.median(spans_s):
        start_s, end_s = rays.times_s[int(spans_s.argmax()) :][:2]
        remark(
            f"{path}: the link from {pair[0]} to {pair[1]} has no rows between {start_s:g} and "
            f"{end_s:g} s, so its rays are carried across. If it has no rays there, give each such "
            "step a row whose ray cells are empty."
        )


def _check_cells(columns: Columns, where: Where) -> None:
    def refuse(name: str, bad: Any, cause: str) -> None:
        if bad.any():
            raise InputError(f"{where(int(bad.argmax()))}, column {name}: {cause}")

    no_ray = np.isnan([columns[name] for name in RAY]).all(axis=0) | (columns["gain_db"] == -np.inf)
    for name, values in columns.items():
        empty = values == "" if name in PLACES else np.isnan(values)
        refuse(name, empty & ~(no_ray & (name in RAY)), "there is no value. Fill it in.")
        if name.endswith("_m"):
            refuse(name, np.abs(values) > limits.COORDINATE_M, "this is too far away.")
    times_s = columns["time_s"]
    refuse("time_s", np.abs(times_s) > limits.DURATION_S, "give seconds since the run's start.")
    refuse("rx", columns["tx"] == columns["rx"], "a link needs two different nodes.")
    if (carriers := columns.get(CARRIER)) is not None:
        refuse(CARRIER, (carriers < 1e-3) | (carriers > 1e6), "this is not a carrier in GHz.")
        refuse(CARRIER, carriers != carriers[0], "it differs from the first row's. Keep to one.")


def _positions(columns: Columns, node: str, where: Where) -> Positions | None:
    own = {end: np.flatnonzero(columns[end] == node) for end in PLACES if PLACES[end][0] in columns}
    rows = np.concatenate([np.zeros(0, int), *own.values()])
    if not len(rows):
        return None
    points_m = np.hstack([[columns[name][own[end]] for name in PLACES[end]] for end in own]).T
    times_s, first, step = np.unique(columns["time_s"][rows], True, True)
    if (apart := np.abs(points_m - points_m[first[step]]).max(axis=1) > _SAME_PLACE_M).any():
        row = int(apart.argmax())
        raise InputError(
            f"{where(rows[row])}: another row has node {node} elsewhere at {times_s[step[row]]:g} "
            "s. Check that the rows are of one run of the tracer."
        )
    return Positions(points_m[first], times_s)


def _name(heading: str) -> str:
    """`Gain (dB)` is gain_db."""
    return re.sub(r"[\W_]+", "_", tidy(heading[:100]).casefold()).strip("_")


def _indices(where: str, headings: list[str]) -> dict[str, int]:
    names = [_name(heading) for heading in headings]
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


def _nodes(cells: list[str]) -> Any:
    names = {cell: plain_id(cell[:200]) for cell in set(cells)}
    return np.array([names[cell] for cell in cells], str)


def _separator(lines: list[str]) -> str:
    """The one that makes most of a header."""
    top = [line[:2000] for line in islice(filter(str.strip, lines), 50)]

    def known(separator: str) -> int:
        return len(
            {_name(c) for line in top for c in delimited.split(line, separator)} & {*COLUMNS}
        )

    return max((",", ";", "\t", "|", delimited.SPACES), key=known)


def _text(path: str, remark: Remark) -> tuple[Columns, Where]:
    lines = read_lines(path, remark=remark)
    separator = _separator(lines)
    top = list(islice(delimited.read_rows(path, lines, separator), 20))
    if not top:
        raise InputError(f"{path} is empty. Copy it again.")
    after, header = max(top, key=lambda row: len({*map(_name, row[1])} & {*COLUMNS}))
    indices = _indices(f"{path}, line {after}", header)
    if above := [number for number, cells in top if number < after and cells[0][:4] != "sep="]:
        remark(f"{path}: skipped {line_list(above)} above the table.")
    numbers, rows = [], []
    for number, cells in delimited.read_rows(path, lines, separator, after):
        if len(cells) <= max(indices.values()) or any(cells[len(header) :]):
            raise InputError(
                f"{path}, line {number}: {len(cells)} cells, where the header has {len(header)}. "
                "Mend the line. If the file was cut off, copy it again."
            )
        if cells != header:
            numbers.append(number)
            rows.append(cells)
    if lines[-1].strip() and numbers[-1:] == [len(lines)]:
        remark(f"{path}, line {len(lines)}: it has no line end, so the file may be cut off.")
    found = {
        name: Column(path, name, None, [cells[index] for cells in rows], numbers)
        for name, index in indices.items()
    }
    sample = [cell for name in RAY for cell in found[name].cells[:1000]]
    comma = (proven_mark(sample) or ("comma" if separator == ";" else "point")) == "comma"
    columns = {
        name: _nodes(column.cells) if name in PLACES else _numbers(column, comma)
        for name, column in found.items()
    }
    return columns, lambda row: f"{path}, line {numbers[row]}"


def _numbers(column: Column, comma: bool) -> Floats:
    special = dict.fromkeys(MISSING, np.nan) | {"-inf": -np.inf}
    odd = {row: special[c.lower()] for row, c in enumerate(column.cells) if c.lower() in special}
    cells = list(column.cells)
    for row in odd:
        cells[row] = "0"
    column = replace(column, cells=cells)
    try:
        values = floats(plain_numbers(column, "comma" if comma else "point", None))
    except InputError:
        for row in (row for row, cell in enumerate(cells) if not is_number(cell)):
            raise column.error(row, "is not a number. Mend the line.") from None
        raise
    values[list(odd)] = list(odd.values())
    return values


def _parquet(path: str) -> tuple[Columns, Where]:
    import pyarrow as pa
    from pyarrow import parquet

    columns: Columns = {}
    try:
        with Path(path).open("rb") as raw, parquet.ParquetFile(raw) as file:
            if file.metadata.num_rows > limits.RAYS:
                raise InputError(
                    f"{path} has more than the limit of {limits.RAYS:,} rays. Cut it down."
                )
            headings = file.schema_arrow.names
            indices = _indices(path, headings)
            table = file.read([headings[index] for index in indices.values()])
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(f"{path} is a damaged Parquet file ({error}). Copy it again.") from None
    for name, index in indices.items():
        column = table[headings[index]]
        kinds = pa.types.is_floating, pa.types.is_integer, pa.types.is_null, pa.types.is_decimal
        if name in PLACES:
            columns[name] = _nodes(["" if v is None else str(v) for v in column.to_pylist()])
        elif any(fits(column.type) for fits in kinds):
            columns[name] = column.cast(pa.float64(), safe=False).to_numpy()
        else:
            raise InputError(f"{path}, column {name}: it holds {column.type}. Store numbers.")
    return columns, lambda row: f"{path}, row {row + 1}"


def write_table(path: Path, columns: Columns) -> None:
    """As Parquet if the name says so. A NaN is left empty."""
    import pyarrow as pa
    from pyarrow import csv, parquet

    table = pa.table({name: pa.array(columns[name], from_pandas=True) for name in COLUMNS})
    with path.open("wb") as file:  # Arrow would read a name with a colon as a URI
        if path.suffix.lower() == ".parquet":
            parquet.write_table(table, file)
        else:
            csv.write_csv(table, file)
