"""The report of a comparison, with its variants overlaid."""

from pathlib import Path

from irsnet.report import bar_charts, summary_text
from irsnet.report.html import REPORT, save_figures, write_page
from irsnet.report.latency_chart import tail_chart
from irsnet.report.saved_run import SavedRun, variant_folders
from irsnet.report.style import styled
from irsnet.report.summary_text import with_interval
from irsnet.results.tally import PERCENTILES, Summary
from irsnet.results.wording import ABSENT, number, percent, tail, verdict

_MOST_DRAWN = 24
_HEADERS = (
    *("Variant", "Packets", "Miss ratio", "Mean, ms", "p99, ms", "Sweep symbols"),
    *("Training airtime", "Beam success", "Added, ms", "Throughput lost"),
)


def write_report(folder: Path, figures: Path | None) -> Path:
    runs = {name: SavedRun(place) for name, place in variant_folders(folder).items()}
    summaries = {name: run.summary for name, run in runs.items()}
    drawn = {name: summaries[name] for name in list(runs)[:_MOST_DRAWN]}
    with styled():
        charts = [
            tail_chart({name: runs[name] for name in drawn}),
            bar_charts.miss_ratio_overlay(drawn),
            bar_charts.causes_overlay(drawn),
            bar_charts.airtime_overlay(drawn),
        ]
    if figures is not None:
        save_figures(charts, figures)
    subtitles = {summary_text.subtitle(summary) for summary in summaries.values()}
    notes = (note for summary in summaries.values() for note in summary["assumptions"])
    return write_page(
        folder / REPORT,
        "comparison.html",
        title=folder.resolve().name,
        subtitle=subtitles.pop() if len(subtitles) == 1 else "Variants differ in length or seed.",
        outcome=_outcome(summaries),
        verdicts={name: text for name, summary in summaries.items() if (text := verdict(summary))},
        # One variant's "No packet missed." would read as true of all.
        assumptions=dict.fromkeys(note.removeprefix("No packet missed. ") for note in notes),
        headers=_HEADERS,
        rows=[_cells(name, summary) for name, summary in summaries.items()],
        intervals=any(summary["intervals"] for summary in summaries.values()),
        charts=charts,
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


def _cells(name: str, summary: Summary) -> list[str]:
    return [
        name,
        f"{summary['packets']['offered']:,}",
        with_interval(summary, "deadline_miss_ratio"),
        with_interval(summary, "latency_ms.mean"),
        tail(summary, "p99", PERCENTILES["p99"]),
        number(summary["training"]["symbols_per_sweep"] or None),
        percent(summary["airtime"]["training"]),
        percent(summary["training"]["success_ratio"]),
        with_interval(summary, "versus_oracle.latency_added_ms"),
        percent(summary["versus_oracle"]["throughput_lost_ratio"]),
    ]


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
