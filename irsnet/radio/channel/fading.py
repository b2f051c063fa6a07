"""Rician fading that evolves with distance, after Clarke."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from irsnet.common.arrays import Complexes, Floats
from irsnet.radio.kernels.tables import Fades, Singles, aligned


def sampling(coarse: bool) -> tuple[int, int]:
    """The wavelengths in a piece, and the samples in each. Coarse pieces take far less memory."""
    return (32, 16) if coarse else (128, 32)


def rician_parts(k_db: float) -> tuple[float, float]:
    """The amplitudes of the steady and the scattered part, whose powers sum to 1."""
    scattered_power = 0.0 if k_db == math.inf else 1 / (1 + 10 ** (k_db / 10))
    return math.sqrt(1 - scattered_power), math.sqrt(scattered_power)


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> Complexes:
    """Circular Gaussian samples of unit power."""
    pairs = rng.standard_normal((*shape, 2)) * math.sqrt(0.5)
    return pairs.view(np.complex128)[..., 0]


def rician(rng: np.random.Generator, k_db: float, shape: tuple[int, ...]) -> Complexes:
    """Independent Rician gains of unit mean power."""
    steady, scattered = rician_parts(k_db)
    return steady + scattered * complex_normal(rng, shape)


@cache
def _piece_shape(span: int, per_wavelength: int) -> tuple[Floats, Singles, Floats]:
    """Jakes' amplitude in each frequency bin of a piece, its window, and `overlap`'s `work`."""
    bins = np.arange(-span, span + 1)
    edges = np.clip(np.append(bins - 0.5, span + 0.5) / span, -1, 1)
    amplitudes = np.sqrt(np.diff(np.arcsin(edges)) / np.pi)
    samples = span * per_wavelength
    droop = np.sinc(bins / samples) ** 2  # what linear interpolation will take away
    half_turn_rad = 2 * np.pi * np.arange(samples // 2) / samples
    work = aligned(8 * samples).view(float).reshape(4, samples)
    work[0] = np.append(np.cos(half_turn_rad), np.sin(half_turn_rad))
    return amplitudes / droop, np.sin(np.pi * np.arange(samples) / samples).astype(np.float32), work


class Fading:
    """A Rician gain with autocorrelation J0(2π·d), as a function of d in wavelengths.

    Independent Gaussian pieces with Jakes' spectrum overlap by half under a sine window. Unlike a
    sum of a few sinusoids, that keeps the Gaussian tail on which rare deep fades depend. Each
    piece has a stream of its own, so a value never depends on which others were asked for.
    """

    def __init__(
        self, k_db: float, stream: Callable[[int], np.random.Generator], gains: int, coarse: bool
    ) -> None:
        """`gains` processes side by side. Where each element has one, all must be `coarse`."""
        self._steady, scattered = rician_parts(k_db)
        self._stream = stream
        self._gains = gains
        span, per_wavelength = sampling(coarse)
        amplitudes, self._window, self._work = _piece_shape(span, per_wavelength)
        self._amplitudes = scattered * amplitudes
        self._samples = span * per_wavelength // 2
        self._segments: dict[int, Fades] = {}
        self._tails = np.zeros((gains, 0), np.float32)  # the second half of the last piece
        self._last: int | None = None

    def segment(self, index: int) -> Fades:
        """(samples, gains), from the middle of one piece to that of the next, both included."""
        if index not in self._segments:
            table = np.empty((self._samples + 1, self._gains), np.complex64)
            if self._last != index:
                self._tails = np.zeros((self._gains, 2 * self._samples), np.float32)
                self._add_piece(index, table)
            self._add_piece(index + 1, table)
            # A sweep looks a little ahead of the data, so the previous segment stays.
            self._segments = {i: t for i, t in self._segments.items() if abs(i - index) == 1}
            self._segments[index] = table
        return self._segments[index]

    def _add_piece(self, index: int, table: Fades) -> None:
        from irsnet.radio.kernels.synthesis import overlap

        draws = self._stream(index).standard_normal((self._gains, len(self._amplitudes), 2))
        overlap(draws, self._amplitudes, self._steady, self._window, self._work, self._tails, table)
        self._last = index
