"""Q-D files as tracers really write them: several arrays, NaN, stray rays and other folders."""

import re
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from rays.samples import (
    advice,
    box_step,
    direct,
    link_of,
    ns3_snr,
    walk_m,
    warned,
    write,
    write_rows,
)

from irsnet import InputError, InputWarning
from irsnet.radio.arrays.codebook import Beam

QD = "qd_json", "qd_text"
WALK = [box_step(walk_m(0.1 * number), 1) for number in range(4)]


def assert_reads_as(keys, steps, changes=None):
    """Both sums are in double precision, so the tolerance leaves room only for rounding."""
    link = link_of(keys, {"ap.antennas": 4} | (changes or {}))
    read = [link.snr(Beam(0.3), 0.1 * number) for number in range(len(steps))]
    assert read == pytest.approx([ns3_snr(step, 4, 0, 0.3) for step in steps], rel=1e-6)


def with_arrays(pairs, steps=4, pace=1.0, seed=0):
    """For each step, a block for each pair of arrays. They lie within 5 cm of the first."""
    offsets_m = np.random.default_rng(seed).uniform(-0.05, 0.05, (pairs, 3))
    offsets_m[0] = 0
    places_m = walk_m(0.1 * pace * np.arange(steps))
    return [box_step(at + offset, 1) for at in places_m for offset in offsets_m]


def write_settings(folder, steps):
    text = f"numberOfTimeDivisions\t{steps}\ntotalTimeDuration\t{0.1 * steps}\n"
    (folder / "paraCfgCurrent.txt").write_text(text)


def test_the_settings_tell_array_pairs_from_steps_on_each_link(tmp_path):
    write_settings(tmp_path, 4)
    links = {(0, 1): with_arrays(2), (0, 2): with_arrays(4)}
    links[0, 1][1][3] = np.nan  # an unused array's faults do not matter
    keys = {"file": write(tmp_path, "qd_text", links)["file"]}
    with pytest.warns(InputWarning, match="a step has 4 blocks of rays"):
        assert_reads_as(keys, WALK, {"rays.nodes.u/1": 2, "users.u.count": 2})


def test_the_files_of_the_nodes_arrays_tell_them_too(tmp_path):
    keys = write(tmp_path, "qd_text", {(0, 1): with_arrays(6)})
    write_rows(tmp_path / "NodePaa0.dat", [[0, 0, 0], [0, 0.1, 0]])
    write_rows(tmp_path / "NodePaa1.dat", [[0, 0, 0], [0, 0.1, 0], [0.1, 0, 0]])
    with pytest.warns(InputWarning, match="by the NodePaa files, a step has 6 blocks"):
        assert_reads_as(keys, WALK)


@pytest.mark.parametrize(("pairs", "steps", "pace"), product([2, 4, 9], [3, 12], [0, 0.1, 2]))
def test_alone_the_rays_give_array_pairs_away_and_a_key_settles_it(tmp_path, pairs, steps, pace):
    blocks = with_arrays(pairs, steps, pace, seed=pairs + steps)
    keys = write(tmp_path, "qd_text", {(0, 1): blocks})
    with pytest.raises(InputError, match=rf"set rays\.array_pairs = {pairs}\."):
        direct(keys)
    assert_reads_as(keys | {"array_pairs": pairs}, blocks[::pairs])
    assert warned(keys | {"array_pairs": 1}) == []


def test_one_step_of_several_arrays_is_doubted(tmp_path):
    keys = write(tmp_path, "qd_text", {(0, 1): with_arrays(4, steps=1)})
    assert "set rays.array_pairs" in warned(keys)[0]


PATHS = {
    "straight": lambda n: walk_m(0.02 * n),
    "still": lambda n: walk_m(0),
    "in circles": lambda n: np.array([5 + np.cos(n * np.pi / 6), 2.5 + np.sin(n * np.pi / 6), 1]),
    "to and fro": lambda n: walk_m(0.1 * abs(n % 20 - 10)),
    "with pauses": lambda n: walk_m(0.05 * np.clip(abs(n % 15 - 7.5), 2, 5)),
    "dropped at random": lambda n: np.random.default_rng(n).uniform([2, 1, 1], [8, 4, 2]),
}


@pytest.mark.parametrize("path", PATHS)
def test_a_lone_array_is_not_taken_for_several(tmp_path, path):
    steps = [box_step(PATHS[path](number), 1) for number in range(60)]
    assert warned(write(tmp_path, "qd_text", {(0, 1): steps})) == []


def test_settings_from_a_shorter_run_do_not_cut_up_a_walk(tmp_path):
    write_settings(tmp_path, 2)
    with pytest.warns(InputWarning, match="announces 2 steps, and the rays have 4"):
        assert_reads_as(write(tmp_path, "qd_text", {(0, 1): WALK}), WALK)


def test_array_pairs_that_do_not_fit_are_refused(tmp_path):
    with pytest.raises(InputError, match="4 blocks of rays do not make whole steps of 3 pairs"):
        direct(write(tmp_path, "qd_text", {(0, 1): WALK}) | {"array_pairs": 3})
    with pytest.raises(InputError, match="array_pairs is for Q-D text"):
        direct(write(tmp_path, "qd_json", {(0, 1): WALK}) | {"array_pairs": 2})


@pytest.mark.parametrize(("kind", "nan"), [*product(QD, ["NaN"]), ("qd_json", "null")])
def test_padding_is_no_ray(tmp_path, kind, nan):
    padded = [np.c_[step, np.full((7, 2), np.nan)] for step in WALK]
    path = Path((keys := write(tmp_path, kind, {(0, 1): padded}))["file"])
    path.write_text(re.sub("(?i)nan", nan, path.read_text()))
    assert warned(keys) == []
    assert_reads_as(keys, WALK)


@pytest.mark.parametrize("kind", QD)
def test_only_the_links_that_are_used_must_be_sound(tmp_path, kind):
    flawed = [step.copy() for step in WALK]
    flawed[2][5, 3] = np.nan
    keys = write(tmp_path, kind, {(0, 1): WALK, (1, 0): flawed, (0, 2): WALK, (1, 2): flawed})
    both = {"rays.nodes.u/1": 2, "users.u.count": 2}
    assert warned(keys, both) == []
    assert_reads_as(keys, WALK, both)
    with pytest.raises(InputError, match="has NaN here, and may be too strong"):
        direct(keys | {"nodes": {"ap": 1, "u/0": 0}})


@pytest.mark.parametrize("kind", QD)
@pytest.mark.parametrize(("row", "value"), [(0, -2e-9), (0, 0.0), (0, np.nan), (4, np.nan)])
def test_an_impossible_ray_is_left_out_only_if_it_is_weak(tmp_path, kind, row, value):
    def written(gain_db):
        ray = np.array([2e-8, gain_db, 0, 90, 0, 90, 180])
        ray[row] = value
        return write(tmp_path, kind, {(0, 1): [*WALK[:2], np.c_[WALK[2], ray], WALK[3]]})

    with pytest.warns(InputWarning, match="left out a weak ray"):
        assert_reads_as(written(-110), WALK)
    with pytest.raises(InputError, match=r"whole delay|too strong to leave out"):
        direct(written(-85))


def test_nodes_may_be_written_with_a_decimal_point(tmp_path):
    assert_reads_as(write(tmp_path, "qd_json", {(0.0, 1.0): WALK}), WALK)


@pytest.mark.parametrize("inputs", [".", "Input", "QdFiles"])
def test_a_folder_with_qdfiles_in_it(tmp_path, inputs):
    write(tmp_path / "QdFiles", "qd_text", {(0, 1): WALK})
    (tmp_path / inputs).mkdir(exist_ok=True)
    write_settings(tmp_path / inputs, 4)
    assert_reads_as({"file": str(tmp_path)}, WALK)


def test_the_carrier_is_the_tracers_default_unless_the_rays_may_be_anothers(tmp_path):
    def doubted(folder, gain_db):
        steps = [step + np.c_[[0, gain_db, 0, 0, 0, 0, 0]] for step in WALK]
        keys = write(folder, "qd_json", {(0, 1): steps})
        return "carrier is 60 GHz" in advice(direct(keys, {"radio.carrier_ghz": 28}))

    assert doubted(tmp_path / "a", 0)
    assert not doubted(tmp_path / "b", 20 * np.log10(60 / 28))
    write_settings(tmp_path, 4)
    assert doubted(tmp_path, -3)
