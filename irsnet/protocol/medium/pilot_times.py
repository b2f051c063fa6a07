"""When each symbol of a burst is on the air, and on which beam."""

from bisect import bisect_left, bisect_right

from irsnet.protocol.messages import Burst
from irsnet.protocol.settings import AirSettings
from irsnet.radio.arrays.codebook import Beam


class PilotTimes:
    """Symbols are counted over the whole showing. Between two of them, the surface switches."""

    def __init__(self, air: AirSettings, burst: Burst) -> None:
        switch_ns, counts = air.routes[burst.showing.route].switch_ns, range(len(burst.symbols))
        if (nr := air.nr) is None:
            step_ns = air.frame.pilot_step_ns(switch_ns)
            self.starts_ns = [burst.first_ns + count * step_ns for count in counts]
        else:
            stride = nr.pilot_stride(switch_ns)
            self.starts_ns = [nr.end_ns(burst.first_ns, count * stride) for count in counts]
        self.ends_ns = [air.frame.end_ns(start_ns, 1) for start_ns in self.starts_ns]
        self._first, self._all_beams = burst.symbols.start, burst.showing.beams
        self._beams: dict[int, Beam] = {}

    def within(self, start_ns: int, end_ns: int) -> list[tuple[int, int, int]]:
        """The part of each symbol that lies in that time: its start, its end, and the symbol."""
        starts_ns, ends_ns = self.starts_ns, self.ends_ns
        return [
            (max(start_ns, starts_ns[n]), min(end_ns, ends_ns[n]), self._first + n)
            for n in range(bisect_right(ends_ns, start_ns), bisect_left(starts_ns, end_ns))
        ]

    def beam(self, symbol: int) -> Beam:
        """Always the same object."""
        if symbol not in self._beams:
            self._beams[symbol] = self._all_beams[symbol]
        return self._beams[symbol]
