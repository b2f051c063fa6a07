"""A user's code runs in every command, travels with its runs, and is never silently left out."""

import importlib
import json
import re
import runpy
import shutil
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial, update_wrapper

import numpy as np
import pytest
from report.cases import command
from support import ROOT, still

import irsnet
from irsnet.common.fingerprint import fingerprint
from irsnet.experiment import worker_code
from irsnet.scenario.build import used_code
from irsnet.scenario.plugins import registry
from irsnet.scenario.plugins.custom import NOTHING_CUSTOM

pytestmark = pytest.mark.filterwarnings("ignore::irsnet.InputWarning")
EXAMPLES = ROOT / "docs" / "examples"
SHORT = "--set", "duration_s=0.12"
COARSE = "--set", "training.scheme=coarse"


@pytest.fixture(autouse=True)
def forget():
    with registry.using():
        yield


@pytest.fixture
def mine(tmp_path):
    """The manual's first example."""
    page = (ROOT / "docs" / "managers.md").read_text(encoding="utf-8")
    (tmp_path / "mine.py").write_text(re.search(r"```python\n(.*?)```", page, re.S)[1])
    return tmp_path / "mine.py"


def printed(*words):
    return json.loads(command(*words, "--json").stdout)


@pytest.mark.slow
def test_one_job_and_two_give_the_same_in_every_command(mine, tmp_path):
    given = "warehouse", *SHORT, "--plugin", mine, *COARSE, "--replications", 2
    fast = "--set", "training.options.period_ms=10"
    alone = printed("run", *given, *fast)
    assert printed("run", *given, *fast, "--jobs", 2) == alone
    # 80 symbols with their switches, and the round trip comes on top of the period.
    assert alone["airtime"]["training"] == pytest.approx(80 * 9.929 / 10_864, rel=0.1)

    compared = printed("compare", *given, *fast, "--variant", "single_beam")
    assert list(compared) == ["oracle", "single_beam", "coarse"]
    assert compared["single_beam"]["training"]["symbols_per_sweep"] == 160
    assert compared["coarse"]["packets"] == alone["packets"]

    vary = "--vary", "training.options.period_ms=10,20"
    one, two = (
        printed("study", *given, *vary, "--jobs", jobs, "--out", tmp_path / str(jobs))
        for jobs in (1, 2)
    )
    assert one == two
    assert one["results"][0]["deadline_miss_ratio"] == alone["deadline_miss_ratio"]
    assert one["results"][1]["airtime.training"] < 0.6 * alone["airtime"]["training"]


@pytest.mark.slow
def test_a_saved_run_refuses_to_run_as_another_experiment(mine, tmp_path):
    out = tmp_path / "out"
    first = printed("run", "warehouse", *SHORT, "--plugin", mine, *COARSE, "--out", out)
    assert "--plugin FILE" in command("run", out, code=2).stderr
    assert "needs the plugin 'coarse'" in command("explain", out, "--worst", 1).stderr
    assert "Arrives at the AP" in command("explain", out, "--worst", 1, "--plugin", mine).stdout
    mine.write_text(mine.read_text().replace("period_ms=20", "period_ms=30"))
    assert "has changed" in command("run", out, "--plugin", mine, code=2).stderr
    assert printed("run", out, "--plugin", mine, "--set", "needs=off") != first
    assert printed("run", out, "--plugin", out / "scenario-inputs/plugin/mine.py") == first


def last_first(user, arrival_ns, deadline_ns, now_ns):
    return -arrival_ns


@pytest.mark.parametrize("old", [False, True])
def test_a_saved_run_with_custom_parts_refuses_too(tmp_path, old):
    custom = irsnet.Custom(scheduler=last_first)
    first = irsnet.run(still({"duration_s": 0.02}), custom=custom, out=tmp_path).summary
    if old:  # as format 1 first wrote it
        text = (tmp_path / "scenario.toml").read_text()
        (tmp_path / "scenario.toml").write_text(text.partition("[needs]")[0])
        earlier = {key: value for key, value in first.items() if key != "plugin"}
        (tmp_path / "summary.json").write_text(json.dumps(earlier))
    saved = irsnet.load(tmp_path)
    for call in (irsnet.run, irsnet.compare):
        with pytest.raises(irsnet.InputError, match=r"passed from Python \(scheduler\)"):
            call(saved)
    assert irsnet.run(saved, custom=custom).summary == first
    assert irsnet.run(irsnet.load(tmp_path, {"needs": None})).summary["custom"] == []


def test_a_study_runs_again_when_the_source_or_what_it_read_has_changed(mine, tmp_path):
    weights = tmp_path / "period.txt"
    text = mine.read_text().replace("period_ms=20", f"period_ms=int(open({str(weights)!r}).read())")
    mine.write_text(text)
    weights.write_text("20")

    def runs():
        words = *SHORT, "--plugin", mine, "--vary", "training.scheme=coarse,compressive"
        study = printed("study", "warehouse", *words, "--jobs", 1, "--out", tmp_path / "s")
        return {point["point"]["training.scheme"]: point["key"] for point in study["points"]}

    keys = [runs(), runs()]
    mine.write_text(text + "# a remark\n")
    keys.append(runs())
    weights.write_text("30")
    keys.append(runs())
    assert keys[0] == keys[1]
    assert len({own["coarse"] for own in keys}) == 3
    assert len({own["compressive"] for own in keys}) == 1


@pytest.mark.parametrize(
    ("top", "inside", "helper"),
    [
        ("import {0}", "{0}.period()", "import functools\n@functools.cache\n"),
        ("import {0}.inner", "{0}.inner.period()", None),
        ("", "later()", ""),
    ],
    ids=["cached", "no_init", "late"],
)
def test_a_change_in_a_helper_shows(tmp_path, monkeypatch, request, top, inside, helper):
    name = f"helper_{request.node.callspec.id}"
    path = tmp_path / (f"{name}/inner.py" if helper is None else f"{name}.py")
    path.parent.mkdir(exist_ok=True)
    later = f"def later():\n    import {name}\n    return {name}.period()\n"
    body = f"@irsnet.manager('m')\ndef m(ap):\n    yield ap.env.timeout({inside.format(name)})\n"
    (tmp_path / "mine.py").write_text(
        f"import irsnet\n{top.format(name)}\n{later * (not top)}{body}"
    )
    monkeypatch.setattr("sys.path", list(sys.path))
    monkeypatch.setattr("sys.dont_write_bytecode", True)

    def load(period):
        for module in (name, f"{name}.inner"):
            sys.modules.pop(module, None)
        path.write_text(f"{helper or ''}def period():\n    return {period}\n")
        irsnet.load_plugin(tmp_path / "mine.py")
        return used_code.code_key(still({"training.scheme": "m"}), NOTHING_CUSTOM)

    first = load(5)
    irsnet.run(still({"training.scheme": "m", "duration_s": 0.01}), out=tmp_path / "out")
    assert load(5) == first != load(20)
    with pytest.warns(irsnet.InputWarning, match="not what this run had"):
        irsnet.run(irsnet.load(tmp_path / "out"))


@pytest.mark.parametrize("module", ["namesake", "folder.namesake"])
def test_two_plugins_cannot_share_a_module_by_accident(tmp_path, monkeypatch, module):
    monkeypatch.setattr("sys.path", list(sys.path))
    for name in "ab":
        (path := tmp_path / name / f"{module.replace('.', '/')}.py").parent.mkdir(parents=True)
        path.write_text("")
        text = f"import irsnet, {module}\nirsnet.manager('{name}')(lambda ap: None)"
        (tmp_path / name / "mine.py").write_text(text)
    irsnet.load_plugin(tmp_path / "a/mine.py")
    with pytest.raises(irsnet.InputError, match="not the file beside it"):
        irsnet.load_plugin(tmp_path / "b/mine.py")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "rows"), [("warehouse", ["as_written"]), ("panel", ["as_written", "coarse"])]
)
def test_as_written_can_be_asked_for_and_leaves_no_plugin_out(mine, name, rows):
    given = name, "--set", "duration_s=0.01", "--set", "warmup_s=0", "--plugin", mine, *COARSE
    found = printed("compare", *given, "--variant", "as_written")
    assert list(found) == ["oracle", *rows]
    assert found[rows[-1]]["plugin"]["name"] == "coarse"


def test_compare_says_when_a_variant_of_the_built_in_manager_runs_the_file_s_own(mine):
    irsnet.load_plugin(mine)
    changes = {"training.scheme": "coarse", "variants.m_8.training.subarrays": 8}
    with pytest.warns(irsnet.InputWarning, match="m_8 names no scheme, so it runs 'coarse'"):
        found = irsnet.compare(still(changes | {"duration_s": 0.01}))
    assert list(found) == ["oracle", "m_8", "coarse"]


class LeastServed:
    def __init__(self):
        self.turns = {}

    def __call__(self, user, arrival_ns, deadline_ns, now_ns):
        self.turns[user] = self.turns.get(user, 0) + 1
        return self.turns[user]


@pytest.mark.slow
def test_a_part_s_state_stays_in_its_row_of_a_comparison_and_is_warned_of_in_a_run():
    saturated = {"duration_s": 0.005, "users.u.traffic": {"model": "saturated"}}
    custom, scenario = irsnet.Custom(scheduler=LeastServed()), still(saturated)
    irsnet.compare(irsnet.load(scenario, {"variants.a": {}}), custom=custom)
    assert custom.scheduler.turns == {}
    for jobs in (2, 1):
        with pytest.warns(irsnet.InputWarning, match="from one replication to the next"):
            irsnet.run(scenario, custom=custom, replications=2, jobs=jobs)


def test_a_script_s_class_starts_each_row_afresh_and_is_left_as_it_was(capsys):
    log = []

    class Counting:
        calls = 0

        def __call__(self, user, arrival_ns, deadline_ns, now_ns):
            print(Counting.calls, len(log))
            Counting.calls += 1
            log.append(user)
            return deadline_ns

    custom = irsnet.Custom(scheduler=Counting(), traffic={"u": lambda rng: [0.005] * 3})
    scenario = still({"duration_s": 0.01, "variants": {"a": {}, "b": {}}})
    with warnings.catch_warnings(action="error"):
        irsnet.compare(scenario, custom=custom)
    assert capsys.readouterr().out.splitlines().count("0 0") == 3
    irsnet.run(scenario, custom=custom)
    assert capsys.readouterr().out.startswith("0 0\n")
    assert Counting.calls == len(log) > 0


def test_rows_that_share_a_module_s_state_are_warned_of(tmp_path, monkeypatch):
    (tmp_path / "keeping.py").write_text(
        "log = []\ndef rank(user, *times_ns):\n    log.append(user)\n    return len(log)\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    keeping = importlib.import_module("keeping")
    custom = irsnet.Custom(scheduler=keeping.rank, traffic={"u": lambda rng: [0.005] * 3})
    with pytest.warns(irsnet.InputWarning, match="each row depends on those before it"):
        irsnet.compare(still({"duration_s": 0.01, "variants.a": {}}), custom=custom)
    assert keeping.log


def test_a_run_hashes_the_code_once_before_and_once_after(tmp_path, monkeypatch):
    hashed = []
    monkeypatch.setattr(used_code, "fingerprint", lambda value: hashed.append(value) or "same")
    custom, scenario = irsnet.Custom(scheduler=last_first), still({"duration_s": 0.01})
    for out in (tmp_path, None):
        irsnet.run(scenario, custom=custom, replications=2, out=out)
        assert len(hashed) == 2
        scenario = irsnet.load(tmp_path)  # which has a hash to check
        hashed.clear()


def test_what_does_nothing_is_said(mine, tmp_path):
    given = "warehouse", "--set", "duration_s=0.06", "--plugin", mine
    assert "No plugin was used" in command("run", *given).stderr
    vary = "--vary", "variant=single_beam", "--vary", "retraining.period_ms=5"
    said = command("study", *given, *COARSE, *vary, "--jobs", 1, "--out", tmp_path / "s").stderr
    assert "single_beam runs with the training.scheme that was set" in said
    assert "retraining.period_ms does nothing, as your own code" in said
    assert "No plugin" not in said


def test_a_fingerprint_sees_values_and_not_addresses():
    def closing_over(value):
        return lambda: value

    class Holder:
        def __init__(self, value):
            self.value, self.itself = value, self

    for wrap in (closing_over, Holder, lambda value: {"a": [closing_over(Holder(value))]}):
        same, again, other = (fingerprint(wrap(np.full(3, x))) for x in (1.0, 1.0, 2.0))
        assert same == again != other
    wrapped = [update_wrapper(partial(last_first, user), last_first) for user in "ab"]
    assert fingerprint(wrapped[0]) != fingerprint(wrapped[1])
    ring = [Holder(set()) for _ in range(30)]
    for node in ring:
        node.value.update(ring)
    assert fingerprint(ring) == fingerprint(ring)
    assert fingerprint(lambda x: x + 1) != fingerprint(lambda x: x + 2)


def test_code_for_a_cluster_needs_none_of_the_user_s_files(tmp_path, monkeypatch):
    (tmp_path / "beside_the_plugin.py").write_text("def answer():\n    return 42\n")
    (tmp_path / "plugin.py").write_text(
        "import beside_the_plugin, irsnet\n"
        "irsnet.manager('far')(lambda ap: beside_the_plugin.answer())\n"
    )
    monkeypatch.setattr("sys.path", list(sys.path))
    with registry.using():
        irsnet.load_plugin(tmp_path / "plugin.py")
        code = worker_code.pack(still({"training.scheme": "far"}), NOTHING_CUSTOM, remote=True)
    shutil.rmtree(tmp_path)
    monkeypatch.delitem(sys.modules, "beside_the_plugin")
    with worker_code.unpacked(code):
        assert registry.find("far").code(None) == 42


def test_custom_parts_work_in_compare_and_in_a_study(tmp_path):
    scheme = runpy.run_path(str(EXAMPLES / "own_scheme.py"))["RowAndColumn"]
    custom = irsnet.Custom(scheme=scheme, traffic={"u": lambda rng: [0.01, 0.015, 0.0175]})
    scenario = still({"duration_s": 0.02, "variants.slow.training.scheme": "single_beam"})
    found = irsnet.compare(scenario, custom=custom)
    assert {name: own["training"]["symbols"] for name, own in found.items()} == {
        "oracle": 0,
        "slow": 160,
        "custom": 26,
    }
    assert {own["packets"]["offered"] for own in found.values()} == {3}
    with ThreadPoolExecutor(1) as executor:
        vary = {"irs.switch_us": [0, 10]}
        study = irsnet.run_study(scenario, vary, out=tmp_path, custom=custom, executor=executor)
    assert study.results["airtime.training"].to_pylist() == pytest.approx([0.013, 0.026])
    assert study.summary["custom"] == ["scheme", "traffic"]
    rivals = irsnet.load(scenario, {"variants.fast.training.scheme": "compressive"})
    with pytest.raises(irsnet.InputError, match="in place of every training"):
        irsnet.run_study(rivals, {"variant": ["slow", "fast"]}, out=tmp_path, custom=custom)


def test_a_named_scheme_and_a_manager_run_in_accuracy(mine):
    example = "--plugin", EXAMPLES / "own_scheme.py", "--set", "training.scheme=row_and_column"
    [row] = printed("accuracy", "paper", *example, "--trials", 20)
    assert row["symbols"] == 26
    [row] = printed("accuracy", "paper", "--plugin", mine, *COARSE, "--trials", 3)
    assert row["symbols"] == 80


def test_options_are_the_plugin_s_own_words():
    irsnet.manager("a")(lambda ap, model="x", file="", noise_dbm=0: None)
    irsnet.manager("b")(lambda ap, size=1: None)
    options = {"model": "y", "file": "none.bin", "noise_dbm": 1}
    base = still({"training": {"scheme": "a", "options": options}})
    changed = irsnet.load(base, {"training.options.model": "z"})
    assert changed.training.options == options | {"model": "z"}
    assert irsnet.load(base, {"training.scheme": "b"}).training.options == {}
    with pytest.raises(irsnet.InputError, match=r"'a' has no option 'modle'. Did you mean 'model'"):
        irsnet.load(base, {"training.options.modle": 1})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (None, "cannot read the plugin"),
        ("def f(:\n", "bad.py, line 1"),
        ("import irsnet\n\n1 / 0\n", "bad.py, line 3, in <module>: ZeroDivisionError"),
        ("x = 1\n", "names nothing"),
        ("import sys\n\nsys.exit(0)\n", "bad.py, line 3, in <module>: it exits with 0"),
        ("import irsnet\n@irsnet.manager\ndef f(ap): yield\n", "needs a name"),
        ("import irsnet\n@irsnet.manager('oracle')\ndef f(ap): yield\n", "taken"),
        ("import irsnet\n@irsnet.manager('coarse')\ndef f(): yield\n", "must take (ap)"),
        ("import irsnet\n@irsnet.manager('coarse')\ndef f(ap, n): yield\n", "training.options"),
        ("import irsnet\n@irsnet.manager('coarse')\ndef f(ap): yield ap.prob()\n", "line 3, in f"),
    ],
)
def test_check_finds_a_faulty_plugin(tmp_path, text, words):
    if text is not None:
        (tmp_path / "bad.py").write_text(text)
    done = command("check", "warehouse", "--plugin", tmp_path / "bad.py", *COARSE, code=2)
    assert words in done.stderr


@pytest.mark.parametrize("words", [("run",), ("study", "--vary", "seed=1", "--jobs", 1)])
def test_a_manager_that_exits_in_mid_run_is_an_error(tmp_path, words):
    (tmp_path / "bad.py").write_text(
        "import sys, irsnet\n@irsnet.manager('coarse')\ndef f(ap):\n"
        "    yield ap.env.timeout(110_000_000)\n    sys.exit()\n"
    )
    given = "--plugin", tmp_path / "bad.py", *COARSE, *SHORT, "--replications", 1
    code = 2 if words == ("run",) else 1
    done = command(*words, "warehouse", *given, "--out", tmp_path / "out", code=code)
    assert "line 5, in f: it exits with None" in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("name", ["two_phase", "bayesian", "kalman"])
def test_each_example_keeps_its_users_with_less_air_than_a_single_beam_sweep(name):
    irsnet.load_plugin(EXAMPLES / f"{name}.py")
    scenario = irsnet.load(EXAMPLES / "rivals.toml", {"duration_s": 0.65}, variant=name)
    summary = irsnet.run(scenario).summary
    # One wrong beam would cost 20 of these 2,400 packets.
    assert summary["packets"]["lost"] <= 20
    assert summary["airtime"]["training"] < 0.8 * 160 * 9.929 / 20e3
