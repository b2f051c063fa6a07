"""What the nodes send each other. All are immutable, and name users and routes by number.

The frequent ones are `Struct`s, which are several times quicker to make than named tuples.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from msgspec import Struct

from irsnet.common.arrays import Complexes, Floats
from irsnet.radio.arrays.codebook import Beam, Pattern


@dataclass(frozen=True, slots=True)
class Perfect:
    """The oracle's beam, which aims along that user's strongest rays at each instant."""

    user: int
    route: int


Aim = Beam | Perfect


# Data


class Packet(Struct, frozen=True):
    id: int
    user: int
    arrival_ns: int
    deadline_ns: int
    end_by_ns: int  # a try that ends later is not decoded by the deadline
    bits: int
    tries: int = 0  # so far
    held_symbols: int = 0  # the length of a failed copy that the receiver is known to hold
    route: int = -1  # of the last try


class Transmission(Struct, frozen=True):
    """A piece of air for one user's data, in either direction."""

    user: int
    packet: Packet
    beam: Aim
    start_ns: int
    end_ns: int
    symbols: int
    wanted_symbols: int  # more than `symbols` if a deadline cut it short
    version: int  # of the user's latest report that the AP had
    follows_ns: int  # the start of the user's previous transmission


# Stands in the transmission of a configured grant, which the user fills as it likes.
ANY_PACKET = Packet(-1, -1, 0, 0, 0, 0)


class Reception(Struct, frozen=True):
    """What a receiver made of a transmission that it noticed. A user sends it on as its answer."""

    user: int
    transmission: Transmission
    snr: float
    decoded: bool


class Outcome(Struct, frozen=True):
    """The AP tells a user of a transmission that the user could not judge for itself."""

    user: int
    transmission: Transmission
    snr: float
    decoded: bool


class AirRequest(Struct, frozen=True):
    """A user asks for air for an uplink packet."""

    user: int
    packet: Packet


class Grant(Struct, frozen=True):
    """The AP gives a user air, for one packet or for any of up to `bits`."""

    user: int
    packet: Packet
    start_ns: int
    symbols: int
    bits: int


class Hold(Struct, frozen=True):
    """The configured grant that is due then will not take place."""

    user: int
    due_ns: int


class Shift(Struct, frozen=True):
    """The configured grant that is due then starts later, as others' come first."""

    user: int
    due_ns: int
    start_ns: int


# Training


class Heard(NamedTuple):
    """What one user measured of each symbol, in units of the noise."""

    powers: Floats
    samples: Complexes | None  # only with coherent pilots


# Runs at the users. It takes powers as (users, symbols), and gives what each one reports.
ReduceAll = Callable[[Floats], Sequence[Any]]


class Showing(Struct, frozen=True, eq=False):
    """Beams that the AP shows to some users, a symbol each."""

    number: int  # of its sweep, or else its own
    route: int
    users: tuple[int, ...]
    beams: Pattern | Sequence[Beam]
    in_sweep: bool
    reduce: Callable[[Heard], Any] | None
    reduce_all: ReduceAll | None
    level: int | None  # in a search by levels, users keep the powers of the earlier ones
    final: bool  # whether users take it as a new beam, and start their triggers afresh
    since_ns: int | None  # when that beam starts to age; None for the middle of the symbols
    candidates: Callable[[Floats], list[list[int]]] | None  # for the trace
    in_ssb: bool = False  # whether each beam takes a block of the frame's SSB bursts


class Burst(Struct, frozen=True, eq=False, dict=True):
    """Some symbols of a showing, in one piece of air. Each follows a switch."""

    showing: Showing
    symbols: range
    start_ns: int  # of its air
    first_ns: int  # the start of its first symbol
    end_ns: int

    @cached_property
    def last(self) -> Beam:
        return self.showing.beams[self.symbols[-1]]


class Measurement(Struct, frozen=True):
    """What the users of a showing have heard, as (users, symbols) in units of the noise."""

    showing: Showing
    start_ns: int
    end_ns: int
    powers: Floats
    samples: Complexes | None


class Choice(NamedTuple):
    """A beam that a user has worked out from its powers."""

    beam: Beam
    snr: float = 0.0  # expected on that beam
    aligned_snr: float = 0.0  # expected on a perfect one
    lost: bool = False  # whether the user doubts it
    hidden: float = 0.0  # the direction that fits best on an axis that is not trained
    stray: bool = False  # whether other routes are loud enough to blur tracking probes


class Report(NamedTuple):
    """A user's answer to a showing."""

    user: int
    showing: Showing
    powers: Floats | None  # unless they were reduced
    samples: Complexes | None  # the same, and only with coherent pilots
    value: Any  # what they were reduced to
    measured_ns: int
    speed_mps: float
    version: int  # counts the user's new beams, as reports can overtake each other


class TrainingRequest(NamedTuple):
    user: int
    reason: str
    sweep: int  # the last one that it heard on that route, to expose a crossing
    served: bool  # whether any data has got through since it last trained
    route: int


class SpeedNotice(NamedTuple):
    user: int
    version: int
    speed_mps: float


# Both

Setting = Aim | Burst


class Command(Struct, frozen=True):
    """Tells a controller when to switch, and to what."""

    user: int  # whose sake it is for; -1 for several
    packet: Packet | None
    steps: Sequence[tuple[int, Setting]]


class Silence(Struct, frozen=True):
    """The time for something that the AP expected has passed.

    It stands for the AP's own timer. The medium raises it, which saves an event for each packet.
    """

    user: int
    expected: Transmission | Showing


Message = (
    Reception
    | Outcome
    | AirRequest
    | Grant
    | Hold
    | Report
    | TrainingRequest
    | SpeedNotice
    | Command
    | Silence
)
