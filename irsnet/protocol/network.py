"""Builds the nodes and joins their ports. Nothing else in the protocol imports it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from itertools import repeat
from typing import Any

import simpy

from irsnet.common.records import EventLog
from irsnet.common.streams import Streams
from irsnet.common.units import NEVER_NS
from irsnet.protocol.ap.association import Association
from irsnet.protocol.ap.backhaul import Backhaul
from irsnet.protocol.ap.hub import Hub
from irsnet.protocol.ap.interface import Ap
from irsnet.protocol.ap.node import AccessPoint, ApPorts
from irsnet.protocol.ap.routes import known_routes
from irsnet.protocol.ap.station import Station
from irsnet.protocol.guard import Guard
from irsnet.protocol.medium.air import Air, Terminal
from irsnet.protocol.medium.channel import Channel
from irsnet.protocol.medium.ledger import Ledger
from irsnet.protocol.medium.links import MessageLink
from irsnet.protocol.medium.luck import BLOCKS, Draw, fair
from irsnet.protocol.medium.phases import Phases
from irsnet.protocol.medium.pilots import Pilots, SymbolListener
from irsnet.protocol.medium.positioning import Positioning
from irsnet.protocol.medium.slots import SlotAir
from irsnet.protocol.messages import Message, Packet
from irsnet.protocol.observer.airtime import Airtime
from irsnet.protocol.observer.causes import Causes
from irsnet.protocol.observer.frame_waits import FrameWaits
from irsnet.protocol.observer.handovers import Handovers
from irsnet.protocol.observer.link_samples import LinkSamples
from irsnet.protocol.observer.message_trace import MessageTrace
from irsnet.protocol.observer.packet_trace import PacketTrace
from irsnet.protocol.observer.packets import Packets
from irsnet.protocol.observer.ssb import SsbLedger
from irsnet.protocol.observer.training import Training
from irsnet.protocol.oracle import Oracle
from irsnet.protocol.ports import Odometer
from irsnet.protocol.ranks import Rank
from irsnet.protocol.settings import (
    AirSettings,
    ContentionSettings,
    Flow,
    MacSettings,
    PositioningSettings,
    WatchSettings,
)
from irsnet.protocol.surface.controller import Controller
from irsnet.protocol.timing.links import LinkSettings
from irsnet.protocol.user.audience import audience
from irsnet.protocol.user.contender import Contender
from irsnet.protocol.user.node import User, UserPorts
from irsnet.protocol.waiting import Inbox, Latecomers, Process, now_ns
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
    backhaul: LinkSettings | None = None  # None: the manager's messages take no time
    backhaul_bits: int = 0
    contention: ContentionSettings | None = None
    positioning: PositioningSettings | None = None
    observe_period_ns: int | None = None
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
        self._low_band, self._user_inboxes = Inbox(env), [Inbox(env) for _ in names]
        self._muted: list[set[int]] = [set() for _ in names]
        self._latecomers = Latecomers(env)

        controls, surfaces = zip(*map(self._surface, range(len(plan.routes))), strict=True)
        channel = Channel([member.link for member in plan.members], surfaces, plan.air)

        airtime = Airtime(flows, plan.air, plan.counted_ns, log)
        self._trace = PacketTrace(log, flows, plan.air, plan.mac.carrier) if log.packets else None
        self._packets = self._packet_observer(channel, airtime, log)
        nr = plan.air.nr
        self._ssb = SsbLedger(nr, plan.start_ns, airtime, log) if nr and nr.has_ssb else None
        training = Training(env, plan.routes, plan.air, channel, airtime, self._ssb, log)
        self._training, self.judge = training, training.judge
        self.counters, self.rows = airtime.counters, self._packets.rows

        self._feedback = self._link("feedback", plan.feedback, [self._low_band] * len(names))
        self._notices = self._link(
            "notice", plan.feedback.notices(plan.air.feedback_bits), self._user_inboxes
        )
        audience_inbox = Inbox(env)
        self._build_medium(
            channel, airtime, audience_inbox, training.heard if log.symbols else None
        )
        self._oracle: Oracle | None = None
        # The oracle chooses among several APs as each packet arrives.
        watched = plan.manager is None and len(plan.air.aps) > 1
        arrived = self._arrived_under_oracle if watched else self._packets.arrived
        self._make = PacketMaker(list(flows.values()), plan.air.frame.decode_ns, arrived).make

        self._build_aps(controls, airtime, training)
        self._users = [self._user(number) for number in range(len(names))]
        env.process(audience(audience_inbox, self._users, self._low_band, training))

        rng = plan.streams.generator("manager")
        routes = known_routes(
            plan.routes, plan.installed_directions, channel.grids, plan.min_range_m
        )
        ap = Ap(env, self._hub, plan.air, routes, rng, training, self.guard, self._positioning())
        if (manager := plan.manager) is None:
            truth = channel, plan.mac, plan.control.loss, plan.oracle_period_ns
            self._oracle = Oracle(ap, self._hub.aps, self._association, *truth)
            manager = self._oracle.run
        env.process(manager(ap))
        stays = [member.stays for member in plan.members]
        moves = self._join, self._leave
        lots = plan.streams.scalars("order of requests")
        env.process(
            happenings(env, stays, plan.uplink_arrivals, *moves, self._make, self._offer, lots)
        )
        if len(self._hub.aps) > 1:
            env.process(self._association.deliver(plan.downlink_arrivals, self._make))
        self.links = LinkSamples(env, plan.mac, channel, self.station, airtime)
        if plan.observe_period_ns is not None:
            env.process(self.links.run(plan.observe_period_ns, plan.streams.scalars("observer")))

    def station(self, user: int) -> Station:
        """What the AP that serves a user knows of it."""
        return self._association.serving[user].stations[user]

    def is_probing(self) -> bool:
        return any(ap.prober.busy for ap in self._hub.aps)

    def _positioning(self) -> Positioning | None:
        if (settings := self._plan.positioning) is None:
            return None
        paths = [member.link.path for member in self._plan.members]
        return Positioning(
            self.env, settings, self._names, paths, self._air.since_ns, self._plan.streams
        )

    def _arrived_under_oracle(self, packet: Packet) -> None:
        assert self._oracle is not None
        self._packets.arrived(packet)
        self._oracle.arrived(packet)

    def _packet_observer(self, channel: Channel, airtime: Airtime, log: EventLog) -> Packets:
        plan, flows, waits = self._plan, list(self._flows.values()), None
        causes = Causes(plan.mac, flows, channel, airtime)
        if (nr := plan.air.nr) is not None:
            waits = FrameWaits(nr, plan.air, plan.control, flows, airtime, causes.beam_since_ns)
        watchers = airtime, causes, Handovers(airtime, log), self._trace, waits
        times_ns = plan.air.frame.decode_ns, plan.end_ns
        return Packets(self.env, plan.mac.max_transmissions, *watchers, *times_ns)

    def _link(
        self, name: str, settings: LinkSettings, inboxes: Sequence[Inbox], **place: Any
    ) -> MessageLink:
        """`place` tells it from other links of that name."""
        names, streams = [*self._names, ""], self._plan.streams  # user -1 is nobody in particular
        listener = None if self._messages is None else partial(self._messages.copy, name, place)
        return MessageLink(
            self.env,
            settings,
            inboxes,
            lambda n: streams.scalars(name, *place.values(), names[n]),
            self._plan.draws.get(name, fair),
            listener,
        )

    def _surface(self, number: int) -> tuple[MessageLink, Controller | None]:
        """The link to a route's controller, and that controller if the route has a surface."""
        air, inbox = self._plan.air, Inbox(self.env)
        route, inboxes = air.routes[number], [inbox] * (len(self._names) + 1)
        link = self._link("control", self._plan.control, inboxes, route=route.name)
        if not route.surface:
            return link, None
        messages, remembers = self._messages, air.shares_band(number)
        listener = None if messages is None else partial(messages.configured, route.name)
        return link, Controller(self.env, inbox, route.switch_ns, listener, remembers=remembers)

    def _build_medium(
        self,
        channel: Channel,
        airtime: Airtime,
        audience_inbox: Inbox,
        heard: SymbolListener | None,
    ) -> None:
        env, plan, names, streams = self.env, self._plan, self._names, self._plan.streams
        flows = list(self._flows.values())
        ledger = Ledger(env, plan.air, channel, flows)
        sent_after_ns = plan.air.frame.answer_ns + plan.feedback.sending_ns(plan.air.feedback_bits)
        terminals = [
            Terminal(inbox, member.flow, streams.scalars("decoding", member.name), muted)
            for inbox, member, muted in zip(
                self._user_inboxes, plan.members, self._muted, strict=True
            )
        ]
        self._air = Air(
            env,
            plan.mac,
            plan.air,
            channel,
            ledger,
            self._low_band,
            lambda end_ns: plan.feedback.latest_ns(end_ns + sent_after_ns),
            terminals,
            plan.draws.get(BLOCKS, fair),
            self._packets,
        )
        noises = [streams.generator("training noise", name) for name in names]
        phases = Phases(
            plan.air.phase_coherence_ns, lambda user: streams.scalars("pilot phase", names[user])
        )
        jitters = cache(lambda user: streams.generator("gain jitter", names[user]))
        draws, told = (noises, jitters, phases), (audience_inbox, airtime.pilots_sent, heard)
        self._pilots = Pilots(env, plan.air, channel, ledger, flows, *draws, *told)
        if plan.contention is not None:
            settings = plan.air, plan.mac, plan.contention, self._notices.settings
            ends = self._low_band, terminals, self._latecomers, self._packets
            self._slots = SlotAir(env, *settings, channel, ledger, *ends)

    def _build_aps(
        self, controls: Sequence[MessageLink], airtime: Airtime, training: Training
    ) -> None:
        env, plan, numbers = self.env, self._plan, range(len(self._plan.air.aps) or 1)
        # The oracle's tries are tied to no route.
        mac = plan.mac if plan.manager else replace(plan.mac, retry_other=True)
        aps = []
        for number in numbers:
            ports = ApPorts(
                radio=self._air,
                pilots=self._pilots.send,
                controls={n: controls[n] for n, r in enumerate(plan.air.routes) if r.ap == number},
                notices=self._notices,
                backhaul=self._backhaul("news", airtime, number, lambda news: self._hub.hear(news)),
                configure=lambda shift: self._user_inboxes[shift.user].put(shift),
                arrivals=plan.downlink_arrivals if len(numbers) == 1 else repeat((NEVER_NS, -1, 0)),
                new_packet=self._make,
                latecomers=self._latecomers,
                packet_listener=self._packets,
                air_listener=airtime,
                training_listener=training,
            )
            settings = plan.air, mac, plan.rank, self._flows
            aps.append(AccessPoint(env, number, *settings, ports, tells_outcomes=plan.watch.judges))
        self._association = Association(env, plan.air, aps, self._low_band, self._packets)
        orders = [self._backhaul("orders", airtime, n, self._association.obey) for n in numbers]
        self._hub: Hub = Hub(env, plan.air, aps, orders, self._packets)
        if plan.contention is not None:
            for ap in aps:
                ap.share_slots(plan.contention, self._slots)

    def _backhaul(
        self, name: str, airtime: Airtime, ap: int, receive: Callable[[Message], None]
    ) -> Backhaul:
        """One direction, for one AP. The oracle needs no messages."""
        plan, link = self._plan, None
        if plan.backhaul is not None and plan.manager is not None:
            inbox = Inbox(self.env)
            self.env.process(inbox.pass_to(receive))
            inboxes = [inbox] * (len(self._names) + 1)
            link = self._link(name, plan.backhaul, inboxes, **airtime.aps[ap].fields)
        return Backhaul(self.env, link, plan.backhaul_bits, receive)

    def _user(self, number: int) -> User:
        env, plan, member = self.env, self._plan, self._plan.members[number]
        ports = UserPorts(
            inbox=self._user_inboxes[number],
            radio=self._air,
            sound=self._pilots.sound,
            muted=self._muted[number],
            feedback=self._feedback,
            book_report=lambda route, *report: self._hub.ap_of(route).prober.book_report(*report),
            odometer=member.odometer,
            new_packet=self._make,
            listener=self._packets,
        )
        contender = None
        if plan.contention is not None and member.flow.access == "contention":
            rng = plan.streams.scalars("contention", member.name)
            rules = member.flow, plan.air.frame, plan.mac, plan.contention
            contender = Contender(env, number, *rules, rng, self._make, self._packets, self._slots)
        settings = plan.air, plan.mac, plan.watch, self._association.grant_lead_ns
        return User(env, number, member.flow, *settings, ports, contender)

    def _join(self, user: int) -> None:
        if self._messages is not None:
            self._messages.presence(user, now_ns(self.env), joined=True)
        self._air.since_ns[user] = now_ns(self.env)
        self._packets.joined(user)
        self._users[user].join()
        self._association.join(user)
        self._hub.join(user)

    def _leave(self, user: int) -> None:
        self._air.since_ns[user] = NEVER_NS
        self._users[user].leave()
        self._association.leave(user)
        self._association.void(user, self._hub.leave(user))
        self._packets.left(user)
        self._training.steered(user, None, 0)
        if self._messages is not None:
            self._messages.presence(user, now_ns(self.env), joined=False)

    def _offer(self, packet: Packet) -> None:
        self._users[packet.user].uplink.offer(packet)

    def settled_ns(self) -> int:
        """Bring the trace up to date. No event before the time that it gives is still to come."""
        at_ns = now_ns(self.env)
        if self._ssb is not None:
            self._ssb.trace_until(at_ns)
        at_ns = min(at_ns, self._pilots.settled_ns())
        return at_ns if self._trace is None else self._trace.settled_ns(at_ns)

    def finish(self) -> None:
        self._packets.close()
        if self._ssb is not None:
            self._ssb.close(now_ns(self.env))
        self._training.close()
        self.links.close()
