"""Configured grants: air that is booked at a fixed period, whether or not a packet waits."""

import heapq
import itertools
from collections import deque
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import simpy

from irsnet.common.units import NEVER_NS
from irsnet.protocol.ap.calendar import Calendar
from irsnet.protocol.ap.sender import Offer, Sender
from irsnet.protocol.ap.station import Station
from irsnet.protocol.messages import ANY_PACKET, Grant, Hold
from irsnet.protocol.ports import ApRadio, SideLink
from irsnet.protocol.settings import AirSettings, MacSettings
from irsnet.protocol.waiting import Alarm, Process, now_ns

_ON_TIME, _MAKE_UP = 0, 1


@dataclass(slots=True, eq=False)
class _Account:
    """One stay of one user."""

    station: Station
    due_ns: int  # of its next grant
    owed_ns: deque[int] = field(default_factory=deque)  # those that did not take place
    making_up: bool = False
    free_ns: int = 0  # when the next of those may be booked
    served: int = 0  # the count of all grants, when it was last first in line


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
    ) -> None:
        self._env = env
        self._slot_ns = air.slot_ns
        self._mac = mac
        self._calendar = calendar
        self._sender = sender
        self._radio = radio
        self._notices = notices
        self._accounts: dict[Station, _Account] = {}
        self._agenda: list[tuple[int, int, int, int, _Account]] = []
        self._numbers = itertools.count(1)
        self._last_served_ns = -1
        self._alarm = Alarm(env)
        # Early enough that a packet which is booked first cannot reach into the grant.
        switch_ns = max(route.switch_ns for route in air.routes)
        packet_ns = air.command_ns + switch_ns + sender.shortest_ns
        self.lead_ns = sender.uplink_lead_ns + packet_ns + switch_ns + air.command_ns
        env.process(self._run())

    def _run(self) -> Process:
        agenda = self._agenda
        while True:
            yield from self._alarm.sleep(agenda[0][0] if agenda else NEVER_NS)
            at_ns = now_ns(self._env)
            self._calendar.advance(at_ns)
            while agenda and agenda[0][0] <= at_ns:
                _, kind, _, _, account = heapq.heappop(agenda)
                if self._accounts.get(account.station) is account:
                    (self._make_up if kind == _MAKE_UP else self._give)(account, at_ns)

    def open(self, station: Station) -> None:
        due_ns = station.flow.grant_due_ns(now_ns(self._env))
        account = self._accounts[station] = _Account(station, due_ns)
        self._plan(account, due_ns - self.lead_ns, _ON_TIME)

    def close(self, station: Station) -> None:
        self._accounts.pop(station, None)

    def _plan(self, account: _Account, t_ns: int, kind: int) -> None:
        """Users whose grants fall together take turns to be first."""
        heapq.heappush(self._agenda, (t_ns, kind, account.served, next(self._numbers), account))
        self._alarm.ring()

    def _give(self, account: _Account, at_ns: int) -> None:
        station, due_ns = account.station, account.due_ns
        # The user keeps to the period only from when it could be told not to.
        expected = self._mac.target_bler is None and due_ns >= at_ns + self.lead_ns
        start_ns = due_ns + (-due_ns % self._slot_ns if self._slot_ns else 0)
        offer = None
        if expected and station.beam is not None:
            offer = self._sender.offer_from(station, ANY_PACKET, at_ns, start_ns)
        if offer is not None and offer.booking.start_ns == start_ns:
            self._book(account, offer, due_ns)
        else:
            if expected:
                self._notices.send_once(Hold(station.number, due_ns), 0)
            self._owe(account, due_ns)
        account.due_ns += station.flow.grant_period_ns
        self._plan(account, account.due_ns - self.lead_ns, _ON_TIME)

    def _owe(self, account: _Account, due_ns: int) -> None:
        account.owed_ns.append(due_ns)
        self.resume(account.station)

    def resume(self, station: Station) -> None:
        """Make up for what is owed, as soon as the user has a beam."""
        account = self._accounts.get(station)
        if account is not None and account.owed_ns and not account.making_up:
            account.making_up = True
            self._plan(account, max(now_ns(self._env), account.free_ns), _MAKE_UP)

    def _make_up(self, account: _Account, at_ns: int) -> None:
        """One at a time, and only while the packet that it was meant for may still wait."""
        station, owed_ns, mac = account.station, account.owed_ns, self._mac
        patience_ns = station.flow.grant_period_ns * mac.queue_packets
        if mac.drop_late:
            patience_ns = min(patience_ns, station.flow.deadline_ns)
        while owed_ns and owed_ns[0] + patience_ns <= at_ns:
            owed_ns.popleft()
        if owed_ns and station.beam is not None:
            due_ns = owed_ns.popleft()
            earliest_ns = max(due_ns, at_ns + self._notices.slowest_ns)
            offer = self._sender.offer_from(station, ANY_PACKET, at_ns, earliest_ns)
            start_ns = offer.booking.start_ns
            if start_ns < due_ns + patience_ns:
                self._book(account, offer, due_ns)
                account.free_ns = offer.booking.end_ns - self.lead_ns
                grant = Grant(
                    station.number, ANY_PACKET, start_ns, offer.symbols, station.grant_bits
                )
                sent = self._notices.send(grant, 0, expires_ns=start_ns)
                if self._notices.lossy:
                    sent.callbacks.append(partial(self._check, account, due_ns))
        account.making_up = bool(owed_ns) and station.beam is not None
        if account.making_up:
            self._plan(account, max(at_ns, account.free_ns), _MAKE_UP)

    def _check(self, account: _Account, due_ns: int, sent: Any) -> None:
        if not sent.value:
            self._owe(account, due_ns)

    def _book(self, account: _Account, offer: Offer, due_ns: int) -> None:
        if due_ns != self._last_served_ns:
            account.served, self._last_served_ns = next(self._numbers), due_ns
        self._radio.listen(self._sender.book(account.station, ANY_PACKET, offer, offer.symbols))
