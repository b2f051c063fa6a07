"""Any input gives a result or an InputError."""

import gzip

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from irsnet.common import limits
from irsnet.common.errors import InputError
from irsnet.scenario.schema.mobility import Floor
from irsnet.traffic.file import ArrivalOptions, read_arrivals

pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning", "ignore::irsnet.common.errors.InputWarning"
)
quick = settings(max_examples=150, derandomize=True, deadline=None, database=None)

SAMPLES = [
    "Title\ntime,id,x,y\ns,,m,m\n0,a,1.5,2\n1,a,2,3\n1,b,2,3\n",
    "date;time;lon;lat\n1/2/2024;10:00:01,5;1,5;2\n1/2/2024;10:00:02;1,5;2,001\n",
    "# t x y\n1700000000 1 2\n1700000001 2 3\n",
    '$node_(0) set X_ 1\n$ns_ at 1 "$node_(0) setdest 3 4 1"\n$ns_ at 2 "$node_(0) set Y_ 1"\n',
    "0 1 2 3 4 5\n0 1 1\n",
    '<?xml version="1.0" encoding="UTF-8"?><fcd-export><timestep time="0">'
    '<vehicle id="a" x="1" y="2" speed="1"><person id="p"/></vehicle></timestep>'
    '<timestep time="1"><vehicle id="a" x="2" y="2"/></timestep></fcd-export>',
]
MORE_SAMPLES = [
    "0 9 1 9 0 9\n0 a 1 2\n1 a 2 3\n",
    "now=+0ns node=0 pos=1:2:3 vel=1:0:0\nnow=+1e+09ns node=0 pos=2:2:3 vel=0:1:0\n",
    '<gpx><trk><trkseg><trkpt lat="1" lon="2"><ele>3</ele><time>2024-03-01T14:05:09Z</time></trkpt>'
    '<trkpt lat="1" lon="2.001"><time>2024-03-01T14:05:12Z</time></trkpt></trkseg></trk></gpx>',
    "timestep_time;vehicle_id;vehicle_x;vehicle_y;vehicle_speed\n0;;;;\n1;a;1;2;3\n2;a;2;2;3\n",
    "sec,nanosec,a.position.x,a.position.y,a.position.z\n1,5,1,2,3\n2,6,2,2,3\n",
    "id simTime endTime startX startY endX endY\n1 0 1 0 3 1 3\n1 1 2 1 3 2 3\n",
    "0 1 1.5 2.5 1\n0 2 4.5 2.5 1\n1 1 1.6 2.5 1\n1 2 4.6 2.5 1\n",
    "when,a_x,a_y\n2024.03.01_14.05.09,1,2\n2024.03.01_14.05.10,1,2\n",
]
GRAPHML = (
    '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">'
    '<key id="x" for="node" attr.name="x" attr.type="double"><default>1</default></key>'
    '<key id="y" for="node" attr.name="y" attr.type="int"><default>1</default></key>'
    '<graph edgedefault="undirected"><node id="a"><data key="x">2</data></node><node id="b"/>'
    '<edge source="a" target="b"/></graph></graphml>'
)
PIECES = [*'\n\r\t ,;"#$-.:/<>[(0e²', "", "nan", "1e999", "1e-320", "1e29", "9" * 30, "2024-02-30"]


@st.composite
def damaged(draw, samples):
    text = draw(st.sampled_from(samples))
    for _ in range(draw(st.integers(0, 4))):
        start = draw(st.integers(0, len(text)))
        piece = draw(st.sampled_from(PIECES) | st.text(st.characters(codec="utf-8"), max_size=2))
        text = text[:start] + piece + text[start + draw(st.integers(0, 6)) :]
    return text.encode(draw(st.sampled_from(["utf-8", "utf-8", "utf-16"])))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("format_", "samples"),
    [
        ("auto", SAMPLES),
        ("auto", MORE_SAMPLES),
        ("table", SAMPLES[:3]),
        ("ns2", SAMPLES[3:4]),
        ("bonnmotion", SAMPLES[4:5]),
        ("sumo_fcd", SAMPLES[5:]),
    ],
)
@quick
@given(data=st.data())
def test_mobility_readers(replay, format_, samples, data):
    try:
        tracks = replay(data.draw(damaged(samples) | st.binary(max_size=30)), format=format_)
    except InputError as error:
        assert "trace" in str(error)
        return
    for track in tracks.values():
        states = track.states(np.linspace(0, 5, 21))
        assert np.isfinite(states).all()
        assert (np.diff(states[3]) >= -1e-6).all()


@quick
@given(content=damaged(["time,id,bytes\n0,a,10\n1,b,20\n", "0.5\n1\n", "iat,len\n2,1\n1,1\n"]))
def test_arrival_reader(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / f"arrivals-{hash(content)}"
    path.write_bytes(content)
    try:
        arrivals = read_arrivals(path, ArrivalOptions()).by_id
    except InputError as error:
        assert path.name in str(error)
        return
    assert all((np.diff(times_s) >= 0).all() for times_s, _ in arrivals.values())


@pytest.mark.filterwarnings("ignore:No key type")
@quick
@given(content=damaged([GRAPHML]))
def test_graphml_reader(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / f"floor-{hash(content)}"
    path.write_bytes(content)
    try:
        places, aisles = Floor.model_validate({"file": str(path)}).layout()
    except ValidationError as error:
        assert isinstance(error.errors()[0]["ctx"]["error"], InputError) or "no places" in str(
            error
        )
        return
    assert {name for aisle in aisles for name in aisle} <= set(places)


@pytest.mark.parametrize(
    ("head", "filler", "cause"),
    [
        (b"", b"0", "limit of 128 MiB"),
        (b"<fcd-export>", b" ", "without an element"),
        (b"<fcd-export>", b"<a>", "nest"),
        (b"<fcd-export>", b"<a/>", "not FCD"),
        (b'<fcd-export><timestep time="', b"1", "without an element"),
    ],
)
def test_gzip_bombs(replay, head, filler, cause):
    with pytest.raises(InputError, match=cause):
        replay(gzip.compress(head) + gzip.compress(filler * (1 << 20)) * 2000)


def test_too_many_lines_and_damaged_gzip(replay):
    with pytest.raises(InputError, match="lines"):
        replay(b"\n" * (limits.FILE_SAMPLES + 1))
    with pytest.raises(InputError, match="damaged gzip"):
        replay(gzip.compress(b"0 1 2 3 4 5")[:-9])


@pytest.mark.parametrize("entity", ['"ha"', 'SYSTEM "other.txt"'])
def test_xml_entities_are_refused(replay, tmp_path, entity):
    text = f'<?xml version="1.0"?><!DOCTYPE a [<!ENTITY e {entity}>]><fcd-export>&e;</fcd-export>'
    with pytest.raises(InputError, match="entities"):
        replay(text)
    (tmp_path / "floor").write_text(text)
    with pytest.raises(ValidationError, match="entities"):
        Floor.model_validate({"file": str(tmp_path / "floor")})
