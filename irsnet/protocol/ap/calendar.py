"""An AP's one calendar of the air, for data in both directions, training and signalling.

Its air carries one thing at a time. A surface must finish switching before its booking starts,
and cannot start to switch until its previous booking ends. So it may switch while another route
has the air. Anything may be booked into any gap that holds one of its places in the frame.
"""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from operator import attrgetter

from msgspec import Struct

from irsnet.common.records import NO_ROUTE
from irsnet.common.units import NEVER_NS
from irsnet.protocol.messages import Aim
from irsnet.protocol.settings import RouteSettings
from irsnet.protocol.timing.frame import Frame, Places

_end = attrgetter("end_ns")
_span = attrgetter("start_ns", "end_ns")


class Booking(Struct, eq=False):
    """A piece of air. From `begin_ns` to `start_ns` the air waits for the surface to switch."""

    route: int
    beam: Aim | None  # what it needs
    leaves: Aim | None  # and what the surface is known to keep
    after_ns: int  # the end of the booking before it
    firm_ns: int  # from when no other route can have the air
    begin_ns: int
    start_ns: int
    end_ns: int
    turns: bool  # whether the surface is commanded for it
    displaces: "Booking | None" = None  # a later booking, for which the surface must turn back
    user: int = -1


def _mark(t_ns: int) -> Booking:
    return Booking(NO_ROUTE, None, None, t_ns, t_ns, t_ns, t_ns, t_ns, False)


_END = _mark(16 * NEVER_NS)  # closes the last gap, so that it is like any other


class Calendar:
    """`hidden` is told of a booking's user and start, and of where its wait for a switch began
    before and now, when another booking takes that air."""

    def __init__(
        self,
        routes: Sequence[RouteSettings],
        frame: Frame,
        hidden: Callable[[int, int, int, int], None],
        ap: int = 0,
    ) -> None:
        self._hidden = hidden
        self._shared = sum(route.ap == ap for route in routes) > 1
        self._routes = [*routes, RouteSettings("", False, 0, 0)]  # the last is for NO_ROUTE
        self._last = [_mark(0) for _ in self._routes]
        self._frame, self._has_ssb = frame, frame.has_ssb
        self._ahead = [_END]  # in time order; none has ended
        self._free_ns = 0  # the end of the last one that has

    def advance(self, now_ns: int) -> None:
        """Forget what is over, but for the state that it leaves each surface in."""
        ahead = self._ahead
        while ahead[0].end_ns <= now_ns:
            booking = ahead.pop(0)
            self._last[booking.route] = booking
            self._free_ns = booking.end_ns

    def opening_ns(self, now_ns: int, duration_ns: int) -> int:
        """When the first gap that is so long opens."""
        free_ns = now_ns
        for booking in self._ahead:
            if free_ns + duration_ns <= booking.firm_ns:
                break
            free_ns = booking.end_ns
        return free_ns

    def end_ns(self, now_ns: int) -> int:
        """When all that is booked is over."""
        return now_ns if self._ahead[0] is _END else max(now_ns, self._ahead[-2].end_ns)

    def last_user(self, route: int) -> int | None:
        """Whom that route's surface faces once all that is booked is over."""
        last = self._nearest(route, len(self._ahead) - 2, -1) or self._last[route]
        return None if last.user < 0 else last.user

    def find(
        self,
        route: int,
        beam: Aim | None,
        places: Places,
        earliest_ns: int,
        switch_from_ns: int = 0,
        second_step_ns: int = 0,
    ) -> Booking:
        """The first place for a transmission on that beam, or for training if there is no beam.

        A command can make the surface start to switch at `switch_from_ns`. One that also turns it
        back for a later booking takes `second_step_ns` longer.
        """
        ahead, free_ns, last = self._ahead, self._free_ns, self._last[route]
        if ahead[0].end_ns <= earliest_ns:
            place = bisect_right(ahead, earliest_ns, key=_end)
            free_ns, last = ahead[place - 1].end_ns, self._nearest(route, place - 1, -1) or last
            ahead = ahead[place:]
        own = self._routes[route]
        for following in ahead:
            start_ns = free_ns if free_ns > earliest_ns else earliest_ns
            if following is _END or start_ns + places.least_ns <= following.firm_ns:
                turns, later, displaces = False, None, None
                if own.surface:
                    if following is not _END:
                        later = self._next_on(route, following)
                    if turns := beam is not last.leaves or beam is None:
                        ready_ns = switch_from_ns
                        if later is not None and not later.turns:
                            displaces, ready_ns = later, ready_ns + second_step_ns
                        # Training counts each switch as air, so it does not hide the first.
                        idle_ns = free_ns if beam is None else last.end_ns
                        settled_ns = (idle_ns if idle_ns > ready_ns else ready_ns) + own.switch_ns
                        if settled_ns > start_ns:
                            start_ns = settled_ns
                start_ns, end_ns = places.first(start_ns)
                if end_ns <= following.firm_ns and (
                    later is None
                    or not (turns or later.turns)
                    or end_ns + own.switch_ns <= later.start_ns
                ):
                    begin_ns = start_ns - own.switch_ns if turns else start_ns
                    if begin_ns < free_ns:
                        begin_ns = free_ns
                    if self._has_ssb and turns:  # a switch may pass during an SSB block too
                        begin_ns = max(begin_ns, self._frame.ssb_end_ns(start_ns))
                    return Booking(
                        route,
                        beam,
                        beam,
                        free_ns,
                        begin_ns,
                        begin_ns,
                        start_ns,
                        end_ns,
                        turns,
                        displaces,
                    )
            free_ns = following.end_ns
            if following.route == route:
                last = following
        raise AssertionError("the last gap has no end")

    def _next_on(self, route: int, first: Booking) -> Booking | None:
        return first if first.route == route else self._nearest(route, self._ahead.index(first), 1)

    def _nearest(self, route: int, place: int, step: int) -> Booking | None:
        ahead = self._ahead
        for n in range(place, len(ahead) - 1 if step > 0 else -1, step):
            if ahead[n].route == route:
                return ahead[n]
        return None

    def book(self, booking: Booking, data: bool = False) -> None:
        """Take a place that `find` has just given. The switch before `data` stays on offer."""
        ahead = self._ahead
        if self._shared and data:
            booking.firm_ns = booking.start_ns
        if ahead[0] is _END or ahead[-2].end_ns <= booking.start_ns:
            ahead.insert(-1, booking)
            return
        ahead.insert(place := bisect_right(ahead, _span(booking), key=_span), booking)
        if (later := ahead[place + 1]).begin_ns < booking.end_ns:
            self._hidden(later.user, later.start_ns, later.begin_ns, booking.end_ns)
            later.begin_ns = booking.end_ns

    def turn_back(self, booking: Booking) -> None:
        """Give a booking that another has displaced a switch of its own."""
        before = self._ahead[self._ahead.index(booking) - 1]
        switch_ns = self._routes[booking.route].switch_ns
        free_ns = max(before.end_ns, self._frame.ssb_end_ns(booking.start_ns))
        booking.firm_ns = booking.begin_ns = max(free_ns, booking.start_ns - switch_ns)
        booking.turns = True

    def doubt(self, route: int, beam: object) -> None:
        """A command for that beam may not have arrived, so the next booking sends another."""
        for booking in (self._last[route], *self._ahead):
            if booking.leaves is beam:
                booking.leaves = None
