"""Packet arrivals from a table: a time or a gap a row, with or without a user's id and a size."""

import re
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from irsnet.common.arrays import Floats, Ints
from irsnet.common.errors import InputError
from irsnet.reading.cells import is_number
from irsnet.reading.columns import Roles
from irsnet.reading.file_cache import cached
from irsnet.reading.header import Layout
from irsnet.reading.names import ID_NAMES, Heading, time_names
from irsnet.reading.sheet import Sheet, SheetOptions
from irsnet.reading.text import Remark, excerpt, read_lines
from irsnet.reading.times import Epoch, Times

Meaning = Literal["arrivals", "gaps_before", "gaps_after"]

_TSHARK_GAPS = "frametimedelta frametimedeltadisplayed"
_GAPS_AFTER = "*tonext* *untilnext*"
_GAPS_BEFORE = "*delta* *sinceprev* *sincelast* *interarrival* iat iat?s dt *timediff*"
_GAPS = f"{_GAPS_AFTER} {_GAPS_BEFORE} gap* *gap interval* *interval"
_TIME_NAMES = (
    "frametime frametimeutc",
    "frametimedeltadisplayed",
    f"frametimedelta {_GAPS_AFTER} *interarrival* iat",
)
_BYTES_NAMES = (
    "bytes size sizebytes length len packetsize packetlength packetbytes pktsize pktlen "
    "payload payloadbytes framelen",
    "burstsizebytes framesizebytes",
    "bits nbits numbits sizebits sizeinbits *lengthbits lengthinbits lenbits *sizebits packetbits "
    "payloadbits",
)
_BITS_IN_UNIT = {
    **dict.fromkeys(("b", "byte", "bytes", "octet", "octets"), 8),
    **dict.fromkeys(("bit", "bits"), 1),
}
_LARGER_UNIT = re.compile(r"(?:[km]i?|kilo|mega|kibi|mebi)(?:b|bits?|bytes?)")
_NEITHER_ID_NOR_SIZE = "no number seq index frametime* protocol info"
_MAX_BYTES = 1 << 31
_SET_TIMES = (
    'Set times = "gaps_before" if each is the time since the row above, "gaps_after" if it is '
    'the time to the row below, or "arrivals".'
)


@dataclass(frozen=True)
class ArrivalOptions:
    """How to read a table of packets. `times` says what its time column holds."""

    sheet: SheetOptions = field(default_factory=SheetOptions)
    times: Meaning | None = None


@dataclass(frozen=True)
class Arrivals:
    """Sorted times, and sizes in bytes if the file has them, under each id or else under None.

    Rows with the same time are separate packets. Times count from any `epoch`, and `how` says in
    words how the file was read. The arrays are shared and read-only.
    """

    by_id: dict[str | None, tuple[Floats, Ints | None]]
    how: str
    epoch: Epoch | None


@cached
def read_arrivals(path: str, options: ArrivalOptions, remark: Remark) -> Arrivals:
    """The packets of a file."""
    lines = read_lines(path, options.sheet.encoding, remark)
    plain, *others = time_names(bool(options.sheet.time_unit_s), *_TIME_NAMES)
    times_named = (plain, "frametimeepoch", "frametimerelative", *others)
    if any("frame.number" in line for line in lines[:20]):  # tshark's frames are packets
        times_named = tuple(tier.replace(" framenumber", "") for tier in times_named)
    names = {"time": times_named, "id": ID_NAMES, "bytes": _BYTES_NAMES}
    roles = Roles(names, ("time",), _propose, {"number": ("framenumber",)})
    sheet = Sheet(path, lines, roles, options.sheet, remark)
    meaning = options.times or _meaning(path, sheet, remark)
    times = sheet.times() if meaning == "arrivals" else _summed(path, sheet, meaning, remark)
    spare = [at for at in sheet.unused if not sheet.heading_at(at).fits(_NEITHER_ID_NOR_SIZE)]
    if spare and (lacking := [role for role in ("id", "bytes") if sheet.lacks(role)]):
        keys = " and ".join(f"columns.{role}" for role in lacking)
        titles = ", ".join(map(sheet.title, spare[:6])) + ", …" * (len(spare) > 6)
        unused = f"columns {titles} are" if len(spare) > 1 else f"column {titles} is"
        remark(f"{path}: {unused} not used. Set {keys} to a column, or to 0 if there is none.")
    if options.sheet.time_unit_s is None and "time" in sheet.columns:
        _check_unit(path, sheet, times, remark)
    sizes = _sizes(path, sheet, remark) if "bytes" in sheet.columns else None
    groups = sheet.rows_by_id(times.seconds)
    if options.times is None and meaning == "arrivals" and "time" in sheet.columns:
        _check_order(path, sheet, times, list(groups.values()), remark)
    by_id = {}
    for name, rows in groups.items():
        by_id[name] = times.seconds[rows], None if sizes is None else sizes[rows]
        for array in by_id[name]:
            if array is not None:
                array.flags.writeable = False
    return Arrivals(by_id, f"a table ({sheet.described()}) in {times.kind}", times.epoch)


def _propose(layout: Layout, _settled: dict[str, int]) -> str:
    if gaps := [at for at, heading in enumerate(layout.headings, 1) if heading.fits(_GAPS)]:
        return f"Column {gaps[0]} may hold gaps; if so, set columns.time = {gaps[0]}. {_SET_TIMES}"
    return (
        "Set `columns` to the name or the number, from 1, of the time, and of bytes and id if it "
        "has them; time = 0 makes each row a frame. Its first row is "
        f"{excerpt(' '.join(layout.rows[0]))}."
    )


def _meaning(path: str, sheet: Sheet, remark: Remark) -> Meaning:
    """A heading such as `delta` may also mean the time since the start, so the data must agree."""
    heading = sheet.heading("time")
    if heading.fits(_GAPS_AFTER):
        return "gaps_after"
    if heading.fits(_TSHARK_GAPS):
        return "gaps_before"
    if heading.fits(_GAPS):
        times, title = sheet.times(), sheet.columns["time"].title
        rows = (np.sort(rows) for rows in sheet.rows_by_id(times.seconds).values())
        steps = np.concatenate([np.diff(times.seconds[of_id]) for of_id in rows])
        if not times.epoch and len(steps) and 5 * (steps < 0).sum() >= (steps > 0).sum():
            if heading.fits(_GAPS_BEFORE):
                return "gaps_before"
            raise InputError(f"{path}: column {title} holds gaps between packets. {_SET_TIMES}")
        if not times.epoch:
            remark(f"{path}: column {title} rises, so it is read as arrivals. {_SET_TIMES}")
    return "arrivals"


def _summed(path: str, sheet: Sheet, meaning: Meaning, remark: Remark) -> Times:
    if "time" not in sheet.columns:
        raise InputError(f"times: {path} has no column of gaps. Set columns.time, or remove it.")
    gaps, heading = sheet.gaps(), sheet.heading("time")
    # The clock counts nanoseconds, and whole numbers add up without drift.
    gaps_ns = np.rint(gaps.seconds * 1e9)
    times_ns = np.cumsum(gaps_ns) - (gaps_ns if meaning == "gaps_after" else 0)
    several = "id" in sheet.columns and len(set(sheet.columns["id"].cells)) > 1
    if several and not heading.fits(_TSHARK_GAPS):
        remark(
            f"{path}: gaps are taken between neighbouring rows, whatever their ids. If each id "
            "has gaps of its own, give each a file."
        )
    numbered = heading.name == "frametimedelta" and "number" in sheet.aside and sheet.kept.all()
    if numbered and (np.diff(sheet.numbers("number")) > 1).any():
        raise InputError(
            f"{path} leaves out some frames, whose gaps frame.time_delta does not count. "
            "Export frame.time_relative, and give it as columns.time."
        )
    kind = f"{gaps.kind}, as gaps {meaning.removeprefix('gaps_')} each packet"
    return Times(times_ns[sheet.kept] / 1e9, kind)


def _check_unit(path: str, sheet: Sheet, times: Times, remark: Remark) -> None:
    """Packets hardly come on whole seconds, but many tools count milliseconds and do not say so."""
    column, many = sheet.columns["time"], len(np.unique(times.seconds)) >= 10
    bare = column.unit is None and times.epoch is None and all(map(is_number, column.cells[:10]))
    if bare and many and not (times.seconds % 1).any():
        remark(
            f"{path}: column {column.title} holds only whole numbers, which are read as seconds. "
            "Set time_unit_s (0.001 for milliseconds, 1 for seconds)."
        )


def _check_order(path: str, sheet: Sheet, times: Times, groups: list[Ints], remark: Remark) -> None:
    """A capture swaps a few neighbours, and a log may run backwards. Gaps go up and down."""
    steps = np.concatenate([np.diff(times.seconds[np.sort(rows)]) for rows in groups])
    rises, falls, span_s = (steps > 0).sum(), (steps < 0).sum(), np.ptp(times.seconds)
    stuck = len(steps) > 1 and not span_s and times.seconds[0] != 0
    erratic = rises and falls and (4 * falls >= rises or -2 * steps.min() > span_s)
    if not (stuck or erratic):
        return
    if times.epoch is None:
        advice = f"They are read as times of arrival, not as gaps. {_SET_TIMES}"
    else:
        advice = 'They are put in order. Check columns.time, or set times = "arrivals".'
    several = " If they start again for each user, set columns.id." * sheet.lacks("id")
    title = sheet.columns["time"].title
    remark(f"{path}: the numbers in column {title} do not rise. {advice}{several}")


def _sizes(path: str, sheet: Sheet, remark: Remark) -> Ints:
    """In bytes."""
    column, sizes = sheet.columns["bytes"], sheet.numbers("bytes")
    unit = _size_unit(sheet.heading("bytes"))
    if unit not in _BITS_IN_UNIT:
        raise column.error(0, f"is in '{unit}'. Convert the column to bytes or bits.")
    in_a_byte = 8 // _BITS_IN_UNIT[unit]
    most, units = _MAX_BYTES * in_a_byte, "bytes" if in_a_byte == 1 else "bits"
    if (bad := (sizes < 1) | (sizes > most) | (sizes % 1 != 0)).any():
        raise column.error(
            int(bad.argmax()), f"is not a whole number of {units} from 1 to {most:,}."
        )
    if (sizes % in_a_byte).any():
        remark(f"{path}: the bits in column {column.title} are rounded up to whole bytes.")
    return np.ceil(sizes / in_a_byte).astype(np.int64)


def _size_unit(heading: Heading) -> str:
    """From such as `size (bits)`, `length_bits`, `sizeKB` or `nbits`. Bytes if it names none."""
    if heading.unit:
        return heading.unit
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][A-Za-z])", " ", heading.text[:200])
    for word in reversed(re.findall(r"[a-z]+", spaced.casefold())):
        if word in _BITS_IN_UNIT or _LARGER_UNIT.fullmatch(word):
            return str(word)
    return "bits" if heading.name.endswith("bits") else "bytes"
