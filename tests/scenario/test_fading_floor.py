"""The fading floor against drawn fading and against the simulator, and what is said of it."""

import numpy as np
import pytest

import irsnet
from irsnet.radio.channel.fading import complex_normal, rician, rician_parts
from irsnet.radio.theory import rice
from irsnet.results.summary_text import rests_on
from irsnet.scenario.advice.fading_floor import fading_floor

DRAWS = 400_000


@pytest.mark.parametrize(("first_k_db", "correlation"), [(np.inf, 1), (np.inf, 0.99), (5, 0.995)])
def test_the_closed_form_counts_what_drawn_gains_do(first_k_db, correlation):
    rng, (steady, scattered), level = np.random.default_rng(1), rician_parts(5), 0.02
    one, step = complex_normal(rng, (2, DRAWS))
    tries = steady + scattered * np.array(
        [one, correlation * one + (1 - correlation**2) ** 0.5 * step]
    )
    found = (abs(tries * rician(rng, first_k_db, (DRAWS,))) ** 2 < level).all(axis=0).mean()
    wavelengths = np.array([(1 - correlation) ** 0.5 / np.pi])  # J0(x) is about 1 - x²/4
    expected = rice.both_hops_below(np.array([level]), first_k_db, 5, 2, wavelengths).item()
    # Over 1,000 are counted, so four standard errors are under 12%.
    assert found == pytest.approx(expected, rel=0.12)


def test_a_beam_averages_the_fading_of_its_elements():
    rng = np.random.default_rng(2)
    gains = (rician(rng, 0, (20_000, 32)) * rician(rng, 3, (20_000, 32))).mean(axis=1)
    k_db = 10 * np.log10(abs(gains.mean()) ** 2 / gains.var())
    assert rice.averaged_k_db([0, 3], 32) == pytest.approx(k_db, abs=0.15)  # four standard errors


@pytest.mark.parametrize("tries", [1, 3])
def test_the_oracle_misses_as_often_as_the_floor_says(tries):
    weak = {"ap.power_dbm": 27, "channel.rician_irs_user_db": 3, "mac.max_transmissions": tries}
    scenario = irsnet.load("warehouse", weak | {"training.scheme": "oracle", "duration_s": 5})
    summary = irsnet.run(scenario).summary
    # About 250 packets miss, which gives four standard errors of 25%.
    floor = summary["fading_floor"]["miss_ratio"]
    assert summary["deadline_miss_ratio"] == pytest.approx(floor, rel=0.25)


def test_the_floor_moves_as_it_says_it_would():
    def floor(changes):
        return fading_floor(irsnet.load("warehouse", changes))

    usual = floor({})
    lower, weaker = floor({"channel.rician_irs_user_db": 7}), floor({"ap.power_dbm": 30})
    assert usual["rician_3_db_less"] == pytest.approx(lower["miss_ratio"])
    assert usual["power_3_db_less"] == pytest.approx(weaker["miss_ratio"])
    assert floor({"channel.fading": "none"}) is None
    assert floor({"channel.rician_irs_user_db": np.inf})["miss_ratio"] == 0


@pytest.mark.parametrize(
    ("required", "ending"),
    [(1e-7, "above the requirement."), (1e-5, "of those."), (1e-3, "power.")],
)
def test_the_floor_is_held_against_the_requirement(required, ending):
    floor = {"miss_ratio": 1e-6, "rician_3_db_less": 1e-4, "power_3_db_less": 3e-6}
    (line,) = rests_on({"fading_floor": floor, "requirement": {"miss_ratio": required}})
    assert line.startswith("Fading floor: 1e-6,")
    assert line.endswith(ending)
