"""What the product says and does about a scenario in 3GPP's factory."""

import json

import numpy as np
import pytest
from report.cases import command
from support import still

import irsnet
from irsnet.experiment.coverage import coverage
from irsnet.experiment.survey import survey

FACTORY = {
    "duration_s": 0.05,
    "radio": {"carrier_ghz": 28, "subbands": 4, "noise_figure_db": 7},
    "irs.enabled": False,
    "ap": {"position_m": [0, 0, 8], "facing_deg": 0, "antennas": 8},
    "channel": {"model": "inf_dh", "fading": "path"},
    "training.scheme": "oracle",
    "users.u.mobility": {"model": "static", "position_m": [10, 2, 1.5]},
    "users.u.traffic": {"model": "periodic", "period_ms": 1, "bytes": 32, "deadline_ms": 1},
}
RACK = {"racks.r": {"area_m": [[4, -9], [5, 9]], "loss_db": 80}}


def factory(changes=None):
    return irsnet.load(still(FACTORY), changes or {})


@pytest.mark.parametrize(
    "changes",
    [
        {"channel.rician_irs_user_db": 3},
        {"channel.rician_ap_irs_db": float("inf")},
        {"channel.exponent_irs_user": 3},
        {"channel.exponent_ap_user": 3},
        {"channel.reference_gain_db": -50},
        {"channel.fading": "element"},
        {"scatterers.s": {"position_m": [1, 1]}},
        {"channel.line_of_sight": "never", "channel.model": "inf_hh"},
    ],
)
def test_a_key_that_contradicts_the_model_is_refused_by_name(changes):
    with pytest.raises(irsnet.InputError, match=rf"{next(iter(changes))}: channel\.model = "):
        factory(changes)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, None),
        ({"radio.carrier_ghz": 140}, "from 0.5 to 100"),
        ({"users.u.mobility.position_m": [700, 0, 1.5]}, "within 1 to 600 m"),
        ({"users.u.mobility.position_m": [10, 2]}, "between the floor and the ceiling"),
        ({"channel.hall_m": [30, 20, 7]}, "between the floor and the ceiling"),
        ({"ap.position_m": [0, 0, 4]}, "The AP is not above the clutter"),
        ({"users.u.mobility.position_m": [10, 2, 7]}, "users are above the clutter"),
        ({"channel.clutter.density": 0.2}, "does not fit inf_dh"),
        ({"radio.subbands": 1}, "Set radio.subbands"),
        (RACK, "Walls and racks hide no user"),
        ({"channel.model": "geometry", "channel.shadowing": False}, "shadowing has no effect"),
    ],
)
def test_check_warns_outside_the_standards_range(changes, words):
    warnings = survey(factory(changes))["warnings"]
    assert any(words in text for text in warnings) if words else not warnings


def test_coverage_adds_the_powers_of_the_rays():
    """One antenna that hears all round takes in every ray, and so has just the path loss."""
    keys = {"ap.antennas": 1, "ap.isotropic": True, "channel.shadowing": False}
    places_m = [(x, 3.0, 8.0) for x in (4.0, 9.0, 17.0)]
    snrs = coverage(factory(keys | {"channel.line_of_sight": "always"}), places_m).snrs[0]
    loss_db = 31.84 + 21.5 * np.log10(np.hypot([4, 9, 17], 3)) + 19 * np.log10(28)
    assert 10 * np.log10(snrs) == pytest.approx(33 + 87 - loss_db, abs=1e-4)


def test_a_blocker_on_the_straight_ray_leaves_the_clusters():
    person = {"mobility": {"model": "static", "position_m": [9.6, 1.92]}, "loss_db": 60}
    keys = {"channel.line_of_sight": "always", "channel.fading": "none", "ap.antennas": 1}
    clear, blocked = (
        irsnet.run(factory(keys | more)).packets["snr_db"][0].as_py()
        for more in ({}, {"blockers.b": person | {"radius_m": 0.05}})
    )
    assert 1 < clear - blocked < 30


def test_a_hidden_user_misses_from_blockage_and_the_saved_run_explains_it(tmp_path):
    keys = {"channel.line_of_sight": "geometry", "channel.model": "inf_dl", "ap.power_dbm": 10}
    keys |= {"users.u.mobility.position_m": [80, 2, 1.5], "channel.shadowing": False}
    assert irsnet.run(factory(keys)).summary["deadline_miss_ratio"] == 0
    summary = irsnet.run(factory(keys | RACK), out=tmp_path / "run").summary
    assert summary["misses"]["blockage"] == summary["packets"]["lost"] > 40
    assert "3GPP factory" in summary["no_floor_because"]
    assert "blockage" in command("explain", tmp_path / "run", "--worst", 1).stdout
    assert irsnet.run(irsnet.load(tmp_path / "run")).summary["packets"] == summary["packets"]


def test_each_replication_is_another_factory_and_the_verdict_knows():
    result = irsnet.run(factory({"requirement.miss_ratio": 0.05}), replications=12)
    assert len(set(result.packets["snr_db"].drop_null().to_pylist())) == 12
    assert result.summary["requirement"]["verdict"] == "undecided"
    assert "sight, shadowing and clusters" in json.dumps(result.summary)


def test_rare_says_that_it_forces_no_fade():
    keys = {"rare.enabled": True, "requirement.miss_ratio": 0.5}
    with pytest.warns(irsnet.InputWarning, match="factory's fades"):
        summary = irsnet.run(factory(keys), replications=16).summary
    assert "fade" not in summary["rare"]["forced"]
    assert summary["requirement"]["verdict"] != "met"


def test_accuracy_refuses_a_factory():
    with pytest.raises(irsnet.InputError, match=r"channel\.model: accuracy"):
        irsnet.accuracy(factory(), 30)


def test_a_sweep_that_beats_the_strongest_ray_succeeds():
    """Out of sight, the best beam of a sweep mostly points elsewhere, and is no weaker."""
    keys = {"channel.line_of_sight": "never", "training.scheme": "single_beam", "ap.antennas": 32}
    scenario = factory(keys | {"ap.power_dbm": 40, "duration_s": 0.005})
    # By direction alone it is 0.1. A beam on the grid can lose up to 4 dB against an exact one.
    assert irsnet.run(scenario, replications=20).summary["training"]["success_ratio"] > 0.7


def test_the_oracle_tells_link_adaptation_what_the_sub_bands_can_carry():
    """Their mean power promises more. The user stands still, so nothing else can lose a packet."""
    keys = {"channel.line_of_sight": "never", "ap.antennas": 1, "ap.power_dbm": 10}
    keys |= {"mac": {"target_bler": 1e-6, "margin_db": 0, "max_transmissions": 1}}
    keys |= {"users.u.traffic": {"period_ms": 5, "bytes": 1500, "deadline_ms": 4}}
    summary = irsnet.run(factory(keys | {"retraining.period_ms": 4}), replications=6).summary
    assert summary["packets"]["lost"] == 0 < summary["packets"]["on_time"]


def test_the_name_of_a_lone_surface_changes_no_draw():
    room = {key: value for key, value in FACTORY.items() if key != "irs.enabled"}
    room["ap"] = {"position_m": [0, 16, 8]}
    first, second = (
        coverage(still(room | {f"{table}.position_m": [0, 0, 8]}), [(2, 5, 1.5)]).snrs
        for table in ("irs", "surfaces.wall")
    )
    assert first == second > 0
