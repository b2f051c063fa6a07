"""What is refused, what is warned of, and what is shown."""

import json
from itertools import pairwise

import pytest
from nr.enumeration import Enumeration
from report.cases import command
from support import named, still, traced

import irsnet
from irsnet.experiment.survey import survey
from irsnet.scenario.advice.checks import Advice
from irsnet.scenario.plugins import registry

pytestmark = pytest.mark.filterwarnings("ignore::irsnet.InputWarning")
UPLINK = {"users.u.traffic.direction": "uplink"}
ORACLE = {"training.scheme": "oracle"}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"nr.tdd": "DDXU"}, "nr.tdd: 'DDXU' is not a pattern"),
        ({"nr.tdd": ""}, "nr.tdd: '' is not a pattern"),
        ({"nr.tdd": "DDDD"} | UPLINK | ORACLE, "nr.tdd: 'DDDD' has no uplink .* users.u"),
        ({"nr.tdd": "DDDD"}, "nr.tdd: .* no uplink symbol for beam reports"),
        ({"nr.tdd": "U"}, "nr.tdd: .* no downlink symbol for the traffic"),
        ({"nr": {"tdd": "DS", "special": [10, 4, 0]}}, r"nr.tdd: 'DS', with nr.special"),
        ({"nr": {"tdd": "DS", "minislot_symbols": 7}}, "nr.minislot_symbols: no uplink symbol"),
        ({"nr.tdd": "D" * 638 + "U"}, "nr.tdd: a pattern of 639 slots"),
        ({"nr.special": [10, 2, 3]}, "nr.special: .* add up to 14"),
        ({"nr.numerology": 4}, "nr.numerology: 4 is not a choice"),
        ({"nr.ssb_period_ms": 7}, "nr.ssb_period_ms: 7 is not one of"),
        ({"nr.tdd": "DS", "mac.symbols_per_packet": 3} | UPLINK, "symbols_per_packet: .* most 2"),
        ({"nr.tdd": "DU", "control.symbols": 15}, "control.symbols: .* at most 14"),
        ({"nr.mcs_table": 3, "users.u.traffic.bytes": 1000}, "users.u.traffic.bytes: .* 453 bytes"),
        ({"nr.mcs_table": 1, "radio.bandwidth_mhz": 1}, "radio.bandwidth_mhz: .* no resource"),
        ({"nr.surface_beams": 8, "training.axes": ["ap"]}, "nr.surface_beams: every axis"),
    ],
)
def test_a_frame_that_cannot_work_is_refused_by_its_key(changes, message):
    with pytest.raises(irsnet.InputError, match=message):
        still(changes)


def test_a_downlink_that_needs_no_answers_needs_no_uplink():
    summary = irsnet.run(still(ORACLE | {"nr.tdd": "D"})).summary
    assert summary["packets"]["lost"] == 0 < summary["packets"]["on_time"]
    # All 64 blocks of four symbols, in 20 ms. Some hold the long symbol of a half millisecond.
    assert summary["airtime"]["training"] == pytest.approx(256 * 8.91927 / 20_000, rel=1e-4)


def test_processing_times_follow_the_numerology_unless_they_are_given():
    scenario = irsnet.load(still({"nr.n2_symbols": 10}), {"nr.numerology": 5})
    nr = scenario.nr
    assert (nr.n1_symbols, nr.n2_symbols, nr.prepare_symbols, nr.decode_symbols) == (80, 10, 5, 40)
    assert irsnet.load(scenario, {"nr": "off"}).nr is None


def warnings_of(changes):
    return " ".join(Advice(still({"nr.numerology": 3} | changes)).warnings())


def test_a_deadline_that_the_frame_rules_out_is_warned_of():
    assert "can never be met. The least" in warnings_of(
        UPLINK | {"users.u.traffic.deadline_ms": 0.7}
    )
    assert "never" not in warnings_of(UPLINK | {"users.u.traffic.deadline_ms": 0.71})
    shared = {"users.u.count": 2, "users.u.traffic.deadline_ms": 0.3}
    assert "can never be met if the surface must turn" in warnings_of(shared)
    assert "deadline" not in warnings_of({"users.u.traffic.deadline_ms": 0.6})
    granted = {"direction": "uplink", "access": "grant", "grant_period_ms": 2, "deadline_ms": 1}
    assert "just missed a grant, which can take up to 2759" in warnings_of(
        {"users.u.traffic": granted}
    )
    row = Advice(still({"nr.numerology": 3, "users.u.traffic": granted})).frame.latencies.summary()
    assert row["users"]["u"]["longest_latency_us"] == pytest.approx(2759, abs=1)
    assert row["users"]["u"]["tries"][0] == 0
    crowded = UPLINK | {"users.u.traffic.rate_pps": 14_000}
    assert "The uplink has 23% of the air and its traffic needs 25%" in warnings_of(crowded)


@pytest.mark.parametrize("offset", [{}, {"offset_ms": 0.3}])
def test_the_share_that_the_frame_makes_late_is_that_of_a_run(offset):
    traffic = {"model": "periodic", "period_ms": 1.125 if offset else 1.0173, "deadline_ms": 0.3}
    changes = ORACLE | {"users.u.traffic": traffic | offset, "warmup_s": 0.01, "duration_s": 1.45}
    ratio = irsnet.run(still(changes | {"nr.numerology": 3})).summary["deadline_miss_ratio"]
    told = float(warnings_of(changes).partition("too short for ")[2].partition("%")[0]) / 100
    assert told == pytest.approx(ratio, abs=0.01)  # the run samples the frame evenly


def test_a_key_that_the_frame_replaces_is_named():
    scenario = irsnet.load("panel", {"nr.numerology": 3, "control.latency_us": 200})
    advice = Advice(scenario)
    assert "control.latency_us does nothing, as [nr] takes its place." in advice.warnings()
    assert any("control.latency_us, feedback.latency_us" in note for note in advice.notes())


def test_the_floor_counts_the_tries_that_the_frame_allows():
    def floor(deadline_ms):
        changes = {
            "channel": {"fading": "path", "doppler_hz": 1000, "rician_ap_irs_db": float("inf")}
        }
        changes |= {"mac.max_transmissions": 2, "users.u.traffic.deadline_ms": deadline_ms}
        return survey(still(changes | {"nr.numerology": 3}))["fading_floor"]["miss_ratio"]

    one_try, two_tries = floor(0.6), floor(2)
    assert two_tries == pytest.approx(one_try**2, rel=0.5)  # the tries fade nearly independently


@pytest.mark.parametrize("switch_us", [0, 1, 200])
def test_a_manager_is_told_truly_when_its_probe_can_start(switch_us):
    starts_ns = []

    def manager(ap):
        beams = [ap.routes["irs"].beam(n / 20) for n in range(20)]
        while True:
            told_ns = ap.env.now + ap.lead_ns("irs", len(beams))
            probe = ap.probe(ap.users, beams)
            starts_ns.append((told_ns, probe.start_ns))
            for user, report in (yield probe).items():
                assert probe.end_ns + 178_385 + 89_192 < ap.env.now
                ap.steer(user, beams[report.powers.argmax()])
            yield ap.env.timeout(123_456)

    with registry.using():
        irsnet.manager("mine")(manager)
        changes = {"training.scheme": "mine", "irs.switch_us": switch_us, "duration_s": 0.1}
        irsnet.run(still(changes | {"nr.ssb_beams": 0, "users.u.traffic": "off"}))
    assert len(starts_ns) > 10
    assert all(told_ns == start_ns for told_ns, start_ns in starts_ns)


def test_check_gives_the_length_of_a_sweep_that_slots_cut():
    changes = {"nr.ssb_beams": 0, "irs.switch_us": 1, "users.u.traffic": "off", "duration_s": 0.02}
    _, events = traced(still(changes), "protocol")
    # The sweep itself starts at another place of the pattern, which may add one more uplink.
    length_us = named(events, "sweep.end")[0]["duration_ns"] / 1e3
    assert survey(still(changes))["sweep_us"] == pytest.approx(length_us, abs=170)


def test_a_saved_run_is_replayed_on_its_frame(tmp_path):
    changes = {"nr": {"numerology": 5, "n1_symbols": 30}, "training.scheme": "nr"}
    result = irsnet.run(still(changes | {"duration_s": 0.06, "warmup_s": 0.03}), out=tmp_path)
    assert irsnet.load(tmp_path).nr.decode_symbols == 15
    story = command("explain", tmp_path, "--packet", result.packets["id"][0].as_py()).stdout
    assert "is decoded after 33.447 µs of processing" in " ".join(story.split())


@pytest.mark.slow
def test_explain_the_report_and_perfetto_show_the_frame(tmp_path):
    changes = UPLINK | {"nr.mcs_table": 1, "duration_s": 0.03, "irs.switch_us": 1}
    changes |= {"users.u.traffic.rate_pps": 1000, "warmup_s": 0.008}
    result = irsnet.run(still(changes), out=tmp_path, trace=irsnet.Trace("symbol"))
    row = result.packets.to_pylist()[0]
    story = " ".join(command("explain", tmp_path, "--packet", row["id"]).stdout.split())
    assert f"{row['frame_ns'] / 1e3:g} µs for the frame" in story
    assert f"{row['processing_ns'] / 1e3:g} µs for processing" in story
    assert "with MCS 2" in story
    assert "of DDDSU" in story

    command("trace", tmp_path, "--perfetto", tmp_path / "p.json")
    records = json.loads((tmp_path / "p.json").read_text())["traceEvents"]
    tracks = {r["args"]["name"]: r["pid"] for r in records if r["name"] == "process_name"}
    frame = Enumeration({"ssb_beams": 0}, 32)
    spans = {name: [] for name in ("slots", "air")}
    for record in (r for r in records if r["ph"] == "X"):
        start_ns, end_ns = round(1e3 * record["ts"]), round(1e3 * (record["ts"] + record["dur"]))
        for name in (name for name in spans if tracks[name] == record["pid"]):
            spans[name].append((start_ns, end_ns))
            assert name == "air" or frame.holds(record["name"][0].upper(), start_ns, end_ns)
    assert len(spans["slots"]) > 100
    assert all(a[1] <= b[0] for track in spans.values() for a, b in pairwise(sorted(track)))

    command("report", tmp_path)
    assert '<figure id="timeline"' in (tmp_path / "report.html").read_text()
