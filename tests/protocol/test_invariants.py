"""What must hold for any scenario."""

import os
import random
import subprocess
import sys

import pyarrow.parquet as pq
import pytest
from protocol.books import assert_books_are_kept
from protocol.drawing import any_scenario, slow_after
from support import named, still, traced

import irsnet

pytestmark = pytest.mark.filterwarnings("ignore::irsnet.InputWarning")


@pytest.mark.parametrize("seed", slow_after(20, range(150)))
def test_any_scenario_keeps_its_books(seed):
    assert_books_are_kept(still(any_scenario(random.Random(seed))))


@pytest.mark.parametrize("seed", range(1000, 1000 + int(os.environ.get("IRSNET_SEEDS", "25"))))
def test_so_does_any_under_auto(seed):
    data = any_scenario(random.Random(seed))
    data["training"]["scheme"] = "auto"
    assert_books_are_kept(still(data))


@pytest.mark.slow
def test_a_new_process_gives_the_same_packets(tmp_path):
    changes = {
        "duration_s": 0.3,
        "control.loss": 0.1,
        "feedback.loss": 0.1,
        "retraining.failures": 2,
    }
    code = f"import irsnet; irsnet.run(irsnet.load('warehouse', {changes}), out={str(tmp_path)!r})"
    subprocess.run([sys.executable, "-c", code], check=True)
    here = irsnet.run(irsnet.load("warehouse", changes)).packets
    assert pq.read_table(tmp_path / "packets.parquet").equals(here)
    assert not irsnet.run(irsnet.load("warehouse", changes | {"seed": 2})).packets.equals(here)


def test_another_scheme_or_group_leaves_arrivals_paths_and_fading_alone():
    def seen(changes):
        # Sweeps of one length end together, so the truth is sampled at the same instants.
        base = {
            "duration_s": 0.3,
            "training.probes": 80,
            "control.latency_us": 500,
            "users.vehicle.traffic.rate_pps": 20,
        }
        result, events = traced(irsnet.load("warehouse", base | changes), "protocol")
        rows = result.packets.select(["user", "arrival_ns"]).to_pylist()
        truth = {
            (e["user"], e["t_ns"]): (e["position_m"], e["best_snr_db"])
            for e in named(events, "beam.selected")
            if e["user"].startswith("vehicle")
        }
        return [row for row in rows if row["user"].startswith("vehicle")], truth

    arrivals, truth = seen({})
    extra = {"users.aaa": {"count": 2, "traffic": {"model": "poisson", "rate_pps": 5}}}
    for changes in ({"training.scheme": "compressive"}, {"training.scheme": "random_hash"} | extra):
        other_arrivals, other_truth = seen(changes)
        assert other_arrivals == arrivals
        shared = truth.keys() & other_truth.keys()
        assert len(shared) > 50
        assert all(other_truth[key] == truth[key] for key in shared)
