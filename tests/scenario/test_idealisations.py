"""What a scenario is said to take as ideal."""

import math

import pytest
from support import still

from irsnet.scenario.advice.idealisations import idealisations
from irsnet.scenario.loading.files import derive


def test_an_idealisation_is_named_until_a_key_makes_it_real():
    def named(changes):
        return set(idealisations(still({"irs.rows": 8} | changes)))

    real = {"irs.phase_bits": 1, "training.axes": ["horizontal", "vertical"]}
    assert named({}) - named(real) == {"continuous phases", "the vertical beam aligned for free"}
    assert "continuous phases" not in named({"irs.enabled": False})


@pytest.mark.parametrize(
    ("phrase", "real"),
    [
        ("the AP's beam aligned for free", {"channel.direct": False}),
        ("first sweeps left in the warm-up", {"warmup_s": 0}),
        ("patterns known exactly", {"training.scheme": "oracle"}),
        ("speeds and distances known exactly", {"retraining.moved_m": "off"}),
        ("patterns known exactly", {"irs.gain_error_db": 1, "channel.direct": False}),
        ("receivers of steady gain", {"training.gain_jitter_db": 1}),
        ("flawless elements", {"irs.enabled": False}),
        ("flawless elements", {"irs.failed_share": 0.1}),
        ("no fading between the AP and a surface", {"channel.rician_ap_irs_db": 10}),
        ("no fading while a user stands still", {"channel.doppler_hz": 5}),
        ("no moving blockers", {"blockers.b.mobility.model": "arc"}),
        ("no reflections", {"walls.w.reflection_loss_db": 3}),
        ("free channel estimates", {"mac.pilot_share": 0.1}),
        ("no slots", {"mac.slot_symbols": 2}),
        ("no lost commands", {"control.loss": 0.1}),
        ("instant commands", {"control.latency_us": 5}),
        ("instant feedback", {"feedback.latency_us": 5}),
        ("commands that take no air", {"control.symbols": 1}),
        ("reports that take no air", {"feedback.symbols": 1}),
        ("side links of unlimited rate", {"control.rate_mbps": 9, "feedback.rate_mbps": 9}),
        ("preloaded codewords", {"control.codebook": "uploaded"}),
    ],
)
def test_each_idealisation_is_named_only_where_it_holds(phrase, real):
    ideal = {
        "channel": {"direct": True, "fading": "path", "rician_ap_irs_db": math.inf},
        "training.axes": ["ap", "horizontal"],
        "warmup_s": 0.1,
        "retraining.moved_m": 0.1,
        "feedback.loss": 0.1,
        "walls.w": {"from_m": [5, 0], "to_m": [5, 9]},
    }
    assert phrase in idealisations(still(ideal))
    assert phrase not in idealisations(derive(still(ideal), real))
