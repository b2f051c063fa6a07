"""The report of a study."""

from pathlib import Path

from irsnet.report.charts.study_charts import charts
from irsnet.report.charts.style import styled
from irsnet.report.pages import html
from irsnet.study import layout, wording
from irsnet.study.result import rows_of
from irsnet.study.values import shown

_MOST_ROWS = 500
_MOST_ANSWERS = 50


def write_report(folder: Path, figures: Path | None) -> Path:
    """Write `report.html` in a study's folder, and each chart as files in `figures`."""
    summary = layout.read_index(folder)
    rows = rows_of(summary, layout.read_table(folder, layout.RESULTS))
    keys = wording.short_names(list(summary["vary"]))
    names = list(dict.fromkeys((*wording.columns(summary), "latency_ms.mean", "throughput_mbps")))
    with styled():
        drawn = list(charts(summary, rows))
        if figures is not None:
            html.save_figures(drawn, figures)
        return html.write_page(
            folder / html.REPORT,
            "study.html",
            title=f"Study of {summary['name']}",
            subtitle=wording.heading(summary),
            goal=wording.goal(summary),
            answers=[
                (wording.outcome(summary, best), wording.answer(summary, best))
                for best in summary["best"][:_MOST_ANSWERS]
            ],
            more_answers=len(summary["best"]) - _MOST_ANSWERS,
            failures=wording.failures(summary),
            notes=[
                *wording.left_out(summary["left_out"]),
                *wording.few(summary["warnings"], "warnings"),
                *summary["assumptions"],
            ],
            charts=drawn,
            keys=list(keys.values()),
            names=names,
            rows=[
                [shown(row[key]) for key in keys] + [wording.cell(row, name) for name in names]
                for row in rows[:_MOST_ROWS]
            ],
            more_rows=len(rows) - _MOST_ROWS,
            scenario=summary["scenario"],
        )
