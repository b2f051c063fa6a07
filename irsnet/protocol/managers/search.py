"""One sweep from its command to its reports, through each axis that is trained."""

from collections.abc import Callable
from functools import partial

from irsnet.common.arrays import Floats
from irsnet.protocol.ap.interface import Ap
from irsnet.protocol.managers.settings import Stage, TrainingSettings
from irsnet.protocol.messages import Choice, Report
from irsnet.protocol.waiting import Process, Steps
from irsnet.radio.arrays.codebook import Beam, Pattern
from irsnet.training.decoding.estimates import Finding
from irsnet.training.schemes.sweep import Sweep

_EDGE = 2.47  # (π/2)²: the most that the right beam of a grid can lose


class Search:
    """Users keep their old beams until their last reports arrive.

    `found` takes each user's last report and its choice. `missed` takes a user of whom there will
    be none, and whether the sweep itself failed that user.
    """

    def __init__(
        self,
        ap: Ap,
        settings: TrainingSettings,
        number: int,
        earliest_ns: int,
        found: Callable[[str, Report, Choice], None],
        missed: Callable[[str, bool], None],
    ) -> None:
        self.number = number
        self.air_ns = 0
        self._ap = ap
        self._settings = settings
        self._earliest_ns = earliest_ns
        self._found, self._missed = found, missed
        self._since_ns: dict[str, int] = {}  # when a user's first beam on the panel was measured
        self._shortfall: dict[str, float] = {}  # aligned over chosen SNR, on earlier axes

    def run(self, users: list[str]) -> Process:
        beams = dict.fromkeys(users, self._settings.base)
        shared = True  # until each user has a beam of its own on some axis of the surface
        for stage in self._settings.stages:
            together = shared and stage.sweep.broadcast
            choices: dict[str, Choice] = {}
            for group in [list(beams)] if together else [[user] for user in beams]:
                if len(group) != 1 or self._ap.present(group[0]):
                    base = beams[group[0]] if group else self._settings.base
                    choices |= yield from self._train(stage, group, base)
            if not choices:
                return
            beams = {user: choice.beam for user, choice in choices.items()}
            if stage.axis != "ap":
                shared = False
            else:  # all users see the same AP beam, and the strongest knows it best
                beams = dict.fromkeys(beams, max(choices.values(), key=lambda c: c.snr).beam)

    def _train(self, stage: Stage, group: list[str], base: Beam) -> Steps[dict[str, Choice]]:
        """Show a stage to a group, level by level. Gives the choices that a next stage needs."""
        final, sweep = stage is self._settings.stages[-1], stage.sweep
        level = None if sweep.broadcast else 0
        while True:
            probe = self._ap.probe(
                group,
                Pattern(stage.axis, sweep.codebook, base),
                reduce_all=partial(self._decide, sweep, base),
                on_report=partial(self._hear, sweep) if final else None,
                earliest_ns=self._earliest_ns,
                sweep=self.number,
                level=level,
                final=final,
                since_ns=self._since_ns.get(group[0]) if group else None,
                candidates=sweep.candidates,
            )
            self.air_ns += probe.air_ns
            if not (yield probe.shown):
                for user in group:
                    self._missed(user, True)
                return {}
            if final and sweep.last:
                return {}
            reports: dict[str, Report] = yield probe
            if level is None or not reports or isinstance(reports[group[0]].value, Choice):
                return {} if final else self._gather(stage, sweep, group, reports)
            sweep, level = reports[group[0]].value, level + 1

    def _decide(self, sweep: Sweep, base: Beam, powers: Floats) -> list[Choice | Sweep]:
        """At the users: each one's choice, or the level that it wants next."""
        if not sweep.broadcast and (deeper := sweep.narrow(powers[0])) is not None:
            return [deeper]
        if not self._settings.wants_snr:
            return [Choice(beam) for beam in sweep.beams(sweep.decide(powers), base)]
        if self._settings.stray:
            findings = sweep.find_amid_routes(powers, base, self._settings.burst_symbols)
        else:
            findings = sweep.find(powers, base)
        return [self._choice(finding) for finding in findings]

    def _choice(self, found: Finding) -> Choice:
        samples = self._settings.pilot_samples
        snrs = found.snr / samples, found.aligned_snr / samples
        return Choice(found.beam, *snrs, not found.heard, found.hidden)

    def _gather(
        self, stage: Stage, sweep: Sweep, group: list[str], reports: dict[str, Report]
    ) -> dict[str, Choice]:
        choices = {}
        for user in group:
            if (report := reports.get(user)) is None:
                self._missed(user, not sweep.broadcast)
                continue
            choice = choices[user] = report.value
            if stage.axis != "ap":
                self._since_ns.setdefault(user, report.measured_ns)
            if choice.snr:
                loss = min(choice.aligned_snr / choice.snr, _EDGE)
                self._shortfall[user] = self._shortfall.get(user, 1.0) * loss
        return choices

    def _hear(self, sweep: Sweep, user: str, report: Report | None) -> None:
        """A report of the last stage has come, or the time for it has passed."""
        if report is None:
            self._missed(user, not sweep.last)
        elif isinstance(choice := report.value, Choice):
            if user in self._shortfall:
                choice = choice._replace(aligned_snr=choice.aligned_snr * self._shortfall[user])
            self._found(user, report, choice)
