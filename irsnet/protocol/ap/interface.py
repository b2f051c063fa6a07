"""All that beam management may know and ask of the AP. docs/managers.md lists the public part."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from numbers import Real
from typing import Any, get_args

import numpy as np
import simpy

from irsnet.common.arrays import Floats
from irsnet.common.errors import InputError, suggest
from irsnet.common.units import from_db
from irsnet.protocol.ap.hub import Client, Hub
from irsnet.protocol.ap.news import Kind, News
from irsnet.protocol.ap.probing import OnReport, Probe
from irsnet.protocol.ap.routes import KnownRoute
from irsnet.protocol.guard import Guard
from irsnet.protocol.messages import Aim, Course, Heard, ReduceAll, Showing, Spare, checked_aim
from irsnet.protocol.ports import Positions, TrainingListener
from irsnet.protocol.settings import AirSettings
from irsnet.protocol.waiting import now_ns
from irsnet.radio.arrays.codebook import Beam, Pattern

__all__ = ["Ap", "Beam", "KnownRoute", "Spare"]

_PROBE_STEPS = 100  # each makes the calendar longer, so far fewer are allowed at one instant
_LEAST_POWER_DB = -200
# The usual type comes first, as a test against an abstract one is slow.
_NUMBER, _SEVERAL = (float, Real), (list, Iterable)


class Ap:
    """A manager is a SimPy process that is handed this. Times are nanoseconds."""

    def __init__(
        self,
        env: simpy.Environment,
        hub: Hub,
        air: AirSettings,
        routes: Sequence[KnownRoute],
        rng: np.random.Generator,
        listener: TrainingListener,
        guard: Guard | None,
        positions: Positions | None,
    ) -> None:
        self.env = env
        self.rng = rng
        self.routes = {route.name: route for route in routes}
        self.symbol_ns, self.pilot_samples = air.symbol_ns, air.pilot_samples
        self.gain_jitter_db = air.gain_jitter_db
        self._hub, self._air = hub, air
        self._listener, self._positions = listener, positions
        self._clients = {client.name: client for client in hub.clients}
        self._route_numbers = {name: number for number, name in enumerate(self.routes)}
        self._numbers = itertools.count(1)
        self._triggers = itertools.count(1)
        self._count = guard.count if guard is not None else lambda steps: None

    @property
    def users(self) -> list[str]:
        """The names of those who are present."""
        self._count(1)
        return [name for name, client in self._clients.items() if client.present]

    def present(self, user: str) -> bool:
        return self._client(user).present

    def position(self, user: str) -> Floats | None:
        """The latest [x, y, z] from `[positioning]`, in metres. None until there is one."""
        client, positions = self._client(user), self._positioning("position")
        return positions.latest_m(client.number) if client.present else None

    def position_ns(self) -> int:
        """When those positions were measured."""
        return self._positioning("position_ns").measured_ns()

    def _positioning(self, method: str) -> Positions:
        if self._positions is None:
            raise InputError(
                f"ap.{method}: the scenario has no [positioning]. Set positioning.error_m."
            )
        return self._positions

    def _client(self, user: str) -> Client:
        if not isinstance(user, str) or user not in self._clients:
            hint = suggest(str(user), self._clients)
            raise InputError(f"there is no user {user!r}. Users go by name. {hint}")
        return self._clients[user]

    def probe(
        self,
        users: Iterable[str],
        beams: Pattern | Iterable[Beam],
        *,
        reduce: Callable[[Heard], Any] | None = None,
        on_report: OnReport | None = None,
        uplink: bool = False,
        reduce_all: ReduceAll | None = None,
        earliest_ns: int = 0,
        sweep: int | None = None,
        level: int | None = None,
        final: bool = True,
        since_ns: int | None = None,
        candidates: Callable[[Floats], list[list[int]]] | None = None,
        in_ssb: bool = False,
    ) -> Probe:
        """Show beams of one route to those users, a symbol each, and hear their reports.

        `reduce` runs at each user, and gives a short value to report in place of what it heard.
        `on_report` is called as each report arrives, or with None once it cannot. With `uplink`,
        the users send the pilots and the AP measures them, so nothing is reported over the air.

        The rest serves the built-in managers. `reduce_all` is a quicker `reduce`, on the powers of
        all users as rows, and a `Choice` that it gives is held against the truth. A `sweep` may
        have several probes. At a `level` above 0 users add the powers to those of the levels
        before. Only a `final` probe restarts users' triggers, and the beam that it gives ages from
        `since_ns`. `candidates` tells the trace how one user decides. With `in_ssb`, each beam
        takes a block of the SSB bursts.
        """
        self._count(_PROBE_STEPS)
        if not isinstance(beams, Pattern):
            beams = _checked_beams(beams)
        names = [users] if isinstance(users, str) else users
        showing = Showing(
            number=self.new_number() if sweep is None else sweep,
            route=(beams.base if isinstance(beams, Pattern) else beams[0]).route,
            users=tuple({self._client(user).number: None for user in names}),
            beams=beams,
            in_sweep=sweep is not None,
            reduce=reduce,
            reduce_all=reduce_all,
            level=level,
            final=final,
            since_ns=since_ns,
            candidates=candidates,
            in_ssb=in_ssb,
            uplink=bool(uplink),
        )
        if uplink and len(showing.users) > (most := self._air.most_uplink_pilots):
            raise InputError(
                f"ap.probe: a symbol has room for the uplink pilots of {most:,} users, one for "
                "each of its samples. Probe them in groups."
            )
        return self._hub.show(showing, earliest_ns, on_report)

    def lead_ns(self, route: str, symbols: int, *, uplink: bool = False) -> int:
        """How long from now a probe of that many symbols could start, on idle air."""
        return self._hub.lead_ns(self._route(route), symbols, bool(uplink))

    def uplink_ratio(self, user: str, route: str) -> float:
        """How many times as strong that user's pilots are as those of that route's AP."""
        station = self._hub.aps[0].stations[self._client(user).number]
        return station.flow.uplink_ratios[self._route(route)]

    def slack_ns(self, route: str, *, retries: bool = True) -> float:
        """How long a probe that is asked for now may last, and leave every packet its tries.

        Without `retries`, only the next try of each is spared.
        """
        node = self._hub.ap_of(number := self._route(route))
        lead_ns = self._hub.lead_ns(number, 1)
        return node.slack.of_probe(node.commanders[number], now_ns(self.env), lead_ns, retries)

    def step_ns(self, route: str) -> int:
        """The air that each symbol of a probe takes, with its switch."""
        return self._air.frame.pilot_step_ns(self._air.routes[self._route(route)].switch_ns)

    def needed_snr(self, user: str, route: str | None = None) -> float:
        """The SNR of a beam at which that user's packets begin to get through."""
        node = self._hub.aps[0] if route is None else self._hub.ap_of(self._route(route))
        return node.sizing.needed_snr(node.stations[self._client(user).number])

    def _route(self, route: str) -> int:
        if not isinstance(route, str) or route not in self._route_numbers:
            raise InputError(f"there is no route {route!r}. {suggest(str(route), self.routes)}")
        return self._route_numbers[route]

    def steer(
        self,
        user: str,
        beam: Aim | Course | None,
        *,
        snr: float | None = None,
        power_db: float = 0.0,
        source: int | None = None,
        reason: str = "manager",
    ) -> None:
        """Data uses that beam from now on. It may be a function of the time, or None for no data.

        `snr` starts link adaptation afresh, and is that at the AP's full power. Whoever sends the
        data does so at `power_db` against its own full power. The trace shows `source`, the number
        of the probe behind the beam, and the `reason` if the route changes. With no source, the
        statistics take this for the user's choice, from its latest report.
        """
        self._count(1)
        client = self._client(user)
        if snr is not None and not (isinstance(snr, _NUMBER) and 0 <= snr < math.inf):
            raise InputError(f"ap.steer: snr is a ratio of powers, not dB, and cannot be {snr!r}.")
        if not (isinstance(power_db, _NUMBER) and _LEAST_POWER_DB <= power_db <= 0):
            raise InputError(
                f"ap.steer: power_db is against the full power, so give {_LEAST_POWER_DB} to 0, "
                f"not {power_db!r}."
            )
        if power_db and self._hub.aps[0].stations[client.number].flow.access == "contention":
            raise InputError(
                f"ap.steer: '{user}' contends, and sends at its group's power_dbm. Leave out "
                "power_db."
            )
        if type(beam) is not Beam and beam is not None and not callable(beam):
            checked_aim(beam)
        if client.present:
            self._hub.steer(client, beam, snr and float(snr), source, reason, from_db(power_db))

    def reserve(self, user: str, spares: Iterable[Aim | Course | Spare]) -> None:
        """Beams on other routes, the best first, for retransmissions as `routing.retry` says."""
        if (client := self._client(user)).present:
            new = partial(Spare, snr=None, source=client.reported_on)
            listed = [spare if isinstance(spare, Spare) else new(spare) for spare in spares]
            for spare in listed:
                if not callable(spare.beam):
                    checked_aim(spare.beam)
            self._hub.reserve(client, listed)

    def set_slot_beams(self, beams: Iterable[Beam]) -> None:
        """The shared slots of each AP take turns through those that are of its routes."""
        self._count(1)
        listed = list(beams) if isinstance(beams, _SEVERAL) else []
        if not listed or not all(isinstance(beam, Beam) for beam in listed):
            raise InputError(
                "ap.set_slot_beams: give a list of one or more beams, each from route.beam or "
                "route.codeword."
            )
        self._hub.set_slot_beams(listed)

    def listen(self, *kinds: Kind) -> simpy.Store:
        """A store that receives those kinds of news from now on: `news = yield store.get()`.

        Users who are already present count as having just joined.
        """
        for kind in kinds or ("",):
            if kind not in get_args(Kind):
                hint = suggest(str(kind), get_args(Kind))
                raise InputError(f"ap.listen: there is no news of the kind {kind!r}. {hint}")
        store = self._hub.newsroom.subscribe(kinds)
        for user in self.users if "joined" in kinds else ():
            store.put(News("joined", user))
        return store

    # The statistics and the trace show what a manager says here. Nothing else depends on it.

    def note(self, text: str, user: str | None = None, route: str | None = None) -> None:
        """Put a line in the trace, such as why the manager acts."""
        if route is not None:
            self._route(route)
        self._listener.noted(str(text), None if user is None else self._client(user).number, route)

    def record(self, name: str, value: float) -> None:
        """Count a value of a figure of your own. The summary gives its mean under `records`."""
        if not (isinstance(name, str) and name.isprintable() and name and "." not in name):
            raise InputError(f"ap.record: give the figure a name without a dot, not {name!r}.")
        if not (isinstance(value, (*_NUMBER, np.bool_)) and math.isfinite(value)):
            raise InputError(f"ap.record: '{name}' takes one finite number, not {value!r}.")
        self._listener.recorded(name, float(value))

    def new_number(self) -> int:
        """A number for a sweep. Sweeps and probes share one series."""
        return next(self._numbers)

    def note_trigger(self, reason: str, user: str | None, sweep: int | None, merged: bool) -> int:
        """Count a reason to train, and give it a number."""
        number = next(self._triggers)
        who = None if user is None else self._clients[user].number
        self._listener.trigger(number, reason, who, sweep, merged)
        return number

    def begin_sweep(self, number: int, triggers: Mapping[int, str]) -> None:
        self._listener.sweep_began(number, triggers)

    def end_sweep(self, number: int) -> None:
        self._listener.sweep_ended(number)


def _checked_beams(given: Any) -> list[Beam]:
    """A copy, as the manager may change its list before the symbols are on the air."""
    beams = list(given) if isinstance(given, _SEVERAL) else []
    routes = {beam.route if isinstance(beam, Beam) else None for beam in beams}
    if not beams or None in routes:
        raise InputError(
            "ap.probe: give a list of one or more beams, each from route.beam or route.codeword."
        )
    if len(routes) > 1:
        raise InputError("ap.probe: these beams are of several routes. Probe each on its own.")
    return beams
