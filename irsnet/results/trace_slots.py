"""The slots of a run under NR timing, from the first line of its trace."""

from irsnet.common.errors import InputError
from irsnet.common.records import Event
from irsnet.radio.theory.nr_slots import DOWNLINK, GUARD, SLOT_SYMBOLS, UPLINK, Slots

DIRECTIONS = {DOWNLINK: "downlink", GUARD: "guard", UPLINK: "uplink"}


def slots_of(header: Event) -> Slots | None:
    if (frame := header.get("frame")) is None:
        return None
    try:
        slots = Slots(frame["numerology"], frame["tdd"], tuple(frame["special"]))
        if slots.numerology in range(1, 7) and sum(map(abs, slots.special)) == SLOT_SYMBOLS:
            next(slots.spans(0, 1))
            return slots
    except (KeyError, TypeError, ValueError, ZeroDivisionError):
        pass
    raise InputError("the trace's first line has a damaged frame. Run the scenario again.")
