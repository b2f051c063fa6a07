"""Keys written with dots, such as `irs.columns`."""

import tomllib
from typing import Any


def split_key(key: str) -> list[str]:
    """The parts of a dotted key. A part that holds a dot is quoted, as in TOML."""
    try:
        table: Any = tomllib.loads(f"{key} = 0")
    except (tomllib.TOMLDecodeError, RecursionError):
        return [part.strip() for part in str(key).split(".")]
    parts = []
    while isinstance(table, dict) and table:
        part, table = next(iter(table.items()))
        parts.append(part)
    return parts or [key]


def dotted(*parts: str) -> str:
    """The inverse of `split_key`."""
    return ".".join(f'"{part}"' if "." in part else part for part in parts)
