"""All that beam management may know and ask of the AP. The built-in managers have no more."""

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np
import simpy

from irsnet.common.arrays import Floats
from irsnet.protocol.ap.news import Kind
from irsnet.protocol.ap.node import AccessPoint
from irsnet.protocol.ap.probing import OnReport, Probe
from irsnet.protocol.ap.station import Course, Spare
from irsnet.protocol.messages import Aim, Reduce, Showing
from irsnet.protocol.ports import TrainingListener
from irsnet.protocol.waiting import now_ns
from irsnet.radio.codebook import Beam, Pattern

__all__ = ["Ap", "Spare"]


class Ap:
    """A manager is a SimPy process that is handed this. Times are nanoseconds."""

    def __init__(
        self,
        env: simpy.Environment,
        node: AccessPoint,
        rng: np.random.Generator,
        listener: TrainingListener,
    ) -> None:
        self.env = env
        self.rng = rng
        self._node = node
        self._listener = listener
        self._stations = {station.name: station for station in node.stations}
        self._numbers = itertools.count(1)
        self._triggers = itertools.count(1)

    @property
    def users(self) -> list[str]:
        """The names of those who are present."""
        return [name for name, station in self._stations.items() if station.present]

    def present(self, user: str) -> bool:
        return self._stations[user].present

    def probe(
        self,
        users: Iterable[str],
        beams: Pattern | Sequence[Beam],
        *,
        reduce: Reduce | None = None,
        on_report: OnReport | None = None,
        earliest_ns: int = 0,
        sweep: int | None = None,
        level: int | None = None,
        final: bool = True,
        since_ns: int | None = None,
        candidates: Callable[[Floats], list[list[int]]] | None = None,
    ) -> Probe:
        """Show beams of one route to those users, a symbol each, and hear their reports.

        `reduce` runs at the users: it takes their powers as (users, symbols), and gives each a
        short value to report in place of them. A `Choice` is held against the truth in the
        statistics. `on_report` is called as each report arrives, or with None once it cannot.

        The rest ties a probe to a `sweep` of several. At a `level` above 0 users add the powers
        to those of the levels before. Only a `final` probe restarts users' triggers, and the beam
        that it gives ages from `since_ns`. `candidates` tells the trace how one user decides.
        """
        route = (beams.base if isinstance(beams, Pattern) else beams[0]).route
        showing = Showing(
            number=self.new_number() if sweep is None else sweep,
            route=route,
            users=tuple(self._stations[user].number for user in users),
            beams=beams,
            in_sweep=sweep is not None,
            reduce=reduce,
            level=level,
            final=final,
            since_ns=since_ns,
            candidates=candidates,
        )
        return self._node.prober.show(showing, earliest_ns, on_report)

    def lead_ns(self, route: int, symbols: int) -> int:
        """How long from now a probe of that many symbols could start, on idle air."""
        return self._node.commanders[route].training_ready_ns(symbols) - now_ns(self.env)

    def steer(
        self,
        user: str,
        beam: Aim | Course | None,
        *,
        snr: float | None = None,
        source: int = 0,
        reason: str = "manager",
    ) -> None:
        """Data uses that beam from now on. It may be a function of the time, or None for no data.

        `snr` starts link adaptation afresh. The trace shows `source`, the number of the probe
        behind the beam, and the `reason` if the route changes.
        """
        if (station := self._stations[user]).present:
            self._node.steer(station, beam, snr, source, reason)

    def reserve(self, user: str, spares: Iterable[Spare]) -> None:
        """Beams on other routes, the best first, for retransmissions as `routing.retry` says."""
        if (station := self._stations[user]).present:
            station.spares = tuple(spares)

    def listen(self, *kinds: Kind) -> simpy.Store:
        """A store that receives those kinds of news from now on: `news = yield store.get()`."""
        return self._node.newsroom.subscribe(kinds)

    # The statistics and the trace show what a manager says here. Nothing else depends on it.

    def new_number(self) -> int:
        """A number for a sweep. Sweeps and probes share one series."""
        return next(self._numbers)

    def note_trigger(self, reason: str, user: str | None, sweep: int | None, merged: bool) -> int:
        """Count a reason to train, and give it a number."""
        number = next(self._triggers)
        who = None if user is None else self._stations[user].number
        self._listener.trigger(number, reason, who, sweep, merged)
        return number

    def begin_sweep(self, number: int, triggers: Mapping[int, str]) -> None:
        self._listener.sweep_began(number, triggers)

    def end_sweep(self, number: int) -> None:
        self._listener.sweep_ended(number)
