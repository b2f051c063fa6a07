"""A surface's random draws depend on its name, and not on where its table stands."""

import pytest
from support import still

import irsnet
from irsnet.report.saved.true_channel import Truth

PLACES = {"a": [0, 0], "b": [1, 0], "irs": [-1, 0], "twin_of_a": [0, 0]}
FADING = {"channel.fading": "path", "channel.rician_ap_irs_db": 5, "channel.doppler_hz": 50}


def snrs_db(names):
    surfaces = {name: {"position_m": PLACES[name]} for name in names}
    truth = Truth(still(FADING | {"surfaces": surfaces, "ap.facing_deg": -90}), 0)
    # A route's SNR also holds what the other surfaces reflect, but that is the same in any order.
    return {name: [truth.best("u/0", t_ns, name)[1] for t_ns in (0, 3e8, 9e8)] for name in names}


@pytest.mark.parametrize("names", [["a", "b"], ["a", "irs", "b"]])
def test_the_order_of_the_tables_changes_no_fading(names):
    forwards, backwards = snrs_db(names), snrs_db(names[::-1])
    for name in names:
        assert backwards[name] == pytest.approx(forwards[name], abs=1e-3)  # single precision


def test_another_name_gives_other_fading():
    first, twin = snrs_db(["a", "b"])["a"], snrs_db(["twin_of_a", "b"])["twin_of_a"]
    assert twin != pytest.approx(first, abs=0.1)


def test_a_lone_surface_draws_the_same_under_any_name():
    scenario = still(FADING | {"duration_s": 0.05, "training.scheme": "compressive"})
    named = irsnet.load(scenario, {"surfaces.west.position_m": scenario.irs.position_m})
    plain_db, named_db = (irsnet.run(s).packets["snr_db"].to_pylist() for s in (scenario, named))
    assert len(set(plain_db)) > 3
    assert named_db == plain_db
