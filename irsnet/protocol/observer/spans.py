"""A ledger of busy time, from which a packet's wait is explained."""

from array import array
from bisect import bisect_left, bisect_right
from itertools import repeat
from operator import sub


class Spans:
    """Spans of time that do not overlap. They are added at or near the end."""

    def __init__(self) -> None:
        self.end_ns = 0  # of the last
        self._starts_ns, self._ends_ns = array("q"), array("q")

    def add(self, start_ns: int, end_ns: int) -> None:
        place = bisect_right(self._starts_ns, start_ns)
        self._starts_ns.insert(place, start_ns)
        self._ends_ns.insert(place, end_ns)
        self.end_ns = max(self.end_ns, end_ns)

    def within_ns(self, start_ns: int, end_ns: int, lead_ns: int = 0) -> int:
        """How much of that time they cover, with up to `lead_ns` before each."""
        if start_ns >= self.end_ns or start_ns >= end_ns:
            return 0
        starts_ns, ends_ns = self._starts_ns, self._ends_ns
        first = bisect_right(ends_ns, start_ns)
        if ends_ns[first] >= end_ns or first + 1 == len(ends_ns):  # as a rule, only one counts
            return max(0, min(ends_ns[first], end_ns) - max(starts_ns[first] - lead_ns, start_ns))
        # Of those that start later, only the first reaches back into it.
        stop = min(bisect_left(starts_ns, end_ns + lead_ns), bisect_left(ends_ns, end_ns) + 1)
        starts_ns, ends_ns = starts_ns[first:stop], ends_ns[first:stop]
        gaps_ns = map(sub, starts_ns[1:], ends_ns)
        total_ns: int = sum(ends_ns) - sum(starts_ns) + sum(map(min, gaps_ns, repeat(lead_ns)))
        return total_ns + min(lead_ns, starts_ns[0] - start_ns) - max(0, ends_ns[-1] - end_ns)
