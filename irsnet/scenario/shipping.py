"""Carries a user's code to other processes, which may have none of the user's files."""

import pickle
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import cloudpickle

from irsnet.common.errors import InputError
from irsnet.common.own_code import own_modules
from irsnet.scenario import plugins
from irsnet.scenario.custom import NOTHING_CUSTOM, Custom
from irsnet.scenario.model import Scenario


def pack(scenario: Scenario, custom: Custom, *, remote: bool = False) -> bytes | None:
    """None if a run needs no code. A `remote` process cannot import the user's modules."""
    parts = custom, plugins.find(scenario.training.scheme)
    if parts == (NOTHING_CUSTOM, None):
        return None
    if remote:
        # One that cannot travel whole may be installed there too, as a library under development.
        with suppress(Exception), _by_value():
            return bytes(cloudpickle.dumps(parts))
    try:
        return bytes(cloudpickle.dumps(parts))
    except (pickle.PicklingError, AttributeError, TypeError, ValueError) as error:
        what = "custom" if parts[1] is None else f"the plugin '{parts[1].name}'"
        raise InputError(
            f"{what}: it cannot be copied for another run ({error}). Open files and the like "
            "inside its functions, not beside them."
        ) from None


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
    with plugins.using(plugin):
        yield custom
