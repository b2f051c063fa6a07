import numpy as np
import pytest
from radio.geometry import Room, u
from support import still

from irsnet.radio.theory.near_field import near_field_loss_db
from irsnet.scenario.advice.checks import Advice
from irsnet.scenario.build.site import build_site


def on_arc(radius_m, count):
    angles_rad = np.pi * (np.arange(count) + 0.5) / count
    return radius_m * np.array([np.cos(angles_rad), np.sin(angles_rad), 0 * angles_rad])


@pytest.mark.parametrize(("radius_m", "median_db"), [(2, 3.05), (5, 0.51), (10, 0.13)])
def test_the_loss_of_the_best_beam_matches_an_independent_implementation(radius_m, median_db):
    losses_db = near_field_loss_db(build_site(still()).routes[0], on_arc(radius_m, 3000))
    # The reference is a median of random users, given to two decimals.
    assert np.median(losses_db) == pytest.approx(median_db, rel=0.03, abs=0.01)


def test_that_loss_is_the_one_that_geometry_gives():
    changes = {"ap.position_m": [9, 12], "irs.columns": 64}
    rooms = [Room(still(changes | {"channel.wavefront": w})) for w in ("planar", "spherical")]
    beams = [{"horizontal": u(-1 + (2 * j + 1) / 64, 64)} for j in range(64)]
    positions_m = on_arc(0.4, 5)
    planar, curved = (
        np.array([max(room.snr(user_m, beam) for beam in beams) for user_m in positions_m.T])
        for room in rooms
    )
    found_db = near_field_loss_db(build_site(still(changes)).routes[0], positions_m)
    assert found_db == pytest.approx(10 * np.log10(planar / curved), abs=1e-6)


def test_check_says_what_a_planar_model_hides():
    def notes(radius_m, wavefront="planar"):
        mobility = {"model": "arc", "radius_m": radius_m}
        scenario = still({"users.u.mobility": mobility, "channel.wavefront": wavefront})
        return " ".join(Advice(scenario).notes())

    assert "reaches 32 m" in notes(2)
    assert float(notes(2).split("loss of about ")[1].split()[0]) == pytest.approx(3.05, abs=0.3)
    assert "near field" not in notes(40) + notes(2, "spherical")
