"""A track outlives a short loss of signal."""

import numpy as np
import pytest
from support import named, still, traced

# The user crosses a beam in about 40 ms, and the probes are paced by the SNR.
WALK = {
    "duration_s": 0.2,
    "radio.noise_figure_db": 7,
    "irs.columns": 64,
    "retraining.failures": 1,
    "users.u.traffic.rate_pps": 1000,
    "training": {"scheme": "compressive", "pilot_samples": 127},
    "tracking": {"period_ms": 100, "coherence_fraction": 0.3},
    "users.u.mobility": {"model": "waypoints", "points": [[0, 0.2, 2], [0.2, 0.8, 2]]},
}


def fading(length_s, loss_db):
    """The events after a fade begins, which it does just before the third probes."""
    start_ns = named(traced(still(WALK), "protocol")[1], "track.probe")[2]["t_ns"] - 1000
    when = {"start_s": start_ns / 1e9, "end_s": start_ns / 1e9 + length_s}
    outage = {"outages.fade": {"link": "irs_user", "loss_db": loss_db, **when}}
    events = traced(still(WALK | outage), "protocol")[1]
    return [event for event in events if event["t_ns"] >= start_ns]


def test_a_sweep_that_was_not_heard_does_not_replace_the_track_at_once():
    events = fading(0.00034, 80)  # three probes and a sweep of 32 take 0.35 ms
    assert [update["lost"] for update in named(events, "track.updated")][:2] == [True, False]
    assert len(named(events, "sweep.start")) == 1


@pytest.mark.parametrize(("length_s", "loss_db"), [(0.0005, 14), (0.003, 80)], ids=["dim", "dark"])
def test_the_probes_keep_their_pace_after_a_fade(length_s, loss_db):
    events = fading(length_s, loss_db)
    later = [u for u in named(events, "track.updated") if u["t_ns"] > events[0]["t_ns"] + 8e6]
    assert not any(update["lost"] for update in later)
    assert len(later) > 5
    assert np.diff([events[0]["t_ns"], *(update["t_ns"] for update in later)]).max() < 25e6
