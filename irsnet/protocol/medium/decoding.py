"""Whether a block is noticed, and whether it is decoded."""

import math
from functools import lru_cache

import numpy as np

from irsnet.common.arrays import Floats
from irsnet.protocol.settings import MacSettings
from irsnet.radio.theory.blocks import (
    block_error,
    equivalent_snr,
    parallel_block_error,
)

Snrs = float | Floats  # one SNR, or one for each sub-band

_NEGLIGIBLE_ERROR = 1e-16  # below the step of a uniform draw, so no draw is needed
_NOTICEABLE = 10.0  # a block's energy over the noise density: noise alone rarely reaches it


def mean(snrs: Snrs) -> float:
    """Over the whole band."""
    return float(snrs.mean()) if isinstance(snrs, np.ndarray) else snrs


class Decoding:
    """The same rules serve both directions, as the channel is reciprocal."""

    def __init__(self, mac: MacSettings) -> None:
        self._mac = mac
        self._code = lru_cache(maxsize=4096)(mac.code)
        self.bounds = lru_cache(maxsize=4096)(self._bounds)

    def needed_snr(self, error: float, symbols: int, bits: int) -> float:
        """The lowest SNR at which a block fails at most that often; inf if there is none."""
        return self._code(symbols, bits).needed_snr(error)

    def _bounds(self, symbols: int, bits: int) -> tuple[float, float]:
        """The SNR below which a block surely fails, and that from which it is surely decoded."""
        return (
            self.needed_snr(1 - 10 * _NEGLIGIBLE_ERROR, symbols, bits),
            self.needed_snr(_NEGLIGIBLE_ERROR, symbols, bits),
        )

    def equivalent(self, snrs: Snrs) -> float:
        """The SNR of a narrow band that would carry as much. It is what a receiver reports."""
        if not isinstance(snrs, np.ndarray):
            return snrs
        return self._mac.coding_gap * equivalent_snr((snrs / self._mac.coding_gap).tolist())

    def error(self, snrs: Snrs, symbols: int, bits: int) -> float:
        """The chance that a block is not decoded."""
        hopeless_snr, safe_snr = self.bounds(symbols, bits)
        if safe_snr == math.inf == hopeless_snr:  # no block of that length holds it
            return 1.0
        uses, coded_bits, gap, spread = self._code(symbols, bits)
        bands = (snrs / gap).tolist() if isinstance(snrs, np.ndarray) else None
        snr = float(snrs) if bands is None else gap * equivalent_snr(bands)
        if not hopeless_snr < snr < safe_snr:
            return float(snr < safe_snr)
        if bands is None:
            return block_error(snr / gap, uses, coded_bits, spread)
        return parallel_block_error(bands, uses, coded_bits, spread)

    def decodes(self, snrs: Snrs, draw: float, symbols: int, bits: int) -> bool:
        """`draw` is uniform from 0 to 1, so the same one can be tried at another SNR."""
        return draw >= self.error(snrs, symbols, bits)

    def notices(self, snrs: Snrs, symbols: int) -> bool:
        """Whether a receiver can tell that a block which it cannot decode was sent at all."""
        return bool(mean(snrs) >= self.noticeable_snr(symbols))

    def noticeable_snr(self, symbols: int) -> float:
        return _NOTICEABLE / (symbols * self._mac.samples_per_symbol)
