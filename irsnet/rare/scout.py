"""Finds out when an episode will train, by running it first with no packets and no fading."""

import math
from dataclasses import replace

import numpy as np

from irsnet.common.arrays import Ints
from irsnet.common.records import Event, EventLog
from irsnet.common.streams import Streams
from irsnet.protocol.network import Network, Plan
from irsnet.rare.design import Span
from irsnet.rare.hops import unfaded
from irsnet.traffic.merge import merged

_STEP_NS = 250_000  # between the instants that stand for a long round of a sweep
_MOST_A_ROUND = 16


def scouted_ns(plan: Plan, span: Span) -> list[Ints]:
    """Nothing that is forced has a part in this, which keeps the weights exact."""
    members = [replace(member, link=unfaded(member.link)) for member in plan.members]
    streams = Streams(plan.streams.key("scout"))
    return trainings_ns(replace(plan, members=members, streams=streams), span)


def trainings_ns(plan: Plan, span: Span) -> list[Ints]:
    """Each user's instants of training: all near the window, and the last before on each route."""
    log = EventLog("protocol")
    idle = replace(plan, downlink_arrivals=merged([]), uplink_arrivals=merged([]), draws={})
    Network(idle, log).env.run(until=span.until_ns)
    rounds = [event for event in log.events if event["event"] in ("sweep.round", "track.probe")]
    rounds.sort(key=lambda event: event["t_ns"])
    return [
        _instants_ns([sent for sent in rounds if sent.get("user") in (None, member.name)], span)
        for member in plan.members
    ]


def _instants_ns(rounds: list[Event], span: Span) -> Ints:
    def number(event: Event) -> int:
        return int(event["sweep"] if "sweep" in event else event["probe"])

    latest = {sent["route"]: number(sent) for sent in rounds if sent["t_ns"] < span.forced_from_ns}
    instants_ns = []
    for sent in rounds:
        if sent["t_ns"] >= span.forced_from_ns or number(sent) == latest[sent["route"]]:
            count = min(_MOST_A_ROUND, math.ceil(sent["duration_ns"] / _STEP_NS))
            instants_ns += [sent["t_ns"] + sent["duration_ns"] * n // count for n in range(count)]
    return np.array(instants_ns, np.int64)
