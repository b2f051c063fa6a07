"""How the radio's kernels are compiled. Only this module imports Numba."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import intrinsic

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Sums may be reordered, so that loops use vector instructions. NaN and inf keep their meaning.
_OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}
# The modules that hold compiled code, or constants that are compiled into it.
_SOURCES = [
    text
    for path in sorted(Path(__file__).parent.glob("*.py"))
    for text in [path.read_bytes()]
    if b"radio.compiled" in text or path.stem in ("tables", "panel")
]
_DIGEST = hashlib.blake2b(b"".join(_SOURCES), digest_size=6).hexdigest()


def _compile(**options: Any) -> Any:
    return numba.njit(**_OPTIONS, **options)


def inner(function: _Function) -> _Function:
    """Compile a function that only compiled code calls."""
    return cast(_Function, _compile()(function))


def inlined(function: _Function) -> _Function:
    """As `inner`, for a function that must dissolve into its caller's loop."""
    return cast(_Function, _compile(forceinline=True)(function))


def merged(function: _Function) -> _Function:
    """As `inner`, for a function with one caller and much code below it.

    Each level of calls compiles all that is below it again, and this saves a level.
    """
    return cast(_Function, _compile(inline="always")(function))


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls, at its first call, and keep the result on disk."""
    # Numba notices a change only in a function's own file, and would run stale code after a
    # change in one that it calls. It names the cache after the function.
    function.__qualname__ += f"_{_DIGEST}"
    try:
        return cast(_Function, _compile(cache=True)(function))
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return cast(_Function, _compile()(function))


def _pointer(_: Any, address: Any) -> Any:
    """In a kernel: an address as the pointer that `carray` takes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

    return numba.types.voidptr(address), generate


pointer: Any = intrinsic(_pointer)
carray: Any = numba.carray  # type: ignore[attr-defined,unused-ignore]
