"""How often, and how many times over, a track is probed.

*Thrift* is 1 while the air is cheap, and grows as tracking takes more than its usual share.
"""

import math

from irsnet.protocol.managers.auto.belief import Belief
from irsnet.protocol.managers.auto.budget import Budget
from irsnet.protocol.managers.auto.locating import FOCUSING_SPREAD_RAD

# How far the spread may grow between probes, in beams: with SNR to spare, with little, and at most.
_GROWTH, _TIGHT_GROWTH, _MOST_GROWTH = 0.23, 0.15, 0.36
TIGHT_MARGIN = 30.0  # of the SNR over what a packet needs
_HOPELESS_MARGIN = 0.25  # below which a better aim would not help
_SPARE_SLOWDOWN = 1.4
LONGEST_WAIT_NS = 200_000_000
# While tracking takes less of the air than this, every user is probed as if it stood that near.
_CHEAP_SHARE, _CAUTIOUS_RANGE_M = 0.007, 4.5
_LEAST_CAUTION = 0.45  # beyond that, as if it stood further off in proportion, down to this share
_WANTED_PILOT_SNR, _MOST_REPEATS = 20.0, 12


def interval_ns(belief: Belief, margin: float, serving: bool, budget: Budget) -> int:
    thrift, spared = budget.thrift(), margin > TIGHT_MARGIN or not serving
    growth = _TIGHT_GROWTH if _HOPELESS_MARGIN < margin < TIGHT_MARGIN else _GROWTH
    growth *= thrift * (1 if serving else _SPARE_SLOWDOWN)
    growth = min(growth, _MOST_GROWTH) * (budget.stretch() if spared else 1)
    return min(belief.growing_ns(growth), round(thrift * LONGEST_WAIT_NS))


def least_beams_per_m(belief: Belief, budget: Budget) -> float:
    """A user who walks straight at the surface crosses no beams, until it turns."""
    caution = min(1.0, max(_LEAST_CAUTION, _CHEAP_SHARE / max(budget.tracking_share(), 1e-9)))
    return caution * belief.aiming.beams_per_rad / _CAUTIOUS_RANGE_M


def repeats(pilot_snr: float, thrift: float) -> int:
    """Weak pilots are shown several times."""
    return max(1, min(math.ceil(_WANTED_PILOT_SNR / pilot_snr / thrift), _MOST_REPEATS))


def wants_focus(belief: Belief, thrift: float) -> bool:
    return belief.focus_spread_rad > FOCUSING_SPREAD_RAD * min(thrift, 1.4)
