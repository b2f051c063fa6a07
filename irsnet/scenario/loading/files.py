"""Reading and writing scenario files."""

import os
import shutil
import tomllib
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import ValidationError

from irsnet.common import limits
from irsnet.common.errors import InputError, suggest, warn
from irsnet.common.home import expanded
from irsnet.common.version import FORMAT
from irsnet.reading.text import read_text
from irsnet.results.folder import SAVED_MARK, SCENARIO, SUMMARY, read_json, write_atomically
from irsnet.scenario.build import feasibility
from irsnet.scenario.loading import bundled, key_errors
from irsnet.scenario.loading.overlay import Data, nested, overlay
from irsnet.scenario.plugins import registry
from irsnet.scenario.schema.model import Origin, Scenario, origin, with_origin

INPUTS_FOLDER = "scenario-inputs"
# The variants of a scenario that has none of its own.
PAPER_VARIANTS: dict[str, Data] = {
    "single_beam": {"training": {"scheme": "single_beam"}},
    **{
        f"multi_beam_{m}": {"training": {"scheme": "multi_beam", "subarrays": m}} for m in (2, 4, 8)
    },
}


def load(
    source: str | os.PathLike[str] | Mapping[str, Any] | Scenario,
    overrides: Mapping[str, Any] | None = None,
    *,
    variant: str | None = None,
) -> Scenario:
    """Read a scenario from a path, or a bundled one by name, or change one that is loaded.

    A dict stands for a file's tables, and may have dotted keys.
    The variant is laid over the file, and the overrides, under dotted keys, over both. An override
    of None puts a key back to its default. Bad input raises `InputError`.
    """
    if isinstance(source, Scenario):
        changed = derive(source, overrides, variant, with_study=True)
        _remark_new_groups(changed, {"users": source.users})
        return changed
    if isinstance(source, Mapping):
        return _feasible(_checked(nested(source), overrides, variant, "scenario", str(Path.cwd())))
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"load: give a path, a bundled scenario's name, a dict or a scenario, not {source!r}."
        )
    return _feasible(draft(source, overrides, variant))


def draft(
    source: str | os.PathLike[str], overrides: Mapping[str, Any] | None, variant: str | None
) -> Scenario:
    """A scenario whose keys are valid but may not fit together yet, as the base of a study."""
    path = locate(source)
    try:
        data = tomllib.loads(read_text(path, limits.SCENARIO_BYTES))
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{source}: this is not valid TOML. {error}.") from None
    except RecursionError:
        raise InputError(f"{source}: its lists or tables nest too deeply. Flatten them.") from None
    data = _needs_of_old_run(path) | data
    return _checked(data, overrides, variant, str(source), str(path.absolute().parent))


def _checked(
    data: Data, overrides: Mapping[str, Any] | None, variant: str | None, label: str, folder: str
) -> Scenario:
    scenario = _resolve(data, variant, nested(overrides or {}), label, folder)
    _remark_new_groups(scenario, data)
    for name, changes in scenario.variants.items():
        # A variant may not suit today's overrides, but a misspelt key in it is always wrong.
        _validate(
            overlay(dump(scenario), changes), f"{label}, variant {name}", folder, "unknown_key"
        )
    return scenario


def _needs_of_old_run(path: Path) -> Data:
    """Earlier releases listed the parts passed from Python only in the summary."""
    with suppress(InputError, OSError):
        if path.name == SCENARIO and path.read_bytes().startswith(SAVED_MARK.encode()):
            summary = read_json(path.with_name(SUMMARY))
            if summary.get("custom") and "plugin" not in summary:
                return {"needs": {"custom": summary["custom"]}}
    return {}


def _here_first(file: str) -> str:
    with suppress(OSError):
        if Path(file).is_file():
            return str(Path(file).absolute())
    return file


def _remark_new_groups(scenario: Scenario, written: Data) -> None:
    """A misspelt group in an override is valid, and adds users who have nothing to send."""
    known = written.get("users")
    for name, group in scenario.users.items():
        set_here = name in origin(scenario).overrides.get("users", ())
        if set_here and isinstance(known, dict) and name not in known and group.traffic is None:
            warn(f"users.{name} is a new group, with no traffic. {suggest(name, known)}")


def locate(source: str | os.PathLike[str]) -> Path:
    path, known = expanded(source), bundled.paths()
    try:
        if path.is_file() or path.is_fifo():
            return path
        if (path / "scenario.toml").is_file() and str(source) not in known:
            return path / "scenario.toml"
    except OSError as error:
        raise InputError(f"cannot open {source}: {error.strerror}.") from None
    if str(source) in known:
        return known[str(source)]
    raise InputError(
        f"{source}: there is no such file, and no bundled scenario of that name. "
        f"{suggest(path.stem, known)}"
    )


def derive(
    scenario: Scenario,
    overrides: Mapping[str, Any] | None = None,
    variant: str | None = None,
    with_study: bool = False,
) -> Scenario:
    """Another scenario from a loaded one. Its own overrides still win over the variant."""
    data = {**dump(scenario), "variants": scenario.variants}
    if with_study and scenario.study is not None:
        data["study"] = scenario.study.model_dump(exclude_none=True)
    top = nested(overrides or {}, origin(scenario).overrides)
    source = origin(scenario)
    derived = _resolve(data, variant, top, source.label, source.folder)
    if variant is None:
        with_origin(derived, replace(origin(derived), written=source.written))
    return _feasible(derived)


def variants_of(scenario: Scenario) -> dict[str, Data]:
    """The variants that can be asked for by name."""
    return scenario.variants or PAPER_VARIANTS


def _with_variant(data: Data, name: str, label: str) -> Data:
    variants = data.get("variants") or PAPER_VARIANTS
    if not isinstance(variants, dict) or not isinstance(variants.get(name), dict):
        hint = suggest(name, variants if isinstance(variants, dict) else ())
        raise InputError(f"{label}: there is no variant '{name}'. {hint}")
    return overlay({key: value for key, value in data.items() if key != "variants"}, variants[name])


def _resolve(data: Data, variant: str | None, overrides: Data, label: str, folder: str) -> Scenario:
    training = data["training"] if isinstance(data.get("training"), dict) else {}
    written = {key: training[key] for key in ("scheme", "options") if key in training}
    try:
        if Path(folder) == bundled.folder():
            overrides = map_files(overrides, _here_first)  # nobody keeps files beside those
        if variant is not None:
            # Before the variant too, as they already are in a scenario that has been loaded.
            data = _with_variant(overlay(data, overrides), variant, label)
            label = f"{label}, variant {variant}"
        data = overlay(data, overrides)
    except RecursionError:
        raise InputError(f"{label}: its tables nest too deeply. Flatten them.") from None
    if isinstance(version := data.get("format"), int) and version > FORMAT:
        raise InputError(
            f"{label}: format {version} is newer than this irsnet reads ({FORMAT}). Upgrade irsnet."
        )
    scenario = _validate(data, label, folder)
    assert scenario is not None
    return with_origin(scenario, Origin(label, folder, overrides, load, written))


def _feasible(scenario: Scenario) -> Scenario:
    with feasibility.blaming(origin(scenario).label):
        feasibility.check(scenario)
    return scenario


def _validate(data: Data, label: str, folder: str, only: str | None = None) -> Scenario | None:
    try:
        return Scenario.model_validate(data, context={"folder": folder})
    except ValidationError as error:
        if lines := key_errors.describe(error, data, only):
            raise InputError("\n".join(f"{label}: {line}" for line in lines)) from None
    return None


def from_data(data: Data, label: str, folder: str) -> Scenario:
    """The inverse of `dump`."""
    return _feasible(_resolve(data, None, {}, label, folder))


def dump(scenario: Scenario) -> Data:
    """Every key that shapes a run, defaults included, with absolute file paths."""
    return scenario.model_dump(exclude_none=True, exclude={"variants", "study"}, by_alias=True)


def map_files(data: Any, change: Callable[[str], Any]) -> Any:
    """The same data, with each input file's path replaced. A plugin's options name none."""
    return {k: v if k == "training" else _map_files(v, change) for k, v in data.items()}


def _map_files(data: Any, change: Callable[[str], Any]) -> Any:
    if not isinstance(data, dict):
        return data
    return {
        key: change(value)
        if key == "file" and isinstance(value, str)
        else _map_files(value, change)
        for key, value in data.items()
    }


def companions(file: str | Path) -> list[Path]:
    """An input file, and those that are read with it: BonnMotion's `.params`, or a ray tracer's."""
    path = Path(file)
    # The readers are slow to load, and most scenarios have no files.
    from irsnet.mobility.files.bonnmotion import params_beside
    from irsnet.rays.files import ray_companions

    params = params_beside(path)
    return [path, params] if params.is_file() else [path, *ray_companions(path)]


def save(scenario: Scenario, folder: Path) -> None:
    """Write `scenario.toml` with copies of its input files, so that the folder stands alone."""
    copies: dict[str, str] = {}

    def copy(file: str) -> str:
        return copies.setdefault(file, f"{INPUTS_FOLDER}/{len(copies) + 1}/{Path(file).name}")

    # First, as it marks a folder whose run was cut short as ours.
    text = SAVED_MARK + tomli_w.dumps(map_files(dump(scenario), copy))
    write_atomically(folder / "scenario.toml", text.encode())
    if (plugin := registry.find(scenario.training.scheme)) is not None:
        (place := folder / INPUTS_FOLDER / "plugin").mkdir(parents=True, exist_ok=True)
        name = plugin.file if plugin.file.endswith(".py") else "plugin.py"
        (place / name).write_bytes(plugin.source.encode())
    for file, name in copies.items():
        (place := (folder / name).parent).mkdir(parents=True, exist_ok=True)
        for path in companions(file):
            shutil.copyfile(path, place / path.name)


def recount(folder: Path, replications: int) -> None:
    """Put the number of replications that were run into a saved scenario."""
    data = tomllib.loads((folder / SCENARIO).read_text(encoding="utf-8"))
    text = SAVED_MARK + tomli_w.dumps(data | {"replications": replications})
    write_atomically(folder / SCENARIO, text.encode())


def copy_bundled(name: str, target: Path, force: bool) -> list[Path]:
    """Copy a bundled scenario as it is written, with the files that it reads."""
    known = bundled.paths()
    if name not in known:
        raise InputError(f"there is no bundled scenario '{name}'. {suggest(name, known)}")
    copies = {target: known[name]}
    map_files(
        dump(load(known[name])),
        lambda file: copies.update({target.with_name(Path(file).name): Path(file)}),
    )
    for path, source in copies.items():
        shared = path != target and path.is_file() and path.read_bytes() == source.read_bytes()
        if path.exists() and not (force or shared):
            raise InputError(f"{path} exists. Choose another name, or pass --force to replace it.")
    target.parent.mkdir(parents=True, exist_ok=True)
    for path, source in copies.items():
        shutil.copyfile(source, path)
    return list(copies)
