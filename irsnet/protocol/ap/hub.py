"""The manager's end of the backhaul: it sends each order to its AP, and hears them all."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import simpy

from irsnet.protocol.ap.backhaul import Backhaul
from irsnet.protocol.ap.news import News, Newsroom
from irsnet.protocol.ap.node import AccessPoint
from irsnet.protocol.ap.probing import OnReport, Probe
from irsnet.protocol.messages import (
    Aim,
    Course,
    FailedTry,
    Message,
    Packet,
    ProbeOrder,
    Report,
    Retry,
    Showing,
    Silence,
    SlotBeams,
    Spare,
    Spares,
    SpeedNotice,
    Steering,
    TrainingRequest,
    checked_aim,
)
from irsnet.protocol.ports import PacketListener
from irsnet.protocol.settings import AirSettings
from irsnet.protocol.waiting import now_ns
from irsnet.radio.arrays.codebook import Beam

NO_REPORT = -1


@dataclass(slots=True, eq=False)
class Client:
    """What the manager's side knows of one user."""

    number: int
    name: str
    present: bool = False
    reported_on: int = NO_REPORT  # the sweep or probe of its latest report
    ap: int = 0  # the one that was last told to serve it
    steering: Steering | None = None  # the latest of each kind of order
    spares: Spares | None = None


class Hub:
    def __init__(
        self,
        env: simpy.Environment,
        air: AirSettings,
        aps: Sequence[AccessPoint],
        backhauls: Sequence[Backhaul],
        listener: PacketListener,
    ) -> None:
        self.clients = [Client(station.number, station.name) for station in aps[0].stations]
        self.newsroom = Newsroom(env)
        self.aps = aps
        self._env = env
        self._routes = air.routes
        self._backhauls = backhauls
        self._listener = listener
        self._numbers = itertools.count(1)
        self._swept_ns: dict[int, dict[int, int]] = {}  # by band and AP: its last sweep's end
        self._sounded_ns: list[dict[int, int]] = [{} for _ in self.clients]  # the same, by user
        self._slot_beams: dict[int, SlotBeams] = {}  # the latest, by AP

    def ap_of(self, route: int) -> AccessPoint:
        return self.aps[self._routes[route].ap]

    def lead_ns(self, route: int, symbols: int, uplink: bool = False) -> int:
        """How long from now training could start."""
        ap = self.ap_of(route)
        ready_ns = ap.prober.ready_ns(route, symbols, uplink)
        return ready_ns - now_ns(self._env) + self._backhauls[ap.number].lead_ns()

    def show(self, showing: Showing, earliest_ns: int, on_report: OnReport | None) -> Probe:
        """Its air is timed for the order's slowest way.

        APs take turns to sweep one band, and to hear the uplink pilots of one user.
        """
        ap, ordered = self.ap_of(showing.route), None
        turns = [self._sounded_ns[user] for user in showing.users] if showing.uplink else []
        if showing.in_sweep:
            turns.append(self._swept_ns.setdefault(self._routes[showing.route].band, {}))
        for ends_ns in turns:
            others_ns = (end_ns for other, end_ns in ends_ns.items() if other != ap.number)
            earliest_ns = max([earliest_ns, *others_ns])
        if (backhaul := self._backhauls[ap.number]).is_remote:
            lead_ns = self.lead_ns(showing.route, len(showing.beams), showing.uplink)
            earliest_ns = max(earliest_ns, now_ns(self._env) + lead_ns)
            ordered = backhaul.send(ProbeOrder(-1, showing))
        probe = ap.prober.show(showing, earliest_ns, on_report, ordered)
        for ends_ns in turns:
            ends_ns[ap.number] = max(probe.end_ns, ends_ns.get(ap.number, 0))
        return probe

    def steer(
        self,
        client: Client,
        aim: Aim | Course | None,
        snr: float | None,
        source: int | None,
        reason: str,
        power: float,
    ) -> None:
        """A beam of another AP hands the user over to that."""
        if aim is not None and len(self.aps) > 1:
            beam = checked_aim(aim(now_ns(self._env)), aim) if callable(aim) else aim
            client.ap = self._routes[beam.route].ap
        trained_by = client.reported_on if source is None else source
        head = client.number, next(self._numbers), client.ap
        order = Steering(*head, aim, snr, trained_by, reason, source is None, power)
        client.steering = order
        self._backhauls[client.ap].insist(order, lambda: client.steering is order)

    def reserve(self, client: Client, spares: Sequence[Spare]) -> None:
        client.spares = order = Spares(client.number, next(self._numbers), spares)
        self._backhauls[client.ap].insist(order, lambda: client.spares is order)

    def set_slot_beams(self, beams: Sequence[Beam]) -> None:
        """An AP that has none of those beams keeps its own."""
        for ap in dict.fromkeys(self._routes[beam.route].ap for beam in beams):
            self._order_slot_beams(ap, [b for b in beams if self._routes[b.route].ap == ap])

    def _order_slot_beams(self, ap: int, beams: Sequence[Beam]) -> None:
        self._slot_beams[ap] = order = SlotBeams(-1, next(self._numbers), ap, beams)
        self._backhauls[ap].insist(order, lambda: self._slot_beams[ap] is order)

    def hear(self, message: Message) -> None:
        """From any AP."""
        client = self.clients[message.user]
        match message:
            case Report(showing=showing):
                client.reported_on = showing.number
                report = message if client.present else None
                self.ap_of(showing.route).prober.hear(showing, client.name, report)
            case FailedTry(_, route, in_a_row, interfered) if client.present:
                if self.newsroom.wanted("failure"):
                    name = self._routes[route].name
                    about = News(
                        "failure", client.name, route=name, in_a_row=in_a_row, interfered=interfered
                    )
                    self.newsroom.tell(about)
            case Silence(_, Showing() as showing):
                self.ap_of(showing.route).prober.hear(showing, client.name, None)
            case Silence(_, Packet() as packet):
                self._listener.dropped(packet, "backhaul")
            case Retry(_, packet):
                self._pass_on(client, packet)
            case TrainingRequest(_, reason, sweep, served, route) if client.present:
                name = self._routes[route].name
                self.newsroom.tell(News("request", client.name, reason, served, sweep, name))
            case SpeedNotice(_, version, speed_mps) if client.present:
                self.newsroom.tell(News("speed", client.name, speed_mps=speed_mps, version=version))

    def _pass_on(self, client: Client, packet: Packet) -> None:
        """A packet's next try takes the best route but that of its last, on whichever AP."""
        ap, way, order, at_ns = client.ap, None, client.steering, now_ns(self._env)
        if order is not None and order.aim is not None:
            ways = [Spare(order.aim, order.snr, order.trained_by)]
            ways += client.spares.spares if client.spares else ()
            way = next((way for way in ways if way.at(at_ns).route != packet.route), ways[0])
            ap = self._routes[way.at(at_ns).route].ap
        retry = Retry(packet.user, packet, ap, way, 1.0 if order is None else order.power)
        self._backhauls[ap].send(retry, Silence(packet.user, packet))

    def join(self, user: int) -> None:
        client = self.clients[user]
        client.present = True
        self.newsroom.tell(News("joined", client.name))

    def leave(self, user: int) -> int:
        """Gives a number above those of all orders so far, which are now void for that user."""
        client = self.clients[user]
        client.present, client.steering, client.spares = False, None, None
        self.newsroom.tell(News("left", client.name))
        return next(self._numbers)
