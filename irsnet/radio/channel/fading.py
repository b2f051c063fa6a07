"""Rician fading that evolves with distance, after Clarke."""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from irsnet.common.arrays import Complexes, Floats, Ints
from irsnet.radio.kernels.records import Fades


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


def side_by_side(tables: Sequence[Complexes | Fades]) -> Fades:
    """Tables of (samples, gains) as one."""
    if len(tables) == 1:
        return np.ascontiguousarray(tables[0], np.complex64)
    return np.concatenate(tables or [np.zeros((1, 0), np.complex64)], axis=1, dtype=np.complex64)


@cache
def _piece_shape(span: int, per_wavelength: int) -> tuple[Floats, NDArray[np.float32]]:
    """Jakes' amplitude in each frequency bin of a piece, from -span to span, and its window."""
    bins = np.arange(-span, span + 1)
    edges = np.clip(np.append(bins - 0.5, span + 0.5) / span, -1, 1)
    amplitudes = np.sqrt(np.diff(np.arcsin(edges)) / np.pi)
    samples = span * per_wavelength
    droop = np.sinc(bins / samples) ** 2  # what linear interpolation will take away
    window = np.sin(np.pi * np.arange(samples) / samples).astype(np.float32)
    return amplitudes / droop, window


@cache
def _piece_covariance(span: int, per_wavelength: int) -> Floats:
    """Of a piece before its window, for each lag in samples."""
    powers = np.zeros(span * per_wavelength)
    powers[np.arange(-span, span + 1)] = _piece_shape(span, per_wavelength)[0] ** 2
    return np.fft.fft(powers).real


class Varying(Protocol):
    """Gains that vary along a user's way, as `Fading` gives them."""

    def segment(self, index: int) -> Fades: ...


Source = Fades | Varying  # a table of one sample stands still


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
        span, self.per_wavelength = sampling(coarse)
        self.samples = span * self.per_wavelength // 2  # from one segment to the next
        amplitudes, self._window = _piece_shape(span, self.per_wavelength)
        self._covariance = _piece_covariance(span, self.per_wavelength)
        self._amplitudes = scattered * amplitudes
        self._segments: dict[int, Fades] = {}
        self._falling: tuple[int, Fades] | None = None  # the last piece's number, and that half

    def segment(self, index: int) -> Fades:
        """(samples, gains), from the middle of one piece to that of the next, both included."""
        if index not in self._segments:
            if self._falling is None or self._falling[0] != index:
                self._add_piece(index)
            assert self._falling is not None
            falling, table = self._falling[1], self._add_piece(index + 1) + np.float32(self._steady)
            table[:-1] += falling  # at the last sample, its window has reached 0
            # A sweep looks a little ahead of the data, so the previous segment stays.
            self._segments = {i: t for i, t in self._segments.items() if abs(i - index) == 1}
            self._segments[index] = table
        return self._segments[index]

    def covariance(self, one: Floats, other: Floats) -> Floats:
        """Of a scattered part of unit power, between places that are given in wavelengths.

        It is exactly that of the straight lines between the samples, and close to J0.
        """
        (i, i_share), (j, j_share) = (np.divmod(x * self.per_wavelength, 1) for x in (one, other))
        i, j = i.astype(int), j.astype(int)
        terms = [
            ours * theirs * self._between_samples(m, n)
            for m, ours in ((i, 1 - i_share), (i + 1, i_share))
            for n, theirs in ((j, 1 - j_share), (j + 1, j_share))
        ]
        return np.asarray(sum(terms))

    def _between_samples(self, one: Ints, other: Ints) -> Floats:
        """A sample is a cosine's share of one piece, plus a sine's share of the next."""
        (first, first_place), (last, last_place) = (
            np.divmod(pick(one, other), self.samples) for pick in (np.minimum, np.maximum)
        )
        sine = self._window
        both = sine[self.samples + np.abs(first_place - last_place)]
        shared = sine[first_place] * sine[self.samples + last_place]
        windows = np.where(last == first, both, np.where(last == first + 1, shared, 0))
        return np.asarray(windows * self._covariance[np.abs(one - other) % len(sine)])

    def _add_piece(self, index: int) -> Fades:
        """Give a piece's rising half up to its middle, and keep its falling half.

        A piece is the inverse FFT of random spectral lines, under the window. It is worked out
        in double precision and then rounded, so that all machines agree.
        """
        from scipy.fft import ifft

        span, half = len(self._amplitudes) // 2, len(self._window) // 2
        lines = complex_normal(self._stream(index), (self._gains, 2 * span + 1)) * self._amplitudes
        lines, spectrum = lines.astype(np.complex64), np.zeros((self._gains, 2 * half), complex)
        spectrum[:, : span + 1], spectrum[:, -span:] = lines[:, span:], lines[:, :span]
        piece: Fades = ifft(spectrum, norm="forward", overwrite_x=True).astype(np.complex64)
        piece *= self._window
        self._falling = index, piece[:, half:].T.copy()
        return piece[:, : half + 1].T.copy()
