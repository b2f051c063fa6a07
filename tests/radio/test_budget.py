"""The link budget and the sum over routes, against closed forms."""

import numpy as np
import pytest
from radio.bench import links
from support import still

import irsnet
from irsnet.radio.arrays.codebook import Beam, Codebook, Codeword, Pattern
from irsnet.radio.channel.link import Link
from irsnet.radio.kernels.idle_routes import NEGLIGIBLE
from irsnet.scenario.loading import files
from irsnet.training.schemes.multi_beam import bins

SPHERICAL = {"channel.wavefront": "spherical"}
PHYSICAL = {"channel.budget": "physical", "radio.carrier_ghz": 28}
WAVELENGTH_M = 299_792_458 / 28e9
SENT_DB = 33 + 109 + 10 * np.log10(64)  # power over noise, and the AP's antennas


def link_at(position_m, changes=None):
    return links({"users.u.mobility.position_m": list(position_m)} | (changes or {}))[0]


def db(ratio):
    return 10 * np.log10(ratio)


def test_the_link_budget_of_the_paper():
    # 33 + 109 - (62 + 27.695) - (62 + 6.021) + 44.082 + 18.062, each term to three decimals.
    assert db(link_at([0, 2]).best_snr(0)) == pytest.approx(46.428, abs=0.002)
    assert db(link_at([0, 2], {"irs.rows": 10}).best_snr(0)) == pytest.approx(66.428, abs=0.002)
    # With no surface, 14 m from the AP: 33 + 109 - (62 + 22.923) + 18.062.
    direct = link_at([0, 2], {"irs.enabled": False})
    assert db(direct.best_snr(0)) == pytest.approx(75.139, abs=0.002)


def test_the_default_gain_follows_the_carrier_and_a_stated_one_does_not():
    usual, stated = still(), still({"channel.reference_gain_db": -62})
    assert (usual.channel.reference_gain_db, usual.channel.exponent_ap_irs) == (-62, 2.3)
    assert files.derive(usual, {"radio.carrier_ghz": 3}).channel.reference_gain_db == -42
    assert files.derive(stated, {"radio.carrier_ghz": 3}).channel.reference_gain_db == -62
    lower = link_at([0, 2], {"radio.carrier_ghz": 3})
    assert db(lower.best_snr(0)) == pytest.approx(46.428 + 2 * 20, abs=0.002)


@pytest.mark.parametrize("wavefront", ["planar", "spherical"])
@pytest.mark.parametrize("q", [None, 0, 3])
def test_the_physical_budget_meets_its_formula(wavefront, q):
    panel = {"columns": 32, "rows": 32, "spacing_wavelengths": 0.5, "loss_db": 1.5}
    changes = {"irs": panel | {"pattern_exponent": q}, "channel.wavefront": wavefront}
    link = link_at([3, 4, -1], PHYSICAL | changes | {"ap.position_m": [-6, 12, 1]})
    d_in, d_out, area_m2 = 181**0.5, 26**0.5, (WAVELENGTH_M / 2) ** 2
    cosines = (12 / d_in * 4 / d_out) ** (1 if q is None else q)
    gain = (1024 * area_m2) ** 2 * cosines / (4 * np.pi * d_in * d_out) ** 2
    # The elements' distances differ by 1%, which cancels to the first order.
    assert db(link.best_snr(0)) == pytest.approx(SENT_DB + db(gain) - 1.5, abs=0.005)


@pytest.mark.parametrize(("ap_m", "user_m"), [([0, 1], [0, 0.5]), ([-0.6, 0.8], [0.9, 1.2])])
def test_a_large_surface_with_equal_phases_is_a_mirror(ap_m, user_m):
    wall = {"irs": {"columns": 1000, "rows": 1000, "spacing_wavelengths": 0.4}}
    link = link_at(user_m, PHYSICAL | SPHERICAL | wall | {"ap.position_m": ap_m})
    found = link.snr(Beam(codeword=Codeword("panel", np.ones(1_000_000, complex))), 0)
    free_space = (WAVELENGTH_M / (4 * np.pi * (np.hypot(*ap_m) + np.hypot(*user_m)))) ** 2
    # The waves from the four edges leave a ripple, of a few percent at this size.
    assert db(found) == pytest.approx(SENT_DB + db(free_space), abs=0.3)


def test_the_direct_route_is_friis_and_deaf_behind_the_ap():
    both = PHYSICAL | {"channel.direct": True}
    expected_db = SENT_DB + 20 * np.log10(WAVELENGTH_M / (4 * np.pi * 13))
    assert db(link_at([5, 4], both).best_snr(0, route=1)) == pytest.approx(expected_db, abs=1e-6)
    assert link_at([5, 16.1], both).best_snr(0, route=1) == 0


def test_two_routes_of_equal_strength_swing_between_6_db_and_a_null():
    # One antenna lights both surfaces alike, and the user is as far from each.
    twins = {"surfaces.a.position_m": [-3, 0], "surfaces.b.position_m": [3, 0], "ap.antennas": 1}
    link = link_at([0, 4], twins | {"irs.columns": 16})
    one, other = (link.best_beam(0, route=route) for route in (0, 1))
    weights = link.site.routes[1].asked(other)
    left = [Beam(codeword=Codeword("panel", weights * 1j ** (k / 90))) for k in range(360)]
    gains = [link.snr(one, 0, shown=[one, beam]) / link.snr(one, 0) for beam in left]
    assert db(max(gains)) == pytest.approx(6.02, abs=0.005)
    assert db(min(gains)) < -41  # half a degree from the null


@pytest.mark.parametrize("near", [{}, PHYSICAL | SPHERICAL])
def test_a_route_is_left_out_only_where_it_cannot_matter(near):
    twins = {
        "surfaces.a.position_m": [-3, 0],
        "surfaces.b.position_m": [0.2, 3.7],
        "ap.antennas": 1,
    }
    changes = []
    for loss_db in np.arange(40, 110, 2.5):
        link = link_at([0, 4], twins | near | {"surfaces.b.loss_db": loss_db})
        beams = [link.best_beam(0, route=route) for route in (0, 1)]
        own, other = (Link.amplitudes([link], [beam], np.zeros(1)).item() for beam in beams)
        both = Link.amplitudes([link], beams[:1], np.zeros(1), beams).item()
        assert abs(both - own - other) <= NEGLIGIBLE * abs(own)
        changes.append(both != own)
    assert changes[0] and not changes[-1]


def test_equal_phases_send_the_beam_where_a_mirror_would():
    both = {"training.axes": ["horizontal", "vertical"], "training.scheme": "single_beam"}
    best = link_at([-3, 4, -1], both | {"ap.position_m": [6, 8, 2], "irs.rows": 4}).best_beam(0)
    assert (best.horizontal, best.vertical) == pytest.approx((0, 0), abs=1e-12)


@pytest.mark.parametrize("changes", [{}, SPHERICAL, {"scatterers.s.position_m": [1, 1]}])
def test_nothing_is_served_behind_the_surface(changes):
    link = link_at([1, -0.01, 0], changes)
    pattern = Pattern("horizontal", Codebook.from_bins(bins(160, 1), 160), Beam())
    assert link.best_snr(0) == 0
    assert not Link.amplitudes([link], pattern, np.zeros(160)).any()


def test_focusing_recovers_the_whole_gain_of_a_square_panel():
    square = {"irs.columns": 64, "irs.rows": 64, "training.axes": ["horizontal", "vertical"]}
    near, far = (link_at([0.2, 0.4, 0.2], square | c).best_snr(0) for c in (SPHERICAL, {}))
    assert near == pytest.approx(far, rel=1e-5)  # single precision


@pytest.mark.parametrize("offset", [0, 2, -2 + 1e-11, 1e-13])
def test_the_closed_form_holds_on_a_peak_and_on_its_copies(offset):
    link = link_at([0.5, 2])
    beam = link.best_beam(0)
    assert link.snr(beam.turned(beam.horizontal + offset), 0) == pytest.approx(link.best_snr(0))


def test_each_route_and_ray_fades_on_its_own():
    room = {"surfaces.a.position_m": [-3, 0], "surfaces.b.position_m": [3, 0]}
    plate = {"position_m": [1, 9], "loss_db": 0}
    rayleigh = {"fading": "path", "doppler_hz": 1000, "rician_irs_user_db": -200}
    link = link_at([0, 4], room | {"channel": rayleigh, "scatterers.s": plate})
    beams = [route.beam_at(at) for route in link.site.routes for at in ([0, 4, 0], [1, 9, 0])]
    gains = [Link.amplitudes([link], [beam] * 4000, np.arange(4000) / 1e3)[0] for beam in beams]
    # Each beam hears the other ray through its side lobes, and 4,000 samples err by 0.016.
    assert np.abs(np.corrcoef(gains)) == pytest.approx(np.eye(4), abs=0.15)


@pytest.mark.parametrize(
    ("outage", "expected_db"),
    [
        ({"link": "irs_user"}, [9, 9, 0]),
        ({"link": "irs_user", "surface": "b"}, [0, 9, 0]),
        ({"link": "ap_irs", "surface": "a"}, [9, 0, 0]),
        ({"link": "ap_user"}, [0, 0, 9]),
    ],
)
def test_an_outage_hits_the_hops_that_it_names(outage, expected_db):
    room = {
        "surfaces.a.position_m": [-3, 0],
        "surfaces.b.position_m": [3, 0],
        "channel.direct": True,
    }
    link = link_at([9, 4], room | {"outages.o": outage | {"start_s": 1, "end_s": 2, "loss_db": 9}})
    found_db = []
    for route in range(3):
        beam, times_s = link.best_beam(0, route=route), np.array([0.5, 1.5])
        heard = Link.amplitudes([link], [beam] * 2, times_s)[0]
        if route < 2:  # less what comes directly while the AP faces that surface
            dark = Beam(route=route, codeword=Codeword("panel", np.zeros(160, complex)))
            heard -= Link.amplitudes([link], [dark] * 2, times_s)[0]
        found_db.append(2 * db(abs(heard[0] / heard[1])))
    assert found_db == pytest.approx(expected_db, abs=1e-6)


def test_surfaces_follow_the_defaults_in_irs_even_after_saving(tmp_path):
    own = {"surfaces.a.position_m": [-3, 0], "surfaces.b": {"columns": 8, "phase_bits": "off"}}
    files.save(still(own | {"irs.phase_bits": 1, "irs.columns": 32}), tmp_path)
    a, b = irsnet.load(tmp_path, {"irs.columns": 64, "irs.phase_bits": 2}).surfaces.values()
    assert (a.columns, a.phase_bits, b.columns, b.phase_bits) == (64, 2, 8, None)
