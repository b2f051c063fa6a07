"""ns-3's mobility trace: a node's position and velocity at each change of its course."""

import re
from collections import defaultdict

import numpy as np

from irsnet.common import limits
from irsnet.common.arrays import Floats
from irsnet.common.errors import InputError
from irsnet.mobility.files.recording import THROUGHOUT, ReadOptions, Recording, Samples, number
from irsnet.reading.names import TIME_UNITS_S
from irsnet.reading.text import Remark, excerpt, line_list

_VECTOR = ":".join([r"([^\s:]++)"] * 3)
_CHANGE = re.compile(
    rf"now=([-+]?[\d.]++(?:e[-+]?\d++)?)([a-z]*+)\s++node=(\S++)\s++pos={_VECTOR}\s++vel={_VECTOR}"
)
_UNITS_S = {**TIME_UNITS_S, "": 1.0, "ps": 1e-12, "fs": 1e-15, "d": 86_400.0}
# ns-3 prints three decimals of a position or a velocity, and six digits of a time.
_ROUNDING_M, _ROUNDING_OF_TIME = 2e-3, 1e-5


def resembles(lines: list[str]) -> bool:
    """Whether an early line is a change of course."""
    return any(line.lstrip().startswith("now=") and "node=" in line for line in lines[:200])


def read(path: str, lines: list[str], options: ReadOptions, remark: Remark) -> Recording:
    """Each node keeps its velocity until its next line. Nodes exist throughout."""
    nodes: dict[str, list[list[float]]] = defaultdict(list)
    skipped = []
    for line_number, line in enumerate(lines, 1):
        if not (line := line.strip()) or line[0] == "#":
            continue
        if "now=" not in line:
            skipped.append(line_number)
            continue
        try:
            if not (change := _CHANGE.fullmatch(line)):
                raise ValueError(line)
            time_s = number(change[1]) * _UNITS_S[change[2]]
            nodes[change[3]].append([time_s, *map(number, change.groups()[3:])])
        except (ValueError, KeyError):
            raise InputError(
                f"{path}, line {line_number}: cannot read {excerpt(line)}. Write it like "
                "now=+2e+09ns node=0 pos=1.0:3.0:0.0 vel=0.5:0.0:0.0."
            ) from None
        if len(nodes) > 10 * limits.USERS:
            raise InputError(f"{path} has too many nodes. Cut it down.")
    if not nodes:
        raise InputError(f"{path} has no lines of now=, node=, pos= and vel=. Check its `format`.")
    if skipped:
        remark(f"{path}: skipped {line_list(skipped)} with no change of course.")

    users = {name: _follow(np.array(rows), *options.scale) for name, rows in nodes.items()}
    if jumpers := [name for name, own in users.items() if (np.diff(own.times_s) == 0).any()]:
        more = f" and {len(jumpers) - 1} more" if len(jumpers) > 1 else ""
        remark(
            f"{path}: node {jumpers[0]}{more} will jump, as the stated velocity does not always "
            "lead to the next position. To move straight between positions, give them as a table."
        )
    return Recording(users, f"an ns-3 mobility trace {options.units()}")


def _follow(rows: Floats, unit_s: float, unit_m: float) -> Samples:
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    rows = rows[np.append(np.diff(rows[:, 0]) > 0, True)]  # of lines at one time, the last holds
    times, positions, velocities = rows[:, 0], rows[:, 1:4], rows[:, 4:]
    spans = np.diff(times)
    reached = positions[:-1] + velocities[:-1] * spans[:, None]
    speeds = np.linalg.norm(velocities, axis=1)
    slack = _ROUNDING_M * (1 + spans) + _ROUNDING_OF_TIME * times[1:] * (speeds[1:] + speeds[:-1])
    jumps = np.flatnonzero(np.linalg.norm(reached - positions[1:], axis=1) > slack) + 1
    return Samples(
        np.insert(times, jumps, times[jumps]) * unit_s,
        np.insert(positions, jumps, reached[jumps - 1], axis=0) * unit_m,
        THROUGHOUT,
        velocities[-1] * unit_m / unit_s if speeds[-1] else None,
    )
