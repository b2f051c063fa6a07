"""The tables that Python fills and the compiled kernels read.

Phases are in turns. An array's columns and rows are counted from its middle.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Record = Any  # one row of a table with named fields
Records = NDArray[Any]
Singles = NDArray[np.float32]
Fades = NDArray[np.complex64]  # (samples, gains)

# An aim is a Beam as a row of numbers. AXIS says what its codeword covers, WORD where that starts
# among the words, and PARTS how many sub-arrays it has if each is a plain beam. Two codewords with
# the same STAMP, other than 0, are the same.
HORIZONTAL, VERTICAL, AP, FOCUS, AXIS, WORD, STAMP, PARTS = range(8)
PANEL, NO_AXIS = 3, -1
AXIS_CODES = {"horizontal": HORIZONTAL, "vertical": VERTICAL, "ap": AP, "panel": PANEL}
UNSET = math.nan  # a direction of None
BEST = math.inf  # the direction of the strongest ray
DARK, MEANT = -2, -3  # as AXIS: the surface reflects nothing, or shows what the AP means

# What one axis of an array is asked to do.
STEERED, WIDE, ALIGNED, GIVEN = range(4)

# The grid is (arrays, these rows, elements). All but the first two rows are worked out.
COLUMN, ROW, WEIGHT_TURNS, WEIGHT_SIZE, TURNS, SIZE, WAVE_RE, WAVE_IM, LIT_RE, LIT_IM = range(10)
# What arrives is kept, before any weights: as the sum of a file's rays, or as one ray's wave.
FIELD_RE, FIELD_IM, GRID_ROWS = range(10, 13)
FIELD_TURNS, FIELD_SIZE = FIELD_RE, FIELD_IM
# The rows of its double-precision twin: rounding to a phase state must not hang on noise.
FEED_TURNS, ASKED_TURNS = range(2)


def _fields(reals: str, integers: str, complexes: str = "") -> np.dtype[Any]:
    kinds = (reals, np.float64), (integers, np.int64), (complexes, np.complex128)
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()])


# A surface, or the AP's antennas. `_h` is across the columns, and `_v` up the rows.
ARRAY = _fields(
    "x y z normal_x normal_y spacing wavelength_m broadside_h broadside_v"
    " dip_minimum dip_offset_rad dip_exponent"
    " scale exponent_in exponent_out pattern_exponent feed_focus_per_m"
    " best_h best_v best_ap best_focus_per_m"  # of the strongest rays, now
    " aim_h aim_v aim_focus_per_m",  # what it shows now
    "number columns rows states ideal spherical trained_h trained_v trained_ap"
    " first_departure first_in first_out end_out traced"  # its rays
    " replays_in replays_out crowded field_kept"  # 1 for a file's hop, or 2 if it has several steps
    " mode_h mode_v panel_word word parts stamp weighed",  # what it shows now
)

# One way from end to end of a hop, as an array sees it. `along` and `up` are direction cosines,
# and the amplitude falls as (distance / distance from the middle) ^ -taper over the elements.
# Where it leaves the AP for a surface, `mean` keeps the AP's gain under the direction `lit_by`.
# `in_field` is the amplitude with which it went into the grid's FIELD.
RAY = _fields(
    "via_x via_y via_z loss_db along up focus_per_m taper lit_by",
    "source wall fade fades_by_element",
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

# A user's clock. The fading is at sample PER_M · odometer + PER_S · time, and its table starts at
# FIRST. WANTED is the sample last needed.
PER_M, PER_S, FIRST, WANTED = range(4)

# A route is left out if it cannot reach this share of the amplitude so far: under 0.01 dB.
NEGLIGIBLE = 1e-3

# The tables of one user's channel, in the order of a bundle.
ARRAYS, RAYS, GRID, EXACT, OBSTACLES, BLOCKER_LEGS = range(6)
HOPS, STEPS, PIECES, LEGS, CLOCK, FADES = range(6, 12)
_TYPES = (
    *(ARRAY, RAY, np.float32, float, OBSTACLE, float),
    *(HOP, STEP, PIECE, float, float, np.complex64),
)


class Bundle:
    """Those tables, kept alive, and an `index` with the address and shape of each.

    Numba takes a tenth of a microsecond over each array that it is passed, and counts references
    whenever it passes one on. One index costs a packet far less than a dozen arrays.
    """

    def __init__(self, *tables: NDArray[Any]) -> None:
        self.index = np.zeros((len(_TYPES), 4), np.int64)
        self._tables: dict[int, NDArray[Any]] = {}
        for number, table in enumerate(tables):
            self.put(number, table)

    def put(self, number: int, table: NDArray[Any]) -> None:
        if table.dtype != _TYPES[number] or not table.flags.c_contiguous:
            raise TypeError(f"table {number} is not laid out as the kernel reads it")
        self._tables[number] = table
        self.index[number, : 1 + table.ndim] = table.ctypes.data, *table.shape

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy must point to its own tables."""
        return Bundle, tuple(table for _, table in sorted(self._tables.items()))
