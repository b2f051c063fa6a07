"""What the kernel keeps from call to call must never show in an answer."""

import copy
from dataclasses import replace

import numpy as np
import pytest
from radio.bench import links_of
from support import still

from irsnet.radio.arrays import tables
from irsnet.radio.arrays.codebook import Beam, Codebook, Codeword, Pattern
from irsnet.radio.channel.link import Link
from irsnet.scenario.build.site import build_site

SITE = {
    "surfaces": {"a": {"position_m": [0, 0]}, "b": {"position_m": [1, 0], "amplitude_min": 0.5}},
    "irs": {"columns": 7, "rows": 5, "phase_bits": 2, "spacing_wavelengths": 0.5},
    "ap.antennas": 6,
    "channel": {"wavefront": "spherical", "budget": "physical", "direct": True, "fading": "path"},
    "training": {"axes": ["ap", "horizontal", "vertical"], "scheme": "single_beam"},
    "users.u.mobility": {"model": "waypoints", "points": [[0, 1, 3, 0], [1, 2, 4, 0]]},
    "users.v.mobility": {"model": "waypoints", "points": [[0, -1, 2, 0], [1, 0, 5, 1]]},
}
WALL = {"walls.w": {"from_m": [5, -1], "to_m": [5, 20], "reflection_loss_db": 3}}


@pytest.mark.slow
@pytest.mark.parametrize("kept", [1, 3, 32])
@pytest.mark.parametrize("room", [{}, WALL, {"training.axes": ["horizontal"]}])
def test_users_beams_codewords_and_routes_may_come_in_any_order(room, kept, monkeypatch):
    monkeypatch.setattr(tables, "_KEPT_SETTINGS", kept)
    scenario, rng = still(SITE | room), np.random.default_rng(kept)
    used = links_of(scenario)
    routes = used[0].site.routes

    def pick(choices):
        return choices[rng.integers(len(choices))]

    def weights(route, axis, count):
        size = route.columns * route.rows if axis == "panel" else route.axes[axis].elements
        return np.exp(2j * np.pi * rng.random((count, size)))

    def near_twins(route):
        """A beam, and others that differ from it in one thing each."""
        beam = Beam(0.1, 0.2, 0.4, 0.3, route.number)
        changes = [{}, {"horizontal": 0.3}, {"vertical": 0.0}, {"vertical": None}]
        changes += [{"ap": 0.0}, {"focus_per_m": 20.0}]  # so small a panel needs a near focus
        for axis in ("panel", "panel", "horizontal", "ap"):
            changes.append({"codeword": Codeword(axis, weights(route, axis, 1)[0])})
        return [replace(beam, **change) for change in changes]

    beams = [near_twins(route) for route in routes]
    for step in range(150):
        route, t_s, user = pick(routes), rng.random(), rng.integers(2)
        beam = pick(beams[route.number])
        shown = pick([None, [pick([None, *own]) for own in beams]])
        # New codewords often come to lie where the last ones lay.
        book = Codebook(weights(route, axis := pick(["panel", "horizontal"]), 5), [5])
        swept = pick([None, None, Pattern(axis, book, beam), beams[route.number][3:8]])

        def answer(links, asked=(beam, t_s, True, shown), swept=swept, user=user):
            if swept is None:
                return [links[user].snr(*asked)]
            return Link.amplitudes(links, swept, asked[1] + 0.05 * np.arange(5), asked[3])

        found = answer(used)
        if step % 3 == 0:  # new links take a while
            assert np.array_equal(found, answer(links_of(scenario)))


def test_users_who_share_a_sweep_hear_what_each_would_alone():
    """It is longer than the weights that are kept, and than a stretch of fading."""
    scenario, times_s = still(SITE), np.linspace(0, 1, 75)
    book = Codebook(np.exp(2j * np.pi * np.random.default_rng(1).random((75, 35))), [75])
    pattern = Pattern("panel", book, Beam(ap=0.1))
    found = Link.amplitudes(links_of(scenario), pattern, times_s)
    for link, own in zip(links_of(scenario), found, strict=True):
        alone = [link.snr(beam, t_s) for beam, t_s in zip(pattern, times_s, strict=True)]
        assert abs(own) ** 2 == pytest.approx(alone, rel=1e-12)  # only the square is rounded


def test_a_copy_of_a_route_has_tables_of_its_own():
    route, beams = build_site(still(SITE)).routes[0], [Beam(0.1, 0.2)]
    expected = route.gains(beams, 0.1, 0.2)
    twin = copy.deepcopy(route)
    del route
    assert twin.gains(beams, 0.1, 0.2) == expected
