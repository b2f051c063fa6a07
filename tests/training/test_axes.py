"""Every scheme and decoder on every axis, in the static experiment and in time."""

import numpy as np
import pytest
from support import named, still, traced

import irsnet

SCHEMES = ["single_beam", "multi_beam", "random_hash", "hierarchical", "compressive"]
CROWD = {
    "duration_s": 0.02,
    "irs.columns": 64,
    "ap.antennas": 32,
    "ap.facing_deg": 251,  # puts the surface near the middle of one of the AP's beams
    "training.subarrays": 2,
    "training.pilot_samples": 1,
    "ap.power_dbm": 60,
    "users.u.count": 12,
    "users.u.mobility": {"model": "arc", "radius_m": 3},
    "users.u.traffic": {"model": "periodic", "period_ms": 5, "bytes": 32},
}
HEIGHTS = {"irs.rows": 32, "users.u.mobility": {"model": "arc", "height_m": [-1.5, 1.5]}}
AXES = {
    "horizontal": {},
    "vertical": HEIGHTS | {"training.axes": ["vertical"], "irs.columns": 8},
    "ap": {"training.axes": ["ap"]},
    "no surface": {"irs.enabled": False, "ap.power_dbm": 15},
}
ALL = HEIGHTS | {"training.axes": ["vertical", "ap", "horizontal"]}
every_scheme = pytest.mark.parametrize("scheme", SCHEMES)
every_decoder = pytest.mark.parametrize("decoder", ["threshold", "pattern"])


def scenario(scheme, decoder, changes):
    return still(CROWD | {"training.scheme": scheme, "training.decoder": decoder} | changes)


def bounds(scheme, decoder):
    """The least success, and the most that a right beam may lose on one axis, in dB."""
    if decoder == "pattern" and scheme == "hierarchical":
        return 0.95, 1.3  # now and then it takes the wrong side of a beam's peak
    if decoder == "pattern" or scheme == "compressive":
        return 0.95, 0.05
    return 0.7 if scheme == "random_hash" else 0.88, 3.93  # half a beam off


@every_scheme
@every_decoder
@pytest.mark.parametrize("axis", AXES)
def test_accuracy(scheme, decoder, axis):
    (row,) = irsnet.accuracy(scenario(scheme, decoder, AXES[axis]), [60], 50)
    success, loss_db = bounds(scheme, decoder)
    assert row["success_ratio"] >= success
    best = np.log2(1 + 1e6)
    assert row["success_ratio"] * (best - loss_db / 3.01) <= row["rate_bps_hz"] <= best


@every_scheme
@every_decoder
@pytest.mark.parametrize("axis", [*AXES, "all"])
def test_run(scheme, decoder, axis):
    result, events = traced(scenario(scheme, decoder, AXES.get(axis, ALL)), "protocol")
    choices = named(events, "beam.selected")
    stages = {"all": ["ap", "horizontal", "vertical"], "no surface": ["horizontal"]}.get(
        axis, [axis]
    )
    assert [c["axis"] for c in choices if c["user"] == "u/0"] == stages
    assert len(choices) == 12 * len(stages)
    if axis != "ap":  # users really are in different directions
        assert len({c["best_beam"] for c in choices if c["axis"] == stages[-1]}) > 4

    right = [
        c for c in choices[-12:] if all(o["success"] for o in choices if o["user"] == c["user"])
    ]
    if scheme == "random_hash" and decoder == "threshold" and "ap" in stages:
        assert len(right) == 12 * result.summary["training"]["success_ratio"]
        return  # one unlucky codebook fails all users alike
    success, loss_db = bounds(scheme, decoder)
    assert result.summary["training"]["success_ratio"] == len(right) / 12
    assert len(right) / 12 >= success - 0.15  # one or two users of twelve
    for choice in right:
        assert 0 <= choice["best_snr_db"] - choice["snr_db"] <= loss_db * len(stages)
    assert result.summary["packets"]["on_time"] >= 3 * len(right)


def test_stages_after_the_horizontal_one_are_paid_for_each_user():
    own = {"training.subarrays": 4, "training.ap_subarrays": 1, "training.vertical_subarrays": 2}
    summary = irsnet.run(scenario("multi_beam", "threshold", ALL | own)).summary
    symbols = 32 + 32 + 12 * 24
    assert summary["training"]["symbols"] == symbols
    assert summary["airtime"]["training"] == pytest.approx(symbols * 10e-6 / 0.02)


def test_the_other_axes_stay_aligned_by_default():
    tall = HEIGHTS | {"ap.position_m": [3, 15, 4]}
    _, events = traced(scenario("single_beam", "pattern", tall), "protocol")
    choices = named(events, "beam.selected")
    assert {choice["axis"] for choice in choices} == {"horizontal"}
    assert max(choice["best_snr_db"] - choice["snr_db"] for choice in choices) < 0.05


@pytest.mark.parametrize("users", [1, 2, 6])
@pytest.mark.parametrize(("control_us", "feedback_us"), [(0, 0), (40, 0), (40, 70)])
def test_a_hierarchical_search_pays_for_each_user_and_level(users, control_us, feedback_us):
    def cost(scheme):
        delays = {"control.latency_us": control_us, "feedback.latency_us": feedback_us}
        quiet = {"users.u.count": users, "users.u.traffic": "off"}
        result, events = traced(scenario(scheme, "threshold", delays | quiet))
        last_ns = max(event["t_ns"] for event in named(events, "beam.selected"))
        return result.summary["training"]["symbols"], last_ns / 1e3

    # 32 beams can be seen, so five levels. Each waits for a command, and all but a user's first
    # for its answer to the last.
    waits_us = 5 * control_us + 4 * feedback_us
    assert cost("hierarchical") == (10 * users, (100 + waits_us) * users)
    assert cost("multi_beam") == (48, 480 + control_us)


@pytest.mark.slow
def test_a_run_succeeds_as_often_as_the_static_experiment():
    changes = {"channel.rician_ap_irs_db": float("inf")}
    changes |= {"duration_s": 0.002, "warmup_s": 0, "replications": 8, "ap.power_dbm": 33 - 16.43}
    both = irsnet.load("paper", changes | {"users.user.count": 300, "users.user.traffic": "off"})
    expected = irsnet.accuracy(both, [30], 20)[0]["success_ratio"]
    # Four standard errors of 2,400 and 6,000 users. Two dB would move it by 0.06.
    assert irsnet.run(both).summary["training"]["success_ratio"] == pytest.approx(
        expected, abs=0.048
    )
