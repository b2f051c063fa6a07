"""Makes the runs that the store lacks."""

from collections.abc import Iterator, Sequence

from irsnet.common.errors import InputError
from irsnet.common.printable import printable
from irsnet.experiment import worker_code
from irsnet.experiment.replication import Progress
from irsnet.scenario.schema.model import Scenario
from irsnet.study.engines import Engine
from irsnet.study.grid import Grid, Point
from irsnet.study.store import PILOT, Store
from irsnet.study.task import Answer, Task, pack


class Runner:
    """`failures` holds the cause of each failed run, by point key and replication."""

    def __init__(self, grid: Grid, store: Store, engine: Engine) -> None:
        self._grid, self._store, self._engine = grid, store, engine
        self.failures: dict[str, dict[int, str]] = {}
        self._codes: dict[str, bytes | None] = {}
        self.counts = {"ran": 0, "reused": 0, "failed": 0}

    def complete(self, points: Sequence[Point], numbers: range, progress: Progress) -> None:
        # Two points may resolve to one scenario, as when only the requirement varies.
        distinct = self._piloted({point.key: point for point in points}, numbers)
        missing = {
            key: [number for number in numbers if self._store.get(key, number) is None]
            for key in distinct
        }
        total, done = sum(map(len, missing.values())), 0
        self.counts["reused"] += len(distinct) * len(numbers) - total

        def tasks() -> Iterator[Task]:
            for key, point in distinct.items():
                if missing[key]:
                    task = self._task(point)
                    if (design := self._store.design(key)) is not None:
                        task["design"] = design.to_data()
                    yield from (task | {"replication": number} for number in missing[key])

        def receive(task: Task, answer: Answer) -> None:
            nonlocal done
            self._keep(task["key"], task["replication"], answer)
            done += 1
            progress(done / total)

        if total:
            self._engine.run(tasks(), receive)

    def _piloted(self, points: dict[str, Point], numbers: range) -> dict[str, Point]:
        """Make the pilot runs that are lacking. A point whose pilot fails has no episodes."""
        failed = set()

        def receive(task: Task, answer: Answer) -> None:
            if "stored" in answer:
                self._store.put(task["key"], PILOT, answer["stored"])
                return
            failed.add(task["key"])
            for number in numbers:
                self._keep(task["key"], number, answer)

        due = [p for key, p in points.items() if p.rare and self._store.design(key) is None]
        if due:
            self._engine.run((self._task(point) | {"replication": PILOT} for point in due), receive)
        return {key: point for key, point in points.items() if key not in failed}

    def _task(self, point: Point) -> Task:
        scenario = self._grid.scenario(point.changes)
        return pack(scenario, point.key, self._engine.remote) | self._code(scenario)

    def _code(self, scenario: Scenario) -> Task:
        """Every run unpacks its own copy, so none can leave state for the next."""
        if (scheme := scenario.training.scheme) not in self._codes:
            self._codes[scheme] = worker_code.pack(
                scenario, self._grid.custom, remote=self._engine.remote
            )
        return {"code": self._codes[scheme], "code_key": self._grid.code_keys[scheme]}

    def _keep(self, key: str, number: int, answer: Answer) -> None:
        if "refused" in answer:
            raise InputError(answer["refused"])
        if "failed" in answer:
            self.failures.setdefault(key, {})[number] = printable(answer["failed"])
            self.counts["failed"] += 1
            return
        self._store.put(key, number, answer["stored"])
        self.counts["ran"] += 1
