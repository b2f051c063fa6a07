"""One direction of the link between the manager and an AP."""

from collections.abc import Callable

import simpy

from irsnet.protocol.messages import Message, Silence
from irsnet.protocol.ports import SideLink
from irsnet.protocol.settings import PAUSE_NS
from irsnet.protocol.waiting import Process, now_ns


class Backhaul:
    """Without a `link` the manager runs on the AP itself, and `receive` has a message at once."""

    def __init__(
        self,
        env: simpy.Environment,
        link: SideLink | None,
        bits: int,
        receive: Callable[[Message], None],
    ) -> None:
        self._env, self._link, self._bits, self._receive = env, link, bits, receive
        self.is_remote = link is not None
        self.slowest_ns = 0 if link is None else link.slowest_ns + link.sending_ns(bits)

    def send(self, message: Message, otherwise: Silence | None = None) -> simpy.Event | None:
        """The event tells whether it was acknowledged; None if that is certain."""
        if (link := self._link) is None:
            self._receive(message)
            return None
        sent = link.send(message, self._bits, otherwise=otherwise)
        return sent if link.lossy else None

    def insist(self, message: Message, matters: Callable[[], bool]) -> None:
        """Send it afresh after a pause, until it is acknowledged or no longer `matters`."""
        if (sent := self.send(message)) is not None:
            self._env.process(self._repeat(message, matters, sent))

    def _repeat(
        self, message: Message, matters: Callable[[], bool], sent: simpy.Event | None
    ) -> Process:
        while sent is not None and not (yield sent):
            yield self._env.timeout(PAUSE_NS)
            sent = self.send(message) if matters() else None

    def lead_ns(self) -> int:
        """By when, from now, the last copy of a message that is sent now has arrived."""
        if (link := self._link) is None:
            return 0
        at_ns = now_ns(self._env)
        sent_ns = max(at_ns, link.free_ns) + link.sending_ns(self._bits)
        return link.settings.last_copy_ns(sent_ns, self._bits, 0) - at_ns
