"""From the rows of a table of rays to its links and its nodes' positions."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from irsnet.common import limits
from irsnet.common.arrays import Floats, Ints
from irsnet.common.errors import InputError
from irsnet.rays import node_names
from irsnet.rays.recording import GAIN, Pair, Positions, Rays, Recording, Wanted, checked
from irsnet.rays.table import CARRIER, PLACES, RAY
from irsnet.rays.table_rows import Rows, read_rows
from irsnet.reading.ids import natural
from irsnet.reading.text import Remark

_SAME_PLACE_M = 0.01
_ONE_ANTENNA = "If the table has a row for each antenna, keep one antenna's rows."


def read_table(path: str, wanted: Wanted, remark: Remark) -> Recording:
    """The links between the wanted nodes, or all links if none is listed."""
    table = read_rows(path, wanted.nodes, remark)
    _check_cells(table)
    _check_spelling(table)
    columns, nodes = table.columns, table.nodes
    listed = np.array([node in wanted.nodes or not wanted.nodes for node in nodes])
    rows = np.flatnonzero(listed[columns["tx"]] & listed[columns["rx"]])
    rows = rows[np.lexsort([columns[name][rows] for name in ("time_s", "rx", "tx")])]
    link_ends = np.flatnonzero(np.diff(columns["tx"][rows] * len(nodes) + columns["rx"][rows])) + 1
    links: dict[Pair, Rays] = {}
    for link_rows in np.split(rows, link_ends) if len(rows) else ():
        pair = nodes[columns["tx"][link_rows[0]]], nodes[columns["rx"][link_rows[0]]]
        links[pair] = _link(table, link_rows, remark)
        _remark_gaps(path, pair, links[pair], remark)
    linked = sorted({node for pair in links for node in pair})
    positions = {node: path_m for node in linked if (path_m := _positions(table, node))}
    if wanted.nodes:
        _remark_slips(table, wanted.nodes.intersection(nodes), positions, remark)
    return Recording(
        "a table of rays",
        sorted(nodes, key=natural),
        links,
        positions,
        carrier_hz=1e9 * float(columns[CARRIER][0]) if CARRIER in columns else None,
    )


def _check_cells(table: Rows) -> None:
    def refuse(name: str, bad: NDArray[np.bool_], cause: str) -> None:
        if bad.any():
            raise InputError(f"{table.where(bad.argmax())}, column {name}: {cause}")

    columns, nameless = table.columns, np.array([not node for node in table.nodes])
    no_ray = np.all([np.isnan(columns[name]) for name in RAY], axis=0)
    no_ray |= columns["gain_db"] == -np.inf
    for name, values in columns.items():
        empty = nameless[values] if name in PLACES else np.isnan(values)
        refuse(name, empty & ~(no_ray & (name in RAY)), "there is no value. Fill it in.")
        if name.endswith("_m"):
            refuse(name, np.abs(values) > limits.COORDINATE_M, "this is too far away.")
    times_s = columns["time_s"]
    refuse("time_s", np.abs(times_s) > limits.DURATION_S, "give seconds since the run's start.")
    refuse("rx", columns["tx"] == columns["rx"], "a link needs two different nodes.")
    if (carriers := columns.get(CARRIER)) is not None:
        refuse(CARRIER, (carriers < 1e-3) | (carriers > 1e6), "this is not a carrier in GHz.")
        refuse(CARRIER, carriers != carriers[0], "it differs from the first row's. Keep to one.")


def _check_spelling(table: Rows) -> None:
    if names := node_names.respelt(table.nodes):
        usual, odd = sorted(names, key=table.row_counts.__getitem__, reverse=True)
        raise InputError(
            f"{table.where(table.rows_of(odd)[0].min())}: the node {odd!r} looks like {usual!r} of "
            "another row. Spell them alike, or give them names that differ more."
        )


def _remark_slips(
    table: Rows, listed: frozenset[str], positions: dict[str, Positions], remark: Remark
) -> None:
    for odd, meant in node_names.mistyped(table.row_counts, listed):
        rows, points_m = table.rows_of(odd)
        if points_m is not None and (path := positions.get(meant)):
            assert path.times_s is not None
            time_s = table.columns["time_s"][rows[0]]
            nearest = np.argsort(np.abs(path.times_s - time_s))[:2]
            # If the slip took a whole step's rows, the node has moved on by the nearest step.
            reach_m = np.ptp(path.points_m[nearest], axis=0).max() + _SAME_PLACE_M
            if np.abs(path.points_m[nearest[0]] - points_m[0]).max() > reach_m:
                continue  # it is somewhere else, and so is someone else
        remark(
            f"{table.where(rows.min())}: the node {odd!r} is not in rays.nodes, so its rays are "
            f"left out. If it is meant to be {meant!r}, mend its name."
        )
        return


def _link(table: Rows, rows: Ints, remark: Remark) -> Rays:
    """`rows` are those of one link, in order of time."""
    values = np.array([table.columns[name][rows] for name in RAY])
    values[0] *= 1e-9
    times_s, steps = np.unique(table.columns["time_s"][rows], return_inverse=True)
    rays = checked(
        len(times_s),
        steps,
        values,
        lambda row, ray: f"{table.where(rows[ray])}, column {RAY[row]}",
        remark,
    )
    if (twice := _repeated(steps, values)) is not None:
        raise InputError(
            f"{table.where(rows[twice].max())}: this ray is in the table twice. Remove one. "
            + _ONE_ANTENNA
        )
    return replace(rays, times_s=times_s)


def _repeated(steps: Ints, values: Floats) -> Ints | None:
    """Two equal rays of one step. Two exports in one file would double each ray, and add 6 dB."""
    order = np.lexsort((*values, steps))
    same = (np.diff(steps[order]) == 0) & np.isfinite(values[GAIN, order[1:]])
    for row in values:
        same &= row[order[1:]] == row[order[:-1]]
    return order[same.argmax() :][:2] if same.any() else None


def _remark_gaps(path: str, pair: Pair, rays: Rays, remark: Remark) -> None:
    assert rays.times_s is not None
    spans_s = np.diff(rays.times_s)
    if len(spans_s) > 2 and spans_s.max() > 1.9 * np.median(spans_s):
        start_s, end_s = rays.times_s[int(spans_s.argmax()) :][:2]
        remark(
            f"{path}: the link from {pair[0]} to {pair[1]} has no rows between {start_s:g} and "
            f"{end_s:g} s, so its rays are carried across. If it has no rays there, give each such "
            "step a row whose ray cells are empty."
        )


def _positions(table: Rows, node: str) -> Positions | None:
    rows, points_m = table.rows_of(node)
    if points_m is None:
        return None
    times_s, first, step = np.unique(table.columns["time_s"][rows], True, True)
    if (apart := np.abs(points_m - points_m[first[step]]).max(axis=1) > _SAME_PLACE_M).any():
        row = int(apart.argmax())
        raise InputError(
            f"{table.where(rows[row])}: another row has node {node} elsewhere at "
            f"{times_s[step[row]]:g} s. Check that the rows are of one run of the tracer. "
            + _ONE_ANTENNA
        )
    return Positions(points_m[first], times_s)
