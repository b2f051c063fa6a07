"""What an AP knows of one user."""

from collections import deque
from collections.abc import Container, Sequence
from copy import copy
from dataclasses import dataclass, field

from irsnet.common.errors import InputError
from irsnet.common.own_code import defined_at
from irsnet.protocol.ap.offer import ChooseRoute
from irsnet.protocol.messages import Aim, Course, Packet, Spare, Transmission, checked_aim
from irsnet.protocol.settings import Flow
from irsnet.radio.arrays.codebook import Beam
from irsnet.training.schemes.beam_grid import BeamGrid


@dataclass(slots=True, eq=False)
class Station:
    number: int
    name: str
    flow: Flow
    uplink: bool
    grant_bits: int  # the largest packet that it has told of, which a configured grant must hold
    grids: Sequence[BeamGrid | None]  # by route: the only beams that its surface can be told
    routes: Container[int]  # of this AP
    power_ratio: float  # the full power of whoever sends its data, over this AP's
    serving: bool  # if not, this AP only repeats tries for it
    present: bool = False

    beam: Aim | None = None
    given: Aim | None = None  # what that is a copy of
    copies: dict[int, Aim] = field(default_factory=dict)  # its latest on each route
    course: Course | None = None  # moves that beam
    choose_route: ChooseRoute | None = None  # the oracle's choice for each try
    power: float = 1.0  # the share of that full power that the manager allows
    trained_by: int = 0  # the sweep or probe that it came from
    spares: Sequence[Spare] = ()  # the best first
    turned_ns: int = 0  # when the surface was last turned to it with no packet to send
    version: int = 0  # of the user's latest report

    snr: float | None = None  # of its data, filtered
    noise_rise: float = 1.0  # by which interference lowers that, filtered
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

    def inherit(self, other: "Station") -> None:
        """Take over from the AP that served the user so far."""
        self.serving, other.serving, self.spares = True, False, other.spares
        self.version = max(self.version, other.version)
        self.grant_bits, self.arrived_ns = other.grant_bits, other.arrived_ns
        self.sent_ns, self.failed_ns, self.failures = other.sent_ns, other.failed_ns, other.failures
        self.turns, self.misses, self.waited_ns = other.turns, other.misses, other.waited_ns

    def set_power(self, power: float) -> None:
        self.snr = self.snr and self.snr * (power / self.power)
        self.power = power

    def data_snr(self, snr: float | None) -> float | None:
        """That of its data, on a beam that has this SNR at the AP's full power."""
        return snr and snr * self.power_ratio * self.power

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

    def peek(self, t_ns: int) -> Aim | None:
        """As `beam_at`, but the station stays as it is. Built-in courses keep state, so a copy
        is asked."""
        if self.course is None:
            return self.beam
        return self._showable(checked_aim(copy(self.course)(t_ns), self.course))

    def _showable(self, beam: Aim) -> Aim:
        grid = self.grids[beam.route]
        return grid.nearest(beam) if grid is not None and isinstance(beam, Beam) else beam

    def follow(self, aim: Aim | Course | None, now_ns: int) -> None:
        self.course = aim if callable(aim) else None
        self.take(checked_aim(aim(now_ns), aim) if callable(aim) else aim)

    def take(self, given: Aim | None) -> None:
        if given is not None and given.route not in self.routes:
            raise InputError(
                f"{defined_at(self.course)}: it gave beams of two APs. Hand a user over to another "
                "AP with ap.steer."
            )
        self.given, self.beam = given, None if given is None else self.own(given)

    def own(self, beam: Aim) -> Aim:
        """A surface turns whenever a beam is not the very object that it shows. So a user keeps
        its object for as long as the beam stays equal, and shares it with nobody."""
        beam = self._showable(beam)
        if beam != self.copies.get(beam.route):
            self.copies[beam.route] = copy(beam)
        return self.copies[beam.route]
