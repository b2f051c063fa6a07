"""Where a tracked user's beam should point between two reports."""

import math
from collections import deque
from collections.abc import Sequence

from irsnet.radio.codebook import AxisName, Beam
from irsnet.training.finding import aimed


class Course:
    """A straight line, on each tracked axis, through the last few beams that a user reported.

    Beams lie on a grid of `steps`, so a beam stands for a while and is worked out only once.
    """

    def __init__(
        self, axes: Sequence[AxisName], steps: Sequence[float], history: int, prediction: float
    ) -> None:
        self._axes = axes
        self._steps = steps
        self._prediction = prediction
        self._reports: deque[tuple[int, list[float]]] = deque(maxlen=history)
        self._rates_per_ns = [0.0] * len(axes)
        self._beam = Beam()
        self._from_ns = self._until_ns = 0.0  # while that beam is the nearest

    def add(self, t_ns: int, beam: Beam) -> None:
        """The beam also gives the focus, and the axes that are not tracked."""
        directions = [getattr(beam, name) for name in self._axes]
        if self._reports:  # directions have period 2, and the line must not jump
            pairs = zip(self._reports[-1][1], directions, strict=True)
            directions = [last + (new - last + 1) % 2 - 1 for last, new in pairs]
        self._reports.append((t_ns, directions))
        mean_ns = sum([t - t_ns for t, _ in self._reports]) / len(self._reports)
        lags_ns = [t - t_ns - mean_ns for t, _ in self._reports]
        spread = sum([lag * lag for lag in lags_ns]) or math.inf
        for k, latest in enumerate(directions):
            terms = zip(lags_ns, self._reports, strict=True)
            rise = sum([lag * (reported[k] - latest) for lag, (_, reported) in terms])
            self._rates_per_ns[k] = self._prediction * rise / spread
        self._beam, self._from_ns, self._until_ns = beam, 0.0, 0.0

    def __call__(self, t_ns: int) -> Beam:
        if not self._from_ns <= t_ns < self._until_ns:
            self._step_to(t_ns)
        return self._beam

    def _step_to(self, t_ns: int) -> None:
        reported_ns, reported = self._reports[-1]
        directions, self._from_ns, self._until_ns = {}, -math.inf, math.inf
        lines = zip(self._axes, self._steps, reported, self._rates_per_ns, strict=True)
        for name, step, latest, rate_per_ns in lines:
            nearest = round((latest + rate_per_ns * (t_ns - reported_ns)) / step) * step
            directions[name] = nearest
            if rate_per_ns:
                middle_ns = reported_ns + (nearest - latest) / rate_per_ns
                half_ns = step / 2 / abs(rate_per_ns)
                self._from_ns = max(self._from_ns, middle_ns - half_ns)
                self._until_ns = min(self._until_ns, middle_ns + half_ns)
        self._beam = aimed(self._beam, directions, self._beam.focus_per_m)
