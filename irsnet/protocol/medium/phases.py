"""The phase between a user's oscillator and an AP's, which coherent samples carry."""

import math
import random
from collections.abc import Callable
from functools import cache

from irsnet.common.units import NEVER_NS


class Phases:
    """With a coherence time T the phase makes a random walk, and two of its values that are t apart
    have the correlation exp(-t / T). Without one, each measurement has a new phase.

    Each direction has its own, as no radio is calibrated for reciprocity.
    """

    def __init__(self, coherence_ns: int | None, stream: Callable[[int], random.Random]) -> None:
        self._coherence_ns, self._stream = coherence_ns, cache(stream)
        self._latest: dict[tuple[int, int, bool], tuple[int, float]] = {}

    def at_rad(self, user: int, ap: int, uplink: bool, t_ns: int) -> float:
        """Ask in time order."""
        rng, key = self._stream(user), (user, ap, uplink)
        if self._coherence_ns is None or key not in self._latest:
            phase_rad = 2 * math.pi * rng.random()
        else:
            then_ns, phase_rad = self._latest[key]
            if self._coherence_ns < NEVER_NS:
                phase_rad += rng.gauss(0, math.sqrt(2 * (t_ns - then_ns) / self._coherence_ns))
        self._latest[key] = t_ns, phase_rad
        return phase_rad
