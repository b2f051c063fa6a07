"""Whether a transmission is decoded, and if not, why."""

import random

from irsnet.common.records import Cause
from irsnet.common.units import NS_PER_S
from irsnet.protocol.messages import Burst, Packet
from irsnet.protocol.settings import MacSettings
from irsnet.radio.blocks import block_error, required_snr
from irsnet.radio.codebook import Beam, Pattern
from irsnet.radio.link import Link

_NEGLIGIBLE_ERROR = 1e-16  # below the step of a uniform draw, so no draw is needed


class DataReceiver:
    """The receiving end of one user's data, in either direction: the channel is reciprocal."""

    def __init__(
        self, link: Link, mac: MacSettings, power_ratio: float, rng: random.Random
    ) -> None:
        self._link = link
        self._best = Beam(follows=link)
        self._mac = mac
        self._power_ratio = power_ratio
        self._rng = rng
        self._symbols = self._bits = 0
        self._safe_snr = self._hopeless_snr = 0.0

    def decodes(self, packet: Packet, shown: Beam | Burst | None) -> bool:
        """Try one transmission, at the SNR of its middle, and note that SNR on the packet."""
        t_s = (packet.start_ns + packet.end_ns) * 0.5e-9
        snr = self._link.snr(shown, t_s) if type(shown) is Beam else self.stray_snr(shown, t_s)
        packet.snr = snr = snr * self._power_ratio
        if packet.symbols != self._symbols or packet.bits != self._bits:
            self._resize(packet)
        if snr >= self._safe_snr:
            return True
        # Combined copies share one draw, so that k copies fail as often as one at their summed SNR.
        if not (self._mac.chase_combining and hasattr(packet, "draw")):
            packet.draw, packet.combined_snr = self._rng.random(), 0.0
        decoded = self._enough(packet, snr)
        if not decoded and (packet.cause < 0 or packet.transmissions == 1):
            if shown is not packet.beam and shown != packet.beam:
                packet.cause = Cause.control
            elif packet.cause < 0:
                packet.cause = self._why_failed(packet, t_s)
            else:  # it was cut short, so judge it by the length that it should have had
                packet.symbols = packet.wanted_symbols
                self._resize(packet)
                if not self._enough(packet, snr):
                    packet.cause = self._why_failed(packet, t_s)
        packet.combined_snr += snr
        return decoded

    def _resize(self, packet: Packet) -> None:
        self._symbols, self._bits = packet.symbols, packet.bits
        uses = packet.symbols * self._mac.uses_per_symbol
        self._safe_snr, self._hopeless_snr = (
            self._mac.coding_gap * required_snr(error, uses, self._bits)
            for error in (_NEGLIGIBLE_ERROR, 1 - 10 * _NEGLIGIBLE_ERROR)
        )

    def stray_snr(self, shown: Beam | Burst | None, t_s: float) -> float:
        """The SNR on whatever the surface was left showing."""
        if isinstance(shown, Burst):
            shown = shown.shown[shown.symbols.stop - 1 if isinstance(shown.shown, Pattern) else -1]
        return 0.0 if shown is None else self._link.snr(shown, t_s)

    def misaligned(self, packet: Packet) -> bool:
        """Whether the true best beam would have got the transmission that just failed through."""
        t_s = (packet.start_ns + packet.end_ns) * 0.5e-9
        return self._enough(packet, self._best_snr(t_s, True) * self._power_ratio - packet.snr)

    def why_weak(self, beam: Beam, t_ns: int) -> Cause:
        """Why link adaptation needs so many symbols: the first loss of more than 3 dB."""
        t_s = t_ns / NS_PER_S
        best_snr = self._best_snr(t_s, True)
        if best_snr > 2 * self._link.snr(beam, t_s):
            return Cause.misalignment
        return Cause.blockage if self._best_snr(t_s, False) > 2 * best_snr else Cause.weak_link

    def _why_failed(self, packet: Packet, t_s: float) -> Cause:
        """Replay the same draw with the best beam, and then without blockage too."""
        for cause, blockage in ((Cause.misalignment, True), (Cause.blockage, False)):
            if self._enough(packet, self._best_snr(t_s, blockage) * self._power_ratio):
                return cause
        return Cause.weak_link

    def _best_snr(self, t_s: float, blockage: bool) -> float:
        return self._link.snr(self._best, t_s, blockage=blockage)

    def _enough(self, packet: Packet, snr: float) -> bool:
        snr += packet.combined_snr
        if not self._hopeless_snr < snr < self._safe_snr:
            return snr >= self._safe_snr
        uses = packet.symbols * self._mac.uses_per_symbol
        return packet.draw >= block_error(snr / self._mac.coding_gap, uses, packet.bits)
