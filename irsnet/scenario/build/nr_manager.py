"""Builds NR's beam management, and checks that it can work."""

from functools import partial

from irsnet.common import limits
from irsnet.common.errors import InputError
from irsnet.common.units import NEVER_NS, ns_from_ms
from irsnet.protocol.managers.nr.manager import nr_manager
from irsnet.protocol.managers.nr.settings import BeamSettings, RouteBeams
from irsnet.protocol.network import Manager
from irsnet.protocol.timing.nr_frame import SSB_SWITCH_SYMBOLS
from irsnet.radio.arrays.route import Route
from irsnet.radio.channel.site import Site
from irsnet.radio.theory.nr_blocks import ldpc
from irsnet.scenario.build import timing
from irsnet.scenario.build.installed_beam import installed_direction
from irsnet.scenario.build.routes import surface_key
from irsnet.scenario.schema.model import Scenario

# A beam has failed once a control message would be lost one time in ten: here 40 bits and a CRC of
# 24, in QPSK on the 432 resource elements of eight control channel elements.
_CONTROL_MESSAGE, _CONTROL_ERROR = ldpc(order=2, uses=432, bits=48), 0.1


def check(scenario: Scenario, site: Site) -> None:
    if (frame := timing.nr_frame(scenario)) is None:
        raise InputError(
            "training.scheme: 'nr' needs NR's frame. Add the table [nr], as with "
            "--set nr.numerology=3."
        )
    if any(frame.ssb_count < _on_its_band(site, route) for route in site.routes):
        raise InputError(
            f"nr.ssb_beams: the scheme 'nr' needs an SSB block for each route of a band, and a "
            f"burst has {frame.ssb_count} in the downlink of nr.tdd. Raise it, or change that."
        )
    most_ns = frame.slots.duration_ns(SSB_SWITCH_SYMBOLS)
    for route in site.routes:
        if route.switch_ns > most_ns:
            raise InputError(
                f"{surface_key(scenario, route.name)}.switch_us: the scheme 'nr' turns a surface "
                f"within an SSB block, which leaves it {most_ns / 1e3:.1f} µs. Lower it, or choose "
                "another training.scheme."
            )
        if frame.ssb_count * route.columns * route.rows > limits.MATRIX_ENTRIES:
            raise InputError(
                f"nr.ssb_beams: beams × elements is over the limit of {limits.MATRIX_ENTRIES:,}. "
                "Lower it."
            )


def _on_its_band(site: Site, route: Route) -> int:
    """How many routes share a burst with that one, itself included."""
    return sum(other.cell.band == route.cell.band for other in site.routes)


def build(scenario: Scenario, site: Site) -> Manager:
    nr, frame = scenario.nr, timing.nr_frame(scenario)
    assert nr is not None
    assert frame is not None

    def beams(route: Route) -> RouteBeams:
        held = timing.surface_grid(scenario, route)
        blocks = frame.ssb_count // _on_its_band(site, route)
        wide = held or timing.beam_grid(route, blocks)
        narrow = held or timing.beam_grid(route, NEVER_NS)
        installed = route.has_surface and "ap" in route.trained
        return RouteBeams(
            wide, narrow, installed_direction(site, route) if installed else None, blocks
        )

    settings = BeamSettings(
        frame=frame,
        routes=[beams(route) for route in site.routes],
        csi_period_ns=ns_from_ms(nr.csi_period_ms),
        beam_delay_ns=ns_from_ms(nr.beam_delay_ms),
        failure_count=nr.failure_count,
        least_snr=_CONTROL_MESSAGE.needed_snr(_CONTROL_ERROR),
    )
    return partial(nr_manager, settings)
