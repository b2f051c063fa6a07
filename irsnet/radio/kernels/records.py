"""The rows of the tables that the kernels work on, in the order of the physics.

Phases are in turns. `h` is across an array's columns, and `v` up its rows. A *direction* on either
is the phase step between neighbouring elements, in units of π.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from irsnet.common.arrays import Floats

Record = Any  # one row of a table with named fields
Records = NDArray[Any]
Planes = NDArray[np.float32]  # complex numbers as (2, n): the real parts, then the imaginary ones
Fades = NDArray[np.complex64]  # fading gains, as (samples, gains)

NEPERS_PER_DB = math.log(10) / 20
NEAREST_M = 0.1  # path loss stops falling here, so that a user on top of the surface stays finite
EDGE_M = -1e-9  # a user in the plane of the surface is still in front of it
NONE = -1  # in place of a row's number


def record(**fields: Any) -> np.dtype[Any]:
    """With `np.record`, a field is an attribute in plain Python too, as it is in Numba."""
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


def table(kind: np.dtype[Any], *rows: dict[str, Any]) -> Records:
    """A table of those rows. A field that a row leaves out is 0."""
    names = kind.names or ()
    assert all(row.keys() <= kind.fields.keys() for row in rows if kind.fields)
    return np.array([tuple(row.get(name, 0) for name in names) for row in rows], kind)


# The site.

# A surface, or an AP's antennas.
ARRAY = record(
    number=int,  # its row in the tables of `Elements`
    x=float,
    y=float,
    z=float,
    facing_x=float,  # the level unit vector along which it would face if it were upright
    facing_y=float,
    tilt_cos=float,  # of the angle by which its normal points down
    tilt_sin=float,
    isotropic=bool,  # whether it also hears behind its plane
    columns=int,
    rows=int,
    spacing=float,  # in wavelengths
    wavelength_m=float,
    broadside_h=float,  # the directions of a user on the normal
    broadside_v=float,
    states=int,  # the phases that an element can take; 0 for any
    dip_minimum=float,  # see `Hardware`
    dip_offset_rad=float,
    dip_exponent=float,
    flawed=bool,  # whether its `errors` and `stuck` apply. Only the true channel sets this
)

# From an AP by way of a surface to the users, or straight to them: then `panel` is the AP's array.
# After the site's routes come rows from each AP by way of its neighbours' surfaces.
ROUTE = record(
    cell=int,
    owner=int,  # the route whose panel it passes: itself, unless that is a neighbour's surface
    ap=int,
    panel=int,
    first_hop=int,  # NONE on a direct route
    user_hop=int,
    scale=float,  # the amplitude over the noise's with all elements in phase, for gains of 1
    trained_h=bool,
    trained_v=bool,
    trained_ap=bool,
    closed_form=bool,  # whether `sums` can use it, as far as the route decides that
)

# A hop's near end is the route's panel. Its far end is the AP or a user.
HOP = record(
    number=int,
    to_user=bool,
    source=int,
    rays=int,  # how many it can have
    first_way=int,  # from the geometry: where its rays start in the table of ways
    exponent=float,  # of the path loss
    pattern_exponent=float,  # q of the elements' power pattern cos^q
    curved=bool,  # whether its waves are spherical across the panel
    taper=float,  # a spherical wave's amplitude falls as an element's distance ^ -taper
    first_gain=int,  # where its rays' gains start in a table of fading; NONE if it has none
    element_gains=int,  # how many the first ray has if it fades by element, and otherwise 0
    first_step=int,  # from a file: its part of the table of steps
    end_step=int,
    shadowed=bool,  # whether any obstacle can be in its way
    placed=bool,  # whether it is known where both ends are
    scale=float,  # turns a file's or a factory's amplitude into one that is 1 at 1 m
    free_space=float,  # a file's amplitude of a straight ray at 1 m
)
GEOMETRY, FILE, FACTORY = range(3)  # a hop's source

# When and where a user receives, and at which row of its table of fading.
INSTANT = record(t_s=float, x=float, y=float, z=float, sample=float)

# The columns of a path's table of legs, as `mobility.track` has them. On a circle TURN is not 0,
# (X, Y) is the centre, and the places of VX and VY hold the radius and the first angle.
START, X, Y, Z, ODOMETER, VX, VY, VZ, SPEED, TURN = range(10)

# Step 1: rays.

RAY = record(
    gain=complex,  # before fading, with the phase of its length. It is 0 if there is no such ray
    delay_s=float,
    near_x=float,  # the unit vector along which it leaves the near end
    near_y=float,
    near_z=float,
    far_x=float,  # and the far end
    far_y=float,
    far_z=float,
    range_m=float,  # from the near end to the point that it seems to come from
    bounces=bool,
    near_leg_m=float,  # from each end to the nearest bounce
    far_leg_m=float,
    fade=complex,  # step 2 sets this, and scales `gain`
)

# A way that the geometry offers to a ray: straight, by a point, or mirrored in a wall.
WAY = record(kind=int, x=float, y=float, z=float, wall=int, amplitude=float)
STRAIGHT, SCATTERED, MIRRORED = range(3)

STEP = record(time_s=float, first=int, end=int)  # of a ray file, and its part of the pieces

# One ray of a file from a step to the next, while the share of the way is in [since, until). `near`
# is the point that it seems to come from at the near end: along the ray, as far away as it is long.
# `far` is the same at the other end. `size` is in nepers at 1 m, and `turns` leaves out the length.
PIECE = record(
    near=(float, 3),
    near_change=(float, 3),
    far=(float, 3),
    far_change=(float, 3),
    size=float,
    size_change=float,
    turns=float,
    turns_change=float,
    since=np.float32,
    until=np.float32,
    slot=np.int32,  # its place among the hop's rays
    straight=np.int32,
)


class RayFile(NamedTuple):
    steps: Records
    pieces: Records


# Step 2: obstacles.

# A wall from one corner to the other, or a rack between them.
FIXTURE = record(x0=float, y0=float, x1=float, y1=float, top_m=float, loss_db=float)

# One stay of a moving blocker in the room.
BLOCKER = record(
    radius_m=float,
    top_m=float,
    loss_db=float,
    diffracts=bool,
    from_s=float,
    until_s=float,
    first_leg=int,
    end_leg=int,
    placed_s=float,  # the time at which it is at (x, y)
    x=float,
    y=float,
)

OUTAGE = record(hop=int, from_s=float, until_s=float, loss_db=float)


class Obstacles(NamedTuple):
    walls: Records
    racks: Records
    blockers: Records
    legs: Floats  # of all the blockers' paths


# Step 3: weights.

# A `Beam` as numbers. The weights of its codeword are in a table of *words*: the direction of each
# sub-array if it has any, then each weight's phase, and then each weight's size.
AIM = record(
    h=float,
    v=float,
    ap=float,
    focus_per_m=float,
    covers=int,  # what its codeword is for
    first_word=int,
    subarrays=int,
    codeword=int,  # a number that no other codeword has
    ap_offset=int,  # from its first word to any weights for the AP beside a surface's; 0 for none
)
UNSET = math.nan  # a direction of None
BEST = math.inf  # as a direction or a focus: that of the strongest ray
NOTHING, HORIZONTAL, VERTICAL, AP, PANEL = range(5)  # what a codeword covers
DARK = -1  # as `covers`: the surface reflects nothing

# The beam that aims along the strongest ray of each hop.
TARGET = record(h=float, v=float, ap=float, focus_per_m=float)

# What one array is asked for, with nothing left open. Equal settings have equal weights.
SETTING = record(
    mode_h=int,
    mode_v=int,
    h=float,
    v=float,
    focus_per_m=float,
    target_h=float,  # the point that an aligned axis follows
    target_v=float,
    target_focus_per_m=float,
    first_word=int,
    subarrays=int,
    codeword=int,
)
STEERED, WIDE, ALIGNED, GIVEN = range(4)  # an axis's mode. A codeword for the panel gives both

# Step 4: the sum.

# A ray as one array sees it.
WAVE = record(
    amplitude=complex,  # at the array's middle
    mean_power=float,  # before fading
    delay_s=float,
    leader=int,  # of its group; see `totals`
    along=float,  # its direction cosines
    up=float,
    focus_per_m=float,  # 1 / range, or 0 for a plane wave
    taper=float,
    element_gains=int,  # where those start in a table of fading, or NONE
)


class Elements(NamedTuple):
    """What the arrays' elements are, and room to work on them. Elements go row by row."""

    offsets: Planes  # (arrays, 2, elements): each one's column and row, counted from the middle
    feed_turns: Floats  # (arrays, elements): the phase that makes up for the first hop's curvature
    errors: Planes  # (arrays, 2, elements): a factor on each one's weight; 0 if it has failed
    stuck: Planes  # (arrays, 2, elements): what a failed one shows, and otherwise 0
    kept_weights: Planes  # (arrays, slots, 2, elements): those of the last few settings
    kept_settings: Records  # (arrays, slots)
    kept_uses: NDArray[np.int64]  # (arrays, slots): the higher, the later it was last used
    fields: Planes  # (arrays, 2, elements): the sum of the waves that last arrived
    field_waves: Records  # (arrays, waves): those waves, and then ones of amplitude 0
    asked: Floats  # (2, elements): room for phases and sizes
    lit: Planes  # (2, elements): room for the field times the weights
    wave: Planes  # (2, elements): room for one wave
