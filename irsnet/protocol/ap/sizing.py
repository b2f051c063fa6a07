"""Link adaptation: how many symbols a transmission gets, from what the AP has been told."""

from bisect import bisect_left
from functools import lru_cache

from irsnet.protocol.ap.calendar import Booking
from irsnet.protocol.ap.station import Station
from irsnet.protocol.messages import ANY_PACKET, Packet, Transmission
from irsnet.protocol.settings import MacSettings
from irsnet.protocol.timing.frame import Frame

USABLE_ERROR = 0.1  # a packet "needs" the SNR at which one try in ten fails
_DROPS_BEFORE_A_TRY = 8
_NOTABLE_RISE = 1.25  # of the noise, by interference: 1 dB


class Sizing:
    def __init__(self, mac: MacSettings, frame: Frame) -> None:
        self._mac, self._frame = mac, frame
        self._needed_snr = lru_cache(maxsize=1 << 16)(self._find_needed_snr)

    def _find_needed_snr(self, symbols: int, bits: int) -> float:
        assert self._mac.target_bler is not None
        return self._mac.code(symbols, bits).needed_snr(self._mac.target_bler)

    def symbols(self, station: Station, packet: Packet, known_snr: float | None, route: int) -> int:
        """The fewest symbols that reach the target at that SNR, less the margins."""
        if (mac := self._mac).target_bler is None:
            return mac.symbols
        if self._keeps_length(packet, route):
            return packet.held_symbols
        bits = station.grant_bits if packet is ANY_PACKET else packet.bits
        snr = (known_snr or 0.0) / (mac.margin * station.margin * station.noise_rise)
        return 1 + bisect_left(
            range(1, self._most(station)), True, key=lambda n: self._needed_snr(n, bits) <= snr
        )

    def needed_snr(self, station: Station) -> float:
        """What a user's longest try needs, as an SNR at the AP's power."""
        code = self._mac.code(max(1, self._most(station)), station.flow.bits)
        return code.needed_snr(USABLE_ERROR) / station.power_ratio

    def was_interfered(self, sent: Transmission, snr: float, noise_rise: float) -> bool:
        """Whether a try that failed had the SNR that it needs, and interference as well."""
        if noise_rise < _NOTABLE_RISE:
            return False
        return snr >= self._mac.code(sent.symbols, sent.packet.bits).needed_snr(USABLE_ERROR)

    def _most(self, station: Station) -> int:
        most = self._mac.most_symbols(station.flow.deadline_ns, self._frame.symbol_ns)
        return min(most, self._frame.most_symbols(station.uplink))

    def _keeps_length(self, packet: Packet, route: int) -> bool:
        """Only equal copies can be combined. But a length suits only the route that it was chosen
        for, and is worth keeping only if the receiver holds a copy."""
        return self._mac.chase_combining and packet.held_symbols > 0 and route == packet.route

    def can_cut(self, packet: Packet, booking: Booking) -> bool:
        if self._mac.target_bler is None or self._keeps_length(packet, booking.route):
            return False
        return self._frame.end_ns(booking.start_ns, 1) <= packet.end_by_ns

    def cut_short(self, station: Station, packet: Packet, booking: Booking, *, alone: bool) -> int:
        """The symbols to give a packet that would end late; 0 if it is dropped.

        Were link adaptation always to drop it, no answer would correct an SNR that is too low.
        Were it always to try in the time left, each try would doom the next packet.
        """
        if self.can_cut(packet, booking) and (alone or station.drops >= _DROPS_BEFORE_A_TRY):
            return self._frame.symbols_until(booking.start_ns, packet.end_by_ns)
        station.drops += 1
        return 0

    def learn(
        self,
        station: Station,
        transmission: Transmission,
        snr: float | None,
        decoded: bool,
        noise_rise: float,
    ) -> None:
        """Take in an answer. `snr` is None if there was none.

        The interference has a mean of its own, as training tells of the SNR alone.
        """
        mac, beam = self._mac, station.beam
        if mac.target_bler is None or beam is None or beam.route != transmission.beam.route:
            return
        if snr is None:
            # One silence may be a lost answer, and an empty grant says nothing at all.
            station.silences += transmission.packet is not ANY_PACKET
            if station.silences < 2 or transmission.packet is ANY_PACKET:
                return
        else:
            station.silences = 0
            station.noise_rise += (noise_rise - station.noise_rise) * mac.snr_filter
            if mac.outer_loop_step is not None:
                self._adjust(station, transmission, decoded, mac.outer_loop_step, mac.target_bler)
        if transmission.version == station.version:
            known, snr = station.snr, snr and snr * (station.power / transmission.power)
            station.snr = snr if known is None else known + ((snr or 0.0) - known) * mac.snr_filter

    def _adjust(
        self, station: Station, sent: Transmission, decoded: bool, step: float, target: float
    ) -> None:
        """The margin's steps up and down cancel exactly when first tries fail at the target.

        It stands still where the length can go no further, or it would take as long to come back.
        """
        if sent.packet.tries or sent.symbols < sent.wanted_symbols:
            return
        if decoded and sent.symbols > 1:
            station.margin /= step ** (target / (1 - target))
        elif not decoded and sent.symbols < self._most(station):
            station.margin *= step
