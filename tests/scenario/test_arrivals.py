"""The merged stream of arrivals against a plain sort."""

import numpy as np
import pytest

from irsnet.common.units import NEVER_NS
from irsnet.traffic.merge import merged, while_present


# The longer tick spreads the times too far for one key to hold them with their users.
@pytest.mark.parametrize("tick_s", [1, 2**17])
def test_arrivals_come_by_time_and_user_and_only_during_stays(tick_s):
    rng, tick_ns, users, expected = np.random.default_rng(0), tick_s * 10**9, [], []
    for user in range(12):
        ticks = np.sort(rng.integers(0, 5000, 3000))  # so that many are equal
        sizes = rng.integers(1, 99, len(ticks))
        stays = np.sort(rng.choice(5000, 4, replace=False)).reshape(2, 2).tolist()
        cuts = np.sort(rng.integers(0, len(ticks), 400))  # some blocks are empty
        blocks = zip(np.split(ticks * float(tick_s), cuts), np.split(sizes, cuts), strict=True)
        users.append(while_present(blocks, user, 0, np.multiply(stays, tick_ns).tolist()))
        expected += [
            (tick * tick_ns, user, 8 * size)
            for tick, size in zip(ticks.tolist(), sizes.tolist(), strict=True)
            if any(join <= tick < leave for join, leave in stays)
        ]
    expected.sort(key=lambda arrival: arrival[:2])
    assert list(merged(users)) == [*expected, (NEVER_NS, -1, 0)]
