"""The amplitude of each symbol of a sweep, for plane waves on ideal elements: one sum an axis."""

import numpy as np

from irsnet.common.arrays import Complexes, Floats
from irsnet.radio.channel import axis_weights
from irsnet.radio.codebook import AxisName, Pattern
from irsnet.radio.site import Site
from irsnet.radio.steering import dirichlet, steering


def axis_amplitudes(
    site: Site, name: AxisName, pattern: Pattern, symbols: slice, directions: Floats
) -> Complexes:
    """u(φ)ᴴw / N on one trained axis, for directions as (users or rays, symbols)."""
    elements = site.axes[name].elements
    if name == pattern.axis:
        weights = pattern.codebook.weights[symbols]
        sums = np.array([np.vecdot(steering(row, elements), weights) for row in directions])
    else:
        weights = axis_weights(site, name, pattern.base, symbols)[0]
        sums = np.array([steering(-row, elements) @ weights for row in directions])
    sums /= elements
    return sums


def over_rays(
    site: Site,
    pattern: Pattern,
    symbols: slice,
    rays: list[tuple[Floats, Complexes]],
    second_hop: Complexes,
) -> Complexes:
    """One user's rays added up. An aligned axis follows the strongest, and only the first fades."""
    targets_m, amplitudes = (np.array(part) for part in zip(*rays, strict=True))
    best = np.abs(amplitudes).argmax(axis=0)[None]
    amplitudes[0] *= second_hop
    for name, true in site.directions(targets_m.swapaxes(0, 1)).items():
        elements = site.axes[name].elements
        if name in site.trained:
            # Rays keep their phases at the middle of the panel, and u(φ) counts from its edge.
            to_middle = np.exp(-0.5j * np.pi * (elements - 1) * true)
            amplitudes *= axis_amplitudes(site, name, pattern, symbols, true) * to_middle
        else:
            amplitudes *= dirichlet(true - np.take_along_axis(true, best, 0), elements) / elements
    return np.asarray(amplitudes.sum(axis=0))
