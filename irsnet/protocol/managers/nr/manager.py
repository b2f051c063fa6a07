"""Wide beams in the SSB bursts find each user, and CSI-RS on narrow beams then follow it."""

import itertools
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import simpy

from irsnet.common.units import from_db, to_db
from irsnet.protocol.ap.interface import Ap
from irsnet.protocol.managers.nr.reports import quantised
from irsnet.protocol.managers.nr.settings import BeamSettings
from irsnet.protocol.messages import Report
from irsnet.protocol.timing.frame import DOWN, UP
from irsnet.protocol.waiting import Process, Steps, now_ns, until
from irsnet.radio.arrays.codebook import Beam
from irsnet.radio.theory.nr_slots import SLOT_SYMBOLS

_ACCESS_SYMBOLS = 4 * SLOT_SYMBOLS + 28  # from a random access to its answer, and on to the beam
_HANDOVER_DB = 3  # by which another route must be stronger
_BOOKING_NS = 10_000_000  # how far ahead a burst is booked, so that nothing else is in its way
_FALSE_ALARM = 0.01  # the most often that noise may pass for a beam
_INDICATION_NS = 2_000_000  # signs of failure that come closer together count as one
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly, however many there are


class _Measured(NamedTuple):
    beam: Beam
    power_db: int


class _Burst(NamedTuple):
    """What one user made of the SSB blocks of all routes."""

    start_ns: int
    strongest: list[_Measured]  # first


def nr_manager(settings: BeamSettings, ap: Ap) -> Process:
    manager = _Manager(settings, ap)
    ap.env.process(manager.sweep())
    news, serving = ap.listen("joined", "left"), {}
    for count in itertools.count():
        item = yield news.get()
        if item.kind == "joined":
            serving[item.user] = ap.env.process(manager.serve(item.user, count * _GOLDEN % 1))
        else:
            serving.pop(item.user).interrupt()


class _Manager:
    def __init__(self, settings: BeamSettings, ap: Ap) -> None:
        self._settings, self._frame = settings, settings.frame
        self._ap, self._env = ap, ap.env
        # The noise is 1, and exceeds a level x once in e^x symbols.
        least_power = max(1 + settings.least_snr * ap.pilot_samples, -math.log(_FALSE_ALARM))
        self._access_db = to_db(max(least_power, math.log(self._frame.ssb_count / _FALSE_ALARM)))
        self._reduce = partial(quantised, least_power)
        each = math.ceil(_INDICATION_NS / settings.csi_period_ns)
        self._most_failing = 1 + (settings.failure_count - 1) * each  # CSI-RS in a row
        self._bursts: dict[str, _Burst] = {}  # each user's latest, until it has been acted on
        self._next_burst = ap.env.event()

    def sweep(self) -> Process:
        """Fill each burst with wide beams. Where there are more than it holds, they take turns."""
        ap, period_ns, routes = self._ap, self._frame.ssb_period_ns, self._settings.routes
        turns = [_in_turns(route.wide.beams(route.ap_direction), route.blocks) for route in routes]
        yield self._env.timeout(0)  # so that it finds the users who are there from the start
        free_ns = now_ns(self._env) + max(map(ap.lead_ns, ap.routes, (r.blocks for r in routes)))
        while True:
            start_ns = free_ns + -free_ns % period_ns
            yield until(self._env, start_ns - _BOOKING_NS)
            free_ns = start_ns + 1
            if users := ap.users:
                shown = [next(beams) for beams in turns]
                probes = [self._show_in_burst(users, beams, start_ns) for beams in shown]
                free_ns = max(end_ns for _, end_ns in probes)
                self._env.process(self._gather(start_ns, shown, [probe for probe, _ in probes]))

    def _show_in_burst(
        self, users: list[str], beams: list[Beam], start_ns: int
    ) -> tuple[simpy.Event, int]:
        """The probe, and the end of its last block."""
        ap, number = self._ap, self._ap.new_number()
        ap.begin_sweep(number, {ap.note_trigger("period", None, number, merged=False): "period"})
        probe = ap.probe(
            users, beams, reduce=self._reduce, earliest_ns=start_ns, sweep=number, in_ssb=True
        )
        probe.shown.callbacks.append(lambda _: ap.end_sweep(number))
        return probe, probe.end_ns

    def _gather(self, start_ns: int, shown: list[list[Beam]], probes: list[simpy.Event]) -> Process:
        heard: dict[str, list[_Measured]] = {}
        for beams, probe in zip(shown, probes, strict=True):
            for user, report in (yield probe).items():
                heard.setdefault(user, []).extend(_named(report, beams))
        for user, measured in heard.items():
            self._bursts[user] = _Burst(start_ns, sorted(measured, key=lambda m: -m.power_db))
        gathered, self._next_burst = self._next_burst, self._env.event()
        gathered.succeed()

    def serve(self, user: str, phase: float) -> Process:
        """One stay of a user. `phase` places its CSI-RS, from 0 to 1."""
        since_ns = now_ns(self._env)
        with suppress(simpy.Interrupt):
            while True:
                wide = yield from self._access(user, since_ns)
                since_ns = yield from self._follow(user, wide, phase)
                self._ap.note_trigger("failures", user, None, merged=False)

    def _access(self, user: str, since_ns: int) -> Steps[_Measured]:
        """Random access, on the best wide beam of the first burst since then that has one."""
        while True:
            burst = self._bursts.get(user)
            fresh = burst is not None and burst.start_ns >= since_ns
            if burst and fresh and burst.strongest[0].power_db >= self._access_db:
                break
            yield self._next_burst
        yield self._env.timeout(self._frame.slots.duration_ns(_ACCESS_SYMBOLS))
        self._steer(user, burst.strongest[0])
        return burst.strongest[0]

    def _follow(self, user: str, serving: _Measured, phase: float) -> Steps[int]:
        """Keep the best narrow beam until it fails. Gives the time of the first sign of that."""
        best = yield from self._search(user, serving)
        failing_ns: list[int] = []
        while len(failing_ns) < self._most_failing:
            if best.beam != serving.beam:
                yield until(self._env, self._applies_ns())
                self._steer(user, serving := best)
            yield until(self._env, self._next_csi_ns(phase))
            grid = self._settings.routes[serving.beam.route].narrow
            beams = [serving.beam, *grid.neighbours(serving.beam)]
            if (report := (yield from self._measure(user, beams))) is None:
                continue
            if report.value.first_failing:  # then its report, on that beam, would not get through
                failing_ns.append(report.measured_ns)
            else:
                failing_ns.clear()
                best = yield from self._search(user, _named(report, beams)[0])
        return failing_ns[0]

    def _search(self, user: str, best: _Measured) -> Steps[_Measured]:
        """Try the narrow beams within each wide one that the last burst found to be as strong."""
        burst = self._bursts.pop(user, None)
        for wide in burst.strongest if burst else ():
            same_route = wide.beam.route == best.beam.route
            route = self._settings.routes[wide.beam.route]
            if wide.power_db < best.power_db:
                break
            beams = route.narrow.within(wide.beam, route.wide)
            if same_route:  # measured again, so that all see the same fade
                beams = [best.beam, *(beam for beam in beams if beam != best.beam)]
            if len(beams) > same_route and (report := (yield from self._measure(user, beams))):
                strongest = _named(report, beams)[0]
                if same_route or strongest.power_db >= best.power_db + _HANDOVER_DB:
                    best = strongest
        return best

    def _measure(self, user: str, beams: list[Beam]) -> Steps[Report | None]:
        """By CSI-RS, a symbol for each beam."""
        reports: dict[str, Report] = yield self._ap.probe([user], beams, reduce=self._reduce)
        return reports.get(user)

    def _next_csi_ns(self, phase: float) -> int:
        """Users take turns through the period, and keep clear of the SSB burst if there is room."""
        period_ns, at_ns = self._settings.csi_period_ns, now_ns(self._env)
        burst_ns = self._frame.ssb_end_ns(self._frame.ssb_period_ns)
        skipped_ns = burst_ns if 2 * burst_ns <= period_ns else 0
        offset_ns = skipped_ns + round(phase * 0.9 * (period_ns - skipped_ns))
        return at_ns + 1 + (offset_ns - at_ns - 1) % period_ns

    def _applies_ns(self) -> int:
        """A beam that is named now applies a fixed time after the slot of its acknowledgement."""
        frame = self._frame
        _, told_ns = frame.message_ns(DOWN, now_ns(self._env))
        acknowledged_ns, _ = frame.message_ns(UP, told_ns + frame.answer_ns)
        return frame.slot_end_ns(acknowledged_ns) + self._settings.beam_delay_ns

    def _steer(self, user: str, measured: _Measured) -> None:
        snr = max(0, from_db(measured.power_db) - 1) / self._ap.pilot_samples
        self._ap.steer(user, measured.beam, snr=snr)


def _named(report: Report, beams: Sequence[Beam]) -> list[_Measured]:
    pairs = zip(report.value.symbols.tolist(), report.value.powers_db.tolist(), strict=True)
    return [_Measured(beams[symbol], power_db) for symbol, power_db in pairs]


def _in_turns(beams: list[Beam], most: int) -> Iterator[list[Beam]]:
    endless = itertools.cycle(beams)
    while True:
        yield list(itertools.islice(endless, min(most, len(beams))))
