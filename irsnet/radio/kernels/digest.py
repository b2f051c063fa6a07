"""A name for exactly the code that a kernel will be compiled from.

It is taken from the functions and constants in memory, and never from files. Those may have been
updated since they were imported, and what a kernel calls can lie in any folder.
"""

import hashlib
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any, get_args

import numpy as np


def digest(*values: Any) -> str:
    text = "\n".join(_parts(values, set()))
    return hashlib.blake2b(text.encode(), digest_size=8).hexdigest()


def _parts(value: Any, seen: set[Any]) -> Iterator[str]:
    if isinstance(value, FunctionType | type):
        yield value.__name__
        if value not in seen:
            seen.add(value)
            yield from _parts(_definition(value), seen)
    elif isinstance(value, CodeType):
        yield from _parts((value.co_code, value.co_names, value.co_consts), seen)
    elif isinstance(value, tuple | list):
        yield f"{len(value)} items"
        for item in value:
            yield from _parts(item, seen)
    elif isinstance(value, set | frozenset):
        yield repr(sorted(value, key=repr))
    elif isinstance(value, np.ndarray):
        yield repr((value.dtype, value.shape, value.tobytes()))
    elif isinstance(value, int | float | complex | str | bytes | np.generic | np.dtype | None):
        yield repr(value)
    else:  # a library's module or function, or an annotation such as `Obstacles | None`
        yield from _parts(get_args(value), seen)


def _definition(value: FunctionType | type) -> list[Any]:
    """What a function or a named tuple is made of, and all that it names."""
    annotations = list(getattr(value, "__annotations__", {}).items())
    if isinstance(value, type):
        return annotations
    names = value.__code__.co_names
    used = [value.__globals__[name] for name in names if name in value.__globals__]
    # A constant may also be read from its module, as in `records.WIDE`.
    modules = [vars(module) for module in used if _is_ours(module)]
    used += [module[name] for module in modules for name in names if name in module]
    return [value.__code__, value.__defaults__, annotations, used]


def _is_ours(value: Any) -> bool:
    return isinstance(value, ModuleType) and value.__name__.startswith("irsnet.")
