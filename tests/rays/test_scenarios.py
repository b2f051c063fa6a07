"""The `[rays]` table: its refusals, what `check` says, and the copies that runs keep."""

import re
import shutil

import numpy as np
import pytest
from rays.samples import (
    AP_M,
    advice,
    box_step,
    direct,
    link_of,
    random_step,
    walk_m,
    write,
    write_rows,
    write_walk,
)

import irsnet
from irsnet.experiment.coverage import coverage
from irsnet.scenario.advice.checks import Advice
from irsnet.scenario.loading import files
from irsnet.study import task
from irsnet.study.identity import point_key

NARROW = {
    "training.pilot_samples": 50,
    "radio.bandwidth_mhz": 10,
    "duration_s": 1.1,
    "ap.antennas": 8,
}


@pytest.fixture
def walk(tmp_path):
    return write_walk(tmp_path / "walk")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rays.nodes.u/0": 7}, "has no node 7. Choose from: 0, 1"),
        ({"rays.nodes.u": 1}, "'u' is not the AP, a surface or a user"),
        ({"rays.nodes.u/0": 0}, "no link between the nodes 0 and 0"),
        ({"rays.nodes": "off"}, "say who the nodes 0, 1"),
        ({"rays.step_s": "off"}, "Set rays.step_s"),
        ({"rays.format": "qd_text"}, "line 1: .* should be the number of rays"),
        ({"irs.enabled": True}, "the file would go unused"),
        ({"channel.fading": "element"}, "cannot fade by element"),
    ],
)
def test_refusals(walk, changes, message):
    with pytest.raises(irsnet.InputError, match=message):
        direct(walk, changes)


def test_experiments_that_need_other_positions_refuse(walk):
    with pytest.raises(irsnet.InputError, match="there is no map"):
        coverage(direct(walk))
    with pytest.raises(irsnet.InputError, match="draws its users anew"):
        irsnet.accuracy(direct(walk), 10)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({}, None),
        ({"duration_s": 1.2}, "outlasts the file, whose last step is at 1 s"),
        ({"duration_s": 1.2, "users.u.mobility.leave_s": 1}, None),
        # The straight ray's direction changes by up to 0.028 a step, and a beam is 2 / M wide.
        ({"ap.antennas": 32}, None),
        ({"ap.antennas": 128}, "too coarse for the beam's width: .* turns by 1.8 beams"),
        ({"radio.bandwidth_mhz": 2000}, "too long for a narrowband model of 2000 MHz"),
        ({"ap.facing_deg": 180}, "mostly behind the array"),
        ({"ap.position_m": [0, 0]}, r"ap.position_m has no effect.*\[1, 2, 2.4\]"),
        ({"users.u.count": 2}, "does not list u/1"),
        ({"rays.nodes.u/5": 1}, "there is no user u/5"),
    ],
)
def test_warnings(walk, changes, message):
    told = advice(direct(walk, NARROW | changes))
    assert re.search(message, told) if message else not told, told


def test_the_delay_spread_is_that_of_two_equal_rays(tmp_path):
    """Half their distance. A beam that leaves out one of them leaves no spread."""
    step = np.array([[10e-9, -90, 0, 90, 0, 90, 180], [30e-9, -90, 0, 90, 30, 90, 0]]).T
    step[0] += 1.234e-12  # or the delays would seem rounded
    keys = write(tmp_path, "csv", {(0, 1): [step]})
    assert "reaches 10 ns" in advice(direct(keys))
    assert not advice(direct(keys, {"ap.antennas": 4}))


def test_rays_that_cannot_be_followed_and_blockers_that_cannot_act(tmp_path):
    rng = np.random.default_rng(0)
    keys = write(tmp_path, "qd_json", {(0, 1): [random_step(rng, 6) for _ in range(12)]})
    write_rows(tmp_path / "NodePosition0.dat", [0, 0, 0])
    blocker = {"blockers.b.mobility": {"model": "static", "position_m": [1, 1]}, "duration_s": 1}
    assert "they cannot shadow" in advice(direct(keys, blocker))
    write_rows(tmp_path / "NodePosition1.dat", [1, 0, 0])
    assert "too coarse to follow" in advice(direct(keys, blocker))


def test_check_gives_the_files_snr_and_not_the_geometrys(tmp_path):
    def weakened(step, _):
        step[1] -= 20
        return step[:, [step[0].argmin()]]

    link = link_of(keys := write_walk(tmp_path, change=weakened))
    highest_db = max(10 * np.log10(link.best_snr(t_s)) for t_s in (0, 0.1))
    assert Advice(direct(keys)).snr_db()[1] == pytest.approx(highest_db, abs=1e-3)  # sampled
    assert link.best_snr(0.03, blockage=False) == pytest.approx(100 * link.best_snr(0.03))


def test_a_blocker_shadows_both_ends_of_a_ray_that_bounces_twice(tmp_path):
    """Off the walls y = 0 and then y = 5. Its middle is not known, and escapes."""
    user_m = walk_m(0)
    image_m = user_m - [0, 10, 0]
    step = box_step(user_m)
    length_s = np.linalg.norm(image_m - AP_M) / 299_792_458
    keys = write(tmp_path, "qd_json", {(0, 1): [step[:, np.isclose(step[0], length_s, 1e-9, 0)]]})
    write_rows(tmp_path / "NodePosition0.dat", AP_M)
    write_rows(tmp_path / "NodePosition1.dat", user_m)
    for (x, y), loss in {(1.27, 1): 1e-3, (3.73, 2): 1e-3, (2.5, 1.5): 1}.items():
        blocker = {"mobility": {"model": "static", "position_m": [x, y]}, "radius_m": 0.1}
        found = link_of(keys, {"blockers.b": blocker}).best_snr(0)
        assert found == pytest.approx(loss * link_of(keys).best_snr(0))


@pytest.fixture
def tracer_folder(tmp_path):
    steps = [box_step(walk_m(0.1 * number), 1) for number in range(3)]
    write(tmp_path / "room/Output/Ns3/QdFiles", "qd_text", {(0, 2): steps, (1, 0): steps[::-1]})
    (inputs := tmp_path / "room/Input").mkdir()
    (inputs / "paraCfgCurrent.txt").write_text("numberOfTimeDivisions\t3\ntotalTimeDuration\t0.3\n")
    write_rows(inputs / "NodePosition0.dat", AP_M)
    write_rows(inputs / "NodePosition2.dat", walk_m(0.1 * np.arange(3)))
    return tmp_path / "room"


def test_a_saved_run_and_a_workers_task_stand_alone(tmp_path, tracer_folder):
    nodes = {"ap": 0, "u/0": 2, "u/1": 1}
    scenario = direct({"file": str(tracer_folder), "nodes": nodes}, {"users.u.count": 2})
    result, key = irsnet.run(scenario, out=tmp_path / "saved"), point_key(scenario)
    packed = task.pack(scenario, key, with_files=True) | {"replication": 0}
    shutil.rmtree(tracer_folder)
    again = files.load(tmp_path / "saved")
    assert irsnet.run(again).packets.equals(result.packets)
    assert point_key(again) == key
    assert "stored" in task.perform(packed)


def test_every_file_and_its_name_is_in_a_studys_key(tracer_folder):
    def key():
        return point_key(direct({"file": str(tracer_folder), "nodes": {"ap": 0, "u/0": 2}}))

    keys = {key()}
    (tracer_folder / "Input/paraCfgCurrent.txt").write_text("totalTimeDuration\t3\n")
    keys.add(key())
    (tracer_folder / "Input/NodePosition2.dat").rename(tracer_folder / "Input/NodePosition3.dat")
    assert len(keys | {key()}) == 3
    assert len(files.companions(tracer_folder / "Input/NodePosition0.dat")) == 1
