"""How the radio's kernels are compiled. Only this module imports Numba itself."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numba.extending

extending: Any = numba.extending
types: Any = numba.types

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Sums may be reordered, so that loops use vector instructions. NaN and inf keep their meaning.
_OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}
_OPTIONS["no_cfunc_wrapper"] = True  # nothing calls them from C, and each wrapper takes compiling
# The modules that hold compiled code, or constants that are compiled into it.
_SOURCES = [
    text
    for path in sorted(Path(__file__).parent.glob("*.py"))
    for text in [path.read_bytes()]
    if b"kernels.compiled" in text or path.stem in ("tables", "panel")
]
_DIGEST = hashlib.blake2b(b"".join(_SOURCES), digest_size=6).hexdigest()


def _compile(**options: Any) -> Any:
    return numba.njit(**_OPTIONS | options)


def inner(function: _Function) -> _Function:
    """Compile a function that only compiled code calls. To Python it stays a plain function."""
    return cast(_Function, extending.register_jitable(**_OPTIONS)(function))


def inlined(function: _Function) -> _Function:
    """As `inner`, for a function that must dissolve into its caller's loop."""
    return cast(_Function, extending.register_jitable(**_OPTIONS, forceinline=True)(function))


def merged(function: _Function) -> _Function:
    """As `inner`, for a function with one caller and much code below it.

    Each level of calls compiles all that is below it again, and this saves a level.
    """
    return cast(_Function, _compile(inline="always")(function))


def kernel(function: _Function, **options: Any) -> _Function:
    """Compile a function that Python calls, at its first call, and keep the result on disk."""
    # Numba notices a change only in a function's own file, and would run stale code after a
    # change in one that it calls. It names the cache after the function.
    function.__qualname__ += f"_{_DIGEST}"
    try:
        return cast(_Function, _compile(cache=True, **options)(function))
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return cast(_Function, _compile(**options)(function))


def strict_kernel(function: _Function) -> _Function:
    """As `kernel`, but each operation is rounded as it is written, on any machine."""
    return kernel(function, fastmath=False)


def bare(compiled: _Function) -> _Function:
    """A kernel of plain numbers, for the types of its annotations alone.

    Numba then spends no time on choosing a version for each call's types.
    """
    dispatcher: Any = compiled
    kinds = {int: types.intp, float: types.float64, bool: types.boolean}
    *given, _ = dispatcher.py_func.__annotations__.values()
    return cast(_Function, dispatcher.compile(tuple(kinds[kind] for kind in given)))
