"""Converts a scenario's tables of the air, the links and the MAC to the clock's units."""

from collections.abc import Sequence
from functools import lru_cache

from irsnet.common.units import from_db, ns_from_ms, ns_from_us
from irsnet.protocol.settings import AirSettings, MacSettings, RouteSettings
from irsnet.protocol.timing.frame import DOWN, UP, Frame
from irsnet.protocol.timing.links import LinkSettings, NrLinkSettings
from irsnet.protocol.timing.nr_frame import NrFrame, NrSettings
from irsnet.radio.arrays.route import Route
from irsnet.radio.theory.nr_blocks import QPSK_GAP, Carrier, resource_blocks
from irsnet.radio.theory.nr_slots import Slots
from irsnet.scenario.plugins.registry import is_auto, is_nr
from irsnet.scenario.schema.model import Group, Scenario
from irsnet.scenario.schema.nr import Nr
from irsnet.scenario.schema.protocol import Backhaul, Feedback, MessageLink
from irsnet.training.schemes.beam_grid import BeamGrid

_CONTINUOUS_PHASE_BITS = 8

# Their tables take a while to fill, so all replications share them.
_nr_frame = lru_cache(maxsize=4)(NrFrame)
beam_grid = lru_cache(maxsize=64)(BeamGrid)


def nr_settings(nr: Nr) -> NrSettings:
    delays = nr.prepare_symbols, nr.decode_symbols, nr.n1_symbols, nr.n2_symbols
    prepare, decode, n1, n2 = (symbols or 0.0 for symbols in delays)
    slots, ssb = (
        Slots(nr.numerology, nr.tdd, tuple(nr.special)),
        (round(nr.ssb_period_ms), nr.ssb_beams),
    )
    return NrSettings(slots, nr.minislot_symbols, prepare, decode, n1, n2, *ssb)


def nr_frame(scenario: Scenario) -> NrFrame | None:
    return None if scenario.nr is None else _nr_frame(nr_settings(scenario.nr))


def frame_of(scenario: Scenario) -> Frame:
    symbol_ns = ns_from_us(scenario.radio.symbol_us)
    return nr_frame(scenario) or Frame(symbol_ns, symbol_ns * (scenario.mac.slot_symbols or 0))


def surface_grid(scenario: Scenario, route: Route) -> BeamGrid | None:
    """The only beams that a route's surface can be told; None if it can be told any."""
    most = None if scenario.nr is None else scenario.nr.surface_beams
    return beam_grid(route, most) if most and route.has_surface else None


def air_settings(scenario: Scenario, routes: Sequence[Route]) -> AirSettings:
    control, training, frame = scenario.control, scenario.training, frame_of(scenario)
    uploaded = control.codebook == "uploaded"
    aps = sorted({route.cell for route in routes}, key=lambda cell: cell.number)

    def settings(route: Route) -> RouteSettings:
        bits = route.columns * route.rows * (route.hardware.phase_bits or _CONTINUOUS_PHASE_BITS)
        bits = bits if uploaded else control.index_bits
        switch_ns, grid = frame.felt_switch_ns(route.switch_ns), surface_grid(scenario, route)
        where = aps.index(route.cell), route.cell.band
        power_w = from_db(route.cell.power_dbm) / 1e3
        return RouteSettings(route.name, route.has_surface, switch_ns, bits, grid, *where, power_w)

    lasting_ms = training.phase_coherence_ms
    return AirSettings(
        frame=frame,
        routes=[settings(route) for route in routes],
        aps=[cell.name for cell in aps if scenario.aps],
        uploaded=uploaded,
        margin_ns=ns_from_us(control.margin_us),
        command_ns=frame.symbol_ns * control.symbols,
        feedback_bits=scenario.feedback.message_bits,
        value_bits=scenario.feedback.value_bits,
        report_ns=frame.symbol_ns * scenario.feedback.symbols,
        pilot_samples=training.pilot_samples,
        gain_jitter_db=training.gain_jitter_db,
        coherent=training.coherent,
        phase_coherence_ns=None if lasting_ms is None else ns_from_ms(lasting_ms),
        most_uplink_pilots=max(1, int(_samples_per_symbol(scenario, frame))),
        burst_symbols=None if is_auto(training.scheme) else training.burst_symbols,
        burst_gap_symbols=training.burst_gap_symbols,
    )


def _retries_follow_handovers(scenario: Scenario) -> bool:
    """`auto` and `nr` ignore `[routing]`, and move a failed packet by handing its user over."""
    return len(scenario.aps) > 1 and (is_auto(name := scenario.training.scheme) or is_nr(name))


def _samples_per_symbol(scenario: Scenario, frame: Frame) -> float:
    return scenario.radio.bandwidth_mhz * frame.symbol_ns / 1e3


def link_settings(scenario: Scenario, link: MessageLink) -> LinkSettings:
    latency_ns, jitter_ns = ns_from_us(link.latency_us), ns_from_us(link.jitter_us)
    frame = None if isinstance(link, Backhaul) else nr_frame(scenario)  # a wire keeps to no frame
    timeout_ns = ns_from_us(link.timeout_us or 0)
    if frame is None:
        # One more than the round trip, so that the slowest answer still counts.
        round_trip_ns = 2 * (latency_ns + jitter_ns) + 1
        timeout_ns = max(timeout_ns, round_trip_ns, frame_of(scenario).symbol_ns)
    settings = LinkSettings(
        latency_ns=latency_ns,
        jitter_ns=jitter_ns,
        ns_per_bit=1e3 / link.rate_mbps if link.rate_mbps else 0.0,
        loss=link.loss,
        timeout_ns=timeout_ns,
        retries=link.retries,
    )
    if frame is None:
        return settings
    return NrLinkSettings.of(settings, frame, uplink=isinstance(link, Feedback))


def power_ratio(scenario: Scenario, group: Group, route: Route | None = None) -> float:
    """The power of whoever sends a group's data, over that route's AP's, or `ap.power_dbm`."""
    uplink = group.traffic is not None and group.traffic.direction == "uplink"
    return uplink_ratio(scenario, group, route) if uplink else 1.0


def uplink_ratio(scenario: Scenario, group: Group, route: Route | None) -> float:
    ap_dbm = scenario.ap.power_dbm if route is None else route.cell.power_dbm
    return from_db(group.power_dbm - ap_dbm)


def carrier_of(scenario: Scenario) -> Carrier | None:
    if (nr := scenario.nr) is None or nr.mcs_table is None:
        return None
    blocks = resource_blocks(nr.numerology, scenario.radio.bandwidth_mhz)
    return Carrier(nr.mcs_table, blocks, scenario.mac.pilot_share)


def mac_settings(scenario: Scenario) -> MacSettings:
    mac, radio, frame, carrier = (
        scenario.mac,
        scenario.radio,
        frame_of(scenario),
        carrier_of(scenario),
    )
    samples = _samples_per_symbol(scenario, frame)
    return MacSettings(
        samples_per_symbol=samples,
        uses_per_symbol=samples * (1 - mac.pilot_share),
        coding_gap=from_db(radio.coding_gap_db) if carrier is None else QPSK_GAP,
        symbols=mac.symbols_per_packet or 0,
        target_bler=mac.target_bler,
        margin=from_db(mac.margin_db),
        outer_loop_step=None if mac.outer_loop_db is None else from_db(mac.outer_loop_db),
        max_symbols=min(mac.max_symbols, max(map(frame.most_symbols, (DOWN, UP)))),
        max_transmissions=mac.max_transmissions,
        chase_combining=mac.chase_combining,
        retry_other=scenario.routing.retry == "other" or _retries_follow_handovers(scenario),
        queue_packets=mac.queue_packets,
        drop_late=mac.drop_late,
        snr_filter=mac.snr_filter,
        carrier=carrier,
    )
