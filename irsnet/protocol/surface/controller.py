"""The controller, which alone changes its surface."""

import heapq
import itertools
from collections import deque

import simpy

from irsnet.common.units import NS_PER_S
from irsnet.protocol.messages import Command, Setting
from irsnet.protocol.ports import SurfaceListener
from irsnet.protocol.waiting import Inbox, Process

_MOST_UNASKED = 10_000  # steps


class Controller:
    """Holds each step of a command until its time. One that comes late takes effect at once,
    unless a newer one already has."""

    def __init__(
        self,
        env: simpy.Environment,
        inbox: Inbox,
        switch_ns: int,
        listener: SurfaceListener | None,
        *,
        remembers: bool = False,
    ) -> None:
        """It `remembers` its past steps if transmissions on its band can overlap."""
        self._past: deque[tuple[int, Setting]] | None = deque() if remembers else None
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
            if len(self._due) > _MOST_UNASKED:  # nobody has used this surface for long
                self.forget(now_ns - NS_PER_S)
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

        Steps take effect when they are asked about, which spares the clock an event for each. So
        unless it remembers, these questions must come in time order.
        """
        due = self._due
        while due and due[0][0] < end_ns:
            at_ns, self._planned_ns, _, self._shown = heapq.heappop(due)
            self._settled_ns = at_ns + self._switch_ns
            if self._past is not None:
                self._past.append((at_ns, self._shown))
        if self._settled_ns <= start_ns:
            return self._shown
        for at_ns, setting in reversed(self._past or ()):
            if at_ns < end_ns:
                return setting if at_ns + self._switch_ns <= start_ns else None
        return None

    def steps(self, start_ns: int, end_ns: int) -> list[tuple[int, int, Setting]]:
        """Those that bear on that time: when each begins, when it has settled, and on what."""
        self.showing(end_ns, end_ns)
        steps = []
        for at_ns, setting in reversed(self._past or ()):
            if at_ns < end_ns:
                steps.append((at_ns, at_ns + self._switch_ns, setting))
            if at_ns <= start_ns:
                break
        return steps

    def forget(self, before_ns: int) -> None:
        """No question will be about an earlier time."""
        self.showing(before_ns, before_ns)
        past = self._past
        while past and len(past) > 1 and past[1][0] <= before_ns:
            past.popleft()
