"""Where a tracked user's beam should point between two reports."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any

from irsnet.common.units import NEVER_NS
from irsnet.radio.arrays.codebook import AxisName, Beam

_PLACES = {"horizontal": 0, "vertical": 1, "ap": 2}  # among the directions of a beam


class Course:
    """A straight line, on each tracked axis, through the last few beams that a user reported.

    Beams lie on a grid of `steps`, so a beam stands for a while and is worked out only once.
    """

    def __init__(
        self, axes: Sequence[AxisName], steps: Sequence[float], history: int, prediction: float
    ) -> None:
        self._axes = [(_PLACES[name], step) for name, step in zip(axes, steps, strict=True)]
        self._prediction = prediction
        self._reports: deque[tuple[int, list[Any]]] = deque(maxlen=history)
        self._lines: list[tuple[int, float, float]] = []  # each axis, with its rate per ns
        self._beam = Beam()
        self._from_ns = self._until_ns = 0  # while that beam is the nearest

    def add(self, t_ns: int, beam: Beam) -> None:
        """The beam also gives the focus, and the axes that are not tracked."""
        reports = self._reports
        directions: list[Any] = [beam.horizontal, beam.vertical, beam.ap]
        if reports:  # directions have period 2, and the line must not jump
            last = reports[-1][1]
            for place, _ in self._axes:
                directions[place] = last[place] + (directions[place] - last[place] + 1) % 2 - 1
        reports.append((t_ns, directions))
        total_ns = 0
        for at_ns, _ in reports:
            total_ns += at_ns - t_ns
        mean_ns = total_ns / len(reports)
        self._lines = []
        for place, step in self._axes:
            rise = spread = 0.0
            for at_ns, reported in reports:
                lag_ns = at_ns - t_ns - mean_ns
                rise += lag_ns * (reported[place] - directions[place])
                spread += lag_ns * lag_ns
            self._lines.append((place, step, self._prediction * rise / spread if spread else 0.0))
        self._beam, self._from_ns, self._until_ns = beam, 0, 0

    def __call__(self, t_ns: int) -> Beam:
        if not self._from_ns <= t_ns < self._until_ns:
            self._step_to(t_ns)
        return self._beam

    def _step_to(self, t_ns: int) -> None:
        reported_ns, reported = self._reports[-1]
        directions, from_ns, until_ns = reported.copy(), -float(NEVER_NS), float(NEVER_NS)
        for place, step, rate_per_ns in self._lines:
            latest = reported[place]
            nearest = round((latest + rate_per_ns * (t_ns - reported_ns)) / step) * step
            directions[place] = nearest
            if rate_per_ns:
                middle_ns = reported_ns + (nearest - latest) / rate_per_ns
                half_ns = step / 2 / abs(rate_per_ns)
                if middle_ns - half_ns > from_ns:
                    from_ns = middle_ns - half_ns
                if middle_ns + half_ns < until_ns:
                    until_ns = middle_ns + half_ns
        horizontal, vertical, ap = directions
        self._beam = Beam(horizontal, vertical, ap, self._beam.focus_per_m, self._beam.route)
        self._from_ns, self._until_ns = math.ceil(from_ns), math.ceil(until_ns)
