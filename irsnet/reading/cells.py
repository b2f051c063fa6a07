"""One column of a table, and the numbers in it, whichever way they are punctuated."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Literal

import numpy as np

from irsnet.common.arrays import Floats
from irsnet.common.errors import InputError
from irsnet.reading.text import excerpt

DecimalMark = Literal["point", "comma"]

SHEET_ERRORS = ("#n/a", "#value!", "#div/0!", "#ref!", "#name?", "#num!", "#null!")
MISSING = frozenset(("", "-", "?", "na", "n/a", "nan", "-nan", "null", "none", *SHEET_ERRORS))


def _grammar(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})++|\d++)"
    return re.compile(rf"[+-]?(?:{whole}(?:[{decimal}]\d*+)?|[{decimal}]\d++)(?:[eE][+-]?\d++)?")


_GRAMMAR = {"point": _grammar(".", ","), "comma": _grammar(",", ".")}
_PLAIN = {"point": str.maketrans("", "", ", '’"), "comma": str.maketrans(",", ".", ". '’")}


@dataclass(frozen=True)
class Column:
    """The cells of one column, with what is needed to point at one of them."""

    path: str
    title: str
    unit: str | None
    cells: list[str]
    lines: list[int]

    def error(self, row: int, cause: str) -> InputError:
        """An error about one cell; `cause` continues a sentence that starts with its text."""
        where = f"{self.path}, line {self.lines[row]}, column {self.title}"
        return InputError(f"{where}: {excerpt(self.cells[row])} {cause}")


def tidy(cell: str) -> str:
    """A cell with full-width digits, typographic minus signs and hard spaces made plain."""
    if cell.isascii():
        return cell
    return unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-")


def is_number(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark."""
    cell = tidy(cell)
    return any(grammar.fullmatch(cell) for grammar in _GRAMMAR.values())


def proven_mark(cells: list[str]) -> DecimalMark | None:
    """The decimal mark shown by the first cell that reads only one way: 1,5 does, 1,500 not."""
    for cell in cells:
        if "," in cell or "." in cell:
            point, comma = (bool(g.fullmatch(tidy(cell))) for g in _GRAMMAR.values())
            if point != comma:
                return "point" if point else "comma"
    return None


def plain_numbers(column: Column, given: DecimalMark | None, usual: DecimalMark | None) -> Column:
    """The column with its numbers as Python writes them. `usual` is the other columns' mark."""
    mark = given or proven_mark(column.cells)
    if mark is None:
        # Any mark that is left could also part thousands, so it must agree with the table.
        mark = "comma" if usual == "comma" else "point"
        doubtful = "." if mark == "comma" else ","
        for row, cell in enumerate(column.cells):
            if doubtful in cell and is_number(cell):
                raise column.error(
                    row,
                    "may have a decimal mark or a thousands mark. "
                    'Set decimal = "point" or decimal = "comma".',
                )
    joined = "".join(column.cells)
    if mark == "point" and not re.search(r"[^0-9.eE+-]", joined):
        return column
    cells = [tidy(cell) for cell in column.cells]
    for row, cell in enumerate(cells):
        if not _GRAMMAR[mark].fullmatch(cell):
            kind = f"number with a decimal {mark}" if is_number(cell) else "number"
            raise column.error(row, f"is not a {kind}. Mend the line, or check `columns`.")
    plain = [cell.translate(_PLAIN[mark]) for cell in cells]
    return Column(column.path, column.title, column.unit, plain, column.lines)


def floats(column: Column) -> Floats:
    """The values of a column of plain numbers."""
    values = np.empty(len(column.cells))
    try:
        values[:] = list(map(float, column.cells))
    except ValueError:
        row = next(row for row, cell in enumerate(column.cells) if not is_number(cell))
        raise column.error(row, "is not a number. Mend the line, or check `columns`.") from None
    if (huge := np.abs(values) > 1e30).any():
        raise column.error(int(huge.argmax()), "is far too large. Mend the line.")
    return values
