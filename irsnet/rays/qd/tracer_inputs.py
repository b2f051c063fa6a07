"""The files that a Q-D tracer keeps beside its rays: settings, positions and rotations."""

import math
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from irsnet.common import limits
from irsnet.common.arrays import Floats
from irsnet.common.errors import InputError
from irsnet.rays import qd
from irsnet.rays.recording import Positions, Recording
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


def files_beside(path: Path) -> dict[str, Path]:
    """By name: from the tracer's own folders, or from the rays' folder, where copies are put."""
    folders = [path.parent / "Input", path.parent]
    if [part.lower() for part in path.parts[-4:-1]] == ["output", "ns3", "qdfiles"]:
        folders[:0] = path.parents[2] / "Visualizer", path.parents[3] / "Input"
    found: dict[str, Path] = {}
    for folder in folders:
        with suppress(OSError):
            files = (file for file in folder.iterdir() if _NAMES.fullmatch(file.name))
            found |= {file.name: file for file in files if file.is_file()}
    return dict(sorted(found.items()))


def completed(recording: Recording, path: Path, remark: Remark) -> Recording:
    """With all that those files say, and with its directions turned into the room's frame."""
    files = files_beside(path)
    steps = max((rays.count for rays in recording.links.values()), default=0)
    if _SETTINGS in files:
        recording = _with_settings(recording, files[_SETTINGS], steps, remark)
    if "NodePosition1.dat" in files and "NodePosition0.dat" not in files:
        remark(
            f"{files['NodePosition1.dat']} has no NodePosition0.dat beside it. Early tracers "
            "numbered these files from 1, so none is used. Number them like the nodes, from 0."
        )
        files = {n: file for n, file in files.items() if not re.match(r"NodePosition\d", n)}
    shown = _visualized(files[_VISUALIZER], remark) if _VISUALIZER in files else {}

    def rows(kind: str, node: str) -> Floats | None:
        file = files.get(f"Node{kind}{node}.dat")
        found = _rows(file, (3,), remark) if file else shown.get((kind, node))
        if found is not None and 1 < len(found) < steps:
            raise InputError(
                f"{file or files[_VISUALIZER]} ends after {len(found)} steps of node {node}, and "
                f"the rays have {steps}. It was cut off, or is from another run of the tracer."
            )
        return None if found is None or not len(found) else found[:steps]

    positions, frames, turning = {}, {}, set()
    for node in {node for pair in recording.links for node in pair}:
        angles_rad, points_m = rows("Rotation", node), rows("Position", node)
        body = _matrices(np.zeros((1, 3)) if angles_rad is None else angles_rad)
        mount = np.zeros(6)  # of its first array: an offset, and perhaps a rotation
        if (file := files.get(f"NodePaa{node}.dat")) and len(arrays := _rows(file, (3, 6), remark)):
            mount[: arrays.shape[1]] = arrays[0]
        frames[node] = np.broadcast_to(body @ _matrices(mount[None, 3:]), (steps, 3, 3))
        if points_m is not None:
            positions[node] = Positions(points_m + body @ mount[:3])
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


def _matrices(angles_rad: Floats) -> Floats:
    """From a node's frame to the room's. It turns about z, then its own x, then its own y."""
    if not angles_rad.any():
        return np.eye(3)[None]
    from scipy.spatial.transform import Rotation

    return np.asarray(Rotation.from_euler("ZXY", angles_rad).as_matrix())


def _with_settings(recording: Recording, path: Path, steps: int, remark: Remark) -> Recording:
    values: dict[str, float] = {}
    for number, line in enumerate(read_lines(path, remark=remark), 1):
        name, *cells = line.split() or [""]
        if name in _RANGES:
            (values[name],) = qd.numbers_of([" ".join(cells)], path, number)
            if not _RANGES[name][0] <= values[name] <= _RANGES[name][1]:
                raise InputError(f"{path}, line {number}: {name} cannot be {values[name]:g}.")
    divisions = values.get("numberOfTimeDivisions", steps)
    if steps and divisions != steps:
        remark(
            f"{path} announces {divisions:g} steps, and the rays have {steps}. Check that they "
            "are whole, and from the same run of the tracer."
        )
    phase = values.get("enablePhaseOutput")
    return replace(
        recording,
        step_s=values.get("totalTimeDuration", 0) / max(1, divisions) or None,
        carrier_hz=values.get("carrierFrequency"),
        includes_propagation=None if phase is None else bool(phase),
    )


def _rows(path: Path, widths: tuple[int, ...], remark: Remark) -> Floats:
    found: list[list[float]] = []
    for number, line in enumerate(read_lines(path, remark=remark), 1):
        if cells := tidy(line).replace(",", " ").split():
            row = qd.numbers_of(cells, path, number)
            fits = len(row) == len(found[0]) if found else len(row) in widths
            if not (fits and all(abs(value) <= limits.COORDINATE_M for value in row)):
                raise InputError(
                    f"{path}, line {number}: {excerpt(line)} is not a row of "
                    f"{len(found[0]) if found else widths[0]} numbers. Mend the line."
                )
            found.append(row)
    return np.array(found)


def _visualized(path: Path, remark: Remark) -> dict[tuple[str, str], Floats]:
    found = {}
    for where, node in qd.json_objects(path, remark):
        for kind in {"Position", "Rotation"} & node.keys():
            try:
                rows = np.array(node[kind], float, ndmin=2)
            except (TypeError, ValueError):
                rows = np.array([math.nan])
            if rows.shape[1:] != (3,) or not (np.abs(rows) <= limits.COORDINATE_M).all():
                raise InputError(f"{where}: {kind} is not a list of three numbers a step.")
            found[kind, str(node.get("Node"))] = rows
    return found
