"""Tells a user's code from irsnet's and the libraries', and points errors at its lines."""

import inspect
import linecache
import sys
import sysconfig
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any

from irsnet.common.errors import InputError


@cache
def is_own(file: str | None) -> bool:
    """A notebook's cell counts too, under whatever name its kernel gives it."""
    if not file or file.startswith(("<frozen", "<__array")):
        return False
    path = Path(file).absolute()
    homes = Path(__file__).parents[1], Path(sysconfig.get_paths()["stdlib"])
    installed = {"site-packages", "dist-packages"}.intersection(path.parts)
    return not (installed or any(map(path.is_relative_to, homes)))


def own_modules() -> list[Any]:
    modules = list(sys.modules.values())
    return [m for m in modules if inspect.ismodule(m) and is_own(vars(m).get("__file__"))]


def defined_at(function: Any) -> str:
    """The file and line of a function, for a mistake that shows only in what it returned."""
    while isinstance(function, partial):
        function = function.func
    code = getattr(inspect.unwrap(function), "__code__", None)
    return repr(function) if code is None else f"{code.co_filename}, line {code.co_firstlineno}"


@contextmanager
def blaming_own_code() -> Iterator[None]:
    """An error that passed through a user's code becomes one that names the line."""
    try:
        yield
    except Exception as error:
        # SimPy raises a copy of a process's error, which has lost the traceback.
        for cause in reversed(list(_chain(error))):
            frames = traceback.extract_tb(cause.__traceback__)
            if own := [frame for frame in frames if is_own(frame.filename)]:
                raise InputError(_located(cause, own[-1])) from cause
        if isinstance(error, RuntimeError) and "Invalid yield" in str(error):
            advice = "Yield only events, such as ap.probe(…), and call a generator by `yield from`."
            raise InputError(f"{str(error).strip()}\n{advice}") from error
        raise


def _chain(error: BaseException) -> Iterator[BaseException]:
    """It stops at an error that a user's code has raised in place of another."""
    yield error
    if (earlier := error.__cause__ or error.__context__) is not None:
        frames = traceback.extract_tb(error.__traceback__)
        if type(earlier) is type(error) or not any(is_own(frame.filename) for frame in frames):
            yield from _chain(earlier)


def _located(error: BaseException, frame: traceback.FrameSummary) -> str:
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    line = linecache.getline(frame.filename, frame.lineno or 0).strip()
    place = f"{frame.filename}, line {frame.lineno}, in {frame.name}"
    return f"{place}: {kind}{error}".removesuffix(": ") + f"\n    {line}" * bool(line)
