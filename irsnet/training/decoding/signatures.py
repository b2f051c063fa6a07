"""A large table of signatures, laid out to be matched against a few users at a time."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

Scores = NDArray[np.float32]

_BLOCK = 64
_SCORES_AT_ONCE = 1 << 20


class Signatures:
    """What each candidate gives of each symbol: a table of (symbols, candidates).

    BLAS would copy a whole table before each product, which takes longer than the product itself.
    It reads small blocks in place.
    """

    def __init__(self, symbols: int, candidates: int) -> None:
        self._count = candidates
        blocks = -(-candidates // _BLOCK)
        self._blocks = np.zeros((blocks, symbols, _BLOCK), np.float32)

    def put(self, first: int, columns: NDArray[np.float32]) -> None:
        """Fill in the candidates from that one on."""
        while columns.size:
            block, place = divmod(first, _BLOCK)
            some, columns = columns[:, : _BLOCK - place], columns[:, _BLOCK - place :]
            self._blocks[block, :, place : place + some.shape[1]] = some
            first += some.shape[1]

    def scores(self, signals: NDArray[np.float32]) -> Iterator[Scores]:
        """`signals @ table`, in as many rows at a time as stay in the cache."""
        at_once = max(1, _SCORES_AT_ONCE // self._count)
        for first in range(0, len(signals), at_once):
            some = signals[first : first + at_once]
            scores = np.empty((len(some), len(self._blocks), _BLOCK), np.float32)
            np.matmul(some, self._blocks, out=scores.swapaxes(0, 1))
            yield scores.reshape(len(some), -1)[:, : self._count]
