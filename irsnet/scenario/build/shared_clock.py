"""One clock for all the files of a scenario that carry dates or epoch stamps."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from irsnet.common.errors import warn
from irsnet.reading.times import Epoch
from irsnet.scenario.build.feasibility import blaming
from irsnet.scenario.schema.mobility.trace import Trace
from irsnet.scenario.schema.model import Scenario, origin, unchecked
from irsnet.scenario.schema.traffic import Recorded

Place = tuple[str, str, str]  # such as ("users", "walker", "traffic")

# A longer pause between files is more likely another recording, or another time zone.
_LONGEST_PAUSE_S = 600
_IN_STEP_NS = 1000


@dataclass(frozen=True)
class _Dated:
    place: Place
    keys: Trace | Recorded
    epoch: Epoch

    def __str__(self) -> str:
        return f"{'.'.join(self.place)} ({Path(self.keys.file).name})"


def replayed_files(scenario: Scenario) -> dict[Place, Trace | Recorded]:
    """Every table of the scenario that replays a file."""
    tables: dict[Place, object] = {}
    for name, group in scenario.users.items():
        if group.count != 0:
            tables["users", name, "mobility"] = group.mobility
            tables["users", name, "traffic"] = group.traffic
    for name, blockers in scenario.blockers.items():
        if blockers.count != 0:
            tables["blockers", name, "mobility"] = blockers.mobility
    return {place: keys for place, keys in tables.items() if isinstance(keys, Trace | Recorded)}


def on_one_clock(scenario: Scenario) -> Scenario:
    """The same scenario, with each dated file's window stated from the file's own first sample."""
    files = replayed_files(scenario)
    if len(files) < 2:
        return scenario
    dated = []
    for place, keys in files.items():
        with blaming(f"{origin(scenario).label}: {'.'.join(place)}"):
            if keys.clock != "own" and (epoch := keys.read().epoch):
                dated.append(_Dated(place, keys, epoch))
    windows: dict[Place, dict[str, Any]] = {}
    for together in _recordings(dated):
        windows |= _windows(together)
        _remark_zones(together)
    for place, traffic in files.items():
        mobility = files.get(beside := (*place[:2], "mobility"))
        if isinstance(traffic, Recorded) and mobility and not {place, beside} <= set(windows):
            _remark_one_window(".".join(place[:2]), mobility, traffic)
    for (kind, name, part), window in windows.items():
        groups, keys = getattr(scenario, kind), files[kind, name, part]
        group = groups[name].model_copy(update={part: keys.model_copy(update=window)})
        scenario = unchecked(scenario, **{kind: groups | {name: group}})
    return scenario


def _recordings(dated: list[_Dated]) -> list[list[_Dated]]:
    """The sets of two or more files that were recorded together."""
    sets: list[list[_Dated]] = []
    end_ns = -math.inf
    for file in sorted(dated, key=lambda file: file.epoch.ns):
        pause_s = (file.epoch.ns - end_ns) / 1e9
        if not sets:
            sets.append([])
        elif pause_s > _LONGEST_PAUSE_S and all(f.keys.clock is None for f in (file, *sets[-1])):
            warn(
                f"{file} begins {pause_s:,.0f} s after {sets[-1][-1]} ends, so each counts from "
                'its own first sample. Set its clock = "own" to confirm, or "shared" to keep the '
                "pause. If they were recorded together, check their time zones and date_order."
            )
            sets.append([])
        sets[-1].append(file)
        end_ns = max(end_ns, file.epoch.ns + 1e9 * file.epoch.span_s)
    return [together for together in sets if len(together) > 1]


def _windows(files: list[_Dated]) -> dict[Place, dict[str, Any]]:
    """A `start_s` on any one of the files starts the run at that instant for all of them."""
    firsts_ns = {file.place: file.epoch.ns for file in files}
    # Packets are timed like their users' paths, so that equal keys on both mean one instant.
    bases_ns = {
        place: firsts_ns.get((*place[:2], "mobility"), first_ns)
        for place, first_ns in firsts_ns.items()
    }
    starts_ns = {
        file.place: bases_ns[file.place] + round(1e9 * file.keys.start_s)
        for file in files
        if file.keys.start_s is not None
    }
    if starts_ns and (apart_ns := max(starts_ns.values()) - min(starts_ns.values())) > _IN_STEP_NS:
        warn(
            f"The start_s of {' and of '.join(str(f) for f in files if f.place in starts_ns)} put "
            f"these files {apart_ns / 1e9:g} s out of step. Give start_s once, and the others "
            'follow it, or set clock = "own" on a file that is meant to be shifted.'
        )
    common_ns = min((starts_ns or firsts_ns).values())
    windows: dict[Place, dict[str, Any]] = {}
    for file in files:
        place, first_ns, end_s = file.place, file.epoch.ns, file.keys.end_s
        start_ns = starts_ns.get(place, starts_ns.get((*place[:2], "mobility"), common_ns))
        windows[place] = {
            "clock": "own",
            "start_s": (start_ns - first_ns) / 1e9,
            "end_s": None if end_s is None else end_s + (bases_ns[place] - first_ns) / 1e9,
        }
    return windows


def _remark_zones(files: list[_Dated]) -> None:
    bare = [file for file in files if not file.epoch.zoned]
    if len(bare) < len(files) and (unsure := [f for f in bare if f.keys.clock is None]):
        warn(
            f"{unsure[0]} names no time zone, and is put on the other files' clock as UTC. "
            'Set its clock = "shared" to confirm, or "own" to place it with start_s.'
        )


def _remark_one_window(group: str, mobility: Trace | Recorded, traffic: Recorded) -> None:
    for name, own, other_name, other in (
        ("mobility", mobility, "traffic", traffic),
        ("traffic", traffic, "mobility", mobility),
    ):
        if own.start_s and other.start_s is None:
            warn(
                f"{group}: {name}.start_s shifts only the {name} file. Set {other_name}.start_s = "
                f"{own.start_s:.15g} to shift both, or to 0 to leave the {other_name} as it is."
            )
