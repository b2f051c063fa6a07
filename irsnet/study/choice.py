"""Picks the best point under limits, and finds the rivals that the data cannot rule out."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

from irsnet.common.arrays import Floats
from irsnet.results.failures import MTBF, judged
from irsnet.results.intervals import Interval, Rare, ratio_interval
from irsnet.results.link import NET_RATE
from irsnet.results.pool import MISS_RATIO, Pool, rules_out
from irsnet.results.tally import PERCENTILES, Summary
from irsnet.results.wording import figure, tail
from irsnet.scenario.schema.model import Scenario
from irsnet.scenario.schema.study import HEADLINES, Study
from irsnet.study.grid import Grid, Point, required_of, sought

TRAINING = "airtime.training"
SUCCESS = "training.success_ratio"
MORE_IS_BETTER = (
    "throughput_mbps",
    SUCCESS,
    MTBF,
    "link.rate_bps_hz",
    NET_RATE,
    "link.snr_db.mean",
)


def objective(study: Study, grid: Grid) -> str:
    if sought(study) is not None:
        return MISS_RATIO
    limited = bool({MISS_RATIO, MTBF} & study.limits.keys() or grid.required)
    if study.optimize or limited:
        return study.optimize or TRAINING
    has_traffic = grid.custom.traffic or any(group.traffic for group in grid.base.users.values())
    return NET_RATE if grid.observed and not has_traffic else MISS_RATIO


def limits_of(scenario: Scenario, study: Study) -> dict[str, float]:
    return required_of(scenario) | study.limits


@dataclass(frozen=True)
class Entry:
    """What the choice needs of one point."""

    point: Point
    figures: dict[str, float | None]
    intervals: dict[str, list[float]]
    limits: dict[str, float]
    verdict: str  # on the limits: met, undecided or not_met
    pairs: Floats | None  # of the figure to optimize, a replication each
    burst_packets: int  # unseen, of the figure to optimize
    bearable_burst_packets: int | None
    floor: float | None

    @classmethod
    def of(
        cls, point: Point, pool: Pool, limits: dict[str, float], floor: float | None, name: str
    ) -> Self:
        summary = pool.summary(users=False)
        verdicts = {_verdict(summary, limited, bound) for limited, bound in limits.items()}
        if MISS_RATIO in limits and rules_out(floor, limits[MISS_RATIO]):
            verdicts.add("undecided")
        if limits and summary.get("rare", {}).get("doubts"):
            verdicts.add("undecided")
        return cls(
            point,
            {headline: figure(summary, headline) for headline in HEADLINES},
            summary["intervals"],
            limits,
            next((found for found in ("not_met", "undecided") if found in verdicts), "met"),
            None if name.removeprefix("latency_ms.") in PERCENTILES else pool.pairs(name),
            pool.unseen_burst() if name == MISS_RATIO else pool.burst_packets,
            pool.bearable_burst(limits[MISS_RATIO], floor) if MISS_RATIO in limits else None,
            floor,
        )

    def cost(self, name: str) -> float:
        """The figure with a sign such that less is better, and infinite if it has no value."""
        value = self.figures[name]
        if value is None and name == MTBF:  # no failure was seen
            return float("-inf")
        return float("inf") if value is None else _sign(name) * value

    def within_limits(self) -> bool:
        """By the estimates alone, of which the floor is one."""
        if rules_out(self.floor, self.limits.get(MISS_RATIO, 1)):
            return False
        return all(self.cost(name) <= _sign(name) * bound for name, bound in self.limits.items())

    def record(self, name: str) -> Summary:
        names = dict.fromkeys((name, *self.limits))
        return {
            "point": self.point.values,
            "figures": {name: self.figures[name] for name in names},
            "intervals": {name: self.intervals[name] for name in names if name in self.intervals},
            "limits": self.limits,
            "verdict": self.verdict,
            "bearable_burst_packets": self.bearable_burst_packets,
        }


def _sign(name: str) -> int:
    return -1 if name in MORE_IS_BETTER else 1


def _verdict(summary: Summary, name: str, bound: float) -> str:
    if name == MTBF:
        return judged(summary["intervals"].get(name), bound)
    short = name.removeprefix("latency_ms.")
    if short in PERCENTILES and tail(summary, short, PERCENTILES[short]) == "lost":
        return "not_met"
    if (ends := summary["intervals"].get(name)) is None:
        return "undecided"
    best, worst = sorted(_sign(name) * end for end in ends)
    bound *= _sign(name)
    return "met" if worst <= bound else "not_met" if best > bound else "undecided"


def choose(entries: Iterable[Entry], name: str) -> tuple[Entry | None, list[Entry]]:
    """The best point, and in order of merit the others that might be as good.

    A point whose intervals meet the limits comes before one whose estimates merely do.
    """
    possible = [e for e in entries if e.verdict != "not_met" and e.figures[name] is not None]
    possible.sort(key=lambda e: (e.cost(name), e.cost(MISS_RATIO), e.cost(TRAINING)))
    proven = (entry for entry in possible if entry.verdict == "met")
    best = next(proven, None) or next(filter(Entry.within_limits, possible), None)
    if best is None:
        return None, possible
    return best, [e for e in possible if e is not best and not _clearly_worse(e, best, name)]


def _clearly_worse(entry: Entry, best: Entry, name: str) -> bool:
    ends = difference(entry, best, name)
    return ends is not None and min(_sign(name) * end for end in ends) > 0


def difference(entry: Entry, other: Entry, name: str) -> Interval | None:
    """A 95% interval for one point's figure less another's.

    Both saw the same users and packets, so pairing their replications cancels that noise.
    """
    if name not in entry.intervals or name not in other.intervals:
        return None
    # A percentile is no ratio of sums, and episodes do not pair with plain replications.
    if entry.pairs is None or other.pairs is None or len(entry.pairs) != len(other.pairs):
        ours, theirs = entry.intervals[name], other.intervals[name]
        return ours[0] - theirs[1], ours[1] - theirs[0]
    low, high = ratio_interval(entry.pairs, other.pairs)
    if name in (MISS_RATIO, SUCCESS):  # either side may hide a burst
        trials = min(entry.pairs[:, 1].sum(), other.pairs[:, 1].sum())
        unseen = Rare(0, trials, 0, len(entry.pairs)).interval(entry.burst_packets)[1]
        centre = (low + high) / 2
        low, high = min(low, centre - unseen), max(high, centre + unseen)
    return low, high


def front(pairs: Sequence[tuple[float, float]]) -> list[int]:
    """Places of the pairs that no other beats in one member without losing in the other."""
    kept: list[int] = []
    for place in sorted(range(len(pairs)), key=pairs.__getitem__):
        if not kept or pairs[place][1] < pairs[kept[-1]][1] or pairs[place] == pairs[kept[-1]]:
            kept.append(place)
    return kept
