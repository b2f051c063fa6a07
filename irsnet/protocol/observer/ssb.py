"""Counts and traces the SSB bursts, which the frame holds whether or not a manager uses them."""

from irsnet.common.records import EventLog
from irsnet.protocol.observer.airtime import Airtime, ApAir
from irsnet.protocol.timing.nr_frame import NrFrame


class SsbLedger:
    """They need no events on the clock, so a trace changes nothing. Every AP sends them all."""

    def __init__(self, frame: NrFrame, start_ns: int, airtime: Airtime, log: EventLog) -> None:
        self._frame = frame
        self._airtime = airtime
        self._log = log
        self._traced_ns = start_ns
        # The blocks that the trace shows as a manager's sweep, by AP and start.
        self._swept: set[tuple[ApAir, int]] = set()

    def swept(self, route: int, start_ns: int) -> None:
        if self._log.protocol:
            self._swept.add((self._airtime.of_route[route], start_ns))

    def trace_until(self, t_ns: int) -> None:
        if not self._log.protocol:
            return
        for start_ns, end_ns in self._frame.ssb_blocks.between(self._traced_ns, t_ns):
            for ap in self._airtime.aps:
                if (ap, start_ns) in self._swept:
                    self._swept.remove((ap, start_ns))
                else:
                    span = {"duration_ns": end_ns - start_ns}
                    self._log.add(start_ns, "ssb.sent", "ap", **span, **ap.fields)
        self._traced_ns = t_ns

    def close(self, t_ns: int) -> None:
        self.trace_until(t_ns)
        span_ns, taken_ns = self._airtime.span_ns, self._frame.ssb_until_ns
        time_ns = taken_ns(span_ns.stop) - taken_ns(span_ns.start)
        for ap in self._airtime.aps:
            self._airtime.add_training(ap, time_ns)
            self._airtime.add_training_energy(ap, time_ns)
