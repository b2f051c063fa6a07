"""Every shortcut against the sum over elements in geometry.py, and that sum against physics."""

from functools import partial

import numpy as np
import pytest
from radio.geometry import Room
from support import still

from irsnet.common.streams import Streams
from irsnet.mobility.track import Track
from irsnet.radio import channel
from irsnet.radio.axis import wide
from irsnet.radio.codebook import Beam, Codebook, Pattern
from irsnet.radio.fading import Fading
from irsnet.radio.link import Link
from irsnet.scenario.site import build_site
from irsnet.training.multi_beam import bins

# Nothing here is symmetric, so that no wrong sign or swapped axis can cancel.
SKEWED = {
    "radio.carrier_ghz": 28,
    "irs.position_m": [1.0, -2.0, 2.5],
    "irs.facing_deg": 37,
    "irs.columns": 24,
    "irs.rows": 8,
    "irs.spacing_wavelengths": 0.4,
    "ap.position_m": [4.0, 9.0, 4.1],
    "ap.facing_deg": 230,
    "ap.antennas": 16,
    "channel.exponent_irs_user": 2.2,
}
SCATTERERS = {
    "scatterers.near": {"position_m": [2.9, -2.3, 2.2], "loss_db": 2},
    "scatterers.far": {"position_m": [1.7, 1.1, 3.4], "loss_db": 5},
    "scatterers.behind": {"position_m": [-1.0, -3.0, 2.5], "loss_db": 0},
}
SPHERICAL = {"channel.wavefront": "spherical"}
HARDWARE = {"irs.phase_bits": 2, "irs.amplitude_min": 0.3}
MODELS = {
    "plain": {},
    "one row": {"irs.rows": 1},
    "AP facing the surface": {"ap.facing_deg": "off"},
    "path fading": {"channel.fading": "path", "channel.doppler_hz": 3},
    "element fading": {"channel.fading": "element"},
    "spherical": SPHERICAL,
    "scatterers": SCATTERERS | {"channel.fading": "path"},
    "one bit": {"irs.phase_bits": 1},
    "dip": {"irs.amplitude_min": 0.2},
    "everything": SPHERICAL | SCATTERERS | HARDWARE | {"channel.fading": "element"},
    "no surface": {"irs.enabled": False, "channel.fading": "path"},
    "no surface, near": {"irs.enabled": False} | SPHERICAL | SCATTERERS | HARDWARE,
}
AXES = [
    "horizontal",
    "vertical",
    "ap",
    "horizontal vertical",
    "ap vertical",
    "ap horizontal vertical",
]
CASES = [
    pytest.param(changes | {"training.axes": axes.split()}, id=f"{name}-{axes}")
    for name, changes in MODELS.items()
    for axes in (AXES[:1] if "no surface" in name else AXES)
    if not (name == "one row" and "vertical" in axes)
]
PATHS_M = np.array([[[2.1, -1.2, 1.6], [1.6, 0.3, 2.9]], [[3.0, -3.1, 2.4], [5.0, 2.0, 0.5]]])


class Bench:
    """Two moving users, through irsnet and through the reference."""

    def __init__(self, changes):
        scenario = still(SKEWED | changes)
        self.site, self.room = build_site(scenario), Room(scenario)
        streams, shape = Streams(5), channel.fading_shape(self.site)
        k_db = 3 if scenario.irs.enabled else np.inf
        self.first_hop = channel.draw_fading(self.site, np.random.default_rng(1), k_db, 1)
        self.links, self.fading = [], []
        for name, path_m in zip("ab", PATHS_M, strict=True):
            track = Track.through(np.array([0.0, 1.0]), path_m)
            self.links.append(Link(self.site, name, track, self.first_hop, channel.CLEAR, streams))
            self.fading.append(Fading(10, partial(streams.generator, "fading", name), shape))

    def position_m(self, user, t_s):
        start_m, end_m = PATHS_M[user]
        return start_m + t_s * (end_m - start_m)

    def second_hop(self, user, t_s):
        settings = self.room.scenario.channel
        if settings.fading == "none":
            return 1.0
        moved_m = np.linalg.norm(self.position_m(user, t_s) - PATHS_M[user, 0])
        wavelengths = moved_m / self.room.wavelength_m + settings.doppler_hz * t_s
        return self.fading[user].along(np.array([wavelengths]))[0]

    def snr(self, user, t_s, weights):
        hops = self.first_hop[0], self.second_hop(user, t_s)
        return self.room.snr(self.position_m(user, t_s), weights, *hops)

    def aim(self, user, t_s, miss=0.0):
        """A beam at the strongest ray, or a little off it, and its codewords."""
        room = self.room
        target_m = room.strongest(self.position_m(user, t_s))
        range_m = np.linalg.norm(target_m - room.panel.centre_m) * (1 + 5 * miss)
        range_m = range_m if self.site.spherical else None
        aims = {name: room.direction(name, target_m) + miss for name in room.trained}
        beam = Beam(**aims, focus_per_m=1 / range_m if range_m else 0.0)
        return beam, {name: room.codeword(name, aim, range_m) for name, aim in aims.items()}


def same(expected):
    # Fading is tabled in single precision. All else is exact but for rounding.
    return pytest.approx(np.array(expected), rel=1e-5, abs=1e-7 * np.max(expected))


@pytest.mark.parametrize("changes", CASES)
def test_the_snr_of_a_data_beam(changes):
    bench = Bench(changes)
    for user, t_s in ((0, 0.13), (1, 0.4), (0, 0.81)):
        link = bench.links[user]
        beam, weights = bench.aim(user, t_s, miss=0.021)
        expected = bench.snr(user, t_s, weights)
        assert expected > 0
        assert link.snr(beam, t_s) == same(expected)
        best = bench.snr(user, t_s, bench.aim(user, t_s)[1])
        assert link.snr(link.best_beam(t_s), t_s) == same(best)
        assert link.snr(Beam(follows=link), t_s) == same(best)


@pytest.mark.parametrize("changes", CASES)
def test_each_symbol_of_a_sweep_sees_its_own_instant(changes):
    bench, rng = Bench(changes), np.random.default_rng(2)
    symbols, times_s = slice(2, 6), np.array([0.2, 0.3, 0.5, 0.7])
    base, held = bench.aim(0, 0.2, miss=0.013)
    for name in bench.site.trained:
        axis = bench.site.axes[name]
        probes = np.exp(2j * np.pi * rng.random((6, axis.elements)))
        books = [Codebook(probes * rng.random(axis.elements), [6])]
        if bench.room.scenario.irs.phase_bits is None:  # the beams' phases tie between states
            books.append(Codebook.from_bins(bins(axis.elements, 2), axis.elements))
        for book in books:
            expected = [
                [
                    bench.snr(user, t_s, held | {name: codeword})
                    for t_s, codeword in zip(times_s, book.weights[symbols], strict=True)
                ]
                for user in (0, 1)
            ]
            found = Link.sweep(bench.links, Pattern(name, book, base), times_s, symbols)
            assert found == same(expected)


@pytest.mark.parametrize("changes", [c for c in CASES if len(c.values[0]["training.axes"]) == 1])
@pytest.mark.parametrize("users_m", [PATHS_M[:, 0], PATHS_M[[0, 0], 1]], ids=["apart", "together"])
def test_the_static_channel(changes, users_m):
    bench, rng = Bench(changes), np.random.default_rng(3)
    site, (name,) = bench.site, bench.site.trained
    first, second = (channel.draw_fading(site, rng, 3, 2) for _ in range(2))
    probes = np.exp(2j * np.pi * rng.random((3, site.axes[name].elements)))
    response = channel.response(site, users_m.T, 0.0, first, second, channel.CLEAR)
    found = response.every(Pattern(name, Codebook(probes, [3]), Beam()))
    expected = [
        [bench.room.snr(users_m[i], {name: w}, first[i], second[i]) for w in probes] for i in (0, 1)
    ]
    assert np.abs(found) ** 2 == same(expected)


@pytest.mark.parametrize("changes", [{}, SPHERICAL])
def test_an_axis_that_awaits_its_stage_is_wide(changes):
    bench = Bench(changes | {"training.axes": ["horizontal", "vertical"]})
    rows, book = bench.site.axes["vertical"], Codebook.from_bins(bins(24, 1), 24)
    weights = {"horizontal": book.weights[20], "vertical": wide(rows, *rows.visible)}
    pattern = Pattern("horizontal", book, Beam())
    found = Link.sweep(bench.links[:1], pattern, np.array([0.5]), slice(20, 21))
    assert found.item() == same(bench.snr(0, 0.5, weights))


def link_at(position_m, changes=None):
    site = build_site(still(changes))
    track = Track.through(np.array([0.0, 1.0]), np.array([position_m] * 2, dtype=float))
    return Link(site, "u/0", track, np.ones(1, complex), channel.CLEAR, Streams(1))


def best_snr_db(link):
    return 10 * np.log10(link.snr(link.best_beam(0), 0))


def test_the_link_budget_of_the_paper():
    # 33 + 109 - (62 + 27.695) - (62 + 6.021) + 44.082 + 18.062, each term to three decimals.
    assert best_snr_db(link_at([0, 2, 0])) == pytest.approx(46.428, abs=0.002)
    assert best_snr_db(link_at([0, 2, 0], {"irs.rows": 10})) == pytest.approx(66.428, abs=0.002)
    # With no surface, 14 m from the AP: 33 + 109 - (62 + 22.923) + 18.062.
    direct = link_at([0, 2, 0], {"irs.enabled": False})
    assert best_snr_db(direct) == pytest.approx(75.139, abs=0.002)


def test_equal_phases_make_a_mirror():
    link = link_at([-3, 4, -1], {"ap.position_m": [6, 8, 2], "irs.rows": 4})
    best = link.best_beam(0)
    assert best.horizontal == pytest.approx(0, abs=1e-12)
    assert link.site.directions([-3, 4, -1])["vertical"] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("changes", [{}, SPHERICAL, {"scatterers.s.position_m": [1, 1]}])
def test_nothing_is_served_behind_the_surface(changes):
    link = link_at([1, -0.01, 0], changes)
    pattern = Pattern("horizontal", Codebook.from_bins(bins(160, 1), 160), Beam())
    assert link.snr(link.best_beam(0), 0) == 0
    assert not Link.sweep([link], pattern, np.zeros(160), slice(None)).any()


def test_focusing_recovers_the_whole_gain_of_a_square_panel():
    square = {"irs.columns": 64, "irs.rows": 64, "training.axes": ["horizontal", "vertical"]}
    near, far = (best_snr_db(link_at([0, 0.5, 0], square | c)) for c in (SPHERICAL, {}))
    assert near == pytest.approx(far, abs=0.01)  # what is left is of the fourth order
