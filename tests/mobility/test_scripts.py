"""Scripts in TOML and in Python, and floor plans."""

import gzip
import math
from collections import Counter
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest
from pydantic import ValidationError
from pytest import approx

from irsnet.common import limits
from irsnet.common.errors import InputError
from irsnet.mobility.custom import Away, Circle, Go, Jump, Wait, track_from
from irsnet.scenario.schema.mobility import Floor


def test_a_script_starts_when_its_user_joins(build):
    steps = [
        {"repeat": 2, "speed_mps": 2, "steps": [{"go_m": [4, 0]}, {"go_m": [0, 0]}]},
        {"away_s": 2},
        {"jump_m": [1, 0]},
        {"circle_m": [0, 0], "turns": 0.25, "speed_mps": math.pi / 2},
        {"wait_s": 1},
        {"go_m": [0, 3]},
    ]
    track = build(model="script", start_m=[0, 0, 1.5], steps=steps, join_s=10)["0"]
    assert track.presence == ((10, 18), (20, math.inf))
    assert track.state(15) == approx((2, 0, 1.5, 10))
    assert track.state(21.5) == approx((0, 1, 1.5, 16 + math.pi / 2))
    assert track.state(99) == approx((0, 3, 1.5, 18 + math.pi / 2))


def test_a_looping_script_runs_to_the_end(build):
    steps = [{"go_m": [1, 0]}, {"go_m": [0, 0]}]
    track = build(model="script", start_m=[0, 0], steps=steps, loop=True)["0"]
    assert track.state(99.25) == approx((0.75, 0, 0, 99.25))


@pytest.mark.parametrize(
    ("step", "cause"),
    [
        ({}, "has none"),
        ({"go_m": [1, 1], "wait_s": 1}, "go_m and wait_s"),
        ({"wait_s": 1, "speed_mps": 1}, "does not go with"),
        ({"repeat": 2}, "needs the steps"),
        ({"repeat": limits.SCRIPT_REPEATS + 1, "steps": [{"wait_s": 1}]}, "less than"),
    ],
)
def test_a_malformed_step(build, step, cause):
    with pytest.raises(ValidationError, match=cause):
        build.model(model="script", start_m=[0, 0], steps=[step])


@pytest.mark.parametrize("step", [{"wait_s": 0}, {"go_m": [0, 0]}, {"jump_m": [1, 1]}])
def test_a_loop_that_takes_no_time_is_an_error(build, step):
    for _ in range(3):
        step = {"repeat": limits.SCRIPT_REPEATS, "steps": [step]}
    with pytest.raises(InputError, match="take no time"):
        build(model="script", start_m=[0, 0], steps=[step], loop=True)


def test_an_endless_generator_draws_from_the_given_stream():
    def hop(rng):
        yield Jump((0, 0))
        while True:
            yield Jump(rng.random(2))
            yield Wait(1)

    track = track_from(lambda rng: hop(rng), np.random.default_rng(5), 10)
    assert track.state(9.5)[:2] == tuple(np.random.default_rng(5).random((10, 2))[9])


def test_a_generator_may_join_late_and_leave_for_good():
    def visit(rng):
        yield from (Jump((0, 0)), Away(1), Go((2, 0), 1), Away())

    track = track_from(visit, None, 10)
    assert track.presence == ((1, 3),)
    assert track.states(np.array([2.0, 9.0]))[0] == approx([1, 2])


@pytest.mark.parametrize(
    ("steps", "cause"),
    [
        ([Wait(1)], "Start with Jump"),
        ([Jump((0, 0)), Go((1, 1), 0)], "speed"),
        ([Jump((0, 0)), Go((1, math.nan), 1)], "not a position"),
        ([Jump((0, 0)), Wait(-1)], "duration"),
        ([Jump((0, 0)), Circle((0, 0), 1)], "own centre"),
        ([Jump((0, 0)), (1, 2)], "not a step"),
    ],
)
def test_a_bad_generator(steps, cause):
    with pytest.raises(InputError, match=cause):
        track_from(lambda rng: (step for step in steps), None, 10)


def test_a_function_is_followed_to_a_hundredth_of_a_millimetre():
    track = track_from(lambda t: (2 * math.cos(3 * t), 2 * math.sin(3 * t)), None, 4)
    times_s = np.random.default_rng(1).uniform(0, 4, 500)
    x, y, _, odometer = track.states(times_s)
    assert np.hypot(x - 2 * np.cos(3 * times_s), y - 2 * np.sin(3 * times_s)).max() <= 1e-5
    # A chord with that sag is shorter than its arc by sag / 3r.
    assert odometer == approx(6 * times_s, abs=24 * 1e-5 / 6)


def test_a_function_may_jump_leave_and_return():
    def where(t_s):
        return None if t_s < 0.1234 or 1.2345 < t_s < 2 else (t_s, 50 * (t_s > 0.777))

    track = track_from(where, None, 3)
    assert np.ravel(track.presence) == approx([0.1234, 1.2345, 2, math.inf], abs=1e-9)
    assert track.state(3) == approx((3, 50, 0, 1.2345 - 0.1234 + 1))
    assert track.top_speed_mps(0, 3) == approx(1)
    assert track_from(lambda t_s: None, None, 3).presence == ()


# From a to d, the way through far has fewer aisles but is longer.
PLACES = {"a": [0, 0], "b": [3, 0], "c": [3, 4], "d": [6, 4], "far": [0, 20]}
FLOOR = {"places": PLACES, "aisles": [["a", "b", "c", "d", "far", "a"]]}


def test_a_tour_takes_the_shortest_way_and_dwells(build):
    keys = {"tour": ["a", "d"], "speed_mps": 2, "dwell_s": {"d": 3}, "height_m": 1}
    tracks = build(model="floor", floor=FLOOR, count=2, **keys)
    assert tracks["0"].state(2.5) == approx((3, 2, 1, 5))
    assert tracks["0"].state(7.9) == approx((6, 4, 1, 10))
    assert tracks["0"].state(14) == approx((2, 0, 1, 22))
    assert tracks["1"].state(0) == approx((6, 4, 1, 0))
    once = build(model="floor", floor=FLOOR, loop=False, **keys)["0"]
    assert once.state(99) == approx((6, 4, 1, 10))


def test_random_destinations_are_equally_likely(build):
    keys = {"destinations": ["a", "b", "d"], "speed_mps": 1e4, "dwell_s": 1, "start": "far"}
    track = build(model="floor", floor=FLOOR, duration_s=1200, **keys)["0"]
    x = [track.state(t)[0] for t in np.arange(0.5, 1200, 0.5) if not track.speed_mps(t)]
    trips = Counter((a, b) for a, b in pairwise(x) if a != b)
    assert set(trips) == {(a, b) for a in (0, 3, 6) for b in (0, 3, 6) if a != b}
    assert list(trips.values()) == approx([200] * 6, abs=55)  # four sigma


@pytest.mark.parametrize(
    ("extra", "keys", "cause"),
    [
        ({}, {"tour": ["a", "vault"]}, "'vault' cannot be reached from 'a'"),
        ({}, {}, "'vault' cannot be reached"),
        ({"one_way": [["a", "vault"]]}, {}, "from 'vault', as some aisles are one-way"),
        ({}, {"tour": ["a", "vaul"]}, "Did you mean 'vault'"),
    ],
)
def test_a_place_out_of_reach_is_named(build, extra, keys, cause):
    floor = FLOOR | {"places": {"vault": [9, 9]} | PLACES} | extra
    with pytest.raises(InputError, match=cause):
        build(model="floor", floor=floor, duration_s=0.1, **keys)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_graphml_gives_the_same_floor(build, tmp_path, pack):
    graph = nx.Graph(pairwise(FLOOR["aisles"][0]))
    for name, (x, y) in PLACES.items():
        graph.add_node(name, x=100.0 * x, y=100.0 * y)
    path = tmp_path / "floor.graphml"
    path.write_bytes(pack("\n".join(nx.generate_graphml(graph)).encode()))
    floor = {"file": str(path), "length_unit_m": 0.01}
    places, aisles = Floor.model_validate(floor).layout()
    assert places == {name: (x, y, 0) for name, (x, y) in PLACES.items()}
    assert sorted(map(sorted, aisles)) == sorted(map(sorted, graph.edges))
    assert build(model="floor", floor=floor, tour=["d", "a"])["0"].state(5) == approx((3, 2, 0, 5))


def test_a_floor_with_a_fault(tmp_path):
    nx.write_graphml(nx.Graph([("a", "b")]), tmp_path / "bare.graphml")
    with pytest.raises(ValidationError, match="node 'a' has no usable position"):
        Floor.model_validate({"file": str(tmp_path / "bare.graphml")})
    twice = (tmp_path / "bare.graphml").read_text().replace('id="b"', 'id="a"')
    (tmp_path / "twice.graphml").write_text(twice)
    with pytest.raises(ValidationError, match="two nodes have the id 'a'"):
        Floor.model_validate({"file": str(tmp_path / "twice.graphml")})
    with pytest.raises(ValidationError, match="'e', which is not a place"):
        Floor.model_validate({"places": PLACES, "aisles": [["a", "e"]]})
