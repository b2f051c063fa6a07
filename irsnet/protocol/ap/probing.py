"""Shows beams to users, and gathers their reports."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import simpy
from msgspec.structs import replace

from irsnet.common.records import NO_ROUTE
from irsnet.protocol.ap.calendar import Booking, Calendar
from irsnet.protocol.ap.commands import Commander
from irsnet.protocol.ap.pacing import Pacer
from irsnet.protocol.messages import Burst, PilotGrant, Report, Setting, Showing
from irsnet.protocol.ports import AirListener, SideLink, TrainingListener
from irsnet.protocol.settings import AirSettings
from irsnet.protocol.timing.frame import UP
from irsnet.protocol.timing.nr_frame import SSB_SWITCH_SYMBOLS
from irsnet.protocol.waiting import Process, Steps, now_ns
from irsnet.radio.arrays.codebook import Pattern

OnReport = Callable[[str, Report | None], None]


class Probe(simpy.Event):
    """Succeeds with `{user: report}` once each report has come or can no longer come.

    `shown` succeeds as the last symbol ends. Its value is False if the controller never confirmed
    the command, or the AP the order. The reports cannot be trusted then, and none is given.
    """

    shown: simpy.Event

    def __init__(self, env: simpy.Environment, bursts: Sequence[Burst]) -> None:
        super().__init__(env)
        self.number = bursts[0].showing.number
        self.start_ns, self.end_ns = bursts[0].start_ns, bursts[-1].end_ns
        self.air_ns = sum([burst.end_ns - burst.start_ns for burst in bursts])


class _Gathering:
    def __init__(self, probe: Probe, users: int, on_report: OnReport | None) -> None:
        self.probe, self.missing, self.on_report = probe, users, on_report
        self.trusted: bool | None = None
        self.early: list[tuple[str, Report | None]] = []  # before that is known
        self.reports: dict[str, Report] = {}


class Prober:
    def __init__(
        self,
        env: simpy.Environment,
        ap: int,
        settings: AirSettings,
        calendar: Calendar,
        commanders: dict[int, Commander],
        pilots: Callable[[Sequence[Burst]], Process],
        notices: SideLink,
        air_listener: AirListener,
        listener: TrainingListener,
    ) -> None:
        self._env = env
        self._ap = ap
        self._settings = settings
        self._frame, self._nr = settings.frame, settings.nr
        self._calendar = calendar
        self._commanders = commanders
        self._pilots = pilots
        self._notices = notices
        self._air_listener = air_listener
        self._listener = listener
        # Probes may use the gaps in a sweep, so each kind keeps its own pace.
        self._pacers = {in_sweep: Pacer(settings.burst_symbols) for in_sweep in (False, True)}
        self._gatherings: dict[Showing, _Gathering] = {}

    @property
    def busy(self) -> bool:
        """Whether any probe is still to be shown or answered."""
        return bool(self._gatherings)

    def ready_ns(self, route: int, symbols: int, uplink: bool) -> int:
        """When training that is asked for now could start. Users must be told to send pilots."""
        commander, frame = self._commanders[route], self._frame
        ready_ns = commander.training_ready_ns(symbols, uplink)
        if not uplink:
            return ready_ns
        told_ns = self._notices.settings.latest_ns(now_ns(self._env))
        sendable_ns = frame.places(UP, 1).first(told_ns + frame.grant_ns - frame.decode_ns)[0]
        return max(ready_ns, sendable_ns - commander.switch_ns)

    def show(
        self,
        showing: Showing,
        earliest_ns: int,
        on_report: OnReport | None,
        ordered: simpy.Event | None,
    ) -> Probe:
        """`ordered` tells whether the manager's order was confirmed; None if that is certain."""
        grid, beams = self._settings.routes[showing.route].grid, showing.beams
        if grid is not None and not (isinstance(beams, Pattern) and grid.holds(beams)):
            showing = replace(showing, beams=grid.all_nearest(beams))
        bursts, returns = (self._book_in_ssb if showing.in_ssb else self._book)(
            showing, earliest_ns
        )
        self._listener.booked(bursts)
        confirmed = self._commanders[showing.route].show(bursts, returns)
        for user in showing.users if showing.uplink else ():
            self._notices.send_once(PilotGrant(user, showing), 0)
        probe = Probe(self._env, bursts)
        self._gatherings[showing] = _Gathering(probe, len(showing.users), on_report)
        probe.shown = self._env.process(self._send(bursts, confirmed, ordered))
        return probe

    def _book(
        self, showing: Showing, earliest_ns: int
    ) -> tuple[list[Burst], list[tuple[int, Setting]]]:
        """Reserve the first free air, ahead of all data that is not yet booked."""
        commander, pacer = self._commanders[showing.route], self._pacers[showing.in_sweep]
        count, find = len(showing.beams), partial(self._find, commander, showing.uplink)
        gap_ns = self._settings.burst_gap_symbols * self._frame.pilot_step_ns(commander.switch_ns)
        from_ns = max(earliest_ns, self.ready_ns(showing.route, count, showing.uplink))
        if showing.in_sweep:  # the gaps in another route's sweep are for data
            from_ns = max(from_ns, pacer.end_ns)
        bursts: list[Burst] = []
        returns = []
        for symbols in pacer.bursts(count):
            while symbols:
                booking, size = find(len(symbols), from_ns, first=not bursts)
                allowed_ns = pacer.allowed_ns(booking.begin_ns, booking.end_ns, size, gap_ns)
                if allowed_ns > booking.begin_ns:
                    booking, size = find(len(symbols), allowed_ns, first=not bursts)
                pacer.add(booking.begin_ns, booking.end_ns, size, gap_ns)
                returns += commander.book_burst(booking)
                times_ns = booking.begin_ns, booking.start_ns, booking.end_ns
                bursts.append(Burst(showing, symbols[:size], *times_ns))
                symbols, from_ns = symbols[size:], booking.end_ns
            from_ns += gap_ns
        return bursts, returns

    def _find(
        self, commander: Commander, uplink: bool, wanted: int, from_ns: int, *, first: bool
    ) -> tuple[Booking, int]:
        """The first place for so many symbols, and how many it holds.

        NR's slots are short, so there it is the first place for one, with all that fit after it.
        """
        frame, switch_ns = self._frame, commander.switch_ns
        if self._nr is None:
            places = frame.pilot_places(wanted, switch_ns, uplink)
            return commander.find_burst(places, from_ns, first=first), wanted
        one = commander.find_burst(frame.pilot_places(1, switch_ns, uplink), from_ns, first=first)
        for size in range(min(wanted, self._nr.most_pilots(one.start_ns, switch_ns)), 1, -1):
            several = commander.find_burst(
                frame.pilot_places(size, switch_ns, uplink), from_ns, first=first
            )
            if several.start_ns == one.start_ns:
                return several, size
        return one, 1

    def _book_in_ssb(
        self, showing: Showing, earliest_ns: int
    ) -> tuple[list[Burst], list[tuple[int, Setting]]]:
        """Give each beam the next SSB block that is free. The surface switches within the block."""
        commander, nr = self._commanders[showing.route], self._nr
        assert nr is not None
        spare_ns = nr.slots.duration_ns(SSB_SWITCH_SYMBOLS) - commander.switch_ns
        from_ns = max(earliest_ns, commander.training_ready_ns(len(showing.beams)))
        bursts: list[Burst] = []
        returns = []
        for symbol in range(len(showing.beams)):
            booking = commander.find_burst(nr.ssb_pilots, from_ns + spare_ns, first=not bursts)
            returns += commander.book_burst(booking)
            start_ns, from_ns = nr.ssb_blocks.last(booking.end_ns)
            bursts.append(
                Burst(showing, range(symbol, symbol + 1), start_ns, booking.start_ns, from_ns)
            )
        return bursts, returns

    def _send(
        self, bursts: Sequence[Burst], confirmed: simpy.Event | None, ordered: simpy.Event | None
    ) -> Steps[Any]:
        showing = bursts[0].showing
        gathering = self._gatherings[showing]
        yield from self._pilots(bursts)
        commanded = confirmed is None or (yield confirmed)
        gathering.trusted = commanded and (ordered is None or (yield ordered))
        for name, report in gathering.early:
            self.hear(showing, name, report)
        if not showing.users:
            self._finish(showing)
        return gathering.trusted

    def hear(self, showing: Showing, name: str, report: Report | None) -> None:
        """A user's report has come, or the time for it has passed."""
        gathering = self._gatherings[showing]
        if gathering.trusted is None:
            gathering.early.append((name, report))
            return
        if gathering.trusted and report is not None:
            gathering.reports[name] = report
        # A void sweep is made again as a whole, which its manager learns from `shown`.
        if gathering.on_report is not None and (gathering.trusted or not showing.in_sweep):
            gathering.on_report(name, gathering.reports.get(name))
        gathering.missing -= 1
        if not gathering.missing:
            self._finish(showing)

    def _finish(self, showing: Showing) -> None:
        gathering = self._gatherings.pop(showing)
        gathering.probe.succeed(gathering.reports)

    def book_report(self, user: int, bits: int) -> int:
        """Take the air for one copy of a report, and give its end."""
        at_ns = now_ns(self._env)
        self._calendar.advance(at_ns)
        settings = self._settings
        symbols = -(-settings.report_ns * bits // (settings.feedback_bits * settings.symbol_ns))
        while symbols:  # a long one takes several slots
            piece = min(symbols, self._frame.most_symbols(UP))
            booking = self._calendar.find(NO_ROUTE, None, self._frame.places(UP, piece), at_ns)
            self._calendar.book(booking)
            self._air_listener.report(self._ap, user, booking.start_ns, booking.end_ns)
            symbols, at_ns = symbols - piece, booking.end_ns
        return at_ns
