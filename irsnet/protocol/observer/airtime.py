"""What the air was used for, and the energy that was sent into it."""

from collections.abc import Mapping, Sequence
from statistics import fmean

import numpy as np

from irsnet.common.records import ApCounters, Counters, Event, EventLog
from irsnet.common.units import NS_PER_S
from irsnet.protocol.messages import Aim, Burst, Transmission
from irsnet.protocol.observer.spans import Spans
from irsnet.protocol.settings import AirSettings, Flow
from irsnet.radio.arrays.codebook import Beam, Beams, Pattern


def _share(beam: Aim) -> float:
    """Of the AP's full power, that a direct beam sends. Free weights may turn antennas down."""
    if not isinstance(beam, Beam) or beam.codeword is None:
        return 1.0
    return float(np.mean(np.abs(beam.codeword.weights) ** 2))


def _mean_share(beams: Beams, symbols: range) -> float:
    """A sweep's weights are read at once, as a beam for each of its symbols is slow to make."""
    if isinstance(beams, Pattern):
        return float(np.mean(np.abs(beams.codebook.weights[symbols.start : symbols.stop]) ** 2))
    return fmean(_share(beams[symbol]) for symbol in symbols)


class ApAir:
    """The air of one AP."""

    def __init__(self, name: str | None, power_w: float) -> None:
        self.power_w = power_w
        self.counters = ApCounters()
        self.fields: Event = {} if name is None else {"ap": name}  # for events that name no route
        self.training = Spans()  # when training and reports hold the air
        self.reports = Spans()
        self.uploads = Spans()  # when training's commands hold a control link


class Airtime:
    def __init__(
        self, flows: Mapping[str, Flow], air: AirSettings, span_ns: range, log: EventLog
    ) -> None:
        self.names, self.routes = list(flows), [route.name for route in air.routes]
        self.span_ns = span_ns  # from the warm-up to the end of the run
        self.counters = Counters()
        self.users = [self.counters.add_user(name) for name in flows]
        powers_w = {route.ap: route.power_w for route in air.routes}
        self.aps = [ApAir(name, powers_w[n]) for n, name in enumerate(air.aps or [None])]
        self.counters.aps = {name: ap.counters for name, ap in zip(air.aps, self.aps, strict=False)}
        self.of_route = [self.aps[route.ap] for route in air.routes]
        self.of_user = [self.aps[0]] * len(flows)  # that its packets wait for
        self._from_ns, self._until_ns = span_ns.start, span_ns.stop
        self._flows, self._symbol_ns = list(flows.values()), air.symbol_ns
        self._downlink = [flow.access == "downlink" for flow in self._flows]
        self._by_surface = [route.surface for route in air.routes]
        self._log = log

    def counted_ns(self, start_ns: int, end_ns: int) -> int:
        return max(0, min(end_ns, self._until_ns) - max(start_ns, self._from_ns))

    def data(self, sent: Transmission, switch_ns: int) -> None:
        start_ns, data_ns = sent.start_ns, sent.end_ns - sent.start_ns
        if not (self._from_ns <= start_ns - switch_ns and sent.end_ns <= self._until_ns):
            data_ns = self.counted_ns(start_ns, sent.end_ns)
            switch_ns = self.counted_ns(start_ns - switch_ns, start_ns)
        user, ap = self.users[sent.user], self.of_route[sent.beam.route]
        user.data_ns += data_ns
        ap.counters.data_ns += data_ns
        if self._downlink[sent.user]:
            power = (
                sent.power if self._by_surface[sent.beam.route] else sent.power * _share(sent.beam)
            )
            user.energy_j += power * ap.power_w * data_ns / NS_PER_S
        if switch_ns:
            user.switching_ns += switch_ns
            ap.counters.switching_ns += switch_ns

    def user_sent(self, sent: Transmission) -> None:
        time_ns = self.counted_ns(sent.start_ns, sent.end_ns)
        self._spend(sent.user, sent.beam.route, sent.power * time_ns)

    def pilots_sent(self, burst: Burst, senders: Sequence[int]) -> None:
        """Nothing is sent while the surface switches. SSB blocks are counted with their frame."""
        showing = burst.showing
        share = self.counted_ns(burst.start_ns, burst.end_ns) / (burst.end_ns - burst.start_ns)
        time_ns = share * len(burst.symbols) * self._symbol_ns
        for user in senders:
            self._spend(user, showing.route, time_ns)
        if not (showing.uplink or showing.in_ssb):
            if not self._by_surface[showing.route]:
                time_ns *= _mean_share(showing.beams, burst.symbols)
            self.add_training_energy(self.of_route[showing.route], time_ns)

    def add_training_energy(self, ap: ApAir, time_ns: float) -> None:
        self.counters.training_energy_j += ap.power_w * time_ns / NS_PER_S

    def _spend(self, user: int, route: int, full_power_ns: float) -> None:
        power_w = self._flows[user].uplink_ratios[route] * self.of_route[route].power_w
        self.users[user].energy_j += power_w * full_power_ns / NS_PER_S

    def slot(self, route: int, begin_ns: int, start_ns: int, end_ns: int) -> None:
        """A shared slot counts as data, whether or not anyone sends."""
        self._add_switching(self.of_route[route], -1, self.counted_ns(begin_ns, start_ns))
        self.counters.slots_ns += (data_ns := self.counted_ns(start_ns, end_ns))
        self.of_route[route].counters.data_ns += data_ns
        if self._log.packets:
            span = {"duration_ns": end_ns - start_ns, "switch_ns": start_ns - begin_ns}
            self._log.add(start_ns, "slot.opened", "ap", route=self.routes[route], **span)

    def burst(self, route: int, start_ns: int, end_ns: int) -> None:
        self.of_route[route].training.add(start_ns, end_ns)
        self.add_training(self.of_route[route], self.counted_ns(start_ns, end_ns))

    def add_training(self, ap: ApAir, time_ns: int) -> None:
        self.counters.training_ns += time_ns
        ap.counters.training_ns += time_ns

    def switch(self, user: int, route: int, start_ns: int, end_ns: int) -> None:
        self._add_switching(self.of_route[route], user, self.counted_ns(start_ns, end_ns))
        if self._log.packets and end_ns > start_ns:
            whose = {"user": self.names[user] if user >= 0 else None, "route": self.routes[route]}
            self._log.add(start_ns, "irs.turned", "irs", **whose, duration_ns=end_ns - start_ns)

    def switch_hidden(self, ap: int, user: int, start_ns: int, end_ns: int) -> None:
        self._add_switching(self.aps[ap], user, -self.counted_ns(start_ns, end_ns))

    def _add_switching(self, ap: ApAir, user: int, time_ns: int) -> None:
        """User -1 stands for the shared slots."""
        ap.counters.switching_ns += time_ns
        if user < 0:
            self.counters.slot_switching_ns += time_ns
        else:
            self.users[user].switching_ns += time_ns

    def report(self, ap: int, user: int, start_ns: int, end_ns: int) -> None:
        air, time_ns = self.aps[ap], self.counted_ns(start_ns, end_ns)
        air.training.add(start_ns, end_ns)
        air.reports.add(start_ns, end_ns)
        air.counters.feedback_ns += time_ns
        self.counters.feedback_ns += time_ns
        if self._log.protocol:
            name, span = self.names[user], {"duration_ns": end_ns - start_ns}
            self._log.add(start_ns, "feedback.air", name, user=name, **span, **air.fields)

    def command(self, route: int, start_ns: int, end_ns: int) -> None:
        self.counters.control_ns += (time_ns := self.counted_ns(start_ns, end_ns))
        self.of_route[route].counters.control_ns += time_ns
        if self._log.packets:
            name = self.routes[route]
            self._log.add(start_ns, "control.air", "ap", route=name, duration_ns=end_ns - start_ns)

    def upload(self, route: int, start_ns: int, end_ns: int) -> None:
        # Several surfaces' uploads may overlap, and count once.
        uploads = self.of_route[route].uploads
        if end_ns > uploads.end_ns:
            uploads.add(max(start_ns, uploads.end_ns), end_ns)
