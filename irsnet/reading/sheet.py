"""The wanted columns of a table of timed rows, read as people really save it."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import compress, count

import numpy as np
from numpy.typing import NDArray

from irsnet.common import limits
from irsnet.common.arrays import Floats, Ints
from irsnet.common.errors import InputError
from irsnet.reading import delimited
from irsnet.reading.cells import MISSING, Column, DecimalMark, floats, plain_numbers, proven_mark
from irsnet.reading.columns import Roles, find_aside, find_columns, require
from irsnet.reading.header import find_layout
from irsnet.reading.ids import natural, plain_id
from irsnet.reading.names import PLAIN_TIME_NAMES, Heading, fractions
from irsnet.reading.packed_clock import turn_of_minute
from irsnet.reading.stamps import DateOrder, from_stamps, is_stamp, spelt_out
from irsnet.reading.text import Remark, line_list
from irsnet.reading.times import Times, from_numbers, scaled_s, unit_name, with_fraction

_SAMPLE_ROWS, _SAMPLE_COLUMNS = 1000, 100
_ROLE_ORDER = ("time", "id", "x", "y", "z", "bytes")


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

    `aside` has the columns that need no value, and `unused` a sample of the cells of each column
    that has no role, by index. `kept` tells which of the file's rows are left after any gaps.
    """

    def __init__(
        self, path: str, lines: list[str], roles: Roles, options: SheetOptions, remark: Remark
    ) -> None:
        self._path, self._options, self._remark = path, options, remark
        self.given = given = dict(options.columns)
        roles = replace(roles, names={**roles.names, "date": ("date datum fecha", "day")})
        # Below a lone heading, a comma can only be a decimal mark.
        lone = len(roles.needed) == 1 and Heading.read(lines[0]).fits(PLAIN_TIME_NAMES)
        separator = (
            ";"
            if lone and not re.search(r"[,\t|#%]", lines[0])
            else delimited.find_separator(lines)
        )
        self.layout = layout = find_layout(path, lines, separator, roles.names, given, remark)
        indices = find_columns(path, layout, roles, given)
        bare = not (indices or layout.headings or "time" in given)
        self.guessed = bare and layout.width == len(roles.needed)
        if self.guessed:
            indices = {role: index for index, role in enumerate(roles.needed)}
        require(path, layout, roles, indices, given)
        if "time" not in indices and options.time_unit_s is None:
            raise InputError(
                f"{path}: with columns.time = 0 each row is a frame. Set time_unit_s to the "
                "length of one."
            )
        self.indices = indices
        aside = find_aside(layout, roles, set(indices.values()))
        self._fraction = fractions(layout.headings).get(indices.get("time", -1))
        if self._fraction:
            aside["fraction"] = self._fraction[0]
        self.lines, found, self.unused = self._read(lines, separator, indices | aside)
        self.columns = {role: found[role] for role in indices}
        self.aside = {role: found[role] for role in aside}
        self._join_dates()
        self._every = dict(self.columns)
        self.kept = self._drop_gaps((*roles.needed, *given))

        marks = {proven_mark(c.cells[:1000]) for role, c in self.columns.items() if role != "id"}
        pointless = not any("." in cell for c in self.columns.values() for cell in c.cells[:1000])
        commas = "comma" in marks or (separator == ";" and pointless)
        self._usual_mark: DecimalMark | None = "comma" if commas else None

    def heading(self, role: str) -> Heading:
        """The heading of a role's column, which is blank if there is none."""
        return self.heading_at(self.indices[role] if role in self.columns else self.layout.width)

    def heading_at(self, index: int) -> Heading:
        """The heading of any column."""
        headings = self.layout.headings
        return headings[index] if index < len(headings) else Heading("", "", None)

    def title(self, index: int) -> str:
        """How a message names a column."""
        return f"'{text}'" if (text := self.heading_at(index).text) else str(index + 1)

    def numbers(self, role: str) -> Floats:
        """A column's values."""
        return floats(self._plain(self.columns.get(role) or self.aside[role]))

    def times(self) -> Times:
        """The time of each row; dates and epoch stamps count from the earliest."""
        unit_s = self._options.time_unit_s
        if "time" not in self.columns:
            return Times(scaled_s(self._frames(), unit_s or 1), f"rows of {unit_name(unit_s or 1)}")
        column = self.columns["time"]
        if unit_s is None and (cells := spelt_out(column.cells)):
            column = replace(column, cells=cells)
        if is_stamp(column.cells[0]):
            if unit_s not in (None, 1):
                raise column.error(0, "is a date or a clock reading. Remove time_unit_s.")
            return from_stamps(column, self._options.date_order)
        if self._fraction and unit_s in (None, 1):
            with suppress(InputError):
                parts = self._plain(column), self._plain(self.aside["fraction"])
                if joined := with_fraction(*parts, self._fraction[1]):
                    self.columns["time"] = joined
                    return from_numbers(joined, 1.0)
            if all(map(str.isdecimal, column.cells)):
                self._remark(
                    f"{self._path}: column {self.aside['fraction'].title} is not used, as it does "
                    "not hold fractions of a second throughout. Mend it, or set columns.time."
                )
        plain = self._plain(self._with_ros_unit(column))
        times = from_numbers(plain, unit_s)
        unstated = unit_s is None and not plain.unit
        if unstated and (rows := turn_of_minute(plain.cells, times.seconds)):
            before, after = (column.cells[row] for row in rows)
            self._remark(
                f"{self._path}: column {column.title} is read as seconds, but looks like a clock's "
                f"hhmmss, as it goes from {before} to {after}. Then each new minute adds a false "
                "40 s. Write the times as hh:mm:ss, or set time_unit_s = 1 if they are seconds."
            )
        return times

    def gaps(self) -> Times:
        """The time column as durations, in every row of the file: a skipped row takes time too."""
        column = self._every["time"]
        cells = ["0" if cell.lower() in MISSING else cell for cell in column.cells]
        gaps = from_numbers(self._plain(replace(column, cells=cells)), self._options.time_unit_s)
        if gaps.epoch or gaps.seconds.min() < 0:
            raise column.error(
                int(gaps.seconds.argmin()), "cannot be a gap. Check columns.time and `times`."
            )
        return gaps

    def described(self) -> str:
        """Which column has which role."""
        roles = (role for role in _ROLE_ORDER if role in self.columns)
        return ", ".join(f"{role} = {self.columns[role].title}" for role in roles)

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
        return role not in self.columns and role not in self.given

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

    def _plain(self, column: Column) -> Column:
        return plain_numbers(column, self._options.decimal, self._usual_mark)

    def _frames(self) -> Floats:
        """How many earlier rows have each row's id, skipped ones included."""
        if "id" not in self.columns:
            return np.flatnonzero(self.kept).astype(float)
        counters: dict[str, Iterator[int]] = defaultdict(count)
        frames = [next(counters[plain_id(cell)]) for cell in self._every["id"].cells]
        return np.array(list(compress(frames, self.kept)), dtype=float)

    def _with_ros_unit(self, column: Column) -> Column:
        """ROS 1 writes nanoseconds, which under a simulated clock are too small to show it."""
        ros = any(heading.text.startswith("field.") for heading in self.layout.headings)
        if ros and not column.unit and all(map(str.isdecimal, column.cells)):
            values = floats(column)
            if np.ptp(values) > 1e5 * len(values):
                return replace(column, unit="ns")
        return column

    def _read(
        self, lines: list[str], separator: str, indices: dict[str, int]
    ) -> tuple[list[int], dict[str, Column], dict[int, list[str]]]:
        layout = self.layout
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

        columns = {
            role: Column(path, self.title(index), self.heading_at(index).unit, column, numbers)
            for role, (index, column) in zip(indices, picks, strict=True)
        }
        others = (i for i in range(min(width, _SAMPLE_COLUMNS)) if i not in indices.values())
        unused = {index: [cells[index] for cells in sample] for index in others}
        return numbers, columns, {index: cells for index, cells in unused.items() if any(cells)}

    def _join_dates(self) -> None:
        dates, times = self.columns.pop("date", None), self.columns.get("time")
        if dates is None or times is None:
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

    def _drop_gaps(self, wanted: tuple[str, ...]) -> NDArray[np.bool_]:
        lines = self.lines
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
            self.lines = list(compress(lines, keep))
            for columns in (self.columns, self.aside):
                for role, column in columns.items():
                    cells = list(compress(column.cells, keep))
                    columns[role] = replace(column, cells=cells, lines=self.lines)
        return keep
