"""A room's exported rays against the room itself, on every kind of hop, and against Sionna RT."""

import importlib.util
import os
import subprocess
import sys
from dataclasses import astuple
from pathlib import Path

import numpy as np
import pyarrow.csv
import pytest
from radio.bench import links_of
from rays.samples import units
from support import ROOT, still

import irsnet
from irsnet.experiment.ray_table import ray_table
from irsnet.radio.arrays.codebook import Beam
from irsnet.rays.table import write_table
from irsnet.scenario.loading import bundled, files

WALLS = {
    "south": ([-4, -1], [5, -0.5]),
    "east": ([5, -0.5], [5.5, 8]),
    "north": ([5.5, 8], [-4, 7]),
    "west": ([-4, 7], [-4, -1]),
}
ROOM = {
    **{"radio.carrier_ghz": 28, "channel.direct": True, "duration_s": 1},
    "ap": {"position_m": [-2.5, 5.5, 2.6], "antennas": 8, "facing_deg": -40},
    "irs": {"position_m": [0.3, 0.1, 2.0], "columns": 12, "rows": 6, "facing_deg": 80},
    "training.axes": ["ap", "horizontal", "vertical"],
    "training.scheme": "single_beam",
    "users.u.mobility": {"model": "waypoints", "points": [[0, -1, 3, 1.1], [1, 0.6, 3.5, 1.4]]},
    "walls": {
        name: {"from_m": start, "to_m": end, "reflection_loss_db": 2 + number}
        for number, (name, (start, end)) in enumerate(WALLS.items())
    },
}
BLOCKER = {"model": "waypoints", "points": [[0, -3, 1.5], [1, 4, 3]]}
CASES = {
    "paper": {},
    "physical": {"channel.budget": "physical", "irs.phase_bits": 1, "irs.loss_db": 2},
    "spherical": {"channel.budget": "physical", "channel.wavefront": "spherical"},
    "large": {"irs.columns": 400, "irs.rows": 100, "channel.reference_gain_db": -50},
    "blocked": {
        "blockers.cart": {"mobility": BLOCKER, "radius_m": 0.6, "loss_db": 9},
        "outages.dip": {"start_s": 0.2, "end_s": 0.5, "loss_db": 7, "link": "ap_irs"},
    },
}


def exported(scenario, path, step_s=0.1, nodes=None):
    write_table(path, ray_table(scenario, step_s))
    keys = {"file": str(path), "nodes": nodes and {name: name for name in nodes}}
    return files.derive(scenario, {"rays": keys})


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("nodes", [None, ["ap", "irs"], ["irs", "u/0"], ["ap", "u/0"]])
def test_any_hop_from_the_table_is_that_of_the_geometry(tmp_path, case, nodes):
    """Between steps too. The table's digits and single precision leave 1e-3 of the best beam."""
    room = still(ROOM | CASES[case])
    (own,), (read,) = links_of(room), links_of(exported(room, tmp_path / "r.parquet", 0.1, nodes))
    rng = np.random.default_rng(4)
    for t_s in rng.uniform(0, 1, 25):
        for route in (0, 1):
            best = own.best_beam(t_s, route=route)
            assert astuple(read.best_beam(t_s, route=route)) == pytest.approx(
                astuple(best), abs=1e-5
            )
            for beam in (best, Beam(*rng.uniform(-1, 1, 3 - route), route=route)):
                wanted, scale = own.snr(beam, t_s) ** 0.5, own.snr(best, t_s) ** 0.5
                assert read.snr(beam, t_s) ** 0.5 == pytest.approx(wanted, abs=1e-3 * scale)


def test_a_first_hop_that_changes_is_followed(tmp_path):
    """The rays of a moving AP, under an AP's beam that stands."""
    places = [[-2.5, 5.5, 2.6], [-2.4, 5.3, 2.6], [-2.45, 5.4, 2.6]]
    rooms = [
        still(ROOM | {"ap.position_m": at, "channel.direct": False, "irs.phase_bits": 2})
        for at in places
    ]
    first, last = (
        {name: values[own["tx"] == "ap"] for name, values in own.items()}
        for own in (ray_table(room, 1) for room in rooms[:2])
    )
    last["time_s"] += 1
    write_table(tmp_path / "r.csv", {name: np.append(first[name], last[name]) for name in first})
    (read,) = links_of(files.derive(rooms[0], {"rays.file": str(tmp_path / "r.csv")}))
    for room, t_s in zip(rooms, (0, 1, 0.5), strict=True):
        (own,) = links_of(room)
        beam = own.best_beam(t_s)
        assert read.snr(beam, t_s) == pytest.approx(own.snr(beam, t_s), rel=1e-3)


def test_users_from_the_file_and_from_the_geometry_share_a_run(tmp_path):
    room = still(ROOM | {"users.v.mobility": {"model": "static", "position_m": [2, 2, 1]}})
    mixed = exported(room, tmp_path / "r.csv", nodes=["ap", "irs", "v/0"])
    moved = files.derive(mixed, {"users.v.mobility.position_m": [0, 6, 1]})
    for own, read in zip(links_of(room), links_of(moved), strict=True):
        assert read.best_snr(0.33) == pytest.approx(own.best_snr(0.33), rel=1e-3)
        assert read.path.state(0.33) == pytest.approx(own.path.state(0.33))


@pytest.mark.parametrize("scheme", ["single_beam", "oracle"])
def test_the_misses_and_their_causes_are_those_of_the_geometry(tmp_path, scheme):
    """The shadow's edges may be most of a step out, which is 10 packets."""
    changes = {"duration_s": 2.6, "training.scheme": scheme, "ap.power_dbm": -2}
    room = irsnet.load(
        "traced", changes | {"users.walker.traffic.period_ms": 2}, variant="geometry"
    )
    own = irsnet.run(room).summary["misses"]
    read = irsnet.run(exported(room, tmp_path / "r.csv", 0.02)).summary["misses"]
    assert own["blockage"] > 100
    assert read == pytest.approx(own, abs=10)


def test_the_bundled_table_is_what_its_scenario_says(tmp_path):
    exported(irsnet.load("traced", variant="geometry"), tmp_path / "r.csv", 0.02)
    made, kept = map(pyarrow.csv.read_csv, (tmp_path / "r.csv", bundled.folder() / "traced.csv"))
    assert made.column_names == kept.column_names
    for name in made.column_names:
        assert made[name].to_pylist() == pytest.approx(kept[name].to_pylist(), abs=2e-4)


SIONNA_PYTHON = os.environ.get("SIONNA_PYTHON") or (
    importlib.util.find_spec("sionna") and sys.executable
)


def sionna_scene(folder):
    """The walls as metal sheets, far taller than the radios."""
    shapes = ""
    for name, (start, end) in WALLS.items():
        corners = [(*start, -9), (*end, -9), (*end, 9), (*start, 9)]
        lines = [f"v {x} {y} {z}" for x, y, z in corners] + ["f 1 2 3", "f 1 3 4", ""]
        (folder / f"{name}.obj").write_text("\n".join(lines))
        shapes += (
            f'<shape type="obj" id="{name}"><string name="filename" value="{name}.obj"/>'
            '<boolean name="face_normals" value="true"/><ref id="metal" name="bsdf"/></shape>'
        )
    metal = '<bsdf type="itu-radio-material" id="metal"><string name="type" value="metal"/></bsdf>'
    (folder / "room.xml").write_text(f'<scene version="2.1.0">{metal}{shapes}</scene>')
    return folder / "room.xml"


@pytest.mark.skipif(not SIONNA_PYTHON, reason="no Sionna RT here, nor in SIONNA_PYTHON")
def test_sionna_finds_the_same_rays(tmp_path):
    """Sionna works in single precision. Metal loses under 0.01 dB, and turns the phase by π."""
    mirrors = {f"walls.{name}.reflection_loss_db": 0 for name in WALLS}
    room = still(ROOM | mirrors | {"channel.budget": "physical"})
    files.save(room, tmp_path)
    command = [SIONNA_PYTHON, ROOT / "docs/examples/sionna_rays.py", tmp_path / "scenario.toml"]
    command += [sionna_scene(tmp_path), tmp_path / "sionna.csv", "--step-s=0.05", "--depth=1"]
    subprocess.run([*command, "--irsnet", Path(sys.executable).with_name("irsnet")], check=True)
    exported(room, tmp_path / "own.csv", 0.05)
    order = [(name, "ascending") for name in ("tx", "rx", "time_s", "delay_ns")]
    theirs, ours = (
        {name: table[name].to_numpy() for name in table.column_names}
        for file in ("sionna.csv", "own.csv")
        for table in [pyarrow.csv.read_csv(tmp_path / file).sort_by(order)]
    )
    assert len(theirs["tx"]) == len(ours["tx"]) == 5 * (1 + 2 * 21)
    errors = {name: np.abs(theirs[name] - ours[name]).max() for name in ("delay_ns", "gain_db")}
    turned = np.exp(1j * (theirs["phase_rad"] - ours["phase_rad"]))
    errors["phase_rad"] = np.abs(np.angle(turned)).max()
    for end in ("tx", "rx"):
        ways = [units(t[f"{end}_zenith_deg"], t[f"{end}_azimuth_deg"]) for t in (theirs, ours)]
        errors[end] = np.degrees(np.linalg.norm(ways[0] - ways[1], axis=1).max())
    print(errors)
    assert max(errors["delay_ns"], errors["tx"] / 10, errors["rx"] / 10) < 1e-3
    assert max(errors["gain_db"], errors["phase_rad"]) < 0.02
    (own,) = links_of(room)
    (read,) = links_of(files.derive(room, {"rays.file": str(tmp_path / "sionna.csv")}))
    for t_s in (0.13, 0.5, 0.77):
        assert read.best_snr(t_s) == pytest.approx(own.best_snr(t_s), rel=0.02)
