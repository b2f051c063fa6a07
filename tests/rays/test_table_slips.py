"""Tables with a wrong unit or a careless export are doubted, and sound ones are not."""

import csv
import warnings
from pathlib import Path

import numpy as np
import pytest
from rays.samples import (
    AP_M,
    CARRIER_HZ,
    HEADER,
    box_step,
    direct,
    link_of,
    ns3_snr,
    walk_m,
    warned,
    write,
)

import irsnet
from irsnet import InputError
from irsnet.experiment.ray_table import ray_table
from irsnet.radio.arrays.codebook import Beam
from irsnet.rays.table import write_table
from irsnet.scenario.build.ray_file import RayFile

DELAY, GAIN, PHASE, ZENITHS, AZIMUTHS, ANGLES = 0, 1, 2, [3, 5], [4, 6], [3, 4, 5, 6]
PLACES_M = walk_m(0.1 * np.arange(5))


def walk():
    """Walls add a phase of 2.9, as a multiple of π would pass in any unit."""
    steps = [box_step(at, 1) for at in PLACES_M]
    for step in steps:
        step[PHASE] *= 2.9 / np.pi
    return steps


def changed(rows, change):
    steps = walk()
    for step in steps:
        step[rows] = change(step[rows])
    return steps


def table(folder, steps, placed=False):
    path = Path((keys := write(folder, "csv", {(0, 1): steps}))["file"])
    if placed:
        header, *rows = path.read_text().splitlines()
        ends = [np.r_[AP_M, at] for at, step in zip(PLACES_M, steps, strict=True) for _ in step.T]
        rows = [",".join([row, *map(str, end)]) for row, end in zip(rows, ends, strict=True)]
        header += ",tx_x_m,tx_y_m,tx_z_m,rx_x_m,rx_y_m,rx_z_m"
        path.write_text("\n".join([header, *rows, ""]))
    return keys


def per_antenna():
    offsets_m = np.outer(np.arange(4), [0, 0.0025, 0])
    return [np.hstack([box_step(at + offset, 1) for offset in offsets_m]) for at in PLACES_M]


def one_twin():
    steps = walk()
    twin = steps[3][:, steps[3][GAIN].argmax()] + [1e-14, 0.01, 0, 0, 1e-4, 0, 0]
    return [*steps[:3], np.c_[steps[3], twin], steps[4]]


SLIPS = {
    "dBm": (changed(GAIN, lambda db: db + 30), "up to 30.0 dB stronger than free space"),
    "antenna gain": (changed(GAIN, lambda db: db + 3), "subtract the tracer's transmit power"),
    "radians": (changed(ANGLES, np.radians), "Multiply them by 180 / π"),
    "zeniths in radians": (changed(ZENITHS, np.radians), "Multiply them by 180 / π"),
    "azimuths in radians": (changed(AZIMUTHS, np.radians), "Multiply them by 180 / π"),
    "arrival along the ray": (changed(6, lambda deg: deg + 180), "does not point from each"),
    "degrees": (changed(PHASE, np.degrees), "Multiply them by π / 180"),
    "decimals": (changed(DELAY, lambda s: s.round(10)), "rounded to 0.1 ns"),
    "digits": (changed(DELAY, lambda s: [float(f"{v:.4g}") for v in s]), "rounded to 0.01 ns"),
    "antennas": (per_antenna(), "keep one antenna's rows"),
    "twin": (one_twin(), "at 0.3 s, a ray between the nodes 0 and 1 comes twice"),
}


@pytest.mark.parametrize("placed", [False, True])
@pytest.mark.parametrize("slip", SLIPS)
def test_a_slip_gets_its_own_warning_and_no_other(tmp_path, slip, placed):
    steps, remedy = SLIPS[slip]
    (doubt,) = warned(table(tmp_path, steps, placed))
    assert remedy in doubt


@pytest.mark.parametrize("placed", [False, True])
def test_sound_tables_are_not_doubted(tmp_path, placed):
    assert warned(table(tmp_path, walk(), placed)) == []
    assert warned(table(tmp_path, [box_step(at, 3) for at in PLACES_M], placed)) == []
    assert warned(table(tmp_path, changed(DELAY, lambda s: s.round(13)), placed)) == []


def test_a_node_straight_below_another_is_not_in_radians(tmp_path):
    assert warned(table(tmp_path, [box_step(AP_M - [0.01, 0, 1], 0)])) == []


def test_phases_with_propagation_may_be_unwrapped_and_need_no_fine_delays(tmp_path):
    steps = walk()
    for step in steps:
        step[PHASE] -= 2 * np.pi * CARRIER_HZ * step[DELAY]
        step[DELAY] = step[DELAY].round(10)
    assert warned(table(tmp_path, steps) | {"phase_includes_propagation": True}) == []


def warnings_of(*arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        scenario = irsnet.load(*arguments)
    return scenario, [str(warning.message) for warning in caught]


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("traced", {}),
        ("factory", {}),
        ("hall", {}),
        ("paper", {}),
        ("paper", {"channel.reference_gain_db": -30, "channel.exponent_irs_user": 1.6}),
    ],
)
def test_irsnets_own_tables_are_not_doubted(tmp_path, name, changes):
    changes = changes | {"duration_s": 0.5}
    _, usual = warnings_of(name, changes)
    assert usual == []
    scenario, _ = warnings_of(name, changes | {"rays": "off"})
    write_table(path := tmp_path / "own.csv", ray_table(scenario, 0.1))
    assert warnings_of(name, changes | {"rays.file": str(path)})[1] == []


UNITS = "s,,,ns,dB,rad,deg,deg,deg,deg"


@pytest.mark.parametrize(
    "top",
    [
        f"{HEADER}\n{UNITS}",
        f"{HEADER}\n[s],-,-,[ns],[dB],[radians],[°],[°],[°],[°]",
        f"time,tx,rx,delay,gain,phase,tx zenith,tx azimuth,rx zenith,rx azimuth\n{UNITS}",
    ],
)
def test_a_row_of_units_is_ordinary(tmp_path, top):
    path = Path((keys := table(tmp_path, walk()))["file"])
    path.write_text(path.read_text().replace(HEADER, top), encoding="utf-8")
    assert warned(keys) == []
    assert link_of(keys).snr(Beam(0), 0) == pytest.approx(ns3_snr(walk()[0], 1, 0, 0))


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("dB", "dBm", "Subtract the transmit power"),
        ("rad", "deg", "is in 'deg', and must be in rad"),
    ],
)
def test_a_row_of_other_units_is_refused(tmp_path, right, wrong, message):
    path = Path((keys := table(tmp_path, walk()))["file"])
    path.write_text(path.read_text().replace(HEADER, f"{HEADER}\n{UNITS.replace(right, wrong)}"))
    with pytest.raises(InputError, match=f"line 2: .*{message}"):
        direct(keys)


def named(folder, odd_name, rows, placed=False):
    """The nodes are ap and ue1, but for the receiver of those rows."""
    path = Path((keys := table(folder, walk(), placed))["file"])
    header, *lines = path.read_text().splitlines()
    lines = [
        line.replace(",0,1,", f",ap,{odd_name if row in rows else 'ue1'},", 1)
        for row, line in enumerate(lines)
    ]
    path.write_text("\n".join([header, *lines, ""]), encoding="utf-8")
    return keys | {"nodes": {"ap": "ap", "u/0": "ue1"}}


@pytest.mark.parametrize("placed", [False, True])
@pytest.mark.parametrize("name", ["ue1'", "ue_1", "`ue1", "ue1x", "ue11", "u1", "uel", "eu1"])
def test_a_mistyped_node_is_pointed_out(tmp_path, name, placed):
    (doubt,) = warned(named(tmp_path, name, [9], placed))
    assert f"line 11: the node {name!r} is not in rays.nodes" in doubt


@pytest.mark.parametrize("name", ["ue1\u200b", "\ufeffue1", "UE1", "ue\u00ad1", "ue1\x7f"])
def test_a_node_that_only_looks_the_same_is_refused(tmp_path, name):
    with pytest.raises(InputError, match=r"line 11: the node .* looks like 'ue1'"):
        direct(named(tmp_path, name, [9]))


def test_another_node_that_is_not_listed_is_no_slip(tmp_path):
    assert warned(named(tmp_path, "ue2", range(7))) == []


@pytest.mark.parametrize("name", ["=1+1", "@a", "-1", "'=b", "'c"])
def test_names_stay_text_in_csv_and_read_back(tmp_path, name):
    changes = {"duration_s": 0.1, "surfaces": {name: {"columns": 16}}}
    write_table(path := tmp_path / "r.csv", ray_table(irsnet.load("paper", changes), 0.1))
    with path.open(newline="") as file:
        cells = {row[end] for row in csv.DictReader(file) for end in ("tx", "rx")}
    assert not any(cell.startswith(tuple("=+-@")) for cell in cells)
    scenario, _ = warnings_of("paper", changes | {"rays.file": str(path)})
    assert name in RayFile(scenario).nodes


@pytest.mark.parametrize("name", ["site.paths.t001_01.r002.p2m", "renamed.txt", "."])
def test_wireless_insite_is_refused_by_name(tmp_path, name):
    text = "# Receiver Set: rx\n1\n1 2\n-70.1 1.2e-8 3e-9\n1 0 -70.5 12.0 1.2e-8 90 180 90 0\n"
    (tmp_path / (name.strip(".") or "a.p2m")).write_text(text)
    with pytest.raises(InputError, match=r"\.p2m file of Wireless InSite"):
        direct({"file": str(tmp_path / name)})
