"""The generated models against their theory. Statistical bounds are about four sigma."""

import math
import tomllib

import numpy as np
import pytest
import tomli_w
from pydantic import ValidationError
from pytest import approx
from scipy import stats

from irsnet.common.errors import InputError

AREA = [[0, 0], [10, 10]]
FLOOR = {"places": {"a": [0, 0], "b": [4, 0], "c": [4, 3]}, "aisles": [["a", "b", "c"]]}
RANDOM = [
    {"model": "arc", "speed_mps": 2, "height_m": [0, 1]},
    {"model": "random_waypoint", "area_m": AREA, "speed_mps": [1, 3], "pause_s": [0, 2]},
    {"model": "gauss_markov", "area_m": AREA, "height_m": [1, 2]},
    {"model": "floor", "speed_mps": [1, 2], "dwell_s": {"a": [0, 1]}},
]
FIXED = [
    {"model": "static", "position_m": [1, 2]},
    {"model": "waypoints", "points": [[0, 1, 2], [1, 2, 3, 4]]},
    {"model": "script", "start_m": [0, 0], "steps": [{"repeat": 2, "steps": [{"wait_s": 1}]}]},
]
SQUARE_MEAN_DISTANCE = (2 + math.sqrt(2) + 5 * math.asinh(1)) / 15


@pytest.mark.parametrize("keys", RANDOM, ids=lambda keys: keys["model"])
def test_a_path_depends_only_on_seed_and_name(build, keys):
    times_s = np.linspace(0, 30, 301)
    short = build(**keys, floor=FLOOR, count=2, duration_s=30)
    long = build(**keys, floor=FLOOR, count=5, duration_s=500)
    other = build(**keys, floor=FLOOR, count=2, duration_s=30, seed=2)
    assert np.array_equal(short["1"].states(times_s), long["1"].states(times_s))
    assert not np.allclose(short["1"].states(times_s), short["0"].states(times_s))
    assert not np.allclose(short["1"].states(times_s), other["1"].states(times_s))
    assert long["1"].top_speed_mps(495, 500) > 0


@pytest.mark.parametrize("keys", RANDOM + FIXED, ids=lambda keys: keys["model"])
def test_every_model_joins_leaves_samples_and_round_trips(build, keys):
    model = build.model(**keys, join_s=1, leave_s=2)
    assert build.model(**tomllib.loads(tomli_w.dumps(model.model_dump(exclude_none=True)))) == model
    setting = build.setting(count=3, floor=FLOOR)
    assert [track.presence for track in model.tracks(setting).values()] == [((1, 2),)] * 3
    assert build.model(**keys).sample_positions_m(setting, 7).shape == (21, 3)


def test_sampled_positions_are_those_of_present_users(build):
    model = build.model(model="waypoints", points=[[0, 0, 0], [100, 100, 0]], join_s=75)
    x = model.sample_positions_m(build.setting(), 4000)[:, 0]
    assert len(x) == approx(1000, abs=110)
    assert stats.kstest(x, stats.uniform(75, 25).cdf).pvalue > 1e-4


def test_arc_stays_uniform_on_the_half_circle_that_the_surface_faces(build):
    keys = {"model": "arc", "radius_m": 3, "speed_mps": 2, "height_m": -1}
    place = {"irs": (5, 6, 2), "facing": 0}
    tracks = build(**keys, **place, count=600, duration_s=20)
    sampled = build.model(**keys).sample_positions_m(build.setting(**place), 600).T
    for x, y, z in (np.array([t.state(17.3)[:3] for t in tracks.values()]).T, sampled):
        assert np.hypot(x - 5, y - 6) == approx(3)
        assert z == approx(1)
        angles = np.arctan2(y - 6, x - 5)
        assert stats.kstest(angles, stats.uniform(-math.pi / 2, math.pi).cdf).pvalue > 1e-4
    path = tracks["0"].states(np.linspace(0, 20, 20_001))
    # Chords cut each of the five reversals short by at most 2 mm.
    assert np.hypot(*np.diff(path[:2])).sum() == approx(40, abs=0.011)
    assert path[3, -1] == approx(40)


@pytest.mark.slow
def test_random_waypoint_starts_in_its_stationary_regime(build):
    keys = {"model": "random_waypoint", "area_m": AREA, "speed_mps": [0.5, 4], "pause_s": [0, 6]}
    tracks = build(**keys, count=2000, duration_s=60).values()
    pace = math.log(8) / 3.5
    trip_s = 10 * SQUARE_MEAN_DISTANCE * pace
    for t_s in (0, 2, 60):
        speeds = np.array([track.speed_mps(t_s) for track in tracks])
        assert (speeds == 0).mean() == approx(3 / (3 + trip_s), abs=0.045)
        assert stats.kstest(speeds[speeds > 0], stats.loguniform(0.5, 4).cdf).pvalue > 1e-4
    late = [track.state(60)[0] for track in tracks]
    sampled = build.model(**keys).sample_positions_m(build.setting(), 20_000)[:, 0]
    assert stats.ks_2samp(late, [track.state(0)[0] for track in tracks]).pvalue > 1e-4
    assert stats.ks_2samp(late, sampled).pvalue > 1e-4


def test_random_waypoint_on_a_line_has_the_parabolic_density(build):
    model = build.model(model="random_waypoint", area_m=[[0, 2], [1, 2]])
    x = model.sample_positions_m(build.setting(), 20_000)[:, 0]
    assert stats.kstest(x, lambda x: 3 * x**2 - 2 * x**3).pvalue > 1e-4


def test_gauss_markov_speed_has_its_mean_spread_and_memory(build):
    keys = {"speed_mps": 3, "speed_std_mps": 0.5, "memory_s": 1, "duration_s": 5000}
    track = build(model="gauss_markov", area_m=AREA, **keys)["0"]
    x, y, _, odometer = track.states(np.arange(50_000) * 0.1)
    speeds = np.diff(odometer) / 0.1
    # About 2,500 independent stretches.
    assert speeds.mean() == approx(3, abs=0.04)
    assert speeds.std() == approx(0.5, abs=0.02)
    assert np.corrcoef(speeds[:-10], speeds[10:])[0, 1] == approx(1 / math.e, abs=0.045)
    assert 0 <= min(x.min(), y.min()) < 0.01 and 9.99 < max(x.max(), y.max()) <= 10


def test_gauss_markov_keeps_its_speed_through_reflections(build):
    keys = {"area_m": [[0, 0], [1, 2]], "speed_mps": 7, "speed_std_mps": 0, "step_s": 1}
    assert build(model="gauss_markov", **keys)["0"].state(100)[3] == approx(700)


def test_waypoints_hold_interpolate_and_jump(build):
    track = build(model="waypoints", points=[[1, 0, 0], [3, 6, 8], [3, 0, 0, 2]])["0"]
    assert [track.state(t) for t in (0, 2, 9)] == [(0, 0, 0, 0), (3, 4, 0, 5), (0, 0, 2, 10)]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"model": "waypoints", "points": [[2, 0, 0], [1, 0, 0]]}, "point 2"),
        ({"model": "waypoints", "points": [[0, 0, 0], [1e-6, 9, 0]]}, "m/s"),
        ({"model": "arc", "join_s": 2, "leave_s": 1}, "not after"),
        ({"model": "arc", "height_m": [2, 1]}, r"Write \[1, 2\]"),
        ({"model": "random_waypoint", "area_m": AREA, "speed_mps": [0, 1]}, "low above 0"),
        ({"model": "random_waypoint", "area_m": [[1, 1], [1, 1]]}, "coincide"),
        ({"model": "gauss_markov", "area_m": [[0, 1], [5, 1]]}, "is a line"),
    ],
)
def test_impossible_tables(build, keys, cause):
    with pytest.raises(ValidationError, match=cause):
        build.model(**keys)


@pytest.mark.parametrize("keys", RANDOM, ids=lambda keys: keys["model"])
def test_too_many_legs(build, keys):
    with pytest.raises(InputError, match="limit"):
        build(**keys, floor=FLOOR, count=1000, duration_s=1e7)
