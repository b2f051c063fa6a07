"""Flawed elements and jittering receivers against their closed forms, and who may know of them."""

from dataclasses import replace

import numpy as np
import pytest
from radio.bench import links
from scipy import stats
from support import named, still, traced

import irsnet
from irsnet.common.streams import Streams
from irsnet.experiment.coverage import coverage
from irsnet.radio.arrays.codebook import Beam
from irsnet.radio.arrays.hardware import Hardware
from irsnet.radio.channel.flaws import Flaws
from irsnet.radio.channel.scene import Scene
from irsnet.radio.channel.snapshot import Snapshot
from irsnet.report.saved.true_channel import Truth
from irsnet.scenario.advice.fading_floor import fading_floor
from irsnet.scenario.advice.once_drawn import once_drawn
from irsnet.scenario.build.site import build_site

pytestmark = pytest.mark.filterwarnings("ignore::irsnet.InputWarning")

USER_M = np.array([[0.5], [2.0], [0.0]])
ALL = {"phase_error_deg": 25, "gain_error_db": 2, "failed_share": 0.1}
COLUMNS = 160


def powers(irs, draws):
    """Under each of the orthogonal beams, the user's own first, as shares of the ideal power."""
    site = build_site(still({"irs": irs}))
    (route,) = site.routes
    own = route.directions(USER_M[:, 0])["horizontal"]
    beams = [Beam(own + 2 * n / COLUMNS) for n in range(COLUMNS)]
    scenes = (Scene(replace(site, streams=Streams(1, n))) for n in range(draws))
    amplitudes = [Snapshot(scene, USER_M.repeat(COLUMNS, 1)).each(beams) for scene in scenes]
    return np.abs(amplitudes) ** 2 / route.mean_snr(USER_M[:, 0])


@pytest.mark.parametrize(
    ("irs", "kept"),
    [
        ({"phase_error_deg": 40}, np.exp(-(np.radians(40) ** 2))),  # Ruze's law
        ({"gain_error_db": 3}, np.exp(-((3 / 8.686) ** 2))),
        ({"failed_share": 0.25}, 0.75**2),
        (ALL, 0.9**2 * np.exp(-(np.radians(25) ** 2) - (2 / 8.686) ** 2)),
    ],
)
def test_what_the_main_lobe_loses_fills_the_nulls(irs, kept):
    found = powers(irs, 100)
    floor, (main, nulls) = (1 - kept) / COLUMNS, (found[:, 0], found[:, 1:].mean(axis=1))
    assert main.mean() == pytest.approx(kept + floor, abs=4 * stats.sem(main))
    assert nulls.mean() == pytest.approx(floor, abs=4 * stats.sem(nulls))
    assert build_site(still({"irs": irs})).flaws["irs"].kept_share == pytest.approx(kept, rel=1e-4)


def test_the_errors_have_the_deviations_and_the_share_that_were_asked_for():
    errors, stuck = Flaws(0.3, 2, 0.1).draw(np.random.default_rng(1), Hardware(), 40_000)
    working = errors[errors != 0]
    assert np.count_nonzero(stuck) == 4000 == np.count_nonzero(errors == 0)
    # Four standard errors of a deviation are 1.5%.
    assert np.angle(working).std() == pytest.approx(0.3, rel=0.015)
    assert (20 * np.log10(abs(working))).std() == pytest.approx(2, rel=0.015)
    assert stats.kstest(np.angle(stuck[stuck != 0]), "uniform", (-np.pi, 2 * np.pi)).pvalue > 1e-3


def test_a_share_of_less_than_one_element_fails_that_often():
    rng, flaws = np.random.default_rng(1), Flaws(failed_share=0.03)
    failed = [np.count_nonzero(flaws.draw(rng, Hardware(), 10)[1]) for _ in range(1000)]
    assert np.mean(failed) == pytest.approx(0.3, abs=4 * stats.sem(failed))


def test_stuck_elements_keep_a_state_that_they_have_whatever_they_are_told():
    (link,) = links({"irs.failed_share": 1})
    assert link.snr(Beam(0.1), 0) == link.snr(Beam(-0.6), 0.5) == link.best_snr(0.2) > 0
    _, stuck = Flaws(failed_share=1).draw(np.random.default_rng(1), Hardware(1), 50)
    assert set(stuck.round(9)) == {1, -1}


def test_each_surface_and_replication_has_flaws_of_its_own():
    def snr_db(surfaces, replication=0):
        truth = Truth(still({"irs": ALL, "surfaces": surfaces, "ap.facing_deg": -90}), replication)
        return truth.best("u/0", 0, "a")[1]

    a, b = {"position_m": [0, 0]}, {"position_m": [1, 0]}
    assert snr_db({"a": a, "b": b}) == snr_db({"b": b | {"failed_share": 0.5}, "a": a})
    assert snr_db({"a": a, "b": b}) != snr_db({"a": a, "b": b}, replication=1)
    flawless = dict.fromkeys(ALL, 0)
    assert snr_db({"a": a | flawless, "b": b}) == snr_db({"a": a | flawless, "b": b}, replication=1)


def test_no_node_can_know_the_flaws():
    """Nodes and managers are given routes, and those are the same with and without."""
    (flawed,), (flawless,) = links({"irs": ALL}), links()
    assert flawed.best_snr(0) < 0.8 * flawless.best_snr(0)
    assert flawed.site.routes == flawless.site.routes
    assert flawed.site.routes[0].peak_gain(Beam(0.1)) == pytest.approx(1)


def test_coverage_and_the_first_replication_have_the_same_hardware():
    scenario = still({"irs": ALL, "seed": 7, "duration_s": 0.05, "training.scheme": "oracle"})
    mapped_db = 10 * np.log10(coverage(scenario, [(0.5, 2, 0)]).snrs.item())
    sent = named(traced(scenario)[1], "packet.delivered")
    assert sent[0]["snr_db"] == pytest.approx(mapped_db, abs=0.01)  # a trace is rounded
    assert Truth(scenario, 0).best("u/0", 0, None)[1] == pytest.approx(mapped_db)


def test_a_packet_that_flaws_cost_on_the_right_beam_has_a_weak_link():
    weak = {"ap.power_dbm": -5, "training.scheme": "oracle", "duration_s": 0.1}
    assert irsnet.run(still(weak)).summary["deadline_miss_ratio"] == 0
    misses = irsnet.run(still(weak | {"irs.failed_share": 0.9})).summary["misses"]
    assert misses["weak_link"] == sum(misses.values()) > 0


def test_accuracy_averages_over_many_surfaces():
    scenario = still({"irs": {"columns": 16, "phase_error_deg": 60}, "training.scheme": "oracle"})
    (point,) = irsnet.accuracy(irsnet.load(scenario, {"training.subarrays": 1}), -40, trials=1500)
    kept = np.exp(-(np.radians(60) ** 2))
    # At so low an SNR the rate goes as the power, which differs by 35% between the 30 surfaces.
    power = point["rate_bps_hz"] * np.log(2) / 1e-4
    assert power == pytest.approx(kept + (1 - kept) / 16, rel=3 * 0.35 / 30**0.5)


FADING = {
    "ap.power_dbm": 5,
    "training.scheme": "oracle",
    "channel": {"fading": "path", "rician_ap_irs_db": np.inf, "doppler_hz": 500},
    "users.u.traffic.deadline_ms": 0.2,
}


def test_the_floor_is_that_of_a_main_lobe_so_much_weaker():
    flawed = fading_floor(still(FADING | {"irs.failed_share": 0.1})).miss_ratio
    weaker = fading_floor(still(FADING | {"ap.power_dbm": 5 + 20 * np.log10(0.9)})).miss_ratio
    # The lobe differs by 0.17 dB between draws, and so by 0.03 dB in the mean of 32.
    assert flawed == pytest.approx(weaker, rel=0.05)
    assert flawed > 1.2 * fading_floor(still(FADING)).miss_ratio


def test_flaws_that_can_make_a_bad_surface_hold_back_the_floor_and_the_verdict():
    def drawn(changes):
        return {one.what for one in once_drawn(still(FADING | changes))}

    few = {"irs": {"columns": 16, "phase_error_deg": 40}}
    assert "flaws" in fading_floor(still(FADING | few)).absent_because
    assert drawn(few) - drawn({}) == {"a surface's flaws"}
    assert drawn({"irs.phase_error_deg": 10}) == drawn({})
    swept = {"training.scheme": "single_beam", "ap.power_dbm": 40}
    for key in "irs.phase_error_deg", "training.gain_jitter_db":
        assert drawn(swept | {key: 1}) - drawn(swept) == {"a still user's beam"}


def test_jitter_scales_each_measured_power_and_changes_no_other_draw():
    def measured_db(jitter_db):
        changes = {"duration_s": 0.05, "retraining.period_ms": 5, "ap.power_dbm": 0}
        changes |= {"training": {"scheme": "single_beam", "gain_jitter_db": jitter_db}}
        symbols = named(traced(still(changes), "symbol")[1], "sweep.symbol")
        return np.array([symbol["power_db"]["u/0"] for symbol in symbols])

    steady_db = measured_db(0)
    jitter_db = measured_db(2) - steady_db
    assert len(jitter_db) >= 1600
    assert stats.kstest(jitter_db, "norm", (0, 2)).pvalue > 1e-3
    assert abs(np.corrcoef(jitter_db[1:], jitter_db[:-1])[0, 1]) < 4 / 1600**0.5
    assert measured_db(4) - steady_db == pytest.approx(2 * jitter_db, abs=0.03)  # it is rounded


def test_in_accuracy_jitter_swaps_two_beams_as_often_as_theory_says():
    """Of two beams, the wrong one wins if the difference of two jitters outweighs its loss."""
    changes = {"irs": {"columns": 2, "spacing_wavelengths": 0.5}}
    changes |= {"training": {"scheme": "single_beam", "gain_jitter_db": 3}}
    off_rad = np.pi / 2 * (0.5 / np.hypot(0.5, 2) + np.array([-0.5, 0.5]))
    lead_db = np.ptp(20 * np.log10(np.cos(off_rad)))
    right = stats.norm.cdf(lead_db / (3 * 2**0.5))
    (point,) = irsnet.accuracy(still(changes), 60, trials=4000)
    assert point["success_ratio"] == pytest.approx(
        right, abs=4 * (right * (1 - right) / 4e3) ** 0.5
    )
