"""Books the shared slots in which users contend."""

from collections.abc import Sequence
from copy import copy

import simpy

from irsnet.protocol.ap.calendar import Calendar
from irsnet.protocol.ap.commands import Commander
from irsnet.protocol.messages import Slot, SlotBeams
from irsnet.protocol.ports import AirListener, SlotRadio
from irsnet.protocol.settings import AirSettings, ContentionSettings
from irsnet.protocol.timing.frame import UP
from irsnet.protocol.waiting import Process, now_ns, until
from irsnet.radio.arrays.codebook import Beam


class SharedSlots:
    """A period's slots take the first free air from its start, and take turns through the beams.

    Those that no longer fit the period, as after a sweep, are left out.
    """

    def __init__(
        self,
        env: simpy.Environment,
        ap: int,
        air: AirSettings,
        settings: ContentionSettings,
        calendar: Calendar,
        commanders: dict[int, Commander],
        radio: SlotRadio,
        listener: AirListener,
    ) -> None:
        self.contenders = 0  # who are present. Without any, no slot is booked
        self._env = env
        self._ap = ap
        self._routes, self._places = air.routes, air.frame.places(UP, settings.symbols)
        self._settings = settings
        self._calendar = calendar
        self._commanders = commanders
        self._radio = radio
        self._listener = listener
        self._beams: Sequence[Beam] = [b for b in settings.beams if b.route in commanders]
        self._turn = self._order = 0

    def set_beams(self, order: SlotBeams) -> None:
        """From the next period that is booked, starting with the first of them."""
        if order.number > self._order:
            self._beams = [self._held(beam) for beam in order.beams]
            self._turn, self._order = 0, order.number

    def _held(self, beam: Beam) -> Beam:
        grid = self._routes[beam.route].grid
        return copy(beam if grid is None else grid.nearest(beam))

    def run(self, lead_ns: int) -> Process:
        env, period_ns = self._env, self._settings.period_ns
        start_ns = now_ns(env) + -now_ns(env) % period_ns
        while True:
            yield until(env, start_ns - lead_ns)
            yield env.timeout(0)  # for users who join on the instant
            if self.contenders:
                self._radio.open(self._ap, start_ns, self._beams, self._book(start_ns))
            start_ns += period_ns

    def _book(self, start_ns: int) -> list[Slot]:
        at_ns, end_ns = now_ns(self._env), start_ns + self._settings.period_ns
        self._calendar.advance(at_ns)
        slots: list[Slot] = []
        while len(slots) < self._settings.slots:
            beam = self._beams[self._turn]
            commander = self._commanders[beam.route]
            turning = commander.ready_ns(at_ns), commander.step_ns
            booking = self._calendar.find(beam.route, beam, self._places, start_ns, *turning)
            if booking.end_ns > end_ns:
                break
            commander.book(booking, -1, None)
            self._listener.slot(beam.route, booking.begin_ns, booking.start_ns, booking.end_ns)
            slots.append(Slot(beam, self._turn, booking.start_ns, booking.end_ns))
            start_ns, self._turn = booking.end_ns, (self._turn + 1) % len(self._beams)
        return slots
