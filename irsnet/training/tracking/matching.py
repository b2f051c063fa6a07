"""Compiled: tracking probes against their signatures.

`sizes` is (probes, offsets): the amplitude that each probe gives a user at each offset. A column
scaled to unit length is that offset's signature.
"""

import math

from irsnet.common.arrays import Floats, Ints
from irsnet.radio.kernels.compiler import kernel

_TINY = 1e-60  # keeps a column of zeros from dividing by zero


@kernel
def likeliest(
    sizes: Floats, amplitudes: Floats, unlikely: Floats, variance: float, forced: int
) -> tuple[int, float]:
    """The offset that best explains the amplitudes, unless one is `forced`, and the SNR there.

    It has the highest (signature · amplitudes)² - variance · unlikely.
    """
    first, end = (0, sizes.shape[1]) if forced < 0 else (forced, forced + 1)
    best, highest, snr = first, -math.inf, 0.0
    for offset in range(first, end):
        match, energy = 0.0, _TINY
        for probe in range(len(sizes)):
            match += sizes[probe, offset] * amplitudes[probe]
            energy += sizes[probe, offset] * sizes[probe, offset]
        explained = match * match / energy
        score = explained - variance * unlikely[offset]
        if score > highest:
            best, highest, snr = offset, score, explained / energy
    return best, snr


@kernel
def contrast(sizes: Floats, usual: Ints, far: Floats, work: Floats) -> float:
    """How unlike a `usual` offset's signature is to the likest one that lies well apart.

    `far` is (usual, offsets), and 1 for those that do. `work` is (3, offsets).
    """
    scales, likest, matches = work[0], work[1], work[2]
    for offset in range(len(scales)):
        scales[offset], likest[offset] = _TINY, 0.0
    for probe in range(len(sizes)):
        for offset in range(len(scales)):
            scales[offset] += sizes[probe, offset] * sizes[probe, offset]
    for offset in range(len(scales)):
        scales[offset] = 1 / math.sqrt(scales[offset])
    for row in range(len(usual)):
        for offset in range(len(scales)):
            matches[offset] = 0.0
        for probe in range(len(sizes)):
            signature = sizes[probe, usual[row]] * scales[usual[row]]
            for offset in range(len(scales)):
                matches[offset] += signature * sizes[probe, offset]
        for offset in range(len(scales)):
            match = matches[offset] * far[row, offset]
            likest[offset] = match if match > likest[offset] else likest[offset]
    highest = 0.0
    for offset in range(len(scales)):
        match = likest[offset] * scales[offset]
        highest = match if match > highest else highest
    return 1 - highest
