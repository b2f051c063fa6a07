"""The paper's steering vector u(φ, N), and sums of it in closed form.

A direction φ is the phase step between neighbouring elements, in units of π. It has period 2.
"""

import numpy as np
from numpy.typing import ArrayLike

from irsnet.common.arrays import Complexes, Floats
from irsnet.radio.arrays.panel import Value


def steering(directions: ArrayLike, elements: int) -> Complexes:
    """u(φ, N) = [1, exp(-jπφ), …, exp(-jπ(N-1)φ)], with shape (*directions, elements)."""
    step = np.exp(-1j * np.pi * np.asarray(directions, dtype=float))
    vectors = np.empty((*step.shape, elements), dtype=complex)
    vectors[..., 0] = 1
    vectors[..., 1:] = step[..., None]
    # A running product is several times faster than one exponential an element.
    return np.cumprod(vectors, axis=-1, out=vectors)


def wrap(directions: Value) -> Value:
    """The same directions within [-1, 1). A float stays one."""
    if not isinstance(directions, float):
        directions = np.asarray(directions, dtype=float)
    return (directions + 1) % 2 - 1


def dirichlet(offsets: Floats, elements: int) -> Floats:
    """The sum of exp(jπ·offset·n) over N indices n centred on zero, which is real."""
    half_steps = np.pi / 2 * offsets
    below = np.sin(half_steps)
    on_peak = np.abs(below) < 1e-9
    if not on_peak.any():
        return np.asarray(np.sin(elements * half_steps) / below)
    peaks = elements * np.cos(elements * half_steps) * np.sign(np.cos(half_steps))
    return np.where(on_peak, peaks, np.sin(elements * half_steps) / np.where(on_peak, 1, below))
