"""Runs tasks on a dask.distributed cluster that shares no files with this machine."""

import logging
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError
from typing import Any

from irsnet.common.errors import InputError, warn
from irsnet.study.engines import Engine, Receiver, feed
from irsnet.study.task import Answer, Task, perform, refusal

_LOGS = [logging.getLogger(f"distributed.{name}") for name in ("client", "batched", "core")]
_CONNECT_S = 10
_RECOUNT_S = 2.0
_LEAST_AHEAD = 8  # an adaptive cluster grows only when tasks wait
_PIECE_BYTES = 4 << 20  # Dask warns of a graph over 10 MB


class Cluster(Engine):
    remote = True

    def __init__(self, address: str) -> None:
        self._address = address
        self._client = _connect(address)
        self._sent: dict[bytes, list[Any]] = {}
        self._threads, self._counted_s = 0, -_RECOUNT_S
        for log in _LOGS:
            log.addFilter(self._while_connected)
        try:
            self._check_versions()
        except BaseException:
            self.close()
            raise

    def run(self, tasks: Iterator[Task], receive: Receiver) -> None:
        executor = self._client.get_executor(pure=False)
        try:
            if feed(executor, _perform_while_wanted, map(self._light, tasks), self._ahead, receive):
                raise self._lost()
        except Exception:
            if self._client.status == "running":
                raise
            raise self._lost() from None

    def close(self) -> None:
        try:
            self._client.close(timeout=_CONNECT_S)
        finally:
            for log in _LOGS:
                log.removeFilter(self._while_connected)

    def _while_connected(self, record: logging.LogRecord) -> bool:
        """Dask logs a lost connection with tracebacks, and `_lost` says all there is."""
        broken = record.exc_info and isinstance(record.exc_info[1], OSError)
        return self._client.status == "running" and not broken

    def _light(self, task: Task) -> Task:
        """The task with references in place of its files' content."""
        files = {
            file: {name: self._pieces(content) for name, content in contents.items()}
            for file, contents in task["files"].items()
        }
        return task | {"files": files}

    def _pieces(self, content: bytes) -> list[Any]:
        """Sent once, as tasks: unlike scattered data, those outlive the workers that hold them."""
        if content not in self._sent:
            self._sent[content] = [
                self._client.submit(bytes, content[start : start + _PIECE_BYTES], pure=False)
                for start in range(0, len(content), _PIECE_BYTES)
            ]
        return self._sent[content]

    def _lost(self) -> InputError:
        return InputError(
            f"scheduler: {self._address} stopped answering or cancelled the study. Finished runs "
            "are kept, so run the study again when it is back."
        )

    def _ahead(self) -> int:
        if time.monotonic() - self._counted_s >= _RECOUNT_S:
            try:
                self._threads = sum(self._client.nthreads().values())
            except OSError:
                raise self._lost() from None
            self._counted_s = time.monotonic()
        return max(_LEAST_AHEAD, 2 * self._threads)

    def _check_versions(self) -> None:
        """An early, clear message. Each task checks again, for workers that join later."""
        found = self._client.get_versions(packages=["irsnet"])
        if not found["workers"]:
            warn(f"{self._address} has no workers yet. The study waits for them.")
        ours = found["client"]["packages"].get("irsnet")
        nodes = {f"the worker {name}": node for name, node in found["workers"].items()}
        for who, node in {"the scheduler": found["scheduler"], **nodes}.items():
            theirs = node["packages"].get("irsnet")
            if ours is not None and theirs != ours:
                has = "no irsnet" if theirs is None else f"irsnet {theirs}"
                raise InputError(refusal(who, has, f"irsnet {ours}"))


def _connect(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError(
            "scheduler: this needs Dask. Install irsnet with its extra, irsnet[cluster]."
        ) from None
    client: Any = distributed.Client
    example = "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
    if not address.strip():  # Dask would start a cluster of its own
        raise InputError(f"scheduler: the address is empty. {example}")
    try:
        return client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"scheduler: cannot reach {address} ({error}). {example}") from None


def _perform_while_wanted(task: Task) -> Answer:
    """Dask cannot stop a running task, so the run itself looks whether its study has gone."""
    from distributed import get_worker

    worker = get_worker()
    state = worker.state.tasks[worker.get_current_task()]

    def stop_if_cancelled(_share: float) -> None:
        if state.state == "cancelled":
            raise CancelledError

    files = {
        file: {name: b"".join(pieces) for name, pieces in contents.items()}
        for file, contents in task["files"].items()
    }
    return perform(task | {"files": files}, stop_if_cancelled)
