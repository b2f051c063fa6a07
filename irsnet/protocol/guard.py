"""Guards the clock against the slips of a user's own manager, which would bend it or stall it."""

import inspect
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

import simpy
from simpy.events import NORMAL, EventPriority

from irsnet.common.errors import InputError
from irsnet.common.own_code import is_own
from irsnet.common.units import NEVER_NS

_STEPS = 200_000  # at one instant
_STEPS_PER_USER = 1000
_TICK_S, _TICKS = 2.0, 10  # of CPU time at one instant
_ADVICE = "Each turn of a loop must yield something that takes time, such as ap.env.timeout(…)."


class Guard:
    """Rounds delays to whole nanoseconds, and stops a loop that lets no time pass.

    It wraps a public method of the environment, as SimPy's guide to monitoring does.
    """

    def __init__(self, env: simpy.Environment, users: int) -> None:
        self._env, self._pass_on = env, env.schedule
        self._most_steps = _STEPS + _STEPS_PER_USER * users
        self._instant_ns, self._steps, self._ticks = env.now, 0, 0
        vars(env)["schedule"] = self._schedule

    def _schedule(
        self, event: simpy.Event, priority: EventPriority = NORMAL, delay: float = 0
    ) -> None:
        if type(delay) is not int:
            if delay != delay:
                raise InputError("a delay is NaN.")
            delay = round(float(min(delay, NEVER_NS)))
        if event.triggered and not event.ok and isinstance(event, simpy.Process):
            _raise_unless_copyable(event.value)
        self.count(1)
        self._pass_on(event, priority, delay)

    def count(self, steps: int) -> None:
        """Work has been asked for at this instant."""
        if self._env.now != self._instant_ns:
            self._instant_ns, self._steps, self._ticks = self._env.now, 0, 0
        self._steps += steps
        if self._steps > self._most_steps and (
            _in_own_code(inspect.currentframe()) or self._steps > 2 * self._most_steps
        ):
            self._steps = 0  # SimPy needs an event to report it
            raise InputError(f"time stands still at {self._env.now:,} ns. {_ADVICE}")

    @contextmanager
    def watched(self) -> Iterator[None]:
        """Also stop a loop that asks for nothing at all, where the system has a timer to spare."""
        main = threading.current_thread() is threading.main_thread()
        if not (main and hasattr(signal, "setitimer")) or any(
            signal.getitimer(signal.ITIMER_VIRTUAL)
        ):
            yield
            return
        handler = signal.signal(signal.SIGVTALRM, self._tick)
        signal.setitimer(signal.ITIMER_VIRTUAL, _TICK_S, _TICK_S)
        try:
            yield
        finally:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
            signal.signal(signal.SIGVTALRM, handler)

    def _tick(self, _number: int, frame: FrameType | None) -> None:
        self.count(0)
        self._ticks += _in_own_code(frame)
        if self._ticks > _TICKS:
            raise InputError(
                f"time has stood still at {self._env.now:,} ns for {_TICK_S * _TICKS:.0f} s. "
                f"{_ADVICE} Do any long computation before the run."
            )


def _raise_unless_copyable(error: Any) -> None:
    """SimPy passes on a copy of a process's error, and one that it cannot make hides the cause."""
    try:
        type(error)(*error.args)
    except TypeError:
        raise error from None


def _in_own_code(frame: FrameType | None) -> bool:
    """Whether the event in hand has called a user's code."""
    own = False
    while frame is not None and frame.f_code is not simpy.Environment.step.__code__:
        own, frame = own or is_own(frame.f_code.co_filename), frame.f_back
    return own and frame is not None
