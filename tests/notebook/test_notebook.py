"""What people do from a notebook: change a scenario, and look at tables and figures."""

import base64
import json
import pickle
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import nbformat
import pytest
import yaml
from jupyter_client import AsyncKernelManager
from matplotlib.figure import Figure
from nbclient import NotebookClient
from report.cases import busy, command
from support import ROOT, still

import irsnet
from irsnet import InputError, figures
from irsnet.report.charts.style import render

pytestmark = pytest.mark.filterwarnings("ignore::irsnet.InputWarning")

ODD = "<b>$x$ & _y</b>"
SHORT = {"duration_s": 0.05, "replications": 2}
VARIANTS = {"variants": {ODD: {"training": {"subarrays": 2}}, "007": {}}}


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    out = tmp_path_factory.mktemp("compared")
    return irsnet.compare(still(SHORT | VARIANTS), out=out), out


def cells(shown):
    page = ElementTree.fromstring(shown._repr_html_())
    return [[cell.text for cell in row] for row in page.iter("tr")]


@pytest.mark.slow
def test_the_example_runs(tmp_path, monkeypatch):
    for name in ("TMPDIR", "IPYTHONDIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(name, str(tmp_path))
    notebook = nbformat.read(ROOT / "docs/examples/notebook.ipynb", 4)
    kernel = AsyncKernelManager(ip="127.0.0.1")
    NotebookClient(notebook, kernel, timeout=600).execute(cleanup_kc=True)
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        [shown] = [output.data for output in cell.outputs if "data" in output]
        if "figures." in cell.source:
            assert base64.b64decode(shown["image/png"]).startswith(b"\x89PNG")
        elif "groupby" not in cell.source:
            assert "<table" in shown["text/html"]


@pytest.mark.parametrize(
    ("name", "first", "then"),
    [
        ("warehouse", {"seed": 3}, {"seed": 4, "training.subarrays": 2}),
        ("warehouse", {"duration_s": 1}, {"radio": {"carrier_ghz": 60}, "retraining": None}),
        ("tradeoff", {"duration_s": 1}, {"replications": 3}),
    ],
)
def test_a_changed_scenario_is_the_file_loaded_with_those_changes(name, first, then):
    scenario, expected = irsnet.load(name, first), irsnet.load(name, first | then)
    assert irsnet.load(scenario, then) == scenario.model_copy(update=then) == expected != scenario
    assert scenario == irsnet.load(name, first)


def test_a_change_outlasts_what_was_set_before():
    moving = {"users.user.mobility": {"model": "arc", "speed_mps": 2}, "irs.columns": 64}
    scenario = irsnet.load("paper", moving)
    static = irsnet.load(
        scenario, {"users.user.mobility": {"model": "static", "position_m": [1, 2]}}
    )
    assert static.users["user"].mobility.position_m == [1, 2]
    wide = scenario.model_copy(update={"irs": scenario.irs.model_copy(update={"columns": 32})})
    assert irsnet.load(wide, variant="single_beam").irs.columns == 32
    with pytest.raises(InputError, match="Did you mean 'subarrays'"):
        scenario.model_copy(update={"training.subarays": 2})
    with pytest.raises(InputError, match="columns"):
        scenario.model_copy(update={"irs.columns": 150})
    with pytest.raises(InputError, match="no key 'colums'"):
        scenario.irs.model_copy(update={"colums": 32})


def test_a_comparison_is_a_dict_a_table_and_a_frame(compared):
    comparison, out = compared
    assert json.loads(json.dumps(comparison)) == pickle.loads(pickle.dumps(comparison))
    assert irsnet.read(out) == comparison
    assert irsnet.read(out, ODD).summary == comparison[ODD]
    assert irsnet.read(out, ODD).packets.num_rows == comparison[ODD]["packets"]["offered"]
    frame = comparison.to_pandas()
    assert [row[0] for row in cells(comparison)[1:]] == list(frame.index) == ["oracle", ODD, "007"]
    assert ODD in str(comparison)
    row, summary = frame.loc[ODD], comparison[ODD]
    assert row["airtime.training"] == summary["airtime"]["training"] > 0
    ends = [row[f"versus_oracle.latency_added_ms.{end}"] for end in ("low", "high")]
    assert ends == summary["intervals"]["versus_oracle.latency_added_ms"]
    assert frame["latency_ms.p99999"].dtype == float


def test_a_comparison_is_written_as_the_dict_that_it_is(compared):
    found, plain = compared[0], dict(compared[0])
    assert yaml.safe_load(yaml.safe_dump(found)) == plain
    for write in (yaml.safe_dump, yaml.dump, json.dumps):
        assert write({"nested": found}) == write({"nested": plain})


def test_an_unpickled_comparison_suits_a_dumper_that_was_made_before_it(compared):
    script = """
import pickle, sys, yaml
class Own(yaml.SafeDumper): pass
Own.add_representer(dict, lambda dumper, value: dumper.represent_list(list(value)))
print(yaml.dump(pickle.load(sys.stdin.buffer), Dumper=Own))
"""
    given = pickle.dumps(compared[0])
    written = subprocess.check_output([sys.executable, "-c", script], input=given, timeout=600)
    assert yaml.safe_load(written) == list(compared[0])


def test_a_file_with_no_variants_is_compared_as_written():
    scenario = still({"duration_s": 0.02, "training.scheme": "hierarchical"})
    written = irsnet.compare(scenario)["as_written"]
    alone = irsnet.run(scenario).summary
    assert (written["training"], written["latency_ms"]) == (alone["training"], alone["latency_ms"])


def test_errors_name_arguments_in_python_and_flags_in_the_command(compared, tmp_path):
    out, scenario = compared[1], still(SHORT)
    for mistake, named in (
        (lambda: irsnet.compare(scenario, out=out), "force=True"),
        (lambda: irsnet.run(scenario, trace="packet"), "`out`"),
        (lambda: irsnet.run(scenario, budget_s=0), "budget_s"),
        (lambda: irsnet.run_study(scenario, out=tmp_path), "vary="),
        (lambda: irsnet.read(tmp_path), "`out`"),
        (lambda: irsnet.read(next(out.glob("*/0-oracle")), "x"), "`variant`"),
        (lambda: irsnet.read(out, "07"), "Did you mean '007'"),
    ):
        with pytest.raises(InputError, match=named) as caught:
            mistake()
        assert " --" not in str(caught.value)
    assert "--force" in command("compare", "paper", "--out", out, code=2).stderr
    required = irsnet.run(irsnet.load(scenario, {"requirement.miss_ratio": 1e-3}))
    assert "replications=" in str(required)


def drawn(figure):
    assert isinstance(figure, Figure)
    return [line.get_xydata().tobytes() for axes in figure.axes for line in axes.lines]


@pytest.mark.slow
def test_figures_are_the_same_from_memory_and_from_a_folder(compared, tmp_path):
    scenario = busy(duration_s=0.01)
    kept, saved = irsnet.run(scenario), irsnet.run(scenario, out=tmp_path)
    assert (
        kept.to_pandas().loc["u/1", "packets.lost"]
        == kept.summary["users"]["u/1"]["packets"]["lost"]
    )
    assert drawn(figures.latency_tail(kept)) == drawn(figures.latency_tail(saved)) != []
    titles = {
        f(kept).get_suptitle() for f in (figures.floor, figures.timeline, figures.beam, figures.snr)
    }
    assert len(titles) == 4
    bars = figures.airtime(kept).axes[0].patches
    assert sum(bar.get_width() for bar in bars) == pytest.approx(1)
    again = irsnet.compare(still(SHORT | VARIANTS))
    assert drawn(figures.latency_tail(again)) == drawn(figures.latency_tail(compared[0]))
    assert (
        ODD.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
        in render(figures.miss_ratio(again), "svg", for_page=True).decode()
    )
    with pytest.raises(TypeError, match="opens one variant"):
        figures.snr(again)
    irsnet.run(busy(duration_s=0.006), out=tmp_path, force=True)
    with pytest.raises(InputError, match="no longer holds these results"):
        figures.latency_tail(saved)


def test_what_the_first_format_stored_shows_too(tmp_path):
    stored = shutil.copytree(ROOT / "tests/stability/format-1", tmp_path / "stored")
    for kind in ("run", "comparison", "study"):
        opened = irsnet.read(stored / kind)
        assert len(cells(opened)) > 1 <= len(opened.to_pandas())
    assert drawn(figures.front(opened))
    with pytest.raises(InputError, match="two keys"):
        figures.heat_map(opened)
