"""Builds all that one replication of a scenario needs."""

from collections import Counter
from collections.abc import Iterator

from irsnet.common.arrays import Ints
from irsnet.common.streams import Streams
from irsnet.common.units import NEVER_NS, from_db, ns_from_ms, ns_from_s
from irsnet.mobility.track import Track
from irsnet.protocol.network import Member, Plan
from irsnet.protocol.scheduler import SCHEDULERS
from irsnet.protocol.settings import Access, Flow
from irsnet.scenario import timing, traffic
from irsnet.scenario.custom import Custom
from irsnet.scenario.feasibility import blaming, check_size
from irsnet.scenario.model import Group, Scenario, origin
from irsnet.scenario.paths import blocker_tracks, user_tracks
from irsnet.scenario.site import build_links, build_site
from irsnet.traffic import merge, sources


def build_plan(scenario: Scenario, replication: int, custom: Custom) -> Plan:
    streams, site = Streams(scenario.seed, replication), build_site(scenario)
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
    arrivals: list[Iterator[Ints]] = []
    for user, track in tracks.items():
        group, own = scenario.users[groups[user]], custom.traffic.get(groups[user])
        flow = _flow(
            scenario, group, _stays(scenario, track), streams, user, custom=own is not None
        )
        if not flow.stays:
            continue
        rng = streams.generator("traffic", user)
        blocks = sources.custom(own, rng) if own else _traffic(group).blocks(user, rng)
        arrivals.append(merge.while_present(blocks, len(members), flow.bits, flow.stays))
        members.append(Member(user, flow, links[user], track))

    first_hop_gain = members[0].link.first_hop_gain() if members else 1.0
    return Plan(
        air=timing.air_settings(scenario),
        mac=timing.mac_settings(scenario),
        control=timing.link_settings(scenario, scenario.control),
        feedback=timing.link_settings(scenario, scenario.feedback),
        training=timing.training_settings(scenario, site, streams, custom, first_hop_gain),
        scheduler=custom.scheduler or SCHEDULERS[scenario.mac.scheduler],
        members=members,
        arrivals=merge.merged(arrivals),
        streams=streams,
    )


def _traffic(group: Group) -> traffic.Flow:
    return group.traffic or traffic.Flow.model_validate({})


def _stays(scenario: Scenario, track: Track) -> list[tuple[int, int]]:
    end_s = scenario.duration_s
    spans = ((ns_from_s(max(a, 0)), ns_from_s(max(0, min(b, end_s)))) for a, b in track.presence)
    return [(join_ns, leave_ns) for join_ns, leave_ns in spans if join_ns < leave_ns]


def _flow(
    scenario: Scenario,
    group: Group,
    stays: merge.Stays,
    streams: Streams,
    user: str,
    *,
    custom: bool,
) -> Flow:
    table = _traffic(group)
    uplink = table.direction == "uplink"
    access: Access = table.access if uplink else "downlink"
    grants_ms = table.grants_ms(streams.generator("traffic", user)) if access == "grant" else (0, 0)
    return Flow(
        stays=stays,
        bits=8 * table.bytes,
        deadline_ns=NEVER_NS if table.deadline_ms is None else ns_from_ms(table.deadline_ms),
        idle=group.traffic is None and not custom,
        saturated=isinstance(table, traffic.Saturated) and not custom,
        access=access,
        grant_bits=8 * table.largest_bytes(user) if access == "grant" else 0,
        grant_period_ns=ns_from_ms(grants_ms[0]),
        grant_offset_ns=ns_from_ms(grants_ms[1]),
        power_ratio=from_db(group.power_dbm - scenario.ap.power_dbm) if uplink else 1.0,
    )
