"""Runs a study from end to end."""

import os
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from contextlib import AbstractContextManager, closing, nullcontext
from pathlib import Path
from typing import Any

from irsnet.common.errors import InputError, spelt, warn
from irsnet.common.home import expanded
from irsnet.experiment.replication import Progress
from irsnet.experiment.run import with_replications
from irsnet.experiment.workers import check_jobs
from irsnet.results.tally import Summary
from irsnet.scenario.plugins.custom import NOTHING_CUSTOM, Custom
from irsnet.scenario.schema.model import Scenario
from irsnet.scenario.schema.study import Study
from irsnet.study import layout, wording
from irsnet.study.engines import Borrowed, Engine, Local
from irsnet.study.grid import Grid, question, sought
from irsnet.study.result import StudyResult, open_study
from irsnet.study.store import Store
from irsnet.study.tables import Row
from irsnet.study.work import Work

Bar = Callable[[str], AbstractContextManager[Progress]]  # takes a title


def run_study(
    scenario: Scenario,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    out: str | os.PathLike[str],
    replications: int | None = None,
    optimize: str | None = None,
    limits: Mapping[str, float] | None = None,
    for_each: list[str] | None = None,
    largest: str | None = None,
    smallest: str | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    executor: Executor | None = None,
    custom: Custom = NOTHING_CUSTOM,
) -> StudyResult:
    """Run every point of a grid, and name the best. Runs that `out` already holds are reused.

    `vary`, `optimize`, `limits`, `for_each`, `largest` and `smallest` each replace that key of the
    `[study]` table. The last two find a key's largest or smallest value within the limits.
    Runs go to `jobs` local processes, to the Dask `scheduler` at that address, or to an
    `executor`. A failed run raises nothing: it is warned of, and listed in `summary["failures"]`.
    """
    base, place = with_replications(scenario, replications), expanded(out)
    goal = {"optimize": optimize, "largest": largest, "smallest": smallest}
    study = question(base, vary=vary, limits=limits, for_each=for_each, **goal)
    summary, _, _ = conduct(base, study, place, jobs, scheduler, executor, custom=custom)
    for line in wording.failures(summary):
        warn(line)
    return open_study(place)


def conduct(
    base: Scenario,
    study: Study,
    out: Path,
    jobs: int,
    scheduler: str | None = None,
    executor: Executor | None = None,
    bar: Bar = lambda title: nullcontext(lambda share: None),
    custom: Custom = NOTHING_CUSTOM,
) -> tuple[Summary, list[Row], dict[str, int]]:
    """Gives `study.json`, the rows of `results.csv`, and how many runs were made or reused."""
    check_jobs(jobs)
    if scheduler is not None and executor is not None:
        raise InputError("give a scheduler or an executor, not both.")
    grid = Grid(base, study.vary, custom)
    key = sought(study)
    if key is not None and not (study.limits or grid.always_required):
        limit = spelt("--limit deadline_miss_ratio=X", "`limits`")
        raise InputError(
            f"nothing says what {key} must meet. Set requirement.miss_ratio, or give {limit}."
        )
    for name in (study.optimize or "", *study.limits):
        if name.startswith("link.") and not grid.observed:
            raise InputError(f"{name}: nothing measures it. Set observe.period_ms.")
    for line in (*wording.left_out(grid.left_out), *wording.few(grid.warnings(), "warnings")):
        warn(line)
    with layout.claimed(out):
        with closing(_engine(jobs, scheduler, executor)) as engine:
            work = Work(grid, study, Store(out), engine)
            if key is not None:
                with bar("Searching, this round") as progress:
                    best = work.search(key, progress)
            else:
                with bar("Running") as progress:
                    work.run_grid(progress)
                with bar("Confirming") as progress:
                    best = work.confirmed_choices(progress)
        rows = work.write_tables(out)
        summary = work.summary(best)
        layout.publish(out, summary)
    return summary, rows, work.runner.counts


def _engine(jobs: int, scheduler: str | None, executor: Executor | None) -> Engine:
    if executor is not None:
        return Borrowed(executor, jobs)
    if scheduler is not None:
        from irsnet.study.cluster import Cluster

        return Cluster(scheduler)
    return Engine() if jobs == 1 else Local(jobs)
