"""The side links: delay, jitter, rate and loss, with retries."""

import itertools
import random
from collections.abc import Callable, Sequence
from functools import cache

import simpy

from irsnet.common.units import NEVER_NS
from irsnet.protocol.medium.luck import Draw
from irsnet.protocol.messages import Message, Silence
from irsnet.protocol.ports import BookAir
from irsnet.protocol.timing.links import LinkSettings
from irsnet.protocol.waiting import Inbox, Steps, now_ns, until

# Told of each copy: the message, its number, the attempt, when it leaves and arrives, and if lost.
CopyListener = Callable[[Message, int, int, int, int, bool], None]


class MessageLink:
    """Carries messages one way, one after another, and their acknowledgements back.

    Without loss a message is one timeout. With loss it is a process that waits and retries. Each
    user's messages draw on their own random stream.
    """

    def __init__(
        self,
        env: simpy.Environment,
        settings: LinkSettings,
        inboxes: Sequence[Inbox],
        stream: Callable[[int], random.Random],
        draw: Draw,
        listener: CopyListener | None,
    ) -> None:
        self.settings = settings
        self.lossy = settings.loss > 0
        self.slowest_ns = settings.slowest_ns
        self.sending_ns = settings.sending_ns
        self.free_ns = 0
        self._env = env
        self._inboxes = inboxes  # for each user's messages
        self._stream, self._draw = cache(stream), draw
        self._listener = listener
        self._numbers = itertools.count(1)
        self._plain = not (self.lossy or settings.jitter_ns or settings.ns_per_bit or listener)
        self._latest_ns, self._fixed_ns = settings.latest_ns, settings.fixed_ns
        self._certain = env.event().succeed(True)

    def send_once(self, message: Message, bits: int, otherwise: Silence | None = None) -> None:
        if self._plain:
            self.send(message, bits)
            return
        lost = self._loses(message.user)
        self._copy(message, bits, 0, next(self._numbers), 1, lost, wanted=True)
        if lost and otherwise is not None:
            at_ns = now_ns(self._env)
            expected_ns = self._latest_ns(at_ns + self.sending_ns(bits))
            self._inboxes[message.user].put(otherwise, expected_ns - at_ns)

    def send(
        self,
        message: Message,
        bits: int,
        leave_ns: int = 0,
        expires_ns: int = NEVER_NS,
        air: BookAir | None = None,
        otherwise: Silence | None = None,
    ) -> simpy.Event:
        if self._plain and not leave_ns:
            if (delay_ns := self._fixed_ns) is None:
                delay_ns = self._latest_ns(at_ns := now_ns(self._env)) - at_ns
            self._inboxes[message.user].put(message, delay_ns)
            return self._certain
        number, lost = next(self._numbers), self._loses(message.user)
        times_ns = self._copy(message, bits, leave_ns, number, 1, lost, wanted=True)
        if not self.lossy:
            return self._certain
        retries = self._insist(message, bits, number, times_ns, lost, expires_ns, air, otherwise)
        return self._env.process(retries)

    def _insist(
        self,
        message: Message,
        bits: int,
        number: int,
        times_ns: tuple[int, int],
        lost: bool,
        expires_ns: int,
        air: BookAir | None,
        otherwise: Silence | None,
    ) -> Steps[bool]:
        """Wait for the acknowledgement of each copy, and send another if none comes."""
        env, user, wanted = self._env, message.user, True
        for attempt in itertools.count(2):
            sent_ns, arrival_ns = times_ns
            wanted = wanted and lost
            if not (lost or self._loses(user)):
                yield until(env, self.settings.acknowledged_ns(arrival_ns) + self._jitter_ns(user))
                return True
            yield until(env, self.settings.retry_ns(sent_ns, arrival_ns))
            if attempt > self.settings.retries + 1 or self._arrival_ns(bits, False) > expires_ns:
                break
            leave_ns = 0
            if air is not None:
                yield until(env, leave_ns := air())
                if self._arrival_ns(bits, True) > expires_ns:
                    break
            lost = self._loses(user)
            times_ns = self._copy(message, bits, leave_ns, number, attempt, lost, wanted=wanted)
        if wanted and otherwise is not None:
            self._inboxes[user].put(otherwise)
        return False

    def _arrival_ns(self, bits: int, aired: bool) -> int:
        """By when a copy that joins the queue now has arrived."""
        return self._latest_ns(max(now_ns(self._env), self.free_ns) + self.sending_ns(bits), aired)

    def _copy(
        self,
        message: Message,
        bits: int,
        leave_ns: int,
        number: int,
        attempt: int,
        lost: bool,
        *,
        wanted: bool,
    ) -> tuple[int, int]:
        """Put one copy on the link. Gives when its last bit leaves, and when it arrives.

        `leave_ns` is the end of its air, or 0 if it takes none.
        """
        at_ns, aired = now_ns(self._env), leave_ns > 0
        sent_ns = leave_ns = max(at_ns, leave_ns)
        if self.settings.ns_per_bit:
            sent_ns = self.free_ns = max(leave_ns, self.free_ns) + self.sending_ns(bits)
        leave_ns, arrival_ns = self.settings.trip_ns(leave_ns, sent_ns, aired)
        arrival_ns += self._jitter_ns(message.user)
        if wanted and not lost:
            self._inboxes[message.user].put(message, arrival_ns - at_ns)
        if self._listener is not None:
            self._listener(message, number, attempt, leave_ns, arrival_ns, lost)
        return sent_ns, arrival_ns

    def _loses(self, user: int) -> bool:
        if not self.lossy:
            return False
        loss = self.settings.loss
        return self._draw(user, now_ns(self._env), self._stream(user), lambda _: loss) < loss

    def _jitter_ns(self, user: int) -> int:
        most_ns = self.settings.jitter_ns
        return self._stream(user).randint(0, most_ns) if most_ns else 0
