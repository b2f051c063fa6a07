"""Advice on `columns` for a table of positions, worked out from its headings and first rows.

People paste what an error proposes, so numbers are offered only where the data bears them out.
"""

import re
from itertools import permutations

import numpy as np

from irsnet.common.arrays import Floats
from irsnet.mobility.files.axes import NO_POSITION
from irsnet.reading.cells import is_number, tidy
from irsnet.reading.header import Layout
from irsnet.reading.ids import are_labels, like_ids, plain_id
from irsnet.reading.names import Heading, fractions, sibling
from irsnet.reading.stamps import is_stamp
from irsnet.reading.text import excerpt

Found = dict[str, int]

_LEADING = 3  # columns in which a time and an id are looked for
_FRAMES = "Set time_unit_s to the time from one row to the next."


def propose(layout: Layout, settled: Found) -> str:
    """A few sentences that say what to set."""
    values = [_values([row[at] for row in layout.rows]) for at in range(min(layout.width, 200))]
    if not layout.headings and _are_poses(values):
        return (
            "Its rows look like KITTI's pose matrices: set columns = { time = 0, x = 4, y = 8, "
            f'z = 12 }} and up = "-y". {_FRAMES}'
        )
    found = _by_name(layout, values, settled) if layout.headings else _by_value(layout, values)
    if not found or any(found.get(role) != index for role, index in settled.items()):
        return (
            "Set `columns` to the name or the number, from 1, of each of time, x and y, and of z "
            "and id if it has them; time = 0 makes each row a frame. Its first row is "
            f"{excerpt(' '.join(layout.rows[0]))}. If it is not a table, set `format`."
        )
    roles = [role for role in ("time", "id", "x", "y", "z") if role in found]
    numbers = ", ".join(f"{role} = {found[role] + 1}" for role in roles)
    advice = f"It looks like columns = {{ {numbers} }}; check that, and set it."
    if found["time"] < 0:
        return f"{advice} {_FRAMES}"
    times = values[found["time"]] if found["time"] < len(values) else None
    if times is not None and not (times % 1).any() and times.max() < 1e8:
        advice += " If the times count frames, set time_unit_s to the length of one."
    return advice


def _values(cells: list[str]) -> Floats | None:
    """A column as numbers. Stamps count as an epoch's seconds, in the order of their text."""
    if all(map(is_stamp, cells)):
        return np.asarray(1e9 + np.unique(cells, return_inverse=True)[1], float)
    try:
        found = np.array([float(tidy(cell).replace(",", ".")) for cell in cells if is_number(cell)])
    except ValueError:
        return None
    return found if len(found) == len(cells) and (np.abs(found) < 1e30).all() else None


def _rises(values: Floats | None) -> bool:
    if values is None:
        return False
    steps = np.diff(values)
    return bool((steps >= 0).all() and 2 * (steps > 0).sum() >= len(steps))


def _are_poses(values: list[Floats | None]) -> bool:
    """Rows of a 3 × 4 matrix whose first three columns are a rotation."""
    numeric = [column for column in values if column is not None]
    if not len(values) == len(numeric) == 12:
        return False
    turns = np.array(numeric).T.reshape(-1, 3, 4)[:, :, :3]
    return bool(np.allclose(turns @ turns.transpose(0, 2, 1), np.eye(3), atol=0.01))


def _by_name(layout: Layout, values: list[Floats | None], settled: Found) -> Found | None:
    """The first columns headed like `a_x`, `a_y` and `a_z` that are no other kind of vector."""
    headings, found = layout.headings[:200], dict(settled)
    starts = [settled["x"]] if "x" in settled else range(len(headings))
    for x in (x for x in starts if x < len(headings) and "y" not in found):
        if not NO_POSITION.search(headings[x].name) and (y := sibling(headings, x, "x", "y")):
            found |= {"x": x, "y": y}
    if not {"x", "y"} <= set(found):
        return None
    if found["x"] < len(headings) and (z := sibling(headings, found["x"], "x", "z")):
        found.setdefault("z", z)
    if "time" not in found:
        parts = {index for index, _ in fractions(headings).values()}
        free = [at for at in range(len(headings)) if at not in {*found.values(), *parts}]
        timely = [at for at in free if _like_time(headings[at]) and values[at] is not None]
        if not timely and any(_rises(values[at]) for at in free):
            return None
        found["time"] = timely[0] if timely else -1
        if timely and "id" not in found and not _rises(values[timely[0]]):
            return None
    return found


def _like_time(heading: Heading) -> bool:
    return heading.fits("*time* *stamp* *clock* *frame* *sec") and not heading.fits("*delta*")


def _by_value(layout: Layout, values: list[Floats | None]) -> Found | None:
    """A time and perhaps an id in the first columns, and the position after them."""
    lead = _time_and_id(layout, values)
    if lead is None:
        return None
    first = max(lead.values()) + 1
    rest = values[first:]
    if len(rest) < 2 or rest[0] is None or rest[1] is None:
        return None
    if any(column is not None and column.max() > 1e8 for column in rest):
        return None  # no position is that large, so the time may be there
    found = lead | {"x": first, "y": first + 1}
    turn = [column for column in rest[3:7] if column is not None]
    posed = len(turn) == 4 and np.allclose(np.linalg.norm(turn, axis=0), 1, atol=0.01)
    if len(rest) > 3 and not posed:
        return None  # boxes, velocities or angles may stand anywhere among so many
    return found | ({"z": first + 2} if len(rest) > 2 and rest[2] is not None else {})


def _time_and_id(layout: Layout, values: list[Floats | None]) -> Found | None:
    """Of the pairs under which each id's times rise, the one that gives the smoothest paths."""
    scores = {}
    for time, id_ in permutations(range(min(_LEADING, len(values) - 2)), 2):
        cells, times = [row[id_] for row in layout.rows], values[time]
        flat = [column for column in values[max(time, id_) + 1 :][:2] if column is not None]
        if times is None or len(flat) < 2 or abs(time - id_) > 1 or not are_labels(cells):
            continue
        codes = np.unique([plain_id(cell) for cell in cells], return_inverse=True)[1]
        order = np.argsort(codes, kind="stable")
        same = np.diff(codes[order]) == 0
        if not same.any() or (np.diff(times[order])[same] <= 0).any():
            continue
        step = np.hypot(*np.diff(np.array(flat)[:, order]))[same].mean()
        lone = not codes.any() and not re.search(r"[.,]", "".join(cells))
        if lone and id_ > time and all(not (column % 1).any() for column in flat):
            return None  # a constant whole number may as well be x
        if lone or (like_ids(cells) and step <= np.hypot(*np.diff(flat)).mean()):
            scores[time, id_] = max(time, id_), step
    if scores:
        time, id_ = min(scores, key=scores.__getitem__)
        return {"time": time, "id": id_}
    if len(values) > 3 and (second := values[1]) is not None and second.min() > 1e8:
        return {"time": 1} if _rises(second) else None  # after a row's number
    if (first := values[0]) is None or not _rises(first):
        return None
    # A coordinate may rise too, but hardly in even steps.
    steps = np.diff(first)
    even = not len(steps) or np.median(np.abs(steps - np.median(steps))) <= np.median(steps) / 10
    return {"time": 0} if even or first.min() > 1e8 else None
