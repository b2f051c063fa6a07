"""Sweeps and probes on order, for a learning agent that decides when."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from irsnet.common.errors import InputError
from irsnet.common.units import NS_PER_S, to_db
from irsnet.protocol.ap.interface import Ap
from irsnet.protocol.managers.search import Search
from irsnet.protocol.managers.settings import TrackingSettings, TrainingSettings
from irsnet.protocol.managers.tracking import read_probes
from irsnet.protocol.messages import Choice, Report
from irsnet.protocol.waiting import Process, now_ns
from irsnet.radio.arrays.codebook import Beam
from irsnet.training.tracking.probes import Probes

WAIT, PROBE, SWEEP = range(3)
# Each with its lowest and highest value.
FEATURES = {
    "present": (0, 1),
    "has_beam": (0, 1),
    "lost": (0, 1),
    "busy": (0, 1),
    "age_ms": (0, 1e4),
    "speed_mps": (0, 100),
    "beams_crossed": (0, 100),
    "snr_db": (-50, 100),
    "failures": (0, 1000),
}
LOWS, HIGHS = np.array(list(FEATURES.values()), np.float32).T

Observation = NDArray[np.float32]
Policy = Callable[[Observation], ArrayLike]


@dataclass(slots=True)
class _Known:
    beam: Beam | None = None
    hidden: float = 0.0
    snr: float = 0.0
    aligned_snr: float = 0.0
    measured_ns: int = 0
    version: int = 0
    speed_mps: float = 0.0
    failures: int = 0  # since that beam came
    lost: bool = False
    probing: bool = False


class Orders:
    """A beam stays where its last report put it. Nothing is trained unless it is ordered."""

    def __init__(
        self, ap: Ap, training: TrainingSettings, tracking: TrackingSettings, users: Sequence[str]
    ) -> None:
        self._ap, self._training, self._tracking = ap, training, tracking
        self._known = {user: _Known() for user in users}
        self._probes = Probes(
            training.route, tracking.axes, tracking.probes, tracking.spacing_beams, training.stray
        )
        self._sweeping = False

    def listen(self) -> Process:
        store = self._ap.listen("left", "speed", "failure")
        while True:
            news = yield store.get()
            if news.kind == "left":
                self._known[news.user] = _Known()
            elif news.kind == "speed":
                self._known[news.user].speed_mps = news.speed_mps
            else:
                self._known[news.user].failures += 1

    def follow(self, policy: Policy, step_ns: int) -> Process:
        self._ap.env.process(self.listen())
        yield self._ap.env.timeout(0)  # so that it finds the users who are there from the start
        while True:
            self.give(policy(self.observe()))
            yield self._ap.env.timeout(step_ns)

    def observe(self) -> Observation:
        """A row of `FEATURES` for each user."""
        present, at_ns, rows = set(self._ap.users), now_ns(self._ap.env), []
        for user, own in self._known.items():
            age_s = 0.0 if own.beam is None else (at_ns - own.measured_ns) / NS_PER_S
            crossed = age_s / self._training.coherence_s(user, own.speed_mps, own.aligned_snr)
            state = user in present, own.beam is not None, own.lost, own.probing or self._sweeping
            rows.append((*state, 1e3 * age_s, own.speed_mps, crossed, to_db(own.snr), own.failures))
        return np.array(rows, np.float32).clip(LOWS, HIGHS)

    def give(self, action: ArrayLike) -> None:
        """An order that repeats one under way, or that is for an absent user, does nothing."""
        orders = np.ravel(action).tolist()
        if len(orders) != len(self._known) or not {*orders} <= {WAIT, PROBE, SWEEP}:
            raise InputError(
                f"action: give 0, 1 or 2 for each of the {len(self._known)} users, not {action!r}."
            )
        if not any(orders):
            return
        ap, present = self._ap, set(self._ap.users)
        wanted = {u: order for u, order in zip(self._known, orders, strict=True) if u in present}
        if SWEEP in wanted.values() and not self._sweeping:
            everyone = self._training.stages[0].sweep.broadcast
            self._sweeping = True
            ap.env.process(self._sweep([u for u in wanted if everyone or wanted[u] == SWEEP]))
        for user, order in wanted.items():
            own = self._known[user]
            if order == PROBE and own.beam is not None and not own.probing:
                own.probing = True
                ap.env.process(self._probe(user, own, own.beam))

    def _sweep(self, users: list[str]) -> Process:
        ap, number = self._ap, self._ap.new_number()
        ap.begin_sweep(number, {ap.note_trigger("agent", None, number, merged=False): "agent"})
        yield from Search(ap, self._training, number, 0, self._hear, lambda *_: None).run(users)
        ap.end_sweep(number)
        self._sweeping = False

    def _probe(self, user: str, own: _Known, centre: Beam) -> Process:
        round_ = self._probes.around(centre, own.hidden)
        least_snr = own.snr * self._tracking.lost_drop
        read = partial(read_probes, self._probes, self._ap.pilot_samples, round_, least_snr)
        report = (yield self._ap.probe([user], round_.shown, reduce_all=read)).get(user)
        own.probing = False
        if report is not None and report.value.lost:
            own.lost = True
        elif report is not None:
            self._hear(user, report, report.value)

    def _hear(self, user: str, report: Report, choice: Choice) -> None:
        own = self._known[user]
        if report.version >= own.version:
            own.beam, own.snr, own.aligned_snr, own.lost, own.hidden = choice[:5]
            own.measured_ns, own.speed_mps = report.measured_ns, report.speed_mps
            own.version, own.failures = report.version, 0
            self._ap.steer(user, choice.beam, snr=choice.snr, source=report.showing.number)
