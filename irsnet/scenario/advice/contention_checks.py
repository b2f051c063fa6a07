"""What a user should know about a scenario's shared slots."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping

from irsnet.protocol.settings import ContentionSettings
from irsnet.radio.channel.site import Site
from irsnet.scenario.build import contention
from irsnet.scenario.schema.model import Scenario


def contention_warnings(
    scenario: Scenario,
    site: Site,
    settings: ContentionSettings | None,
    rates_pps: Mapping[str, float],
) -> Iterator[str]:
    """`rates_pps` are the packets that each group offers to the busiest AP."""
    if settings is None:
        if scenario.contention is not None:
            yield "[contention] has no effect, as no group's traffic has access = 'contention'."
        return
    groups, period_ms = contention.contenders(scenario), settings.period_ns / 1e6
    offered = sum(rates_pps[name] for name in groups) * period_ms / 1e3
    if offered > settings.slots:
        yield (
            f"contention.slots: a period brings {offered:.3g} packets for {settings.slots} "
            f"slot{'s' * (settings.slots > 1)}, so most will collide. Raise it, or lower "
            "contention.period_ms."
        )
    beams = max(Counter(site.routes[beam.route].cell for beam in settings.beams).values())
    turn_ms = math.ceil(beams / settings.slots) * period_ms
    for name in groups:
        traffic = scenario.users[name].traffic
        if traffic and traffic.deadline_ms and turn_ms > traffic.deadline_ms:
            remedy = "contention.beams" if beams > settings.slots else "contention.period_ms"
            yield (
                f"users.{name}: a slot on a user's beam may come only every {turn_ms:g} ms, and "
                f"its deadline is {traffic.deadline_ms:g} ms. Lower {remedy}."
            )
