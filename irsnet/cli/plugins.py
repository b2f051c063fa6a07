"""The `--plugin` option, which every command that reads a scenario has."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from irsnet.common.errors import InputError

_Files = Annotated[
    list[Path] | None,
    typer.Option(metavar="FILE", help="Run this Python file first, for its managers and schemes."),
]


def with_plugins(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def run(*args: Any, plugin: list[Path] | None = None, **options: Any) -> None:
        if not plugin:
            return command(*args, **options)
        from irsnet.scenario.plugins import registry

        with registry.using():
            homes: dict[str, Path] = {}
            for file in dict.fromkeys(plugin):
                for name in registry.load_plugin(file):
                    if homes.setdefault(name, file) != file:
                        raise InputError(
                            f"{homes[name]} and {file} both name '{name}'. Rename one."
                        )
            with registry.remarking_if_unused(homes):
                return command(*args, **options)

    signature = inspect.signature(command)
    option = inspect.Parameter(
        "plugin", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=_Files
    )
    vars(run)["__signature__"] = signature.replace(
        parameters=[*signature.parameters.values(), option]
    )
    run.__annotations__ = {**command.__annotations__, "plugin": _Files}
    return run
