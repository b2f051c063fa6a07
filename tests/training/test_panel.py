"""The bundled `panel`, and the keys that it brings."""

import numpy as np
import pytest
from support import SHARED, needs_shared

import irsnet
from irsnet.scenario.loading import files


@needs_shared
def test_it_has_the_acceptance_values_and_best_changes_only_beam_management():
    panel, best = irsnet.load("panel"), irsnet.load("panel", variant="best")
    given = irsnet.load(SHARED / "scenarios/panel.toml")
    assert files.dump(panel.model_copy(update={"variants": {}})) == files.dump(given)
    changed = {key for key, value in best if value != getattr(panel, key)}
    assert changed <= {"training", "retraining", "tracking", "variants"}
    assert (best.training.axes, best.training.pilot_samples) == (given.training.axes, 127)


def test_best_stays_near_the_oracle_with_little_air():
    changes = {"duration_s": 2, "users.robot.traffic.period_ms": 10}
    best, oracle = (
        irsnet.run(irsnet.load("panel", changes | own, variant="best"))
        for own in ({}, {"training.scheme": "oracle"})
    )
    loss_db = np.array(oracle.packets["snr_db"]) - np.array(best.packets["snr_db"])
    # Between probes a robot crosses up to 0.4 beams, which would cost 2.4 dB without prediction.
    assert np.quantile(loss_db, 0.99) < 2.4
    assert best.summary["deadline_miss_ratio"] == 0
    assert best.summary["airtime"]["training"] < 0.01


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"training.scheme": "multi_beam"}, "training.joint: the scheme 'multi_beam'"),
        ({"training.axes": ["horizontal"]}, "training.joint: .* List both"),
        ({"training.joint": False, "training.axes": ["horizontal"]}, "tracking.axes: the vertical"),
        ({"tracking.probes": 2}, "tracking.probes: two axes"),
        ({"training.probes": 20_000}, "training.*over the"),
    ],
)
def test_what_cannot_work_is_refused(changes, message):
    with pytest.raises(irsnet.InputError, match=message):
        irsnet.load("panel", changes, variant="best")
