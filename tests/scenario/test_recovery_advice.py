"""`check` warns where no trigger could bring back a user who is on a wrong beam."""

import pytest
from support import still

from irsnet.scenario.advice.checks import Advice

WALKS = {"users.u.mobility": {"model": "arc", "speed_mps": 1}}


@pytest.mark.parametrize(
    ("retraining", "more", "warned"),
    [
        ({"snr_drop_db": 6}, WALKS, True),
        ({"moved_m": 0.1}, {}, True),
        ({"coherence_fraction": 0.4, "snr_drop_db": 6}, {}, True),
        ({"moved_m": 0.1}, WALKS, False),
        ({"snr_drop_db": 6, "failures": 2}, {}, False),
        ({"snr_drop_db": 6, "period_ms": 50}, {}, False),
        ({"snr_drop_db": 6}, {"tracking.period_ms": 5}, False),
        ({"snr_drop_db": 6}, {"channel.direct": True}, False),
        ({"snr_drop_db": 6}, {"training.scheme": "oracle"}, False),
    ],
)
def test_triggers_that_cannot_recover_a_deaf_user(retraining, more, warned):
    warnings = Advice(still({"retraining": retraining} | more)).warnings()
    assert any("cannot recover" in text for text in warnings) == warned


def test_bursts_too_short_to_tell_routes_apart():
    def warned(symbols):
        scenario = still({"channel.direct": True, "training.burst_symbols": symbols})
        return any("hidden route" in text for text in Advice(scenario).warnings())

    assert warned(1)
    assert not warned(2)
