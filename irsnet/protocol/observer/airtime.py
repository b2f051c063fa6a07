"""What the air was used for."""

from collections.abc import Sequence

from irsnet.common.records import ApCounters, Counters, Event, EventLog
from irsnet.protocol.messages import Transmission
from irsnet.protocol.observer.spans import Spans
from irsnet.protocol.settings import AirSettings


class ApAir:
    """The air of one AP."""

    def __init__(self, name: str | None) -> None:
        self.counters = ApCounters()
        self.fields: Event = {} if name is None else {"ap": name}  # for events that name no route
        self.training = Spans()  # when training and reports hold the air
        self.reports = Spans()
        self.uploads = Spans()  # when training's commands hold a control link


class Airtime:
    def __init__(
        self, names: Sequence[str], air: AirSettings, span_ns: range, log: EventLog
    ) -> None:
        self.names, self.routes = names, [route.name for route in air.routes]
        self.span_ns = span_ns  # from the warm-up to the end of the run
        self.counters = Counters()
        self.users = [self.counters.add_user(name) for name in names]
        self.aps = [ApAir(name) for name in air.aps] or [ApAir(None)]
        self.counters.aps = {name: ap.counters for name, ap in zip(air.aps, self.aps, strict=False)}
        self.of_route = [self.aps[route.ap] for route in air.routes]
        self.of_user = [self.aps[0]] * len(names)  # that its packets wait for
        self._from_ns, self._until_ns = span_ns.start, span_ns.stop
        self._log = log

    def counted_ns(self, start_ns: int, end_ns: int) -> int:
        return max(0, min(end_ns, self._until_ns) - max(start_ns, self._from_ns))

    def data(self, sent: Transmission, switch_ns: int) -> None:
        start_ns, data_ns = sent.start_ns, sent.end_ns - sent.start_ns
        if not (self._from_ns <= start_ns - switch_ns and sent.end_ns <= self._until_ns):
            data_ns = self.counted_ns(start_ns, sent.end_ns)
            switch_ns = self.counted_ns(start_ns - switch_ns, start_ns)
        user, ap = self.users[sent.user], self.of_route[sent.beam.route].counters
        user.data_ns += data_ns
        ap.data_ns += data_ns
        if switch_ns:
            user.switching_ns += switch_ns
            ap.switching_ns += switch_ns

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
