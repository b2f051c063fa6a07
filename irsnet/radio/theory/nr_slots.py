"""The symbols of 5G NR: when each begins, and which direction it serves (TS 38.211 and 38.213).

Symbols and slots are numbered from time 0.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

from irsnet.common.arrays import Ints

SLOT_SYMBOLS = 14
SSB_SYMBOLS = 4
DOWNLINK, GUARD, UPLINK = "D", "G", "U"

_HALF_MS_NS = 500_000
_HALF_MS_TICKS = 983_040  # of the standard's unit of time, T_c
_SIGNAL_TICKS, _PREFIX_TICKS = 2048 * 64, 144 * 64  # of a symbol at 15 kHz
_LONGER_TICKS = 1024  # what the first symbol of each half millisecond has more

_Numbers = TypeVar("_Numbers", int, Ints)


@dataclass(frozen=True)
class Slots:
    numerology: int  # subcarriers are 15 kHz × 2 ^ numerology apart
    tdd: str  # a letter for each slot: D for the downlink, U for the uplink, S for a special one
    special: tuple[int, ...]  # the downlink, guard and uplink symbols of an S slot

    @cached_property
    def directions(self) -> str:
        """A letter for each symbol of the pattern."""
        down, guard, up = self.special
        slots = {
            "D": DOWNLINK * SLOT_SYMBOLS,
            "S": DOWNLINK * down + GUARD * guard + UPLINK * up,
            "U": UPLINK * SLOT_SYMBOLS,
        }
        return "".join(slots[letter] for letter in self.tdd)

    @cached_property
    def half_ms_symbols(self) -> int:
        return SLOT_SYMBOLS << (self.numerology - 1)

    @property
    def prefix_ns(self) -> int:
        """The length of an ordinary symbol's cyclic prefix."""
        return (_PREFIX_TICKS >> self.numerology) * _HALF_MS_NS // _HALF_MS_TICKS

    @cached_property
    def _symbol_ticks(self) -> int:
        return (_SIGNAL_TICKS + _PREFIX_TICKS) >> self.numerology

    def duration_ns(self, symbols: float) -> int:
        """Of so many ordinary symbols. It is rounded down, so that a wait which starts on a
        boundary never misses another by rounding."""
        return int(symbols * self._symbol_ticks * _HALF_MS_NS // _HALF_MS_TICKS)

    def start_ns(self, symbol: _Numbers) -> _Numbers:
        """The running total is rounded, and not each length, so nothing drifts."""
        halves, place = divmod(symbol, self.half_ms_symbols)
        ticks = place * self._symbol_ticks + (place > 0) * _LONGER_TICKS
        rest_ns: _Numbers = (ticks * _HALF_MS_NS + _HALF_MS_TICKS // 2) // _HALF_MS_TICKS
        return rest_ns + halves * _HALF_MS_NS

    def symbol_at(self, t_ns: int) -> int:
        """The symbol that is on the air then."""
        symbol = t_ns * self.half_ms_symbols // _HALF_MS_NS  # as if all were equally long
        return symbol - (self.start_ns(symbol) > t_ns) + (self.start_ns(symbol + 1) <= t_ns)

    def direction(self, symbol: int) -> str:
        return self.directions[symbol % len(self.directions)]

    def spans(self, from_ns: int, until_ns: int) -> Iterator[tuple[int, int, str]]:
        """The start, end and direction of each slot that touches that time. An S slot has parts."""
        first = self.symbol_at(from_ns) // SLOT_SYMBOLS * SLOT_SYMBOLS
        while self.start_ns(first) < until_ns:
            end = first + 1
            while end % SLOT_SYMBOLS and self.direction(end) == self.direction(first):
                end += 1
            if self.start_ns(end) > from_ns:
                yield self.start_ns(first), self.start_ns(end), self.direction(first)
            first = end

    @property
    def ssb_places(self) -> list[int]:
        """The first symbols of the 64 blocks of a burst: case D at 120 kHz, or else F and G."""
        if self.numerology == 3:
            return [28 * n + first for n in range(19) if n % 5 < 4 for first in (4, 8, 16, 20)]
        return [SLOT_SYMBOLS * n + first for n in range(32) for first in (2, 9)]
