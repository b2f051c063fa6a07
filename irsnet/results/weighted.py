"""Pools weighted episodes into one summary, with intervals, a verdict and reasons for doubt.

Every figure is a ratio of two weighted sums. Plain and forced episodes come in a fixed cycle, so
it is whole cycles that are alike, and the intervals rest on those.
"""

import math
from collections.abc import Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeVar

import numpy as np

from irsnet.common.arrays import Floats
from irsnet.common.records import Cause
from irsnet.common.units import NEVER_NS
from irsnet.results.failures import MTBF
from irsnet.results.intervals import TAIL, Interval, ratio_interval, weighted_interval
from irsnet.results.latency import Latencies
from irsnet.results.pool import ENERGY, FAILURE_RATE, MISS_RATIO, Pool, rules_out
from irsnet.results.tally import Summary, Tally
from irsnet.results.window import EpisodeTally

T = TypeVar("T")

CYCLE = 8  # episodes, of which the first is plain
_LATENCY_BITS = 10
_FEW_EPISODES = 15
_OUTLASTING_SHARE = 0.1
_PENDING_SHARE = 0.05
# A maximum cannot be weighted, and the edges of a window cut short what the others measure.
_UNKNOWN = "max_consecutive_misses", "availability", "age_ms", "beam_recovery", "interruptions"


class WeightedPool(Pool):
    """`design` is the pilot's, as plain data. `standing_doubts` hold whatever the episodes show."""

    def __init__(
        self,
        burst_packets: int,
        target: float | None,
        design: Summary,
        tail: float = TAIL,
        least_mtbf_s: float | None = None,
        standing_doubts: Sequence[str] = (),
    ) -> None:
        super().__init__(burst_packets, target, tail, least_mtbf_s=least_mtbf_s)
        self._design, self._standing_doubts = design, standing_doubts
        self._weights: list[float] = []
        self._misses: list[float] = []  # of each episode, weighted
        self._offered = self._plain_packets = self._misses_seen = 0
        self._users_offered: dict[str, int] = {}
        self._outlasting = 0.0

    def add(self, tally: Tally) -> None:
        assert isinstance(tally, EpisodeTally)
        super().add(scaled(tally, tally.weight))
        total = tally.total
        self._weights.append(tally.weight)
        self._misses.append(tally.weight * total.missed)
        self._offered += sum(total.outcomes)
        self._plain_packets += tally.unbiased * total.decided
        self._misses_seen += total.missed
        self._outlasting += tally.weight * tally.outlasting
        for name, share in tally.users.items():
            self._users_offered[name] = self._users_offered.get(name, 0) + sum(share.outcomes)

    def pairs(self, name: str) -> Floats | None:
        """A row for each cycle."""
        pairs = super().pairs(name)
        return None if pairs is None else _by_cycle(pairs)

    def unseen_burst(self) -> int:
        """No interval allows for what was not forced. `unforced_limit` tells of that."""
        return 0

    def bearable_burst(self, target: float, floor: float | None = None) -> None:
        return None

    def unforced_limit(self) -> float:
        """The upper bound that the plain episodes would give if they saw no miss."""
        return min(1.0, -math.log(self._risk) * self.burst_packets / max(1, self._plain_packets))

    def interval(self, name: str) -> Interval | None:
        if self.replications <= CYCLE:
            return None
        if (pairs := self.pairs(name)) is None:
            return super().interval(name)
        if name == FAILURE_RATE:
            return self._failure_rates(pairs)
        if name != MISS_RATIO:
            return self._student(name, pairs)
        if not pairs[:, 0].any():
            return 0.0, self.unforced_limit()
        low, high = weighted_interval(pairs, self._risk)
        return low, min(1.0, high)

    def _failure_rates(self, pairs: Floats) -> Interval | None:
        """If too few failures were forced to bound them, the misses do, as each failure has one."""
        if (misses := self.interval(MISS_RATIO)) is None:
            return None
        most = misses[1] * self.tally.total.decided / float(pairs[:, 1].sum())
        low, high = weighted_interval(pairs, self._risk) if pairs[:, 0].any() else (0.0, 0.0)
        return (low, high) if self._knows_failures() else (0.0, max(high, most))

    def _knows_failures(self) -> bool:
        pairs = self.pairs(FAILURE_RATE)
        return pairs is not None and effective_number(pairs[:, 0]) >= _FEW_EPISODES / 2

    def effective_episodes(self) -> float:
        return effective_number(np.array(self._misses))

    def doubts(self) -> list[str]:
        """Why the interval may not be trusted. With any, no limit counts as met."""
        total, doubts = self.tally.total, list(self._standing_doubts)
        if 0 < (carrying := self.effective_episodes()) < _FEW_EPISODES:
            doubts.append(
                f"A few episodes carry the estimate (in effect {carrying:.0f}), so it may be far "
                "too low. Run more."
            )
        if self.replications > CYCLE:
            cycles = _by_cycle(np.column_stack([self._weights, np.ones(self.replications)]))
            low, high = ratio_interval(cycles, tail=1e-4)
            if not low - 0.05 <= 1 <= high + 0.05:
                doubts.append(
                    f"The weights average {np.mean(self._weights):.2f} and not 1, so the episodes "
                    "are no fair sample. Run more, or make a plain run."
                )
        if self._outlasting > _OUTLASTING_SHARE * total.missed:
            doubts.append(
                f"{self._outlasting / total.missed:.0%} of the misses are in runs that outlast the "
                "window. Runs that begin before an episode are then left out. Raise "
                "rare.window_ms, if need be to the whole duration."
            )
        if sum(total.outcomes) - total.decided > _PENDING_SHARE * sum(total.outcomes):
            doubts.append(
                f"Over {_PENDING_SHARE:.0%} of the packets were still pending when their episode "
                "ended, and are left out. Raise rare.window_ms, or set a deadline."
            )
        if not self._design["lead_in_suffices"]:
            doubts.append(
                "In the pilot, users fared otherwise after the lead-in than in a long run. Raise "
                "rare.lead_in_ms, or leave it out."
            )
        return doubts

    def summary(self, *, users: bool = True, floor: float | None = None) -> Summary:
        # Counts are what a plain run would expect among as many packets as the episodes have.
        tally = scaled(self.tally, self._offered / (sum(self.tally.total.outcomes) or 1))
        tally.counted_ns = tally.counted_ns or 1
        summary = {"replications": self.replications, **_known(tally.summary(), self._offered)}
        each = {name: self.interval(name) for name in self.means() if name != ENERGY}
        summary["intervals"] = {name: list(ends) for name, ends in each.items() if ends}
        summary["assumptions"] = self.doubts()
        if self._target is not None:
            summary["requirement"] = self.requirement(self._target, floor)
        self._add_failures(summary, doubted=bool(summary["assumptions"]))
        summary["rare"] = self._about_episodes()
        if users:
            summary["users"] = {}
            for name, offered in self._users_offered.items():
                figures = _known(tally.figures(share := tally.users[name]), offered)
                factor = offered / (sum(share.outcomes) or 1)
                for group, key in ((g, k) for g in ("packets", "misses") for k in figures[g]):
                    figures[group][key] *= 1 if key == "offered" else factor
                summary["users"][name] = figures
        if not self._knows_failures():  # a few freak episodes can be off by many decades
            for figures in (summary, *summary.get("users", {}).values()):
                figures[MTBF] = None
        return summary

    def _about_episodes(self) -> Summary:
        total, timing = self.tally.total, self._design["timing"]
        by_cause = {
            c.name: total.causes[c] / total.decided if total.decided else None for c in Cause
        }
        lead_in_ns = timing["lead_in_ns"]
        return {
            "forced": list(self._design["kinds"]),
            "unforced_limit": self.unforced_limit(),
            "by_cause": by_cause,
            "misses_seen": self._misses_seen,
            "effective_episodes": self.effective_episodes(),
            "mean_weight": float(np.mean(self._weights)),
            "doubts": len(self.doubts()),
            "window_ms": timing["window_ns"] / 1e6,
            "lead_in_ms": lead_in_ns / 1e6 if lead_in_ns < NEVER_NS else None,
            "design": self._design,
        }

    def requirement(self, target: float, floor: float | None = None) -> Summary:
        verdict, needed = "undecided", None
        if (ends := self.interval(MISS_RATIO)) is not None:
            (low, high), total = ends, self.tally.total
            ratio = total.missed / total.decided
            if low > target:
                verdict = "not_met"
            elif high <= target and not (self.doubts() or rules_out(floor, target)):
                verdict = "met"
            elif high > target != ratio:  # an interval narrows as the root of the episodes
                too_wide = (ratio - low if ratio > target else high - ratio) / abs(target - ratio)
                needed = math.ceil(self.replications * too_wide ** (2 if ratio else 1) * 1.1)
        return {
            "miss_ratio": target,
            "verdict": verdict,
            "replications_needed": needed,
            "packets_needed": needed and needed * self._offered // self.replications,
            "bearable_burst_packets": None,
        }


def effective_number(parts: Floats) -> float:
    """How many equal parts would make up their sum as evenly, after Kish."""
    return float(1 / ((parts / parts.sum()) ** 2).sum()) if parts.any() else 0.0


def _by_cycle(pairs: Floats) -> Floats:
    return np.add.reduceat(pairs, np.arange(0, len(pairs), CYCLE))


def _known(figures: Summary, offered: int) -> Summary:
    """With None for what episodes cannot tell."""
    for name in _UNKNOWN:
        figures[name] = dict.fromkeys(figures[name]) if isinstance(figures[name], dict) else None
    figures[ENERGY] = None  # it is that of a whole run
    figures["latency_ms"]["max"], figures["packets"]["offered"] = None, offered
    return figures


def scaled(sums: T, factor: float) -> T:
    """A copy of a tally, or of any part of one, with every sum multiplied."""
    parts: Any = sums
    if isinstance(sums, Latencies):
        coarse: Any = sums.coarse(_LATENCY_BITS)
        parts = replace(coarse, counts=coarse.counts * factor)
    elif is_dataclass(sums):
        names = (item.name for item in fields(sums) if not item.name.startswith("longest"))
        parts = replace(parts, **{name: scaled(getattr(sums, name), factor) for name in names})
    elif isinstance(sums, dict):
        parts = {name: scaled(part, factor) for name, part in sums.items()}
    elif isinstance(sums, list):
        parts = [part * factor for part in sums]
    elif not (sums is None or isinstance(sums, bool)):
        parts = parts * factor
    result: T = parts
    return result
