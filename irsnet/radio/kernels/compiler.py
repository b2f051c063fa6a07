"""How Python functions become compiled code, and how that code is kept on disk.

Numba is loaded at the first call of a kernel, as merely reading a scenario needs none. With
`NUMBA_DISABLE_JIT=1` every function here stays plain Python, which a debugger can step through.
"""

import os
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import update_wrapper
from typing import Any, Generic, ParamSpec, TypeVar, cast

from irsnet.radio.kernels.digest import digest

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    # Sums may be reordered, so that loops use vector instructions. NaN and inf keep their meaning.
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_unregistered: list[tuple[Callable[..., Any], dict[str, Any]]] = []
_lock = threading.Lock()


def step(function: _Function) -> _Function:
    """Let kernels call this function. To Python it stays a plain one."""
    _unregistered.append((function, _OPTIONS))
    return function


def inlined(function: _Function) -> _Function:
    """As `step`, for a short function that must dissolve into its caller's loop."""
    _unregistered.append((function, _OPTIONS | {"forceinline": True}))
    return function


def is_plain_python() -> bool:
    """Whether compilation is switched off, which makes a sum thousands of times as slow."""
    return os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")


def _numba() -> Any:
    """Numba, once it has been told of all the steps that have been imported."""
    import numba.extending

    extending: Any = numba.extending
    with _lock:
        while _unregistered:
            function, options = _unregistered.pop()
            extending.register_jitable(**options)(function)
    return numba


class Kernel(Generic[_Arguments, _Result]):
    """A function that Python calls, and that is compiled at its first call."""

    def __init__(self, function: Callable[_Arguments, _Result]) -> None:
        update_wrapper(self, function)
        self._function, self._name = function, function.__qualname__
        self._dispatcher: Any = None

    def __call__(self, *arguments: _Arguments.args, **_: _Arguments.kwargs) -> _Result:
        try:
            result: _Result = (self._dispatcher or self._start())(*arguments)
        except Exception as error:
            result = self._despite_the_cache(error, lambda: self._dispatcher(*arguments))
        return result

    def for_types_of(self, *arguments: Any) -> Callable[_Arguments, _Result]:
        """Its version for the types of those arguments.

        That spares each call a look at the types, so the caller must never pass any others.
        """
        numba = _numba()
        if numba.config.DISABLE_JIT:
            return self._function
        types = tuple(map(numba.typeof, arguments))
        try:
            version = (self._dispatcher or self._start()).compile(types)
        except Exception as error:
            version = self._despite_the_cache(error, lambda: self._dispatcher.compile(types))
        return cast(Callable[_Arguments, _Result], version)

    def _start(self, cache: bool = True) -> Any:
        numba = _numba()
        # Numba watches only the kernel's own file, and would run stale code after a change in any
        # other. It names the cache after the function, so the name covers them all.
        options = _OPTIONS["fastmath"], numba.config.BOUNDSCHECK
        self._function.__qualname__ = f"{self._name}_{digest(self._function, options)}"
        self._dispatcher = numba.njit(cache=cache, **_OPTIONS)(self._function)
        return self._dispatcher

    def _despite_the_cache(self, error: Exception, attempt: Callable[[], Any]) -> Any:
        """Numba guards neither the reading nor the writing of its cache, and either can raise
        anything. Any other fault comes again in the last try, and is raised from there.
        """
        if isinstance(error, _numba().NumbaError):  # the code does not compile
            raise error
        with suppress(Exception):  # if only the writing failed, the code is in memory by now
            return attempt()
        with suppress(Exception):
            self._dispatcher.recompile()  # which empties a damaged cache
            return attempt()
        self._start(cache=False)
        return attempt()

    def __reduce__(self) -> str:
        return self._name


def kernel(function: Callable[_Arguments, _Result]) -> Kernel[_Arguments, _Result]:
    return Kernel(function)
