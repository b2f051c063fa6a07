"""The protocol's parameters, in the clock's units. Their defaults live in the scenario model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from irsnet.common.units import NEVER_NS
from irsnet.protocol.timing.frame import UP, Frame
from irsnet.protocol.timing.nr_frame import NrFrame
from irsnet.protocol.triggers import Trigger
from irsnet.radio.arrays.codebook import Beam
from irsnet.radio.theory.blocks import Code
from irsnet.radio.theory.nr_blocks import Carrier
from irsnet.training.schemes.beam_grid import BeamGrid

Access = Literal["downlink", "request", "grant", "contention"]

PAUSE_NS = 1_000_000  # before something that got no answer at all is tried afresh


@dataclass(frozen=True, slots=True)
class RouteSettings:
    """A way from an AP to the users: by one surface, or direct."""

    name: str
    surface: bool
    switch_ns: int
    codeword_bits: int  # what a command spends on one codeword
    grid: BeamGrid | None = None  # the only beams that its surface can be told
    ap: int = 0
    band: int = 0
    power_w: float = 0.0  # of its AP


@dataclass(frozen=True, slots=True)
class AirSettings:
    frame: Frame
    routes: Sequence[RouteSettings]
    aps: Sequence[str]  # their names; none for a lone AP that has no name
    uploaded: bool  # whether a sweep's command carries all its codewords, or one index
    margin_ns: int  # how much earlier than needed a data command is sent
    command_ns: int  # air that a command takes
    feedback_bits: int
    value_bits: int  # what a report spends on each number after its second
    report_ns: int  # air that a report of `feedback_bits` takes
    pilot_samples: int
    gain_jitter_db: float
    coherent: bool
    phase_coherence_ns: int | None  # None: each report has a new phase. NEVER_NS: it never changes
    most_uplink_pilots: int  # the users whose pilots one symbol can tell apart
    burst_symbols: int | None
    burst_gap_symbols: int

    @property
    def symbol_ns(self) -> int:
        return self.frame.symbol_ns

    @property
    def slot_ns(self) -> int:
        """From one time at which a transmission may start to the next; 0 for any time."""
        return self.frame.slot_ns

    @property
    def nr(self) -> NrFrame | None:
        return self.frame if isinstance(self.frame, NrFrame) else None

    def shares_band(self, route: int) -> bool:
        """Whether another AP is on that route's band."""
        ours = self.routes[route]
        return any(other.band == ours.band and other.ap != ours.ap for other in self.routes)

    def grant_start_ns(self, due_ns: int, symbols: int) -> int:
        """When a configured grant starts. A packet that arrives as it is due is ready by then."""
        return self.frame.places(UP, symbols).first(due_ns + self.frame.prepare_ns)[0]


@dataclass(frozen=True, slots=True)
class MacSettings:
    samples_per_symbol: float
    uses_per_symbol: float  # those that pilots leave for data
    coding_gap: float
    symbols: int
    target_bler: float | None  # replaces `symbols`
    margin: float
    outer_loop_step: float | None
    max_symbols: int
    max_transmissions: int
    chase_combining: bool
    retry_other: bool  # whether a retransmission avoids the route of the last try, or keeps to it
    queue_packets: int
    drop_late: bool
    snr_filter: float
    carrier: Carrier | None = None  # NR's blocks, in place of one code for any size

    def code(self, symbols: int, bits: int) -> Code:
        if self.carrier is not None:
            return self.carrier.code(symbols, bits)
        return Code(symbols * self.uses_per_symbol, bits, self.coding_gap)

    def most_symbols(self, deadline_ns: int, symbol_ns: int) -> int:
        """The longest that a transmission can be."""
        return self.symbols or min(self.max_symbols, deadline_ns // symbol_ns)


@dataclass(frozen=True, slots=True)
class ContentionSettings:
    period_ns: int
    slots: int  # in each period
    symbols: int  # in each slot
    copies: int
    cancel: bool
    backoff_periods: int
    beams: Sequence[Beam]  # that the slots take turns through, of all APs


@dataclass(frozen=True, slots=True)
class WatchSettings:
    """When users speak up of their own accord."""

    triggers: Sequence[Callable[[], Trigger]]
    failures: int | None  # in a row, like NR's beam failure detection
    moved_m: float | None
    speed: bool  # whether they say so when they get faster

    @property
    def judges(self) -> bool:
        """Whether the outcome of a transmission can make them."""
        return bool(self.triggers or self.failures)


@dataclass(frozen=True, slots=True)
class PositioningSettings:
    error_m: float
    period_ns: int
    latency_ns: int


@dataclass(frozen=True)
class Flow:
    """What the AP and a user have agreed about its traffic."""

    bits: int
    deadline_ns: int  # NEVER_NS: none
    saturated: bool
    access: Access
    grant_period_ns: int
    grant_offset_ns: int
    uplink_ratios: Sequence[float]  # by route: the user's power over that of the route's AP
    interval_ns: int = NEVER_NS  # the mean time between packets. NEVER_NS: there are none
    periodic: bool = False

    @cached_property
    def power_ratios(self) -> Sequence[float]:
        """By route: the full power of whoever sends the data, over that of the route's AP."""
        return [1.0] * len(self.uplink_ratios) if self.access == "downlink" else self.uplink_ratios

    def grant_due_ns(self, from_ns: int) -> int:
        """The first configured grant at or after that time."""
        first_ns = max(from_ns, self.grant_offset_ns)
        return first_ns + (self.grant_offset_ns - first_ns) % self.grant_period_ns
