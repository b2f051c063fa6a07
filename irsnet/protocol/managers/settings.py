"""The parameters of the built-in beam management."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from irsnet.radio.arrays.codebook import AxisName, Beam, Coverage
from irsnet.radio.arrays.route import Route
from irsnet.training.schemes.sweep import Sweep


@dataclass(frozen=True, slots=True)
class Stage:
    axis: Coverage
    sweep: Sweep


@dataclass(frozen=True, slots=True)
class TrackingSettings:
    period_ns: int
    coherence_fraction: float | None
    axes: tuple[AxisName, ...]
    focus_every: int | None
    probes: int
    spacing_beams: float
    history: int
    prediction: float
    lost_drop: float


@dataclass(frozen=True, slots=True)
class TrainingSettings:
    """How the beams of one route are found and kept."""

    route: Route
    stages: Sequence[Stage]
    pilot_samples: int
    burst_symbols: int | None
    ap_direction: float  # in which the AP lights the surface best
    base: Beam  # what a sweep starts from
    stray: bool  # whether users hear other routes too
    wants_snr: bool  # whether anything uses a sweep's SNR or doubt, which take time to work out
    period_ns: int | None
    coherence_fraction: float | None
    coherence_s: Callable[[str, float, float], float]  # of a user, from its speed and aligned SNR
    min_gap_ns: int
    tracking: TrackingSettings | None


@dataclass(frozen=True, slots=True)
class RoutingSettings:
    margin: float
    hold_ns: int
    on_failure: bool
    spare_slowdown: float
