"""The Gymnasium environment is the simulator itself, seen from the AP."""

import runpy

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from support import ROOT, still

import irsnet
import irsnet.rl
from irsnet.scenario.plugins import registry

pytestmark = pytest.mark.filterwarnings("ignore::irsnet.InputWarning")
COLUMN = {name: number for number, name in enumerate(irsnet.rl.FEATURES)}


def make(scenario="warehouse", **options):
    return gymnasium.make("irsnet.rl:Retraining-v0", scenario=scenario, **options)


def stale_first(observation):
    lost = (observation[:, COLUMN["has_beam"]] == 0) | (observation[:, COLUMN["lost"]] == 1)
    return np.where(lost, irsnet.rl.SWEEP, observation[:, COLUMN["beams_crossed"]] > 0.3)


def play(env, policy, seed):
    (observation, _), rewards, over = env.reset(seed=seed), [], False
    while not over:
        observation, reward, _, over, info = env.step(policy(observation))
        rewards.append(reward)
    return rewards, info["summary"]


@pytest.mark.filterwarnings("error")
def test_it_passes_gymnasium_s_checks():
    check_env(make().unwrapped)


def test_rewards_sum_to_the_summary_and_the_policy_does_the_same_as_a_manager():
    env = make(overrides={"duration_s": 0.4, "ap.power_dbm": 22}, air_cost=2, step_ms=4)
    rewards, summary = play(env, stale_first, 7)
    missed, training_ms = summary["packets"]["lost"], 350 * summary["airtime"]["training"]
    assert len(rewards) == 100
    assert missed > 0
    assert sum(rewards) == pytest.approx(-missed - 2 * training_ms)
    assert play(env, stale_first, 7)[0] == rewards != play(env, stale_first, None)[0]
    with registry.using():
        irsnet.rl.manager("agent", stale_first, scheme="multi_beam", step_ms=4)
        changes = {"duration_s": 0.4, "ap.power_dbm": 22, "seed": 7, "training.scheme": "agent"}
        managed = irsnet.run(irsnet.load("warehouse", changes)).summary
    assert (managed["packets"], managed["airtime"]) == (summary["packets"], summary["airtime"])


def test_an_agent_sees_an_outage_only_once_the_ap_does():
    changes = {"users.u.traffic": {"model": "periodic", "period_ms": 10, "offset_ms": 9}}
    changes |= {"outages.cut": {"start_s": 0.012, "end_s": 1, "loss_db": 90}}
    env = make(still(changes | {"feedback.latency_us": 1500}), step_ms=1)
    env.reset()
    seen = [env.step([irsnet.rl.SWEEP * (n == 0)])[0][0] for n in range(22)]
    # The packet of 19 ms fails, and the AP has waited for its answer by 20.51 ms.
    assert [row[COLUMN["failures"]] for row in seen] == [0] * 20 + [1] * 2
    assert len({row[COLUMN["snr_db"]] for row in seen[2:]}) == 1


def test_bad_input():
    with pytest.raises(irsnet.InputError, match="several"):
        make("hall")
    with pytest.raises(irsnet.InputError, match="cannot sweep by 'oracle'"):
        make(overrides={"training.scheme": "oracle"})
    (env := make().unwrapped).reset()
    with pytest.raises(irsnet.InputError, match="each of the 5 users"):
        env.step([0, 3])


def test_the_example_agent_learns_to_beat_a_fixed_period():
    example = runpy.run_path(str(ROOT / "docs" / "examples" / "agent.py"))
    walking = {"duration_s": 2.2}
    with registry.using():
        example["register"](example["train"](8, walking))
        changes = walking | {"seed": 999, "training.scheme": "agent"}
        scenario = irsnet.load("hotspot", changes | {"variants": {"every_20_ms": {}}})
        found = irsnet.compare(scenario)
    costs = {n: s["deadline_miss_ratio"] + s["airtime"]["training"] for n, s in found.items()}
    assert costs["agent"] < min(costs["every_20_ms"], costs["every_100_ms"])
