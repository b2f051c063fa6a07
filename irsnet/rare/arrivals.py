"""The packets of an episode, drawn without drawing all those that come before it."""

from collections.abc import Iterator, Sequence

import numpy as np

from irsnet.common.arrays import Ints
from irsnet.common.streams import Streams
from irsnet.common.units import ns_from_ms, ns_from_s
from irsnet.protocol.network import Member
from irsnet.rare.design import Span
from irsnet.scenario.build.plan import arrival_blocks
from irsnet.scenario.plugins.custom import Custom
from irsnet.scenario.schema import traffic
from irsnet.scenario.schema.model import Scenario
from irsnet.traffic import merge

_SKIPPED_AT_ONCE = 10_000  # events; up to so many are drawn, so that paired episodes share them


def traffic_of(scenario: Scenario, custom: Custom, member: Member) -> traffic.Flow | None:
    """None if the user has none, or its times come from the user's own code."""
    group = member.name.partition("/")[0]
    return None if group in custom.traffic else scenario.users[group].traffic


def drawn(
    scenario: Scenario, custom: Custom, streams: Streams, members: Sequence[Member], span: Span
) -> list[Ints]:
    """Each member's arrivals as (3, n), like `merge.while_present`, but present or not."""
    arrivals = []
    for number, member in enumerate(members):
        skipped_ns = _skippable_ns(traffic_of(scenario, custom, member), span.traffic_ns)
        blocks = arrival_blocks(scenario, custom, streams, member.name)
        during = [(span.traffic_ns - skipped_ns, span.end_ns - skipped_ns)]
        kept = merge.while_present(blocks, number, member.flow.bits, during)
        arrivals.append(np.hstack([np.empty((3, 0), np.int64), *kept]))
        arrivals[-1][0] += skipped_ns
    return arrivals


def _skippable_ns(table: traffic.Flow | None, until_ns: int) -> int:
    """A time by which the traffic can be shifted without changing its law."""
    if isinstance(table, traffic.Periodic):
        period_ns = ns_from_ms(table.period_ms)
        return max(0, (until_ns - ns_from_ms(table.offset_ms or 0)) // period_ns - 1) * period_ns
    if isinstance(table, traffic.Poisson | traffic.OnOff):
        return until_ns - until_ns % ns_from_s(_SKIPPED_AT_ONCE / table.events_per_s())
    return 0


def while_present(arrivals: Ints, member: Member) -> Ints:
    inside = np.ravel(member.stays).searchsorted(arrivals[0], side="right") % 2 == 1
    return arrivals.compress(inside, axis=1)


def merged(
    arrivals: Sequence[Ints], members: Sequence[Member], *, downlink: bool
) -> Iterator[merge.Arrival]:
    return merge.merged(
        [
            iter([table])
            for table, member in zip(arrivals, members, strict=True)
            if table.size and (member.flow.access == "downlink") == downlink
        ]
    )
