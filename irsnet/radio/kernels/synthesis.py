"""Compiled: a piece of fading from its spectral lines. See `Fading`.

A piece has 8 or 16 times as many samples as lines, so a whole inverse FFT would mostly add zeros.
Sample LANES · m + r is instead lane r of point m of a short one, whose lines start each lane at
its own phase. It runs in double precision and is then rounded, so that all machines agree.
"""

import numpy as np

from irsnet.common.arrays import Floats
from irsnet.radio.kernels.compiled import merged, strict_kernel
from irsnet.radio.kernels.lanes import doubles, load, singles, store, store_pairs
from irsnet.radio.kernels.tables import LANES, Fades, Singles
from irsnet.radio.kernels.views import Table, view


@merged
def _spread(lines: Table, turn: tuple[Table, Table], reals: Table, imags: Table) -> None:
    """Add each line, as a real and an imaginary part, to its point."""
    span, last = len(lines) >> 2, len(reals) - 1
    for n in range(0, len(reals), LANES):
        store(reals, n, 0)
        store(imags, n, 0)
    cosine, sine, x, y = doubles(1), doubles(0), load(turn[0], 0), load(turn[1], 0)
    for k in range(span + 1):
        for side in range(2 if k else 1):
            sign = 1 - 2 * side
            n, line = sign * k * LANES & last, 2 * (span + sign * k)
            real, imag = lines[line], lines[line + 1]
            store(reals, n, load(reals, n) + (cosine * real - sine * (sign * imag)))
            store(imags, n, load(imags, n) + (cosine * imag + sine * (sign * real)))
        cosine, sine = cosine * x - sine * y, cosine * y + sine * x


@merged
def _transform(turn: tuple[Table, Table], reals: Table, imags: Table) -> None:
    """Gentleman and Sande's inverse FFT, in place. It leaves the points in bit-reversed order."""
    gap, step = len(reals) >> 1, 1
    while gap >= LANES:
        for first in range(0, gap, LANES):
            cosine, sine, n = turn[0][first * step], turn[1][first * step], first
            while n < len(reals):
                a, b = load(reals, n), load(imags, n)
                c, d = load(reals, n + gap), load(imags, n + gap)
                store(reals, n, a + c)
                store(imags, n, b + d)
                store(reals, n + gap, (a - c) * cosine - (b - d) * sine)
                store(imags, n + gap, (a - c) * sine + (b - d) * cosine)
                n += 2 * gap
        gap, step = gap >> 1, 2 * step


@strict_kernel
def overlap(
    draws: Floats,
    amplitudes: Floats,
    steady: float,
    window: Singles,
    work: Floats,
    tails: Singles,
    found: Fades,
) -> None:
    """Fill `found` (samples / 2 + 1, gains) with `steady`, the `tails` and half of a new piece.

    Each gain's lines are its normal `draws` (gains, lines, 2) times the `amplitudes`. The piece's
    second half replaces the `tails` (gains, samples). `work` (4, samples) starts with the cosines
    and then the sines of half a turn, and the rest is room.
    """
    gains, count, samples, half = len(draws), 2 * len(amplitudes), len(window), len(found) - 1
    room, size = work.ctypes.data, 8 * samples
    turn = view(room, half, np.float64), view(room + 8 * half, half, np.float64)
    reals, imags = (
        view(room + size, samples, np.float64),
        view(room + 2 * size, samples, np.float64),
    )
    lines = pairs = view(room + 3 * size, count, np.float32)
    # As whole words, complex numbers are copied in one move each.
    sums, out = view(room + 3 * size, half, np.int64), view(found.ctypes.data, 0, np.int64)
    sizes = view(amplitudes.ctypes.data, count >> 1, np.float64)
    normals = view(draws.ctypes.data, gains * count, np.float64)
    shares = view(window.ctypes.data, samples, np.float32)
    for gain in range(gains):
        for n in range(count):
            lines[n] = normals[gain * count + n] * 0.5**0.5 * sizes[n >> 1]
        _spread(lines, turn, reals, imags)
        _transform(turn, reals, imags)
        tail, place = view(tails.ctypes.data + 4 * samples * gain, samples, np.float32), 0
        for n in range(0, half, LANES):
            rising, falling = load(shares, n), load(shares, half + n)
            real = singles(load(reals, place)) * rising + steady + load(tail, n)
            imag = singles(load(imags, place)) * rising + load(tail, half + n)
            store_pairs(pairs, 2 * n, real, imag)
            store(tail, n, singles(load(reals, place + LANES)) * falling)
            store(tail, half + n, singles(load(imags, place + LANES)) * falling)
            bit = half  # count on, with the bits reversed
            while place & bit:
                place, bit = place ^ bit, bit >> 1
            place |= bit
        for n in range(half):
            out[n * gains + gain] = sums[n]
        pairs[0], pairs[1] = tail[0] + np.float32(steady), tail[half]
        out[half * gains + gain] = sums[0]
