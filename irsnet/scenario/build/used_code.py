"""The code that a run used. A saved scenario lists it, and refuses to run without it."""

import sys
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from irsnet.common.errors import InputError, spelt, warn
from irsnet.common.fingerprint import fingerprint
from irsnet.scenario.plugins import registry
from irsnet.scenario.plugins.custom import NOTHING_CUSTOM, Custom
from irsnet.scenario.schema.model import Needs, Scenario, origin, unchecked
from irsnet.scenario.schema.table import OFF_WORDS

_PYTHON = f"{sys.implementation.cache_tag} "  # the hash covers bytecode, which differs between them
_Keys = dict[str, tuple[str, ...] | None]  # by table; None for all
_OF_CODEBOOKS = "subarrays", "vertical_subarrays", "ap_subarrays", "probes", "joint"
_OF_SWEEPS = *_OF_CODEBOOKS, "decoder"
_BUILT_IN_SCHEMES: _Keys = {"training": _OF_CODEBOOKS}
_BUILT_IN_MANAGER: _Keys = {
    "training": _OF_SWEEPS,
    "retraining": ("period_ms", "coherence_fraction", "min_gap_ms"),
    "routing": ("margin_db", "hold_ms", "on_failure", "spare_slowdown"),
    "tracking": None,
}
_NR: _Keys = {"training": _OF_SWEEPS, **dict.fromkeys(("retraining", "tracking", "routing"))}
_AUTO: _Keys = _NR | {"training": (*_OF_SWEEPS, "burst_symbols", "burst_gap_symbols")}


def with_plugin(scenario: Scenario, custom: Custom) -> Custom:
    """Those parts, with any scheme that the scenario names."""
    plugin = registry.find(scenario.training.scheme)
    if plugin is not None and custom.scheme is not None:
        raise InputError(
            f"custom: it has a scheme, and training.scheme names '{plugin.name}' too. Give one."
        )
    if custom.scheme is not None and registry.is_managed(name := scenario.training.scheme):
        raise InputError(f"custom: it has a scheme, and '{name}' takes none. Set training.scheme.")
    if plugin is None or plugin.kind != "scheme":
        return custom
    return replace(custom, scheme=partial(plugin.code, **scenario.training.options))


def used(scenario: Scenario, custom: Custom) -> dict[str, Any]:
    """For a summary."""
    plugin = registry.find(scenario.training.scheme)
    return {
        "custom": [name for name, part in vars(custom).items() if part],
        "plugin": plugin and {"name": plugin.name, "file": plugin.file, "sha256": plugin.sha256},
    }


def code_key(scenario: Scenario, custom: Custom) -> str | None:
    """A hash of the user's code and of every value that it uses; None if a run needs no code."""
    plugin = registry.find(scenario.training.scheme)
    if plugin is None and custom == NOTHING_CUSTOM:
        return None
    return fingerprint((vars(custom), plugin and (plugin.source, plugin.code)))


def stamped(scenario: Scenario, custom: Custom, key: str | None) -> Scenario:
    """For saving. Take the `code_key` before the run, which may change what the code holds."""
    if key is None:
        return unchecked(scenario, needs=None)
    needs = {"custom": used(scenario, custom)["custom"], "values": f"{_PYTHON}{key}"}
    if (plugin := registry.find(scenario.training.scheme)) is not None:
        needs |= {"plugin": plugin.name, "sha256": plugin.sha256}
    return unchecked(scenario, needs=Needs.model_validate(needs))


def check(scenario: Scenario, custom: Custom, key: str | None = None) -> None:
    """`key` is the `code_key`, if the caller has it: large values take long to hash."""
    if (needs := scenario.needs) is None:
        return
    label, instead = origin(scenario).label, spelt("--set needs=off", '{"needs": None}')
    if missing := [name for name in needs.custom if not getattr(custom, name, None)]:
        raise InputError(
            f"{label}: this run used parts passed from Python ({', '.join(missing)}), and without "
            f"them it would be another experiment. Pass them to irsnet.run as `custom`, or load it "
            f"with {instead} to do without."
        )
    plugin = registry.find(scenario.training.scheme)
    if plugin is None and needs.plugin == scenario.training.scheme:
        how = spelt("Give its file with --plugin FILE", "Call irsnet.load_plugin(FILE) first")
        raise InputError(
            f"{label}: this run used a plugin named '{needs.plugin}', not the built-in manager. "
            f"{how}, or load it with {instead} to run the built-in one."
        )
    if plugin is not None and plugin.name == needs.plugin and plugin.sha256 != needs.sha256:
        raise InputError(
            f"{label}: the source of '{plugin.name}' has changed since this run, so it would be "
            "another experiment. scenario-inputs/plugin has the source as it was. To run it "
            f"anyway, load it with {instead}."
        )
    same_parts = (plugin and plugin.name) == needs.plugin
    comparable = same_parts and (needs.values or "").startswith(_PYTHON)
    if comparable and needs.values != f"{_PYTHON}{key or code_key(scenario, custom)}":
        # Only a warning, as a log that the code keeps changes the hash too.
        warn(
            f"{label}: your code, or a value that it uses, is not what this run had. The results "
            "may be those of another experiment."
        )


def ignored(scenario: Scenario, changes: Mapping[str, Any], custom: Custom) -> list[str]:
    """The keys among those changes that do nothing, as the manager ignores them."""
    plugin, unread = registry.find(scenario.training.scheme), {}
    if plugin is not None and plugin.kind == "manager":
        unread = _BUILT_IN_MANAGER
    elif registry.is_auto(scenario.training.scheme):
        unread = _AUTO
    elif registry.is_nr(scenario.training.scheme):
        unread = _NR
    elif custom.scheme is not None or (plugin is not None and plugin.kind == "scheme"):
        unread = _BUILT_IN_SCHEMES
    return [
        f"{table}.{key}"
        for table, keys in unread.items()
        for key, value in (changes[table] if isinstance(changes.get(table), dict) else {}).items()
        if (keys is None or key in keys) and value not in (None, *OFF_WORDS)
    ]
