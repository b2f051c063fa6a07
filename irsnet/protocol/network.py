"""Builds the nodes and joins their ports. Nothing else in the protocol imports it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial

import simpy

from irsnet.common.records import EventLog
from irsnet.common.streams import Streams
from irsnet.common.units import NEVER_NS
from irsnet.protocol.ap.interface import Ap
from irsnet.protocol.ap.node import AccessPoint, ApPorts
from irsnet.protocol.ap.routes import known_routes
from irsnet.protocol.guard import Guard
from irsnet.protocol.medium.air import Air, Terminal
from irsnet.protocol.medium.channel import Channel, Surface
from irsnet.protocol.medium.links import MessageLink
from irsnet.protocol.medium.luck import BLOCKS, Draw, fair
from irsnet.protocol.medium.pilots import Pilots
from irsnet.protocol.messages import Packet
from irsnet.protocol.observer.airtime import Airtime
from irsnet.protocol.observer.causes import Causes
from irsnet.protocol.observer.frame_waits import FrameWaits
from irsnet.protocol.observer.handovers import Handovers
from irsnet.protocol.observer.message_trace import MessageTrace
from irsnet.protocol.observer.packet_trace import PacketTrace
from irsnet.protocol.observer.packets import Packets
from irsnet.protocol.observer.ssb import SsbLedger
from irsnet.protocol.observer.training import Training
from irsnet.protocol.oracle import Oracle
from irsnet.protocol.ports import Odometer
from irsnet.protocol.ranks import Rank
from irsnet.protocol.settings import AirSettings, Flow, MacSettings, WatchSettings
from irsnet.protocol.surface.controller import Controller
from irsnet.protocol.timing.links import LinkSettings
from irsnet.protocol.user.audience import audience
from irsnet.protocol.user.node import User, UserPorts
from irsnet.protocol.waiting import Inbox, Process, now_ns
from irsnet.protocol.world import PacketMaker, happenings
from irsnet.radio.arrays.route import Route
from irsnet.radio.channel.link import Link
from irsnet.traffic.merge import Arrival, Stays

Manager = Callable[[Ap], Process]


@dataclass(frozen=True)
class Member:
    name: str
    stays: Stays
    flow: Flow
    link: Link
    odometer: Odometer


@dataclass(frozen=True)
class Plan:
    """Everything that one run needs."""

    warmup_ns: int
    end_ns: int
    air: AirSettings
    mac: MacSettings
    control: LinkSettings
    feedback: LinkSettings
    watch: WatchSettings
    routes: Sequence[Route]
    installed_directions: Sequence[float]  # of the AP's beam toward each route's surface
    min_range_m: float  # the nearest that a manager looks for users
    manager: Manager | None  # None for the oracle
    guarded: bool  # whether a user wrote that
    oracle_period_ns: int | None
    rank: Rank
    members: Sequence[Member]
    downlink_arrivals: Iterator[Arrival]
    uplink_arrivals: Iterator[Arrival]
    streams: Streams
    # An episode starts its clock late, stops counting before its end, and has unfair draws.
    start_ns: int = 0
    counted_until_ns: int = NEVER_NS
    draws: Mapping[str, Draw] = field(default_factory=dict)

    @property
    def counted_ns(self) -> range:
        return range(self.warmup_ns, min(self.end_ns, self.counted_until_ns))


class Network:
    """Run `env` in any way, and call `finish` at the plan's end."""

    def __init__(self, plan: Plan, log: EventLog) -> None:
        self.env = env = simpy.Environment(plan.start_ns)
        self.guard = Guard(env, len(plan.members)) if plan.guarded else None
        self._plan = plan
        self._names = names = [member.name for member in plan.members]
        self._flows = flows = {member.name: member.flow for member in plan.members}
        self._messages = MessageTrace(log, names) if log.protocol else None
        self._ap_inbox, self._user_inboxes = Inbox(env), [Inbox(env) for _ in names]
        self._muted: list[set[int]] = [set() for _ in names]

        controls, surfaces = zip(*map(self._surface, range(len(plan.routes))), strict=True)
        grids = [route.grid for route in plan.air.routes]
        channel = Channel([member.link for member in plan.members], surfaces, grids)

        airtime = Airtime(names, [route.name for route in plan.routes], plan.counted_ns, log)
        self._trace = (
            PacketTrace(log, flows, airtime.routes, plan.mac.carrier) if log.packets else None
        )
        self._packets = self._packet_observer(channel, airtime, log)
        nr = plan.air.nr
        self._ssb = SsbLedger(nr, plan.start_ns, airtime, log) if nr and nr.has_ssb else None
        training = Training(env, plan.routes, plan.air, channel, airtime, self._ssb, log)
        self.counters, self.rows = airtime.counters, self._packets.rows

        self._feedback = self._link("feedback", plan.feedback, [self._ap_inbox] * len(names))
        notices = self._link(
            "notice", plan.feedback.notices(plan.air.feedback_bits), self._user_inboxes
        )
        self._air = self._build_air(channel)
        audience_inbox = Inbox(env)
        noises = [plan.streams.generator("training noise", name) for name in names]
        heard = training.heard if log.symbols else None
        phases = cache(lambda user: plan.streams.scalars("pilot phase", names[user]))
        jitters = cache(lambda user: plan.streams.generator("gain jitter", names[user]))
        draws = noises, jitters, lambda user: phases(user).random()
        pilots = Pilots(env, plan.air, channel, *draws, audience_inbox, heard)
        self._make = PacketMaker(
            list(flows.values()), plan.air.frame.decode_ns, self._packets.arrived
        ).make

        ports = ApPorts(
            inbox=self._ap_inbox,
            radio=self._air,
            pilots=pilots.send,
            controls=controls,
            notices=notices,
            configure=lambda shift: self._user_inboxes[shift.user].put(shift),
            arrivals=plan.downlink_arrivals,
            new_packet=self._make,
            packet_listener=self._packets,
            air_listener=airtime,
            training_listener=training,
        )
        tells = plan.watch.judges
        self._ap = AccessPoint(
            env, plan.air, plan.mac, plan.rank, flows, ports, tells_outcomes=tells
        )
        self._users = [self._user(number) for number in range(len(names))]
        env.process(audience(audience_inbox, self._users, self._ap_inbox, training))

        rng = plan.streams.generator("manager")
        routes = known_routes(plan.routes, plan.installed_directions, grids, plan.min_range_m)
        ap = Ap(env, self._ap, plan.air, routes, rng, training, self.guard)
        if (manager := plan.manager) is None:
            loss, period_ns = plan.control.loss, plan.oracle_period_ns
            manager = Oracle(self._ap, channel, plan.mac, loss, period_ns).run
        env.process(manager(ap))
        stays = [member.stays for member in plan.members]
        moves = self._join, self._leave
        lots = plan.streams.scalars("order of requests")
        env.process(
            happenings(env, stays, plan.uplink_arrivals, *moves, self._make, self._offer, lots)
        )

    def _packet_observer(self, channel: Channel, airtime: Airtime, log: EventLog) -> Packets:
        plan, flows, waits = self._plan, list(self._flows.values()), None
        causes = Causes(plan.mac, flows, channel, airtime)
        if (nr := plan.air.nr) is not None:
            waits = FrameWaits(nr, plan.air, plan.control, flows, airtime, causes.beam_since_ns)
        watchers = airtime, causes, Handovers(airtime, log), self._trace, waits
        times_ns = plan.air.frame.decode_ns, plan.end_ns
        return Packets(self.env, plan.mac.max_transmissions, *watchers, *times_ns)

    def _link(
        self,
        name: str,
        settings: LinkSettings,
        inboxes: Sequence[Inbox],
        route: str | None = None,
    ) -> MessageLink:
        names, streams = [*self._names, ""], self._plan.streams  # user -1 is nobody in particular
        listener = None if self._messages is None else partial(self._messages.copy, name, route)
        own = () if route is None else (route,)
        return MessageLink(
            self.env,
            settings,
            inboxes,
            lambda n: streams.scalars(name, *own, names[n]),
            self._plan.draws.get(name, fair),
            listener,
        )

    def _surface(self, number: int) -> tuple[MessageLink, Surface | None]:
        """The link to a route's controller, and the way to see what its surface shows."""
        route, inbox = self._plan.air.routes[number], Inbox(self.env)
        link = self._link(
            "control", self._plan.control, [inbox] * (len(self._names) + 1), route.name
        )
        if not route.surface:
            return link, None
        messages = self._messages
        listener = None if messages is None else partial(messages.configured, route.name)
        return link, Controller(self.env, inbox, route.switch_ns, listener).showing

    def _build_air(self, channel: Channel) -> Air:
        plan = self._plan
        sent_after_ns = plan.air.frame.answer_ns + plan.feedback.sending_ns(plan.air.feedback_bits)
        terminals = [
            Terminal(inbox, member.flow, plan.streams.scalars("decoding", member.name), muted)
            for inbox, member, muted in zip(
                self._user_inboxes, plan.members, self._muted, strict=True
            )
        ]
        return Air(
            self.env,
            plan.mac,
            plan.air.frame,
            channel,
            self._ap_inbox,
            lambda end_ns: plan.feedback.latest_ns(end_ns + sent_after_ns),
            terminals,
            plan.draws.get(BLOCKS, fair),
            self._packets,
        )

    def _user(self, number: int) -> User:
        plan, member = self._plan, self._plan.members[number]
        ports = UserPorts(
            inbox=self._user_inboxes[number],
            radio=self._air,
            muted=self._muted[number],
            feedback=self._feedback,
            book_report=self._ap.prober.book_report,
            odometer=member.odometer,
            new_packet=self._make,
            listener=self._packets,
        )
        lead_ns = self._ap.grants.lead_ns
        return User(self.env, number, member.flow, plan.air, plan.mac, plan.watch, lead_ns, ports)

    def _join(self, user: int) -> None:
        if self._messages is not None:
            self._messages.presence(user, now_ns(self.env), joined=True)
        self._air.since_ns[user] = now_ns(self.env)
        self._packets.joined(user)
        self._users[user].join()
        self._ap.join(user)

    def _leave(self, user: int) -> None:
        self._air.since_ns[user] = NEVER_NS
        self._users[user].leave()
        self._ap.leave(user)
        self._packets.left(user)
        if self._messages is not None:
            self._messages.presence(user, now_ns(self.env), joined=False)

    def _offer(self, packet: Packet) -> None:
        self._users[packet.user].uplink.offer(packet)

    def settled_ns(self) -> int:
        """Bring the trace up to date. No event before the time that it gives is still to come."""
        at_ns = now_ns(self.env)
        if self._ssb is not None:
            self._ssb.trace_until(at_ns)
        return at_ns if self._trace is None else self._trace.settled_ns(at_ns)

    def finish(self) -> None:
        self._packets.close()
        if self._ssb is not None:
            self._ssb.close(now_ns(self.env))
