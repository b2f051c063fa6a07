"""The wanted columns of a table of timed rows, read as people really save it."""

import re
import unicodedata
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import compress

import numpy as np

from irsnet.common import limits
from irsnet.common.arrays import Floats, Ints
from irsnet.common.errors import InputError
from irsnet.reading import delimited
from irsnet.reading.cells import MISSING, Column, DecimalMark, floats, plain_numbers, proven_mark
from irsnet.reading.header import Given, Heading, Layout, Names, find_columns, find_layout
from irsnet.reading.stamps import DateOrder, is_stamp, seconds_from_numbers, seconds_from_stamps
from irsnet.reading.text import Remark, line_list

_SAMPLE_ROWS, _SAMPLE_COLUMNS = 1000, 100


@dataclass(frozen=True)
class SheetOptions:
    """What a user may say about a table. Whatever is left out is worked out from the file."""

    columns: tuple[tuple[str, str | int], ...] = ()
    time_unit_s: float | None = None
    decimal: DecimalMark | None = None
    date_order: DateOrder | None = None
    encoding: str | None = None
    skip_gaps: bool = False


class Sheet:
    """The columns of a table by role, with a value in every row.

    `needed` lists the roles that must be there, which are also the columns, in order, of a table
    that has just that many and no header. `names` gives the header names of every role.
    `unused` has a sample of the cells of each other column, under its title.
    """

    def __init__(
        self,
        path: str,
        lines: list[str],
        names: Names,
        needed: tuple[str, ...],
        options: SheetOptions,
        remark: Remark,
    ) -> None:
        self._path, self._options, self._remark = path, options, remark
        given = dict(options.columns)
        names = {**names, "date": ("date datum fecha", "day")}
        # Below a lone heading, a comma can only be a decimal mark.
        lone = len(needed) == 1 and Heading.read(lines[0]).name in names["time"][0].split()
        separator = (
            ";"
            if lone and not re.search(r"[,\t|#%]", lines[0])
            else delimited.find_separator(lines)
        )
        layout = find_layout(path, lines, separator, names, given, remark)
        indices = find_columns(path, layout, names, given)
        self.guessed = not indices and not layout.headings and layout.width == len(needed)
        if self.guessed:
            indices = {role: index for index, role in enumerate(needed)}
        self._require(needed, indices, layout)
        self.headings = {
            r: layout.headings[i].name for r, i in indices.items() if i < len(layout.headings)
        }
        self.columns, self.unused = self._read(lines, separator, layout, indices)
        self._join_dates()
        self._drop_gaps((*needed, *given))

        marks = {proven_mark(c.cells[:1000]) for role, c in self.columns.items() if role != "id"}
        pointless = not any("." in cell for c in self.columns.values() for cell in c.cells[:1000])
        commas = "comma" in marks or (separator == ";" and pointless)
        self._usual_mark: DecimalMark | None = "comma" if commas else None

    def numbers(self, role: str) -> Floats:
        """A column's values."""
        return floats(self._plain(role))

    def times_s(self) -> Floats:
        """The time of each row; dates and epoch stamps count from the earliest."""
        column = self.columns["time"]
        if is_stamp(column.cells[0]):
            if self._options.time_unit_s not in (None, 1):
                raise column.error(0, "is a date or a clock reading. Remove time_unit_s.")
            return seconds_from_stamps(column, self._options.date_order)
        return seconds_from_numbers(self._plain("time"), self._options.time_unit_s)

    def rows_by_id(self, times_s: Floats) -> dict[str | None, Ints]:
        """Each id's rows in time order, or in file order at one time. With no ids, under None."""
        if "id" not in self.columns:
            return {None: np.argsort(times_s, kind="stable")}
        cells = self.columns["id"].cells
        names = {cell: plain_id(cell) for cell in set(cells)}
        codes = {name: code for code, name in enumerate(sorted(set(names.values()), key=natural))}
        self._remark_lookalikes(list(codes))
        coded = np.array([codes[names[cell]] for cell in cells])
        rows = np.lexsort((times_s, coded))
        return dict(zip(codes, np.split(rows, np.bincount(coded).cumsum()[:-1]), strict=True))

    def lacks(self, role: str) -> bool:
        """Whether no column has that role, and the user has not said so."""
        return role not in self.columns and role not in dict(self._options.columns)

    def _remark_lookalikes(self, names: list[str]) -> None:
        if len(names) > 10 * limits.USERS:
            raise InputError(
                f"{self._path} has {len(names):,} ids, far over the limit of {limits.USERS:,} "
                "users. Cut it down, or set columns.id (0 if there is none)."
            )
        seen: dict[str, str] = {}
        for name in names:
            other = seen.setdefault(
                unicodedata.normalize("NFKC", name).casefold().rstrip("."), name
            )
            if other != name:
                self._remark(f"{self._path}: the ids '{other}' and '{name}' count as two users.")
                return

    def _plain(self, role: str) -> Column:
        return plain_numbers(self.columns[role], self._options.decimal, self._usual_mark)

    def _require(self, needed: tuple[str, ...], indices: Given, layout: Layout) -> None:
        if absent := [role for role in needed if role not in indices]:
            texts = ", ".join(heading.text[:40] for heading in layout.headings[:12])
            has = f"the columns {texts}" if texts else f"{layout.width} columns and no header"
            example = ", ".join(f"{role} = {number}" for number, role in enumerate(needed, 1))
            raise InputError(
                f"{self._path} has {has}, so it is unclear which is {' and which '.join(absent)}. "
                f"Set `columns` by name or by number, such as columns = {{ {example} }}."
                + (" If it is not a table, set `format`." if len(needed) > 1 else "")
            )

    def _read(
        self, lines: list[str], separator: str, layout: Layout, indices: dict[str, int]
    ) -> tuple[dict[str, Column], dict[str, list[str]]]:
        path, width = self._path, layout.width
        header = [heading.text for heading in layout.headings]
        picks: list[tuple[int, list[str]]] = [(index, []) for index in indices.values()]
        numbers: list[int] = []
        repeats, sample = [], []
        stride = len(lines) // _SAMPLE_ROWS + 1
        for number, cells in delimited.read_rows(path, lines, separator, layout.after):
            if cells == header:
                repeats.append(number)
                continue
            if len(cells) != width:
                # Between spaces an empty cell leaves no trace, and shifts those after it.
                if separator == delimited.SPACES or any(cells[width:]):
                    raise InputError(
                        f"{path}, line {number}: {len(cells)} cells, where the table has {width}. "
                        "Mend or remove the line."
                    )
                cells += [""] * (width - len(cells))
            # Neighbouring rows, as a stride alone could fall in step with the ids.
            if len(numbers) // 8 % stride == 0:
                sample.append(cells[:_SAMPLE_COLUMNS])
            numbers.append(number)
            for index, column in picks:
                column.append(cells[index])
        if repeats:
            self._remark(f"{path}: skipped a repeat of the header on {line_list(repeats)}.")
        if hidden := [
            number
            for number, line in enumerate(lines, 1)
            if line[:1] in ("#", "%")
            and delimited.is_comment(line)
            and len(cells := delimited.split(line[1:2000], separator)) == width
            and 2 * delimited.count_values(cells) > min(width, 100)
        ]:
            self._remark(f"{path}: skipped {line_list(hidden)} of data marked as a comment.")

        def title(index: int) -> str:
            return f"'{header[index]}'" if index < len(header) and header[index] else str(index + 1)

        columns = {}
        for role, (index, column) in zip(indices, picks, strict=True):
            unit = layout.headings[index].unit if index < len(header) else None
            columns[role] = Column(path, title(index), unit, column, numbers)
        others = (i for i in range(min(width, _SAMPLE_COLUMNS)) if i not in indices.values())
        unused = {title(index): [cells[index] for cells in sample] for index in others}
        return columns, {name: cells for name, cells in unused.items() if any(cells)}

    def _join_dates(self) -> None:
        dates, times = self.columns.pop("date", None), self.columns["time"]
        if dates is None:
            return
        clocks = any(re.match(r"\d\d?:", cell) for cell in times.cells[:100])
        if clocks and any(is_stamp(cell) for cell in dates.cells[:100]):
            pairs = zip(dates.cells, times.cells, strict=True)
            cells = [f"{day} {clock}" if day and clock else "" for day, clock in pairs]
            self.columns["time"] = replace(times, cells=cells)
        elif 1 < len(set(dates.cells)) < len(dates.cells):
            self._remark(
                f"{self._path}: column {dates.title} changes, but is not used. If the times start "
                "again each day, write dates and times as 2024-03-01 14:05:09."
            )

    def _drop_gaps(self, wanted: tuple[str, ...]) -> None:
        lines = self.columns["time"].lines
        keep = np.ones(len(lines), dtype=bool)
        for role, column in list(self.columns.items()):
            missing = {""} if role == "id" else MISSING
            gaps = np.array([cell.lower() in missing for cell in column.cells], dtype=bool)
            where = f"{self._path}: column {column.title} has no"
            if gaps.all():
                if role in wanted:
                    raise InputError(f"{where} values. Check the file and columns.{role}.")
                self._remark(f"{where} values, and is not used.")
                del self.columns[role]
            elif gaps.any():
                where += f" value on {line_list(list(compress(lines, gaps)))}"
                if not self._options.skip_gaps:
                    raise InputError(f"{where}. Fill it in, or set skip_gaps = true to skip it.")
                self._remark(f"{where}; skipped.")
                keep &= ~gaps
        if not keep.any():
            raise InputError(f"{self._path} has no complete row. Check the file and `columns`.")
        if not keep.all():
            lines = list(compress(lines, keep))
            for role, column in self.columns.items():
                cells = list(compress(column.cells, keep))
                self.columns[role] = replace(column, cells=cells, lines=lines)


def plain_id(cell: str) -> str:
    """An id in one spelling: 7, 7.0, 7,0 and 7.000e+00 are the same user, but 1.10 is not 1.1."""
    if whole := re.fullmatch(r"(-?\d+)[.,]0+", cell):
        return whole[1]
    if re.fullmatch(r"-?\d[.,]\d{1,30}[eE]\+?\d\d?", cell):
        value = Decimal(cell.replace(",", "."))
        return str(int(value)) if value == int(value) else cell
    return unicodedata.normalize("NFC", cell)


def natural(name: str) -> tuple[list[str], str]:
    """A sort key that puts car2 before car10."""
    parts = re.split(r"(\d+)", name)
    return [part.zfill(24) if index % 2 else part for index, part in enumerate(parts)], name
