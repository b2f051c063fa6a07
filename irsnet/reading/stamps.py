"""Seconds from a column of times: plain numbers, epoch stamps, dates or clock readings."""

import re
from datetime import date
from decimal import Decimal
from typing import Literal

import numpy as np

from irsnet.common.arrays import Floats
from irsnet.reading.cells import Column, floats, tidy

DateOrder = Literal["dmy", "mdy", "ymd"]

TIME_UNITS_S = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "μs", "usec", "micros", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nsec", "nanos", "nanoseconds"), 1e-9),
    **dict.fromkeys(("min", "minutes"), 60.0),
    **dict.fromkeys(("h", "hours"), 3600.0),
}

_EPOCH_FROM_S = 1e8  # ten times the longest run, so no simulation time
_EPOCH_YEARS_S = 6e8, 4.2e9  # 1989 to 2103
_SHEET_DAYS = 32_000, 74_000  # the same years, as a spreadsheet counts them
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

_STAMP = re.compile(
    r"""(?:(?:[a-z]{3,9},\ )?
           (?P<date>\d{1,4}[-/.]\d\d?[-/.]\d{1,4} | \d{8}(?=T)
             | \d\d?\.?[-\ ][a-z]{3,9}\.?[-\ ]\d{2,4} | [a-z]{3,9}\.?\ \d\d?,?\ \d{4})
           (?:$|T|,?\ +|_))?
        (?:(?P<clock>\d\d?:\d\d?(?::\d\d?)? | (?<=T)\d{6}) (?:[.,](?P<fraction>\d{1,18}))?
           \ ?(?P<half>[ap]m)? \ ?(?P<zone>Z|UTC|GMT|(?:UTC|GMT)?[+-]\d\d(?::?\d\d)?)?)?""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)


def is_stamp(cell: str) -> bool:
    """Whether the cell is a date, a clock reading, or both."""
    return bool(cell and _STAMP.fullmatch(tidy(cell)))


def seconds_from_numbers(column: Column, unit_s: float | None) -> Floats:
    """Times as they stand, except that epoch stamps count from the earliest."""
    values = floats(column)
    first = int(values.argmin())
    if unit_s is None:
        unit_s = _unit_s(column, values)
    if values[first] * unit_s < _EPOCH_FROM_S:
        # Dividing by a whole rate gives 35 frames of 0.04 s as 1.4 s, where multiplying does not.
        rate = 1 / unit_s
        return values / round(rate) if abs(rate - round(rate)) < 1e-12 * rate else values * unit_s
    # A double cannot hold all the digits of an epoch stamp, so subtract before rounding.
    stamps = [Decimal(cell) for cell in column.cells]
    earliest, unit = min(stamps), Decimal(repr(unit_s))
    return np.array([float((stamp - earliest) * unit) for stamp in stamps])


def _unit_s(column: Column, values: Floats) -> float:
    if column.unit in TIME_UNITS_S:
        return TIME_UNITS_S[column.unit]
    if column.unit == "frames":
        raise column.error(0, "counts frames or steps. Set time_unit_s to the length of one.")
    for unit_s in (1.0, 1e-3, 1e-6, 1e-9):
        if _EPOCH_YEARS_S[0] <= values.min() * unit_s <= values.max() * unit_s <= _EPOCH_YEARS_S[1]:
            return unit_s
    if column.unit:
        raise column.error(0, f"is in '{column.unit}', an unknown unit. Set time_unit_s.")
    if values.max() >= _EPOCH_FROM_S:
        raise column.error(
            int(values.argmax()),
            "is too large for seconds, yet the column does not hold only epoch stamps. "
            "Set time_unit_s, or mend the stray times.",
        )
    steps = np.diff(np.unique(values))
    if _SHEET_DAYS[0] < values.min() < _SHEET_DAYS[1] and len(steps) and np.median(steps) < 9e-4:
        raise column.error(
            0, "may be a spreadsheet's date, in days. Set time_unit_s to 86400 if so, else to 1."
        )
    return 1.0


def seconds_from_stamps(column: Column, order: DateOrder | None) -> Floats:
    """Seconds since the earliest of the dates or clock readings."""
    dates, clocks_ns = [], []
    form = None
    for row, cell in enumerate(column.cells):
        match = _STAMP.fullmatch(tidy(cell))
        if not match:
            raise column.error(row, "is not a date or a time. Write it as 2024-03-01 14:05:09.25.")
        form = form or (bool(match["date"]), bool(match["zone"]))
        if form != (bool(match["date"]), bool(match["zone"])):
            raise column.error(row, "differs from the first stamp in having a date or a time zone.")
        dates.append(match["date"])
        try:
            clocks_ns.append(_clock_ns(match))
        except ValueError as error:
            raise column.error(row, str(error)) from None
    times_ns = np.array(clocks_ns, dtype=np.int64)
    if dates[0]:
        days = _days(column, dates, order)
        if days.max() > 50_000:
            raise column.error(int(days.argmax()), "is over a century after the earliest date.")
        times_ns += days.astype(np.int64) * 86_400 * 10**9
    elif (wraps := np.diff(times_ns) < -11 * 3600 * 10**9).any():
        mend = "Add the dates, and use a 24-hour clock."
        raise column.error(int(wraps.argmax()) + 1, f"may be past midnight or noon. {mend}")
    elif column.cells[0].count(":") == 1 and (wraps := np.diff(times_ns) < -1800 * 10**9).any():
        raise column.error(int(wraps.argmax()) + 1, "may be past the hour. Write h:mm:ss.")
    seconds: Floats = (times_ns - times_ns.min()) / 1e9
    return seconds


def _clock_ns(match: re.Match[str]) -> int:
    clock, fraction, half, zone = match.group("clock", "fraction", "half", "zone")
    if not clock:
        return 0
    parts = [int(part) for part in re.findall(r"\d\d?", clock)]
    if len(parts) == 2:
        if not (fraction or match["date"] or half):
            raise ValueError("may be hours and minutes, or minutes and seconds. Write h:mm:ss.")
        parts = [0, *parts] if fraction else [*parts, 0]
    hours, minutes, seconds = parts
    if minutes > 59 or seconds > 60 or (match["date"] and hours > 24):
        raise ValueError("is not a time of day. Mend the line.")
    if half:
        hours = hours % 12 + 12 * (half.lower() == "pm")
    if zone and (offset := re.search(r"([+-])(\d\d):?(\d*)", zone)):
        minutes -= int(offset[1] + "1") * (60 * int(offset[2]) + int(offset[3] or 0))
    return ((hours * 60 + minutes) * 60 + seconds) * 10**9 + int((fraction or "").ljust(9, "0")[:9])


def _days(column: Column, dates: list[str], order: DateOrder | None) -> Floats:
    """Days since the earliest date, under the one order of day and month that fits them all."""
    readings: list[Floats] = []
    bad_row = 0
    short = ["ymd"] if re.fullmatch(r"\d\d-\d\d-\d\d", dates[0]) else []
    for candidate in [order] if order else ["dmy", "mdy", *short]:
        known = {}
        for text in dict.fromkeys(dates):
            try:
                known[text] = _date(text, candidate).toordinal()
            except ValueError:
                bad_row = max(bad_row, dates.index(text))
                break
        else:
            days = np.array([known[text] for text in dates], dtype=np.float64)
            readings.append(days - days.min())
    if not readings:
        raise column.error(bad_row, "is not a date in the same order as the others. Mend the line.")
    if (differ := (np.array(readings) != readings[0]).any(axis=0)).any():
        raise column.error(
            int(differ.argmax()),
            'reads as more than one date. Set date_order = "dmy", "mdy" or "ymd".',
        )
    return readings[0]


def _date(text: str, order: str) -> date:
    numbers = re.findall(r"\d+", text)
    if name := re.search("[a-z]{3}", text.lower()):
        (day, year), month = numbers, str(_MONTHS.index(name[0]) + 1)
    elif len(numbers) == 1:
        year, month, day = text[:4], text[4:6], text[6:]
    elif len(numbers[0]) > 2 or order == "ymd":
        year, month, day = numbers
    elif order == "dmy" or "." in text:
        day, month, year = numbers
    else:
        month, day, year = numbers
    return date(int(year) + 2000 * (len(year) <= 2), int(month), int(day))
