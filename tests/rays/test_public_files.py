"""NIST's and the SIGNET lab's ray files, against sums taken straight from them."""

import json
from itertools import permutations

import numpy as np
import pytest
from rays.samples import KEYS, advice, direct, link_of, ns3_snr, warned
from support import SHARED, needs_shared, traced

from irsnet.radio.arrays.codebook import Beam

pytestmark = needs_shared
RAYS = SHARED / "reference" / "rays"


def steps_of(name, tx, rx):
    if name == "Indoor1":
        lines, steps = iter((RAYS / name / "Tx0Rx1.txt").read_text().split()), []
        for _ in lines:
            steps.append(np.array([next(lines).split(",") for _ in KEYS], float))
        return steps if tx == 0 else [step[[0, 1, 2, 5, 6, 3, 4]] for step in steps]
    text = (RAYS / name / "Output/Ns3/QdFiles/qdOutput.json").read_text()
    link = next(x for x in map(json.loads, text.splitlines()) if (x["TX"], x["RX"]) == (tx, rx))
    return [np.array(step) for step in zip(*(link[key] for key in KEYS), strict=True)]


def worst_db(link, steps, step_s, antennas, facing_deg):
    errors_db = [
        10 * np.log10(link.snr(Beam(direction), number * step_s) / wanted)
        for number, step in enumerate(steps)
        for direction in (-0.41, 0.27)
        if (wanted := ns3_snr(step, antennas, facing_deg, direction))
    ]
    assert len(errors_db) > len(steps)
    return np.abs(errors_db).max()


@pytest.mark.parametrize("antennas", [1, 16])
@pytest.mark.parametrize(
    ("name", "tx", "rx", "facing_deg"),
    [
        *(("L-Room", 0, 1, 45), ("L-Room-rotation", 0, 1, 45)),
        *(("ConferenceRoom", 0, 1, 90), ("ConferenceRoom", 2, 1, 70)),
        *(("Indoor1", 0, 1, 80), ("Indoor1", 1, 0, 80)),
    ],
)
def test_each_step_is_the_files_own_sum(name, tx, rx, facing_deg, antennas):
    """Both sums are in double precision, so 0.001 dB leaves room only for rounding."""
    keys = {"file": str(RAYS / name), "nodes": {"ap": tx, "u/0": rx}}
    keys |= {"step_s": 0.005} if name == "Indoor1" else {}
    link = link_of(keys, {"ap.antennas": antennas, "ap.facing_deg": facing_deg})
    assert (
        worst_db(link, steps_of(name, tx, rx), keys.get("step_s", 1), antennas, facing_deg) < 1e-3
    )


@pytest.mark.parametrize("name", ["L-Room", "L-Room-rotation", "ConferenceRoom", "Indoor1"])
def test_none_is_doubted(name):
    for ap, user in permutations(range(3 if name == "ConferenceRoom" else 2), 2):
        keys = {"file": str(RAYS / name), "step_s": 1, "nodes": {"ap": ap, "u/0": user}}
        assert warned(keys) == []


def test_a_rotation_is_undone():
    """The walker's rays are those of the L-Room without rotation, but for their losses."""
    steps = steps_of("L-Room", 1, 0)
    for step, turned in zip(steps, steps_of("L-Room-rotation", 1, 0), strict=True):
        step[1] = turned[1]
    keys = {"file": str(RAYS / "L-Room-rotation"), "nodes": {"ap": 1, "u/0": 0}}
    changes = {"ap.antennas": 16, "ap.facing_deg": 200}
    assert worst_db(link_of(keys, changes), steps, 1, 16, 200) < 0.01  # the angles are float32
    assert "ap moves or turns" in advice(direct(keys, changes))


def test_a_walker_is_followed_round_the_corner():
    scenario = direct(
        {"file": str(RAYS / "L-Room"), "step_s": 0.02},
        {
            **{"duration_s": 3.2, "ap.antennas": 32, "ap.facing_deg": 45},
            **{"training.scheme": "single_beam", "retraining.period_ms": 20},
        },
    )
    assert advice(scenario) == ""
    result, events = traced(scenario, "protocol")
    decisions = [event for event in events if "best_snr_db" in event]
    assert decisions
    # From (0.5, 0.5), the corner at (6, 6) hides the walker on x = 8 once y passes 8.
    sight = [e["best_snr_db"] for e in decisions if 7.5 < e["position_m"][1] < 7.9]
    shadow = [e["best_snr_db"] for e in decisions if 8.1 < e["position_m"][1] < 8.5]
    assert np.mean(sight) - np.mean(shadow) == pytest.approx(17, abs=4)  # a bounce costs 15 dB
    assert np.median([e["best_snr_db"] - e["snr_db"] for e in decisions[-20:]]) < 3
    assert sum(result.summary["misses"].values()) < 0.01 * result.summary["packets"]["offered"]
