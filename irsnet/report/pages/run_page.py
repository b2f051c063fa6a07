"""The report of one run."""

from dataclasses import dataclass, field
from pathlib import Path

from irsnet.common.records import Event
from irsnet.common.units import NEVER_NS
from irsnet.report.charts import bar_charts, floor_chart, time_charts
from irsnet.report.charts.chart import HALF_IN, Chart
from irsnet.report.charts.latency_chart import tail_chart
from irsnet.report.charts.style import styled
from irsnet.report.explain import packet_story, replay
from irsnet.report.explain.packet_evidence import Evidence
from irsnet.report.pages.html import REPORT, save_figures, write_page
from irsnet.report.saved import packet_queries
from irsnet.report.saved.packet_queries import Row
from irsnet.report.saved.saved_run import SavedRun
from irsnet.results import summary_text, wording
from irsnet.results.folder import SCENARIO

# A report must come quickly however long the run took, so each of its replays is cut off.
REPLAY_PACKETS = 100_000
_REPLAY_CPU_S = 6.0
_MOST_DOTS = 5000
_SLICES = 500
_MOST_STEPS = 40
_MOST_SCENARIO_CHARACTERS = 100_000


@dataclass
class Closeup:
    """The worst packet, and its user through its replication."""

    replication: int = 0
    told: packet_story.Story | None = None
    timeline: list[Chart] = field(default_factory=list)
    over_time: list[Chart] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def write_report(folder: Path, figures: Path | None) -> Path:
    run = SavedRun(folder)
    summary = run.summary
    with styled():
        closeup = close_up(run)  # first, as it may show that the saved scenario is not the run's
        overview = [
            tail_chart({"": run}),
            *floor(run, closeup.replication),
            *routes(run, closeup.replication),
            bar_charts.causes_chart(summary),
            bar_charts.airtime_chart(summary),
            *bar_charts.aps_charts(summary),
        ]
    if figures is not None:
        save_figures([*overview, *closeup.over_time, *closeup.timeline], figures)
    users, missed = summary["users"], any(summary["misses"].values())
    shown = summary_text.worst_first(users)[: summary_text.MOST_USERS]
    return write_page(
        folder / REPORT,
        "run.html",
        title=folder.resolve().name,
        subtitle=summary_text.subtitle(summary),
        summary=summary,
        verdict=wording.verdict(summary),
        outcome=summary_text.outcome(summary),
        rests_on=summary_text.rests_on(summary),
        tiles=summary_text.tiles(summary),
        overview=[chart for chart in overview if chart.name != "misses" or missed],
        closeup=closeup,
        obstacle=run.obstacle,
        in_part=run.may_replay,
        causes={
            name: packet_story.CAUSES[name] for name, count in summary["misses"].items() if count
        },
        user_headers=summary_text.USER_HEADERS,
        user_rows=[summary_text.user_cells(name, users[name]) for name in shown],
        scenario=_scenario_text(run),
    )


def close_up(run: SavedRun) -> Closeup:
    closeup = Closeup()
    worst = next(iter(packet_queries.worst(run, 1)), None)
    row, evidence = (None, None) if worst is None else _within_reach(run, worst, closeup.notes)
    closeup.replication = replication = row["replication"] if row else 0
    decisions: list[Event] = []
    known_ns = 0
    user = row["user"] if row else next(iter(run.summary["users"]), None)
    if run.design is not None:  # an episode is too short to follow a user over time
        user = None
    if user is not None:
        until_ns = packet_queries.time_of_packet_ns(run, REPLAY_PACKETS, replication) or NEVER_NS
        decisions, known_ns = replay.decisions(run, user, replication, until_ns, _REPLAY_CPU_S)
    truth = replay.truth(run, replication, [*decisions[:1], *decisions[-1:]])
    if row is not None:
        told, half = packet_story.tell(run, row, evidence, truth), _MOST_STEPS // 2
        if len(steps := told.steps) > _MOST_STEPS:
            gap = (
                "…",
                f"{len(steps) - 2 * half:,} steps are left out. irsnet explain tells them all.",
            )
            steps = [*steps[:half], gap, *steps[-half:]]
        closeup.told = packet_story.Story(told.title, steps)
    if evidence is not None:
        closeup.timeline.append(time_charts.timeline_chart(evidence))
    if user is not None:
        who = user + (f" in replication {replication}" if run.summary["replications"] > 1 else "")
        end_s = run.summary["duration_s"]
        # Each route numbers its beams in its own way, so one is shown: that of the worst packet.
        names = list(run.summary.get("routes", ()))
        route = (row and row.get("route")) or next(iter(names), None)
        decisions = [event for event in decisions if route in (None, event.get("route", route))]
        whose = f"{who}, on route {route}" if len(names) > 1 else who
        best = None if truth is None else time_charts.best_over_time(truth, user, end_s, route)
        packets = packet_queries.slices(run, user, replication, _SLICES)
        charts = (
            time_charts.beam_chart(whose, decisions, known_ns / 1e9, best, packets),
            time_charts.snr_chart(who, best, packets),
        )
        closeup.over_time = [chart for chart in charts if chart]
    return closeup


def _within_reach(run: SavedRun, worst: Row, notes: list[str]) -> tuple[Row, Evidence | None]:
    """The worst packet with its events; or, if they are too far off, the worst of the first."""
    row = worst
    traced = run.trace(worst["replication"], *replay.PACKET_LEVELS)
    if worst["id"] >= REPLAY_PACKETS and not (traced or run.obstacle):
        row = next(iter(packet_queries.worst(run, 1, below_id=REPLAY_PACKETS)), worst)
    [evidence] = replay.gather(run, [row], cpu_s=_REPLAY_CPU_S)
    if not run.obstacle and (evidence is None or row is not worst):
        notes.append(
            f"The worst packet lies too deep in the run to replay for a report. For its story, run "
            f"irsnet explain on this folder with --packet {worst['id']} --replication "
            f"{worst['replication']}."
        )
    if evidence is None:
        return worst, None
    if row is not worst:
        notes.append(f"This is the worst with an id below {REPLAY_PACKETS:,}.")
    return row, evidence


def floor(run: SavedRun, replication: int) -> list[Chart]:
    if not run.knows_paths or run.scenario is None:
        return []
    misses, count = packet_queries.misses(run, replication, _MOST_DOTS)
    figure = floor_chart.floor_figure(run.scenario, replication, HALF_IN, misses, close_up=True)
    floor_chart.add_legend(figure)
    caption = "Seen from above. "
    if not run.model.is_current:
        caption += "An earlier irsnet made this run. Any mobility file is drawn as it is read now. "
    if (replications := run.summary["replications"]) > 1:
        noun = "replication" if run.design is None else "the whole run of episode"
        caption += f"This is {noun} {replication}, one of {replications:,}. "
    if count:
        some = f"a random {len(misses):,} of " if count > len(misses) else ""
        caption += f"Dots show where users were at {some}the misses ({count:,})."
    title = "The floor, and where packets missed" if count else "The floor"
    return [Chart("floor", title, figure, caption.strip())]


def routes(run: SavedRun, replication: int) -> list[Chart]:
    shares = run.summary.get("routes", {})
    if len(shares) < 2 or not run.knows_paths or run.scenario is None or run.design:
        return []
    if not (packets := packet_queries.deliveries(run, replication, _MOST_DOTS)):
        return []
    figure = floor_chart.floor_figure(run.scenario, replication, HALF_IN, packets, close_up=True)
    floor_chart.add_legend(figure)
    listed = ", ".join(f"{name} {wording.percent(share)}" for name, share in shares.items())
    caption = (
        f"Dots show where users were at {len(packets):,} delivered packets, and the route of each. "
        f"Shares of all: {listed}. Handovers: {wording.handovers(run.summary)}."
    )
    return [Chart("routes", "Which route served where", figure, caption)]


def _scenario_text(run: SavedRun) -> str | None:
    if run.scenario is None:
        return None
    text = (run.folder / SCENARIO).read_text(encoding="utf-8", errors="replace")
    cut = len(text) > _MOST_SCENARIO_CHARACTERS
    return text[:_MOST_SCENARIO_CHARACTERS] + f"\n… The rest is in {SCENARIO}." * cut
