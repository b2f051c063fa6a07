"""The fading floor against theory, drawn fading and the oracle, and what is said of it."""

import random

import numpy as np
import pytest
from protocol.drawing import table
from scipy import special, stats
from support import still

import irsnet
from irsnet.experiment.run import Effort, execute
from irsnet.radio.channel.fading import complex_normal, rician
from irsnet.radio.theory import rice
from irsnet.radio.theory.blocks import block_error, required_snr
from irsnet.results.summary_text import rests_on
from irsnet.scenario.advice.checks import Advice
from irsnet.scenario.advice.fade_losses import Block, Gains, lost
from irsnet.scenario.advice.fading_floor import fading_floor
from irsnet.scenario.build.timing import mac_settings

pytestmark = pytest.mark.filterwarnings("ignore::irsnet.InputWarning")

# One still user, whose fading changes completely from one try to the next. A try is 1,000 samples.
FAST = {
    "ap.power_dbm": 5,
    "training.scheme": "oracle",
    "feedback.latency_us": 50,
    "channel": {
        "fading": "path",
        "rician_ap_irs_db": np.inf,
        "rician_irs_user_db": 3,
        "doppler_hz": 6380,  # the first zero of J0 at 60 µs
    },
    "users.u.traffic": {"model": "periodic", "period_ms": 1, "bytes": 32, "deadline_ms": 0.2},
}
UPLINK = {"users.u.traffic.direction": "uplink", "users.u.power_dbm": 5}


def changed(*changes, base=FAST):
    scenario = still(base)
    for change in changes:
        scenario = irsnet.load(scenario, change)
    return scenario


def floor(*changes):
    return fading_floor(changed(*changes)).miss_ratio


def rice_below(snr, k_db=3):
    """By SciPy's Rice distribution, at the mean SNR of `FAST`."""
    k, mean_db = 10 ** (k_db / 10), Advice(changed()).snr_db()[0]
    amplitude = (snr / 10 ** (mean_db / 10)) ** 0.5
    return stats.rice.cdf(amplitude, (2 * k) ** 0.5, scale=(2 * (k + 1)) ** -0.5)


ONE_TRY = required_snr(0.5, 1000, 256)


@pytest.mark.parametrize("share", [0, 0.5])
def test_one_try_fails_below_the_snr_that_its_data_samples_need(share):
    needed = required_snr(0.5, 1000 * (1 - share), 256)
    # The step of the reference stands for a block error that falls over about 1 dB.
    assert floor({"mac.pilot_share": share}) == pytest.approx(rice_below(needed), rel=0.04)


@pytest.mark.parametrize(
    ("changes", "tries"),
    [
        ({}, 4),  # they end at 10, 70, 130 and 190 µs
        ({"mac.max_transmissions": 2}, 2),
        ({"control.latency_us": 100}, 4),  # the surface faces its only user already
        ({"control.latency_us": 75, "users.u.count": 2, "users.u.traffic.offset_ms": 0}, None),
        ({"mac.slot_symbols": 14, "users.u.traffic": {"offset_ms": 0, "period_ms": 1.4}}, 2),
        (UPLINK, 2),  # after the request and the grant, at 110 and 170 µs
        (UPLINK | {"users.u.traffic.deadline_ms": 0.15}, 1),
    ],
)
def test_the_tries_are_those_that_fit(changes, tries):
    counted = np.log(floor({"mac.max_transmissions": 6}, changes)) / np.log(rice_below(ONE_TRY))
    if tries is None:  # users who take the surface from each other lose tries
        assert counted < 2.5
    else:  # the tries are not quite independent, which is worth a fraction of one
        assert counted == pytest.approx(tries, abs=0.3)


def test_a_configured_grant_that_goes_unnoticed_is_not_repeated():
    granted = UPLINK | {"users.u.traffic.access": "grant", "mac.max_transmissions": 3}
    # A try is noticed from an SNR of 10 / 1,000. Three failures that are noticed add under 1%.
    assert floor(granted) == pytest.approx(rice_below(0.01), rel=0.02)


def test_a_first_hop_that_fades_adds_to_a_steady_second():
    first = {"channel.rician_ap_irs_db": 3, "channel.rician_irs_user_db": np.inf}
    assert floor(first, {"mac.max_transmissions": 3}) == pytest.approx(rice_below(ONE_TRY), rel=0.1)


def test_places_are_drawn_from_many_replications():
    """The wall hides what lies beyond x = 0.6 m on a half circle of 2 m."""
    hidden = np.arccos(0.6 / 2) / np.pi
    wall = {"from_m": [0.6, 0], "to_m": [0.6, 3], "loss_db": 80}
    changes = {"users.u.mobility": {"model": "arc"}, "walls.w": wall, "ap.power_dbm": 33}
    assert floor(changes) == pytest.approx(hidden, abs=0.07)  # 3.3 standard errors of 550 places


@pytest.mark.parametrize(("first_k_db", "step"), [(np.inf, 0), (np.inf, 0.05), (5, 0.2)])
@pytest.mark.parametrize("chase", [False, True])
def test_the_weighted_draws_count_what_plain_ones_do(first_k_db, step, chase):
    rng, count, mean = np.random.default_rng(1), 100_000, 0.5
    covariance = special.j0(2 * np.pi * step * abs(np.arange(3) - np.arange(3)[:, None]))
    values, vectors = np.linalg.eigh(covariance)
    gains = 0.5**0.5 * (1 + vectors * values.clip(0) ** 0.5 @ complex_normal(rng, (3, count)))
    snrs = mean * abs(gains * rician(rng, first_k_db, (count,))) ** 2
    grid = np.geomspace(1e-3, 10, 400)
    errors = [block_error(snr, 1000, 256) for snr in grid]
    if chase:
        expected = np.interp((snrs * (snrs >= 0.01)).sum(axis=0), grid, errors).mean()
    else:
        expected = np.interp(snrs, grid, errors).prod(axis=0).mean()
    block = Block(mac_settings(still({"mac.chase_combining": chase})), 256, False)
    found = lost(block, Gains(first_k_db, 0), np.array([0, 0, 1]), step, np.array([mean]))
    # Over 1,500 plain draws fail, and the 512 weighted ones are good to about 5%.
    assert found.item() == pytest.approx(expected, rel=0.15)


def test_a_beam_averages_the_fading_of_its_elements():
    gains = rician(np.random.default_rng(2), 3, (20_000, 32)).mean(axis=1)
    k_db, power = rice.averaged(3, 32)
    # Four standard errors.
    assert k_db == pytest.approx(10 * np.log10(abs(gains.mean()) ** 2 / gains.var()), abs=0.15)
    assert power == pytest.approx((abs(gains) ** 2).mean(), rel=0.005)


SECOND = {"surfaces.a": {}, "surfaces.b": {"position_m": [1, 0]}}
WHOLE_RUN = {"start_s": 0, "end_s": 1000, "loss_db": 120}
DEAD_ROUTES = {
    "facing away": SECOND | {"surfaces.b.position_m": [1, 5]},
    "cut off": SECOND | {"outages.o": WHOLE_RUN | {"surface": "b", "link": "ap_irs"}},
    "direct": {"channel.direct": True, "outages.o": WHOLE_RUN | {"link": "ap_user"}},
}


@pytest.mark.parametrize("name", DEAD_ROUTES)
def test_a_dead_route_does_not_change_the_floor(name):
    tries = {"mac.max_transmissions": 2}
    assert floor(tries, DEAD_ROUTES[name]) == pytest.approx(floor(tries), rel=1e-6)


def test_a_second_route_fades_on_its_own():
    assert floor(SECOND) == pytest.approx(floor() ** 2, rel=0.05)  # they are about equally strong


def test_the_floor_moves_as_it_says_it_would():
    usual = fading_floor(changed()).figures
    assert usual["rician_3_db_less"] == pytest.approx(floor({"channel.rician_irs_user_db": 0}))
    assert usual["power_3_db_less"] == pytest.approx(floor({"ap.power_dbm": 2}))
    assert floor({"channel.rician_irs_user_db": np.inf}) == 0
    nothing = {"fading_floor": None, "no_floor_because": None}
    assert fading_floor(changed({"channel.fading": "none"})).summary() == nothing


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"mac.target_bler": 0.01}, "link adaptation"),
        ({"users.u.traffic": {"model": "saturated"}}, "known size and rate"),
        ({"control.loss": 0.1, "mac.max_transmissions": 2}, "lost messages"),
        ({"mac.max_transmissions": 12, "users.u.traffic.deadline_ms": 0.9}, "over 8 tries"),
        (UPLINK | {"users.u.traffic.deadline_ms": 0.05}, "no try"),
        ({"scatterers.s": {"position_m": [0.25, 1.01], "loss_db": 6}}, "several rays"),
        (SECOND | {"mac": {"max_transmissions": 2, "chase_combining": True}}, "different routes"),
    ],
)
def test_what_the_floor_cannot_model_is_named(changes, cause):
    summary = fading_floor(changed(changes)).summary()
    assert summary["fading_floor"] is None
    (line,) = rests_on(summary)
    assert line.startswith("No fading floor is given, because ")
    assert cause in line


def test_recorded_traffic_has_no_floor(tmp_path):
    (file := tmp_path / "packets.csv").write_text("time_s,id\n0.1,a\n0.2,a\n")
    traffic = {"model": "trace", "file": str(file), "ids": {"a": 0}}
    assert "known size" in fading_floor(changed({"users.u.traffic": traffic})).absent_because


@pytest.mark.parametrize(
    ("required", "ending"),
    [(1e-7, "above the requirement."), (1e-5, "of those."), (1e-3, "power.")],
)
def test_the_floor_is_held_against_the_requirement(required, ending):
    floor = {"miss_ratio": 1e-6, "rician_3_db_less": 1e-4, "power_3_db_less": 3e-6}
    (line,) = rests_on({"fading_floor": floor, "requirement": {"miss_ratio": required}})
    assert line.startswith("Fading floor: 1e-6,")
    assert line.endswith(ending)


_FLOW = {
    "deadline_ms": [0.15, 0.3, 2],
    "bytes": [4, 200],
    "direction": ["uplink"],
    "access": ["grant"],
}
_GROUP = table(
    {
        "count": [1, 3],
        "mobility": [
            {"model": "static", "position_m": [0.5, 2]},
            {"model": "arc", "speed_mps": 5},
            {"model": "random_waypoint", "area_m": [[-2, 1], [2, 4]], "speed_mps": [1, 8]},
        ],
        "traffic": [
            table({"model": ["periodic"], "period_ms": [0.5, 1]}, **_FLOW),
            table({"model": ["poisson"], "rate_pps": [1000], "grant_period_ms": [0.25]}, **_FLOW),
        ],
    }
)
_MIXED = table(
    {
        "seed": list(range(999)),
        "users": table({"u": _GROUP}, v=_GROUP),
        "channel": table(
            {"fading": ["path"] * 5 + ["element"], "rician_irs_user_db": [0, 3, 10]},
            rician_ap_irs_db=[np.inf, 10],
            doppler_hz=[200, 3000],
            direct=[False, True],
            wavefront=["spherical"],
        ),
        "irs": table({"columns": [32]}, switch_us=[5], phase_bits=[1, 2]),
        "radio": table(coding_gap_db=[2]),
        "control": table(latency_us=[30], jitter_us=[10], loss=[0, 0, 0, 0.1]),
        "feedback": table(latency_us=[20, 50], jitter_us=[20], rate_mbps=[20]),
        "mac": table(
            {"max_transmissions": [1, 2, 3, 4]},
            chase_combining=[True],
            pilot_share=[0.4],
            symbols_per_packet=[3],
            slot_symbols=[4],
            drop_late=[False],
        ),
    },
    surfaces=[{"a": {}}, {"a": {}, "b": {"position_m": [2, 0]}}],
    walls=[
        {"w": {"from_m": [1.5, 0.2], "to_m": [1.5, 3], "loss_db": 6}},
        {"w": {"from_m": [-3, 0], "to_m": [-3, 9], "reflection_loss_db": 6}},
    ],
    outages=[{}, {"o": {"start_s": 0.005, "end_s": 0.007, "loss_db": 10}}],
)


def mixed_scenario(seed):
    """Its power is set for a floor of a few percent, which a short run can measure."""
    base = {"training.scheme": "oracle", "duration_s": 0.014, "warmup_s": 0.002}
    scenario = changed(_MIXED(random.Random(seed)), base=base)
    for power_dbm in range(21, -70, -3):
        powers = {f"users.{name}.power_dbm": power_dbm for name in scenario.users}
        weaker = irsnet.load(scenario, powers | {"ap.power_dbm": power_dbm})
        if Advice(weaker).snr_db()[1] >= 15:
            continue
        if (expected := fading_floor(weaker).miss_ratio) is None or expected > 0.04:
            return weaker
    raise AssertionError("no power is weak enough")


def oracle_against_floor(seed, replications):
    """The floor, and the share of tried packets that fades and shadows took."""
    scenario = mixed_scenario(seed)
    if (expected := fading_floor(scenario).miss_ratio) is None:
        return None
    scenario = irsnet.load(scenario, {"replications": replications})
    summary = execute(scenario, Effort()).summary(users=False)
    packets, misses = summary["packets"], summary["misses"]
    faded = misses["weak_link"] + misses["blockage"]
    return expected, faded / (faded + packets["on_time"])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_the_oracle_misses_as_often_as_the_floor_says(seed):
    if (found := oracle_against_floor(seed, 200)) is not None:
        # Where a fade lasts a whole replication, 200 of them hold as few as 10 fades.
        assert 0.5 < found[0] / found[1] < 2
