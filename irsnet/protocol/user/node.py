"""A user: it answers data and training, and sends when it has a grant."""

from bisect import bisect_left
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import simpy

from irsnet.common.errors import InputError
from irsnet.common.own_code import defined_at
from irsnet.protocol.messages import (
    Grant,
    Heard,
    Hold,
    OpenSlots,
    Outcome,
    PilotGrant,
    Reception,
    Report,
    Shift,
    Showing,
    Silence,
    Transmission,
)
from irsnet.protocol.ports import NewPacket, Odometer, PacketListener, SideLink, UserRadio
from irsnet.protocol.settings import AirSettings, Flow, MacSettings, WatchSettings
from irsnet.protocol.user.contender import Contender
from irsnet.protocol.user.sizes import numbers_in
from irsnet.protocol.user.uplink import Uplink
from irsnet.protocol.user.watch import Watch
from irsnet.protocol.waiting import Inbox, Process, now_ns

_BASIC_NUMBERS = 2  # that a plain message holds: a beam and its SNR


@dataclass(frozen=True)
class UserPorts:
    inbox: Inbox
    radio: UserRadio
    sound: Callable[[int, Showing], None]  # a user will send the pilots of that showing
    muted: set[int]  # routes whose decoded packets its radio need not pass up, which saves events
    feedback: SideLink
    book_report: Callable[[int, int, int], int]  # air for a route, user and bits; gives its end
    odometer: Odometer
    new_packet: NewPacket
    listener: PacketListener


class User:
    def __init__(
        self,
        env: simpy.Environment,
        number: int,
        flow: Flow,
        air: AirSettings,
        mac: MacSettings,
        watch: WatchSettings,
        grant_lead_ns: int,
        ports: UserPorts,
        contender: Contender | None,
    ) -> None:
        """With a `contender`, its packets take shared slots."""
        self.present = False
        self._env = env
        self._number = number
        self._downlink = flow.access == "downlink"
        self._feedback, self._bits = ports.feedback, air.feedback_bits
        self._value_bits, self._sound = air.value_bits, ports.sound
        self._book_report = ports.book_report if air.report_ns else None
        # An acknowledgement that is certain, delays nothing and carries no news need not be sent.
        feedback = ports.feedback
        self._acknowledges = bool(feedback.lossy or feedback.sending_ns(1) or mac.target_bler)
        muted = set() if self._acknowledges else ports.muted
        if not watch.judges:
            muted.update(range(len(air.routes)))
        self._watch = Watch(env, number, watch, ports.odometer, feedback, self._bits, muted)
        self._judges = watch.judges
        # Unless an answer can be lost, the AP tells only of packets that went unheard here.
        self._remembers = watch.judges and (feedback.lossy or not self._downlink)
        # The starts of the transmissions that it heard or sent, while the AP may yet tell of them.
        self._known_ns: deque[int] = deque()
        longest_ns = max(mac.symbols, mac.max_symbols) * air.symbol_ns
        self._memory_ns = longest_ns + 3 * grant_lead_ns
        self._granted = Uplink(
            env,
            number,
            flow,
            air,
            mac,
            grant_lead_ns,
            ports.feedback,
            ports.new_packet,
            ports.listener,
            ports.radio,
            self._remember,
        )
        self.uplink = contender or self._granted
        env.process(self._contend(ports.inbox, contender) if contender else self._run(ports.inbox))

    def _contend(self, inbox: Inbox, contender: Contender) -> Process:
        while True:
            match (yield inbox.next):
                case OpenSlots() as period:
                    contender.pick(period)
                case Outcome(_, sent):
                    contender.answered(sent.packet, acknowledged=True)
                case Silence(_, Transmission() as sent):
                    contender.answered(sent.packet, acknowledged=False)
                case PilotGrant(user, showing) if self.present:
                    self._sound(user, showing)

    def _run(self, inbox: Inbox) -> Process:
        while True:
            message = yield inbox.next
            if not self.present:
                if type(message) is Reception:  # it has left on the instant
                    self._answer(message)
                continue
            match message:
                case Reception():
                    self._answer(message)
                    self._remember(message.transmission.start_ns)
                    if self._judges:
                        self._watch.judge(message.transmission, message.snr, message.decoded)
                case Outcome():
                    # It counts for a packet that went unheard here, or for one that was sent here.
                    if self._knows(message.transmission.start_ns) != self._downlink:
                        self._watch.judge(message.transmission, message.snr, message.decoded)
                case Grant():
                    self._granted.use(message)
                case Hold():
                    self._granted.move(message.due_ns, None)
                case Shift():
                    self._granted.move(message.due_ns, message.start_ns)
                case PilotGrant():
                    self._sound(self._number, message.showing)

    def _answer(self, reception: Reception) -> None:
        if self._acknowledges or not reception.decoded:
            otherwise = Silence(self._number, reception.transmission)
            self._feedback.send_once(reception, self._bits, otherwise)

    def _remember(self, start_ns: int) -> None:
        if self._remembers:
            known_ns = self._known_ns
            known_ns.insert(bisect_left(known_ns, start_ns), start_ns)
            while known_ns and known_ns[0] < self._env.now - self._memory_ns:
                known_ns.popleft()

    def _knows(self, start_ns: int) -> bool:
        place = bisect_left(self._known_ns, start_ns)
        return place < len(self._known_ns) and self._known_ns[place] == start_ns

    def report(
        self, showing: Showing, heard: Heard | None, value: Any, measured_ns: int, *, final: bool
    ) -> None:
        """Tell the AP what it heard of a showing, or else the value that it made of that."""
        watch = self._watch
        if final:
            watch.restart(showing, measured_ns)
        powers, samples = heard or (None, None)
        state = measured_ns, watch.speed_mps(), watch.version
        report = Report(self._number, showing, powers, samples, value, *state)
        bits = self._bits + self._value_bits * max(0, _numbers(report) - _BASIC_NUMBERS)
        air = (
            None
            if self._book_report is None
            else partial(self._book_report, showing.route, self._number, bits)
        )
        sent = self._feedback.send(
            report,
            bits,
            air() if air else 0,
            air=air,
            otherwise=Silence(self._number, showing) if self._feedback.lossy else None,
        )
        if final and self._feedback.lossy:
            sent.callbacks.append(partial(self._check, report))

    def sounded(self, showing: Showing, measured_ns: int) -> int:
        """It has sent uplink pilots, and so expects a new beam. Gives the version of that."""
        if showing.final:
            self._watch.restart(showing, measured_ns)
        return self._watch.version

    def _check(self, report: Report, sent: Any) -> None:
        if not sent.value:
            self._watch.unheard(report)

    def join(self) -> None:
        self.present = True
        self.uplink.open(now_ns(self._env))

    def leave(self) -> None:
        self.present = False
        self._watch.stop()
        self.uplink.close()


def _numbers(report: Report) -> int:
    if report.powers is not None:
        return len(report.powers) * (1 if report.samples is None else 2)
    try:
        return numbers_in(report.value)
    except TypeError as error:
        raise InputError(
            f"{defined_at(report.showing.reduce)}: reduce gave {error}, whose size on the feedback "
            "link is not known. Give numbers, arrays or beams, or a tuple or dict of those."
        ) from None
