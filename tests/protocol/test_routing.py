"""Several routes: who is served by which, and what a handover costs."""

import json
import random

import pytest
from report.cases import command, saved
from support import named, still, traced

import irsnet
from irsnet.scenario.loading.files import derive

pytestmark = pytest.mark.filterwarnings("ignore::irsnet.InputWarning")

# The user stands 2 m from the near surface and 4 m from the far one, which gives it 6.6 dB less.
TWO = {
    "duration_s": 0.1,
    "warmup_s": 0.01,
    "ap.power_dbm": 25,
    "irs": {"columns": 32, "switch_us": 2},
    "surfaces": {"near": {"position_m": [-3, 0]}, "far": {"position_m": [3, 0], "switch_us": 5}},
    "control.latency_us": 20,
    "feedback.latency_us": 50,
    "training.scheme": "single_beam",
    "mac.max_transmissions": 2,
    "users.u.mobility.position_m": [-2.5, 2],
    "users.u.traffic": {"model": "periodic", "period_ms": 1, "offset_ms": 0.5, "deadline_ms": 1},
}


def two(changes=None):
    return derive(still(TWO), changes or {})


def cut(surface, start_s, end_s):
    return {"surface": surface, "start_s": start_s, "end_s": end_s, "loss_db": 100}


def column(result, name):
    return result.packets[name].to_pylist()


def test_a_still_user_keeps_to_its_strongest_route():
    summary = irsnet.run(two({"warmup_s": 0, "retraining.period_ms": 10})).summary
    assert summary["routes"] == {"near": 1, "far": 0}
    assert summary["handovers"] == 0
    # Ten sweeps of each surface: 32 symbols of 10 µs, each after that surface's own switch.
    assert summary["airtime"]["training"] == pytest.approx(10 * 32 * (12 + 15) / 100e3)


@pytest.mark.parametrize(
    ("direction", "sum_us"),
    [
        # The failed symbol, the wait for its answer, the command, the far switch and a symbol.
        ("downlink", 10 + 50 + 20 + 5 + 10),
        # The AP knows at once, and its grant takes longer than the command and the switch.
        ("uplink", 10 + 50 + 10),
    ],
)
def test_an_interruption_is_the_sum_of_its_messages_and_symbols(direction, sum_us):
    changes = {"outages.cut": cut("near", 0.05, 1), "routing.retry": "other"}
    result, events = traced(two(changes | {"users.u.traffic.direction": direction}))
    [changed], [restored] = named(events, "route.changed"), named(events, "route.restored")
    assert (changed["previous"], changed["route"], changed["reason"]) == ("near", "far", "failure")
    assert restored["interrupted_ns"] == 1000 * sum_us
    gap_ms = pytest.approx(sum_us / 1000, abs=1e-9)
    assert result.summary["interruptions"] == {
        "count": 1,
        "unended": 0,
        "mean_ms": gap_ms,
        "max_ms": gap_ms,
    }
    assert column(result, "route") == ["near"] * 40 + ["far"] * 50
    assert result.summary["deadline_miss_ratio"] == 0


def test_a_retry_on_the_same_route_loses_that_packet_alone():
    result = irsnet.run(two({"outages.cut": cut("near", 0.05, 1)}))
    assert column(result, "route") == ["near"] * 41 + ["far"] * 49
    assert column(result, "cause") == [None] * 40 + ["blockage"] + [None] * 49
    # The next packet comes a period later, and waits for a command and a switch.
    assert result.summary["interruptions"]["max_ms"] == pytest.approx(1 + 0.02 + 0.005 + 0.01)


@pytest.mark.parametrize("on_failure", [True, False])
def test_with_a_retry_on_the_other_route_misses_are_the_product_of_the_outages(on_failure):
    """Each pair of the two routes' states comes up equally often, so they are independent."""
    near, far, slots = [0, 1, 0, 0, 1], [1, 0, 0, 0], list(range(80))
    random.Random(1).shuffle(slots)
    outages = {
        f"{name} {ms}": cut(name, ms / 1e3, (ms + 1) / 1e3)
        for ms, slot in enumerate(slots, 10)
        for name, states in (("near", near), ("far", far))
        if states[slot % len(states)]
    }
    routing = {"retry": "other", "on_failure": on_failure}
    result, events = traced(two({"outages": outages, "routing": routing, "duration_s": 0.09}))
    assert result.summary["deadline_miss_ratio"] == pytest.approx(2 / 5 * 1 / 4)
    assert ("failure" in {e["reason"] for e in named(events, "route.changed")}) == on_failure


def walk(margin_db):
    """There and back, between the two surfaces."""
    path = {"model": "waypoints", "points": [[0, -2.5, 3], [1, 2.5, 3], [2, -2.5, 3]]}
    changes = {"users.u.mobility": path, "duration_s": 2, "tracking.period_ms": 4}
    changes |= {"routing": {"margin_db": margin_db, "spare_slowdown": 1}}
    return two(changes | {"users.u.traffic.period_ms": 10, "training.pilot_samples": 10**5})


@pytest.mark.parametrize("margin_db", [0.5, 3])
def test_a_user_changes_route_where_the_other_is_better_by_the_margin(margin_db):
    result, events = traced(walk(margin_db), "protocol")
    changes = named(events, "route.changed")
    assert [(e["route"], e["reason"]) for e in changes] == [("far", "margin"), ("near", "margin")]
    for change, side in zip(changes, (1, -1), strict=True):
        x_m = 2.5 - 5 * abs(change["t_ns"] / 1e9 - 1)
        ratio = ((3 + side * x_m) ** 2 + 9) / ((3 - side * x_m) ** 2 + 9)
        # Distance to the power 2.2. The other surface leaks in at -30 dB, which is ±0.3 dB on each.
        assert ratio**1.1 == pytest.approx(10 ** (margin_db / 10), rel=0.15)
    assert result.summary["interruptions"]["count"] == result.summary["deadline_miss_ratio"] == 0


def test_the_oracle_changes_route_half_way_if_turning_is_free():
    free = {"control.latency_us": 0, "surfaces.near.switch_us": 0, "surfaces.far.switch_us": 0}
    result = irsnet.run(derive(walk(3), {"training.scheme": "oracle"} | free))
    # The AP turns to either surface with its whole gain, so only the user's distance differs.
    assert column(result, "route") == ["near"] * 49 + ["far"] * 100 + ["near"] * 50
    assert result.summary["handovers"] == 2


def test_a_spare_route_is_probed_at_its_slower_pace():
    changes = {"tracking.period_ms": 2, "routing.spare_slowdown": 5, "duration_s": 0.21}
    probes = named(traced(two(changes), "protocol")[1], "track.probe")
    routes = [event["route"] for event in probes if event["t_ns"] >= 10e6]
    assert (routes.count("near"), routes.count("far")) == (100, 20)


def test_a_route_that_comes_back_is_found_by_the_next_sweep():
    changes = {"outages.cut": cut("near", 0, 0.035), "retraining.period_ms": 20}
    [changed] = named(traced(two(changes), "protocol")[1], "route.changed")
    assert (changed["route"], changed["reason"]) == ("near", "margin")
    assert changed["t_ns"] == 40_000_000 + 1000 * (20 + 32 * 12 + 50)


def test_a_user_with_no_route_left_is_searched_for_but_does_not_fill_the_air():
    outages = {"a": cut("near", 0.02, 1), "b": cut("far", 0, 0.7)}
    result = irsnet.run(two({"outages": outages, "duration_s": 1}))
    # 1% in the long run, and half as much again for the first few searches.
    assert 0.005 < result.summary["airtime"]["training"] < 0.015
    assert set(column(result, "outcome")[-200:-1]) == {"on_time"}


def test_a_spare_s_probes_do_not_restart_the_triggers_of_the_route_in_use():
    changes = {"tracking.period_ms": 1000, "retraining.failures": 3, "routing.on_failure": False}
    changes |= {"outages.cut": cut("near", 0.72, 1), "mac.max_transmissions": 1, "duration_s": 0.8}
    changes |= {"users.u.traffic.period_ms": 20, "routing.spare_slowdown": 1.5}
    _, events = traced(two(changes))
    spare_ns = [e["t_ns"] for e in named(events, "track.probe") if e["route"] == "far"]
    failed_ns = [e["t_ns"] for e in named(events, "packet.failed")]
    asked = [e for e in named(events, "retrain.trigger") if e["reason"] == "failures"]
    assert any(failed_ns[0] < t_ns < failed_ns[2] for t_ns in spare_ns)
    assert [event["t_ns"] for event in asked] == [failed_ns[2] + 3 * 50_000]


def test_one_surface_switches_while_the_other_carries_data():
    def throughput_mbps(places_m):
        users = {
            name: {"mobility": {"model": "static", "position_m": [x_m, 2]}}
            | {"traffic": {"model": "saturated"}}
            for name, x_m in zip("uvwx", places_m, strict=True)
        }
        changes = {"users": users, "mac.scheduler": "round_robin", "training.decoder": "pattern"}
        changes |= {"irs.switch_us": 5, "duration_s": 0.02, "users.u.traffic.deadline_ms": "off"}
        return irsnet.run(two(changes)).summary["throughput_mbps"]

    # 256 bits in a symbol, with or without a switch, to within the packet that the end cuts.
    assert throughput_mbps([-3, 3, -2, 2]) == pytest.approx(256 / 10, rel=2e-3)
    assert throughput_mbps([-3, -4, -2, -1]) == pytest.approx(256 / 15, rel=2e-3)


def test_explain_and_perfetto_name_the_routes(tmp_path):
    saved(tmp_path, two({"outages.cut": cut("near", 0.05, 1)}), "packet")
    text = " ".join(command("explain", tmp_path, "--worst", 1).stdout.split())
    snr_db = column(irsnet.read(tmp_path), "snr_db")[-1]
    assert "Try 2 starts and takes 10 µs by route near" in text
    assert "hands the user over from route near to far, as a try has failed" in text
    best_db = float(
        text.split("Route far would have got it through, with an SNR of ")[1].split()[0]
    )
    assert snr_db - 0.05 <= best_db <= snr_db + 3.93  # a beam's edge is 3.92 dB down

    command("trace", tmp_path, "--perfetto", tmp_path / "p.json")
    records = json.loads((tmp_path / "p.json").read_text())["traceEvents"]
    tracks = {r["args"]["name"]: r["pid"] for r in records if r["name"] == "process_name"}
    for route, tries, sweeps in ("near", 50 + 2, 1), ("far", 49, 1):
        own = [r["name"] for r in records if r["pid"] == tracks[f"route {route}"]]
        assert own.count("data") == tries
        assert "irs.configured" in own
        own = [r["name"] for r in records if r["pid"] == tracks[f"sweeps of {route}"]]
        assert sum(name.startswith("sweep ") for name in own) == sweeps


@pytest.mark.slow
def test_the_hall_needs_both_surfaces_and_keeps_its_packets_with_them():
    short = {"duration_s": 2, "users.robot.traffic.period_ms": 5}
    summaries = {
        name: irsnet.run(
            irsnet.load("hall", short | {"training.scheme": "oracle"}, variant=name)
        ).summary
        for name in ("direct_only", "one_surface")
    }
    best = irsnet.run(irsnet.load("hall", short, variant="best")).summary
    misses = [own["deadline_miss_ratio"] for own in (*summaries.values(), best)]
    assert misses[0] > misses[1] > misses[2] == 0
    assert best["airtime"]["training"] < 0.02
