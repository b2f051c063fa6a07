"""Tables with a position a row."""

from dataclasses import replace

import numpy as np

from irsnet.common.arrays import Floats, Ints
from irsnet.common.errors import InputError
from irsnet.mobility.files import axes, doubts, sumo_table
from irsnet.mobility.files.geographic import project
from irsnet.mobility.files.proposal import propose
from irsnet.mobility.files.recording import (
    ReadOptions,
    Recording,
    Samples,
    in_spells,
    length_name,
)
from irsnet.reading.columns import Roles
from irsnet.reading.ids import like_ids
from irsnet.reading.names import ID_NAMES, time_names
from irsnet.reading.sheet import Sheet
from irsnet.reading.text import Remark, line_list
from irsnet.reading.times import Times

Groups = dict[str, Ints]  # each user's rows, in time order

_ASIDE = {
    "speed": ("speed vehiclespeed speedmps speedkmh speedkph velocity groundspeed",),
    "vx": ("vx velx xvelocity velocityx",),
    "vy": ("vy vely yvelocity velocityy",),
    # Vadere gives a step a row: from x and y at the row's time, to these.
    "end_time": ("endtime endtimepid*",),
    "end_x": ("endx endxpid*",),
    "end_y": ("endy endypid*",),
}
_ENDS = ("end_time", "end_x", "end_y")


def read(path: str, lines: list[str], options: ReadOptions, remark: Remark) -> Recording:
    """Each id's samples; it exists from the first to the last. With no ids, one user named 0."""
    sumo = (header := sumo_table.header_line(lines)) is not None
    if header is not None:
        lines, empty_steps = sumo_table.tidied(lines, header, not options.sheet.columns)
    names = {"time": time_names(bool(options.sheet.time_unit_s)), "id": ID_NAMES, **axes.NAMES}
    roles = Roles(names, ("time", "x", "y"), propose, _ASIDE, axes.complete, axes.quaternions)
    sheet = Sheet(path, lines, roles, options.sheet, remark)
    times = sheet.times()
    if sheet.guessed:
        _check_guess(path, times.seconds, remark)
    axes.check_height(path, sheet, remark)
    values = np.zeros((len(times.seconds), 3))
    for axis, role in enumerate("xyz"):
        if role in sheet.columns:
            values[:, axis] = sheet.numbers(role)
    groups = _groups(path, sheet, times.seconds, values, remark)
    speeds = _speeds(sheet, groups)

    geographic = options.geographic
    if geographic is None:
        geographic = axes.named_as_degrees(path, sheet) or _moves_in_degrees(
            path, _users(groups, times.seconds, values), speeds, sumo, remark
        )
    units_m = axes.units_m(sheet, options, geographic)
    times_s = times.seconds
    if sheet.heading("x").fits("startx*") and set(_ENDS) <= set(sheet.aside):
        groups, times_s, values = _with_ends(sheet, groups, times, values)
        speeds = None
    positions_m = values * units_m
    if not geographic:
        motive = lines[0].lstrip('"').startswith("Format Version")
        positions_m = axes.upright(path, sheet, positions_m, options, motive, remark)
    elif options.up not in (None, "z"):
        raise InputError(f"up: {path} holds longitudes and latitudes. Remove the key.")
    else:
        origin_deg = options.origin_deg or tuple(values[times_s.argmin(), :2])
        positions_m[:, :2] = project(path, values[:, :2], origin_deg)

    users = _users(groups, times_s, positions_m)
    if speeds is not None:
        stated = replace(options, length_unit_m=units_m[0]) if units_m[0] != 1 else options
        doubts.check_speeds(path, users, speeds, "the speeds in it", stated, remark)
    if sumo:
        steps_s = np.union1d(times_s, np.round(np.multiply(empty_steps, options.scale[0]), 9))
        for name, own in users.items():
            returns = np.flatnonzero(np.diff(steps_s.searchsorted(own.times_s)) > 1) + 1
            users[name] = in_spells(own.times_s, own.positions_m, returns)
    unit = "degrees" if geographic else length_name(units_m[0])
    how = f"a table ({sheet.described()}) in {times.kind} and {unit}"
    return Recording(
        users, how + (f", {options.up} up" if options.up else ""), geographic, times.epoch
    )


def _check_guess(path: str, times_s: Floats, remark: Remark) -> None:
    if (np.diff(times_s) < 0).any():
        raise InputError(
            f"{path} has no header, and its first column does not rise like a time. Set `columns` "
            "to the number of each of time, x and y. If the rows are frames of x, y and z, set "
            "columns = { time = 0, x = 1, y = 2, z = 3 }, and time_unit_s to the length of one."
        )
    remark(f"{path} has no header, so it is read as time, x, y. Set `columns` to confirm.")


def _users(groups: Groups, times_s: Floats, positions_m: Floats) -> dict[str, Samples]:
    return {
        name: Samples(own_s, positions_m[rows], ((float(own_s[0]), float(own_s[-1])),))
        for name, rows in groups.items()
        for own_s in [times_s[rows]]
    }


def _groups(path: str, sheet: Sheet, times_s: Floats, values: Floats, remark: Remark) -> Groups:
    """Of a user's rows at one time, only the last is kept."""
    groups = {name or "0": rows for name, rows in sheet.rows_by_id(times_s).items()}
    if len(groups) == len(times_s) > 2 and "id" not in sheet.given:
        raise InputError(
            f"{path}: column {sheet.columns['id'].title} differs on every row, so each user would "
            "exist for one instant. Set columns.id to the users' column, or to 0 if there is none."
        )
    merged: list[Ints] = []
    clashes, written, ordered = 0, 0.0, 0.0
    for name, rows in groups.items():
        if (np.diff(rows) < 0).any():
            written += _length(values[np.sort(rows)])
            ordered += _length(values[rows])
        last = np.append(np.diff(times_s[rows]) > 0, True)
        if not last.all():
            merged.append(rows[~last])
            clashes += int(np.diff(values[rows], axis=0)[~last[:-1]].any(axis=1).sum())
            groups[name] = rows[last]
    if merged:
        where = line_list(np.array(sheet.lines)[np.sort(np.concatenate(merged))].tolist())
        coarse = (
            " If the times are too coarse to tell rows apart, set columns.time to a finer column, "
            "or to 0 with time_unit_s for the time from one row to the next."
        ) * (clashes > max(1, len(times_s) / 3))
        if coarse and sheet.lacks("id"):
            raise InputError(
                f"{path}: the time of {where} comes again with another position, as if there "
                f"were several users. Set columns.id to their column, or to 0 for one user.{coarse}"
            )
        remark(f"{path}: skipped {where}, as a later row has the same user and time.{coarse}")
    # Sorting rows that were shuffled shortens a path. Sorting by what is no time tangles it.
    if ordered > 1.25 * written and len(times_s) > 3:
        remark(
            f"{path}: the times in column {sheet.columns['time'].title} do not rise, and sorting "
            f"by them makes the paths {ordered / written:.3g} times as long. Check columns.time, "
            "and columns.id if the times start again for each user."
        )
    if sheet.lacks("id"):
        others = (at for at in sheet.unused if not sheet.heading_at(at).fits("*stamp* *sec *secs"))
        for index in [at for at in others if like_ids(sheet.unused[at])][:1]:
            remark(
                f"{path}: column {sheet.title(index)} may name several users, but all rows are "
                "read as one. Set columns.id to that column, or to 0 for one user."
            )
    return groups


def _length(positions: Floats) -> float:
    return float(np.linalg.norm(np.diff(positions, axis=0), axis=1).sum())


def _speeds(sheet: Sheet, groups: Groups) -> dict[str, Floats] | None:
    """The speed that each user's rows state, if the table has a sound column for that."""
    try:
        if "speed" in sheet.aside:
            speeds = sheet.numbers("speed")
        elif {"vx", "vy"} <= set(sheet.aside):
            speeds = np.hypot(sheet.numbers("vx"), sheet.numbers("vy"))
        else:
            return None
    except InputError:  # it is only a witness, so its faults must not stop the run
        return None
    return {name: speeds[rows] for name, rows in groups.items()}


def _moves_in_degrees(
    path: str, raw: dict[str, Samples], speeds: dict[str, Floats] | None, sumo: bool, remark: Remark
) -> bool:
    """Whether the stated speeds show x and y to be degrees, of which a metre is about 1e-5."""
    ratio = speeds and doubts.speed_ratio(raw, speeds)
    if not (ratio and 1e-6 < ratio < 1e-4 and doubts.like_degrees(list(raw.values()))):
        return False
    if not sumo:  # only SUMO is known to put the longitude first
        raise InputError(
            f"{path}: beside the speeds, x and y look like degrees. Set geographic = true, with "
            "the longitude as x and the latitude as y in `columns`, or geographic = false."
        )
    remark(
        f"{path}: x and y are read as longitude and latitude, as only that fits the speeds. "
        "Set geographic = true to confirm."
    )
    return True


def _with_ends(
    sheet: Sheet, groups: Groups, times: Times, values: Floats
) -> tuple[Groups, Floats, Floats]:
    """Add the end of each step as a row, unless the user's next step has begun by then."""
    starts_s, count = times.seconds, len(values)
    ends_s = starts_s + (sheet.numbers("end_time") - sheet.numbers("time")) * times.unit_s
    ends = np.column_stack([sheet.numbers("end_x"), sheet.numbers("end_y"), values[:, 2]])
    found = {}
    for name, rows in groups.items():
        next_s = np.append(starts_s[rows[1:]], np.inf)
        apart = (starts_s[rows] < ends_s[rows]) & (ends_s[rows] < next_s - 1e-9)
        found[name] = np.insert(rows, np.flatnonzero(apart) + 1, rows[apart] + count)
    return found, np.concatenate([starts_s, ends_s]), np.concatenate([values, ends])
