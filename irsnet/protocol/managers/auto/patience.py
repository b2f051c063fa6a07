"""Keeps training that does not help to a share of the air."""

from irsnet.protocol.managers.auto.budget import Budget

_GROWTH = 3  # of the wait, at each setback
_CHEAP_NS = 8_000_000  # longer training than this waits longer from the start
_OUTAGE_SHARE = 0.2  # so that being found late adds at most this much to an outage
_CALM_NS = 300_000_000  # with no need for it, after which the next try goes at once
_SLOWDOWN_IN_DEBT = 1.5


class Patience:
    """The first repeats come quickly. The wait then grows until they take `air_share` of the air,
    and from there with the length of the trouble, up to `longest_ns`. While the budget cannot pay
    for a repeat, it is held to less than that share at once."""

    def __init__(self, budget: Budget, air_share: float, longest_ns: int) -> None:
        self.setbacks = self._waits = 0
        self._budget, self._air_share, self._longest_ns = budget, air_share, longest_ns
        self._since_ns = self._early_ns = self._late_ns = self._air_ns = 0

    def due_ns(self, *, urgent: bool = False) -> int:
        """What is `urgent` may overdraw the budget."""
        allowed = (
            urgent or self._budget.starting or self._budget.affords(self._air_ns, reserves=0.5)
        )
        return self._early_ns if allowed else self._late_ns

    def setback(self, began_ns: int, now_ns: int, air_ns: int, free_repeats: int = 0) -> None:
        """Training that began then, and took so much air, has not helped.

        The wait only starts to grow after the `free_repeats`.
        """
        if not self.setbacks or began_ns > self.due_ns() + _CALM_NS:
            self._since_ns, self.setbacks, self._waits = now_ns, 0, 0
        self.setbacks += 1
        wait_ns = 0.0
        if self.setbacks > free_repeats:
            factor = max(_GROWTH ** min(self._waits, 10), air_ns / _CHEAP_NS)
            self._waits += 1
            by_outage_ns = min(_OUTAGE_SHARE * (now_ns - self._since_ns), self._longest_ns)
            wait_ns = max(air_ns * min(factor, 1 / self._air_share), by_outage_ns)
        self._air_ns, self._early_ns = air_ns, now_ns + round(wait_ns)
        self._late_ns = now_ns + round(max(wait_ns, _SLOWDOWN_IN_DEBT * air_ns / self._air_share))

    def reset(self) -> None:
        self.setbacks = self._early_ns = self._late_ns = 0
