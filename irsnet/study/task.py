"""One run, as it travels to a worker and back.

Tasks and answers are built-in types only, so that a worker of any version can read them and
refuse.
"""

import socket
import tempfile
import threading
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

from irsnet.common import version
from irsnet.common.errors import InputError, warnings_held
from irsnet.experiment import worker_code
from irsnet.experiment.episodes import simulate_episode
from irsnet.experiment.pilot import pilot
from irsnet.experiment.replication import Progress, simulate
from irsnet.rare.design import Design
from irsnet.reading.file_cache import stamp
from irsnet.results.tally import Tally
from irsnet.scenario.loading import files
from irsnet.scenario.plugins.custom import Custom
from irsnet.scenario.schema.model import Scenario
from irsnet.study import store
from irsnet.study.identity import point_key

Task = dict[str, Any]
Answer = dict[str, Any]  # one of "stored" (bytes), "failed" (a cause) and "refused" (a message)

# A run uses the process's caches, and a second thread would gain nothing.
_ONE_AT_A_TIME = threading.Lock()


def build() -> str:
    """What a worker and its study must agree on."""
    return f"irsnet {version.VERSION} (model {version.MODEL})"


def pack(scenario: Scenario, key: str, with_files: bool) -> Task:
    """A point's task, which lacks only its `replication`, any code and any `design` of episodes."""
    data = files.dump(scenario)
    contents: dict[str, dict[str, bytes]] = {}

    def read(file: str) -> None:
        contents[file] = {path.name: _content(path, stamp(path)) for path in files.companions(file)}

    if with_files:
        files.map_files(data, read)
    return {"build": build(), "key": key, "scenario": data, "files": contents}


@lru_cache(maxsize=128)
def _content(path: Path, _stamp: Hashable) -> bytes:
    """Tasks that wait their turn share one copy."""
    return path.read_bytes()


def perform(task: Task, progress: Progress | None = None) -> Answer:
    if task["build"] != build():
        return {"refused": refusal(f"a worker on {socket.gethostname()}", build(), task["build"])}
    try:
        with (
            _ONE_AT_A_TIME,
            warnings_held(),  # the study has given them already
            worker_code.unpacked(task.get("code")) as custom,
            _unpacked(task) as scenario,
        ):
            _check_unchanged(scenario, task)
            result = _result(task, scenario, custom, progress)
            _check_unchanged(scenario, task)
        return {"stored": store.encode(task["key"], task["replication"], result)}
    except Exception as error:
        return failure(error)


def _result(
    task: Task, scenario: Scenario, custom: Custom, progress: Progress | None
) -> Tally | Design:
    if (number := task["replication"]) == store.PILOT:
        return pilot(scenario, custom)
    if "design" not in task:
        return simulate(scenario, number, custom=custom, progress=progress)
    design = Design.from_data(task["design"])
    return simulate_episode(scenario, number, custom, design=design, progress=progress).tally


def refusal(who: str, theirs: str, ours: str) -> str:
    return f"{who} has {theirs}, and this study needs {ours}. Install the same version there."


def failure(error: BaseException) -> Answer:
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return {"failed": f"{kind}{error}".removesuffix(": ")}


def _check_unchanged(scenario: Scenario, task: Task) -> None:
    """Or the results of a file's new content would be stored under the key of its old."""
    if point_key(scenario, task.get("code_key")) != task["key"]:
        raise InputError("an input file changed during the study. Run the study again.")


@contextmanager
def _unpacked(task: Task) -> Iterator[Scenario]:
    if not task["files"]:
        yield files.from_data(task["scenario"], "scenario", ".")
        return
    with tempfile.TemporaryDirectory(prefix="irsnet-") as root:
        copies = {}
        for number, (file, contents) in enumerate(task["files"].items()):
            (place := Path(root, str(number))).mkdir()
            for name, content in contents.items():
                (place / name).write_bytes(content)
            copies[file] = str(place / next(iter(contents)))
        data = files.map_files(task["scenario"], copies.__getitem__)
        yield files.from_data(data, "scenario", root)
