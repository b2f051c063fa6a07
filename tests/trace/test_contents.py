"""A trace holds what the reference says, and enough to rebuild the results."""

import math
import runpy
from collections import Counter

import pytest
import structlog
from protocol.test_contention import EACH_PERIOD, aloha
from protocol.test_shared_air import BUSY, EACH_MS, two_links
from report.cases import CASES, busy, events_in
from support import ROOT, named, traced

import irsnet
from irsnet.results.events import EVENTS, FIELDS
from irsnet.scenario.plugins import registry

pytestmark = pytest.mark.filterwarnings("ignore::irsnet.InputWarning")
each_case = pytest.mark.parametrize("case", CASES)


@each_case
def test_the_trace_alone_gives_the_summary(runs, case):
    events, summary = events_in(runs[case]), irsnet.read(runs[case]).summary
    start_ns, end_ns = events[0]["warmup_ns"], events[0]["duration_ns"]
    arrived = {e["packet"]: e for e in named(events, "packet.arrived") if e["t_ns"] >= start_ns}
    outcomes, causes, latencies_ms = Counter(), Counter(), []
    for event in named(events, "packet.delivered") + named(events, "packet.lost"):
        if (arrival := arrived.get(event["packet"])) is None:
            continue
        causes[event["cause"]] += 1
        if event["event"] == "packet.lost":
            outcomes["lost"] += 1
            continue
        outcomes["late" if event["t_ns"] > arrival["deadline_ns"] else "on_time"] += 1
        latencies_ms.append((event["t_ns"] - arrival["t_ns"]) / 1e6)
    counts = {name: outcomes[name] for name in ("on_time", "late", "lost")}
    pending = len(arrived) - outcomes.total()
    assert summary["packets"] == {"offered": len(arrived), **counts, "pending": pending}
    assert summary["misses"] == {name: causes[name] for name in summary["misses"]}

    ranked = sorted(latencies_ms) + [None] * outcomes["lost"]
    latency = summary["latency_ms"]
    assert len(ranked) >= 100
    assert latency["p50"] == ranked[math.ceil(len(ranked) / 2) - 1]
    assert latency["p99"] == ranked[math.ceil(len(ranked) * 99 / 100) - 1]
    assert latency["max"] == max(latencies_ms)
    # Only the order of the sum differs.
    assert latency["mean"] == pytest.approx(sum(latencies_ms) / len(latencies_ms), rel=1e-12)
    sizes = {event["packet"]: event["bytes"] for event in named(events, "packet.arrived")}
    delivered = named(events, "packet.delivered")
    bits = sum(8 * sizes[event["packet"]] for event in delivered if event["t_ns"] >= start_ns)
    assert summary["throughput_mbps"] == bits * 1e3 / (end_ns - start_ns)

    uses = {"sweep.round": "training", "track.probe": "training", "feedback.air": "feedback"}
    uses |= {"packet.sent": "data", "grant.unused": "data"}
    uses |= {"control.air": "control", "irs.turned": "switching"}
    air_ns = Counter()
    for event in (event for event in events if event["event"] in uses):
        t_ns = event["t_ns"]
        for use, first_ns, last_ns in (
            (uses[event["event"]], t_ns, t_ns + event["duration_ns"]),
            ("switching", t_ns - event.get("switch_ns", 0), t_ns),
        ):
            air_ns[use] += max(0, min(last_ns, end_ns) - max(first_ns, start_ns))
    air_ns["idle"] = end_ns - start_ns - air_ns.total()
    assert summary["airtime"] == {u: air_ns[u] / (end_ns - start_ns) for u in summary["airtime"]}

    sweeps = [event for event in named(events, "sweep.start") if event["t_ns"] >= start_ns]
    triggers = [e["reason"] for e in named(events, "retrain.trigger") if e["t_ns"] >= start_ns]
    assert summary["training"]["sweeps"] == len(sweeps)
    assert summary["training"]["triggers"] == Counter(triggers)


@pytest.mark.slow
@each_case
def test_results_are_the_same_at_every_level(runs, case):
    full = irsnet.read(runs[case])
    for level, depth in (("off", 0), ("protocol", 1), ("packet", 2)):
        result, events = traced(busy(case), level)
        assert result.summary == full.summary
        assert result.packets.equals(full.packets)
        levels = {EVENTS[event["event"]].level for event in events}
        assert levels == set(["protocol", "packet"][:depth])


def test_real_events_carry_exactly_the_defined_fields(runs):
    seen = {}
    with registry.using():
        irsnet.load_plugin(ROOT / "docs/examples/kalman.py")
        managed = traced(busy(**{"training.scheme": "kalman"}))[1]

        @irsnet.manager("sparing")
        def sparing(ap):
            beam = ap.routes["irs"].beam(0)
            for user in (yield ap.probe(ap.users, [beam], uplink=True)):
                ap.steer(user, beam, power_db=-3)

        sounded = traced(busy(**{"training.scheme": "sparing"}))[1]
    on_a_frame = traced(busy(**{"nr.mcs_table": 1, "tracking.period_ms": 5}))[1]
    shared = {"duration_s": 0.02, "backhaul.loss": 0.3, "training.scheme": "auto"}
    site = traced(two_links(EACH_MS | {"bytes": 400}, BUSY, shared))[1]
    slots = traced(aloha(2, EACH_PERIOD, {"duration_s": 0.002}))[1]
    for events in (managed, sounded, on_a_frame, site, slots, *map(events_in, runs.values())):
        assert [e["t_ns"] for e in events] == sorted(e["t_ns"] for e in events)
        for event in events:
            kind = EVENTS[event["event"]]
            assert set(event) - set(kind.optional) == {"t_ns", "event", "node", *kind.fields}
            seen.setdefault(event["event"], set()).update(event)
    assert set(seen) == set(EVENTS)
    assert set().union(*seen.values()) == set(FIELDS)


@pytest.mark.slow
def test_only_words_are_strings(runs):
    words = {"event", "node", "version", "users", "level", "user", "reason", "reasons", "axis"}
    words |= {"kind", "outcome", "cause", "why", "route", "routes", "previous"}

    def leaves(value):
        if isinstance(value, list | dict):
            items = value.values() if isinstance(value, dict) else value
            return [leaf for item in items for leaf in leaves(item)]
        return [] if value is None else [value]

    for event in (event for folder in runs.values() for event in events_in(folder)):
        for key, value in event.items():
            assert all(isinstance(leaf, str) == (key in words) for leaf in leaves(value)), event
            assert value is None or not key.endswith("_ns") or type(value) is int, event


def test_ids_link_a_trigger_to_its_sweep_and_on_to_the_packets(runs):
    events = events_in(runs["plain"])
    triggers = {event["trigger"]: event for event in named(events, "retrain.trigger")}
    for start in named(events, "sweep.start"):
        own = Counter(event["event"] for event in events if event.get("sweep") == start["sweep"])
        assert [triggers[number]["sweep"] for number in start["triggers"]] == [start["sweep"]]
        # The paper's 160 columns in 4 sub-arrays: 40 + 20 + 20 symbols, heard by three users.
        assert own == {
            **dict.fromkeys(["retrain.trigger", "control.sent", "control.received"], 1),
            **{"sweep.start": 1, "sweep.round": 3, "sweep.symbol": 80, "sweep.end": 1},
            **dict.fromkeys(["beam.selected", "feedback.sent", "feedback.received"], 3),
        }
    chosen = {(e["sweep"], e["user"]): e for e in named(events, "beam.selected")}
    for sent in named(events, "packet.sent"):
        assert sent["direction"] == chosen[sent["trained_by"], sent["user"]]["direction"]
    for (sweep, user), choice in chosen.items():
        first = [e for e in named(events, "sweep.symbol") if (e["sweep"], e["round"]) == (sweep, 1)]
        loudest = max(first, key=lambda event: event["power_db"][user])
        assert choice["candidates"][0] == sorted(loudest["beams"])
        assert choice["candidates"][-1] == [choice["beam"]]


def test_a_callback_and_a_logger_get_what_the_file_holds(runs):
    expected = events_in(runs["tracking"])
    assert traced(busy("tracking"), "symbol")[1] == expected

    capture = structlog.testing.LogCapture()
    logger = structlog.wrap_logger(None, processors=[capture]).bind(job=7)
    irsnet.run(busy("tracking"), trace=irsnet.Trace("symbol", to=logger))
    copies = "trace_message", "trace_level"
    entries = [{k: v for k, v in entry.items() if k not in copies} for entry in capture.entries]
    assert entries == [event | {"job": 7, "log_level": "info"} for event in expected]
    assert not structlog.is_configured()


def test_the_reference_page_is_current():
    """If this fails, run docs/tools/events.py."""
    page = runpy.run_path(str(ROOT / "docs/tools/events.py"))["page"]()
    assert (ROOT / "docs/trace-events.md").read_text(encoding="utf-8") == page
