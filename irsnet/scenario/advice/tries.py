"""How many tries a packet gets before its deadline, found by a short rehearsal of the protocol.

The rehearsal has the scenario's traffic, delays and MAC, with the oracle, one route, no lost
messages and a channel that never changes. Some packets are made too large for any try to be
decoded. The trace then shows how often, and when, the protocol tried them.
"""

import itertools
import math
import random
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, cast

import numpy as np

from irsnet.common.arrays import Floats
from irsnet.common.records import ROW, EventLog
from irsnet.common.units import NEVER_NS, NS_PER_S
from irsnet.protocol.network import Network, Plan
from irsnet.radio.arrays.route import Route
from irsnet.radio.channel.link import Link
from irsnet.scenario.advice.fade_losses import MOST_TRIES
from irsnet.scenario.build import timing
from irsnet.scenario.build.plan import build_plan
from irsnet.scenario.plugins.custom import NOTHING_CUSTOM
from irsnet.scenario.schema.model import Group, Scenario, unchecked
from irsnet.scenario.schema.traffic import Traffic
from irsnet.traffic.merge import Arrival

_MOST_USERS = 24
_REHEARSALS = 8  # each draws the phases of periodic traffic anew
_DOOMED_PACKETS = 128  # wanted of all rehearsals, within the next two limits
_MOST_PACKETS = 1024
_MOST_EVENTS = 3000  # packets and configured grants
_LEAST_PACKETS = 16  # doomed ones, which are enough if all have time to spare
_LENGTHS_S = 1e-6, 1e3  # the least and the most that one rehearsal lasts
_LEAD_IN = 0.25  # the share of a rehearsal in which surfaces turn and queues fill
_DOOMED_BYTES = 1 << 50
_STRONG_SNR = 1e100


@dataclass(frozen=True)
class Tries:
    shares: Floats  # [n] is the share of packets that have time for n tries, from 0 on
    step_s: float  # the mean time from the start of one try to that of the next


class _Doomed(NamedTuple):
    user: str
    starts_ns: list[int]  # of its tries that ended by its deadline
    in_good_time: bool  # whether all that are allowed ended within half the time to it


class _StrongLink:
    """Takes the place of a `Link`, as far as the oracle asks one."""

    wideband = False

    def best_snr(self, *_: Any, **__: Any) -> float:
        return _STRONG_SNR

    best_snrs = best_snr


def rehearse_routes(
    scenario: Scenario, routes: Sequence[Route], users: Mapping[Traffic, float]
) -> list[dict[Traffic, Tries]]:
    """Each route on its own. Those whose surfaces are commanded alike share one rehearsal."""
    timings = [
        replace(route, name="", ap=0, band=0)
        for route in timing.air_settings(scenario, routes).routes
    ]
    distinct = dict(zip(timings, routes, strict=True))
    rehearsed = {alike: _rehearse(scenario, route, users) for alike, route in distinct.items()}
    return [rehearsed[alike] for alike in timings]


def _rehearse(
    scenario: Scenario, route: Route, users: Mapping[Traffic, float]
) -> dict[Traffic, Tries]:
    """The tries of each kind of traffic, if so many users have it.

    A kind too sparse to show among the others is rehearsed alone, and left out if that fails too.
    """
    scale = min(1, _MOST_USERS / sum(users.values()))
    rehearsed = _together(
        scenario, route, {kind: max(1, round(n * scale)) for kind, n in users.items()}
    )
    for kind in users:
        if kind not in rehearsed and len(users) > 1:
            rehearsed |= _together(scenario, route, {kind: 1})
    return rehearsed


def _together(scenario: Scenario, route: Route, users: dict[Traffic, int]) -> dict[Traffic, Tries]:
    kinds, allowed = list(users), min(scenario.mac.max_transmissions, MOST_TRIES + 1)
    doomed_share = 1 / (1 + 4 * (allowed - 1))  # so that their retries add little to the load
    duration_s = min(
        min(_DOOMED_PACKETS / doomed_share, _MOST_PACKETS)
        / sum(kind.mean_rate_pps() * count for kind, count in users.items()),
        _MOST_EVENTS / sum(kind.events_per_s() * count for kind, count in users.items()),
    )
    bare = _bare(scenario, users, allowed, np.clip(duration_s / _REHEARSALS, *_LENGTHS_S).item())
    doomed: list[_Doomed] = []
    frame = timing.nr_frame(scenario)
    for number in range(_REHEARSALS):
        # They are short, so each meets another stretch of an NR frame with its SSB bursts.
        from_ns = 0 if frame is None else frame.period_ns * number // _REHEARSALS
        doomed += _doomed_tries(_plan(bare, route, number, doomed_share, from_ns))
        if len(doomed) >= _LEAST_PACKETS and all(packet.in_good_time for packet in doomed):
            break
    starts_ns: defaultdict[Traffic, list[list[int]]] = defaultdict(list)
    for packet in doomed:
        starts_ns[kinds[int(packet.user.partition("/")[0])]].append(packet.starts_ns)
    return {kind: _summed_up(packets) for kind, packets in starts_ns.items()}


def _bare(scenario: Scenario, users: dict[Traffic, int], tries: int, duration_s: float) -> Scenario:
    """The scenario with nothing but what sets the timing. Its groups are numbered."""
    groups = {
        str(number): Group.model_validate({"count": count}).model_copy(update={"traffic": kind})
        for number, (kind, count) in enumerate(users.items())
    }
    changes: dict[str, dict[str, Any]] = {
        "training": {"scheme": "oracle"},
        "channel": {"fading": "none"},
        "control": {"loss": 0.0},
        "feedback": {"loss": 0.0},
        "mac": {"max_transmissions": tries},
    }
    tables = {key: getattr(scenario, key).model_copy(update=new) for key, new in changes.items()}
    # The seed is fixed, so that the floor of a scenario whose paths are given has one value.
    fixed = {"seed": 0, "duration_s": duration_s, "warmup_s": 0.0, "blockers": {}, "outages": {}}
    return unchecked(scenario, users=groups, positioning=None, observe=None, **tables, **fixed)


def _plan(bare: Scenario, route: Route, number: int, doomed_share: float, from_ns: int) -> Plan:
    bare = unchecked(bare, duration_s=bare.duration_s + from_ns / NS_PER_S)
    plan, routes = build_plan(bare, number, NOTHING_CUSTOM), [replace(route, number=0)]
    rng, link = random.Random(number), cast(Link, _StrongLink())

    def doom(arrivals: Iterator[Arrival]) -> Iterator[Arrival]:
        later = itertools.dropwhile(lambda arrival: arrival[0] < from_ns, arrivals)
        for t_ns, user, bits in itertools.islice(later, _MOST_PACKETS):
            doomed = (
                t_ns - from_ns >= _LEAD_IN * (plan.end_ns - from_ns) and rng.random() < doomed_share
            )
            yield t_ns, user, 8 * _DOOMED_BYTES if doomed else bits
        yield NEVER_NS, -1, 0

    return replace(
        plan,
        routes=routes,
        air=timing.air_settings(bare, routes),
        # Packets stop at the plan's end, but the users stay until all are settled.
        members=[replace(user, link=link, stays=[(0, NEVER_NS)]) for user in plan.members],
        downlink_arrivals=doom(plan.downlink_arrivals),
        uplink_arrivals=doom(plan.uplink_arrivals),
    )


def _doomed_tries(plan: Plan) -> Iterator[_Doomed]:
    log = EventLog("packet")
    network = Network(replace(plan, end_ns=NEVER_NS), log)
    network.env.run(until=plan.end_ns)
    arrived = [event for event in log.events if event["event"] == "packet.arrived"]
    for doublings in range(-4, 20):
        settled = len(network.rows) == len(arrived) * ROW.itemsize
        if not settled and len(log.events) < 10 * _MOST_EVENTS:
            network.env.run(until=network.env.now + math.ceil(plan.end_ns * 2**doublings))
    sent: defaultdict[int, list[tuple[int, int]]] = defaultdict(list)
    for event in log.events:
        if event["event"] == "packet.sent":
            decoded_ns = event["t_ns"] + event["duration_ns"] + plan.air.frame.decode_ns
            sent[event["packet"]].append((event["t_ns"], decoded_ns))
    for event in arrived:
        if event["bytes"] == _DOOMED_BYTES:
            tries, deadline_ns = sent[event["packet"]], event["deadline_ns"] or NEVER_NS
            early = sum(end_ns <= (event["t_ns"] + deadline_ns) // 2 for _, end_ns in tries)
            starts_ns = [start_ns for start_ns, end_ns in tries if end_ns <= deadline_ns]
            yield _Doomed(event["user"], starts_ns, early == plan.mac.max_transmissions)


def _summed_up(starts_ns: list[list[int]]) -> Tries:
    counts = np.bincount([len(starts) for starts in starts_ns])
    steps_ns = [b - a for starts in starts_ns for a, b in itertools.pairwise(starts)]
    return Tries(counts / counts.sum(), sum(steps_ns) / max(1, len(steps_ns)) / NS_PER_S)
