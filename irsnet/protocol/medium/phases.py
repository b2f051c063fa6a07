"""The phase between a user's oscillator and an AP's, which coherent samples carry."""

import math
import random
from collections.abc import Callable, Sequence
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

    def of_showing_rad(self, user: int) -> float:
        """The part that all the symbols of one measurement share."""
        return 2 * math.pi * self._stream(user).random() if self._coherence_ns is None else 0.0

    def of_symbols_rad(
        self, user: int, ap: int, uplink: bool, times_ns: Sequence[int]
    ) -> list[float]:
        """The part that walks. Ask in time order."""
        if (coherence_ns := self._coherence_ns) is None:
            return [0.0] * len(times_ns)
        rng, key, phases_rad = self._stream(user), (user, ap, uplink), []
        then_ns, phase_rad = self._latest.get(key) or (times_ns[0], 2 * math.pi * rng.random())
        for t_ns in times_ns:
            if coherence_ns < NEVER_NS:
                phase_rad += rng.gauss(0, math.sqrt(2 * abs(t_ns - then_ns) / coherence_ns))
            phases_rad.append(phase_rad)
            then_ns = t_ns
        self._latest[key] = then_ns, phase_rad
        return phases_rad
