"""How long a whole sweep lasts on idle air, with its gaps and its waits for messages."""

from collections.abc import Sequence
from typing import NamedTuple

from irsnet.protocol.ap.pacing import Pacer
from irsnet.protocol.settings import LinkSettings
from irsnet.radio.arrays.route import Route
from irsnet.radio.channel.site import Site
from irsnet.scenario.build import schemes, timing
from irsnet.scenario.plugins.custom import Custom
from irsnet.scenario.plugins.registry import BUILT_IN
from irsnet.scenario.schema.model import Scenario


class WholeSweep(NamedTuple):
    """Of all routes, one after another."""

    symbols: int = 0
    air_ns: int = 0
    length_ns: int = 0  # from the first symbol to the last


def whole_sweep(scenario: Scenario, site: Site, custom: Custom, users: int) -> WholeSweep:
    """For so many users. It is empty where the user's own code makes it."""
    training = scenario.training
    if custom.scheme is not None or training.scheme not in BUILT_IN:
        return WholeSweep()
    symbol_ns = timing.air_settings(scenario, site.routes).symbol_ns
    symbols = air_ns = length_ns = 0
    for route in site.routes:
        stages, shared = [], training.scheme != "hierarchical"
        for name in schemes.stages(scenario, site, route):
            count = schemes.symbol_count(scenario, route, name)
            stages.append((count, 1 if shared else max(1, users)))
            shared = shared and name == "ap"
        shown = sum(count * repeats for count, repeats in stages)
        step_ns = symbol_ns + route.switch_ns
        symbols, air_ns = symbols + shown, air_ns + shown * step_ns
        if shown:  # one route's sweep follows another's, after a gap
            gap_symbols = training.burst_gap_symbols * bool(length_ns and training.burst_symbols)
            length_ns += gap_symbols * step_ns + sweep_ns(scenario, route, stages)
    return WholeSweep(symbols, air_ns, length_ns)


def sweep_ns(scenario: Scenario, route: Route, stages: Sequence[tuple[int, int]]) -> int:
    """From the first symbol to the last. A stage is its symbols, and how often it is shown."""
    air = timing.air_settings(scenario, [route])
    control = timing.link_settings(scenario, scenario.control)
    feedback = timing.link_settings(scenario, scenario.feedback)
    step_ns = air.symbol_ns + route.switch_ns
    gap_ns, pacer = air.burst_gap_symbols * step_ns, Pacer(air.burst_symbols)
    report_ns = air.report_ns + _way_ns(feedback, air.feedback_bits)

    def command_ns(symbols: int) -> int:
        bits = air.routes[0].codeword_bits * (symbols if air.uploaded else 1)
        retrying_ns = control.retrying_ns(bits, air.command_ns)
        return air.command_ns + _way_ns(control, bits) + retrying_ns if route.has_surface else 0

    end_ns, wait_ns = 0, None
    for number, (symbols, repeats) in enumerate(stages, 1):
        levels = max(1, symbols // 2) if scenario.training.scheme == "hierarchical" else 1
        for level in list(range(1, levels + 1)) * repeats:
            start_ns = 0 if wait_ns is None else end_ns + wait_ns + command_ns(symbols // levels)
            for size in map(len, pacer.bursts(symbols // levels)):
                start_ns = pacer.allowed_ns(start_ns, start_ns + size * step_ns, size, gap_ns)
                end_ns = start_ns + size * step_ns
                pacer.add(start_ns, end_ns, size, gap_ns)
                start_ns = end_ns + gap_ns
            # Nothing that follows depends on a user's last report.
            wait_ns = 0 if (number, level) == (len(stages), levels) else report_ns
    return end_ns


def _way_ns(link: LinkSettings, bits: int) -> int:
    return link.sending_ns(bits) + link.slowest_ns
