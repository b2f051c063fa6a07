"""Puts training symbols on the air, and gives each listener the powers that it measures."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import TYPE_CHECKING

import numpy as np

from irsnet.common.arrays import Floats
from irsnet.common.records import Event
from irsnet.common.units import NS_PER_S, to_db
from irsnet.protocol.events import TRAINING, Steps
from irsnet.protocol.messages import Burst, Station
from irsnet.radio.codebook import Beam, Pattern
from irsnet.radio.link import Link

if TYPE_CHECKING:
    from irsnet.protocol.network import Network

_HALF_POWER = 0.5**0.5


@dataclass(slots=True)
class Showing:
    """One command's worth of training, with its air reserved."""

    bursts: list[Burst]
    symbols: int
    tags: Event
    first_round: int = 1

    @property
    def start_ns(self) -> int:
        return self.bursts[0].start_ns


class Sounder:
    def __init__(self, net: "Network") -> None:
        self._net = net
        settings = net.air.settings
        self.step_ns = settings.switch_ns + settings.symbol_ns  # each symbol follows a switch

    def lead_ns(self, symbols: int) -> int:
        """How long before its first symbol a command must leave. Training can wait for retries."""
        control, bits = self._net.air.control, self._bits(symbols)
        queued_ns = max(0, control.free_ns - self._net.env.now)
        return queued_ns + control.sending_ns(bits) + control.slowest_ns + control.retrying_ns(bits)

    def _bits(self, symbols: int) -> int:
        settings = self._net.air.settings
        return settings.codeword_bits * (symbols if settings.uploaded else 1)

    def plan(self, shown: Pattern | Sequence[Beam], tags: Event, earliest_ns: int = 0) -> Showing:
        """Reserve the air, in bursts with room for data between them."""
        net, air = self._net, self._net.air
        symbols = shown.codebook.symbols if isinstance(shown, Pattern) else len(shown)
        size = net.training.burst_symbols or symbols
        at_ns = max(earliest_ns, net.env.now + self.lead_ns(symbols))
        bursts = []
        for first in range(0, symbols, size):
            part = slice(first, min(first + size, symbols))
            duration_ns = (part.stop - first) * self.step_ns
            start_ns = air.reserve(at_ns, duration_ns, air.settings.switch_ns)
            air.counters.training_ns += air.counted_ns(start_ns, start_ns + duration_ns)
            bursts.append(Burst(start_ns, shown, part))
            at_ns = start_ns + duration_ns + net.training.burst_gap_symbols * self.step_ns
        return Showing(bursts, symbols, tags)

    def show(self, showing: Showing, listeners: Sequence[Station]) -> Steps[Floats | None]:
        """Command the surface and send the symbols. Gives the powers as (listeners, symbols),
        or None if the controller never confirmed, so that they cannot be trusted."""
        net, env = self._net, self._net.env
        doubts: list[object] = []
        kind = "sweep" if "sweep" in showing.tags else "probe"
        sending_ns = max(env.now, net.air.control.free_ns)
        sender = net.air.control.send(
            [(burst.start_ns, burst) for burst in showing.bursts],
            net.air.controller.inbox.receive,
            self._bits(showing.symbols),
            {"kind": kind, **showing.tags} if net.log.protocol else None,
            doubts.append,
            expires_ns=showing.start_ns,
        )
        if busy_ns := net.air.control.sending_ns(self._bits(showing.symbols)):
            net.air.uploads.add(sending_ns, sending_ns + busy_ns)
        yield env.until(showing.start_ns, TRAINING)
        powers = self._measure(showing, listeners)
        for burst in showing.bursts:
            if net.log.protocol:
                self._trace(showing, burst, listeners, powers)
            for _, symbols, _ in self._rounds(burst):
                sent = symbols.stop - burst.symbols.start
                yield env.until(burst.start_ns + sent * self.step_ns, TRAINING)
        if sender is not None:
            yield sender
        return None if doubts else powers

    def _measure(self, showing: Showing, listeners: Sequence[Station]) -> Floats:
        """Each symbol sees the channel at its own middle, through what the surface really shows.

        The channel is a function of time, and one command holds all bursts. So the powers can be
        worked out together at the start, although nobody gets them before the end.
        """
        net, settings = self._net, self._net.air.settings
        first, count = showing.bursts[0], showing.symbols
        settled_ns = first.start_ns + settings.switch_ns
        shown = net.air.controller.showing(settled_ns, settled_ns + 1)
        users = [station.user for station in listeners]
        if not users:
            return np.empty((0, count))
        middle_ns = settings.switch_ns + settings.symbol_ns / 2
        starts_ns = [np.arange(b.start_ns, self._end_ns(b), self.step_ns) for b in showing.bursts]
        times_s = (np.concatenate(starts_ns) + middle_ns) / NS_PER_S
        if shown is not first:
            snr = np.array(
                [[u.receiver.stray_snr(shown, t) for t in times_s.tolist()] for u in users]
            )
        elif isinstance(first.shown, Pattern):
            snr = np.abs(Link.amplitudes([user.link for user in users], first.shown, times_s)) ** 2
        else:
            probes = list(zip(first.shown, times_s.tolist(), strict=True))
            snr = np.array([[user.link.snr(*probe) for probe in probes] for user in users])
        snr *= net.training.pilot_samples
        # The signal's phase is lost in the power, so the noise is split along it and across it.
        noise = np.empty((len(users), 2, count))
        for user, own in zip(users, noise, strict=True):
            user.noise.standard_normal(out=own)
        noise *= _HALF_POWER
        return np.asarray((np.sqrt(snr) + noise[:, 0]) ** 2 + noise[:, 1] ** 2)

    def _end_ns(self, burst: Burst) -> int:
        count: int = burst.symbols.stop - burst.symbols.start
        return burst.start_ns + count * self.step_ns

    def _rounds(self, burst: Burst) -> list[tuple[int, range, int]]:
        """Each round in a burst: its number from 0, its symbols here, and its first symbol."""
        start, stop = burst.symbols.start, burst.symbols.stop
        if not isinstance(burst.shown, Pattern):
            return [(0, range(start, stop), 0)]
        sizes = burst.shown.codebook.rounds
        return [
            (number, symbols, end - size)
            for number, (size, end) in enumerate(zip(sizes, accumulate(sizes), strict=True))
            if (symbols := range(max(start, end - size), min(stop, end)))
        ]

    def _trace(
        self, showing: Showing, burst: Burst, listeners: Sequence[Station], powers: Floats
    ) -> None:
        log, tags = self._net.log, showing.tags
        for number, symbols, first in self._rounds(burst):
            start_ns = burst.start_ns + (symbols.start - burst.symbols.start) * self.step_ns
            span = {"symbols": len(symbols), "duration_ns": len(symbols) * self.step_ns}
            if not isinstance(burst.shown, Pattern):
                log.add(start_ns, "track.probe", "ap", **tags, **span)
                continue
            place = {**tags, "axis": burst.shown.axis, "round": showing.first_round + number}
            log.add(start_ns, "sweep.round", "ap", **place, **span)
            bins = burst.shown.codebook.bins
            for symbol in symbols if log.symbols else ():
                heard = zip(listeners, powers[:, symbol].tolist(), strict=True)
                log.add(
                    start_ns + (symbol - symbols.start) * self.step_ns,
                    "sweep.symbol",
                    "ap",
                    **place,
                    bin=symbol - first + 1,
                    beams=None if bins is None else (bins[symbol] + 1).tolist(),
                    power_db={station.name: to_db(power) for station, power in heard},
                )
