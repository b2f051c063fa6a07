"""Beam success: whether a chosen beam counts as the right one.

One-bit elements are set alike for a beam and for its mirror image, which lies opposite on both
axes of the panel. No sweep can tell them apart, so either counts. A focus, or rows that are aligned
for free, can make the two differ. The mirror then counts only if it serves the user as well.
"""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import ArrayLike

from irsnet.radio.arrays.axis import same_beam
from irsnet.radio.arrays.codebook import AxisName, Beam
from irsnet.radio.arrays.route import Route
from irsnet.training.decoding.estimates import Flags

_AS_STRONG = 0.9  # about half a decibel


def has_mirror(route: Route) -> bool:
    return route.hardware.phase_bits == 1


def serves_as_well(snr: ArrayLike, other_snr: ArrayLike) -> Flags:
    return np.asarray(np.asarray(snr) >= _AS_STRONG * np.asarray(other_snr))


def is_right(
    route: Route, beam: Beam, best: Beam, axes: Iterable[AxisName], snr: Callable[[Beam], float]
) -> bool:
    """Whether a beam is the best one on those of the axes where it has a direction."""
    aimed = [axis for axis in axes if getattr(beam, axis) is not None]

    def matches(chosen: Beam) -> bool:
        return all(
            same_beam(getattr(chosen, axis), getattr(best, axis), route.axes[axis].elements)
            for axis in aimed
        )

    if matches(beam):
        return True
    if not has_mirror(route):
        return False
    across, up = (None if one is None else -one for one in (beam.horizontal, beam.vertical))
    mirror = Beam(across, up, beam.ap, beam.focus_per_m, beam.route)
    return matches(mirror) and bool(serves_as_well(snr(beam), snr(mirror)))
