"""What a scenario takes to be ideal, and so what its results rest on."""

import math

from irsnet.radio.arrays.codebook import AxisName
from irsnet.radio.arrays.route import Route
from irsnet.radio.channel.site import Site
from irsnet.results.summary_text import CLEAR
from irsnet.scenario.build import contention, schemes
from irsnet.scenario.build.management import is_oracle, watch_settings
from irsnet.scenario.build.routes import surface_tables
from irsnet.scenario.build.site import build_site
from irsnet.scenario.plugins.custom import NOTHING_CUSTOM, Custom
from irsnet.scenario.plugins.registry import is_nr
from irsnet.scenario.schema.model import Scenario

_BEAMS: dict[AxisName, str] = {
    "ap": "the AP's beam",
    "horizontal": "the horizontal beam",
    "vertical": "the vertical beam",
}


def idealisations(scenario: Scenario, custom: Custom = NOTHING_CUSTOM) -> list[str]:
    """Each as a phrase. docs/model.md explains them, with the keys that make them real."""
    site = build_site(scenario)
    holding = (
        _of_training(scenario, site, custom)
        | _of_elements(scenario, site)
        | _of_channel(scenario, site)
        | _of_signalling(scenario, site)
    )
    return [phrase for phrase, holds in holding.items() if holds]


def _of_training(scenario: Scenario, site: Site, custom: Custom) -> dict[str, bool]:
    if is_oracle(scenario, custom):
        return {"beams known without training": True}
    again, by_speed = scenario.retraining, watch_settings(scenario, custom).speed
    standard = is_nr(scenario.training.scheme)  # it reads neither, and no odometer
    return {
        **{
            f"{beam} aligned for free": any(_is_free(scenario, site, r, axis) for r in site.routes)
            for axis, beam in _BEAMS.items()
        },
        "patterns known exactly": any(route.name not in site.flaws for route in site.routes),
        "receivers of steady gain": scenario.training.gain_jitter_db == 0,
        "speeds and distances known exactly": bool(again.moved_m or by_speed) and not standard,
        "exact positions": scenario.positioning is not None and not scenario.positioning.error_m,
        "oscillators that never drift": scenario.training.phase_coherence_ms == math.inf,
        "first sweeps left in the warm-up": scenario.warmup_s > 0,
    }


def _is_free(scenario: Scenario, site: Site, route: Route, axis: AxisName) -> bool:
    if not route.has_surface or route.axes[axis].elements == 1:
        return False
    swept = "ap" in schemes.stages(scenario, site, route) and not is_nr(scenario.training.scheme)
    return (axis == "ap" and not swept) or axis not in route.trained


def _of_elements(scenario: Scenario, site: Site) -> dict[str, bool]:
    routes = [route for route in site.routes if route.has_surface]
    panels = [surface_tables(scenario)[route.name] for route in routes]
    return {
        "continuous phases": any(irs.phase_bits is None for irs in panels),
        "lossless elements": any(irs.loss_db == 0 and irs.amplitude_min == 1 for irs in panels),
        "flawless elements": any(route.name not in site.flaws for route in routes),
        "elements that do not couple": bool(site.flaws),
        "elements that serve all angles alike": any(not r.budget.pattern_exponent for r in routes),
        "instant switching": any(irs.switch_us == 0 for irs in panels),
    }


def _of_channel(scenario: Scenario, site: Site) -> dict[str, bool]:
    channel, radio = scenario.channel, scenario.radio
    fades = channel.fading != "none" and channel.rician_irs_user_db != math.inf
    steady_first_hop = channel.rician_ap_irs_db == math.inf and site.routes[0].has_surface
    clear = not (site.walls or site.racks or scenario.blockers or scenario.outages or site.traced)
    factory = site.factory
    clear = clear and (factory is None or factory.sight == "always" or factory.kind == "inf_hh")
    mirrors = any(wall.reflection_loss_db is not None for wall in site.walls)
    return {
        "plane waves": channel.wavefront == "planar",
        "no fading": not fades,
        "no fading between the AP and a surface": fades and steady_first_hop,
        "no fading while a user stands still": fades and channel.doppler_hz == 0,
        CLEAR: clear,
        "no moving blockers": not (clear or scenario.blockers),
        "no reflections": not (mirrors or site.scatterers or site.traced or factory),
        "no shadowing": factory is not None and not factory.shadowing,
        "a narrow band": not site.wideband,
        "no beam squint": site.wideband,
        "no interference": not (site.interferes or contention.contenders(scenario)),
        "no leakage between bands": len({cell.band for cell in site.cells}) > 1,
        "ideal coding": radio.coding_gap_db == 0 and not (scenario.nr and scenario.nr.mcs_table),
        "noise below thermal": radio.noise_power_dbm() < radio.thermal_dbm(),
    }


def _of_signalling(scenario: Scenario, site: Site) -> dict[str, bool]:
    control, feedback = scenario.control, scenario.feedback
    commands, free_running = site.routes[0].has_surface, scenario.nr is None
    contends, oracle = bool(contention.contenders(scenario)), scenario.training.scheme == "oracle"
    unlimited = feedback.rate_mbps is None or (commands and control.rate_mbps is None)
    return {
        "free channel estimates": scenario.mac.pilot_share == 0,
        "no slots": free_running and scenario.mac.slot_symbols is None,
        "no lost messages": not (control.loss or feedback.loss),
        "no lost commands": commands and not control.loss and feedback.loss > 0,
        "no lost feedback": not feedback.loss and control.loss > 0,
        "instant commands": free_running
        and commands
        and not (control.latency_us or control.jitter_us),
        "instant feedback": free_running and not (feedback.latency_us or feedback.jitter_us),
        "commands that take no air": commands and control.symbols == 0,
        "reports that take no air": feedback.symbols == 0,
        "control channels of unlimited capacity": not free_running,
        "side links of unlimited rate": unlimited,
        "an instant backhaul": len(site.cells) > 1 and (scenario.backhaul is None or oracle),
        "slots' beams heard for free": contends,
        "perfect cancellation": contends
        and bool(scenario.contention and scenario.contention.cancel),
        "preloaded codewords": commands and control.codebook == "preloaded",
    }
