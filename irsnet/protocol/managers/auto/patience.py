"""Keeps training that does not help to a share of the air."""

_GROWTH = 4  # of the wait, at each setback
_CHEAP_NS = 8_000_000  # longer training than this waits longer from the start
_OUTAGE_SHARE = 0.2  # so that being found late adds at most this much to an outage
_CALM_NS = 300_000_000  # with no need for it, after which the next try goes at once


class Patience:
    """The first repeats come quickly. The wait then grows until they take `air_share` of the air,
    and from there with the length of the trouble, up to `longest_ns`."""

    def __init__(self, air_share: float, longest_ns: int) -> None:
        self.due_ns = 0
        self._air_share, self._longest_ns = air_share, longest_ns
        self._since_ns = self._setbacks = 0

    def setback(self, began_ns: int, now_ns: int, air_ns: int) -> None:
        """Training that began then, and took so much air, has not helped."""
        if not self._setbacks or began_ns > self.due_ns + _CALM_NS:
            self._since_ns, self._setbacks = now_ns, 0
        self._setbacks += 1
        factor = max(_GROWTH ** min(self._setbacks - 1, 10), air_ns / _CHEAP_NS)
        by_air_ns = air_ns * min(factor, 1 / self._air_share)
        by_outage_ns = min(_OUTAGE_SHARE * (now_ns - self._since_ns), self._longest_ns)
        self.due_ns = now_ns + round(max(by_air_ns, by_outage_ns))

    def reset(self) -> None:
        self.due_ns = self._setbacks = 0
