"""Follows each user's beam on one route between sweeps."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from irsnet.common.arrays import Floats
from irsnet.common.units import NEVER_NS, ns_from_s
from irsnet.protocol.ap.interface import Ap
from irsnet.protocol.managers.backoff import Backoff
from irsnet.protocol.managers.settings import TrackingSettings, TrainingSettings
from irsnet.protocol.messages import Choice, Report
from irsnet.protocol.waiting import Alarm, Process, now_ns
from irsnet.training.tracking.prediction import Course
from irsnet.training.tracking.probes import Probes, Round

_SIDE_LOBE_RATIO = 4.0  # a sweep this much stronger than the track shows that the track is off
_SNR_WEIGHT = 0.3
_GOLDEN = 0.618  # spreads the users' probes over the period, however many there are


@dataclass(slots=True)
class _Track:
    alarm: Alarm
    phase: float  # the share of a period after which its second probe comes
    course: Course | None = None
    due_ns: int = NEVER_NS
    began_ns: int = 0  # its last probes
    snr: float = 0.0
    hidden: float = 0.0
    stray: bool = True
    level: float = 0.0  # the SNR since the last sweep, which a loss is judged against
    speed_mps: float = 0.0
    probes: int = 0  # since the sweep that started it
    losses: int = 0  # in a row
    lost: bool = True


class Tracker:
    """`fresh` tells whether a report is a user's latest. `found` takes each new course with its
    report and choice, and `lost` a user whom the probes have lost."""

    def __init__(
        self,
        ap: Ap,
        training: TrainingSettings,
        settings: TrackingSettings,
        fresh: Callable[[str, Report], bool],
        found: Callable[[str, Course, Report, Choice], None],
        lost: Callable[[str], None],
    ) -> None:
        self._ap, self._env = ap, ap.env
        self._training, self._settings = training, settings
        self._fresh, self._found, self._lost = fresh, found, lost
        self._probes = Probes(
            training.route, settings.axes, settings.probes, settings.spacing_beams, training.stray
        )
        self._tracks: dict[str, _Track] = {}
        self._slowdowns: dict[str, float] = {}
        self._order = itertools.count()
        self._unhelped = Backoff()
        self._air_ns = 0  # of one user's probes

    def hear_sweep(self, user: str, report: Report, choice: Choice, speed_mps: float) -> None:
        """Start a track. A sound one is kept whole, being finer and surer than a sweep's choice."""
        if (track := self._tracks.get(user)) is None:
            phase = 0.5 + next(self._order) * _GOLDEN % 1 / 2
            track = self._tracks[user] = _Track(Alarm(self._env), phase)
            self._env.process(self._follow(user, track))
        track.speed_mps = speed_mps
        better = not choice.lost and choice.snr > _SIDE_LOBE_RATIO * track.level
        if track.course is not None and choice.lost and track.probes and track.losses == 1:
            self._probe_in(track, 0)  # a fade can hide a user from both, and leave the track right
        elif track.course is None or track.lost or better:
            # The SNR also stands for the range, and the fade that lost a user has not moved it.
            earlier_snr = track.snr if track.course is not None and track.probes else 0.0
            track.snr, track.level = max(earlier_snr, choice.aligned_snr), choice.aligned_snr
            track.course, track.hidden = self._course(report, choice), choice.hidden
            track.probes, track.lost, track.stray = 0, False, True
            # A user who cannot be found is tried less and less often.
            periods = min(8, max(0, track.losses - 1)) if choice.lost else 0
            self._probe_in(track, self._settings.period_ns * periods)
            self._found(user, track.course, report, choice)

    def holds(self, user: str) -> bool:
        """Whether it has a track that the user's last probes did not lose."""
        track = self._tracks.get(user)
        return track is not None and track.course is not None and not track.losses

    def forget(self, user: str) -> None:
        if user in self._tracks:
            self._tracks[user].course = None

    def hurry(self, user: str, reason: str, *, helped: bool) -> None:
        """Answer a user's request with probes, which cost far less than a sweep."""
        self._ap.note_trigger(reason, user, None, merged=False)
        if helped:
            self._unhelped.reset(user)
        wait_ns = 0 if helped else self._unhelped.wait_ns(user, self._air_ns)
        self._probe_in(self._tracks[user], wait_ns)

    def pace(self, user: str, slowdown: float) -> None:
        self._slowdowns[user] = slowdown
        if (track := self._tracks.get(user)) is not None and track.course is not None:
            waited_ns = now_ns(self._env) - track.began_ns
            self._probe_in(track, max(0, self._interval_ns(user, track) - waited_ns))

    def hear_speed(self, user: str, speed_mps: float) -> None:
        if (track := self._tracks.get(user)) is not None and track.course is not None:
            track.speed_mps = speed_mps
            self._probe_in(track, self._interval_ns(user, track))

    def _course(self, report: Report, choice: Choice) -> Course:
        settings = self._settings
        course = Course(settings.axes, self._probes.steps, settings.history, settings.prediction)
        course.add(report.measured_ns, choice.beam)
        return course

    def _probe_in(self, track: _Track, wait_ns: int) -> None:
        track.due_ns = min(track.due_ns, now_ns(self._env) + wait_ns)
        track.alarm.ring()

    def _interval_ns(self, user: str, track: _Track) -> int:
        interval_ns = self._settings.period_ns
        if (fraction := self._settings.coherence_fraction) is not None:
            coherence_s = self._training.coherence_s(user, track.speed_mps, track.snr)
            interval_ns = min(interval_ns, ns_from_s(fraction * coherence_s))
        return round(interval_ns * self._slowdowns.get(user, 1))

    def _follow(self, user: str, track: _Track) -> Process:
        env = self._env
        while True:
            while track.due_ns > env.now:
                yield from track.alarm.sleep(track.due_ns)
            track.due_ns = NEVER_NS
            if track.course is None:
                continue
            track.began_ns = now_ns(env)
            yield from self._probe(user, track, track.course)
            share = track.phase if track.probes == 1 else 1
            interval_ns = round(share * self._interval_ns(user, track)) * max(
                1, min(8, track.losses)
            )
            track.due_ns = min(track.due_ns, track.began_ns + interval_ns)

    def _probe(self, user: str, track: _Track, course: Course) -> Process:
        """Show probes around the predicted beam, and hear the user's offset from it."""
        ap, route, settings = self._ap, self._training.route, self._settings
        centre = course(now_ns(self._env) + ap.lead_ns(route.name, settings.probes))
        focus = settings.focus_every is not None and track.probes % settings.focus_every == 0
        round_ = self._probes.around(centre, track.hidden, focus=focus, paired=track.stray)
        least_snr = track.level * settings.lost_drop
        read = partial(read_probes, self._probes, ap.pilot_samples, round_, least_snr)
        probe = ap.probe([user], round_.shown, reduce_all=read)
        self._air_ns = probe.air_ns
        report: Report | None = (yield probe).get(user)
        if report is None or track.course is None or not self._fresh(user, report):
            return
        choice: Choice = report.value
        track.speed_mps, track.lost, track.stray = report.speed_mps, choice.lost, choice.stray
        if choice.lost:
            track.losses += 1
            self._lost(user)
            return
        track.probes, track.losses = track.probes + 1, 0
        track.snr += (choice.snr - track.snr) * _SNR_WEIGHT
        track.level += (choice.snr - track.level) * _SNR_WEIGHT
        # The sweep's direction may be half a beam off, and would fake a speed.
        if track.probes == 1:
            track.course = self._course(report, choice)
        else:
            track.course.add(report.measured_ns, choice.beam)
        self._found(user, track.course, report, choice)


def read_probes(
    probes: Probes, pilot_samples: int, round_: Round, least_snr: float, powers: Floats
) -> list[Choice]:
    """At the one user who heard them: its beam, from the powers of those probes."""
    found = probes.read(round_, powers[0])
    snr = found.snr / pilot_samples
    lost = not found.heard or snr < least_snr
    return [Choice(found.beam, snr, snr, lost, found.hidden, found.stray)]
