"""What is worked out today about an earlier release's run is true of that run.

The judge is the trace that the release itself wrote. Today's protocol may part from a saved run at
any packet, so no test here asks for a whole replay.
"""

import gzip
import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from report.cases import command
from stability.stored import FOLDERS, TRACED_RUNS, copy

import irsnet
from irsnet.common.units import NEVER_NS
from irsnet.report.explain import replay
from irsnet.report.pages import run_page
from irsnet.report.saved.saved_run import SavedRun
from irsnet.report.saved.true_channel import Truth

pytestmark = pytest.mark.filterwarnings("ignore::irsnet.InputWarning")


def traced(model, name, *events):
    with gzip.open(FOLDERS[model] / name / "trace.jsonl.gz") as file:
        return [event for event in map(json.loads, file) if event["event"] in events]


def choices(model, name):
    return traced(model, name, "beam.selected", "track.updated")


def rows_of(folder):
    return [row for row in irsnet.read(folder).packets.to_pylist() if row["replication"] == 0]


def change_packet(folder, number, column, change):
    """As if the release had done otherwise than today's model with that packet."""
    table = pq.read_table(folder / "packets.parquet")
    rows = table.to_pylist()
    next(row for row in rows if row["id"] == number)[column] += change
    pq.write_table(pa.Table.from_pylist(rows, table.schema), folder / "packets.parquet")


def told(folder, *words):
    return " ".join(command("explain", folder, *words).stdout.split())


@pytest.mark.parametrize(("model", "name"), TRACED_RUNS)
def test_the_saved_scenario_gives_the_positions_and_snrs_of_the_trace(model, name):
    truth = Truth(SavedRun(FOLDERS[model] / name).scenario, 0)
    assert {truth.agrees(choice) for choice in choices(model, name)} == {True}


def test_a_new_run_has_other_fading_on_the_first_surface_only():
    truth = Truth(irsnet.load(FOLDERS[3] / "routes"), 0)
    agreeing = {(choice["route"], truth.agrees(choice)) for choice in choices(3, "routes")}
    assert agreeing == {("west", False), ("east", True), ("direct", True)}


def test_calling_the_first_surface_irs_keeps_its_draws(tmp_path):
    path = copy(tmp_path, 3, "routes") / "scenario.toml"
    path.write_text(path.read_text().replace("surfaces.west", "surfaces.irs"))
    truth = Truth(irsnet.load(path), 0)
    west = [choice for choice in choices(3, "routes") if choice["route"] == "west"]
    assert {truth.agrees(choice | {"route": "irs"}) for choice in west} == {True}


def test_a_first_surface_that_was_off_left_its_streams_to_nobody():
    run = SavedRun(FOLDERS[3] / "comparison/variant-runs/1-east_only")
    truth = Truth(run.scenario, 0)  # the same seed and paths as `routes`
    others = [choice for choice in choices(3, "routes") if choice["route"] != "west"]
    assert {truth.agrees(choice) for choice in others} == {True}


@pytest.mark.parametrize(("model", "name"), TRACED_RUNS)
def test_a_replay_shows_only_what_the_trace_had(tmp_path, model, name):
    def steps(events):
        return [(event["event"], event["t_ns"], event.get("trained_by")) for event in events]

    folder = copy(tmp_path, model, name, trace=False)
    names = "packet.arrived", "packet.sent", "packet.failed", "packet.delivered", "packet.lost"
    events = traced(model, name, *names)
    shown = list(filter(None, replay.gather(SavedRun(folder), rows_of(folder))))
    assert any(evidence.named("packet.delivered") for evidence in shown)
    for evidence in shown:
        saved = [event for event in events if event["packet"] == evidence.row["id"]]
        assert steps(evidence.named(*names)) == steps(saved)
        assert evidence.seen_until_ns <= evidence.until_ns

    user = shown[0].row["user"]
    decisions, known_ns = replay.decisions(SavedRun(folder), user, 0, NEVER_NS, 60)
    saved = [e for e in choices(model, name) if e["user"] == user and e["t_ns"] < known_ns]
    assert [(e["t_ns"], e["beam"]) for e in decisions] == [(e["t_ns"], e["beam"]) for e in saved]
    assert decisions


@pytest.mark.parametrize(("column", "change"), [("latency_ns", 1), ("snr_db", 0.01)])
@pytest.mark.parametrize("model", FOLDERS)
def test_a_replay_holds_only_until_it_parts_from_the_saved_packets(tmp_path, model, column, change):
    folder = copy(tmp_path, model, "run", trace=False)
    first, odd, later = rows = [rows_of(folder)[place] for place in (0, 2, 4)]
    assert all(replay.gather(SavedRun(folder), rows))
    change_packet(folder, odd["id"], column, change)

    run = SavedRun(folder)
    assert [evidence is None for evidence in replay.gather(run, [first, later])] == [False, True]
    assert run.obstacle.startswith(f"it was made by model {model}")
    assert run.obstacle.endswith("which gives other packets")
    decisions, known_ns = replay.decisions(run, first["user"], 0, NEVER_NS, 60)
    assert decisions[-1]["t_ns"] < known_ns < odd["arrival_ns"] + odd["latency_ns"]
    # Only its packets vouch for the channel of model 1.
    assert (replay.truth(run, 0, decisions) is None) == (model == 1)


def test_a_replay_that_parts_at_once_costs_the_report_no_chart_of_the_channel(tmp_path):
    folder = copy(tmp_path, 3, "comparison/variant-runs/0-oracle")
    change_packet(folder, 0, "snr_db", 3)
    run = SavedRun(folder)
    _, snr = run_page.close_up(run).over_time
    assert "on the best beam" in [line.get_label() for line in snr.figure.axes[0].lines]
    assert run.knows_paths
    assert "gives other packets from the first on" in run.obstacle
    assert "Try 1" not in told(folder, "--packet", 5)


def test_a_trace_shows_that_the_scenario_was_edited(tmp_path):
    path = copy(tmp_path, 3, "routes") / "scenario.toml"
    path.write_text(path.read_text().replace("= 23.0", "= 23.1"))
    run = SavedRun(path.parent)
    assert replay.truth(run, 0, choices(3, "routes")[:1]) is None
    assert not run.knows_paths
    assert "does not give the saved" in run.obstacle


def test_receivers_of_the_first_model_noticed_every_try(tmp_path):
    folder = copy(tmp_path, 1, "unheard", trace=False)
    irsnet.run(irsnet.load(folder), out=tmp_path / "today")
    assert "cannot tell" in told(tmp_path / "today", "--worst", 1)
    story = told(folder, "--worst", 1)
    assert "Try 1 fails" in story
    assert "cannot tell" not in story


def test_with_no_delivered_packet_nothing_vouches_for_a_replay():
    run = SavedRun(FOLDERS[1] / "unheard")
    assert replay.gather(run, rows_of(run.folder)[:1])[0]  # from the trace
    assert run.obstacle is None
    assert replay.decisions(run, "u/0", 1, NEVER_NS, 60) == ([], 0)  # which lacks this replication
    assert run.obstacle.endswith("with no delivered packet to check a replay against")
    assert replay.truth(run, 0, []) is None


def test_a_replay_names_no_beam_that_may_be_the_mirror_of_the_saved_one(tmp_path):
    choice = choices(1, "mirror")[0]
    assert f"chose beam {choice['beam']} " in told(copy(tmp_path / "a", 1, "mirror"), "--packet", 0)
    folder = copy(tmp_path / "b", 1, "mirror", trace=False)
    story = told(folder, "--packet", 0)
    assert "on the beam from a sweep" in story
    assert "chose beam" not in story
    assert replay.decisions(SavedRun(folder), "u/0", 0, NEVER_NS, 60) == ([], 0)
