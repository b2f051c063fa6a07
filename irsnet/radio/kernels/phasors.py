"""Sines, cosines and roots as polynomials, which the compiler can run on many elements at once."""

import math
from collections.abc import Callable

import numpy as np

from irsnet.common.arrays import Floats
from irsnet.radio.kernels.compiled import inlined
from irsnet.radio.kernels.lanes import Lanes, rint, series


def _fitted(function: Callable[[Floats], Floats], terms: int) -> tuple[float, ...]:
    """The polynomial in t² that meets an even function at Chebyshev's nodes in |t| <= 1/2."""
    nodes = 0.5 * np.cos(np.pi * (np.arange(terms) + 0.5) / (2 * terms))
    return tuple(np.linalg.solve(np.vander(nodes**2), function(nodes)).astype(np.float32).tolist())


# Taylor's series of sin(πt) / t and cos(πt) in t², highest power first, for |t| <= 1/2.
_SINE = tuple((-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(9))[
    ::-1
]
_COSINE = tuple((-1) ** k * math.pi ** (2 * k) / math.factorial(2 * k) for k in range(9))[::-1]
# Of the whole angle. They are rounded, so that no machine's linear algebra leaves a trace.
_SINE_SINGLE = _fitted(lambda t: np.sin(2 * np.pi * t) / t, 7)
_COSINE_SINGLE = _fitted(lambda t: np.cos(2 * np.pi * t), 7)
# That of (√(1 + e) - 1) / e, for |e| up to SMALL. Up to TINY, its end serves single precision.
SMALL, TINY = 0.2, 0.1
_ROOT = tuple((-1) ** k * math.comb(2 * k, k) / (k + 1) / 2 ** (2 * k + 1) for k in range(13))[::-1]
_ROOT_SINGLE = _ROOT[-6:]


@inlined
def sin_pi(t: Lanes) -> Lanes:
    """sin(πt), with a small relative error even near 0."""
    whole = rint(t)
    t -= whole
    odd = whole - 2 * rint(0.5 * whole)
    return (1 - 2 * odd * odd) * t * series(_SINE, t * t)


@inlined
def phasor(turns: Lanes) -> tuple[Lanes, Lanes]:
    """The real and the imaginary part of exp(2πj · turns), within 1e-11."""
    t = turns - rint(turns)
    sine, cosine = t * series(_SINE, t * t), series(_COSINE, t * t)
    return 1 - 2 * sine * sine, 2 * sine * cosine


@inlined
def phasor_single(turns: Lanes) -> tuple[Lanes, Lanes]:
    """The same in single precision, within 1e-6."""
    t = turns - rint(turns)
    return series(_COSINE_SINGLE, t * t), t * series(_SINE_SINGLE, t * t)


@inlined
def root_slope(e: Lanes) -> Lanes:
    """(√(1 + e) - 1) / e for a SMALL e, within 1e-11. A root and a division take thrice as long."""
    return series(_ROOT, e)


@inlined
def root_slope_single(e: Lanes) -> Lanes:
    """The same for a TINY e, within 2e-8."""
    return series(_ROOT_SINGLE, e)
