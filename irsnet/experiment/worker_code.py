"""Carries a user's code to other processes, which may have none of the user's files."""

import io
import pickle
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import cloudpickle

from irsnet.common.errors import InputError
from irsnet.common.own_code import own_modules
from irsnet.scenario.plugins import registry
from irsnet.scenario.plugins.custom import NOTHING_CUSTOM, Custom
from irsnet.scenario.schema.model import Scenario

_Classes = list[tuple[type, dict[str, Any]]]


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Notes each class that it copies, with the attributes that the class had."""

    def __init__(self, file: io.BytesIO, classes: _Classes) -> None:
        super().__init__(file)
        self._classes = classes

    def reducer_override(self, value: Any) -> Any:
        recipe = super().reducer_override(value)
        if isinstance(value, type) and recipe is not NotImplemented:
            self._classes.append((value, dict(vars(value))))
        return recipe


def pack(scenario: Scenario, custom: Custom, *, remote: bool = False) -> bytes | None:
    """None if a run needs no code. A `remote` process cannot import the user's modules."""
    if remote:
        # One that cannot travel whole may be installed there too, as a library under development.
        with suppress(Exception), _by_value():
            return _pack(scenario, custom, [])
    return _pack(scenario, custom, [])


def _pack(scenario: Scenario, custom: Custom, classes: _Classes) -> bytes | None:
    parts = custom, registry.find(scenario.training.scheme)
    if parts == (NOTHING_CUSTOM, None):
        return None
    try:
        _Pickler(file := io.BytesIO(), classes).dump(parts)
    except (pickle.PicklingError, AttributeError, TypeError, ValueError) as error:
        what = "custom" if parts[1] is None else f"the plugin '{parts[1].name}'"
        raise InputError(
            f"{what}: it cannot be copied for another run ({error}). Open files and the like "
            "inside its functions, not beside them."
        ) from None
    return file.getvalue()


@contextmanager
def _by_value() -> Iterator[None]:
    with ExitStack() as stack:
        already = cloudpickle.list_registry_pickle_by_value()
        for module in {module.__name__: module for module in own_modules()}.values():
            if module.__name__ not in already:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        yield


@contextmanager
def unpacked(code: bytes | None) -> Iterator[Custom]:
    """Only for what `pack` gave in the process that started this run: unpickling runs code."""
    custom, plugin = (NOTHING_CUSTOM, None) if code is None else pickle.loads(code)
    with registry.using(plugin):
        yield custom


@contextmanager
def copied(scenario: Scenario, custom: Custom) -> Iterator[Custom]:
    """A copy for one run in this process, which leaves the user's own objects as they were."""
    classes: _Classes = []
    code = _pack(scenario, custom, classes)
    try:
        with unpacked(code) as fresh:
            yield fresh
    finally:
        # In its own process, cloudpickle puts a class's copied attributes on the original.
        for kind, before in classes:
            for name in vars(kind).keys() - before.keys():
                delattr(kind, name)
            for name, value in before.items():
                if name not in vars(kind) or vars(kind)[name] is not value:
                    setattr(kind, name, value)
