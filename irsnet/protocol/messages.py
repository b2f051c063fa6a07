"""What the nodes send each other. All are immutable, and name users and routes by number.

The frequent ones are `Struct`s, which are several times quicker to make than named tuples.
"""

from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from msgspec import Struct

from irsnet.common.arrays import Complexes, Floats
from irsnet.common.errors import InputError
from irsnet.common.own_code import defined_at
from irsnet.radio.arrays.codebook import Beam, Pattern


@dataclass(frozen=True, slots=True)
class Perfect:
    """The oracle's beam, which aims along that user's strongest rays at each instant."""

    user: int
    route: int


Aim = Beam | Perfect
Course = Callable[[int], Aim]  # a beam for each time, in nanoseconds


def checked_aim(aim: object, course: Course | None = None) -> Aim:
    if not isinstance(aim, Beam | Perfect):
        what = f"{defined_at(course)}: it gave" if course else "it takes a beam, not"
        raise InputError(f"{what} {type(aim).__name__}. Make a beam with route.beam or .codeword.")
    return aim


class Spare(NamedTuple):
    """A beam on a route that the user is not on, for retransmissions."""

    beam: Aim | Course
    snr: float | None = None
    source: int = 0

    def at(self, t_ns: int) -> Aim:
        return checked_aim(self.beam(t_ns), self.beam) if callable(self.beam) else self.beam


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
    power: float = 1.0  # as a share of its sender's full power


# Stands in the transmission of a configured grant, which the user fills as it likes.
ANY_PACKET = Packet(-1, -1, 0, 0, 0, 0)


class Reception(Struct, frozen=True):
    """What a receiver made of a transmission that it noticed. A user sends it on as its answer."""

    user: int
    transmission: Transmission
    snr: float
    decoded: bool
    noise_rise: float = 1.0  # its SNR over its SINR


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


class Slot(Struct, frozen=True, eq=False):
    """A piece of air in which the AP listens to whoever sends."""

    beam: Beam
    turn: int  # that beam's place among all that the slots take turns through
    start_ns: int
    end_ns: int


class OpenSlots(Struct, frozen=True):
    """The slots of a period, each with how well the user hears it beside the best of those."""

    user: int
    start_ns: int
    heard: Sequence[tuple[Slot, float]]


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
    uplink: bool = False  # whether the users send the pilots, and the AP listens through the beams


class PilotGrant(Struct, frozen=True):
    """The AP tells a user to send the pilots of an uplink showing."""

    user: int
    showing: Showing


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
    """What was heard of a showing, as (users, symbols) in units of the noise."""

    showing: Showing
    start_ns: int
    end_ns: int
    powers: Floats
    samples: Complexes | None
    senders: Container[int] = ()  # the users who sent their uplink pilots


class Choice(NamedTuple):
    """A beam that a user has worked out from its powers."""

    beam: Beam
    snr: float = 0.0  # expected on that beam
    aligned_snr: float = 0.0  # expected on a perfect one
    lost: bool = False  # whether the user doubts it
    hidden: float = 0.0  # the direction that fits best on an axis that is not trained
    stray: bool = False  # whether other routes are loud enough to blur tracking probes


class Report(NamedTuple):
    """A user's answer to a showing, or what the AP has heard of that user's uplink pilots."""

    user: int
    showing: Showing
    powers: Floats | None  # unless they were reduced
    samples: Complexes | None  # the same, and only with coherent pilots
    value: Any  # what they were reduced to
    measured_ns: int
    speed_mps: float  # NaN for uplink pilots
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


# Between the manager and the APs. Orders are numbered, as they can overtake each other.


class Steering(Struct, frozen=True):
    """That AP shall serve the user, on that beam."""

    user: int
    number: int
    ap: int
    aim: Aim | Course | None
    snr: float | None
    trained_by: int
    reason: str
    as_chosen: bool  # whether the statistics take it for the user's choice
    power: float  # of its data, as a share of the sender's full power


class Spares(Struct, frozen=True):
    user: int
    number: int
    spares: Sequence[Spare]


class ProbeOrder(Struct, frozen=True):
    user: int  # always -1
    showing: Showing


class SlotBeams(Struct, frozen=True):
    user: int  # always -1
    number: int
    ap: int
    beams: Sequence[Beam]


class FailedTry(Struct, frozen=True):
    user: int
    route: int
    in_a_row: int
    interfered: bool  # whether its receiver says that the signal alone would have done


class Retry(Struct, frozen=True):
    """A packet goes to the manager, and on to the AP that shall try it next."""

    user: int
    packet: Packet
    ap: int = -1
    spare: Spare | None = None
    power: float = 1.0


# All

Setting = Aim | Burst


class Command(Struct, frozen=True):
    """Tells a controller when to switch, and to what."""

    user: int  # whose sake it is for; -1 for several
    packet: Packet | None
    steps: Sequence[tuple[int, Setting]]


class Silence(Struct, frozen=True):
    """The time for something that a node expected has passed.

    It stands for that node's own timer. The medium raises it, which saves an event for each packet.
    """

    user: int
    expected: Transmission | Showing | Packet


Message = (
    Reception
    | Outcome
    | AirRequest
    | Grant
    | Hold
    | PilotGrant
    | Report
    | TrainingRequest
    | SpeedNotice
    | Steering
    | Spares
    | ProbeOrder
    | SlotBeams
    | FailedTry
    | Retry
    | Command
    | Silence
)
