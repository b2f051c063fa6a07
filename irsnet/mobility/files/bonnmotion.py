"""BonnMotion movement files: a line a node, with `t x y` or `t x y z` repeated."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from irsnet.common import limits
from irsnet.common.arrays import Floats
from irsnet.common.errors import InputError
from irsnet.mobility.files.geographic import projected
from irsnet.mobility.files.recording import THROUGHOUT, ReadOptions, Recording, Samples, number
from irsnet.reading.text import Remark, excerpt, read_text


def _content(lines: Iterable[str]) -> Iterator[str]:
    return (line for line in lines if line.strip() and not line.lstrip().startswith("#"))


def resembles(path: str, lines: list[str]) -> bool:
    """Whether the lines hold whole paths, where a table's would hold one position each."""
    if _marked_3d(lines):
        return True
    sample = list(islice(_content(lines), 200))
    if len(sample) == 200:  # a table may hold that many users at its first instant
        sample.append(next(_content(reversed(lines))))
    try:
        rows = [np.array([number(word) for word in line.split(None, 240)[:240]]) for line in sample]
    except ValueError:
        return ".movements" in Path(path).name.lower() and not re.search(r"[,;]", lines[0])
    if not rows or ".movements" in Path(path).name.lower():
        return bool(rows)
    widths = {len(row) for row in rows}
    fits = any(all(_fits(row, dimensions) for row in rows) for dimensions in (2, 3))
    if len(widths) > 1:
        return fits or max(widths) > 40
    # Rows of one width could be a table, but then their first numbers would not all be equal.
    together = len({row[0] for row in rows}) == 1
    width = widths.pop()
    return fits and (width > 40 or (together and (width > 4 or (width == 3 and len(rows) > 1))))


def read(path: str, lines: list[str], options: ReadOptions, remark: Remark) -> Recording:
    """Each node's path, named by its place among the lines, from 0. Nodes exist throughout."""
    nodes: dict[int, Floats] = {}
    room = 4 * limits.FILE_SAMPLES
    for line_number, line in enumerate(lines, 1):
        words = line.partition("#")[0].split(None, room)
        room -= len(words)
        if room < 0 or len(nodes) > 10 * limits.USERS:
            raise InputError(f"{path} has too many nodes or waypoints. Cut it down.")
        if words:
            nodes[line_number] = _numbers(path, line_number, words)
    if not nodes:
        raise InputError(f"{path} has no nodes. Check the file and its `format`.")

    told = options.dimensions or (3 if _marked_3d(lines) else None)
    # The disaster area model writes t x y status, which has the shape of t x y z.
    status = all(_fits(row, 3) and np.isin(row[3::4], (0, 1, 2)).all() for row in nodes.values())
    if status and told == 2 and not all(_fits(row, 2) for row in nodes.values()):
        nodes = {line: np.delete(row, np.s_[3::4]) for line, row in nodes.items()}
    dimensions = _dimensions(path, nodes, told)
    if status and not told and dimensions == 3 and any(row[3::4].any() for row in nodes.values()):
        remark(
            f"{path}: every z is 0, 1 or 2, like the status that BonnMotion's disaster area model "
            "writes in its place. Set dimensions = 2 if it is a status, or 3 if it is a height."
        )
    unit_s, unit_m = options.scale
    users = {}
    for index, values in enumerate(nodes.values()):
        rows = values.reshape(-1, dimensions + 1)
        positions_m = np.zeros((len(rows), 3))
        positions_m[:, :dimensions] = rows[:, 1:] * unit_m
        times_s = np.maximum.accumulate(rows[:, 0]) * unit_s
        users[str(index)] = Samples(times_s, positions_m, THROUGHOUT)
    if options.format == "auto" and _like_rows(list(nodes.values()), dimensions + 1):
        remark(
            f"{path} is read as BonnMotion, with a node a line, but its lines also look like the "
            'rows of a table. Set `columns` for a table, or format = "bonnmotion".'
        )
    if geographic := bool(options.geographic):
        users = projected(path, users, options)
    return Recording(
        users, f"a {dimensions}D BonnMotion file {options.units(geographic)}", geographic
    )


def _like_rows(nodes: list[Floats], step: int) -> bool:
    """Whether time seems to run down the lines, and not along them."""
    lone_s = [values[0] for values in nodes if len(values) == step]
    if 2 * len(lone_s) > len(nodes):
        return len(set(lone_s)) > 1
    if len(nodes) < 4 or len({len(values) for values in nodes}) > 1 or len(nodes[0]) > 40:
        return False
    return bool((np.diff(np.array(nodes)[:, :3], axis=0) > 0).all(axis=0).any())


def _numbers(path: str, line_number: int, words: list[str]) -> Floats:
    values = np.empty(len(words))
    for index, word in enumerate(words):
        try:
            values[index] = number(word)
        except ValueError:
            raise InputError(
                f"{path}, line {line_number}: {excerpt(word)} is not a number. "
                "Mend the line, or set `format` if this is not a BonnMotion file."
            ) from None
    return values


def _marked_3d(lines: list[str]) -> bool:
    return any(line.strip().upper() == "#3D" for line in lines[:20])


def _fits(values: Floats, dimensions: int) -> bool:
    step = dimensions + 1
    # The generator's sums can leave a waypoint a rounding error before the last.
    return len(values) % step == 0 and bool((np.diff(values[::step]) >= -1e-9).all())


def _dimensions(path: str, nodes: dict[int, Floats], told: int | None) -> int:
    """The one number of axes under which every line has whole waypoints at rising times."""
    misfits = {
        dimensions: next((line for line, row in nodes.items() if not _fits(row, dimensions)), 0)
        for dimensions in ((told,) if told else (2, 3))
    }
    fitting = [dimensions for dimensions, line in misfits.items() if not line]
    if not fitting:
        forms = " or ".join("t x y z"[: 2 * dimensions + 1] for dimensions in misfits)
        raise InputError(
            f"{path}, line {max(misfits.values())}: not a series of {forms} at rising times, like "
            "the lines above. Mend the line, or check `dimensions` and `format`."
        )
    if len(fitting) == 1:
        return fitting[0]
    if (params := params_beside(Path(path))).is_file():
        text = read_text(params, limits.SCENARIO_BYTES, "latin-1")
        if output := re.search(r"^J *= *([23])D", text, re.MULTILINE):
            return int(output[1])
    raise InputError(
        f"{path} reads both as t x y and as t x y z. Set dimensions = 2 or dimensions = 3."
    )


def params_beside(path: Path) -> Path:
    """Where BonnMotion writes the settings of a movement file."""
    return path.with_name(path.name.removesuffix(".gz").split(".movements")[0] + ".params")
