"""Shared slots on the air: what a user hears of their beams, and what the AP makes of each."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
import simpy
from msgspec.structs import replace

from irsnet.common.arrays import Floats
from irsnet.common.units import NS_PER_S
from irsnet.protocol.medium.air import Failure, Terminal
from irsnet.protocol.medium.channel import Channel
from irsnet.protocol.medium.decoding import Decoding, Snrs, mean
from irsnet.protocol.medium.ledger import NO_INTERFERENCE, Interference, Interferer, Ledger
from irsnet.protocol.messages import OpenSlots, Packet, Reception, Silence, Slot, Transmission
from irsnet.protocol.settings import AirSettings, ContentionSettings, MacSettings
from irsnet.protocol.timing.links import LinkSettings
from irsnet.protocol.waiting import Inbox, Latecomers, Process, now_ns, until
from irsnet.radio.arrays.codebook import Beam


class SlotListener(Protocol):
    def contended(self, copies: Sequence[Transmission]) -> None: ...
    def decoded(self, transmission: Transmission, snr: float, sinr: float) -> None: ...
    def failed(self, transmission: Transmission, failure: Failure) -> None: ...


@dataclass(slots=True, eq=False)
class _Try:
    """All the copies of a packet in one period."""

    copies: list["_Copy"] = field(default_factory=list)
    decoded: bool = False


@dataclass(slots=True, eq=False)
class _Copy:
    sent: Transmission
    whole: _Try
    together: list["_Copy"]  # all in its slot, itself included
    # Known once its slot has ended.
    snrs: Snrs = 0.0
    outside: Interference = NO_INTERFERENCE  # from other cells
    draw: float = 0.0
    on_beam: bool = True


@dataclass(slots=True)
class _Period:
    """At one AP."""

    beams: Sequence[Beam]  # all that its slots take turns through
    slots: Sequence[Slot]


class SlotAir:
    """Each copy is judged at its SINR, so the strongest of several may be captured.

    With cancellation, the AP takes each packet that it decodes out of all its slots, and looks at
    those again. A copy keeps its draw, so looking again helps only if its SINR has risen.
    """

    def __init__(
        self,
        env: simpy.Environment,
        air: AirSettings,
        mac: MacSettings,
        settings: ContentionSettings,
        notices: LinkSettings,
        channel: Channel,
        ledger: Ledger,
        aps: Inbox,
        terminals: Sequence[Terminal],
        latecomers: Latecomers,
        listener: SlotListener,
    ) -> None:
        self._env = env
        self._decode_ns = air.frame.decode_ns
        self._decoding = Decoding(mac)
        self._settings = settings
        self._notices = notices
        self._channel = channel
        self._ledger = ledger
        self._aps = aps
        self._terminals = terminals
        self._latecomers = latecomers
        self._listener = listener
        self._periods: dict[int, dict[int, _Period]] = {}  # by start and AP, until they start
        self._watchers: set[int] = set()
        self._copies: dict[Slot, list[_Copy]] = {}  # of the period that is starting
        # By user and AP: which beams it measured, when it will again, and their SNRs.
        self._heard: dict[tuple[int, int], tuple[Sequence[Beam], int, Floats]] = {}

    def open(self, ap: int, start_ns: int, beams: Sequence[Beam], slots: Sequence[Slot]) -> None:
        """An AP will listen in those slots of the period that starts then."""
        if start_ns not in self._periods:
            self._env.process(self._start(start_ns))
        self._periods.setdefault(start_ns, {})[ap] = _Period(beams, slots)

    def watch(self, user: int) -> None:
        """The user wants to hear of the next period."""
        self._watchers.add(user)

    def _start(self, start_ns: int) -> Process:
        yield until(self._env, start_ns)
        yield from self._latecomers.wait()  # so that this instant's packets and answers count
        periods, watchers = self._periods.pop(start_ns), sorted(self._watchers)
        self._watchers, self._copies = set(), {}
        for user in watchers:
            self._terminals[user].inbox.put(self._offer(user, start_ns, periods))
        yield self._env.timeout(0)
        for period in periods.values():
            if used := [self._copies[slot] for slot in period.slots if slot in self._copies]:
                self._env.process(self._receive(used, period.slots[-1].end_ns))

    def _offer(self, user: int, start_ns: int, periods: dict[int, _Period]) -> OpenSlots:
        """The slots of the AP that hears the user best."""
        snrs = {ap: self._snrs(user, ap, start_ns, period.beams) for ap, period in periods.items()}
        ap = max(snrs, key=lambda ap: snrs[ap].max())
        best, slots = snrs[ap].max(), periods[ap].slots
        heard = [(slot, snrs[ap][slot.turn] / best if best else 1.0) for slot in slots]
        return OpenSlots(user, start_ns, heard)

    def _snrs(self, user: int, ap: int, t_ns: int, beams: Sequence[Beam]) -> Floats:
        """A user measures an AP's beams anew once its slots have been through them all."""
        if len(beams) == 1 == self._channel.routes:
            return np.ones(1)  # there is nothing to choose
        heard = self._heard.get((user, ap))
        if heard is None or heard[0] is not beams or heard[1] <= t_ns:
            turn_ns = math.ceil(len(beams) / self._settings.slots) * self._settings.period_ns
            ratios = np.take(self._terminals[user].flow.power_ratios, [b.route for b in beams])
            snrs = ratios * self._channel.snrs_on(user, beams, t_ns / NS_PER_S)
            heard = self._heard[user, ap] = beams, t_ns + turn_ns, snrs
        return heard[2]

    def contend(self, packet: Packet, slots: Sequence[Slot]) -> None:
        """A user will send a copy of that packet in each of those slots."""
        whole, symbols = _Try(), self._settings.symbols
        for slot in slots:
            times_ns = slot.start_ns, slot.end_ns
            sent = Transmission(packet.user, packet, slot.beam, *times_ns, symbols, symbols, 0, -1)
            together = self._copies.setdefault(slot, [])
            together.append(copy := _Copy(sent, whole, together))
            whole.copies.append(copy)
            self._ledger.add(sent)
        self._listener.contended([copy.sent for copy in whole.copies])

    def _receive(self, slots: list[list[_Copy]], last_ns: int) -> Process:
        """One AP's slots that are not empty. Its last slot of all ends at `last_ns`."""
        cancel, ended_ns = self._settings.cancel, 0
        for copies in slots:
            yield until(self._env, ended_ns := copies[0].sent.end_ns)
            self._measure(copies)
            again = [copies]
            while again:
                for whole in self._decode(again.pop(), copies[0].sent):
                    if cancel:
                        again += (c.together for c in whole.copies if c.sent.end_ns <= ended_ns)
            if not cancel:
                self._give_up(copies, ended_ns)
        if cancel:
            self._give_up([copy for copies in slots for copy in copies], last_ns)

    def _measure(self, copies: list[_Copy]) -> None:
        first = copies[0].sent
        beam, start_ns, end_ns = first.beam, first.start_ns, first.end_ns
        shown = self._channel.shown(beam, beam.route, start_ns, end_ns)
        outside = (
            self._ledger.on_data(first) if self._ledger.shared[beam.route] else NO_INTERFERENCE
        )
        for copy in copies:
            terminal = self._terminals[user := copy.sent.user]
            snrs = self._channel.snrs(user, beam, shown, (start_ns + end_ns) * 0.5)
            copy.snrs = snrs * terminal.flow.power_ratios[beam.route]
            copy.outside, copy.draw = outside, terminal.rng.random()
            copy.on_beam = shown is beam or shown == beam

    def _rivals(self, copy: _Copy) -> list[_Copy]:
        cancel = self._settings.cancel
        return [c for c in copy.together if c is not copy and not (cancel and c.whole.decoded)]

    def _sinrs(self, copy: _Copy) -> Snrs:
        return copy.snrs / (1 + copy.outside.power + sum(c.snrs for c in self._rivals(copy)))

    def _decode(self, copies: list[_Copy], latest: Transmission) -> list[_Try]:
        """The packets that a slot now gives up. They count as of the `latest` slot to end."""
        decoded, decoding = [], self._decoding
        for copy in copies:
            if copy.whole.decoded:
                continue
            sent, sinrs = copy.sent, self._sinrs(copy)
            if decoding.decodes(sinrs, copy.draw, sent.symbols, sent.packet.bits):
                copy.whole.decoded = True
                decoded.append(copy.whole)
                sent = replace(sent, start_ns=latest.start_ns, end_ns=latest.end_ns)
                snr = decoding.equivalent(copy.snrs)
                self._listener.decoded(sent, snr, decoding.equivalent(sinrs))
                self._aps.put(Reception(sent.user, sent, snr, True), self._decode_ns)
        return decoded

    def _give_up(self, copies: list[_Copy], last_ns: int) -> None:
        """The tries whose last copy is among those. An answer could have left by `last_ns`."""
        wait_ns = self._notices.latest_ns(last_ns + self._decode_ns) - now_ns(self._env)
        for whole in (copy.whole for copy in copies if copy is copy.whole.copies[-1]):
            if not whole.decoded:
                best = max(whole.copies, key=lambda copy: mean(self._sinrs(copy)))
                self._listener.failed(best.sent, self._failure(best))
                self._terminals[best.sent.user].inbox.put(
                    Silence(best.sent.user, best.sent), wait_ns
                )

    def _failure(self, copy: _Copy) -> Failure:
        sinrs, rivals, decoding = self._sinrs(copy), self._rivals(copy), self._decoding
        interferer = copy.outside.strongest
        if sum(mean(rival.snrs) for rival in rivals) > mean(copy.outside.power):
            loudest = max(rivals, key=lambda rival: mean(rival.snrs)).sent
            interferer = Interferer(loudest.beam.route, loudest.user, "slot")
        return Failure(
            snr=decoding.equivalent(copy.snrs),
            snrs=copy.snrs,
            sinr=decoding.equivalent(sinrs),
            sinrs=sinrs,
            earlier_sinrs=0.0,
            draw=copy.draw,
            on_beam=copy.on_beam,
            noticed=decoding.notices(sinrs, copy.sent.symbols),
            interferer=interferer,
        )
