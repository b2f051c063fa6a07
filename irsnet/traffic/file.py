"""Packet arrivals from a table: a time a row, with or without a user's id and a size."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from irsnet.common.arrays import Floats, Ints
from irsnet.reading.cells import DecimalMark
from irsnet.reading.file_cache import cached
from irsnet.reading.header import ID_NAMES, TIME_NAMES
from irsnet.reading.sheet import Sheet, SheetOptions
from irsnet.reading.stamps import DateOrder
from irsnet.reading.text import Remark, read_lines

Arrivals = dict[str | None, tuple[Floats, Ints | None]]

_NAMES = {
    "time": (TIME_NAMES[0] + " frametimerelative frametimeepoch", *TIME_NAMES[1:]),
    "id": ID_NAMES,
    "bytes": (
        "bytes size sizebytes length len packetsize packetlength packetbytes pktsize pktlen "
        "payload payloadbytes framelen",
    ),
}
_MAX_BYTES = 1 << 31


def read_arrivals(
    path: str | Path,
    *,
    columns: Mapping[str, str | int] | None = None,
    time_unit_s: float | None = None,
    decimal: DecimalMark | None = None,
    date_order: DateOrder | None = None,
    encoding: str | None = None,
    skip_gaps: bool = False,
) -> Arrivals:
    """Sorted times, and sizes in bytes if the file has them, under each id or else under None.

    `columns` maps `time`, `id` and `bytes` to header names or numbers from 1; 0 means that there
    is none. Rows with the same time are separate packets. The arrays are shared and read-only.
    """
    given = tuple((columns or {}).items())
    return dict(
        _parse(path, SheetOptions(given, time_unit_s, decimal, date_order, encoding, skip_gaps))
    )


@cached
def _parse(path: str, options: SheetOptions, remark: Remark) -> Arrivals:
    lines = read_lines(path, options.encoding, remark)
    sheet = Sheet(path, lines, _NAMES, ("time",), options, remark)
    times_s = sheet.times_s()
    if times_s.min() < 0:
        raise sheet.columns["time"].error(
            int(times_s.argmin()), "is before the start of the run. Shift the times."
        )
    if sheet.guessed and (np.diff(times_s) < 0).any():
        remark(f"{path}: the numbers do not rise. They are read as times of arrival, not as gaps.")
    if sheet.unused and (roles := [role for role in ("id", "bytes") if sheet.lacks(role)]):
        keys = " and ".join(f"columns.{role}" for role in roles)
        remark(
            f"{path}: column {next(iter(sheet.unused))} is not used. Set {keys} to a column, "
            "or to 0 if there is none."
        )
    sizes = _sizes(sheet) if "bytes" in sheet.columns else None
    arrivals: Arrivals = {}
    for name, rows in sheet.rows_by_id(times_s).items():
        arrivals[name] = times_s[rows], None if sizes is None else sizes[rows]
        for array in arrivals[name]:
            if array is not None:
                array.flags.writeable = False
    return arrivals


def _sizes(sheet: Sheet) -> Ints:
    column, sizes = sheet.columns["bytes"], sheet.numbers("bytes")
    if column.unit not in (None, "b", "byte", "bytes", "octets"):
        raise column.error(0, f"is in '{column.unit}'. Convert the column to bytes.")
    if (bad := (sizes < 1) | (sizes > _MAX_BYTES) | (sizes % 1 != 0)).any():
        raise column.error(
            int(bad.argmax()), f"is not a whole number of bytes from 1 to {_MAX_BYTES:,}."
        )
    return sizes.astype(np.int64)
