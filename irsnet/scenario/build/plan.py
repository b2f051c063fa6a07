"""Builds all that one replication of a scenario needs."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from irsnet.common.arrays import Ints
from irsnet.common.streams import Streams
from irsnet.common.units import NEVER_NS, ns_from_ms, ns_from_s
from irsnet.mobility.track import Track
from irsnet.protocol.network import Member, Plan
from irsnet.protocol.ranks import RANKS
from irsnet.protocol.settings import Access, Flow, PositioningSettings
from irsnet.radio.channel.site import Site
from irsnet.scenario.build import contention, management, timing, used_code
from irsnet.scenario.build.feasibility import blaming, check_size
from irsnet.scenario.build.installed_beam import installed_direction
from irsnet.scenario.build.paths import blocker_tracks, user_tracks
from irsnet.scenario.build.shared_clock import on_one_clock
from irsnet.scenario.build.site import build_links, build_site
from irsnet.scenario.plugins import registry
from irsnet.scenario.plugins.custom import Custom
from irsnet.scenario.schema import traffic
from irsnet.scenario.schema.model import Group, Scenario, origin
from irsnet.traffic import merge, sources


def build_plan(
    scenario: Scenario, replication: int, custom: Custom, codebooks_of: int | None = None
) -> Plan:
    """`codebooks_of` is another replication, whose random codebooks it takes."""
    scenario, custom = on_one_clock(scenario), used_code.with_plugin(scenario, custom)
    streams = Streams(scenario.seed, replication)
    site = replace(build_site(scenario), streams=streams)
    codebooks = streams if codebooks_of is None else Streams(scenario.seed, codebooks_of)
    tracks, blockers = user_tracks(scenario, streams, custom), blocker_tracks(scenario, streams)
    groups = {user: user.partition("/")[0] for user in tracks}
    with blaming(origin(scenario).label):
        check_size(scenario, site, Counter(groups.values()))
        links = build_links(scenario, site, streams, tracks, blockers)
    for name, group in scenario.users.items():
        if isinstance(group.traffic, traffic.Recorded):
            with blaming(f"{origin(scenario).label}: users.{name}.traffic"):
                group.traffic.check_users([user for user in tracks if groups[user] == name])

    members: list[Member] = []
    downlink: list[Iterator[Ints]] = []
    uplink: list[Iterator[Ints]] = []
    for user, track in tracks.items():
        group, own = scenario.users[groups[user]], custom.traffic.get(groups[user])
        if not (stays := _stays(scenario, track)):
            continue
        flow = _flow(scenario, site, group, streams, user, custom=own is not None)
        blocks = arrival_blocks(scenario, custom, streams, user)
        arrivals = merge.while_present(blocks, len(members), flow.bits, stays)
        (downlink if flow.access == "downlink" else uplink).append(arrivals)
        members.append(Member(user, stays, flow, links[user], track))

    backhaul, observe = scenario.backhaul, scenario.observe
    return Plan(
        warmup_ns=ns_from_s(scenario.warmup_s),
        end_ns=ns_from_s(scenario.duration_s),
        air=timing.air_settings(scenario, site.routes),
        mac=timing.mac_settings(scenario),
        control=timing.link_settings(scenario, scenario.control),
        feedback=timing.link_settings(scenario, scenario.feedback),
        watch=management.watch_settings(scenario, custom),
        routes=site.routes,
        installed_directions=[installed_direction(site, route) for route in site.routes],
        min_range_m=scenario.training.min_range_m,
        manager=management.build_manager(scenario, site, codebooks, custom),
        guarded=registry.is_own_manager(scenario.training.scheme),
        oracle_period_ns=management.oracle_period_ns(scenario),
        rank=custom.scheduler or RANKS[scenario.mac.scheduler],
        members=members,
        downlink_arrivals=merge.merged(downlink),
        uplink_arrivals=merge.merged(uplink),
        streams=streams,
        backhaul=None if backhaul is None else timing.link_settings(scenario, backhaul),
        backhaul_bits=0 if backhaul is None else backhaul.message_bits,
        contention=contention.settings(scenario, site),
        positioning=_positioning(scenario),
        observe_period_ns=None if observe is None else ns_from_ms(observe.period_ms),
    )


def _positioning(scenario: Scenario) -> PositioningSettings | None:
    if (table := scenario.positioning) is None:
        return None
    times_ns = ns_from_ms(table.period_ms), ns_from_ms(table.latency_ms)
    return PositioningSettings(table.error_m, *times_ns)


def arrival_blocks(
    scenario: Scenario, custom: Custom, streams: Streams, user: str
) -> Iterator[sources.Block]:
    """A user's arrivals from time 0, present or not. The scenario must be on one clock."""
    group, rng = user.partition("/")[0], streams.generator("traffic", user)
    if (times := custom.traffic.get(group)) is not None:
        return sources.custom(times, rng)
    return _traffic(scenario.users[group]).blocks(user, rng)


def _traffic(group: Group) -> traffic.Flow:
    return group.traffic or traffic.Flow.model_validate({})


def _stays(scenario: Scenario, track: Track) -> list[tuple[int, int]]:
    end_s = scenario.duration_s
    spans = ((ns_from_s(max(a, 0)), ns_from_s(max(0, min(b, end_s)))) for a, b in track.presence)
    return [(join_ns, leave_ns) for join_ns, leave_ns in spans if join_ns < leave_ns]


def _flow(
    scenario: Scenario, site: Site, group: Group, streams: Streams, user: str, *, custom: bool
) -> Flow:
    table = _traffic(group)
    uplink = table.direction == "uplink"
    access: Access = table.access if uplink else "downlink"
    grants_ms = table.grants_ms(streams.generator("traffic", user)) if access == "grant" else (0, 0)
    return Flow(
        bits=8 * table.bytes,
        deadline_ns=NEVER_NS if table.deadline_ms is None else ns_from_ms(table.deadline_ms),
        saturated=isinstance(table, traffic.Saturated) and not custom,
        access=access,
        grant_period_ns=ns_from_ms(grants_ms[0]),
        grant_offset_ns=ns_from_ms(grants_ms[1]),
        uplink_ratios=[timing.uplink_ratio(scenario, group, route) for route in site.routes],
        interval_ns=_interval_ns(group, custom=custom),
        periodic=isinstance(table, traffic.Periodic) and not custom,
    )


def _interval_ns(group: Group, *, custom: bool) -> int:
    """Traffic whose rate is not known ahead is taken to bring a packet within each deadline."""
    if (table := group.traffic) is None:
        return NEVER_NS
    if not custom and (rate_pps := table.mean_rate_pps()):
        return max(1, ns_from_s(1 / rate_pps))
    return NEVER_NS if table.deadline_ms is None else ns_from_ms(table.deadline_ms)
