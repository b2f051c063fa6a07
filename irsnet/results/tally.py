"""Sums that add up over users and replications, and the figures that come from them."""

from dataclasses import asdict, dataclass, field, fields
from typing import Any

import numpy as np

from irsnet.common.records import (
    LATE,
    LOST,
    ON_TIME,
    OUTCOMES,
    ApCounters,
    Cause,
    LinkSums,
    Recorded,
    TrainingCounters,
    UserCounters,
)
from irsnet.results.latency import Latencies
from irsnet.results.link import add_link, link_figures, link_from_data
from irsnet.results.service import Rows, Service

Summary = dict[str, Any]

PERCENTILES = {"p50": 0.5, "p99": 0.99, "p999": 0.999, "p99999": 0.99999}
DISTINCT_LATENCIES = 500_000


def add_into(total: Any, part: Any) -> None:
    """Add one dataclass of numbers into another. Fields named `longest…` keep the maximum."""
    for name in (item.name for item in fields(total)):
        ours, theirs = getattr(total, name), getattr(part, name)
        if isinstance(ours, int | float):
            setattr(total, name, max(ours, theirs) if name.startswith("longest") else ours + theirs)


def ratio(above: float, below: float) -> float | None:
    return above / below if below else None


@dataclass
class Share:
    """The packets of one user, or of all."""

    latencies: Latencies
    routes: dict[str, int] = field(default_factory=dict)  # packets delivered by each, in order
    outcomes: list[int] = field(default_factory=lambda: [0] * len(OUTCOMES))
    causes: list[int] = field(default_factory=lambda: [0] * len(Cause))
    bits: int = 0
    latency_sum_ns: float = 0.0
    longest_latency_ns: int = 0
    service: Service = field(default_factory=Service)
    counters: UserCounters = field(default_factory=UserCounters)
    link: LinkSums | None = None  # if its beams were observed

    @property
    def delivered(self) -> int:
        return self.outcomes[ON_TIME] + self.outcomes[LATE]

    @property
    def missed(self) -> int:
        return self.outcomes[LATE] + self.outcomes[LOST]

    @property
    def decided(self) -> int:
        return self.outcomes[ON_TIME] + self.missed

    def add_rows(self, rows: Rows) -> None:
        causes = rows["cause"]
        self._count(
            np.bincount(rows["outcome"], minlength=len(OUTCOMES)).tolist(),
            np.bincount(causes[causes >= 0], minlength=len(Cause)).tolist(),
        )
        delivered = rows["outcome"] <= LATE
        latencies_ns = rows["latency_ns"][delivered]
        self.bits += int(rows["bits"][delivered].sum())
        self.latency_sum_ns += float(latencies_ns.sum(dtype=float))
        self.longest_latency_ns = max(self.longest_latency_ns, int(latencies_ns.max(initial=0)))
        self.latencies.add(latencies_ns)
        counts = np.bincount(rows["route"][delivered]).tolist()
        for name, count in zip(self.routes, counts, strict=False):
            self.routes[name] += count

    def add(self, other: "Share") -> None:
        add_into(self, other)
        add_into(self.service, other.service)
        add_into(self.counters, other.counters)
        self.link = add_link(self.link, other.link)
        self._count(other.outcomes, other.causes)
        self.latencies.add(other.latencies.values_ns, other.latencies.counts)
        for name, count in other.routes.items():
            self.routes[name] = self.routes.get(name, 0) + count

    def _count(self, outcomes: list[int], causes: list[int]) -> None:
        self.outcomes = [a + b for a, b in zip(self.outcomes, outcomes, strict=True)]
        self.causes = [a + b for a, b in zip(self.causes, causes, strict=True)]

    def quantile_ms(self, share: float) -> float | None:
        value_ns = self.latencies.quantile_ns(share, self.outcomes[LOST])
        return None if value_ns is None else min(value_ns, self.longest_latency_ns) / 1e6

    def figures(self, counted_ns: int) -> Summary:
        service, counters = self.service, self.counters
        tail = {
            name: self.quantile_ms(share) if self.decided >= round(1 / (1 - share)) else None
            for name, share in PERCENTILES.items()
        }
        return {
            "packets": {
                "offered": sum(self.outcomes),
                **dict(zip(OUTCOMES, self.outcomes, strict=True)),
            },
            "deadline_miss_ratio": ratio(self.missed, self.decided),
            "misses": {cause.name: self.causes[cause] for cause in Cause},
            "latency_ms": {
                "mean": ratio(self.latency_sum_ns / 1e6, self.delivered),
                **tail,
                "max": self.longest_latency_ns / 1e6 if self.delivered else None,
            },
            "block_error_ratio": ratio(counters.first_failures, counters.first_tries),
            "throughput_mbps": self.bits * 1e3 / counted_ns,
            "max_consecutive_misses": service.longest_misses,
            "availability": ratio(service.present_ns - service.down_ns, service.present_ns),
            "age_ms": {
                "mean": ratio(service.age_area_ns2 / 1e6, service.aged_ns),
                "peak": ratio(service.peak_sum_ns / 1e6, service.peaks),
                "max": service.longest_age_ns / 1e6 if service.aged_ns else None,
            },
            "beam_recovery": {
                "recovered": counters.recoveries,
                "unrecovered": counters.unrecovered,
                "mean_ms": ratio(counters.recovery_ns / 1e6, counters.recoveries),
                "max_ms": counters.longest_recovery_ns / 1e6 if counters.recoveries else None,
            },
            "routes": {name: ratio(count, self.delivered) for name, count in self.routes.items()},
            "handovers": counters.handovers,
            "interruptions": {
                "count": counters.interruptions,
                "unended": counters.unended,
                "mean_ms": ratio(counters.interruption_ns / 1e6, counters.interruptions),
                "max_ms": counters.longest_interruption_ns / 1e6 or None,
            },
            "mean_time_between_failures_s": ratio(service.present_ns / 1e9, service.failures),
        }


@dataclass
class Tally(TrainingCounters):
    """One replication, or several added up."""

    total: Share = field(default_factory=lambda: Share(Latencies(DISTINCT_LATENCIES)))
    users: dict[str, Share] = field(default_factory=dict)
    triggers: dict[str, int] = field(default_factory=dict)
    oracle: bool = False
    counted_ns: int = 0
    aps: dict[str, ApCounters] = field(default_factory=dict)  # if they have names
    records: dict[str, Recorded] = field(default_factory=dict)
    runs: int = 0

    @property
    def air_ns(self) -> int:
        """The counted time of all APs together."""
        return self.counted_ns * max(1, len(self.aps))

    def add(self, other: "Tally") -> None:
        add_into(self, other)
        self.oracle = other.oracle
        self.total.add(other.total)
        for name, share in other.users.items():
            self.users.setdefault(name, Share(Latencies(share.latencies.capacity))).add(share)
        for name, count in other.triggers.items():
            self.triggers[name] = self.triggers.get(name, 0) + count
        for name, counters in other.aps.items():
            add_into(self.aps.setdefault(name, ApCounters()), counters)
        for name, record in other.records.items():
            add_into(self.records.setdefault(name, Recorded()), record)

    def energy_j(self, share: Share) -> float:
        """The APs' training is no one user's."""
        return share.counters.energy_j + (share is self.total) * self.training_energy_j

    def figures(self, share: Share) -> Summary:
        """A user's data and switching are its own. The rest of the airtime is everyone's."""
        own, everyone = share.counters, self.total.counters
        busy_ns = self.training_ns + self.feedback_ns + self.control_ns
        busy_ns += everyone.switching_ns + everyone.data_ns + self.slot_switching_ns + self.slots_ns
        whole = share is self.total  # shared slots are no one user's
        air_ns = {
            "training": self.training_ns,
            "feedback": self.feedback_ns,
            "control": self.control_ns,
            "switching": own.switching_ns + whole * self.slot_switching_ns,
            "data": own.data_ns + whole * self.slots_ns,
            "idle": self.air_ns - busy_ns,
        }
        return share.figures(self.counted_ns) | {
            "airtime": {name: time_ns / self.air_ns for name, time_ns in air_ns.items()},
            "training": {
                "sweeps": self.sweeps if share is self.total else own.decisions,
                "success_ratio": 1.0 if self.oracle else ratio(own.successes, own.judged),
            },
            "transmit_energy_j": ratio(self.energy_j(share), self.runs),
            **({} if share.link is None else {"link": link_figures(share.link)}),
        }

    def summary(self) -> Summary:
        figures = self.figures(self.total)
        figures["training"] |= {
            "symbols": self.sweep_symbols + self.probe_symbols,
            "symbols_per_sweep": 0.0 if self.oracle else ratio(self.sweep_symbols, self.sweeps),
            "tracking_updates": self.probes,
            "triggers": dict(sorted(self.triggers.items())),
        }
        if self.aps:
            figures["aps"] = {name: {"airtime": self._airtime(ap)} for name, ap in self.aps.items()}
        if self.records:
            figures["records"] = {
                name: {"mean": ratio(record.total, record.count), "count": record.count}
                for name, record in sorted(self.records.items())
            }
        return figures

    def _airtime(self, ap: ApCounters) -> dict[str, float]:
        air_ns = {name.removesuffix("_ns"): time_ns for name, time_ns in asdict(ap).items()}
        air_ns["idle"] = self.counted_ns - sum(air_ns.values())
        return {name: time_ns / self.counted_ns for name, time_ns in air_ns.items()}

    def to_data(self) -> Summary:
        """Plain data for JSON, once NumPy arrays are written as lists."""
        return asdict(self)

    @classmethod
    def from_data(cls, data: Summary) -> "Tally":
        def share(data: Summary) -> Share:
            kept = data["latencies"]
            arrays = (np.array(kept[name], np.int64) for name in ("values_ns", "counts"))
            parts: Summary = {
                "latencies": Latencies(kept["capacity"], *arrays),
                "causes": data["causes"] + [0] * (len(Cause) - len(data["causes"])),  # later ones
                "service": Service(**data["service"]),
                "counters": UserCounters(**data["counters"]),
                "link": link_from_data(data.get("link")),
            }
            return Share(**data | parts)

        users = {name: share(user) for name, user in data["users"].items()}
        shares: Summary = {"total": share(data["total"]), "users": users}
        aps = {name: ApCounters(**counters) for name, counters in data.get("aps", {}).items()}
        records = {name: Recorded(**sums) for name, sums in data.get("records", {}).items()}
        shares |= {"aps": aps, "records": records}
        return cls(**data | shares)
