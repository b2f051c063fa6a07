"""A study's findings as people read them, for the terminal and the report."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from irsnet.common.errors import spelt
from irsnet.results.link import NET_RATE
from irsnet.results.pool import MISS_RATIO
from irsnet.results.tally import Summary
from irsnet.results.wording import number, percent, proviso
from irsnet.study.choice import MORE_IS_BETTER, SUCCESS, TRAINING
from irsnet.study.values import described, shown

SHARES = (TRAINING, SUCCESS)  # shown as percentages

_MOST_LISTED = 10
_MOST_RIVALS = 3
_CONFIRMED = {
    "met": "The limits hold{proviso}.",
    "undecided": "That does not settle the limits. Add replications.",
    "not_met": "NOT confirmed: it breaks a limit. Add replications.",
}


def few(lines: Sequence[str], name: str) -> list[str]:
    more = len(lines) - _MOST_LISTED
    rest = [f"… and {more:,} more, under '{name}' in study.json."] if more > 0 else []
    return [*lines[:_MOST_LISTED], *rest]


def left_out(records: Sequence[Summary]) -> list[str]:
    """One line a cause, with the values that all its points share."""
    by_cause: dict[str, list[Summary]] = {}
    for record in records:
        by_cause.setdefault(record["cause"], []).append(record["point"])
    lines = []
    for cause, points in by_cause.items():
        shared = {k: v for k, v in points[0].items() if all(p[k] == v for p in points)}
        which = described(shared)
        if len(points) > 1:
            which = f"{len(points):,} points{' with ' * bool(shared)}{which}"
        lines.append(f"Left out {which}: {cause}")
    return few(lines, "left_out")


def failures(summary: Summary) -> list[str]:
    lines = [
        f"Replication {one['replication']} of {described(one['point'])} failed: {one['cause']}"
        for one in summary["failures"]
    ]
    return few(lines, "failures")


def short_names(keys: Sequence[str]) -> dict[str, str]:
    """Each key's last part, or all of it where that would be ambiguous."""
    lasts = [key.rpartition(".")[2] for key in keys]
    return {
        key: last if lasts.count(last) == 1 else key for key, last in zip(keys, lasts, strict=True)
    }


def formatter(name: str) -> Callable[[float | None], str]:
    return percent if name in SHARES else number


def estimate(name: str, value: float | None, low: float | None, high: float | None) -> str:
    show = formatter(name)
    return show(value) if low is None else f"{show(value)} [{show(low)}, {show(high)}]"


def cell(row: dict[str, Any], name: str) -> str:
    """A figure and its interval, from a row of the results."""
    if name == "verdict":
        return str(row.get(name) or "failed").replace("_", " ")
    if name == "replications":
        return f"{row[name]:,}"
    return estimate(name, row.get(name), row.get(f"{name}.low"), row.get(f"{name}.high"))


def heading(summary: Summary) -> str:
    points, count = len(summary["points"]), summary["replications"]
    seed = "" if "seed" in summary["vary"] else f", seed {summary['seed']}"
    left = f" ({len(summary['left_out']):,} left out)" if summary["left_out"] else ""
    return (
        f"{summary['name']}: {points:,} point{'s' * (points > 1)}{left} × "
        f"{'up to ' * bool(search(summary))}{count:,} replication{'s' * (count > 1)}{seed}"
    )


def search(summary: Summary) -> tuple[str, str] | None:
    """Such as ("largest", KEY); None if the study looked for a best point."""
    return next(((end, summary[end]) for end in ("largest", "smallest") if summary.get(end)), None)


def columns(summary: Summary) -> list[str]:
    """Those of a table for people, after the varied keys."""
    return [*figures(summary), *(["replications", "verdict"] if search(summary) else [])]


def figures(summary: Summary) -> list[str]:
    """Those that the question names, after the two that every study trades."""
    best = summary["optimize"] or MISS_RATIO
    observed = [NET_RATE] * summary.get("observed", False)
    return list(dict.fromkeys((MISS_RATIO, TRAINING, best, *summary["limits"], *observed)))


def goal(summary: Summary) -> str:
    name = summary["optimize"]
    text = f"{'Highest' if name in MORE_IS_BETTER else 'Lowest'} {name}"
    if sought := search(summary):
        text = " ".join((sought[0].capitalize(), sought[1]))
    limits = [
        f"{limited} at {'least' if limited in MORE_IS_BETTER else 'most'} {_bound(limited, bounds)}"
        for limited, bounds in summary["limits"].items()
    ]
    return f"{text} with {' and '.join(limits)}" if limits else text


def _bound(name: str, bound: float | None) -> str:
    if bound is None:
        return f"each point's requirement.{'miss_ratio' if name == MISS_RATIO else name}"
    return f"{100 * bound:.10g}%" if name in SHARES else f"{bound:.10g}"


def answer(summary: Summary, best: Summary) -> list[str]:
    """One of `summary["best"]`: a headline, and then its details."""
    names, choice = short_names(list(summary["vary"])), best["choice"]

    def point(record: Summary) -> str:
        own = {names[k]: v for k, v in record["point"].items() if k not in best["for"]}
        return described(own) or "the only point"

    condition = described({names[key]: value for key, value in best["for"].items()})
    if sought := search(summary):
        return _found(best, *sought, names[sought[1]], f" for {condition}" * bool(condition))
    opening = f"Best for {condition}" if condition else "Best"
    lines = [f"{opening}: none. No point has a value for that figure within the limits."]
    if choice is not None:
        lines = [f"{opening}: {point(choice)}", *_evidence(summary, best)]
    if summary["replications"] < 2:
        option = spelt("--replications 10", "replications=10")
        return [*lines, f"One replication cannot tell points apart. Add {option}."]
    proven = [rival for rival in best["rivals"] if rival["verdict"] == "met"]
    unsure = [rival for rival in best["rivals"] if rival["verdict"] != "met"]
    for title, rivals in (
        ("Within the noise of it", proven),
        ("May be as good, but undecided on the limits" if choice else "Undecided", unsure),
    ):
        if rivals:
            more = len(rivals) - _MOST_RIVALS
            listed = "; ".join(map(point, rivals[:_MOST_RIVALS]))
            lines.append(f"{title}: {listed}{f'; and {more:,} more' if more > 0 else ''}.")
    if choice is not None and not best["rivals"]:
        lines.append("No rival is within the noise.")
    return lines


def _found(best: Summary, end: str, key: str, name: str, condition: str) -> list[str]:
    choice, rivals = best["choice"], best["rivals"]
    opening, beyond = end.capitalize() + condition, "larger" if end == "largest" else "smaller"
    if choice is None:
        lines = [f"{opening}: {'not known yet' if rivals else 'none. Every value breaks a limit'}."]
    else:
        value = described({name: choice["point"][key]})
        lines = [
            f"{opening}: {value}{f', or perhaps {beyond}' * bool(rivals)}",
            f"On {choice['replications']:,} replications: {_figures(choice)}. "
            f"The limits hold{proviso(choice)}.",
        ]
        if not rivals:
            lines.append(
                f"Every {beyond} value that was tried breaks a limit."
                if best["ruled_out"]
                else f"No {beyond} value was tried. Add some."
            )
    if rivals:
        values = [shown(rival["point"][key]) for rival in rivals[:_MOST_LISTED]]
        listed = ", ".join(values) + ", …" * (len(rivals) > _MOST_LISTED)
        option = spelt("--replications", "`replications`")
        lines.append(f"Undecided: {name} = {listed}. Raise {option} and run it again.")
    return lines


def outcome(summary: Summary, best: Summary) -> str:
    """Met only if fresh replications bear the choice out."""
    choice, fresh = best["choice"], best["confirmation"]
    if choice is None:
        return "undecided" if best["rivals"] else "not_met"
    if search(summary):
        return "undecided" if best["rivals"] else "met"
    if fresh is None or summary["replications"] < 2 or _apart(choice, fresh, summary["optimize"]):
        return "undecided"
    return str(fresh["verdict"])


def _apart(one: Summary, other: Summary, name: str) -> bool:
    """Whether two intervals miss each other by more than rounding."""
    ours, theirs = one["intervals"].get(name), other["intervals"].get(name)
    if not (ours and theirs):
        return False
    low, high = max(ours[0], theirs[0]), min(ours[1], theirs[1])
    return bool(low - high > 1e-9 * abs(high))


def _evidence(summary: Summary, best: Summary) -> Iterator[str]:
    choice, fresh, count = best["choice"], best["confirmation"], summary["replications"]
    unsure = " Only its estimates meet the limits." if choice["verdict"] != "met" else ""
    yield f"On the grid: {_figures(choice)}.{unsure}"
    if fresh is None:
        yield "Not confirmed: a fresh replication failed."
        return
    found = f" {_CONFIRMED[fresh['verdict']]}" if fresh["limits"] else ""
    found = found.format(proviso=proviso(fresh))
    if _apart(choice, fresh, name := summary["optimize"]):
        found += f" Its {name} is NOT confirmed: the two intervals do not meet."
    yield f"On {count:,} fresh replication{'s' * (count > 1)}: {_figures(fresh)}.{found}"


def _figures(record: Summary) -> str:
    return ", ".join(
        f"{name} {estimate(name, value, *record['intervals'].get(name, (None, None)))}"
        for name, value in record["figures"].items()
    )
