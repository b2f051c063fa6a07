"""What the AP knows of one user."""

from collections import deque
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, field
from typing import NamedTuple

from irsnet.common.errors import InputError
from irsnet.common.own_code import defined_at
from irsnet.protocol.ap.offer import ChooseRoute
from irsnet.protocol.messages import Aim, Packet, Perfect, Transmission
from irsnet.protocol.settings import Flow
from irsnet.radio.arrays.codebook import Beam
from irsnet.training.schemes.beam_grid import BeamGrid

Course = Callable[[int], Aim]  # a beam for each time, in nanoseconds

NO_REPORT = -1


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


@dataclass(slots=True, eq=False)
class Station:
    number: int
    name: str
    flow: Flow
    uplink: bool
    grant_bits: int  # the largest packet that it has told of, which a configured grant must hold
    grids: Sequence[BeamGrid | None]  # by route: the only beams that its surface can be told
    present: bool = False

    beam: Aim | None = None
    given: Aim | None = None  # what that is a copy of
    copies: dict[int, Aim] = field(default_factory=dict)  # its latest on each route
    course: Course | None = None  # moves that beam
    choose_route: ChooseRoute | None = None  # the oracle's choice for each try
    trained_by: int = 0  # the sweep or probe that it came from
    spares: Sequence[Spare] = ()  # the best first
    turned_ns: int = 0  # when the surface was last turned to it with no packet to send
    version: int = 0  # of the user's latest report
    reported_on: int = NO_REPORT  # the sweep or probe of that report

    snr: float | None = None  # of its data, filtered
    margin: float = 1.0  # what the outer loop has added
    silences: int = 0  # transmissions in a row that brought no answer
    arrived_ns: int = 0  # when the packet came that it last had air for
    sent_ns: int = -1  # the start of its last transmission
    failed_ns: int = -1  # and of the last that failed
    failures: int = 0  # in a row
    drops: int = 0  # packets dropped for lack of time since it was last served

    queue: deque[Packet] = field(default_factory=deque)
    entry: int = 0  # which entry in the scheduler's heap is this user's; 0 for none
    place: tuple[float, ...] | None = None  # among equal ranks, kept until it is served
    turns: int = 0  # packets and grants that were due
    misses: int = 0  # of those, the ones that got no air in time
    waited_ns: int = 0

    def count(self, waited_ns: int, missed: bool) -> None:
        self.turns += 1
        self.misses += missed
        self.waited_ns += waited_ns

    def count_failure(self, sent: Transmission) -> int:
        """How many tries in a row have now failed."""
        self.failures = 1 + self.failures * (sent.follows_ns == self.failed_ns)
        self.failed_ns = sent.start_ns
        return self.failures

    def hardship(self) -> tuple[float, float]:
        """Least for the user who has fared worst. Of those who come at once, that one goes first.

        Any fixed order would make the same user late each time that their packets fall together.
        """
        turns = self.turns or 1
        return -self.misses / turns, -self.waited_ns / turns

    def beam_at(self, t_ns: int) -> Aim:
        if self.course is not None and (given := self.course(t_ns)) is not self.given:
            self.take(checked_aim(given, self.course))
        assert self.beam is not None
        return self.beam

    def take(self, given: Aim | None) -> None:
        self.given, self.beam = given, None if given is None else self.own(given)

    def own(self, beam: Aim) -> Aim:
        """A surface turns whenever a beam is not the very object that it shows. So a user keeps
        its object for as long as the beam stays equal, and shares it with nobody."""
        if (grid := self.grids[beam.route]) is not None and isinstance(beam, Beam):
            beam = grid.nearest(beam)
        if beam != self.copies.get(beam.route):
            self.copies[beam.route] = copy(beam)
        return self.copies[beam.route]
