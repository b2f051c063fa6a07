"""How long a whole sweep lasts on idle air, with its gaps and its waits for messages."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from irsnet.protocol.ap.pacing import Pacer
from irsnet.protocol.settings import AirSettings
from irsnet.protocol.timing.frame import DOWN
from irsnet.radio.arrays.route import Route
from irsnet.radio.channel.site import Site
from irsnet.scenario.build import schemes, timing
from irsnet.scenario.plugins.custom import Custom
from irsnet.scenario.plugins.registry import BUILT_IN
from irsnet.scenario.schema.model import Scenario


class WholeSweep(NamedTuple):
    """Of all routes. Those of one band follow each other."""

    symbols: int = 0
    air_ns: int = 0  # of the AP that gives the most
    length_ns: int = 0  # from the first symbol to the last


def whole_sweep(scenario: Scenario, site: Site, custom: Custom, users: int) -> WholeSweep:
    """For so many users. It is empty where the user's own code makes it."""
    training = scenario.training
    if custom.scheme is not None or training.scheme not in BUILT_IN:
        return WholeSweep()
    air = timing.air_settings(scenario, site.routes)
    symbols, air_ns, lengths_ns = 0, Counter[int](), Counter[int]()  # by AP, and by band
    for route in site.routes:
        stages, shared = [], training.scheme != "hierarchical"
        grid = air.routes[route.number].grid if training.scheme != "oracle" else None
        for name in schemes.stages(scenario, site, route):
            count = schemes.symbol_count(scenario, route, name)
            if grid is None or name == "ap":
                stages.append((count, 1 if shared else max(1, users)))
            shared = shared and name == "ap"
        if grid is not None:
            stages.append((len(grid.cells), 1))
        shown = sum(count * repeats for count, repeats in stages)
        step_ns = air.frame.pilot_step_ns(air.routes[route.number].switch_ns)
        symbols, band = symbols + shown, route.cell.band
        air_ns[route.cell.number] += shown * step_ns
        if shown:  # one route's sweep follows another's, after a gap
            gap_symbols = training.burst_gap_symbols * bool(
                lengths_ns[band] and training.burst_symbols
            )
            lengths_ns[band] += gap_symbols * step_ns + sweep_ns(scenario, route, stages)
    return WholeSweep(symbols, max(air_ns.values()), max(lengths_ns.values(), default=0))


def sweep_ns(scenario: Scenario, route: Route, stages: Sequence[tuple[int, int]]) -> int:
    """From the first symbol to the last. A stage is its symbols, and how often it is shown."""
    air = timing.air_settings(scenario, [route])
    control = timing.link_settings(scenario, scenario.control)
    feedback = timing.link_settings(scenario, scenario.feedback)
    frame, switch_ns = air.frame, air.routes[0].switch_ns
    step_ns = frame.pilot_step_ns(switch_ns)
    gap_ns, pacer = air.burst_gap_symbols * step_ns, Pacer(air.burst_symbols)

    backhaul_ns = (
        timing.link_settings(scenario, scenario.backhaul).slowest_ns if scenario.backhaul else 0
    )

    def reported_ns(end_ns: int) -> int:
        sending_ns = air.report_ns + feedback.sending_ns(air.feedback_bits)
        return feedback.latest_ns(end_ns + frame.answer_ns + sending_ns) + 2 * backhaul_ns

    def commanded_ns(at_ns: int, symbols: int) -> int:
        if not route.has_surface:
            return at_ns + frame.prepare_ns
        bits = air.routes[0].codeword_bits * (symbols if air.uploaded else 1)
        sent_ns = at_ns + air.command_ns + control.sending_ns(bits)
        return control.last_copy_ns(sent_ns, bits, air.command_ns)

    end_ns, known_ns = 0, None  # when the AP knows what to show next
    for number, (symbols, repeats) in enumerate(stages, 1):
        in_levels = scenario.training.scheme == "hierarchical" and air.routes[0].grid is None
        levels = max(1, symbols // 2) if in_levels else 1
        for level in list(range(1, levels + 1)) * repeats:
            start_ns = 0 if known_ns is None else commanded_ns(known_ns, symbols // levels)
            for size in map(len, pacer.bursts(symbols // levels)):
                start_ns = pacer.allowed_ns(start_ns, start_ns + size * step_ns, size, gap_ns)
                end_ns = _burst_end_ns(air, start_ns, size)
                pacer.add(start_ns, end_ns, size, gap_ns)
                start_ns = end_ns + gap_ns
            # Nothing that follows depends on a user's last report.
            known_ns = end_ns if (number, level) == (len(stages), levels) else reported_ns(end_ns)
    return end_ns


def _burst_end_ns(air: AirSettings, at_ns: int, symbols: int) -> int:
    """NR cuts a burst at the end of each slot. Its SSB blocks are left out here."""
    switch_ns = air.routes[0].switch_ns
    if air.nr is None:
        return at_ns + symbols * air.frame.pilot_step_ns(switch_ns)
    frame = air.nr.without_ssb
    while symbols:
        start_ns, _ = frame.places(DOWN, 1).first(at_ns + switch_ns)
        size = min(symbols, frame.most_pilots(start_ns, switch_ns))
        at_ns, symbols = frame.pilot_places(size, switch_ns).first(start_ns)[1], symbols - size
    return at_ns
