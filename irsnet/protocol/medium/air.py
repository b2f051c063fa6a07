"""Data on the air: each transmission is judged as it ends, at the SNR of its middle and
against all that overlapped it."""

import random
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import simpy
from msgspec import Struct
from msgspec.structs import replace

from irsnet.common.units import NEVER_NS
from irsnet.protocol.medium.channel import Channel
from irsnet.protocol.medium.decoding import Decoding, Snrs
from irsnet.protocol.medium.ledger import Interferer, Ledger
from irsnet.protocol.medium.luck import Draw
from irsnet.protocol.messages import ANY_PACKET, Packet, Reception, Silence, Transmission
from irsnet.protocol.settings import AirSettings, Flow, MacSettings
from irsnet.protocol.waiting import Inbox, now_ns, until


class Failure(Struct, frozen=True):
    """The truth about a transmission that was not decoded."""

    snr: float
    snrs: Snrs  # those that `snr` stands for
    sinr: float
    sinrs: Snrs
    earlier_sinrs: Snrs  # of the copies that it was combined with
    draw: float
    on_beam: bool  # whether the surface showed the beam that was meant, and any grant arrived
    noticed: bool
    interferer: Interferer | None = None  # the strongest; or of its shared slot, if that gave most


_UNSENT = Failure(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, on_beam=False, noticed=False)


class _Copies(Struct, frozen=True):
    """The failed tries of a packet that its receiver holds. All have one length."""

    deadline_ns: int
    symbols: int
    draw: float  # they share one, so k copies fail as often as one at their summed SINR
    sinrs: Snrs
    receiver: int  # an AP, or -1 for the user


class DataListener(Protocol):
    def filled(self, transmission: Transmission) -> None: ...
    def transmitted(self, transmission: Transmission) -> None: ...
    def grant_ended(self, grant: Transmission) -> None: ...
    def decoded(self, transmission: Transmission, snr: float, sinr: float) -> None: ...
    def failed(self, transmission: Transmission, failure: Failure) -> None: ...
    def dropped(self, packet: Packet, why: str) -> None: ...


@dataclass(frozen=True, slots=True)
class Terminal:
    """A user, as the air knows it."""

    inbox: Inbox
    flow: Flow
    rng: random.Random
    muted: Container[int]  # the routes whose decoded packets it does not wish to be told of


class Air:
    def __init__(
        self,
        env: simpy.Environment,
        mac: MacSettings,
        air: AirSettings,
        channel: Channel,
        ledger: Ledger,
        ap: Inbox,
        answered_ns: Callable[[int], int],
        terminals: Sequence[Terminal],
        draw: Draw,
        listener: DataListener,
    ) -> None:
        self.since_ns = [NEVER_NS] * len(terminals)  # when each user's present stay began
        self._env = env
        self._mac = mac
        self._frame, self._routes = air.frame, air.routes
        self._channel = channel
        self._ledger, self._shared = ledger, ledger.shared
        self._decoding = Decoding(mac)
        self._ap = ap
        self._answered_ns = answered_ns  # by when the AP has the answer to data that ends then
        self._terminals = terminals
        self._draw = draw
        self._listener = listener
        self._grants: dict[tuple[int, int, int], Transmission] = {}  # unused: user, start, packet
        self._copies: dict[int, _Copies] = {}  # by packet
        self._most_copies = 1024

    def send(self, transmission: Transmission, now_ns: int) -> None:
        """The AP will transmit then."""
        ending = self._env.timeout(transmission.end_ns - now_ns, transmission)
        ending.callbacks.append(self._reach_user)
        if self._shared[transmission.beam.route]:
            self._ledger.add(transmission)

    def _reach_user(self, ending: Any) -> None:
        sent: Transmission = ending.value
        terminal = self._terminals[sent.user]
        reception = self._receive(sent, terminal)
        if reception is None:
            self._ap.put(Silence(sent.user, sent), self._answered_ns(sent.end_ns) - sent.end_ns)
        elif not (reception.decoded and sent.beam.route in terminal.muted):
            terminal.inbox.put(reception, self._frame.answer_ns)

    def listen(self, transmission: Transmission) -> None:
        """The AP will turn to a user then, and listen."""
        self._grants[transmission.user, transmission.start_ns, transmission.packet.id] = (
            transmission
        )
        ending = self._env.timeout(transmission.end_ns - self._env.now, transmission)
        ending.callbacks.append(self._end_grant)

    def _end_grant(self, ending: Any) -> None:
        grant: Transmission = ending.value
        unused = self._grants.pop((grant.user, grant.start_ns, grant.packet.id), None) is not None
        if grant.packet is ANY_PACKET:
            self._listener.grant_ended(grant)
        elif unused and grant.packet.arrival_ns < self.since_ns[grant.user]:
            self._listener.dropped(grant.packet, "departed")
        elif unused:
            self._listener.failed(grant, _UNSENT)
        if unused:
            self._ap.put(Silence(grant.user, grant), self._frame.decode_ns)

    def transmit(self, packet: Packet, start_ns: int, granted_symbols: int, symbols: int) -> None:
        """A user transmits then, in what it takes to be its grant."""
        take, user = self._grants.pop, packet.user
        transmission = take((user, start_ns, packet.id), None) or take(
            (user, start_ns, ANY_PACKET.id), None
        )
        if transmission is None:
            self._listener.dropped(packet, "grant")
            return
        end_ns = transmission.end_ns
        if symbols != transmission.symbols:
            end_ns = self._frame.end_ns(start_ns, symbols)
        if transmission.packet is ANY_PACKET:
            transmission = replace(
                transmission,
                packet=packet,
                end_ns=end_ns,
                symbols=symbols,
                wanted_symbols=granted_symbols,
            )
            self._listener.filled(transmission)
        self._listener.transmitted(transmission)
        if self._shared[transmission.beam.route]:
            self._ledger.add(transmission)
        until(self._env, end_ns).callbacks.append(lambda _: self._reach_ap(transmission))

    def _reach_ap(self, sent: Transmission) -> None:
        terminal = self._terminals[sent.user]
        if (reception := self._receive(sent, terminal)) is not None:
            self._ap.put(reception, self._frame.decode_ns)
            return
        if terminal.flow.access == "grant" and not sent.packet.tries:
            # The AP takes the grant to have been empty, so nobody will try again.
            self._listener.dropped(sent.packet, "unnoticed")
            sent = replace(sent, packet=ANY_PACKET)
        self._ap.put(Silence(sent.user, sent), self._frame.decode_ns)

    def _receive(self, sent: Transmission, terminal: Terminal) -> Reception | None:
        """None if the receiver notices nothing."""
        user, packet, beam = sent.user, sent.packet, sent.beam
        shown = self._channel.shown(beam, beam.route, sent.start_ns, sent.end_ns)
        if packet.arrival_ns < self.since_ns[user]:
            self._listener.dropped(packet, "departed")
            return None
        snrs = self._channel.snrs(user, beam, shown, (sent.start_ns + sent.end_ns) * 0.5)
        sinrs = snrs = snrs * (sent.power * terminal.flow.power_ratios[beam.route])
        sinr = snr = snrs if type(snrs) is float else self._decoding.equivalent(snrs)
        noise_rise, interferer = 1.0, None
        if self._shared[beam.route]:
            interference, interferer = self._ledger.on_data(sent)
            sinr = self._decoding.equivalent(sinrs := snrs / (1 + interference))
            noise_rise = snr / sinr if sinr else 1.0
        copies = self._copies.pop(packet.id, None) if packet.tries else None
        if sinr < self._decoding.bounds(sent.symbols, packet.bits)[1]:
            if copies and (copies.symbols, copies.receiver) == (sent.symbols, self._receiver(sent)):
                draw, earlier = copies.draw, copies.sinrs
            else:
                draw, earlier = self._fresh_draw(sent, sinrs), 0.0
            if not self._decoding.decodes(sinrs + earlier, draw, sent.symbols, packet.bits):
                noticed = self._decoding.notices(sinrs, sent.symbols)
                self._keep(sent, draw, earlier + sinrs * noticed)
                how = draw, shown is beam or shown == beam, noticed, interferer
                self._listener.failed(sent, Failure(snr, snrs, sinr, sinrs, earlier, *how))
                return Reception(user, sent, snr, False, noise_rise) if noticed else None
        self._listener.decoded(sent, snr, sinr)
        return Reception(user, sent, snr, True, noise_rise)

    def _receiver(self, sent: Transmission) -> int:
        downlink = self._terminals[sent.user].flow.access == "downlink"
        return -1 if downlink else self._routes[sent.beam.route].ap

    def _fresh_draw(self, sent: Transmission, snrs: Snrs) -> float:
        def chance(copies: int) -> float:
            return self._decoding.error(copies * snrs, sent.symbols, sent.packet.bits)

        return self._draw(sent.user, sent.end_ns, self._terminals[sent.user].rng, chance)

    def _keep(self, sent: Transmission, draw: float, sinrs: Snrs) -> None:
        mac, packet = self._mac, sent.packet
        if not mac.chase_combining or packet.tries + 1 >= mac.max_transmissions:
            return
        self._copies[packet.id] = _Copies(
            packet.deadline_ns, sent.symbols, draw, sinrs, self._receiver(sent)
        )
        if mac.drop_late and len(self._copies) > self._most_copies:
            at_ns = now_ns(self._env)
            self._copies = {n: c for n, c in self._copies.items() if c.deadline_ns >= at_ns}
            self._most_copies = max(self._most_copies, 2 * len(self._copies))
