"""A user's position as a function of time."""

import copy
import math
from bisect import bisect_left
from collections.abc import Iterable
from math import cos, sin

import numpy as np

from irsnet.common.arrays import Floats

Presence = tuple[tuple[float, float], ...]
State = tuple[float, float, float, float]

ALWAYS: Presence = ((0.0, math.inf),)

# The columns of a table of legs. On a circle TURN, in rad/s, is not 0; X and Y are then the
# centre, and the places of VX and VY hold the radius and the angle at START.
START, X, Y, Z, ODOMETER, VX, VY, VZ, SPEED, TURN = range(10)
RADIUS, ANGLE = VX, VY
COLUMNS = 10


class Track:
    """A path of straight and circular legs, each at a constant speed, defined for all times.

    A leg lasts from its start up to, but not including, the start of the next. It need not begin
    where the one before ended: such a jump adds nothing to the odometer. The first and the last
    leg stand still, and reach back and forward for ever.

    `presence` holds the sorted, disjoint spans (join_s, leave_s) in which the user exists. It
    is empty for a user who never does.
    """

    __slots__ = ("_from_s", "_leg", "_legs", "_row", "_starts_s", "_still", "_until_s", "presence")

    def __init__(self, legs: Floats, presence: Presence = ALWAYS) -> None:
        self.presence = presence
        self._legs = legs
        self._starts_s = legs[:, START].copy()
        self._starts_s[0] = -math.inf
        self._seek(0.0)

    @classmethod
    def through(
        cls,
        times_s: Floats,
        positions_m: Floats,
        presence: Presence = ALWAYS,
    ) -> "Track":
        """Straight legs through positions (n, 3) at sorted times. A repeated time is a jump."""
        legs = np.zeros((len(times_s) + 1, COLUMNS))
        legs[1:, START] = times_s
        legs[1:, X : Z + 1] = positions_m
        legs[0] = legs[1]
        spans_s = np.diff(times_s)
        # Far below the clock's nanosecond, dividing by the span could only overflow.
        timed = spans_s > 1e-15
        spans_s[~timed] = 1.0
        moves_m = np.diff(positions_m, axis=0) * timed[:, None]
        lengths_m = np.sqrt((moves_m * moves_m).sum(axis=1))
        legs[1:-1, VX : VZ + 1] = moves_m / spans_s[:, None]
        legs[1:-1, SPEED] = lengths_m / spans_s
        legs[2:, ODOMETER] = np.cumsum(lengths_m)
        return cls(legs, presence)

    @property
    def legs(self) -> Floats:
        """The table of legs, a row each."""
        return self._legs

    def within(self, join_s: float, leave_s: float) -> "Track":
        """The same path, with the user absent before `join_s` and after `leave_s`."""
        track = copy.copy(self)
        track.presence = clip(self.presence, join_s, leave_s)
        return track

    def present(self, t_s: float) -> bool:
        """Whether the user exists; it does at both ends of each span."""
        for join_s, leave_s in self.presence:
            if t_s <= leave_s:
                return t_s >= join_s
        return False

    def state(self, t_s: float) -> State:
        """x, y, z and the odometer, in metres."""
        if not self._from_s <= t_s < self._until_s:
            self._seek(t_s)
        if self._still:
            return self._still
        start_s, x, y, z, odometer_m, vx, vy, vz, speed_mps, turn = self._row
        t_s -= start_s
        if turn:
            angle = vy + turn * t_s
            return x + vx * cos(angle), y + vx * sin(angle), z, odometer_m + speed_mps * t_s
        return x + vx * t_s, y + vy * t_s, z + vz * t_s, odometer_m + speed_mps * t_s

    def states(self, times_s: Floats) -> Floats:
        """The rows x, y, z and odometer, of shape (4, n), for times in any order."""
        if not len(times_s):
            return np.empty((4, 0))
        first_s = times_s.item(times_s.argmin())
        if not self._from_s <= first_s < self._until_s:
            self._seek(first_s)
        if times_s.item(times_s.argmax()) >= self._until_s:
            return self._states_across_legs(times_s)
        leg, row = self._leg, self._row
        if self._still:
            return leg[X:VX].repeat(len(times_s), axis=1)
        elapsed_s = times_s - row[START]
        states: Floats = leg[VX:TURN] * elapsed_s
        if row[TURN]:
            angles = row[ANGLE] + row[TURN] * elapsed_s
            states[0], states[1] = row[RADIUS] * np.cos(angles), row[RADIUS] * np.sin(angles)
        states += leg[X:VX]
        return states

    def odometer_m(self, t_s: float) -> float:
        return self.state(t_s)[3]

    def speed_mps(self, t_s: float) -> float:
        """The speed at that time; where two legs meet, that of the later."""
        if not self._from_s <= t_s < self._until_s:
            self._seek(t_s)
        return self._row[SPEED]

    def top_speed_mps(self, start_s: float, end_s: float) -> float:
        """The greatest speed from `start_s` to `end_s`, both included."""
        speeds_mps = self._legs[self._index(start_s) : self._index(end_s) + 1, SPEED]
        return float(speeds_mps.max(initial=0.0))

    def time_at_odometer(self, distance_m: float) -> float:
        """When the odometer first reaches that reading; inf if it never does."""
        after = bisect_left(self._legs[:, ODOMETER], distance_m)
        if after == len(self._legs):
            return math.inf
        if after == 0:
            return min(0.0, float(self._legs[0, START]))
        leg, end_s = self._legs[after - 1], float(self._starts_s[after])
        return min(end_s, float(leg[START] + (distance_m - leg[ODOMETER]) / leg[SPEED]))

    def next_faster(self, t_s: float, speed_mps: float) -> float:
        """The first time from `t_s` on at which the speed exceeds `speed_mps`; inf if never.

        Legs at one nominal speed differ by rounding, so an excess of a millionth is not one.
        """
        first, size = self._index(t_s), 64
        while first < len(self._legs):
            faster = self._legs[first : first + size, SPEED] > speed_mps * (1 + 1e-6)
            if faster.any():
                return max(t_s, float(self._starts_s[first + int(faster.argmax())]))
            first, size = first + size, size * 4
        return math.inf

    def _states_across_legs(self, times_s: Floats) -> Floats:
        legs = self._legs[self._starts_s.searchsorted(times_s, "right") - 1].T
        elapsed_s = times_s - legs[START]
        moves_m: Floats = legs[VX:TURN] * elapsed_s
        if legs[TURN].any():
            angles = legs[ANGLE] + legs[TURN] * elapsed_s
            spokes_m = legs[RADIUS] * [np.cos(angles), np.sin(angles)]
            np.copyto(moves_m[:2], spokes_m, where=legs[TURN] != 0)
        return moves_m + legs[X:VX]

    def _index(self, t_s: float) -> int:
        return int(self._starts_s.searchsorted(t_s, "right")) - 1

    def _seek(self, t_s: float) -> None:
        index, starts_s = self._index(t_s), self._starts_s
        self._from_s: float = starts_s.item(index)
        self._until_s: float = starts_s.item(index + 1) if index + 1 < len(starts_s) else math.inf
        self._leg = self._legs[index, :, None]
        self._row: list[float] = self._legs[index].tolist()
        row = self._row
        moving = row[SPEED] or row[TURN]
        self._still: State | None = None if moving else (row[X], row[Y], row[Z], row[ODOMETER])


def clip(spans: Iterable[tuple[float, float]], join_s: float, leave_s: float) -> Presence:
    """The parts of the spans that lie between two times."""
    cut = ((float(max(start, join_s)), float(min(end, leave_s))) for start, end in spans)
    return tuple((start, end) for start, end in cut if start <= end)
