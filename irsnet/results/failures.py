"""The mean time between failures: its interval, and its part in the verdict.

A failure is a run of one user's misses that outlasts the survival time.
"""

import math

from irsnet.common.units import NS_PER_S
from irsnet.results.intervals import Interval
from irsnet.results.tally import Summary

MTBF = "mean_time_between_failures_s"


def times_s(rates_per_ns: Interval) -> list[float | None]:
    """The interval of the time from that of the rate. With no failure it has no upper end."""
    return [1 / (rate * NS_PER_S) if rate else None for rate in reversed(rates_per_ns)]


def judged(ends_s: list[float | None] | None, least_s: float) -> str:
    low_s, high_s = ends_s or (None, None)
    if (low_s or 0) >= least_s:
        return "met"
    return "not_met" if (high_s or math.inf) < least_s else "undecided"


def also_requiring(summary: Summary, least_s: float, *, doubted: bool) -> Summary:
    """The summary's `requirement`, whose verdict then covers the time between failures too."""
    verdict = judged(summary["intervals"].get(MTBF), least_s)
    verdict = "undecided" if doubted and verdict == "met" else verdict
    blank = ("miss_ratio", "verdict", "replications_needed", "packets_needed")
    misses = summary.get("requirement") or dict.fromkeys((*blank, "bearable_burst_packets"))
    both = misses["verdict"], verdict
    joint = next((word for word in ("not_met", "undecided") if word in both), "met")
    requirement = misses | {"verdict": joint, MTBF: least_s}
    if verdict != "met":  # what the miss ratio alone needs, or can bear, would mislead
        requirement |= dict.fromkeys((*blank[2:], "bearable_burst_packets"))
    return requirement
