"""The standard's beam management."""

import numpy as np
import pytest
from nr.enumeration import Enumeration
from support import named, still, traced

import irsnet
from irsnet.protocol.managers.nr.reports import quantised
from irsnet.protocol.messages import Heard
from irsnet.scenario.plugins import registry

pytestmark = pytest.mark.filterwarnings("ignore::irsnet.InputWarning")
NR = {
    "training.scheme": "nr",
    "nr.ssb_beams": 16,
    "irs": {"columns": 128, "rows": 4, "spacing_wavelengths": 0.5},
    "users.u.traffic": {"model": "periodic", "period_ms": 0.5, "offset_ms": 0, "deadline_ms": 1},
    "duration_s": 0.12,
    "warmup_s": 0.04,
}


def test_a_report_holds_four_powers_in_the_standards_steps():
    powers_db = np.array([3.0, 41.7, 40.0, -5.0, 37.6, 9.0])
    report = quantised(10.0, Heard(10 ** (powers_db / 10), None))
    assert report.symbols.tolist() == [1, 2, 4, 5]
    assert report.powers_db.tolist() == [41, 41, 37, 11]  # 30 dB is the most that four bits tell
    assert report.first_failing


@pytest.mark.parametrize("numerology", [3, 6])
def test_wide_beams_take_the_standards_places_and_no_more_air(numerology):
    changes = NR | {"nr": {"numerology": numerology, "ssb_beams": 64}, "irs.switch_us": 1}
    result, events = traced(still(changes | {"users.u.traffic": "off", "duration_s": 0.06}))
    frame = Enumeration({"numerology": numerology}, 61)
    blocks = [(frame.bounds_ns[s], frame.bounds_ns[s + 4]) for s in frame.ssb]
    rounds = [(e["t_ns"], e["t_ns"] + e["duration_ns"]) for e in named(events, "sweep.round")]
    assert rounds == [block for block in blocks if 20e6 <= block[0] < 60e6]
    probes = [e for e in named(events, "track.probe") if e["t_ns"] >= 40e6]
    air_ns = sum(e["duration_ns"] + e["switch_ns"] for e in probes)
    air_ns += sum(end - start for start, end in blocks if 40e6 <= start < 60e6)
    assert result.summary["airtime"]["training"] == pytest.approx(air_ns / 20e6)


def test_narrow_beams_bring_a_walker_to_within_a_decibel_or_so_of_the_oracle():
    def snrs_db(scheme):
        walking = {"users.u.count": 3, "users.u.mobility": {"model": "arc", "speed_mps": 0.5}}
        result = irsnet.run(still(NR | walking | {"training.scheme": scheme, "duration_s": 0.2}))
        assert result.summary["packets"]["lost"] == 0
        return np.array(result.packets["snr_db"].drop_null())

    # A wide beam would lose 9 dB. Narrow ones lie half a beamwidth apart, which loses up to 0.9 dB,
    # and reports of whole decibels come every 10 ms.
    assert 0 < snrs_db("oracle").mean() - snrs_db("nr").mean() < 1.5


@pytest.mark.parametrize("delay_ms", [3, 0.25])
def test_a_new_beam_applies_that_long_after_the_slot_of_its_acknowledgement(delay_ms):
    walking = {"users.u.mobility": {"model": "arc", "speed_mps": 1}, "nr.beam_delay_ms": delay_ms}
    _, events = traced(still(NR | walking))
    frame, checked = Enumeration({"ssb_beams": 16}, 130), 0
    reports = [e for e in named(events, "feedback.received") if "probe" in e]
    for steered in named(events, "beam.steered")[1:]:  # the first is the wide one of its access
        heard_ns = max(e["t_ns"] for e in reports if e["t_ns"] < steered["t_ns"])
        _, told_ns = frame.place("D", heard_ns + frame.prepare_ns)
        slot = frame.symbol_at(frame.place("U", told_ns + frame.n1_ns)[0]) // 14
        assert steered["t_ns"] == frame.bounds_ns[14 * (slot + 1)] + delay_ms * 1e6
        checked += 1
    assert checked >= 3


@pytest.mark.parametrize("count", [1, 4])
def test_a_failed_beam_is_detected_and_another_route_recovers_the_user(count):
    changes = {"surfaces": {"near": {}, "far": {"position_m": [-3, 0]}}, "duration_s": 0.16}
    changes["ap.power_dbm"] = 5  # or the far surface's side lobes would keep the beam alive
    changes["outages.door"] = {"surface": "near", "start_s": 0.0605, "end_s": 1, "loss_db": 200}
    result, events = traced(still(NR | changes | {"nr.failure_count": count}))
    [failure] = [e for e in named(events, "retrain.trigger") if e["reason"] == "failures"]
    probes = [e for e in named(events, "track.probe") if 60.5e6 < e["t_ns"] < failure["t_ns"]]
    assert len({event["probe"] for event in probes}) == count
    [change] = named(events, "route.changed")
    assert (change["previous"], change["route"]) == ("near", "far")
    # It needs a burst that began after the first sign, and then 84 symbols for the random access.
    assert 749_218 <= change["t_ns"] - max(failure["t_ns"], 80e6) < 3e6
    lost = [row for row in result.packets.to_pylist() if row["outcome"] == "lost"]
    assert 59.5e6 < lost[0]["arrival_ns"] < lost[-1]["arrival_ns"] < change["t_ns"]


@pytest.mark.parametrize("samples", [1, 1000])
def test_a_user_who_hears_no_wide_beam_gets_none(samples):
    summary = irsnet.run(
        still(NR | {"ap.power_dbm": -80, "training.pilot_samples": samples})
    ).summary
    assert summary["misses"]["no_beam"] == summary["packets"]["lost"] > 100


def test_signs_of_failure_within_2_ms_count_as_one():
    changes = {"nr": {"csi_period_ms": 1, "failure_count": 4}, "duration_s": 0.09}
    changes["outages.door"] = {"start_s": 0.0655, "end_s": 1, "loss_db": 200}
    _, events = traced(still(NR | changes), "protocol")
    [failure] = [e for e in named(events, "retrain.trigger") if e["reason"] == "failures"]
    assert failure["t_ns"] > 65.5e6 + 3 * 2e6
    probes = [e for e in named(events, "track.probe") if 65.5e6 < e["t_ns"] < failure["t_ns"]]
    assert len({event["probe"] for event in probes}) == 7


def test_more_beams_than_a_burst_holds_take_turns():
    _, events = traced(still(NR | {"nr.surface_beams": 40, "duration_s": 0.14}))
    assert {event["symbols"] for event in named(events, "sweep.end")} == {16}
    last = named(events, "beam.steered")[-1]
    assert abs(last["direction"] - last["best_direction"]) <= 1 / 40 + 1e-3


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"nr": "off"}, "training.scheme: 'nr' needs NR's frame"),
        ({"nr.ssb_beams": 0}, "nr.ssb_beams: the scheme 'nr' needs an SSB block"),
        ({"irs.switch_us": 18}, "irs.switch_us: .* 17.8 µs"),
    ],
)
def test_what_it_cannot_work_with_is_refused(changes, message):
    with pytest.raises(irsnet.InputError, match=message):
        still(NR | changes)


def test_a_plugin_that_is_named_nr_keeps_its_name():
    def manager(ap):
        ap.steer("u/0", ap.routes["irs"].beam(0.25))
        yield ap.env.event()

    with registry.using():
        irsnet.manager("nr")(manager)
        _, events = traced(still({"training.scheme": "nr", "duration_s": 0.05}))
    assert {event["direction"] for event in named(events, "packet.sent")} == {0.25}
