"""The Gymnasium environment is the simulator itself, seen from the AP."""

import gc
import runpy
from functools import partial

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from support import ROOT, still

import irsnet
import irsnet.rl
from irsnet.protocol.network import Network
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


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("scenario", "observed", "actions"), [("warehouse", (5, 9), 5), ("hall", (8, 3, 10), 32)]
)
def test_it_passes_gymnasium_s_checks(scenario, observed, actions):
    env = make(scenario, render_mode=None).unwrapped
    check_env(env)
    assert (env.observation_space.shape, env.action_space.shape) == (observed, (actions,))


def test_unseeded_environments_differ_and_seeded_ones_repeat():
    envs = gymnasium.make_vec("irsnet.rl:Retraining-v0", 2)

    def swept(seed):
        envs.reset(seed=seed)
        return envs.step(np.full((2, 5), irsnet.rl.SWEEP))[0]

    one, other = swept(None)
    assert (one != other).any()
    assert (swept(3) == swept(3)).all()


def test_finished_episodes_are_freed():
    env = make()
    gc.disable()  # as if each had lasted long enough to be old
    try:
        for _ in range(11):
            env.reset()
        assert sum(type(thing) is Network for thing in gc.get_objects()) <= 5
    finally:
        gc.enable()


def test_an_agent_that_hands_over_keeps_a_user_whom_a_shadow_would_cut_off():
    cut = {"outages.cut": {"link": "ap_user", "start_s": 0.05, "end_s": 1, "loss_db": 150}}
    flow = {"model": "periodic", "period_ms": 1, "offset_ms": 0.5}
    changes = {"channel.direct": True, "users.u.traffic": flow, "duration_s": 0.1, "warmup_s": 0.01}
    env = make(still(changes | cut | {"ap.power_dbm": -10, "ap.facing_deg": 270}), step_ms=1)
    assert env.unwrapped.routes == ["irs", "direct"]

    def policy(observation, hands_over):
        known = dict(zip(irsnet.rl.ROUTE_FEATURES, observation[0].T, strict=True))
        sweeps = irsnet.rl.SWEEP * (1 - known["has_beam"]) * (1 - known["busy"])
        return [*sweeps, 2 - (hands_over and known["failures"][1] > 0)]

    staying, moving = (play(env, partial(policy, hands_over=way), 1)[1] for way in (False, True))
    assert (staying["packets"]["lost"], moving["packets"]["lost"]) == (50, 1)
    assert moving["handovers"] == 1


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
    with pytest.raises(irsnet.InputError, match="render_mode"):
        irsnet.rl.Retraining(render_mode="human")
    with pytest.raises(irsnet.InputError, match="cannot sweep by 'oracle'"):
        make(overrides={"training.scheme": "oracle"})
    (env := make().unwrapped).reset()
    with pytest.raises(irsnet.InputError, match="each of the 5 users"):
        env.step([0, 3])


@pytest.mark.slow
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
