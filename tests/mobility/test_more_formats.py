"""The ONE, ns-3, GPX, ROS, Vadere, and what SUMO and BonnMotion write besides their usual files."""

import numpy as np
import pytest
from pytest import approx

from irsnet.common.errors import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error")

EAST_M = 7.8847  # in 0.0001° of longitude at 45°, to a tenth of a millimetre


@pytest.mark.parametrize(("bounds", "z"), [("", ""), (" 0 0", ""), (" 0 9", " 1.5")])
def test_the_one(replay, bounds, z):
    rows = "".join(f"{row}{z}\n" for row in ("0 a 1 3", "0 7 2 4", "10 a 3 3", "10 7 2 6"))
    tracks = replay(f"0 20 0 40 0 40{bounds}\n{rows}")
    assert {name: track.state(5)[:3] for name, track in tracks.items()} == {
        "7": (2, 5, float(z or 0)),
        "a": (2, 3, float(z or 0)),
    }


def test_the_one_counts_from_its_lower_bounds(replay):
    text = "100 110 -5 5 20 30\n100 1 -5 23\n110 1 5 23\n"
    with pytest.warns(InputWarning, match=r"start_s = -100 and offset_m = \[-5, 20\] undo"):
        assert replay(text)["1"].state(1)[:2] == (1, 3)
        assert replay(text, start_s=-100, offset_m=[-5, 20])["1"].state(101)[:2] == (-4, 23)


def change(time, x, vx, node=0):
    return f"now={time} node={node} pos={x:.3f}:3.000:1.500 vel={vx:.3f}:0.000:0.000\n"


@pytest.mark.parametrize("two_s", ["+2e+09ns", "+2000000000.0ns", "2000ms", "+2s", "2"])
def test_ns3_keeps_a_velocity_until_the_next_line(replay, two_s):
    text = change("+0ns", 0, 0) + change("+0ns", 1, 1) + change(two_s, 3, -0.5)
    track = replay(text, end_s=9)["0"]
    assert [track.state(t_s)[:3] for t_s in (1, 6)] == [(2, 3, 1.5), approx((1, 3, 1.5))]
    with pytest.warns(InputWarning, match="ends at 2 s.*end_s"):
        replay(text)


def test_ns3_jumps_where_a_node_was_moved(replay):
    with pytest.warns(InputWarning, match="node 0 will jump"):
        track = replay(change("+0ns", 1, 0) + change("+2s", 9, 0))["0"]
    assert [track.state(t_s) for t_s in (1.9, 2)] == [(1, 3, 1.5, 0), (9, 3, 1.5, 0)]
    with pytest.raises(InputError, match="line 2"):
        replay(change("+0ns", 1, 0) + "now=+1s node=0 pos=1:2")


def test_ns3_rounding_is_no_jump(replay):
    rng = np.random.default_rng(0)
    times_s, speeds = rng.uniform(1, 9, 200).cumsum(), np.append(rng.uniform(-9, 9, 199), 0)
    x_m = np.append(0, (speeds[:-1] * np.diff(times_s)).cumsum())
    text = "".join(map(change, (f"{t_s * 1e9:+.6g}ns" for t_s in times_s), x_m, speeds))
    # Six digits of a time near 1,000 s are good to 5 ms, at up to 9 m/s.
    assert replay(text)["0"].states(times_s)[0] == approx(x_m, abs=0.05)


def point(steps, second=None, more=""):
    time = "" if second is None else f"<time>2024-03-01T14:05:{second:02}Z</time>"
    return f'<trkpt lat="45" lon="{10 + steps / 1e4}">\n{more}{time}</trkpt>\n'


def gpx(*tracks):
    body = "".join(
        "<trk><name>a/b</name>" + "".join(f"<trkseg>{part}</trkseg>" for part in track) + "</trk>"
        for track in tracks
    )
    other = '<time>2001-01-01T00:00:00Z</time><wpt lat="1" lon="1"><ele>9</ele></wpt>'
    return f'<gpx xmlns="http://www.topografix.com/GPX/1/1">{other}{body}</gpx>'


def test_gpx_tracks_are_users_and_segments_their_stays(replay):
    first = point(0, 10, "<ele>1</ele>") + point(1, 11) + point(2, 12, "<ele>3</ele>")
    extra = "<extensions><time>7</time></extensions>"
    tracks = replay(gpx([first, point(5, 20, extra) + point(6, 21)], [point(3, 13) + point(4, 15)]))
    assert [track.presence for track in tracks.values()] == [((0, 2), (10, 11)), ((3, 5),)]
    assert tracks["0"].state(1)[:3] == approx((EAST_M, 0, 2), abs=1e-3)
    assert tracks["1"].state(4)[:3] == approx((3.5 * EAST_M, 0, 0), abs=1e-3)


def test_gpx_without_times_or_far_above_the_sea(replay):
    bare, mixed = gpx([point(0) + point(2)]), gpx([point(0, 0) + point(9) + point(2, 2)])
    for text, key in ((bare, "time_unit_s"), (mixed, "skip_gaps"), (gpx(), "no track points")):
        with pytest.raises(InputError, match=key):
            replay(text)
    assert replay(bare, time_unit_s=2)["0"].state(1)[0] == approx(EAST_M, abs=1e-3)
    with pytest.warns(InputWarning, match="skipped"):
        assert replay(mixed, skip_gaps=True)["0"].state(1)[0] == approx(EAST_M, abs=1e-3)
    same = gpx([point(0, 7) + point(2, 7)])
    assert replay(same, time_unit_s=2)["0"].state(1)[0] == approx(EAST_M, abs=1e-3)
    high = gpx([point(0, 0, "<ele>300</ele>") + point(2, 2)])
    with pytest.warns(InputWarning, match="sea level.*offset_m.*-300"):
        replay(high)
    assert replay(high, offset_m=[0, 0, -299])["0"].state(1)[2] == 1


POSE = "{0}x,{0}y,{0}z"
ROS = {
    "rostopic": (f"%time,{POSE.format('field.pose.pose.position.')}", "17000000{:02}500000000"),
    "simulated clock": (f"%time,{POSE.format('field.transform.translation.')}", "{}000000000"),
    "below a title": (f"sep=,\n%time,{POSE.format('field.point.')}", "17000000{:02}500000000"),
    "ROS 2": (f"header.stamp.sec,header.stamp.nanosec,{POSE.format('pose.position.')}", "{},0"),
    "PlotJuggler": (f"__time,{POSE.format('/odom/pose/pose/position/')}", "17000000{:02}.25"),
}


@pytest.mark.parametrize("case", ROS)
def test_ros_needs_no_keys(replay, case):
    header, stamp = ROS[case]
    text = header + "\n" + "".join(f"{stamp.format(t)},{t},3,0.5\n" for t in (0, 2))
    assert replay(text)["0"].state(1)[:3] == (1, 3, 0.5)


@pytest.mark.parametrize(
    ("names", "per_s"),
    [("sec,nanosec", 10**9), ("stamp.secs,stamp.nsecs", 10**9), ("tv_sec,tv_usec", 10**6)],
)
def test_seconds_and_their_fraction_are_one_time(replay, names, per_s):
    rows = "".join(f"{1700000000 + n // 20},{n % 20 * per_s // 20},{n / 20},3\n" for n in range(40))
    for keys in ({}, {"columns": {"time": 1, "id": 0}}):
        track = replay(f"{names},x,y\n{rows}", **keys)["0"]
        assert (track.presence, track.state(1.05)[0]) == (((0, 1.95),), approx(1.05))


def test_a_unit_still_means_the_frames_beside_a_stamp(replay):
    text = "frame,gps_stamp,x,y\n0,50.5,0,3\n50,52.5,2,3\n"
    assert replay(text, time_unit_s=0.04)["0"].presence == ((0, 2),)
    assert replay(text)["0"].presence == ((50.5, 52.5),)


def test_rows_are_each_user_s_frames_and_a_skipped_one_takes_its_time(replay):
    text = "id,x,y\na,0,3\nb,5,5\na,,\nb,6,5\na,2,3\n"
    with pytest.warns(InputWarning, match="skipped"):
        tracks = replay(text, columns={"time": 0}, time_unit_s=0.5, skip_gaps=True)
    assert [track.presence for track in tracks.values()] == [((0, 1),), ((0, 0.5),)]


def test_vadere_steps_have_ends_and_pauses(replay):
    header = "pedestrianId simTime endTime-PID1 startX-PID1 startY-PID1 endX-PID1 endY-PID1\n"
    track = replay(header + "1 0 1 0 3 1 3\n1 1 2 1 3 2 3\n1 4 5 2 3 3 3\n")["1"]
    assert [track.state(t_s)[0] for t_s in (1.5, 3, 4.5)] == [1.5, 2, 2.5]
    assert track.presence == ((0, 5),)


def test_ns2_with_a_status(replay):
    start = "$node_(0) set X_ 0\n$node_(0) set Y_ 5\n"
    first, second = (f'$ns_ at {t} "$node_(0) setdest {2 * t} 5 2.0 1.0"\n' for t in (5, 10))
    assert replay(start + first + second)["0"].state(10)[:3] == (10, 5, 0)
    with pytest.warns(InputWarning, match="read as x y z speed. Set dimensions"):
        replay(start + first)
    ends = [replay(start + first, dimensions=n)["0"].state(99)[:3] for n in (2, 3)]
    assert ends == [(10, 5, 0), (10, 5, 2)]


def test_sumo_settings_in_metadata(replay):
    steps = "".join(
        f'<timestep time="{t}"><vehicle id="v" x="10.000{t}" y="45" speed="8"/></timestep>'
        for t in range(2)
    )
    metadata = '<metadata><output><fcd-output.geo value="true"/></output></metadata>'
    track = replay(f"<fcd-export>{metadata}{steps}</fcd-export>")["v"]
    assert track.state(1)[0] == approx(EAST_M, abs=1e-3)


@pytest.mark.parametrize("clock", ["{}.00", "00:00:0{}"])
def test_sumo_csv_with_empty_steps_and_kinds_apart(replay, clock):
    rows = [";;;;;", "v;0;1;;;", "v;2;1;;;", ";;;;;", "v;50;1;;;", "v;51;1;;;", ";;;p;7;8"]
    header = "timestep_time;vehicle_id;vehicle_x;vehicle_y;person_id;person_x;person_y\n"
    tracks = replay(header + "".join(f"{clock.format(t)};{row}\n" for t, row in enumerate(rows)))
    assert (tracks["v"].presence, tracks["v"].state(4.5)) == (((1, 2), (4, 5)), (50.5, 1, 0, 2.5))
    assert tracks["p"].state(6)[:2] == (7, 8)


def test_a_gap_in_the_first_row_is_not_a_title(replay):
    with pytest.raises(InputError, match="no value on line 2"):
        replay("%time,x,y\n0,NaN,1\n1,1,1\n2,2,1\n")
