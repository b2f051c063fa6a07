"""The AP's one calendar of the air, for data in both directions, training and signalling.

The air carries one thing at a time. A surface must finish switching before its booking starts,
and cannot start to switch until its previous booking ends. So it may switch while another route
has the air. Anything may be booked into any gap that holds it.
"""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from operator import attrgetter

from irsnet.common.records import NO_ROUTE
from irsnet.protocol.messages import Aim
from irsnet.protocol.settings import RouteSettings

_end = attrgetter("end_ns")
_span = attrgetter("start_ns", "end_ns")


class Booking:
    """A piece of air. From `begin_ns` to `start_ns` the air waits for the surface to switch."""

    __slots__ = (
        "after_ns",
        "beam",
        "begin_ns",
        "displaces",
        "end_ns",
        "firm_ns",
        "leaves",
        "route",
        "start_ns",
        "turns",
        "user",
    )

    def __init__(
        self,
        route: int,
        beam: Aim | None,
        after_ns: int,
        begin_ns: int,
        start_ns: int,
        end_ns: int,
        turns: bool,
        displaces: "Booking | None",
    ) -> None:
        self.route = route
        self.beam = self.leaves = beam  # what it needs, and what the surface is known to keep
        self.after_ns = after_ns  # the end of the booking before it
        self.begin_ns, self.start_ns, self.end_ns = begin_ns, start_ns, end_ns
        self.firm_ns = begin_ns  # from when no other route can have the air
        self.turns = turns  # whether the surface is commanded for it
        self.displaces = displaces  # a later booking, for which the surface must then turn back
        self.user = -1


class Calendar:
    """`hidden` is told of a booking's user and start, and of where its wait for a switch began
    before and now, when another booking takes that air."""

    def __init__(
        self,
        routes: Sequence[RouteSettings],
        slot_ns: int,
        hidden: Callable[[int, int, int, int], None],
    ) -> None:
        self._hidden = hidden
        self._routes = routes
        self._slot_ns = slot_ns
        self._ahead: list[Booking] = []  # in time order; none has ended
        self._free_ns = 0  # the end of the last one that has
        self._last = [Booking(n, None, 0, 0, 0, 0, False, None) for n in range(len(routes))]

    def advance(self, now_ns: int) -> None:
        """Forget what is over, but for the state that it leaves each surface in."""
        ahead = self._ahead
        while ahead and ahead[0].end_ns <= now_ns:
            booking = ahead.pop(0)
            self._free_ns = booking.end_ns
            if booking.route != NO_ROUTE:
                self._last[booking.route] = booking

    def opening_ns(self, now_ns: int, duration_ns: int) -> int:
        """When the first gap that is so long opens."""
        self.advance(now_ns)
        free_ns = now_ns
        for booking in self._ahead:
            if free_ns + duration_ns <= booking.firm_ns:
                break
            free_ns = booking.end_ns
        return free_ns

    def end_ns(self, now_ns: int) -> int:
        """When all that is booked is over."""
        return max(now_ns, self._ahead[-1].end_ns) if self._ahead else now_ns

    def find(
        self,
        route: int,
        beam: Aim | None,
        duration_ns: int,
        earliest_ns: int,
        switch_from_ns: int = 0,
        second_step_ns: int = 0,
    ) -> Booking:
        """The first place for a transmission on that beam, or for training if there is no beam.

        A command can make the surface start to switch at `switch_from_ns`. One that also turns it
        back for a later booking takes `second_step_ns` longer.
        """
        surface = route != NO_ROUTE and self._routes[route].surface
        switch_ns = self._routes[route].switch_ns if surface else 0
        ahead, slot_ns, free_ns = self._ahead, self._slot_ns, self._free_ns
        place, last = 0, self._last[route]
        if ahead and (place := bisect_right(ahead, earliest_ns, key=_end)):
            free_ns = ahead[place - 1].end_ns
            earlier = (ahead[n] for n in range(place - 1, -1, -1))
            last = next((booking for booking in earlier if booking.route == route), last)
        count = len(ahead)
        while True:
            if place == count or free_ns + duration_ns <= ahead[place].firm_ns:
                start_ns = free_ns if free_ns > earliest_ns else earliest_ns
                later = self._next_on(route, place) if surface and place < count else None
                turns, displaces = surface and (beam is None or beam is not last.leaves), None
                if turns:
                    # Training counts each of its switches as air, so it does not hide the first.
                    idle_ns = free_ns if beam is None else last.end_ns
                    ready_ns = switch_from_ns
                    if later is not None and not later.turns:
                        displaces, ready_ns = later, ready_ns + second_step_ns
                    start_ns = max(start_ns, idle_ns + switch_ns, ready_ns + switch_ns)
                if slot_ns:
                    start_ns += -start_ns % slot_ns
                end_ns = start_ns + duration_ns
                fits = place == count or end_ns <= ahead[place].firm_ns
                if fits and later is not None and (turns or later.turns):
                    fits = end_ns + switch_ns <= later.start_ns
                if fits:
                    begin_ns = max(free_ns, start_ns - switch_ns) if turns else start_ns
                    return Booking(
                        route, beam, free_ns, begin_ns, start_ns, end_ns, turns, displaces
                    )
            booking = ahead[place]
            free_ns, place = booking.end_ns, place + 1
            if booking.route == route:
                last = booking

    def _next_on(self, route: int, place: int) -> Booking | None:
        ahead = self._ahead
        return next((ahead[n] for n in range(place, len(ahead)) if ahead[n].route == route), None)

    def book(self, booking: Booking, *, data: bool = False) -> None:
        """Take a place that `find` has just given. The switch before `data` stays on offer."""
        ahead = self._ahead
        if data and len(self._routes) > 1:
            booking.firm_ns = booking.start_ns
        if not ahead or ahead[-1].end_ns <= booking.start_ns:
            ahead.append(booking)
            return
        ahead.insert(place := bisect_right(ahead, _span(booking), key=_span), booking)
        if place + 1 < len(ahead) and (later := ahead[place + 1]).begin_ns < booking.end_ns:
            self._hidden(later.user, later.start_ns, later.begin_ns, booking.end_ns)
            later.begin_ns = booking.end_ns

    def turn_back(self, booking: Booking) -> None:
        """Give a booking that another has displaced a switch of its own."""
        before = self._ahead[self._ahead.index(booking) - 1]
        switch_ns = self._routes[booking.route].switch_ns
        booking.begin_ns, booking.turns = max(before.end_ns, booking.start_ns - switch_ns), True
        booking.firm_ns = booking.begin_ns

    def doubt(self, route: int, beam: object) -> None:
        """A command for that beam may not have arrived, so the next booking sends another."""
        for booking in (self._last[route], *self._ahead):
            if booking.leaves is beam:
                booking.leaves = None
