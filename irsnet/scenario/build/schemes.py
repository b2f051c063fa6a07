"""Builds the training sweeps that a scenario names, and checks that they and tracking can work."""

from functools import lru_cache

import numpy as np

from irsnet.common import limits
from irsnet.common.errors import InputError
from irsnet.radio.arrays.axis import Axis
from irsnet.radio.arrays.codebook import AxisName, Coverage
from irsnet.radio.arrays.route import Route
from irsnet.radio.channel.site import Site
from irsnet.scenario.build.routes import ap_key, surface_key
from irsnet.scenario.plugins.custom import SchemeClass
from irsnet.scenario.plugins.registry import BUILT_IN, is_managed
from irsnet.scenario.schema.model import Scenario
from irsnet.training.decoding.pattern import PatternDecoder, candidate_count
from irsnet.training.decoding.real_codebooks import RouteAxis
from irsnet.training.schemes import hierarchical, joint, multi_beam
from irsnet.training.schemes.compressive import Compressive
from irsnet.training.schemes.own_scheme import CustomSweep
from irsnet.training.schemes.random_hash import RandomHash
from irsnet.training.schemes.single_beam import SingleBeam
from irsnet.training.schemes.sweep import Sweep

RANDOM_SCHEMES = ("random_hash", "compressive")
_JOINT_SCHEMES = ("compressive", "single_beam")
_BOTH: tuple[AxisName, ...] = ("horizontal", "vertical")


def stages(
    scenario: Scenario, site: Site, route: Route, custom: SchemeClass | None = None
) -> list[Coverage]:
    """What a sweep of that route covers, in order. A scheme of the user's own knows one axis.

    An AP with several routes has its beam toward a surface set when the surface is installed. A
    sweep could not find it, as users hear the AP far more strongly by the direct path.
    """
    names: list[Coverage] = [name for name in route.trained if name != "ap"]
    if scenario.training.joint and route.has_surface and custom is None:
        names = ["panel"]
    swept = "ap" in route.trained and (len(site.routes_of(route.cell)) == 1 or not names)
    return ["ap", *names] if swept else names


def tracked_axes(scenario: Scenario, route: Route) -> tuple[AxisName, ...]:
    chosen = scenario.tracking.axes if scenario.tracking and route.has_surface else None
    if chosen is not None:
        return tuple(name for name in _BOTH if name in chosen)
    return ("horizontal",) if "horizontal" in route.trained else route.trained[-1:]


def _subarrays(scenario: Scenario, route: Route, name: Coverage) -> tuple[str, int]:
    """The key that sets M on that axis, and its value."""
    key = f"{name if route.has_surface else 'ap'}_subarrays"
    own: int | None = getattr(scenario.training, key, None)
    return (key, own) if own else ("subarrays", scenario.training.subarrays)


def symbol_count(scenario: Scenario, route: Route, name: Coverage) -> int:
    """The most symbols that one user hears in that stage."""
    scheme = scenario.training.scheme
    if scheme == "oracle" or scheme not in BUILT_IN:
        return 0
    if scheme == "compressive":
        return scenario.training.probes
    if name == "panel":
        return len(joint.grid_directions(route))
    if scheme == "single_beam":
        return route.axes[name].elements
    if scheme == "hierarchical":
        return hierarchical.symbol_count(route.axes[name])
    return multi_beam.symbol_count(route.axes[name].elements, _subarrays(scenario, route, name)[1])


def check(scenario: Scenario, site: Site, route: Route) -> None:
    if scenario.training.scheme == "oracle" or is_managed(scenario.training.scheme):
        return
    for name in route.trained:
        if route.axes[name].elements < 2:
            raise InputError(
                f"training.axes: {_elements_key(scenario, route, name)} is 1, so there is no "
                f"{name} beam to train. Raise it."
            )
    for stage in stages(scenario, site, route) if scenario.training.scheme in BUILT_IN else ():
        if stage == "panel":
            _check_joint(scenario, route)
        else:
            _check_axis(scenario, route, stage)
    _check_tracking(scenario, route)


def _elements_key(scenario: Scenario, route: Route, name: AxisName) -> str:
    if name == "ap" or not route.has_surface:
        return f"{ap_key(scenario, route.cell.name)}.antennas"
    return f"{surface_key(scenario, route.name)}.{'columns' if name == 'horizontal' else 'rows'}"


def _check_axis(scenario: Scenario, route: Route, name: AxisName) -> None:
    training, axis = scenario.training, RouteAxis.of(route, name)
    key, subarrays = _subarrays(scenario, route, name)
    valid = multi_beam.valid_subarrays(axis.elements)
    if training.scheme in ("multi_beam", "random_hash") and subarrays not in valid:
        own = ""
        if key == "subarrays" and name != "horizontal":
            own = f" training.{name}_subarrays sets it for this axis alone."
        raise InputError(
            f"training.{key}: {subarrays} sub-arrays do not fit "
            f"{_elements_key(scenario, route, name)} = {axis.elements}. "
            "It must be a power of two that leaves an even number of elements in each. "
            f"Choose from: {', '.join(map(str, valid))}.{own}"
        )
    symbols = symbol_count(scenario, route, name)
    _check_weights(symbols, axis.elements if axis.hardware.ideal else route.columns * route.rows)
    if training.scheme == "compressive" or training.decoder == "pattern":
        candidates = candidate_count(axis, training.min_range_m)
        if max(symbols, axis.elements // 4) * candidates > limits.SIGNATURE_ENTRIES:
            raise _too_many("training.decoder", candidates, symbols, axis.near_field)


def _check_joint(scenario: Scenario, route: Route) -> None:
    training = scenario.training
    if training.scheme not in _JOINT_SCHEMES:
        raise InputError(
            f"training.joint: the scheme '{training.scheme}' sweeps one axis at a time. Set "
            "training.scheme to 'compressive' or 'single_beam'."
        )
    if not {*_BOTH} <= {*route.trained}:
        raise InputError(
            "training.joint: it sweeps columns and rows at once. List both 'horizontal' and "
            "'vertical' in training.axes."
        )
    symbols = symbol_count(scenario, route, "panel")
    _check_weights(symbols, route.columns * route.rows)
    if training.scheme == "compressive":
        candidates = joint.coarse_count(route, training.min_range_m)
        if symbols * candidates > limits.SIGNATURE_ENTRIES:
            raise _too_many("training.joint", candidates, symbols, route.spherical)


def _check_weights(symbols: int, elements: int) -> None:
    if symbols * elements > limits.MATRIX_ENTRIES:
        raise InputError(
            f"training: {symbols:,} symbols × {elements:,} elements is over the limit of "
            f"{limits.MATRIX_ENTRIES:,}. Use a smaller surface or a shorter sweep."
        )


def _too_many(key: str, candidates: int, symbols: int, near_field: bool) -> InputError:
    mend = "Raise training.min_range_m" if near_field else "Use fewer elements"
    return InputError(
        f"{key}: {candidates:,} candidates for {symbols:,} symbols are over the pattern decoder's "
        f"limit. {mend}, or use a shorter sweep."
    )


def _check_tracking(scenario: Scenario, route: Route) -> None:
    if scenario.tracking is None:
        return
    axes = tracked_axes(scenario, route)
    for name in axes:
        if name not in route.trained:
            raise InputError(
                f"tracking.axes: the {name} beam is aligned for free, so there is nothing to "
                "follow. Add it to training.axes, or remove it here."
            )
    if scenario.tracking.probes <= len(axes):
        raise InputError("tracking.probes: two axes need at least three probes. Raise it.")


def build_sweep(
    scenario: Scenario,
    site: Site,
    route: Route,
    name: Coverage,
    seed: int,
    custom: SchemeClass | None,
) -> Sweep:
    training = scenario.training
    if name == "panel":
        return _joint(scenario, route, seed, stray=len(site.routes_on(route.cell.band)) > 1)
    axis = RouteAxis.of(route, name)
    nearest_m = training.min_range_m if training.decoder == "pattern" else None
    if custom is not None:
        return _decoding(CustomSweep(axis, custom(axis, np.random.default_rng(seed))), nearest_m)
    if training.scheme == "compressive":
        return _built_in("compressive", axis, training.probes, training.min_range_m, seed)
    seed = seed if training.scheme in RANDOM_SCHEMES else 0
    return _built_in(training.scheme, axis, _subarrays(scenario, route, name)[1], nearest_m, seed)


def _joint(scenario: Scenario, route: Route, seed: int, *, stray: bool) -> Sweep:
    training = scenario.training
    if training.scheme == "single_beam":
        return joint.JointSingleBeam(route, training.min_range_m, stray)
    symbols = np.arange(training.probes)
    gaps = symbols // (training.burst_symbols or training.probes)
    times = (symbols + gaps * training.burst_gap_symbols).astype(float)
    return _joint_compressive(route, tuple(times), training.min_range_m, stray, seed)


@lru_cache(maxsize=2)
def _joint_compressive(
    route: Route, times: tuple[float, ...], nearest_m: float, stray: bool, seed: int
) -> Sweep:
    rng = np.random.default_rng(seed)
    return joint.JointCompressive(route, np.array(times), rng, nearest_m, stray)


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
