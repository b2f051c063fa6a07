"""What the pilot decides: how far to lead in, where the tries fall, and the shares of the dials."""

from functools import partial

import numpy as np
import pytest
from benchmarks.rare_misses import FADING, TWO_WAYS, WALKING, periodic, scenario

from irsnet.experiment import pilot
from irsnet.rare.design import Design, Timing
from irsnet.rare.episode import Episode
from irsnet.rare.kinds.bursts import Queue
from irsnet.rare.survey import survey
from irsnet.rare.tuning import Trial, tuned
from irsnet.scenario.plugins.custom import NOTHING_CUSTOM

MS = 1_000_000


def surveyed(case):
    return survey(case, NOTHING_CUSTOM, partial(pilot.see, case, NOTHING_CUSTOM))


def test_a_lead_in_reaches_back_before_a_stop_but_not_before_the_user_joined():
    """The user waits until 0.5 s, walks until 1 s, and then stands still."""
    steps = [{"wait_s": 0.5}, {"go_m": [1, 2], "speed_mps": 2}]
    case = scenario(
        FADING, {"users.u.mobility": {"model": "script", "start_m": [0, 2], "steps": steps}}
    )
    design = Design(Timing(10 * MS, 40 * MS, 5 * MS, spans_stops=True))
    spans = [Episode(case, number, NOTHING_CUSTOM, design).span for number in range(12)]
    stopped = [span for span in spans if span.from_ns > 1050 * MS]
    assert stopped and all(980 * MS < span.start_ns < 990 * MS for span in stopped)
    assert {s.from_ns - s.start_ns for s in spans if 40 * MS < s.from_ns < 1000 * MS} == {40 * MS}


def test_auto_gets_a_short_lead_in_and_its_held_retry_is_found():
    """The keys that it ignores have no say. Unheld, a retry comes 30 µs after the first try."""
    case = scenario(
        FADING | TWO_WAYS | {"duration_s": 100, "mac.max_transmissions": 2},
        {"training.scheme": "auto", "tracking.period_ms": 900, "rare.window_ms": 20},
        {"channel.rician_irs_user_db": 10, "users.u.mobility": WALKING},
        {"users.u.traffic": periodic(0.5, 1), "ap.power_dbm": 20},
    )
    design = surveyed(case)
    assert design.timing.lead_in_ns + design.timing.grid_ns < 400 * MS
    assert design.tries_ns[1] > 45_000  # half way to one that waits for a probe and a report


def test_a_burst_lasts_about_as_long_as_a_queue_most_likely_takes_to_fill():
    """With a load of ln 2, it fills at a load of 2 ln 2, as both give x·exp(−x) = ln 2 / 2."""
    queue = Queue([0], np.array([np.log(2) / 1000]), [8], 1000, 20.0)
    assert queue.lengths_ns()[5] == pytest.approx(20 * 1000 / (2 * np.log(2) - 1), abs=1)


def test_the_shares_go_to_where_the_weight_of_the_misses_is():
    """Each of two settings alone finds its misses. The least variance comes with shares in
    proportion to their weights, which are 9 to 1. A tenth of the even prior is kept."""
    design = Design(Timing(1))
    trials = [Trial(0.009, {"x": [1, 0]}, design), Trial(0.001, {"x": [0, 1]}, design)] * 100
    shares = tuned(design, trials, exploring=False)["x"]
    assert shares == pytest.approx([0.05 + 0.9 * 0.9, 0.05 + 0.9 * 0.1], abs=0.01)


def test_exploring_leans_to_milder_fades():
    design = Design(Timing(1))
    trials = [Trial(1, {"kind.depth": [0, 0, 1, 0, 0]}, design)]
    _, deeper, _, milder, _ = tuned(design, trials, exploring=True)["kind.depth"]
    assert milder > 3 * deeper
