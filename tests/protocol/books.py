"""The books that any run of 30 ms must keep."""

from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from protocol.drawing import busy_spans_ns
from support import named, traced

import irsnet

PARTS = ["training_ns", "control_ns", "frame_ns", "processing_ns", "queue_ns", "air_ns", "retry_ns"]


def assert_books_are_kept(scenario):
    """Gives its trace."""
    result, events = traced(scenario)
    summary, rows = result.summary, result.packets.to_pylist()
    warmup_ns, end_ns = round(scenario.warmup_s * 1e9), 30_000_000

    arrived = {e["packet"]: e for e in named(events, "packet.arrived") if e["t_ns"] >= warmup_ns}
    assert [row["id"] for row in rows] == list(arrived)
    endings = Counter(
        e["packet"] for e in events if e["event"] in ("packet.delivered", "packet.lost")
    )
    for row in rows:
        deadline_ns = arrived[row["id"]]["deadline_ns"] or np.inf
        assert endings[row["id"]] == (row["outcome"] != "pending")
        assert (row["cause"] is not None) == (row["outcome"] in ("late", "lost"))
        assert row["transmissions"] <= scenario.mac.max_transmissions
        if row["outcome"] == "pending":
            assert deadline_ns >= end_ns
        elif row["outcome"] != "lost":
            assert (row["arrival_ns"] + row["latency_ns"] <= deadline_ns) == (
                row["outcome"] == "on_time"
            )
            assert sum(row[part] for part in PARTS) == row["latency_ns"]
            assert min(row[part] for part in PARTS) >= 0
    counts = Counter(row["outcome"] for row in rows)
    assert +Counter(summary["packets"]) == +Counter(counts, offered=len(rows))
    assert sum(summary["misses"].values()) == counts["late"] + counts["lost"]
    assert all((row["route"] is None) == (row["transmissions"] == 0) for row in rows)
    by_route = Counter(row["route"] for row in rows if row["latency_ns"] is not None)
    for route, share in summary["routes"].items():
        assert share == (by_route[route] / by_route.total() if by_route else None)
    changes = [e for e in named(events, "route.changed") if e["t_ns"] >= warmup_ns]
    assert summary["handovers"] == len(changes) >= summary["interruptions"]["count"]
    assert not (scenario.mac.drop_late and counts["late"])

    assert all(a["t_ns"] <= b["t_ns"] for a, b in pairwise(events))
    aps = {name: ap["airtime"] for name, ap in summary.get("aps", {}).items()}
    for ap, airtime in (aps or {None: summary["airtime"]}).items():
        spans = busy_spans_ns(events, ap)
        assert all(a[1] <= b[0] for a, b in pairwise(spans))
        busy_ns = sum(max(0, min(b, end_ns) - max(a, warmup_ns)) for a, b in spans)
        assert min(airtime.values()) >= 0
        assert sum(airtime.values()) == pytest.approx(1)
        # The switch for a packet that starts after the end is in no event.
        untraced_ns = round((1 - airtime["idle"]) * (end_ns - warmup_ns)) - busy_ns
        room_ns = max(0, end_ns - max((b for _, b in spans), default=0))
        assert 0 <= untraced_ns <= min(25_000, room_ns)
    for use, share in summary["airtime"].items() if aps else ():
        assert share == pytest.approx(np.mean([airtime[use] for airtime in aps.values()]))
    for row in rows:
        assert (row["sinr_db"] is None) == (row["snr_db"] is None)
        assert row["snr_db"] is None or row["sinr_db"] <= row["snr_db"] + 1e-9
    if not scenario.control.loss and not scenario.feedback.loss:
        assert all(event["on_beam"] for event in named(events, "packet.failed"))

    assert irsnet.run(scenario).summary == summary
    return events
