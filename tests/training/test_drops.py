"""`accuracy` runs a manager on still users, as it runs a scheme."""

import json

import numpy as np
import pytest
from protocol.test_own_manager import grid, single_beam
from report.cases import command
from support import ROOT

import irsnet
from irsnet.scenario.plugins import registry


@pytest.fixture(autouse=True)
def forget():
    with registry.using():
        yield


@pytest.mark.parametrize("fading", ["path", "element"])
def test_a_copy_of_the_single_beam_sweep_meets_the_same_users_and_fades(fading):
    irsnet.manager("own")(single_beam)
    own, built_in = (
        irsnet.accuracy(
            irsnet.load("paper", {"training.scheme": name, "channel.fading": fading}), [8, 70], 40
        )
        for name in ("own", "single_beam")
    )
    assert own[1] == pytest.approx(built_in[1], rel=1e-6)  # noise then plays no part
    assert own[0]["symbols"] == 160
    # Two draws of the noise for 200 users: three deviations of their difference.
    assert own[0]["success_ratio"] == pytest.approx(built_in[0]["success_ratio"], abs=0.13)


def test_a_two_phase_search_gives_its_rate_against_snr_from_one_command():
    plugin = ROOT / "docs/examples/two_phase.py"
    words = (
        "paper",
        "--set=channel.wavefront=spherical",
        "--trials",
        20,
        "--snr-db",
        10,
        "--snr-db",
        46,
    )
    own, plain, oracle = (
        json.loads(command("accuracy", *words, *more, "--json").stdout)
        for more in (
            ("--plugin", plugin, "--set=training.scheme=two_phase"),
            ("--set=training.scheme=single_beam",),
            ("--set=training.scheme=oracle",),
        )
    )
    assert [row["symbols"] for row in own] == [80 + 9] * 2
    assert own[0]["rate_bps_hz"] < own[1]["rate_bps_hz"]
    # Its grids leave it within 1 dB of perfect aim, and far-field beams do not come near that.
    assert plain[1]["rate_bps_hz"] < oracle[1]["rate_bps_hz"] - 1 / 3 < own[1]["rate_bps_hz"]


def test_a_drop_takes_the_last_order_even_with_a_backhaul():
    @irsnet.manager("own")
    def guessing_first(ap):
        for user in ap.users:
            ap.steer(user, grid(ap)[0])
        yield from single_beam(ap)

    near, far = (
        irsnet.accuracy(irsnet.load("paper", {"training.scheme": "own"} | more), 40, 3)
        for more in ({}, {"backhaul.latency_us": 10})
    )
    assert near == far
    assert near[0]["success_ratio"] > 0.8


def test_a_manager_that_never_rests_is_cut_off_with_a_warning():
    @irsnet.manager("own")
    def restless(ap):
        while True:
            yield ap.probe(ap.users, grid(ap)[:10])

    changes = {"training.scheme": "own", "duration_s": 0.001, "warmup_s": 0}
    with pytest.warns(irsnet.InputWarning, match=r"100\.0% of the drops"):
        [row] = irsnet.accuracy(irsnet.load("paper", changes), 30, 2)
    assert (row["rate_bps_hz"], row["success_ratio"], row["symbols"]) == (0, 0, 120)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::irsnet.InputWarning")
def test_auto_comes_near_perfect_aim_on_one_of_several_routes():
    auto, oracle = (
        irsnet.accuracy(irsnet.load("hall", changes | {"training.axes": ["horizontal"]}), 30, 3)[0]
        for changes in ({"training.scheme": "auto"}, {"training.scheme": "oracle"})
    )
    assert auto["rate_bps_hz"] == pytest.approx(oracle["rate_bps_hz"], abs=np.log2(10**0.15))
