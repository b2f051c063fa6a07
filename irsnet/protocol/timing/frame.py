"""A frame says when a transmission of a given length and direction may start."""

from functools import cache
from typing import Protocol

from irsnet.common.units import NEVER_NS

DOWN, UP = False, True  # the values of `uplink`


class Places(Protocol):
    """The times at which one kind of transmission may be on the air."""

    least_ns: int  # no place is shorter

    def first(self, earliest_ns: int) -> tuple[int, int]:
        """The start and the end of the first that starts no sooner."""
        ...


class _Multiples:
    def __init__(self, duration_ns: int, slot_ns: int) -> None:
        self.least_ns, self._slot_ns = duration_ns, slot_ns

    def first(self, earliest_ns: int) -> tuple[int, int]:
        if self._slot_ns:
            earliest_ns += -earliest_ns % self._slot_ns
        return earliest_ns, earliest_ns + self.least_ns


class Frame:
    """The simplest: anything starts at any time, or on a multiple of `slot_ns`, and processing
    takes no time. A frame never changes, so any number of calendars can share one."""

    prepare_ns = 0  # from a sender's decision to the first moment at which it can transmit
    decode_ns = 0  # from the end of a transmission to when its receiver has it
    answer_ns = 0  # from the end of data or training to when a user can answer it
    grant_ns = 0  # from the end of a grant to when its data can start
    has_ssb = False  # whether the frame keeps some air for itself

    def __init__(self, symbol_ns: int, slot_ns: int) -> None:
        self.symbol_ns, self.slot_ns = symbol_ns, slot_ns
        self.places = cache(self._places)

    def _places(self, uplink: bool, symbols: int) -> Places:
        """With no symbols, those of an instant."""
        return _Multiples(symbols * self.symbol_ns or 1, self.slot_ns)

    def end_ns(self, start_ns: int, symbols: int) -> int:
        return start_ns + symbols * self.symbol_ns

    def symbols_until(self, start_ns: int, end_ns: int) -> int:
        """How many whole symbols from that start are over by then."""
        return max(0, end_ns - start_ns) // self.symbol_ns

    def most_symbols(self, uplink: bool) -> int:
        """The longest transmission that has a place."""
        return NEVER_NS

    def longest_wait_ns(self, uplink: bool) -> int:
        """For the place of one symbol."""
        return self.slot_ns

    def ssb_end_ns(self, t_ns: int) -> int:
        """When the frame's own use of the air last ended."""
        return 0

    def felt_switch_ns(self, switch_ns: int) -> int:
        """The air that a surface's switch takes."""
        return switch_ns

    def pilot_step_ns(self, switch_ns: int) -> int:
        """From one symbol of training to the next."""
        return switch_ns + self.symbol_ns

    def pilot_places(self, pilots: int, switch_ns: int, uplink: bool = DOWN) -> Places:
        """Those of training in one piece, from its first symbol to its last."""
        return _Multiples(pilots * self.pilot_step_ns(switch_ns) - switch_ns, self.slot_ns)
