"""Users' own managers and schemes, under the names that `training.scheme` can then take."""

import hashlib
import importlib
import inspect
import linecache
import os
import sys
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, Literal, TypeVar, get_args

import cloudpickle

from irsnet.common.errors import InputError, spelt, suggest, warn
from irsnet.common.home import expanded
from irsnet.common.own_code import blaming_own_code, imported_by, is_own, sources_of

BuiltIn = Literal[
    "multi_beam", "single_beam", "random_hash", "hierarchical", "compressive", "oracle"
]
BUILT_IN: tuple[str, ...] = get_args(BuiltIn)
# Built-in managers. They came after plugins did, so a plugin of the same name takes their place.
MANAGERS = ("auto", "nr")
# A builder is irsnet's own: it takes the scenario, its site and its streams, and gives a manager.
Kind = Literal["manager", "scheme", "builder"]
Code = TypeVar("Code", bound=Callable[..., Any])

_ARGUMENTS = {"manager": ("ap",), "scheme": ("axis", "rng"), "builder": ("", "", "")}


@dataclass(frozen=True)
class Plugin:
    name: str
    kind: Kind
    code: Callable[..., Any]
    file: str  # its name alone
    source: str

    @property
    def sha256(self) -> str:
        return hashlib.sha256(self.source.encode()).hexdigest()


_known: dict[str, Plugin] = {}
_sought: set[str] = set()


def manager(name: str) -> Callable[[Code], Code]:
    """A decorator that names a generator `manager(ap, **options)`, for `training.scheme`."""
    return _decorator(name, "manager")


def scheme(name: str) -> Callable[[Code], Code]:
    """A decorator that names a class `Scheme(axis, rng, **options)`, for `training.scheme`."""
    return _decorator(name, "scheme")


def _decorator(name: str, kind: Kind) -> Callable[[Code], Code]:
    if not isinstance(name, str):
        raise InputError(f'irsnet.{kind} needs a name. Write @irsnet.{kind}("NAME").')

    def decorate(code: Code) -> Code:
        register(name, kind, code)
        return code

    return decorate


def register(name: str, kind: Kind, code: Callable[..., Any], shown: Any = None) -> None:
    """A later one of the same name replaces it, as when a notebook's cell is run again."""
    if not name or name in BUILT_IN:
        raise InputError(f"'{name}' cannot name a {kind}, as it is empty or taken. Rename it.")
    try:
        inspect.signature(code).bind_partial(*_ARGUMENTS[kind])
    except (TypeError, ValueError):
        arguments = ", ".join(_ARGUMENTS[kind])
        raise InputError(f"the {kind} '{name}' must take ({arguments}) first.") from None
    _known[name] = Plugin(name, kind, code, *_source(shown or code))


def _source(code: Any) -> tuple[str, str]:
    """The whole file that registers it; but of a script or a notebook, only its definition."""
    frame = inspect.currentframe()
    while frame is not None and not is_own(frame.f_code.co_filename) and frame.f_back:
        frame = frame.f_back
    assert frame is not None
    file = frame.f_code.co_filename
    linecache.checkcache(file)
    source = "".join(linecache.getlines(file))
    if frame.f_globals.get("__name__") in ("__main__", "__mp_main__"):
        with suppress(OSError, TypeError):
            source = inspect.getsource(code)
    return Path(file).name, source


def load_plugin(file: str | os.PathLike[str]) -> list[str]:
    """Run a Python file, and give the names of the managers and schemes that it defines."""
    path, before = expanded(file).resolve(), dict(_known)
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read the plugin {file}: {error.strerror}.") from None
    try:
        compiled = compile(source, str(path), "exec", dont_inherit=True)
    except (SyntaxError, ValueError) as error:
        line = f", line {error.lineno}" if isinstance(error, SyntaxError) and error.lineno else ""
        raise InputError(f"{path}{line}: {getattr(error, 'msg', error)}.") from None
    module = ModuleType(f"irsnet_plugin_{hashlib.sha256(os.fsencode(path)).hexdigest()[:16]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    cloudpickle.register_pickle_by_value(module)  # no other process could import it
    if str(path.parent) not in sys.path:  # so that it can import the files beside it
        sys.path.append(str(path.parent))
    importlib.invalidate_caches()
    _refuse_namesakes(path, compiled, set())
    with blaming_own_code():
        exec(compiled, vars(module))
    names = [name for name, plugin in _known.items() if plugin is not before.get(name)]
    if not names:
        raise InputError(f'{path} names nothing. Put @irsnet.manager("NAME") above your manager.')
    return names


def _refuse_namesakes(path: Path, code: CodeType, seen: set[str]) -> None:
    """Python has one module of a name, so two plugins would silently share the first's."""
    for name in set(imported_by(code)) - seen:
        seen.add(name)
        found, beside = sources_of(name), (path.with_name(f"{name}.py"), path.with_name(name))
        shadowed = [own for own in found if not any(map(own.resolve().is_relative_to, beside))]
        if shadowed and (beside[0].is_file() or any(beside[1].glob("*.py"))):
            raise InputError(
                f"{path} imports {name}, which would be {shadowed[0]} and not the file beside it. "
                "Rename one of the two."
            )
        for own in found:
            with suppress(SyntaxError):  # its import will say so
                _refuse_namesakes(path, compile(own.read_bytes(), own, "exec"), seen)


def find(name: str) -> Plugin | None:
    _sought.add(name)
    return _known.get(name)


@contextmanager
def remarking_if_unused(names: Collection[str]) -> Iterator[None]:
    """Otherwise the built-in manager's results could pass for those of the plugin."""
    _sought.clear()
    yield
    if _sought.isdisjoint(names):
        warn(f"No plugin was used. Name one, as in --set training.scheme={next(iter(names))}.")


def is_built_in(name: str) -> bool:
    return name in BUILT_IN or (name in MANAGERS and name not in _known)


def is_auto(name: str) -> bool:
    return name == "auto" and is_built_in(name)


def is_nr(name: str) -> bool:
    return name == "nr" and is_built_in(name)


def is_own_manager(name: str) -> bool:
    return name in _known and _known[name].kind != "scheme"


def is_managed(name: str) -> bool:
    """Whether that manager decides by itself when and how to train, whatever the keys say."""
    return is_own_manager(name) or (name in MANAGERS and is_built_in(name))


def blaming_plugin(name: str) -> AbstractContextManager[None]:
    """Errors under that `training.scheme` point at the user's line, unless it is built in."""
    return nullcontext() if is_built_in(name) else blaming_own_code()


@contextmanager
def using(plugin: Plugin | None = None) -> Iterator[None]:
    """Know that plugin for a while, and forget whatever is registered meanwhile."""
    before = dict(_known)
    if plugin is not None:
        _known[plugin.name] = plugin
    try:
        yield
    finally:
        _known.clear()
        _known.update(before)


def check_name(name: str) -> str:
    if not is_built_in(name) and name not in _known:
        how = spelt("give its file with --plugin FILE", "call irsnet.load_plugin(FILE) first")
        hint = suggest(name, [*BUILT_IN, *MANAGERS, *_known])
        raise ValueError(f"there is no scheme '{name}'. {hint} If it is your own, {how}")
    return name


def check_options(name: str, options: Mapping[str, Any]) -> None:
    if (plugin := find(name)) is None:
        return
    signature, first = inspect.signature(plugin.code), _ARGUMENTS[plugin.kind]
    try:
        signature.bind(*first, **options)
    except TypeError as error:
        known = list(signature.parameters)[len(first) :]
        if unknown := [key for key in options if key not in known]:
            hint = suggest(unknown[0], known)
            raise ValueError(f"'{name}' has no option '{unknown[0]}'. {hint}") from None
        raise ValueError(f"'{name}' is {error}. Set it in training.options") from None
