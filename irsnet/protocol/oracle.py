"""The one manager that sees the truth: it aims every beam exactly, and never trains."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from irsnet.common.units import NS_PER_S
from irsnet.protocol.ap.association import Association
from irsnet.protocol.ap.interface import Ap
from irsnet.protocol.ap.node import AccessPoint
from irsnet.protocol.ap.offer import Offer, Quote
from irsnet.protocol.ap.station import Station
from irsnet.protocol.medium.channel import Channel
from irsnet.protocol.medium.decoding import Decoding, Snrs
from irsnet.protocol.messages import Packet, Perfect
from irsnet.protocol.settings import MacSettings
from irsnet.protocol.waiting import Process

_NEGLIGIBLE_MISSES = 1e-9  # a route that risks less is as good as certain
_FUTILE_ERROR = 0.99
_TRIES_SERVED_BY_A_TURN = 50  # assumed of a surface that nobody else is using


class _Option(NamedTuple):
    """One route's offer for a try, and what would really come of it."""

    offer: Offer
    snr: float
    error: float
    misses: float  # expected, of this user and of one whose surface it takes
    air_ns: int

    def effort(self) -> tuple[int, int, float]:
        return self.air_ns, self.offer.booking.end_ns, -self.snr


class Oracle:
    """`period_ns` is how often it learns each user's SNR for link adaptation, which would
    otherwise lose to a scheme whose periodic training brings that."""

    def __init__(
        self,
        ap: Ap,
        nodes: Sequence[AccessPoint],
        association: Association,
        channel: Channel,
        mac: MacSettings,
        command_loss: float,
        period_ns: int | None,
    ) -> None:
        self._ap = ap
        self._nodes = {route: node for node in nodes for route in node.commanders}
        self._serving = association.serving
        self._numbers = {station.name: station.number for station in nodes[0].stations}
        self._several = len(nodes) > 1
        self._channel = channel
        self._decoding = Decoding(mac)
        self._target_bler = mac.target_bler
        self._command_loss = command_loss
        self._period_ns = period_ns
        for node in (node for node in nodes if len(node.commanders) > 1):
            for station in node.stations:
                station.choose_route = partial(self._choose_route, station)

    def run(self, ap: Ap) -> Process:
        if self._period_ns is not None:
            ap.env.process(self._refresh(self._period_ns))
        store = ap.listen("joined", "failure") if self._several else ap.listen("joined")
        while True:
            news = yield store.get()
            (self._tell if news.kind == "joined" else self._attach)(self._numbers[news.user])

    def _refresh(self, period_ns: int) -> Process:
        while True:
            yield self._ap.env.timeout(period_ns)
            for user in self._ap.users:
                self._tell(self._numbers[user])

    def arrived(self, packet: Packet) -> None:
        """For a site with several APs. The packet's air is booked after this instant's events."""
        self._ap.env.timeout(0).callbacks.append(lambda _: self._attach(packet.user))

    def _attach(self, user: int) -> None:
        """Hand a user over if another AP has a stronger route than all of its own AP's."""
        node = self._serving[user]
        station = node.stations[user]
        if station.present and station.flow.access != "contention":
            snr = partial(self._snr, station, t_ns=self._ap.env.now)
            route = max(self._nodes, key=lambda route: (snr(route), route in node.commanders))
            if route not in node.commanders:
                self._steer(station, route)

    def _tell(self, user: int) -> None:
        """Tell the AP the SNR of a user's route. A new user starts on the strongest."""
        station = self._serving[user].stations[user]
        snr = partial(self._snr, station, t_ns=self._ap.env.now)
        self._steer(
            station,
            station.beam.route if station.beam else max(range(self._channel.routes), key=snr),
        )

    def _steer(self, station: Station, route: int) -> None:
        snr = self._snr(station, route, self._ap.env.now) / station.flow.power_ratios[route]
        self._ap.steer(station.name, Perfect(station.number, route), snr=snr, source=0)

    def _snrs(self, station: Station, route: int, t_ns: float) -> Snrs:
        beam = Perfect(station.number, route)
        snrs = self._channel.band_snrs_on(station.number, beam, t_ns / NS_PER_S)
        return snrs * station.flow.power_ratios[route]

    def _snr(self, station: Station, route: int, t_ns: float) -> float:
        return self._decoding.equivalent(self._snrs(station, route, t_ns))

    def _choose_route(
        self, station: Station, quote: Quote, bits: int, now_ns: int, end_by_ns: int
    ) -> Offer:
        """Of the routes that risk the fewest misses, the one that takes the least air and time."""
        options = []
        for route in self._serving[station.number].commanders:
            known_snr = station.snr
            if self._target_bler is not None and station.beam and station.beam.route != route:
                known_snr = self._snr(station, route, now_ns)  # a real handover brings a report
            offer = quote(Perfect(station.number, route), known_snr)
            options.append(self._weigh(station, offer, bits, end_by_ns))
        strongest = max(options, key=lambda option: option.snr)
        options = [o for o in options if o.error < _FUTILE_ERROR or o is strongest]
        # Link adaptation accepts errors up to its target, in order to save air.
        accepted = min(strongest.misses, self._target_bler or 0)
        accepted = max(accepted, _NEGLIGIBLE_MISSES, min(option.misses for option in options))
        return min((o for o in options if o.misses <= accepted), key=_Option.effort).offer

    def _weigh(self, station: Station, offer: Offer, bits: int, end_by_ns: int) -> _Option:
        booking, route, loss = offer.booking, offer.beam.route, self._command_loss
        snrs = self._snrs(station, route, (booking.start_ns + booking.end_ns) / 2)
        error = self._decoding.error(snrs, offer.symbols, bits)
        late, air_ns = booking.end_ns > end_by_ns, booking.end_ns - booking.start_ns
        misses = 1.0 if late else error
        if booking.turns:
            node = self._nodes[route]
            cannot_wait = partial(node.sender.cannot_wait_for_turn, route, air_ns)
            if (rival := self._rival(station, route)) is not None:
                misses += (1 - misses) * loss + cannot_wait(rival)
                air_ns += node.commanders[route].turn_ns
            elif loss == 1:
                misses = 1.0
            elif not late or cannot_wait(station):
                # The surface will stay as it is turned, so many tries share the misses of that.
                misses = error + (late + loss / (1 - loss)) / _TRIES_SERVED_BY_A_TURN
        return _Option(offer, self._decoding.equivalent(snrs), error, misses, air_ns)

    def _rival(self, station: Station, route: int) -> Station | None:
        """Another user whom that surface faces, and who will want it back."""
        node = self._nodes[route]
        if (faced := node.calendar.last_user(route)) in (None, station.number):
            return None
        rival = node.stations[faced]
        return (
            rival
            if rival.serving and rival.beam is not None and rival.beam.route == route
            else None
        )
