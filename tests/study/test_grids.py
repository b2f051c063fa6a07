"""What a study runs, what it reuses, and what it concludes."""

import csv
from concurrent.futures import Executor, Future

import pytest
from report.cases import command
from support import still

import irsnet
from irsnet.study import layout, task
from irsnet.study.grid import question

BASE = {"duration_s": 0.11, "warmup_s": 0.01, "users.u.traffic.deadline_ms": 0.3}
GRID = {"training.subarrays": [2, 4], "retraining.period_ms": [5, 10]}


class Counting(Executor):
    """Runs each task at once, and keeps it."""

    def __init__(self):
        self.tasks = []

    def submit(self, work, job):
        self.tasks.append(job)
        future = Future()
        future.set_result(work(job))
        return future


def made(scenario, vary, out, **options):
    """The study, and how many of the grid's own runs it made."""
    executor = Counting()
    result = irsnet.run_study(scenario, vary, out=out, executor=executor, **options)
    return result, sum(job["replication"] < 1000 for job in executor.tasks)


def test_a_row_is_what_run_gives_for_that_point(tmp_path):
    result = irsnet.run_study(still(BASE), GRID, out=tmp_path, replications=3)
    rows = result.results.to_pylist()
    assert (len(rows), result.replications.num_rows) == (4, 12)
    assert len({row["packets.offered"] for row in rows}) == 1  # the same streams everywhere
    for row in rows:
        summary = irsnet.run(still(BASE | {key: row[key] for key in GRID}), replications=3).summary
        assert row["latency_ms.mean"] == summary["latency_ms"]["mean"]
        ends = [row["deadline_miss_ratio.low"], row["deadline_miss_ratio.high"]]
        assert ends == summary["intervals"]["deadline_miss_ratio"]
    with (tmp_path / "results.csv").open() as file:
        written = [float(row["airtime.training"]) for row in csv.DictReader(file)]
    assert written == pytest.approx([1.2 / 5, 1.2 / 10, 0.8 / 5, 0.8 / 10])


def test_running_again_does_only_what_is_missing(tmp_path):
    assert made(still(BASE), GRID, tmp_path, replications=2)[1] == 8
    assert made(still(BASE), GRID, tmp_path, replications=2)[1] == 0
    assert made(still(BASE), GRID, tmp_path, replications=3)[1] == 4
    assert made(still(BASE), GRID | {"training.subarrays": [2, 4, 8]}, tmp_path)[1] == 2
    assert made(still(BASE | {"seed": 2}), GRID, tmp_path)[1] == 4


def test_a_damaged_run_is_made_again(tmp_path):
    first, _ = made(still(BASE), GRID, tmp_path)
    path = next(tmp_path.glob("runs/*/0.json.gz"))
    path.write_bytes(path.read_bytes()[:50])
    again, count = made(still(BASE), GRID, tmp_path)
    assert count == 1
    assert again.results.equals(first.results)


def test_editing_a_file_reruns_what_depends_on_it(tmp_path):
    paths = [tmp_path / name for name in ("a.csv", "b.csv")]
    for x_m, path in enumerate(paths):
        path.write_text(f"t,x,y\n0,{x_m},2\n1,1,3\n")
    scenario = still(BASE | {"users.u.mobility": {"model": "trace", "file": str(paths[0])}})
    vary = {"users.u.mobility.file": paths, "training.subarrays": [2, 4]}
    assert made(scenario, vary, tmp_path / "out")[1] == 4
    paths[0].touch()
    assert made(scenario, vary, tmp_path / "out")[1] == 0
    paths[1].write_text("t,x,y\n0,-1,2\n1,1,3\n")
    assert made(scenario, vary, tmp_path / "out")[1] == 2


def test_a_task_needs_no_shared_files_and_the_same_version(tmp_path):
    path = tmp_path / "walk.csv"
    path.write_text("t,x,y\n0,0,2\n1,1,3\n")
    scenario = still(BASE | {"users.u.mobility": {"model": "trace", "file": str(path)}})
    executor = Counting()
    irsnet.run_study(scenario, {"seed": [1]}, out=tmp_path / "out", executor=executor)
    job = executor.tasks[0]
    path.unlink()
    stored = (tmp_path / "out/runs" / job["key"] / "0.json.gz").read_bytes()
    assert task.perform(job) == {"stored": stored}
    assert "same version" in task.perform(job | {"build": "irsnet 0.0"})["refused"]


def test_impossible_points_are_left_out_and_slips_are_errors(tmp_path):
    vary = {"irs.columns": [150, 160], "training.subarrays": [1, 4]}
    with pytest.warns(irsnet.InputWarning) as remarks:
        result = irsnet.run_study(still(BASE), vary, out=tmp_path / "a")
    assert any("150" in str(remark.message) for remark in remarks)
    assert result.results.num_rows == 3
    (left_out,) = result.summary["left_out"]
    assert left_out["point"] == {"irs.columns": 150, "training.subarrays": 4}
    huge = {key: range(1, 100) for key in ("seed", "irs.rows", "ap.antennas")}
    for vary, message in (({"training.subarays": [2]}, "Did you mean"), (huge, "over the limit")):
        with pytest.raises(irsnet.InputError, match=message):
            irsnet.run_study(still(BASE), vary, out=tmp_path / "b")
    assert not (tmp_path / "b").exists()


def test_one_failed_run_stops_no_other(tmp_path, monkeypatch):
    real = task.simulate

    def flaky(scenario, replication, **options):
        if (scenario.training.subarrays, replication) == (2, 1):
            raise RuntimeError("boom")
        return real(scenario, replication, **options)

    vary = {"training.subarrays": [2, 4]}
    with monkeypatch.context() as patch, pytest.warns(irsnet.InputWarning):
        patch.setattr(task, "simulate", flaky)
        result = irsnet.run_study(still(BASE), vary, out=tmp_path, replications=2)
    assert [failure["cause"] for failure in result.summary["failures"]] == ["RuntimeError: boom"]
    assert [mean is None for mean in result.results["latency_ms.mean"].to_pylist()] == [True, False]
    assert made(still(BASE), vary, tmp_path, replications=2)[1] == 1


@pytest.mark.slow
def test_the_best_point_is_confirmed_on_fresh_runs_and_a_twin_is_its_rival(tmp_path):
    """Sweeps of 0.8 ms fit in 10% from a period of 10 ms, and the fewest miss at 20 ms."""
    vary = {"retraining.period_ms": [5, 10, 20], "mac.scheduler": ["fifo", "edf"]}
    scenario = still(BASE | {"duration_s": 1.01, "users.u.traffic.rate_pps": 1000})
    limits = {"airtime.training": 0.1}
    result = irsnet.run_study(scenario, vary, out=tmp_path, replications=5, limits=limits)
    (best,) = result.summary["best"]
    assert best["choice"]["point"]["retraining.period_ms"] == 20
    assert [rival["point"]["retraining.period_ms"] for rival in best["rivals"]] == [20]
    chosen, fresh = (best[k]["figures"]["deadline_miss_ratio"] for k in ("choice", "confirmation"))
    assert fresh != chosen
    assert fresh == pytest.approx(0.51 / 20, abs=0.01)  # four standard errors of 5,000 packets


def test_a_folder_takes_one_study_at_a_time_and_no_other_results(tmp_path):
    with layout.claimed(tmp_path / "a"), pytest.raises(irsnet.InputError, match="another study"):
        irsnet.run_study(still(BASE), GRID, out=tmp_path / "a")
    with pytest.raises(irsnet.InputError, match="holds a study"):
        irsnet.run(still(BASE), out=tmp_path / "a", force=True)
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(irsnet.InputError, match="no study wrote"):
        irsnet.run_study(still(BASE), GRID, out=tmp_path)


def test_a_surfaces_name_stays_text_in_the_header(tmp_path):
    surfaces = {"a\r=1+1\x1b[2J": {}, "b": {"position_m": [3, 0]}}
    irsnet.run_study(still(BASE | {"surfaces": surfaces}), {"seed": [1]}, out=tmp_path)
    for name in ("results.csv", "replications.csv"):
        header, *_ = (tmp_path / name).read_bytes().decode().split("\n")
        assert header.isprintable()
        assert r"routes.a\r=1+1\x1b[2J" in header.split(",")


@pytest.mark.slow
def test_variant_names_stay_text_and_the_report_has_its_charts(tmp_path):
    variants = {"=1+1": {"training": {"subarrays": 2}}, "<script>$x^$": {}}
    vary = {"variant": list(variants), "retraining.period_ms": [5, 10]}
    irsnet.run_study(still(BASE | {"variants": variants}), vary, out=tmp_path, replications=2)
    assert "\n'=1+1," in (tmp_path / "results.csv").read_text()
    command("report", tmp_path, "--figures", tmp_path / "figures")
    page = (tmp_path / "report.html").read_text()
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert len(list(tmp_path.glob("figures/*.pdf"))) >= 3


@pytest.mark.parametrize(
    ("overrides", "dropped"),
    [
        ({"tracking.period_ms": 4}, "tracking.period_ms"),
        ({"tracking": "off"}, "tracking.period_ms"),
        ({"mac.target_bler": 1e-5}, "mac.symbols_per_packet"),
        ({"users.vehicle.traffic.bytes": 64}, None),
    ],
)
def test_a_setting_pins_only_the_axis_that_it_settles(overrides, dropped):
    vary = {"tracking.period_ms": [5, 10], "mac.symbols_per_packet": [1, 2]}
    vary["users.vehicle.traffic"] = [{"rate_pps": 10}, {"rate_pps": 20}]
    base = irsnet.load("warehouse", {"study": {"vary": vary}} | overrides)
    assert set(question(base).vary) == set(vary) - {dropped}


def test_a_scenario_without_variants_varies_the_paper_s(tmp_path):
    scenario, vary = irsnet.load("paper", {"duration_s": 0.05}), {"variant": ["multi_beam_8"]}
    rows = irsnet.run_study(scenario, vary=vary, out=tmp_path, jobs=1).results.to_pylist()
    assert [row["training.symbols_per_sweep"] for row in rows] == [50]
