"""Intervals must cover a known truth although misses come in bursts."""

import numpy as np
import pytest
from scipy import optimize, stats
from support import still

import irsnet
from irsnet.experiment.run import Effort, execute
from irsnet.results.intervals import Rare, ratio_interval, verdict
from irsnet.results.pool import Pool
from irsnet.results.tally import PERCENTILES, Tally

BURST = 10


def covers(interval, truth):
    return interval[0] <= truth <= interval[1]


def pooled(changes):
    """A run's figures, without the packet tables that thousands of short runs would wait for."""
    return execute(still(changes), Effort()).summary(users=False)


@pytest.mark.slow
def test_coverage_in_the_simulator():
    """A sweep of 0.8 ms every 10 ms costs (S + s - D) / P of the packets, in bursts."""
    traffic = {"model": "on_off", "on_ms": 8, "off_ms": 24, "rate_pps": 12_000, "deadline_ms": 0.03}
    changes = {
        "radio.symbol_us": 1,
        "irs.switch_us": 9,
        "training.pilot_samples": 100,
        "retraining.period_ms": 10,
        "duration_s": 0.04,
        "warmup_s": 0.01,
        "users.u.traffic": traffic,
    }
    # The surface must also turn back after the sweep. Queueing adds under 0.0002.
    truth = (0.8 + 0.009 + 0.001 - 0.03) / 10
    hits = naive_hits = 0
    for seed in range(200):
        summary = pooled(changes | {"seed": seed, "replications": 8})
        hits += covers(summary["intervals"]["deadline_miss_ratio"], truth)
        packets = summary["packets"]
        naive = stats.binomtest(packets["lost"], packets["offered"]).proportion_ci()
        naive_hits += covers(naive, truth)
    assert hits >= 180
    assert naive_hits < 170  # so the case really is bursty


@pytest.mark.parametrize("replications", [2, 5, 30])
@pytest.mark.parametrize(
    ("bursts", "mean_size"), [(0.5, 5), (3, 5), (10, 30), (100, 30), (1000, 1)]
)
def test_coverage_of_compound_poisson_counts(replications, bursts, mean_size):
    """`bursts` are expected over all replications, each of a geometric size."""
    rng, trials = np.random.default_rng(1), 10**6
    hits = 0
    for _ in range(400):
        counts = [
            rng.geometric(1 / mean_size, n).sum()
            for n in rng.poisson(bursts / replications, replications)
        ]
        pairs = np.column_stack([counts, np.full(replications, trials)]).astype(float)
        hits += covers(
            Rare.of(pairs, BURST).interval(BURST), bursts * mean_size / replications / trials
        )
    assert hits >= 0.9 * 400


def test_many_events_give_students_interval():
    counts = np.random.default_rng(2).normal(1e5, 3e3, 20)
    pairs = np.column_stack([counts, np.full(20, 1e7)])
    expected = stats.ttest_1samp(counts / 1e7, 0).confidence_interval()
    assert ratio_interval(pairs) == pytest.approx(expected)
    assert Rare.of(pairs, BURST).interval(BURST) == pytest.approx(expected, rel=1e-3)  # slight skew


def test_a_paired_interval_is_that_of_the_differences():
    rng = np.random.default_rng(3)
    common = rng.normal(10, 5, 12)
    a, b = common + rng.normal(1, 0.1, 12), common
    ones = np.ones(12)
    found = ratio_interval(np.column_stack([a, ones]), np.column_stack([b, ones]))
    assert found == pytest.approx(stats.ttest_rel(a, b).confidence_interval())


def test_no_misses_give_an_upper_bound_with_its_assumption():
    summary = irsnet.run(still({"training.scheme": "oracle"}), replications=4).summary
    packets = summary["packets"]["on_time"]
    assert summary["deadline_miss_ratio"] == 0
    assert summary["intervals"]["deadline_miss_ratio"] == pytest.approx(
        [0, -np.log(0.025) * BURST / packets]
    )
    assert "bursts of at most 10 packets" in summary["assumptions"][0]


def test_one_replication_gives_no_interval_and_cannot_meet_a_requirement():
    summary = irsnet.run(
        still({"training.scheme": "oracle", "requirement.miss_ratio": 0.9})
    ).summary
    assert summary["intervals"] == {}
    assert summary["requirement"]["verdict"] == "undecided"
    assert summary["requirement"]["replications_needed"] == 2


def test_the_estimated_run_length_settles_an_undecided_verdict():
    traffic = {"model": "periodic", "period_ms": 5}
    scenario = still(
        {"training.scheme": "oracle", "requirement.miss_ratio": 0.01, "users.u.traffic": traffic}
    )
    first = irsnet.run(scenario, replications=2).summary["requirement"]
    assert first["verdict"] == "undecided"
    assert first["packets_needed"] == pytest.approx(
        3.69 * BURST / 0.01, rel=0.1
    )  # 3% steps, whole runs
    again = irsnet.run(scenario, replications=first["replications_needed"]).summary
    assert again["requirement"]["verdict"] == "met"


def test_a_verdict_says_how_large_an_unseen_burst_it_could_bear():
    traffic = {"model": "periodic", "period_ms": 1}
    changes = {"training.scheme": "oracle", "requirement.miss_ratio": 0.1, "replications": 2}
    scenario = still(changes | {"users.u.traffic": traffic})
    result = irsnet.run(scenario)
    # No burst of b in n packets has a chance of 2.5% where the miss ratio is 3.69 b / n.
    burst = int(0.1 * result.summary["packets"]["on_time"] / -np.log(0.025))
    assert result.summary["requirement"]["bearable_burst_packets"] == burst == 54
    assert "met, unless there are bursts of over 54 misses" in str(result)
    for assumed, expected in ((54, ("met", 54)), (55, ("undecided", None))):
        again = irsnet.run(irsnet.load(scenario, {"requirement.burst_packets": assumed}))
        found = again.summary["requirement"]
        assert (found["verdict"], found["bearable_burst_packets"]) == expected
    misses = Rare(events=100, trials=1e6, variance=400, replications=20)
    burst = misses.bearable_burst(1e-3)
    assert [verdict(misses, 1e-3, b)[0] for b in (burst, burst + 1)] == ["met", "undecided"]


def test_verdicts():
    misses = Rare(events=100, trials=1e6, variance=400, replications=20)
    assert [verdict(misses, target, BURST)[0] for target in (1e-5, 1.1e-4, 1e-3)] == [
        "not_met",
        "undecided",
        "met",
    ]
    assert verdict(misses, 1e-4, BURST) == ("undecided", None)
    assert verdict(Rare(100, 1e4, 1000, 1), 1e-5, BURST)[0] == "not_met"


@pytest.mark.slow
def test_percentile_intervals_cover():
    """A packet that meets a sweep waits uniformly, so p99 is S·(1 - 0.01·P/S) plus its own."""
    changes = {
        "retraining.period_ms": 10,
        "irs.columns": 16,
        "radio.symbol_us": 10,
        "irs.switch_us": 90,
    }
    changes |= {"duration_s": 0.11, "warmup_s": 0.01, "users.u.traffic.rate_pps": 500}
    truth_ms = 0.89 * (1 - 0.01 / 0.089) + 0.01  # the switch back counts too
    found = [
        pooled(changes | {"seed": seed, "replications": 120})["intervals"]["latency_ms.p99"]
        for seed in range(10)
    ]
    assert sum(covers(interval, truth_ms) for interval in found) >= 9
    assert max(high - low for low, high in found) < 0.2


def test_a_percentile_has_no_upper_end_until_slow_packets_are_shown_to_be_few():
    traffic = {"model": "periodic", "period_ms": 1}
    scenario = still({"training.scheme": "oracle", "users.u.traffic": traffic})
    # With none seen, they are at most 36.9 of the packets, which is 1% of 3,690.
    few, enough = (irsnet.run(scenario, replications=n).summary["intervals"] for n in (3, 4))
    assert "latency_ms.p99" not in few
    assert enough["latency_ms.p99"] == [0.01, 0.01]


def queue_tally(rng, load, packets):
    """An M/D/1 queue with a service time of 10 µs, by Lindley's recursion, after a warm-up."""
    walk = np.cumsum(1 - rng.exponential(1 / load, 2000 + packets))
    waits = (walk - np.minimum.accumulate(np.minimum(walk, 0)))[2000:]
    tally = Tally(counted_ns=1)
    tally.total.latencies.add(latencies_ns := (100 * np.rint(100 * (1 + waits))).astype(np.int64))
    tally.total.outcomes[0], tally.total.longest_latency_ns = packets, int(latencies_ns.max())
    return tally


def queue_percentile_ms(load, share):
    """Its wait's tail is C·exp(-γ·t), where load·(exp(γ) - 1) = γ."""
    decay = optimize.brentq(lambda g: load * np.expm1(g) - g, 1e-6, 10)
    factor = (1 - load) / (load * np.exp(decay) - 1)
    return 0.01 * (1 + np.log(factor / (1 - share)) / decay)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("load", "packets", "name", "least_given"),
    [(0.9, 5000, "p999", 0), (0.9, 20_000, "p99", 20), (0.6, 20_000, "p999", 30)],
)
def test_a_queues_percentile_has_an_honest_interval_or_none(load, packets, name, least_given):
    rng, truth_ms, given = (
        np.random.default_rng(4),
        queue_percentile_ms(load, PERCENTILES[name]),
        [],
    )
    for _ in range(40):
        pool = Pool(BURST, None)
        for _ in range(10):
            pool.add(queue_tally(rng, load, packets))
        given += filter(None, [pool.summary()["intervals"].get(f"latency_ms.{name}")])
    assert len(given) >= least_given
    # At 5%, 40 experiments err over 5 times once in 70 seeds.
    assert sum(not covers(interval, truth_ms) for interval in given) <= len(given) // 8
