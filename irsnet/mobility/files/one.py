"""Movement files of The ONE: a line of bounds, then `time id x y` and perhaps z on each line."""

from dataclasses import replace
from itertools import islice

from irsnet.common.errors import InputError
from irsnet.mobility.files import table
from irsnet.mobility.files.recording import THROUGHOUT, ReadOptions, Recording, Samples, number
from irsnet.reading.text import Remark

_ROLES = ("time", "id", "x", "y", "z")


def _head(lines: list[str]) -> list[tuple[int, list[str]]]:
    content = ((at, line) for at, line in enumerate(lines) if line.strip()[:1] not in ("", "#"))
    return [(at, line.split(None, 9)) for at, line in islice(content, 5000)]


def _bounds(words: list[str]) -> list[float] | None:
    """The least and greatest time, x, y and perhaps z."""
    try:
        values = [number(word) for word in words]
    except ValueError:
        return None
    ordered = all(low <= high for low, high in zip(values[::2], values[1::2], strict=False))
    return values if len(values) in (6, 8) and ordered else None


def resembles(lines: list[str]) -> bool:
    """Whether bounds stand above rows of one width, in which the same ids come at later times."""
    head = [words for _, words in _head(lines)]
    if len(head) < 2 or not _bounds(head[0]) or any(line.strip() == "#3D" for line in lines[:20]):
        return False
    rows = head[1:]
    widths = [len(words) for words in rows]
    if 2 * max(widths.count(4), widths.count(5)) <= len(rows):
        return False
    # Eight numbers above rows of four are also a BonnMotion node above still ones, all at one time.
    return (len(head[0]), widths[0]) != (8, 4) or len({words[0] for words in rows}) > 1


def read(path: str, lines: list[str], options: ReadOptions, remark: Remark) -> Recording:
    """Nodes exist throughout. As in The ONE, times and positions count from the lower bounds."""
    head = _head(lines)
    if len(head) < 2 or not (bounds := _bounds(head[0][1])):
        raise InputError(
            f"{path} does not start with minTime maxTime minX maxX minY maxY above its rows. "
            "Check the file and its `format`."
        )
    roles = _ROLES[: max(4, len(head[1][1]))]
    columns = tuple((role, place) for place, role in enumerate(roles, 1))
    as_table = replace(options, sheet=replace(options.sheet, columns=columns), up="z")
    rows = ["" if at <= head[0][0] else line for at, line in enumerate(lines)]
    recording = table.read(path, rows, as_table, remark)

    unit_s, unit_m = options.scale
    first_s = 0.0 if recording.epoch else bounds[0] * unit_s
    x_m, y_m = (0.0, 0.0) if recording.geographic else (bounds[2] * unit_m, bounds[4] * unit_m)
    if first_s or x_m or y_m:
        remark(
            f"{path}: as in The ONE, times and positions count from the first line's lower bounds. "
            f"start_s = {0 - first_s:.15g} and offset_m = [{x_m:.15g}, {y_m:.15g}] undo that."
        )
    users = {
        name: Samples(own.times_s - first_s, own.positions_m - (x_m, y_m, 0), THROUGHOUT)
        for name, own in recording.users.items()
    }
    return replace(
        recording, users=users, how=f"a file of The ONE {options.units(recording.geographic)}"
    )
