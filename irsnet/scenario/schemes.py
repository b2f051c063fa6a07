"""Builds the training sweeps that a scenario names."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from irsnet.common import limits
from irsnet.common.errors import InputError
from irsnet.radio.axis import Axis
from irsnet.radio.codebook import AxisName
from irsnet.radio.site import Site
from irsnet.scenario.model import Scenario
from irsnet.training import hierarchical, multi_beam
from irsnet.training.compressive import Compressive
from irsnet.training.pattern import PatternDecoder, candidate_count
from irsnet.training.random_hash import RandomHash
from irsnet.training.single_beam import SingleBeam
from irsnet.training.sweep import CustomSweep, Scheme, Sweep

SchemeClass = Callable[[Axis, np.random.Generator], Scheme]

RANDOM_SCHEMES = ("random_hash", "compressive")
_ELEMENT_KEYS = {"horizontal": "irs.columns", "vertical": "irs.rows", "ap": "ap.antennas"}


def _axis(site: Site, name: AxisName) -> Axis:
    axis = site.axes[name]
    stacked = name != "ap" and site.panel.columns * site.panel.rows > axis.elements
    return replace(axis, stacked=stacked)


def _subarrays(scenario: Scenario, site: Site, name: AxisName) -> tuple[str, int]:
    """The key that sets M on that axis, and its value."""
    key = f"{name if site.irs else 'ap'}_subarrays"
    own: int | None = getattr(scenario.training, key, None)
    return (key, own) if own else ("subarrays", scenario.training.subarrays)


def symbol_count(scenario: Scenario, site: Site, name: AxisName) -> int:
    """The most symbols that one user hears in that stage."""
    elements = site.axes[name].elements
    match scenario.training.scheme:
        case "oracle":
            return 0
        case "single_beam":
            return elements
        case "compressive":
            return scenario.training.probes
        case "hierarchical":
            return hierarchical.symbol_count(site.axes[name])
    return multi_beam.symbol_count(elements, _subarrays(scenario, site, name)[1])


def check(scenario: Scenario, site: Site, name: AxisName) -> None:
    training, axis = scenario.training, _axis(site, name)
    elements_key = _ELEMENT_KEYS[name if site.irs else "ap"]
    if training.scheme == "oracle":
        return
    if axis.elements < 2:
        raise InputError(
            f"training.axes: {elements_key} is 1, so there is no {name} beam to train. Raise it."
        )
    key, subarrays = _subarrays(scenario, site, name)
    valid = multi_beam.valid_subarrays(axis.elements)
    if training.scheme in ("multi_beam", "random_hash") and subarrays not in valid:
        own = ""
        if key == "subarrays" and name != "horizontal":
            own = f" training.{name}_subarrays sets it for this axis alone."
        raise InputError(
            f"training.{key}: {subarrays} sub-arrays do not fit {elements_key} = {axis.elements}. "
            "It must be a power of two that leaves an even number of elements in each. "
            f"Choose from: {', '.join(map(str, valid))}.{own}"
        )
    if scenario.tracking is not None and "horizontal" not in site.trained:
        raise InputError("tracking: it follows the horizontal beam. Add that to training.axes.")
    symbols, elements = symbol_count(scenario, site, name), axis.elements
    if symbols * elements > limits.MATRIX_ENTRIES:
        raise InputError(
            f"training: {symbols:,} symbols × {elements:,} elements is over the limit of "
            f"{limits.MATRIX_ENTRIES:,}. Use a smaller surface or a shorter sweep."
        )
    if training.scheme == "compressive" or training.decoder == "pattern":
        candidates = candidate_count(axis, training.min_range_m)
        if max(symbols, axis.elements // 4) * candidates > limits.SIGNATURE_ENTRIES:
            mend = "Raise training.min_range_m" if axis.near_field else "Use fewer elements"
            raise InputError(
                f"training.decoder: {candidates:,} candidates for {symbols:,} symbols are over the "
                f"pattern decoder's limit. {mend}, or use a shorter sweep."
            )


def build_sweep(
    scenario: Scenario, site: Site, name: AxisName, seed: int, custom: SchemeClass | None
) -> Sweep:
    training, axis = scenario.training, _axis(site, name)
    nearest_m = training.min_range_m if training.decoder == "pattern" else None
    if custom is not None:
        return _decoding(CustomSweep(axis, custom(axis, np.random.default_rng(seed))), nearest_m)
    if training.scheme == "compressive":
        return _built_in("compressive", axis, training.probes, training.min_range_m, seed)
    seed = seed if training.scheme in RANDOM_SCHEMES else 0
    return _built_in(training.scheme, axis, _subarrays(scenario, site, name)[1], nearest_m, seed)


@lru_cache(maxsize=4)
def _built_in(scheme: str, axis: Axis, size: int, nearest_m: float | None, seed: int) -> Sweep:
    rng = np.random.default_rng(seed)
    match scheme:
        case "compressive":
            assert nearest_m is not None
            return Compressive(axis, size, rng, nearest_m)
        case "hierarchical":
            return hierarchical.Hierarchical(axis, nearest_m)
        case "random_hash":
            return _decoding(RandomHash(axis, size, rng), nearest_m)
        case "multi_beam":
            return _decoding(multi_beam.MultiBeam(axis, size), nearest_m)
    return _decoding(SingleBeam(axis), nearest_m)


def _decoding(sweep: Sweep, nearest_m: float | None) -> Sweep:
    if nearest_m is not None:
        sweep.decoder = PatternDecoder(sweep.axis, sweep.codebook.weights, nearest_m)
    return sweep
