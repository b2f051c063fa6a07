"""The x, y and z of a table: their names, their units, and which of them is the height."""

import re

import numpy as np

from irsnet.common.arrays import Floats
from irsnet.common.errors import InputError
from irsnet.mobility.files import doubts
from irsnet.mobility.files.recording import ReadOptions
from irsnet.reading.cells import is_number, tidy
from irsnet.reading.header import Given, Layout
from irsnet.reading.names import LENGTH_UNITS_M, sibling
from irsnet.reading.sheet import Sheet
from irsnet.reading.text import Remark

_SPELLINGS = (
    "@ pos@ @pos position@ @position loc@ @loc location@ coord@ @coord @coordinate p@ t@ "
    "@center center@ @centre local@ world@ vehicle@ person@ poseposition@ fieldposeposition@"
)
_NESTED = "*position@ *translation@ *pos@ fieldpoint@ fieldpose@ field@ start@ start@pid*"
_LONGITUDE, _LATITUDE = "lon lng long longitude", "lat latitude"
_ANY_LONGITUDE = "*longitude longitude* gpslon gpslng gpslong londeg"
_ANY_LATITUDE = "*latitude latitude* gpslat latdeg"
_ANY_HEIGHT = "*altitude altitude* *elevation elevation* gpsalt"

NAMES = {
    "x": (
        "x",
        _SPELLINGS.replace("@", "x") + " east easting",
        _LONGITUDE,
        _NESTED.replace("@", "x"),
        _ANY_LONGITUDE,
    ),
    "y": (
        "y",
        _SPELLINGS.replace("@", "y") + " north northing",
        _LATITUDE,
        _NESTED.replace("@", "y"),
        _ANY_LATITUDE,
    ),
    "z": ("z", _SPELLINGS.replace("@", "z"), "height up alt altitude elevation ele"),
}
NO_POSITION = re.compile(
    r"vel|speed|acc|rot|orient|quat|gyr|mag|ang|twist|force|gaze|dir|size|^[vaqwr](?:[xyz]$|rs)"
)
# For each value of `up`, the file's axes that become x, y and z, and their signs.
_TURNS = {
    "y": ([0, 2, 1], [1, 1, 1]),
    "y_right_handed": ([0, 2, 1], [1, -1, 1]),
    "-y": ([0, 2, 1], [1, 1, -1]),
    "-z": ([1, 0, 2], [1, 1, -1]),
}


def complete(layout: Layout, indices: dict[str, int], given: Given) -> dict[str, int]:
    """The axes that have no well-known name, as far as the other headings settle them."""
    if not {"x", "y", "z"} & {*indices, *given}:
        return _only_position(layout, set(indices.values()))
    if "x" not in indices or "z" in indices or {"x", "z"} & set(given) or not layout.headings:
        return {}
    z = sibling(layout.headings, indices["x"], "x", "z")
    return {} if z is None or z in indices.values() else {"z": z}


def quaternions(layout: Layout) -> set[int]:
    """The x, y, z and w of each rotation, if another vector is left to be the position."""
    vectors = _vectors(layout)
    rotations = [vector for vector in vectors if _is_quaternion(layout, vector)]
    if len(rotations) == len(vectors):
        return set()
    return {index for vector in rotations for index in vector.values()}


def _vectors(layout: Layout) -> list[dict[str, int]]:
    """Sets of columns that are headed alike but for x and y, and perhaps z and w."""
    headings, vectors = layout.headings[:200], []
    for x in range(len(headings)):
        others = {axis: sibling(headings, x, "x", axis) for axis in "yzw"}
        if others["y"] is not None:
            vectors.append({"x": x} | {axis: at for axis, at in others.items() if at is not None})
    return vectors


def _is_quaternion(layout: Layout, vector: dict[str, int]) -> bool:
    """A w may also be a width, so the four must have a length of 1."""
    rows = [[tidy(row[at]).replace(",", ".") for at in vector.values()] for row in layout.rows]
    try:
        values = np.array([row for row in rows if all(map(is_number, row))], float)
    except ValueError:
        return False
    if len(vector) < 4 or not len(values):
        return False
    return bool(np.median(np.abs(np.linalg.norm(values.clip(-2, 2), axis=1) - 1)) < 0.01)


def _only_position(layout: Layout, taken: set[int]) -> dict[str, int]:
    """The one vector that is in a unit of length, or the one that stands beside a quaternion."""
    rotations, headings = quaternions(layout), layout.headings
    vectors = [
        {axis: index for axis, index in vector.items() if axis != "w"}
        for vector in _vectors(layout)
        if (taken | rotations).isdisjoint(vector.values())
        and not NO_POSITION.search(headings[vector["x"]].name)
    ]
    lengths = [vector for vector in vectors if headings[vector["x"]].unit in LENGTH_UNITS_M]
    unstated = [vector for vector in vectors if headings[vector["x"]].unit is None]
    if rotations and len(lengths or unstated) == 1:
        return (lengths or unstated)[0]
    return lengths[0] if len(lengths) == 1 and not unstated else {}


def named_as_degrees(path: str, sheet: Sheet) -> bool:
    """Whether x and y are headed as longitude and latitude."""
    x, y = sheet.heading("x"), sheet.heading("y")
    east, north = f"{_LONGITUDE} {_ANY_LONGITUDE}", f"{_LATITUDE} {_ANY_LATITUDE}"
    if x.fits(east) and y.fits(north):
        return True
    if x.fits(f"{east} {north}") or y.fits(f"{east} {north}"):
        raise InputError(
            f"{path}: x is '{x.name}' and y is '{y.name}'. For degrees, make x the longitude and y "
            "the latitude in `columns`; for lengths, set geographic = false."
        )
    return False


def units_m(sheet: Sheet, options: ReadOptions, geographic: bool) -> Floats:
    """The metres in one unit of each axis; 1 for degrees."""
    # A unit that only x states is meant for the other axes too.
    shared = None if geographic else sheet.columns["x"].unit
    sizes_m = np.ones(3)
    for axis, role in enumerate("xyz"):
        if role in sheet.columns and not (geographic and role != "z"):
            column = sheet.columns[role]
            unit = column.unit or shared or sheet.layout.length_unit or "m"
            if unit not in LENGTH_UNITS_M and options.length_unit_m is None:
                raise column.error(0, f"is in '{unit}', an unknown unit. Set length_unit_m.")
            sizes_m[axis] = options.length_unit_m or LENGTH_UNITS_M[unit]
    return sizes_m


def upright(
    path: str, sheet: Sheet, positions_m: Floats, options: ReadOptions, motive: bool, remark: Remark
) -> Floats:
    """The positions with the height last."""
    if options.up in _TURNS:
        if "z" not in sheet.columns and options.up != "-z":
            raise InputError(f"up: {path} has no third axis. Set columns.z, or remove `up`.")
        order, signs = _TURNS[options.up]
        turned: Floats = positions_m[:, order] * signs + 0.0  # which turns -0.0 into 0.0
        return turned
    if options.up is None and "z" in sheet.columns:
        # Whoever has put the file's own z second has seen to it already.
        in_order = sheet.indices["y"] < sheet.indices["z"]
        if motive and in_order:
            remark(
                f"{path}: z is read as the height, but Motive writes it as y unless told not to. "
                'Set up = "y_right_handed" if y is the height, or up = "z".'
            )
        elif in_order and doubts.like_y_up(positions_m):
            remark(f"{path}: z is read as the height, but y varies less. {doubts.UP_ADVICE}")
    return positions_m


def check_height(path: str, sheet: Sheet, remark: Remark) -> None:
    """Point out a height that goes unused, or that may be something else."""
    if sheet.heading("z").name == "height" and "z" not in sheet.given:
        remark(f"{path}: height is read as z. Set columns.z to confirm, or to 0 if it is a size.")
    if not sheet.lacks("z"):
        return
    x, y = sheet.indices["x"], sheet.indices["y"]
    if headings := sheet.layout.headings:
        likely = [sibling(headings, x, "x", "z") if x < len(headings) else None]
        likely += [at for at in sheet.unused if sheet.heading_at(at).fits(_ANY_HEIGHT)]
    else:
        likely = [y + 1 if y == x + 1 else x + 1 if y == x + 2 else None]
    for index in (index for index in likely if index is not None):
        cells = [cell for cell in sheet.unused.get(index, ()) if is_number(cell)]
        if any(cell.lower().partition("e")[0].strip("+-0.,") for cell in cells):
            remark(
                f"{path}: column {sheet.title(index)} may be the height, but is not used. "
                f"Set columns.z = {index + 1} to use it, or columns.z = 0."
            )
            return
