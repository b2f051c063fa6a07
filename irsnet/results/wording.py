"""Figures as people read them, for the terminal and the report."""

import math
from collections.abc import Callable
from typing import Any

from irsnet.common.errors import spelt
from irsnet.common.units import FLOOR_DB
from irsnet.results import rare_text

ABSENT = "–"
_MTBF = "mean_time_between_failures_s"
_SPANS_S = ("years", 31_557_600), ("days", 86_400), ("h", 3600), ("min", 60), ("s", 1)
_NOT_FIGURES = ("intervals", "assumptions", "rare.design")


def is_named(figure: str) -> bool:
    """Whether only some runs have that figure, which is then 0 in the others."""
    of_an_ap = figure.startswith("aps.") and ".airtime." in figure  # and not one of its keys
    return of_an_ap or figure.startswith(("training.triggers.", "routes."))


def is_optional(figure: str) -> bool:
    """Whether only some runs have that figure, which has no value in the others."""
    return figure.startswith(("link.", "records."))


def decibels(value: float | None) -> str:
    if value is None:
        return ABSENT
    return "no signal" if value <= FLOOR_DB else f"{value:z.2f}"


def number(value: float | None) -> str:
    """Three significant digits."""
    if value is None:
        return ABSENT
    if value and abs(value) < 1e-3:
        return f"{value:.2e}".replace("e-0", "e-")
    return f"{value:,.0f}" if abs(value) >= 999.5 else f"{value:z.3g}"


def count(value: float | None) -> str:
    """Whole in a plain run. A weighted count can be a tiny fraction."""
    return f"{value:,}" if isinstance(value, int) else number(value)


def runs(summary: dict[str, Any]) -> str:
    """How long the scenario is, and how often it was run."""
    length, times = f"{summary['duration_s']:g} s", int(summary["replications"])
    if "rare" in summary:
        return f"{times:,} episode{'s' * (times != 1)} within {length}"
    return length + f" × {times:,} replications" * (times > 1)


def duration(seconds: float) -> str:
    unit, size_s = next((span for span in _SPANS_S if seconds >= 2 * span[1]), _SPANS_S[-1])
    size = seconds / size_s
    return f"{size:.3g} {unit}" if size > 1e6 else f"{number(size)} {unit}"


def between_failures(summary: dict[str, Any]) -> str:
    """The mean time between one user's failures, with what is known of its interval."""
    mean_s, (low_s, high_s) = summary[_MTBF], summary["intervals"].get(_MTBF, (None, None))
    if mean_s is None:
        seen = "too few to measure" if "rare" in summary else "none was seen"
        return seen + (f", so one in {duration(low_s)} at most" if low_s else "")
    ends = f" [{duration(low_s)}, {duration(high_s)}]" if low_s and high_s else ""
    return f"one in {duration(mean_s)}{ends}"


def percent(share: float | None) -> str:
    """Never rounds to 100% what is less."""
    if share is None:
        return ABSENT
    if 0.999 < share < 1:
        decimals = min(7, -math.floor(math.log10(1 - share)) - 1)
        return f"{min(100 * share, 100 - 10**-decimals):.{decimals}f}%"
    return f"{number(100 * share)}%"


def figure(summary: dict[str, Any], name: str) -> Any:
    """A figure by its dotted name; None if the summary lacks it."""
    value: Any = summary
    for part in name.split("."):
        value = None if value is None else value.get(part)
    return value


def flattened(summary: dict[str, Any], above: str = "") -> dict[str, Any]:
    """Every figure under its dotted name."""
    row: dict[str, Any] = {}
    for name, value in summary.items():
        if above + name in _NOT_FIGURES:
            continue
        if isinstance(value, dict):
            row |= flattened(value, f"{above}{name}.")
        else:
            row[above + name] = value
    return row


def interval(summary: dict[str, Any], name: str, show: Callable[[float], str] = number) -> str:
    ends = summary.get("intervals", {}).get(name)
    return "" if ends is None else f"[{show(ends[0])}, {show(ends[1])}]"


def tail(summary: dict[str, Any], name: str, share: float) -> str:
    """A percentile; "lost" where lost packets reach it, and a dash where there are too few."""
    packets = summary["packets"]
    enough = packets["offered"] - packets["pending"] >= round(1 / (1 - share))
    value = summary["latency_ms"][name]
    return "lost" if value is None and enough else number(value)


def proviso(record: dict[str, Any]) -> str:
    """What "met" rests on. Results from before this was worked out say nothing."""
    if not (burst := record.get("bearable_burst_packets")):
        return ""
    misses = f"{burst:,} miss{'es' * (burst > 1)}"
    return f", unless there are bursts of over {misses} that are too rare to have been seen"


def verdict(summary: dict[str, Any]) -> str | None:
    if (requirement := summary.get("requirement")) is None:
        return None
    ratio, least_s = requirement["miss_ratio"], requirement.get(_MTBF)
    wanted = [f"miss ratio at most {ratio:g}"] if ratio else []
    wanted += [f"{duration(least_s)} between failures"] if least_s else []
    text = f"Requirement ({' and '.join(wanted)}): "
    text += f"{requirement['verdict'].replace('_', ' ')}{proviso(requirement)}."
    if (rare := summary.get("rare")) is not None and requirement["verdict"] != "not_met":
        text += f" {rare_text.scope(rare)}"
        if rare["doubts"]:
            return f"{text} It cannot count as met while the estimate is in doubt."
    if requirement["verdict"] != "undecided":
        return text
    if (summary.get("fading_floor") or {}).get("miss_ratio", 0) > (ratio or 1):
        return f"{text} It cannot be met, as the fading floor is above it."
    if least_s and requirement["replications_needed"] is None:
        return f"{text} Failures: {between_failures(summary)}."
    if requirement["replications_needed"] is None:
        return f"{text} No run length is likely to settle it."
    return (
        f"{text} About {requirement['packets_needed']:,} packets should settle it: "
        f"{spelt('--replications ', 'replications=')}{requirement['replications_needed']}."
    )


def handovers(summary: dict[str, Any]) -> str:
    text, gaps = count(summary["handovers"]), summary["interruptions"]
    if gaps["unended"]:
        text += f" ({gaps['unended']:,} left a user cut off to the end)"
    if not gaps["count"]:
        return text
    times = f"{number(gaps['mean_ms'])} ms on average and {number(gaps['max_ms'])} ms at most"
    return f"{text}, with {gaps['count']:,} interruption{'s' * (gaps['count'] != 1)} of {times}"
