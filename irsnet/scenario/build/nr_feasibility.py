"""What an NR frame cannot carry."""

from collections.abc import Iterator

from irsnet.common import limits
from irsnet.common.errors import InputError
from irsnet.protocol.timing.frame import DOWN, UP
from irsnet.protocol.timing.nr_frame import NrFrame
from irsnet.radio.channel.site import Site
from irsnet.radio.theory.nr_blocks import MCS_TABLES
from irsnet.radio.theory.nr_slots import DOWNLINK, UPLINK
from irsnet.scenario.build import timing
from irsnet.scenario.schema.model import Scenario
from irsnet.scenario.schema.nr import Nr
from irsnet.scenario.schema.traffic import Traffic

_NAMES = {DOWN: "downlink", UP: "uplink"}


def check(scenario: Scenario, site: Site) -> None:
    if (nr := scenario.nr) is None:
        return
    if timing.nr_settings(nr).period_symbols > limits.FRAME_SYMBOLS:
        raise InputError(
            f"nr.tdd: a pattern of {len(nr.tdd)} slots takes too long to fall in step with the SSB "
            "bursts. Choose one whose length divides nr.ssb_period_ms."
        )
    frame = timing.nr_frame(scenario)
    assert frame is not None
    for uplink, user in _directions_needed(scenario):
        if not frame.most_symbols(uplink):
            raise InputError(_lacks(nr, frame, uplink, user))
    _check_lengths(scenario, frame)
    _check_blocks(scenario, frame)
    _check_grids(scenario, site)


def _traffic(scenario: Scenario) -> dict[str, Traffic]:
    groups = scenario.users.items()
    return {name: group.traffic for name, group in groups if group.traffic and group.count != 0}


def _directions_needed(scenario: Scenario) -> Iterator[tuple[bool, str]]:
    """Each with what needs it."""
    for name, traffic in _traffic(scenario).items():
        yield traffic.direction == "uplink", f"the traffic of users.{name}"
    yield DOWN, "grants, commands and training"
    if scenario.training.scheme != "oracle":
        yield UP, "beam reports"
    if scenario.mac.max_transmissions > 1 or scenario.mac.target_bler or scenario.control.loss:
        yield UP, "acknowledgements"


def _lacks(nr: Nr, frame: NrFrame, uplink: bool, user: str) -> str:
    name, letter = _NAMES[uplink], UPLINK if uplink else DOWNLINK
    if letter not in frame.slots.directions:
        special = f", with nr.special = {nr.special}," * ("S" in nr.tdd)
        return f"nr.tdd: '{nr.tdd}'{special} has no {name} symbol for {user}. Add a slot {letter}."
    if frame.without_ssb.most_symbols(uplink):
        return f"nr.ssb_beams: the SSB bursts leave no {name} symbol for {user}. Lower it."
    return (
        f"nr.minislot_symbols: no {name} symbol of nr.tdd = '{nr.tdd}' is a multiple of "
        f"{nr.minislot_symbols} into its slot, which leaves none for {user}. Lower it."
    )


def _check_lengths(scenario: Scenario, frame: NrFrame) -> None:
    symbols = scenario.mac.symbols_per_packet or 1
    lengths = [("control.symbols", DOWN, scenario.control.symbols)]
    lengths += [
        ("mac.symbols_per_packet", traffic.direction == "uplink", symbols)
        for traffic in _traffic(scenario).values()
    ]
    for key, uplink, symbols in lengths:
        if symbols > (most := frame.most_symbols(uplink)):
            raise InputError(
                f"{key}: a transmission crosses no slot, and this frame has at most {most} "
                f"{_NAMES[uplink]} symbols in a row. Lower it from {symbols}."
            )
    if scenario.radio.bandwidth_mhz * frame.symbol_ns < 1e3:
        raise InputError("radio.bandwidth_mhz: that is below one channel use a symbol. Raise it.")


def _check_blocks(scenario: Scenario, frame: NrFrame) -> None:
    if (carrier := timing.carrier_of(scenario)) is None:
        return
    if not carrier.resource_blocks:
        raise InputError(
            "radio.bandwidth_mhz: that holds no resource block, which nr.mcs_table needs. Raise it."
        )
    mac, highest = scenario.mac, len(MCS_TABLES[carrier.mcs_table]) - 1
    for name, traffic in _traffic(scenario).items():
        longest = min(mac.max_symbols, frame.most_symbols(traffic.direction == "uplink"))
        symbols = mac.symbols_per_packet or longest
        if 8 * traffic.bytes > (bits := carrier.block_bits(highest, symbols)):
            raise InputError(
                f"users.{name}.traffic.bytes: a packet is one block, and the largest of "
                f"nr.mcs_table holds {bits // 8:,} bytes in {symbols} symbol{'s' * (symbols > 1)}. "
                "Lower it, or give it more symbols or bandwidth."
            )


def _check_grids(scenario: Scenario, site: Site) -> None:
    for route in site.routes:
        if (grid := timing.surface_grid(scenario, route)) is None:
            continue
        if not grid.axes:
            raise InputError(
                f"nr.surface_beams: every axis of '{route.name}' is aligned for free, so it has no "
                "beams to count. List one in training.axes."
            )
        if len(grid.cells) * route.columns * route.rows > limits.MATRIX_ENTRIES:
            raise InputError(
                f"nr.surface_beams: beams × elements is over the limit of "
                f"{limits.MATRIX_ENTRIES:,}. Lower it."
            )
