"""Each format, written at random and then damaged at random."""

import gzip
import json
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rays.samples import (
    AP_M,
    CARRIER_HZ,
    FORMATS,
    HEADER,
    advice,
    angles,
    box_step,
    direct,
    link_of,
    ns3_snr,
    random_step,
    units,
    walk_m,
    write,
    write_rows,
    write_walk,
)

from irsnet import InputError, InputWarning
from irsnet.common import limits
from irsnet.radio.arrays.codebook import Beam

quick = settings(max_examples=25)
SEEDS = st.integers(0, 1 << 30)
ARRAY = {"ap.antennas": 4}


def snrs(keys, count, changes=ARRAY):
    link = link_of(keys, changes)
    return [link.snr(Beam(0.3), 0.1 * number) for number in range(count)]


def wanted(steps):
    return pytest.approx([ns3_snr(step, 4, 0, 0.3) for step in steps], rel=1e-6, abs=1e-12)


def some_steps(seed, counts=(3, 0, 2, 4)):
    rng = np.random.default_rng(seed)
    return [random_step(rng, count) for count in counts]


@pytest.mark.parametrize("kind", FORMATS)
@quick
@given(SEEDS, st.lists(st.integers(0, 5), min_size=1, max_size=6), st.booleans())
def test_what_is_written_is_read_in_either_direction(tmp_path_factory, kind, seed, counts, back):
    steps = some_steps(seed, counts)
    links = {(1, 0): [s[[0, 1, 2, 5, 6, 3, 4]] for s in steps]} if back else {(0, 1): steps}
    links[0, 2] = some_steps(seed + 1, counts)
    assert snrs(write(tmp_path_factory.mktemp("r"), kind, links), len(steps)) == wanted(steps)


@pytest.mark.parametrize("kind", FORMATS)
@settings(max_examples=60)
@given(SEEDS, st.sampled_from(["cut", "drop", "double", "swap", "byte"]))
def test_damage_is_refused_or_read_but_never_a_crash(tmp_path_factory, kind, seed, damage):
    keys = write(tmp_path_factory.mktemp("r"), kind, {(0, 1): some_steps(seed)})
    path, rng = Path(keys["file"]), np.random.default_rng(seed)
    lines = (data := path.read_bytes()).splitlines(keepends=True)
    line, at = rng.integers(len(lines)), rng.integers(1, len(data) - 1)
    changed = {
        "cut": [data[:at]],
        "drop": lines[:line] + lines[line + 1 :],
        "double": lines[: line + 1] + lines[line:],
        "swap": [*lines[line:], *lines[:line]],
        "byte": [data[:at], bytes([rng.choice(list(b'-e,."[}x\n\xff9'))]), data[at + 1 :]],
    }
    path.write_bytes(b"".join(changed[damage]))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            assert np.isfinite(snrs(keys, 4)).all()
            told = " ".join(str(warning.message) for warning in caught)
        except InputError as error:
            assert path.name in (told := str(error))
    assert all(issubclass(warning.category, InputWarning) for warning in caught)
    if damage == "cut" and kind != "parquet" and b"\n" not in data[at - 1 : at + 1]:
        assert f"line {data[:at].count(bytes([10])) + 1}" in told or data[at - 1 :][:2] == b"0\n"


def edit(old, new):
    return lambda text: re.sub(old, new, text, count=1, flags=re.M)


def lines(*order):
    return lambda text: "".join(text.splitlines(keepends=True)[n - 1] for n in order)


@pytest.mark.parametrize(
    ("kind", "change", "message"),
    [
        ("qd_text", lines(1, 2, 3, 4), "line 4: the file ends before the departure zeniths"),
        ("qd_text", lines(1, 3, 2, *range(4, 26)), "line 2: .* s is not a ray's whole delay"),
        ("qd_text", lines(1, 2, *range(4, 26)), "line 8: 1 arrival azimuths, where line 1"),
        ("qd_text", lines(1, 2, *range(2, 26)), "line 9: .* should be the number of rays"),
        ("qd_text", edit(r"^-", "x"), "line 3: 'x.*' is not a number"),
        ("qd_text", edit(r"^-", ""), "line 3: .* Is it a loss"),
        ("qd_text", edit(r"^3", "1001"), "line 1: 1,001 rays in one step is over the limit"),
        ("qd_json", lambda text: text[:-30], r"line 1, column \d+: this is not valid JSON"),
        ("qd_json", lambda text: text * 2, "line 2: the link from node 0 to 1 comes a second"),
        ("qd_json", edit(r'"Gain": \[\[[^,]*,', '"Gain": [['), "line 1, step 0: Gain has 2 rays"),
        ("qd_json", edit(r'"AODEL": \[\[', r"\g<0>-"), "line 1, AODEL of step 0: .* an elevation"),
        ("qd_json", edit(r'"Phase": \[\[[^,]*', '"Phase": [["a"'), "line 1: Phase holds 'a'"),
        ("qd_json", edit(r'"Phase": \[\[[^,]*', '"Phase": [[null'), "line 1, Phase .* has NaN"),
        ("qd_json", edit('"TX": 0', '"TX": 0.5'), "line 1: .* needs the whole numbers TX and RX"),
        ("qd_json", edit("AOAAZ", "other"), "line 1: AOAAZ is missing"),
        ("csv", edit("delay_ns", "delay_s"), "line 1: .* needs the column delay_ns"),
        ("csv", lines(1, 2, 3, 4, 2), "line 5: this ray is in the table twice"),
        ("csv", edit(r"^0.0,0,1,[^,]*", "0.0,0,1,"), "line 2, column delay_ns: there is no value"),
        ("csv", edit(r"^0.0,0,1,[^,]*", "0.0,0,1,0"), "line 2, column delay_ns: 0 s is not"),
        ("csv", edit(r"^0.2,0,1", "0.2,1,1"), "line 6, column rx: a link needs two"),
        ("csv", edit(r"^0.2,0,1", "0.2,0,1."), "line 6: the node '1.' looks like '1'"),
        ("csv", lines(1), "has no rows below its header"),
    ],
)
def test_a_fault_names_its_line(tmp_path, kind, change, message):
    path = Path((keys := write(tmp_path, kind, {(0, 1): some_steps(0)}))["file"])
    path.write_text(change(path.read_text()))
    with pytest.raises(InputError, match=f"{path.name},? {message}"):
        direct(keys)


@pytest.mark.parametrize("kind", ["qd_json", "qd_text"])
def test_a_link_that_ends_early_is_refused(tmp_path, kind):
    keys = write(tmp_path, kind, {(0, 1): some_steps(0), (2, 0): some_steps(0)[:3]})
    with pytest.raises(InputError, match=r"line \d+: this link ends after 3 steps"):
        direct(keys | {"nodes": {"ap": 0, "u/0": 1, "u/1": 2}})


def test_text_that_ends_before_its_reverse_is_refused(tmp_path):
    keys = write(tmp_path, "qd_text", {(0, 1): some_steps(0)[:3], (1, 0): some_steps(0)})
    with pytest.raises(InputError, match=r"Tx0Rx1.txt, line 17: this link ends after 3 steps"):
        direct(keys)


@pytest.mark.parametrize("kind", FORMATS)
@pytest.mark.parametrize(("limit", "most"), [("RAYS", 8), ("RAY_STEPS", 3), ("RAYS_A_STEP", 3)])
def test_limits(tmp_path, monkeypatch, kind, limit, most):
    monkeypatch.setattr(limits, limit, most)
    with pytest.raises(InputError, match=f"the limit of {most}"):
        direct(write(tmp_path, kind, {(0, 1): some_steps(0)}))


SAVINGS = {
    "gzip": lambda text: gzip.compress(text.encode()),
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "blank lines": lambda text: text.replace("\n", "\n\n").encode("utf-8-sig"),
}


@pytest.mark.parametrize("kind", FORMATS[:3])
@pytest.mark.parametrize("saving", SAVINGS)
def test_other_ways_of_saving(tmp_path, kind, saving):
    path = Path((keys := write(tmp_path, kind, {(0, 1): (steps := some_steps(1))}))["file"])
    path.write_bytes(SAVINGS[saving](path.read_text()))
    assert snrs(keys, 4) == wanted(steps)


def test_a_table_from_a_spreadsheet(tmp_path):
    path = Path((keys := write(tmp_path, "csv", {(0, 1): (steps := some_steps(1))}))["file"])
    header, *rows = path.read_text().replace(",", ";").replace(".", ",").splitlines()
    header = header.replace("gain_db", "Gain (dB)")
    path.write_text("".join(f"note;{row}\n" for row in [header, *rows[::-1]]))
    assert snrs(keys, 4) == wanted(steps)


def test_json_as_matlab_and_editors_write_it(tmp_path):
    path = Path((keys := write(tmp_path, "qd_json", {(0, 1): some_steps(1, [1, 2, 1])}))["file"])
    link = json.loads(re.sub(r"\[([^\[\],]+)\]", r"\1", path.read_text()))
    path.write_text(json.dumps([link | {"PAA_TX": 1, "Gain": []}, link], indent=2))
    with pytest.warns(InputWarning, match="only array 0"):
        assert snrs(keys, 3) == wanted(some_steps(1, [1, 2, 1]))


def test_a_table_that_skips_steps_is_remarked(tmp_path):
    (path := tmp_path / "r.csv").write_text(
        "".join([HEADER + "\n", *(f"{t},0,1,10,-80,0,90,0,90,180\n" for t in (0, 1, 2, 5, 6))])
    )
    with pytest.warns(InputWarning, match="no rows between 2 and 5 s"):
        direct({"file": str(path)})


@pytest.mark.parametrize(("kind", "sign"), [("qd_json", 1), ("qd_text", -1), ("csv", -1)])
def test_phases_that_include_propagation(tmp_path, kind, sign):
    """NIST's tracer writes +2π·d/λ. Between steps, the phase must not be advanced twice."""
    steps = [box_step(walk_m(0.1 * number)) for number in range(3)]
    for step in steps:
        step[2] = (step[2] + sign * 2 * np.pi * CARRIER_HZ * step[0]) % (2 * np.pi)
    keys = write(tmp_path, kind, {(0, 1): steps})
    link = link_of(keys | {"phase_includes_propagation": True}, ARRAY)
    assert [link.snr(Beam(0.3), t) for t in (0, 0.137)] == wanted(
        [box_step(walk_m(t)) for t in (0, 0.137)]
    )
    with pytest.warns(InputWarning, match="phase_includes_propagation = true"):
        direct(keys)


def test_the_tracers_settings_are_read_from_its_folders(tmp_path):
    steps = some_steps(2)
    lagged = [step.copy() for step in steps]
    for step in lagged:
        step[2] = 2 * np.pi * CARRIER_HZ * step[0] - step[2]
    write(tmp_path / "Output/Ns3/QdFiles", "qd_text", {(0, 1): lagged})
    (tmp_path / "Input").mkdir()
    (settings_ := tmp_path / "Input/paraCfgCurrent.txt").write_text(
        "ParameterName\tParameterValue\nnumberOfTimeDivisions\t4\ntotalTimeDuration\t0.4\n"
        "carrierFrequency\t60e9\nenablePhaseOutput\t1"
    )
    assert snrs({"file": str(tmp_path)}, 4) == wanted(steps)
    assert "carrier is 60 GHz" in advice(direct({"file": str(tmp_path)}, {"radio.carrier_ghz": 28}))
    settings_.write_text("numberOfTimeDivisions\t8\ntotalTimeDuration\t0.8")
    with pytest.warns(InputWarning, match="announces 8 steps, and the rays have 4"):
        direct({"file": str(tmp_path)})


def test_a_node_and_its_array_are_turned_back(tmp_path):
    """A quarter turn about z, and the array tipped by a quarter turn about the node's own x."""

    def turned(step, _):
        x, y, z = units(step[3], step[4]).T
        step[3:5] = angles(np.c_[y, z, x])
        return step

    keys = write_walk(tmp_path, change=turned)
    with pytest.warns(InputWarning, match="does not point from each to the other"):
        direct(keys)
    write_rows(tmp_path / "NodeRotation0.dat", [np.pi / 2, 0, 0])
    write_rows(tmp_path / "NodePaa0.dat", [0.2, 0, 0, 0, np.pi / 2, 0])
    write_rows(tmp_path / "NodePosition0.dat", AP_M - [0, 0.2, 0])
    assert snrs(keys, 3) == wanted([box_step(walk_m(0.1 * number)) for number in range(3)])
    assert link_of(keys).site.ap.position_m == pytest.approx(AP_M)


def test_positions_that_do_not_belong_to_the_rays(tmp_path):
    keys = write_walk(tmp_path, placed=False)
    nodes = {0: [AP_M.tolist()], 1: walk_m(np.arange(11) * 0.1).tolist()}
    (tmp_path / "NodePositions.json").write_text(
        "\n".join(json.dumps({"Node": node, "Position": at}) for node, at in nodes.items())
    )
    assert link_of(keys).path.state(0.25)[:3] == pytest.approx(walk_m(0.25))
    write_rows(tmp_path / "NodePosition1.dat", [40, 0, 0])
    with pytest.warns(InputWarning, match="numbered these files from 1"):
        direct(keys)
    write_rows(tmp_path / "NodePosition0.dat", AP_M)
    with pytest.warns(InputWarning, match="shorter than they are apart"):
        direct(keys)
    write_rows(tmp_path / "NodePosition1.dat", nodes[1][:7])
    with pytest.raises(InputError, match=r"NodePosition1\.dat ends after 7 steps"):
        direct(keys)
