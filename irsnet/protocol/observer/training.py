"""Counts and traces training, and the beams that come of it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate

import simpy

from irsnet.common import limits
from irsnet.common.arrays import Complexes, Floats
from irsnet.common.errors import InputError
from irsnet.common.records import Event, EventLog, Recorded
from irsnet.common.units import NS_PER_S, to_db
from irsnet.protocol.medium.channel import Channel
from irsnet.protocol.messages import Aim, Burst, Choice, Showing
from irsnet.protocol.observer.airtime import Airtime
from irsnet.protocol.observer.beam_success import Judge, SteeredBeams
from irsnet.protocol.observer.ssb import SsbLedger
from irsnet.protocol.settings import AirSettings
from irsnet.protocol.waiting import now_ns
from irsnet.radio.arrays.axis import nearest_beam
from irsnet.radio.arrays.codebook import AxisName, Beam, Coverage, Pattern
from irsnet.radio.arrays.route import Route
from irsnet.training.schemes.beam_grid import has_free_weights


@dataclass
class _Sweep:
    triggers: Mapping[int, str]
    first: Showing | None = None
    start_ns: int = 0
    symbols: int = 0


class Training:
    def __init__(
        self,
        env: simpy.Environment,
        routes: Sequence[Route],
        air: AirSettings,
        channel: Channel,
        airtime: Airtime,
        ssb: SsbLedger | None,
        log: EventLog,
    ) -> None:
        self._air, self._ssb = air, ssb
        self._env = env
        self._routes = routes
        self._channel = channel
        self._airtime = airtime
        self._names, self._counters = airtime.names, airtime.counters
        self._log = log
        self.judge = Judge(routes, channel)
        self._steered = SteeredBeams(self.judge, airtime)
        self._sweeps: dict[int, _Sweep] = {}  # under way
        self._uncounted: set[int] = set()  # the sweeps that began outside the counted time

    def trigger(
        self, number: int, reason: str, user: int | None, sweep: int | None, merged: bool
    ) -> None:
        at_ns = now_ns(self._env)
        if at_ns in self._airtime.span_ns:
            self._counters.triggers[reason] += 1
        if self._log.protocol:
            who = {"trigger": number, "reason": reason, "user": self._name(user)}
            self._log.add(at_ns, "retrain.trigger", "ap", **who, sweep=sweep, merged=merged)

    def noted(self, text: str, user: int | None, route: str | None) -> None:
        if self._log.protocol:
            about = {"user": self._name(user), "route": route}
            self._log.add(now_ns(self._env), "manager.note", "ap", **about, note=text)

    def recorded(self, name: str, value: float) -> None:
        records = self._counters.records
        if name not in records and len(records) == limits.RECORDS:
            raise InputError(f"ap.record: there is a limit of {limits.RECORDS:,} names. Use fewer.")
        record = records.setdefault(name, Recorded())
        if self._env.now in self._airtime.span_ns:
            record.total += value
            record.count += 1

    def _name(self, user: int | None) -> str | None:
        return None if user is None else self._names[user]

    def _place(self, showing: Showing) -> Event:
        kind = "sweep" if showing.in_sweep else "probe"
        return {kind: showing.number, "route": self._routes[showing.route].name}

    def sweep_began(self, number: int, triggers: Mapping[int, str]) -> None:
        self._sweeps[number] = _Sweep(triggers)

    def sweep_ended(self, number: int) -> None:
        sweep, at_ns = self._sweeps.pop(number), now_ns(self._env)
        if self._log.protocol and sweep.first is not None:
            span = {"symbols": sweep.symbols, "duration_ns": at_ns - sweep.start_ns}
            self._log.add(at_ns, "sweep.end", "ap", **self._place(sweep.first), **span)

    def booked(self, bursts: Sequence[Burst]) -> None:
        showing, counters = bursts[0].showing, self._counters
        for burst in bursts:
            if showing.in_ssb and self._ssb is not None:
                self._ssb.swept(showing.route, burst.start_ns)
            else:
                self._airtime.burst(showing.route, burst.start_ns, burst.end_ns)
        if showing.in_sweep:
            self._add_to_sweep(showing, bursts[0].start_ns)
        elif bursts[0].start_ns in self._airtime.span_ns:
            counters.probes += 1
            counters.probe_symbols += len(showing.beams)
        for user in showing.users:
            self._airtime.users[user].training_symbols += len(showing.beams)
        if self._log.protocol:
            for burst in bursts:
                self._trace_burst(burst)

    def _add_to_sweep(self, showing: Showing, start_ns: int) -> None:
        sweep = self._sweeps[showing.number]
        if sweep.first is None:
            sweep.first, sweep.start_ns = showing, start_ns
            if start_ns in self._airtime.span_ns:
                self._counters.sweeps += 1
            else:
                self._uncounted.add(showing.number)
            if self._log.protocol:
                reasons = sorted(set(sweep.triggers.values()))
                why = {"triggers": list(sweep.triggers), "reasons": reasons}
                self._log.add(start_ns, "sweep.start", "ap", **self._place(showing), **why)
        sweep.symbols += len(showing.beams)
        if showing.number not in self._uncounted:
            self._counters.sweep_symbols += len(showing.beams)

    def _trace_burst(self, burst: Burst) -> None:
        showing = burst.showing
        if not showing.in_sweep:
            user = self._name(showing.users[0] if len(showing.users) == 1 else None)
            start_ns, span = self._span(burst, burst.symbols)
            span |= {"uplink": True} if showing.uplink else {}
            self._log.add(start_ns, "track.probe", "ap", **self._place(showing), user=user, **span)
            return
        for place, symbols, _ in self._rounds(burst):
            start_ns, span = self._span(burst, symbols)
            self._log.add(start_ns, "sweep.round", "ap", **place, **span)

    def _span(self, burst: Burst, symbols: range) -> tuple[int, Event]:
        """When some symbols of a burst start, and the trace fields of their air.

        That includes the switch before the first, but under NR, where air starts on a symbol.
        """
        skipped, count, nr = symbols.start - burst.symbols.start, len(symbols), self._air.nr
        if nr is None or burst.showing.in_ssb:
            step_ns = (burst.end_ns - burst.start_ns) // len(burst.symbols)
            return burst.start_ns + skipped * step_ns, {
                "symbols": count,
                "duration_ns": count * step_ns,
            }
        stride = nr.pilot_stride(self._air.routes[burst.showing.route].switch_ns)
        start_ns = nr.end_ns(burst.first_ns, skipped * stride)
        free_ns = nr.end_ns(start_ns, 1 - stride) if skipped else burst.start_ns
        duration_ns = nr.end_ns(start_ns, 1 + (count - 1) * stride) - start_ns
        return start_ns, {
            "symbols": count,
            "duration_ns": duration_ns,
            "switch_ns": start_ns - free_ns,
        }

    def _rounds(self, burst: Burst) -> Iterator[tuple[Event, range, int]]:
        """Each round in a burst: its trace fields, its symbols here, and its first symbol."""
        showing, beams = burst.showing, burst.showing.beams
        place = self._place(showing)
        if showing.level is not None or showing is not self._sweeps[showing.number].first:
            place["user"] = self._name(showing.users[0] if len(showing.users) == 1 else None)
        place["axis"] = beams.axis if isinstance(beams, Pattern) else "horizontal"
        sizes = beams.codebook.rounds if isinstance(beams, Pattern) else [len(beams)]
        ends = zip(sizes, accumulate(sizes), strict=True)
        for number, (size, end) in enumerate(ends, 1 + (showing.level or 0)):
            if symbols := range(max(burst.symbols.start, end - size), min(burst.symbols.stop, end)):
                yield place | {"round": number}, symbols, end - size

    def heard(self, burst: Burst, samples: Complexes) -> None:
        """Trace each symbol of a sweep."""
        showing = burst.showing
        if not showing.in_sweep:
            return
        bins = showing.beams.codebook.bins if isinstance(showing.beams, Pattern) else None
        names = [self._names[user] for user in showing.users]
        for place, symbols, first in self._rounds(burst):
            for symbol in symbols:
                column = symbol - burst.symbols.start
                powers = (abs(samples[:, column]) ** 2).tolist()
                self._log.add(
                    self._span(burst, range(symbol, symbol + 1))[0],
                    "sweep.symbol",
                    "ap",
                    **place,
                    bin=symbol - first + 1,
                    beams=None if bins is None else (bins[symbol] + 1).tolist(),
                    power_db=dict(zip(names, map(to_db, powers), strict=True)),
                )

    def chose(self, user: int, showing: Showing, choice: Choice, powers: Floats) -> None:
        if not (showing.in_sweep or self._log.protocol):
            return
        at_ns, route = now_ns(self._env), showing.route
        best = self._channel.links[user].best_beam(at_ns / NS_PER_S, route=route)
        # Among several routes, a user who says that it heard nothing has chosen no beam.
        declined = choice.lost and len(self._routes) > 1
        if not showing.in_sweep:
            self._trace_update(user, showing, choice, best)
            return
        if showing.final and not declined and showing.number not in self._uncounted:
            counters = self._airtime.users[user]
            counters.decisions += 1
            counters.judged += 1
            counters.successes += self._right(user, choice.beam, best)
        if self._log.protocol:
            self._trace_choice(user, showing, choice.beam, best, declined, powers)

    def _right(self, user: int, beam: Beam, best: Beam, only: Coverage = "panel") -> bool:
        return self.judge.chosen(user, beam, best, self._env.now / NS_PER_S, only)

    def _trace_update(self, user: int, showing: Showing, choice: Choice, best: Beam) -> None:
        trained = self._routes[showing.route].trained
        axis = "horizontal" if "horizontal" in trained else trained[-1]
        self._log.add(
            now_ns(self._env),
            "track.updated",
            self._names[user],
            **self._place(showing),
            lost=choice.lost,
            **self._beside(user, choice.beam, best, axis),
        )

    def _trace_choice(
        self, user: int, showing: Showing, beam: Beam, best: Beam, declined: bool, powers: Floats
    ) -> None:
        shown = showing.beams.axis if isinstance(showing.beams, Pattern) else "panel"
        axis = "horizontal" if shown == "panel" else shown
        candidates = [] if showing.candidates is None else showing.candidates(powers)
        self._log.add(
            now_ns(self._env),
            "beam.selected",
            self._names[user],
            **self._place(showing),
            axis=axis,
            lost=declined,
            success=self._right(user, beam, best, shown),
            **self._beside(user, beam, best, axis),
            range_m=1 / beam.focus_per_m if beam.focus_per_m else None,
            candidates=[[number + 1 for number in beams] for beams in candidates],
        )

    def steered(self, user: int, beam: Aim | None, source: int) -> None:
        """A manager has chosen a beam. A free codeword has no direction to trace."""
        at_ns = now_ns(self._env)
        self._steered.give(user, beam if isinstance(beam, Beam) else None, at_ns)
        if not (self._log.protocol and isinstance(beam, Beam)) or has_free_weights(beam):
            return
        route = self._routes[beam.route]
        if axes := [axis for axis in route.trained if getattr(beam, axis) is not None]:
            best = self._channel.links[user].best_beam(at_ns / NS_PER_S, route=route.number)
            axis = "horizontal" if "horizontal" in axes else axes[-1]
            place = {"probe": source, "route": route.name, "axis": axis}
            self._log.add(
                at_ns, "beam.steered", "ap", **place, **self._beside(user, beam, best, axis)
            )

    def close(self) -> None:
        self._steered.close(now_ns(self._env))

    def _beside(self, user: int, beam: Beam, best: Beam, axis: AxisName) -> Event:
        """A chosen beam beside the best one."""
        channel, route, t_s = self._channel, self._routes[beam.route], self._env.now / NS_PER_S
        chosen, true = getattr(beam, axis), getattr(best, axis)
        elements = route.axes[axis].elements
        whole = all(getattr(beam, name) is not None for name in route.trained)
        return {
            "user": self._names[user],
            "beam": nearest_beam(chosen, elements) + 1,
            "best_beam": nearest_beam(true, elements) + 1,
            "direction": chosen,
            "best_direction": true,
            "snr_db": to_db(channel.snr_on(user, beam, t_s)) if whole else None,
            "best_snr_db": to_db(channel.best_snr(user, beam.route, t_s)),
            "position_m": list(channel.links[user].path.state(t_s)[:3]),
        }
