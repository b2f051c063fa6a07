"""What must hold for any scenario."""

import random
import subprocess
import sys
from collections import Counter
from itertools import pairwise

import numpy as np
import pyarrow.parquet as pq
import pytest
from protocol.drawing import any_scenario, busy_spans_ns
from support import named, still, traced

import irsnet

pytestmark = pytest.mark.filterwarnings("ignore::irsnet.InputWarning")
PARTS = ["training_ns", "control_ns", "queue_ns", "air_ns", "retry_ns"]


@pytest.mark.parametrize("seed", range(150))
def test_any_scenario_keeps_its_books(seed):
    scenario = still(any_scenario(random.Random(seed)))
    result, events = traced(scenario)
    summary, rows = result.summary, result.packets.to_pylist()
    warmup_ns, end_ns = round(scenario.warmup_s * 1e9), 30_000_000

    arrived = {e["packet"]: e for e in named(events, "packet.arrived") if e["t_ns"] >= warmup_ns}
    assert [row["id"] for row in rows] == list(arrived)
    endings = Counter(
        e["packet"] for e in events if e["event"] in ("packet.delivered", "packet.lost")
    )
    for row in rows:
        deadline_ns = arrived[row["id"]]["deadline_ns"] or np.inf
        assert endings[row["id"]] == (row["outcome"] != "pending")
        assert (row["cause"] is not None) == (row["outcome"] in ("late", "lost"))
        assert row["transmissions"] <= scenario.mac.max_transmissions
        if row["outcome"] == "pending":
            assert deadline_ns >= end_ns
        elif row["outcome"] != "lost":
            assert (row["arrival_ns"] + row["latency_ns"] <= deadline_ns) == (
                row["outcome"] == "on_time"
            )
            assert sum(row[part] for part in PARTS) == row["latency_ns"]
            assert min(row[part] for part in PARTS) >= 0
    counts = Counter(row["outcome"] for row in rows)
    assert +Counter(summary["packets"]) == +Counter(counts, offered=len(rows))
    assert sum(summary["misses"].values()) == counts["late"] + counts["lost"]
    assert all((row["route"] is None) == (row["transmissions"] == 0) for row in rows)
    by_route = Counter(row["route"] for row in rows if row["latency_ns"] is not None)
    for route, share in summary["routes"].items():
        assert share == (by_route[route] / by_route.total() if by_route else None)
    changes = [e for e in named(events, "route.changed") if e["t_ns"] >= warmup_ns]
    assert summary["handovers"] == len(changes) >= summary["interruptions"]["count"]
    assert not (scenario.mac.drop_late and counts["late"])

    assert all(a["t_ns"] <= b["t_ns"] for a, b in pairwise(events))
    spans = busy_spans_ns(events)
    assert all(a[1] <= b[0] for a, b in pairwise(spans))
    busy_ns = sum(max(0, min(b, end_ns) - max(a, warmup_ns)) for a, b in spans)
    airtime = summary["airtime"]
    assert min(airtime.values()) >= 0
    assert sum(airtime.values()) == pytest.approx(1)
    # The switch for a packet that starts after the end is in no event.
    untraced_ns = round((1 - airtime["idle"]) * (end_ns - warmup_ns)) - busy_ns
    room_ns = max(0, end_ns - max((b for _, b in spans), default=0))
    assert 0 <= untraced_ns <= min(25_000, room_ns)
    if not scenario.control.loss and not scenario.feedback.loss:
        assert all(event["on_beam"] for event in named(events, "packet.failed"))

    assert irsnet.run(scenario).summary == summary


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
