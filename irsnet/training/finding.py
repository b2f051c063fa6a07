"""What one user concludes from training symbols, and whether it heard anything at all."""

import math
from dataclasses import dataclass

from irsnet.common.arrays import Floats
from irsnet.radio.codebook import Beam

# A test is passed by chance about once in e^9 = 8,000 times.
SURE_NATS = 9.0


@dataclass(frozen=True, slots=True)
class Finding:
    """A user's best guess. SNRs are those of a training symbol, on the real hardware."""

    beam: Beam
    snr: float  # of that beam
    aligned_snr: float  # of a beam that aims exactly, which one from a grid does not
    heard: bool  # if not, the beam is a mere guess and the SNRs mean nothing
    hidden: float = 0.0  # the direction, on an axis that is not trained, that fits best


def above_noise(powers: Floats) -> bool:
    """Whether the strongest symbol, or all of them together, hold more than noise would."""
    count = len(powers)
    if powers.max() > math.log(count) + SURE_NATS:
        return True
    mean = float(powers.mean())
    return mean > 1 and count * (mean - 1 - math.log(mean)) > SURE_NATS  # Chernoff's bound


def evidence_nats(misfit: float, spread: float, freedom: int, candidates: float) -> float:
    """How unlikely it is that the best of so many wrong signatures fits as well.

    `spread` is the sum of squares to be explained, and `misfit` what the signature leaves of it,
    with `freedom` more symbols than fitted numbers.
    """
    ratio = (misfit + 1e-30) / (spread + 1e-30)
    return -max(freedom, 0) / 2 * math.log(ratio) - math.log(candidates)
