"""How each file of a scenario was read, in a line."""

from pathlib import Path

import numpy as np

from irsnet.common.streams import Streams
from irsnet.scenario.advice.ray_checks import described_rays
from irsnet.scenario.build.paths import setting
from irsnet.scenario.build.shared_clock import on_one_clock, replayed_files
from irsnet.scenario.build.site import build_site
from irsnet.scenario.schema.mobility.trace import Trace
from irsnet.scenario.schema.model import Scenario
from irsnet.scenario.schema.traffic import Recorded


def described(scenario: Scenario) -> dict[str, str]:
    """A line under the key of each file. Times and positions are the run's, not the file's."""
    scenario = on_one_clock(scenario)
    lines = {}
    for (kind, name, part), keys in replayed_files(scenario).items():
        if isinstance(keys, Recorded):
            content = _packets(keys)
        else:
            content = _paths(scenario, keys, name, getattr(scenario, kind)[name].count)
        lines[f"{kind}.{name}.{part}"] = f"{Path(keys.file).name} is {keys.read().how}: {content}"
    if scenario.floor is not None and scenario.floor.file is not None:
        places, aisles = scenario.floor.layout()
        lines["floor"] = (
            f"{Path(scenario.floor.file).name} is a floor plan: {_count(len(places), 'place')}, "
            f"{_count(len(aisles), 'aisle')}"
        )
    if scenario.rays is not None:
        lines["rays"] = described_rays(scenario, build_site(scenario))
    return lines


def _paths(scenario: Scenario, keys: Trace, group: str, count: int | None) -> str:
    tracks = keys.tracks(setting(scenario, group, count, Streams(scenario.seed)))
    users, start_s = keys.read().users, keys.start_s or 0.0
    found = []
    for name, track in tracks.items():
        own_s = users[name.partition("/")[2]].times_s - start_s
        for join_s, leave_s in track.presence:
            times_s = own_s.clip(join_s, leave_s)
            found.append(np.vstack([times_s, track.states(times_s)[:3]]))
    if not found:
        return "no user is ever present"
    rows = np.hstack(found)
    t, x, y, z = (_range(row.min(), row.max()) for row in rows)
    return f"{_count(len(tracks), 'user')}, {t} s, x {x} m, y {y} m, z {z} m"


def _packets(keys: Recorded) -> str:
    blocks = {name: block for name, block in keys.arrivals().items() if len(block[0])}
    if not blocks:
        return "no packet is within start_s and end_s"
    times_s = np.concatenate([times_s for times_s, _ in blocks.values()])
    sizes = np.concatenate([[keys.bytes] if own is None else own for _, own in blocks.values()])
    who = "every user" if None in blocks else _count(len(blocks), "user" if keys.ids else "id")
    return (
        f"{_count(len(times_s), 'packet')} for {who}, {_range(times_s.min(), times_s.max())} s, "
        f"{_range(sizes.min(), sizes.max())} bytes"
    )


def _count(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"


def _range(low: float, high: float) -> str:
    ends = (f"{round(float(value), 4) + 0.0:.10g}" for value in (low, high))
    return " to ".join(dict.fromkeys(ends))
