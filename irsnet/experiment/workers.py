"""Local worker processes that stop when their parent does."""

import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from itertools import islice
from multiprocessing.context import SpawnContext, SpawnProcess
from typing import Any, TypeVar

from irsnet.common.errors import InputError, InputWarning

T = TypeVar("T")
_MOST_JOBS = 1024
_MOST_WINDOWS_JOBS = 61  # it cannot wait on more processes at once


class _Worker(SpawnProcess):
    def start(self) -> None:
        with _interrupts_held():
            super().start()


class _Context(SpawnContext):
    """Remembers its processes, as an executor has no public way to end them before Python 3.14."""

    def __init__(self) -> None:
        self.workers: list[_Worker] = []

    def Process(self, *args: Any, **options: Any) -> _Worker:  # type: ignore[override]
        self.workers.append(_Worker(*args, **options))
        return self.workers[-1]


@contextmanager
def local_pool(jobs: int) -> Iterator[Executor]:
    """On leaving, running tasks are ended and not waited for."""
    context = _Context()
    pool = ProcessPoolExecutor(_allowed(jobs), context, _start_worker)
    try:
        yield pool
    finally:
        for worker in context.workers:
            if worker.pid is not None:
                worker.terminate()
        pool.shutdown(cancel_futures=True)


def default_jobs() -> int:
    """The cores that this process may use, which under a batch system are not all there are."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return _allowed(cores or 1)


def _allowed(jobs: int) -> int:
    return min(jobs, _MOST_WINDOWS_JOBS if sys.platform == "win32" else _MOST_JOBS)


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """A new process inherits the block on Ctrl-C, which covers it until it can ignore that."""
    with ExitStack() as stack:
        handler = signal.getsignal(signal.SIGINT)
        if callable(handler) and threading.current_thread() is threading.main_thread():
            # Another thread could take the signal, and a half-started worker would complain.
            held: list[int] = []
            stack.callback(lambda: signal.raise_signal(held[0]) if held else None)
            signal.signal(signal.SIGINT, lambda number, _frame: held.append(number))
            stack.callback(signal.signal, signal.SIGINT, handler)
        if hasattr(signal, "pthread_sigmask"):
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
        yield


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    warnings.simplefilter("ignore", InputWarning)  # the parent has given them already
    threading.Thread(target=_die_with_parent, daemon=True).start()


def _die_with_parent() -> None:
    if (parent := multiprocessing.parent_process()) is not None:
        parent.join()
        os._exit(1)


def check_jobs(jobs: int) -> None:
    if not 1 <= jobs <= _MOST_JOBS:
        raise InputError(f"jobs: must be from 1 to {_MOST_JOBS}, not {jobs}.")


def in_order(pool: Executor, tasks: Iterable[Callable[[], T]], jobs: int) -> Iterator[T]:
    """Each task's result in the order given. Only a few are started ahead of the reader."""
    tasks = iter(tasks)
    running: deque[Future[T]] = deque(pool.submit(task) for task in islice(tasks, 2 * jobs))
    while running:
        result = running.popleft().result()
        running.extend(pool.submit(task) for task in islice(tasks, 1))
        yield result
