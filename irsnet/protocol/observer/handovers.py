"""Counts each change of a user's route, and times the gap in its service."""

from irsnet.common.records import EventLog
from irsnet.protocol.messages import Transmission
from irsnet.protocol.observer.airtime import Airtime


class Handovers:
    """An interruption lasts from the start of the first failed try before a handover to the end of
    the next one that is decoded. A handover that no failure came before interrupts nothing."""

    def __init__(self, airtime: Airtime, log: EventLog) -> None:
        self.failing_ns: dict[int, int] = {}  # by user, since when
        self._airtime = airtime
        self._log = log
        self._routes: dict[int, int] = {}
        self._interrupted: set[int] = set()

    def steered(self, user: int, route: int, at_ns: int, reason: str) -> None:
        previous, self._routes[user] = self._routes.get(user, route), route
        if previous == route:
            return
        airtime = self._airtime
        if at_ns in airtime.span_ns:
            airtime.users[user].handovers += 1
            if user in self.failing_ns:
                self._interrupted.add(user)
        if self._log.protocol:
            routes = {"route": airtime.routes[route], "previous": airtime.routes[previous]}
            name = airtime.names[user]
            self._log.add(at_ns, "route.changed", "ap", user=name, **routes, reason=reason)

    def failed(self, sent: Transmission) -> None:
        self.failing_ns.setdefault(sent.user, sent.start_ns)

    def decoded(self, sent: Transmission) -> None:
        user, airtime = sent.user, self._airtime
        took_ns = sent.end_ns - self.failing_ns.pop(user)
        if user not in self._interrupted:
            return
        self._interrupted.remove(user)
        counters = airtime.users[user]
        counters.interruptions += 1
        counters.interruption_ns += took_ns
        counters.longest_interruption_ns = max(counters.longest_interruption_ns, took_ns)
        if self._log.protocol:
            name, route = airtime.names[user], airtime.routes[sent.beam.route]
            self._log.add(
                sent.end_ns, "route.restored", name, user=name, route=route, interrupted_ns=took_ns
            )

    def left(self, user: int) -> None:
        self._routes.pop(user, None)
        self.failing_ns.pop(user, None)
        self._airtime.users[user].unended += user in self._interrupted
        self._interrupted.discard(user)

    def close(self) -> None:
        for user in list(self._interrupted):
            self.left(user)
