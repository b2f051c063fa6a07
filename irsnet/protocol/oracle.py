"""The one manager that sees the truth: it aims every beam exactly, and never trains."""

from functools import partial
from typing import NamedTuple

from irsnet.common.units import NS_PER_S
from irsnet.protocol.ap.interface import Ap
from irsnet.protocol.ap.node import AccessPoint
from irsnet.protocol.ap.offer import Offer, Quote
from irsnet.protocol.ap.station import Station
from irsnet.protocol.medium.channel import Channel
from irsnet.protocol.medium.decoding import Decoding, Snrs
from irsnet.protocol.messages import Perfect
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
        node: AccessPoint,
        channel: Channel,
        mac: MacSettings,
        command_loss: float,
        period_ns: int | None,
    ) -> None:
        self._node = node
        self._stations = {station.name: station for station in node.stations}
        self._channel = channel
        self._decoding = Decoding(mac)
        self._target_bler = mac.target_bler
        self._command_loss = command_loss
        self._period_ns = period_ns
        if channel.routes > 1:
            for station in node.stations:
                station.choose_route = partial(self._choose_route, station)

    def run(self, ap: Ap) -> Process:
        if self._period_ns is not None:
            ap.env.process(self._refresh(ap, self._period_ns))
        joins = ap.listen("joined")
        while True:
            self._steer(ap, (yield joins.get()).user)

    def _refresh(self, ap: Ap, period_ns: int) -> Process:
        while True:
            yield ap.env.timeout(period_ns)
            for user in ap.users:
                self._steer(ap, user)

    def _steer(self, ap: Ap, user: str) -> None:
        """Tell the AP the SNR of a user's route. A new user starts on the strongest."""
        station = self._stations[user]
        snr = partial(self._snr, station, t_ns=ap.env.now)
        route = station.beam.route if station.beam else max(range(self._channel.routes), key=snr)
        at_aps_power = snr(route) / station.flow.power_ratio
        ap.steer(user, Perfect(station.number, route), snr=at_aps_power, source=0)

    def _snrs(self, station: Station, route: int, t_ns: float) -> Snrs:
        snrs = self._channel.oracles_snrs(station.number, route, t_ns / NS_PER_S)
        return snrs * station.flow.power_ratio

    def _snr(self, station: Station, route: int, t_ns: float) -> float:
        return self._decoding.equivalent(self._snrs(station, route, t_ns))

    def _choose_route(
        self, station: Station, quote: Quote, bits: int, now_ns: int, end_by_ns: int
    ) -> Offer:
        """Of the routes that risk the fewest misses, the one that takes the least air and time."""
        options = []
        for route in range(self._channel.routes):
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
            cannot_wait = partial(self._node.sender.cannot_wait_for_turn, route, air_ns)
            if (rival := self._rival(station, route)) is not None:
                misses += (1 - misses) * loss + cannot_wait(rival)
                air_ns += self._node.commanders[route].turn_ns
            elif loss == 1:
                misses = 1.0
            elif not late or cannot_wait(station):
                # The surface will stay as it is turned, so many tries share the misses of that.
                misses = error + (late + loss / (1 - loss)) / _TRIES_SERVED_BY_A_TURN
        return _Option(offer, self._decoding.equivalent(snrs), error, misses, air_ns)

    def _rival(self, station: Station, route: int) -> Station | None:
        """Another user whom that surface faces, and who will want it back."""
        if (faced := self._node.calendar.last_user(route)) in (None, station.number):
            return None
        rival = self._node.stations[faced]
        return rival if rival.beam is not None and rival.beam.route == route else None
