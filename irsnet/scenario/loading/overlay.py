"""Laying variants and overrides over the data of a scenario file."""

import os
import re
import tomllib
from collections.abc import Mapping
from copy import deepcopy
from typing import Any

from irsnet.common.errors import InputError
from irsnet.scenario.plugins.registry import BUILT_IN
from irsnet.scenario.schema.dotted_keys import split_key

Data = dict[str, Any]

# Setting one of a pair switches the other off.
RIVALS = {"noise_dbm": "noise_figure_db", "symbols_per_packet": "target_bler"}
RIVALS |= {rival: key for key, rival in RIVALS.items()}
# What survives a change of mobility or traffic model.
_SHARED_BY_MODELS = {
    *("bytes", "deadline_ms", "direction", "access", "grant_period_ms"),
    *("join_s", "leave_s"),
}


def overlay(base: Data, top: Data) -> Data:
    """Tables merge key by key. Anything else, lists too, is replaced."""
    merged = _overlay(base, top)
    below, above = base.get("training"), top.get("training")
    if isinstance(below, dict) and isinstance(above, dict):
        # Options belong to one scheme, and their names mean nothing to irsnet.
        owner = below.get("scheme")
        same = above.get("scheme") in (None, owner) or owner in (None, *BUILT_IN)
        kept, new = below.get("options", {}) if same else {}, above.get("options", {})
        if isinstance(kept, dict) and isinstance(new, dict):
            options = {key: value for key, value in (kept | new).items() if value is not None}
            merged["training"] = merged["training"] | {"options": options}
    return merged


def _changes_model(table: str, earlier: Data, later: Data) -> bool:
    """What was set for one model of mobility or traffic does not carry over to another."""
    model = later.get("model") if table in ("mobility", "traffic") else None
    return isinstance(model, str) and model != earlier.get("model", model)


def _overlay(base: Data, top: Data, table: str = "") -> Data:
    merged = dict(base)
    if _changes_model(table, base, top):
        merged = {key: value for key, value in base.items() if key in _SHARED_BY_MODELS}
    for key, value in top.items():
        _drop_rival(merged, key, value)
    for key, value in top.items():
        below = merged.get(key)
        if value is None:
            merged.pop(key, None)
        elif isinstance(value, dict):
            merged[key] = _overlay(below if isinstance(below, dict) else {}, value, key)
        else:
            merged[key] = value
    return merged


def _drop_rival(table: Data, key: str, value: Any) -> None:
    if key in RIVALS and isinstance(value, int | float):
        table.pop(RIVALS[key], None)


def clashes(one: Data, other: Data) -> list[str]:
    """The dotted keys that both set, to different values."""
    found = []
    for key in (key for key in one if key in other and one[key] != other[key]):
        if isinstance(one[key], dict) and isinstance(other[key], dict):
            found += [f"{key}.{inner}" for inner in clashes(one[key], other[key])]
        else:
            found.append(key)
    return found


def nested(overrides: Mapping[str, Any], earlier: Data | None = None) -> Data:
    """Tables from dotted keys, which win over any earlier ones."""
    if not (isinstance(overrides, Mapping) and all(isinstance(key, str) for key in overrides)):
        raise InputError('give the keys as a dict of texts, such as {"training.subarrays": 8}.')
    data = deepcopy(earlier or {})
    if earlier:
        _forget_models(data, nested(overrides))
    for key, value in overrides.items():
        _put(data, split_key(key), _plain(value))
    return data


def _forget_models(earlier: Data, later: Data, table: str = "") -> None:
    if _changes_model(table, earlier, later):
        for key in earlier.keys() - _SHARED_BY_MODELS:
            del earlier[key]
    for key, value in later.items():
        if isinstance(value, dict) and isinstance(earlier.get(key), dict) and key != "options":
            _forget_models(earlier[key], value, key)


def _put(place: Data, path: list[str], value: Any) -> None:
    """Set one key. A table adds to what earlier keys have put in it."""
    *tables, last = path
    for name in tables:
        if not isinstance(place.get(name), dict):
            place[name] = {}
        place = place[name]
    if isinstance(value, dict) and isinstance(place.get(last), dict):
        for key, inner in value.items():
            _put(place[last], [key], inner)
    else:
        _drop_rival(place, last, value)
        place[last] = value


def _plain(value: Any) -> Any:
    """A Python value as TOML would have given it."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def parse_value(text: str) -> Any:
    """A value from the command line: TOML if it is that, and otherwise plain text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        pass
    try:
        return float(text)  # such as .5, which TOML refuses
    except ValueError:
        return text.strip()


def parse_setting(text: str) -> tuple[str, Any]:
    parts = re.fullmatch(r"""((?:[^="']|"[^"]*"|'[^']*')+)=(.*)""", text, re.DOTALL)
    if not parts or not parts[1].strip():
        raise InputError(f"--set {text}: write KEY=VALUE, such as training.subarrays=8.")
    return parts[1].strip(), parse_value(parts[2])
