"""Beam training through an intelligent reflecting surface, simulated in time.

The names below are the whole public API. They load on first use, so that the command starts fast.
"""

import importlib
from typing import TYPE_CHECKING, Any

from irsnet.common.version import VERSION as __version__

if TYPE_CHECKING:
    from irsnet import figures as figures
    from irsnet.common.errors import InputError as InputError
    from irsnet.common.errors import InputWarning as InputWarning
    from irsnet.experiment.accuracy import accuracy as accuracy
    from irsnet.experiment.compare import compare as compare
    from irsnet.experiment.run import run as run
    from irsnet.mobility.custom import Away as Away
    from irsnet.mobility.custom import Circle as Circle
    from irsnet.mobility.custom import Go as Go
    from irsnet.mobility.custom import Jump as Jump
    from irsnet.mobility.custom import Wait as Wait
    from irsnet.report.saved.read import read as read
    from irsnet.results.result import Result as Result
    from irsnet.results.trace import Trace as Trace
    from irsnet.scenario.loading.files import load as load
    from irsnet.scenario.plugins.custom import Custom as Custom
    from irsnet.scenario.plugins.registry import load_plugin as load_plugin
    from irsnet.scenario.plugins.registry import manager as manager
    from irsnet.scenario.plugins.registry import scheme as scheme
    from irsnet.scenario.schema.model import Scenario as Scenario
    from irsnet.study.run import run_study as run_study

_HOMES = {
    **dict.fromkeys(("Away", "Circle", "Go", "Jump", "Wait"), "mobility.custom"),
    **dict.fromkeys(("load_plugin", "manager", "scheme"), "scenario.plugins.registry"),
    "Custom": "scenario.plugins.custom",
    "InputError": "common.errors",
    "InputWarning": "common.errors",
    "Result": "results.result",
    "Scenario": "scenario.schema.model",
    "Trace": "results.trace",
    "accuracy": "experiment.accuracy",
    "compare": "experiment.compare",
    "load": "scenario.loading.files",
    "read": "report.saved.read",
    "run": "experiment.run",
    "run_study": "study.run",
}
__all__ = ["__version__", "figures"]
__all__.extend(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "figures":
        return importlib.import_module("irsnet.figures")
    if name not in _HOMES:
        raise AttributeError(f"module 'irsnet' has no attribute '{name}'")
    return getattr(importlib.import_module(f"irsnet.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
