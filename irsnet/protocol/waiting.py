"""The ways in which a process waits: for a time, for a message, or for whichever comes first."""

from collections import deque
from collections.abc import Callable, Generator
from typing import Any, TypeVar

import simpy

from irsnet.common.units import NEVER_NS

T = TypeVar("T")
Steps = Generator[simpy.Event, Any, T]
Process = Steps[None]

_FAR_NS = NEVER_NS // 2


def now_ns(env: simpy.Environment) -> int:
    """The clock stays whole, as every delay is."""
    return env.now  # type: ignore[return-value]


def until(env: simpy.Environment, t_ns: int) -> simpy.Timeout:
    """A timeout at that time, or now if it has passed."""
    return env.timeout(max(0, t_ns - env.now))


class Inbox:
    """Messages for one process that waits for nothing else: `message = yield inbox.next`.

    A message in flight is a timeout, which resumes the process itself. A `Store` would spend two
    more events on each.
    """

    def __init__(self, env: simpy.Environment) -> None:
        self.next = env.event()
        self._timeout = env.timeout

    def put(self, message: object, delay_ns: int = 0) -> None:
        self._timeout(delay_ns, message).callbacks.append(self._hand_over)

    def pass_to(self, receive: Callable[[Any], None]) -> Process:
        while True:
            receive((yield self.next))

    def _hand_over(self, arrival: simpy.Event) -> None:
        if waiting := self.next.callbacks:  # unless it has failed, which SimPy is about to raise
            waiting.pop()(arrival)


class Latecomers:
    """For processes that act after all else at an instant. They take turns to wait for that, as
    two that waited together would wait for each other without end."""

    def __init__(self, env: simpy.Environment) -> None:
        self._env = env
        self._taken = False
        self._turns: deque[simpy.Event] = deque()

    def wait(self) -> Process:
        env = self._env
        if self._taken:
            self._turns.append(turn := env.event())
            yield turn
        self._taken = True
        while env.peek() == env.now:
            yield env.timeout(0)
        if self._turns:
            self._turns.popleft().succeed()
        else:
            self._taken = False


class Alarm:
    """One process's sleep, which others can cut short by an interrupt."""

    def __init__(self, env: simpy.Environment) -> None:
        self._env = env
        self._sleeper: simpy.Process | None = None
        self._wake, self._wake_ns = env.event(), NEVER_NS

    def set(self, until_ns: int, now_ns: int) -> simpy.Event:
        """The event to yield, for a process that catches the interrupt itself."""
        env = self._env
        if self._sleeper is None:
            self._sleeper = env.active_process
        # SimPy cannot cancel a timeout, so one is used again, and none is made for never.
        if until_ns != self._wake_ns or self._wake.callbacks is None:
            self._wake_ns = until_ns
            self._wake = env.timeout(until_ns - now_ns) if until_ns < _FAR_NS else env.event()
        return self._wake

    def sleep(self, until_ns: int) -> Process:
        at_ns = now_ns(self._env)
        try:
            yield self.set(max(until_ns, at_ns), at_ns)
        except simpy.Interrupt:
            return

    def ring(self) -> None:
        """Wake the sleeper at this instant. Does nothing if it is awake."""
        if self._wake.callbacks and (sleeper := self._sleeper) is not None:
            self._sleeper = None
            sleeper.interrupt()
