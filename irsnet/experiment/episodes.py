"""Simulates one episode of a search for rare misses."""

from typing import BinaryIO, NamedTuple

import numpy as np

from irsnet.common.units import ns_from_ms, ns_from_s
from irsnet.experiment.replication import Progress, Replication, RowSink, tidily, to_the_end
from irsnet.rare.design import Design, Shares
from irsnet.rare.episode import Episode
from irsnet.results.service import Rows
from irsnet.results.trace import Trace
from irsnet.results.window import EpisodeTally, WindowCollector
from irsnet.scenario.plugins.custom import NOTHING_CUSTOM, Custom
from irsnet.scenario.plugins.registry import blaming_plugin
from irsnet.scenario.schema.model import Scenario


class Outcome(NamedTuple):
    tally: EpisodeTally
    credits: Shares  # the share of the episode that each setting of each dial accounts for


def simulate_episode(
    scenario: Scenario,
    number: int,
    custom: Custom = NOTHING_CUSTOM,
    *,
    design: Design,
    rows: RowSink | None = None,
    trace: Trace | None = None,
    trace_file: BinaryIO | None = None,
    progress: Progress | None = None,
) -> Outcome:
    def run() -> Outcome:
        with blaming_plugin(scenario.training.scheme):
            episode = Episode(scenario, number, custom, design)
        return play(scenario, number, custom, episode, rows, trace, trace_file, progress)

    return tidily(run)


def play(
    scenario: Scenario,
    number: int,
    custom: Custom,
    episode: Episode,
    rows: RowSink | None = None,
    trace: Trace | None = None,
    trace_file: BinaryIO | None = None,
    progress: Progress | None = None,
) -> Outcome:
    """`rows` gets the window's packets at the end, when their weight is known."""
    blocks: list[Rows] = []
    plan, groups = episode.plan, scenario.users
    names, routes = [user.name for user in plan.members], [route.name for route in plan.routes]
    senders = {
        n for n in names if (g := n.partition("/")[0]) in custom.traffic or groups[g].traffic
    }
    collector = WindowCollector(
        {member.name: member.stays for member in plan.members},
        senders,
        routes,
        ns_from_ms(scenario.requirement.survival_ms),
        plan.counted_ns,
        min(plan.warmup_ns, ns_from_s(scenario.warmup_s)),
        None if rows is None else blocks.append,
    )
    run = Replication(scenario, number, plan, None, trace, trace_file, collector)
    tally = to_the_end(run, scenario.training, progress)
    assert isinstance(tally, EpisodeTally)
    tally.weight, credits = episode.weigh()
    tally.unbiased = episode.unbiased
    if rows is not None:
        for block in blocks:
            rows(block | {"weight": np.full(len(block["id"]), tally.weight)}, names, routes)
    return Outcome(tally, credits)
