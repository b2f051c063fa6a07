"""The parameters of NR's beam management."""

from collections.abc import Sequence
from dataclasses import dataclass

from irsnet.protocol.timing.nr_frame import NrFrame
from irsnet.training.schemes.beam_grid import BeamGrid


@dataclass(frozen=True, slots=True)
class RouteBeams:
    """On a surface that holds only so many beams, the two grids are one."""

    wide: BeamGrid  # for SSB blocks
    narrow: BeamGrid  # for CSI-RS and data
    ap_direction: float | None  # of the AP's installed beam toward the surface
    blocks: int  # its share of each SSB burst


@dataclass(frozen=True, slots=True)
class BeamSettings:
    frame: NrFrame
    routes: Sequence[RouteBeams]
    csi_period_ns: int
    beam_delay_ns: int
    failure_count: int
    least_snr: float  # below it, the control channel fails
