"""A user's watch over its beam: it asks for training when its own rules say so."""

from dataclasses import dataclass

import simpy

from irsnet.common.units import NEVER_NS, NS_PER_S, ns_from_s, to_db
from irsnet.protocol.messages import Report, Showing, SpeedNotice, TrainingRequest, Transmission
from irsnet.protocol.ports import Odometer, SideLink
from irsnet.protocol.settings import PAUSE_NS, WatchSettings
from irsnet.protocol.triggers import Trigger
from irsnet.protocol.waiting import Alarm, Process, now_ns

_SPEED_NOTICE_RATIO = 1.5  # a user says so when it gets this much faster than it last reported


@dataclass(slots=True)
class _Rules:
    """The state of a user's rules on one route, since its last training there."""

    triggers: list[Trigger]
    version: int  # the oldest version of the beam that they judge
    moved_ns: int
    asked: bool = False
    served: bool = False
    failures: int = 0  # in a row


class Watch:
    def __init__(
        self,
        env: simpy.Environment,
        user: int,
        settings: WatchSettings,
        odometer: Odometer,
        feedback: SideLink,
        bits: int,
        muted: set[int],
    ) -> None:
        self.version = 0  # counts its new beams
        self._env = env
        self._user = user
        self._settings = settings
        self._odometer = odometer
        self._feedback, self._bits = feedback, bits
        self._muted = muted  # routes on which a decoded packet would tell its rules nothing
        self._sweeps: dict[int, int] = {}
        self._rules: dict[int, _Rules] = {}  # by route
        self._faster_ns = NEVER_NS
        self._alarm = Alarm(env)
        if settings.moved_m is not None or settings.speed:
            env.process(self._follow_odometer())

    def restart(self, showing: Showing, measured_ns: int) -> None:
        """Training has given a new beam."""
        settings, odometer = self._settings, self._odometer
        if showing.in_sweep:
            self._sweeps[showing.route] = showing.number
        self.version += 1
        moved_ns = NEVER_NS
        if settings.moved_m is not None:
            reading_m = odometer.odometer_m(measured_ns / NS_PER_S) + settings.moved_m
            moved_ns = self._just_after(odometer.time_at_odometer(reading_m))
        triggers = [make() for make in settings.triggers]
        self._rules[showing.route] = _Rules(triggers, self.version, moved_ns)
        if settings.judges:
            self._muted.discard(showing.route)
        if settings.speed:
            self._watch_speed()
        self._alarm.ring()

    def unheard(self, report: Report) -> None:
        """The AP may still be on the old beam, and may not know that the user moves."""
        if (rules := self._rules.get(report.showing.route)) is not None:
            rules.version = 0
        if self._settings.speed and report.speed_mps and report.version == self.version:
            self._faster_ns = min(self._faster_ns, now_ns(self._env) + PAUSE_NS)
            self._alarm.ring()

    def stop(self) -> None:
        self.version += 1
        self._rules, self._faster_ns = {}, NEVER_NS

    def speed_mps(self) -> float:
        return self._odometer.speed_mps(self._env.now / NS_PER_S)

    def judge(self, sent: Transmission, snr: float, decoded: bool) -> None:
        """Put one transmission to the triggers of its route."""
        rules = self._rules.get(route := sent.beam.route)
        if rules is None or sent.version < rules.version:
            return
        if decoded:
            rules.served, rules.failures = True, 0
            if self._settings.failures == 1 and not rules.triggers:  # no run for the next to end
                self._muted.add(route)
        else:
            rules.failures += 1
        if rules.triggers:
            t_s = self._env.now / NS_PER_S
            # A user is told the power, and does not take a change of it for one of its beam.
            odometer_m, snr_db = self._odometer.odometer_m(t_s), to_db(snr / sent.power)
            for trigger in rules.triggers:
                if trigger.fires(t_s, odometer_m, snr_db, decoded):
                    self._ask(route, trigger.name, served=rules.served)
        if not decoded and rules.failures == self._settings.failures:
            self._ask(route, "failures", served=rules.served)

    def _follow_odometer(self) -> Process:
        env = self._env
        while True:
            marks_ns = [rules.moved_ns for rules in self._rules.values()]
            yield from self._alarm.sleep(min([self._faster_ns, *marks_ns]))
            for route, rules in self._rules.items():
                if rules.moved_ns <= env.now:
                    rules.moved_ns = NEVER_NS
                    self._ask(route, "moved", served=True)  # motion sets its pace, not the link
            if self._faster_ns <= env.now:
                env.process(self._tell_speed(self.version))
                self._watch_speed()

    def _watch_speed(self) -> None:
        limit_mps = self.speed_mps() * _SPEED_NOTICE_RATIO
        faster_s = self._odometer.next_faster(self._env.now / NS_PER_S, limit_mps)
        self._faster_ns = self._just_after(faster_s)

    def _just_after(self, t_s: float) -> int:
        return max(now_ns(self._env), ns_from_s(t_s)) + 1

    def _ask(self, route: int, reason: str, *, served: bool) -> None:
        if not (rules := self._rules[route]).asked:
            rules.asked = True
            request = TrainingRequest(self._user, reason, self._sweeps.get(route, 0), served, route)
            self._env.process(self._insist(request, rules))

    def _insist(self, request: TrainingRequest, rules: _Rules) -> Process:
        """Until the AP has heard it, or training has made it needless."""
        send = self._feedback.send
        while rules is self._rules.get(request.route) and not (yield send(request, self._bits)):
            yield self._env.timeout(PAUSE_NS)

    def _tell_speed(self, version: int) -> Process:
        while version == self.version:
            notice = SpeedNotice(self._user, version, self.speed_mps())
            if (yield self._feedback.send(notice, self._bits)):
                return
            yield self._env.timeout(PAUSE_NS)
