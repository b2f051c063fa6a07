"""The x, y and z of a table: their names, their units, and which of them is the height."""

import numpy as np

from irsnet.common.arrays import Floats
from irsnet.common.errors import InputError
from irsnet.mobility.files import doubts
from irsnet.mobility.files.recording import ReadOptions
from irsnet.reading.cells import is_number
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
# For each value of `up`, the file's axes that become x, y and z, and their signs.
_TURNS = {
    "y": ([0, 2, 1], [1, 1, 1]),
    "y_right_handed": ([0, 2, 1], [1, -1, 1]),
    "-y": ([0, 2, 1], [1, 1, -1]),
    "-z": ([1, 0, 2], [1, 1, -1]),
}


def own_height(layout: Layout, found: dict[str, int], given: Given) -> dict[str, int]:
    """The z that is headed like an x which was found by name."""
    if "z" in found or {"x", "z"} & set(given) or not layout.headings:
        return {}
    z = sibling(layout.headings, found["x"], "x", "z")
    return {} if z is None or z in found.values() else {"z": z}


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
    found = np.ones(3)
    for axis, role in enumerate("xyz"):
        if role in sheet.columns and not (geographic and role != "z"):
            column = sheet.columns[role]
            unit = column.unit or shared or sheet.layout.length_unit or "m"
            if unit not in LENGTH_UNITS_M and options.length_unit_m is None:
                raise column.error(0, f"is in '{unit}', an unknown unit. Set length_unit_m.")
            found[axis] = options.length_unit_m or LENGTH_UNITS_M[unit]
    return found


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
