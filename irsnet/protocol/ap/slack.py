"""How long training can hold the air before a packet loses a try."""

import math
from collections.abc import Iterator, Sequence

from irsnet.common.units import NEVER_NS
from irsnet.protocol.ap.commands import Commander
from irsnet.protocol.ap.sizing import Sizing
from irsnet.protocol.ap.station import Station
from irsnet.protocol.messages import ANY_PACKET
from irsnet.protocol.settings import AirSettings, MacSettings
from irsnet.protocol.timing.frame import DOWN, UP


class Slack:
    """Packets are taken in the order in which they are due, each behind the air of those before it.
    The slack is the least time that any of them has to spare."""

    def __init__(
        self,
        air: AirSettings,
        mac: MacSettings,
        stations: Sequence[Station],
        commanders: dict[int, Commander],
        sizing: Sizing,
        message_ns: int,
    ) -> None:
        self._frame, self._nr = air.frame, air.nr
        self._retries = mac.max_transmissions - 1
        self._stations, self._commanders, self._sizing = stations, commanders, sizing
        self._message_ns = message_ns  # of an answer, a request or a grant

    def of_probe(self, commander: Commander, now_ns: int, lead_ns: int, retries: bool) -> float:
        """That of one that can start after that lead. It is infinite with no deadlines."""
        frame, nr, switch_ns = self._frame, self._nr, commander.switch_ns
        ready_ns = now_ns + lead_ns
        first = commander.find_burst(frame.pilot_places(1, switch_ns), ready_ns, first=True)
        # Until the probe could start, the air is free for packets. After that it is only booked.
        open_ns = first.begin_ns if nr is not None else ready_ns
        needs = sorted(
            need
            for station in self._stations
            if station.beam is not None and station.flow.deadline_ns < NEVER_NS
            if station.serving and station.flow.access != "contention"
            if nr is None or not station.uplink  # NR's training takes no uplink symbols
            for need in self._needs(station, now_ns, open_ns, self._retries * retries)
        )
        slack_ns, free_ns = math.inf, float(first.begin_ns)
        if needs and nr is not None:  # beyond this slot, the downlink may pause
            slack_ns = nr.most_pilots(first.start_ns, switch_ns) * nr.pilot_step_ns(switch_ns)
        for due_ns, air_ns in needs:
            free_ns += air_ns
            slack_ns = min(slack_ns, due_ns - free_ns)
        return slack_ns

    def _needs(
        self, station: Station, now_ns: int, start_ns: int, retries: int
    ) -> Iterator[tuple[int, float]]:
        """For each packet of a user: by when its next try must end, and the air that it takes."""
        assert station.beam is not None
        flow, route = station.flow, station.beam.route
        commander = self._commanders[route]
        symbols = self._sizing.symbols(station, ANY_PACKET, station.snr, route)
        air_ns = commander.turn_ns + symbols * self._frame.symbol_ns
        way_ns = commander.way_ns
        if self._nr is not None:  # the least, as the waits for the frame are counted one by one
            way_ns = self._nr.prepare_ns + bool(way_ns) * (self._nr.symbol_ns + self._nr.decode_ns)
        soonest_ns = air_ns + max(way_ns, 2 * self._message_ns * (flow.access == "request"))

        # Each as its arrival, the tries that it has had, and the air that it is expected to take.
        packets: list[tuple[int, int, float]] = []
        from_ns = start_ns - soonest_ns  # a packet that is there by then goes before the training
        if now_ns > from_ns:
            packets += [(packet.arrival_ns, packet.tries, air_ns) for packet in station.queue]
            if (
                retries
                and self._nr is None
                and now_ns <= station.sent_ns + air_ns + self._message_ns
            ):
                packets.append((station.arrived_ns, 1, 0.0))  # it may yet turn out to have failed
        if flow.periodic:
            periods = max(0, from_ns - station.arrived_ns) // flow.interval_ns + 1
            packets.append((station.arrived_ns + periods * flow.interval_ns, 0, air_ns))
        elif flow.interval_ns < NEVER_NS:  # one may come at once, and the usual number after it
            packets.append((from_ns, 0, air_ns * flow.deadline_ns / flow.interval_ns))

        for arrival_ns, tries, expected_ns in packets:
            due_ns = self._last_end_ns(
                arrival_ns + flow.deadline_ns - self._frame.decode_ns, symbols
            )
            if self._nr is not None and due_ns < arrival_ns + soonest_ns:
                continue  # it has no try to lose
            for _ in range(retries - tries):
                earlier_ns = self._last_end_ns(self._answered_ns(due_ns - air_ns - way_ns), symbols)
                if earlier_ns < arrival_ns + soonest_ns:
                    break
                due_ns = earlier_ns
            yield due_ns, expected_ns

    def _last_end_ns(self, t_ns: int, symbols: int) -> int:
        """The end of the last place for a try that is over by then."""
        return t_ns if self._nr is None else self._nr.timetable(DOWN, symbols).last(t_ns)[1]

    def _answered_ns(self, t_ns: int) -> int:
        """By when a try must end, for the AP to have its answer then."""
        if (nr := self._nr) is None:
            return t_ns - self._message_ns
        return nr.one_symbol[UP].last(t_ns - nr.decode_ns)[0] - nr.answer_ns
