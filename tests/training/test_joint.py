"""Joint sweeps and tracking probes, against a sum over elements written from the geometry."""

from dataclasses import replace

import numpy as np
import pytest

import irsnet
from irsnet.radio.arrays.codebook import Beam, Pattern
from irsnet.radio.arrays.steering import wrap
from irsnet.scenario.build.site import build_site
from irsnet.training.decoding.estimates import above_noise
from irsnet.training.decoding.real_codebooks import RouteAxis
from irsnet.training.schemes.compressive import Compressive
from irsnet.training.schemes.joint import JointCompressive, JointSingleBeam, grid_directions
from irsnet.training.schemes.single_beam import SingleBeam
from irsnet.training.tracking.prediction import Course
from irsnet.training.tracking.probes import Probes, layout_beams

BOTH = "horizontal", "vertical"
TIMES = np.arange(64.0)


def panel(changes=None):
    return build_site(irsnet.load("panel", {"tracking": "off"} | (changes or {}))).routes[0]


def amplitudes(route, beams, position_m):
    """1 for ideal elements in phase. The panel faces +y, and the AP's wave is plane."""
    step_m = route.panel.spacing_wavelengths * route.wavelength_m
    up, across = np.indices((route.rows, route.columns)).reshape(2, -1)
    offsets_m = step_m * np.stack([across - across.mean(), 0 * up, up - up.mean()], axis=1)
    user_m, ap_m = (
        np.subtract(m, route.panel.position_m) for m in (position_m, route.ap.position_m)
    )
    lengths_m = -offsets_m @ ap_m / np.linalg.norm(ap_m)
    if route.spherical:
        lengths_m += np.linalg.norm(user_m - offsets_m, axis=1) - np.linalg.norm(user_m)
    else:
        lengths_m -= offsets_m @ user_m / np.linalg.norm(user_m)
    true = route.beam_at(position_m)
    asked = route.asked(beams, (true.horizontal, true.vertical, true.focus_per_m))
    real = route.hardware.reflect(asked).reshape(len(asked), -1)
    return real @ np.exp(-2j * np.pi * lengths_m / route.wavelength_m) / len(lengths_m)


def noisy(signal, rng):
    return np.abs(signal + rng.standard_normal((*signal.shape, 2)) @ [1, 1j] / np.sqrt(2)) ** 2


def loss_db(route, beam, position_m):
    own, best = np.abs(amplitudes(route, [beam, route.beam_at(position_m)], position_m))
    return 20 * np.log10(best / own)


def snr_error_db(route, finding, position_m, level):
    true = abs(level * amplitudes(route, [finding.beam], position_m)[0]) ** 2
    return abs(10 * np.log10(finding.snr / true))


def robots(rng, count):
    return [tuple(row) for row in rng.uniform((-4, 2.5, 0.3), (4, 8, 1.5), (count, 3)).tolist()]


def sweep_powers(route, sweep, position_m, level, rng, stray=0, axis="panel"):
    signal = amplitudes(route, Pattern(axis, sweep.codebook, Beam()), position_m)
    return noisy(level * signal + stray, rng)[None]


def any_panel(rng):
    return panel(
        {
            "irs.columns": int(rng.integers(8, 41)),
            "irs.rows": int(rng.integers(5, 25)),
            "irs.spacing_wavelengths": float(rng.choice([0.25, 0.4, 0.5])),
            "irs.phase_bits": [1, 1, 2, "off"][rng.integers(4)],
            "irs.amplitude_min": float(rng.choice([1, 0.3])),
            "channel.wavefront": str(rng.choice(["planar", "spherical"])),
            "ap.position_m": rng.uniform((-8, 5, 1), (8, 12, 6)).tolist(),
        }
    )


@pytest.mark.parametrize("seed", range(10))
def test_a_joint_sweep_finds_a_good_beam_and_its_snr_on_any_panel(seed):
    rng = np.random.default_rng(seed)
    route = any_panel(rng)
    sweep = JointCompressive(route, TIMES, rng, 1, False) if seed % 3 else JointSingleBeam(route, 1)
    for position_m in robots(rng, 4):
        (found,) = sweep.find(sweep_powers(route, sweep, position_m, 1000, rng), Beam())
        assert found.heard
        # Rounding makes the gain of few elements ripple by a few tenths of a dB with the aim.
        assert loss_db(route, found.beam, position_m) < 0.5
        assert snr_error_db(route, found, position_m, 1000) < 0.3


def test_the_range_tells_a_user_from_its_mirror_image():
    rng, route = np.random.default_rng(1), panel()
    sweep = JointCompressive(route, TIMES, rng, 1, False)
    for position_m in [*robots(rng, 10), (0.3, 1.1, 2.8)]:
        (found,) = sweep.find(sweep_powers(route, sweep, position_m, 3000, rng), Beam())
        true = route.beam_at(position_m)
        errors = [getattr(found.beam, name) - getattr(true, name) for name in BOTH]
        assert np.abs(wrap(errors)).max() * 16 < 0.02  # beams; the noise gives about 0.001
        assert found.beam.focus_per_m == pytest.approx(true.focus_per_m, abs=0.02)


@pytest.mark.parametrize("ap_m", [[-6, 12, 4], [0, 12, 3]])
def test_plane_waves_give_whichever_of_a_user_and_its_mirror_is_nearer_the_normal(ap_m):
    rng = np.random.default_rng(1)
    route = panel({"channel.wavefront": "planar", "ap.position_m": ap_m})
    sweep = JointCompressive(route, TIMES, rng, 1, False)
    normal = np.array([route.axes[name].broadside for name in BOTH])
    for position_m in robots(rng, 20):
        (found,) = sweep.find(sweep_powers(route, sweep, position_m, 3000, rng), Beam())
        true = np.array([getattr(route.beam_at(position_m), name) for name in BOTH])
        pair = sorted([true, -true], key=lambda own: wrap(own[1] - normal[1]))
        wanted = min(pair, key=lambda own: np.linalg.norm(wrap(own - normal)).round(9))
        errors = wrap([getattr(found.beam, name) for name in BOTH] - wanted)
        assert np.abs(errors).max() * 16 < 0.02  # beams, as above


@pytest.mark.parametrize("stray_db", [-30, 0, 10, 20])
def test_it_copes_with_another_route_that_is_louder_than_the_probes(stray_db):
    rng, route = np.random.default_rng(2), panel()
    sweep = JointCompressive(route, TIMES, rng, 1, True)
    for position_m in robots(rng, 5):
        # A probe has 1/32 of the amplitude, and the other route turns by 2 rad meanwhile.
        stray = 500 / 32 * 10 ** (stray_db / 20) * np.exp(1j * (rng.uniform(0, 7) + TIMES / 32))
        (found,) = sweep.find(sweep_powers(route, sweep, position_m, 500, rng, stray), Beam())
        assert found.heard
        assert loss_db(route, found.beam, position_m) < 0.3
        assert snr_error_db(route, found, position_m, 500) < 0.5


@pytest.mark.slow
@pytest.mark.parametrize("burst", [2, 8, 20, 64])
def test_a_burst_that_another_surface_lifts_is_no_peak(burst):
    rng, route = np.random.default_rng(5), panel()
    sweep = JointSingleBeam(route, 1, True)
    stray = np.where(np.arange(sweep.codebook.symbols) // burst == 7, 30.0, 1.0)
    findings = sweep.find_amid_routes(noisy(np.tile(stray, (8, 1)), rng), Beam(), burst)
    assert not any(found.heard for found in findings)
    for position_m in robots(rng, 10):
        powers = sweep_powers(route, sweep, position_m, 3000, rng, stray)
        (found,) = sweep.find_amid_routes(powers, Beam(), burst)
        assert found.heard


def test_a_deaf_user_says_that_it_heard_nothing():
    rng, route = np.random.default_rng(3), panel()
    line = RouteAxis.of(route, "ap")
    wide_band = [JointCompressive(route, TIMES, rng, 1, stray) for stray in (False, True)]
    for sweep in [*wide_band, JointSingleBeam(route, 1, True), Compressive(line, 32, rng, 1)]:
        for stray in (0, 30):
            powers = noisy(np.full((8, sweep.codebook.symbols), stray), rng)
            assert not any(found.heard for found in sweep.find(powers, Beam()))
    assert not any(f.heard for f in SingleBeam(line).find(rng.exponential(size=(99, 64)), Beam()))


@pytest.mark.parametrize("symbols", [2, 32, 500])
def test_noise_alone_is_seldom_taken_for_a_signal(symbols):
    noise = np.random.default_rng(4).exponential(size=(2_000_000 // symbols, symbols))
    # Two tests, each passed with a chance of at most e^-9, and room for three by bad luck.
    assert above_noise(noise).sum() <= 2 * np.exp(-9) * len(noise) + 3
    assert above_noise(noise + np.eye(symbols)[0] * 16).all()


def test_a_grid_of_beams_leaves_out_those_that_no_user_can_be_in():
    # A disc of radius 2 × spacing in a square of side 2, and the beams that its rim cuts.
    for spacing, radius_beams in ((0.5, 16), (0.25, 8)):
        count = len(grid_directions(panel({"irs.spacing_wavelengths": spacing})))
        assert np.pi * radius_beams**2 < count < np.pi * (radius_beams + 0.75) ** 2


@pytest.mark.parametrize("height_m", [3, 2.95, 2.85, 2.7, 1])
def test_the_columns_are_read_whatever_the_aligned_rows_do(height_m):
    """From rows that do not steer, by way of ones that half cancel the mirror lobe."""
    rng = np.random.default_rng(5)
    flat = {"ap.position_m": [0, 12, 3], "channel.wavefront": "planar", "irs.rows": 8}
    route = panel(flat | {"training.axes": ["horizontal"], "irs.spacing_wavelengths": 0.25})
    sweep = Compressive(RouteAxis.of(route, "horizontal"), 32, rng, 1)
    for x_m in rng.uniform(-4, 4, 12).tolist():
        position_m = x_m, 3.0, height_m
        powers = sweep_powers(route, sweep, position_m, 1e4, rng, axis="horizontal")
        (found,) = sweep.find(powers, Beam())
        assert loss_db(route, found.beam, position_m) < 0.7  # rounding ripples with the aim
        assert snr_error_db(route, found, position_m, 1e4) < 1  # only a few versions are kept


def test_probes_stand_in_a_line_or_in_triangles():
    assert layout_beams(1, 3, 0.5).ravel().tolist() == [-0.5, 0, 0.5]
    for count in (3, 4, 7, 64):
        layout = layout_beams(2, count, 0.6)
        apart = np.sort(np.linalg.norm(layout[:, None] - layout, axis=2))
        assert apart[:, 1:3] == pytest.approx(0.6)
        assert layout.mean(axis=0) == pytest.approx(0, abs=1e-12)


def tracked(route, probes, position_m, off_beams, rng, focus_per_m=None):
    true = route.beam_at(position_m)
    pairs = zip(probes.axes, off_beams, strict=True)
    centre = replace(
        true, **{n: getattr(true, n) + 2 * off / route.axes[n].elements for n, off in pairs}
    )
    if focus_per_m is not None:
        centre = replace(centre, focus_per_m=focus_per_m)
    round_ = probes.around(centre, focus=focus_per_m is not None)
    return round_, probes.read(
        round_, noisy(300 * amplitudes(route, round_.beams, position_m), rng)
    )


@pytest.mark.parametrize("seed", range(10))
def test_probes_find_a_user_who_has_moved_on_any_panel(seed):
    rng = np.random.default_rng(seed)
    route, axes = any_panel(rng), [BOTH, BOTH, BOTH[:1], BOTH[1:]][seed % 4]
    probes = Probes(route, axes, len(axes) + int(rng.integers(1, 6)), rng.uniform(0.4, 0.7))
    for position_m in robots(rng, 10):
        _, found = tracked(route, probes, position_m, rng.uniform(-0.4, 0.4, len(axes)), rng)
        assert found.heard
        assert loss_db(route, found.beam, position_m) < 0.6  # untracked, up to 4.8 dB
        assert snr_error_db(route, found, position_m, 300) < 0.5


def test_where_the_mirror_lobe_meets_the_main_one_more_probes_are_shown():
    rng, route = np.random.default_rng(6), panel()
    probes, losses_db, extra = Probes(route, BOTH, 3, 0.6), [], 0
    for near_m in rng.uniform(-0.3, 0.3, (60, 3)):
        position_m = tuple((np.array([3, 6, 2.5]) + near_m).tolist())  # where a mirror would shine
        round_, found = tracked(route, probes, position_m, rng.uniform(-0.3, 0.3, 2), rng)
        losses_db.append(loss_db(route, found.beam, position_m))
        extra += len(round_.beams) > 3
    assert extra > 30
    assert max(losses_db) < 1.5  # the gain ripples most here, as few elements differ


@pytest.mark.parametrize("bits", [1, "off"])
@pytest.mark.parametrize("believed_per_m", [0.1, 0.5, 0.9])
def test_two_more_probes_find_the_focus(bits, believed_per_m):
    rng, route = np.random.default_rng(7), panel({"irs.phase_bits": bits})
    probes = Probes(route, BOTH, 3, 0.6)
    _, found = tracked(route, probes, (-0.8, 1.6, 2.1), [0.2, -0.1], rng, believed_per_m)
    assert found.beam.focus_per_m == pytest.approx(0.5, abs=0.1)  # steps are 0.09 a metre


def test_a_user_out_of_reach_or_in_the_noise_is_not_heard():
    rng, route = np.random.default_rng(8), panel({"irs.phase_bits": "off"})
    probes = Probes(route, BOTH, 3, 0.6)
    assert not tracked(route, probes, (1, 5, 1), [0.72, 0], rng)[1].heard
    round_ = probes.around(route.beam_at((1, 5, 1)))
    assert sum(probes.read(round_, rng.exponential(size=3)).heard for _ in range(100)) < 10


def test_a_course_follows_the_line_through_its_reports_in_steps():
    rng, step = np.random.default_rng(9), 1 / 256
    times_ns = np.array([0, 9e6, 21e6, 30e6])
    reported = (
        np.array([0.93, -0.2]) + np.outer(times_ns, [4e-9, -1e-9]) + rng.normal(0, 1e-3, (4, 2))
    )
    course = Course(BOTH, [step, step], history=3, prediction=0.7)
    for t_ns, pair in zip(times_ns.tolist(), wrap(reported).tolist(), strict=True):
        course.add(int(t_ns), Beam(*pair, focus_per_m=0.2))
    rates = np.polyfit(times_ns[1:], reported[1:], 1)[0]
    for t_ns in (30e6 + 1e5 * np.arange(400) + rng.uniform(0, 1e6, 400)).astype(int).tolist():
        beam, line = course(t_ns), reported[-1] + 0.7 * rates * (t_ns - 30e6)
        assert [beam.horizontal, beam.vertical] == pytest.approx(np.round(line / step) * step)
        assert beam.focus_per_m == 0.2
        assert course(t_ns) is beam


@pytest.mark.parametrize("probes", [2, 3, 4])
def test_no_more_probes_than_fitted_numbers_convince_nobody(probes):
    route = panel({"irs.columns": 8, "irs.rows": 8})
    sweep = JointCompressive(route, TIMES[:probes], np.random.default_rng(1), 1.0, False)
    beams = Pattern("panel", sweep.codebook, Beam())
    powers = np.abs(1e3 * amplitudes(route, beams, (0.5, 3, 1))) ** 2
    assert above_noise(powers)
    (finding,) = sweep.find(powers[None], Beam())
    assert not finding.heard
