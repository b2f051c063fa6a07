"""Tells a user's code from irsnet's and the libraries', and points errors at its lines."""

import dis
import importlib.util
import inspect
import linecache
import sys
import sysconfig
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from types import CodeType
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


def is_own_module(module: Any) -> bool:
    """A folder with no `__init__.py` has a path, and no file."""
    known = vars(module) if inspect.ismodule(module) else {}
    if known.get("__file__"):
        return is_own(known["__file__"])
    return any(map(is_own, known.get("__path__") or ()))


def own_modules() -> list[Any]:
    return [module for module in list(sys.modules.values()) if is_own_module(module)]


def imported_by(code: CodeType) -> Iterator[str]:
    """The top-level names that some code imports, in its functions too."""
    for step in dis.get_instructions(code):
        if step.opname == "IMPORT_NAME" and step.argval:
            yield step.argval.partition(".")[0]
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from imported_by(inner)


def sources_of(name: str) -> list[Path]:
    """The files of the module or package that a top-level name imports, if it is a user's."""
    try:
        spec = importlib.util.find_spec(name)
    except (ImportError, ValueError):
        return []
    if spec is not None and spec.submodule_search_locations is not None:
        folders = filter(is_own, spec.submodule_search_locations)
        return sorted(path for folder in folders for path in Path(folder).rglob("*.py"))
    return [Path(spec.origin or "")] if spec and spec.has_location and is_own(spec.origin) else []


def defined_at(function: Any) -> str:
    """The file and line of a function, for a mistake that shows only in what it returned."""
    while isinstance(function, partial):
        function = function.func
    code = getattr(inspect.unwrap(function), "__code__", None)
    return repr(function) if code is None else f"{code.co_filename}, line {code.co_firstlineno}"


@contextmanager
def blaming_own_code() -> Iterator[None]:
    """An error that passed through a user's code becomes one that names the line.

    So does a call of `sys.exit`, which would otherwise end a command as if it had succeeded.
    """
    try:
        yield
    except (Exception, SystemExit) as error:
        # SimPy raises a copy of a process's error, which has lost the traceback.
        for cause in reversed(list(_chain(error))):
            frames = traceback.extract_tb(cause.__traceback__)
            if users_frames := [frame for frame in frames if is_own(frame.filename)]:
                raise InputError(_located(cause, users_frames[-1])) from cause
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
    cause = f"{kind}{error}"
    if isinstance(error, SystemExit):
        cause = f"it exits with {error.code!r}. Remove the call, or raise an error in its place."
    return f"{place}: {cause}".removesuffix(": ") + f"\n    {line}" * bool(line)
