"""The largest or smallest value that meets a requirement, against answers that are known."""

import numpy as np
import pytest
from report.cases import command
from support import still

import irsnet
from irsnet.results.intervals import TAIL, Rare, wary_burst
from irsnet.study import task
from irsnet.study.search import Look, looks, settle

pytestmark = pytest.mark.filterwarnings("ignore::irsnet.InputWarning")

PERIOD = "retraining.period_ms"
# A sweep of S = 0.8 ms every P costs (S + s - D) / P = 0.78 ms / P of the packets, where s is the
# switch back and one symbol, and D the deadline. So 5.5% needs a period of 14.2 ms.
SWEPT = {
    "radio.symbol_us": 1,
    "irs.switch_us": 9,
    "training.pilot_samples": 100,
    "duration_s": 0.05,
    "warmup_s": 0.01,
    "users.u.traffic": {"model": "poisson", "rate_pps": 4000, "deadline_ms": 0.03},
    "requirement": {"miss_ratio": 0.055, "burst_packets": 3},
}
PERIODS = {PERIOD: [20, 2, 40, 10]}


def spent(study):
    return {row[PERIOD]: (row["replications"], row["verdict"]) for row in study.results.to_pylist()}


@pytest.mark.slow
def test_the_shortest_period_is_the_one_that_theory_gives(tmp_path):
    def search(most):
        return irsnet.run_study(
            still(SWEPT), PERIODS, smallest=PERIOD, replications=most, out=tmp_path
        )

    early = search(10)
    assert spent(early)[20] == (10, "undecided")
    assert "Raise `replications`" in str(early)
    study = search(1000)
    [best] = study.summary["best"]
    assert (best["choice"]["point"], best["rivals"]) == ({PERIOD: 20}, [])
    low, high = best["choice"]["intervals"]["deadline_miss_ratio"]
    assert low < 0.78 / 20 < high <= 0.055
    found = spent(study)
    assert (found[2], found[10][1], found[40][0]) == ((10, "not_met"), "not_met", 10)
    runs = sum(count for count, _ in found.values())
    assert runs == study.replications.num_rows == len(list(tmp_path.glob("runs/*/*"))) < 300
    assert "Smallest: period_ms = 20\n" in str(study)
    assert "unless there are bursts of over" in str(study)


@pytest.mark.slow
def test_each_condition_gets_its_answer_under_every_limit(tmp_path):
    """Sweeps of M = 2 and 4 last 1.2 and 0.8 ms. Only the second fits 10% of the air at 10 ms."""
    irsnet.run(still(SWEPT | {"requirement.miss_ratio": 0.5}), out=tmp_path / "run")
    vary = "--vary", f"{PERIOD}=5,10,20", "--vary", "training.subarrays=2,4"
    words = "study", tmp_path / "run", *vary, "--replications", 5, "--jobs", 1
    words += "--out", tmp_path / "study", "--limit", "airtime.training=0.1"
    printed = command(*words, "--smallest", PERIOD).stdout
    assert "Smallest for subarrays = 2: period_ms = 20\n" in printed
    assert "Smallest for subarrays = 4: period_ms = 10\n" in printed
    printed = command(*words, "--largest", PERIOD).stdout
    assert "No larger value was tried" in printed
    assert "Made 0 runs and reused 30" in printed
    command("report", tmp_path / "study")
    assert (
        "Largest for subarrays = 4: period_ms = 20" in (tmp_path / "study/report.html").read_text()
    )


def test_a_value_whose_run_failed_is_not_ruled_out(tmp_path, monkeypatch):
    def simulate(scenario, *args, real=task.simulate, **options):
        if scenario.retraining.period_ms == 2:
            raise MemoryError
        return real(scenario, *args, **options)

    monkeypatch.setattr(task, "simulate", simulate)
    scenario = still(SWEPT | {"requirement.miss_ratio": 0.5, "replications": 20})
    study = irsnet.run_study(scenario, {PERIOD: [2, 40]}, smallest=PERIOD, out=tmp_path)
    assert "period_ms = 40, or perhaps smaller" in str(study)
    assert len(study.summary["failures"]) == 10


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"largest": "retraining.period"}, "is not varied. Did you mean"),
        ({"largest": PERIOD, "smallest": PERIOD}, "different questions"),
        ({"largest": PERIOD, "vary": {PERIOD: [10, "off"]}}, "must vary over numbers"),
        ({"largest": PERIOD, "limits": {"latency_ms.p99": 1}}, "deadline_ms"),
        ({"largest": PERIOD}, "Set requirement.miss_ratio"),
    ],
)
def test_a_question_with_no_answer_is_refused(tmp_path, options, cause):
    with pytest.raises(irsnet.InputError, match=cause):
        irsnet.run_study(still(), **{"vary": PERIODS} | options, out=tmp_path)


def searched(rng, means, plan, target=20):
    """The verdicts on points whose replications have compound Poisson misses with those means."""
    bursts = rng.poisson(np.array(means)[:, None] / 2, (len(means), plan[-1].replications))
    misses = bursts + rng.binomial(2 * bursts, 0.5)  # of 1 to 3 packets, and 2 on average
    verdicts = {}

    def judge(points, look):
        for point in points:
            own = misses[point, : look.replications]
            pairs = np.column_stack([own, np.full(len(own), 1e6)])
            low, high = np.multiply(
                Rare.of(pairs, 3).interval(wary_burst(pairs, 3), look.tail), 1e6
            )
            verdicts[point] = (
                "met" if high <= target else "not_met" if low > target else "undecided"
            )
        return [verdicts[point] for point in points]

    settle([range(len(means))], plan, judge)
    return list(verdicts.values())


@pytest.mark.slow
def test_looking_again_and_again_keeps_the_risk():
    """The hardest case: every value is on the limit, so that any verdict counts as wrong."""
    rng, plan, trials = np.random.default_rng(0), looks(320, claims=6), 300
    assert sum(look.tail for look in looks(10**6, claims=6)) * 6 < TAIL
    found = [searched(rng, [20] * 6, plan) for _ in range(trials)]
    # At a risk of 2.5%, 300 trials give over 14 errors once in a hundred seeds.
    assert sum("met" in verdicts for verdicts in found) <= 14
    assert sum("not_met" in verdicts for verdicts in found) <= 14
    plain = [Look(look.replications) for look in plan]
    # Ordinary intervals err more often: over 7 in 100 would come once in 250 seeds at 2.5%.
    assert sum("met" in searched(rng, [20] * 6, plain) for _ in range(100)) > 7


def test_a_search_allows_for_another_replication_like_its_worst():
    pairs = np.column_stack([[3, 400, 0], [1e4] * 3])
    assert (wary_burst(pairs, 10), wary_burst(pairs, 500)) == (400, 500)


def test_misses_need_not_rise_steadily():
    verdicts = searched(np.random.default_rng(1), [30, 200, 15, 40, 19], looks(320, claims=5))
    assert verdicts[:3] == ["not_met", "not_met", "met"]
    assert verdicts[4] == "undecided"
