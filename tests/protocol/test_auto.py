"""`auto` keeps users served through shadows and jumps, minds deadlines, and has no privileges."""

import ast
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from protocol import rooms
from support import ROOT, named, still, traced

import irsnet
from irsnet.protocol.managers.auto import manager
from irsnet.protocol.managers.auto.evidence import Evidence
from irsnet.scenario.plugins import registry

pytestmark = pytest.mark.filterwarnings("ignore::irsnet.InputWarning")
ONE_ROBOT = {"training.scheme": "auto", "duration_s": 0.5, "users.robot.count": 1}
STEADY = {"channel.fading": "none"}


@pytest.fixture(autouse=True)
def forget():
    with registry.using():
        yield


def robot(*steps, start_m=(-2, 4, 1), **changes):
    script = {"model": "script", "start_m": list(start_m), "speed_mps": 2, "steps": list(steps)}
    return ONE_ROBOT | STEADY | {"users.robot.mobility": script} | changes


def run(changes, base="panel"):
    """The summary, the arrival times in seconds of the packets that missed, and the notes."""
    result, events = traced(irsnet.load(base, changes), "protocol")
    rows = result.packets.select(["arrival_ns", "cause"]).to_pylist()
    missed_s = [row["arrival_ns"] / 1e9 for row in rows if row["cause"]]
    notes = Counter(e["note"] for e in named(events, "manager.note") if e["t_ns"] > 5e7)
    return result.summary, missed_s, notes


def outage(loss_db, start_s=0.2, end_s=0.35, **more):
    return {"outages.door": {"start_s": start_s, "end_s": end_s, "loss_db": loss_db, **more}}


class Spy:
    """Passes everything on, and records the names and keywords that are used of it."""

    def __init__(self, target, used):
        self.__dict__.update(_target=target, _used=used)

    def __getattr__(self, name):
        self._used.add(name)
        if not callable(value := getattr(self._target, name)):
            return value

        def call(*arguments, **keywords):
            self._used.update(keywords)
            return value(*arguments, **keywords)

        return call


@pytest.mark.slow
def test_as_a_plugin_it_gives_the_same_packets_and_uses_only_documented_names():
    used = set()

    @irsnet.manager("copy")
    def copy(ap):
        spy = Spy(ap, used)
        spy.__dict__["routes"] = {name: Spy(route, used) for name, route in ap.routes.items()}
        yield from manager.auto(spy)

    changes = {"duration_s": 0.2, "users.robot.count": 2} | outage(60, 0.12, link="ap_user")
    built_in = irsnet.run(irsnet.load("hall", changes, variant="auto"))
    bare = {"training.scheme": "copy", "training.burst_symbols": None}
    assert irsnet.run(irsnet.load("hall", changes | bare)).packets.equals(built_in.packets)
    page = (ROOT / "docs" / "managers.md").read_text(encoding="utf-8")
    documented = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", page))))
    assert {"slack_ns", "opposites", "gains_around", "reason"} <= used <= documented


def test_it_imports_nothing_of_the_model():
    allowed = r"irsnet\.(common\.(arrays|units)|protocol\.(ap\.interface|waiting|managers\.auto.*))"
    imported = {
        node.module
        for path in Path(manager.__file__).parent.glob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("irsnet")
    }
    assert imported
    assert [name for name in imported if not re.fullmatch(allowed, name)] == []


@pytest.mark.slow
def test_it_ignores_the_other_managers_keys():
    changes = {"duration_s": 0.15, "users.robot.count": 2, "training.scheme": "auto"}
    changes |= outage(60, 0.12, link="ap_user")
    others = {"training.burst_symbols": 1, "training.probes": 5, "routing.retry": "other"}
    others |= {"retraining": {"period_ms": 3, "failures": 1}, "tracking.period_ms": 1}
    plain = irsnet.run(irsnet.load("hall", changes)).packets
    with pytest.warns(irsnet.InputWarning) as warned:
        assert irsnet.run(irsnet.load("hall", changes | others)).packets.equals(plain)
    assert any("tracking.period_ms does nothing, as 'auto'" in str(w.message) for w in warned)


def test_a_shadow_is_not_taken_for_a_wrong_beam():
    _, missed_s, notes = run(robot({"go_m": [2, 4]}) | outage(25))
    assert missed_s == []
    assert notes["shadow"] == 1
    assert not notes.keys() & {"search: fans", "search: pencils", "found", "lost"}


def test_the_beam_coasts_through_a_shadow_that_hides_the_user():
    """The robot crosses over a beam meanwhile, and is served from the first packet after it."""
    _, missed_s, notes = run(robot({"go_m": [2, 4]}) | outage(90, 0.25, 0.42))
    assert len(missed_s) > 160
    assert 0.25 <= min(missed_s) < max(missed_s) < 0.42
    assert notes["unheard"] > 3


@pytest.mark.parametrize(("to_m", "searches"), [([-1.7, 4], False), ([3, 6], True)])
def test_a_user_who_jumps_is_looked_for_nearby_and_then_everywhere(to_m, searches):
    weak = {"ap.power_dbm": 3, "irs.phase_bits": None}  # so that no side lobe serves it
    _, missed_s, notes = run(robot({"wait_s": 0.2}, {"jump_m": to_m}, **weak))
    assert ("found" in notes) == searches
    assert len(missed_s) <= 2 + 2 * searches  # a sweep and its checks take about 2 ms


def test_a_retry_that_cannot_wait_for_a_check_takes_a_wide_beam():
    """The robot is put into the first null, at several times between two sets of probes."""
    changes = {"irs.switch_us": 100, "irs.phase_bits": None, "ap.power_dbm": 5, "duration_s": 0.3}
    widened = []
    for y_m in (4.32, 4.36, 4.4):
        null_m = [np.hypot(y_m, 2) / 16, y_m]
        steps = {"go_m": [0, y_m]}, {"jump_m": null_m}, {"go_m": [null_m[0], 6]}
        _, missed_s, notes = run(robot(*steps, start_m=(0, 4, 1)) | changes)
        widened += [missed_s] * notes["widen"]
    assert widened
    assert not any(widened)


def test_pencils_are_swept_only_where_fans_go_unheard():
    def first_searches(changes):
        _, events = traced(irsnet.load("panel", robot({"wait_s": 1}, duration_s=0.1) | changes))
        assert named(events, "packet.delivered")
        return {e["note"] for e in named(events, "manager.note") if "search" in e["note"]}

    assert first_searches({}) == {"search: fans"}
    assert "search: pencils" in first_searches({"ap.power_dbm": 3, "training.pilot_samples": 1})


def test_probes_come_as_often_as_the_user_moves():
    def updates(speed_mps):
        changes = robot({"go_m": [4, 4]}, start_m=(-4, 4, 1), duration_s=1)
        changes["users.robot.mobility"]["speed_mps"] = speed_mps
        summary, missed_s, _ = run(changes)
        assert missed_s == []
        return summary["training"]["tracking_updates"]

    assert 3 < updates(8) / updates(2) < 5  # in proportion, but for a sweep's few pieces


@pytest.mark.parametrize("switch_us", [1, 30, 60])
def test_a_sweep_leaves_every_packet_its_second_try(switch_us):
    """A hidden user calls for sweeps that last many deadlines."""
    hidden = {"count": 1, "mobility": {"model": "static", "position_m": [0, -3, 1]}}
    changes = {"users.hidden": hidden, "users.robot.count": 2, "irs.switch_us": switch_us}
    result = irsnet.run(irsnet.load("panel", ONE_ROBOT | STEADY | changes | {"duration_s": 0.2}))
    retry_ns = 50_000 + 20_000 + 1000 * switch_us + 8929
    assert result.packets["cause"].null_count == result.packets.num_rows
    assert max(result.packets["training_ns"].drop_null().to_pylist()) > 0
    assert max(result.packets["latency_ns"].drop_null().to_pylist()) <= 500_000 - retry_ns


def test_users_who_cannot_be_helped_get_little_air():
    """The stated 0.6% holds once the first quick tries are over, to within one sweep of 4 ms."""
    changes = {"users.robot.count": 3, "users.robot.traffic.period_ms": 100}
    changes |= {"duration_s": 12, "warmup_s": 2} | outage(150, 0.2, 99)
    summary, _, notes = run(ONE_ROBOT | changes)
    assert 0 < summary["airtime"]["training"] < 0.006 + 0.004 / 10
    assert notes["lost"] == 3


def test_a_user_who_stops_in_a_deep_shadow_keeps_its_beam():
    changes = robot({"go_m": [-1.5, 4]}, duration_s=0.9) | outage(90, 0.24, 0.8)
    _, missed_s, _ = run(changes | {"ap.power_dbm": 3})
    assert max(missed_s) < 0.8


def test_a_packet_that_no_snr_could_carry_stops_nothing():
    summary, _, _ = run(
        robot({"wait_s": 1}, duration_s=0.1) | {"users.robot.traffic.bytes": 12_000}
    )
    assert summary["deadline_miss_ratio"] == 1


def test_a_spare_route_takes_the_packet_that_meets_a_shadow():
    two = {"surfaces.front.position_m": [0, 0, 3]}
    two |= {"surfaces.side": {"position_m": [7, 5, 3], "facing_deg": 180}}
    summary, missed_s, _ = run(robot({"go_m": [2, 4]}, **two) | outage(90, surface="front"))
    assert missed_s == []
    assert summary["handovers"] == 2


def test_a_reflection_is_a_spare_too():
    wall = {"from_m": [5, 0], "to_m": [5, 14], "reflection_loss_db": 3}
    rack = {"area_m": [[1.5, 3.4], [2.2, 3.5]], "height_m": 4, "loss_db": 90}
    changes = robot({"go_m": [3, 5]}, start_m=(1.6, 5, 1), **{"walls.w": wall, "racks.r": rack})
    packets = irsnet.run(irsnet.load("panel", changes)).packets
    assert max(packets["transmissions"].to_pylist()) == 2  # the rack did cut the straight ray
    assert packets["cause"].null_count == packets.num_rows


@pytest.mark.parametrize(
    "changes",
    [
        {"training.axes": ["ap", "horizontal", "vertical"], "ap.facing_deg": -40},
        {"training.axes": ["ap"], "ap.facing_deg": -40},
        {"training.axes": ["vertical"]},
        {"irs.enabled": False},
        {"irs.columns": 96, "irs.rows": 48},
        {"irs.failed_share": 0.65, "training.gain_jitter_db": 1},
        {"control.loss": 0.05, "feedback.loss": 0.05, "mac.max_transmissions": 3},
    ],
    ids=lambda changes: " ".join(f"{key}={value}" for key, value in changes.items()),
)
def test_its_beams_are_nearly_as_strong_as_the_oracles(changes):
    """It should mostly be within a fifth of a beam on both axes, which costs 1 dB. Flaws that it
    does not know blur its probes, and may make that a quarter."""

    def snr_db(scheme):
        keys = robot({"go_m": [2, 4]}, duration_s=0.3) | changes | {"training.scheme": scheme}
        packets = irsnet.run(irsnet.load("panel", keys)).packets
        return np.median(packets["snr_db"].drop_null().to_numpy())

    flawed = "irs.failed_share" in changes
    assert snr_db("auto") == pytest.approx(snr_db("oracle"), abs=1.8 if flawed else 1)


@pytest.mark.parametrize("beams", [None, 64, 4096])
def test_it_keeps_to_nr_timing_and_to_a_grid_of_beams(beams):
    def result(scheme):
        changes = robot({"go_m": [2, 4]}, duration_s=0.6, warmup_s=0.1) | {
            "training.scheme": scheme
        }
        changes |= {
            "nr": {"ssb_beams": 8, "surface_beams": beams},
            "users.robot.traffic.deadline_ms": 1,
        }
        return irsnet.run(irsnet.load("panel", changes))

    auto, oracle = result("auto"), result("oracle")
    assert auto.summary["deadline_miss_ratio"] == oracle.summary["deadline_miss_ratio"] == 0
    snrs_db = [np.median(one.packets["snr_db"].drop_null().to_numpy()) for one in (auto, oracle)]
    assert snrs_db[0] == pytest.approx(snrs_db[1], abs=1.5)  # wide beams ripple by as much


@pytest.mark.slow
def test_a_neighbours_packets_are_not_taken_for_a_wrong_beam():
    """Two APs face each other, so each one's beam goes on to the other's user."""
    walks = {"west": ([1, 0.3, 1], [3, 0.3]), "east": ([14, 0, 1], [12, 0])}
    changes = {"irs.enabled": False, "users.robot.count": 0, "duration_s": 0.5} | STEADY
    changes |= {"training.scheme": "auto", "mac.max_transmissions": 5}
    changes["aps"] = {
        "west": {"position_m": [-4, 0, 1], "facing_deg": 0},
        "east": {"position_m": [20, 0, 1], "facing_deg": 180},
    }
    for name, (start_m, to_m) in walks.items():
        changes[f"users.{name}"] = {
            "mobility": {
                "model": "script",
                "start_m": start_m,
                "speed_mps": 2,
                "steps": [{"go_m": to_m}],
            },
            "traffic": {"model": "poisson", "rate_pps": 20_000, "bytes": 600, "deadline_ms": 1},
        }
    result, events = traced(irsnet.load("panel", changes), "protocol")
    oracle = irsnet.run(irsnet.load("panel", changes | {"training.scheme": "oracle"}))
    notes = {e["note"] for e in named(events, "manager.note") if e["t_ns"] > 5e7}
    assert np.mean(oracle.packets["transmissions"].to_numpy() > 1) > 0.01
    assert result.summary["misses"]["misalignment"] == result.summary["misses"]["no_beam"] == 0
    assert not notes & {"lost", "search: fans", "widen"}


def test_a_configured_grant_that_fails_brings_a_handover():
    two = {"surfaces.front.position_m": [0, 0, 3], "users.robot.power_dbm": 23}
    two |= {"surfaces.side": {"position_m": [7, 5, 3], "facing_deg": 180}}
    two |= {"users.robot.traffic.direction": "uplink", "users.robot.traffic.access": "grant"}
    _, missed_s, _ = run(robot({"go_m": [2, 4]}, **two) | outage(90, surface="front"))
    assert len(missed_s) <= 1  # the AP takes that grant for an empty one


def test_a_plugin_called_auto_keeps_its_name_and_its_saved_runs(tmp_path):
    with registry.using():

        @irsnet.manager("auto")
        def idle(ap):
            yield ap.env.timeout(1)

        result = irsnet.run(still({"training.scheme": "auto", "duration_s": 0.1}), out=tmp_path)
        assert result.summary["packets"]["on_time"] == 0
    with pytest.raises(irsnet.InputError, match="used a plugin named 'auto'"):
        irsnet.run(irsnet.load(tmp_path / "scenario.toml"))
    again = irsnet.run(irsnet.load(tmp_path / "scenario.toml", {"needs": None}))
    assert again.summary["packets"]["on_time"] > 0


def answer(question, changes=None):
    """What a manager learns at 10 ms, having given the user a beam."""
    answers = []

    @irsnet.manager("asks")
    def asks(ap):
        ap.steer("u/0", ap.routes["irs"].beam(0.1213))
        yield ap.env.timeout(10_000_000)
        answers.append(question(ap))

    irsnet.run(still({"training.scheme": "asks", "duration_s": 0.011} | (changes or {})))
    return answers[0]


def test_the_slack_is_what_the_next_packet_has_to_spare():
    traffic = {"model": "periodic", "period_ms": 1, "offset_ms": 0.3, "deadline_ms": 0.5}
    changes = {"users.u.traffic": traffic, "mac.max_transmissions": 3, "irs.switch_us": 5}
    changes |= {"control.latency_us": 20, "feedback.latency_us": 50}
    slacks_ns = answer(lambda ap: [ap.slack_ns("irs", retries=r) for r in (False, True)], changes)
    # It is due in 800 µs. The probe starts after a command, and the packet needs a switch and air.
    assert slacks_ns == [(800 - 20 - 15) * 1000, (800 - 20 - 15 - 2 * (50 + 20 + 15)) * 1000]
    assert answer(lambda ap: ap.slack_ns("irs")) == np.inf
    # A probe leaves time for three retries of its command, each 1 ns over the round trip. So this
    # one starts at 12.8 ms, by when three packets have gone. The next is due at 13.8 ms.
    slow = changes | {"control.loss": 1e-9, "control.latency_us": 400}
    slack_ns = answer(lambda ap: ap.slack_ns("irs", retries=False), slow)
    assert slack_ns == (13_800 - 12_800 - 15) * 1000 - 3


def test_the_slack_counts_a_packet_that_waits_behind_booked_air():
    """A sweep holds the air until 10.52 ms. The packet came at 10.1 ms and is due at 11.1 ms."""
    slacks_ns = []

    @irsnet.manager("asks")
    def asks(ap):
        beam = ap.routes["irs"].beam(0.1213)
        ap.steer("u/0", beam)
        yield ap.env.timeout(10_000_000)
        ap.probe(["u/0"], [beam] * (500_000 // ap.step_ns("irs")))
        yield ap.env.timeout(200_000)
        slacks_ns.append(ap.slack_ns("irs", retries=False))

    traffic = {"model": "periodic", "period_ms": 5, "offset_ms": 0.1, "deadline_ms": 1}
    changes = {"training.scheme": "asks", "duration_s": 0.012, "users.u.traffic": traffic}
    irsnet.run(still(changes | {"irs.switch_us": 5, "control.latency_us": 20}))
    # What is left after the sweep, less the packet's switch and air, to within a step of the sweep.
    assert slacks_ns == [pytest.approx((11_100 - 10_520 - 15) * 1000, abs=15_000)]


def test_old_sweeps_add_up_to_show_a_user_that_no_one_of_them_does():
    """Powers are summed, so after n sweeps a steady user stands sqrt(n) times further out."""
    rng, evidence = np.random.default_rng(1), Evidence()
    signal = np.sqrt(2) * (np.arange(400) == 7)
    for _ in range(64):
        noise = (rng.normal(size=400) + 1j * rng.normal(size=400)) / np.sqrt(2)
        powers = evidence.add(abs(signal + noise), 0, 0.0) ** 2
    assert evidence.gain == pytest.approx(8)
    assert powers[7] - 1 == pytest.approx(2 * 8, abs=3 * np.sqrt(5))  # its variance is 1 + 2 SNR
    assert np.delete(powers, 7).max() < 1 + 4.5  # standard deviations, for the most of 399
    evidence.add(abs(noise), 10**10, 0.0)
    assert evidence.gain == pytest.approx(1)


def test_a_user_whose_pilots_drown_in_noise_is_found_by_repeats():
    """One sample at 5 dB, or less between beams, does not stand out of hundreds of pencils."""
    weak = {"training.pilot_samples": 1, "irs.columns": 16, "irs.rows": 16, "duration_s": 0.4}
    changes = robot({"wait_s": 1}) | weak
    oracle = irsnet.run(irsnet.load("panel", changes | {"training.scheme": "oracle"})).packets
    power_dbm = irsnet.load("panel", changes).ap.power_dbm - oracle["snr_db"][0].as_py()
    for seed in range(1, 4):
        assert run(changes | {"ap.power_dbm": power_dbm + 5, "seed": seed})[1] == []


def test_all_training_together_keeps_to_its_budget():
    """With a slow switch, tracking and searches for the hidden would each take the whole of it."""
    hidden = {"count": 2, "mobility": {"model": "static", "position_m": [0, -3, 1]}}
    changes = {"users.hidden": hidden, "users.robot.count": 3, "irs.switch_us": 100}
    changes |= {"irs.columns": 32, "irs.rows": 32, "users.robot.traffic.period_ms": 10}
    summary, _, _ = run(ONE_ROBOT | changes | {"duration_s": 1.5})
    assert 0.01 < summary["airtime"]["training"] < 0.03


def test_gains_on_a_grid_and_opposite_beams_agree_with_plain_gains():
    def both(ap):
        route = ap.routes["irs"]
        beams = [route.beam(0.3 + 0.02 * n, -0.2, 3) for n in range(3)]
        across, up = np.array([-1, 0, 0.4]), np.array([-0.5, 0.7])
        quick = route.gains_around(beams, beams[:1], across, up)[0]
        slow = route.gains(beams, 0.3 + across / 16, -0.2 + up[:, None] / 8, 3).T.reshape(3, 2, 3)
        return (
            quick,
            slow,
            route.gains(route.opposites(beams), 0.3, -0.2, 3),
            route.gains(beams, 0.3, -0.2, 3),
        )

    changes = {"irs": {"columns": 32, "rows": 16, "phase_bits": 2, "spacing_wavelengths": 0.5}}
    changes |= {"training.axes": ["horizontal", "vertical"], "channel.wavefront": "spherical"}
    quick, slow, opposite, straight = answer(both, changes)
    assert quick == pytest.approx(slow, abs=0.005)  # the grid keeps the curvature of its centre
    assert opposite == pytest.approx(straight, abs=1e-5)


@pytest.mark.slow
def test_it_stays_near_the_oracle_among_people():
    def misses(scheme):
        scenario = irsnet.load("people", {"seed": 500, "training.scheme": scheme})
        return irsnet.run(scenario, replications=2).summary

    auto, oracle = misses("auto"), misses("oracle")
    assert 0 < auto["deadline_miss_ratio"] <= 2 * oracle["deadline_miss_ratio"]
    assert auto["airtime"]["training"] <= 0.01


def test_a_seed_gives_one_room_that_loads():
    assert rooms.room(3) == rooms.room(3) != rooms.room(4)
    assert {rooms.load(seed, "auto").channel.model for seed in range(12)} > {"geometry"}
