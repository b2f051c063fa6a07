import numpy as np
import pytest
from radio.bench import links
from scipy.special import fresnel
from support import SHARED, needs_shared

from irsnet.radio.arrays.codebook import Beam, Codebook, Pattern
from irsnet.radio.channel.link import Link

RAYS = 1500
TIMES_S = np.linspace(0, 10, RAYS)
STARTS_M = np.random.default_rng(1).uniform([-4, -4, 0], [4, 4, 3], (5, 3)).repeat(RAYS // 5, 0)
ENDS_M = np.random.default_rng(2).uniform([-4, -4, 0], [4, 4, 3], (RAYS, 3))
MARGIN_M = 0.02  # more than the step between the points of a ray


def agree(obstacle, surely, perhaps):
    """It must cut the rays that surely hit it, and no others but those that graze it."""
    points = np.column_stack([TIMES_S, ENDS_M]).tolist()
    direct = {"irs.enabled": False, "users.u.mobility": {"model": "waypoints", "points": points}}
    found = np.zeros(RAYS, bool)
    for rays in np.split(np.arange(RAYS), 5):
        for facing_deg in (0, 180):  # the AP hears half of the room at a time
            ap = {"ap.position_m": STARTS_M[rays[0]].tolist(), "ap.facing_deg": facing_deg}
            (link,) = links(direct | ap | obstacle | {"duration_s": 10})
            found[rays] |= [link.best_snr(t) < link.best_snr(t, False) / 2 for t in TIMES_S[rays]]
    assert 0.05 < surely.mean() < 0.9
    assert (perhaps & ~surely).mean() < 0.03
    assert found[surely].all()
    assert not found[~perhaps].any()


def points_m():
    """A thousand points on each ray, as x, y and z of shape (points, rays)."""
    return np.moveaxis(np.linspace(STARTS_M, ENDS_M, 1000), -1, 0)


def test_a_wall():
    p, q = np.array([-2.0, -1.0]), np.array([3.0, 1.5])
    hits = []
    for a, b in zip(STARTS_M, ENDS_M, strict=True):
        on_ray, on_wall = np.linalg.solve(np.array([(b - a)[:2], p - q]).T, p - a[:2])
        hits.append(0 < on_ray < 1 and 0 < on_wall < 1 and (a + on_ray * (b - a))[2] < 1.7)
    agree({"walls.w": wall(*p, *q, height_m=1.7)}, np.array(hits), np.array(hits))


def test_a_rack():
    x, y, z = points_m()
    depth_m = np.minimum.reduce([x + 1, 2 - x, y + 2, 0.5 - y, 1.4 - z]).max(axis=0)
    agree(
        {"racks.r": {"area_m": [[-1, -2], [2, 0.5]], "height_m": 1.4}},
        depth_m > 0,
        depth_m > -MARGIN_M,
    )


def test_a_moving_blocker_who_joins_and_leaves():
    walk = {"model": "waypoints", "points": [[0, -2, 0], [10, 2, 1]], "join_s": 1, "leave_s": 8}
    blocker = {"blockers.b": {"mobility": walk, "radius_m": 0.9, "height_m": 1.6}}
    x, y, z = points_m()
    inside_m = 0.9 - np.hypot(x - (0.4 * TIMES_S - 2), y - 0.1 * TIMES_S)
    depth_m = np.minimum(inside_m, 1.6 - z).max(axis=0)
    depth_m[(TIMES_S < 1) | (TIMES_S > 8)] = -1
    agree(blocker, depth_m > 0, depth_m > -MARGIN_M)


def losses_db(changes, t_s=0.5):
    """What each user loses, which must be the same for data and training on either kind of wave."""
    found = []
    for wavefront in ("planar", "spherical"):
        for kind in ("data", "training"):
            snr = []
            for link in links(changes | {"channel.wavefront": wavefront}):
                beam = Beam(horizontal=0.1)
                book = Codebook(link.site.routes[0].axes["horizontal"].codewords([0.1]), [1])
                shown = Pattern("horizontal", book, Beam()), np.array([t_s])
                swept = abs(Link.amplitudes([link], *shown).item()) ** 2
                real = link.snr(beam, t_s) if kind == "data" else swept
                snr.append(link.snr(beam, t_s, blockage=False) / real)
            found.append(10 * np.log10(snr))
    assert np.ptp(found, axis=0).max() < 1e-3  # single precision, on a side lobe
    return found[0].round(6).tolist()


def wall(x0, y0, x1, y1, **more):
    return {"from_m": [x0, y0], "to_m": [x1, y1], "loss_db": 7, **more}


# The AP is at (0, 16), the surface at the origin and the user at (0.5, 2).
@pytest.mark.parametrize(
    ("changes", "expected_db"),
    [
        ({"walls.w": wall(0.1, 1, 1, 1)}, 7),
        ({"walls.w": wall(-1, 5, 1, 5)}, 7),
        ({"walls.w": wall(-1, 1, 1, 1)}, 14),
        ({"walls.w": wall(-1, 1, 1, 1, height_m=-0.1)}, 0),
        ({"walls.w": wall(-5, 0, 5, 0), "walls.v": wall(-5, 16, 5, 16)}, 0),
        ({"walls.w": wall(-1, 1, 1, 1), "irs.enabled": False}, 0),
        ({"walls.w": wall(-1, 5, 1, 5), "irs.enabled": False}, 7),
        ({"racks.r": {"area_m": [[1, 1.5], [0.1, 0.8]], "loss_db": 9}}, 9),
        ({"blockers.b.mobility": {"model": "waypoints", "points": [[0, -1, 8], [1, 1, 8]]}}, 30),
        ({"blockers.b.mobility": {"model": "waypoints", "points": [[0, -1, 8], [2, 1, 8]]}}, 0),
    ],
    ids=[
        "second hop",
        "first hop",
        "both hops",
        "low wall",
        "walls that they hang on",
        "no surface, beyond the user",
        "no surface, in the way",
        "a rack counts once",
        "blocker on the first hop",
        "blocker not there yet",
    ],
)
def test_what_stands_in_the_way_costs_its_loss(changes, expected_db):
    assert losses_db(changes) == [expected_db]


@pytest.mark.parametrize("hop", ["irs_user", "ap_irs"])
def test_an_outage_hits_whom_it_names_from_its_start_until_its_end(hop):
    outage = {"start_s": 0.2, "end_s": 0.4, "loss_db": 11, "link": hop, "users": ["u/1", "v"]}
    changes = {"users.u.count": 2, "users.v.count": 1, "outages.o": outage}
    assert losses_db(changes, 0.2) == [0, 11, 11]
    assert losses_db(changes, 0.1999) == losses_db(changes, 0.4) == [0, 0, 0]


def test_the_best_beam_goes_round_a_wall_by_a_scatterer():
    around = {"scatterers.s": {"position_m": [-3, 4], "loss_db": 6}}
    blocked = {"walls.w": wall(0.1, 1, 1, 1, loss_db=200)}
    (link,), (clear,) = links(around | blocked), links({})
    assert link.best_beam(0).horizontal == pytest.approx(0.5 * -3 / 5)
    assert link.best_beam(0, blockage=False).horizontal == clear.best_beam(0).horizontal
    spreading = (np.hypot(0.5, 2) / (5 + np.hypot(3.5, 2))) ** 2
    expected = clear.snr(clear.best_beam(0), 0) * spreading * 10**-0.6
    assert link.snr(link.best_beam(0), 0) == pytest.approx(expected)
    for piece in (wall(-2, 2, -1, 2), wall(-1, 2.5, -1, 4)):
        (weaker,) = links(around | blocked | {"walls.v": piece})
        assert weaker.snr(link.best_beam(0), 0) == pytest.approx(expected * 10**-0.7)


def test_a_mirrored_ray_is_blocked_on_either_piece_but_not_by_its_own_wall():
    room = {"irs.enabled": False, "walls.side": wall(3, 0, 3, 16, reflection_loss_db=4)}
    room["walls.screen"] = wall(-1, 9, 1, 9, loss_db=300)
    (link,), (clear,) = links(room), links({"irs.enabled": False})
    expected = clear.best_snr(0) * (0.5**2 + 14**2) / (5.5**2 + 14**2) * 10**-0.4
    assert link.best_snr(0) == pytest.approx(expected)
    for piece in (wall(1, 12, 2.9, 12), wall(1, 4, 2.9, 4)):
        (weaker,) = links(room | {"walls.piece": piece})
        assert weaker.best_snr(0) == pytest.approx(expected * 10**-0.7)


def screen_loss_db(ghz, tx_m, rx_m, screen_m, width_m, height_m):
    still_at = {"model": "static", "position_m": list(screen_m[:2])}
    screen = {"radius_m": width_m / 2, "height_m": height_m, "diffraction": True}
    (link,) = links(
        {
            "radio.carrier_ghz": ghz,
            "irs.enabled": False,
            "ap": {"position_m": list(tx_m), "facing_deg": 0},
            "users.u.mobility.position_m": list(rx_m),
            "blockers.b": screen | {"mobility": still_at},
        }
    )
    return 10 * np.log10(link.best_snr(0, False) / link.best_snr(0))


@needs_shared
def test_diffraction_matches_another_implementation_of_model_b():
    rows = np.loadtxt(SHARED / "reference/knife-edge.csv", delimiter=",", skiprows=1)
    found_db = [screen_loss_db(r[0], r[1:4], r[4:7], r[7:10], r[10], r[11]) for r in rows]
    assert found_db == pytest.approx(rows[:, 12].tolist(), abs=1e-4)  # it has five decimals


@pytest.mark.parametrize("depth_m", [-0.3, -0.05, 0, 0.05, 0.3])
def test_one_edge_loses_about_what_fresnel_says(depth_m):
    found_db = screen_loss_db(28, [0, 0, 1], [10, 0, 1], [4, 500 - depth_m], 1000, None)
    sine, cosine = fresnel(depth_m * np.sqrt(2 / 0.010707 * (1 / 4 + 1 / 6)))
    exact_db = -10 * np.log10(((0.5 - cosine) ** 2 + (0.5 - sine) ** 2) / 2)
    # Model B is a smooth fit, without the ripple of up to 1.4 dB on the lit side.
    assert found_db == pytest.approx(exact_db, abs=0.05 if depth_m == 0 else 1.5)
