"""The report of a comparison, with its variants overlaid."""

from pathlib import Path

from irsnet.report.charts import bar_charts
from irsnet.report.charts.latency_chart import tail_chart
from irsnet.report.charts.style import styled
from irsnet.report.pages.html import REPORT, save_figures, write_page
from irsnet.report.saved.saved_run import SavedRun, variant_folders
from irsnet.results import link_text, summary_text
from irsnet.results.tally import Summary
from irsnet.results.wording import ABSENT, number, verdict

MOST_DRAWN = 24


def write_report(folder: Path, figures: Path | None) -> Path:
    runs = {name: SavedRun(place) for name, place in variant_folders(folder).items()}
    summaries = {name: run.summary for name, run in runs.items()}
    drawn = {name: summaries[name] for name in list(runs)[:MOST_DRAWN]}
    with styled():
        charts = [
            tail_chart({name: runs[name] for name in drawn}),
            bar_charts.miss_ratio_overlay(drawn),
            bar_charts.causes_overlay(drawn),
            bar_charts.airtime_overlay(drawn),
        ]
    if figures is not None:
        save_figures(charts, figures)
    missed = any(any(summary["misses"].values()) for summary in drawn.values())
    link_headers, link_rows = link_text.by_variant(summaries, "\n")
    if link_rows and not any(summary["packets"]["offered"] for summary in drawn.values()):
        charts = [chart for chart in charts if chart.name == "airtime"]  # the rest are of packets
    return write_page(
        folder / REPORT,
        "comparison.html",
        title=folder.resolve().name,
        subtitle=summary_text.shared_subtitle(summaries),
        outcome=_outcome(summaries),
        verdicts={name: text for name, summary in summaries.items() if (text := verdict(summary))},
        assumptions=summary_text.shared_assumptions(summaries),
        headers=summary_text.VARIANT_HEADERS,
        rows=[summary_text.variant_cells(name, summary) for name, summary in summaries.items()],
        intervals=any(summary["intervals"] for summary in summaries.values()),
        charts=[chart for chart in charts if chart.name != "misses" or missed],
        link_headers=link_headers,
        link_rows=link_rows,
        drawn=list(drawn),
        user_rows=_user_rows(drawn),
    )


def _outcome(summaries: dict[str, Summary]) -> str:
    """Says what was seen. Whether a difference is real is for the intervals to show."""
    ratios = {
        name: summary["deadline_miss_ratio"]
        for name, summary in summaries.items()
        if name != "oracle" and summary["deadline_miss_ratio"] is not None
    }
    if not ratios:
        return "No variant besides the oracle delivered or lost a packet."
    lowest = min(ratios.values())
    names = ", ".join(name for name, ratio in ratios.items() if ratio == lowest)
    return f"Lowest miss ratio seen, the oracle aside: {number(lowest)}, for {names}."


def _user_rows(summaries: dict[str, Summary]) -> list[list[str]]:
    worst: dict[str, float] = {}
    for summary in summaries.values():
        for name, user in summary["users"].items():
            worst[name] = max(worst.get(name, 0), user["deadline_miss_ratio"] or 0)
    return [
        [
            name,
            *(
                number(s["users"][name]["deadline_miss_ratio"]) if name in s["users"] else ABSENT
                for s in summaries.values()
            ),
        ]
        for name in sorted(worst, key=lambda name: -worst[name])[: summary_text.MOST_USERS]
    ]
