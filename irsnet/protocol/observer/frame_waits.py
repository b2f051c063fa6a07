"""What a packet waited for under NR timing: first what it would have waited for on idle air, and
then what made it later than that."""

from collections.abc import Sequence

from msgspec import Struct

from irsnet.protocol.idle_air import IdleAir
from irsnet.protocol.messages import Packet
from irsnet.protocol.observer.airtime import Airtime, ApAir
from irsnet.protocol.settings import AirSettings, Flow
from irsnet.protocol.timing.links import LinkSettings
from irsnet.protocol.timing.nr_frame import NrFrame, Timetable


class Waits(Struct):
    """The parts sum to the whole wait."""

    idle_start_ns: int  # when it would have been tried on idle air
    processing_ns: int
    control_ns: int
    frame_ns: int
    beamless_ns: int = 0
    training_ns: int = 0
    queue_ns: int = 0


class FrameWaits:
    def __init__(
        self,
        frame: NrFrame,
        air: AirSettings,
        control: LinkSettings,
        flows: Sequence[Flow],
        airtime: Airtime,
        beam_since_ns: Sequence[int],
    ) -> None:
        self.symbol_ns = frame.symbol_ns
        self._frame = frame
        self._idle = IdleAir(frame.without_ssb, air, control).first_try
        self._amid_ssb = IdleAir(frame, air, control).first_try
        self._flows = flows
        self._airtime = airtime
        self._beam_since_ns = beam_since_ns

    def until(self, t_ns: int, packet: Packet, symbols: int, turned: int, asked: bool) -> Waits:
        """Its wait from its arrival until then. `turned` is a route that must turn for it."""
        flow, arrival_ns = self._flows[packet.user], packet.arrival_ns
        access, asks = "request" if asked else flow.access, not flow.saturated
        idle = self._idle(access, arrival_ns, symbols, turned, asks)
        processing_ns, control_ns, wait_ns = idle.processing_ns, idle.control_ns, t_ns - arrival_ns
        if t_ns < idle.start_ns:
            processing_ns = min(processing_ns, wait_ns)
            control_ns = min(control_ns, wait_ns - processing_ns)
        if t_ns <= idle.start_ns:
            return Waits(
                idle.start_ns, processing_ns, control_ns, wait_ns - processing_ns - control_ns
            )
        frame_ns = idle.start_ns - arrival_ns - processing_ns - control_ns
        waits = Waits(idle.start_ns, processing_ns, control_ns, frame_ns)
        from_ns = idle.start_ns
        if (beam_ns := self._beam_since_ns[packet.user]) > arrival_ns:
            waits.beamless_ns = min(beam_ns - arrival_ns, t_ns - from_ns)
            from_ns += waits.beamless_ns
        elif self._frame.has_ssb:
            from_ns = min(t_ns, self._amid_ssb(access, arrival_ns, symbols, turned, asks).start_ns)
            waits.training_ns = from_ns - idle.start_ns
        held_ns, air = 0, self._airtime.of_user[packet.user]
        if from_ns < t_ns and from_ns < air.training.end_ns:
            held_ns = self._held_ns(air, access != "downlink", symbols, from_ns, t_ns)
        waits.training_ns += held_ns
        waits.queue_ns = t_ns - from_ns - held_ns
        return waits

    def _held_ns(self, air: ApAir, uplink: bool, symbols: int, from_ns: int, until_ns: int) -> int:
        """Training's part of that time is its share of the places that the packet let pass."""
        frame = self._frame
        span = from_ns, until_ns, symbols * frame.symbol_ns
        taken_ns = air.reports.within_ns(*span)
        if not uplink:
            taken_ns = air.training.within_ns(*span) - taken_ns
        if taken_ns <= 0:
            return 0
        places = frame.places(uplink, symbols)
        assert isinstance(places, Timetable)
        passed_ns = (places.before(until_ns) - places.before(from_ns)) * frame.slot_ns
        return (until_ns - from_ns) * taken_ns // max(taken_ns, passed_ns)
