"""The manual's examples run, its links lead somewhere, and its reference matches the model."""

import json
import re
import runpy
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path
from subprocess import PIPE

import jsonschema
import pytest
from support import ROOT

import irsnet
from irsnet.scenario.loading import bundled, files
from irsnet.scenario.loading.overlay import overlay

DOCS = ROOT / "docs"
PAGES = sorted(DOCS.glob("*.md"))


def blocks(page, *languages):
    found = re.findall(r"^```(\w+)\n(.*?)^```$", page.read_text(encoding="utf-8"), re.M | re.S)
    return [(language, text) for language, text in found if language in languages]


def having(*languages):
    pages = [page for page in PAGES if blocks(page, *languages)]
    return pytest.mark.parametrize("page", pages, ids=[page.name for page in pages])


@pytest.fixture(scope="module")
def reader():
    command = [sys.executable, Path(__file__).with_name("reader.py")]
    with subprocess.Popen(command, stdin=PIPE, stdout=PIPE, text=True) as process:

        def run(folder, *words):
            print(json.dumps([str(folder), *words]), file=process.stdin, flush=True)
            code = int(process.stdout.readline())
            assert code == 0, f"{shlex.join(words)}\n{(folder / 'stderr').read_text('utf-8')}"
            return (folder / "stdout").read_text("utf-8")

        yield run


def commands(text):
    """Each command of a shell block: its words, and the pipe or redirection that follows."""
    for line in text.replace("\\\n", " ").splitlines():
        command, *rest = re.split(r"(?= [|>] )", line, maxsplit=1)
        if words := shlex.split(command, comments=True):
            yield words, "".join(rest)


def shortened(words):
    """A simulating command, cut to two replications of 0.2 s in one process."""
    if words[1] not in ("run", "compare", "study") or words[2].endswith("/scenario.toml"):
        return words
    if "--rare" in words:  # its pilot alone would outlast all other examples; tests/rare covers it
        return [*words, "--help"]
    few = ["--replications", "2"] if "--replications" in words or words[1] == "study" else []
    return [*words, *few, "--set", "duration_s=0.2", "--jobs", "1"]  # the last of each counts


@pytest.mark.slow
@having("sh", "python")
def test_examples_run_in_order(page, reader, tmp_path):
    for language, text in blocks(page, "sh", "python", "toml"):
        if name := re.match(r"# (\w+\.(py|toml))\n", text):  # the reader is told to save it
            (tmp_path / name[1]).write_text(text, encoding="utf-8")
        elif name := re.match(r"# Add to (\w+\.toml)\n", text):
            with (tmp_path / name[1]).open("a", encoding="utf-8") as file:
                file.write(text)
        elif language == "python":
            (tmp_path / "example.py").write_text(text, encoding="utf-8")
            reader(tmp_path, "example.py")
        elif language == "sh":
            for words, rest in commands(text):
                if words[0] == "irsnet":
                    reader(tmp_path, *shortened(words))
                    words = ["cat", "stdout"]
                subprocess.run(["bash", "-c", shlex.join(words) + rest], cwd=tmp_path, check=True)


@pytest.mark.slow
def test_the_tutorial_quotes_its_first_run_truly(reader, tmp_path):
    """At full length, up to the first `compare`. If this fails, remeasure the whole tutorial."""
    printed, quoted = "", []
    for language, text in blocks(DOCS / "tutorial.md", "sh", "text"):
        if "irsnet compare" in text:
            break
        if language == "text":
            quoted += [line for line in text.splitlines() if line != "…"]
            continue
        for words, _ in commands(text):
            printed += reader(tmp_path, *words) if words[1] != "report" else ""
    assert quoted
    assert [
        line for line in quoted if " ".join(line.split()) not in " ".join(printed.split())
    ] == []


@having("toml")
def test_fragments_are_valid(page):
    data = {"users": {"someone": {}}}
    for _, text in blocks(page, "toml"):
        if re.match(r"# (Add to )?\w+\.toml\n", text):  # the page's commands run it
            continue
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


def test_the_readme_and_the_site_list_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [page.name for page in PAGES if f"(docs/{page.name})" not in readme] == []
    index = (DOCS / "index.md").read_text(encoding="utf-8")
    listed = re.findall(r"^(?:.* <)?([\w-]+)>?$", index, re.M)
    assert [page.name for page in PAGES if page.stem not in ("index", *listed)] == []


def test_the_readme_lists_every_command(reader, tmp_path):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    names = re.findall(r"^  (\w+)  ", reader(tmp_path, "irsnet", "--help"), re.M)
    assert "run" in names
    assert [name for name in names if not re.search(rf"^\|.*`{name}`", readme, re.M)] == []


def test_the_citation_names_this_release():
    lines = (ROOT / "CITATION.cff").read_text(encoding="utf-8").splitlines()
    assert f"version: {irsnet.__version__}" in lines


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
