"""Each figure of a report, as a function that returns a Matplotlib figure.

They take what `run`, `compare`, `run_study` or `read` gave. A figure shows itself in a notebook,
and does not belong to pyplot, so it needs no closing.
"""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from matplotlib.figure import Figure

from irsnet.common.errors import InputError, suggest, warn
from irsnet.report.charts import bar_charts, fonts, study_charts
from irsnet.report.charts.chart import Chart
from irsnet.report.charts.latency_chart import tail_chart
from irsnet.report.charts.style import label, render, styled
from irsnet.report.pages import comparison_page, run_page
from irsnet.report.saved.saved_run import SavedRun, variant_folders
from irsnet.results.pool import MISS_RATIO
from irsnet.results.result import Comparison, Result, on_disk
from irsnet.scenario.schema.study import HEADLINES
from irsnet.study.result import StudyResult, rows_of

__all__ = [
    *("airtime", "beam", "curves", "floor", "front", "heat_map", "latency_tail"),
    *("miss_ratio", "misses", "routes", "snr", "timeline"),
]

_MAKERS = {Result: "run", Comparison: "compare", StudyResult: "run_study"}


def latency_tail(results: Result | Comparison) -> Figure:
    """The share of packets that take longer than each latency."""
    _check(results, Result, Comparison)
    with on_disk(results) as place, styled():
        if isinstance(results, Result):
            return _finished(tail_chart({"": SavedRun(place)}))
        places = variant_folders(place)
        runs = {name: SavedRun(places[name]) for name in _drawn(results)}
        if any(run.summary["latency_ms"] != results[n]["latency_ms"] for n, run in runs.items()):
            raise InputError(
                "results: simulating them again gave other packets, so an input has changed. "
                "Compare again with `out`, which keeps the packets."
            )
        return _finished(tail_chart(runs))


def misses(results: Result | Comparison) -> Figure:
    """Misses by cause."""
    return _bars(results, bar_charts.causes_chart, bar_charts.causes_overlay)


def airtime(results: Result | Comparison) -> Figure:
    """What the air carried."""
    return _bars(results, bar_charts.airtime_chart, bar_charts.airtime_overlay)


def miss_ratio(comparison: Comparison) -> Figure:
    """Each variant's miss ratio, with its interval."""
    _check(comparison, Comparison)
    with styled():
        return _finished(bar_charts.miss_ratio_overlay(_drawn(comparison)))


def floor(result: Result) -> Figure:
    """Obstacles, paths and the places of misses, in the worst packet's replication."""
    return _close_up(result, "floor")


def routes(result: Result) -> Figure:
    """Which route served where, in the worst packet's replication. It needs several routes."""
    return _close_up(result, "routes")


def timeline(result: Result) -> Figure:
    """The air around the worst packet."""
    return _close_up(result, "timeline")


def beam(result: Result) -> Figure:
    """Each chosen beam against the true best, for the worst packet's user."""
    return _close_up(result, "beam")


def snr(result: Result) -> Figure:
    """The SNRs of packets against that of perfect aim, for the worst packet's user."""
    return _close_up(result, "snr")


def curves(study: StudyResult, figure: str = MISS_RATIO) -> Figure:
    """A figure of the summary against the varied keys, with its intervals."""
    drawing = _drawing(study, figure)
    with styled():
        return _finished(drawing.curves(figure))


def heat_map(study: StudyResult, figure: str = MISS_RATIO) -> Figure:
    """A figure of the summary over two varied keys."""
    drawing = _drawing(study, figure)
    if drawing.second is None:
        raise InputError("study: a heat map needs two keys that vary. Draw its curves instead.")
    with styled():
        return _finished(drawing.heat_map(figure, drawing.second))


def front(study: StudyResult) -> Figure:
    """Miss ratio against training airtime, with the points that no other beats on both."""
    drawing = _drawing(study, MISS_RATIO)
    with styled():
        return _finished(drawing.front())


def _check(given: object, *kinds: type) -> None:
    if not isinstance(given, kinds):
        makers = " or ".join(f"irsnet.{_MAKERS[kind]}" for kind in kinds)
        variant = " irsnet.read(path, variant) opens one variant." * isinstance(given, Comparison)
        raise TypeError(
            f"This figure needs what {makers} gives, not a {type(given).__name__}.{variant}"
        )


def _bars(
    results: Result | Comparison, one: Callable[[Any], Chart], several: Callable[[Any], Chart]
) -> Figure:
    _check(results, Result, Comparison)
    with styled():
        chart = one(results.summary) if isinstance(results, Result) else several(_drawn(results))
        return _finished(chart)


def _drawn(comparison: Comparison) -> dict[str, Any]:
    if len(comparison) > (most := comparison_page.MOST_DRAWN):
        warn(f"Only the first {most} of {len(comparison):,} variants are drawn.")
    return dict(list(comparison.items())[:most])


def _close_up(result: Result, name: str) -> Figure:
    _check(result, Result)
    with on_disk(result) as place, styled():
        run = SavedRun(place)
        near = run_page.close_up(run)
        charts: Iterable[Chart] = (*near.timeline, *near.over_time)
        if floor := {"floor": run_page.floor, "routes": run_page.routes}.get(name):
            charts = floor(run, near.replication)
        for note in near.notes:
            warn(note)
        for chart in charts:
            if chart.name == name:
                return _finished(chart)
        why = f"it cannot be replayed, as {run.obstacle}" if run.obstacle else "nothing would show"
        advice = ' Run it with out and trace="packet".' * bool(run.obstacle and not floor)
        raise InputError(f"result: this run has no {name} figure: {why}.{advice}")


def _drawing(study: StudyResult, figure: str) -> study_charts.Drawing:
    _check(study, StudyResult)
    if figure not in HEADLINES and not figure.startswith("records."):
        raise InputError(f"figure: '{figure}' cannot be drawn. {suggest(figure, HEADLINES)}")
    rows = rows_of(study.summary, study.results)
    if all(row.get(figure) is None for row in rows):
        raise InputError(f"figure: no point of this study has a value for {figure}.")
    return study_charts.Drawing(study.summary, rows)


def _finished(chart: Chart) -> Figure:
    """With the title that the page would give it. Its label is the page's caption."""
    figure = chart.figure
    figure.suptitle(label(chart.title), x=0.01, ha="left", fontsize="medium", fontweight="bold")
    figure.set_label(chart.caption)
    fonts.cover(figure)
    # IPython looks for this name, and would otherwise draw a figure only once pyplot is loaded.
    vars(figure)["_repr_png_"] = partial(render, figure, "png", dpi=100)
    return figure
