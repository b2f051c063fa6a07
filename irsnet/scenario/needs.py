"""The code that a run used. A saved scenario lists it, and refuses to run without it."""

from dataclasses import replace
from functools import partial
from typing import Any

from irsnet.common.errors import InputError, spelt
from irsnet.scenario import plugins
from irsnet.scenario.custom import Custom
from irsnet.scenario.model import Needs, Scenario, origin, unchecked


def with_plugin(scenario: Scenario, custom: Custom) -> Custom:
    """Those parts, with any scheme that the scenario names."""
    plugin = plugins.find(scenario.training.scheme)
    if plugin is not None and custom.scheme is not None:
        raise InputError(
            f"custom: it has a scheme, and training.scheme names '{plugin.name}' too. Give one."
        )
    if plugin is None or plugin.kind != "scheme":
        return custom
    return replace(custom, scheme=partial(plugin.code, **scenario.training.options))


def used(scenario: Scenario, custom: Custom) -> dict[str, Any]:
    """For a summary."""
    plugin = plugins.find(scenario.training.scheme)
    return {
        "custom": [name for name, part in vars(custom).items() if part],
        "plugin": plugin and {"name": plugin.name, "file": plugin.file, "sha256": plugin.sha256},
    }


def stamped(scenario: Scenario, parts: list[str]) -> Scenario:
    """For saving."""
    plugin = plugins.find(scenario.training.scheme)
    if plugin is None and not parts:
        return unchecked(scenario, needs=None)
    own = {} if plugin is None else {"plugin": plugin.name, "sha256": plugin.sha256}
    return unchecked(scenario, needs=Needs.model_validate({"custom": parts, **own}))


def check(scenario: Scenario, custom: Custom) -> None:
    if (needs := scenario.needs) is None:
        return
    label, instead = origin(scenario).label, spelt("--set needs=off", '{"needs": None}')
    if missing := [name for name in needs.custom if not getattr(custom, name, None)]:
        raise InputError(
            f"{label}: this run used parts passed from Python ({', '.join(missing)}), and without "
            f"them it would be another experiment. Pass them to irsnet.run as `custom`, or load it "
            f"with {instead} to do without."
        )
    plugin = plugins.find(scenario.training.scheme)
    if plugin is not None and plugin.name == needs.plugin and plugin.sha256 != needs.sha256:
        raise InputError(
            f"{label}: the source of '{plugin.name}' has changed since this run, so it would be "
            "another experiment. Use the copy in scenario-inputs/plugin, or load it with "
            f"{instead}."
        )
