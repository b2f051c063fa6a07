"""A guess that the data contradicts is pointed out, and the advice given leads to the truth."""

import re
import tomllib
import warnings

import numpy as np
import pytest
from pytest import approx

from irsnet.common.errors import InputError, InputWarning
from irsnet.reading.packed_clock import turn_of_minute

pytestmark = pytest.mark.filterwarnings("error")

# At 45° a degree is 78,847 m of longitude and 111,132 m of latitude, to the metre.
EAST_M = 7.8847
IN_DEGREES = {
    "table": "t,x,y\n0,10,45\n1,10.0001,45\n2,10.0002,45\n",
    "bonnmotion": "0 10 45 2 10.0002 45\n0 10 45\n",
    "one": "0 2 0 11 0 46\n0 0 10 45\n2 0 10.0002 45\n",
    "ns2": "$node_(0) set X_ 10\n$node_(0) set Y_ 45\n"
    f'$ns_ at 0 "$node_(0) setdest 10.0002 45 {EAST_M}"\n'
    '$ns_ at 2 "$node_(0) setdest 10.0002 45 1"',
    "sumo": "<fcd-export>"
    + "".join(
        f'<timestep time="{t}"><vehicle id="0" x="10.000{t}" y="45"/></timestep>' for t in range(3)
    )
    + "</fcd-export>",
}


def advised(text, key):
    """The first setting of that key in a message, as a user would paste it."""
    return tomllib.loads(re.search(rf'{key} = (\{{.*?\}}|"[^"]*"|\w+)', text)[0])


@pytest.mark.parametrize("format_", IN_DEGREES)
def test_degrees_are_not_silently_metres(replay, format_):
    with pytest.warns(InputWarning, match="as little as degrees") as caught:
        replay(IN_DEGREES[format_])
    track = replay(IN_DEGREES[format_], **advised(str(caught[0].message), "geographic"))["0"]
    assert track.state(1)[:2] == approx((EAST_M, 0), abs=1e-3)
    assert replay(IN_DEGREES[format_], geographic=False)["0"].state(0)[:2] == (10, 45)


def test_stated_speeds_prove_degrees(replay):
    rows = "".join(f"{t};a;7.88;10.000{t};45\n" for t in range(3))
    with pytest.raises(InputError, match="geographic = true"):
        replay("t;id;speed;x;y\n" + rows)
    with pytest.warns(InputWarning, match="read as longitude"):
        track = replay("timestep_time;vehicle_id;vehicle_speed;vehicle_x;vehicle_y\n" + rows)["a"]
    assert track.state(1)[0] == approx(EAST_M, abs=1e-3)


def test_degrees_are_known_by_a_longer_name(replay):
    text = "%time,field.latitude,field.longitude\n0,45,10\n1000000000,45,10.0001\n"
    for keys in ({}, {"columns": {"x": 3, "y": 2}}):
        assert replay(text, **keys)["0"].state(1)[0] == approx(EAST_M, abs=1e-3)
    with pytest.raises(InputError, match="make x the longitude"):
        replay(text, columns={"x": 2, "y": 3})


def walk(header, row, count=12):
    return header + "\n" + "".join(row(n) + "\n" for n in range(count))


@pytest.mark.parametrize(
    ("text", "doubt", "keys", "at_1_s"),
    [
        (
            walk("t,x,y,speed", lambda n: f"{n},{100 * n},300,1.0"),
            "100 times as fast.*length_unit_m",
            {"length_unit_m": 0.01},
            (1, 3, 0),
        ),
        (
            walk("t,x,y,vx,vy", lambda n: f"{10 * n},{n},3,1.0,0"),
            "0.1 times as fast.*time_unit_s",
            {"time_unit_s": 0.1},
            (1, 3, 0),
        ),
        (
            walk("t,x,y", lambda n: f"{n},{1000 * n},3000"),
            "1,000 m/s.*length_unit_m",
            {"length_unit_m": 0.001},
            (1, 3, 0),
        ),
        (
            walk("t,x,y", lambda n: f"{250 * n},{n / 4},3"),
            "barely move.*time_unit_s",
            {"time_unit_s": 0.001},
            (1, 3, 0),
        ),
        (
            walk("t,x,y,z", lambda n: f"{n},{n},1.7,{2 + n}"),
            'y varies less. Set up = "y"',
            {"up": "y"},
            (1, 3, 1.7),
        ),
        (
            walk("t,x,y", lambda n: f"{62.5 * n},{n / 16},3", 30),
            "barely move.*time_unit_s",
            {"time_unit_s": 0.001},
            (1, 3, 0),
        ),
        (
            walk("t,x,y,z", lambda n: f"{n},{n},1.7,{2 + n / 50}"),
            'y varies less. Set up = "y"',
            {"up": "y"},
            (1, 2.02, 1.7),
        ),
        (
            walk("t,x,y,z", lambda n: f"{n},{n},0,{2 + n / 50}"),
            'y varies less. Set up = "y"',
            {"up": "y"},
            (1, 2.02, 0),
        ),
        (
            walk("t,x,y,gps_altitude", lambda n: f"{n},{n},3,1.5"),
            "columns.z = 4",
            {"columns": {"z": 4}},
            (1, 3, 1.5),
        ),
        (
            walk("t,x,y,clock", lambda n: f"{0.5 + n * 7 % 12 / 10},{n},3,{n}"),
            "do not rise.*columns.time",
            {"columns": {"time": "clock"}},
            (1, 3, 0),
        ),
        (
            walk("# id, time and pose", lambda n: f"0 {n} {n} 3 1 1"),
            "rows of a table. Set `columns`",
            {"columns": {"time": 2, "x": 3, "y": 4, "z": 0}},
            (1, 3, 0),
        ),
        (
            "0 0 3 0 2 2 3 1 4 4 3 2 6 4 3 1\n",
            "status.*dimensions = 2",
            {"dimensions": 2},
            (1, 3, 0),
        ),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_a_doubt_names_the_key_that_ends_it(replay, text, doubt, keys, at_1_s):
    with pytest.warns(InputWarning, match=doubt):
        replay(text)
    assert replay(text, **keys)["0"].state(1)[:3] == approx(at_1_s)


@pytest.mark.parametrize("header", ["t,p_x,p_y,p_z", "t,arm.x,arm.y,arm.z", "# no header"])
def test_a_height_is_not_dropped_in_silence(replay, header):
    text, columns = f"{header}\n0,0,3,1.5\n2,2,3,1.7\n", {"time": 1, "x": 2, "y": 3}
    if "p_x" not in header:
        with pytest.warns(InputWarning, match="may be the height.*columns.z = 4"):
            replay(text, columns=columns)
    assert replay(text, columns=columns | {"z": 4})["0"].state(1)[2] == approx(1.6)
    assert replay(text, columns=columns | {"z": 0})["0"].state(1)[2] == 0


def test_up_turns_the_axes_and_mirrors_only_left_handed_ones(replay):
    text = "t,id,x,y,z\n0,a,1,0,0\n0,b,0,1,0\n0,c,0,0,1\n1,c,0,0,1\n"
    for up, hand in {"z": 1, "y": -1, "y_right_handed": 1, "-y": 1, "-z": 1}.items():
        images = np.array([track.state(0)[:3] for track in replay(text, up=up).values()])
        assert np.linalg.det(images) == approx(hand)
        sign, axis = (-1, up[1]) if up[0] == "-" else (1, up[0])
        assert (sign * images["xyz".index(axis)]).tolist() == [0, 0, 1]


def random_table(rng):
    """Walks under a random layout that no header explains, and where each user is at 0.5 s."""
    users, tall, posed = rng.choice([1, 3]), rng.random() < 0.6, rng.random() < 0.5
    paths = rng.uniform(1, 30, (users, 1, 3)) + rng.normal(0, 0.1, (users, 20, 3)).cumsum(axis=1)
    paths = (paths * [1, 1, 0.05 * tall]).round(4)
    lead = ["time"] if users == 1 else rng.permutation(["time", "id"]).tolist()
    names = [*lead, *(f"tool_{axis}" for axis in "xyz"[: 2 + tall])]
    turn = [0.0, 0.6, 0.0, 0.8] * (tall and posed)
    names += [f"rot_{axis}" for axis in "xyzw"[: len(turn)]]
    pairs = [(user, n) for user in range(users) for n in range(20)]
    if rng.random() < 0.5:
        pairs.sort(key=lambda pair: pair[1])
    rows = [names] * (rng.random() < 0.5) + [
        [*({"time": n / 10, "id": user}[role] for role in lead), *paths[user, n, : 2 + tall], *turn]
        for user, n in pairs
    ]
    separator = rng.choice([",", " ", "\t"])
    return "".join(separator.join(map(str, row)) + "\n" for row in rows), paths[:, 5]


@pytest.mark.parametrize("seed", range(60))
def test_following_the_proposed_columns_gives_the_right_positions(replay, seed):
    text, truth = random_table(np.random.default_rng(seed))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            tracks = replay(text)
        except InputError as error:
            tracks = replay(text, **advised(str(error), "columns"))
    assert np.array([track.state(0.5)[:3] for track in tracks.values()]) == approx(truth)


def test_pose_matrices_get_advice_that_fits_them(replay):
    text = "".join(f"1 0 0 {n} 0 1 0 -1.5 0 0 1 {3 + n}\n" for n in range(3))
    with pytest.raises(InputError, match="time_unit_s") as caught:
        replay(text)
    keys = advised(str(caught.value), "columns") | advised(str(caught.value), "up")
    with pytest.raises(InputError, match="each row is a frame"):
        replay(text, **keys)
    assert replay(text, time_unit_s=0.1, **keys)["0"].state(0.1)[:3] == approx((1, 4, 1.5))


@pytest.mark.parametrize(
    "row",
    [
        lambda n: f"{n},1,{n}.5,2.5,30.5,60.5,1,-1,-1,-1",
        lambda n: f"37.{700 + n},-122.4,0,{1213084687 - 60 * n}",
        lambda n: f"{n * n}.5,3.5,1.5,{n}",
    ],
    ids=["boxes", "stamps last", "x first"],
)
def test_no_numbers_are_proposed_where_the_data_leaves_them_open(replay, row):
    with pytest.raises(InputError, match="Its first row is") as caught:
        replay(walk("", row))
    assert "columns = {" not in str(caught.value)


def test_motive_gives_its_unit_and_marks_its_rotations(replay):
    head = "Format Version,1.23,Length Units,Millimeters\n\n,,Rotation,Rotation,Rotation"
    text = (
        f"{head}{',Position' * 6}\nFrame,Time (Seconds){',X,Y,Z' * 3}\n"
        "0,0,7,8,9,0,500,-3000,1,2,3\n1,2,7,8,9,2000,500,-3000,1,2,3\n"
    )
    with pytest.warns(InputWarning, match="above the table"):
        with pytest.raises(InputError, match="could both be x") as caught:
            replay(text)
        keys = advised(str(caught.value), "columns")
        with pytest.warns(InputWarning, match="Motive") as doubts:
            replay(text, **keys)
        keys |= advised(str(doubts[-1].message), "up")
        assert replay(text, **keys)["0"].state(1)[:3] == approx((1, 3, 0.5))


@pytest.mark.parametrize(
    ("note", "x_m"),
    [
        ("units: cm", 0.02),
        ("X,Y,Z: the agents coordinates (in mm)", 0.002),
        ("error units: mm", 2),
        ("units: mm/s", 2),
    ],
)
def test_a_unit_above_the_table_counts_if_it_is_that_of_positions(replay, note, x_m):
    assert replay(f"# {note}\nt,x,y\n0,2,0\n")["0"].state(0)[0] == approx(x_m)


def test_a_unit_of_time_does_not_excuse_millimetres(replay):
    text = walk("frame,x,y", lambda n: f"{n},{100 * n},3000")
    with pytest.warns(InputWarning, match="1,000 m/s.*length_unit_m"):
        replay(text, time_unit_s=0.1)
    assert replay(text, time_unit_s=0.1, length_unit_m=0.001)["0"].state(1)[:2] == approx((1, 3))


def timed(cells, heading="time"):
    """A walk that no other check doubts."""
    return f"{heading},x,y\n" + "".join(f"{cell},{row % 2},0\n" for row, cell in enumerate(cells))


def on_a_clock(times_s, colon=""):
    parts = ((t // 3600 % 24, t // 60 % 60, t % 60) for t in times_s)
    return [f"{h:02.0f}{colon}{m:02.0f}{colon}{s:05.2f}" for h, m, s in parts]


CLOCKS = {
    "one minute's end": on_a_clock(np.arange(45_319, 45_365)),
    "an hour's end at 10 Hz": on_a_clock(np.arange(467_950, 468_050) / 10),
    "midnight": on_a_clock(np.arange(86_390, 86_410)),
    "every 5 s": on_a_clock(np.arange(45_300, 45_500, 5)),
    "a lost fix": on_a_clock([*range(45_300, 45_370), *range(45_500, 45_530)]),
    "no leading zero": [93557, 93558, 93559, 93600, 93601],
}
SECONDS = {
    "through 60": range(123_519, 123_700),
    "within a minute": range(123_500, 123_560),
    "a pause of another length": [*range(123_500, 123_550), *range(123_605, 123_650)],
    "trials of a minute from 0": [t for t in range(20_000) if t % 100 < 60 and t % 10_000 < 100],
    "every 100 s": range(120_000, 125_000, 100),
    "every 50 s": range(120_000, 125_000, 50),
    "two in every 100 s": [t + more for t in range(120_000, 125_000, 100) for more in (0, 30)],
    "short bursts": [t + more for t in range(120_000, 125_000, 100) for more in (0, 1, 2)],
}


@pytest.mark.filterwarnings("ignore:.*do not rise")
@pytest.mark.parametrize("case", CLOCKS)
def test_a_clock_without_colons_is_not_silently_seconds(replay, case):
    with pytest.warns(InputWarning, match="looks like a clock's hhmmss") as caught:
        replay(timed(CLOCKS[case]))
    replay(timed(CLOCKS[case]), **advised(str(caught[0].message), "time_unit_s"))
    replay(timed(CLOCKS[case], "time_s"))


def test_the_colons_that_are_advised_give_the_true_times(replay):
    times_s = np.arange(45_358, 45_363)
    with pytest.warns(InputWarning, match="from 123559.00 to 123600.00.*as hh:mm:ss"):
        replay(timed(on_a_clock(times_s)))
    with pytest.raises(InputError, match="as hh:mm:ss"):
        replay(timed(on_a_clock(times_s), "time (hhmmss.ss)"))
    track = replay(timed(on_a_clock(times_s, ":")))["0"]
    assert [track.state(t_s)[0] for t_s in range(5)] == approx([0, 1, 0, 1, 0])


@pytest.mark.parametrize("case", SECONDS)
def test_seconds_are_not_taken_for_a_clock(replay, case):
    replay(timed(SECONDS[case]))


def test_seconds_at_random_are_not_taken_for_a_clock():
    rng = np.random.default_rng(0)
    for _ in range(3000):
        steps_s = rng.exponential(rng.choice([1, 3, 10, 30]), rng.integers(3, 40))
        times_s = np.round(rng.uniform(10_000, 200_000) + steps_s.cumsum(), 2)
        assert turn_of_minute([f"{t_s:.2f}" for t_s in times_s], times_s) is None
