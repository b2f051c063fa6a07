"""What makes the AP train again, and tracking between sweeps."""

from itertools import pairwise

import pytest
from support import named, still, traced

import irsnet
from irsnet.protocol.triggers import SnrDrop

WAVELENGTH_M = 299_792_458 / 30e9


def on_arc(speed_mps, changes):
    base = {
        "users.u.mobility": {"model": "arc", "radius_m": 4, "speed_mps": speed_mps},
        "users.u.traffic": {"model": "periodic", "period_ms": 0.5},
        "training": {"scheme": "compressive", "probes": 16, "pilot_samples": 1000},
        "ap.power_dbm": 5,
    }
    return still(base | changes)


def fired(scenario):
    triggers = irsnet.run(scenario).summary["training"]["triggers"]
    return {name: count for name, count in triggers.items() if name != "start"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("key", "value", "name"),
    [
        ("coherence_fraction", 0.5, "coherence"),
        ("moved_m", 0.05, "moved"),
        ("snr_drop_db", 3, "snr_drop"),
    ],
)
def test_motion_drives_the_trigger(key, value, name):
    rule = {f"retraining.{key}": value}
    assert fired(on_arc(0, rule)) == {}
    # The same stretch of the arc at both speeds, as a beam is wider toward its ends.
    slow = fired(on_arc(1, rule | {"duration_s": 6}))[name] / 6
    fast = fired(on_arc(3, rule | {"duration_s": 2}))[name] / 2
    # The SNR filter lags by 2 ms, which costs more of the faster user's 15 ms between sweeps.
    assert fast / slow == pytest.approx(3, rel=0.15)


@pytest.mark.parametrize("scheme", ["multi_beam", "single_beam", "hierarchical", "random_hash"])
def test_no_trigger_fires_for_still_users(scheme):
    rules = {"coherence_fraction": 0.1, "moved_m": 0.001, "snr_drop_db": 0.5}
    changes = {
        "retraining": rules,
        "training.scheme": scheme,
        "users.u.count": 8,
        "duration_s": 0.1,
    }
    assert fired(on_arc(0, changes)) == {}


@pytest.mark.parametrize(
    ("rules", "interval_s"),
    [
        ({"coherence_fraction": 0.5}, 0.5 * 4 / (160 * 0.25) / 2),
        ({"coherence_fraction": 0.5, "coherence_range_m": 2}, 0.5 * 2 / (160 * 0.25) / 2),
        ({"coherence_fraction": 10, "coherence": "doppler"}, 10 * 0.423 * WAVELENGTH_M / 2),
        ({"moved_m": 0.04}, 0.02),
    ],
)
def test_the_interval_follows_its_formula(rules, interval_s):
    sweeps = irsnet.run(on_arc(2, {"retraining": rules})).summary["training"]["sweeps"]
    assert sweeps == pytest.approx(1 / interval_s, abs=1.5)  # the last interval is cut short


def test_the_fastest_user_sets_the_pace():
    rules = {"retraining": {"coherence_fraction": 10, "coherence": "doppler"}}
    slow = {"users.slow.mobility": {"model": "arc", "speed_mps": 0.5}}
    assert fired(on_arc(2, rules | slow)) == fired(on_arc(2, rules))


def test_a_user_who_starts_to_move_says_so():
    walk = {"model": "waypoints", "points": [[0.5, 0.5, 2], [1, -0.5, 2]]}
    changes = {"users.u.mobility": walk, "retraining.coherence_fraction": 0.5}
    times_ns = [e["t_ns"] for e in named(traced(still(changes))[1], "retrain.trigger")]
    assert times_ns[0] == 0
    assert 0.5e9 < times_ns[1] < 0.52e9  # half a beam at 2 m and 2 m/s takes 13 ms


@pytest.mark.parametrize(("power_dbm", "trips"), [(12, 1), (-5, 3)], ids=["heard", "deaf"])
def test_failures_ask_over_the_feedback_link(power_dbm, trips):
    """A deaf user learns of a failure only when the AP has waited for its answer and told it."""
    jump = {"model": "waypoints", "points": [[0.25, 0.5, 2], [0.25, -1, 2]]}
    traffic = {"model": "periodic", "period_ms": 2, "offset_ms": 1.5}
    changes = {"users.u.mobility": jump, "users.u.traffic": traffic, "ap.power_dbm": power_dbm}
    result, events = traced(still(changes | {"retraining.failures": 3, "feedback.latency_us": 100}))
    trigger = named(events, "retrain.trigger")[-1]
    assert (trigger["reason"], trigger["user"]) == ("failures", "u/0")
    assert trigger["t_ns"] == 255_510_000 + trips * 100_000
    assert result.summary["packets"]["lost"] == 3


def test_a_lost_request_is_repeated():
    changes = {"retraining.moved_m": 0.05, "feedback": {"loss": 0.5, "retries": 0}}
    # Each of the 40 intervals of 25 ms waits 1 ms for each lost copy, one on average, and about
    # as long for the sweeps whose reports are lost.
    assert fired(on_arc(2, changes))["moved"] == pytest.approx(37, abs=4)


def test_triggers_merge_and_keep_their_distance():
    rules = {"moved_m": 0.002, "period_ms": 7, "min_gap_ms": 5}
    result, events = traced(on_arc(2, {"retraining": rules, "users.u.count": 3}), "protocol")
    starts, ends = named(events, "sweep.start"), named(events, "sweep.end")
    assert min(b["t_ns"] - a["t_ns"] for a, b in zip(ends, starts[1:], strict=False)) == 5_000_000
    triggers = named(events, "retrain.trigger")
    assert len(triggers) == sum(result.summary["training"]["triggers"].values()) > 3 * len(starts)
    served_by = {trigger["trigger"]: trigger["sweep"] for trigger in triggers}
    assert all(
        served_by[number] == start["sweep"] for start in starts for number in start["triggers"]
    )


def test_the_period_runs_from_start_to_start_whatever_the_links_cost():
    changes = {"retraining.period_ms": 2, "control.latency_us": 300, "feedback.latency_us": 3000}
    _, events = traced(still(changes | {"duration_s": 0.1, "users.u.traffic": "off"}), "protocol")
    starts_ns = [event["t_ns"] for event in named(events, "sweep.start")]
    assert {b - a for a, b in pairwise(starts_ns)} == {2_000_000}


def test_a_trigger_of_your_own():
    class EveryTenth:
        name = "tenth"

        def __init__(self):
            self.seen = 0

        def fires(self, t_s, odometer_m, snr_db, decoded):
            self.seen += 1
            return self.seen == 10

    traffic = {"model": "periodic", "period_ms": 10, "offset_ms": 5}
    custom = irsnet.Custom(triggers=[EveryTenth])
    summary = irsnet.run(still({"users.u.traffic": traffic}), custom=custom).summary
    assert summary["training"]["triggers"] == {"start": 1, "tenth": 10}
    assert summary["custom"] == ["triggers"]


def test_mobility_of_your_own():
    def walk(rng):
        yield irsnet.Jump((0.5, 2))
        yield irsnet.Go((-0.5, 2), speed_mps=2)
        yield irsnet.Away()

    for source in (walk, lambda t_s: (0.5 - 2 * t_s, 2) if t_s < 0.5 else None):
        custom = irsnet.Custom(mobility={"u": source})
        _, events = traced(still({"retraining.moved_m": 0.1}), custom=custom)
        assert named(events, "user.left")[0]["t_ns"] == pytest.approx(5e8, abs=2)
        assert len(named(events, "sweep.start")) == 10


def test_tracking_holds_a_moving_beam_without_sweeps():
    result, events = traced(on_arc(2, {"tracking.period_ms": 10, "warmup_s": 0.05}))
    summary = result.summary
    assert summary["training"]["sweeps"] == 0
    assert summary["deadline_miss_ratio"] == 0
    assert summary["airtime"]["training"] == pytest.approx(3 * 0.01 / 10, rel=0.011)  # ±1 in 95
    updates = named(events, "track.updated")
    assert max(e["best_snr_db"] - e["snr_db"] for e in updates) < 0.1


def test_prediction_keeps_the_beam_on_the_user_between_probes():
    line = {"model": "waypoints", "points": [[0, -1, 4], [1, 1, 4]]}

    def spread_db(prediction):
        tracking = {"period_ms": 25, "prediction": prediction}
        changes = {"users.u.mobility": line, "tracking": tracking, "warmup_s": 0.1}
        snr_db = irsnet.run(on_arc(0, changes)).packets["snr_db"].drop_null().to_pylist()
        return max(snr_db) - min(snr_db)

    # In 25 ms the user crosses half a beam, which costs 3.9 dB. Range alone changes by 0.26 dB.
    assert spread_db(0) == pytest.approx(3.9, abs=0.6)
    assert spread_db(1) < 0.4


def test_a_lost_track_brings_a_full_sweep():
    jump = {"model": "waypoints", "points": [[0.25, 0.5, 2], [0.25, -1, 2]]}
    summary = irsnet.run(on_arc(0, {"users.u.mobility": jump, "tracking.period_ms": 10})).summary
    assert summary["training"]["triggers"] == {"start": 1, "track_lost": 1}
    assert summary["beam_recovery"]["max_ms"] < 11


def test_tracking_a_user_who_cannot_be_heard_does_not_fill_the_air():
    outage = {
        "outages.cut": {"start_s": 0.1, "end_s": 0.8, "loss_db": 100},
        "tracking.period_ms": 5,
    }
    result = irsnet.run(on_arc(0, outage))
    assert result.summary["airtime"]["training"] < 0.02
    assert set(result.packets["outcome"].to_pylist()[-200:-1]) == {"on_time"}


def test_one_user_s_own_search_does_not_stand_in_for_everyone_s_period():
    changes = {"training.scheme": "hierarchical", "feedback.latency_us": 100, "duration_s": 0.2}
    changes |= {"retraining": {"period_ms": 20, "failures": 1}, "users.u.traffic.rate_pps": 5000}
    changes |= {"outages.cut": {"start_s": 0.01, "end_s": 1, "loss_db": 90, "users": ["u"]}}
    users = irsnet.run(still(changes | {"users.v.count": 1})).summary["users"]
    assert users["u/0"]["training"]["sweeps"] > 10
    assert users["v/0"]["training"]["sweeps"] == 10


def test_tracking_goes_on_between_the_bursts_of_a_sweep():
    changes = {"training": {"scheme": "single_beam", "burst_symbols": 4, "burst_gap_symbols": 100}}
    changes |= {"retraining.period_ms": 100, "tracking.period_ms": 5, "duration_s": 0.2}
    _, events = traced(still(changes))
    second = named(events, "sweep.end")[1]
    assert second["duration_ns"] > 40e6
    times_ns = [event["t_ns"] for event in named(events, "track.probe")]
    assert times_ns[-1] > second["t_ns"]
    # A probe waits at most for a burst of 40 µs, and for 20 µs before it that it does not fit.
    assert max(b - a for a, b in pairwise(times_ns)) <= 5_060_000


def test_coherence_sweeps_go_on_when_a_probe_s_report_overtakes_the_sweep_s():
    rules = {"retraining": {"coherence_fraction": 1, "coherence_range_m": 2}}
    changes = rules | {"tracking.period_ms": 2, "feedback": {"latency_us": 300, "jitter_us": 3000}}
    assert fired(on_arc(1, changes))["coherence"] >= 18  # one each 50 ms, less those merged


def test_a_notice_of_speed_that_overtakes_the_report_is_kept():
    walk = {"model": "waypoints", "points": [[0.001, 0.5, 2], [1, -0.5, 2]]}
    changes = {"users.u.mobility": walk, "feedback.symbols": 100}
    rules = {"retraining": {"coherence_fraction": 0.5, "coherence_range_m": 2}}
    assert fired(still(changes | rules))["coherence"] == pytest.approx(40, abs=1.5)


@pytest.mark.parametrize("seed", range(8))
def test_a_sweep_whose_report_is_lost_is_repeated_for_the_user_who_asked(seed):
    jump = {"model": "waypoints", "points": [[0.05, 0.5, 2], [0.05, -1, 2]]}
    changes = {"users.u.mobility": jump, "retraining.snr_drop_db": 3, "duration_s": 0.3}
    changes |= {"feedback": {"loss": 0.4, "retries": 0}, "seed": seed, "ap.power_dbm": -5}
    summary = irsnet.run(on_arc(0, changes | {"training.probes": 64})).summary
    assert summary["beam_recovery"]["unrecovered"] == 0


def test_a_bad_start_on_a_beam_does_not_blunt_the_snr_trigger():
    trigger = SnrDrop(drop_db=3, weight=0.25)
    assert not any(trigger.fires(0, 0, snr_db, True) for snr_db in [-40] * 4 + [20] * 30)
    assert any(trigger.fires(0, 0, 13, True) for _ in range(30))


def test_beams_that_miss_on_other_axes_are_not_taken_for_range():
    changes = {"retraining.coherence_fraction": 0.5, "irs.rows": 8, "ap.power_dbm": 33}
    changes |= {"training": {"scheme": "single_beam", "axes": ["ap", "horizontal", "vertical"]}}
    # Each of those axes sits between two beams, and the 7.8 dB would look like 2.5 times the range.
    assert fired(on_arc(2, changes))["coherence"] == pytest.approx(40, rel=0.1)


@pytest.mark.parametrize("axes", [["horizontal"], ["ap", "horizontal"]])
def test_lost_reports_of_users_who_have_a_beam_bring_no_further_sweeps(axes):
    changes = {"users.u": {"count": 100, "traffic": "off"}, "feedback": {"loss": 0.1, "retries": 0}}
    changes |= {"training.axes": axes, "warmup_s": 0.2, "duration_s": 0.3}
    assert irsnet.run(still(changes)).summary["training"]["sweeps"] == 0
