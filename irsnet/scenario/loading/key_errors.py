"""Turns pydantic's errors into messages that name the key, the cause and the mend."""

from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from irsnet.common.errors import suggest

_MOST = 5
_BOUNDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}
_WANTED = {
    "float_type": "a number",
    "int_type": "a whole number",
    "bool_type": "true or false",
    "string_type": "text in quotes",
    "list_type": "a list in [ ]",
    "dict_type": "a table",
    "model_type": "a table",
    "model_attributes_type": "a table",
    "finite_number": "a finite number",
}


def describe(error: ValidationError, data: Any, only: str | None = None) -> list[str]:
    """One line for each key at fault, or for each fault of one type."""
    lines: dict[str, str] = {}
    for detail in error.errors():
        if only in (None, detail["type"]):
            lines.setdefault(_key(detail, data), _cause(detail))
    return [f"{key}: {cause}" if key else cause for key, cause in list(lines.items())[:_MOST]]


def _key(detail: ErrorDetails, data: Any) -> str:
    """The path through the user's own data, without the names of union members."""
    key = ""
    for part in detail["loc"]:
        if isinstance(data, dict) and part in data:
            key, data = f"{key}.{part}", data[part]
        elif isinstance(data, list) and isinstance(part, int) and part < len(data):
            key, data = f"{key} (item {part + 1})", data[part]
    if detail["type"] == "missing":
        key += f".{detail['loc'][-1]}"
    elif detail["type"] == "unknown_key":
        key += f".{detail['ctx']['key']}"
    elif detail["type"].startswith("union_tag"):
        key += ".model"
    return key.removeprefix(".")


def _cause(detail: ErrorDetails) -> str:
    kind, context = detail["type"], detail.get("ctx", {})
    given = _short(detail["input"])
    if kind == "unknown_key":
        return detail["msg"]
    if kind in ("missing", "union_tag_not_found"):
        return "this key is needed. Add it."
    if kind == "value_error":
        return f"{str(context['error']).rstrip('.')}.".replace("?.", "?")
    if kind == "literal_error":
        choices = context["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        return f"{given} is not a choice. {suggest(str(detail['input']), choices)}"
    if kind == "union_tag_invalid":
        choices = context["expected_tags"].replace("'", "").split(", ")
        return f"'{context['tag']}' is not a model. {suggest(context['tag'], choices)}"
    if kind in _WANTED:
        return f"must be {_WANTED[kind]}, not {given}."
    for bound, words in _BOUNDS.items():
        if bound in context:
            limit = " That is irsnet's limit." if bound == "le" and context[bound] >= 1000 else ""
            return f"must be {words} {float(context[bound]):,.15g}, not {given}.{limit}"
    return f"{detail['msg'].replace(' after validation', '')}."


def _short(value: Any) -> str:
    if isinstance(value, dict):
        return "a table"
    text = repr(value)
    return text if len(text) <= 60 else text[:60] + "…"
