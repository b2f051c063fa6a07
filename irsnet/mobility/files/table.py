"""Tables with a position a row."""

import re

import numpy as np

from irsnet.common.arrays import Floats, Ints
from irsnet.common.errors import InputError
from irsnet.mobility.files.geographic import project
from irsnet.mobility.files.recording import ReadOptions, Recording, Samples
from irsnet.reading.header import ID_NAMES, LENGTH_UNITS_M, TIME_NAMES
from irsnet.reading.sheet import Sheet, plain_id
from irsnet.reading.text import Remark, line_list

_SPELLINGS = (
    "@ pos@ @pos position@ @position loc@ @loc location@ coord@ @coord @coordinate p@ t@ "
    "@center center@ @centre local@ world@ vehicle@ person@ poseposition@ fieldposeposition@"
)
_LONGITUDE, _LATITUDE = "lon lng long longitude", "lat latitude"
_NAMES = {
    "time": TIME_NAMES,
    "id": ID_NAMES,
    "x": ("x", _SPELLINGS.replace("@", "x") + " east easting", _LONGITUDE),
    "y": ("y", _SPELLINGS.replace("@", "y") + " north northing", _LATITUDE),
    "z": ("z", _SPELLINGS.replace("@", "z"), "height up alt altitude elevation ele"),
}


def read(path: str, lines: list[str], options: ReadOptions, remark: Remark) -> Recording:
    """Each id's samples; it exists from the first to the last. With no ids, one user named 0."""
    sheet = Sheet(path, lines, _NAMES, ("time", "x", "y"), options.sheet, remark)
    times_s = sheet.times_s()
    if sheet.guessed:
        if (np.diff(times_s) < 0).any():
            raise InputError(
                f"{path} has no header, and its first column does not rise like a time. "
                "Set `columns`, such as columns = { time = 1, x = 2, y = 3 }."
            )
        remark(f"{path} has no header, so it is read as time, x, y. Set `columns` to confirm.")
    if sheet.headings.get("z") == "height" and "z" not in dict(options.sheet.columns):
        remark(f"{path}: height is read as z. Set columns.z to confirm, or to 0 if it is a size.")
    positions_m = _positions_m(path, sheet, options, int(times_s.argmin()))
    groups = sheet.rows_by_id(times_s)
    if len(groups) == len(times_s) > 2 and "id" not in dict(options.sheet.columns):
        raise InputError(
            f"{path}: column {sheet.columns['id'].title} differs on every row, so each user would "
            "exist for one instant. Set columns.id to the users' column, or to 0 if there is none."
        )

    recording: Recording = {}
    merged: list[Ints] = []
    clashes = 0
    for name, rows in groups.items():
        last = np.append(np.diff(times_s[rows]) > 0, True)
        if not last.all():
            merged.append(rows[~last])
            clashes += int(np.diff(positions_m[rows], axis=0)[~last[:-1]].any(axis=1).sum())
            rows = rows[last]
        span_s = float(times_s[rows[0]]), float(times_s[rows[-1]])
        recording[name or "0"] = Samples(times_s[rows], positions_m[rows], (span_s,))
    if merged:
        numbers = np.array(sheet.columns["time"].lines)[np.sort(np.concatenate(merged))]
        where = line_list(numbers.tolist())
        if sheet.lacks("id") and clashes > max(1, len(times_s) / 3):
            raise InputError(
                f"{path}: the time of {where} comes again with another position, as if there "
                "were several users. Set columns.id to their column, or to 0 for one user."
            )
        remark(f"{path}: skipped {where}, as a later row has the same user and time.")
    if sheet.lacks("id"):
        for title in [title for title, cells in sheet.unused.items() if _like_ids(cells)][:1]:
            remark(
                f"{path}: column {title} may name several users, but all rows are read as one. "
                "Set columns.id to that column, or to 0 for one user."
            )
    return recording


def _like_ids(cells: list[str]) -> bool:
    """A few words or whole numbers that each come again."""
    names = {plain_id(cell) for cell in cells if cell}
    measured = any(re.fullmatch(r"[-+]?\d*[.,]\d+(e[-+]?\d+)?", name, re.I) for name in names)
    return 1 < len(names) <= len(cells) / 2 and not measured


def _positions_m(path: str, sheet: Sheet, options: ReadOptions, first: int) -> Floats:
    geographic = options.geographic
    if geographic is None:
        x, y = sheet.headings.get("x"), sheet.headings.get("y")
        geographic = x in _LONGITUDE.split() and y in _LATITUDE.split()
        if not geographic and {x, y} & {*_LONGITUDE.split(), *_LATITUDE.split()}:
            raise InputError(
                f"{path}: x is '{x}' and y is '{y}'. For degrees, make x the longitude and y the "
                "latitude in `columns`; for lengths, set geographic = false."
            )
    if options.origin_deg and not geographic:
        raise InputError(f"origin_deg: {path} holds lengths. Set geographic = true, or remove it.")
    positions = np.zeros((len(sheet.columns["x"].cells), 3))
    # A unit that only x states is meant for the other axes too.
    shared = None if geographic else sheet.columns["x"].unit
    for axis, role in enumerate("xyz"):
        if role not in sheet.columns:
            continue
        column, unit_m = sheet.columns[role], options.length_unit_m
        if geographic and role != "z":
            unit_m = 1.0
        elif unit_m is None:
            unit = column.unit or shared or "m"
            if unit not in LENGTH_UNITS_M:
                raise column.error(0, f"is in '{unit}', an unknown unit. Set length_unit_m.")
            unit_m = LENGTH_UNITS_M[unit]
        positions[:, axis] = sheet.numbers(role) * unit_m
    if geographic:
        origin_deg = options.origin_deg or (positions[first, 0], positions[first, 1])
        positions[:, :2] = project(path, positions[:, :2], origin_deg)
    return positions
