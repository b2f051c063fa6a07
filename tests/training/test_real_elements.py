"""Users read sweeps and probes with the patterns that imperfect elements really give."""

import math

import numpy as np
import pytest
from support import named, still, traced

import irsnet
from irsnet.protocol.managers.coherence import efficiency
from irsnet.radio.arrays.hardware import Hardware

HARDWARE = pytest.mark.parametrize(
    "irs",
    [
        {"phase_bits": 1, "rows": 16},
        {"phase_bits": 1, "amplitude_min": 0.2},
        {"phase_bits": 2, "amplitude_min": 0.2, "rows": 4},
    ],
    ids=["rows", "dip", "both"],
)
BELOW = {"users.u.mobility.position_m": [-2, 5, -1.5], "irs.columns": 64}


def test_a_track_crosses_the_place_where_the_main_and_the_mirror_lobe_merge():
    walk = {"model": "waypoints", "points": [[0, -0.6, 6], [0.4, 0.6, 6]]}
    tracking = {"period_ms": 10.5, "probes": 2, "spacing_beams": 0.4, "prediction": 0.7}
    changes = {"irs.phase_bits": 1, "training.scheme": "compressive", "tracking": tracking}
    changes |= {"users.u.mobility": walk, "users.u.traffic.rate_pps": 2000, "duration_s": 0.4}
    real, oracle = (
        np.array(irsnet.run(still(changes | own)).packets["snr_db"])
        for own in ({}, {"training.scheme": "oracle"})
    )
    # Half a beam off costs 3.9 dB. Read as ideal, the probes lead into a null.
    assert (oracle - real).max() < 3.9


@pytest.mark.parametrize("height_m", [-0.1, -0.3, -1])
def test_rows_that_steer_a_little_cost_no_rate(height_m):
    arc = {"model": "arc", "radius_m": 5, "height_m": height_m}
    changes = {"irs": {"rows": 16, "phase_bits": 1, "columns": 64}, "users.u.mobility": arc}
    real, oracle = (
        irsnet.accuracy(still(changes | {"training.scheme": scheme}), 80, 50)[0]["rate_bps_hz"]
        for scheme in ("compressive", "oracle")
    )
    assert real > oracle - 0.1  # 0.3 dB: rounding makes the gain ripple with the aim


@HARDWARE
def test_link_adaptation_is_told_the_snr_of_the_real_beam(irs):
    traffic = {"model": "periodic", "period_ms": 5, "offset_ms": 1, "bytes": 5000}
    changes = BELOW | {"irs": irs, "users.u.traffic": traffic, "retraining.period_ms": 5}
    changes |= {"mac.target_bler": 1e-3, "duration_s": 0.05, "ap.power_dbm": 38}
    real, oracle = (
        irsnet.run(still(changes | {"training.scheme": scheme})).summary["airtime"]["data"]
        for scheme in ("compressive", "oracle")
    )
    assert real == pytest.approx(oracle, rel=0.05)  # a packet's length to one symbol, or 0.5 dB


@HARDWARE
def test_a_still_user_is_never_lost(irs):
    training = {"scheme": "single_beam", "decoder": "pattern"}
    changes = BELOW | {"irs": irs, "training": training, "tracking.lost_db": 3, "duration_s": 0.1}
    updates = named(traced(still(changes), "protocol")[1], "track.updated")
    assert len(updates) >= 10
    assert not any(update["lost"] for update in updates)


@pytest.mark.parametrize("bits", [1, 2, 3])
def test_the_range_that_is_taken_from_an_snr_allows_for_rounding(bits):
    half_step_rad = math.pi / 2**bits
    sinc = math.sin(half_step_rad) / half_step_rad
    assert efficiency(Hardware(bits)) == pytest.approx(sinc**2, rel=1e-4)  # a sum of 1,024 terms


@pytest.mark.parametrize("axis", ["vertical", "ap"])
def test_the_only_trained_axis_is_followed_and_traced(axis):
    training = {"scheme": "single_beam", "axes": [axis]}
    changes = BELOW | {
        "irs.rows": 16,
        "irs.phase_bits": 2,
        "training": training,
        "duration_s": 0.03,
    }
    updates = named(traced(still(changes | {"tracking.probes": 3}), "protocol")[1], "track.updated")
    # The sweep's grid leaves up to 3.9 dB, and the probes' own grid under 0.1 dB.
    assert updates[-1]["snr_db"] == pytest.approx(updates[-1]["best_snr_db"], abs=0.2)
