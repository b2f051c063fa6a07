"""Configured grants: air that is booked at a fixed period, whether or not a packet waits."""

import heapq
import itertools
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import simpy

from irsnet.common.units import NEVER_NS
from irsnet.protocol.ap.calendar import Calendar
from irsnet.protocol.ap.offer import Offer
from irsnet.protocol.ap.sender import Sender
from irsnet.protocol.ap.station import Station
from irsnet.protocol.messages import ANY_PACKET, Grant, Hold, Shift
from irsnet.protocol.ports import ApRadio, SideLink
from irsnet.protocol.settings import AirSettings, MacSettings
from irsnet.protocol.timing.frame import UP
from irsnet.protocol.waiting import Alarm, Process, now_ns


@dataclass(slots=True, eq=False)
class _Stay:
    station: Station
    giver: "Grants"  # of the AP that serves it
    patience_ns: int  # for how long a packet may wait for its grant
    missed: int = 0  # grants in a row that could not be made up for
    booked_ns: int = 0  # the end of its last grant
    inherited_ns: int = 0  # and of the last that another AP gave
    beamless_ns: deque[int] = field(default_factory=deque)  # grants that passed without a beam


class _Due(NamedTuple):
    """The least goes first."""

    turn_ns: int
    hardship: tuple[float, float]
    number: int
    due_ns: int
    stay: _Stay


class Grants:
    """A grant on its due time needs no message. One that cannot take place is called off, and
    made up for by a grant that is signalled. Otherwise a backlog would last for ever.

    Link adaptation changes the length, so with it every grant is signalled.
    """

    def __init__(
        self,
        env: simpy.Environment,
        air: AirSettings,
        mac: MacSettings,
        calendar: Calendar,
        sender: Sender,
        radio: ApRadio,
        notices: SideLink,
        configure: Callable[[Shift], None],
    ) -> None:
        self._env = env
        self._air, self._nr = air, air.nr
        self._configure = configure
        self._mac = mac
        self._calendar = calendar
        self._sender = sender
        self._radio = radio
        self._notices = notices
        self._stays: dict[Station, _Stay] = {}
        self._coming: list[_Due] = []  # each user's next grant
        self._owed: list[_Due] = []
        self._numbers = itertools.count()
        self._alarm = Alarm(env)
        # Early enough that a packet which is booked first cannot reach into the grant.
        self._switch_ns = max(route.switch_ns for route in air.routes)
        turn_ns = air.command_ns + self._switch_ns
        self.lead_ns = sender.uplink_lead_ns + 2 * turn_ns + sender.shortest_ns
        if self._nr is not None:
            self.lead_ns += self._nr.longest_wait_ns(UP)
        self._taken_ns = 0  # the end of the last grant that needed no message
        env.process(self._run())

    def _run(self) -> Process:
        coming, owed, lead_ns = self._coming, self._owed, self.lead_ns
        made_up_ns = 0  # the end of the last grant that made up for another
        while True:
            next_ns = min(
                coming[0].due_ns if coming else NEVER_NS, made_up_ns if owed else NEVER_NS
            )
            yield from self._alarm.sleep(next_ns - lead_ns)
            at_ns = now_ns(self._env)
            self._calendar.advance(at_ns)
            while coming and coming[0].due_ns <= at_ns + lead_ns:
                _, _, _, due_ns, stay = heapq.heappop(coming)
                if self._stays.get(stay.station) is stay:
                    self._give(stay, due_ns, at_ns)
                    self._enter(coming, stay, due_ns + stay.station.flow.grant_period_ns)
            # One at a time, so that a backlog does not book the air far ahead.
            while owed and made_up_ns <= at_ns + lead_ns:
                _, _, _, due_ns, stay = heapq.heappop(owed)
                if self._stays.get(stay.station) is stay:
                    made_up_ns = self._make_up(stay, due_ns, at_ns)

    def open(self, station: Station) -> None:
        flow = station.flow
        patience_ns = flow.grant_period_ns * self._mac.queue_packets
        if self._mac.drop_late:
            patience_ns = min(patience_ns, flow.deadline_ns)
        stay = self._stays[station] = _Stay(station, self, patience_ns)
        self._enter(self._coming, stay, flow.grant_due_ns(now_ns(self._env)))

    def close(self, station: Station) -> None:
        self._stays.pop(station, None)

    def hand_over(self, station: Station, giver: "Grants", heir: Station) -> None:
        """Another AP gives the user's grants from the first that has not been booked."""
        if (stay := self._stays.pop(station, None)) is None:
            return
        stay.station, stay.giver, stay.inherited_ns = heir, giver, stay.booked_ns
        giver._stays[heir] = stay
        for ours, theirs in ((self._coming, giver._coming), (self._owed, giver._owed)):
            for due in (due for due in ours if due.stay is stay):
                giver._enter(theirs, stay, due.due_ns)
            ours[:] = sorted(due for due in ours if due.stay is not stay)

    def resume(self, station: Station) -> None:
        """The user has a beam, so the grants that passed without one can be made up for."""
        stay = self._stays.get(station)
        while stay is not None and stay.beamless_ns and station.beam is not None:
            self._enter(self._owed, stay, stay.beamless_ns.popleft())

    def _enter(self, heap: list[_Due], stay: _Stay, due_ns: int) -> None:
        """When not all can be made up for, a user moves up by a period for each that it missed."""
        turn_ns = due_ns - (heap is self._owed) * stay.missed * stay.station.flow.grant_period_ns
        hardship = stay.station.hardship()
        heapq.heappush(heap, _Due(turn_ns, hardship, next(self._numbers), due_ns, stay))
        self._alarm.ring()

    def _give(self, stay: _Stay, due_ns: int, at_ns: int) -> None:
        station = stay.station
        # A user keeps to the period only from when it could be told not to.
        in_time = due_ns == at_ns + self.lead_ns
        unsignalled = in_time and self._mac.target_bler is None
        if in_time and station.beam is not None:
            usual_ns = self._air.grant_start_ns(due_ns, self._mac.symbols)
            start_ns = self._clear_of_others_ns(stay, due_ns, usual_ns) if unsignalled else usual_ns
            offer = self._sender.offer(station, ANY_PACKET, at_ns, max(start_ns, stay.inherited_ns))
            if offer.booking.start_ns == start_ns:
                if start_ns != usual_ns:
                    self._configure(Shift(station.number, due_ns, start_ns))
                self._taken_ns = offer.booking.end_ns
                self._book(stay, offer, due_ns, signalled=not unsignalled)
                return
        if unsignalled:
            self._notices.send_once(Hold(station.number, due_ns), 0)
        self._enter(self._owed, stay, due_ns)

    def _clear_of_others_ns(self, stay: _Stay, due_ns: int, start_ns: int) -> int:
        """Under NR, all grants that fall due during the downlink want the same uplink symbols.

        A real AP configures them one after another from the outset, so no message is needed.
        """
        if self._nr is None:
            return start_ns
        free_ns = max(start_ns, self._taken_ns + self._switch_ns)
        shifted_ns = self._nr.places(UP, self._mac.symbols).first(free_ns)[0]
        useful = shifted_ns < min(due_ns + stay.patience_ns, start_ns + 2 * self._nr.pattern_ns)
        return shifted_ns if useful else start_ns

    def _make_up(self, stay: _Stay, due_ns: int, at_ns: int) -> int:
        """Unless its packet can no longer be waiting. Gives the end of any air that it takes."""
        station, last_ns = stay.station, due_ns + stay.patience_ns
        if station.beam is None:
            stay.beamless_ns.append(due_ns)
            while stay.beamless_ns and stay.beamless_ns[0] + stay.patience_ns <= at_ns:
                stay.beamless_ns.popleft()
            return 0
        from_ns = max(due_ns + self._air.frame.prepare_ns, stay.inherited_ns)
        offer = self._sender.offer(station, ANY_PACKET, at_ns, from_ns)
        if offer.booking.start_ns >= last_ns:
            station.count(stay.patience_ns, missed=True)
            stay.missed += 1
            return 0
        self._book(stay, offer, due_ns, signalled=True)
        return offer.booking.end_ns

    def _book(self, stay: _Stay, offer: Offer, due_ns: int, *, signalled: bool) -> None:
        station, start_ns = stay.station, offer.booking.start_ns
        stay.missed, stay.booked_ns = 0, max(stay.booked_ns, offer.booking.end_ns)
        decoded_ns = offer.booking.end_ns + self._air.frame.decode_ns
        station.count(start_ns - due_ns, decoded_ns > due_ns + station.flow.deadline_ns)
        self._radio.listen(self._sender.book(station, ANY_PACKET, offer, offer.symbols))
        if signalled:
            grant = Grant(station.number, ANY_PACKET, start_ns, offer.symbols, station.grant_bits)
            sent = self._notices.send(grant, 0, expires_ns=start_ns - self._sender.after_grant_ns)
            if self._notices.lossy:
                sent.callbacks.append(partial(self._check, stay, due_ns))

    def _check(self, stay: _Stay, due_ns: int, sent: Any) -> None:
        if not sent.value:
            stay.giver._enter(stay.giver._owed, stay, due_ns)
