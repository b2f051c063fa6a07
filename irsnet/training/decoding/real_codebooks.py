"""What a codeword on one axis becomes on real hardware, with the panel's other axis summed.

An element rounds the sum of its column's and its row's phase. So the pattern that the columns
really give depends on where the rows point, which a user who measures only the columns does not
know. It keeps a few *versions* of the codebook, and takes the one that fits best.
"""

from dataclasses import dataclass, fields
from functools import lru_cache

import numpy as np

from irsnet.common.arrays import Complexes
from irsnet.radio.arrays.axis import Axis, beam_directions
from irsnet.radio.arrays.codebook import AxisName, Beam, Codebook, Pattern
from irsnet.radio.arrays.route import Route
from irsnet.radio.arrays.steering import wrap

LEAST_VERSIONS = 2
_MOST_VERSIONS = 24
_ENTRIES = 1 << 23
_MISFIT = 0.01  # the share of a codeword's power by which its nearest version may be off
_TRIED_PER_BEAM = 16
_MOST_TRIED = 512
_TEST_PHASES = 256


@dataclass(frozen=True, kw_only=True)
class RouteAxis(Axis):
    """An axis that knows the panel it belongs to."""

    route: Route
    name: AxisName

    @classmethod
    def of(cls, route: Route, name: AxisName) -> "RouteAxis":
        axis = route.axes[name]
        values = {field.name: getattr(axis, field.name) for field in fields(axis)}
        values["stacked"] = name != "ap" and route.columns * route.rows > axis.elements
        return cls(**values, route=route, name=name)


@lru_cache(maxsize=16)
def hidden_directions(axis: Axis) -> tuple[float, ...]:
    """Directions on the other axis that stand for all of them, the most telling first."""
    if not isinstance(axis, RouteAxis) or axis.hardware.ideal:
        return (0.0,)
    other = axis.route.axes["vertical" if axis.name == "horizontal" else "horizontal"]
    if not axis.stacked:
        return (other.broadside,)
    count = min(_TRIED_PER_BEAM * other.elements, _MOST_TRIED)
    tried = beam_directions(np.arange(count) - 0.5, count)
    tried = tried[np.abs(wrap(tried - other.broadside)) <= 2 * other.spacing_wavelengths]
    tried = np.append(other.broadside, tried)  # first, as users are often level with the panel
    phases = np.random.default_rng(0).random((-(-_TEST_PHASES // axis.elements), axis.elements))
    test = np.exp(2j * np.pi * phases)
    shapes = np.array([_fold(axis, test, hidden).ravel() for hidden in tried])
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True) + 1e-30
    alike = np.abs(shapes.conj() @ shapes.T) ** 2
    chosen, nearest = [0], alike[0]
    while len(chosen) < _MOST_VERSIONS and nearest.min() < 1 - _MISFIT:
        chosen.append(int(np.maximum(alike, nearest).sum(axis=1).argmax()))
        nearest = np.maximum(nearest, alike[chosen[-1]])
    return tuple(tried[chosen].tolist())


def real_weights(axis: Axis, asked: Complexes, hidden: float) -> Complexes:
    """The weights that one line of ideal elements would need to give the same patterns."""
    if isinstance(axis, RouteAxis) and not axis.hardware.ideal:
        return _fold(axis, asked, hidden)
    return axis.hardware.reflect(asked)


def versions(axis: Axis, asked: Complexes, entries: int) -> Complexes:
    """Those weights for each hidden direction, as (versions, symbols, elements).

    The caller keeps so many `entries` for each, and gets only as many as memory allows.
    """
    most = max(LEAST_VERSIONS, _ENTRIES // entries)
    return np.array([real_weights(axis, asked, one) for one in hidden_directions(axis)[:most]])


def _fold(axis: RouteAxis, asked: Complexes, hidden: float) -> Complexes:
    route, across = axis.route, axis.name == "horizontal"
    if across:  # rows that are trained later hold a wide beam meanwhile
        base, point = Beam(vertical=None if "vertical" in route.trained else hidden), (0.0, hidden)
    else:
        base, point = Beam(horizontal=hidden), (hidden, 0.0)
    real = route.real(Pattern(axis.name, Codebook(asked, [len(asked)]), base))
    shares = route.responses(*point).reshape(route.rows, route.columns) * axis.elements
    return np.asarray(np.einsum("src,rc->sc" if across else "src,rc->sr", real, shares))
