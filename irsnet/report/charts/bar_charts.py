"""Figures that need only summaries: misses, airtime and miss ratios."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from irsnet.report.charts.chart import HALF_IN, Chart
from irsnet.report.charts.palette import (
    AIR_COLOURS,
    BLUE,
    CAUSE_COLOURS,
    GREY,
    INK,
    legend_below,
    panel,
    say,
    short,
)
from irsnet.results.tally import Summary
from irsnet.results.wording import count, number, percent

_LOW_IN = HALF_IN[0], 2.3
_LEAST_SHOWN = 1e-20
_AIR_NOTE = "A switch of the surface inside a sweep counts as training."


def causes_chart(summary: Summary) -> Chart:
    figure, axes = panel(_LOW_IN)
    weighted = "rare" in summary and summary["deadline_miss_ratio"]
    counts = summary["rare"]["by_cause"] if weighted else summary["misses"]
    counts = dict(sorted(counts.items(), key=lambda item: -item[1]))
    if total := sum(counts.values()):
        texts = [f"{count(n)} ({percent(n / total)})" if n else "0" for n in counts.values()]
        _labelled_bars(axes, counts, CAUSE_COLOURS, texts)
    else:
        say(axes, "No packet missed.")
    return Chart("misses", "Misses by cause", figure, "Each late or lost packet has one cause.")


def airtime_chart(summary: Summary) -> Chart:
    figure, axes = panel(_LOW_IN)
    shares = summary["airtime"]
    _labelled_bars(axes, shares, AIR_COLOURS, [percent(share) for share in shares.values()])
    return Chart("airtime", "Airtime", figure, _AIR_NOTE)


def aps_charts(summary: Summary) -> list[Chart]:
    """The airtime of each AP, if there are several."""
    if len(aps := summary.get("aps", {})) < 2:
        return []
    caption = f"The chart of airtime has their mean. {(each := airtime_overlay(aps)).caption}"
    return [Chart("aps", "Airtime of each AP", each.figure, caption)]


def _labelled_bars(
    axes: Axes, values: Mapping[str, float], colours: Mapping[str, str], texts: list[str]
) -> None:
    names = [name.replace("_", " ") for name in values]
    bars = axes.barh(names, list(values.values()), 0.65, color=[colours[name] for name in values])
    axes.bar_label(bars, texts, padding=4)
    axes.set(xlim=(0, 1.45 * max(values.values())), xticks=[])
    axes.invert_yaxis()
    axes.grid(False)
    axes.spines["bottom"].set_visible(False)
    axes.tick_params(length=0)


def causes_overlay(summaries: Mapping[str, Summary]) -> Chart:
    figure, axes = _rows(summaries)
    shares = [
        {cause: misses / max(1, _decided(s)) for cause, misses in s["misses"].items()}
        for s in summaries.values()
    ]
    if any(any(share.values()) for share in shares):
        _stack(figure, axes, shares, CAUSE_COLOURS)
        axes.set_xlabel("Share of packets that missed")
    else:
        say(axes, "No packet missed.")
    return Chart("misses", "Misses by cause", figure, "Each late or lost packet has one cause.")


def airtime_overlay(summaries: Mapping[str, Summary]) -> Chart:
    figure, axes = _rows(summaries)
    busy = {name: colour for name, colour in AIR_COLOURS.items() if name != "idle"}
    _stack(figure, axes, [summary["airtime"] for summary in summaries.values()], busy)
    axes.set_xlabel("Share of the air")
    return Chart("airtime", "Airtime", figure, f"The rest of the air is idle. {_AIR_NOTE}")


def miss_ratio_overlay(summaries: Mapping[str, Summary]) -> Chart:
    figure, axes = _rows(summaries)
    caption = "One replication gives no intervals."
    if any(summary["replications"] > 1 for summary in summaries.values()):
        caption = "Lines are 95% intervals. One that leaves the plot on the left reaches 0."
    if not (most := max(map(_decided, summaries.values()))):
        say(axes, "No packet was delivered or lost.")
        return Chart("miss-ratio", "Miss ratio", figure)
    targets = sorted(
        {s.get("requirement", {}).get("miss_ratio") for s in summaries.values()} - {None}
    )
    ratios = filter(None, (summary["deadline_miss_ratio"] for summary in summaries.values()))
    left = max(min([1 / most, 0.1, *targets, *ratios]) / 3, _LEAST_SHOWN)
    axes.set(xscale="log", xlim=(left, 8), xlabel="Late or lost, as a share of packets")
    for row, summary in enumerate(summaries.values()):
        ratio, ends = (
            summary["deadline_miss_ratio"],
            summary["intervals"].get("deadline_miss_ratio"),
        )
        if ends:
            axes.plot(np.maximum(ends, left), [row, row], color=BLUE)
        if ratio:
            axes.plot(max(ratio, left), row, "o", color=BLUE)
        text = "no packets" if ratio is None else number(ratio) if ratio else "none missed"
        place = max(left, ends[1] if ends else ratio or 0), row
        axes.annotate(text, place, (7, 0), textcoords="offset points", va="center", color=GREY)
    for index, target in enumerate(targets):
        axes.axvline(target, color=INK, lw=1, ls="-.", label="_" if index else "requirement")
    legend_below(figure, 1)
    return Chart("miss-ratio", "Miss ratio", figure, caption)


def _decided(summary: Summary) -> int:
    return int(summary["packets"]["offered"] - summary["packets"]["pending"])


def _rows(summaries: Mapping[str, Summary]) -> tuple[Figure, Axes]:
    """A plot with a row for each variant."""
    rows = len(summaries)
    figure, axes = panel((HALF_IN[0], HALF_IN[1] + 0.1 * (rows - 1)))
    axes.set_yticks(range(rows), [short(name) for name in summaries])
    axes.set_ylim(rows - 0.4, -0.6)
    axes.grid(False, axis="y")
    axes.tick_params(axis="y", length=0)
    return figure, axes


def _stack(
    figure: Figure, axes: Axes, rows: list[dict[str, float]], colours: Mapping[str, str]
) -> None:
    left = np.zeros(len(rows))
    for name, colour in colours.items():
        if (widths := np.array([row.get(name, 0) for row in rows])).any():
            axes.barh(
                range(len(rows)), widths, 0.65, left, color=colour, label=name.replace("_", " ")
            )
            left = left + widths
    axes.set_xlim(0, 1.05 * left.max() or 1)
    axes.locator_params(axis="x", nbins=5)
    tiny = 0 < left.max() < 1e-3
    axes.xaxis.set_major_formatter((lambda x, _: number(x)) if tiny else PercentFormatter(1))
    legend_below(figure, 4)
