"""How long a whole sweep lasts on idle air, with its gaps and its waits for messages."""

from collections.abc import Sequence

from irsnet.protocol.ap.pacing import Pacer
from irsnet.protocol.settings import LinkSettings
from irsnet.radio.arrays.route import Route
from irsnet.scenario.build import timing
from irsnet.scenario.schema.model import Scenario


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
