"""All that the pilot run decides. With the scenario and its number, that fixes an episode."""

from typing import Any, NamedTuple

import msgspec
from msgspec import Struct

from irsnet.common.units import NEVER_NS
from irsnet.scenario.schema.model import Scenario

Shares = dict[str, list[float]]  # for each dial of the mixture, the chance of each of its settings


class Timing(Struct, frozen=True):
    """How an episode is laid out in time. A lead of `NEVER_NS` reaches back to time 0."""

    window_ns: int
    lead_in_ns: int = NEVER_NS
    traffic_lead_ns: int = NEVER_NS  # the last part of the lead-in, which alone has packets
    grid_ns: int = 1  # an episode starts on a multiple, so that periodic training keeps its phase
    tail_ns: int = 0  # after the window, in which its packets are decided
    spans_stops: bool = False  # whether a lead-in reaches back before a stop that is under way


class Design(Struct, frozen=True):
    timing: Timing
    kinds: tuple[str, ...] = ()
    waits_ns: tuple[int, ...] = (0,)  # usual times from an arrival to the middle of its first try
    tries_ns: tuple[int, ...] = (0,)  # from there to each try that must fail for a failure
    packet_tries: int = 1  # how many of those are the first packet's, and enough for a miss
    service_ns: int = 1  # air that a packet takes
    looks_ahead: bool = False  # whether some windows are more at risk than others
    scouted: bool = False  # whether a run without fading tells when training will be
    lead_in_suffices: bool = True  # false if one that the user set has failed the pilot's check
    shares: Shares = {}

    def to_data(self) -> dict[str, Any]:
        """Just as it reads back from JSON."""
        return dict(msgspec.json.decode(msgspec.json.encode(self)))

    @classmethod
    def from_data(cls, data: object) -> "Design":
        return msgspec.convert(data, cls)


class Span(NamedTuple):
    """The times of one episode, in their order."""

    start_ns: int
    traffic_ns: int
    from_ns: int  # packets that arrive from here...
    until_ns: int  # ...to here count
    end_ns: int

    @property
    def forced_from_ns(self) -> int:
        """Events this early may still cause misses in the window."""
        return max(self.traffic_ns, self.from_ns - (self.until_ns - self.from_ns) // 2)


def beyond_reach(scenario: Scenario) -> list[str]:
    """The likely causes of misses that episodes cannot force, each as a warning."""
    mirrors = any(wall.reflection_loss_db is not None for wall in scenario.walls.values())
    several_rays = mirrors or scenario.scatterers or scenario.rays is not None
    if scenario.channel.model != "geometry":
        what = "A 3GPP factory's fades, shadowing and loss of sight are"
    elif several_rays and scenario.radio.subbands > 1 and scenario.channel.fading != "none":
        what = "Fades of several rays in all sub-bands at once are"
    else:
        return []
    return [
        f"{what} not forced, so misses from them count only if they happen to occur. "
        "Measure those with a plain run."
    ]
