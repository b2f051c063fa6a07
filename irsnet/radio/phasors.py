"""Sines, cosines and roots as polynomials, which the compiler can run on many elements at once."""

import math
from typing import Any

import numpy as np

from irsnet.radio.compiled import inlined

# Taylor's series of sin(πt) / t and cos(πt) in t², highest power first, for |t| <= 1/2.
_SINE = tuple((-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(9))[
    ::-1
]
_COSINE = tuple((-1) ** k * math.pi ** (2 * k) / math.factorial(2 * k) for k in range(9))[::-1]
_SINE_SINGLE = tuple(map(np.float32, _SINE[3:]))
_COSINE_SINGLE = tuple(map(np.float32, _COSINE[3:]))
# That of (√(1 + e) - 1) / e, for |e| up to this.
SMALL = 0.2
_ROOT = tuple((-1) ** k * math.comb(2 * k, k) / (k + 1) / 2 ** (2 * k + 1) for k in range(13))[::-1]


@inlined
def _series(terms: Any, square: Any) -> Any:
    total = terms[0]
    for k in range(1, len(terms)):
        total = total * square + terms[k]
    return total


@inlined
def sin_pi(t: float) -> float:
    """sin(πt), with a small relative error even near 0."""
    whole = np.rint(t)
    t -= whole
    odd = abs(whole - 2 * np.rint(0.5 * whole))
    sine: float = (1 - 2 * odd) * t * _series(_SINE, t * t)
    return sine


@inlined
def phasor(turns: float) -> complex:
    """exp(2πj · turns), within 1e-11."""
    t = turns - np.rint(turns)
    sine, cosine = t * _series(_SINE, t * t), _series(_COSINE, t * t)
    return complex(1 - 2 * sine * sine, 2 * sine * cosine)


@inlined
def phasor_single(turns: np.float32) -> tuple[np.float32, np.float32]:
    """Its real and imaginary part in single precision, within 1e-6."""
    t = turns - np.rint(turns)
    sine, cosine = t * _series(_SINE_SINGLE, t * t), _series(_COSINE_SINGLE, t * t)
    twice = sine + sine
    return np.float32(1) - twice * sine, twice * cosine


@inlined
def root_slope(e: float) -> float:
    """(√(1 + e) - 1) / e for a SMALL e, within 1e-11. A root and a division take thrice as long."""
    slope: float = _series(_ROOT, e)
    return slope
