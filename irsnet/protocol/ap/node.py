"""An access point: it hears its users and the manager, and passes on what they say."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import simpy
from msgspec.structs import replace

from irsnet.common.units import NEVER_NS
from irsnet.protocol.ap.backhaul import Backhaul
from irsnet.protocol.ap.calendar import Calendar
from irsnet.protocol.ap.commands import Commander
from irsnet.protocol.ap.grants import Grants
from irsnet.protocol.ap.probing import Prober
from irsnet.protocol.ap.scheduler import Scheduler
from irsnet.protocol.ap.sender import Sender
from irsnet.protocol.ap.sizing import Sizing
from irsnet.protocol.ap.slack import Slack
from irsnet.protocol.ap.slots import SharedSlots
from irsnet.protocol.ap.station import Station
from irsnet.protocol.messages import (
    ANY_PACKET,
    AirRequest,
    Burst,
    FailedTry,
    Message,
    Outcome,
    Packet,
    Reception,
    Report,
    Retry,
    Shift,
    Silence,
    SlotBeams,
    Spare,
    SpeedNotice,
    Steering,
    TrainingRequest,
    Transmission,
)
from irsnet.protocol.ports import (
    AirListener,
    ApRadio,
    NewPacket,
    PacketListener,
    SideLink,
    SlotRadio,
    TrainingListener,
)
from irsnet.protocol.ranks import Rank
from irsnet.protocol.settings import AirSettings, ContentionSettings, Flow, MacSettings
from irsnet.protocol.waiting import Latecomers, Process, now_ns
from irsnet.traffic.merge import Arrival


@dataclass(frozen=True)
class ApPorts:
    radio: ApRadio
    pilots: Callable[[Sequence[Burst]], Process]
    controls: dict[int, SideLink]  # to the controller of each of its routes
    notices: SideLink  # to the users
    backhaul: Backhaul  # to the manager
    configure: Callable[[Shift], None]  # stands for what a user was told as it joined
    arrivals: Iterator[Arrival]  # of the downlink, if it takes them from their source itself
    new_packet: NewPacket
    latecomers: Latecomers
    packet_listener: PacketListener
    air_listener: AirListener
    training_listener: TrainingListener


class AccessPoint:
    def __init__(
        self,
        env: simpy.Environment,
        number: int,
        air: AirSettings,
        mac: MacSettings,
        rank: Rank,
        flows: dict[str, Flow],
        ports: ApPorts,
        *,
        tells_outcomes: bool,
    ) -> None:
        grids, routes = [route.grid for route in air.routes], ports.controls.keys()
        self.number = number
        self.stations = [
            Station(
                user,
                name,
                flow,
                uplink=flow.access != "downlink",
                grant_bits=flow.bits,
                grids=grids,
                routes=routes,
                power_ratio=flow.power_ratios[min(routes)],
                serving=number == 0,
            )
            for user, (name, flow) in enumerate(flows.items())
        ]
        self._env = env
        self._air, self._mac, self._ports = air, mac, ports
        self._notices, self._backhaul = ports.notices, ports.backhaul
        self._listener = listener = ports.packet_listener
        self._tells_outcomes = tells_outcomes
        self._deadlines_ns: Counter[int] = Counter()  # of the users who are present
        hidden = partial(listener.switch_hidden, number)
        self.calendar = calendar = Calendar(air.routes, air.frame, hidden, number)
        self.commanders = commanders = {
            route: Commander(env, air, route, calendar, link, ports.air_listener)
            for route, link in ports.controls.items()
        }
        self.sizing = sizing = Sizing(mac, air.frame)
        self.sender = sender = Sender(
            air, mac, calendar, commanders, sizing, ports.radio, ports.notices, listener
        )
        sources = ports.arrivals, ports.new_packet, ports.latecomers
        self.scheduler = Scheduler(
            env, mac, self.stations, calendar, sender, rank, *sources, listener
        )
        self.slack = Slack(air, mac, self.stations, commanders, sizing, ports.notices.slowest_ns)
        self.grants = Grants(
            env, air, mac, calendar, sender, ports.radio, ports.notices, ports.configure
        )
        listeners = ports.air_listener, ports.training_listener
        self.prober = Prober(
            env, number, air, calendar, commanders, ports.pilots, ports.notices, *listeners
        )
        self._slots: SharedSlots | None = None

    def share_slots(self, settings: ContentionSettings, radio: SlotRadio) -> None:
        """They are booked as far ahead as configured grants."""
        parts = self.calendar, self.commanders, radio, self._ports.air_listener
        self._slots = SharedSlots(self._env, self.number, self._air, settings, *parts)
        self._env.process(self._slots.run(self.grants.lead_ns))

    def set_slot_beams(self, order: SlotBeams) -> None:
        if self._slots is not None:
            self._slots.set_beams(order)

    def hear(self, message: Message) -> None:
        """From a user."""
        station = self.stations[message.user]
        match message:
            case Reception(user, sent, snr) if station.flow.access == "contention":
                self._notices.send_once(Outcome(user, sent, snr, True), 0, Silence(user, sent))
            case Reception(_, sent, snr, decoded, noise_rise):
                self._hear_answer(station, sent, snr, decoded, noise_rise)
            case Silence(_, Transmission() as sent):
                self._hear_answer(station, sent, None, False, 1.0)
            case Report(user, showing):
                self._note_version(station, message.version)
                self._backhaul.send(message, Silence(user, showing))
            case AirRequest():
                self._hear_request(station, message.packet)
            case Silence():
                self._backhaul.send(message, message)
            case TrainingRequest() | SpeedNotice() if station.present:
                version = station.version
                self._backhaul.insist(
                    message, lambda: station.present and station.version == version
                )

    def _note_version(self, station: Station, version: int) -> None:
        """Data counts as on the beam of that report once the manager can have answered it."""

        def note(_: object = None) -> None:
            station.version = max(station.version, version)

        if self._backhaul.slowest_ns:
            self._env.timeout(2 * self._backhaul.slowest_ns).callbacks.append(note)
        else:
            note()

    def _hear_answer(
        self,
        station: Station,
        sent: Transmission,
        snr: float | None,
        decoded: bool,
        noise_rise: float,
    ) -> None:
        """A transmission was decoded or not, or nothing was heard of it, which counts as not."""
        packet, user = sent.packet, station.number
        if not station.present:
            if packet is not ANY_PACKET:
                self._listener.dropped(packet, "departed")
            return
        self.sizing.learn(station, sent, snr, decoded, noise_rise)
        if self._tells_outcomes and (station.uplink or snr is None):
            self._notices.send_once(Outcome(user, sent, snr or 0.0, decoded), 0)
        if packet is ANY_PACKET and sent.follows_ns == station.failed_ns:
            station.failed_ns = sent.start_ns  # an empty grant ends no run of failures
        if decoded or packet is ANY_PACKET:
            return
        interfered = self.sizing.was_interfered(sent, snr or 0.0, noise_rise)
        self._backhaul.send(
            FailedTry(user, sent.beam.route, station.count_failure(sent), interfered)
        )
        if (tries := packet.tries + 1) < self._mac.max_transmissions:
            # Silence does not tell of a copy, but nor does it undo an earlier one of this length.
            held_symbols = sent.symbols * (snr is not None or packet.held_symbols == sent.symbols)
            again = replace(packet, tries=tries, held_symbols=held_symbols, route=sent.beam.route)
            if self._tries_again(station, sent.beam.route):
                self.scheduler.retry(again)
            else:
                self._backhaul.send(Retry(user, again), Silence(user, again))

    def _tries_again(self, station: Station, failed: int) -> bool:
        """Whether the next try is this AP's, after one on that route."""
        if not station.serving:
            return station.beam is not None and not self._mac.retry_other
        if station.beam is None or station.beam.route != failed or not self._mac.retry_other:
            return True
        others = (spare.at(now_ns(self._env)).route for spare in station.spares)
        return next((route for route in others if route != failed), failed) in self.commanders

    def take_retry(self, packet: Packet, spare: Spare | None, power: float) -> None:
        """A try that failed on another AP. Unless this one serves the user, it takes that spare."""
        if not (station := self.stations[packet.user]).present:
            self._listener.dropped(packet, "departed")
            return
        if spare is not None and not station.serving:
            station.follow(spare.beam, now_ns(self._env))
            station.set_power(power)
            station.snr = station.data_snr(spare.snr)
            station.trained_by = spare.source
        self.scheduler.retry(packet)

    def _hear_request(self, station: Station, packet: Packet) -> None:
        self._listener.requested(packet)
        if station.present:
            station.grant_bits = max(station.grant_bits, packet.bits)
            self.scheduler.enqueue(packet)
        else:
            self._listener.dropped(packet, "departed")

    def steer(self, order: Steering) -> None:
        """Data uses that beam from now on, or waits if there is none."""
        station = self.stations[order.user]
        station.follow(order.aim, now_ns(self._env))
        station.trained_by = order.trained_by
        station.set_power(order.power)
        if order.snr is not None:
            station.snr = station.data_snr(order.snr)
        self._listener.steered(order.user, station.beam, order.reason)
        if station.beam is None:
            station.entry = 0
        self.scheduler.line_up(station)
        self.grants.resume(station)
        if order.as_chosen:
            self._ports.training_listener.steered(order.user, station.beam, order.trained_by)

    def hand_over(self, user: int, other: "AccessPoint") -> None:
        """Only the retries that must keep to their route stay."""
        station, heir = self.stations[user], other.stations[user]
        heir.inherit(station)
        all_go = self._mac.retry_other or station.beam is None
        other.scheduler.adopt(heir, self.scheduler.release(station, retries=all_go))
        self.grants.hand_over(station, other.grants, heir)
        other._fill(heir)

    def _fill(self, station: Station) -> None:
        if station.flow.saturated and station.flow.access in ("downlink", "request"):
            self.scheduler.refill(station)

    def join(self, user: int) -> None:
        station = self.stations[user]
        station.present = True
        self._count(station, 1)
        if station.serving and station.flow.access == "grant":
            self.grants.open(station)
        self._fill(station)

    def _count(self, station: Station, users: int) -> None:
        if station.flow.access == "contention":
            assert self._slots is not None
            self._slots.contenders += users
        else:
            self._deadlines_ns[station.flow.deadline_ns] += users
            self.sender.tightest_ns = min(+self._deadlines_ns, default=NEVER_NS)

    def leave(self, user: int) -> None:
        station = self.stations[user]
        station.present = False
        self._count(station, -1)
        self.scheduler.forget(station)
        self.grants.close(station)
        station.beam = station.given = station.course = station.snr = None
        station.spares, station.copies, station.power = (), {}, 1.0
