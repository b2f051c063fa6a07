"""Finds the largest or smallest value that meets the limits, and runs only what is undecided.

Whoever looks at a 95% interval again and again will see it err in the end. So one chance of error
is shared out in advance over every value and every look, and by Bonferroni's inequality it then
covers the search as a whole, wherever that stops.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from irsnet.results.intervals import TAIL

_FIRST_REPLICATIONS = 10  # fewer give too rough a variance to stop on


@dataclass(frozen=True)
class Look:
    """A point is judged on that many replications, by limits that each err with chance `tail`."""

    replications: int
    tail: float = TAIL


def looks(most: int, claims: int) -> list[Look]:
    """The replications double, up to the most allowed, and look k gets 1 / (k (k + 1)) of the risk.

    Those shares sum to 1 however many there are, so a higher cap keeps all the earlier looks.
    """
    counts = [min(_FIRST_REPLICATIONS, most)]
    while counts[-1] < most:
        counts.append(min(2 * counts[-1], most))
    return [Look(count, TAIL / (claims * k * (k + 1))) for k, count in enumerate(counts, 1)]


def settle(
    groups: Sequence[Sequence[int]],
    plan: Sequence[Look],
    judge: Callable[[list[int], Look], list[str]],
) -> None:
    """Take looks until each group has its answer. `judge` gives the verdicts on some points.

    A group lists its points from the most wanted value on. The first that is met is the answer, so
    those after it need no more runs, and nothing has to rise or fall steadily with the value.
    """
    verdicts = {point: "undecided" for group in groups for point in group}
    taken = dict.fromkeys(verdicts, 0)

    def still_open(group: Sequence[int]) -> list[int]:
        for point in group:
            if verdicts[point] == "met":
                break
            if verdicts[point] == "undecided" and taken[point] < len(plan):
                return [point]
        return []

    due = list(verdicts)
    while due:
        step = min(taken[point] for point in due)
        points = [point for point in due if taken[point] == step]
        verdicts.update(zip(points, judge(points, plan[step]), strict=True))
        taken.update(dict.fromkeys(points, step + 1))
        due = [point for group in groups for point in still_open(group)]
