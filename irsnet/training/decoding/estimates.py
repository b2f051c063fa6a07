"""What one user concludes from training symbols, and whether it heard anything at all."""

import math
from dataclasses import dataclass

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from irsnet.common.arrays import Floats
from irsnet.radio.arrays.codebook import AxisName, Beam

Flags = NDArray[np.bool_]

# A test is passed by chance about once in e^9 = 8,000 times.
SURE_NATS = 9.0
_JUMP = 0.1


@dataclass(frozen=True)
class Decision:
    """What each user concludes: a direction, and 1 / range where the beam should focus."""

    directions: Floats
    focus_per_m: Floats
    verticals: Floats | None = None  # of a joint sweep, whose `directions` are the horizontal ones

    @classmethod
    def far(cls, directions: Floats) -> "Decision":
        return cls(directions, np.zeros(len(directions)))


class Finding(Struct, frozen=True):
    """A user's best guess. SNRs are those of a training symbol, on the real hardware."""

    beam: Beam
    snr: float  # of that beam
    aligned_snr: float  # of a beam that aims exactly, which one from a grid does not
    heard: bool  # if not, the beam is a mere guess and the SNRs mean nothing
    hidden: float = 0.0  # the direction, on an axis that is not trained, that fits best
    stray: bool = False  # whether other routes are loud enough to blur tracking probes


def aimed(beam: Beam, axis: AxisName, direction: float, focus_per_m: float) -> Beam:
    """That beam, with another direction on one axis."""
    return Beam(
        direction if axis == "horizontal" else beam.horizontal,
        direction if axis == "vertical" else beam.vertical,
        direction if axis == "ap" else beam.ap,
        focus_per_m,
        beam.route,
    )


def stands_out(powers: Floats) -> Flags:
    """Whether each row's strongest symbol holds more than noise would."""
    return np.asarray(powers.max(axis=-1) - math.log(powers.shape[-1]) > SURE_NATS)


def jumps(powers: Floats) -> Flags:
    """Whether each row changes from symbol to symbol by more than noise, and by a good part of its
    size. Another route's signal only drifts."""
    steps = (np.diff(np.sqrt(powers)) ** 2).sum(axis=-1) / max(1, powers.shape[-1] - 1)
    return np.asarray(steps > SURE_NATS + _JUMP * powers.mean(axis=-1))


def above_noise(powers: Floats) -> Flags:
    """Whether each row's strongest symbol, or all of its symbols, hold more than noise would."""
    count, mean = powers.shape[-1], np.maximum(powers.mean(axis=-1), 1)
    together_nats = count * (mean - 1 - np.log(mean))  # Chernoff's bound
    return np.asarray(stands_out(powers) | (together_nats > SURE_NATS))


def evidence_nats(misfit: float, spread: float, freedom: int, candidates: int) -> float:
    """How unlikely it is that the best of so many wrong signatures fits as well.

    `spread` is the sum of squares to be explained, and `misfit` what the signature leaves of it,
    with `freedom` more symbols than fitted numbers.
    """
    if freedom <= 0:  # any signature can be made to fit
        return -math.log(candidates)
    ratio = (misfit + 1e-30) / (spread + 1e-30)
    return -freedom / 2 * math.log(ratio) - math.log(candidates)
