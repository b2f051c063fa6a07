"""Pools replications into one summary, with intervals and a verdict."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from irsnet.common.arrays import Floats
from irsnet.common.records import LOST
from irsnet.results.failures import MTBF, also_requiring, times_s
from irsnet.results.intervals import TAIL, Interval, Rare, ratio_interval, verdict, wary_burst
from irsnet.results.latency import Latencies
from irsnet.results.link import NET_RATE, link_pairs
from irsnet.results.tally import PERCENTILES, Summary, Tally

MISS_RATIO = "deadline_miss_ratio"
FAILURE_RATE = "failures_per_ns"
ENERGY = "transmit_energy_j"
_COARSE_BITS = 6  # each replication's latencies serve only to measure the spread of the tail
_NOTABLE_PENDING = 0.05
_LOWER_LEVELS = 1, 10, 100  # bursts are also measured where so many times the packets lie beyond
_DECIMALS = 14  # of a difference, whose rounding noise would otherwise pass for a figure


@dataclass(frozen=True)
class OnceDrawn:
    """Something that each replication draws only once, so that a bad draw lasts to its end."""

    what: str
    packets: float = math.inf  # of a replication that hang on it; inf for all, or if not known
    share: float = 1.0  # of those that a bad draw can cost
    remedy: str | None = None  # the key that would stop it from being drawn so
    miss_ratio: float = 1.0  # what all such draws together are known to cost at most


class Pool:
    """Add replications in their order: the sums of floats then repeat exactly.

    A search looks many times, so it asks for a smaller `tail`, and is `wary` of unseen misses.
    A `floor` is a miss ratio that the scenario is known to reach, whatever the runs have seen.
    """

    def __init__(
        self,
        burst_packets: int,
        target: float | None,
        tail: float = TAIL,
        wary: bool = False,
        once_drawn: Sequence[OnceDrawn] = (),
        least_mtbf_s: float | None = None,
    ) -> None:
        self.tally = Tally()
        self.replications = 0
        self.burst_packets = burst_packets
        self._target, self._risk, self._wary = target, tail, wary
        self._least_mtbf_s = least_mtbf_s
        self._once_drawn = list(dict.fromkeys(once_drawn))
        self._pairs: dict[str, dict[int, tuple[float, float]]] = {}  # by figure and replication
        self._tails: list[tuple[Latencies, int, int]] = []

    def add(self, tally: Tally) -> None:
        self.tally.add(tally)
        total = tally.total
        pairs: dict[str, tuple[float, float]] = {
            MISS_RATIO: (total.missed, total.decided),
            "latency_ms.mean": (total.latency_sum_ns / 1e6, total.delivered),
            "throughput_mbps": (total.bits * 1e3, tally.counted_ns),
            "airtime.training": (tally.training_ns, tally.air_ns),
            "training.success_ratio": (total.counters.successes, total.counters.judged),
            FAILURE_RATE: (total.service.failures, total.service.present_ns),
            ENERGY: (tally.energy_j(total), tally.runs),
            **({} if total.link is None else link_pairs(total.link)),
            **{f"records.{name}.mean": (r.total, r.count) for name, r in tally.records.items()},
        }
        for name, pair in pairs.items():
            self._pairs.setdefault(name, {})[self.replications] = pair
        self.replications += 1
        self._tails.append(
            (total.latencies.coarse(_COARSE_BITS), total.outcomes[LOST], total.decided)
        )

    def pairs(self, name: str) -> Floats | None:
        """Each replication's numerator and denominator of a figure; None if it has no value."""
        known = self._pairs.get(name, {})
        pairs = np.array([known.get(n, (0, 0)) for n in range(self.replications)], dtype=float)
        return pairs if pairs[:, 1].any() else None

    def means(self) -> list[str]:
        """The figures that are ratios of sums."""
        return [name for name in self._pairs if name != FAILURE_RATE]

    def unseen_burst(self) -> int:
        """The size of the burst of misses that the upper limits allow for, though none was seen."""
        return max([self.burst_packets, *map(self._cost, self._once_drawn)])

    def _cost(self, drawn: OnceDrawn) -> int:
        decided = self.tally.total.decided
        packets = min(drawn.packets, decided / max(1, self.replications))
        return round(min(drawn.share * packets, drawn.miss_ratio * decided))

    def summary(self, *, users: bool = True, floor: float | None = None) -> Summary:
        summary = {"replications": self.replications, **self.tally.summary()}
        summary["intervals"] = {name: list(ends) for name, ends in self._intervals(summary).items()}
        summary["assumptions"] = notes = self._assumptions()
        if summary["packets"]["pending"] > _NOTABLE_PENDING * summary["packets"]["offered"]:
            notes.append(
                f"Over {_NOTABLE_PENDING:.0%} of the packets were still pending at the end, and "
                "the miss ratio and latencies leave them out. Run for longer, or set a deadline."
            )
        if self._target is not None:
            summary["requirement"] = self.requirement(self._target, floor)
            over = (u.missed > self._target * u.decided for u in self.tally.users.values())
            if summary["requirement"]["verdict"] == "met" and any(over):
                notes.append(
                    "The verdict is for all packets together. Some users, taken alone, miss more "
                    "than the requirement allows."
                )
        self._add_failures(summary)
        if users:
            summary["users"] = {
                n: self.tally.figures(share) for n, share in self.tally.users.items()
            }
        return summary

    def _add_failures(self, summary: Summary, *, doubted: bool = False) -> None:
        if (rates := self.interval(FAILURE_RATE)) is not None:
            summary["intervals"][MTBF] = times_s(rates)
        if self._least_mtbf_s is not None:
            summary["requirement"] = also_requiring(summary, self._least_mtbf_s, doubted=doubted)

    def interval(self, name: str) -> Interval | None:
        if self.replications < 2:
            return None
        if (pairs := self.pairs(name)) is None:
            return (1.0, 1.0) if self.tally.oracle and name == "training.success_ratio" else None
        if name in (MISS_RATIO, "training.success_ratio"):
            # A manager's beam that stands for long is right or wrong as a whole.
            stand = max(self.burst_packets, self.tally.total.counters.longest_judged)
            burst = self._unseen(pairs) if name == MISS_RATIO else stand
            return Rare.of(pairs, self.burst_packets).interval(burst, self._risk)
        if name == FAILURE_RATE:  # at worst, each miss of an unseen burst is a failure
            return Rare.of(pairs, 1).interval(self._unseen(pairs), self._risk)
        return self._student(name, pairs)

    def _student(self, name: str, pairs: Floats) -> Interval | None:
        """Kept to the values that the figure can take. One value alone shows no spread."""
        signed = name.startswith("records.") or "_db" in name
        if signed and np.count_nonzero(pairs[:, 1]) < 2:
            return None
        low, high = ratio_interval(pairs, tail=self._risk)
        share = name in ("airtime.training", "training.success_ratio")
        return low if signed else max(0.0, low), min(1.0, high) if share else high

    def _intervals(self, summary: Summary) -> dict[str, Interval]:
        intervals = {name: self.interval(name) for name in self.means()}
        for name, share in PERCENTILES.items():
            if self.replications > 1 and summary["latency_ms"][name] is not None:
                intervals[f"latency_ms.{name}"] = self._percentile_interval(share)
        return {name: interval for name, interval in intervals.items() if interval is not None}

    def _percentile_interval(self, share: float) -> Interval | None:
        """Bound the share of packets beyond it, and read off the latencies, after Woodruff.

        The upper end is the first latency for which that share is shown to be small enough,
        although a burst of slow packets may have gone unseen.
        """
        total, beyond = self.tally.total, (1 - share) * self.tally.total.decided
        # A queue's slow packets come in long excursions, and a run that met only short ones looks
        # both fast and steady. Excursions are as long at lower latencies, where there are many.
        levels = {max(min(share, 0.75), 1 - times * (1 - share)) for times in _LOWER_LEVELS}
        dispersion = max(share, *map(self._dispersion, levels))
        burst = max(self.unseen_burst(), round(dispersion))

        def at_most(count: float) -> float:
            rare = Rare(count, total.decided, count * dispersion, self.replications)
            return rare.interval(burst, self._risk)[1]

        allowed = bisect_right(range(int(beyond) + 1), 1 - share, key=at_most) - 1
        if allowed < 0:
            return None
        ends = (
            total.quantile_ms(1 - at_most(beyond)),
            total.quantile_ms(1 - allowed / total.decided),
        )
        return None if ends[0] is None or ends[1] is None else (ends[0], ends[1])

    def _dispersion(self, share: float) -> float:
        """The variance over the mean of the count beyond a percentile: the size of its bursts."""
        total = self.tally.total
        at_ns = total.latencies.coarse(_COARSE_BITS).quantile_ns(share, total.outcomes[LOST]) or 0
        pairs = np.array([(tail.above(at_ns) + lost, count) for tail, lost, count in self._tails])
        seen = Rare.of(pairs, self.burst_packets)
        return seen.variance / max(1.0, seen.events)

    def _assumptions(self) -> list[str]:
        total = self.tally.total
        if not total.decided:
            return []
        if self.replications < 2:
            return ["One replication gives no interval or upper bound: misses come in bursts."]
        opening = "The" if total.missed else "No packet missed. The"
        if self.unseen_burst() > self.burst_packets:
            drawn = max(self._once_drawn, key=self._cost)
            remedy = f", or set {drawn.remedy}" if drawn.remedy else ""
            return [
                f"{opening} upper bound on the miss ratio allows for a bad draw of {drawn.what} "
                f"that was not seen. One draw lasts long, so run many short replications{remedy}."
            ]
        return [
            f"{opening} upper bound on the miss ratio assumes that misses which were not seen come "
            f"in independent bursts of at most {self.burst_packets} packets "
            "(requirement.burst_packets)."
        ]

    def requirement(self, target: float, floor: float | None = None) -> Summary:
        word, needed = "undecided", None
        if (pairs := self.pairs(MISS_RATIO)) is not None:
            misses = Rare.of(pairs, self.burst_packets)
            word, needed = verdict(misses, target, self._unseen(pairs), self._risk)
        if word != "not_met" and rules_out(floor, target):
            word, needed = "undecided", None
        scale = needed and needed / self.replications
        return {
            "miss_ratio": target,
            "verdict": word,
            "replications_needed": needed,
            "packets_needed": scale and round(scale * self.tally.total.decided),
            "bearable_burst_packets": self.bearable_burst(target, floor),
        }

    def bearable_burst(self, target: float, floor: float | None = None) -> int | None:
        """The largest `burst_packets` under which a target that is met would stay so."""
        if (pairs := self.pairs(MISS_RATIO)) is None or rules_out(floor, target):
            return None
        burst = Rare.of(pairs, self.burst_packets).bearable_burst(target, self._risk)
        return burst if burst >= self._unseen(pairs) else None

    def _unseen(self, misses: Floats) -> int:
        return wary_burst(misses, self.unseen_burst()) if self._wary else self.unseen_burst()


def rules_out(floor: float | None, target: float) -> bool:
    """Whether a floor keeps a miss ratio from being called met."""
    return floor is not None and floor > target


def _rounded(difference: float) -> float:
    return round(float(difference), _DECIMALS) or 0.0  # and not -0.0


def versus(pool: Pool, oracle: Pool) -> tuple[Summary, dict[str, list[float]]]:
    """What training costs against the oracle on the same replications, with paired intervals."""
    costs: Summary = {}
    intervals = {}
    full = oracle.tally.total
    full_mbps = full.bits * 1e3 / oracle.tally.counted_ns
    packet_weights = {
        MISS_RATIO: 1 / max(1, full.decided),
        "throughput_mbps": full_mbps / max(1, full.delivered),
    }
    differences = [
        ("latency_added_ms", "latency_ms.mean", pool, oracle),
        ("miss_ratio_added", MISS_RATIO, pool, oracle),
        ("throughput_lost_mbps", "throughput_mbps", oracle, pool),
        *[("net_rate_lost_bps_hz", NET_RATE, oracle, pool)] * (full.link is not None),
    ]
    for cost, name, more, less in differences:
        above, below = more.pairs(name), less.pairs(name)
        costs[cost] = None
        if above is None or below is None:
            continue
        difference = np.divide(*above.sum(axis=0)) - np.divide(*below.sum(axis=0))
        costs[cost] = _rounded(difference)
        if len(above) != len(below) or len(above) < 2:
            continue
        low, high = ratio_interval(above, below)
        if name in packet_weights and pool is not oracle:  # either side may hide a burst
            burst = pool.unseen_burst() if name == MISS_RATIO else pool.burst_packets
            unseen = -math.log(TAIL) * burst * packet_weights[name]
            low, high = min(low, costs[cost] - unseen), max(high, costs[cost] + unseen)
        intervals[f"versus_oracle.{cost}"] = [_rounded(low), _rounded(high)]
    costs["throughput_lost_ratio"] = (
        costs["throughput_lost_mbps"] / full_mbps if full_mbps else None
    )
    return costs, intervals
