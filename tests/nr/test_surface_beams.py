"""A surface that can be told only so many beams."""

import numpy as np
import pytest
from support import named, still, traced

import irsnet
from irsnet.radio.arrays.codebook import Beam
from irsnet.scenario.advice.checks import Advice
from irsnet.scenario.build.site import build_site
from irsnet.scenario.plugins import registry
from irsnet.training.schemes.beam_grid import BeamGrid

pytestmark = pytest.mark.filterwarnings("ignore::irsnet.InputWarning")
PANEL = {"irs": {"columns": 32, "rows": 32, "spacing_wavelengths": 0.5}}
PANEL["training.axes"] = ["horizontal", "vertical"]
WALKERS = {
    "irs": {"columns": 64, "rows": 1, "spacing_wavelengths": 0.5},
    "users.u": {"count": 4, "mobility": {"model": "arc", "speed_mps": 20}},
    "nr.surface_beams": 8,
    "ap.power_dbm": 60,
    "retraining.period_ms": 5,
    "duration_s": 0.1,
    "warmup_s": 0.01,
}


@pytest.mark.parametrize(("most", "cells"), [(64, 64), (56, 56), (17, 16), (10**6, 4096)])
def test_a_grid_shares_the_panels_gain_among_its_beams(most, cells):
    """By Parseval, a beam over 1/N of all directions can give them N/1,024 of the peak."""
    route = build_site(still(PANEL)).routes[0]
    grid = BeamGrid(route, most)
    assert len(set(grid.beams())) == cells
    points = np.random.default_rng(1).uniform(-1, 1, (200, 2)).tolist()
    gains = [route.gains([grid.nearest(Beam(h, v))], h, v).item() for h, v in points]
    bound = min(1, cells / 1024)
    assert 0.4 * bound < np.mean(gains) < 1.1 * bound  # a chirp spills over its cell's edges
    assert min(gains) > 0.1 * bound


@pytest.mark.parametrize("scheme", ["multi_beam", "compressive", "hierarchical"])
def test_a_built_in_scheme_sweeps_the_surfaces_beams(scheme):
    result, events = traced(still(WALKERS | {"training.scheme": scheme}))
    assert len({event["direction"] for event in named(events, "packet.sent")}) in range(3, 9)
    assert {event["symbols"] for event in named(events, "sweep.end")} == {8}
    assert result.summary["packets"]["lost"] == 0
    assert result.summary["training"]["success_ratio"] > 0.9


def test_the_oracle_loses_the_gain_that_the_grid_does():
    def snr_db(changes):
        scenario = still(WALKERS | {"training.scheme": "oracle"} | changes)
        return np.array(irsnet.run(scenario).packets["snr_db"].drop_null())

    losses_db = snr_db({"nr.surface_beams": "off"}) - snr_db({})
    assert 9 < losses_db.mean() < 12  # each beam is 8 beamwidths wide, which is 9 dB
    assert any("lose 9 dB or more" in note for note in Advice(still(WALKERS)).notes())


def test_a_managers_own_beams_and_weights_give_way_to_the_surfaces():
    heard = []

    def manager(ap):
        route = ap.routes["irs"]
        weights = np.exp(2j * np.pi * ap.rng.random((40, route.columns)))
        beams = [route.beam(n / 50 - 1) for n in range(100)] + list(map(route.codeword, weights))
        assert len(route.beams) == 8 >= len({*route.gains(beams, 0.3).ravel().round(9)})
        heard.append((yield ap.probe(ap.users, beams))["u/0"].powers)
        ap.steer("u/0", lambda t_ns: route.beam(t_ns / 2e7))

    changes = WALKERS | {"training": {"scheme": "mine", "pilot_samples": 10**9}}
    changes["users.u"] = {"count": 1, "traffic": {"rate_pps": 2000}}
    with registry.using():
        irsnet.manager("mine")(manager)
        _, events = traced(still(changes))
    assert len({event["direction"] for event in named(events, "packet.sent")}) == 8
    # The user stands still, so each beam gives one power, but for a trace of noise.
    assert np.count_nonzero(np.diff(np.sort(np.log(heard[0]))) > 1e-3) <= 7


def test_the_oracles_misses_are_never_put_down_to_its_aim():
    """At this power a free beam would get through, and the grid's often does not."""
    changes = WALKERS | {"training.scheme": "oracle", "ap.power_dbm": -3}
    misses = irsnet.run(still(changes)).summary["misses"]
    assert misses["weak_link"] > 10
    assert misses["misalignment"] == 0
    free = irsnet.run(still(changes | {"nr.surface_beams": "off"})).summary
    assert free["deadline_miss_ratio"] == 0


def test_a_surface_turns_back_to_its_user_long_before_the_next_ssb_burst():
    """Only a surface that already faces the user meets this deadline. Each CSI-RS turns it away,
    which costs the one packet that then calls for the turn."""
    traffic = {"model": "periodic", "period_ms": 0.5, "deadline_ms": 0.34}
    changes = {"training.scheme": "nr", "nr.numerology": 6, "radio.bandwidth_mhz": 400}
    changes |= {"users.u.traffic": traffic, "duration_s": 0.2, "warmup_s": 0.1}
    assert irsnet.run(still(changes)).summary["deadline_miss_ratio"] < 0.2
