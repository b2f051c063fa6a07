"""Finding the header of a table, and the columns that it names."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice

from irsnet.common import limits
from irsnet.common.errors import InputError, suggest
from irsnet.reading import delimited
from irsnet.reading.cells import MISSING, tidy
from irsnet.reading.delimited import SPACES, Row, count_values
from irsnet.reading.stamps import TIME_UNITS_S
from irsnet.reading.text import Remark, line_list

# For each role, tiers of names: a name in an earlier tier wins over any in a later one.
Names = Mapping[str, tuple[str, ...]]
Given = Mapping[str, str | int]

LENGTH_UNITS_M = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0),
    **{"mm": 1e-3, "cm": 1e-2, "dm": 0.1, "km": 1e3, "in": 0.0254, "ft": 0.3048, "feet": 0.3048},
}
FRAME_NAMES = "frame frames frameid frameno framenumber framenum fr step timestep tick"
TIME_NAMES = (
    "time t timestamp ts stamp datetime epoch unixtime simtime simulationtime elapsed elapsedtime "
    "seconds timesteptime arrival arrivaltime zeit temps tiempo",
    FRAME_NAMES,
    "date",
)
ID_NAMES = (
    " ".join(
        f"{thing} {thing}id"
        for thing in (
            *("user", "ue", "node", "track", "agent", "person", "pers", "ped", "pedestrian"),
            *("vehicle", "veh", "object", "obj", "tag", "device", "robot", "trajectory"),
        )
    )
    + " id uid",
    "name",
)


@dataclass(frozen=True)
class Heading:
    """One cell of a header: as written, reduced to letters and digits, and its unit."""

    text: str
    name: str
    unit: str | None

    @classmethod
    def read(cls, text: str, below: str = "") -> "Heading":
        """From such as `Time (ms)`, `x/cm` or `pos_x_m`, and the cell in a row of units."""
        name, unit = tidy(text[:200]).casefold().lstrip("#% "), None
        if bracket := re.fullmatch(r"(.+?)[\[(](.*)[\])]", name):
            name, unit = bracket[1], bracket[2].strip()
        elif (suffix := re.fullmatch(r"(.+?)(?:[ _]in)?[ _/.](\w+)", name)) and (
            suffix[2] in TIME_UNITS_S or suffix[2] in LENGTH_UNITS_M
        ):
            name, unit = suffix[1], suffix[2]
        name = re.sub(r"[\W_]", "", name)
        unit = unit or tidy(below).casefold().strip("[]() -") or None
        return cls(text, name, unit or ("frames" if name in FRAME_NAMES.split() else None))


@dataclass(frozen=True)
class Layout:
    """A table's headings, if it has any, its width, and the number of the line above its data."""

    headings: list[Heading]
    width: int
    after: int


def find_layout(
    path: str, lines: list[str], separator: str, names: Names, given: Given, remark: Remark
) -> Layout:
    """Tell titles, the header and a row of units from the data."""
    rows = list(islice(delimited.read_rows(path, lines, separator), delimited.SAMPLE_ROWS))
    counts = [count_values(cells) for _, cells in rows]
    if not any(counts):
        raise InputError(f"{path} has no rows of numbers. Check the file and its `format`.")
    known = {name for tiers in names.values() for tier in tiers for name in tier.split()}
    known |= {Heading.read(name).name for name in given.values() if isinstance(name, str)}

    def score(cells: list[str]) -> int:
        return len(known & {Heading.read(cell).name for cell in cells[:500] if cell})

    values = delimited.usual([count for count in counts if count])
    start = next(index for index, count in enumerate(counts) if count >= min(values, 3))
    # Details above a header may hold numbers, so a row that names several columns overrules.
    scores = [
        0 if count >= values else score(row[1]) for row, count in zip(rows, counts, strict=True)
    ]
    best = scores.index(max(scores))
    header: int | None = None
    if scores[best] > 1 or (scores[best] and best < start and not counts[best]):
        header, start = best, best + 1
    elif start and not counts[start - 1]:
        header = start - 1
    titles = rows[: start if header is None else header]

    units: list[str] = []
    if header is not None and start < len(rows) and not counts[start] and _units(rows[start][1]):
        units, start = rows[start][1], start + 1
    if start == len(rows):
        raise InputError(f"{path} has no rows below its header.")
    width = delimited.usual([len(cells) for _, cells in rows[start:]])
    filled = delimited.usual([_filled(cells) for _, cells in rows[start:]])

    texts: list[str] = []
    if header is None:
        texts = max(_comments(lines, rows[start], separator, filled), key=score, default=[])
    elif len(rows[header][1]) == width or (separator != SPACES and len(rows[header][1]) >= filled):
        texts = rows[header][1]
    elif scores[header] and not any(isinstance(column, int) for column in given.values()):
        raise InputError(
            f"{path}, line {rows[header][0]}: the header has {len(rows[header][1])} names but the "
            f"rows have {filled} cells. If numbers have decimal commas, separate the cells with "
            "semicolons; otherwise give `columns` by number."
        )
    else:
        titles.append(rows[header])
    if skipped := [number for number, cells in titles if not cells[0].lower().startswith("sep=")]:
        remark(f"{path}: skipped {line_list(skipped)} above the table.")
    units += [""] * len(texts)
    headings = [Heading.read(text, unit) for text, unit in zip(texts, units, strict=False)]
    return Layout(headings, max(width, len(texts)), rows[start][0] - 1)


def find_columns(path: str, layout: Layout, names: Names, given: Given) -> dict[str, int]:
    """The index of each role's column: as given, else by name. A role given as 0 has none."""
    found = {role: _given(path, layout, role, column) for role, column in given.items() if column}
    if len(set(found.values())) < len(found):
        raise InputError(f"{path}: `columns` gives one column two roles. Give each its own.")
    for role, tiers in names.items():
        for tier in () if role in given else tiers:
            matches = [
                index
                for index, heading in enumerate(layout.headings)
                if heading.name in tier.split() and index not in found.values()
            ]
            if len(matches) > 1:
                a, b = (f"'{layout.headings[index].text}' ({index + 1})" for index in matches[:2])
                raise InputError(
                    f"{path}: the columns {a} and {b} could both be {role}. Set columns.{role}."
                )
            if matches:
                found[role] = matches[0]
                break
    return found


def _given(path: str, layout: Layout, role: str, column: str | int) -> int:
    if isinstance(column, int):
        if not 0 < column <= layout.width:
            raise InputError(
                f"columns.{role} is {column}, but {path} has columns 1 to {layout.width}."
            )
        return column - 1
    if not layout.headings:
        raise InputError(f"columns.{role} is a name, but {path} has no header. Give a number.")
    texts, wanted = [heading.text for heading in layout.headings], Heading.read(column)
    matches = [index for index, text in enumerate(texts) if text == column] or [
        index
        for index, heading in enumerate(layout.headings)
        if heading.name == wanted.name and wanted.unit in (None, heading.unit)
    ]
    if len(matches) > 1:
        raise InputError(f"columns.{role}: {path} has several columns '{column}'. Give a number.")
    if not matches:
        raise InputError(
            f"columns.{role}: {path} has no column '{column}'. {suggest(column, texts[:500])}"
        )
    return matches[0]


def _filled(cells: list[str]) -> int:
    return max(index for index, cell in enumerate(cells, 1) if cell)


def _units(cells: list[str]) -> bool:
    units = {tidy(cell).casefold().strip("[]() ") for cell in cells}
    return bool(units & {*TIME_UNITS_S, *LENGTH_UNITS_M}) or not units & (MISSING - {"", "-"})


def _comments(lines: list[str], first: Row, separator: str, width: int) -> list[list[str]]:
    """The comments above the data that have a name for each column, nearest first."""
    found = []
    for line in reversed(lines[max(0, first[0] - 50) : first[0] - 1]):
        if delimited.is_comment(line.lstrip()) and len(line) < limits.TABLE_LINE_CHARS:
            for candidate in (",", separator, SPACES):
                cells = delimited.split(line.lstrip("#%/ \t"), candidate)
                if any(cells) and _filled(cells) == width and not count_values(cells):
                    found.append(cells)
                    break
    return found
