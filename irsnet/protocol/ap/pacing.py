"""Keeps training to bursts, with room for data between them."""

from irsnet.common.units import NEVER_NS


class Pacer:
    """Showings that follow each other closely count as one run of symbols."""

    def __init__(self, burst_symbols: int | None) -> None:
        self._most = burst_symbols or NEVER_NS
        self.end_ns = 0  # of the latest burst
        self._symbols = 0
        self._start_ns = self._open_ns = 0

    def bursts(self, symbols: int) -> list[range]:
        return [range(n, min(n + self._most, symbols)) for n in range(0, symbols, self._most)]

    def allowed_ns(self, start_ns: int, end_ns: int, symbols: int, gap_ns: int) -> int:
        """That start, or a later one if the burst would make the latest run too long."""
        apart = start_ns >= self._open_ns or end_ns + gap_ns <= self._start_ns
        return start_ns if apart or self._symbols + symbols <= self._most else self._open_ns

    def add(self, start_ns: int, end_ns: int, symbols: int, gap_ns: int) -> None:
        if end_ns + gap_ns <= self._start_ns:
            return
        if start_ns >= self._open_ns:
            self._symbols, self._start_ns = 0, start_ns
        self._symbols += symbols
        self.end_ns = max(self.end_ns, end_ns)
        self._open_ns = max(self._open_ns, end_ns + gap_ns)
