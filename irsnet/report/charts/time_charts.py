"""Figures over time: one user's beam and SNR through a run, and the air around one packet."""

from collections.abc import Sequence
from itertools import islice
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from irsnet.common.arrays import Floats
from irsnet.common.records import Event
from irsnet.radio.theory.nr_slots import DOWNLINK, GUARD, UPLINK
from irsnet.report.charts.chart import WIDE_IN, Chart
from irsnet.report.charts.palette import (
    AMBER,
    BLUE,
    BROWN,
    GREEN,
    GREY,
    INK,
    PALE,
    PINK,
    RED,
    SKY,
    legend_below,
    panel,
)
from irsnet.report.explain.packet_evidence import Evidence
from irsnet.report.saved.packet_queries import Slices
from irsnet.report.saved.true_channel import Truth
from irsnet.results.trace_slots import DIRECTIONS

_SIZE_IN = WIDE_IN[0], 2.9
_TRUTH_POINTS = 1000
_VECTOR_POINTS = 3000
_LOST_ROUTE_DB = 45  # below its best, from which a route is taken to be hidden
_SNR_RANGE_DB = 70  # "no signal" would flatten all else
_MOST_SLOTS = 1000
_SLOTS = {DOWNLINK: BROWN, GUARD: INK, UPLINK: PINK}
_LANES = {
    "training": ("Training", AMBER),
    "others": ("Other users", GREY),
    "own": ("Same user", SKY),
}


def best_over_time(truth: Truth, user: str, end_s: float, route: str | None) -> Floats:
    """The rows time, that route's best beam, and the best route's SNR in dB; NaN while absent."""
    rows = np.full((3, _TRUTH_POINTS), np.nan)
    rows[0] = np.linspace(0, end_s, _TRUTH_POINTS)
    for column, t_ns in enumerate((rows[0] * 1e9).tolist()):
        if truth.present(user, t_ns):
            best = {name: truth.best(user, t_ns, name) for name in truth.routes}
            beam, _ = best[route or next(iter(best))]
            rows[1:, column] = np.nan if beam is None else beam, max(db for _, db in best.values())
    return rows


def beam_chart(
    who: str, decisions: Sequence[Event], known_s: float, best: Floats | None, packets: Slices
) -> Chart | None:
    """None if no beam is known."""
    names = {event.get("axis", "horizontal") for event in decisions} or {"horizontal"}
    axis = "horizontal" if "horizontal" in names else max(names)
    made = [event for event in decisions if event.get("axis", "horizontal") == axis]
    # Where a route is hidden, a user may take noise or another route's signal for a beam.
    least_db = max((event["best_snr_db"] for event in made), default=0) - _LOST_ROUTE_DB
    chosen = [e for e in made if e["best_snr_db"] > least_db and not e.get("lost")]
    if best is not None and (axis != "horizontal" or np.isnan(best[1]).all()):
        best = None
    if best is None and not chosen:
        return None
    figure, axes = panel(_SIZE_IN)
    caption = "Beams are numbered as in the codebook."
    times_s = [event["t_ns"] / 1e9 for event in chosen]
    look: Any = {"rasterized": len(chosen) > _VECTOR_POINTS, "ms": 5 if len(chosen) < 200 else 2.5}
    if best is not None:
        axes.plot(best[0], best[1], color=INK, lw=1, zorder=3, label="best beam")
    else:
        beams = [event["best_beam"] for event in chosen]
        axes.plot(times_s, beams, "_", color=INK, **look, zorder=3, label="best beam")
    if chosen:
        beams = [event["beam"] for event in chosen]
        axes.plot(times_s, beams, "o", color=BLUE, mew=0, **look, label="chosen beam")
        caption += " Each dot is a decision from a sweep or from probes."
    if len(chosen) < len(made):
        caption += " Guesses from while the route was lost are left out."
    if known_s + 1e-9 < (end_s := float(packets.edges_s[-1])):
        axes.axvspan(known_s, end_s, color=PALE, alpha=0.4, lw=0, label="decisions not known")
        caption += f" Decisions are known up to {known_s:.3g} s. A trace would hold them all."
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    axes.set_ylabel(f"{'AP' if axis == 'ap' else axis.capitalize()} beam")
    _finish(axes, packets)
    legend_below(figure, 4)
    return Chart("beam", f"Chosen and best beam of {who}", figure, caption)


def snr_chart(who: str, best: Floats | None, packets: Slices) -> Chart | None:
    """None if there is no SNR to show."""
    sent = not np.isnan(packets.lowest_db).all()
    if not sent and best is None:
        return None
    figure, axes = panel(_SIZE_IN)
    middles_s = (packets.edges_s[:-1] + packets.edges_s[1:]) / 2
    caption = (
        "Dots are the SNRs of packets on their last tries. Where several share a slice of time, a "
        "stroke joins the lowest and the highest."
    )
    all_db = np.concatenate([packets.highest_db, [] if best is None else best[2]])
    # "No signal" is drawn at the foot of the plot.
    floor_db = np.fmax.reduce(all_db) - _SNR_RANGE_DB
    if sent:
        ends_db = np.maximum([packets.lowest_db, packets.highest_db], floor_db)
        size = 4 if np.isnan(packets.lowest_db).mean() > 0.8 else 2.5  # a few dots must show
        axes.vlines(middles_s, *ends_db, color=SKY, lw=0.6 * size)
        # A renderer drops a stroke that is shorter than a pixel, so its ends are markers.
        dots = np.tile(middles_s, 2), ends_db.ravel()
        axes.plot(*dots, "o", color=SKY, ms=size, mew=0, zorder=2.5, label="packets")
    if not np.isnan(packets.missed_db).all():
        missed_db = np.maximum(packets.missed_db, floor_db)
        axes.plot(middles_s, missed_db, "x", color=RED, ms=4, zorder=3, label="sent, but missed")
    if best is not None:
        axes.plot(
            best[0], np.maximum(best[2], floor_db), color=INK, lw=0.8, label="on the best beam"
        )
        caption += f" The best is sampled at {_TRUTH_POINTS:,} times, so brief fades may not show."
    if (np.concatenate([all_db, packets.lowest_db]) < floor_db).any():
        caption += f" SNRs below {floor_db:.0f} dB are drawn at that level."
    if packets.missed.any():
        caption += " Marks on the time axis show all misses, sent or not."
    low_db, high_db = axes.dataLim.intervaly
    if np.isfinite(high_db):
        room_db = max(1.0, 0.08 * (high_db - low_db))
        axes.set_ylim(low_db - room_db, high_db + room_db)
    axes.set_ylabel("SNR, dB")
    _finish(axes, packets)
    legend_below(figure, 4)
    return Chart("snr", f"SNR of {who}", figure, caption)


def _finish(axes: Axes, packets: Slices) -> None:
    """The time axis, with a mark under each slice in which a packet missed."""
    edges_s = packets.edges_s
    if (missed := packets.missed > 0).any():
        middles_s = (edges_s[:-1] + edges_s[1:])[missed] / 2
        along = axes.get_xaxis_transform()
        axes.vlines(middles_s, 0, 0.035, transform=along, color=RED, lw=1.4, label="misses")
    low, high = axes.get_ylim()
    axes.set(xlabel="Time, s", xlim=(0, edges_s[-1]), ylim=(low - 0.05 * (high - low), high))


def timeline_chart(evidence: Evidence) -> Chart:
    figure, axes = panel(_SIZE_IN)
    caption = "The upper rows show what else was on the air."
    arrival = evidence.named("packet.arrived")[0]
    zero_ns, end_ns, deadline_ns = arrival["t_ns"], evidence.end_ns or 0, arrival["deadline_ns"]
    first_ns = min(zero_ns, max(evidence.seen_from_ns, zero_ns - evidence.margin_ns))
    last_ns = max(end_ns, evidence.seen_until_ns)
    room_ns = 0.01 * (last_ns - first_ns) or 1000  # for marks at either end
    unit, unit_ns = ("ms", 1e6) if last_ns - zero_ns > 2e6 else ("µs", 1e3)

    def at(t_ns: float) -> float:
        return float(t_ns - zero_ns) / unit_ns

    def bars(row: int, spans: Sequence[Sequence[int]], height: float, **look: Any) -> None:
        if spans:
            boxes = [(at(start), (end - start) / unit_ns) for start, end in spans]
            look.setdefault("lw", 0)
            axes.broken_barh(boxes, (row - height / 2, height), **look)

    for row, (lane, (_, colour)) in enumerate(_LANES.items()):
        bars(row, evidence.lanes.get(lane, []), 0.6, color=colour)
    row = len(_LANES)
    bars(row, [(zero_ns, end_ns)], 0.16, color=PALE, label="waiting")
    tries = [(e["t_ns"], e["t_ns"] + e["duration_ns"]) for e in evidence.named("packet.sent")]
    bars(row, tries, 0.6, color=BLUE, label="on the air")
    for events, place, marker, colour, text in (
        (["packet.arrived"], row, ">", INK, "arrives"),
        (["packet.failed"], row, "x", RED, "fails"),
        (["packet.delivered"], row, "o", GREEN, "decoded"),
        (["packet.lost"], row, "X", RED, "lost"),
        (["control.received", "feedback.received"], row + 1, "D", GREEN, "message arrives"),
        (["control.dropped", "feedback.dropped"], row + 1, "d", RED, "message lost"),
    ):
        if times := [at(event["t_ns"]) for event in evidence.named(*events)]:
            size = 11 if marker == "X" else 7
            look: Any = {"color": colour, "ms": size, "label": text, "mew": 1.5, "zorder": 4}
            axes.plot(times, [place] * len(times), marker, **look)
    if deadline_ns is not None and deadline_ns <= last_ns:
        axes.axvline(at(deadline_ns), color=INK, lw=1, ls="--", label="deadline")
    elif deadline_ns is not None:
        caption += f" Its deadline lies off the plot, at {at(deadline_ns):,g} {unit}."
    names, top = [*(name for name, _ in _LANES.values()), "The packet", "Its messages"], 0
    if (slots := evidence.slots) is not None:
        names, top = ["Slots", *names], -1
        parts = list(islice(slots.spans(max(0, first_ns), last_ns), _MOST_SLOTS + 1))
        if len(parts) > _MOST_SLOTS:
            caption += " The slots are too many to draw."
        for direction, colour in _SLOTS.items() if len(parts) <= _MOST_SLOTS else ():
            spans = [(start, end) for start, end, kind in parts if kind == direction]
            edges = {"edgecolor": "white", "lw": 1 if len(parts) < 60 else 0}
            bars(top, spans, 0.6, facecolor=colour, label=DIRECTIONS[direction], **edges)
    axes.set_yticks(range(top, row + 2), names)
    axes.set(xlim=(at(first_ns - room_ns), at(last_ns + room_ns)), ylim=(row + 1.6, top - 0.6))
    axes.set_xlabel(f"Time since the packet arrived, {unit}")
    axes.tick_params(axis="y", length=0)
    legend_below(figure, 8 if slots is None else 6)
    return Chart("timeline", f"The air around packet {evidence.row['id']}", figure, caption)
