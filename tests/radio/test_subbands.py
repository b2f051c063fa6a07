"""Sub-bands: rays summed at each frequency, and blocks decoded over parallel channels."""

import numpy as np
import pytest
from radio.bench import links_of
from scipy.integrate import quad
from scipy.stats import norm
from support import still

import irsnet
from irsnet.radio.arrays.codebook import Beam
from irsnet.radio.channel.link import Link
from irsnet.radio.channel.scene import Scene
from irsnet.radio.theory.blocks import block_error, parallel_block_error, required_snr
from irsnet.rare.design import beyond_reach
from irsnet.scenario.advice.fading_floor import fading_floor

USER_M = [3.0, 4.0, 1.0]
ROOM = {
    "radio.subbands": 5,
    "ap": {"position_m": [-2, 6, 3], "facing_deg": -40, "antennas": 4},
    "irs": {"position_m": [0, 0, 2], "columns": 8, "rows": 4, "spacing_wavelengths": 0.5},
    "training": {"axes": ["ap", "horizontal", "vertical"], "scheme": "single_beam"},
    "users.u.mobility": {"model": "static", "position_m": USER_M},
}
MIRRORS = {
    "walls.east": {"from_m": [9, -1], "to_m": [9, 20], "reflection_loss_db": 1},
    "scatterers.s": {"position_m": [-4, 9, 1], "loss_db": 0},
}
FACTORY = {"channel.model": "inf_sh", "channel.fading": "path", "channel.line_of_sight": "never"}


def band_amplitudes(site, beam):
    """Every pair of a first-hop ray and a ray to the user, element by element, in each sub-band."""
    (route,), scene = site.routes, Scene(site)
    first, second = (
        scene.rays(0, *hop)[0]
        for hop in ((True, np.array([route.ap.position_m])), (False, np.array([USER_M])))
    )
    offsets_hz = (np.arange(5) - 2) * 20e6

    def at_elements(rays, end, panel):
        along, front, up = panel.local(
            np.add(panel.position_m, rays[[f"{end}_{x}" for x in "xyz"]].tolist()).T
        )
        rows, columns = np.indices((panel.rows, panel.columns)).reshape(2, -1, 1)
        steps = along * (columns - columns.mean()) + up * (rows - rows.mean())
        return np.exp(1j * np.pi * steps) * (front >= 0)

    def in_bands(rays):
        return rays["gain"][:, None] * np.exp(-2j * np.pi * rays["delay_s"][:, None] * offsets_hz)

    lit = np.exp(-1j * np.pi * beam.ap * np.arange(4)) @ at_elements(first, "far", route.ap) / 4
    arriving = at_elements(first, "near", route.panel) @ (lit[:, None] * in_bands(first))
    leaving = at_elements(second, "near", route.panel) @ in_bands(second)
    return route.budget.gain**0.5 * route.real(beam).ravel() @ (arriving * leaving) / 32


@pytest.mark.parametrize("hardware", [{}, {"irs.phase_bits": 2}])
@pytest.mark.parametrize("room", [MIRRORS, FACTORY])
def test_each_band_is_the_sum_of_the_rays_at_its_frequency(room, hardware):
    (link,) = links_of(still(ROOM | room | hardware))
    best = link.best_beam(0)
    scale = link.snr(best, 0) ** 0.5
    for beam in best, Beam(0.3, -0.2, 0.1):
        expected, snr = abs(band_amplitudes(link.site, beam)), link.snr(beam, 0)
        # Of a factory's many arriving rays, those 20 dB down count as coming with the strongest.
        error = scale * (1e-5 if room is MIRRORS else 0.1)
        assert link.band_snrs() ** 0.5 == pytest.approx(expected, abs=error)
        assert snr == pytest.approx(link.band_snrs().mean())
        (pilot,) = Link.amplitudes([link], [beam], np.zeros(1))[0]
        assert abs(pilot) ** 2 == pytest.approx(snr)
    assert np.ptp(expected) > (100 * error if room is MIRRORS else 0.2 * expected.mean())


def test_one_ray_gives_the_packets_of_a_narrow_band():
    changes = {"duration_s": 0.33, "ap.power_dbm": 5, "mac.chase_combining": True}
    narrow, wide = (
        irsnet.run(irsnet.load("warehouse", changes | {"radio.subbands": count})).packets
        for count in (1, 8)
    )
    rounded = ["snr_db", "sinr_db"]
    assert narrow.drop_columns(rounded).to_pylist() == wide.drop_columns(rounded).to_pylist()
    assert narrow["snr_db"].to_pylist() == pytest.approx(wide["snr_db"].to_pylist(), abs=1e-4)
    assert 2 in narrow["transmissions"].to_pylist()


def test_parallel_channels_follow_polyanskiys_formula():
    snrs, uses, bits = np.array([0.9, 0.02, 0.1, 0.0]), 900, 256
    dispersion = (snrs * (snrs + 2) / (1 + snrs) ** 2).mean() * np.log2(np.e) ** 2
    spare = uses * np.log2(1 + snrs).mean() + np.log2(2 * uses) / 2 - bits
    expected = norm.sf(spare / np.sqrt(uses * dispersion))
    assert 0.01 < expected < 0.99
    assert parallel_block_error(snrs, uses, bits) == pytest.approx(expected)
    assert parallel_block_error([0.2] * 3, uses, bits) == pytest.approx(
        block_error(0.2, uses, bits)
    )


@pytest.mark.parametrize("direction", ["downlink", "uplink"])
def test_two_equal_rayleigh_rays_have_the_closed_form_outage(direction):
    """They are 10 ns apart, so the two halves of 100 MHz see their sum and their difference."""
    straight_m, longer_m = 4, 4 + 2.99792458
    traffic = {"model": "periodic", "period_ms": 0.1, "bytes": 32, "direction": direction}
    scenario = still(
        {
            "radio": {"subbands": 2, "coding_gap_db": 2, "noise_dbm": -57},
            "irs.enabled": False,
            "ap": {"position_m": [0, 0], "facing_deg": 0, "antennas": 1, "power_dbm": 20},
            "channel": {"fading": "path", "rician_irs_user_db": -200, "doppler_hz": 5000},
            "scatterers.s": {"position_m": [2, (longer_m**2 / 4 - 4) ** 0.5], "loss_db": 0},
            "walls.w": {
                "from_m": [2, -1],
                "to_m": [2, 1],
                "loss_db": 20 * np.log10(longer_m / straight_m),
            },
            "training.scheme": "oracle",
            "mac.max_transmissions": 1,
            "users.u": {"power_dbm": 18, "traffic": traffic},
            "users.u.mobility": {"model": "static", "position_m": [straight_m, 0]},
        }
    )
    power_db = (18 if direction == "uplink" else 20) + 57 - 62 - 2
    mean = 2 * 10 ** (power_db / 10) / longer_m**2
    level = (1 + required_snr(0.5, 1000, 256)) ** 2
    expected, _ = quad(
        lambda one: np.exp(-one / mean) / mean * -np.expm1(-(level / (1 + one) - 1) / mean),
        0,
        level - 1,
    )
    # 10,000 packets give a standard error of 3%, and the block's soft threshold adds about 1%.
    assert irsnet.run(scenario).summary["deadline_miss_ratio"] == pytest.approx(expected, rel=0.13)
    assert expected < 0.6 * -np.expm1(-(level**0.5 - 1) / mean)  # that of a narrow band


@pytest.mark.parametrize("subbands", [1, 8])
def test_a_second_ray_leaves_no_floor_and_is_beyond_what_episodes_force(subbands):
    """It adds little to the sub-bands' mean power, but makes a deep fade 15 times as rare."""
    scenario = still(
        {
            "radio.subbands": subbands,
            "training.scheme": "oracle",
            "irs.enabled": False,
            "ap": {"position_m": [0, 0], "facing_deg": 0, "antennas": 1, "power_dbm": -18},
            "channel": {"fading": "path", "rician_irs_user_db": 6},
            "scatterers.s": {"position_m": [5, 7.3], "loss_db": 2},
            "users.u.mobility": {"model": "static", "position_m": [10, 0]},
            "users.u.traffic": {"model": "periodic", "period_ms": 1, "bytes": 32},
        }
    )
    assert "several rays" in fading_floor(scenario).absent_because
    assert bool(beyond_reach(scenario)) == (subbands > 1)
