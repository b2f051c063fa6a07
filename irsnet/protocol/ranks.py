"""Which user is served next."""

from collections.abc import Callable

# Called as (user, arrival_ns, deadline_ns, now_ns) when a packet reaches the head of its user's
# queue. The lowest rank goes first, and ties go to the user who has waited longest for a turn.
Rank = Callable[[str, int, int, int], float]


def fifo(user: str, arrival_ns: int, deadline_ns: int, now_ns: int) -> float:
    return arrival_ns


def edf(user: str, arrival_ns: int, deadline_ns: int, now_ns: int) -> float:
    """A packet with no deadline has a very late one, so those go in order of arrival."""
    return deadline_ns


def round_robin(user: str, arrival_ns: int, deadline_ns: int, now_ns: int) -> float:
    """All tie, so a user who was just served waits for all others."""
    return 0


RANKS: dict[str, Rank] = {"fifo": fifo, "edf": edf, "round_robin": round_robin}
