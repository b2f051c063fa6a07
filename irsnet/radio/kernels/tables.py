"""The tables that Python fills and the compiled kernels read.

Phases are in turns. An array's columns and rows are counted from its middle.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Record = Any  # one row of a table with named fields
Records = NDArray[Any]
Singles = NDArray[np.float32]
Fades = NDArray[np.complex64]  # (samples, gains)

NEAREST_M = 0.1  # path loss stops falling here, so that a user on top of the surface stays finite
EDGE_M = -1e-9  # a user in the plane of the surface is still in front of it

LANES = 32  # the elements that a kernel works on at once

# An aim is a Beam as a row of numbers. AXIS says what its codeword covers, WORD where that starts
# among the words, and PARTS how many sub-arrays it has if each is a plain beam. Words with the
# same STAMP are the same.
HORIZONTAL, VERTICAL, AP, FOCUS, AXIS, WORD, STAMP, PARTS = range(8)
PANEL, NO_AXIS = 3, -1
AXIS_CODES = {"horizontal": HORIZONTAL, "vertical": VERTICAL, "ap": AP, "panel": PANEL}
UNSET = math.nan  # a direction of None
BEST = math.inf  # the direction of the strongest ray
DARK = -2  # as AXIS: the surface reflects nothing

# What one axis of an array is asked to do.
STEERED, WIDE, ALIGNED, GIVEN = range(4)

# An array's grid has these rows, of `width` single floats: its elements, and zeros up to whole
# lanes. A complex number takes two rows. So does a double, as rounding to a phase state must not
# hang on noise. Python fills those before WEIGHT_TURNS.
COLUMN, ROW, PRESENT, FEED_TURNS, _, WEIGHT_TURNS, WEIGHT_SIZE, ASKED_TURNS, _ = range(9)
# FIELD is what arrives, before any weights, and LIT what the elements send on. From WEIGHTS on,
# the first pair of rows is for weights that will not be needed again, and the rest for those kept.
WAVE, FIELD, LIT, WEIGHTS = range(9, 17, 2)


def _fields(reals: str, integers: str, complexes: str = "") -> np.dtype[Any]:
    kinds = (reals, np.float64), (integers, np.int64), (complexes, np.complex128)
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()])


AIM = _fields("horizontal vertical ap focus_per_m axis word stamp parts", "")

# A surface, or the AP's antennas. `_h` is across the columns, and `_v` up the rows.
ARRAY = _fields(
    "x y z normal_x normal_y spacing wavelength_m reach_m broadside_h broadside_v"
    " dip_minimum dip_offset_rad dip_exponent"
    " scale exponent_in exponent_out pattern_exponent feed_focus_per_m"
    " best_h best_v best_ap best_focus_per_m"  # of the strongest rays, now
    " aim_h aim_v aim_focus_per_m",  # what it shows now
    "number columns rows first_byte width states ideal spherical trained_h trained_v trained_ap"
    " first_departure first_in first_out end_out traced"  # its rays
    " replays_in replays_out crowded field_kept"  # 1 for a file's hop, or 2 if it has several steps
    " mode_h mode_v panel_word words parts stamp follows weights"  # what it shows now
    " first_kept end_kept uses",  # its part of the table of kept weights
)
UNWEIGHED = 0  # as `weights`, which is otherwise their row in the grid

# What a pair of rows of weights was worked out for, and the array's count of uses at the last.
KEPT = _fields("aim_h aim_v aim_focus_per_m", "modes words stamp used")

# One way from end to end of a hop, as an array sees it. `along` and `up` are direction cosines,
# and the amplitude falls as (distance / distance from the middle) ^ -taper over the elements.
# Where it leaves the AP for a surface, `mean` keeps the AP's gain under the direction `lit_by`.
# `in_field` is the amplitude with which it went into the grid's FIELD. Its gain is the column
# `fade` of the table of a `fader`, unless that is negative.
RAY = _fields(
    "via_x via_y via_z loss_db along up focus_per_m taper lit_by",
    "source wall fader fade fades_by_element",
    "mean amplitude in_field",
)
STRAIGHT, SCATTERED, MIRRORED = range(3)  # a ray's source
FEED = 0  # the ray that reaches all the AP's antennas in phase

# A hop from a file has the steps from `first` up to `end`. Its rays' sizes are in nepers of path
# gain. `unit` turns those into the budget's, and `clear` is free space, or NaN if nobody knows
# where the hop's ends are. A user has two hops for each route.
HOP = _fields("unit clear", "first end")
STEP = _fields("time_s", "first end")  # its pieces
# One ray from a step to the next, while the share of the way is in [since, until). `near` is where
# the array sees it come from: along the ray, as far away as it is long. `far` is the same from the
# other end. `size` is for a length of 1 m, and `turns` leaves out the length.
PIECE = np.dtype(
    [
        *((name, np.float64, 3) for name in ("near", "near_change", "far", "far_change")),
        *((name, np.float64) for name in ("size", "size_change", "turns", "turns_change")),
        *((name, np.float32) for name in ("since", "until")),
        *((name, np.int32) for name in ("slot", "straight")),
    ]
)

# What weakens rays from `from_s` until `until_s`. A blocker is at (x0, y0), on the legs from
# `first_leg` up to `end_leg`. An outage weakens the hop whose first ray is `hop`.
OBSTACLE = _fields(
    "x0 y0 x1 y1 top_m radius_m loss_db from_s until_s", "kind first_leg end_leg hop"
)
WALL, RACK, CYLINDER, SCREEN, OUTAGE = range(5)  # in this order in a table, the fixed ones first

# A leg of a path, from START on. On a circle TURN is not 0, (X, Y) is the centre, and the places
# of VX and VY hold the radius and the first angle.
START, X, Y, Z, ODOMETER, VX, VY, VZ, SPEED, TURN = range(10)
LEG = _fields("start_s x y z odometer_m vx vy vz speed_mps turn", "")

# A user's fading is at sample per_m · odometer + per_s · time. Its tables cover `samples` from
# `first` on, and `wanted` is the one last needed.
CLOCK = _fields("per_m per_s first samples wanted", "")
FADER = _fields("", "address stride")  # of its table of (samples, gains); 0 if it stands

# Symbols for several users: the addresses of the tables, and how far the kernel has got. It takes
# `block` symbols for one user after another, so that all find the weights that the first left.
# With `subarrays`, the aims are one for each symbol and differ only in their sub-arrays' beams.
# `room` is the address of four lanes of doubles to work in.
SERIES = _fields(
    "",
    "aims words times_s bundles found rows symbols users block stamp subarrays room"
    " first user symbol",
)
STOPPED = -1.0  # in place of an SNR: the kernel needs other fading
# The surfaces that show what the scene holds for them. Otherwise the one that is served shows
# what the AP means, and no other reflects.
NOWHERE, ELSEWHERE, EVERYWHERE = range(3)

# A route is left out if it cannot reach this share of the amplitude so far: under 0.01 dB.
NEGLIGIBLE = 1e-3

# The tables of one user's channel, in the order of a bundle. A route alone has the first four.
ARRAYS, RAYS, GRIDS, KEPTS, AIMS, WORDS, OBSTACLES, BLOCKER_LEGS = range(8)
HOPS, STEPS, PIECES, LEGS, CLOCKS, FADERS = range(8, 14)
_TYPES = (
    *(ARRAY, RAY, np.float32, KEPT, float, float, OBSTACLE, float),
    *(HOP, STEP, PIECE, float, CLOCK, FADER),
)


def padded(elements: int) -> int:
    """That many, rounded up to whole lanes."""
    return -(-elements // LANES) * LANES


def aligned(size: int) -> Singles:
    """Zeros that start on a line of the cache, so that no vector load straddles two."""
    spare = np.zeros(size + 16, np.float32)
    return spare[-spare.ctypes.data % 64 // 4 :][:size]


class Bundle:
    """Those tables, kept alive, and the `address` of an index with the address and length of each.

    Numba takes a tenth of a microsecond over each array that it is passed, and counts references
    whenever it passes one on. One address costs a packet far less than a dozen arrays.
    """

    def __init__(self, *tables: NDArray[Any]) -> None:
        for number, table in enumerate(tables):
            if table.dtype != _TYPES[number] or not table.flags.c_contiguous:
                raise TypeError(f"table {number} is not laid out as the kernel reads it")
        self._tables = tables
        self._fades: Sequence[Fades] = ()
        self._index = np.array([(table.ctypes.data, len(table)) for table in tables], np.intp)
        self.address = self._index.ctypes.data

    def fade(self, fades: Sequence[Fades]) -> None:
        """Give each fader its table of (samples, gains). One of a single sample stands."""
        faders = self._tables[FADERS]
        for number, table in enumerate(fades):
            if table.dtype != np.complex64 or not table.flags.c_contiguous:
                raise TypeError(f"fading {number} is not laid out as the kernel reads it")
            faders[number] = table.ctypes.data, table.shape[1] * (len(table) > 1)
        self._fades = fades

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy must point to its own tables."""
        return Bundle, self._tables, list(self._fades)

    def __setstate__(self, fades: Sequence[Fades]) -> None:
        if fades:
            self.fade(fades)
