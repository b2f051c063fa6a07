"""The latency tail: the share of packets that take longer than each latency."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from irsnet.common.arrays import Floats
from irsnet.report.charts.chart import HALF_IN, Chart
from irsnet.report.charts.palette import INK, PALE, RED, legend_below, panel, say, short
from irsnet.report.charts.style import COLOURS
from irsnet.report.saved import packet_queries
from irsnet.report.saved.saved_run import SavedRun
from irsnet.results.wording import number

_POINTS = 400
_LEAST_SHOWN = 1e-20
_LINES = ("-", "--", "-.")


@dataclass(frozen=True)
class Tail:
    """`beyond[i]` is the share that takes longer than `latency_ms[i]`, lost packets included."""

    latency_ms: Floats
    beyond: Floats
    lost: float
    packets: float
    finest: float  # the least share that it tells of


def tail_of(run: SavedRun) -> Tail:
    if run.design is None:
        latencies, lost = packet_queries.latencies(run), run.summary["packets"]["lost"]
    else:
        latencies, lost = packet_queries.weighted_latencies(run)
    packets, latency_ms = float(latencies.counts.sum() + lost), latencies.values_ns / 1e6
    # Summed from the far end, as weights there are too small to take from the total.
    beyond = np.append(np.cumsum(latencies.counts[:0:-1])[::-1], 0)[: len(latency_ms)] + lost
    finest = 1 / max(1, packets)
    if run.design is not None:
        finest = max(min(finest, run.summary["deadline_miss_ratio"] or 1) / 10, _LEAST_SHOWN)
    if len(beyond) > _POINTS:
        # Keep the first and the last point in each small step of either logarithmic axis.
        steps = [np.log(latency_ms), np.log(beyond + finest * packets)]
        cells = sum(np.abs(np.floor((v - v[0]) / np.ptp(v) * _POINTS)) for v in steps)
        edges = np.flatnonzero(np.diff(cells))
        kept = np.unique(np.concatenate([[0], edges, edges + 1, [len(beyond) - 1]]))
        latency_ms, beyond = latency_ms[kept], beyond[kept]
    return Tail(latency_ms, beyond / (packets or 1), lost / (packets or 1), packets, finest)


def tail_chart(runs: Mapping[str, SavedRun]) -> Chart:
    """One run, or several overlaid."""
    figure, axes = panel((HALF_IN[0], HALF_IN[1] + 0.1 * (len(runs) - 1)))
    tails = {name: tail_of(run) for name, run in runs.items()}
    caption = "Lost packets never arrive, so a curve levels off at their share (dotted)."
    if not any(tail.lost for tail in tails.values()):
        caption = "No packet was lost."
    weighted = any(run.design for run in runs.values())
    chart = Chart("latency-tail", "Latency tail" + ", weighted" * weighted, figure, caption)
    if not any(tail.packets for tail in tails.values()):
        say(axes, "No packet was delivered or lost.")
        return Chart(chart.name, chart.title, figure)

    deadlines_ms = sorted({d for run in runs.values() for d in run.deadlines_ms})
    needs = [run.summary.get("requirement") for run in runs.values()]
    targets = sorted({need["miss_ratio"] for need in needs if need} - {None})
    known_ms = np.concatenate([deadlines_ms, *(tail.latency_ms for tail in tails.values())])
    left_ms, right_ms = (known_ms.min() / 2, known_ms.max() * 2) if len(known_ms) else (0.1, 10)
    lowest = min(max(tail.lost, tail.finest) for tail in tails.values() if tail.packets)
    floor = min([lowest, 0.1, *targets]) / 3
    axes.set(xscale="log", yscale="log", xlim=(left_ms, right_ms), ylim=(floor, 1.5))
    axes.set(xlabel="Latency, ms", ylabel="Share of packets that take longer")
    _plain_ticks(axes, right_ms / left_ms)

    for index, (name, tail) in enumerate(tails.items()):
        if not tail.packets:
            continue
        colour, line = COLOURS[index % len(COLOURS)], _LINES[index // len(COLOURS) % len(_LINES)]
        x_ms, y = np.r_[left_ms, tail.latency_ms], np.r_[1, np.maximum(tail.beyond, floor / 10)]
        text = short(name) if len(runs) > 1 else "delivered"
        if len(tail.latency_ms) or len(runs) > 1:
            axes.step(x_ms, y, where="post", color=colour, linestyle=line, label=text)
        if tail.lost:
            text = f"lost: {number(tail.lost)}" if len(runs) == 1 else "_"
            colour = RED if len(runs) == 1 else colour
            axes.plot([x_ms[-1], right_ms], [tail.lost] * 2, ":", color=colour, lw=2, label=text)
    for index, deadline_ms in enumerate(deadlines_ms):
        text = f"deadline: {deadline_ms:g} ms" if len(deadlines_ms) == 1 else "deadlines"
        axes.axvline(deadline_ms, color=INK, lw=1, ls="--", label="_" if index else text)
    for index, target in enumerate(targets):
        axes.axhline(target, color=INK, lw=1, ls="-.", label="_" if index else "requirement")
    limits = [run.summary["rare"]["unforced_limit"] for run in runs.values() if run.design]
    if limits:
        axes.axhspan(floor, max(limits), color=PALE, alpha=0.6, lw=0, label="forced kinds only")
    # A curve that dives through this band has run out of packets, and proves nothing there.
    elif (finest := 1 / max(tail.packets for tail in tails.values())) > floor:
        axes.axhspan(floor, finest, color=PALE, alpha=0.6, lw=0, label="under one packet")
    legend_below(figure, 3)
    return chart


def _plain_ticks(axes: Axes, ratio: float) -> None:
    if ratio < 300:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
