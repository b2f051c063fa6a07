"""The blocks of 5G NR: its modulation and coding schemes (MCS), and their sizes (TS 38.214)."""

import math
from bisect import bisect_left
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from irsnet.common.units import from_db
from irsnet.radio.theory.blocks import Code


class Mcs(NamedTuple):
    order: int  # bits in one point of the modulation
    rate_x1024: int


def _table(*rates_by_order: tuple[int, ...]) -> list[Mcs]:
    pairs = zip((2, 4, 6), rates_by_order, strict=True)
    return [Mcs(order, rate) for order, rates in pairs for rate in rates]


MCS_TABLES = {
    1: _table(
        (120, 157, 193, 251, 308, 379, 449, 526, 602, 679),
        (340, 378, 434, 490, 553, 616, 658),
        (438, 466, 517, 567, 616, 666, 719, 772, 822, 873, 910, 948),
    ),
    3: _table(
        (30, 40, 50, 64, 78, 99, 120, 157, 193, 251, 308, 379, 449, 526, 602),
        (340, 378, 434, 490, 553, 616),
        (438, 466, 517, 567, 616, 666, 719, 772),
    ),
}
_SMALL_BLOCKS = (
    *range(24, 193, 8),
    *range(208, 385, 16),
    *range(408, 577, 24),
    *(608, 640, 672, 704, 736, 768, 808, 848, 888, 928, 984, 1032, 1064, 1128, 1160, 1192, 1224),
    *(1256, 1288, 1320, 1352, 1416, 1480, 1544, 1608, 1672, 1736, 1800, 1864, 1928, 2024, 2088),
    *(2152, 2216, 2280, 2408, 2472, 2536, 2600, 2664, 2728, 2792, 2856, 2976, 3104, 3240, 3368),
    *(3496, 3624, 3752, 3824),
)
SUBCARRIERS = 12  # of a resource block
_MOST_COUNTED = 156  # resource elements of a resource block that count toward a block's size

# By numerology and bandwidth in MHz (TS 38.101-2).
_RESOURCE_BLOCKS: dict[int, dict[float, int]] = {
    3: {50: 32, 100: 66, 200: 132, 400: 264},
    5: {400: 66, 800: 124, 1600: 248},
    6: {400: 33, 800: 62, 1600: 124, 2000: 148},
}
_OCCUPIED, _MOST_RESOURCE_BLOCKS = 0.95, 275  # for any other bandwidth

# By modulation order: the gap in dB and the spread with which the normal approximation follows
# the standard's LDPC code. They are fitted to simulated blocks of 32 bytes and a CRC.
_LDPC = {2: (1.14, 1.1), 4: (1.45, 1.3), 6: (2.11, 1.3)}
QPSK_GAP = from_db(_LDPC[2][0])


def resource_blocks(numerology: int, bandwidth_mhz: float) -> int:
    fitting = int(_OCCUPIED * bandwidth_mhz * 1e3 / (SUBCARRIERS * 15 * 2**numerology))
    return _RESOURCE_BLOCKS[numerology].get(bandwidth_mhz, min(fitting, _MOST_RESOURCE_BLOCKS))


def block_bits(mcs: Mcs, resource_blocks: int, elements: int) -> int:
    """The size of a transport block, if each resource block has so many elements for data."""
    rate = Fraction(mcs.rate_x1024, 1024)
    bits = min(elements, _MOST_COUNTED) * resource_blocks * mcs.order * rate
    if bits <= _SMALL_BLOCKS[-1]:
        step = 1 << max(3, int(bits).bit_length() - 7)
        return _SMALL_BLOCKS[bisect_left(_SMALL_BLOCKS, bits // step * step)]
    step = 1 << (int(bits - 24).bit_length() - 6)
    with_crc = max(3840, step * math.floor((bits - 24) / step + Fraction(1, 2))) + 24
    # A long block is cut into equal code blocks, of whole bytes each.
    if rate <= Fraction(1, 4):
        pieces = math.ceil(with_crc / 3816)
    else:
        pieces = math.ceil(with_crc / 8424) if with_crc - 24 > 8424 else 1
    return 8 * pieces * math.ceil(with_crc / (8 * pieces)) - 24


def ldpc(order: int, uses: int, bits: int) -> Code:
    """So many bits and their CRC, in so many points of a modulation."""
    gap_db, spread = _LDPC[order]
    return Code(uses, bits + (16 if bits <= _SMALL_BLOCKS[-1] else 24), from_db(gap_db), spread)


@dataclass(frozen=True)
class Carrier:
    """A transmission takes all its resource blocks, with the lowest MCS that holds the packet."""

    mcs_table: int
    resource_blocks: int
    pilot_share: float

    def _elements(self, symbols: int) -> int:
        return SUBCARRIERS * symbols - round(self.pilot_share * SUBCARRIERS * symbols)

    def block_bits(self, index: int, symbols: int) -> int:
        mcs = MCS_TABLES[self.mcs_table][index]
        return block_bits(mcs, self.resource_blocks, self._elements(symbols))

    def mcs_index(self, symbols: int, bits: int) -> int | None:
        """None if no block of that length holds so many bits."""
        indices = range(len(MCS_TABLES[self.mcs_table]))
        return next((n for n in indices if self.block_bits(n, symbols) >= bits), None)

    def code(self, symbols: int, bits: int) -> Code:
        uses = self.resource_blocks * self._elements(symbols)
        if (index := self.mcs_index(symbols, bits)) is None:
            return Code(uses, bits, gap=math.inf)
        return ldpc(MCS_TABLES[self.mcs_table][index].order, uses, self.block_bits(index, symbols))
