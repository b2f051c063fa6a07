"""A user who sends in shared slots, without a grant."""

import random
from bisect import insort
from dataclasses import dataclass

import simpy
from msgspec.structs import replace

from irsnet.protocol.messages import OpenSlots, Packet, Slot
from irsnet.protocol.ports import NewPacket, PacketListener, UserSlotRadio
from irsnet.protocol.settings import ContentionSettings, Flow, MacSettings
from irsnet.protocol.timing.frame import Frame
from irsnet.protocol.waiting import now_ns

_WELL_HEARD = 0.5  # of the power of the best beam that the slots take turns through


@dataclass(slots=True)
class _Waiting:
    packet: Packet
    skips: int  # periods that it has yet to let pass, of those that offer it a slot


class Contender:
    """As each period starts, it draws slots for its waiting packets, the oldest first."""

    def __init__(
        self,
        env: simpy.Environment,
        user: int,
        flow: Flow,
        frame: Frame,
        mac: MacSettings,
        settings: ContentionSettings,
        rng: random.Random,
        new_packet: NewPacket,
        listener: PacketListener,
        radio: UserSlotRadio,
    ) -> None:
        self._env = env
        self._user = user
        self._flow = flow
        self._frame = frame
        self._mac = mac
        self._settings = settings
        self._rng = rng
        self._new_packet = new_packet
        self._listener = listener
        self._radio = radio
        self._waiting: list[_Waiting] = []
        self._unanswered: dict[int, Packet] = {}  # by id: sent, and with tries left
        self._air_ns = settings.symbols * frame.symbol_ns

    def offer(self, packet: Packet) -> None:
        waiting = self._waiting
        while (
            waiting and self._mac.drop_late and waiting[0].packet.deadline_ns <= packet.arrival_ns
        ):
            self._drop_late(waiting.pop(0).packet)
        if len(waiting) < self._mac.queue_packets:
            self._wait(packet, 0)
        else:
            self._listener.dropped(packet, "overflow")

    def _wait(self, packet: Packet, skips: int) -> None:
        insort(self._waiting, _Waiting(packet, skips), key=lambda waiting: waiting.packet.id)
        self._radio.watch(self._user)

    def pick(self, period: OpenSlots) -> None:
        free = [slot for slot, share in period.heard if share >= _WELL_HEARD]
        next_end_ns = period.start_ns + self._settings.period_ns + self._air_ns
        waited, self._waiting = self._waiting, []
        kept, offered = [], bool(free)
        for waiting in waited:
            packet, backs_off = waiting.packet, waiting.skips > 0
            waiting.skips -= backs_off and offered
            if free and not backs_off and (fit := self._fit(packet, free)):
                slots = self._rng.sample(fit, min(self._settings.copies, len(fit)))
                free = [slot for slot in free if slot not in slots]
                self._send(packet, sorted(slots, key=lambda slot: slot.start_ns))
            elif self._mac.drop_late and packet.end_by_ns < next_end_ns:
                self._drop_late(packet)
            else:
                kept.append(waiting)
        self._waiting[:0] = kept  # a saturated user may have made a new one meanwhile
        if self._waiting:
            self._radio.watch(self._user)

    def _fit(self, packet: Packet, slots: list[Slot]) -> list[Slot]:
        ready_ns = packet.arrival_ns + self._frame.prepare_ns
        in_time = (s for s in slots if s.end_ns <= packet.end_by_ns or not self._mac.drop_late)
        return [slot for slot in in_time if slot.start_ns >= ready_ns]

    def _send(self, packet: Packet, slots: list[Slot]) -> None:
        self._radio.contend(packet, slots)
        if packet.tries + 1 < self._mac.max_transmissions:
            self._unanswered[packet.id] = packet
        else:
            self._refill()

    def _drop_late(self, packet: Packet) -> None:
        self._listener.dropped(packet, "deadline", self._air_ns, packet.deadline_ns)
        self._refill()

    def answered(self, packet: Packet, *, acknowledged: bool) -> None:
        """After its n-th failure, a packet takes one of its next 2^n chances, up to a limit."""
        if self._unanswered.pop(packet.id, None) is None:
            return
        if acknowledged:
            self._refill()
            return
        tries, settings = packet.tries + 1, self._settings
        skipped = self._rng.randrange(min(1 << tries, settings.backoff_periods))
        self._wait(replace(packet, tries=tries), skipped)

    def _refill(self) -> None:
        """A saturated user has a new packet as soon as it is done with the last."""
        if self._flow.saturated:
            self._wait(self._new_packet(self._user, now_ns(self._env), self._flow.bits), 0)

    def open(self, join_ns: int) -> None:
        self._refill()

    def close(self) -> None:
        for packet in (*(waiting.packet for waiting in self._waiting), *self._unanswered.values()):
            self._listener.dropped(packet, "departed")
        self._waiting, self._unanswered = [], {}
