"""A large table of signatures, laid out to be matched against a few users at a time."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

Scores = NDArray[np.float32]

_BLOCK = 128
_SCORES_AT_ONCE = 1 << 20


class Signatures:
    """What each candidate gives of each symbol, from a table of (symbols, candidates).

    BLAS would copy a whole table before each product, which takes longer than the product itself.
    It reads small blocks in place.
    """

    def __init__(self, table: NDArray[np.float32]) -> None:
        symbols, self._count = table.shape
        whole, left = divmod(self._count, _BLOCK)
        self._blocks = np.zeros((whole + (left > 0), symbols, _BLOCK), np.float32)
        self._blocks[:whole] = (
            table[:, : whole * _BLOCK].reshape(symbols, -1, _BLOCK).swapaxes(0, 1)
        )
        self._blocks[whole:, :, :left] = table[:, whole * _BLOCK :]

    def scores(self, signals: NDArray[np.float32]) -> Iterator[Scores]:
        """`signals @ table`, in as many rows at a time as stay in the cache."""
        at_once = max(1, _SCORES_AT_ONCE // self._count)
        for first in range(0, len(signals), at_once):
            some = signals[first : first + at_once]
            scores = np.empty((len(some), len(self._blocks), _BLOCK), np.float32)
            np.matmul(some, self._blocks, out=scores.swapaxes(0, 1))
            yield scores.reshape(len(some), -1)[:, : self._count]
