"""Gives each packet its one outcome, its cause if it missed, and the parts of its latency."""

from collections.abc import Sequence

import simpy
from msgspec import Struct

from irsnet.common.records import LATE, LOST, NO_CAUSE, NO_ROUTE, ON_TIME, PENDING, Cause, pack_row
from irsnet.common.units import NEVER_NS
from irsnet.protocol.medium.air import Failure
from irsnet.protocol.messages import Aim, Packet, Transmission
from irsnet.protocol.observer.airtime import Airtime
from irsnet.protocol.observer.causes import Causes
from irsnet.protocol.observer.frame_waits import FrameWaits
from irsnet.protocol.observer.handovers import Handovers
from irsnet.protocol.observer.packet_trace import PacketTrace
from irsnet.protocol.observer.recoveries import Recoveries
from irsnet.protocol.waiting import now_ns

_NO_LATENCY = (0,) * 8  # nor any of its parts


class _Life(Struct):
    """A packet that is under way."""

    packet: Packet
    tries: int = 0
    last: Transmission | None = None  # its last try
    earlier: Transmission | None = None  # and the one before
    cause: int = NO_CAUSE  # of its first failed transmission
    snr: float = -1.0  # none measured yet
    sinr: float = -1.0
    requested: bool = False
    control_ns: int = 0
    training_ns: int = 0
    first_start_ns: int = 0
    queue_ns: int = 0
    frame_ns: int = 0
    processing_ns: int = 0  # before its first try
    turned: int = NO_ROUTE  # the route whose surface had to turn for that


class Packets:
    def __init__(
        self,
        env: simpy.Environment,
        max_transmissions: int,
        airtime: Airtime,
        causes: Causes,
        handovers: Handovers,
        trace: PacketTrace | None,
        frame_waits: FrameWaits | None,
        decode_ns: int,
        end_ns: int,
    ) -> None:
        """`frame_waits` splits the waits under NR timing. The run ends at `end_ns`."""
        self._frame_waits = frame_waits
        self._decode_ns, self._end_ns = decode_ns, end_ns
        self.rows = bytearray()
        self._env = env
        self._max_transmissions = max_transmissions
        self._airtime = airtime
        self._users, self._warmup_ns = airtime.users, airtime.span_ns.start
        self._causes = causes
        self._handovers = handovers
        self._recoveries = Recoveries(airtime.users)
        self._trace = trace
        self._lives: dict[int, _Life] = {}

    def arrived(self, packet: Packet) -> None:
        self._lives[packet.id] = _Life(packet)
        if self._trace is not None:
            self._trace.arrived(packet)

    def steered(self, user: int, beam: Aim | None, why: str = "") -> None:
        causes = self._causes
        if causes.contends[user]:
            return
        if beam is not None:
            self._airtime.of_user[user] = self._airtime.of_route[beam.route]
            self._handovers.steered(user, beam.route, now_ns(self._env), why)
        if beam is None or causes.beams[user] is None:
            causes.beam_since_ns[user] = NEVER_NS if beam is None else now_ns(self._env)
        causes.beams[user] = beam

    def joined(self, user: int) -> None:
        self.steered(user, None)

    def left(self, user: int) -> None:
        self._causes.beams[user] = None
        self._recoveries.stop(user)
        self._handovers.left(user)

    def requested(self, packet: Packet) -> None:
        if (life := self._lives.get(packet.id)) is not None:
            life.requested, life.control_ns = True, now_ns(self._env) - packet.arrival_ns

    def booked(
        self, sent: Transmission, switch_ns: int, signalling_ns: int, turned: int, trained_by: int
    ) -> None:
        self._airtime.data(sent, switch_ns)
        self._count_try(sent, signalling_ns, turned)
        if self._trace is not None:
            self._trace.booked(sent, switch_ns, trained_by)

    def switch_hidden(self, ap: int, user: int, start_ns: int, was_ns: int, from_ns: int) -> None:
        """Another route has taken air in which a surface switches for a later transmission."""
        self._airtime.switch_hidden(ap, user, was_ns, from_ns)
        if self._trace is not None:
            self._trace.switch_hidden(ap, start_ns, start_ns - from_ns)

    def filled(self, transmission: Transmission) -> None:
        """A user has put a packet in a configured grant."""
        self._count_try(transmission, 0, NO_ROUTE)
        if self._trace is not None:
            self._trace.filled(transmission)

    def transmitted(self, transmission: Transmission) -> None:
        """A user really sends, as opposed to having been granted air."""
        self._airtime.user_sent(transmission)

    def contended(self, copies: Sequence[Transmission]) -> None:
        """A user will send those copies of a packet in shared slots. Together they are one try."""
        first = copies[0]
        for copy in copies:
            self._airtime.user_sent(copy)
        self._airtime.of_user[first.user] = self._airtime.of_route[first.beam.route]
        self._count_try(first, 0, NO_ROUTE)
        if self._trace is not None:
            self._trace.contended(copies)

    def grant_ended(self, grant: Transmission) -> None:
        if self._trace is not None:
            self._trace.grant_ended(grant)

    def _count_try(self, sent: Transmission, signalling_ns: int, turned: int) -> None:
        packet = sent.packet
        life = self._lives.get(packet.id)
        if life is None:  # a grant for any packet, or one whose acknowledgement was lost
            return
        if life.tries:
            life.tries, life.earlier, life.last = life.tries + 1, life.last, sent
            return
        life.tries, life.last, life.first_start_ns = 1, sent, sent.start_ns
        signalling_ns += life.control_ns
        if sent.symbols < sent.wanted_symbols:  # unless its whole length turns out to fail too
            life.turned = turned
            life.cause = self._of_delay(life, sent.start_ns, _wanted_ns(sent), signalling_ns)
        if self._frame_waits is not None:
            waits = self._frame_waits.until(
                sent.start_ns, packet, sent.symbols, turned, life.requested
            )
            life.training_ns, life.control_ns = (
                waits.beamless_ns + waits.training_ns,
                waits.control_ns,
            )
            life.frame_ns, life.processing_ns = waits.frame_ns, waits.processing_ns
            life.queue_ns, life.turned = waits.queue_ns, turned
            return
        rest_ns, air = sent.start_ns - packet.arrival_ns, self._airtime.of_user[sent.user]
        if (
            packet.arrival_ns < air.training.end_ns
            or packet.arrival_ns < self._causes.beam_since_ns[sent.user]
        ):
            wait = packet, sent.start_ns, _wanted_ns(sent), signalling_ns
            life.training_ns = sum(self._causes.training_waits_ns(*wait))
            rest_ns -= life.training_ns
            until_ns = sent.start_ns - signalling_ns
            signalling_ns += air.uploads.within_ns(packet.arrival_ns, until_ns)
        life.control_ns = signalling_ns if signalling_ns < rest_ns else rest_ns
        life.queue_ns = rest_ns - life.control_ns

    def _of_delay(self, life: _Life, start_ns: int, air_ns: int, signalling_ns: int) -> Cause:
        packet, frame_waits = life.packet, self._frame_waits
        if frame_waits is None:
            return self._causes.of_delay(packet, start_ns, air_ns, signalling_ns)
        symbol_ns, until_ns = frame_waits.symbol_ns, min(start_ns, packet.deadline_ns)
        waits = frame_waits.until(
            until_ns, packet, air_ns // symbol_ns, life.turned, life.requested
        )
        return self._causes.of_delay_on_frame(packet, waits, air_ns, symbol_ns)

    def decoded(self, sent: Transmission, snr: float, sinr: float) -> None:
        if sinr != snr or self._causes.noise_rises[sent.user] > 1:
            self._causes.note_noise(sent.user, snr, sinr)
        packet, done_ns = sent.packet, sent.end_ns + self._decode_ns
        if sent.user in self._handovers.failing_ns:
            self._handovers.decoded(sent)
            self._recoveries.end(sent.user, sent.end_ns)
        if done_ns >= self._end_ns > sent.end_ns:  # the run ends while its receiver decodes it
            return
        life = self._lives.pop(packet.id, None)
        if life is None:
            return
        arrival_ns, first_ns = packet.arrival_ns, life.first_start_ns
        air_ns = sent.end_ns - sent.start_ns
        if not packet.tries and arrival_ns >= self._warmup_ns:
            self._users[sent.user].first_tries += 1
        outcome, cause = ON_TIME, NO_CAUSE
        if done_ns > packet.deadline_ns:
            outcome, cause = LATE, life.cause
            if cause == NO_CAUSE or first_ns + air_ns > packet.end_by_ns:
                cause = self._of_delay(life, first_ns, air_ns, life.control_ns)
        self.rows += pack_row(
            packet.id,
            sent.user,
            arrival_ns,
            packet.bits,
            outcome,
            cause,
            life.tries,
            sent.beam.route,
            snr,
            sinr,
            done_ns - arrival_ns,
            life.training_ns,
            life.control_ns,
            life.queue_ns,
            air_ns,
            sent.start_ns - first_ns,
            life.frame_ns,
            life.processing_ns + self._decode_ns,
        )
        if self._trace is not None:
            self._trace.delivered(sent, done_ns, snr, sinr, cause)

    def failed(self, sent: Transmission, failure: Failure) -> None:
        user, packet, causes = sent.user, sent.packet, self._causes
        causes.note_noise(user, failure.snr, failure.sinr)
        self._handovers.failed(sent)
        counts = user not in self._recoveries.since_ns and sent.start_ns in self._airtime.span_ns
        if counts and causes.misaligned(sent, failure):
            self._recoveries.since_ns[user] = sent.start_ns
        if self._trace is not None:
            self._trace.failed(sent, now_ns(self._env), failure)
        if (life := self._lives.get(packet.id)) is None:
            return
        life.snr, life.sinr = failure.snr, failure.sinr
        if not packet.tries:
            if (cause := causes.of_failure(sent, failure)) is not None:
                life.cause = cause
            if packet.arrival_ns >= self._warmup_ns:
                self._users[user].first_tries += 1
                self._users[user].first_failures += 1
        if life.tries >= self._max_transmissions:
            air_ns = sent.end_ns - sent.start_ns
            if life.first_start_ns + air_ns > packet.end_by_ns:
                life.cause = self._of_delay(life, life.first_start_ns, air_ns, life.control_ns)
            self._lose(life, life.cause, "transmissions")

    def dropped(
        self,
        packet: Packet,
        why: str,
        air_ns: int = 0,
        start_ns: int = 0,
        signalling_ns: int = 0,
        turned: int = NO_ROUTE,
    ) -> None:
        """A node has given a packet up. One that has already arrived is only forgotten."""
        life = self._lives.get(packet.id)
        if life is None or (why == "request" and life.requested):
            return
        causes, at_ns, cause = self._causes, now_ns(self._env), life.cause
        if why == "departed" and at_ns <= packet.deadline_ns:
            cause = Cause.departed
        elif why in ("overflow", "grant") and causes.lacks_beam(packet.user):
            cause = Cause.no_beam
        elif why == "overflow":
            cause = Cause.queueing
        elif why in ("request", "grant", "backhaul"):
            cause = Cause.control
        elif cause == NO_CAUSE:
            start_ns = life.first_start_ns if life.tries else max(at_ns, start_ns)
            signalling_ns = life.control_ns + (0 if life.tries else signalling_ns)
            life.turned = life.turned if life.tries else turned
            cause = self._of_delay(life, start_ns, air_ns, signalling_ns)
        self._lose(life, cause, why)

    def close(self) -> None:
        """The run is over: what is still under way is pending, or lost if past its deadline."""
        end_ns = now_ns(self._env)
        for user in list(self._recoveries.since_ns):
            self._recoveries.stop(user)
        self._handovers.close()
        for life in list(self._lives.values()):
            if life.last is not None and life.last.start_ns >= end_ns:
                life.tries, life.last = life.tries - 1, life.earlier  # only booked
            if life.packet.deadline_ns < end_ns:
                self.dropped(life.packet, "end")
            else:
                self._undelivered(life, PENDING, NO_CAUSE)
        if self._trace is not None:
            self._trace.close()

    def _lose(self, life: _Life, cause: int, why: str) -> None:
        self._undelivered(life, LOST, cause)
        if self._trace is not None:
            self._trace.lost(life.packet, now_ns(self._env), cause, why)

    def _undelivered(self, life: _Life, outcome: int, cause: int) -> None:
        packet = life.packet
        del self._lives[packet.id]
        head = packet.id, packet.user, packet.arrival_ns, packet.bits, outcome, cause
        route = NO_ROUTE if life.last is None else life.last.beam.route
        self.rows += pack_row(*head, life.tries, route, life.snr, life.sinr, *_NO_LATENCY)


def _wanted_ns(sent: Transmission) -> int:
    return (sent.end_ns - sent.start_ns) // sent.symbols * sent.wanted_symbols
