"""The pilot's first part: plain runs that show what can be forced, and how long to lead in."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from irsnet.common.arrays import Floats
from irsnet.common.records import LATE, ON_TIME, PENDING
from irsnet.common.units import NEVER_NS, ns_from_ms
from irsnet.protocol.medium.decoding import Decoding
from irsnet.protocol.network import Plan
from irsnet.radio.channel.hops import Fader
from irsnet.rare import arrivals, scout, timing, windows
from irsnet.rare.design import Design, Span, Timing
from irsnet.rare.episode import Episode
from irsnet.rare.kinds import runs
from irsnet.rare.kinds.bursts import BURSTS
from irsnet.rare.kinds.first_hop import FIRST_HOP
from irsnet.rare.mixture import FADE, FADE_AT_TRAINING
from irsnet.results.service import Rows
from irsnet.results.tally import Tally
from irsnet.results.weighted import CYCLE
from irsnet.scenario.plugins.custom import Custom
from irsnet.scenario.plugins.registry import is_managed
from irsnet.scenario.schema.model import Scenario
from irsnet.scenario.schema.traffic import Periodic, Poisson

_NUMBER = -1  # of the replication that is surveyed, which no estimate uses
_LEAD_INS, _LEAST_PACKETS, _MOST_PACKETS = 8, 2000, 100_000  # the length of the long run
_CHECKED_WINDOWS = 8
_TOLERATED_DB, _TOLERATED_MISSES = 0.3, 0.01  # between a window in an episode and in the long run
_RARELY = 0.02  # training that packets bring about, for each that comes without them
_UNPROMPTED = ("start", "period", "coherence", "moved", "no_beam", "track_lost", "retry")
_MOST_TRIES, _MOST_INSTANTS = 4, 12
_MOST_FADES, _LEAST_RETRIES = 16, 3  # to find out when a packet is tried again
_DENSE_TRAINING = 0.25  # times a wavelength of a user's way
_SCOUT_ERROR_NS = 100_000


class Seen(NamedTuple):
    tally: Tally
    rows: Rows


def survey(scenario: Scenario, custom: Custom, run: Callable[[Episode], Seen]) -> Design:
    """A design with untuned shares."""
    keyed, pace, plan = timing.by_keys(scenario, custom)
    length_ns = max(_LEAD_INS * keyed.lead_in_ns, _LEAST_PACKETS * pace.gap_ns)
    end_ns = min(plan.end_ns, pace.first_ns + round(min(length_ns, _MOST_PACKETS * pace.gap_ns)))

    def episode(span: Span) -> Episode:
        return Episode(scenario, _NUMBER, custom, Design(keyed), span)

    long_run = run(episode(Span(0, 0, 0, end_ns, end_ns)))
    service_ns = _service_ns(plan, long_run.tally)
    laid_out = _with_leads(scenario, plan, keyed, long_run, max(service_ns, 1), pace)
    spans = _last_windows(scenario, laid_out, end_ns)
    suffices = _agree(long_run.rows, [run(episode(s)).rows for s in spans if s.traffic_ns], spans)
    if not suffices and scenario.rare.lead_in_ms is None:
        laid_out, suffices = replace(laid_out, lead_in_ns=NEVER_NS, traffic_lead_ns=NEVER_NS), True
    scouted = _can_scout(episode(spans[-1]))
    kinds = _kinds(
        scenario, custom, plan, long_run.rows, scouted or _trains_densely(plan, long_run.tally)
    )
    waits_ns, rows = _waits_ns(plan, long_run.rows), long_run.rows
    if is_managed(scenario.training.scheme) and FADE in kinds and plan.mac.max_transmissions > 1:
        # A manager may hold a retry while it checks the beam, which only a failed try shows.
        fading = Design(laid_out, (FADE,), waits_ns)
        for number in range(_NUMBER, _NUMBER - _MOST_FADES * CYCLE, -CYCLE):
            if np.count_nonzero(_retried(rows)) >= _LEAST_RETRIES:
                break
            faded = run(Episode(scenario, number, custom, fading, spans[0])).rows
            rows = {name: np.append(rows[name], faded[name]) for name in rows}
    tries_ns, packet_tries = _tries(scenario, plan, rows)
    return Design(
        timing=replace(laid_out, spans_stops=FADE in kinds and _keeps_beams(scenario, plan)),
        kinds=kinds,
        waits_ns=waits_ns,
        tries_ns=tries_ns,
        packet_tries=packet_tries,
        service_ns=service_ns,
        looks_ahead=_changes_with_time(scenario, plan),
        scouted=scouted and bool(kinds),
        lead_in_suffices=suffices,
    )


def _keeps_beams(scenario: Scenario, plan: Plan) -> bool:
    """Whether a beam may outlast a sweep that fails to find its user, unless the lead-in is set."""
    keeps = scenario.tracking or len(plan.routes) > 1 or is_managed(scenario.training.scheme)
    return bool(keeps) and plan.manager is not None and scenario.rare.lead_in_ms is None


def _changes_with_time(scenario: Scenario, plan: Plan) -> bool:
    """Whether anything moves, comes or goes."""
    ends_s = np.array([plan.warmup_ns, plan.end_ns]) / 1e9
    moves = any(np.ptp(user.link.path.states(ends_s), axis=1).any() for user in plan.members)
    leaves = any(list(user.stays) != [(0, plan.end_ns)] for user in plan.members)
    return bool(moves or leaves or scenario.blockers or scenario.outages or scenario.rays)


def _service_ns(plan: Plan, tally: Tally) -> int:
    used = tally.total.counters
    mean_ns = (used.data_ns + used.switching_ns + tally.control_ns) // max(1, used.first_tries)
    if any(member.flow.access == "grant" for member in plan.members):  # empty grants took air too
        mean_ns = 0
    shortest_ns = plan.air.symbol_ns * max(1, plan.mac.symbols)
    step_ns = plan.air.slot_ns or 1
    return -(-max(mean_ns, shortest_ns) // step_ns) * step_ns


def _with_leads(
    scenario: Scenario, plan: Plan, keyed: Timing, seen: Seen, service_ns: int, pace: timing.Pace
) -> Timing:
    """Add the time for the first beams and for queues to fill, and leave out needless packets."""
    tally, traffic_ns = seen.tally, keyed.traffic_lead_ns
    if not any(member.flow.saturated for member in plan.members):
        overhead = (tally.training_ns + tally.feedback_ns) / tally.counted_ns
        traffic_ns = max(traffic_ns, _filling_ns(service_ns / pace.gap_ns + overhead, service_ns))
    for table in (group.traffic for group in scenario.users.values()):
        if table and table.direction == "uplink" and table.grant_period_ms:
            load = table.mean_rate_pps() * table.grant_period_ms / 1e3
            if not isinstance(table, Periodic):
                traffic_ns = max(traffic_ns, _filling_ns(load, ns_from_ms(table.grant_period_ms)))
    tracks = len(plan.routes) * len(plan.members)
    probes_apart_ns = tracks * tally.counted_ns // tally.probes if tally.probes else NEVER_NS
    remembered_ns = max(timing.beam_memory_ns(scenario, plan, probes_apart_ns), traffic_ns)
    lead_in_ns = min(NEVER_NS, remembered_ns + _first_beams_ns(plan, seen.rows))
    if scenario.rare.lead_in_ms is not None:
        lead_in_ns = ns_from_ms(scenario.rare.lead_in_ms)
    covered = tally.counted_ns >= min(plan.end_ns, lead_in_ns)
    if not covered or _packets_steer_training(scenario, plan, tally):
        traffic_ns = NEVER_NS
    return replace(keyed, lead_in_ns=lead_in_ns, traffic_lead_ns=traffic_ns)


def _filling_ns(load: float, service_ns: int) -> int:
    """Four times the relaxation time of a queue. One that is overloaded never settles."""
    return round(4 * service_ns / (1 - math.sqrt(load)) ** 2) if load < 0.99 else NEVER_NS


def _first_beams_ns(plan: Plan, rows: Rows) -> int:
    """How long the first training keeps users waiting. A hidden user may never be served."""
    waits_ns = []
    for user in np.unique(rows["user"]).tolist():
        of_user = np.flatnonzero(rows["user"] == user)
        if len(served := of_user[rows["outcome"][of_user] == ON_TIME]):
            waited_ns = rows["arrival_ns"][served[0]] - rows["arrival_ns"][of_user[0]]
            waits_ns.append(waited_ns + rows["latency_ns"][served[0]])
    return 2 * round(np.quantile(waits_ns, 0.75)) if waits_ns and plan.manager else 0


def _packets_steer_training(scenario: Scenario, plan: Plan, tally: Tally) -> bool:
    """If not, the beams come out the same in a lead-in without packets, which is far quicker."""
    if plan.mac.target_bler is not None or any(member.flow.saturated for member in plan.members):
        return True
    listens = plan.watch.judges or is_managed(scenario.training.scheme) or len(plan.routes) > 1
    if plan.manager is None or not listens:
        return False
    prompted = sum(n for reason, n in tally.triggers.items() if reason not in _UNPROMPTED)
    trainings = tally.sweeps + tally.probes
    return max(1, prompted, tally.total.counters.first_failures) > _RARELY * trainings


def _last_windows(scenario: Scenario, laid_out: Timing, end_ns: int) -> list[Span]:
    """Spread over the second half of the long run, where it has had the most time to drift."""
    window_ns = min(laid_out.window_ns, end_ns)
    ends_ns = np.linspace(max(window_ns, end_ns // 2), end_ns, _CHECKED_WINDOWS).astype(int)
    spans = (windows.around(scenario, laid_out, t - window_ns, t) for t in ends_ns.tolist())
    return list(dict.fromkeys(spans))


def _agree(long_rows: Rows, episodes: list[Rows], spans: list[Span]) -> bool:
    """Whether users fare alike in those windows, after a lead-in and after the whole run so far.

    Both have the same paths and fading, so any difference is that of their beams and queues.
    """
    differences = []
    for rows, span in zip(episodes, [span for span in spans if span.traffic_ns], strict=True):
        for user in np.unique(rows["user"]).tolist():
            ours, theirs = (_fate(table, user, span) for table in (rows, long_rows))
            if ours is not None and theirs is not None:
                differences.append(ours - theirs)
    if len(differences) < 2:
        return True
    errors = np.std(differences, axis=0, ddof=1) / math.sqrt(len(differences))
    allowed = np.array([_TOLERATED_DB, _TOLERATED_MISSES]) + 2.5 * errors
    return bool((np.abs(np.mean(differences, axis=0)) <= allowed).all())


def _fate(rows: Rows, user: int, span: Span) -> Floats | None:
    """A user's mean SNR in dB, and its share of misses."""
    inside = (span.from_ns <= rows["arrival_ns"]) & (rows["arrival_ns"] < span.until_ns)
    if not (counted := inside & (rows["user"] == user) & (rows["outcome"] != PENDING)).any():
        return None
    snr_db = 10 * np.log10(np.maximum(rows["snr"][counted].clip(0).mean(), 0.01))
    return np.array([snr_db, (rows["outcome"][counted] != ON_TIME).mean()])


def _kinds(
    scenario: Scenario, custom: Custom, plan: Plan, rows: Rows, finds_training: bool
) -> tuple[str, ...]:
    """Those that the scenario has."""
    faders: list[Fader] = [fader for member in plan.members[:1] for fader in member.link.fadings]
    fades = any(not fader.first_hop for fader in faders)
    tables = [arrivals.traffic_of(scenario, custom, member) for member in plan.members]
    uplink = any(member.flow.access != "downlink" for member in plan.members)
    has = {
        FADE: fades,
        FADE_AT_TRAINING: fades and finds_training,
        FIRST_HOP: any(fader.first_hop for fader in faders),
        # Where the channel fades, the fades take a block through all the SNRs at which it may fail.
        runs.BLOCK_ERRORS: not fades or _mostly_at_risk(plan, rows),
        runs.LOST_COMMANDS: plan.control.loss > 0 and plan.routes[0].has_surface,
        runs.LOST_FEEDBACK: plan.feedback.loss > 0,
        runs.LOST_GRANTS: plan.feedback.loss > 0 and uplink,
        BURSTS: any(isinstance(table, Poisson) for table in tables),
    }
    return tuple(kind for kind, present in has.items() if present and plan.members)


def _trains_densely(plan: Plan, tally: Tally) -> bool:
    """Whether a fade at a random instant has a fair chance to meet training."""
    ends_s = np.array([0, tally.counted_ns / 1e9])
    wavelengths = sum(float(np.ptp(member.link.wavelengths(ends_s))) for member in plan.members)
    return tally.probes + tally.sweeps * len(plan.members) > _DENSE_TRAINING * wavelengths


def _mostly_at_risk(plan: Plan, rows: Rows) -> bool:
    """Whether a tenth of the blocks had an SNR at which they might have failed."""
    decoding, got = Decoding(plan.mac), np.flatnonzero(rows["outcome"] <= LATE)[:_LEAST_PACKETS]
    symbols = (rows["air_ns"][got] // plan.air.symbol_ns).tolist()
    blocks = zip(rows["snr"][got].tolist(), symbols, rows["bits"][got].tolist(), strict=True)
    return sum(decoding.error(*block) > 0 for block in blocks) > 0.1 * len(got)


def _waits_ns(plan: Plan, rows: Rows) -> tuple[int, ...]:
    got = rows["outcome"] == ON_TIME
    if not got.any():
        return (plan.control.slowest_ns + plan.air.symbol_ns // 2,)
    middles_ns = (rows["latency_ns"] - rows["retry_ns"] - rows["air_ns"] // 2)[got]
    waits_ns: list[int] = []
    for wait_ns in np.quantile(middles_ns, [0.5, 0.1, 0.9]).astype(int).tolist():
        if all(abs(wait_ns - other_ns) > 3 * plan.air.symbol_ns for other_ns in waits_ns):
            waits_ns.append(wait_ns)
    return tuple(waits_ns)


def _retried(rows: Rows) -> NDArray[np.bool_]:
    """The packets that got through at their second try."""
    return np.asarray((rows["outcome"] <= LATE) & (rows["transmissions"] == 2))


def _tries(scenario: Scenario, plan: Plan, rows: Rows) -> tuple[tuple[int, ...], int]:
    """When the packets within one survival time are tried on idle air, and how often each."""
    got = rows["outcome"] <= LATE
    air_ns = round(np.median(rows["air_ns"][got])) if got.any() else plan.air.symbol_ns
    step_ns = air_ns + plan.feedback.slowest_ns
    step_ns += -step_ns % (plan.air.slot_ns or 1)
    if (retried := _retried(rows)).any():
        seen_ns = round(np.median(rows["retry_ns"][retried]))
        # A manager's holds vary, and the short ones lose most packets. A fade that is forced for a
        # short gap often covers a longer one too, but seldom the other way round.
        step_ns = (step_ns + seen_ns) // 2 if is_managed(scenario.training.scheme) else seen_ns
    deadline_ns = max((member.flow.deadline_ns for member in plan.members), default=0)
    tries = min(plan.mac.max_transmissions, _MOST_TRIES, 1 + deadline_ns // step_ns)
    survival_ns = ns_from_ms(scenario.requirement.survival_ms)
    rates_pps = [g.traffic.mean_rate_pps() for g in scenario.users.values() if g.traffic]
    gap_ns = max(round(1e9 / (max(rates_pps, default=0) or 1e9)), survival_ns // _MOST_INSTANTS + 1)
    starts_ns = range(0, survival_ns + 1, gap_ns)
    tries = max(1, min(tries, _MOST_INSTANTS // len(starts_ns)))
    return tuple(start_ns + n * step_ns for start_ns in starts_ns for n in range(tries)), tries


def _can_scout(episode: Episode) -> bool:
    """Not if the SNRs that users report set the pace of their training."""
    if episode.plan.manager is None or not episode.plan.members:
        return False
    expected = scout.scouted_ns(episode.spare_plan(), episode.span)
    real = scout.trainings_ns(episode.plan, episode.span)
    hits = [
        np.abs(guesses_ns - t_ns).min(initial=NEVER_NS) <= _SCOUT_ERROR_NS
        for guesses_ns, times_ns in zip(expected, real, strict=True)
        for t_ns in times_ns
    ]
    return bool(sum(hits) > 0.7 * len(hits))
