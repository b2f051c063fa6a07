"""All that a node is handed of the world outside it. A listener is told, and never answers."""

from collections.abc import Callable, Mapping, Sequence
from typing import Protocol

import simpy

from irsnet.common.arrays import Floats
from irsnet.common.records import NO_ROUTE
from irsnet.protocol.messages import (
    Aim,
    Burst,
    Choice,
    Message,
    Packet,
    Setting,
    Showing,
    Silence,
    Slot,
    Transmission,
)
from irsnet.protocol.timing.links import LinkSettings
from irsnet.radio.arrays.codebook import Beam

NewPacket = Callable[[int, int, int], Packet]  # from its user, the time and its bits
BookAir = Callable[[], int]  # takes the air for one copy of a message, and gives its end


class SideLink(Protocol):
    """The sending end of a link beside the millimetre-wave air."""

    settings: LinkSettings
    lossy: bool
    slowest_ns: int  # latency and jitter
    free_ns: int  # when its queue is empty

    def sending_ns(self, bits: int) -> int: ...

    def send_once(self, message: Message, bits: int, otherwise: Silence | None = None) -> None:
        """Send with no acknowledgement."""
        ...

    def send(
        self,
        message: Message,
        bits: int,
        leave_ns: int = 0,
        expires_ns: int = ...,
        air: BookAir | None = None,
        otherwise: Silence | None = None,
    ) -> simpy.Event:
        """Send until acknowledged. The event tells whether it was.

        The first copy leaves no sooner than `leave_ns`, and later ones take their own `air`. No
        retry is made that could arrive after `expires_ns`. The receiver gets one copy at most.
        """
        ...


class ApRadio(Protocol):
    def send(self, transmission: Transmission, now_ns: int) -> None: ...
    def listen(self, transmission: Transmission) -> None: ...


class UserRadio(Protocol):
    def transmit(
        self, packet: Packet, start_ns: int, granted_symbols: int, symbols: int
    ) -> None: ...


class SlotRadio(Protocol):
    def open(
        self, ap: int, start_ns: int, beams: Sequence[Beam], slots: Sequence[Slot]
    ) -> None: ...


class UserSlotRadio(Protocol):
    def watch(self, user: int) -> None: ...
    def contend(self, packet: Packet, slots: Sequence[Slot]) -> None: ...


class Positions(Protocol):
    """A positioning system, as the manager hears from it."""

    def measured_ns(self) -> int: ...
    def latest_m(self, user: int) -> Floats | None: ...


class Odometer(Protocol):
    """All that a user knows of its own motion."""

    def odometer_m(self, t_s: float, /) -> float: ...
    def speed_mps(self, t_s: float, /) -> float: ...
    def time_at_odometer(self, distance_m: float, /) -> float: ...
    def next_faster(self, t_s: float, speed_mps: float, /) -> float: ...


class PacketListener(Protocol):
    """`turned` is the route whose surface must turn for a try, or else `NO_ROUTE`."""

    def steered(self, user: int, beam: Aim | None, why: str) -> None: ...
    def requested(self, packet: Packet) -> None: ...
    def booked(
        self, sent: Transmission, switch_ns: int, signalling_ns: int, turned: int, trained_by: int
    ) -> None: ...
    def switch_hidden(
        self, ap: int, user: int, start_ns: int, was_ns: int, from_ns: int
    ) -> None: ...
    def dropped(
        self,
        packet: Packet,
        why: str,
        air_ns: int = 0,
        start_ns: int = 0,
        signalling_ns: int = 0,
        turned: int = NO_ROUTE,
    ) -> None: ...


class AirListener(Protocol):
    """Hears of air that is booked for anything but one user's data."""

    def switch(self, user: int, route: int, start_ns: int, end_ns: int) -> None: ...
    def slot(self, route: int, begin_ns: int, start_ns: int, end_ns: int) -> None: ...
    def report(self, ap: int, user: int, start_ns: int, end_ns: int) -> None: ...
    def command(self, route: int, start_ns: int, end_ns: int) -> None: ...
    def upload(self, route: int, start_ns: int, end_ns: int) -> None: ...


class TrainingListener(Protocol):
    def trigger(
        self, number: int, reason: str, user: int | None, sweep: int | None, merged: bool
    ) -> None: ...
    def noted(self, text: str, user: int | None, route: str | None) -> None: ...
    def recorded(self, name: str, value: float) -> None: ...
    def sweep_began(self, number: int, triggers: Mapping[int, str]) -> None: ...
    def sweep_ended(self, number: int) -> None: ...
    def booked(self, bursts: Sequence[Burst]) -> None: ...
    def steered(self, user: int, beam: Aim | None, source: int) -> None: ...
    def chose(self, user: int, showing: Showing, choice: Choice, powers: Floats) -> None: ...


SurfaceListener = Callable[[Setting, int, int], None]  # what it switches to, when, and how late
