"""Sweeps and probes of one route, on an agent's order."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from irsnet.common.units import NS_PER_S, to_db
from irsnet.protocol.ap.interface import Ap
from irsnet.protocol.managers.search import Search
from irsnet.protocol.managers.settings import TrainingSettings
from irsnet.protocol.managers.tracking import read_probes
from irsnet.protocol.messages import Choice, Report
from irsnet.protocol.waiting import Process, now_ns
from irsnet.radio.arrays.codebook import Beam
from irsnet.training.tracking.probes import Probes

WAIT, PROBE, SWEEP = range(3)


@dataclass(slots=True)
class Known:
    """Of one user on one route."""

    beam: Beam | None = None
    hidden: float = 0.0
    snr: float = 0.0
    aligned_snr: float = 0.0
    measured_ns: int = 0
    source: int = 0
    version: int = 0
    speed_mps: float = 0.0
    failures: int = 0  # since that beam came
    lost: bool = False
    probing: bool = False


class RouteOrders:
    """A beam stays where its last report put it. Nothing is trained unless it is ordered.

    `found` is told of each user who has a new beam here.
    """

    def __init__(
        self, ap: Ap, training: TrainingSettings, users: Sequence[str], found: Callable[[str], None]
    ) -> None:
        tracking = training.tracking
        assert tracking is not None
        self._ap, self._training, self._lost_drop = ap, training, tracking.lost_drop
        self._found = found
        self.known = {user: Known() for user in users}
        self._probes = Probes(
            training.route, tracking.axes, tracking.probes, tracking.spacing_beams, training.stray
        )
        self._sweeping = False

    def features(self, user: str) -> tuple[float, ...]:
        """From `has_beam` to `failures`."""
        known, at_ns = self.known[user], now_ns(self._ap.env)
        age_s = 0.0 if known.beam is None else (at_ns - known.measured_ns) / NS_PER_S
        crossed = age_s / self._training.coherence_s(user, known.speed_mps, known.aligned_snr)
        state = known.beam is not None, known.lost, known.probing or self._sweeping
        return *state, 1e3 * age_s, known.speed_mps, crossed, to_db(known.snr), known.failures

    def give(self, wanted: dict[str, int]) -> None:
        """An order for each user who is present. One that repeats one under way does nothing."""
        env = self._ap.env
        if SWEEP in wanted.values() and not self._sweeping:
            everyone = self._training.stages[0].sweep.broadcast
            self._sweeping = True
            env.process(self._sweep([u for u in wanted if everyone or wanted[u] == SWEEP]))
        for user, order in wanted.items():
            known = self.known[user]
            if order == PROBE and known.beam is not None and not known.probing:
                known.probing = True
                env.process(self._probe(user, known, known.beam))

    def _sweep(self, users: list[str]) -> Process:
        ap, number = self._ap, self._ap.new_number()
        ap.begin_sweep(number, {ap.note_trigger("agent", None, number, merged=False): "agent"})
        yield from Search(ap, self._training, number, 0, self._hear, lambda *_: None).run(users)
        ap.end_sweep(number)
        self._sweeping = False

    def _probe(self, user: str, known: Known, centre: Beam) -> Process:
        round_, least_snr = self._probes.around(centre, known.hidden), known.snr * self._lost_drop
        read = partial(read_probes, self._probes, self._ap.pilot_samples, round_, least_snr)
        report = (yield self._ap.probe([user], round_.shown, reduce_all=read)).get(user)
        known.probing = False
        if report is not None and report.value.lost:
            known.lost = True
        elif report is not None:
            self._hear(user, report, report.value)

    def _hear(self, user: str, report: Report, choice: Choice) -> None:
        """On a lone route even a guess is better than no beam. Among several it is not taken."""
        known = self.known[user]
        if report.version < known.version:
            return
        known.version, known.lost, known.speed_mps = report.version, choice.lost, report.speed_mps
        if not choice.lost or len(self._ap.routes) == 1:
            known.beam, known.snr, known.aligned_snr, _, known.hidden = choice[:5]
            known.measured_ns, known.source = report.measured_ns, report.showing.number
            known.failures = 0
            self._found(user)
