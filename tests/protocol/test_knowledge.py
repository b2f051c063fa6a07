"""What nodes cannot know, and what that costs."""

import math

import pytest
from protocol.test_mac import assert_ratio, at_snr, error
from support import named, still, traced

import irsnet

pytestmark = pytest.mark.filterwarnings("ignore::irsnet.InputWarning")
GRANTS = {"model": "periodic", "period_ms": 1, "direction": "uplink", "access": "grant"}
DEAF = {"outages.cut": {"start_s": 0.02, "end_s": 1, "loss_db": 120, "users": ["u"]}}


@pytest.mark.parametrize(("snr_db", "tries"), [(-19.9, 3), (-20.1, 1)])
def test_the_ap_grants_no_retry_for_a_packet_that_it_could_not_notice(snr_db, tries):
    changes = {"users.u": {"traffic": GRANTS, "power_dbm": 33}, "mac.max_transmissions": 3}
    scenario = at_snr(snr_db, changes | {"duration_s": 0.02})
    scenario = at_snr(
        snr_db, changes | {"duration_s": 0.02, "users.u.power_dbm": scenario.ap.power_dbm}
    )
    rows = irsnet.run(scenario).packets.to_pylist()
    assert {(row["transmissions"], row["cause"]) for row in rows[:-1]} == {(tries, "weak_link")}


def test_a_deaf_user_answers_nothing():
    changes = DEAF | {"duration_s": 0.1, "mac.max_transmissions": 2, "feedback.latency_us": 40}
    _, events = traced(still(changes))
    assert len(named(events, "packet.failed")) > 10
    assert [e for e in named(events, "feedback.sent") if e["kind"] == "nack"] == []


def test_a_user_who_misses_that_its_grant_has_moved_loses_that_packet():
    """Each of v's grants falls on u's, so one of the two is always called off and given again."""
    traffic = GRANTS | {"period_ms": 0.25, "offset_ms": 0.2}
    changes = {"users.u": {"count": 2, "traffic": traffic}, "training.scheme": "oracle"}
    summary = irsnet.run(still(changes | {"feedback.loss": 0.2, "duration_s": 0.5})).summary
    # The made-up grant of a lost packet serves any that a lost grant has left waiting.
    assert summary["misses"]["control"] == summary["packets"]["lost"]
    assert_ratio(summary, 0.2 / 2)


def test_the_fade_of_the_first_hop_is_taken_for_range():
    """The AP knows only the reported SNR, so a strong draw makes it retrain more often."""
    changes = {"users.u.mobility": {"model": "arc", "radius_m": 4, "speed_mps": 2}}
    changes |= {
        "channel": {"fading": "path", "rician_ap_irs_db": 0, "rician_irs_user_db": math.inf}
    }
    changes |= {"retraining.coherence_fraction": 0.5, "training.scheme": "compressive"}
    clear_db = traced(still(changes | {"channel.fading": "none"}), "protocol")[1]
    clear_db = named(clear_db, "beam.selected")[0]["best_snr_db"]
    for seed in range(3):
        result, events = traced(still(changes | {"seed": seed}), "protocol")
        nearer = 10 ** ((named(events, "beam.selected")[0]["best_snr_db"] - clear_db) / 20)
        assert result.summary["training"]["sweeps"] == pytest.approx(40 * nearer, abs=1.5)


@pytest.mark.parametrize(
    "asking",
    [
        {"retraining.failures": 1},
        {"retraining.failures": 1, "users.u.traffic.direction": "uplink"},
        {"retraining.failures": 1, "tracking.period_ms": 10},
        {"tracking.period_ms": 5},
        {"retraining.failures": 1, "training.scheme": "hierarchical"},
        {"retraining.failures": 1, "tracking.period_ms": 10, "users.u.traffic.bytes": 10**6},
    ],
)
def test_every_way_of_asking_backs_off(asking):
    changes = {"users.u.traffic.rate_pps": 2000, "duration_s": 0.9, "warmup_s": 0.3}
    if "users.u.traffic.bytes" not in asking:  # that user hears its probes, and still no data
        changes |= DEAF
    # 1% for the repeats, and up to 0.6% for the probes that would be sent anyway.
    assert irsnet.run(still(changes | asking)).summary["airtime"]["training"] < 0.016


def test_a_rejected_sweep_leaves_a_sound_track_whole():
    changes = {"channel.wavefront": "spherical", "ap.power_dbm": -5, "tracking.period_ms": 5}
    changes |= {"training": {"scheme": "compressive", "pilot_samples": 50}, "duration_s": 0.3}
    _, events = traced(still(changes | {"retraining.period_ms": 5}))
    sweeps = {e["sweep"] for e in named(events, "sweep.start")}
    used = [e["trained_by"] for e in named(events, "packet.sent") if e["t_ns"] > 0.1e9]
    assert len(sweeps) == 60
    assert used and not sweeps & set(used)


def test_pilots_take_their_share_of_each_block():
    summary = irsnet.run(at_snr(-6, {"mac.pilot_share": 0.2})).summary
    assert_ratio(summary, error(-6, uses=800))
    assert summary["block_error_ratio"] == summary["deadline_miss_ratio"]


def test_the_outer_loop_reaches_the_target_that_stale_reports_miss():
    fading = {"fading": "path", "rician_ap_irs_db": math.inf, "rician_irs_user_db": 5}
    changes = {"channel": fading | {"doppler_hz": 1000}, "users.u.traffic.bytes": 200}
    changes |= {"mac": {"target_bler": 0.02, "margin_db": 0}, "duration_s": 1.5, "warmup_s": 0.25}
    plain, looped = (
        irsnet.run(at_snr(0, changes | loop)).summary["block_error_ratio"]
        for loop in ({}, {"mac.outer_loop_db": 0.5})
    )
    assert plain > 0.1
    # The failures differ from 100 only by the margin's net change in steps, at most about 10.
    assert looped == pytest.approx(0.02, rel=0.1)
