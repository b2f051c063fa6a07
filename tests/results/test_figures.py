"""The summary against slow and obvious code run on the packet table."""

import math

import numpy as np
import orjson
import pytest
from support import still

import irsnet
from irsnet.experiment.replication import simulate
from irsnet.results import collector
from irsnet.results.folder import to_json
from irsnet.results.latency import Latencies
from irsnet.results.tally import Tally

pytestmark = pytest.mark.filterwarnings("ignore::irsnet.InputWarning")
SURVIVAL_NS, WARMUP_NS, END_NS = 700_000, 20_000_000, 500_000_000
ROUGH = {
    "duration_s": 0.5,
    "warmup_s": 0.02,
    "ap.power_dbm": -15,
    "channel": {"fading": "path", "rician_ap_irs_db": math.inf, "doppler_hz": 200},
    "retraining.period_ms": 10,
    "feedback.latency_us": 200,
    "mac": {"max_transmissions": 3, "drop_late": False},
    "requirement.survival_ms": 0.7,
    "users.u": {"count": 2, "traffic": {"rate_pps": 3000, "deadline_ms": 0.4}},
}


def slow_figures(rows):
    decided = [row for row in rows if row["outcome"] != "pending"]
    delivered = [row for row in decided if row["outcome"] != "lost"]
    ranked = sorted(math.inf if r["latency_ns"] is None else r["latency_ns"] / 1e6 for r in decided)

    up = np.ones((END_NS - WARMUP_NS) // 1000, bool)  # a flag for each microsecond
    longest = run = 0
    down_ns = None
    for row in decided:
        run = 0 if row["outcome"] == "on_time" else run + 1
        longest = max(longest, run)
        if run == 1:
            down_ns = row["arrival_ns"] + SURVIVAL_NS
        elif run == 0 and down_ns is not None:
            up[(down_ns - WARMUP_NS) // 1000 : (row["arrival_ns"] - WARMUP_NS) // 1000] = False
            down_ns = None
    if down_ns is not None:
        up[(down_ns - WARMUP_NS) // 1000 :] = False

    updates = sorted(
        (row["arrival_ns"] + row["latency_ns"], row["arrival_ns"]) for row in delivered
    )
    (since_ns, newest_ns), area, peaks = updates[0], 0, []
    for at_ns, made_ns in [*updates[1:], (END_NS, math.inf)]:
        if made_ns > newest_ns:
            area += ((at_ns - newest_ns) ** 2 - (since_ns - newest_ns) ** 2) / 2
            peaks.append(at_ns - newest_ns)
            since_ns, newest_ns = at_ns, made_ns
    return {
        "miss": sum(row["outcome"] != "on_time" for row in decided) / len(decided),
        "mean": np.mean([row["latency_ns"] for row in delivered]) / 1e6,
        "p50": ranked[math.ceil(0.5 * len(ranked)) - 1],
        "p99": ranked[math.ceil(0.99 * len(ranked)) - 1],
        "run": longest,
        "availability": up.mean(),
        "age": (area / (END_NS - updates[0][0]) / 1e6, np.mean(peaks[:-1]) / 1e6, max(peaks) / 1e6),
    }


@pytest.mark.slow
@pytest.mark.parametrize("block_rows", [7, 1 << 16])
def test_each_user_s_figures(monkeypatch, block_rows):
    monkeypatch.setattr(collector, "_BLOCK_ROWS", block_rows)
    result = irsnet.run(still(ROUGH))
    rows = result.packets.to_pylist()
    assert {"on_time", "late", "lost"} <= {row["outcome"] for row in rows}
    assert [row["id"] for row in rows] == list(range(rows[0]["id"], rows[-1]["id"] + 1))
    whole = irsnet.run(still(ROUGH | {"warmup_s": 0})).packets.to_pylist()
    delivered = [row for row in whole if row["latency_ns"] is not None]
    for name, user in result.summary["users"].items():
        slow = slow_figures([row for row in rows if row["user"] == name])
        assert user["deadline_miss_ratio"] == pytest.approx(slow["miss"])
        assert user["latency_ms"]["mean"] == pytest.approx(slow["mean"])
        assert user["latency_ms"]["p50"] == slow["p50"]
        assert (user["latency_ms"]["p99"] or math.inf) == slow["p99"]
        assert user["latency_ms"]["p99999"] is None
        ends_ns = [r["arrival_ns"] + r["latency_ns"] for r in delivered if r["user"] == name]
        counted = sum(end_ns >= WARMUP_NS for end_ns in ends_ns)
        assert user["throughput_mbps"] == pytest.approx(256 * counted / 0.48e6)
        assert user["max_consecutive_misses"] == slow["run"]
        assert user["availability"] == pytest.approx(
            slow["availability"], abs=2e-4
        )  # the 1 µs grid
        assert user["availability"] < 0.999
        assert tuple(user["age_ms"].values()) == pytest.approx(slow["age"])


def test_periodic_packets_have_the_textbook_age():
    traffic = {"model": "periodic", "period_ms": 2, "offset_ms": 0}
    age = irsnet.run(still({"training.scheme": "oracle", "users.u.traffic": traffic})).summary[
        "age_ms"
    ]
    assert age == pytest.approx(
        {"mean": 1.01, "peak": 2.01, "max": 2.01}, rel=1e-4
    )  # the last cycle is cut


def test_age_does_not_grow_while_a_user_is_away():
    steps = [{"wait_s": 0.2}, {"away_s": 0.5}, {"wait_s": 1}]
    changes = {
        "training.scheme": "oracle",
        "users.u.traffic": {"model": "periodic", "period_ms": 2},
    }
    changes["users.u.mobility"] = {"model": "script", "start_m": [0, 2], "steps": steps}
    summary = irsnet.run(still(changes)).summary
    assert summary["packets"]["offered"] == 250
    assert summary["age_ms"]["max"] == pytest.approx(2.01)


def test_percentiles_stay_within_a_thousandth_once_rounded():
    values_ns = np.random.default_rng(1).lognormal(11, 1.5, 400_000).astype(np.int64)
    latencies = Latencies(capacity=20_000)
    for part in np.split(values_ns, 8):
        latencies.add(part)
    assert len(latencies.values_ns) < 20_000
    for share in (0.5, 0.999, 0.99999):
        exact_ns = np.quantile(values_ns, share, method="inverted_cdf")
        assert latencies.quantile_ns(share, lost=0) == pytest.approx(exact_ns, rel=1e-3)
    assert latencies.quantile_ns(0.999, lost=500) is None


def test_a_tally_survives_json():
    tally = simulate(still(ROUGH))
    assert Tally.from_data(orjson.loads(to_json(tally.to_data()))).summary() == tally.summary()


def test_no_traffic_gives_no_figures_rather_than_zeros():
    summary = irsnet.run(still({"users.u.traffic": "off"}), replications=2).summary
    assert summary["packets"]["offered"] == 0
    assert (
        summary["deadline_miss_ratio"]
        is summary["latency_ms"]["mean"]
        is summary["availability"]
        is None
    )
    assert "deadline_miss_ratio" not in summary["intervals"]


def test_a_backlog_from_the_warm_up_counts_as_throughput_and_is_pointed_out():
    changes = {"training.scheme": "oracle", "mac.symbols_per_packet": 10, "warmup_s": 0.05}
    changes |= {"duration_s": 0.1, "users.u.traffic.rate_pps": 20_000}
    summary = irsnet.run(still(changes)).summary
    assert summary["airtime"]["data"] == 1
    assert summary["throughput_mbps"] == pytest.approx(256 / 100)
    assert "still pending" in summary["assumptions"][-1]


@pytest.mark.slow
def test_a_verdict_says_when_one_user_hides_behind_the_others():
    changes = {"retraining.period_ms": 100, "requirement.miss_ratio": 3e-3, "duration_s": 0.11}
    changes |= {"users.u.traffic": {"model": "periodic", "period_ms": 0.5, "deadline_ms": 0.2}}
    changes |= {"users.bulk.traffic.model": "saturated"}
    changes |= {"users.bulk.mobility": {"model": "static", "position_m": [-1, 2]}}
    summary = irsnet.run(still(changes), replications=4).summary
    assert summary["users"]["u/0"]["deadline_miss_ratio"] > 3e-3
    assert summary["requirement"]["verdict"] == "met"
    assert "taken alone" in summary["assumptions"][-1]


@pytest.mark.parametrize("deadline_ms", [0.02, 5])
def test_with_no_survival_time_availability_is_the_share_of_packets_on_time(deadline_ms):
    traffic = {"model": "periodic", "period_ms": 1, "offset_ms": 0, "deadline_ms": deadline_ms}
    changes = {"training.scheme": "oracle", "users.u.traffic": traffic, "ap.power_dbm": -20.5}
    summary = irsnet.run(still(changes)).summary
    assert 0.2 < summary["deadline_miss_ratio"] < 0.8
    assert summary["availability"] == pytest.approx(1 - summary["deadline_miss_ratio"])


def test_a_lone_user_s_availability_is_the_total_although_some_replications_have_no_packet():
    changes = {"users.u.traffic.rate_pps": 1, "ap.power_dbm": -60}
    summary = irsnet.run(still(changes), replications=10).summary
    assert summary["availability"] == summary["users"]["u/0"]["availability"] < 1
