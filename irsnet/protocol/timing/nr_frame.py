"""The frame of 5G NR: slots with a direction, the SSB bursts in them, and processing times."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from irsnet.common.arrays import Ints
from irsnet.common.units import NEVER_NS
from irsnet.protocol.timing.frame import DOWN, UP, Frame
from irsnet.radio.theory.nr_slots import DOWNLINK, SLOT_SYMBOLS, SSB_SYMBOLS, UPLINK, Slots

# A user measures the third symbol of an SSB block, so a surface may switch during the first two.
SSB_SWITCH_SYMBOLS = 2
_SSB = "B"  # in place of a symbol's direction


@dataclass(frozen=True)
class NrSettings:
    slots: Slots
    minislot_symbols: int
    prepare_symbols: float
    decode_symbols: float
    n1_symbols: float
    n2_symbols: float
    ssb_period_ms: int
    ssb_beams: int

    @property
    def ssb_period_symbols(self) -> int:
        return 2 * self.ssb_period_ms * self.slots.half_ms_symbols

    @property
    def period_symbols(self) -> int:
        """After so many, the directions, the long symbols and the SSB bursts all repeat."""
        least = self.ssb_period_symbols if self.ssb_beams else self.slots.half_ms_symbols
        return math.lcm(least, len(self.slots.directions))


class Timetable:
    """Places that repeat with a period. If there are none, the first never comes."""

    def __init__(self, starts_ns: Ints, ends_ns: Ints, period_ns: int) -> None:
        self.period_ns, self._count = period_ns, len(starts_ns)
        self.least_ns = int((ends_ns - starts_ns).min(initial=period_ns))
        # The first place of the next period follows those of this one.
        self._starts_ns: list[int] = starts_ns.tolist()
        self._ends_ns: list[int] = ends_ns.tolist()
        for times_ns in (self._starts_ns, self._ends_ns):
            times_ns.append(times_ns[0] + period_ns if times_ns else NEVER_NS)

    def first(self, earliest_ns: int) -> tuple[int, int]:
        phase_ns = earliest_ns % self.period_ns
        place, zero_ns = bisect_left(self._starts_ns, phase_ns), earliest_ns - phase_ns
        return zero_ns + self._starts_ns[place], zero_ns + self._ends_ns[place]

    def last(self, latest_ns: int) -> tuple[int, int]:
        """The start and the end of the last place that is over by then."""
        periods, phase_ns = divmod(latest_ns, self.period_ns)
        back, place = divmod(bisect_right(self._ends_ns, phase_ns) - 1, self._count)
        zero_ns = (periods + back) * self.period_ns
        return zero_ns + self._starts_ns[place], zero_ns + self._ends_ns[place]

    def before(self, t_ns: int) -> int:
        """How many start from time 0 to just before then."""
        periods, phase_ns = divmod(t_ns, self.period_ns)
        return periods * self._count + bisect_left(self._starts_ns, phase_ns)

    def between(self, from_ns: int, until_ns: int) -> Iterator[tuple[int, int]]:
        """Those that start in that time."""
        while (place := self.first(from_ns))[0] < until_ns:
            yield place
            from_ns = place[0] + 1

    @cached_property
    def longest_wait_ns(self) -> int:
        return int(np.diff(self._starts_ns).max()) if self._count else 0


class NrFrame(Frame):
    """A transmission starts on a mini-slot, and keeps within one slot and one direction."""

    def __init__(self, settings: NrSettings) -> None:
        self.settings = settings
        self.slots = slots = settings.slots
        super().__init__(slots.duration_ns(1), slots.duration_ns(settings.minislot_symbols))
        self.prepare_ns = slots.duration_ns(settings.prepare_symbols)
        self.decode_ns = slots.duration_ns(settings.decode_symbols)
        self.answer_ns = max(self.decode_ns, slots.duration_ns(settings.n1_symbols))
        self.grant_ns = max(self.decode_ns, slots.duration_ns(settings.n2_symbols))
        self.pattern_ns = slots.duration_ns(len(slots.directions))
        self.period_ns = slots.start_ns(settings.period_symbols)
        self.ssb_period_ns = slots.start_ns(settings.ssb_period_symbols)

        self._uses = np.resize(np.array(list(slots.directions)), settings.period_symbols)
        blocks = self._ssb_blocks()
        self._uses[blocks[..., None] + np.arange(SSB_SYMBOLS)] = _SSB
        self._room = _room(self._uses)
        self.ssb_count: int = blocks.shape[1]  # in each burst
        self.has_ssb = self.ssb_count > 0
        self.ssb_blocks = self._timetable(blocks.ravel(), SSB_SYMBOLS)
        measured = blocks.ravel() + SSB_SWITCH_SYMBOLS
        self.ssb_pilots = self._timetable(measured, SSB_SYMBOLS - SSB_SWITCH_SYMBOLS)
        self.one_symbol = self._places(DOWN, 1), self._places(UP, 1)  # by `uplink`

    def _ssb_blocks(self) -> Ints:
        """The first symbol of each, as (bursts, blocks). A place outside the downlink is unused."""
        settings = self.settings
        if not settings.ssb_beams:
            return np.empty((1, 0), np.int64)
        bursts = np.arange(0, settings.period_symbols, settings.ssb_period_symbols)
        places = bursts[:, None] + self.slots.ssb_places
        usable = (self._uses[places[..., None] + np.arange(SSB_SYMBOLS)] == DOWNLINK).all(axis=-1)
        count = min(settings.ssb_beams, usable.sum(axis=1).min())
        return np.array([row[kept][:count] for row, kept in zip(places, usable, strict=True)])

    def _timetable(self, firsts: Ints, symbols: int) -> Timetable:
        start_ns = self.slots.start_ns
        return Timetable(start_ns(firsts), start_ns(firsts + symbols), self.period_ns)

    def _starts(self, uplink: bool) -> Ints:
        """The symbols on which a transmission may start."""
        symbols = np.flatnonzero(self._uses == (UPLINK if uplink else DOWNLINK))
        return np.asarray(symbols[symbols % SLOT_SYMBOLS % self.settings.minislot_symbols == 0])

    def _places(self, uplink: bool, symbols: int) -> Timetable:
        firsts = self._starts(uplink)
        return self._timetable(firsts[self._room[firsts] >= symbols], max(1, symbols))

    @cached_property
    def without_ssb(self) -> "NrFrame":
        return NrFrame(replace(self.settings, ssb_beams=0)) if self.has_ssb else self

    def message_ns(self, uplink: bool, at_ns: int) -> tuple[int, int]:
        """The start and end of the symbol that carries a message, which is handed over then.

        The AP first prepares it. A user's request needs no preparing, and its answers have been
        prepared in `answer_ns`.
        """
        return self.one_symbol[uplink].first(at_ns if uplink else at_ns + self.prepare_ns)

    def end_ns(self, start_ns: int, symbols: int) -> int:
        return self.slots.start_ns(self.slots.symbol_at(start_ns) + symbols)

    def symbols_until(self, start_ns: int, end_ns: int) -> int:
        return max(0, self.slots.symbol_at(end_ns) - self.slots.symbol_at(start_ns))

    def slot_end_ns(self, t_ns: int) -> int:
        """The end of the slot that is on the air then."""
        return self.slots.start_ns((self.slots.symbol_at(t_ns) // SLOT_SYMBOLS + 1) * SLOT_SYMBOLS)

    @cached_property
    def _most_symbols(self) -> list[int]:
        return [int(self._room[self._starts(uplink)].max(initial=0)) for uplink in (DOWN, UP)]

    def most_symbols(self, uplink: bool) -> int:
        return self._most_symbols[uplink]

    def longest_wait_ns(self, uplink: bool) -> int:
        return self.one_symbol[uplink].longest_wait_ns

    def ssb_end_ns(self, t_ns: int) -> int:
        return self.ssb_blocks.last(t_ns)[1] if self.has_ssb else 0

    def ssb_until_ns(self, t_ns: int) -> int:
        """The air that SSB blocks take from time 0 until then."""
        periods, phase_ns = divmod(t_ns, self.period_ns)

        def taken_ns(until_ns: int) -> int:
            blocks = self.ssb_blocks.between(0, until_ns)
            return sum(min(end_ns, until_ns) - start_ns for start_ns, end_ns in blocks)

        return periods * taken_ns(self.period_ns) + taken_ns(phase_ns)

    def felt_switch_ns(self, switch_ns: int) -> int:
        """One that is over within the cyclic prefix takes none."""
        return switch_ns if switch_ns > self.slots.prefix_ns else 0

    def pilot_stride(self, switch_ns: int) -> int:
        """The symbols from one pilot to the next, as a switch takes whole ones."""
        return 1 + math.ceil(switch_ns / self.symbol_ns)

    def pilot_step_ns(self, switch_ns: int) -> int:
        return self.slots.duration_ns(self.pilot_stride(switch_ns))

    def pilot_places(self, pilots: int, switch_ns: int, uplink: bool = DOWN) -> Timetable:
        return self.timetable(uplink, 1 + (pilots - 1) * self.pilot_stride(switch_ns))

    def timetable(self, uplink: bool, symbols: int) -> Timetable:
        """As `places`, for a caller that also looks back."""
        places = self.places(uplink, symbols)
        assert isinstance(places, Timetable)
        return places

    def most_pilots(self, start_ns: int, switch_ns: int) -> int:
        """How many fit into one piece of training that starts then."""
        room = self._room[self.slots.symbol_at(start_ns) % len(self._room)]
        return 1 + (int(room) - 1) // self.pilot_stride(switch_ns)


def _room(uses: np.ndarray) -> Ints:
    """From each symbol on, how many in a row have its use and lie in its slot."""
    by_slot = uses.reshape(-1, SLOT_SYMBOLS)
    room = np.ones(by_slot.shape, np.int64)
    for n in reversed(range(SLOT_SYMBOLS - 1)):
        room[:, n] += room[:, n + 1] * (by_slot[:, n] == by_slot[:, n + 1])
    return room.ravel()
