"""Tables saved in many ways give the result of the clean one, or a message with the mend."""

import gzip
import os
import time

import pytest
from pytest import approx

from irsnet.common.errors import InputError, InputWarning
from irsnet.reading.text import read_text
from irsnet.scenario.schema.traffic import Recorded

pytestmark = pytest.mark.filterwarnings("error")

HEAD = "time,id,x,y\n"
ROWS = "0,zoë,1.5,-2\n0,7,0,0\n0.5,zoë,2.5,-4\n2,7,1200.5,1\n"
CLEAN = HEAD + ROWS
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def read_arrivals(path, **keys):
    return Recorded(model="trace", file=str(path), **keys).arrivals()


def stamped(first, second, third, header="time"):
    rows = f"{first};zoë;1.5;-2\n{first};7;0;0\n{second};zoë;2.5;-4\n{third};7;1200.5;1\n"
    return f"{header};id;x;y\n{rows}"


SAME = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "comma and space": CLEAN.replace(",", ", "),
    "decimal commas": GERMAN,
    "decimal commas and spaces": GERMAN.replace(";", " "),
    "thousands": GERMAN.replace("1200", "1.200"),
    "sep line": "sep=;\n" + GERMAN,
    "quotes": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.split()),
    "usual names": "Timestamp (s),Track ID,Pos_X [m],POS Y\n" + ROWS,
    "header in a comment": "# walk\n# t id x y\n" + ROWS.replace(",", " "),
    "commas in that comment": "# t(s), id, x(m), y(m)\n" + ROWS.replace(",", " "),
    "empty rows": HEAD + "\n,,,\n" + ROWS.replace("\n", ",\n \n") + ",,,\n",
    "unsorted": HEAD + "\n".join(reversed(ROWS.split())),
    "ids as floats": CLEAN.replace("0,7,", "0,7.0,").replace("2,7,", "2,7.000e+00,"),
    "typographic minus": CLEAN.replace("-", "−"),
    "units row": stamped(0, 500, 2000).replace("\n", "\nms;;m;m\n", 1),
    "units in names": "t_ms,id,x/cm,y/cm\n"
    "0,zoë,150,-200\n0,7,0,0\n500,zoë,250,-400\n2e3,7,120050,100",
    "epoch s": stamped(1700000000.25, 1700000000.75, 1700000002.25),
    **{
        f"epoch 1e-{k}": stamped(
            *(n * 10 ** (k - 1) + 1 for n in (17000000000, 17000000005, 17000000020))
        )
        for k in (3, 6, 9)
    },
    "iso": stamped("2024-02-29T23:59:59Z", "2024-03-01T00:59:59.5+01:00", "2024-03-01T00:00:01Z"),
    "day first": stamped("31/01/2024 23:59:59", "31/01/2024 23:59:59,5", "01/02/2024 0:00:01"),
    "am and pm": stamped("1/2/24 11:59:59 AM", "1/2/24 11:59:59.5 AM", "1/2/24 12:00:01 PM"),
    "month name": stamped("1 Mar 2024 9:00:00", "1 Mar 2024 9:00:00.5", "1 Mar 2024 9:00:02"),
    "German date apart": stamped(
        "1.3.2024;23:59:59", "1.3.2024;23:59:59,5", "2.3.2024;0:00:01", "Datum;Zeit"
    ),
    "date apart": stamped(
        "1.3.2024;23:59:59", "1.3.2024;23:59:59.5", "2.3.2024;0:00:01", "date;time"
    ),
}
REMARKED = {
    "line 4: this is not UTF-8": CLEAN.encode().replace("5,zoë".encode(), b"5,zo\xeb"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "skipped 2 lines .1, 2. above": "Walk of 3 March\nRows,4,5,6\n\n" + CLEAN,
    "skipped line 2, as a later row": HEAD + "2,7,5,5\n" + ROWS,
    "repeat of the header on line 6": CLEAN + HEAD,
    "line 6 of data marked as a comment": CLEAN + "#1,7,0,0\n",
}


def check(tracks):
    assert {name: track.presence for name, track in tracks.items()} == {
        "7": ((0, 2),),
        "zoë": ((0, 0.5),),
    }
    assert tracks["zoë"].state(0.25)[:3] == approx((2, -3, 0))
    assert tracks["7"].state(1)[:3] == approx((600.25, 0.5, 0))


@pytest.mark.parametrize("case", SAME)
def test_same_as_clean(replay, case):
    check(replay(SAME[case]))


@pytest.mark.parametrize(("column", "row"), [("x", "1,7,NaN,0"), ("time", "#N/A,7,0,0")])
def test_a_gap_is_skipped_only_when_asked(replay, column, row):
    where = f"'{column}' has no value on line 6"
    with pytest.raises(InputError, match=f"{where}.*skip_gaps"):
        replay(CLEAN + row)
    with pytest.warns(InputWarning, match=where):
        check(replay(CLEAN + row, skip_gaps=True))


@pytest.mark.parametrize("remark", REMARKED)
def test_same_as_clean_with_a_remark(replay, remark):
    with pytest.warns(InputWarning, match=remark):
        check(replay(REMARKED[remark]))


@pytest.mark.parametrize(
    ("text", "key", "value"),
    [
        (ROWS.replace("zoë", "8"), "columns", {"time": 1, "id": 2, "x": 3, "y": 4}),
        (stamped(0, 1, 4, "frame"), "time_unit_s", 0.5),
        (stamped(45000, 45000 + 0.5 / 86400, 45000 + 2 / 86400), "time_unit_s", 86400),
        (stamped(0, 5 * 10**8, 2 * 10**9), "time_unit_s", 1e-9),
        (stamped("0,000", "0,500", "2,000").replace("time", "when"), "columns", {"time": "When"}),
        (stamped("1/3/24 23:59:59", "1/3/24 23:59:59.5", "2/3/24 0:00:01"), "date_order", "dmy"),
        (
            stamped("24-03-31 23:59:59", "24-03-31 23:59:59.5", "24-04-01 0:00:01"),
            "date_order",
            "ymd",
        ),
        (CLEAN.replace("x,y", "x [px],y [px]"), "length_unit_m", 1),
        ("t\tid\tx\ty\n0\t7\t0\t0\n2\t7\t1,201\t1\n", "decimal", "point"),
    ],
)
def test_what_is_ambiguous_names_the_key_that_settles_it(replay, text, key, value):
    with pytest.raises(InputError, match=key):
        replay(text)
    # A day count in a double is good to a microsecond; one case rounds x to the metre.
    track = replay(text, **{key: value})["7"]
    assert track.presence[0] == approx((0, 2), abs=1e-6)
    assert track.state(1)[0] == approx(600.25, abs=0.25)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN + "3,7,east,0\n", "line 6, column 'x': 'east' is not a number"),
        (CLEAN + "3,7,inf,0\n", "line 6"),
        (CLEAN + "3,7,1,5,2,5\n", "line 6: 6 cells"),
        (CLEAN + '3,"7,1,5\n4,7,1,5\n', "line 6: a quote"),
        ("t,x,y\n0,0,1,5,2,5\n1,0,1,5,2,5\n", "decimal commas"),
        ("t x y z\n0 1 2 3\n1 1 2 3\n2 2 3\n", "line 4: 3 cells"),
        ("t,who,x,y\n0,a,0,0\n0,b,1,1\n1,a,0,0\n1,b,1,1\n", "several users"),
        ("id,t,x,y\n1,0,0,0\n2,1,0,0\n3,2,0,0\n", "differs on every row"),
        ("time,timestamp,x,y\n0,0,0,0\n", "could both be time"),
        ("t,x,y\n23:59:59,0,0\n00:00:01,1,1\n", "past midnight"),
        ("t,x,y\n59:59.5,0,0\n00:00.5,1,1\n", "past the hour"),
        ("t,x,y\n12:59:59,0,0\n1:00:00,1,1\n", "24-hour clock"),
        (HEAD, "no rows"),
        (b"PK\x03\x04", "spreadsheet"),
    ],
)
def test_faults_are_named(replay, text, cause):
    with pytest.raises(InputError, match=cause):
        replay(text)


@pytest.mark.parametrize("rows", [6, 20_000])
@pytest.mark.parametrize("interleaved", [True, False])
def test_ids_under_an_unknown_name_are_pointed_out(replay, rows, interleaved):
    who = [f"aa:{n % 2 if interleaved else 2 * n // rows}" for n in range(rows)]
    text = "t,speed,mac,x,y\n" + "".join(f"{n},1.{n % 2 + 1},{w},1,2\n" for n, w in enumerate(who))
    with pytest.warns(InputWarning, match="'mac' may name several users"):
        assert list(replay(text)) == ["0"]
    assert list(replay(text, columns={"id": "mac"})) == ["aa:0", "aa:1"]
    assert list(replay(text, columns={"id": 0})) == ["0"]


@pytest.mark.parametrize(
    "text",
    [
        "day,time,x,y\n1,10:00:00,1,2\n1,10:00:02,2,2\n2,10:00:01,9,9\n",
        "date,time,x,y\n2024-03-01,86399,1,2\n2024-03-02,0,2,2\n2024-03-02,1,3,2\n",
    ],
)
def test_days_that_cannot_be_added_to_the_times_are_pointed_out(replay, text):
    with pytest.warns(InputWarning, match="changes, but is not used"):
        replay(text)


def test_a_crowd_at_the_first_instant_is_not_taken_for_bonnmotion(replay):
    rows = (f"{t} {user} 8.5 3.5 9 10\n" for t in (0, 1) for user in range(250))
    with pytest.raises(InputError, match="6 columns and no header"):
        replay("".join(rows))


def test_latitude_and_longitude(replay):
    track = replay("time,lat,lon,alt\n0,45,10,7\n9,45.001,10.001,7\n")["0"]
    # At 45° a degree is 78,847 m of longitude and 111,132 m of latitude, to the metre.
    assert track.state(9)[:3] == approx((78.847, 111.132, 7), abs=3e-3)


def test_a_named_code_page(replay, tmp_path):
    assert list(replay("t,id,x,y\n0,Яна,1,2\n".encode("cp1251"), encoding="cp1251")) == ["Яна"]
    (tmp_path / "a.toml").write_bytes("# µs\r\nseed = 1\r\n".encode("utf-16"))
    assert read_text(tmp_path / "a.toml", 100) == "# µs\nseed = 1\n"


def test_a_changed_file_is_read_again_and_remarks_repeat(build, tmp_path):
    path = tmp_path / "a.csv"
    for x in (1, 1, 22):
        if not path.exists() or x > 1:
            path.write_text(f"Title\nt,x,y\n0,{x},0\n")
        with pytest.warns(InputWarning, match="line 1"):
            assert build(model="trace", file=str(path))["0"].state(0)[0] == x


def test_a_copy_of_the_same_size_and_date_is_read_again(build, tmp_path):
    path = tmp_path / "a.csv"
    for x in (1, 2):
        time.sleep(0.02)  # a tick of the file system's clock
        path.write_text(f"t,x,y\n0,{x},0\n")
        os.utime(path, (0, 0))
        assert build(model="trace", file=str(path))["0"].state(0)[0] == x


@pytest.mark.parametrize(
    "text", ["0.25\n0.25\n0.5\n", "Arrival (ms)\n500\n250\n250", "time\n0,5\n0,25\n0,25\n"]
)
def test_arrivals_from_one_column(tmp_path, text):
    (tmp_path / "a").write_text(text)
    [(name, (times_s, sizes))] = read_arrivals(tmp_path / "a").items()
    assert (name, times_s.tolist(), sizes) == (None, [0.25, 0.25, 0.5], None)


def test_gaps_are_not_silently_taken_for_arrivals(tmp_path):
    (tmp_path / "bare").write_text("0.5\n0.1\n0.3\n")
    with pytest.warns(InputWarning, match="not as gaps"):
        read_arrivals(tmp_path / "bare")
    (tmp_path / "named").write_text("gap\n0.5\n0.1\n0.3\n")
    with pytest.raises(InputError, match="unclear which is time"):
        read_arrivals(tmp_path / "named")


def test_arrivals_with_ids_and_sizes(tmp_path):
    (tmp_path / "a").write_text("3 b 10\n2 a 20\n1 b 30\n")
    found = read_arrivals(tmp_path / "a", columns={"time": 1, "id": 2, "bytes": 3}, time_unit_s=0.1)
    lists = {name: (times.tolist(), sizes.tolist()) for name, (times, sizes) in found.items()}
    assert lists == {"a": ([0.2], [20]), "b": ([0.1, 0.3], [30, 10])}
    (tmp_path / "b").write_text("time,size\n1,2.5\n")
    with pytest.raises(InputError, match=r"line 2.*whole number"):
        read_arrivals(tmp_path / "b")


@pytest.mark.parametrize(
    ("heading", "size_bytes"),
    [
        *((bits, 1000) for bits in ("length_bits", "size (bits)", "Size [bit]", "sizeInBits")),
        *((bits, 1000) for bits in ("bits", "nbits", "packet_size_bits")),
        *((other, 8000) for other in ("size_bytes", "size (B)", "length")),
    ],
)
def test_sizes_may_be_in_bits(tmp_path, heading, size_bytes):
    (tmp_path / "a").write_text(f"time,{heading}\n0.1,8000\n")
    for keys in ({}, {"columns": {"bytes": heading}}):
        assert read_arrivals(tmp_path / "a", **keys)[None][1].tolist() == [size_bytes]


def test_odd_bits_are_rounded_up_and_larger_units_are_refused(tmp_path):
    (tmp_path / "a").write_text("time,bits,size_kb,sizeKB,len_kbit\n0.1,9,1,1,1\n")
    with pytest.warns(InputWarning, match="rounded up to whole bytes"):
        assert read_arrivals(tmp_path / "a", columns={"id": 0})[None][1].tolist() == [2]
    for column in (3, 4, 5):
        with pytest.raises(InputError, match="Convert the column to bytes or bits"):
            read_arrivals(tmp_path / "a", columns={"id": 0, "bytes": column})


def vector(stem, axes="xyz", unit=""):
    return ",".join(f"{stem}{axis}{unit}" for axis in axes)


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        (f"{vector('p_WB_', unit=' [m]')},{vector('q_WB_', 'wxyz', ' []')}", "{},.6,0,0,.8"),
        (f"{vector('att_', 'xyzw')},{vector('body_')}", "0,0,.6,.8,{}"),
        (f"{vector('body_')},{vector('', 'xyzw')}", "{},0,0,.6,.8"),
        (f"{vector('')},{vector('', 'xyzw')}", "{},0,0,.6,.8"),
        (f"{vector('v_B_', unit=' [m s^-1]')},{vector('p_B_', unit=' [m]')}", "7,8,9,{}"),
        (f"{vector('', 'xyzw')},{vector('goal_')}", "{},0.5,7,8,9"),  # this w is a width
    ],
)
def test_the_position_is_told_from_other_vectors(replay, headings, cells):
    rows = "".join(f"{t},{cells.format(f'{1 + t / 2},3,1.2')}\n" for t in range(3))
    assert replay(f"time,{headings}\n{rows}")["0"].state(1)[:3] == approx((1.5, 3, 1.2))


def test_of_two_positions_beside_a_quaternion_neither_is_guessed(replay):
    headings = f"time,{vector('head_')},{vector('hand_')},{vector('q_', 'wxyz')}"
    with pytest.raises(InputError, match="unclear which is x"):
        replay(f"{headings}\n0,1,2,3,4,5,6,1,0,0,0\n1,1,2,3,4,5,6,1,0,0,0\n")


def test_a_column_of_arrivals_that_goes_unused_is_pointed_out(tmp_path):
    (tmp_path / "a").write_text("time,dst,pkt_size\n0.1,0,800\n0.2,1,1400\n")
    with pytest.warns(InputWarning, match="'dst' is not used. Set columns.id to"):
        assert read_arrivals(tmp_path / "a")[None][1].tolist() == [800, 1400]
    assert list(read_arrivals(tmp_path / "a", columns={"id": "dst"})) == ["0", "1"]
