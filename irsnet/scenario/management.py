"""Builds the beam management that a scenario describes: the AP's manager, and the users' watch."""

from collections.abc import Callable
from functools import partial

from irsnet.common.streams import Streams
from irsnet.common.units import from_db, ns_from_ms
from irsnet.protocol import triggers
from irsnet.protocol.managers import coherence
from irsnet.protocol.managers.settings import (
    RoutingSettings,
    Stage,
    TrackingSettings,
    TrainingSettings,
)
from irsnet.protocol.managers.standard import standard
from irsnet.protocol.network import Manager
from irsnet.protocol.settings import WatchSettings
from irsnet.radio.codebook import Beam
from irsnet.radio.route import Route
from irsnet.radio.site import Site
from irsnet.scenario import schemes
from irsnet.scenario.custom import Custom
from irsnet.scenario.model import Scenario


def build_manager(
    scenario: Scenario, site: Site, streams: Streams, custom: Custom
) -> Manager | None:
    """None for the oracle."""
    if _is_oracle(scenario, custom):
        return None
    routes = [_training(scenario, site, route, streams, custom) for route in site.routes]
    table = scenario.routing
    routing = RoutingSettings(
        from_db(table.margin_db), ns_from_ms(table.hold_ms), table.on_failure, table.spare_slowdown
    )
    return partial(standard, routes, routing)


def _is_oracle(scenario: Scenario, custom: Custom) -> bool:
    return scenario.training.scheme == "oracle" and custom.scheme is None


def oracle_period_ns(scenario: Scenario) -> int | None:
    """How often sweeps or probes would have told link adaptation each user's SNR."""
    periods_ms = [] if scenario.tracking is None else [scenario.tracking.period_ms]
    if scenario.retraining.period_ms is not None:
        periods_ms.append(scenario.retraining.period_ms)
    return ns_from_ms(min(periods_ms)) if periods_ms and scenario.mac.target_bler else None


def watch_settings(scenario: Scenario, custom: Custom) -> WatchSettings:
    if _is_oracle(scenario, custom):
        return WatchSettings((), None, speed=False)
    again, rules = scenario.retraining, list(custom.triggers)
    if again.snr_drop_db is not None:
        rules.append(partial(triggers.SnrDrop, again.snr_drop_db, scenario.mac.snr_filter))
    if again.failures is not None:
        rules.append(partial(triggers.Failures, again.failures))
    return WatchSettings(rules, again.moved_m, _wants_speed(scenario))


def _wants_speed(scenario: Scenario) -> bool:
    tracking = scenario.tracking
    return bool(
        scenario.retraining.coherence_fraction or (tracking and tracking.coherence_fraction)
    )


def _training(
    scenario: Scenario, site: Site, route: Route, streams: Streams, custom: Custom
) -> TrainingSettings:
    again, several = scenario.retraining, len(site.routes) > 1
    own = (route.name,) if route.number else ()  # so that more routes leave the first as it was
    names = schemes.stages(scenario, site, route, custom.scheme)
    stages = [
        Stage(name, schemes.build_sweep(scenario, site, route, name, seed, custom.scheme))
        for name in names
        for seed in [streams.key("codebook", name, *own)]
    ]
    installed = "ap" in route.trained and "ap" not in names
    surfaces = [] if route.has_surface else [other for other in site.routes if other.has_surface]
    uses_snr = _wants_speed(scenario) or scenario.tracking or scenario.mac.target_bler
    return TrainingSettings(
        route=route,
        stages=stages,
        pilot_samples=scenario.training.pilot_samples,
        base=Beam(ap=route.ap_direction if installed else None, route=route.number),
        stray=several,
        decoys=tuple(other.ap_direction for other in surfaces),
        wants_snr=bool(uses_snr) or len(stages) > 1 or several,
        period_ns=None if again.period_ms is None else ns_from_ms(again.period_ms),
        coherence_fraction=again.coherence_fraction,
        coherence_s=_coherence(scenario, route),
        min_gap_ns=ns_from_ms(again.min_gap_ms),
        tracking=_tracking(scenario, route),
    )


def _coherence(scenario: Scenario, route: Route) -> Callable[[float, float], float]:
    if scenario.retraining.coherence == "doppler":
        return partial(coherence.doppler_coherence_s, route.wavelength_m)
    upright = "vertical" in schemes.tracked_axes(scenario, route)
    elements = max(route.columns, route.rows * upright)
    return coherence.BeamCoherence(
        beam_width_rad=1 / (elements * route.panel.spacing_wavelengths),
        range_m=scenario.retraining.coherence_range_m,
        snr_at_1m=route.snr_at_1m * coherence.efficiency(route.hardware),
        exponent=route.budget.exponent_out,
        snr_floor=1 / scenario.training.pilot_samples,
    )


def _tracking(scenario: Scenario, route: Route) -> TrackingSettings | None:
    if (tracking := scenario.tracking) is None:
        return None
    return TrackingSettings(
        period_ns=ns_from_ms(tracking.period_ms),
        coherence_fraction=tracking.coherence_fraction,
        axes=schemes.tracked_axes(scenario, route),
        focus_every=tracking.focus_every,
        probes=tracking.probes,
        spacing_beams=tracking.spacing_beams,
        history=tracking.history,
        prediction=tracking.prediction,
        lost_drop=from_db(-tracking.lost_db),
    )
