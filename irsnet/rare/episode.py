"""One episode: the plan of a short run in which something may be forced, and its weight."""

from dataclasses import replace
from functools import partial

import numpy as np

from irsnet.common.arrays import Floats, Ints
from irsnet.protocol.network import Member, Plan
from irsnet.radio.channel.link import Link
from irsnet.rare import anchors, arrivals, scout, windows
from irsnet.rare.design import Design, Shares, Span
from irsnet.rare.kinds.bursts import BURSTS, Bursts, Queue
from irsnet.rare.kinds.fades import Fades
from irsnet.rare.kinds.first_hop import FIRST_HOP, FirstHops
from irsnet.rare.kinds.runs import BLOCK_ERRORS, DRAWS, LOST_COMMANDS, Runs
from irsnet.rare.mixture import (
    FADE,
    FADE_AT_TRAINING,
    FAMILY,
    RECIPE,
    WINDOWS,
    Families,
    Mixture,
    Ratios,
)
from irsnet.results.weighted import CYCLE
from irsnet.scenario.advice.path_snrs import needed_snr
from irsnet.scenario.build.management import build_manager
from irsnet.scenario.build.plan import build_plan
from irsnet.scenario.build.shared_clock import on_one_clock
from irsnet.scenario.build.used_code import with_plugin
from irsnet.scenario.plugins.custom import Custom
from irsnet.scenario.schema.model import Scenario
from irsnet.scenario.schema.traffic import Poisson

_LONGEST_RUN = 16
_LEAST_SNR = 1e-9  # stands for what a user without traffic needs


class Episode:
    """Run `plan`, and then call `weigh`. `forced` says in words what was made to happen.

    Each step of the forcing may depend on those before it, and on none after it.
    """

    def __init__(
        self,
        scenario: Scenario,
        number: int,
        custom: Custom,
        design: Design,
        span: Span | None = None,
    ) -> None:
        self._scenario, self._custom, self._design = on_one_clock(scenario), custom, design
        self._mixture = mixture = Mixture(design.kinds, design.shares)
        # Random codebooks take long to prepare. Intervals rest on cycles, so one may share them.
        self.plan = build_plan(scenario, number, custom, codebooks_of=number - number % CYCLE)
        self._placed = windows.Placed(span) if span else self._place(number)
        self.span = self._placed.span
        self.plan = cut(self.plan, self.span)
        self.forced: list[str] = []
        self._rng = self.plan.streams.generator("forcing")
        self._pick = partial(mixture.pick, rng=self._rng)
        self._recipe: tuple[str, ...] = ()
        if number % CYCLE:
            self._recipe = mixture.recipes[self._pick(RECIPE, len(mixture.recipes))]
        self.unbiased = self._placed.evenly and not self._recipe  # as any stretch of a plain run
        self._ratios: dict[str, Ratios] = {}
        self._runs: dict[str, Runs] = {}
        self._families = Families(np.ones((1, 1)), np.ones(1))  # unless there are anchors

        self._draw_first_hops()
        trainings_ns = self._trainings_ns()
        packets_ns = self._draw_arrivals(trainings_ns or [])
        if design.kinds:
            self._anchors = anchors.choose(self.plan.members, self.span, packets_ns, trainings_ns)
            if len(self._anchors.users):
                self._force_at_an_anchor()

    def _place(self, number: int) -> windows.Placed:
        shares = self._mixture.shares(WINDOWS, windows.WAYS) if self._design.looks_ahead else None
        tiles = windows.Tiles(self._scenario, self._design.timing)
        return tiles.place(
            number, self.plan.members, self._needed_snrs(), shares, plain=number % CYCLE == 0
        )

    def _draw_arrivals(self, trainings_ns: list[Ints]) -> list[Ints]:
        plan, members = self.plan, self.plan.members
        drawn = arrivals.drawn(self._scenario, self._custom, plan.streams, members, self.span)
        if BURSTS in self._design.kinds:
            anyones_ns = np.unique(np.hstack([np.empty(0, np.int64), *trainings_ns]))
            bursts = Bursts(self._queues(), drawn, self.span, anyones_ns)
            if BURSTS in self._recipe and (told := bursts.force(self._pick, self._rng)):
                self.forced.append(told)
            self._ratios[BURSTS] = bursts.ratios()
        present = list(map(arrivals.while_present, drawn, members))
        self.plan = replace(
            plan,
            downlink_arrivals=arrivals.merged(present, members, downlink=True),
            uplink_arrivals=arrivals.merged(present, members, downlink=False),
        )
        return [table[0] for table in present]

    def _queues(self) -> list[Queue]:
        """A user on configured grants has a queue of its own. All others share the air."""
        members, rates_per_ns = self.plan.members, {}
        for user, member in enumerate(members):
            table = arrivals.traffic_of(self._scenario, self._custom, member)
            if isinstance(table, Poisson) and member.stays:
                rates_per_ns[user] = table.rate_pps / 1e9

        def queue(users: list[int], service_ns: int) -> Queue:
            flows = [members[user].flow for user in users]
            backlog = min(flow.deadline_ns for flow in flows) / service_ns
            backlog = min(backlog, self.plan.mac.queue_packets * len(users))
            rates = np.array([rates_per_ns[user] for user in users])
            return Queue(users, rates, [flow.bits for flow in flows], service_ns, max(1, backlog))

        granted = [user for user in rates_per_ns if members[user].flow.access == "grant"]
        queues = [queue([user], members[user].flow.grant_period_ns) for user in granted]
        if sharing := [user for user in rates_per_ns if user not in granted]:
            queues.append(queue(sharing, self._design.service_ns))
        return queues

    def _draw_first_hops(self) -> None:
        if FIRST_HOP in self._design.kinds and self.plan.members:
            first_hops = FirstHops(self._links(), self.span.from_ns / 1e9)
            if FIRST_HOP in self._recipe:
                links, told = first_hops.force(self._pick, self._rng)
                self._relink(dict(enumerate(links)))
                self.forced.append(told)
            self._ratios[FIRST_HOP] = first_hops.ratios()

    def _trainings_ns(self) -> list[Ints] | None:
        """When each user will be trained; None if that cannot be told."""
        if self.plan.manager is None or not self.plan.members:  # the oracle never trains
            return [np.empty(0, np.int64)] * len(self.plan.members)
        return scout.scouted_ns(self.spare_plan(), self.span) if self._design.scouted else None

    def spare_plan(self) -> Plan:
        """For a run beside the episode's own. A user's code may keep state, so it is built anew."""
        plan, custom = self.plan, with_plugin(self._scenario, self._custom)
        if not (plan.guarded or custom.scheme):
            return plan
        site = plan.members[0].link.site
        return replace(plan, manager=build_manager(self._scenario, site, plan.streams, custom))

    def _force_at_an_anchor(self) -> None:
        kinds, fades = self._design.kinds, None
        if FADE in kinds:
            fades = Fades(self._links(), self._needed_snrs(), self._anchors, self._design)
        self._families = self._anchors.families([] if fades is None else fades.log_risks())
        shares = self._mixture.anchor_shares(self._families, self._recipe)
        anchor = int(self._rng.choice(len(shares), p=shares))
        user, t_ns = int(self._anchors.users[anchor]), int(self._anchors.times_ns[anchor])
        where = f"for {self.plan.members[user].name} at {t_ns / 1e9:.6f} s"
        if fades is not None:
            for kind in {FADE, FADE_AT_TRAINING}.intersection(self._recipe):
                link, told = fades.force(kind, anchor, self._pick, self._rng)
                self._relink({user: link})
                self.forced.append(f"{told} {where}")
            self._ratios |= {k: fades.ratios(k) for k in (FADE, FADE_AT_TRAINING) if k in kinds}
        for kind in (kind for kind in kinds if kind in DRAWS):
            combined = kind == BLOCK_ERRORS and self.plan.mac.chase_combining
            self._runs[kind] = Runs(kind, self._longest_run(kind), combined=combined)
            if kind in self._recipe:
                self.forced.append(f"{self._runs[kind].force(user, t_ns, self._pick)} {where}")
        self.plan = replace(self.plan, draws={DRAWS[k]: run.draw for k, run in self._runs.items()})

    def _longest_run(self, kind: str) -> int:
        """Every copy of a message may have to be lost, for every try of every packet."""
        plan = self.plan
        link = plan.control if kind == LOST_COMMANDS else plan.feedback
        tries = max(plan.mac.max_transmissions, len(self._design.tries_ns))
        return min(_LONGEST_RUN, tries * (1 if kind == BLOCK_ERRORS else link.retries + 1))

    def _needed_snrs(self) -> Floats:
        groups = self._scenario.users
        needed = {name: needed_snr(self._scenario, group) for name, group in groups.items()}
        each = [needed[member.name.partition("/")[0]] for member in self.plan.members]
        return np.clip(each, _LEAST_SNR, 1 / _LEAST_SNR)

    def _links(self) -> list[Link]:
        return [member.link for member in self.plan.members]

    def _relink(self, links: dict[int, Link]) -> None:
        members = self.plan.members
        changed = [
            replace(member, link=links.get(n, member.link)) for n, member in enumerate(members)
        ]
        self.plan = replace(self.plan, members=changed)

    def weigh(self) -> tuple[float, Shares]:
        """The weight, and the share of it that each setting of each dial accounts for."""
        ratios = self._ratios | {k: run.ratios(self._anchors) for k, run in self._runs.items()}
        ratio, parts = self._mixture.weigh(self._families, ratios)
        if len(parts[FAMILY]) == 1:  # there was no anchor to choose
            del parts[FAMILY]
        if self._placed.parts:
            parts[WINDOWS] = [ratio * part for part in self._placed.parts]
        forced = (CYCLE - 1) * self._placed.ratio  # for each plain episode, in a window like this
        weight = CYCLE / (1 + forced * ratio)
        scale = forced / (1 + forced * ratio)
        return weight, {
            dial: [scale * part for part in by_choice] for dial, by_choice in parts.items()
        }


def cut(plan: Plan, span: Span) -> Plan:
    """That part of a run. Users who are there already join at its start."""

    def present(member: Member) -> Member:
        stays = ((max(a, span.start_ns), min(b, span.end_ns)) for a, b in member.stays)
        return replace(member, stays=[(a, b) for a, b in stays if a < b])

    return replace(
        plan,
        members=list(map(present, plan.members)),
        start_ns=span.start_ns,
        warmup_ns=span.from_ns,
        counted_until_ns=span.until_ns,
        end_ns=span.end_ns,
    )
