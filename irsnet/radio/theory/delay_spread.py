"""How wide a band can be before the spread of its rays' delays shows."""

import math

_FLAT = 0.2  # delay spread × bandwidth. At 1 / (5 × spread), the correlation is down to a half.


def subbands_needed(spread_s: float, bandwidth_hz: float) -> int:
    """Into how many parts a band must be cut for each to be about flat."""
    return max(1, math.ceil(spread_s * bandwidth_hz / _FLAT))
