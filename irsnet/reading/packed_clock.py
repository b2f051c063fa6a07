"""Tells clock readings without colons, such as NMEA's 123519.00, from seconds."""

import re

import numpy as np

from irsnet.common.arrays import Floats

_PACKED = re.compile(r"\d{5,6}(\.\d*)?")  # a spreadsheet drops the zero before an early hour
_SKIPPED_S = 40  # from 60 to 99, in every minute
_LONGEST_STEP_S = 10  # rarer samples may miss those 40 by their rhythm alone
_LEAST_SKIPPED_STEPS = 16  # times at random leave so many empty once in nine million


def turn_of_minute(cells: list[str], values: Floats) -> tuple[int, int] | None:
    """The rows on either side of a minute's end, if the column is surely hhmmss.

    Every value must be a time of day, and the jumps from 59 to 00 must be ordinary steps on a
    clock. As seconds they would be pauses of just the right length, in just the right places.
    """
    if not all(map(_PACKED.fullmatch, cells)):
        return None
    packed, rows = np.unique(values, return_index=True)
    hours, minutes, seconds = packed // 10_000, packed // 100 % 100, packed % 100
    if hours.max() > 23 or minutes.max() > 59 or seconds.max() >= 60:
        return None
    # The last step leads round to the first value, for a recording that passes midnight.
    clock_s = 3600 * hours + 60 * minutes + seconds
    steps_s = np.diff(clock_s, append=clock_s[0] + 86_400)
    within = np.append(np.diff(packed // 100) == 0, False)
    if not within.any() or (usual_s := steps_s[within].mean()) > _LONGEST_STEP_S:
        return None
    smooth = ~within & (steps_s <= 1.5 * np.percentile(steps_s[within], 95))
    turns = int(smooth.sum())
    if 2 * turns < (~within).sum() - 1 or turns * _SKIPPED_S < _LEAST_SKIPPED_STEPS * usual_s:
        return None
    first = int(smooth.argmax())
    return int(rows[first]), int(rows[(first + 1) % len(rows)])
