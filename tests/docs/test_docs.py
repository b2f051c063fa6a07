"""The manual's examples run, its links lead somewhere, and its reference matches the model."""

import json
import os
import re
import runpy
import subprocess
import sys
import tomllib
from pathlib import Path

import jsonschema
import pytest
from support import ROOT

import irsnet
from irsnet.scenario import bundled, files
from irsnet.scenario.overlay import overlay

DOCS = ROOT / "docs"
PAGES = sorted(DOCS.glob("*.md"))


def blocks(page, *languages):
    found = re.findall(r"^```(\w+)\n(.*?)^```$", page.read_text(encoding="utf-8"), re.M | re.S)
    return [(language, text) for language, text in found if language in languages]


def having(*languages):
    pages = [page for page in PAGES if blocks(page, *languages)]
    return pytest.mark.parametrize("page", pages, ids=[page.name for page in pages])


@having("sh", "python")
def test_examples_run_in_order(page, tmp_path):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for language, text in blocks(page, "sh", "python"):
        script = tmp_path / ("example.sh" if language == "sh" else "example.py")
        script.write_text(text, encoding="utf-8")
        command = ["bash", "-e", script] if language == "sh" else [sys.executable, script]
        environment = os.environ | {"PATH": path}
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, f"{text}\n{done.stderr}"


@having("toml")
def test_fragments_are_valid(page):
    data = {"users": {"someone": {}}}
    for _, text in blocks(page, "toml"):
        scenario = files.from_data(
            overlay(data, tomllib.loads(text)), page.name, str(bundled.folder())
        )
        assert all(files.derive(scenario, variant=name).users for name in scenario.variants)


@pytest.mark.parametrize("page", [ROOT / "README.md", *PAGES], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
    ):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [page.name for page in PAGES if f"(docs/{page.name})" not in readme] == []


def test_the_python_page_names_the_whole_api():
    text = (DOCS / "python.md").read_text(encoding="utf-8")
    assert [
        name for name in irsnet.__all__ if not (f"`{name}" in text and getattr(irsnet, name))
    ] == []


def test_the_results_page_names_every_figure_and_column():
    text = (DOCS / "results.md").read_text(encoding="utf-8")
    result = irsnet.run(irsnet.load("urllc", {"duration_s": 0.03, "replications": 1}))
    names = set(result.packets.column_names)
    for key, value in result.summary.items():
        names |= (
            {key, *value} if isinstance(value, dict) and key not in ("users", "routes") else {key}
        )
    assert sorted(name for name in names if not re.search(rf"[`.]{name}[`.]", text)) == []


def test_the_reference_and_the_schema_are_current():
    """If this fails, run docs/tools/reference.py."""
    tools = runpy.run_path(str(DOCS / "tools/reference.py"))
    assert (DOCS / "scenario-keys.md").read_text(encoding="utf-8") == tools["reference"]()

    def keys(schema):  # pydantic's versions word the rest differently
        tables = {"": schema, **schema["$defs"]}
        return {name: list(table.get("properties", ())) for name, table in tables.items()}

    schema = json.loads((DOCS / "scenario.schema.json").read_text(encoding="utf-8"))
    assert keys(schema) == keys(tools["schema"]())
    validator = jsonschema.Draft202012Validator(schema)
    for path in bundled.paths().values():
        validator.validate(tomllib.loads(path.read_text(encoding="utf-8")))
        # Taplo turns TOML into JSON first, in which inf becomes null.
        as_json = json.dumps(tomllib.loads(path.read_text(encoding="utf-8")))
        validator.validate(json.loads(as_json, parse_constant=lambda _: None))
    assert not validator.is_valid({"training": {"subarays": 4}})


def test_the_manual_keeps_dask_on_this_machine():
    lines = (DOCS / "studies.md").read_text(encoding="utf-8").splitlines()
    commands = [line for line in lines if line.startswith(("dask scheduler", "dask worker"))]
    assert len(commands) == 2
    assert all("--host 127.0.0.1 --dashboard-address 127.0.0.1:" in line for line in commands)
