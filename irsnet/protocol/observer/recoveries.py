"""How long users take from a failure through misalignment to the next decoded transmission."""

from collections.abc import Sequence

from irsnet.common.records import UserCounters


class Recoveries:
    def __init__(self, users: Sequence[UserCounters]) -> None:
        self.since_ns: dict[int, int] = {}  # of the users who are misaligned
        self._users = users

    def end(self, user: int, end_ns: int) -> None:
        if user not in self.since_ns:
            return
        counters, took_ns = self._users[user], end_ns - self.since_ns.pop(user)
        counters.recoveries += 1
        counters.recovery_ns += took_ns
        counters.longest_recovery_ns = max(counters.longest_recovery_ns, took_ns)

    def stop(self, user: int) -> None:
        """The user leaves, or the run ends."""
        self._users[user].unrecovered += self.since_ns.pop(user, None) is not None
