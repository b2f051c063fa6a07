"""One replication or episode of a run, here or in a worker, and the way back for its packets."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from irsnet.experiment import worker_code
from irsnet.experiment.episodes import Outcome, simulate_episode
from irsnet.experiment.replication import simulate
from irsnet.experiment.workers import in_order
from irsnet.rare.design import Design
from irsnet.results.tally import Tally
from irsnet.scenario.build import used_code
from irsnet.scenario.plugins.custom import Custom
from irsnet.scenario.schema.model import Scenario

if TYPE_CHECKING:
    import pyarrow as pa

BatchSink = Callable[["pa.RecordBatch"], Any]


def replicate(
    scenario: Scenario,
    custom: Custom,
    design: Design | None,
    number: int,
    keep: BatchSink | None,
    **options: Any,
) -> Tally:
    if keep is not None:
        from irsnet.results.packets import to_batch

        options["rows"] = lambda rows, users, routes: keep(to_batch(rows, users, routes, number))
    if design is None:
        return simulate(scenario, number, custom, **options)
    return simulate_episode(scenario, number, custom, design=design, **options).tally


def spooled(
    scenario: Scenario, code: bytes | None, design: Design | None, number: int, spool: str | None
) -> tuple[Tally, bool]:
    """In a worker: the tally, and whether the user's code has kept anything from the run.

    Packets wait in a file, so that memory stays flat however long the run.
    """
    with worker_code.unpacked(code) as custom, ExitStack() as stack:
        code_key, keep = used_code.code_key(scenario, custom), None
        if spool is not None:
            from irsnet.results.packets import parquet_writer

            keep = stack.enter_context(parquet_writer(Path(spool, str(number)))).write_batch
        tally = replicate(scenario, custom, design, number, keep)
        return tally, code_key != used_code.code_key(scenario, custom)


def unspooled(
    answers: Iterator[tuple[int, tuple[Tally, bool]]],
    spool: str | None,
    keep: BatchSink | None,
    note_kept: Callable[[bool], None],
) -> Iterator[Tally]:
    for number, (tally, kept) in answers:
        note_kept(kept)
        if spool is not None and keep is not None:
            from irsnet.results.packets import batches

            for batch in batches(path := Path(spool, str(number))):
                keep(batch)
            path.unlink()
        yield tally


def pilot_round(
    scenario: Scenario,
    custom: Custom,
    workers: Executor,
    jobs: int,
    design: Design,
    numbers: Sequence[int],
) -> Iterator[Outcome]:
    code = worker_code.pack(scenario, custom)
    tasks = (partial(_pilot_episode, scenario, code, design, number) for number in numbers)
    return in_order(workers, tasks, jobs)


def _pilot_episode(scenario: Scenario, code: bytes | None, design: Design, number: int) -> Outcome:
    with worker_code.unpacked(code) as custom:
        return simulate_episode(scenario, number, custom, design=design)
