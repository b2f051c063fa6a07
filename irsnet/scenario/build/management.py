"""Builds the beam management that a scenario describes: the AP's manager, and the users' watch."""

from collections.abc import Callable, Generator
from copy import deepcopy
from functools import partial

from irsnet.common.errors import InputError
from irsnet.common.own_code import defined_at
from irsnet.common.streams import Streams
from irsnet.common.units import from_db, ns_from_ms
from irsnet.protocol import triggers
from irsnet.protocol.ap.interface import Ap
from irsnet.protocol.managers import coherence
from irsnet.protocol.managers.auto.manager import auto
from irsnet.protocol.managers.settings import (
    RoutingSettings,
    Stage,
    TrackingSettings,
    TrainingSettings,
)
from irsnet.protocol.managers.standard import standard
from irsnet.protocol.network import Manager
from irsnet.protocol.settings import WatchSettings
from irsnet.protocol.waiting import Process
from irsnet.radio.arrays.codebook import Beam
from irsnet.radio.arrays.route import Route
from irsnet.radio.channel.site import Site
from irsnet.scenario.build import nr_manager, schemes, timing
from irsnet.scenario.build.installed_beam import installed_direction
from irsnet.scenario.plugins import registry
from irsnet.scenario.plugins.custom import Custom
from irsnet.scenario.schema.model import Scenario
from irsnet.training.schemes.beam_grid import GridSweep

# An agent sees users' speeds, and has no use for their requests.
AGENT_WATCH = WatchSettings((), None, None, speed=True)


def build_manager(
    scenario: Scenario, site: Site, streams: Streams, custom: Custom
) -> Manager | None:
    """None for the oracle."""
    if is_oracle(scenario, custom):
        return None
    plugin, options = registry.find(scenario.training.scheme), deepcopy(scenario.training.options)
    if plugin is not None and plugin.kind == "builder":
        built: Manager = plugin.code(scenario, site, streams, **options)
        return built
    if plugin is not None and plugin.kind == "manager":
        return partial(_own, partial(plugin.code, **options))
    if registry.is_auto(scenario.training.scheme):
        return partial(_own, auto)
    if registry.is_nr(scenario.training.scheme):
        return nr_manager.build(scenario, site)
    routes = [training_settings(scenario, site, route, streams, custom) for route in site.routes]
    table = scenario.routing
    routing = RoutingSettings(
        from_db(table.margin_db), ns_from_ms(table.hold_ms), table.on_failure, table.spare_slowdown
    )
    return partial(standard, routes, routing)


def _own(manager: Manager, ap: Ap) -> Process:
    yield ap.env.timeout(0)  # so that it finds the users who are there from the start
    steps = manager(ap)
    if not isinstance(steps, Generator):
        raise InputError(
            f"{defined_at(manager)}: a manager is a generator, and this one never yields. Yield "
            "ap.probe(…), or ap.env.timeout(…) to wait."
        )
    yield ap.env.process(steps)


def is_oracle(scenario: Scenario, custom: Custom) -> bool:
    return scenario.training.scheme == "oracle" and custom.scheme is None


def oracle_period_ns(scenario: Scenario) -> int | None:
    """How often sweeps or probes would have told link adaptation each user's SNR."""
    periods_ms = [] if scenario.tracking is None else [scenario.tracking.period_ms]
    if scenario.retraining.period_ms is not None:
        periods_ms.append(scenario.retraining.period_ms)
    return ns_from_ms(min(periods_ms)) if periods_ms and scenario.mac.target_bler else None


def watch_settings(scenario: Scenario, custom: Custom) -> WatchSettings:
    if is_oracle(scenario, custom) or registry.is_nr(scenario.training.scheme):
        return WatchSettings((), None, None, speed=False)
    if registry.is_auto(scenario.training.scheme):
        # Only the user can tell a configured grant that failed from one that it left empty.
        flows = [group.traffic for group in scenario.users.values() if group.traffic]
        grants = any(flow.has_grants() for flow in flows)
        return WatchSettings((), 1 if grants else None, None, speed=True)
    if (plugin := registry.find(scenario.training.scheme)) and plugin.kind == "builder":
        return AGENT_WATCH
    again, rules = scenario.retraining, list(custom.triggers)
    if again.snr_drop_db is not None:
        rules.append(partial(triggers.SnrDrop, again.snr_drop_db, scenario.mac.snr_filter))
    speed = _wants_speed(scenario) or registry.is_managed(scenario.training.scheme)
    return WatchSettings(rules, again.failures, again.moved_m, speed)


def _wants_speed(scenario: Scenario) -> bool:
    tracking = scenario.tracking
    return bool(
        scenario.retraining.coherence_fraction or (tracking and tracking.coherence_fraction)
    )


def training_settings(
    scenario: Scenario, site: Site, route: Route, streams: Streams, custom: Custom
) -> TrainingSettings:
    again, several = scenario.retraining, len(site.routes) > 1
    names = schemes.stages(scenario, site, route, custom.scheme)
    grid = timing.surface_grid(scenario, route) if custom.scheme is None else None
    stages = [
        Stage(name, schemes.build_sweep(scenario, site, route, name, seed, custom.scheme))
        for name in names
        if grid is None or name == "ap"
        for seed in [streams.key("codebook", name, *route.stream)]
    ]
    if grid is not None:  # the surface cannot be told any scheme's codewords
        stages.append(Stage(grid.coverage, GridSweep(grid)))
    installed = "ap" in route.trained and "ap" not in names
    ap_direction = installed_direction(site, route)
    uses_snr = _wants_speed(scenario) or scenario.tracking or scenario.mac.target_bler
    return TrainingSettings(
        route=route,
        stages=stages,
        pilot_samples=scenario.training.pilot_samples,
        burst_symbols=scenario.training.burst_symbols,
        ap_direction=ap_direction,
        base=Beam(ap=ap_direction if installed else None, route=route.number),
        stray=len(site.routes_on(route.cell.band)) > 1,
        wants_snr=bool(uses_snr) or len(stages) > 1 or several or grid is not None,
        period_ns=None if again.period_ms is None else ns_from_ms(again.period_ms),
        coherence_fraction=again.coherence_fraction,
        coherence_s=_coherence(scenario, route),
        min_gap_ns=ns_from_ms(again.min_gap_ms),
        tracking=_tracking(scenario, route),
    )


def _coherence(scenario: Scenario, route: Route) -> Callable[[str, float, float], float]:
    if scenario.retraining.coherence == "doppler":
        return partial(coherence.doppler_coherence_s, route.wavelength_m)
    upright = "vertical" in schemes.tracked_axes(scenario, route)
    elements = max(route.columns, route.rows * upright)
    return coherence.BeamCoherence(
        beam_width_rad=1 / (elements * route.panel.spacing_wavelengths),
        range_m=scenario.retraining.coherence_range_m,
        snr_at_1m=route.snr_at_1m * coherence.efficiency(route.hardware),
        antenna_gains={name: from_db(group.gain_db) for name, group in scenario.users.items()},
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
