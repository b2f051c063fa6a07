"""Books air together with the commands that turn a surface for it."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import simpy

from irsnet.common.records import NO_ROUTE
from irsnet.common.units import NEVER_NS
from irsnet.protocol.ap.calendar import Booking, Calendar
from irsnet.protocol.messages import Aim, Burst, Command, Packet, Setting
from irsnet.protocol.ports import AirListener, SideLink
from irsnet.protocol.settings import AirSettings
from irsnet.protocol.timing.frame import DOWN, Places
from irsnet.protocol.waiting import now_ns


class Commander:
    """One route. Each command is sent ahead, with the time at which it takes effect."""

    def __init__(
        self,
        env: simpy.Environment,
        settings: AirSettings,
        route: int,
        calendar: Calendar,
        link: SideLink,
        listener: AirListener,
    ) -> None:
        own = settings.routes[route]
        self.switch_ns = own.switch_ns
        self._env = env
        self._settings = settings
        self._route = route
        self._surface, self._bits = own.surface, own.codeword_bits
        self._calendar = calendar
        self._link = link
        self._send = self._insist if link.lossy else link.send
        self._listener = listener
        self._air_ns = settings.command_ns if own.surface else 0
        self.turn_ns = self._air_ns + own.switch_ns  # the most air that a turn takes
        self._sending_ns = link.sending_ns(own.codeword_bits)
        # The most that a further step adds to a command's way.
        self.step_ns = self._sending_ns and self._sending_ns + link.settings.gap_ns
        # The longest that a data command takes on an idle link, after any air that it needs.
        self.way_ns = self._sending_ns + link.slowest_ns + settings.margin_ns if own.surface else 0
        self._latest_ns, self._margin_ns = link.settings.latest_ns, settings.margin_ns
        # As a rule a command neither queues nor waits for air, and so always takes that long.
        waits = self._air_ns or self._sending_ns or link.settings.fixed_ns is None
        self._fixed_ns = None if waits else self.way_ns

    def ready_ns(self, now_ns: int) -> int:
        """When a data command that is sent now could start the switch."""
        if self._fixed_ns is not None:
            return now_ns + self._fixed_ns
        aired, free_ns = self._air_ns > 0, self._link.free_ns
        leave_ns = self._free_air(now_ns).end_ns if aired else now_ns
        sent_ns = (leave_ns if leave_ns > free_ns else free_ns) + self._sending_ns
        return self._latest_ns(sent_ns, aired) + self._margin_ns

    def book(self, booking: Booking, user: int, packet: Packet | None) -> None:
        """Take air for data, and command the surface if it must turn."""
        booking.user = user
        self._calendar.book(booking, packet is not None)
        if booking.turns:
            assert booking.beam is not None
            step, later = (booking.start_ns - self.switch_ns, booking.beam), booking.displaces
            steps = (step,) if later is None else (step, self._turn_back(later))
            leave_ns = self._leave_ns() if self._air_ns else 0
            self._send(Command(user, packet, steps), self._bits * len(steps), leave_ns)

    def turn(self, booking: Booking, user: int) -> None:
        """Turn the surface with no data to follow."""
        self.book(booking, user, None)
        self._listener.switch(user, self._route, booking.begin_ns, booking.start_ns)

    def _turn_back(self, booking: Booking) -> tuple[int, Aim]:
        assert booking.beam is not None
        self._calendar.turn_back(booking)
        self._listener.switch(booking.user, self._route, booking.begin_ns, booking.start_ns)
        return booking.start_ns - self.switch_ns, booking.beam

    def training_ready_ns(self, symbols: int, uplink: bool = DOWN) -> int:
        """When training that is commanded now could start. It leaves time for all retries."""
        at_ns, link, bits = now_ns(self._env), self._link, self._training_bits(symbols)
        ready_ns = at_ns + self._settings.frame.prepare_ns
        if self._surface:
            self._calendar.advance(at_ns)
            leave_ns = self._free_air(at_ns).end_ns if self._air_ns else at_ns
            sent_ns = max(leave_ns, link.free_ns) + link.sending_ns(bits)
            ready_ns = link.settings.last_copy_ns(sent_ns, bits, self._air_ns)
        if (nr := self._settings.nr) is None:
            return ready_ns
        return nr.places(uplink, 1).first(ready_ns + self.switch_ns)[0] - self.switch_ns

    def find_burst(self, places: Places, earliest_ns: int, *, first: bool) -> Booking:
        """The command's size is settled by then, so only a first burst can add a step to it."""
        second_step_ns = self.step_ns if first or not self.step_ns else NEVER_NS
        return self._calendar.find(
            self._route, None, places, earliest_ns, earliest_ns, second_step_ns
        )

    def book_burst(self, booking: Booking) -> list[tuple[int, Setting]]:
        """Take air for training. Gives any step that turns the surface back after it."""
        self._calendar.book(booking)
        return [] if booking.displaces is None else [self._turn_back(booking.displaces)]

    def show(
        self, bursts: Sequence[Burst], returns: Sequence[tuple[int, Setting]]
    ) -> simpy.Event | None:
        """Command training. The event tells whether that was confirmed; None if it is certain."""
        if not self._surface:
            return None
        users, link, leave_ns = bursts[0].showing.users, self._link, self._leave_ns()
        steps = (*((burst.first_ns - self.switch_ns, burst) for burst in bursts), *returns)
        bits = self._training_bits(bursts[-1].symbols.stop) + self._bits * len(returns)
        if busy_ns := link.sending_ns(bits):
            from_ns = max(now_ns(self._env), leave_ns, link.free_ns)
            self._listener.upload(self._route, from_ns, from_ns + busy_ns)
        user = -1 if bursts[0].showing.in_sweep or len(users) != 1 else users[0]
        sent = self._send(Command(user, None, steps), bits, leave_ns, steps[0][0])
        return sent if link.lossy else None

    def _training_bits(self, symbols: int) -> int:
        return self._bits * (symbols if self._settings.uploaded else 1)

    def _insist(
        self, command: Command, bits: int, leave_ns: int, expires_ns: int = NEVER_NS
    ) -> simpy.Event:
        air = self._leave_ns if self._air_ns else None
        sent = self._link.send(command, bits, leave_ns, expires_ns=expires_ns, air=air)
        sent.callbacks.append(partial(self._check, command))
        return sent

    def _check(self, command: Command, sent: Any) -> None:
        if not sent.value:
            for _, setting in command.steps:
                self._calendar.doubt(self._route, setting)

    def _free_air(self, now_ns: int) -> Booking:
        frame = self._settings.frame
        places = frame.places(DOWN, self._air_ns // frame.symbol_ns)
        return self._calendar.find(NO_ROUTE, None, places, now_ns + frame.prepare_ns)

    def _leave_ns(self) -> int:
        """Take any air that one copy of a command needs, and give its end."""
        if not self._air_ns:
            return 0
        booking = self._free_air(now_ns(self._env))
        self._calendar.book(booking)
        self._listener.command(self._route, booking.start_ns, booking.end_ns)
        return booking.end_ns
