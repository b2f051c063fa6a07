"""Files of packets, and the clock that they share with files of paths."""

import json
import warnings
from datetime import UTC, datetime

import numpy as np
import pytest
from pytest import approx
from support import SHARED, needs_shared, still
from typer.testing import CliRunner

import irsnet
from irsnet import InputError, InputWarning
from irsnet.cli.app import app
from irsnet.experiment.survey import positions_at
from irsnet.scenario.schema.traffic import Recorded

pytestmark = pytest.mark.filterwarnings("error")

EPOCH_S = 1_700_000_000
CASES = SHARED / "cases" / "files"


@pytest.fixture
def trace(tmp_path):
    """Writes a file, and gives the table that replays it."""

    def write(text, **keys):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.csv"
        path.write_text(text, encoding="utf-8")
        return {"model": "trace", "file": str(path), **keys}

    return write


def times_s(table):
    return Recorded(**table).arrivals()[None][0].tolist()


def arrivals(scenario):
    packets = irsnet.run(scenario).packets.to_pylist()
    return [(packet["user"], packet["arrival_ns"] / 1e9) for packet in packets]


def x_m(scenario, t_s, user="u/0"):
    return positions_at(scenario, [t_s])["users"][user][0][0]


def replaying(mobility, traffic, **more):
    tables = {"users.u.mobility": mobility, "users.u.traffic": traffic}
    return still({"duration_s": 4, "training.scheme": "oracle", **tables, **more})


def path_from(first_s):
    """At x = -2 at first, and then moving at 1 m/s."""
    return f"time,x,y\n{first_s},-2,3\n{first_s + 4},2,3\n"


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("bytes,timeToNextFrameSeconds", [0, 0.2, 0.3]),
        ("# CSV Format: burstSizeBytes, timeToNextFrameSeconds", [0, 0.2, 0.3]),
        ("bytes,timeToNextFrameMs", [0, 0.0002, 0.0003]),
        ("frame.len,frame.time_delta", [0.2, 0.3, 0.6]),
        ("bytes,inter_arrival_time", [0.2, 0.3, 0.6]),
    ],
)
def test_gaps_are_added_up(trace, header, expected):
    text = f"{header}\n900,0.2\n800,0.1\n700,0.3\n"
    for keys in ({}, {"columns": {"time": 2, "bytes": 1}}):
        assert times_s(trace(text, **keys)) == expected


@pytest.mark.parametrize("gaps", [[0.2, 0.1, 0.3], [0.2, 0.2, 0.2]])
@pytest.mark.parametrize("header", ["time\n", ""])
def test_gaps_under_any_other_name_are_pointed_out(trace, header, gaps):
    text = header + "\n".join(map(str, gaps))
    with pytest.warns(InputWarning, match='do not rise.*times = "gaps_before"'):
        times_s(trace(text, columns={"time": 1}))
    assert times_s(trace(text, times="gaps_before")) == approx(np.cumsum(gaps))
    assert times_s(trace(text, times="gaps_after")) == approx(np.cumsum(gaps) - gaps)
    assert times_s(trace(text, times="arrivals")) == sorted(gaps)


def test_a_name_alone_does_not_make_gaps(trace):
    with pytest.warns(InputWarning, match="rises, so it is read as arrivals"):
        assert times_s(trace("delta\n0.1\n0.2\n0.4\n", columns={"time": 1})) == [0.1, 0.2, 0.4]
    with pytest.raises(InputError, match="gaps_after"):
        times_s(trace("interval\n0.3\n0.2\n0.4\n", columns={"time": 1}))
    with pytest.raises(InputError, match="leaves out some frames"):
        times_s(trace("frame.number,frame.time_delta\n1,0\n4,0.1\n"))


def test_whole_numbers_are_not_silently_seconds(trace):
    text = "\n".join(map(str, range(0, 40, 4)))
    with pytest.warns(InputWarning, match="only whole numbers.*time_unit_s"):
        times_s(trace(text))
    assert times_s(trace(text, time_unit_s=0.001))[-1] == 0.036
    assert times_s(trace(f"time (s)\n{text}"))[-1] == 36


def test_advice_on_ids_lists_every_spare_column(trace):
    with pytest.warns(InputWarning, match="'Source', 'Destination' are not used"):
        times_s(trace("Time,Source,Destination,Length\n0.1,10.0.0.1,10.0.0.2,100\n"))


def test_a_skipped_row_keeps_its_gap(trace):
    text = "frame.time_delta,frame.len\n0.1,10\n0.2,\n0.1,10\n"
    with pytest.warns(InputWarning, match="skipped"):
        assert times_s(trace(text, skip_gaps=True)) == [0.1, 0.4]


@pytest.mark.parametrize(
    "stamp",
    [
        "Mar  1, 2024 14:05:09.250000000 UTC",
        '"Mar  1, 2024 15:05:09.250000000 CET"',
        "Mar  1, 2024 14:05:09.250000000 GMT Standard Time",
        "Mar  1, 2024 14:05:09.25 Mitteleuropäische Zeit",
        "2024-03-01T09:05:09.25-0500",
        "2024.03.01_14.05.09.25",
        "2024-03-01-14-05-09-250",
        "2024-03-01 14:05:09:250",
        "2024:03:01 14:05:09.25",
        "20240301_140509.25",
        "20240301140509250",
        "01.03.2024 14.05.09.25",
        "01/Mar/2024:14:05:09.25 +0000",
        "Fri Mar  1 14:05:09.25 2024",
    ],
)
@pytest.mark.parametrize("separator", ",\t")
def test_stamps_give_their_instant(trace, stamp, separator):
    rows = [("frame.number", "frame.time", "frame.len"), ("1", stamp, "90"), ("2", stamp, "80")]
    epoch = Recorded(**trace("".join(separator.join(row) + "\n" for row in rows))).read().epoch
    whole_s = int(datetime(2024, 3, 1, 14, 5, 9, tzinfo=UTC).timestamp())
    assert epoch.ns == whole_s * 10**9 + 250_000_000


def test_ids_go_to_the_users_that_are_named(trace):
    text = "time,ip.dst\n0.1,10.0.0.1\n0.2,10.0.0.2\n0.3,10.0.0.3\n0.4,10.0.0.1\n"

    def sent(**keys):
        traffic = trace(text, columns={"id": "ip.dst"}, **keys)
        return arrivals(still({"users.u.count": 2, "users.u.traffic": traffic}))

    with pytest.raises(InputError, match=r'ids = { "10.0.0.1" = "0", "10.0.0.2" = "1" }'):
        sent()
    both = {"10.0.0.3": "u/1", "10.0.0.1": 1}
    assert sent(ids=both) == [("u/1", 0.1), ("u/1", 0.3), ("u/1", 0.4)]
    for ids, cause in (({"10.0.0.9": 0}, "no id '10.0.0.9'"), ({"10.0.0.1": 2}, "no user '2'")):
        with pytest.raises(InputError, match=cause):
            sent(ids=ids)


@pytest.mark.parametrize("seed", range(12))
def test_a_packet_finds_its_user_where_the_files_say(trace, seed):
    """Whichever file starts first, however it is stamped, and whichever table holds the window."""
    rng = np.random.default_rng(seed)
    sent_s = np.sort(rng.choice(np.arange(-8, 31), 8, replace=False)) / 8
    sent_s[-1], start_s = 3.875, float(rng.choice([0.5, 1.25]))
    spell = [
        lambda t_s: f"{EPOCH_S + t_s}",
        lambda t_s: f"{EPOCH_S * 10**9 + int(t_s * 1e9)}",
        lambda t_s: datetime.fromtimestamp(EPOCH_S + t_s, UTC).isoformat(),
    ][seed % 3]
    windows = [({}, {}), ({"start_s": start_s}, {}), ({}, {"start_s": start_s})]
    on_path, on_packets = [*windows, ({"start_s": start_s},) * 2][seed % 4]
    scenario = replaying(
        trace(path_from(EPOCH_S), **on_path),
        trace("time\n" + "\n".join(map(spell, sent_s.tolist())), **on_packets),
        duration_s=6,
    )
    zero_s = start_s if seed % 4 else min(0, sent_s[0])
    expected_s = sent_s[sent_s >= max(0, zero_s)]
    found_s = [t_s for _, t_s in arrivals(scenario)]
    assert found_s == approx(expected_s - zero_s)
    assert [x_m(scenario, t_s) for t_s in found_s] == approx(expected_s - 2)


def test_files_of_other_users_and_of_blockers_keep_the_clock_too(trace):
    late = trace(path_from(EPOCH_S + 1))
    more = {"users.v.mobility": late, "blockers.b.mobility": trace(path_from(EPOCH_S - 0.5))}
    scenario = replaying(trace(path_from(EPOCH_S)), {"model": "poisson", "rate_pps": 1}, **more)
    assert [x_m(scenario, 2, user) for user in ("u/0", "v/0")] == [-0.5, -1.5]


def test_files_that_were_aligned_by_hand_stay_so(trace):
    packets = trace(f"time\n{EPOCH_S + 2.5}\n{EPOCH_S + 3}\n")
    scenario = replaying(trace(path_from(EPOCH_S), start_s=2.5), packets)
    assert (arrivals(scenario), x_m(scenario, 0)) == ([("u/0", 0), ("u/0", 0.5)], 0.5)
    other = {"users.v.mobility": trace(path_from(EPOCH_S + 1), start_s=2.5)}
    with pytest.warns(InputWarning, match="1 s out of step"):
        assert x_m(replaying(trace(path_from(EPOCH_S), start_s=2.5), packets, **other), 0) == 0.5


def test_recordings_of_different_days_are_kept_apart(trace):
    path, text = trace(path_from(EPOCH_S)), f"time\n{EPOCH_S + 86_404}\n{EPOCH_S + 86_405}\n"
    with pytest.warns(InputWarning, match='86,400 s after.*clock = "own"'):
        assert arrivals(replaying(path, trace(text))) == [("u/0", 0), ("u/0", 1)]
    assert arrivals(replaying(path, trace(text, clock="own"))) == [("u/0", 0), ("u/0", 1)]
    with pytest.warns(InputWarning, match="No packet"):
        assert arrivals(replaying(path, trace(text, clock="shared"))) == []
    with pytest.warns(InputWarning, match="names no time zone"):
        assert arrivals(replaying(path, trace("time\n2023-11-14 22:13:21\n"))) == [("u/0", 1)]


def test_a_window_on_one_file_only_is_pointed_out(trace):
    path, text = trace(path_from(0), start_s=2), "time\n0.25\n2\n2.5\n3\n"
    with pytest.warns(InputWarning, match="Set traffic.start_s = 2 to shift both"):
        x_m(replaying(path, trace(text)), 0)
    assert arrivals(replaying(path, trace(text, start_s=2, end_s=2.5))) == [
        ("u/0", 0),
        ("u/0", 0.5),
    ]
    with pytest.raises(InputError, match="Set start_s = -1 to use them"):
        arrivals(still({"users.u.traffic": trace("time\n-1\n0.5\n")}))


def test_check_says_how_it_read_each_file(tmp_path):
    (tmp_path / "a.csv").write_text("t_ms,x/cm,y/cm\n0,-200,300\n4000,200,350\n")
    (tmp_path / "b.csv").write_text("iat,size\n0.5,100\n0.25,120\n")
    files = {"mobility": "a.csv", "traffic": "b.csv"}
    tables = [f'{k} = {{ model = "trace", file = "{f}" }}' for k, f in files.items()]
    (tmp_path / "scenario.toml").write_text("\n".join(["[users.u]", *tables]))
    lines = {
        "users.u.mobility": "a.csv is a table (time = 't_ms', x = 'x/cm', y = 'y/cm') in ms and "
        "cm: 1 user, 0 to 4 s, x -2 to 2 m, y 3 to 3.5 m, z 0 m",
        "users.u.traffic": "b.csv is a table (time = 'iat', bytes = 'size') in s, as gaps before "
        "each packet: 2 packets for every user, 0.5 to 0.75 s, 100 to 120 bytes",
    }
    printed = CliRunner().invoke(app, ["check", str(tmp_path)]).stdout
    assert printed.splitlines()[-2:] == [f"{key}: {line}" for key, line in lines.items()]
    printed = CliRunner().invoke(app, ["check", str(tmp_path), "--json"]).stdout
    assert json.loads(printed)["files"] == lines


# A case, the keys that its warning asks for, a time, and the first user's position then.
POSITIONS = [
    ("one-as-bonnmotion", {}, 5, (2, 3, 0)),
    ("degrees-as-metres", {}, 1, (11.105, 0, 0)),
    ("degrees-sumo-csv", {}, 1, (7.463, 0, 0)),
    ("z-dropped", {"columns.z": 4}, 1, (1, 3, 1.6)),
    ("y-up", {"up": "y"}, 1, (0.5, 3, 1.7)),
    ("motive-millimetres", {"up": "y_right_handed"}, 1, (1.02, -3, 0.5)),
    ("ns2-status", {}, 10, (10, 5, 0)),
    ("vadere-last-step", {}, 1.5, (1.5, 3, 0)),
    ("ros-odometry-names", {}, 1, (1, 3, 0)),
    ("sec-nsec", {}, 1, (1, 3, 0)),
    ("stamp-forms", {}, 1, (11.105, 0, 0)),
    ("sumo-metadata", {}, 0, (0, 0, 0.23)),
    ("sumo-empty-steps", {}, 3, (12.68, -0.38, 0.56)),
    ("gpx", {}, 1, (11.105, 0, 0)),
    ("ns3-mob", {}, 1, (2, 3, 0)),
    ("no-time-column", {}, 0.1, (0.1, 3.2, 0)),
]
ARRIVALS = [
    ("gaps-as-times", {}, [0, 0.1, 0.22, 0.31]),
    ("gaps-tshark-delta", {}, [0, 0.1, 0.4, 0.5]),
    ("two-clocks", {}, [2.5, 3]),
    ("window-not-on-packets", {"start_s": 2}, [0.5]),
    ("tshark-early-in-month", {}, [0, 0.1, 0.2]),
    ("tshark-frame-number", {}, [0, 0.2]),
    ("ids-from-one", {"ids": {"1": 0, "2": 1}}, [0.1, 0.2]),
]


@needs_shared
@pytest.mark.parametrize(("case", "keys", "t_s", "position_m"), POSITIONS)
def test_shared_cases_of_paths(case, keys, t_s, position_m):
    scenario = irsnet.load(CASES / case, {f"users.u.mobility.{k}": v for k, v in keys.items()})
    with warnings.catch_warnings(action="ignore"):
        [found], *_ = positions_at(scenario, [t_s])["users"].values()
    assert found == approx(position_m, abs=1e-3)  # the cases give millimetres


@needs_shared
@pytest.mark.parametrize(("case", "keys", "expected_s"), ARRIVALS)
def test_shared_cases_of_packets(case, keys, expected_s):
    scenario = irsnet.load(CASES / case, {f"users.u.traffic.{k}": v for k, v in keys.items()})
    with warnings.catch_warnings(action="ignore"):
        assert [t_s for _, t_s in arrivals(scenario)] == expected_s
