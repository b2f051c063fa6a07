"""The values of varied keys: read from the command line, and written for people and files."""

import json
import math
from collections.abc import Mapping
from typing import Any

from irsnet.common.errors import InputError
from irsnet.common.printable import printable
from irsnet.scenario.loading.overlay import parse_value

Plain = str | int | float | bool


def parse_axis(text: str) -> tuple[str, list[Any]]:
    """`KEY=A,B…`, where a comma inside brackets or quotes belongs to its value."""
    key, equals, listed = text.partition("=")
    pieces, depth, quote = [""], 0, ""
    for character in listed:
        if quote:
            quote = "" if character == quote else quote
        elif character in "\"'" and (depth or not pieces[-1].strip()):
            quote = character
        elif character in "[]{}":
            depth += 1 if character in "[{" else -1
        elif character == "," and not depth:
            pieces.append("")
            continue
        pieces[-1] += character
    if not (equals and key.strip() and all(map(str.strip, pieces))) or depth or quote:
        raise InputError(
            f"--vary {text[:200]}: write KEY=A,B…, such as training.subarrays=2,4,8, with no "
            "empty value and every bracket and quote closed."
        )
    return key.strip(), [parse_value(piece) for piece in pieces]


def plain(value: Any) -> Plain:
    """A value as one cell of a table or of strict JSON."""
    if value is None:
        return "default"
    if isinstance(value, int) and abs(value) < 1 << 63:
        return value
    if isinstance(value, float) and math.isfinite(value):
        return value
    if isinstance(value, list | dict):
        return printable(json.dumps(value, ensure_ascii=False, default=str))
    return printable(str(value))


def shown(value: Plain) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def described(values: Mapping[str, Plain]) -> str:
    return ", ".join(f"{key} = {shown(value)}" for key, value in values.items())
