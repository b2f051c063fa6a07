"""Block errors by the normal approximation (Polyanskiy, Poor and Verdú).

For n complex channel uses at SNR P:
bits = n·log2(1+P) - sqrt(n·V)·Q⁻¹(ε) + ½·log2(2n), with V = P(P+2)/(1+P)² · (log2 e)².
Over parallel channels that share the uses equally, log2(1+P) and V are their means.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

_LN2 = math.log(2)


class Code(NamedTuple):
    """A real code: so many bits in so many uses, and how it falls short of the approximation."""

    uses: float
    bits: int
    gap: float = 1.0  # it needs so many times the SNR
    spread: float = 1.0  # and its errors fall so many times as slowly with the SNR

    def needed_snr(self, error: float) -> float:
        """The lowest SNR at which it fails at most that often; inf if there is none."""
        return self.gap * required_snr(error, self.uses, self.bits, self.spread)


def block_error(snr: float, uses: float, bits: int, spread: float = 1.0) -> float:
    """ε for a block of that many bits in that many complex channel uses. `spread` scales √V."""
    return _error(math.log1p(snr), spread**2 * _dispersion(snr), uses, bits) if snr > 0 else 1.0


def parallel_block_error(
    snrs: Sequence[float], uses: float, bits: int, spread: float = 1.0
) -> float:
    """The same for a block that is spread evenly over channels of those SNRs."""
    nats, dispersion = (sum(map(f, snrs)) / len(snrs) for f in (math.log1p, _dispersion))
    return _error(nats, spread**2 * dispersion, uses, bits) if nats > 0 else 1.0


def equivalent_snr(snrs: Sequence[float]) -> float:
    """The one SNR that has the capacity of those together. Its dispersion is never the lower."""
    return math.expm1(sum(map(math.log1p, snrs)) / len(snrs))


def rate_bps_hz(snr: float, gap: float) -> float:
    """Shannon's, for long blocks of a code that needs `gap` times the SNR."""
    return math.log1p(snr / gap) / _LN2


def _dispersion(snr: float) -> float:
    return snr / (1 + snr) * (snr + 2) / (1 + snr)


def _error(nats: float, dispersion: float, uses: float, bits: int) -> float:
    # The correction alone must never carry a block: without signal, nothing gets through.
    needed_nats = max(bits * _LN2 - 0.5 * math.log(2 * uses), bits * _LN2 / 2)
    return 0.5 * math.erfc((uses * nats - needed_nats) / math.sqrt(2 * uses * dispersion))


@lru_cache(maxsize=1 << 16)
def required_snr(error: float, uses: float, bits: int, spread: float = 1.0) -> float:
    """The lowest SNR that gives at most that block error; inf if none does."""
    low, high = 1e-30, 1e30
    if block_error(high, uses, bits, spread) > error:
        return math.inf
    for _ in range(48):
        middle = math.sqrt(low * high)
        if block_error(middle, uses, bits, spread) > error:
            low = middle
        else:
            high = middle
    return high
