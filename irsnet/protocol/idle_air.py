"""When a packet is tried on an NR frame that carries nothing else.

The statistics measure each packet's wait against this, and `check` takes its least latency from it.
"""

from collections.abc import Sequence

from msgspec import Struct

from irsnet.common.records import NO_ROUTE
from irsnet.protocol.settings import Access, AirSettings
from irsnet.protocol.timing.frame import DOWN, UP
from irsnet.protocol.timing.links import LinkSettings
from irsnet.protocol.timing.nr_frame import NrFrame


class IdleTry(Struct, frozen=True):
    """What is left of the wait before it, after these two parts, is the wait for the frame."""

    start_ns: int
    end_ns: int
    processing_ns: int
    control_ns: int  # the symbols of its messages, and the switch


class IdleAir:
    def __init__(self, frame: NrFrame, air: AirSettings, control: LinkSettings) -> None:
        self._frame = frame
        self._command = frame.places(DOWN, max(1, air.command_ns // frame.symbol_ns))
        # By route: what a turn takes besides the symbols and the processing of its command.
        self._turns_ns: Sequence[int] = [
            control.sending_ns(route.codeword_bits) + air.margin_ns + route.switch_ns
            for route in air.routes
        ]

    def first_try(
        self, access: Access, at_ns: int, symbols: int, turned: int = NO_ROUTE, asks: bool = True
    ) -> IdleTry:
        """Of a packet that arrives then. `turned` is a route whose surface must turn for it.

        Unless it `asks`, the AP already knows of an uplink packet that needs a grant.
        """
        frame, processing_ns, control_ns = self._frame, self._frame.prepare_ns, 0
        if access == "request" and asks:
            start_ns, end_ns = frame.message_ns(UP, at_ns)
            at_ns, control_ns = end_ns + frame.decode_ns, end_ns - start_ns
            processing_ns += frame.decode_ns
        ready_ns = at_ns + frame.prepare_ns
        if access == "request":
            start_ns, end_ns = frame.message_ns(DOWN, at_ns)
            ready_ns = end_ns + frame.grant_ns
            control_ns += end_ns - start_ns
            processing_ns += frame.grant_ns
        if turned != NO_ROUTE and access in ("downlink", "request"):  # other turns are known ahead
            start_ns, end_ns = self._command.first(at_ns + frame.prepare_ns)
            settled_ns = end_ns + frame.decode_ns + self._turns_ns[turned]
            if access == "downlink":
                control_ns += end_ns - start_ns + self._turns_ns[turned]
                processing_ns += frame.decode_ns
            elif settled_ns > ready_ns:
                control_ns += settled_ns - ready_ns
            if settled_ns > ready_ns:
                ready_ns = settled_ns
        start_ns, end_ns = frame.places(access != "downlink", symbols).first(ready_ns)
        return IdleTry(start_ns, end_ns, processing_ns, control_ns)

    def next_try(self, access: Access, end_ns: int, symbols: int) -> IdleTry:
        """After a try that ends then and fails. The surface still faces the user."""
        frame = self._frame
        if access != "downlink":
            return self.first_try("request", end_ns + frame.decode_ns, symbols, asks=False)
        answered_ns = frame.message_ns(UP, end_ns + frame.answer_ns)[1]
        return self.first_try(access, answered_ns + frame.decode_ns, symbols)
