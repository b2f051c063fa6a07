"""Runs a scenario's replications, and saves what they give."""

import os
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from irsnet.common import limits
from irsnet.common.errors import InputError, spelt, warn, warnings_held
from irsnet.common.home import expanded
from irsnet.common.records import TraceLevel
from irsnet.common.version import FORMAT, MODEL, VERSION
from irsnet.experiment import tasks, worker_code
from irsnet.experiment.pilot import pilot
from irsnet.experiment.replication import Progress
from irsnet.experiment.tasks import BatchSink
from irsnet.experiment.workers import check_jobs, in_order, local_pool
from irsnet.rare.design import Design, beyond_reach
from irsnet.results import folder
from irsnet.results.intervals import TAIL
from irsnet.results.pool import MISS_RATIO, OnceDrawn, Pool
from irsnet.results.result import Result, open_run
from irsnet.results.tally import Summary, Tally
from irsnet.results.trace import Trace
from irsnet.results.weighted import CYCLE, WeightedPool
from irsnet.scenario.advice.ap_checks import unforced_between_aps
from irsnet.scenario.advice.checks import Advice
from irsnet.scenario.advice.fading_floor import fading_floor
from irsnet.scenario.advice.idealisations import idealisations
from irsnet.scenario.advice.once_drawn import once_drawn
from irsnet.scenario.build import used_code
from irsnet.scenario.loading import files
from irsnet.scenario.plugins.custom import NOTHING_CUSTOM, Custom
from irsnet.scenario.plugins.registry import is_managed
from irsnet.scenario.schema.model import Scenario, origin, unchecked, with_origin

if TYPE_CHECKING:
    import pyarrow as pa

_LEAST_FOR_PRECISION = 10  # fewer replications give too rough a variance to stop on
_CROWDED_TRAINING = 0.5
_USUAL_EPISODES, _LEAST_EPISODES_FOR_PRECISION = 400, 100
_EPISODES_WITHOUT_A_MISS = 1000  # after which more would only lower `unforced_limit`


@dataclass(frozen=True)
class Effort:
    """How far to go past the scenario's own replications, and on how many processes."""

    jobs: int = 1
    precision: float | None = None
    budget_s: float | None = None

    def __post_init__(self) -> None:
        check_jobs(self.jobs)
        if self.precision is not None and not 0 < self.precision < 10:
            raise InputError("precision: give a relative half-width, such as 0.2 for ±20%.")
        if self.budget_s is not None and not self.budget_s > 0:
            raise InputError(f"{spelt('budget', 'budget_s')}: give a positive number of seconds.")

    @property
    def open_ended(self) -> bool:
        return self.precision is not None or self.budget_s is not None


def run(
    scenario: Scenario,
    *,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    trace: TraceLevel | Trace = "off",
    replications: int | None = None,
    jobs: int = 1,
    precision: float | None = None,
    budget_s: float | None = None,
    custom: Custom = NOTHING_CUSTOM,
) -> Result:
    """Simulate a scenario.

    `out` saves the results in a folder, which `force` may overwrite. `trace` covers the first
    replication. With `precision` (the relative half-width of the miss ratio's interval) or
    `budget_s` (wall time), replications go on until either is reached.
    """
    effort = Effort(jobs, precision, budget_s)
    scenario = with_replications(scenario, replications, effort.open_ended)
    trace = Trace(trace) if isinstance(trace, str) else trace
    if out is not None:
        with folder.writing(expanded(out), force) as place:
            pool = execute(scenario, effort, custom, trace, place)
            save(place, scenario, summarise(scenario, pool, custom))
        return open_run(expanded(out))

    import pyarrow as pa

    from irsnet.results.packets import SCHEMA

    batches: list[pa.RecordBatch] = []
    code_key = used_code.code_key(scenario, custom)
    as_run = used_code.stamped(scenario, custom, code_key)
    pool = execute(scenario, effort, custom, trace, keep=batches.append, code_key=code_key)
    summary = summarise(scenario, pool, custom)
    packets = partial(pa.Table.from_batches, batches, SCHEMA)
    return Result(summary, packets, partial(_save_later, as_run, summary, batches))


def _save_later(
    scenario: Scenario, summary: Summary, batches: list["pa.RecordBatch"], place: Path
) -> None:
    from irsnet.results.packets import parquet_writer

    files.save(scenario, place)
    with parquet_writer(place / folder.PACKETS) as writer:
        for batch in batches:
            writer.write_batch(batch)
    save(place, scenario, summary)


def with_replications(
    scenario: Scenario, replications: int | None, open_ended: bool = False
) -> Scenario:
    if not isinstance(scenario, Scenario):
        raise TypeError("Pass a scenario from irsnet.load(path_or_name).")
    if replications is None and not open_ended and _lacks_episodes(scenario):
        replications = _USUAL_EPISODES
    if replications is None:
        return scenario
    if not 1 <= replications <= limits.REPLICATIONS or replications % 1:
        raise InputError(
            f"replications: must be a whole number from 1 to {limits.REPLICATIONS:,}, "
            f"not {replications}."
        )
    copy = unchecked(scenario, replications=int(replications))
    overrides = {**origin(scenario).overrides, "replications": int(replications)}
    return with_origin(copy, replace(origin(scenario), overrides=overrides))


def _lacks_episodes(scenario: Scenario) -> bool:
    """A count that was written for whole runs would be far too few episodes."""
    overrides = origin(scenario).overrides
    if not scenario.rare.enabled or "replications" in overrides:
        return False
    return scenario.replications == 1 or "enabled" in overrides.get("rare", ())


def new_pool(
    scenario: Scenario,
    drawn: Sequence[OnceDrawn] = (),
    design: Design | None = None,
    tail: float = TAIL,
    wary: bool = False,
) -> Pool:
    """For episodes of that `design`, or else for plain replications."""
    required = scenario.requirement
    burst, least_s = required.burst_packets, required.mean_time_between_failures_s
    if design is not None:
        doubts = beyond_reach(scenario) + unforced_between_aps(scenario)
        return WeightedPool(burst, required.miss_ratio, design.to_data(), tail, least_s, doubts)
    return Pool(burst, required.miss_ratio, tail, wary, drawn, least_s)


def summarise(scenario: Scenario, pool: Pool, custom: Custom = NOTHING_CUSTOM) -> Summary:
    floor = fading_floor(scenario, custom)
    return {
        "format": FORMAT,
        "version": VERSION,
        "model": MODEL,
        "seed": scenario.seed,
        "duration_s": scenario.duration_s,
        "warmup_s": scenario.warmup_s,
        **used_code.used(scenario, custom),
        **pool.summary(floor=floor.miss_ratio),
        **floor.summary(),
        "idealisations": idealisations(scenario, custom),
    }


def save(place: Path, scenario: Scenario, summary: Summary) -> None:
    """Finish a folder that `execute` has filled. The summary comes last, and marks it as whole."""
    if summary["replications"] != scenario.replications:
        files.recount(place, summary["replications"])
    folder.write_atomically(place / folder.SUMMARY, folder.to_json(summary))


def execute(
    scenario: Scenario,
    effort: Effort,
    custom: Custom = NOTHING_CUSTOM,
    trace: Trace | None = None,
    place: Path | None = None,
    keep: BatchSink | None = None,
    progress: Progress | None = None,
    code_key: str | None = None,
) -> Pool:
    """Run the replications. Packets go to a file in `place`, to `keep`, or nowhere.

    A caller that has just hashed the user's code gives its `code_key`.
    """
    began_s = time.monotonic()
    tracing = trace is not None and trace.level != "off"
    if tracing and trace is not None and place is None and trace.to is None:
        where = spelt("--out DIR", "`out`, or Trace(to=…)")
        raise InputError(f"trace: it needs somewhere to go. Give {where}.")
    code_key = code_key or used_code.code_key(scenario, custom)
    used_code.check(scenario, custom, code_key)
    advice = Advice(scenario, custom).warnings()
    for message in advice:
        warn(message)
    kept_elsewhere: set[bool] = set()
    with ExitStack() as stack:
        trace_file = None
        if place is not None:
            from irsnet.results.packets import parquet_writer

            files.save(used_code.stamped(scenario, custom, code_key), place)
            keep = stack.enter_context(parquet_writer(place / folder.PACKETS)).write_batch
            if tracing and trace is not None:
                name = folder.TRACE + (".gz" if trace.gzip else "")
                trace_file = stack.enter_context((place / name).open("wb"))

        spool = None
        if effort.jobs > 1 and keep is not None:
            spool = stack.enter_context(tempfile.TemporaryDirectory(None, folder.SPOOL, place))
        # Its processes start only when they are given work.
        workers = stack.enter_context(local_pool(effort.jobs)) if effort.jobs > 1 else None
        design, drawn = None, []
        if scenario.rare.enabled:
            elsewhere = None
            if workers is not None:
                elsewhere = partial(tasks.pilot_round, scenario, custom, workers, effort.jobs)
            design = pilot(scenario, custom, elsewhere)
        elif effort.open_ended or scenario.replications > 1:  # one has no upper limits to widen
            drawn = once_drawn(scenario, custom)
        pool = new_pool(scenario, drawn, design)

        expected = float(_least_for_precision(scenario))  # replications, to reach a precision

        def report(share: float) -> None:
            if progress is not None:
                done = (pool.replications + share) / scenario.replications
                if effort.precision is not None:
                    done = min(done, (pool.replications + share) / expected)
                if effort.budget_s is not None:
                    done = min(done, (time.monotonic() - began_s) / effort.budget_s)
                progress(min(1.0, done))

        here = partial(tasks.replicate, scenario, custom, design, keep=keep, progress=report)
        numbers = range(limits.REPLICATIONS if effort.open_ended else scenario.replications)
        if tracing or effort.jobs == 1 or len(numbers) == 1:
            pool.add(here(0, trace=trace, trace_file=trace_file))
            numbers = numbers[1:]
        stack.enter_context(warnings_held())  # further replications would only repeat them
        tallies: Iterator[Tally] = map(here, numbers)
        if workers is not None and numbers:
            code = worker_code.pack(scenario, custom)
            due = (partial(tasks.spooled, scenario, code, design, n, spool) for n in numbers)
            answers = zip(numbers, in_order(workers, due, effort.jobs), strict=True)
            tallies = tasks.unspooled(answers, spool, keep, kept_elsewhere.add)
        while not _enough(scenario, pool, effort, began_s) and (tally := next(tallies, None)):
            pool.add(tally)
            if progress is not None and effort.precision and pool.replications % CYCLE == 0:
                too_wide = (_half_width(pool) or effort.precision) / effort.precision
                expected = max(_least_for_precision(scenario), pool.replications * too_wide**2)
            report(0)
    if pool.replications > 1 and (
        any(kept_elsewhere) or code_key != used_code.code_key(scenario, custom)
    ):
        warn(
            "Your code has kept something from one replication to the next. If it acts on that, "
            "they are not independent, and results depend on the number of jobs."
        )
    for doubt in pool.doubts() if isinstance(pool, WeightedPool) else ():
        warn(doubt)
    share = pool.tally.training_ns / pool.tally.air_ns
    if share > _CROWDED_TRAINING and not advice:
        managed = is_managed(scenario.training.scheme)
        mend = "" if managed else " retraining.min_gap_ms holds sweeps apart."
        warn(f"Training took {share:.0%} of the air.{mend}")
    return pool


def _enough(scenario: Scenario, pool: Pool, effort: Effort, began_s: float) -> bool:
    if pool.replications < scenario.replications:
        return False
    if effort.budget_s is not None and time.monotonic() - began_s >= effort.budget_s:
        return pool.replications >= 2
    if effort.precision is None:
        return effort.budget_s is None
    if pool.replications < _least_for_precision(scenario):
        return False
    if scenario.rare.enabled:
        if pool.replications % CYCLE:
            return False
        if not pool.tally.total.missed:
            return pool.replications >= _EPISODES_WITHOUT_A_MISS
    total, interval = pool.tally.total, pool.interval(MISS_RATIO)
    if interval is None:
        return True
    if not total.missed:  # no run length gives a relative precision on zero
        if (required := scenario.requirement.miss_ratio) is not None:
            return interval[1] <= required
        # With no requirement to settle, a rare draw is not worth 369,000 replications.
        return interval[1] * pool.burst_packets / pool.unseen_burst() <= 1e-5
    return (_half_width(pool) or 0) <= effort.precision


def _least_for_precision(scenario: Scenario) -> int:
    return _LEAST_EPISODES_FOR_PRECISION if scenario.rare.enabled else _LEAST_FOR_PRECISION


def _half_width(pool: Pool) -> float | None:
    """Of the miss ratio's interval, as a share of that ratio."""
    total, interval = pool.tally.total, pool.interval(MISS_RATIO)
    if interval is None or not total.missed:
        return None
    return (interval[1] - interval[0]) / 2 * total.decided / total.missed
