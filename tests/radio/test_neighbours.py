"""Several APs: their signals by way of each other's surfaces, and between two of a kind."""

import numpy as np
import pytest
from radio.bench import links

from irsnet.radio.arrays.codebook import Beam, Codeword
from irsnet.radio.channel.peers import Peers

WAVELENGTH_M = 299_792_458 / 30e9
NOISE_DBM = -109
A, B, USER = [-3, 6, 1], [4, 9, 2.5], [0.5, 2, -0.5]
ROOM = {
    "irs": {"columns": 12, "rows": 6, "spacing_wavelengths": 0.5},
    "channel": {"budget": "physical", "direct": True},
    "users.u.mobility.position_m": USER,
    "training.scheme": "oracle",
}
TWO = ROOM | {
    "irs.ap": "a",
    "aps.a": {"position_m": A, "antennas": 8, "facing_deg": -40},
    "aps.b": {"position_m": B, "antennas": 4, "facing_deg": -130, "power_dbm": 20},
}
WEIGHTS = np.exp(2j * np.pi * np.random.default_rng(1).random(72))
SCRAMBLED = Beam(codeword=Codeword("panel", WEIGHTS))


def factor(array_m, facing_deg, antennas, direction, toward_m):
    """A line of antennas in the far field, under a beam; 1 on its peak."""
    way = np.subtract(toward_m, array_m) / np.linalg.norm(np.subtract(toward_m, array_m))
    along = way[0] * np.sin(np.radians(facing_deg)) - way[1] * np.cos(np.radians(facing_deg))
    n = np.arange(antennas)
    return np.exp(1j * np.pi * (along * (n - n.mean()) - direction * n)).mean()


def free_space(one_m, other_m):
    length_m = np.linalg.norm(np.subtract(one_m, other_m))
    return WAVELENGTH_M / (4 * np.pi * length_m) * np.exp(-2j * np.pi * length_m / WAVELENGTH_M)


def by_surface(one_m, other_m):
    """Plane waves on `SCRAMBLED` at the origin, each element with its aperture and cosine."""
    rows, columns = np.indices((6, 12)).reshape(2, -1)
    total = WEIGHTS * (WAVELENGTH_M / 2) ** 2 / (4 * np.pi)
    for end_m in (one_m, other_m):
        length_m = np.linalg.norm(end_m)
        along, front, up = np.array(end_m) / length_m
        turns = (along * (columns - 5.5) + up * (rows - 2.5)) / 2 - length_m / WAVELENGTH_M
        total = total * front**0.5 / length_m * np.exp(2j * np.pi * turns)
    return total.sum()


def over_noise(power_dbm):
    return 10 ** ((power_dbm - NOISE_DBM) / 10)


def hidden_by(from_m, to_m):
    return {"walls.w": {"from_m": from_m, "to_m": to_m, "loss_db": 300}}


def test_a_surface_reflects_a_neighbours_signal_on_its_band_and_on_no_other():
    beam, shown = Beam(0.3, route=2), [SCRAMBLED]
    amplitude = factor(B, -130, 4, 0.3, [0, 0, 0]) * by_surface(B, USER)
    wall = hidden_by([2.1, 5.5], [2.4, 5.5])
    (same,), (other,) = links(TWO | wall), links(TWO | wall | {"aps.b.band": 1})
    expected = 4 * over_noise(20) * abs(amplitude) ** 2
    assert same.snr(beam, 0, True, shown) == pytest.approx(expected, rel=1e-4)  # single precision
    assert other.snr(beam, 0, True, shown) < 1e-15 * expected


@pytest.mark.parametrize("hidden", [False, True])
def test_two_aps_meet_through_both_their_beams_and_the_surface(hidden):
    (link,) = links(TWO | (hidden_by([0.5, 7], [0.5, 8]) if hidden else {}))
    peers = Peers(link.site, link.blockers, 0)
    sent, listening = Beam(0.3, route=2), Beam(-0.2, route=1)
    amplitude = factor(B, -130, 4, 0.3, [0, 0, 0]) * factor(A, -40, 8, -0.2, [0, 0, 0])
    amplitude *= by_surface(B, A)
    if not hidden:
        amplitude += factor(B, -130, 4, 0.3, A) * factor(A, -40, 8, -0.2, B) * free_space(A, B)
    expected = 4 * 8 * abs(amplitude) ** 2
    there = peers.between_aps(sent, listening, 0, [SCRAMBLED])
    back = peers.between_aps(listening, sent, 0, [SCRAMBLED])
    assert there == pytest.approx(over_noise(20) * expected, rel=1e-4)
    assert back == pytest.approx(over_noise(33) * expected, rel=1e-4)


def test_an_ap_that_listens_by_its_surface_faces_that_surface():
    (link,) = links(TWO | hidden_by([0.5, 7], [0.5, 8]) | {"channel.direct": False})
    listening = link.pinned(SCRAMBLED, 0, ap_too=True)
    heard = Peers(link.site, (), 0).between_aps(Beam(0.3, route=1), listening, 0, [SCRAMBLED])
    amplitude = factor(B, -130, 4, 0.3, [0, 0, 0]) * by_surface(B, A)
    assert heard == pytest.approx(4 * 8 * over_noise(20) * abs(amplitude) ** 2, rel=1e-4)


def test_two_users_meet_straight_and_by_the_surface():
    (link,) = links(TWO)
    peers = Peers(link.site, (), 0)
    for sender_m in ([-2, 3, 0], [1, 7, 1]):
        amplitude = free_space(sender_m, USER) + by_surface(sender_m, USER)
        heard = peers.between_users(sender_m, USER, 0, [SCRAMBLED])
        assert heard == pytest.approx(abs(amplitude) ** 2, rel=1e-4)
        assert heard != pytest.approx(abs(free_space(sender_m, USER)) ** 2, rel=1e-3, abs=0)


def test_a_free_axis_stays_on_its_own_user_when_another_meets_the_beam():
    above = {"users.v.mobility": {"model": "static", "position_m": [0.5, 2, 0.2]}}
    served, other = links(TWO | above | {"channel.direct": False})
    beam = served.best_beam(0)
    pinned = served.pinned(beam, 0)
    assert served.snr(pinned, 0) == pytest.approx(served.snr(beam, 0))
    assert other.snr(pinned, 0) < 0.01 * other.snr(beam, 0)  # near the first null of six rows


@pytest.mark.parametrize("channel", [{"fading": "path"}, {"fading": "path", "model": "inf_sl"}])
def test_naming_an_ap_or_adding_one_changes_no_draw(channel):
    room = ROOM | {"channel": ROOM["channel"] | channel, "ap.position_m": A}
    far = {"position_m": [30, 40], "band": 1}
    snrs = [
        [link.best_snr(0, route=route) for route in routes]
        for aps, routes in [
            ({}, (0, 1)),
            ({"a": {}}, (0, 1)),
            ({"a": {}, "far": far}, (0, 1)),
            ({"far": far, "a": {}}, (0, 2)),
        ]
        for link in links(room | {"aps": aps})
    ]
    assert snrs == [snrs[0]] * 4
