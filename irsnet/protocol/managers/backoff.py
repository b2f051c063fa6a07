"""Keeps a user who cannot be helped from filling the air with training."""

from irsnet.protocol.settings import PAUSE_NS

_AIR_SHARE = 0.01  # that its repeated training may take in the long run


class Backoff:
    """The first repeat goes at once. The wait then grows from 1 ms, and about doubles each time."""

    def __init__(self) -> None:
        self._setbacks: dict[str, int] = {}

    def wait_ns(self, user: str, air_ns: int) -> int:
        """Count a setback, and give the wait before training that takes so much air."""
        earlier = self._setbacks.get(user, 0)
        self._setbacks[user] = earlier + 1
        return min(PAUSE_NS * ((1 << min(earlier, 40)) - 1), round(air_ns / _AIR_SHARE))

    def reset(self, user: str) -> None:
        self._setbacks.pop(user, None)
