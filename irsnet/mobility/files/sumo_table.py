"""SUMO's floating car data as CSV, put in the shape of any other table."""

import re
from contextlib import suppress

_HEADER = re.compile(r"\btimestep_time\b|^time;id;.*\b(?:lane|edge|slope)\b")
_KINDS = ("vehicle", "person", "container")


def resembles(lines: list[str]) -> bool:
    """Whether the header is one that SUMO or its xml2csv writes."""
    return bool(_HEADER.search(lines[0][:2000]))


def tidied(lines: list[str], merge_kinds: bool) -> tuple[list[str], list[float]]:
    """The lines with the steps that list nobody left blank, and the times of those steps.

    xml2csv gives each kind of user its own columns, which `merge_kinds` makes into one set.
    """
    separator = max(";,\t", key=lines[0].count)
    names = [name.strip('" ') for name in lines[0].split(separator)]
    time = next((at for at, name in enumerate(names) if name in ("timestep_time", "time")), 0)
    kinds = [kind for kind in _KINDS if f"{kind}_x" in names] if merge_kinds else []
    fields = [f for f in ("id", "x", "y", "z", "speed") if any(f"{k}_{f}" in names for k in kinds)]
    merging = len(kinds) > 1
    found = [separator.join(["timestep_time", *fields]) if merging else lines[0]]
    empty = []
    for line in lines[1:]:
        cells = line.split(separator)
        if len(cells) == len(names) and not "".join(cells[:time] + cells[time + 1 :]).strip('" '):
            with suppress(ValueError):
                empty.append(float(cells[time].strip('" ').replace(",", ".")))
            line = ""
        elif merging and len(cells) == len(names):
            row = dict(zip(names, cells, strict=True))
            kind = next((kind for kind in kinds if row[f"{kind}_x"].strip('" ')), kinds[0])
            own = (row.get(f"{kind}_{field}", "0") for field in fields)
            line = separator.join([cells[time], *own])
        found.append(line)
    return found, empty
