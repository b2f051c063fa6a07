"""Sines and cosines as polynomials, which the compiler can run on many elements at once."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from irsnet.common.arrays import Floats
from irsnet.radio.kernels.compiler import inlined


def _fitted(function: Callable[[Floats], Floats], terms: int) -> tuple[np.float32, ...]:
    """The polynomial in t² that meets an even function at Chebyshev's nodes in |t| <= 1/2."""
    nodes = 0.5 * np.cos(np.pi * (np.arange(terms) + 0.5) / (2 * terms))
    return tuple(np.linalg.solve(np.vander(nodes**2), function(nodes)).astype(np.float32))


# Taylor's series of sin(πt) / t and cos(πt) in t², for |t| <= 1/2. The highest power comes first.
_ORDERS = range(8, -1, -1)
_SINE = tuple((-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1) for k in _ORDERS)
_COSINE = tuple((-1) ** k * math.pi ** (2 * k) / math.factorial(2 * k) for k in _ORDERS)
# The same for sin(2πt) / t and cos(2πt), in single precision.
_SINE_SINGLE = _fitted(lambda t: np.sin(2 * np.pi * t) / t, 7)
_COSINE_SINGLE = _fitted(lambda t: np.cos(2 * np.pi * t), 7)


@inlined
def _polynomial(terms: tuple[Any, ...], x: Any) -> Any:
    total = terms[0]
    for term in terms[1:]:
        total = total * x + term
    return total


@inlined
def sin_pi(t: float) -> float:
    """sin(πt), with a small relative error even near its zeros."""
    whole = np.rint(t)
    t -= whole
    odd = whole - 2 * np.rint(0.5 * whole)
    sine: float = (1 - 2 * odd * odd) * t * _polynomial(_SINE, t * t)
    return sine


@inlined
def phasor(turns: float) -> complex:
    """exp(2πj · turns), within 1e-11."""
    t = turns - np.rint(turns)
    sine, cosine = t * _polynomial(_SINE, t * t), _polynomial(_COSINE, t * t)
    return complex(1 - 2 * sine * sine, 2 * sine * cosine)


@inlined
def phasor_single(turns: np.float32) -> tuple[np.float32, np.float32]:
    """The real and the imaginary part of the same, in single precision and within 1e-6."""
    t = turns - np.rint(turns)
    return _polynomial(_COSINE_SINGLE, t * t), t * _polynomial(_SINE_SINGLE, t * t)
