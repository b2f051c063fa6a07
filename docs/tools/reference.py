"""Writes the key reference and the JSON Schema from the scenario model.

Run after changing a key: python docs/tools/reference.py
"""

import json
from pathlib import Path
from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from irsnet.scenario.schema.model import Scenario
from irsnet.scenario.schema.table import OFF_WORDS

DOCS = Path(__file__).resolve().parents[1]
HEAD = """# Scenario keys

Every key of a [scenario file](scenarios.md). `docs/tools/reference.py` generates this page from the
model. A key marked *needed* has no default, and one with a dash is off unless it is given.
"""
Node = dict[str, Any]


class _Schema(GenerateJsonSchema):
    def float_schema(self, schema: Any) -> Node:
        """JSON has no `inf`, so Taplo validates null in its place."""
        found = super().float_schema(schema)
        return found | {"type": ["number", "null"]} if schema.get("allow_inf_nan") else found


def schema() -> Node:
    """TOML has no null, so editors are offered the words that switch a key off."""

    def for_toml(node: Any) -> Any:
        if isinstance(node, list):
            return [for_toml(item) for item in node]
        if node == {"type": "null"}:
            return {"enum": list(OFF_WORDS)}
        if not isinstance(node, dict):
            return node
        return {key: for_toml(value) for key, value in node.items() if value is not None}

    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return dialect | dict(for_toml(Scenario.model_json_schema(schema_generator=_Schema)))


def _tables(node: Node, path: str) -> list[tuple[str, str]]:
    """The tables that a key may hold, with the path that each has."""
    if "$ref" in node:
        return [(node["$ref"].rpartition("/")[2], path)]
    inner = [
        (option, path) for kind in ("anyOf", "oneOf", "allOf") for option in node.get(kind, ())
    ]
    if isinstance(values := node.get("additionalProperties"), dict):
        inner.append((values, f"{path}.NAME"))
    if "items" in node:
        inner.append((node["items"], f"{path}[]"))
    return [table for option, place in inner for table in _tables(option, place)]


def _row(key: str, node: Node, needed: bool) -> str:
    default = node.get("default")
    shown = (
        "*needed*" if needed else "–" if default in (None, {}, []) else f"`{json.dumps(default)}`"
    )
    options = [node, *node.get("anyOf", ())]
    choices = [f"`{choice}`" for option in options for choice in option.get("enum", ())]
    text = node["description"] + (f" One of {', '.join(choices)}." if choices else "")
    return f"| `{key}` | {shown} | {text} |"


def reference() -> str:
    root = Scenario.model_json_schema()
    for node in root["properties"].values():
        if "description" not in node:  # pydantic leaves out one that its table repeats
            node["description"] = root["$defs"][_tables(node, "")[0][0]]["description"]
    lines, seen = [HEAD], set()
    shared: dict[str, dict[str, Node]] = {}

    def describe(title: str, text: str, table: Node, keys: dict[str, Node], path: str) -> None:
        lines.extend([f"## {title}\n", " ".join(text.split()) + "\n"])
        if keys:
            rows = [_row(key, node, key in table.get("required", ())) for key, node in keys.items()]
            lines.append("\n".join(["| key | default | meaning |", "|---|---|---|", *rows, ""]))
        for key, node in keys.items():
            visit([(n, p) for n, p in _tables(node, f"{path}.{key}".strip(".")) if n not in seen])

    def visit(found: list[tuple[str, str]]) -> None:
        seen.update(name for name, _ in found)
        tables = [(root["$defs"][name], path) for name, path in dict(found).items()]
        if len(tables) > 1:
            first, path = tables[0]
            shared[path] = {
                key: node
                for key, node in first["properties"].items()
                if all(table["properties"].get(key) == node for table, _ in tables)
            }
            describe(
                f"`{path}`",
                "`model` picks one of the tables below. All have these keys.",
                first,
                shared[path],
                path,
            )
        for table, path in tables:
            keys = {k: v for k, v in table["properties"].items() if k not in shared.get(path, ())}
            title = f"`{path}`"
            if "const" in keys.get("model", {}):
                title += f' with `model = "{keys.pop("model")["const"]}"`'
            describe(title, table["description"], table, keys, path)

    describe("Top level", "Keys and tables at the top of the file.", root, root["properties"], "")
    return "\n".join(lines)


if __name__ == "__main__":
    (DOCS / "scenario-keys.md").write_text(reference(), encoding="utf-8")
    text = json.dumps(schema(), indent=1, ensure_ascii=False)
    (DOCS / "scenario.schema.json").write_text(text + "\n", encoding="utf-8")
