"""The static experiment against the paper and an independent implementation."""

from functools import cache

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import ncx2
from support import cli, cli_json, still

import irsnet
from irsnet.experiment import accuracy as experiment

USERS = 6000
_TABLES = {"fading": "channel", "wavefront": "channel"}

# Success and rate for M = 1, 2, 4, 8 and 16, over 20,000 users, or 6,000 with element fading.
INDEPENDENT = {
    ("none", "threshold", 46.4): [(0.996, 11.98), (0.985, 11.98), (0.921, 11.93), (0.209, 7.78)],
    ("path", "threshold", 46.4): [(0.995, 11.46), (0.981, 11.46), (0.897, 11.33), (0.200, 7.17)],
    ("path", "threshold", 30): [(0.978, 6.06), (0.900, 5.97), (0.537, 4.58), (0.106, 1.53)],
    ("path", "pattern", 46.4): [
        (0.999, 11.90), (0.995, 11.90), (0.989, 11.90), (0.980, 11.90), (0.980, 11.89),
    ],
    ("path", "pattern", 30): [
        (0.987, 6.44), (0.948, 6.42), (0.900, 6.34), (0.790, 6.06), (0.726, 5.55),
    ],
    ("element", "threshold", 46.4): [
        (0.974, 11.44), None, (0.480, 9.25), (0.108, 5.42), (0.025, 3.67),
    ],
    ("element", "pattern", 46.4): [
        (0.983, 11.83), None, (0.842, 11.62), (0.693, 10.78), (0.522, 8.90),
    ],
}  # fmt: skip


@cache
def measure(snr_db=46.4, users=USERS, **changes):
    keys = {f"{_TABLES.get(key, 'training')}.{key}": value for key, value in changes.items()}
    (row,) = irsnet.accuracy(irsnet.load("paper", keys), [snr_db], users // 5)
    return row["success_ratio"], row["rate_bps_hz"]


def assert_agrees(found, expected, their_users):
    """Within four standard errors of the difference, and the reference's rounding."""
    (success, rate), scale = expected, 4 * np.sqrt(1 / USERS + 1 / their_users)
    assert found[0] == pytest.approx(success, abs=scale * np.sqrt(success * (1 - success)) + 5e-4)
    # Fading spreads a rate by 1.5 bit/s/Hz, and a wrong beam by up to all of it.
    spread = np.sqrt(1.5**2 + min(success, 1 - success, 0.25) * 8**2)
    assert found[1] == pytest.approx(rate, abs=scale * spread + 5e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fading", "decoder", "snr_db", "subarrays", "expected"),
    [
        (*key, 2**r, cell)
        for key, row in INDEPENDENT.items()
        for r, cell in enumerate(row)
        if cell is not None
    ],
)
def test_the_table_of_an_independent_implementation(fading, decoder, snr_db, subarrays, expected):
    scheme = "single_beam" if subarrays == 1 else "multi_beam"
    found = measure(snr_db, scheme=scheme, subarrays=subarrays, fading=fading, decoder=decoder)
    assert_agrees(found, expected, 6000 if fading == "element" else 20_000)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("probes", "fading", "snr_db", "expected"),
    [
        (8, "path", 46.4, (0.969, 11.77)),
        (12, "path", 46.4, (0.983, 11.88)),
        (16, "path", 46.4, (0.987, 11.90)),
        (16, "element", 46.4, (0.486, 7.85)),
        (16, "path", 30, (0.716, 5.26)),
    ],
)
def test_its_compressive_probes(probes, fading, snr_db, expected):
    found = measure(snr_db, scheme="compressive", probes=probes, fading=fading)
    assert_agrees(found, expected, 2000)  # the luck of the codebook counts like fewer users


def test_the_papers_92_per_cent_holds_without_fading():
    # Rounding to a whole per cent, and four standard errors.
    assert measure(users=20_000, fading="none")[0] == pytest.approx(0.92, abs=0.005 + 0.008)


@pytest.mark.slow
@pytest.mark.parametrize("subarrays", [2, 4, 8])
def test_multi_beam_beats_random_hashing(subarrays):
    ours, theirs = (measure(scheme=s, subarrays=subarrays) for s in ("multi_beam", "random_hash"))
    assert ours[0] > theirs[0] + 0.02  # three standard errors
    assert ours[1] > theirs[1] + 0.3


def test_random_hashing_with_two_subarrays_stays_flat():
    """A quarter of the users hear of neither candidate again, and half of those guess wrong."""
    found = [measure(snr_db, scheme="random_hash", subarrays=2)[0] for snr_db in (46.4, 60, 100)]
    assert np.ptp(found) < 0.03
    assert found[-1] == pytest.approx(7 / 8, abs=0.03)  # 30 codebooks, each with its own luck


def test_fewer_symbols_than_the_paper_do_better():
    assert measure(subarrays=16, decoder="pattern")[0] >= 0.96
    assert measure(scheme="compressive", probes=16)[0] >= 0.96
    assert measure(users=1500, subarrays=8, decoder="pattern", wavefront="spherical")[1] >= 11.5


@pytest.mark.parametrize("decoder", ["threshold", "pattern"])
@pytest.mark.parametrize(
    "scheme", ["single_beam", "multi_beam", "random_hash", "hierarchical", "compressive"]
)
def test_no_decoder_peeks(scheme, decoder):
    # Users crowd the two end beams, with 7% each. Chance is 1 in the 80 that can be seen.
    assert measure(-10, 1500, scheme=scheme, decoder=decoder)[0] < 0.035


def test_the_oracle_has_the_mean_rate_of_rician_fading():
    snr = 10 ** ((20 - 9) / 10)
    assert measure(20, scheme="oracle", fading="none") == pytest.approx((1, np.log2(1 + snr)))
    first, second = (ncx2(2, 2 * k, scale=1 / (2 * k + 2)) for k in (10**0.5, 10))
    gains = first.ppf((np.arange(2000) + 0.5) / 2000)
    rate, _ = quad(lambda g: np.log2(1 + snr * gains * g).mean() * second.pdf(g), 0, 6)
    assert measure(20, 50_000, scheme="oracle")[1] == pytest.approx(rate, abs=0.02)  # 4 errors


def test_pilot_samples_help_training_alone():
    helped = measure(26.4, pilot_samples=100)
    assert helped[0] == measure()[0]
    assert helped[1] < 5.5


def test_every_scheme_and_batch_size_sees_the_same_users_and_fading(monkeypatch):
    scenario = irsnet.load("paper", {"training.scheme": "oracle", "channel.fading": "element"})
    whole = irsnet.accuracy(scenario, [30], 40)
    monkeypatch.setattr(experiment, "_ENTRIES_AT_ONCE", 160 * 7)
    assert irsnet.accuracy(scenario, [30], 40) == [pytest.approx(whole[0])]


@pytest.mark.parametrize("scheme", ["multi_beam", "hierarchical"])
def test_a_row_does_not_depend_on_the_other_snrs(scheme):
    scenario = irsnet.load("paper", {"training.scheme": scheme})
    assert irsnet.accuracy(scenario, [10, 30], 40)[1:] == irsnet.accuracy(scenario, [30], 40)


@pytest.mark.parametrize(
    ("changes", "snr_db", "trials", "message"),
    [
        ({}, [], 10, "snr_db"),
        ({}, [float("nan")], 10, "snr_db"),
        ({}, [30], 0, "trials"),
        ({}, [30], 10**9, "trials"),
        ({"users.user.count": 0}, [30], 10, "nobody"),
        ({"training.axes": ["ap", "horizontal"]}, [30], 10, "one axis"),
        ({"training.axes": ["vertical"]}, [30], 10, "irs.rows is 1"),
        ({"training.subarrays": 32}, [30], 10, "1, 2, 4, 8, 16"),
        ({"training.axes": ["ap"], "ap.antennas": 4}, [30], 10, "ap_subarrays"),
    ],
)
def test_bad_input(changes, snr_db, trials, message):
    with pytest.raises(irsnet.InputError, match=message):
        irsnet.accuracy(irsnet.load("paper", changes), snr_db, trials)


@pytest.mark.slow
def test_the_command():
    words = "accuracy", "paper", "--snr-db", -10, 46.4, "--trials", 20
    assert cli_json(*words) == irsnet.accuracy(irsnet.load("paper"), [-10, 46.4], 20)
    assert "46.4" in cli(*words).stdout


def rate(changes, seed=1):
    scenario = still({"training.scheme": "single_beam", "seed": seed} | changes)
    return irsnet.accuracy(scenario, 60, trials=400)[0]["rate_bps_hz"]


@pytest.mark.filterwarnings("ignore:.*behind the array")
@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize(
    "mobility",
    [
        {"model": "gauss_markov", "area_m": [[-4, -4], [4, 4]]},
        {"model": "floor", "speed_mps": 0.1},
    ],
)
def test_each_trial_draws_a_new_path(mobility, seed):
    floor = {"places": {"a": [1, 3], "b": [1, -3]}, "aisles": [["a", "b"]]}
    # Half of the users stand behind the surface. The standard error of that share is 0.025.
    share = rate({"users.u.mobility": mobility, "floor": floor}, seed) / rate({})
    assert share == pytest.approx(0.5, abs=0.1)


def test_users_count_for_the_time_that_they_are_present():
    behind = {"model": "static", "position_m": [0, -2]}
    assert rate({"users.v.mobility": behind | {"join_s": 5}}) == rate({})
    with pytest.warns(irsnet.InputWarning, match="20.0% of the users stand behind"):
        rate({"users.v.mobility": behind | {"join_s": 0.75}})
