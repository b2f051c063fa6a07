"""A hash of a user's code with every value that it can reach, the same in any process.

Source alone would not do: two policies may differ only in the weights that they close over.
"""

import hashlib
import inspect
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from irsnet.common.own_code import imported_by, is_own, is_own_module, sources_of

_PLAIN = type(None), bool, int, float, complex, str, bytes, range, type(Ellipsis)
_METHODS = "__init__", "__call__", "__post_init__", "__iter__", "__next__", "__getitem__"


def fingerprint(value: Any) -> str:
    """A value that cannot be read gets a new one each time, and so matches none."""
    try:
        return _digest(value, {}).hex()
    except Exception:  # users' objects may nest without end, or raise anything when looked at
        return os.urandom(32).hex()


def _digest(value: Any, seen: dict[int, Any]) -> bytes:
    digest = hashlib.sha256()
    for part in _parts(value, seen):
        digest.update(len(part).to_bytes(8) + part)
    return digest.digest()


def _parts(value: Any, seen: dict[int, Any]) -> Iterator[bytes]:
    yield type(value).__qualname__.encode()
    if isinstance(value, _PLAIN):
        yield repr(value).encode()
    elif isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        yield repr((value.shape, value.dtype)).encode() + value.tobytes()
    elif isinstance(value, set | frozenset):
        # Their order differs between processes. Members that hold each other still show it, which
        # at worst makes a study run again.
        yield from sorted([_digest(item, seen) for item in value])
    elif isinstance(value, tuple):
        yield str(len(value)).encode()
        for item in value:
            yield from _parts(item, seen)
    elif id(value) in seen:
        yield str(seen[id(value)][0]).encode()
    else:
        seen[id(value)] = len(seen), value  # kept alive, lest another take its id
        yield from _parts(_contents(value), seen)


def _contents(value: Any) -> tuple[Any, ...]:
    if type(value) is list:
        return tuple(value)
    if type(value) is dict:
        return tuple(value.items())
    if isinstance(value, CodeType):
        return value.co_code, value.co_consts, value.co_names, value.co_varnames
    if isinstance(value, ModuleType):
        return _public(value) if is_own_module(value) else (value.__name__,)
    if isinstance(value, FunctionType):
        return _function(value)
    if inspect.isclass(value):
        home = sys.modules.get(value.__module__)
        own = value.__module__ == "__main__" or is_own_module(home)
        return (value.__bases__, _public(value)) if own else (value.__module__, value.__qualname__)
    if isinstance(value, staticmethod | classmethod):
        return (value.__func__,)
    if isinstance(value, property):
        return (value.fget,)
    known = getattr(value, "__dict__", {})
    if "py_func" in known:  # compiled by Numba
        return (known["py_func"],)
    try:
        recipe = value.__reduce_ex__(4)
    except Exception:  # such as a lock or an open file, which holds no setting
        return ()
    if isinstance(recipe, str):  # only its name, as of a function that is cached
        return recipe, known.get("__wrapped__")
    return tuple(tuple(part) if isinstance(part, Iterator) else part for part in recipe)


def _public(namespace: Any) -> tuple[Any, ...]:
    items = vars(namespace).items()
    return tuple((k, v) for k, v in items if k in _METHODS or not k.startswith(("__", "_abc_")))


def _function(function: FunctionType) -> tuple[Any, ...]:
    cells = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # its variable has not been set
            cells.append(cell.cell_contents)
    if not is_own(function.__code__.co_filename):
        return function.__module__, function.__qualname__, cells
    names = [name for name in _names(function.__code__) if name in function.__globals__]
    used = tuple((name, function.__globals__[name]) for name in dict.fromkeys(names))
    defaults = function.__defaults__, function.__kwdefaults__, _public(function)
    return function.__code__, defaults, cells, used, tuple(_imported(function.__code__, set()))


def _imported(code: CodeType, seen: set[str]) -> Iterator[bytes]:
    """The source of a user's modules that are imported only as the code runs."""
    for name in imported_by(code):
        if name not in seen:
            seen.add(name)
            for path in sources_of(name):
                yield (source := path.read_bytes())
                with suppress(SyntaxError, ValueError):
                    yield from _imported(compile(source, path, "exec"), seen)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)
