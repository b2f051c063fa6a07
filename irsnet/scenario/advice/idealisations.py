"""What a scenario takes to be ideal, and so what its results rest on."""

import math
from collections.abc import Iterator

from irsnet.radio.arrays.codebook import AxisName
from irsnet.radio.channel.site import Site
from irsnet.results.summary_text import CLEAR
from irsnet.scenario.build.site import build_site, surface_tables
from irsnet.scenario.plugins.custom import NOTHING_CUSTOM, Custom
from irsnet.scenario.schema.model import Scenario

_BEAMS: dict[AxisName, str] = {
    "ap": "the AP's beam",
    "horizontal": "the horizontal beam",
    "vertical": "the vertical beam",
}


def idealisations(scenario: Scenario, custom: Custom = NOTHING_CUSTOM) -> list[str]:
    """Those that a key could make real, each as a phrase."""
    return list(_phrases(scenario, build_site(scenario), custom))


def _phrases(scenario: Scenario, site: Site, custom: Custom) -> Iterator[str]:
    channel, routes = scenario.channel, [route for route in site.routes if route.has_surface]
    panels = [surface_tables(scenario)[route.name] for route in routes]
    if scenario.training.scheme == "oracle" and custom.scheme is None:
        yield "beams known without training"
    else:
        for axis, beam in _BEAMS.items():
            if any(axis not in route.trained and route.axes[axis].elements > 1 for route in routes):
                yield f"{beam} aligned for free"
    used = {
        "continuous phases": any(irs.phase_bits is None for irs in panels),
        "lossless elements": any(irs.loss_db == 0 and irs.amplitude_min == 1 for irs in panels),
        "elements that serve all angles alike": any(not r.budget.pattern_exponent for r in routes),
        "instant switching": any(irs.switch_us == 0 for irs in panels),
        "plane waves": channel.wavefront == "planar",
        "no fading": channel.fading == "none" or channel.rician_irs_user_db == math.inf,
        CLEAR: not (
            site.walls or site.racks or scenario.blockers or scenario.outages or site.traced
        ),
        "ideal coding": scenario.radio.coding_gap_db == 0,
        "noise below thermal": scenario.radio.noise_power_dbm() < scenario.radio.thermal_dbm(),
        "no lost messages": not (scenario.control.loss or scenario.feedback.loss),
    }
    yield from (phrase for phrase, holds in used.items() if holds)
