"""Block errors by the normal approximation (Polyanskiy, Poor and Verdú).

For n complex channel uses at SNR P:
bits = n·log2(1+P) - sqrt(n·V)·Q⁻¹(ε) + ½·log2(2n), with V = P(P+2)/(1+P)² · (log2 e)².
"""

import math
from functools import lru_cache

_LN2 = math.log(2)


def block_error(snr: float, uses: float, bits: int) -> float:
    """ε for a block of that many bits in that many complex channel uses."""
    if snr <= 0:
        return 1.0
    # The correction alone must never carry a block: without signal, nothing gets through.
    needed_nats = max(bits * _LN2 - 0.5 * math.log(2 * uses), bits * _LN2 / 2)
    spread_nats = math.sqrt(uses * snr * (snr + 2)) / (1 + snr)
    return 0.5 * math.erfc((uses * math.log1p(snr) - needed_nats) / (spread_nats * math.sqrt(2)))


@lru_cache(maxsize=1 << 16)
def required_snr(error: float, uses: float, bits: int) -> float:
    """The lowest SNR that gives at most that block error; inf if none does."""
    low, high = 1e-30, 1e30
    if block_error(high, uses, bits) > error:
        return math.inf
    for _ in range(48):
        middle = math.sqrt(low * high)
        if block_error(middle, uses, bits) > error:
            low = middle
        else:
            high = middle
    return high
