"""Holds a replay against the saved packets, to find for how long it is the run that was saved."""

import math
from collections.abc import Sequence

from irsnet.common.records import Event
from irsnet.common.units import NEVER_NS
from irsnet.report.explain.packet_evidence import SNR_TOLERANCE_DB, Evidence, source
from irsnet.report.saved import packet_queries
from irsnet.report.saved.saved_run import SavedRun


class Agreement:
    def __init__(self, run: SavedRun, replication: int, until_ns: int) -> None:
        """It covers the packets that arrive up to that time."""
        self.agreed = 0  # how many were delivered just as saved
        self.parted_ns = NEVER_NS  # the end of the first that fared otherwise
        self._trained_by: dict[str, int] = {}  # the source of the beam of each user's latest try
        self._vouched: dict[str, tuple[int, int]] = {}  # the end and source of its last that agreed
        self._first_id, self._latencies_ns, self._snrs_db = packet_queries.fates(
            run, replication, until_ns
        )

    @property
    def parted(self) -> bool:
        return self.parted_ns < NEVER_NS

    def take(self, event: Event) -> None:
        if event["event"] == "packet.sent":
            self._trained_by[event["user"]] = event["trained_by"]
        delivered = event["event"] == "packet.delivered"
        if self.parted or not (delivered or event["event"] == "packet.lost"):
            return
        if not 0 <= (place := event["packet"] - self._first_id) < len(self._latencies_ns):
            return
        if not delivered:
            same = math.isnan(self._latencies_ns[place])
        else:
            same_time = event["latency_ns"] == self._latencies_ns[place]
            apart_db = abs(event["snr_db"] - self._snrs_db[place])
            same = same_time and apart_db <= SNR_TOLERANCE_DB
        if not same:
            self.parted_ns = event["t_ns"]
        elif delivered:
            self.agreed += 1
            self._vouched[event["user"]] = event["t_ns"], self._trained_by[event["user"]]

    def covers(self, evidence: Evidence) -> bool:
        """Whether that replayed packet is as saved, and ended before the replay parted."""
        end_ns = evidence.end_ns
        return evidence.matches_row() and end_ns is not None and end_ns < self.parted_ns

    def sure_ns(self, user: str, decisions: Sequence[Event]) -> int:
        """Up to when that user's replayed decisions are the saved run's.

        A decision comes before the packets that it changes. So once a replay has parted, one that
        no agreeing packet has used may be the very cause.
        """
        if not self.parted:
            return NEVER_NS
        end_ns, used = self._vouched.get(user, (0, 0))
        unused_ns = (event["t_ns"] for event in decisions if source(event) > used)
        return int(min([end_ns, *unused_ns]))
