"""Lets YAML libraries write a subclass of dict as they write a dict."""

import importlib
from contextlib import suppress
from functools import cache
from typing import Any

_LIBRARIES = "yaml", "ruamel.yaml"


@cache
def write_as_dict(kind: type[dict[str, Any]]) -> None:
    """They go by a value's exact type, and refuse or tag one that they were not told of."""
    for library in _LIBRARIES:
        with suppress(ImportError, AttributeError):  # absent, or a user's file of that name
            _teach(importlib.import_module(f"{library}.representer").SafeRepresenter, kind)


def _teach(writer: Any, kind: type[dict[str, Any]]) -> None:
    # Giving a table to a class that inherits one would cut it off from its parent's additions.
    if "yaml_representers" in vars(writer):
        writer.add_representer(kind, _as_dict)
    for heir in writer.__subclasses__():
        _teach(heir, kind)


def _as_dict(writer: Any, value: dict[str, Any]) -> Any:
    return writer.yaml_representers[dict](writer, value)
