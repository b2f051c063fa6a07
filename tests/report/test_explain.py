"""A packet's story is right, is the same from a trace and a replay, and is never another run's."""

import json
import math
import re

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from protocol.test_contention import EACH_PERIOD, aloha
from protocol.test_shared_air import BUSY, EACH_MS, two_links
from report.cases import CASES, busy, command, events_in, saved
from support import still

import irsnet
from irsnet.common.units import NEVER_NS
from irsnet.report.explain import packet_story, replay
from irsnet.report.saved import packet_queries
from irsnet.report.saved.saved_run import SavedRun
from irsnet.results import trace_file

pytestmark = pytest.mark.filterwarnings("ignore::irsnet.InputWarning")


def told(*words):
    return " ".join(command("explain", *words).stdout.split())


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))


def test_a_story_worked_out_by_hand(tmp_path):
    traffic = {"model": "periodic", "period_ms": 10, "offset_ms": 0.1, "deadline_ms": 0.5}
    changes = {"duration_s": 0.015, "retraining.period_ms": 10, "mac.drop_late": False}
    saved(tmp_path, still(changes | {"users.u.traffic": traffic}))
    text = told(tmp_path, "--packet", 1)
    # The second sweep holds the air from 10 ms, for 80 symbols of 10 µs.
    for words in (
        "Packet 1, user u/0: late (training)",
        "+0 µs Arrives at the AP at 0.010100000 s. It has 32 bytes and is due in 500 µs.",
        "Waits 700 µs, while the air carries a sweep (trigger: period) for 700 µs.",
        "+500 µs Its deadline passes.",
        "+700 µs Try 1 starts and takes 10 µs",
        "+710 µs Try 1 is decoded",
        "710 µs = 700 µs for training + 10 µs on the air.",
    ):
        assert words in text
    # The paper's cascaded direction is the cosine of the user's angle times 2d/λ = 1/2.
    beam = math.floor((0.5 * 0.5 / math.hypot(0.5, 2) + 1) * 160 / 2) + 1
    assert f"on beam {beam} from a sweep" in text


def test_a_stale_beam_is_shown_beside_the_best(tmp_path):
    walk = {"model": "waypoints", "points": [[0.01, 0.5, 2], [0.02, -0.5, 2]]}
    traffic = {"model": "periodic", "period_ms": 25, "offset_ms": 2}
    changes = {"duration_s": 0.03, "ap.power_dbm": -10, "users.u.mobility": walk}
    saved(tmp_path, still(changes | {"users.u.traffic": traffic}))
    before_db = irsnet.read(tmp_path).packets["snr_db"][0].as_py()
    text = told(tmp_path, "--worst", 1)
    assert "lost (misalignment)" in text
    # The mirror image of beam 90 among 160 is 71, and it is as strong.
    assert "on beam 90 from a sweep" in text
    best_db = float(re.search(r"within beam 71, would have given an SNR of (\S+) dB", text)[1])
    assert before_db - 0.05 <= best_db <= before_db + 3.93  # a beam's edge is 3.92 dB down


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_a_trace_and_a_replay_tell_the_same(tmp_path, monkeypatch, case):
    monkeypatch.setattr(trace_file, "_BLOCK_BYTES", 2000)  # so that the reader skips ahead
    saved(tmp_path, busy(case), irsnet.Trace("packet", gzip=case == "late"))
    rows = irsnet.read(tmp_path).packets.to_pylist()
    rows = rows[:-3:17] + rows[-3:]
    run = SavedRun(tmp_path)
    with monkeypatch.context() as patch:
        patch.delattr(replay, "simulate")
        traced = replay.gather(run, rows)
    trace_file.find_trace(tmp_path).unlink()
    replayed = replay.gather(SavedRun(tmp_path), rows)
    truth = replay.truth(run, 0, [event for e in traced for event in e.origins.values()])
    assert truth is not None
    for row, first, second in zip(rows, traced, replayed, strict=True):
        lines = packet_story.tell(run, row, first, truth).lines()
        assert lines == packet_story.tell(run, row, second, truth).lines()
        assert sum(" starts and takes " in line for line in lines) == row["transmissions"]
        if row["latency_ns"] is not None and case != "visitors":
            # The simulator's own books, which count from the calendar and not from events.
            uses = "sweep.round", "track.probe", "feedback.air"
            training_ns = sum(first.waited_ns[name] for name in uses)
            # They add the air just before training, which was too short for the packet.
            starts = len(first.lanes.get("training", ()))
            assert 0 <= row["training_ns"] - training_ns <= starts * row["air_ns"]


def test_the_worst_come_in_order(tmp_path, monkeypatch):
    monkeypatch.setattr(packet_queries, "_BATCH_ROWS", 100)
    saved(tmp_path, busy("late"), replications=3)
    result = irsnet.read(tmp_path)
    rows, misses = result.packets.to_pylist(), result.summary["misses"]
    expected = []
    for outcome in ("lost", "late", "on_time"):
        own = [row for row in rows if row["outcome"] == outcome]
        assert own
        own.sort(key=lambda row: (row["id"], row["replication"]))
        expected += sorted(own, key=lambda row: -(row["latency_ns"] or misses[row["cause"]]))
    assert packet_queries.worst(SavedRun(tmp_path), len(rows)) == expected

    def heads(*words):
        found = re.findall(r"Packet (\d+) of replication (\d)", told(tmp_path, *words))
        return [(int(number), int(replication)) for number, replication in found]

    pairs = [(row["id"], row["replication"]) for row in expected]
    assert heads("--worst", 5) == pairs[:5]
    assert heads("--worst", 2, "--replication", 2) == [p for p in pairs if p[1] == 2][:2]
    assert heads("--packet", 200, "--replication", 1) == [(200, 1)]


@pytest.mark.parametrize(
    "trace", ["protocol", irsnet.Trace("packet", users=["u/0"]), irsnet.Trace("packet")]
)
def test_a_trace_that_lacks_the_packet_gives_way_to_a_replay(tmp_path, trace):
    expected = told(saved(tmp_path / "none", busy()), "--packet", 300)
    path = saved(tmp_path / "some", busy(), trace) / "trace.jsonl"
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert told(path.parent, "--packet", 300) == expected
    assert "Try 1 starts" in expected


@pytest.mark.parametrize(
    ("file", "old", "new", "reason"),
    [
        ("scenario.toml", "power_dbm = -10.0", "power_dbm = -9.9", "does not give the saved"),
        ("scenario.toml", "seed = 1", "seed = 2", "does not give the saved"),
        ("scenario.toml", "seed = 1", "sead = 1", "cannot be read"),
        ("summary.json", '"model": ', '"model": 10', "made by model 10"),
        ("summary.json", '"custom": []', '"custom": ["scheduler"]', "Python (scheduler)"),
    ],
)
def test_what_cannot_be_replayed_is_not(tmp_path, file, old, new, reason):
    saved(tmp_path, busy(), "packet")
    rows = irsnet.read(tmp_path).packets.to_pylist()
    number = next(row["id"] for row in rows if row["outcome"] == "on_time")
    edit(tmp_path / file, old, new)
    assert "Try 1 starts" in told(tmp_path, "--packet", number)
    if file == "scenario.toml":
        assert "on direction" in told(tmp_path, "--packet", number)  # beams would need the scenario
    (tmp_path / "trace.jsonl").unlink()
    done = command("explain", tmp_path, "--packet", number)
    assert reason in done.stderr
    assert "Try 1" not in done.stdout
    assert "Latency:" in done.stdout


@pytest.mark.parametrize(("column", "change"), [("latency_ns", 1), ("snr_db", 0.01)])
def test_a_replay_holds_only_until_it_parts_from_the_saved_packets(tmp_path, column, change):
    table = irsnet.read(saved(tmp_path, busy())).packets
    rows = table.to_pylist()
    delivered = [row for row in rows if row["outcome"] == "on_time"]
    odd = delivered[len(delivered) // 2]
    parted_ns = odd["arrival_ns"] + odd["latency_ns"]
    odd[column] += change
    pq.write_table(pa.Table.from_pylist(rows, table.schema), tmp_path / "packets.parquet")

    decisions, known_ns = replay.decisions(run := SavedRun(tmp_path), "u/0", 0, NEVER_NS, 60)
    assert decisions[-1]["t_ns"] < known_ns < parted_ns
    assert replay.truth(run, 0, decisions) is not None  # another CPU may drift like this


def test_the_decision_that_parts_a_replay_is_not_shown(tmp_path):
    """The saved run is given another beam from one sweep on, which only its SNRs betray."""
    events = events_in(saved(tmp_path, busy(warmup_s=0, **{"ap.power_dbm": 20}), "packet"))
    (tmp_path / "trace.jsonl").unlink()
    chosen = [e for e in events if e["event"] == "beam.selected" and e["user"] == "u/0"]
    sent = [e for e in events if e["event"] == "packet.sent" and e["user"] == "u/0"]
    changed = {e["packet"] for e in sent if e["trained_by"] >= chosen[2]["sweep"]}
    table = irsnet.read(tmp_path).packets
    rows = [
        row | {"snr_db": row["snr_db"] - 1} if row["id"] in changed else row
        for row in table.to_pylist()
    ]
    pq.write_table(pa.Table.from_pylist(rows, table.schema), tmp_path / "packets.parquet")
    decisions, known_ns = replay.decisions(SavedRun(tmp_path), "u/0", 0, NEVER_NS, 60)
    assert [e["t_ns"] for e in decisions] == [e["t_ns"] for e in chosen[:2]]
    assert known_ns <= chosen[2]["t_ns"]


@pytest.mark.parametrize("trace", ["off", "packet"])
def test_an_edited_scenario_gives_neither_paths_nor_a_channel(tmp_path, trace):
    saved(tmp_path, busy(), trace)
    edit(tmp_path / "scenario.toml", "power_dbm = -10.0", "power_dbm = -9.9")
    decisions, _ = replay.decisions(run := SavedRun(tmp_path), "u/0", 0, NEVER_NS, 60)
    assert replay.truth(run, 0, decisions) is None
    assert not run.knows_paths
    assert "does not give the saved" in run.obstacle


def test_a_variant_is_chosen_by_name(tmp_path):
    irsnet.compare(busy(duration_s=0.01), out=tmp_path)
    assert "single_beam" in command("explain", tmp_path, "--worst", 1, code=2).stderr
    assert "oracle's beam" in told(tmp_path, "--worst", 1, "--variant", "oracle")
    done = command("explain", tmp_path, "--worst", 1, "--variant", "orakle", code=2)
    assert "Did you mean 'oracle'" in done.stderr


def test_bad_input(tmp_path):
    saved(tmp_path, busy())
    for words, message in [
        ([], "either --packet"),
        (["--packet", 1, "--worst", 1], "either --packet"),
        (["--worst", 0], "from 1 to"),
        (["--packet", 0], "warm-up"),
        (["--packet", 10**30], "has packets"),
        (["--packet", 99, "--replication", 1], "numbered from 0"),
    ]:
        assert message in command("explain", tmp_path, *words, code=2).stderr
    assert "not a folder" in command("explain", tmp_path / "absent", "--worst", 1, code=2).stderr
    (tmp_path / "packets.parquet").write_bytes(b"PAR1")
    assert "cannot read" in command("explain", tmp_path, "--worst", 1, code=2).stderr
    (tmp_path / "summary.json").write_text(json.dumps({"format": 1}))
    assert "damaged" in command("report", tmp_path, code=2).stderr


def test_a_packet_that_is_dropped_on_arrival_says_what_has_the_air(tmp_path):
    traffic = {"model": "periodic", "period_ms": 10, "offset_ms": 0.1, "deadline_ms": 0.5}
    changes = {"duration_s": 0.015, "retraining.period_ms": 10, "users.u.traffic": traffic}
    text = told(saved(tmp_path, still(changes)), "--packet", 1)
    assert "in vain for 500 µs, while the air carries a sweep (trigger: period) for 500 µs" in text
    assert "+0 µs Dropped" in text


@pytest.mark.parametrize("trace", ["off", "packet"])
def test_a_story_names_the_interferer(tmp_path, trace):
    saved(tmp_path, two_links(EACH_MS | {"bytes": 400}, BUSY | {"bytes": 1}), trace)
    text = told(tmp_path, "--worst", 1)
    assert "lost (interference)" in text
    assert "an SINR of 3.9 dB. The strongest interference is b's data" in text


def test_a_story_names_the_rival_in_a_shared_slot(tmp_path):
    saved(tmp_path, aloha(2, EACH_PERIOD, {"duration_s": 0.003, "contention.slots": 1}))
    text = told(tmp_path, "--packet", 0)
    assert "lost (collision)" in text
    assert "The strongest interference is u/1's packet in the same slot" in text
