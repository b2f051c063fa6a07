"""Builds the shared slots of `[contention]`, and checks that they fit."""

import math

from irsnet.common import limits
from irsnet.common.errors import InputError
from irsnet.common.units import ns_from_ms
from irsnet.protocol.settings import ContentionSettings
from irsnet.protocol.timing.frame import UP
from irsnet.radio.arrays.codebook import Beam
from irsnet.radio.arrays.route import Route
from irsnet.radio.channel.site import Site
from irsnet.scenario.build import timing
from irsnet.scenario.build.installed_beam import installed_direction
from irsnet.scenario.schema.model import Scenario
from irsnet.scenario.schema.protocol import Contention


def contenders(scenario: Scenario) -> list[str]:
    """The groups whose traffic takes shared slots."""
    groups = scenario.users.items()
    return [n for n, g in groups if g.traffic and g.traffic.access == "contention" and g.count != 0]


def settings(scenario: Scenario, site: Site) -> ContentionSettings | None:
    if (table := scenario.contention) is None or not contenders(scenario):
        return None
    return ContentionSettings(
        period_ns=ns_from_ms(table.period_ms),
        slots=table.slots,
        symbols=_symbols(scenario, table),
        copies=table.copies,
        cancel=table.cancel,
        backoff_periods=table.backoff_periods,
        beams=[beam for route in site.routes for beam in _cover(scenario, table, site, route)],
    )


def _symbols(scenario: Scenario, table: Contention) -> int:
    if (symbols := table.symbols or scenario.mac.symbols_per_packet) is None:
        raise InputError(
            "contention.symbols: mac.target_bler adapts each try's length, but a shared slot has "
            "one length for all. Give it."
        )
    return symbols


def _most_beams(table: Contention, route: Route) -> int:
    axes = (route.axes[name].elements for name in route.trained if name != "ap")
    return table.beams or math.prod(axes)


def _cover(scenario: Scenario, table: Contention, site: Site, route: Route) -> list[Beam]:
    """Beams that between them cover all directions in which a user can stand."""
    grid = timing.surface_grid(scenario, route) or timing.beam_grid(
        route, _most_beams(table, route)
    )
    installed = route.has_surface and "ap" in route.trained
    return grid.beams(installed_direction(site, route) if installed else None)


def check(scenario: Scenario, site: Site) -> None:
    if not (groups := contenders(scenario)):
        return
    if (table := scenario.contention) is None:
        raise InputError(
            f"users.{groups[0]}.traffic.access: 'contention' needs shared slots. Add [contention] "
            "with period_ms and slots."
        )
    if scenario.rare.enabled:
        raise InputError(
            "rare.enabled: it cannot make collisions likelier, and under contention they are what "
            "misses. Make a plain run."
        )
    for route in site.routes:
        if _most_beams(table, route) * route.columns * route.rows > limits.MATRIX_ENTRIES:
            raise InputError(
                f"contention.beams: beams × elements is over the limit of "
                f"{limits.MATRIX_ENTRIES:,}. Set fewer."
            )
    frame, symbols = timing.frame_of(scenario), _symbols(scenario, table)
    if symbols > frame.most_symbols(UP):
        raise InputError(
            f"contention.symbols: this frame has at most {frame.most_symbols(UP)} uplink symbols "
            f"in a row. Lower it from {symbols}."
        )
    turning = (r for r in site.routes if len(_cover(scenario, table, site, r)) > 1)
    switch_ns = max((frame.felt_switch_ns(route.switch_ns) for route in turning), default=0)
    places, period_ns, end_ns = frame.places(UP, symbols), ns_from_ms(table.period_ms), 0
    for fitting in range(table.slots):
        if (end_ns := places.first(end_ns + switch_ns)[1]) > period_ns:
            switches = ", each after a switch," * (switch_ns > 0)
            raise InputError(
                f"contention.slots: {table.slots} slots of {symbols} symbol{'s' * (symbols > 1)}"
                f"{switches} do not fit a period of {table.period_ms:g} ms, which holds {fitting}. "
                "Lower it, or raise contention.period_ms."
            )
