"""What the air was used for."""

from collections.abc import Sequence

from irsnet.common.records import Counters, EventLog
from irsnet.protocol.messages import Transmission
from irsnet.protocol.observer.spans import Spans


class Airtime:
    def __init__(
        self, names: Sequence[str], routes: Sequence[str], span_ns: range, log: EventLog
    ) -> None:
        self.names, self.routes = names, routes
        self.span_ns = span_ns  # from the warm-up to the end of the run
        self.counters = Counters()
        self.users = [self.counters.add_user(name) for name in names]
        self.training = Spans()  # when training and reports hold the air
        self.reports = Spans()
        self.uploads = Spans()  # when training's commands hold a control link
        self._from_ns, self._until_ns = span_ns.start, span_ns.stop
        self._log = log

    def counted_ns(self, start_ns: int, end_ns: int) -> int:
        return max(0, min(end_ns, self._until_ns) - max(start_ns, self._from_ns))

    def data(self, sent: Transmission, switch_ns: int) -> None:
        counters, start_ns = self.users[sent.user], sent.start_ns
        if self._from_ns <= start_ns - switch_ns and sent.end_ns <= self._until_ns:
            counters.data_ns += sent.end_ns - start_ns
            counters.switching_ns += switch_ns
        else:
            counters.data_ns += self.counted_ns(start_ns, sent.end_ns)
            counters.switching_ns += self.counted_ns(start_ns - switch_ns, start_ns)

    def burst(self, start_ns: int, end_ns: int) -> None:
        self.training.add(start_ns, end_ns)
        self.counters.training_ns += self.counted_ns(start_ns, end_ns)

    def switch(self, user: int, route: int, start_ns: int, end_ns: int) -> None:
        self.users[user].switching_ns += self.counted_ns(start_ns, end_ns)
        if self._log.packets and end_ns > start_ns:
            whose = {"user": self.names[user], "route": self.routes[route]}
            self._log.add(start_ns, "irs.turned", "irs", **whose, duration_ns=end_ns - start_ns)

    def report(self, user: int, start_ns: int, end_ns: int) -> None:
        self.training.add(start_ns, end_ns)
        self.reports.add(start_ns, end_ns)
        self.counters.feedback_ns += self.counted_ns(start_ns, end_ns)
        if self._log.protocol:
            name = self.names[user]
            self._log.add(start_ns, "feedback.air", name, user=name, duration_ns=end_ns - start_ns)

    def command(self, route: int, start_ns: int, end_ns: int) -> None:
        self.counters.control_ns += self.counted_ns(start_ns, end_ns)
        if self._log.packets:
            name = self.routes[route]
            self._log.add(start_ns, "control.air", "ap", route=name, duration_ns=end_ns - start_ns)

    def upload(self, start_ns: int, end_ns: int) -> None:
        # Several surfaces' uploads may overlap, and count once.
        if end_ns > self.uploads.end_ns:
            self.uploads.add(max(start_ns, self.uploads.end_ns), end_ns)
