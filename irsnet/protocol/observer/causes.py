"""Why a packet missed: what it waited for, or what would have got a failed transmission through."""

from collections.abc import Sequence

from irsnet.common.records import Cause
from irsnet.common.units import NEVER_NS, NS_PER_S
from irsnet.protocol.medium.air import Failure
from irsnet.protocol.medium.channel import Channel
from irsnet.protocol.medium.decoding import Decoding, Snrs
from irsnet.protocol.messages import Aim, Packet, Transmission
from irsnet.protocol.observer.airtime import Airtime
from irsnet.protocol.observer.frame_waits import Waits
from irsnet.protocol.settings import Flow, MacSettings


class Causes:
    def __init__(
        self, mac: MacSettings, flows: Sequence[Flow], channel: Channel, airtime: Airtime
    ) -> None:
        self.beams: list[Aim | None] = [None] * len(flows)  # that the AP has for each user
        self.contends = [flow.access == "contention" for flow in flows]  # and so needs no beam
        self.beam_since_ns = [0 if contends else NEVER_NS for contends in self.contends]
        self.noise_rises = [1.0] * len(flows)  # by interference, as link adaptation has them
        self._adaptive = mac.target_bler is not None
        self._filter = mac.snr_filter
        self._flows = flows
        self._channel = channel
        self._decoding = Decoding(mac)
        self._airtime = airtime

    def lacks_beam(self, user: int) -> bool:
        return self.beams[user] is None and not self.contends[user]

    def note_noise(self, user: int, snr: float, sinr: float) -> None:
        if sinr:
            self.noise_rises[user] += (snr / sinr - self.noise_rises[user]) * self._filter

    def training_waits_ns(
        self, packet: Packet, until_ns: int, air_ns: int, signalling_ns: int
    ) -> tuple[int, int]:
        """The time that the user had no beam, and then the time that training kept it off the air.

        Once its signalling is done, that includes the air before training that it does not fit.
        """
        held = self._airtime.of_user[packet.user].training.within_ns
        beam_ns = min(max(packet.arrival_ns, self.beam_since_ns[packet.user]), until_ns)
        ready_ns = min(max(beam_ns, packet.arrival_ns + signalling_ns), until_ns)
        return beam_ns - packet.arrival_ns, held(beam_ns, ready_ns) + held(
            ready_ns, until_ns, air_ns
        )

    def of_delay(self, packet: Packet, start_ns: int, air_ns: int, signalling_ns: int) -> Cause:
        """What took most of the time up to the first transmission, or up to the deadline."""
        until_ns = min(start_ns, packet.deadline_ns)
        beamless_ns, training_ns = self.training_waits_ns(packet, until_ns, air_ns, signalling_ns)
        rest_ns = until_ns - packet.arrival_ns - beamless_ns - training_ns
        signalling_ns += self._airtime.of_user[packet.user].uploads.within_ns(
            packet.arrival_ns, until_ns
        )
        control_ns = min(rest_ns, signalling_ns)
        waits_ns = {
            Cause.no_beam: beamless_ns,
            Cause.training: training_ns,
            Cause.control: control_ns,
            Cause.queueing: rest_ns - control_ns,
        }
        too_long, beam = air_ns > self._flows[packet.user].deadline_ns, self.beams[packet.user]
        if self._adaptive and beam and (too_long or air_ns > max(waits_ns.values())):
            return self._of_length(packet.user, beam, until_ns / NS_PER_S)
        return Cause.weak_link if too_long else max(waits_ns, key=waits_ns.__getitem__)

    def of_delay_on_frame(self, packet: Packet, waits: Waits, air_ns: int, symbol_ns: int) -> Cause:
        """Under NR timing every packet waits long, so what counts is what made this one later."""
        waits_ns = {
            Cause.queueing: waits.queue_ns,
            Cause.no_beam: waits.beamless_ns,
            Cause.training: waits.training_ns,
        }
        spare_ns = packet.end_by_ns - waits.idle_start_ns
        beam, t_s = self.beams[packet.user], min(waits.idle_start_ns, packet.deadline_ns) / NS_PER_S
        too_long = air_ns > spare_ns or air_ns > max(waits_ns.values())
        if self._adaptive and beam and too_long and symbol_ns <= min(spare_ns, air_ns // 2):
            return self._of_length(packet.user, beam, t_s)
        if max(air_ns, symbol_ns) > spare_ns:  # even on idle air
            return Cause.control
        return max(waits_ns, key=waits_ns.__getitem__)

    def _of_length(self, user: int, beam: Aim, t_s: float) -> Cause:
        """Why link adaptation needs so many symbols: the first loss of more than 3 dB."""
        if self.noise_rises[user] > 2:
            return Cause.interference
        channel = self._channel
        best_snr = channel.best_snr(user, beam.route, t_s)
        if best_snr > 2 * channel.snr_on(user, beam, t_s):
            return Cause.misalignment
        blocked = channel.best_snr(user, beam.route, t_s, blockage=False) > 2 * best_snr
        return Cause.blockage if blocked else Cause.weak_link

    def of_failure(self, sent: Transmission, failure: Failure) -> Cause | None:
        """Replay the same draw at the length that was wanted, then without interference, then on
        the best beam too, and then without blockage. None if only being cut short made it fail."""
        if not failure.on_beam:
            return Cause.control
        symbols = sent.wanted_symbols
        if symbols > sent.symbols and self._passes(sent, failure, failure.sinrs, symbols):
            return None
        if failure.interferer is not None and self._interfered(sent, failure):
            return Cause.collision if failure.interferer.use == "slot" else Cause.interference
        for cause, blockage in ((Cause.misalignment, True), (Cause.blockage, False)):
            if self._passes(sent, failure, self._best_snrs(sent, blockage), symbols):
                return cause
        return Cause.weak_link

    def misaligned(self, sent: Transmission, failure: Failure) -> bool:
        """Whether the true best beam would have got it through, where its own could not."""
        if not failure.on_beam or self._interfered(sent, failure):
            return False
        return self._passes(sent, failure, self._best_snrs(sent, True), sent.wanted_symbols)

    def _interfered(self, sent: Transmission, failure: Failure) -> bool:
        if failure.interferer is None:
            return False
        return self._passes(sent, failure, failure.snrs, sent.wanted_symbols)

    def _best_snrs(self, sent: Transmission, blockage: bool) -> Snrs:
        t_ns = (sent.start_ns + sent.end_ns) * 0.5
        snrs = self._channel.best_snrs_amid(sent.user, sent.beam.route, t_ns, blockage)
        return snrs * (sent.power * self._flows[sent.user].power_ratios[sent.beam.route])

    def _passes(self, sent: Transmission, failure: Failure, snrs: Snrs, symbols: int) -> bool:
        combined = snrs + failure.earlier_sinrs
        return self._decoding.decodes(combined, failure.draw, symbols, sent.packet.bits)
