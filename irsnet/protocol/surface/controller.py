"""The controller, which alone changes its surface."""

import heapq
import itertools

import simpy

from irsnet.protocol.messages import Command, Setting
from irsnet.protocol.ports import SurfaceListener
from irsnet.protocol.waiting import Inbox, Process


class Controller:
    """Holds each step of a command until its time. One that comes late takes effect at once,
    unless a newer one already has."""

    def __init__(
        self, env: simpy.Environment, inbox: Inbox, switch_ns: int, listener: SurfaceListener | None
    ) -> None:
        self._switch_ns = switch_ns
        self._due: list[tuple[int, int, int, Setting]] = []
        self._shown: Setting | None = None
        self._planned_ns = self._settled_ns = 0
        env.process(self._run(env, inbox, listener))

    def _run(
        self, env: simpy.Environment, inbox: Inbox, listener: SurfaceListener | None
    ) -> Process:
        order = itertools.count()
        while True:
            command: Command = yield inbox.next
            now_ns: int = env.now  # type: ignore[assignment]
            for planned_ns, setting in command.steps:
                at_ns = planned_ns
                if planned_ns < now_ns:
                    self.showing(now_ns, now_ns)
                    if planned_ns < self._planned_ns:
                        continue
                    at_ns = now_ns
                heapq.heappush(self._due, (at_ns, planned_ns, next(order), setting))
                if listener is not None:
                    listener(setting, at_ns, at_ns - planned_ns)

    def showing(self, start_ns: int, end_ns: int) -> Setting | None:
        """What the surface shows throughout that time; None if it switches, or is not yet set.

        The air carries one thing at a time, so these questions come in time order. Steps take
        effect when they are asked about, which spares the clock an event for each.
        """
        due = self._due
        while due and due[0][0] < end_ns:
            at_ns, self._planned_ns, _, self._shown = heapq.heappop(due)
            self._settled_ns = at_ns + self._switch_ns
        return self._shown if self._settled_ns <= start_ns else None
