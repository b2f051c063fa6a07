"""Splitting the lines of a table into cells, whatever separates them."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from irsnet.common import limits
from irsnet.common.errors import InputError
from irsnet.reading.cells import SHEET_ERRORS, is_number
from irsnet.reading.stamps import is_stamp

Row = tuple[int, list[str]]  # a line's number, and its cells

SPACES = " "
SAMPLE_ROWS = 200

_COMMENT_MARKS = ("#", "%", "//", "```")
# Between spaces, these stay whole: quoted text, a date with its time, a name with its unit.
_WORD = re.compile(
    r""" "([^"]*+)" | (\d{1,4}[-/.]\d\d?[-/.]\d{1,4}\ \d\d?:\S++(?:\ [AaPp][Mm]\b)?
        | [A-Z][a-z]{2}\ +\d\d?,\ \d{4}\ \d\d?:\S++(?:\ [A-Z]{3,4}\b)?
        | [^ \t]++(?:\ [\[(][^\])]{0,20}+[\])])?)""",
    re.VERBOSE,
)
# tshark writes its dates with a comma, and by default without quotes.
_BARE_DATE = re.compile(r"(?:^|(?<=,))([A-Z][a-z]{2} +\d\d?, \d{4} \d\d?:[^,\"]*+)(?!\")")
_NOT_SIMPLE = re.compile(r'["(\[:#\x80-\U0010ffff]')


def is_comment(line: str) -> bool:
    """Whether a stripped line is a comment, rather than a row that starts with #N/A."""
    return line.startswith(_COMMENT_MARKS) and not line[:8].lower().startswith(SHEET_ERRORS)


def count_values(cells: list[str]) -> int:
    """How many of the leading cells are numbers or time stamps."""
    return sum(is_number(cell) or is_stamp(cell) for cell in cells[:100] if cell)


def split(line: str, separator: str) -> list[str]:
    """The cells of one line, without quotes and outer spaces."""
    if separator == SPACES:
        if not _NOT_SIMPLE.search(line):
            return line.split()
        words = _WORD.findall(re.split(r"(?<=\s)#\s", line, maxsplit=1)[0])
        return [(quoted or bare).strip() for quoted, bare in words]
    if separator == "," and ", " in line and '"' not in line:
        line = _BARE_DATE.sub(r'"\1"', line)
    if '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def find_separator(lines: list[str]) -> str:
    """The separator that makes the first lines into a table."""
    content = (line for line in lines if line.strip() and not is_comment(line.lstrip()))
    sample = [line[:2000] for line in islice(content, SAMPLE_ROWS)]
    if sample and (told := re.fullmatch(r'"?sep=([,;|\t])"?', sample[0], re.IGNORECASE)):
        return told[1]

    def values(separator: str) -> list[int]:
        rows = (split(line, separator) for line in sample)
        return [count_values(row) if len(row) > 1 or separator == SPACES else 0 for row in rows]

    def ragged(separator: str) -> bool:
        return len({len(split(line, separator)) for line in sample}) > 1

    # Commas and spaces also turn up inside numbers and dates, so the others go first.
    rows = max(sum(map(bool, values(separator))) for separator in (";", "|", "\t", ",", SPACES))
    for separator in (";", "|", "\t"):
        if 2 * sum(map(bool, values(separator))) > rows:
            aligned = separator == "\t" and ragged("\t") and not ragged(SPACES)
            return SPACES if aligned else separator
    commas = values(",")
    spaces = values(SPACES)
    if 2 * sum(map(bool, commas)) <= rows:
        return SPACES
    return "," if sum(commas) >= sum(spaces) or any(count > 2 for count in commas) else SPACES


def read_rows(path: str, lines: list[str], separator: str, after: int = 0) -> Iterator[Row]:
    """The rows below line `after`, without comments and empty rows."""
    opens = re.compile(rf'(?:^|[{separator}]) *+"[^"]*+$')
    numbered = islice(enumerate(lines, 1), after, None)
    for number, line in numbered:
        if not line or is_comment(line.lstrip()):
            continue
        # A quoted cell may run over several lines.
        while len(line) <= limits.TABLE_LINE_CHARS and line.count('"') % 2:
            if not opens.search(line.replace('""', "")):
                break
            more = next(numbered, None)
            if more is None or more[0] > number + 20:
                raise InputError(f"{path}, line {number}: a quote is not closed. Close it.")
            line += " " + more[1]
        if len(line) > limits.TABLE_LINE_CHARS:
            raise InputError(
                f"{path}, line {number}: longer than the limit of "
                f"{limits.TABLE_LINE_CHARS:,} characters. Keep only the columns that you need."
            )
        cells = split(line, separator)
        if any(cells):
            yield number, cells


def usual(counts: list[int]) -> int:
    """The commonest count; of two as common, the greater."""
    tally = Counter(counts)
    return max(tally, key=lambda count: (tally[count], count))
