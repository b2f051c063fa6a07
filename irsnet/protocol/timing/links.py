"""When a message on a side link arrives.

A message is *sent* once it has passed its link's queue. It is *aired* if it has then already had
symbols of its own in the calendar.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

from irsnet.protocol.timing.frame import DOWN
from irsnet.protocol.timing.nr_frame import NrFrame


@dataclass(frozen=True)
class LinkSettings:
    """A link on a band of its own, with a fixed delay."""

    latency_ns: int
    jitter_ns: int
    ns_per_bit: float
    loss: float
    timeout_ns: int
    retries: int

    @property
    def slowest_ns(self) -> int:
        return self.latency_ns + self.jitter_ns

    @property
    def fixed_ns(self) -> int | None:
        """Its longest delay, if that is the same whenever a message is sent."""
        return self.slowest_ns

    @property
    def gap_ns(self) -> int:
        """How much later a message can arrive for being sent a moment later."""
        return 0

    def sending_ns(self, bits: int) -> int:
        return math.ceil(bits * self.ns_per_bit)

    def trip_ns(self, leave_ns: int, sent_ns: int, aired: bool) -> tuple[int, int]:
        """When a copy that joins the queue at `leave_ns` sets out, and arrives but for jitter."""
        return leave_ns, sent_ns + self.latency_ns

    def latest_ns(self, sent_ns: int, aired: bool = False) -> int:
        """By when it has arrived."""
        return sent_ns + self.latency_ns + self.jitter_ns

    def acknowledged_ns(self, arrival_ns: int) -> int:
        """When its acknowledgement is back, but for jitter."""
        return arrival_ns + self.latency_ns

    def retry_ns(self, sent_ns: int, arrival_ns: int) -> int:
        """When its sender stops waiting for that."""
        return sent_ns + self.timeout_ns

    def last_copy_ns(self, sent_ns: int, bits: int, air_ns: int) -> int:
        """By when the last retry has arrived, if each copy takes that much air."""
        each_ns = self.timeout_ns + self.sending_ns(bits) + air_ns
        return self.latest_ns(sent_ns) + (self.retries * each_ns if self.loss else 0)

    def notices(self, bits: int) -> "LinkSettings":
        """A feedback link's other direction. A grant is timed for the slowest way, and no queue."""
        way_ns = self.slowest_ns + self.sending_ns(bits)
        timeout_ns = max(self.timeout_ns, 2 * way_ns + 1)
        return replace(self, latency_ns=way_ns, jitter_ns=0, ns_per_bit=0, timeout_ns=timeout_ns)


@dataclass(frozen=True)
class NrLinkSettings(LinkSettings):
    """A link whose messages each take a symbol of their direction, and are then decoded.

    Its `latency_ns` is the longest that this can take.
    """

    frame: NrFrame
    uplink: bool

    @classmethod
    def of(cls, link: LinkSettings, frame: NrFrame, uplink: bool) -> Self:
        """That link, with the frame's delays in place of its own."""
        before_ns = frame.answer_ns if uplink else frame.prepare_ns
        symbol_ns = frame.slots.start_ns(1)  # the longest
        slowest_ns = before_ns + frame.longest_wait_ns(uplink) + symbol_ns + frame.decode_ns
        kept = link.ns_per_bit, link.loss, link.timeout_ns, link.retries
        return cls(slowest_ns, 0, *kept, frame, uplink)

    @property
    def fixed_ns(self) -> None:
        return None

    @property
    def gap_ns(self) -> int:
        return self.frame.longest_wait_ns(self.uplink) + self.frame.symbol_ns

    def trip_ns(self, leave_ns: int, sent_ns: int, aired: bool) -> tuple[int, int]:
        if not aired:
            leave_ns, sent_ns = self.frame.message_ns(self.uplink, sent_ns)
        return leave_ns, sent_ns + self.frame.decode_ns

    def latest_ns(self, sent_ns: int, aired: bool = False) -> int:
        frame = self.frame
        return (sent_ns if aired else frame.message_ns(self.uplink, sent_ns)[1]) + frame.decode_ns

    def acknowledged_ns(self, arrival_ns: int) -> int:
        frame = self.frame
        if not self.uplink:  # a command or a notice is answered as data is
            arrival_ns += frame.answer_ns - frame.decode_ns
        return frame.message_ns(not self.uplink, arrival_ns)[1] + frame.decode_ns

    def retry_ns(self, sent_ns: int, arrival_ns: int) -> int:
        return max(sent_ns + self.timeout_ns, self.acknowledged_ns(arrival_ns))

    def last_copy_ns(self, sent_ns: int, bits: int, air_ns: int) -> int:
        frame, aired = self.frame, air_ns > 0
        air = frame.places(self.uplink, air_ns // frame.symbol_ns)
        for _ in range(self.retries if self.loss else 0):
            again_ns = self.retry_ns(sent_ns, self.latest_ns(sent_ns, aired))
            if aired:
                again_ns = air.first(again_ns + frame.prepare_ns)[1]
            sent_ns = again_ns + self.sending_ns(bits)
        return self.latest_ns(sent_ns, aired)

    def notices(self, bits: int) -> LinkSettings:
        return self.of(replace(self, ns_per_bit=0), self.frame, DOWN)
