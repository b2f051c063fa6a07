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
from irsnet.protocol.settings import LinkSettings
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
        self.lossy = settings.loss > 0
        self.slowest_ns = settings.slowest_ns
        self.sending_ns, self.retrying_ns = settings.sending_ns, settings.retrying_ns
        self.free_ns = 0
        self._env = env
        self._settings = settings
        self._inboxes = inboxes  # for each user's messages
        self._stream, self._draw = cache(stream), draw
        self._listener = listener
        self._numbers = itertools.count(1)
        self._plain = not (self.lossy or settings.jitter_ns or settings.ns_per_bit or listener)
        self._certain = env.event().succeed(True)

    def send_once(self, message: Message, bits: int, otherwise: Silence | None = None) -> None:
        lost = self._loses(message.user)
        self._copy(message, bits, 0, next(self._numbers), 1, lost, wanted=True)
        if lost and otherwise is not None:
            self._inboxes[message.user].put(otherwise, self.sending_ns(bits) + self.slowest_ns)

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
            self._inboxes[message.user].put(message, self._settings.latency_ns)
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
                yield until(env, arrival_ns + self._delay_ns(user))
                return True
            yield until(env, sent_ns + self._settings.timeout_ns)
            soonest_ns = max(now_ns(env), self.free_ns) + self.sending_ns(bits) + self.slowest_ns
            if attempt > self._settings.retries + 1 or soonest_ns > expires_ns:
                break
            if air is not None:
                yield until(env, air())
                soonest_ns = max(now_ns(env), self.free_ns) + self.sending_ns(bits)
                if soonest_ns + self.slowest_ns > expires_ns:
                    break
            lost = self._loses(user)
            times_ns = self._copy(message, bits, 0, number, attempt, lost, wanted=wanted)
        if wanted and otherwise is not None:
            self._inboxes[user].put(otherwise)
        return False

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
        """Put one copy on the link. Gives when its last bit leaves, and when it arrives."""
        at_ns = now_ns(self._env)
        sent_ns = leave_ns = max(at_ns, leave_ns)
        if self._settings.ns_per_bit:
            sent_ns = self.free_ns = max(leave_ns, self.free_ns) + self.sending_ns(bits)
        arrival_ns = sent_ns + self._delay_ns(message.user)
        if wanted and not lost:
            self._inboxes[message.user].put(message, arrival_ns - at_ns)
        if self._listener is not None:
            self._listener(message, number, attempt, leave_ns, arrival_ns, lost)
        return sent_ns, arrival_ns

    def _loses(self, user: int) -> bool:
        if not self.lossy:
            return False
        loss = self._settings.loss
        return self._draw(user, now_ns(self._env), self._stream(user), lambda _: loss) < loss

    def _delay_ns(self, user: int) -> int:
        latency_ns, jitter_ns = self._settings.latency_ns, self._settings.jitter_ns
        return latency_ns + (self._stream(user).randint(0, jitter_ns) if jitter_ns else 0)
