"""The channel between a file's steps, against the method of images at that very instant."""

import numpy as np
import pytest
from rays.samples import (
    AP_M,
    CARRIER_HZ,
    POWER,
    C,
    box_step,
    link_of,
    ns3_snr,
    random_step,
    walk_m,
    write,
    write_walk,
)

from irsnet.radio.arrays.codebook import Beam
from irsnet.radio.channel.link import Link

TIMES_S = np.random.default_rng(2).uniform(0, 1, 60)
ARRAY = {"ap.antennas": 8}


def amplitudes(link, times_s):
    return np.sqrt([link.snr(Beam(0.2), t_s) for t_s in times_s])


def true_amplitudes(times_s, kept=lambda t_s: slice(None)):
    return np.sqrt([ns3_snr(box_step(walk_m(t))[:, kept(t)], 8, 0, 0.2) for t in times_s])


@pytest.mark.parametrize("placed", [True, False])
def test_reflections_are_exact_between_steps(tmp_path, placed):
    """25 shuffled rays, and steps of 26 wavelengths. Only rounding is left."""
    link = link_of(write_walk(tmp_path, placed=placed), ARRAY)
    assert amplitudes(link, TIMES_S) == pytest.approx(true_amplitudes(TIMES_S), rel=1e-6)


@pytest.mark.parametrize("placed", [True, False])
def test_a_ray_ends_and_begins_about_halfway_and_keeps_its_doppler_shift(tmp_path, placed):
    straight = int(box_step(walk_m(0))[0].argmin())

    def kept(t_s):
        return np.arange(25) != straight if 0.35 < t_s < 0.65 else slice(None)

    keys = write_walk(tmp_path, placed=placed, change=lambda step, n: step[:, kept(n / 10)])
    times_s = np.array([0.2, 0.31, 0.324, 0.376, 0.39, 0.5, 0.61, 0.624, 0.676, 0.69, 0.8])
    found = amplitudes(link_of(keys, ARRAY), times_s)
    assert found == pytest.approx(true_amplitudes(times_s, kept), rel=1e-6)


def test_a_deep_shadow_has_a_sharp_edge(tmp_path):
    def shaded(step, number):
        step[1, step[0].argmin()] -= 40 * (number % 2)
        return step

    link = link_of(write_walk(tmp_path, change=shaded), ARRAY)
    for t_s, number in ((0.024, 0), (0.076, 1), (0.124, 1), (0.176, 2)):
        wanted = ns3_snr(shaded(box_step(walk_m(t_s)), number), 8, 0, 0.2)
        assert link.snr(Beam(0.2), t_s) == pytest.approx(wanted, rel=1e-6)


def test_shadows_do_not_fall_in_with_a_period(tmp_path):
    """A real edge is as often before a step's middle as after it. 100 edges are good to 5%."""
    ray = np.array([[1e-8, -70, 0, 90, 0, 90, 180]]).T
    keys = write(tmp_path, "qd_text", {(0, 1): [ray, ray[:, :0]] * 100})
    link = link_of(keys | {"array_pairs": 1})
    for offset_s in (0.0499, 0.05, 0.0501):
        lit = [link.snr(Beam(0.0), 0.2 * number + offset_s) > 0 for number in range(100)]
        assert np.mean(lit) == pytest.approx(0.5, abs=0.1)


def test_a_ray_that_is_seen_once_has_the_doppler_shift_of_its_arrival(tmp_path):
    def once(step, number):
        return step[:, [step[0].argmin()]] if number == 5 else step[:, :0]

    link = link_of(write_walk(tmp_path, change=once))
    before, after = Link.amplitudes([link], [Beam(0.0)] * 2, np.array([0.4999, 0.5001]))[0]
    longer_m = np.diff(np.linalg.norm(walk_m(np.array([0.4999, 0.5001])) - AP_M, axis=1))[0]
    assert np.angle(after / before) == pytest.approx(-2 * np.pi * longer_m * CARRIER_HZ / C, 1e-4)
    assert link.snr(Beam(0.0), 0.42) == link.snr(Beam(0.0), 0.58) == 0


def test_rays_that_are_drawn_anew_at_each_step_lose_no_power_between(tmp_path):
    """Blending two steps would lose 3 dB halfway. The mean of 400 draws is good to 5%."""
    rng = np.random.default_rng(3)
    steps = [random_step(rng, 8) for _ in range(400)]
    for step in steps:
        step[1], step[4] = -80, step[4] / 2 - 90
    link = link_of(write(tmp_path, "qd_text", {(0, 1): steps}))
    halfway = [link.snr(Beam(0.0), 0.1 * number + 0.049) for number in range(399)]
    assert np.mean(halfway) == pytest.approx(8 * POWER * 1e-8, rel=0.15)


def test_gain_and_phase_change_evenly_and_the_outer_steps_stand(tmp_path):
    steps = [
        np.array([[1e-8, gain, phase, 90, 0, 90, 180]]).T for gain, phase in [(-70, 6), (-82, 1)]
    ]
    link = link_of(write(tmp_path, "csv", {(0, 1): steps}))
    found = Link.amplitudes([link], [Beam(0.0)] * 4, np.array([0, 0.025, 0.1, 7.0]))[0]
    assert 20 * np.log10(abs(found)) == pytest.approx([40, 37, 28, 28])
    turned = 1 + 2 * np.pi - 6  # the shorter way round
    assert np.angle(found / found[0]) == pytest.approx([0, turned / 4, turned, turned])


def test_a_ray_keeps_its_own_fading_from_step_to_step(tmp_path):
    link = link_of(
        write_walk(tmp_path), {"channel.fading": "path", "channel.rician_irs_user_db": 0}
    )
    edges_s = np.arange(1, 20) * 0.05
    before, after = amplitudes(link, edges_s - 1e-9), amplitudes(link, edges_s + 1e-9)
    assert after == pytest.approx(before, rel=1e-3)  # a hundred-thousandth of a wavelength apart
    plain = amplitudes(link_of(write_walk(tmp_path)), edges_s)
    assert np.abs(before / plain - 1).mean() > 0.2


def test_the_order_of_questions_changes_no_answer(tmp_path):
    keys = write_walk(tmp_path, change=lambda step, number: step[:, : 25 * (number % 3)])
    one, other = link_of(keys, ARRAY), link_of(keys, ARRAY)
    forward = [(one.best_beam(t_s), one.best_snr(t_s, False)) for t_s in TIMES_S]
    backward = [(other.best_beam(t_s), other.best_snr(t_s, False)) for t_s in TIMES_S[::-1]]
    assert forward == backward[::-1]
