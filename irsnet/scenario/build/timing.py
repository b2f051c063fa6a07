"""Converts a scenario's tables of the air, the links and the MAC to the clock's units."""

from collections.abc import Sequence

from irsnet.common.units import from_db, ns_from_us
from irsnet.protocol.settings import AirSettings, LinkSettings, MacSettings, RouteSettings
from irsnet.radio.arrays.route import Route
from irsnet.scenario.schema.model import Group, Scenario
from irsnet.scenario.schema.protocol import MessageLink

_CONTINUOUS_PHASE_BITS = 8


def air_settings(scenario: Scenario, routes: Sequence[Route]) -> AirSettings:
    control, training = scenario.control, scenario.training
    symbol_ns = ns_from_us(scenario.radio.symbol_us)
    uploaded = control.codebook == "uploaded"

    def settings(route: Route) -> RouteSettings:
        bits = route.columns * route.rows * (route.hardware.phase_bits or _CONTINUOUS_PHASE_BITS)
        bits = bits if uploaded else control.index_bits
        return RouteSettings(route.name, route.has_surface, route.switch_ns, bits)

    return AirSettings(
        symbol_ns=symbol_ns,
        slot_ns=symbol_ns * (scenario.mac.slot_symbols or 0),
        routes=[settings(route) for route in routes],
        uploaded=uploaded,
        margin_ns=ns_from_us(control.margin_us),
        command_ns=symbol_ns * control.symbols,
        feedback_bits=scenario.feedback.message_bits,
        value_bits=scenario.feedback.value_bits,
        report_ns=symbol_ns * scenario.feedback.symbols,
        pilot_samples=training.pilot_samples,
        gain_jitter_db=training.gain_jitter_db,
        coherent=training.coherent,
        burst_symbols=training.burst_symbols,
        burst_gap_symbols=training.burst_gap_symbols,
    )


def link_settings(scenario: Scenario, link: MessageLink) -> LinkSettings:
    latency_ns, jitter_ns = ns_from_us(link.latency_us), ns_from_us(link.jitter_us)
    # One more than the round trip, so that the slowest answer still counts.
    least_ns = max(2 * (latency_ns + jitter_ns) + 1, ns_from_us(scenario.radio.symbol_us))
    return LinkSettings(
        latency_ns=latency_ns,
        jitter_ns=jitter_ns,
        ns_per_bit=1e3 / link.rate_mbps if link.rate_mbps else 0.0,
        loss=link.loss,
        timeout_ns=max(least_ns, ns_from_us(link.timeout_us or 0)),
        retries=link.retries,
    )


def power_ratio(scenario: Scenario, group: Group) -> float:
    """The power of whoever sends a group's data, over the AP's."""
    uplink = group.traffic is not None and group.traffic.direction == "uplink"
    return from_db(group.power_dbm - scenario.ap.power_dbm) if uplink else 1.0


def mac_settings(scenario: Scenario) -> MacSettings:
    mac, radio = scenario.mac, scenario.radio
    samples = radio.bandwidth_mhz * ns_from_us(radio.symbol_us) / 1e3
    return MacSettings(
        samples_per_symbol=samples,
        uses_per_symbol=samples * (1 - mac.pilot_share),
        coding_gap=from_db(radio.coding_gap_db),
        symbols=mac.symbols_per_packet or 0,
        target_bler=mac.target_bler,
        margin=from_db(mac.margin_db),
        outer_loop_step=None if mac.outer_loop_db is None else from_db(mac.outer_loop_db),
        max_symbols=mac.max_symbols,
        max_transmissions=mac.max_transmissions,
        chase_combining=mac.chase_combining,
        retry_other=scenario.routing.retry == "other",
        queue_packets=mac.queue_packets,
        drop_late=mac.drop_late,
        snr_filter=mac.snr_filter,
    )
