"""A Gymnasium environment in which an agent decides whom to probe, sweep or hand over.

Importing this registers it: `gymnasium.make("irsnet.rl:Retraining-v0", scenario="warehouse")`.
"""

import gc
import itertools
import math
import multiprocessing
import os
import secrets
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from irsnet.common.errors import InputError, suggest
from irsnet.common.records import LATE, LOST, ROW
from irsnet.common.streams import Streams
from irsnet.common.units import ns_from_ms
from irsnet.experiment.replication import Replication
from irsnet.experiment.run import new_pool
from irsnet.protocol.ap.interface import Ap
from irsnet.protocol.managers.agent import orders
from irsnet.protocol.managers.agent.orders import Observation, Orders, Policy
from irsnet.protocol.managers.agent.route_orders import PROBE, SWEEP, WAIT
from irsnet.protocol.network import Manager
from irsnet.protocol.waiting import Process, now_ns
from irsnet.radio.channel.site import Site
from irsnet.scenario.build import management, used_code
from irsnet.scenario.build.paths import user_tracks
from irsnet.scenario.build.plan import build_plan
from irsnet.scenario.build.site import build_site
from irsnet.scenario.loading import files
from irsnet.scenario.plugins import registry
from irsnet.scenario.plugins.custom import NOTHING_CUSTOM
from irsnet.scenario.schema.model import Scenario, unchecked

try:
    import gymnasium
except ImportError:
    raise ImportError("irsnet.rl needs Gymnasium. Install irsnet with its extra rl.") from None

__all__ = ["FEATURES", "PROBE", "ROUTE_FEATURES", "SWEEP", "WAIT", "manager"]

FEATURES, ROUTE_FEATURES = tuple(orders.FEATURES), tuple(orders.ROUTE_FEATURES)
_SWEEPS = [name for name in registry.BUILT_IN if name != "oracle"]
_REPLICATIONS_APART = 1 << 32  # those of two environments that were given no seed
_RESETS_A_COLLECTION = 4
_unseeded = itertools.count()


class Retraining(gymnasium.Env[Observation, ArrayLike]):
    """An episode is one replication. A step's reward is -(misses + `air_cost` × ms of training)."""

    def __init__(
        self,
        scenario: str | os.PathLike[str] | Scenario = "warehouse",
        overrides: Mapping[str, Any] | None = None,
        *,
        step_ms: float = 5.0,
        air_cost: float = 1.0,
        render_mode: None = None,
    ) -> None:
        if render_mode is not None:
            raise InputError(f"render_mode: it draws nothing, so give None, not {render_mode!r}.")
        if not 0 <= air_cost < math.inf:
            raise InputError(f"air_cost: give a number that is 0 or more, not {air_cost}.")
        loaded = files.load(scenario, overrides)
        if loaded.rare.enabled:
            raise InputError(
                "rare.enabled: an environment's rewards cannot be weighted. Train with it off, "
                "name the policy with irsnet.rl.manager, and measure its rare misses in a run."
            )
        used_code.check(loaded, NOTHING_CUSTOM)
        self._scenario = _swept_by(loaded, _checked("training.scheme", loaded.training.scheme))
        self._step_ns, self._air_cost = _step_ns(step_ms), air_cost
        self.users = list(user_tracks(loaded, Streams(loaded.seed)))
        self.routes = [route.name for route in build_site(loaded).routes]
        sizes = len(self.users), len(self.routes)
        self.observation_space = gymnasium.spaces.Box(*orders.observation_bounds(*sizes))
        self.action_space = gymnasium.spaces.MultiDiscrete(orders.action_choices(*sizes))
        self._run: Replication | None = None
        self._resets = itertools.count(1)
        self._seed, self._episode, self._spent = loaded.seed, -1, 0.0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """A `seed` replaces the scenario's. Without one, the next replication follows."""
        super().reset(seed=seed)
        # An episode is full of cycles, and so old by its end that Python seldom looks for them.
        if next(self._resets) % _RESETS_A_COLLECTION == 0:
            gc.collect()
        if seed is not None:
            self._seed, self._episode = seed, 0
        else:
            self._episode = self._episode + 1 if self._episode >= 0 else _first_unseeded()
        scenario = unchecked(self._scenario, seed=self._seed)
        streams = Streams(self._seed, self._episode)
        site = replace(build_site(scenario), streams=streams)
        make = _orders(scenario, site, streams)

        def listen(ap: Ap) -> Process:
            self._orders = make(ap)
            return self._orders.listen()

        plan = build_plan(scenario, self._episode, NOTHING_CUSTOM)
        self._plan = replace(plan, manager=listen, watch=management.AGENT_WATCH)
        self._run = Replication(scenario, self._episode, self._plan)
        self._spent, self._misses = 0.0, 0
        clock = self._run.network.env
        while clock.peek() == 0:
            clock.step()
        return self._orders.observe(), {}

    def step(self, action: ArrayLike) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        if (run := self._run) is None:
            raise gymnasium.error.ResetNeeded("No episode is under way. Call reset().")
        network, plan = run.network, self._plan
        self._orders.give(action)
        network.env.run(until=min(plan.end_ns, now_ns(network.env) + self._step_ns))
        observation, info = self._orders.observe(), {}
        # Before `finish`, which adds the SSB bursts: no action has a bearing on those.
        air_ms = (network.counters.training_ns + network.counters.feedback_ns) / 1e6
        if over := network.env.now == plan.end_ns:
            pool, self._run = new_pool(self._scenario), None
            pool.add(run.finish())
            self._misses, info["summary"] = pool.tally.total.missed, pool.summary()
        elif network.rows:
            rows = np.frombuffer(bytes(network.rows), ROW)
            missed = (rows["outcome"] == LATE) | (rows["outcome"] == LOST)
            self._misses += int(np.count_nonzero(missed & (rows["arrival_ns"] >= plan.warmup_ns)))
            run.drain()
        before, self._spent = self._spent, self._misses + self._air_cost * air_ms
        return observation, before - self._spent, False, over, info


def manager(name: str, policy: Policy, *, scheme: str, step_ms: float = 5.0) -> None:
    """Name `policy(observation) -> action` as a manager, for `training.scheme`.

    Give the `scheme` of its sweeps and the `step_ms` that it was trained with.
    """
    builder = partial(_follow, policy, _checked("scheme", scheme), _step_ns(step_ms))
    registry.register(name, "builder", builder, policy)


def _follow(
    policy: Policy, scheme: str, step_ns: int, scenario: Scenario, site: Site, streams: Streams
) -> Manager:
    make = _orders(_swept_by(scenario, scheme), site, streams)
    return lambda ap: make(ap).follow(policy, step_ns)


def _orders(scenario: Scenario, site: Site, streams: Streams) -> Callable[[Ap], Orders]:
    trainings = [
        management.training_settings(scenario, site, route, streams, NOTHING_CUSTOM)
        for route in site.routes
    ]
    return partial(Orders, trainings=trainings, users=list(user_tracks(scenario, streams)))


def _first_unseeded() -> int:
    """A program's first such environment starts at replication 0, and each other one far from it.

    Those in processes of their own cannot count each other, so they start at random.
    """
    if multiprocessing.parent_process() is not None:
        return _REPLICATIONS_APART + secrets.randbits(62)
    return next(_unseeded) * _REPLICATIONS_APART


def _swept_by(scenario: Scenario, scheme: str) -> Scenario:
    """With that scheme, and with probes even if it has no `[tracking]`."""
    return files.derive(scenario, {"training.scheme": scheme, "tracking": {}})


def _checked(key: str, scheme: str) -> str:
    if scheme not in _SWEEPS:
        raise InputError(f"{key}: an agent cannot sweep by '{scheme}'. {suggest(scheme, _SWEEPS)}")
    return scheme


def _step_ns(step_ms: float) -> int:
    if not 1e-3 <= step_ms < math.inf:
        raise InputError(f"step_ms: give a time of 0.001 or more, not {step_ms}.")
    return ns_from_ms(step_ms)


gymnasium.register("Retraining-v0", f"{__name__}:Retraining")
