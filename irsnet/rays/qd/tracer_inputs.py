"""What a Q-D tracer was given: its settings, and its nodes' positions, rotations and arrays."""

import math
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from irsnet.common import limits
from irsnet.common.arrays import Floats
from irsnet.common.errors import InputError
from irsnet.rays.plausibility import free_space_db
from irsnet.rays.qd.blocks import numbers_of
from irsnet.rays.qd.json_form import json_objects
from irsnet.rays.recording import Positions, Rays, Recording, strongest
from irsnet.reading.cells import tidy
from irsnet.reading.text import Remark, excerpt, read_lines

_SETTINGS, _VISUALIZER = "paraCfgCurrent.txt", "NodePositions.json"
_NAMES = re.compile(rf"{_SETTINGS}|{_VISUALIZER}|Node(?:Position|Rotation|Paa)\d+\.dat")
_RANGES = {
    "numberOfTimeDivisions": (1, 1e12),
    "totalTimeDuration": (0, 1e12),
    "carrierFrequency": (1e6, 1e15),
    "enablePhaseOutput": (0, 1),
}
_DEFAULT_CARRIER_HZ = 60e9  # the tracer's


def input_files(rays_file: Path) -> dict[str, Path]:
    """By name: from the tracer's own folders, or from the rays' folder, where copies are put."""
    folder = rays_file.parent
    folders = [folder / "Input", folder]
    if [part.lower() for part in folder.parts[-3:]] == ["output", "ns3", "qdfiles"]:
        folders[:0] = folder.parents[1] / "Visualizer", folder.parents[2] / "Input"
    elif folder.name.lower() == "qdfiles":  # as ns-3's 802.11ad/ay model keeps them
        folders[:0] = folder.parent / "Input", folder.parent
    by_name: dict[str, Path] = {}
    for place in folders:
        with suppress(OSError):
            files = (file for file in place.iterdir() if _NAMES.fullmatch(file.name))
            by_name |= {file.name: file for file in files if file.is_file()}
    return dict(sorted(by_name.items()))


class TracerInputs:
    """The content of `input_files`. Any of them may be missing."""

    def __init__(self, files: dict[str, Path], remark: Remark) -> None:
        if "NodePosition1.dat" in files and "NodePosition0.dat" not in files:
            remark(
                f"{files['NodePosition1.dat']} has no NodePosition0.dat beside it. Early tracers "
                "numbered these files from 1, so none is used. Number them like the nodes, from 0."
            )
            files = {n: file for n, file in files.items() if not re.match(r"NodePosition\d", n)}
        self._files, self._remark = files, remark
        self._settings = _settings(files[_SETTINGS], remark) if _SETTINGS in files else {}
        self._visualized = _visualized(files[_VISUALIZER], remark) if _VISUALIZER in files else {}

    @property
    def steps(self) -> int | None:
        """How many the settings announce."""
        return int(self._settings.get("numberOfTimeDivisions", 0)) or None

    def array_count(self, node: str) -> int:
        return len(self._mounts(node))

    def applied_to(self, recording: Recording) -> Recording:
        """With the settings and positions, and with directions turned into the room's frame."""
        steps = max((rays.count for rays in recording.links.values()), default=0)
        if steps and self.steps not in (None, steps):
            self._remark(
                f"{self._files[_SETTINGS]} announces {self.steps} steps, and the rays have "
                f"{steps}. Check that they are whole, and from the same run of the tracer."
            )
        phase_output = self._settings.get("enablePhaseOutput")
        return replace(
            self._in_the_room(recording, steps),
            step_s=self._settings.get("totalTimeDuration", 0) / (self.steps or steps or 1) or None,
            carrier_hz=self._carrier_hz(recording),
            includes_propagation=None if phase_output is None else bool(phase_output),
        )

    def _carrier_hz(self, recording: Recording) -> float | None:
        """Other tracers write this format too, so without settings the rays must show it."""
        if _SETTINGS in self._files or any(map(_has_default_carrier, recording.links.values())):
            return self._settings.get("carrierFrequency", _DEFAULT_CARRIER_HZ)
        return None

    def _in_the_room(self, recording: Recording, steps: int) -> Recording:
        positions, frames, turning = {}, {}, set()
        for node in {node for pair in recording.links for node in pair}:
            angles_rad = self._at_each_step("Rotation", node, steps)
            body = _matrices(np.zeros((1, 3)) if angles_rad is None else angles_rad)
            offset_m, mount_rad = np.split(self._mounts(node)[0], 2)
            frames[node] = np.broadcast_to(body @ _matrices(mount_rad[None]), (steps, 3, 3))
            if (points_m := self._at_each_step("Position", node, steps)) is not None:
                positions[node] = Positions(points_m + body @ offset_m)
            if np.ptp(body, axis=0).max() > 1e-6:
                turning.add(node)
        links = {
            (sender, receiver): replace(
                rays,
                departures=np.einsum("nij,nj->ni", frames[sender][rays.steps], rays.departures),
                arrivals=np.einsum("nij,nj->ni", frames[receiver][rays.steps], rays.arrivals),
            )
            for (sender, receiver), rays in recording.links.items()
        }
        return replace(recording, links=links, positions=positions, turning=frozenset(turning))

    def _at_each_step(self, kind: str, node: str, steps: int) -> Floats | None:
        """A node's positions or rotations. One row holds for all steps."""
        file = self._files.get(f"Node{kind}{node}.dat")
        rows = _rows(file, (3,), self._remark) if file else self._visualized.get((kind, node))
        if rows is None or not len(rows):
            return None
        if 1 < len(rows) < steps:
            pairs = " If a step has several pairs of arrays, set rays.array_pairs."
            raise InputError(
                f"{file or self._files[_VISUALIZER]} ends after {len(rows)} steps of node {node}, "
                f"and the rays have {steps}. It was cut off, or is from another run of the tracer."
                + pairs
                * (steps % len(rows) == 0)
            )
        return rows[:steps]

    def _mounts(self, node: str) -> Floats:
        """The offset and rotation of each of a node's arrays, as (arrays, 6)."""
        file = self._files.get(f"NodePaa{node}.dat")
        if file is None or not len(rows := _rows(file, (3, 6), self._remark)):
            return np.zeros((1, 6))
        return np.pad(rows, ((0, 0), (0, 6 - rows.shape[1])))


def _has_default_carrier(rays: Rays) -> bool:
    """Whether the strongest ray often has just the gain of free space at that carrier."""
    best = strongest(rays.steps, rays.gains_db)
    excess_db = rays.gains_db[best] - free_space_db(rays.delays_s[best], _DEFAULT_CARRIER_HZ)
    return bool(5 * np.count_nonzero(np.abs(excess_db) < 0.01) > len(best))


def _matrices(angles_rad: Floats) -> Floats:
    """From a node's frame to the room's. It turns about z, then its own x, then its own y."""
    if not angles_rad.any():
        return np.eye(3)[None]
    from scipy.spatial.transform import Rotation

    return np.asarray(Rotation.from_euler("ZXY", angles_rad).as_matrix())


def _settings(path: Path, remark: Remark) -> dict[str, float]:
    values: dict[str, float] = {}
    for number, line in enumerate(read_lines(path, remark=remark), 1):
        name, *cells = line.split(maxsplit=1) or [""]
        if name in _RANGES:
            (values[name],) = numbers_of(cells or [""], path, number)
            if not _RANGES[name][0] <= values[name] <= _RANGES[name][1]:
                raise InputError(f"{path}, line {number}: {name} cannot be {values[name]:g}.")
    return values


def _rows(path: Path, widths: tuple[int, ...], remark: Remark) -> Floats:
    """A file of numbers. Its first row has one of those widths, and the others follow it."""
    rows: list[list[float]] = []
    for number, line in enumerate(read_lines(path, remark=remark), 1):
        if cells := tidy(line[: limits.TABLE_LINE_CHARS]).replace(",", " ").split():
            row = numbers_of(cells, path, number)
            if len(row) not in widths or not all(abs(v) <= limits.COORDINATE_M for v in row):
                raise InputError(
                    f"{path}, line {number}: {excerpt(line)} is not a row of {widths[0]} numbers. "
                    "Mend the line."
                )
            rows.append(row)
            widths = (len(row),)
    return np.array(rows)


def _visualized(path: Path, remark: Remark) -> dict[tuple[str, str], Floats]:
    """The rows of NodePositions.json, by their kind and node."""
    by_kind_and_node = {}
    for where, _, node in json_objects(path, remark):
        for kind in {"Position", "Rotation"} & node.keys():
            try:
                rows = np.array(node[kind], float, ndmin=2)
            except (TypeError, ValueError):
                rows = np.array([math.nan])
            if rows.shape[1:] != (3,) or not (np.abs(rows) <= limits.COORDINATE_M).all():
                raise InputError(f"{where}: {kind} is not a list of three numbers a step.")
            by_kind_and_node[kind, str(node.get("Node")).removesuffix(".0")] = rows
    return by_kind_and_node
