"""SUMO's floating car data as CSV, put in the shape of any other table."""

import re
from contextlib import suppress

from irsnet.mobility.files.sumo import seconds

_HEADER = re.compile(r"\btimestep_time\b|^time;id;.*\b(?:lane|edge|slope)\b")
_CLOCK = re.compile(r"[0-9]{1,9}(?::[0-9]{2}){2,3}(?:\.[0-9]+)?")
_FIELDS = ("id", "x", "y", "z", "speed")
_KINDS = ("vehicle", "person", "container")


def header_line(lines: list[str]) -> int | None:
    """The index of a header that SUMO or its xml2csv writes, if there is one."""
    heads = enumerate(line[:2000].lower() for line in lines[:10])
    return next((at for at, line in heads if _HEADER.search(line) and line[0] != "#"), None)


def tidied(lines: list[str], header: int, merge_kinds: bool) -> tuple[list[str], list[float]]:
    """The lines with the steps that list nobody left blank, and the times of those steps.

    xml2csv gives each kind of user its own columns, which `merge_kinds` makes into one set.
    """
    separator = max(";,\t|", key=lines[header].count)
    names = [name.strip('" ') for name in lines[header].lower().split(separator)]
    time = next((at for at, name in enumerate(names) if name in ("timestep_time", "time")), 0)
    users = [at for at, name in enumerate(names) if name.rpartition("_")[2] in _FIELDS]
    kinds = [kind for kind in _KINDS if f"{kind}_x" in names] if merge_kinds else []
    fields = [field for field in _FIELDS if any(f"{kind}_{field}" in names for kind in kinds)]
    found, empty, first_s = lines[: header + 1], [], None
    if merging := len(kinds) > 1:
        found[-1] = separator.join(["timestep_time", *fields])
    for line in lines[header + 1 :]:
        if len(cells := line.split(separator)) != len(names) or not users:
            found.append(line)
            continue
        if _CLOCK.fullmatch(cells[time]):
            # Clock readings count from the first, which may be that of an empty step.
            time_s = seconds(cells[time])
            first_s = time_s if first_s is None else first_s
            cells[time] = f"{time_s - first_s:.6f}"
        if not any(cells[at].strip('" ') for at in users):
            with suppress(ValueError):
                empty.append(float(cells[time].strip('" ').replace(",", ".")))
            cells = []
        elif merging:
            row = dict(zip(names, cells, strict=True))
            kind = next((kind for kind in kinds if row[f"{kind}_x"].strip('" ')), kinds[0])
            cells = [cells[time], *(row.get(f"{kind}_{field}", "0") for field in fields)]
        found.append(separator.join(cells))
    return found, empty
