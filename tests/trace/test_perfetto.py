"""The export obeys Perfetto's rule on slices, and leaves nothing out."""

from collections import Counter, defaultdict

import pytest
from report.cases import CASES, command, events_in, strict
from support import named

import irsnet


def exported(source, tmp_path, *words):
    """Each track's records, with times back in nanoseconds."""
    command("trace", source, "--perfetto", tmp_path / "out.json", *words)
    records = strict((tmp_path / "out.json").read_text())["traceEvents"]
    names = {r["tid"]: r["args"]["name"] for r in records if r["name"] == "thread_name"}
    tracks = defaultdict(list)
    for record in records:
        start_ns = round(record["ts"] * 1e3)
        end_ns = start_ns + round(record.get("dur", 0) * 1e3)
        tracks[names[record["tid"]]].append(record | {"start": start_ns, "end": end_ns})
    return tracks


def nested(records):
    """Each slice with its parent's name. Fails if two partly overlap."""
    found, stack = [], []
    for record in sorted((r for r in records if r["ph"] == "X"), key=lambda r: r["start"]):
        while stack and stack[-1]["end"] <= record["start"]:
            stack.pop()
        assert not stack or record["end"] <= stack[-1]["end"], (stack[-1], record)
        found.append((record["name"].split()[0], stack[-1]["name"].split()[0] if stack else None))
        stack.append(record)
    return Counter(found)


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_slices_nest_and_none_is_missing(runs, tmp_path, case):
    tracks, events = exported(runs[case], tmp_path), events_in(runs[case])
    count = Counter(event["event"] for event in events)
    shapes = {name: nested(records) for name, records in tracks.items()}
    surface = "route irs" if case == "routes" else "controller"
    assert {"air", surface, "u/0", "u/1", "u/2"} <= set(tracks)
    sweeps = [shapes.pop(name) for name in tracks if name.startswith("sweeps")]
    assert sum(sweeps, Counter()) == Counter(
        {
            ("sweep", None): count["sweep.start"],
            ("round", "sweep"): count["sweep.round"],
            ("symbol", "round"): count["sweep.symbol"],
        }
    )
    assert {parent for shape in shapes.values() for _, parent in shape} == {None}
    assert shapes["air"]["data", None] == count["packet.sent"]

    header, idle = events[0], irsnet.read(runs[case]).summary["airtime"]["idle"]
    start_ns, end_ns = header["warmup_ns"], header["duration_ns"]
    busy_ns = sum(max(0, min(r["end"], end_ns) - max(r["start"], start_ns)) for r in tracks["air"])
    assert busy_ns == round((1 - idle) * (end_ns - start_ns))


def test_counters_and_packets(runs, tmp_path):
    records = exported(runs["late"], tmp_path)["u/1"]
    events = [event for event in events_in(runs["late"]) if event.get("user") == "u/1"]
    heard = [e for e in events if e["event"] in ("packet.delivered", "packet.failed")]
    assert [r["args"]["dB"] for r in records if r["name"] == "SNR"] == [e["snr_db"] for e in heard]

    starts, ends = (
        {int(r["id2"]["local"], 16): r["start"] for r in records if r["ph"] == phase}
        for phase in "be"
    )
    lives_ns = {number: end_ns - starts[number] for number, end_ns in ends.items()}
    assert len(lives_ns) == len(named(events, "packet.arrived"))
    assert all(lives_ns[e["packet"]] == e["latency_ns"] for e in named(events, "packet.delivered"))

    # Little's law, which is exact on a whole path.
    queue = [(r["start"], r["args"]["packets"]) for r in records if r["name"] == "queue"]
    ends_ns = [t_ns for t_ns, _ in queue[1:]] + [40_500_000]
    area = sum(n * (end_ns - t_ns) for (t_ns, n), end_ns in zip(queue, ends_ns, strict=True))
    assert area == sum(lives_ns.values())


@pytest.mark.parametrize(
    "words",
    [
        ["--from-s", 0.0042, "--until-s", 0.0124],  # both inside sweeps
        ["--event", "sweep.start", "--event", "sweep.round"],
        ["--event", "sweep.end", "--event", "sweep.symbol"],
        ["--user", "u/1"],
    ],
)
@pytest.mark.parametrize("case", ["split", "stages"])
def test_filtered_slices_still_nest(runs, tmp_path, case, words):
    tracks = exported(runs[case], tmp_path, *words)
    shapes = {name: nested(records) for name, records in tracks.items()}
    assert shapes["sweeps"]["sweep", None] >= 2
    assert not shapes["sweeps"]["round", None]


def test_results_are_never_overwritten(runs, tmp_path):
    path = runs["plain"] / "trace.jsonl"
    for target in (path, path.with_name("summary.json")):
        assert "new file" in command("trace", path, "--perfetto", target, code=2).stderr
    nowhere = tmp_path / "absent" / "out.json"
    assert "not a folder" in command("trace", path, "--perfetto", nowhere, code=2).stderr
