"""Tilted surfaces, antenna gains and the direct path's keys, against geometry and Friis."""

import json

import numpy as np
import pytest
from radio.bench import links
from support import cli_json, named, still, traced

import irsnet
from irsnet.common.units import to_db
from irsnet.experiment.coverage import coverage
from irsnet.radio.theory.blocks import required_snr
from irsnet.scenario.advice.checks import Advice
from irsnet.scenario.advice.fading_floor import fading_floor
from irsnet.scenario.build.site import build_site

pytestmark = pytest.mark.filterwarnings("ignore::irsnet.InputWarning")

DIRECT = {
    "irs.enabled": False,
    "ap": {"position_m": [0, 0], "facing_deg": 90, "antennas": 8, "power_dbm": 10},
    "channel.budget": "physical",
    "training.scheme": "oracle",
    "duration_s": 0.05,
}
PANEL = {
    "irs": {"columns": 16, "rows": 8, "spacing_wavelengths": 0.5, "phase_bits": 1},
    "channel": {"budget": "physical", "wavefront": "spherical"},
    "training": {"scheme": "single_beam", "axes": ["horizontal", "vertical"], "joint": True},
    "ap.antennas": 1,
    "duration_s": 0.05,
}


def at(position_m):
    return {"users.u.mobility": {"model": "static", "position_m": position_m}}


def friis_db(range_m, exponent=2):
    """The SNR of `DIRECT`, at 30 GHz and over a noise of -109 dBm."""
    at_1m_db = 20 * np.log10(299_792_458 / 30e9 / (4 * np.pi))
    return 10 + 10 * np.log10(8) + at_1m_db - 10 * exponent * np.log10(range_m) + 109


def sent_snr_db(changes):
    return named(traced(still(changes))[1], "packet.delivered")[0]["snr_db"]


def test_a_ceiling_is_a_wall_with_the_room_turned_round_it():
    """A quarter turn about x takes (x, y, z) to (x, z, -y), and the normal from +y to -z."""

    def decision(changes):
        (chosen,) = named(traced(still(PANEL | changes))[1], "beam.selected")
        return [chosen[key] for key in ("success", "snr_db", "best_snr_db", "best_direction")]

    wall = decision({"ap.position_m": [-2, 3, 1]} | at([0.5, 2, -0.8]))
    ceiling = decision({"ap.position_m": [-2, 1, -3], "irs.tilt_deg": 90} | at([0.5, -0.8, -2]))
    assert wall[0]
    assert ceiling == pytest.approx(wall, abs=0.01)


def test_a_ceiling_serves_all_round_below_it_and_nothing_above():
    ceiling = {"irs": {"tilt_deg": 90, "pattern_exponent": 1}, "ap.position_m": [0, 3, -1]}
    points_m = [(0, 0, -5), (3, 0, -4), (0, -3, -4), (0, 4, -3), (0, 3, 0.1)]
    (snrs,) = coverage(still(ceiling | at([0, 0, -2])), points_m).snrs
    assert snrs / snrs[0] == pytest.approx([1, 0.8, 0.8, 0.6, 0])  # the cosines, all at 5 m


def test_what_a_tilt_turns_away_is_refused_or_warned_of():
    with pytest.raises(irsnet.InputError, match=r"behind the surface.*tilt_deg"):
        still({"irs.tilt_deg": 90, "ap.position_m": [0, 16, 1]})
    tilted = {"irs.tilt_deg": 60, "ap.position_m": [0, 16, -1]}
    assert any("behind" in w for w in Advice(still(tilted | at([0, 1, 2]))).warnings())
    on_arc = still(tilted | {"users.v.mobility.model": "arc"})
    assert any("level with the surface" in w for w in Advice(on_arc).warnings())


@pytest.mark.parametrize(("direction", "power_db"), [("downlink", 0), ("uplink", 23 - 10)])
def test_both_antenna_gains_add_to_friis_both_ways(direction, power_db):
    gains = {"ap.gain_db": 5, "users.u.gain_db": 3, "users.u.traffic.direction": direction}
    expected_db = friis_db(5) + 8 + power_db
    assert sent_snr_db(DIRECT | gains | at([3, 4])) == pytest.approx(expected_db, abs=0.01)


def test_antenna_gains_are_as_good_as_power_for_pilots_advice_and_the_floor():
    fading = {"channel.fading": "path", "training.scheme": "single_beam", "duration_s": 0.02}

    def figures(changes):
        scenario = still(fading | {"users.u.traffic.deadline_ms": 1} | changes)
        symbols = named(traced(scenario, "symbol")[1], "sweep.symbol")
        shadowed = irsnet.load(scenario, {"outages.o": {"start_s": 0, "end_s": 1, "loss_db": 3}})
        return [
            *(symbol["power_db"]["u/0"] for symbol in symbols),
            *Advice(scenario).snr_db(),
            to_db(coverage(scenario, [(1, 3, 0)]).snrs.item()),
            *(to_db(fading_floor(one).miss_ratio) for one in (scenario, shadowed)),
        ]

    gains = {"ap.power_dbm": 0, "ap.gain_db": 4, "users.u.gain_db": 6}
    assert figures(gains) == pytest.approx(figures({"ap.power_dbm": 10}), abs=0.01)


def test_a_map_is_for_the_group_that_needs_the_strongest_field():
    groups = {"users.u.gain_db": 9}
    groups["users.v"] = {"gain_db": -2, "traffic": {"model": "poisson", "rate_pps": 9, "bytes": 8}}
    mapped = coverage(still(DIRECT | groups), [(3, 4, 0)])
    assert to_db(mapped.snrs.item()) == pytest.approx(friis_db(5) - 2)


def test_the_ap_allows_for_antenna_gains_when_it_takes_a_range_from_an_snr():
    walk = {"model": "waypoints", "points": [[0, 0.25, 2], [0.5, -0.25, 2]]}
    changes = {"users.u.mobility": walk, "retraining.coherence_fraction": 0.5, "duration_s": 0.5}

    def sweeps(gains):
        return irsnet.run(still(changes | gains)).summary["training"]["sweeps"]

    # A beam is 2 m / 40 wide there. Taking 12 dB for range would give four times as many.
    assert sweeps({"ap.gain_db": 5, "users.u.gain_db": 12}) == pytest.approx(20, abs=3)


def test_an_isotropic_line_cannot_tell_front_from_back():
    (deaf,) = links(DIRECT | at([3, -4]))
    (behind,), (before,) = (links(DIRECT | {"ap.isotropic": True} | at([3, y])) for y in (-4, 4))
    assert deaf.best_snr(0) == 0
    assert to_db(behind.best_snr(0)) == pytest.approx(friis_db(5))
    assert behind.best_beam(0) == before.best_beam(0)
    assert not Advice(still(DIRECT | {"ap.isotropic": True} | at([3, -4]))).warnings()


def test_an_isotropic_ap_lights_a_surface_behind_it():
    (away,), (facing,) = links({"ap": {"facing_deg": 90, "isotropic": True}}), links()
    assert away.best_snr(0) == pytest.approx(facing.best_snr(0))


def test_the_direct_path_has_its_own_exponent_or_else_that_of_the_hop_to_a_user():
    for keys, exponent in ({"exponent_ap_user": 3.2}, 3.2), ({}, 2.5):
        changes = {"channel": {"exponent_irs_user": 2.5} | keys}
        (link,) = links(DIRECT | changes | at([3, 4]))
        assert to_db(link.best_snr(0)) == pytest.approx(friis_db(5, exponent))
    surface, _ = build_site(still({"channel": {"direct": True, "exponent_ap_user": 4}})).routes
    assert surface == build_site(still()).routes[0]


RAYLEIGH = {"channel": {"fading": "path", "rician_irs_user_db": -np.inf, "doppler_hz": 1000}}


def test_a_rician_factor_of_minus_infinity_has_rayleigh_s_outage():
    scenario = still(DIRECT | RAYLEIGH | at([3, 400]) | {"mac.max_transmissions": 1})
    outage = 1 - np.exp(-required_snr(0.5, 1000, 256) / 10 ** (friis_db(400) / 10))
    # The block error is not quite a step.
    assert fading_floor(scenario).miss_ratio == pytest.approx(outage, rel=0.03)


@pytest.mark.parametrize("fading", ["path", "element"])
def test_minus_infinity_is_saved_and_read_again(fading, tmp_path):
    both = {"channel.rician_ap_irs_db": -np.inf, "channel.fading": fading, "duration_s": 0.05}
    result = irsnet.run(still(RAYLEIGH | both), out=tmp_path / "run")
    json.dumps(result.summary, allow_nan=False)
    saved = irsnet.load(tmp_path / "run/scenario.toml")
    assert saved.channel.rician_irs_user_db == saved.channel.rician_ap_irs_db == -np.inf
    assert irsnet.run(saved).summary["misses"] == result.summary["misses"]


@pytest.mark.slow
def test_minus_infinity_can_be_set_and_varied_on_the_command_line(tmp_path):
    short = "--set", "duration_s=0.1", "--set", "warmup_s=0", "--set", "training.scheme=oracle"
    key = "channel.rician_irs_user_db"
    assert cli_json("check", "hotspot", "--set", f"{key}=-inf")
    out = "--out", tmp_path / "study", "--jobs", 1, "--replications", 1
    assert "-inf" in json.dumps(
        cli_json("study", "hotspot", *short, *out, "--vary", f"{key}=-inf,inf")
    )


@pytest.mark.slow
def test_rare_misses_count_a_user_s_gain_under_rayleigh_fading():
    one_try = {"mac.max_transmissions": 1, "users.u.traffic.deadline_ms": 1, "duration_s": 1}
    scenario = still(DIRECT | RAYLEIGH | at([0, 40]) | one_try | {"users.u.gain_db": 10})
    outage = required_snr(0.5, 1000, 256) / 10 ** (friis_db(40) / 10 + 1)
    summary = irsnet.run(irsnet.load(scenario, {"rare.enabled": True}), replications=300).summary
    low, high = summary["intervals"]["deadline_miss_ratio"]
    assert high < 2 * low
    assert summary["deadline_miss_ratio"] == pytest.approx(outage, abs=high - low)
