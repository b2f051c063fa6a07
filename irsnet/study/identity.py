"""The key that names a point's runs. It covers all that shapes them, and nothing else."""

import hashlib
import json
from collections.abc import Hashable
from functools import lru_cache
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from irsnet.common.errors import InputError
from irsnet.common.version import MODEL
from irsnet.reading.file_cache import stamp
from irsnet.scenario.loading import files
from irsnet.scenario.schema.model import Scenario

# These say how many runs to make and how to judge them, and change none.
_IGNORED = {
    "Scenario": ("format", "replications", "variants", "study", "needs"),
    "Requirement": ("miss_ratio", "mean_time_between_failures_s", "burst_packets"),
}


def point_key(scenario: Scenario, code: str | None = None) -> str:
    """A hash of the scenario with its seed, the content of its files, any `code_key` and the
    model's version."""
    text = json.dumps([MODEL, _canonical(scenario), *filter(None, [code])], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def _canonical(value: Any) -> Any:
    """Keys at their defaults are left out, so that a release which adds one finds earlier runs."""
    if isinstance(value, list):
        return [_canonical(item) for item in value]
    if isinstance(value, dict):  # the order of groups breaks ties, so it counts
        return [[name, _canonical(item)] for name, item in value.items()]
    if not isinstance(value, BaseModel):
        return value
    found = {}
    for name, field in type(value).model_fields.items():
        item = getattr(value, name)
        if name in _IGNORED.get(type(value).__name__, ()):
            continue
        if item == field.default and name != "model":
            continue
        content = _contents(item) if name == "file" else _canonical(item)
        if not (content == {} and field.default == {}):
            found[field.alias or name] = content
    return found


def _contents(file: str) -> list[list[str]]:
    """Endings count too, because they help to tell a file's format. A ray tracer's files are
    named after their nodes, so there the whole name counts."""
    from irsnet.rays.files import is_qd

    named = is_qd(Path(file))
    return [
        [path.name if named else "".join(path.suffixes), _digest(path, stamp(path))]
        for path in files.companions(file)
    ]


@lru_cache(maxsize=1024)
def _digest(path: Path, _stamp: Hashable) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from None
