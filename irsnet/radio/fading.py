"""Rician fading that evolves with distance, after Clarke."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import NDArray

from irsnet.common.arrays import Complexes, Floats

Table = NDArray[np.complex64]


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
def _piece_shape(span: int, per_wavelength: int) -> tuple[Floats, NDArray[np.float32]]:
    """Jakes' amplitude in each frequency bin of a piece, and its window."""
    bins = np.arange(-span, span + 1)
    edges = np.clip(np.append(bins - 0.5, span + 0.5) / span, -1, 1)
    amplitudes = np.sqrt(np.diff(np.arcsin(edges)) / np.pi)
    samples = span * per_wavelength
    droop = np.sinc(bins / samples) ** 2  # what linear interpolation will take away
    return amplitudes / droop, np.sin(np.pi * np.arange(samples) / samples).astype(np.float32)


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
        self._steady, self._scattered = rician_parts(k_db)
        self._stream = stream
        self._gains = gains
        self._span, self._per_wavelength = sampling(coarse)
        self._samples = self._span * self._per_wavelength // 2
        self._segments: dict[int, Table] = {}
        self._leftover: tuple[int, Table] | None = None

    def segment(self, index: int) -> Table:
        """(samples, gains), from the middle of one piece to that of the next, both included."""
        if index not in self._segments:
            if self._leftover is None or self._leftover[0] != index:
                self._leftover = index, self._piece(index)[self._samples :]
            rising = self._piece(index + 1)
            table = rising[: self._samples + 1] + np.float32(self._steady)
            table[:-1] += self._leftover[1]
            self._leftover = index + 1, rising[self._samples :].copy()
            # A sweep looks a little ahead of the data, so the previous segment stays.
            self._segments = {i: t for i, t in self._segments.items() if abs(i - index) == 1}
            self._segments[index] = table
        return self._segments[index]

    def _piece(self, index: int) -> Table:
        amplitudes, window = _piece_shape(self._span, self._per_wavelength)
        lines = complex_normal(self._stream(index), (self._gains, len(amplitudes)))
        lines *= self._scattered * amplitudes
        spectrum = np.zeros((self._gains, len(window)), np.complex64)
        spectrum[..., : self._span + 1] = lines[..., self._span :]
        spectrum[..., -self._span :] = lines[..., : self._span]
        piece: Table = np.fft.ifft(spectrum, norm="forward").astype(np.complex64, copy=False)
        piece *= window
        return np.ascontiguousarray(piece.T)
