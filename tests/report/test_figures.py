"""What the figures draw, held against the packet table and against geometry."""

import math

import numpy as np
import pytest
from matplotlib.collections import PathCollection
from matplotlib.colors import to_hex
from PIL import Image
from report.cases import busy, command, events_in, saved, strict
from support import named, still

import irsnet
from irsnet.common.streams import Streams
from irsnet.report.charts import floor_chart, latency_chart, time_charts
from irsnet.report.charts.palette import CAUSE_COLOURS
from irsnet.report.explain import replay
from irsnet.report.saved import packet_queries
from irsnet.report.saved.saved_run import SavedRun
from irsnet.scenario.build.paths import user_tracks

pytestmark = pytest.mark.filterwarnings("ignore::irsnet.InputWarning")


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(packet_queries, "_BATCH_ROWS", 128)


def test_the_tail_counts_lost_packets_as_infinite(tmp_path, monkeypatch):
    monkeypatch.setattr(latency_chart, "_POINTS", 20)  # so that it is thinned
    run = SavedRun(saved(tmp_path, busy("late"), replications=2))
    rows = [row for row in irsnet.read(tmp_path).packets.to_pylist() if row["outcome"] != "pending"]
    latencies_ms = np.array([row["latency_ns"] or math.inf for row in rows]) / 1e6
    axes = latency_chart.tail_chart({"": run}).figure.axes[0]
    curve, lost, deadline = axes.lines
    assert axes.get_yscale() == "log"
    assert 20 < len(curve.get_xdata()) < len(set(latencies_ms))
    assert curve.get_ydata().tolist() == [np.mean(latencies_ms > x) for x in curve.get_xdata()]
    assert curve.get_xdata()[-1] == run.summary["latency_ms"]["max"]
    assert lost.get_ydata()[0] == np.mean(np.isinf(latencies_ms)) > 0
    assert deadline.get_xdata()[0] == 0.5


def test_misses_are_drawn_where_the_user_was(tmp_path):
    walk = {"model": "waypoints", "points": [[0, -1, 2], [1, 1, 2]]}
    outage = {"start_s": 0.5, "end_s": 0.75, "loss_db": 100}
    changes = {"users.u.mobility": walk, "outages.cut": outage, "retraining.period_ms": 10}
    run = SavedRun(saved(tmp_path, still(changes)))
    rows, count = packet_queries.misses(run, 0, 1000)
    assert count == len(rows) == sum(run.summary["misses"].values())
    axes = floor_chart.floor_figure(run.scenario, 0, (5, 4), rows).axes[0]
    [dots] = [item for item in axes.collections if isinstance(item, PathCollection)]
    blocked = np.array(
        [to_hex(c).upper() == CAUSE_COLOURS["blockage"] for c in dots.get_facecolor()]
    )
    x, y = dots.get_offsets()[blocked].T
    assert len(x) == run.summary["misses"]["blockage"] > 30
    # The outage spans x from 0 to 0.5. A packet may arrive up to a sweep, or 2 mm, before it.
    assert -0.002 <= x.min() < 0.05 and 0.45 < x.max() <= 0.5 and set(y) == {2}
    sample, total = packet_queries.misses(run, 0, 10)
    assert (len(sample), total) == (10, count)


def test_each_replication_has_its_own_truth(tmp_path):
    run = SavedRun(saved(tmp_path, busy("oracle", **{"channel.fading": "path"}), replications=2))
    rows = irsnet.read(tmp_path).packets.to_pylist()
    for row in rows[:5] + rows[-9:-4]:
        middle_ns = row["arrival_ns"] + row["latency_ns"] - row["air_ns"] / 2
        _, best_db = replay.truth(run, row["replication"], []).best(row["user"], middle_ns, "irs")
        assert best_db == pytest.approx(row["snr_db"], abs=1e-9)  # two routes through one formula


def test_beams_and_snr_over_time(tmp_path):
    run = SavedRun(saved(tmp_path, busy(), "protocol"))
    traced = [e for e in named(events_in(tmp_path), "beam.selected") if e["user"] == "u/1"]
    assert replay.decisions(run, "u/1", 0, 0, 60) == (traced, 40_000_000)
    (tmp_path / "trace.jsonl").unlink()
    assert replay.decisions(SavedRun(tmp_path), "u/1", 0, 20_000_000, 60) == (
        traced[:5],
        20_000_000,
    )

    packets = packet_queries.slices(run, "u/1", 0, 4)
    table = irsnet.read(tmp_path).packets.to_pandas().query("user == 'u/1'")
    parts = table.groupby((table.arrival_ns - 4_300_000) * 4 // 35_700_000)
    assert packets.lowest_db.tolist() == parts.snr_db.min().tolist()
    assert packets.highest_db.tolist() == parts.snr_db.max().tolist()
    assert packets.missed.tolist() == parts.cause.count().tolist()

    best = time_charts.best_over_time(replay.truth(run, 0, traced), "u/1", 0.04, "irs")
    line, dots = time_charts.beam_chart("u/1", traced, 0.04, best, packets).figure.axes[0].lines
    assert list(dots.get_ydata()) == [event["beam"] for event in traced]
    at_decisions = np.interp(dots.get_xdata(), *line.get_data())
    assert np.abs(at_decisions - [e["best_beam"] for e in traced]).max() < 1  # between two samples
    hidden = [traced[0] | {"best_snr_db": -60.0}, *traced[1:]]
    _, dots = time_charts.beam_chart("u/1", hidden, 0.04, best, packets).figure.axes[0].lines
    assert len(dots.get_ydata()) == len(traced) - 1


def test_a_path_breaks_where_its_user_jumps_or_is_away():
    steps = [{"go_m": [1, 2]}, {"away_s": 1}, {"go_m": [1, 3]}]
    scenario = still(
        {
            "duration_s": 3,
            "users.u.mobility": {
                "model": "script",
                "start_m": [0, 2],
                "speed_mps": 1,
                "steps": steps,
            },
        }
    )
    track = user_tracks(scenario, Streams(1))["u/0"]
    ends = [[*piece[0], *piece[-1]] for piece in floor_chart.pieces(track, 3, 1000)]
    np.testing.assert_allclose(ends, [[0, 2, 1, 2], [1, 2, 1, 3]], atol=1e-9)
    jumper = type(track).through(
        np.array([0, 1, 1, 2.0]), np.array([[0, 0, 0], [1, 0, 0], [5, 5, 0], [5, 6, 0.0]])
    )
    assert [piece[0].round(1).tolist() for piece in floor_chart.pieces(jumper, 2, 1000)] == [
        [0, 0],
        [5, 5],
    ]


def test_positions_plot_draws_all_that_is_on_the_floor(tmp_path):
    wall = {"walls.w": {"from_m": [-6, 1], "to_m": [-6, 9]}}
    figure = floor_chart.floor_figure(irsnet.load("factory", wall, variant="reflector"), 0, (5, 4))
    assert set(figure.axes[0].get_legend_handles_labels()[1]) == {
        *("AP", "surface", "aisles", "walls", "racks", "scatterers", "blockers", "tugger", "picker")
    }
    done = command("positions", "factory", "--plot", tmp_path / "floor.png", "--at", 2, "--json")
    assert strict(done.stdout)["times_s"] == [2]
    assert Image.open(tmp_path / "floor.png").size == (1200, 900)
    command("positions", "paper", "--set", "irs.enabled=false", "--plot", tmp_path / "floor.pdf")
    assert (tmp_path / "floor.pdf").read_bytes().startswith(b"%PDF")
    assert ".png" in command("positions", "paper", "--plot", tmp_path / "x.bmp", code=2).stderr
