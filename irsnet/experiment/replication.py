"""Simulates one replication."""

import gc
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import asdict
from functools import cache
from typing import Any, BinaryIO, TypeVar

from threadpoolctl import ThreadpoolController

from irsnet.common.errors import InputError
from irsnet.common.records import EventLog
from irsnet.common.units import ns_from_ms
from irsnet.common.version import FORMAT, VERSION
from irsnet.protocol.network import Network, Plan
from irsnet.protocol.waiting import now_ns
from irsnet.results.collector import Collector
from irsnet.results.service import Rows
from irsnet.results.tally import Tally
from irsnet.results.trace import Trace, TraceWriter
from irsnet.results.window import WindowCollector
from irsnet.scenario.build.plan import build_plan
from irsnet.scenario.plugins import registry
from irsnet.scenario.plugins.custom import NOTHING_CUSTOM, Custom
from irsnet.scenario.plugins.registry import blaming_plugin
from irsnet.scenario.schema.model import Scenario
from irsnet.scenario.schema.protocol import Training

T = TypeVar("T")
Progress = Callable[[float], None]  # takes the share that is done
RowSink = Callable[[Rows, list[str], list[str]], None]  # and the names of users and routes

_SLICE_S = 0.02  # of wall time between emptying the buffers; it has no effect on results
_LEAST_SLICES = 1000  # a slice is at most this part of the run, lest a sudden load fill memory
_GC_SETTING, _BLAS_SETTING = threading.Lock(), threading.Lock()


class Replication:
    """One run, which can be advanced in steps."""

    def __init__(
        self,
        scenario: Scenario,
        number: int,
        plan: Plan,
        rows: RowSink | None = None,
        trace: Trace | None = None,
        trace_file: BinaryIO | None = None,
        window: WindowCollector | None = None,
    ) -> None:
        """An episode's packets go to its `window`, and not to `rows`."""
        self._plan, self.end_ns = plan, plan.end_ns
        warmup_ns, end_ns = plan.warmup_ns, plan.end_ns
        names = [member.name for member in plan.members]
        routes = [route.name for route in plan.routes]
        log = EventLog(trace.level if trace else "off")
        self._writer = None
        if trace is not None and log.protocol:
            header = {"format": FORMAT, "version": VERSION, "seed": scenario.seed}
            span = {"duration_ns": end_ns, "warmup_ns": warmup_ns}
            header |= {"replication": number, **span, "users": names, "routes": routes}
            if aps := plan.air.aps:
                header["aps"] = {route.name: aps[route.ap] for route in plan.air.routes}
            if (nr := plan.air.nr) is not None:
                header["frame"] = asdict(nr.slots) | {"special": list(nr.slots.special)}
            self._writer = TraceWriter(trace, log, trace_file, header)
        survival_ns = ns_from_ms(scenario.requirement.survival_ms)
        stays_ns = {member.name: member.stays for member in plan.members}
        sink = None if rows is None else lambda block: rows(block, names, routes)
        self._collector = window or Collector(
            stays_ns, routes, survival_ns, warmup_ns, end_ns, sink
        )
        self.network = Network(plan, log)

    def drain(self) -> None:
        """Empty the buffers of packets and events, after the clock has advanced."""
        self._collector.take(self.network.rows)
        if self._writer is not None:
            self._writer.flush(self.network.settled_ns())

    def finish(self) -> Tally:
        self.network.finish()
        self._collector.take(self.network.rows)
        if self._writer is not None:
            self._writer.close(self.end_ns)
        return self._collector.finish(self.network.counters, oracle=self._plan.manager is None)


def simulate(
    scenario: Scenario,
    replication: int = 0,
    custom: Custom = NOTHING_CUSTOM,
    *,
    rows: RowSink | None = None,
    trace: Trace | None = None,
    trace_file: BinaryIO | None = None,
    progress: Progress | None = None,
) -> Tally:
    def build() -> Replication:
        with blaming_plugin(scenario.training.scheme):
            plan = build_plan(scenario, replication, custom)
        return Replication(scenario, replication, plan, rows, trace, trace_file)

    return tidily(lambda: to_the_end(build(), scenario.training, progress))


def tidily(run: Callable[[], T]) -> T:
    """Call a function that builds a run, finishes it and lets go of it."""
    with _unless_taken(_GC_SETTING, _rare_collections):
        result = run()
    # The run is full of cycles but still young, so a quick pass frees its arrays before the next.
    if gc.isenabled():
        gc.collect(1)
    return result


def to_the_end(run: Replication, training: Training, progress: Progress | None) -> Tally:
    env = run.network.env
    with running(run.network):
        for until_ns in _slices(now_ns(env), run.end_ns):
            with blaming_manager(training):
                env.run(until=until_ns)
            run.drain()
            if progress is not None:
                progress(until_ns / run.end_ns)
    return run.finish()


@contextmanager
def running(network: Network) -> Iterator[None]:
    """The settings of the process under which a clock advances."""
    watch = nullcontext() if network.guard is None else network.guard.watched()
    with _unless_taken(_BLAS_SETTING, _one_blas_thread), watch:
        yield


@contextmanager
def blaming_manager(training: Training) -> Iterator[None]:
    """A report's `samples` may be None, which NumPy complains of in words that do not say so."""
    try:
        with blaming_plugin(training.scheme):
            yield
    except InputError as error:
        plugin = None if training.coherent else registry.find(training.scheme)
        if plugin is None or ".samples" not in plugin.source:
            raise
        hint = "Your code reads `samples`, which is None unless training.coherent = true."
        raise InputError(f"{error}\n{hint}") from error.__cause__


def _slices(at_ns: int, end_ns: int) -> Iterator[int]:
    """Times to pause at, about `_SLICE_S` of wall time apart."""
    step_ns = 1_000_000
    while at_ns < end_ns:
        at_ns = min(end_ns, at_ns + step_ns)
        began_s = time.perf_counter()
        yield at_ns
        factor = min(2.0, _SLICE_S / max(1e-6, time.perf_counter() - began_s))
        step_ns = max(1000, min(round(step_ns * factor), max(10**8, end_ns // _LEAST_SLICES)))


@contextmanager
def _unless_taken(
    setting: threading.Lock, change: Callable[[], AbstractContextManager[object]]
) -> Iterator[None]:
    """Change a setting of the whole process, unless a run in another thread has done so.

    A second run would save the changed value, and leave that behind if it ended last. Nor can it
    undo the first's change, as threadpoolctl heeds only the thread that set a limit.
    """
    if not setting.acquire(blocking=False):
        yield
        return
    try:
        with change():
            yield
    finally:
        setting.release()


@cache
def _thread_pools() -> Any:
    return ThreadpoolController()


def _one_blas_thread() -> AbstractContextManager[object]:
    """A run's matrices are small. On a busy machine, threads make them many times slower."""
    limit: AbstractContextManager[object] = _thread_pools().limit(limits=1, user_api="blas")
    return limit


@contextmanager
def _rare_collections() -> Iterator[None]:
    """A run makes millions of short-lived objects, and almost none of them is in a cycle."""
    before = gc.get_threshold()
    gc.set_threshold(100_000, *before[1:])
    try:
        yield
    finally:
        gc.set_threshold(*before)
