"""A positioning system, which tells the manager roughly where each user was a moment ago."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import simpy

from irsnet.common.arrays import Floats
from irsnet.common.streams import Streams
from irsnet.common.units import NS_PER_S
from irsnet.protocol.settings import PositioningSettings
from irsnet.protocol.waiting import now_ns
from irsnet.radio.channel.obstacles import Path


class Positioning:
    """All users are measured on multiples of the period. Each fix has a random stream of its own,
    so asking again, or not at all, changes none."""

    def __init__(
        self,
        env: simpy.Environment,
        settings: PositioningSettings,
        names: Sequence[str],
        paths: Sequence[Path],
        since_ns: Sequence[int],
        streams: Streams,
    ) -> None:
        """`since_ns` is when each user's present stay began."""
        self._env, self._settings, self._streams = env, settings, streams
        self._names, self._paths, self._since_ns = names, paths, since_ns
        self._fix_m = lru_cache(maxsize=len(names))(self._measure_m)

    def measured_ns(self) -> int:
        known_ns = max(0, now_ns(self._env) - self._settings.latency_ns)
        return known_ns - known_ns % self._settings.period_ns

    def latest_m(self, user: int) -> Floats | None:
        """None until a fix from the user's present stay has arrived."""
        if self._env.now < self._settings.latency_ns or self.measured_ns() < self._since_ns[user]:
            return None
        return self._fix_m(user, self.measured_ns()).copy()

    def _measure_m(self, user: int, t_ns: int) -> Floats:
        rng = self._streams.generator("positioning", self._names[user], t_ns)
        true_m = self._paths[user].state(t_ns / NS_PER_S)[:3]
        return np.asarray(rng.normal(true_m, self._settings.error_m))
