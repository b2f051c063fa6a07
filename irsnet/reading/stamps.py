"""Seconds from a column of dates or clock readings."""

import re
from datetime import date
from typing import Literal

import numpy as np

from irsnet.common.arrays import Ints
from irsnet.reading.cells import Column, tidy
from irsnet.reading.times import Epoch, Times

DateOrder = Literal["dmy", "mdy", "ymd"]

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DAY_NS = 86_400 * 10**9
# Hours ahead of UTC. Names with several meanings, such as CST and IST, are left out.
_ZONES_H = {
    **{"WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "JST": 9, "KST": 9},
    **{"EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
}

_STAMP = re.compile(
    r"""(?:(?:[a-z]{3,9},\ )?
           (?P<date>\d{1,4}[-/.]\d\d?[-/.]\d{1,4} | \d{8}(?=T)
             | \d\d?\.?[-\ /][a-z]{3,9}\.?[-\ /]\d{2,4} | [a-z]{3,9}\.?\ +\d\d?,?\ \d{4})
           (?:$|T|,?\ +|[_:]))?
        (?:(?P<clock>\d\d?:\d\d?(?::\d\d?)? | (?<=T)\d{6}) (?:[.,](?P<fraction>\d{1,18}))?
           \ ?(?P<half>[ap]m)? \ ?(?P<zone>Z|UTC|GMT|(?:UTC|GMT)?[+-]\d\d(?::?\d\d)?)?
           (?(date)(?P<place>(?<=\ )
             (?:[a-z]{3,5}|[^\d,;|\t]{3,40}(?:time|zeit)|[^\0-\x7f]{2,12}))?))?""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)
# Other ways to write a stamp, each with its rewriting in one of the forms above.
_REWRITINGS = [
    (re.compile(pattern, re.ASCII), form)
    for pattern, form in (
        (  # loggers that keep to the characters of a file's name, and cameras
            r"(\d{4})[-._:/]?(\d\d)[-._:/]?(\d\d)[-_ T](\d\d)[-._:]?(\d\d)[-._:]?(\d\d)"
            r"(?:[.,](\d+)|[-_:](\d{3}|\d{6}|\d{9}))?(Z?)",
            r"\1-\2-\3 \4:\5:\6.\7\g<8>0\9",
        ),
        (r"(\d\d?[-/.]\d\d?[-/.]\d{4})[_ ](\d\d?)[-.](\d\d)[-.](\d\d(?:\.\d+)?)", r"\1 \2:\3:\4"),
        (r"(\d\d?:\d\d:\d\d):(\d{3})", r"\1.\2"),
        (r"\w{3} (\w{3} +\d\d?) ([\d:.]{8,})( [A-Z]{3,5})? (\d{4})", r"\1 \4 \2\3"),  # C's ctime
        (r"0 days (\d\d:\d\d:[\d.]+)", r"\1"),  # pandas' durations
    )
]
# As a number this would be too large for epoch milliseconds, and too small for microseconds.
_DIGITS = re.compile(r"((?:19|20)\d\d[01]\d[0-3]\d)([0-2]\d[0-5]\d[0-6]\d)(?:(\d{3})|\.(\d+))?")


def is_stamp(cell: str) -> bool:
    """Whether the cell is a date, a clock reading, or both."""
    return bool(cell and _match(cell))


def spelt_out(cells: list[str]) -> list[str] | None:
    """Stamps of digits alone, such as 20240301140509, as dates; None if they are not that."""
    if not all(map(_DIGITS.fullmatch, cells)):
        return None
    return [_DIGITS.sub(r"\1T\2.\3\g<4>0", cell) for cell in cells]


def _match(cell: str) -> re.Match[str] | None:
    cell = tidy(cell)
    if match := _STAMP.fullmatch(cell):
        return match
    for pattern, form in _REWRITINGS:
        if other := pattern.fullmatch(cell):
            return _STAMP.fullmatch(other.expand(form))
    return None


def from_stamps(column: Column, order: DateOrder | None) -> Times:
    """Seconds since the earliest of the dates or clock readings."""
    dates, clocks_ns = [], []
    first = None
    for row, cell in enumerate(column.cells):
        if not (match := _match(cell)):
            raise column.error(row, "is not a date or a time. Write it as 2024-03-01 14:05:09.25.")
        zoned = bool(match["zone"]) or match["place"] in _ZONES_H
        form = bool(match["date"]), zoned, None if zoned else match["place"]
        if form != (first := first or form):
            raise column.error(row, "differs from the first stamp in its date or its time zone.")
        dates.append(match["date"])
        try:
            clocks_ns.append(_clock_ns(match))
        except ValueError as error:
            raise column.error(row, str(error)) from None
    times_ns, midnight_ns = np.array(clocks_ns, dtype=np.int64), 0
    if dates[0]:
        days = _days(column, dates, order)
        if np.ptp(days) > 50_000:
            raise column.error(int(days.argmax()), "is over a century after the earliest date.")
        times_ns += (days - days.min()) * _DAY_NS
        midnight_ns = (int(days.min()) - date(1970, 1, 1).toordinal()) * _DAY_NS
    elif (wraps := np.diff(times_ns) < -11 * 3600 * 10**9).any():
        mend = "Add the dates, and use a 24-hour clock."
        raise column.error(int(wraps.argmax()) + 1, f"may be past midnight or noon. {mend}")
    elif column.cells[0].count(":") == 1 and (wraps := np.diff(times_ns) < -1800 * 10**9).any():
        raise column.error(int(wraps.argmax()) + 1, "may be past the hour. Write h:mm:ss.")
    seconds = (times_ns - times_ns.min()) / 1e9
    epoch = Epoch(midnight_ns + int(times_ns.min()), float(seconds.max()), zoned)
    return Times(seconds, "dates" if dates[0] else "clock readings", epoch)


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
    elif not zone:
        hours -= _ZONES_H.get(match["place"], 0)
    return ((hours * 60 + minutes) * 60 + seconds) * 10**9 + int((fraction or "").ljust(9, "0")[:9])


def _days(column: Column, dates: list[str], order: DateOrder | None) -> Ints:
    """Each date's number, under the one order of day and month that gives these intervals."""
    readings: list[Ints] = []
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
            readings.append(np.array([known[text] for text in dates], dtype=np.int64))
    if not readings:
        raise column.error(bad_row, "is not a date in the same order as the others. Mend the line.")
    elapsed = np.array([days - days.min() for days in readings])
    if (differ := (elapsed != elapsed[0]).any(axis=0)).any():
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
