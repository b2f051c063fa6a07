"""The reports, as a browser shows them."""

import base64
import csv
import io
import os
import re
import shutil
import xml.etree.ElementTree as ET

import pytest
from playwright.sync_api import sync_playwright
from report.cases import busy, command, saved
from support import still

import irsnet
from irsnet.report.pages import run_page as run_report
from irsnet.scenario.loading import files

pytestmark = pytest.mark.filterwarnings("ignore::irsnet.InputWarning")
FIGURES = ["latency-tail", "floor", "misses", "airtime", "timeline", "beam", "snr"]
SCRIPT, FORMULA, MATHS, ESCAPE = "<script>alert(1)", "=1+1", r"_$\oops$", "\x1b[31m\u202e"


@pytest.fixture(scope="module")
def visit():
    """Opens a folder's report at two widths, and fails on any error or request."""
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        assert not os.environ.get("CI"), "CI needs Chromium"
        pytest.skip("there is no Chromium on PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path)

        def open_report(folder):
            url, page, noise = (folder / "report.html").as_uri(), browser.new_page(), []
            for kind in ("console", "pageerror", "dialog", "requestfailed"):
                page.on(kind, lambda item: noise.append(item))
            page.on("request", lambda r: r.url == url or r.url[:5] == "data:" or noise.append(r))
            page.goto(url)
            for width in (1280, 360):
                page.set_viewport_size({"width": width, "height": 800})
                assert page.evaluate("document.documentElement.scrollWidth") <= width
            assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
            assert page.locator("script").count() == 0
            assert noise == []
            return page

        yield open_report
        browser.close()


def html(folder, *words):
    assert command("report", folder, *words).stderr == ""
    return (folder / "report.html").read_text(encoding="utf-8")


def figures_in(text):
    """The words in each figure."""
    found = re.findall(r'<figure id="(.*?)".*?base64,(.*?)"', text, re.S)
    roots = {name: ET.fromstring(base64.b64decode(data)) for name, data in found}
    assert not [root for root in roots.values() if root.find(".//{*}script") is not None]
    return {
        name: " ".join(t.text or "" for t in root.iterfind(".//{*}text"))
        for name, root in roots.items()
    }


@pytest.mark.slow
def test_a_run(tmp_path, visit):
    saved(tmp_path, busy("lossy", **{"requirement.miss_ratio": 1e-5}), replications=3)
    assert list(figures_in(html(tmp_path, "--figures", tmp_path / "figures"))) == FIGURES
    page, summary = visit(tmp_path), irsnet.read(tmp_path).summary
    packets = summary["packets"]
    assert "not met" in page.inner_text(".verdict")
    assert f"{packets['lost']:,} of {packets['offered'] - packets['pending']:,}" in page.inner_text(
        "main"
    )
    assert page.locator(".value").first.inner_text() == f"{summary['deadline_miss_ratio']:.3g}"
    rows = [row.split("\t") for row in page.locator("tbody tr").all_inner_texts()]
    assert {r[0]: int(r[3]) for r in rows} == {
        n: u["packets"]["lost"] for n, u in summary["users"].items()
    }
    assert (
        page.inner_text("#story h3")
        == command("explain", tmp_path, "--worst", 1).stdout.split("\n")[0]
    )
    for name in FIGURES:
        assert (tmp_path / f"figures/{name}.png").read_bytes().startswith(b"\x89PNG")
        pdf = (tmp_path / f"figures/{name}.pdf").read_bytes()
        assert pdf.startswith(b"%PDF") and b"/Type3" not in pdf


@pytest.mark.slow
def test_names_stay_text(tmp_path, visit):
    names = [SCRIPT, FORMULA, MATHS, ESCAPE]
    group = {"traffic": {"model": "periodic", "period_ms": 1}}
    data = {"duration_s": 0.01, "users": dict.fromkeys(names, group)}
    data |= {"variants": {name: {} for name in names}}
    data |= {"racks": {MATHS: {"area_m": [[5, 5], [6, 6]]}}}
    folder = tmp_path / "<img src=x>"
    irsnet.compare(scenario := files.from_data(data, "test", "."), out=folder)
    words = figures_in(html(folder))
    for name in (SCRIPT, FORMULA, MATHS, r"\x1b[31m\u202e"):
        assert name in words["latency-tail"] and name in words["airtime"]
    assert "misses" not in words  # there are none, so there is no chart of their causes
    shown = visit(folder).inner_text("body")
    assert all(text in shown for text in (SCRIPT, FORMULA, MATHS, r"\x1b[31m\u202e", folder.name))

    folder = saved(tmp_path / "run", scenario, "symbol")
    assert MATHS in figures_in(html(folder))["floor"]
    assert f"{SCRIPT}/0" in visit(folder).inner_text("table")
    outputs = [
        command("trace", folder, "--format", form).stdout for form in ("text", "jsonl", "csv")
    ]
    outputs += [command("explain", folder, "--worst", 99).stdout, html(folder)]
    assert not any("\x1b" in text or "\u202e" in text for text in outputs)
    assert r"\x1b[31m" in outputs[0] and r"\x1b[31m" in outputs[3]
    cells = {cell for row in csv.reader(io.StringIO(outputs[2])) for cell in row}
    assert "'=1+1/0" in cells
    assert not any(cell.startswith("=") for cell in cells)


@pytest.mark.slow
def test_a_comparison_overlays_its_variants(tmp_path, visit):
    summaries = irsnet.compare(busy(duration_s=0.02), out=tmp_path, replications=2)
    figures = figures_in(html(tmp_path))
    assert list(figures) == ["latency-tail", "miss-ratio", "misses", "airtime"]
    assert all(name in words for words in figures.values() for name in summaries)
    rows = visit(tmp_path).locator("table").first.locator("tbody tr").all()
    shown = {
        row.locator("td").first.inner_text(): row.locator("td").nth(2).inner_text() for row in rows
    }
    for name, summary in summaries.items():
        # Three significant digits.
        assert float(shown[name].split()[0]) == pytest.approx(
            summary["deadline_miss_ratio"], rel=5e-3
        )
    done = command("report", tmp_path, "--variant", "oracle")
    assert "0-oracle" in done.stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"users.u.traffic": None}, "No packets were offered."),
        ({"users.u.count": 0}, "No packets were offered."),
        ({"ap.power_dbm": -100}, "over 1% never arrived"),
        ({"control.loss": 1}, "No packet was delivered or lost before the run ended."),
    ],
)
def test_runs_with_nothing_to_show(tmp_path, changes, words):
    text = html(saved(tmp_path, still(changes)))
    assert words in text
    assert not re.search(r"\b(nan|None|inf)\b", re.sub(r'base64,.*?"|<pre.*', "", text, flags=re.S))
    assert command("explain", tmp_path, "--worst", 1).stdout.startswith(("No packet", "Packet"))


@pytest.mark.slow
def test_custom_paths_are_not_drawn_from_the_scenario(tmp_path):
    custom = irsnet.Custom(mobility={"u": lambda t_s: (1 + t_s, 2)})
    text = html(saved(tmp_path, busy(), "packet", custom=custom))
    assert "cannot be replayed" in text
    figures = figures_in(text)
    assert list(figures) == [name for name in FIGURES if name != "floor"]
    assert "on the best beam" not in figures["snr"]


@pytest.mark.slow
def test_a_long_run_makes_a_small_page(tmp_path, monkeypatch):
    monkeypatch.setattr(run_report, "REPLAY_PACKETS", 10_000)
    traffic = {"model": "poisson", "rate_pps": 86_000, "deadline_ms": 0.3}
    changes = {"duration_s": 1.2, "training.scheme": "oracle", "mac.drop_late": False}
    outage = {"outages.last": {"start_s": 1.1, "end_s": 1.12, "loss_db": 100}}
    saved(tmp_path, still(changes | outage | {"users.u.traffic": traffic}))
    assert irsnet.read(tmp_path).summary["packets"]["offered"] > 100_000
    text = html(tmp_path)
    assert len(text.encode()) < 500_000  # five bytes a packet
    assert list(figures_in(text)) == FIGURES
    assert re.search(r"too deep in the run .* --packet 9\d{4} ", text)
    assert f"worst with an id below {run_report.REPLAY_PACKETS:,}" in text
