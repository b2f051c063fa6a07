"""Holds a replay against the saved packets, to find for how long it is the run that was saved."""

import math

from irsnet.common.records import Event
from irsnet.common.units import NEVER_NS
from irsnet.report import packet_queries
from irsnet.report.packet_evidence import SNR_TOLERANCE_DB
from irsnet.report.saved_run import SavedRun


class Agreement:
    def __init__(self, run: SavedRun, replication: int, until_ns: int) -> None:
        """It covers the packets that arrive up to that time."""
        self.agreed = 0  # how many were delivered just as saved
        self.parted_ns = NEVER_NS  # the end of the first that fared otherwise
        self._first_id, self._latencies_ns, self._snrs_db = packet_queries.fates(
            run, replication, until_ns
        )

    def take(self, event: Event) -> None:
        delivered = event["event"] == "packet.delivered"
        if self.parted_ns < NEVER_NS or not (delivered or event["event"] == "packet.lost"):
            return
        if not 0 <= (place := event["packet"] - self._first_id) < len(self._latencies_ns):
            return
        if not delivered:
            same = math.isnan(self._latencies_ns[place])
        else:
            same = event["latency_ns"] == self._latencies_ns[place] and (
                abs(event["snr_db"] - self._snrs_db[place]) <= SNR_TOLERANCE_DB
            )
            self.agreed += same
        if not same:
            self.parted_ns = event["t_ns"]
