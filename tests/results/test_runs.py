"""Replications, comparisons and the folders that they are saved in."""

import shutil
import threading
import weakref

import pytest
from support import still

import irsnet
from irsnet.experiment import replication

BUSY = {
    "retraining.period_ms": 10,
    "users.u.traffic.deadline_ms": 0.3,
    "duration_s": 0.2,
    "warmup_s": 0.01,
}


@pytest.mark.slow
def test_jobs_do_not_change_results(tmp_path):
    one = irsnet.run(still(BUSY), replications=5)
    two = irsnet.run(still(BUSY), replications=5, jobs=2, out=tmp_path, trace="protocol")
    assert two.summary == one.summary
    assert two.packets.equals(one.packets)
    assert one.packets.num_rows == one.summary["packets"]["offered"]
    assert set(one.packets["replication"].to_pylist()) == set(range(5))
    names = {"summary.json", "scenario.toml", "packets.parquet", "trace.jsonl"}
    assert {path.name for path in tmp_path.iterdir()} == names


@pytest.mark.slow
def test_replicating_to_a_precision(tmp_path):
    summary = irsnet.run(still(BUSY), precision=0.25, out=tmp_path).summary
    low, high = summary["intervals"]["deadline_miss_ratio"]
    assert 0.24 < (high - low) / 2 / summary["deadline_miss_ratio"] <= 0.25
    assert irsnet.run(irsnet.load(tmp_path / "scenario.toml")).summary == summary


def test_a_spent_budget_stops_short_of_the_precision():
    assert irsnet.run(still(BUSY), precision=1e-6, budget_s=1e-9).summary["replications"] == 2


def test_a_saved_run_reruns_without_its_inputs(tmp_path):
    source = tmp_path / "walk.csv"
    source.write_text("t,x,y\n0,1,2\n1,-1,2\n")
    scenario = still(BUSY | {"users.u.mobility": {"model": "trace", "file": str(source)}})
    first = irsnet.run(scenario, out=tmp_path / "a")
    packets = first.packets
    source.unlink()
    moved = shutil.move(tmp_path / "a", tmp_path / "b")
    again = irsnet.run(irsnet.load(moved), out=moved, force=True)
    assert again.summary == first.summary
    assert again.packets.equals(packets)
    assert irsnet.run(irsnet.load(moved)).summary == first.summary


def test_results_are_replaced_only_with_force_and_only_when_the_new_ones_are_whole(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    first = irsnet.run(still(BUSY), out=tmp_path, trace="packet").summary
    with pytest.raises(irsnet.InputError, match="force=True"):
        irsnet.run(still(), out=tmp_path)

    def interrupt(event):
        if event["t_ns"] > 1e8:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        irsnet.run(still(), out=tmp_path, force=True, trace=irsnet.Trace(to=interrupt))
    kept = irsnet.read(tmp_path)
    assert kept.summary == first
    assert kept.packets.num_rows == first["packets"]["offered"]

    assert irsnet.run(still(), out=tmp_path, force=True).summary != first
    names = {"summary.json", "scenario.toml", "packets.parquet", "notes.txt"}
    assert {path.name for path in tmp_path.iterdir()} == names


@pytest.mark.slow
def test_compare_holds_each_variant_against_the_oracle(tmp_path):
    found = irsnet.compare(still(BUSY | {"duration_s": 1.01}), replications=6, out=tmp_path)
    assert [s["training"]["symbols_per_sweep"] for s in found.values()] == [0, 160, 120, 80, 50, 80]
    assert len({summary["packets"]["offered"] for summary in found.values()}) == 1
    oracle, single = found["oracle"], found["single_beam"]
    costs = single["versus_oracle"]
    assert costs["latency_added_ms"] == pytest.approx(
        single["latency_ms"]["mean"] - oracle["latency_ms"]["mean"]
    )
    # Packets that meet the first 1.31 ms of a sweep are dropped. Standard error: 0.01.
    assert costs["throughput_lost_ratio"] == pytest.approx(0.131, abs=0.04)
    low, high = single["intervals"]["versus_oracle.throughput_lost_mbps"]
    assert 0 < low < costs["throughput_lost_mbps"] < high
    assert irsnet.read(tmp_path / "variant-runs/1-single_beam").summary == single


def test_a_variant_that_changes_the_load_gets_an_oracle_of_its_own():
    variants = {"long": {"mac": {"symbols_per_packet": 20}, "training": {"scheme": "oracle"}}}
    assert (
        irsnet.compare(still({"variants": variants}))["long"]["versus_oracle"]["latency_added_ms"]
        == 0
    )


def test_a_default_variant_that_cannot_exist_is_left_out():
    with pytest.warns(irsnet.InputWarning, match="multi_beam_8 is left out"):
        found = irsnet.compare(still({"irs.columns": 24, "duration_s": 0.05}))
    assert list(found) == ["oracle", "single_beam", "multi_beam_2", "multi_beam_4", "as_written"]


def test_force_never_replaces_a_scenario_of_your_own(tmp_path):
    (source := tmp_path / "scenario.toml").write_text(text := "# mine\n[users.u]\n")
    with pytest.raises(irsnet.InputError, match="not from a run"):
        irsnet.run(still(), out=tmp_path, force=True)
    assert source.read_text() == text
    source.unlink()
    first = irsnet.run(still(), out=tmp_path).summary
    (tmp_path / "summary.json").unlink()  # as after a run that was cut short
    assert irsnet.run(still(), out=tmp_path, force=True).summary == first


def test_a_result_never_gives_another_run_s_packets(tmp_path):
    first = irsnet.run(still(), out=tmp_path)
    irsnet.run(still(BUSY), out=tmp_path, force=True)
    with pytest.raises(irsnet.InputError, match="was replaced"):
        _ = first.packets


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "message"),
    [("warehouse", "multi_beam_4 runs with the training.subarrays"), ("paper", "its own training")],
)
def test_compare_says_when_an_override_and_a_variant_disagree(name, message):
    with pytest.warns(irsnet.InputWarning, match=message):
        irsnet.compare(irsnet.load(name, {"training.subarrays": 8, "duration_s": 0.06}))


def test_the_row_named_oracle_is_an_oracle():
    with pytest.raises(irsnet.InputError, match="Rename it"):
        irsnet.compare(still({"variants.oracle.training.subarrays": 2}))


def test_a_refused_run_leaves_its_folder_free(tmp_path):
    with pytest.raises(irsnet.InputError, match="no user is called"):
        irsnet.run(still(), out=tmp_path, trace=irsnet.Trace(users="nobody"))
    assert not list(tmp_path.iterdir())


def test_parts_that_cannot_reach_a_worker_are_named():
    lock = threading.Lock()
    custom = irsnet.Custom(scheduler=lambda *_: lock.locked())
    with pytest.raises(irsnet.InputError, match="custom: it cannot be copied"):
        irsnet.run(still(), replications=2, jobs=2, custom=custom)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "earlier"), [("panel", ["best"]), ("hall", ["direct_only", "one_surface", "best"])]
)
def test_a_showcase_is_compared_as_written_after_its_other_rows(name, earlier):
    scenario = irsnet.load(name, {"duration_s": 0.02, "warmup_s": 0})
    found, alone = irsnet.compare(scenario), irsnet.run(scenario).summary
    assert list(found) == ["oracle", *earlier, "auto", "as_written"]
    assert all(found["as_written"][key] == alone[key] for key in ("training", "latency_ms"))


@pytest.mark.filterwarnings("ignore::irsnet.InputWarning")
def test_a_floor_that_a_shadow_makes_is_not_put_down_to_fading():
    clear = still({"duration_s": 0.01, "channel.fading": "path"})
    rack = {"area_m": [[-1, 0.5], [2, 1.5]], "height_m": 9, "loss_db": 80}
    hidden = irsnet.run(irsnet.load(clear, {"racks.a": rack}))
    assert "Fading and shadow floor: 1, " in str(hidden)
    assert "Fading floor" not in str(hidden)
    assert hidden.summary["fading_floor"]["miss_ratio"] == pytest.approx(1)
    assert "Fading floor: " in str(irsnet.run(clear))


def test_a_finished_replication_is_freed_before_the_next(monkeypatch):
    made, alive, real = [], [], replication.Network

    def network(*args):
        alive.append(sum(earlier() is not None for earlier in made))
        made.append(weakref.ref((built := real(*args)).env))
        return built

    irsnet.run(scenario := still({"duration_s": 0.01}))  # loading the libraries would age the first
    monkeypatch.setattr(replication, "Network", network)
    irsnet.run(scenario, replications=4)
    assert alive == [0] * 4
