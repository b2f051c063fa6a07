"""A study's charts: curves with intervals, a heat map, and the front of misses against training."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from irsnet.common.arrays import Floats
from irsnet.report.charts.chart import HALF_IN, WIDE_IN, Chart
from irsnet.report.charts.style import COLOURS, label
from irsnet.results.pool import MISS_RATIO
from irsnet.results.tally import Summary
from irsnet.study import wording
from irsnet.study.choice import TRAINING, front
from irsnet.study.tables import Row
from irsnet.study.values import Plain, described, shown

Panel = tuple[Axes, list[Row]]

_MOST_PANELS = 12
_MOST_TICKS = 12
_MOST_CELLS = 64  # of a heat map that prints its values
_MOST_NAMED = 12  # points of a front
_MARKERS = "osD^vP*X"
_NO_MISSES = " A triangle on a dotted stem is the upper bound of a point with no misses."


def charts(summary: Summary, rows: list[Row]) -> Iterator[Chart]:
    drawing = Drawing(summary, rows)
    for name in dict.fromkeys((*wording.figures(summary), "latency_ms.mean")):
        if any(row.get(name) is not None for row in rows):
            yield drawing.curves(name)
    mapped = MISS_RATIO if summary["optimize"] in (TRAINING, None) else summary["optimize"]
    if drawing.second is not None and any(row.get(mapped) is not None for row in rows):
        yield drawing.heat_map(mapped, drawing.second)
    if any(row[MISS_RATIO] is not None for row in rows):
        yield drawing.front()


class Drawing:
    """The key with most values runs along x, the next makes the curves, and the rest the panels."""

    def __init__(self, summary: Summary, rows: list[Row]) -> None:
        self._summary, self._rows = summary, rows
        self._short = wording.short_names(list(summary["vary"]))
        self._values: dict[str, list[Plain]] = {}
        for key, listed in summary["vary"].items():
            present = {row[key] for row in rows}
            values = [value for value in listed if value in present]
            self._values[key] = sorted(values) if _numeric(values) else values

        def rank(key: str) -> tuple[bool, bool, bool, int]:
            values = self._values[key]
            return len(values) < 2, key in summary["for_each"], not _numeric(values), -len(values)

        self.first, *others = sorted(self._values, key=rank)
        others = [key for key in others if len(self._values[key]) > 1]
        self.second, self._rest = next(iter(others), None), others[1:]
        self._best = "answer" if wording.search(summary) else "best point"
        self._chosen = [best["choice"]["point"] for best in summary["best"] if best["choice"]]

    def curves(self, name: str) -> Chart:
        figure, panels, caption = self._panels(self._rest)
        series = self._values[self.second] if self.second else [None]
        values = self._values[self.first]
        numeric = _numeric(values)
        places = {v: float(v) if numeric else float(n) for n, v in enumerate(values)}
        zeros = name == MISS_RATIO and any(row[name] == 0 for row in self._rows)
        log = name == MISS_RATIO and self._log_misses()
        handles = {}
        for axes, rows in panels:
            looks = zip(series, cycle(COLOURS), cycle(_MARKERS[:-1]), strict=False)
            for number, (value, colour, marker) in enumerate(looks):
                own = [row for row in rows if self.second is None or row[self.second] == value]
                own.sort(key=lambda row: places[row[self.first]])
                # Names have no order, so their points stand side by side and are not joined.
                shift = 0 if numeric else 0.5 * ((number + 0.5) / len(series) - 0.5)
                x = np.array([places[row[self.first]] + shift for row in own])
                y = _plot_intervals(axes, x, own, name, colour, log)
                line = "-" if numeric else ""
                (handles[value],) = axes.plot(x, y, line, marker=marker, color=colour, ms=4.5)
            if numeric and 0 < 10 * places[values[0]] <= places[values[-1]]:
                axes.set_xscale("log")
            if len(values) <= _MOST_TICKS or not numeric:
                step = math.ceil(len(values) / _MOST_TICKS)
                _name_ticks(axes, list(places.values())[::step], values[::step])
            axes.set_xlabel(self._name(self.first))
            self._figure_axis(axes, name, log)
        if self.second is not None:
            step = math.ceil(len(series) / _MOST_TICKS)
            texts = [_text(value) for value in series if value is not None][::step]
            lines = list(handles.values())[::step]
            figure.legend(lines, texts, title=self._name(self.second), loc="outside right upper")
        bars = "Bars are 95% intervals." if self._summary["replications"] > 1 else ""
        bars += " The dashed line is the limit." * (self._limit(name) is not None)
        bars += _NO_MISSES * (zeros and log)
        title = f"{name} against {self._short[self.first]}"
        return Chart(f"curves-{name.replace('.', '-')}", title, figure, f"{bars} {caption}".strip())

    def heat_map(self, name: str, second: str) -> Chart:
        figure, panels, caption = self._panels(self._rest)
        across, up = self._values[self.first], self._values[second]
        columns, lines = ({value: n for n, value in enumerate(own)} for own in (across, up))
        known = [row[name] for row in self._rows if row[name] is not None]
        least, most = min(filter(None, known), default=0), max(known)
        log = 0 < 10 * least < most
        norm = LogNorm(least, most) if log else Normalize(min(known), most or 1)
        show = wording.formatter(name)
        for axes, rows in panels:
            cells = np.full((len(up), len(across)), np.nan)
            for row in (row for row in rows if row[name] is not None):
                x, y = columns[row[self.first]], lines[row[second]]
                cells[y, x] = max(row[name], least) if log else row[name]
                if cells.size <= _MOST_CELLS:
                    ink = "white" if float(norm(cells[y, x])) < 0.55 else "black"
                    size = min(8, 44 / len(across))
                    axes.text(x, y, show(row[name]), ha="center", va="center", c=ink, size=size)
                if self._is_chosen(row):
                    corner = x - 0.47, y - 0.47
                    axes.add_patch(Rectangle(corner, 0.94, 0.94, fill=False, ec="#ff7f2a", lw=2))
            edges = (np.arange(len(own) + 1) - 0.5 for own in (across, up))
            mesh = axes.pcolormesh(*edges, cells, norm=norm, zorder=0, rasterized=cells.size > 400)
            step, rise = (math.ceil(len(own) / _MOST_TICKS) for own in (across, up))
            _name_ticks(axes, range(0, len(across), step), across[::step])
            axes.set_yticks(range(0, len(up), rise), map(_text, up[::rise]))
            axes.set(xlabel=self._name(self.first))
            if axes.get_subplotspec().is_first_col():  # type: ignore[union-attr]
                axes.set_ylabel(self._name(second))
            axes.grid(False)
        ticks = FuncFormatter(lambda value, _: show(value))
        bar = figure.colorbar(mesh, ax=[axes for axes, _ in panels], label=name, format=ticks)
        bar.ax.yaxis.set_minor_formatter(NullFormatter())
        caption = f"A frame marks the {self._best}. A blank cell has no value. {caption}"
        return Chart("heat-map", f"{name} over two keys", figure, caption.strip())

    def front(self) -> Chart:
        conditions = self._summary["for_each"]
        figure, panels, caption = self._panels(conditions)
        choices = [k for k, own in self._values.items() if k not in conditions and len(own) > 1]
        log = self._log_misses()
        for axes, every in panels:
            rows = [row for row in every if row[MISS_RATIO] is not None]
            kept = [rows[n] for n in front([(row[TRAINING], row[MISS_RATIO]) for row in rows])]
            for own, colour in ((rows, "#b4bcc4"), (kept, COLOURS[0])):
                x = np.array([row[TRAINING] for row in own])
                y = _plot_intervals(axes, x, own, MISS_RATIO, colour, log)
                axes.plot(x, y, "o-" if own is kept else "o", ds="steps-post", c=colour, ms=4.5)
            for row in rows:
                place = row[TRAINING], _height(row, log)
                if self._is_chosen(row):
                    axes.plot(*place, "o", ms=12, mfc="none", mec=COLOURS[1], mew=1.5)
                if self._is_chosen(row) or (len(kept) <= _MOST_NAMED and row in kept):
                    text = ", ".join(_text(row[key]) for key in choices)
                    axes.annotate(text, place, (5, 6), textcoords="offset points", size=8)
            shares = [row[TRAINING] for row in self._rows if row[TRAINING] is not None]
            if 0 < 10 * min(shares) < max(shares):
                axes.set_xscale("log")
                axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
            axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{100 * x:.4g}%"))
            axes.xaxis.set_minor_formatter(NullFormatter())
            axes.set_xlabel(TRAINING)
            axes.margins(x=0.1)
            self._figure_axis(axes, MISS_RATIO, log)
        text = (
            f"By the estimates, no point beats a blue one on both. A ring marks the {self._best}."
        )
        if choices:
            text += f" Labels give {', '.join(self._short[key] for key in choices)}."
        text += _NO_MISSES * (log and any(row[MISS_RATIO] == 0 for row in self._rows))
        return Chart(
            "front", "Misses against training airtime", figure, f"{text} {caption}".strip()
        )

    def _panels(self, keys: Sequence[str]) -> tuple[Figure, list[Panel], str]:
        groups: dict[str, list[Row]] = {}
        for row in self._rows:
            title = described({self._short[key]: row[key] for key in keys})
            groups.setdefault(title, []).append(row)
        count = min(len(groups), _MOST_PANELS)
        columns = 2 if count == 4 else min(count, 3)
        lines = math.ceil(count / columns)
        figure = Figure(figsize=HALF_IN if count == 1 else (WIDE_IN[0], WIDE_IN[1] * lines))
        panels: list[Panel] = []
        for place, (title, rows) in enumerate(list(groups.items())[:count], 1):
            shared = panels[0][0] if panels else None
            axes = figure.add_subplot(lines, columns, place, sharex=shared, sharey=shared)
            wrapped = textwrap.wrap(title, 42, max_lines=3, placeholder="…")
            axes.set_title("\n".join(map(label, wrapped)), size=10)
            panels.append((axes, rows))
        cut = f"Only the first {count} of {len(groups):,} panels are drawn." * (count < len(groups))
        return figure, panels, cut

    def _figure_axis(self, axes: Axes, name: str, log: bool) -> None:
        if log:
            axes.set_yscale("log")
            ends = [end for row in self._rows for end in (row[name], row[f"{name}.high"]) if end]
            if max(ends) < 100 * min(ends):
                axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axes.yaxis.set_minor_formatter(NullFormatter())
        scale, unit = (100, "%") if name in wording.SHARES else (1, "")
        axes.yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"{scale * y:.6g}{unit}"))
        if limit := self._limit(name):
            axes.axhline(limit, color="black", linestyle="--", linewidth=0.9)
        if axes.get_subplotspec().is_first_col():  # type: ignore[union-attr]
            axes.set_ylabel(name)

    def _log_misses(self) -> bool:
        """A log scale has no place for a zero, unless its upper bound can stand in."""
        heights = [_height(row, log=True) for row in self._rows if row[MISS_RATIO] is not None]
        return all(heights)

    def _limit(self, name: str) -> float | None:
        limit: float | None = self._summary["limits"].get(name)
        return limit

    def _is_chosen(self, row: Row) -> bool:
        return {key: row[key] for key in self._values} in self._chosen

    def _name(self, key: str) -> str:
        return label(self._short[key][-40:])


def _plot_intervals(
    axes: Axes, x: Floats, rows: list[Row], name: str, colour: str, log: bool
) -> Floats:
    """Draw each row's interval, and give the estimates that the scale can show."""
    y, low, high = (
        np.array([row.get(name + end) for row in rows], float) for end in ("", ".low", ".high")
    )
    zero = log & (y == 0)
    axes.vlines(x[~zero], low[~zero], high[~zero], color=colour, linewidth=1)
    axes.vlines(x[zero], high[zero] / 2, high[zero], color=colour, linewidth=1, linestyle=":")
    axes.plot(x[zero], high[zero], "v", color=colour, markerfacecolor="white")
    return np.where(zero, np.nan, y)


def _height(row: Row, log: bool) -> float:
    return float(row[MISS_RATIO] or (log and row[f"{MISS_RATIO}.high"]) or 0)


def _numeric(values: Sequence[Plain]) -> bool:
    return not any(isinstance(value, str | bool) for value in values)


def _text(value: Plain) -> str:
    text = shown(value)
    return label(text if len(text) <= 24 else f"{text[:8]}…{text[-15:]}")


def _name_ticks(axes: Axes, places: Sequence[float], values: Sequence[Plain]) -> None:
    texts = list(map(_text, values))
    crowded = max(map(len, texts)) * len(texts) > 36
    axes.set_xticks(places, texts, rotation=30 * crowded, ha="right" if crowded else "center")
    axes.set_xticks([], minor=True)
