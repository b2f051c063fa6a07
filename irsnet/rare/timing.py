"""How long an episode's parts must be, as far as the scenario's keys tell."""

import math
from collections.abc import Iterator
from itertools import islice, takewhile
from typing import NamedTuple

from irsnet.common.units import NEVER_NS, ns_from_ms, ns_from_s
from irsnet.protocol.network import Plan
from irsnet.rare.design import Timing
from irsnet.scenario.build import schemes
from irsnet.scenario.build.plan import build_plan
from irsnet.scenario.plugins.custom import Custom
from irsnet.scenario.plugins.registry import is_auto, is_managed
from irsnet.scenario.schema.model import Scenario
from irsnet.scenario.schema.traffic import OnOff

_WINDOW_PACKETS, _MOST_WINDOW_PACKETS = 200, 2000
_COUNTED_ARRIVALS = 2000
_LEAST_TAIL_NS = 1_000_000
_SPELLS = 5  # of on-off traffic, in a lead-in
_FILTER_MEMORIES = 5
# `auto` trains at its usual pace this long after its first beams. It keeps to no clock, so its grid
# only varies the lead-in, lest each window meet the users' probes at the same phase.
_AUTO_MEMORY_NS, _AUTO_GRID_NS = 150_000_000, 110_000_000


class Pace(NamedTuple):
    first_ns: int  # when the first packet arrives
    gap_ns: float  # the mean time between packets, of all users together


def pace_of(plan: Plan) -> Pace:
    """From the first arrivals, which it uses up. Without any, the run is one gap long."""
    first_ns, rate_per_ns = plan.end_ns, 0.0
    for arrivals in (plan.downlink_arrivals, plan.uplink_arrivals):
        due = takewhile(lambda arrival: arrival[0] < plan.end_ns, arrivals)
        if times_ns := [t_ns for t_ns, *_ in islice(due, _COUNTED_ARRIVALS)]:
            last_ns = times_ns[-1] if len(times_ns) == _COUNTED_ARRIVALS else plan.end_ns
            first_ns = min(first_ns, times_ns[0])
            rate_per_ns += len(times_ns) / max(1, last_ns - times_ns[0])
    if any(member.flow.saturated for member in plan.members):
        return Pace(0, plan.air.symbol_ns * max(1, plan.mac.symbols))
    return Pace(first_ns, 1 / rate_per_ns) if rate_per_ns else Pace(0, plan.end_ns)


def by_keys(scenario: Scenario, custom: Custom) -> tuple[Timing, Pace, Plan]:
    """With packets throughout the lead-in. Also gives a plan, whose arrivals are used up."""
    plan = build_plan(scenario, -1, custom)
    pace, survival_ns = pace_of(plan), ns_from_ms(scenario.requirement.survival_ms)
    deadlines_ns = [member.flow.deadline_ns for member in plan.members]
    deadline_ns = max((due_ns for due_ns in deadlines_ns if due_ns < NEVER_NS), default=0)

    # Runs of misses should fit well inside it.
    wanted_ns = max(4 * deadline_ns, 2 * _mending_ns(scenario, plan))
    window_ns = min(
        max(wanted_ns, _WINDOW_PACKETS * pace.gap_ns), _MOST_WINDOW_PACKETS * pace.gap_ns
    )
    window_ns = max(math.ceil(window_ns), 4 * survival_ns)
    if scenario.rare.window_ms is not None:
        window_ns = ns_from_ms(scenario.rare.window_ms)
    window_ns = min(window_ns, plan.end_ns - plan.warmup_ns)

    tail_ns = deadline_ns * (1 if plan.mac.drop_late else 2) + survival_ns + _LEAST_TAIL_NS
    if NEVER_NS in deadlines_ns:
        tail_ns += window_ns
    traffic_ns = max(
        window_ns // 2, 4 * deadline_ns, 2 * survival_ns, *_traffic_memories_ns(scenario)
    )
    lead_in_ns = max(traffic_ns, beam_memory_ns(scenario, plan))
    timing = Timing(window_ns, lead_in_ns, traffic_ns, _grid_ns(scenario, plan), tail_ns)
    return timing, pace, plan


def _periods_ns(scenario: Scenario, plan: Plan) -> list[int]:
    """Of the training that goes by the clock."""
    if is_managed(scenario.training.scheme):
        return []
    if plan.manager is None:
        return [plan.oracle_period_ns] if plan.oracle_period_ns else []
    periods_ms = scenario.retraining.period_ms, scenario.tracking and scenario.tracking.period_ms
    return [ns_from_ms(period_ms) for period_ms in periods_ms if period_ms]


def _grid_ns(scenario: Scenario, plan: Plan) -> int:
    """A grid that suits both sweeps and probes, unless that is far coarser than the sweeps' own."""
    if is_auto(scenario.training.scheme):
        return _AUTO_GRID_NS
    periods_ns = _periods_ns(scenario, plan) or [1]
    common_ns = math.lcm(*periods_ns)
    return common_ns if common_ns <= 2 * max(periods_ns) else periods_ns[0]


def _mending_ns(scenario: Scenario, plan: Plan) -> int:
    """How long a wrong beam stays, if nothing but the clock brings a new one."""
    if plan.manager is None or plan.watch.judges:
        return 0
    return min(_periods_ns(scenario, plan), default=0)


def beam_memory_ns(scenario: Scenario, plan: Plan, probes_apart_ns: int = NEVER_NS) -> int:
    """After this long, a beam no longer shows that the episode began with a fresh sweep.

    Probes that go by the coherence time may be known to come sooner than their period.
    """
    if plan.mac.outer_loop_step is not None:
        return NEVER_NS
    if is_managed(scheme := scenario.training.scheme):
        return _AUTO_MEMORY_NS if is_auto(scheme) else NEVER_NS
    periods_ns, tracking = _periods_ns(scenario, plan), scenario.tracking
    if plan.manager is None:
        return max(periods_ns, default=0)
    if tracking is None:
        return max(periods_ns, default=NEVER_NS)
    for route in plan.routes:  # a sweep leaves a sound track alone, with any axis that has drifted
        followed = {*schemes.tracked_axes(scenario, route), "ap"}
        if not {*route.trained} <= followed:
            return NEVER_NS
    return max([*periods_ns[:-1], (tracking.history + 1) * min(periods_ns[-1], probes_apart_ns)])


def _traffic_memories_ns(scenario: Scenario) -> Iterator[int]:
    for table in (group.traffic for group in scenario.users.values() if group.traffic):
        if isinstance(table, OnOff):
            yield ns_from_ms(_SPELLS * table.on_ms)
        if rate_pps := table.mean_rate_pps():
            filters = scenario.mac.target_bler is not None or scenario.retraining.snr_drop_db
            # A user's last packet before the window tells whether a run of misses is new.
            packets = _FILTER_MEMORIES / scenario.mac.snr_filter if filters else 1
            yield ns_from_s(packets / rate_pps)
