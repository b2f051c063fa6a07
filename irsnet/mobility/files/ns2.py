"""ns-2 movement files: Tcl lines that place nodes and send them to destinations."""

import math
import re
from collections import defaultdict
from itertools import pairwise
from operator import itemgetter
from typing import Any

import numpy as np

from irsnet.common import limits
from irsnet.common.errors import InputError
from irsnet.mobility.files.geographic import project
from irsnet.mobility.files.recording import THROUGHOUT, ReadOptions, Recording, Samples, number
from irsnet.reading.text import Remark, excerpt, line_list

# A time, then either an axis and its value, or _SETDEST and the destination with the speed.
Command = tuple[float, int, list[float]]
Commands = dict[str, list[Command]]
Starts = dict[str, dict[int, float]]  # by node and axis
_SETDEST = 3

MOVEMENT = re.compile(r"\ssetdest\s|\sset\s++[XYZ]_", re.IGNORECASE)
_TIMED = re.compile(
    r'\$\w++\s++at\s++(\S++)\s++(?:"([^"]*+)"|\{([^}]*+)\}|([^";]++))', re.IGNORECASE
)
_COMMAND = re.compile(
    r"\\?\$(?:\w++\(([^)$]++)\)|(\w++))\s++(?:set\s++([XYZ])_|setdest)\s(.*)", re.IGNORECASE
)
_STATEMENT = re.compile(r'(?:"[^"]*+"|\{[^}]*+\}|[^;#])++')
_ROUTING_ORACLE = re.compile(r"\$god_|\bset\s++god_|create-god")


def read(path: str, lines: list[str], options: ReadOptions, remark: Remark) -> Recording:
    """Each node's path, named by the index in `$node_(…)`. Nodes exist throughout."""
    starts: Starts = defaultdict(dict)
    commands: Commands = defaultdict(list)
    variables: dict[str, str] = {}
    skipped, total = [], 0
    for line_number, line in enumerate(lines, 1):
        if not (line := line.strip()) or line[0] == "#":
            continue
        if not MOVEMENT.search(line):
            if not _ROUTING_ORACLE.search(line):
                skipped.append(line_number)
            continue
        try:
            for variable, node, time_s, axis, values in _parse(line):
                if variables.setdefault(node, variable) != variable:
                    raise InputError(
                        f"{path}, line {line_number}: ${variable} and ${variables[node]} both "
                        f"have a node {node}. Number the nodes in one array."
                    )
                if time_s is None and axis != _SETDEST:
                    starts[node][axis] = values[0]
                else:
                    commands[node].append((time_s or 0.0, axis, values))
                total += 1
        except InputError:
            raise
        except ValueError:
            raise InputError(
                f"{path}, line {line_number}: cannot read {excerpt(line)}. Write it like "
                '$ns_ at 2.0 "$node_(0) setdest X Y SPEED" or $node_(0) set X_ 1.5, with plain '
                "numbers and no negative time or speed; Tcl variables and loops are not run."
            ) from None
        if total > limits.FILE_SAMPLES or len(variables) > 10 * limits.USERS:
            raise InputError(f"{path} has too many nodes or commands. Cut it down.")
    if not variables:
        raise InputError(f"{path} has no setdest or set X_ lines. Check the file and its `format`.")
    if skipped:
        remark(f"{path}: skipped {line_list(skipped)} with no movement command.")

    if _ends_in_status(path, starts, commands, options.dimensions, remark):
        for values in (values for own in commands.values() for _, _, values in own):
            del values[3:]
    if geographic := bool(options.geographic):
        _project(path, starts, commands, options)
    unit_s, unit_m = options.scale
    users, unplaced = {}, []
    for node in variables:
        start = starts[node]
        placed = {*start, *(axis for time_s, axis, _ in commands[node] if time_s == 0)}
        if not placed >= {0, 1}:
            unplaced.append(node)
        rows = np.array(_follow([start.get(axis, 0.0) for axis in range(3)], commands[node]))
        users[node] = Samples(rows[:, 0] * unit_s, rows[:, 1:] * unit_m, THROUGHOUT)
    if unplaced:
        more = f" and {len(unplaced) - 1} more" if len(unplaced) > 1 else ""
        remark(f"{path}: X_ or Y_ starts at 0 for node {unplaced[0]}{more}, as it is not set.")
    return Recording(users, f"an ns-2 movement file {options.units(geographic)}", geographic)


def _ends_in_status(
    path: str, starts: Starts, commands: Commands, dimensions: int | None, remark: Remark
) -> bool:
    """Whether four numbers are x y speed status, as from BonnMotion's disaster area model."""
    lasts = [values[3] for own in commands.values() for _, _, values in own if len(values) == 4]
    if dimensions or not lasts:
        return dimensions == 2
    if not set(lasts) <= {0, 1, 2} or any(2 in start for start in starts.values()):
        return False
    # That writer's speed is the step from one destination to the next, over the time between.
    agree = [
        math.isclose(math.dist(a[:2], b[:2]), b[2] * (b_s - a_s), rel_tol=1e-3, abs_tol=1e-6)
        for own in commands.values()
        for (a_s, _, a), (b_s, _, b) in pairwise(own)
        if len(a) == len(b) == 4
    ]
    proven = 2 * sum(agree) > len(agree)
    status = proven or 2 * lasts.count(0) > len(lasts)
    if not proven:
        remark(
            f"{path}: setdest is read as {'x y speed status' if status else 'x y z speed'}. Set "
            "dimensions = 2 for x y speed status, or dimensions = 3 for x y z speed."
        )
    if status and 2 in lasts:
        remark(f"{path}: status 2 switches a node off, but here all nodes stay present.")
    return status


def _project(path: str, starts: Starts, commands: Commands, options: ReadOptions) -> None:
    """Turn degrees into the file's lengths first, as its speeds are in those."""
    moves = [(axis, values) for own in commands.values() for _, axis, values in own]
    if any(axis < 2 for axis, _ in moves) or any(not {0, 1} <= set(starts[n]) for n in commands):
        raise InputError(
            f"geographic: in {path}, each node needs one untimed X_ and Y_, and no timed one."
        )
    places: list[Any] = [start for start in starts.values() if {0, 1} <= set(start)]
    places += [values for axis, values in moves if axis == _SETDEST]
    degrees = np.array([(place[0], place[1]) for place in places]).reshape(-1, 2)
    if len(degrees):
        flat = project(path, degrees, options.origin_deg or tuple(degrees[0])) / options.scale[1]
        for place, (x, y) in zip(places, flat.tolist(), strict=True):
            place[0], place[1] = x, y


def _parse(line: str) -> list[tuple[str, str, float | None, int, list[float]]]:
    if len(line) > limits.TABLE_LINE_CHARS:
        raise ValueError(line)
    found = []
    code = re.split(r"[\s;]#", line, maxsplit=1)[0] if "#" in line else line
    for statement in _STATEMENT.findall(code) if ";" in code else [code]:
        time_s, body = None, statement.strip()
        if timed := _TIMED.fullmatch(body):
            time_s, body = number(timed[1]), timed[2] or timed[3] or timed[4] or ""
        for part in filter(MOVEMENT.search, body.split(";")):
            if not (command := _COMMAND.fullmatch(part.strip())):
                raise ValueError(part)
            values = [number(word) for word in command[4].split()]
            axis = "XYZ".index(command[3].upper()) if command[3] else _SETDEST
            fits = len(values) == 1 if command[3] else len(values) in (3, 4) and values[-1] >= 0
            if not fits or (time_s or 0) < 0:
                raise ValueError(part)
            node = (command[1] or command[2]).strip()
            found.append(
                (command[0].lstrip("\\$").split("(")[0].split()[0], node, time_s, axis, values)
            )
    return found


def _follow(start: list[float], commands: list[Command]) -> list[list[float]]:
    """The corners [t, x, y, z] of a path. A command cuts short the leg to the last of them."""
    corners = [[0.0, *start]]
    for time_s, axis, values in sorted(commands, key=itemgetter(0)):
        here = corners[-1][1:]
        if corners[-1][0] > time_s:
            goal, origin = corners.pop(), corners[-1]
            share = (time_s - origin[0]) / (goal[0] - origin[0])
            here = [a + share * (b - a) for a, b in zip(origin[1:], goal[1:], strict=True)]
        if corners[-1][0] < time_s:
            corners.append([time_s, *here])
        if axis != _SETDEST:
            corners.append([time_s, *here[:axis], values[0], *here[axis + 1 :]])
        elif values[-1] > 1e-100:
            to = [*values[:-1], here[2]][:3]
            corners.append([time_s + math.dist(here, to) / values[-1], *to])
    return corners
