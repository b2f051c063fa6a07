"""Several APs against closed forms: interference, handover over the backhaul, and independence."""

import contextlib
import copy
import os
import random
import re

import numpy as np
import pytest
from nr.enumeration import Enumeration
from nr.test_frames import on_any_frame
from protocol.books import assert_books_are_kept
from protocol.drawing import any_scenario, slow_after, with_aps, with_contention
from radio import calibration
from support import named, still, traced

import irsnet
from irsnet.experiment.coverage import coverage
from irsnet.radio.theory.blocks import required_snr
from irsnet.scenario.advice.checks import Advice
from irsnet.scenario.build import nr_manager
from irsnet.scenario.build.site import build_site
from irsnet.scenario.loading import files

pytestmark = pytest.mark.filterwarnings("ignore::irsnet.InputWarning")
SEEDS = slow_after(3, range(int(os.environ.get("IRSNET_SEEDS", "25"))))
WAVELENGTH_M, NOISE_DBM = 299_792_458 / 30e9, -85
A, B, U, V = [0, 0], [20, 0], [3, 4], [14, -8]
BUSY = {"model": "saturated"}
EACH_MS = {"model": "periodic", "period_ms": 1, "offset_ms": 0.5}
UP = {"direction": "uplink"}
LINKS = {
    "duration_s": 0.005,
    "radio.noise_dbm": NOISE_DBM,
    "ap": {"antennas": 1, "isotropic": True, "power_dbm": 20},
    "aps": {"a": {"position_m": A}, "b": {"position_m": B, "power_dbm": 26, "gain_db": 1}},
    "irs.enabled": False,
    "channel.budget": "physical",
    "training.scheme": "oracle",
    "users.u": {"mobility": {"position_m": U}, "power_dbm": 10, "gain_db": 2},
    "users.v": {"mobility": {"model": "static", "position_m": V}, "power_dbm": 15},
}


def two_links(u_traffic, v_traffic, changes=None):
    traffic = {"users.u.traffic": u_traffic, "users.v.traffic": v_traffic}
    return irsnet.load(still(LINKS | traffic), changes or {})


def friis(power_dbm, one_m, other_m):
    """Over the noise. The power includes the gains of both antennas."""
    loss = (WAVELENGTH_M / (4 * np.pi * np.linalg.norm(np.subtract(one_m, other_m)))) ** 2
    return 10 ** ((power_dbm - NOISE_DBM) / 10) * loss


def of_user(result, column, user="u/0"):
    rows = [r for r in result.packets.to_pylist() if r["user"] == user and r["snr_db"] is not None]
    return np.array([row[column] for row in rows])


def decibels(ratio):
    return 10 * np.log10(ratio)


@pytest.mark.parametrize(
    ("ours", "theirs", "signal", "interference"),
    [
        ({}, {}, friis(22, A, U), friis(29, B, U)),
        (UP, UP, friis(12, U, A), friis(15, V, A)),
        ({}, UP, friis(22, A, U), friis(17, V, U)),
        (UP, {}, friis(12, U, A), friis(27, B, A)),
    ],
)
@pytest.mark.parametrize("subbands", [1, 4])
def test_the_sinr_of_two_links_is_that_of_friis(ours, theirs, signal, interference, subbands):
    scenario = two_links(EACH_MS | ours, BUSY | theirs, {"radio.subbands": subbands})
    result = irsnet.run(scenario)
    assert of_user(result, "snr_db") == pytest.approx([decibels(signal)] * 5, abs=1e-6)
    expected_db = decibels(signal / (1 + interference))
    assert of_user(result, "sinr_db") == pytest.approx([expected_db] * 5, abs=1e-6)
    apart = irsnet.run(irsnet.load(scenario, {"aps.b.band": 1}))
    assert of_user(apart, "sinr_db") == pytest.approx([decibels(signal)] * 5, abs=1e-6)


@pytest.mark.parametrize(("late_us", "share"), [(0, 1), (7, 0.3), (-4, 0.6), (10, 0), (-10, 0)])
def test_a_partial_overlap_adds_its_share_of_the_power(late_us, share):
    result = irsnet.run(two_links(EACH_MS, EACH_MS | {"offset_ms": 0.5 + late_us / 1e3}))
    expected_db = decibels(friis(22, A, U) / (1 + share * friis(29, B, U)))
    assert of_user(result, "sinr_db") == pytest.approx([expected_db] * 5, abs=1e-6)


@pytest.mark.slow
def test_a_rayleigh_link_under_a_rayleigh_interferer_fails_as_theory_says():
    """P = 1 - exp(-θ/S) / (1 + θ·I/S). Blocks are so long that θ is a sharp threshold."""
    often = EACH_MS | {"period_ms": 0.1, "offset_ms": 0, "bytes": 100_000}
    changes = {
        "duration_s": 1,
        "radio.bandwidth_mhz": 50_000,
        "channel": {"fading": "path", "rician_irs_user_db": -np.inf, "doppler_hz": 20_000},
        "training.scheme": "pinned_routes",
    }

    @irsnet.manager("pinned_routes")
    def pinned_routes(ap):
        for user, route in zip(ap.users, ap.routes.values(), strict=True):
            ap.steer(user, route.beam(0))
        yield ap.env.event()

    user = irsnet.run(two_links(often, often, changes)).summary["users"]["u/0"]
    threshold, signal = required_snr(0.5, 500_000, 800_000), friis(22, A, U)
    alone = np.exp(-threshold / signal)
    outage = 1 - alone / (1 + threshold * friis(29, B, U) / signal)
    # 10,000 nearly independent packets give a standard error of 0.005, and of 0.001 for the last.
    assert user["deadline_miss_ratio"] == pytest.approx(outage, abs=0.015)
    assert user["misses"]["interference"] / 1e4 == pytest.approx(outage - 1 + alone, abs=0.015)
    assert user["misses"]["weak_link"] / 1e4 == pytest.approx(1 - alone, abs=0.003)


def test_a_failed_try_names_its_interferer():
    large = EACH_MS | {"bytes": 400}
    _, events = traced(two_links(large, BUSY | {"bytes": 1}))
    failed = named(events, "packet.failed")[0]
    assert (failed["interferer"], failed["interferer_use"]) == ("b", "data")
    assert failed["sinr_db"] == pytest.approx(decibels(friis(22, A, U) / (1 + friis(29, B, U))))
    assert named(events, "packet.lost")[0]["cause"] == "interference"


@pytest.mark.slow
def test_pilots_hear_a_neighbour_as_more_noise():
    powers = []

    @irsnet.manager("listening")
    def listening(ap):
        ap.steer("v/0", ap.routes["b"].beam(0))
        reports = yield ap.probe(["u/0"], [ap.routes["a"].codeword([0])] * 4000)
        powers.extend(reports["u/0"].powers)

    changes = {"duration_s": 0.041, "training.scheme": "listening"}
    irsnet.run(two_links(EACH_MS, BUSY, changes))
    # Each is exponential, so the mean of 4,000 has a standard error of 1.6%.
    assert np.mean(powers) == pytest.approx(1 + friis(29, B, U), rel=0.05)


@pytest.mark.slow
def test_link_adaptation_sizes_for_the_sinr():
    changes = {"duration_s": 0.1, "mac": {"target_bler": 1e-3, "symbols_per_packet": None}}
    scenario = two_links(EACH_MS | {"bytes": 1000}, BUSY, changes | {"retraining.period_ms": 3})
    result, lone = irsnet.run(scenario), irsnet.run(irsnet.load(scenario, {"aps.b.band": 1}))
    sinr = friis(22, A, U) / (1 + friis(29, B, U))
    symbols = next(n for n in range(1, 99) if required_snr(1e-3, 1000 * n, 8000) <= sinr / 10**0.3)
    assert set(of_user(result, "air_ns")[30:]) == {10_000 * symbols}
    assert of_user(lone, "air_ns").max() < 10_000 * symbols


SHADOWED = {
    "duration_s": 0.02,
    "ap.antennas": 16,
    "aps.b.band": 1,
    "aps.b.power_dbm": 20,
    "users.v.count": 0,
    "training.scheme": "single_beam",
    "feedback.latency_us": 50,
    "backhaul.latency_us": 170,
    "mac.max_transmissions": 2,
    "routing.retry": "other",
    "outages.door": {"start_s": 0.01, "end_s": 1, "link": "ap_user", "ap": "a", "loss_db": 90},
}


@pytest.mark.parametrize(
    ("traffic", "changes", "expected_us"),
    [
        # A try, the wait for its answer, the news to the manager, its order, and another try.
        ({}, {}, 10 + 50 + 170 + 170 + 10),
        ({}, {"routing.retry": "same"}, 1000 + 10),  # the next packet
        (UP, {}, 10 + 170 + 170 + 50 + 10),  # the AP needs no answer, but must send a grant
        ({}, {"backhaul.latency_us": 0}, 10 + 50 + 10),
        (
            {},
            {
                "irs": {"enabled": True, "position_m": [3, 8], "facing_deg": 290, "rows": 64},
                "irs.ap": "b",
                "irs.switch_us": 7,
                "control.latency_us": 20,
            },
            10 + 50 + 170 + 170 + 20 + 7 + 10,
        ),
    ],
)
def test_a_handover_between_aps_takes_the_sum_of_its_messages(traffic, changes, expected_us):
    result, events = traced(two_links(EACH_MS | traffic, BUSY, SHADOWED | changes))
    summary = result.summary
    assert summary["handovers"] == summary["interruptions"]["count"] == 1
    assert summary["interruptions"]["max_ms"] == pytest.approx(expected_us / 1e3)
    assert summary["packets"]["lost"] == (changes.get("routing.retry") == "same")
    assert named(events, "route.changed")[0]["previous"] == "a"


def test_a_retry_takes_a_spare_on_another_ap_without_a_handover():
    briefly = {"routing.on_failure": False, "duration_s": 0.014}  # and so the route is not lost
    result = irsnet.run(two_links(EACH_MS, BUSY, SHADOWED | briefly))
    assert result.summary["handovers"] == result.summary["packets"]["lost"] == 0
    assert set(of_user(result, "latency_ns")[10:13]) == {410_000}
    assert set(of_user(result, "route")[10:13]) == {"b"}


def test_configured_grants_follow_a_handover():
    granted = EACH_MS | UP | {"access": "grant", "deadline_ms": 0.5}
    changes = SHADOWED | {"training.scheme": "oracle", "warmup_s": 0.001}
    result = irsnet.run(two_links(granted, BUSY, changes))
    # Only the grant that was booked as the shadow fell is still the first AP's.
    assert result.summary["packets"]["lost"] == 1
    assert list(of_user(result, "route")) == ["a"] * 10 + ["b"] * 9


def test_a_lost_acknowledgement_delivers_nothing_twice():
    lossy = {"feedback.loss": 0.3, "backhaul.loss": 0.2, "outages.door.start_s": 0.9}
    changes = SHADOWED | lossy | {"duration_s": 0.1, "mac.max_transmissions": 4}
    result, events = traced(two_links(EACH_MS, BUSY, changes))
    delivered = [event["packet"] for event in named(events, "packet.delivered")]
    assert len(named(events, "packet.sent")) > 120
    assert len(set(delivered)) == len(delivered) == result.summary["packets"]["on_time"] == 100


@pytest.mark.parametrize("seed", SEEDS)
def test_any_site_keeps_its_books(seed):
    rng = random.Random(f"site {seed}")
    data = with_aps(any_scenario(rng), rng)
    if seed % 4 == 1:
        data["training"]["scheme"] = "auto"
    if seed % 5 == 2:
        data["radio"] = data.get("radio", {}) | {"subbands": 4}
    assert_books_are_kept(still(with_contention(data, rng) if seed % 3 == 0 else data))


@pytest.mark.parametrize("seed", SEEDS)
def test_any_site_keeps_to_any_frame(seed):
    scenario, nr = on_any_frame(seed)
    for draw in range(100):  # until the frame can carry it
        rng = random.Random(f"site on a frame {seed} {draw}")
        data = with_aps(scenario.model_dump(exclude_unset=True), rng)
        with contextlib.suppress(irsnet.InputError):
            scenario = files.from_data(
                with_contention(data, rng) if seed % 3 == 0 else data, "site", "."
            )
            break
    assert scenario.aps
    frame = Enumeration(nr, 32)
    for event in named(assert_books_are_kept(scenario), "packet.sent"):
        use, start_ns = "D" if event["node"] == "ap" else "U", event["t_ns"]
        assert frame.holds(use, start_ns, start_ns + event["duration_ns"])


@pytest.mark.slow
def test_in_3gpps_hall_a_packet_hears_all_other_sites():
    """Each of 18 sites serves a busy user, so the SINR is that of the calibration."""
    places_m = [[x + 0.1, y, z - 0.1] for x, y, z in calibration.sites_m("inf_sl")]
    places_m.append([33, 24, 1.5])
    users = {
        f"u{n}": {
            "mobility": {"model": "static", "position_m": place_m},
            "traffic": BUSY if n < 18 else EACH_MS,
        }
        for n, place_m in enumerate(places_m)
    }
    scenario = calibration.hall("inf_sl", {"users": users, "duration_s": 0.002, "warmup_s": 0})
    result = irsnet.run(scenario)
    [snrs] = coverage(scenario, places_m[-1:]).snrs.T
    snr_db, sinr_db = (of_user(result, key, "u18/0")[0] for key in ("snr_db", "sinr_db"))
    assert snr_db == pytest.approx(decibels(snrs.max()), abs=0.01)
    assert sinr_db == pytest.approx(decibels(snrs.max() / (1 + snrs.sum() - snrs.max())), abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("model", calibration.LAYOUTS)
def test_the_18_sites_give_what_sionnas_do(model):
    # Samples of 800 users scatter by up to 0.5 dB.
    expected = calibration.BY_SIONNA[model]
    assert calibration.figures(model, 8, 100) == pytest.approx(expected, abs=1.5)


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_an_ap_that_is_far_away_or_on_another_band_changes_nothing(seed):
    """The oracle spends no air on looking for it. On the other band it is as busy as can be."""
    rng = random.Random(f"apart {seed}")
    data = any_scenario(rng)
    data["training"]["scheme"] = "oracle"
    data["feedback"].pop("rate_mbps", None)  # all APs share the low band
    other = {"position_m": [0, 9e7], "power_dbm": -200}
    beside = copy.deepcopy(data) | {"aps": {"home": {}, "other": other}}
    if seed % 2:
        other |= {"position_m": [0, 9e5], "power_dbm": 30, "band": 1, "isotropic": True}
        there = {"model": "static", "position_m": [1, 9e5]}
        beside["users"]["z"] = {"mobility": there, "traffic": BUSY}
        beside["walls"] = {"w": {"from_m": [-9, 8e5], "to_m": [9, 8e5], "loss_db": 1000}}

    def packets(data):
        table = irsnet.run(still(data)).packets.drop_columns(["id", "route"])
        return [row for row in table.to_pylist() if row["user"] != "z/0"]

    alone, among = packets(data), packets(beside)
    assert len(alone) == len(among)
    for ours, theirs in zip(alone, among, strict=True):
        assert theirs == pytest.approx(ours, abs=1e-3)  # the SNRs are in single precision


def test_an_ap_on_another_band_costs_a_trained_site_only_its_own_air():
    room = {"duration_s": 0.1, "warmup_s": 0.01, "retraining.period_ms": 10, "channel.direct": True}
    alone = irsnet.run(still(room))
    other = {"position_m": [50, 50], "band": 1, "power_dbm": -10}
    among = irsnet.run(still(room | {"aps": {"home": {}, "other": other}}))
    for column in ("latency_ns", "sinr_db"):
        assert among.packets[column].equals(alone.packets[column])
    assert among.summary["aps"]["home"]["airtime"] == pytest.approx(alone.summary["airtime"])
    assert among.summary["aps"]["other"]["airtime"]["training"] > 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"irs.ap": "bb"}, "irs.ap: there is no AP 'bb'. Did you mean 'b'?"),
        ({"surfaces.s.ap": "c"}, "surfaces.s.ap: there is no AP 'c'"),
        ({"outages.o": {"start_s": 0, "end_s": 1, "ap": "c"}}, "outages.o.ap: there is no AP"),
        ({"surfaces.a.columns": 8}, "aps.a: a surface has that name too"),
        ({"aps.direct.band": 2}, "'direct' cannot name an AP"),
        ({f"aps.x{n}.band": n for n in range(31)}, "33 is over the limit of 32 APs"),
        ({"aps.b.position_m": A}, "aps.b.position_m: it is where the AP 'a' is"),
        ({"aps.b.band": -1}, "aps.b.band"),
        ({"irs": {"enabled": True, "position_m": [1, 5]}}, "irs.ap gives it to another AP"),
    ],
)
def test_bad_aps_are_refused(changes, message):
    with pytest.raises(irsnet.InputError, match=re.escape(message)):
        two_links(BUSY, BUSY, changes)


def test_an_ap_that_serves_nobody_hides_no_overload():
    flood = {"model": "poisson", "rate_pps": 75_000}
    scenario = two_links(flood, flood, {"aps.b.position_m": [5000, 0]})
    assert Advice(scenario).load == pytest.approx(1.5)  # each packet takes a symbol of 10 µs


def test_an_ap_on_another_band_takes_none_of_the_ssb_blocks():
    def blocks(band):
        changes = {"nr.numerology": 3, "training.scheme": "nr", "aps.b.band": band}
        scenario = two_links(EACH_MS, EACH_MS, changes | {"ap.antennas": 64})
        (settings,) = nr_manager.build(scenario, build_site(scenario)).args
        return [len(route.wide.cells) for route in settings.routes]

    assert (blocks(0), blocks(1)) == ([28, 28], [56, 56])
