"""Closed forms for one still user on ideal links."""

import math

import numpy as np
import pytest
from support import SHARED, needs_shared, still

import irsnet

SYMBOL_MS, PERIOD_MS, DEADLINE_MS = 0.01, 10, 0.3
TIMING = {
    "duration_s": 30,
    "retraining.period_ms": PERIOD_MS,
    "mac.drop_late": False,
    "users.u.traffic.rate_pps": 500,
    "users.u.traffic.deadline_ms": DEADLINE_MS,
}


def assert_vacation_queue(summary, sweep_ms):
    """A packet that meets a sweep waits for the rest of it, which is uniform on [0, S]."""
    packets, share = summary["packets"]["offered"], sweep_ms / PERIOD_MS
    assert summary["airtime"]["training"] == pytest.approx(share, rel=1e-9)
    # Four standard errors, plus the packets ahead in the queue, which the closed form leaves out.
    wait_std_ms = math.sqrt(share * sweep_ms**2 / 3)
    slack_ms = 4 * wait_std_ms / math.sqrt(packets) + 0.001
    mean_ms = SYMBOL_MS + sweep_ms**2 / (2 * PERIOD_MS)
    assert summary["latency_ms"]["mean"] == pytest.approx(mean_ms, abs=slack_ms)
    missed = (sweep_ms + SYMBOL_MS - DEADLINE_MS) / PERIOD_MS
    slack = 4 * math.sqrt(missed / packets) + 0.001
    assert summary["deadline_miss_ratio"] == pytest.approx(missed, abs=slack)
    assert summary["misses"]["training"] >= 0.99 * sum(summary["misses"].values())


@pytest.mark.slow
@pytest.mark.parametrize(("subarrays", "symbols"), [(1, 160), (2, 120), (4, 80)])
def test_light_load_follows_the_sweep_length(subarrays, symbols):
    summary = irsnet.run(still(TIMING | {"training.subarrays": subarrays})).summary
    assert summary["training"]["symbols"] == symbols * summary["training"]["sweeps"]
    assert summary["training"]["sweeps"] == 3000
    assert_vacation_queue(summary, symbols * SYMBOL_MS)


@pytest.mark.slow
@needs_shared
def test_the_timing_scenario_follows_it_too():
    assert_vacation_queue(irsnet.run(irsnet.load(SHARED / "scenarios/timing.toml")).summary, 0.8)


def test_a_switch_before_each_symbol_counts_as_training():
    summary = irsnet.run(still(TIMING | {"irs.switch_us": 2, "duration_s": 1})).summary
    assert summary["airtime"]["training"] == pytest.approx(80 * 0.012 / PERIOD_MS, rel=1e-9)


@pytest.mark.slow
def test_saturated_throughput_falls_by_the_training_share():
    full = {"duration_s": 0.2, "retraining.period_ms": 10, "users.u.traffic.model": "saturated"}
    oracle = irsnet.run(still(full | {"training.scheme": "oracle"})).summary
    trained = irsnet.run(still(full)).summary
    # Only the packet that is on the air at the end is missing, one in 20,000.
    assert oracle["throughput_mbps"] == pytest.approx(256 / 10, rel=1e-4)
    assert trained["throughput_mbps"] == pytest.approx(256 / 10 * (1 - 0.08), rel=1e-4)


@pytest.mark.slow
def test_the_oracle_is_an_md1_queue():
    changes = {"training.scheme": "oracle", "mac.symbols_per_packet": 10, "duration_s": 20}
    result = irsnet.run(still(changes | {"users.u.traffic.rate_pps": 5000}))
    # Pollaczek-Khinchine. Batch means put the standard error of 100,000 packets at 0.7 µs.
    assert result.summary["latency_ms"]["mean"] == pytest.approx(0.150, abs=0.003)
    # Lindley's recursion gives every packet's latency exactly.
    free_ns, expected_ns = 0, []
    delivered = result.packets.drop_columns("cause").drop_null()
    for arrival_ns in delivered["arrival_ns"].to_pylist():
        free_ns = max(free_ns, arrival_ns) + 100_000
        expected_ns.append(free_ns - arrival_ns)
    assert delivered["latency_ns"].to_pylist() == expected_ns


@pytest.mark.slow
def test_a_queue_of_one_loses_what_theory_says():
    """M/D/1 with one waiting place loses 1 - 1 / (exp(-ρ) + ρ)."""
    changes = {"training.scheme": "oracle", "mac.symbols_per_packet": 10, "mac.queue_packets": 1}
    summary = irsnet.run(
        still(changes | {"users.u.traffic.rate_pps": 8000, "duration_s": 5})
    ).summary
    # 40,000 packets in short clusters: a standard error of about 0.0025.
    assert summary["deadline_miss_ratio"] == pytest.approx(1 - 1 / (math.exp(-0.8) + 0.8), abs=0.01)
    assert summary["misses"]["queueing"] == summary["packets"]["lost"]


def test_slots_add_half_a_slot():
    changes = {"training.scheme": "oracle", "mac.slot_symbols": 14, "duration_s": 20}
    packets = irsnet.run(still(changes)).packets.drop_columns("cause").drop_null()
    starts_ns = np.add(packets["arrival_ns"], packets["latency_ns"]) - 10_000
    assert not (starts_ns % 140_000).any()
    # Slotted M/D/1 at ρ = 0.028; the standard error of 4,000 uniform waits is 0.64 µs.
    assert np.mean(packets["queue_ns"]) == pytest.approx(70_000 / (1 - 0.028), abs=2600)


@pytest.mark.slow
@pytest.mark.parametrize(
    "traffic",
    [{"rate_pps": 4000}, {"period_ms": 0.25}],
)
def test_on_off_traffic_has_its_mean_rate_and_is_bursty(traffic):
    table = {"model": "on_off", "on_ms": 5, "off_ms": 15, **traffic}
    changes = {"training.scheme": "oracle", "duration_s": 20, "users.u.traffic": table}
    arrivals_ns = irsnet.run(still(changes)).packets["arrival_ns"].to_numpy()
    # The on time of 1,000 cycles has a relative standard error of 3.4%.
    assert len(arrivals_ns) == pytest.approx(20_000, rel=0.14)
    counts = np.bincount(arrivals_ns // 20_000_000)
    assert counts.var() / counts.mean() > 5  # Poisson would give 1
