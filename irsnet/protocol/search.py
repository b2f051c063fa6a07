"""One sweep from its command to its reports, through each axis that is trained."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from irsnet.common.arrays import Floats
from irsnet.common.records import Event
from irsnet.common.units import NS_PER_S
from irsnet.protocol.events import Process, Steps
from irsnet.protocol.messages import Report, Station
from irsnet.protocol.settings import Stage
from irsnet.radio.axis import same_beam
from irsnet.radio.codebook import Beam, Pattern
from irsnet.training.sweep import Sweep

if TYPE_CHECKING:
    from irsnet.protocol.network import Network

_EDGE = 2.47  # (π/2)²: the most that the right beam of a grid can lose


class Search:
    """Users keep their old beams until their last reports arrive."""

    def __init__(
        self,
        net: "Network",
        number: int,
        triggers: dict[int, str],
        stations: list[Station],
        earliest_ns: int,
    ) -> None:
        self.id = number
        self._net = net
        self._triggers = triggers
        self._earliest_ns = earliest_ns
        self._start_ns: int | None = None
        self._shown_ns = 0  # when the latest stage or level began
        self._symbols = 0
        self._found = dict.fromkeys(stations, Beam())  # what the AP has heard so far
        self._aged_from_ns: dict[Station, int] = {}  # when its first beam on the panel was measured
        self._shortfall = dict.fromkeys(stations, 1.0)  # aligned over chosen SNR, on earlier axes
        for station in stations:
            station.invited = number

    def run(self) -> Process:
        net = self._net
        shared = True  # until each user has a beam of its own on some axis of the surface
        for stage in net.training.stages:
            stations = list(self._found)
            together = shared and stage.sweep.broadcast
            reports: list[Report] = []
            for group in [stations] if together else [[station] for station in stations]:
                reports += yield from self._train(stage, group)
            self._found = {report.station: report.beam for report in reports}
            if stage.axis != "ap":
                shared = False
            elif reports:  # all users see the same AP beam, and the strongest knows it best
                best = max(reports, key=lambda report: report.snr)
                self._found = dict.fromkeys(self._found, best.beam)
            if not reports:
                break
        if net.log.protocol and self._start_ns is not None:
            span = {"symbols": self._symbols, "duration_ns": net.env.now - self._start_ns}
            net.log.add(net.env.now, "sweep.end", "ap", sweep=self.id, **span)

    def _train(self, stage: Stage, group: list[Station]) -> Steps[list[Report]]:
        """Show a stage to a group, level by level. Gives the reports that a next stage needs."""
        net = self._net
        if len(group) == 1 and not group[0].present:
            return []
        base = self._found[group[0]] if group else Beam()
        sweep, heard = stage.sweep, np.empty((len(group), 0))
        while True:
            powers = yield from self._show(Pattern(stage.axis, sweep.codebook, base), group, heard)
            if powers is None:
                return self._give_up(group, again=True)
            heard = np.concatenate([heard, powers], axis=1)
            deeper = None if sweep.broadcast else sweep.narrow(heard[0])
            if deeper is None:
                break
            choice = Report(group[0], self.id, base, 0, 0, net.env.now)
            if (yield group[0].user.tell(choice, "sweep")) is None:
                return self._give_up(group, again=True)
            sweep = deeper

        last = stage is net.training.stages[-1]
        reports = self._decide(stage, sweep, base, group, heard, last) if group else []
        answers = [report.station.user.tell(report, "sweep") for report in reports]
        if last:
            for report, answer in zip(reports, answers, strict=True):
                answer.callbacks.append(partial(net.trainer.hear_report, report.station))
            return []
        yield net.env.all_of(answers)
        lost = [r.station for r, a in zip(reports, answers, strict=True) if a.value is None]
        self._give_up(lost, again=not stage.sweep.broadcast)
        return [answer.value for answer in answers if answer.value is not None]

    def _give_up(self, group: list[Station], *, again: bool) -> list[Report]:
        for station in group:
            self._net.trainer.unheard(station, again=again)
        return []

    def _show(self, pattern: Pattern, group: list[Station], heard: Floats) -> Steps[Floats | None]:
        net = self._net
        tags: Event = {"sweep": self.id}
        if (
            heard.shape[1]
            or self._start_ns is not None
            or not net.training.stages[0].sweep.broadcast
        ):
            tags["user"] = group[0].name if len(group) == 1 else None
        showing = net.sounder.plan(pattern, tags, self._earliest_ns)
        showing.first_round += heard.shape[1] // pattern.codebook.symbols
        if self._start_ns is None:
            self._start_ns = showing.start_ns
            net.air.counters.sweeps += net.air.counts(self._start_ns)
            if net.log.protocol:
                reasons = sorted(set(self._triggers.values()))
                why = {"triggers": list(self._triggers), "reasons": reasons}
                net.log.add(self._start_ns, "sweep.start", "ap", sweep=self.id, **why)
        self._shown_ns = showing.start_ns
        self._symbols += showing.symbols
        net.air.counters.sweep_symbols += showing.symbols * net.air.counts(self._start_ns)
        return (yield from net.sounder.show(showing, group))

    def _decide(
        self,
        stage: Stage,
        sweep: Sweep,
        base: Beam,
        group: list[Station],
        heard: Floats,
        last: bool,
    ) -> list[Report]:
        """Each user decides from its own row of powers. The rows are batched only for speed."""
        net = self._net
        decision = sweep.decide(heard)
        snr = aligned_snr = [0.0] * len(group)
        if net.wants_snr:
            estimates = np.array(sweep.estimate_snr(heard, decision)) / net.training.pilot_samples
            snr, aligned_snr = estimates.tolist()
        directions, focuses = decision.directions.tolist(), decision.focus_per_m.tolist()
        reports = []
        for row, station in enumerate(group):
            if not station.present:
                continue
            aims = {"horizontal": base.horizontal, "vertical": base.vertical, "ap": base.ap}
            aims[stage.axis] = directions[row]
            focus_per_m = focuses[row] or base.focus_per_m
            beam = Beam(aims["horizontal"], aims["vertical"], aims["ap"], focus_per_m)
            if stage.axis != "ap":
                self._aged_from_ns.setdefault(station, self._shown_ns)
            measured_ns = self._aged_from_ns.get(station, self._shown_ns)
            aligned = aligned_snr[row] * self._shortfall[station]
            report = Report(station, self.id, beam, snr[row], aligned, measured_ns)
            if not last and snr[row]:
                self._shortfall[station] = min(aligned / snr[row], self._shortfall[station] * _EDGE)
            if last:
                station.user.sweep = self.id
                station.user.conclude(report)
            self._score(stage, sweep, report, heard[row], last)
            reports.append(report)
        return reports

    def _score(self, stage: Stage, sweep: Sweep, report: Report, heard: Floats, last: bool) -> None:
        """Hold a decision against the truth, for the statistics and the trace alone."""
        net, station = self._net, report.station
        link, t_s = station.user.link, net.env.now / NS_PER_S
        best = link.best_beam(t_s)
        right = {
            s.axis: same_beam(chosen, getattr(best, s.axis), s.sweep.axis.elements)
            for s in net.training.stages
            if (chosen := getattr(report.beam, s.axis)) is not None
        }
        if last and self._start_ns is not None and net.air.counts(self._start_ns):
            station.counters.decisions += 1
            station.counters.successes += all(right.values())
        if net.log.protocol:
            net.log.add(
                net.env.now,
                "beam.selected",
                station.name,
                sweep=self.id,
                axis=stage.axis,
                success=right[stage.axis],
                **station.user.against_truth(report.beam, stage.axis),
                range_m=1 / report.beam.focus_per_m if report.beam.focus_per_m else None,
                candidates=[[beam + 1 for beam in beams] for beams in sweep.candidates(heard)],
            )
