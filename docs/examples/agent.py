"""An agent that learns when to probe or sweep, by tabular Q-learning with NumPy alone.

Train it and test it on fresh seeds with: python agent.py
That saves agent.npy beside this file. From then on, this file is a plugin with the manager `agent`.
"""

from pathlib import Path

import gymnasium
import numpy as np

import irsnet
import irsnet.rl

SAVED = Path(__file__).with_suffix(".npy")
STEP_MS = 10
COLUMN = {name: number for number, name in enumerate(irsnet.rl.FEATURES)}
CROSSED = [0.05, 0.1, 0.2, 0.3, 0.45]  # beams since the last report, at the borders of the states
STATES = len(CROSSED) + 3


def states(observation):
    """For each user: how stale its beam is, or that tries have failed, or that it is lost."""
    stale = np.digitize(observation[:, COLUMN["beams_crossed"]], CROSSED)
    failing = observation[:, COLUMN["failures"]] > 0
    lost = (observation[:, COLUMN["lost"]] > 0) | (observation[:, COLUMN["has_beam"]] == 0)
    return np.where(lost, STATES - 1, np.where(failing, STATES - 2, stale))


def policy_of(values):
    return lambda observation: values[states(observation)].argmax(axis=1)


def train(episodes=20, overrides=None, discount=0.8, exploring=0.15):
    """The value of each action in each state, from the one user of `hotspot`."""
    env = gymnasium.make(
        "irsnet.rl:Retraining-v0", scenario="hotspot", overrides=overrides, step_ms=STEP_MS
    )
    rng, values, visits = np.random.default_rng(0), *np.zeros((2, STATES, 3))
    for episode in range(episodes):
        [state], over = states(env.reset(seed=episode)[0]), False
        while not over:
            action = rng.integers(3) if rng.random() < exploring else values[state].argmax()
            observation, reward, _, over, _ = env.step([action])
            [following] = states(observation)
            visits[state, action] += 1
            surprise = reward + discount * values[following].max() - values[state, action]
            values[state, action] += surprise / visits[state, action] ** 0.7
            state = following
    return values


def register(values):
    irsnet.rl.manager("agent", policy_of(values), scheme="compressive", step_ms=STEP_MS)


def cost(overrides):
    """Misses plus training, both as shares, on seeds that training never saw."""
    summary = irsnet.run(
        irsnet.load("hotspot", {"seed": 999, "replications": 10} | overrides)
    ).summary
    missed, training = summary["deadline_miss_ratio"], summary["airtime"]["training"]
    return f"misses {missed:.3%} + training {training:.3%} = {missed + training:.3%}"


if __name__ == "__main__":
    np.save(SAVED, train())
    register(np.load(SAVED))
    print("agent:", cost({"training.scheme": "agent"}))
    for period_ms in (20, 30, 40, 50, 70):
        print(f"every {period_ms} ms:", cost({"retraining.period_ms": period_ms}))
elif SAVED.exists():
    register(np.load(SAVED))
