"""`irsnet coverage`, and what `check` says of routes."""

import re

import numpy as np
import pytest
from radio.geometry import Room
from support import cli_json, still

import irsnet
from irsnet.experiment.coverage import coverage, parse_point
from irsnet.experiment.survey import survey
from irsnet.report.charts.coverage_chart import plot_coverage

WALK = {"model": "waypoints", "points": [[0, -4, 4], [1, 4, 4]]}
# The wall hides the last quarter of the walk from the AP, and the rack all of it from `$b$`.
ROOM = {
    "channel.direct": True,
    "ap.facing_deg": 270,
    "surfaces": {"a": {"position_m": [-1, 0]}, "$b$": {"position_m": [-8, 1], "facing_deg": 30}},
    "walls.w": {"from_m": [1, 10], "to_m": [9, 10], "loss_db": 200},
    "racks.r": {"area_m": [[-7, 0.5], [-6, 3]], "loss_db": 200},
    "users.u.mobility": WALK,
}


def test_the_command_gives_each_routes_snr_at_the_points_and_null_behind():
    found = cli_json(
        "coverage", "paper", "--set", "channel.direct=true", "--at", "0,2,0", "--at", "-1,-1,0"
    )
    assert found["points_m"] == [[0, 2, 0], [-1, -1, 0]]
    # The paper's budget, as in test_budget.py.
    assert found["snr_db"]["irs"] == [pytest.approx(46.428, abs=0.002), None]
    assert found["snr_db"]["direct"][0] == pytest.approx(75.139, abs=0.002)


@pytest.mark.parametrize("wavefront", ["planar", "spherical"])
def test_with_an_aim_every_axis_stays_on_it(wavefront):
    panel = {"columns": 16, "rows": 12, "phase_bits": 1, "position_m": [0, 0, 2.1]}
    scenario = still({"irs": panel, "channel": {"wavefront": wavefront, "budget": "physical"}})
    room, aim_m = Room(scenario), np.array([0.7, 2.0, 0.4])
    points_m = aim_m + np.random.default_rng(1).uniform(-0.5, 0.5, (20, 3))
    aimed = room.asked(aim_m, {}), room.ap_weights(aim_m, {})
    expected = np.abs([room.amplitude(at_m, *aimed) for at_m in points_m]) ** 2
    (found,) = coverage(scenario, points_m.tolist(), tuple(aim_m)).snrs
    assert found == pytest.approx(expected, abs=1e-5 * expected.max())  # single precision


def test_the_shares_of_the_paths_are_those_of_the_geometry(tmp_path):
    found = coverage(scenario := still(ROOM | {"retraining.period_ms": 100}))
    paths = found.to_data()["paths"]
    assert paths["covered"] == pytest.approx(1)
    assert paths["covered_by"] == pytest.approx({"a": 1, "$b$": 0, "direct": 0.75}, abs=0.001)
    assert paths["best"] == pytest.approx({"a": 0.25, "$b$": 0, "direct": 0.75}, abs=0.001)
    assert found.points_m.min(axis=1)[0] < -8 < 9 < found.points_m.max(axis=1)[0]
    plot_coverage(scenario, found, tmp_path / "map.svg")
    assert "$b$: 0% of the paths" in (tmp_path / "map.svg").read_text()
    checked = survey(scenario)
    assert checked["routes"]["direct"]["covers"] == paths["covered_by"]["direct"]
    assert [text.split(",")[0] for text in checked["warnings"]] == [
        "surfaces.$b$: it can serve no user"
    ]


@pytest.mark.parametrize("text", ["1,2", "1,2,x", "nan,0,0", "1e99,0,0", ""])
def test_a_bad_point_is_refused(text):
    with pytest.raises(irsnet.InputError, match="--at"):
        parse_point("--at", text)


OUTAGE = {"start_s": 0, "end_s": 1}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"irs": [{"columns": 8}]}, "irs: this is a list"),
        ({"surfaces": [{}]}, "[surfaces.west]"),
        ({"surfaces.direct": {}}, "'direct' cannot name a surface"),
        ({"surfaces.a.colums": 8}, "surfaces.a.colums: unknown key"),
        ({"surfaces.a.facing_deg": 270}, "turn the surface with surfaces.a.facing_deg"),
        ({"surfaces": {"a": {}, "b": {"position_m": [0, 20], "facing_deg": 270}}}, "its back to"),
        ({"surfaces": {"a": {}, "b": {}}}, "surfaces.b.position_m: it is where the surface 'a'"),
        ({"surfaces": {f"s{n}": {} for n in range(17)}}, "limit of 16 surfaces"),
        ({"irs.rows": 4096, "surfaces.a.columns": 4096}, "surfaces.a: columns × rows"),
        ({"surfaces": {"a": {}, "b": {"position_m": [3, 0], "columns": 6}}}, "route 'b'"),
        ({"outages.o": OUTAGE | {"link": "ap_user"}}, "there is no direct path"),
        ({"outages.o": OUTAGE | {"surface": "irz"}}, "Did you mean 'irs'?"),
    ],
)
def test_bad_routes_are_refused(changes, message):
    with pytest.raises(irsnet.InputError, match=re.escape(message)):
        still(changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"channel.reference_gain_db": -62, "radio.carrier_ghz": 140}, "13 dB above free space"),
        ({"channel": {"reference_gain_db": -50, "budget": "physical"}}, "has no effect"),
        ({"irs.enabled": False, "outages.o": OUTAGE | {"link": "ap_irs"}}, "it hits nothing"),
        ({"channel.direct": True, "irs.position_m": [0, 3]}, "irs: it can serve no user"),
        ({"blockers.b": {"mobility": WALK, "diffraction": True, "height_m": 2}}, "slip under"),
    ],
)
def test_doubtful_radios_are_remarked_on(changes, message):
    def remarks(changes):
        found = survey(still(changes))
        return " ".join(found["warnings"] + found["notes"])

    assert message in remarks(changes)
    assert message not in remarks({"radio.carrier_ghz": 140})


def test_accuracy_measures_the_first_route_alone_and_says_so():
    with pytest.warns(irsnet.InputWarning, match="the route 'irs' alone"):
        found = irsnet.accuracy(irsnet.load("paper", {"channel.direct": True}), 30, 50)
    assert found == irsnet.accuracy(irsnet.load("paper"), 30, 50)


def test_one_named_surface_gives_what_irs_gives():
    named, plain = (
        irsnet.run(irsnet.load("warehouse", changes | {"duration_s": 0.2})).packets["snr_db"]
        for changes in ({"surfaces.only": {}}, {})
    )
    assert named.equals(plain)
