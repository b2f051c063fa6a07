"""Runs a manager on *drops*: users who stand still, have no traffic and keep one fade.

A drop ends at the manager's first rest, when every user has a beam and no probe is under way.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from irsnet.common.arrays import Complexes, Floats
from irsnet.common.errors import warn
from irsnet.common.records import EventLog
from irsnet.common.streams import Streams
from irsnet.common.units import NEVER_NS, NS_PER_S
from irsnet.experiment.replication import blaming_manager, running, tidily
from irsnet.mobility.track import Track
from irsnet.protocol.network import Member, Network, Plan
from irsnet.protocol.settings import Flow
from irsnet.protocol.waiting import now_ns
from irsnet.radio.arrays.codebook import Beam
from irsnet.radio.channel.fading import rician, side_by_side
from irsnet.radio.channel.hops import Fader
from irsnet.radio.channel.link import Link
from irsnet.radio.channel.scene import Scene
from irsnet.radio.channel.site import Site
from irsnet.scenario.build import management, timing
from irsnet.scenario.build.plan import build_plan
from irsnet.scenario.plugins.custom import NOTHING_CUSTOM
from irsnet.scenario.schema.model import Scenario
from irsnet.scenario.schema.traffic import Flow as FlowTable
from irsnet.traffic.merge import merged

SURFACES_DRAWN = 30  # a surface's flaws, or a random codebook, are drawn about this many times


class _Dropped(NamedTuple):
    name: str
    position_m: Floats
    gains: Mapping[Fader, Complexes]


def fading_streams(scene: Scene, seed: int) -> dict[Fader, np.random.Generator]:
    """Each is read on from user to user, so that how they are grouped changes no draw."""
    streams = Streams(seed)
    return {f: streams.generator("fading", int(not f.first_hop), *f.name) for f in scene.faders}


def measure_manager(
    scenario: Scenario, site: Site, groups_m: dict[str, Floats], trials: int, snrs: Sequence[float]
) -> Floats:
    """For each SNR, the sums over all users of successes, rates and training symbols."""
    site = replace(site, racks=(), walls=tuple(replace(wall, loss_db=0) for wall in site.walls))
    scene, base = Scene(site), _base_plan(scenario, site)
    sums = np.zeros((len(snrs), 4))
    for trial, users in enumerate(_drops(scene, scenario.seed, groups_m, trials)):
        streams = Streams(scenario.seed, trial)
        if site.flaws and trial % -(-trials // SURFACES_DRAWN) == 0:
            scene = Scene(replace(site, streams=streams))
        for row, snr in enumerate(snrs if users else ()):
            plan = replace(
                base,
                manager=management.build_manager(scenario, site, streams, NOTHING_CUSTOM),
                members=[_member(scenario, scene, user, snr, base.end_ns) for user in users],
                downlink_arrivals=merged([]),
                uplink_arrivals=merged([]),
                streams=streams,
            )
            sums[row] += tidily(partial(_play, scenario, plan))
    if restless := sums[:, 3].sum() / (trials * len(snrs)):
        warn(
            f"In {restless:.1%} of the drops, the manager had not come to rest with a beam for "
            "each user by duration_s. Their users count with the beams that they had then."
        )
    return sums[:, :3]


def _base_plan(scenario: Scenario, site: Site) -> Plan:
    plan = build_plan(scenario, 0, NOTHING_CUSTOM)
    air = timing.air_settings(scenario, site.routes)
    # A drop ends at the manager's last order, which must not then be on a backhaul.
    plan = replace(plan, backhaul=None, contention=None, observe_period_ns=None)
    return replace(plan, warmup_ns=0, air=air, routes=site.routes)


def _drops(
    scene: Scene, seed: int, groups_m: dict[str, Floats], trials: int
) -> Iterator[list[_Dropped]]:
    rngs = fading_streams(scene, seed)
    parts_m = {group: np.array_split(places_m, trials) for group, places_m in groups_m.items()}
    for trial in range(trials):
        yield [
            _Dropped(
                f"{group}/{number}",
                position_m,
                {fader: rician(rng, fader.k_db, (1, fader.gains)) for fader, rng in rngs.items()},
            )
            for group, by_trial_m in parts_m.items()
            for number, position_m in enumerate(by_trial_m[trial])
        ]


def _member(scenario: Scenario, scene: Scene, user: _Dropped, snr: float, end_ns: int) -> Member:
    """Its antenna's gain gives it that mean SNR on aligned beams, in either direction."""
    track = Track.through(np.zeros(1), user.position_m[None])
    gain = snr / (float(scene.site.routes[0].mean_snr(user.position_m.tolist())) or 1)
    first_hops = {fader: gains[0] for fader, gains in user.gains.items()}
    link = Link(scene, user.name, track, first_hops, (), Streams(scenario.seed), gain)
    link = link.with_fadings({fader: side_by_side([gains]) for fader, gains in user.gains.items()})
    table = scenario.users[user.name.partition("/")[0]].traffic or FlowTable.model_validate({})
    flow = Flow(8 * table.bytes, NEVER_NS, False, "downlink", 0, 0, uplink_ratios=[1.0])
    return Member(user.name, [(0, end_ns)], flow, link, track)


def _play(scenario: Scenario, plan: Plan) -> tuple[int, float, int, bool]:
    """A drop's successes, rates and symbols, and whether it was cut off."""
    network = Network(plan, EventLog("off"))
    env, users = network.env, range(len(plan.members))

    def rests() -> bool:
        instant_is_over = env.peek() > env.now
        served = all(network.station(user).beam is not None for user in users)
        return instant_is_over and served and not network.is_probing()

    with running(network), blaming_manager(scenario.training):
        while env.peek() < plan.end_ns and not rests():
            env.step()
        network.links.sample()
        beams = [network.station(user).peek(now_ns(env)) for user in users]
    successes = sum(
        isinstance(beam, Beam) and network.judge.steered(user, beam, env.now / NS_PER_S)
        for user, beam in enumerate(beams)
    )
    rate = sum(sums.rate_bps_hz for sums in network.links.sums)
    symbols = sum(user.training_symbols for user in network.counters.users.values())
    return successes, rate, symbols, not rests()
