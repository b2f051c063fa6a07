"""The access point: it hears its users, and passes on what they say to its parts."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import simpy
from msgspec.structs import replace

from irsnet.common.units import NEVER_NS
from irsnet.protocol.ap.calendar import Calendar
from irsnet.protocol.ap.commands import Commander
from irsnet.protocol.ap.grants import Grants
from irsnet.protocol.ap.news import News, Newsroom
from irsnet.protocol.ap.probing import Prober
from irsnet.protocol.ap.scheduler import Scheduler
from irsnet.protocol.ap.sender import Sender
from irsnet.protocol.ap.sizing import Sizing
from irsnet.protocol.ap.slack import Slack
from irsnet.protocol.ap.station import Course, Station, checked_aim
from irsnet.protocol.messages import (
    ANY_PACKET,
    Aim,
    AirRequest,
    Burst,
    Outcome,
    Packet,
    Reception,
    Report,
    Shift,
    Showing,
    Silence,
    SpeedNotice,
    TrainingRequest,
    Transmission,
)
from irsnet.protocol.ports import (
    AirListener,
    ApRadio,
    NewPacket,
    PacketListener,
    SideLink,
    TrainingListener,
)
from irsnet.protocol.ranks import Rank
from irsnet.protocol.settings import AirSettings, Flow, MacSettings
from irsnet.protocol.waiting import Inbox, Process, now_ns
from irsnet.traffic.merge import Arrival


@dataclass(frozen=True)
class ApPorts:
    inbox: Inbox
    radio: ApRadio
    pilots: Callable[[Sequence[Burst]], Process]
    controls: Sequence[SideLink]  # to each route's controller
    notices: SideLink  # to the users
    configure: Callable[[Shift], None]  # stands for what a user was told as it joined
    arrivals: Iterator[Arrival]  # of the downlink
    new_packet: NewPacket
    packet_listener: PacketListener
    air_listener: AirListener
    training_listener: TrainingListener


class AccessPoint:
    def __init__(
        self,
        env: simpy.Environment,
        air: AirSettings,
        mac: MacSettings,
        rank: Rank,
        flows: dict[str, Flow],
        ports: ApPorts,
        *,
        tells_outcomes: bool,
    ) -> None:
        grids = [route.grid for route in air.routes]
        self.stations = [
            Station(number, name, flow, flow.access != "downlink", flow.bits, grids)
            for number, (name, flow) in enumerate(flows.items())
        ]
        self.newsroom = Newsroom(env)
        self._env = env
        self._mac = mac
        self._routes = [route.name for route in air.routes]
        self._notices, self._listener = ports.notices, ports.packet_listener
        self._tells_outcomes = tells_outcomes
        self._deadlines_ns: Counter[int] = Counter()  # of the users who are present
        self.calendar = calendar = Calendar(air.routes, air.frame, self._listener.switch_hidden)
        self.commanders = commanders = [
            Commander(env, air, route, calendar, link, ports.air_listener)
            for route, link in enumerate(ports.controls)
        ]
        self.sizing = sizing = Sizing(mac, air.frame)
        self.sender = sender = Sender(
            air, mac, calendar, commanders, sizing, ports.radio, ports.notices, self._listener
        )
        self._scheduler = Scheduler(
            env,
            mac,
            self.stations,
            calendar,
            sender,
            rank,
            ports.arrivals,
            ports.new_packet,
            self._listener,
        )
        self.slack = Slack(air, mac, self.stations, commanders, sizing, ports.notices.slowest_ns)
        self.grants = Grants(
            env, air, mac, calendar, sender, ports.radio, ports.notices, ports.configure
        )
        self.prober = Prober(
            env,
            air,
            calendar,
            commanders,
            ports.pilots,
            ports.air_listener,
            ports.training_listener,
        )
        env.process(self._run(ports.inbox))

    def _run(self, inbox: Inbox) -> Process:
        while True:
            message = yield inbox.next
            station = self.stations[message.user]
            match message:
                case Reception():
                    self._hear_answer(station, message.transmission, message.snr, message.decoded)
                case Silence() if isinstance(message.expected, Transmission):
                    self._hear_answer(station, message.expected, None, False)
                case Report():
                    station.version = max(station.version, message.version)
                    station.reported_on = message.showing.number
                    report = message if station.present else None
                    self.prober.hear(message.showing, station.name, report)
                case AirRequest():
                    self._hear_request(station, message.packet)
                case Silence(_, Showing() as showing):
                    self.prober.hear(showing, station.name, None)
                case TrainingRequest(_, reason, sweep, served, route) if station.present:
                    about = reason, served, sweep, self._routes[route]
                    self.newsroom.tell(News("request", station.name, *about))
                case SpeedNotice(_, version, speed_mps) if station.present:
                    news = News("speed", station.name, speed_mps=speed_mps, version=version)
                    self.newsroom.tell(news)

    def _hear_answer(
        self, station: Station, sent: Transmission, snr: float | None, decoded: bool
    ) -> None:
        """A transmission was decoded or not, or nothing was heard of it, which counts as not."""
        packet = sent.packet
        if not station.present:
            if packet is not ANY_PACKET:
                self._listener.dropped(packet, "departed")
            return
        self.sizing.learn(station, sent, snr, decoded)
        if self._tells_outcomes and (station.uplink or snr is None):
            self._notices.send_once(Outcome(station.number, sent, snr or 0.0, decoded), 0)
        if packet is ANY_PACKET and sent.follows_ns == station.failed_ns:
            station.failed_ns = sent.start_ns  # an empty grant ends no run of failures
        if decoded or packet is ANY_PACKET:
            return
        if self.newsroom.wanted("failure"):
            route, count = self._routes[sent.beam.route], station.count_failure(sent)
            self.newsroom.tell(News("failure", station.name, route=route, in_a_row=count))
        if (tries := packet.tries + 1) < self._mac.max_transmissions:
            # Silence does not tell of a copy, but nor does it undo an earlier one of this length.
            held_symbols = sent.symbols * (snr is not None or packet.held_symbols == sent.symbols)
            again = replace(packet, tries=tries, held_symbols=held_symbols, route=sent.beam.route)
            self._scheduler.retry(again)

    def _hear_request(self, station: Station, packet: Packet) -> None:
        self._listener.requested(packet)
        if station.present:
            station.grant_bits = max(station.grant_bits, packet.bits)
            self._scheduler.enqueue(packet)
        else:
            self._listener.dropped(packet, "departed")

    def steer(
        self,
        station: Station,
        aim: Aim | Course | None,
        snr: float | None,
        trained_by: int,
        why: str,
    ) -> None:
        """Data uses that beam from now on, or waits if there is none."""
        station.course = aim if callable(aim) else None
        beam = checked_aim(aim(now_ns(self._env)), aim) if callable(aim) else aim
        station.take(beam)
        station.trained_by = trained_by
        if snr is not None:
            station.snr = snr * station.flow.power_ratio
        self._listener.steered(station.number, beam, why)
        if beam is None:
            station.entry = 0
        self._scheduler.line_up(station)
        self.grants.resume(station)

    def join(self, user: int) -> None:
        """The AP learns of a user's coming and going at once, as association has its own band."""
        station = self.stations[user]
        station.present = True
        self._count_deadline(station, 1)
        if station.flow.access == "grant":
            self.grants.open(station)
        elif station.flow.saturated:
            self._scheduler.refill(station)
        self.newsroom.tell(News("joined", station.name))

    def _count_deadline(self, station: Station, users: int) -> None:
        self._deadlines_ns[station.flow.deadline_ns] += users
        self.sender.tightest_ns = min(+self._deadlines_ns, default=NEVER_NS)

    def leave(self, user: int) -> None:
        station = self.stations[user]
        station.present = False
        self._count_deadline(station, -1)
        self._scheduler.forget(station)
        self.grants.close(station)
        station.beam = station.given = station.course = station.snr = None
        station.spares, station.copies = (), {}
        self.newsroom.tell(News("left", station.name))
