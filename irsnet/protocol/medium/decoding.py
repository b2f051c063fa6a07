"""Whether a block is noticed, and whether it is decoded."""

from functools import lru_cache

from irsnet.protocol.settings import MacSettings
from irsnet.radio.theory.blocks import block_error, required_snr

_NEGLIGIBLE_ERROR = 1e-16  # below the step of a uniform draw, so no draw is needed
_NOTICEABLE = 10.0  # a block's energy over the noise density: noise alone rarely reaches it


class Decoding:
    """The same rules serve both directions, as the channel is reciprocal."""

    def __init__(self, mac: MacSettings) -> None:
        self._mac = mac
        self.bounds = lru_cache(maxsize=4096)(self._bounds)

    def needed_snr(self, error: float, symbols: int, bits: int) -> float:
        """The lowest SNR at which a block fails at most that often; inf if there is none."""
        return self._mac.coding_gap * required_snr(error, symbols * self._mac.uses_per_symbol, bits)

    def _bounds(self, symbols: int, bits: int) -> tuple[float, float]:
        """The SNR below which a block surely fails, and that from which it is surely decoded."""
        return (
            self.needed_snr(1 - 10 * _NEGLIGIBLE_ERROR, symbols, bits),
            self.needed_snr(_NEGLIGIBLE_ERROR, symbols, bits),
        )

    def error(self, snr: float, symbols: int, bits: int) -> float:
        """The chance that a block is not decoded."""
        hopeless_snr, safe_snr = self.bounds(symbols, bits)
        if not hopeless_snr < snr < safe_snr:
            return float(snr < safe_snr)
        uses = symbols * self._mac.uses_per_symbol
        return block_error(snr / self._mac.coding_gap, uses, bits)

    def decodes(self, snr: float, draw: float, symbols: int, bits: int) -> bool:
        """`draw` is uniform from 0 to 1, so the same one can be tried at another SNR."""
        return draw >= self.error(snr, symbols, bits)

    def notices(self, snr: float, symbols: int) -> bool:
        """Whether a receiver can tell that a block which it cannot decode was sent at all."""
        return snr >= self.noticeable_snr(symbols)

    def noticeable_snr(self, symbols: int) -> float:
        return _NOTICEABLE / (symbols * self._mac.samples_per_symbol)
