"""Rare misses under NR timing."""

import pytest

import irsnet

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::irsnet.InputWarning")]


def test_forced_fades_give_the_miss_ratio_of_a_plain_run():
    """Some packets have time for a second try and some do not, by when in the frame they come."""
    changes = {"training.scheme": "oracle", "channel.rician_irs_user_db": 3, "ap.power_dbm": 8}
    changes |= {"users.robot": {"count": 4, "traffic": {"deadline_ms": 1.1}}, "duration_s": 0.54}
    plain = irsnet.run(irsnet.load("nr", changes), replications=60, jobs=1).summary
    rare = irsnet.run(irsnet.load("nr", changes | {"rare.enabled": True}), replications=300, jobs=1)
    (low, high), (other_low, other_high) = (
        summary["intervals"]["deadline_miss_ratio"] for summary in (plain, rare.summary)
    )
    assert high < 2 * low
    assert other_high < 2 * other_low
    assert low < other_high
    assert other_low < high
