"""Finding the header of a table, and what the lines around it say."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import islice

from irsnet.common import limits
from irsnet.common.errors import InputError
from irsnet.reading import delimited
from irsnet.reading.cells import MISSING, tidy
from irsnet.reading.delimited import SPACES, Row, count_values
from irsnet.reading.names import LENGTH_UNITS_M, TIME_UNITS_S, Heading, Names
from irsnet.reading.text import Remark, line_list

Given = Mapping[str, str | int]

# Such as "Length Units,Millimeters" or "coordinates (in cm)", but not "error units: mm".
_STATED_UNIT = re.compile(
    r"(?:(?:^|[^\w ]|length|position|distance|coordinate) *units?(?: of length)?|\bcoordinates)"
    r"\W{1,4}(?:in )?([a-z]++)(?!/)"
)


@dataclass(frozen=True)
class Layout:
    """A table's headings, if it has any, its width, and the number of the line above its data.

    `rows` are its first few, and `length_unit` is one that the lines above them state.
    """

    headings: list[Heading]
    width: int
    after: int
    rows: list[list[str]]
    length_unit: str | None


def find_layout(
    path: str, lines: list[str], separator: str, names: Names, given: Given, remark: Remark
) -> Layout:
    """Tell titles, the header and a row of units from the data."""
    rows = list(islice(delimited.read_rows(path, lines, separator), delimited.SAMPLE_ROWS))
    counts = [count_values(cells) for _, cells in rows]
    if not any(counts):
        raise InputError(f"{path} has no rows of numbers. Check the file and its `format`.")
    known = " ".join(tier for tiers in names.values() for tier in tiers)
    own = {Heading.read(name).name for name in given.values() if isinstance(name, str)}

    def score(cells: list[str]) -> int:
        headings = (Heading.read(cell) for cell in cells[:500] if cell)
        return len({h.name for h in headings if h.name in own or h.fits(known)})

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
    # A header that is marked as a comment, such as ROS's %time, also outranks a title above it.
    noted: list[str] = []
    if start < len(rows) and (header is None or not scores[header]):
        filled = delimited.usual([_filled(cells) for _, cells in rows[start:]])
        comments = _comments(lines, rows[start], separator, filled)
        line, cells = max(comments, key=lambda comment: score(comment[1]), default=(0, []))
        if header is None or (score(cells) > 1 and rows[header][0] < line):
            header, noted = None, cells
        while score(noted) > 1 and start and rows[start - 1][0] > line and counts[start - 1]:
            if len(rows[start - 1][1]) != len(rows[start][1]):
                break
            start -= 1  # a first row with a gap is no title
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
        texts = noted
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
    if header and texts:
        headings = _qualified(headings, rows[header - 1][1])
    after, width = rows[start][0] - 1, max(width, len(texts))
    sample = [(cells + [""] * width)[:width] for _, cells in rows[start:]]
    return Layout(headings, width, after, sample, _stated_unit(lines[: min(after, 200)]))


def _stated_unit(above: list[str]) -> str | None:
    """The unit of length that a title or a comment gives for the whole table."""
    words = (word for line in above for word in _STATED_UNIT.findall(tidy(line[:2000]).casefold()))
    return next((word for word in words if word in LENGTH_UNITS_M and word != "in"), None)


def _qualified(headings: list[Heading], above: list[str]) -> list[Heading]:
    """Motion capture heads several columns X, and says in the row above which are rotations."""
    turned = {index for index, cell in enumerate(above) if cell.casefold() == "rotation"}
    return [
        replace(heading, name=f"rotation{heading.name}") if index in turned else heading
        for index, heading in enumerate(headings)
    ]


def _filled(cells: list[str]) -> int:
    return max(index for index, cell in enumerate(cells, 1) if cell)


def _units(cells: list[str]) -> bool:
    units = {tidy(cell).casefold().strip("[]() ") for cell in cells}
    return bool(units & {*TIME_UNITS_S, *LENGTH_UNITS_M}) or not units & (MISSING - {"", "-"})


def _comments(lines: list[str], first: Row, separator: str, width: int) -> list[Row]:
    """The comments above the data that have a name for each column, nearest first."""
    found = []
    for number in range(first[0] - 1, max(0, first[0] - 50), -1):
        line = lines[number - 1]
        if delimited.is_comment(line.lstrip()) and len(line) < limits.TABLE_LINE_CHARS:
            text = line.lstrip("#%/ \t")
            bare = re.sub(r"(?i)^[\w ]{0,20}(?:format|columns|fields):\s*", "", text)
            for candidate in (",", separator, SPACES):
                cells = delimited.split(bare, candidate)
                if any(cells) and _filled(cells) == width and not count_values(cells):
                    found.append((number, cells))
                    break
    return found
