"""Finds the air for one packet, and then sends it, grants it or drops it."""

from irsnet.common.records import NO_ROUTE
from irsnet.common.units import NEVER_NS
from irsnet.protocol.ap.calendar import Calendar
from irsnet.protocol.ap.commands import Commander
from irsnet.protocol.ap.offer import Offer
from irsnet.protocol.ap.sizing import Sizing
from irsnet.protocol.ap.station import Station
from irsnet.protocol.messages import ANY_PACKET, Aim, Grant, Packet, Spare, Transmission
from irsnet.protocol.ports import ApRadio, PacketListener, SideLink
from irsnet.protocol.settings import AirSettings, MacSettings
from irsnet.protocol.timing.frame import DOWN, UP
from irsnet.protocol.timing.nr_frame import NrFrame


class Sender:
    """Air is booked just early enough for commands and grants to arrive. Their delay then adds
    latency but leaves no hole, and the scheduler keeps its choice for as long as it can."""

    def __init__(
        self,
        air: AirSettings,
        mac: MacSettings,
        calendar: Calendar,
        commanders: dict[int, Commander],
        sizing: Sizing,
        radio: ApRadio,
        notices: SideLink,
        listener: PacketListener,
    ) -> None:
        self._frame = frame = air.frame
        self._nr = air.nr
        self._places, self._prepare_ns = frame.places, frame.prepare_ns
        self._mac = mac
        self._calendar = calendar
        self._commanders = commanders
        self._sizing = sizing
        self._radio = radio
        self._notices = notices
        self._listener = listener
        self.unturned: Station | None = None  # waits for `turn_ahead`
        hidden = len(commanders) > 1  # a switch can then pass while another route has the air
        turns_ns = (route.way_ns + hidden * route.switch_ns for route in commanders.values())
        self.lead_ns = max(frame.prepare_ns, *turns_ns)
        self.after_grant_ns = frame.grant_ns - frame.decode_ns  # from when the user has it
        self.uplink_lead_ns = max(self.lead_ns, notices.slowest_ns + self.after_grant_ns)
        self.tightest_ns = NEVER_NS  # the shortest deadline among the users who are present
        self._longest_waits_ns = frame.longest_wait_ns(DOWN), frame.longest_wait_ns(UP)
        self.shortest_ns = air.symbol_ns * max(1, mac.symbols)

    def offer(self, station: Station, packet: Packet, now_ns: int, grant_ns: int = 0) -> Offer:
        """An uplink starts no sooner than `grant_ns`, nor than the user can be told of it."""
        if station.uplink:
            told_ns = self._notices.settings.latest_ns(now_ns) + self.after_grant_ns
            earliest_ns = told_ns if told_ns > grant_ns else grant_ns
        else:
            earliest_ns = now_ns + self._prepare_ns
        if station.choose_route is not None:
            return self._chosen_offer(station, packet, now_ns, earliest_ns)
        if (beam := station.beam) is None or station.course is not None:
            beam = self._follow(station, now_ns, earliest_ns)
        snr, trained_by = station.snr, station.trained_by
        if packet.tries and (spare := self._spare(station, beam, packet, earliest_ns)):
            beam, trained_by = station.own(spare.at(earliest_ns)), spare.source
            snr = station.data_snr(spare.snr)
        return self._offer_on(station, packet, beam, snr, trained_by, now_ns, earliest_ns)

    def _chosen_offer(
        self, station: Station, packet: Packet, now_ns: int, earliest_ns: int
    ) -> Offer:
        """The oracle picks among all routes' offers, and the user is handed over to its pick."""

        def quote(beam: Aim, snr: float | None) -> Offer:
            beam, source = station.own(beam), station.trained_by
            return self._offer_on(station, packet, beam, snr, source, now_ns, earliest_ns)

        bits, end_by_ns = packet.bits, packet.end_by_ns
        if packet is ANY_PACKET:
            bits, end_by_ns = station.grant_bits, earliest_ns + station.flow.deadline_ns
        assert station.choose_route is not None
        offer = station.choose_route(quote, bits, now_ns, end_by_ns)
        if offer.beam is not station.beam:
            station.take(offer.beam)
            station.snr = offer.snr
            self._listener.steered(station.number, offer.beam, "manager")
        return offer

    def _offer_on(
        self,
        station: Station,
        packet: Packet,
        beam: Aim,
        snr: float | None,
        trained_by: int,
        now_ns: int,
        earliest_ns: int,
    ) -> Offer:
        symbols = self._mac.symbols or self._sizing.symbols(station, packet, snr, beam.route)
        commander = self._commanders[beam.route]
        ready_ns = commander.ready_ns(now_ns)
        booking = self._calendar.find(
            beam.route,
            beam,
            self._places(station.uplink, symbols),
            earliest_ns,
            ready_ns,
            commander.step_ns,
        )
        if booking.turns and ready_ns + commander.switch_ns > earliest_ns:
            earliest_ns = ready_ns + commander.switch_ns
        if station.turned_ns > earliest_ns:
            earliest_ns = station.turned_ns
        hopeless = (
            booking.end_ns > packet.end_by_ns
            and self._mac.drop_late
            and not self._sizing.can_cut(packet, booking)
        )
        lead_ns = self.uplink_lead_ns if station.uplink else self.lead_ns
        if hopeless:
            due_ns = now_ns
        elif self._nr is None:
            due_ns = booking.after_ns - lead_ns
        else:
            due_ns = self._due_on_frame_ns(self._nr, station, booking.after_ns, lead_ns)
        signalling_ns = earliest_ns - now_ns
        return Offer(booking, beam, snr, trained_by, symbols, signalling_ns, due_ns, hopeless)

    def _due_on_frame_ns(self, nr: NrFrame, station: Station, free_ns: int, lead_ns: int) -> int:
        """When a packet must be booked to use air that is free from then on.

        One that a later packet could outrank waits for the last symbol that can carry its command
        or grant. The others gain nothing by waiting, and are booked in good time.
        """
        if station.flow.deadline_ns <= self.tightest_ns and not station.flow.saturated:
            return free_ns - lead_ns - self._longest_waits_ns[station.uplink]
        # `lead_ns` allows for a message's longest wait for the frame, and here the real one counts.
        heard_by_ns = free_ns - max(0, lead_ns - self._notices.slowest_ns)
        message_ns, _ = nr.one_symbol[DOWN].last(heard_by_ns - nr.decode_ns)
        return message_ns - nr.prepare_ns

    def _follow(self, station: Station, now_ns: int, earliest_ns: int) -> Aim:
        """The beam of a user's course when its packet could start. It may be on another route."""
        before = station.beam
        opening_ns = self._calendar.opening_ns(now_ns, self.shortest_ns)
        beam = station.beam_at(opening_ns if opening_ns > earliest_ns else earliest_ns)
        if before is not None and beam.route != before.route and station.serving:
            self._listener.steered(station.number, beam, "manager")
        return beam

    def _spare(self, station: Station, beam: Aim, packet: Packet, t_ns: int) -> Spare | None:
        """What a retransmission takes in place of the user's own beam, if anything."""
        other = self._mac.retry_other
        if (beam.route != packet.route) == other:
            return None
        for spare in station.spares:
            route = spare.at(t_ns).route
            if (route != packet.route) == other and route in self._commanders:
                return spare
        return None

    def send(
        self, station: Station, packet: Packet, offer: Offer, now_ns: int, *, alone: bool
    ) -> bool:
        """Take the offer, or drop the packet if it would be late. Tells whether it was sent."""
        booking, symbols = offer.booking, offer.symbols
        if booking.end_ns <= packet.end_by_ns:
            station.count(booking.start_ns - packet.arrival_ns, False)
        else:
            station.count(min(booking.start_ns, packet.deadline_ns) - packet.arrival_ns, True)
            if self._mac.drop_late:
                symbols = self._sizing.cut_short(station, packet, booking, alone=alone)
                if not symbols:
                    self._drop(station, packet, offer)
                    return False
                booking.end_ns = self._frame.end_ns(booking.start_ns, symbols)
        station.drops, station.place = 0, None
        transmission = self.book(station, packet, offer, symbols)
        if station.uplink:
            self._radio.listen(transmission)
            grant = Grant(station.number, packet, booking.start_ns, symbols, packet.bits)
            self._notices.send_once(grant, 0)
        else:
            self._radio.send(transmission, now_ns)
        return True

    def book(self, station: Station, packet: Packet, offer: Offer, symbols: int) -> Transmission:
        booking = offer.booking
        self._commanders[booking.route].book(booking, station.number, packet)
        sent = Transmission(
            station.number,
            packet,
            offer.beam,
            booking.start_ns,
            booking.end_ns,
            symbols,
            offer.symbols,
            station.version,
            station.sent_ns,
            station.power,
        )
        station.sent_ns = booking.start_ns
        station.arrived_ns = booking.start_ns if packet is ANY_PACKET else packet.arrival_ns
        switch_ns = booking.start_ns - booking.begin_ns
        turned = booking.route if booking.turns else NO_ROUTE
        self._listener.booked(sent, switch_ns, offer.signalling_ns, turned, offer.trained_by)
        return sent

    def _drop(self, station: Station, packet: Packet, offer: Offer) -> None:
        booking = offer.booking
        air_ns = booking.end_ns - booking.start_ns
        waits = booking.start_ns, offer.signalling_ns, booking.route if booking.turns else NO_ROUTE
        self._listener.dropped(packet, "deadline", air_ns, *waits)
        first_to_ask = booking.turns and not packet.tries and self.unturned is None
        if first_to_ask and self.cannot_wait_for_turn(booking.route, air_ns, station):
            self.unturned = station

    def cannot_wait_for_turn(self, route: int, air_ns: int, station: Station) -> bool:
        """Whether a user's packets are in time only if that surface already faces it."""
        frame, commander = self._frame, self._commanders[route]
        request_ns, unturned_ns = 0, frame.prepare_ns
        if station.uplink and self._nr is None:
            request_ns = unturned_ns = self._notices.slowest_ns
        elif station.uplink:  # the least that each can take
            request_ns, unturned_ns = frame.decode_ns, frame.prepare_ns + frame.grant_ns
        spare_ns = station.flow.deadline_ns - request_ns - air_ns - frame.decode_ns
        turned_ns = commander.way_ns + commander.turn_ns + frame.longest_wait_ns(station.uplink)
        return unturned_ns <= spare_ns < turned_ns

    def turn_ahead(self, now_ns: int) -> None:
        """With nothing left to send, turn to a user whose deadline only a surface that already
        faces it can meet. Otherwise none of its packets would ever be sent."""
        station, self.unturned = self.unturned, None
        if station is None or station.beam is None:
            return
        commander = self._commanders[station.beam.route]
        ready_ns = commander.ready_ns(now_ns)
        earliest_ns = self._calendar.end_ns(now_ns)
        if self._nr is not None:  # SSB blocks may be booked many deadlines ahead
            earliest_ns = self._calendar.opening_ns(now_ns, self._nr.pattern_ns)
        instants = self._places(DOWN, 0)
        booking = self._calendar.find(
            station.beam.route, station.beam, instants, earliest_ns, ready_ns
        )
        if booking.turns:
            station.turned_ns = booking.end_ns = booking.start_ns
            commander.turn(booking, station.number)
