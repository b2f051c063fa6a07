"""What must hold for episodes of any scenario, with its features in random combinations."""

import copy
import os
import random
from functools import partial

import numpy as np
import orjson
import pytest
from protocol.drawing import any_scenario
from support import still

import irsnet
from irsnet.experiment import pilot
from irsnet.experiment.episodes import simulate_episode
from irsnet.experiment.run import new_pool
from irsnet.rare.design import Design, Timing
from irsnet.rare.survey import survey
from irsnet.results.summary_text import outcome, rests_on
from irsnet.scenario.plugins.custom import NOTHING_CUSTOM

pytestmark = pytest.mark.filterwarnings("ignore::irsnet.InputWarning")
SEEDS = int(os.environ.get("IRSNET_SEEDS", "12"))
each_seed = pytest.mark.parametrize(
    "seed", [pytest.param(n, marks=[pytest.mark.slow] * (n > 1)) for n in range(SEEDS)]
)


def drawn(seed):
    data = copy.deepcopy(any_scenario(random.Random(f"rare {seed}")))
    return still(data | {"duration_s": 0.02, "warmup_s": 0.002})


@each_seed
def test_an_unforced_episode_of_the_whole_run_is_a_plain_run(seed):
    scenario = drawn(seed)
    plain = irsnet.run(scenario).summary
    episode = simulate_episode(scenario, 0, design=Design(Timing(10**9))).tally.summary()
    for name in ("packets", "misses", "latency_ms", "airtime", "training"):
        assert episode[name] == plain[name]


@pytest.mark.slow
@each_seed
def test_every_kind_can_be_forced_late_in_the_run_and_weighted(seed):
    scenario = irsnet.load(drawn(seed), {"rare": {"window_ms": 3, "lead_in_ms": 4}})
    design = survey(scenario, NOTHING_CUSTOM, partial(pilot.see, scenario, NOTHING_CUSTOM))
    design = Design.from_data(design.to_data())
    pool = new_pool(scenario, design=design)
    for number in range(10):
        with np.errstate(invalid="raise", divide="raise", over="raise"):
            tally, credits = simulate_episode(scenario, number, design=design)
        assert 0 < tally.weight <= 8  # the plain episodes bound it
        assert all(sum(parts) <= 1 + 1e-9 for parts in credits.values())
        pool.add(tally)
    summary = pool.summary()
    assert orjson.loads(orjson.dumps(summary)) == summary
    assert outcome(summary) and rests_on(summary)
