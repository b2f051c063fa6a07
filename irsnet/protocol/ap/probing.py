"""Shows beams to users, and gathers their reports."""

from collections.abc import Callable, Sequence
from typing import Any

import simpy

from irsnet.common.records import NO_ROUTE
from irsnet.protocol.ap.calendar import Calendar
from irsnet.protocol.ap.commands import Commander
from irsnet.protocol.ap.pacing import Pacer
from irsnet.protocol.messages import Burst, Report, Setting, Showing
from irsnet.protocol.ports import AirListener, TrainingListener
from irsnet.protocol.settings import AirSettings
from irsnet.protocol.waiting import Process, Steps, now_ns

OnReport = Callable[[str, Report | None], None]


class Probe(simpy.Event):
    """Succeeds with `{user: report}` once each report has come or can no longer come.

    `shown` succeeds as the last symbol ends. Its value is False if the controller never confirmed
    the command. The reports cannot be trusted then, and none is given.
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
        settings: AirSettings,
        calendar: Calendar,
        commanders: Sequence[Commander],
        pilots: Callable[[Sequence[Burst]], Process],
        air_listener: AirListener,
        listener: TrainingListener,
    ) -> None:
        self._env = env
        self._settings = settings
        self._calendar = calendar
        self._commanders = commanders
        self._pilots = pilots
        self._air_listener = air_listener
        self._listener = listener
        # Probes may use the gaps in a sweep, so each kind keeps its own pace.
        self._pacers = {in_sweep: Pacer(settings.burst_symbols) for in_sweep in (False, True)}
        self._gatherings: dict[Showing, _Gathering] = {}

    def show(self, showing: Showing, earliest_ns: int, on_report: OnReport | None) -> Probe:
        bursts, returns = self._book(showing, earliest_ns)
        self._listener.booked(bursts)
        confirmed = self._commanders[showing.route].show(bursts, returns)
        probe = Probe(self._env, bursts)
        self._gatherings[showing] = _Gathering(probe, len(showing.users), on_report)
        probe.shown = self._env.process(self._send(bursts, confirmed))
        return probe

    def _book(
        self, showing: Showing, earliest_ns: int
    ) -> tuple[list[Burst], list[tuple[int, Setting]]]:
        """Reserve the first free air, ahead of all data that is not yet booked."""
        commander, pacer = self._commanders[showing.route], self._pacers[showing.in_sweep]
        count = len(showing.beams)
        step_ns = commander.switch_ns + self._settings.symbol_ns
        gap_ns = self._settings.burst_gap_symbols * step_ns
        from_ns = max(earliest_ns, commander.training_ready_ns(count))
        if showing.in_sweep:  # the gaps in another route's sweep are for data
            from_ns = max(from_ns, pacer.end_ns)
        bursts: list[Burst] = []
        returns = []
        for symbols in pacer.bursts(count):
            size = len(symbols)
            booking = commander.find_burst(size * step_ns, from_ns, first=not bursts)
            allowed_ns = pacer.allowed_ns(booking.begin_ns, booking.end_ns, size, gap_ns)
            if allowed_ns > booking.begin_ns:
                booking = commander.find_burst(size * step_ns, allowed_ns, first=not bursts)
            pacer.add(booking.begin_ns, booking.end_ns, size, gap_ns)
            returns += commander.book_burst(booking)
            bursts.append(Burst(showing, symbols, booking.begin_ns, booking.end_ns))
            from_ns = booking.end_ns + gap_ns
        return bursts, returns

    def _send(self, bursts: Sequence[Burst], confirmed: simpy.Event | None) -> Steps[Any]:
        showing = bursts[0].showing
        gathering = self._gatherings[showing]
        yield from self._pilots(bursts)
        gathering.trusted = confirmed is None or (yield confirmed)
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
        booking = self._calendar.find(NO_ROUTE, None, symbols * settings.symbol_ns, at_ns)
        self._calendar.book(booking)
        self._air_listener.report(user, booking.start_ns, booking.end_ns)
        return booking.end_ns
