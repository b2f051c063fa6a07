"""Scheduling, retransmission, link adaptation and the uplink."""

import math

import numpy as np
import pytest
from scipy.stats import norm
from support import named, still, traced

import irsnet

pytestmark = pytest.mark.filterwarnings("ignore::irsnet.InputWarning")
USES = 1000
SNR_DB = 33 + 109 - 124 - 23 * math.log10(16) - 10 * math.log10(4.25) + 10 * math.log10(160**2 * 64)


def error(snr_db, uses=USES, bits=256):
    snr = 10 ** (snr_db / 10)
    dispersion = snr * (snr + 2) / (1 + snr) ** 2 * math.log2(math.e) ** 2
    return norm.sf(
        (uses * math.log2(1 + snr) + math.log2(2 * uses) / 2 - bits) / math.sqrt(uses * dispersion)
    )


def at_snr(snr_db, changes):
    base = {"training.scheme": "oracle", "ap.power_dbm": 33 - SNR_DB + snr_db, "duration_s": 2}
    return still(base | {"users.u.traffic": {"model": "periodic", "period_ms": 0.25}} | changes)


def assert_ratio(summary, expected):
    """Within four binomial standard errors: these failures are independent."""
    slack = 4 * math.sqrt(expected * (1 - expected) / summary["packets"]["offered"])
    assert summary["deadline_miss_ratio"] == pytest.approx(expected, abs=slack)


def test_packets_fail_as_often_as_the_normal_approximation_says():
    assert_ratio(irsnet.run(at_snr(-7, {})).summary, error(-7))
    assert_ratio(irsnet.run(at_snr(-4, {"radio.coding_gap_db": 3})).summary, error(-7))


def test_a_retransmission_waits_for_the_acknowledgement():
    result = irsnet.run(at_snr(-7.2, {"mac.max_transmissions": 2, "feedback.latency_us": 60}))
    assert_ratio(result.summary, error(-7.2) ** 2)
    assert set(result.packets["retry_ns"].drop_null().to_pylist()) == {0, 70_000}


@pytest.mark.slow
def test_chase_combining_adds_the_snrs():
    changes = {"mac.max_transmissions": 2, "mac.chase_combining": True}
    assert_ratio(irsnet.run(at_snr(-10, changes)).summary, error(-10 + 10 * math.log10(2)))


@pytest.mark.parametrize("scheme", ["oracle", "single_beam"])
@pytest.mark.parametrize("margin_db", [0, 3])
def test_link_adaptation_takes_the_fewest_symbols_that_reach_the_target(scheme, margin_db):
    changes = {"mac.target_bler": 1e-3, "mac.margin_db": margin_db, "users.u.traffic.bytes": 1000}
    changes |= {"training.scheme": scheme, "warmup_s": 0.02, "duration_s": 0.2}
    packets = irsnet.run(at_snr(5, changes)).packets
    snr_db = packets["snr_db"][0].as_py() - margin_db
    symbols = next(n for n in range(1, 99) if error(snr_db, n * USES, 8000) <= 1e-3)
    assert set(packets["air_ns"].drop_null().to_pylist()) == {symbols * 10_000}


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"mac.slot_symbols": 10},
        {"users.u.traffic.direction": "uplink"},
        {"users.u.traffic.direction": "uplink", "users.u.traffic.access": "grant"},
    ],
    ids=["downlink", "slots", "requests", "grants"],
)
def test_link_adaptation_comes_back_after_an_outage(changes):
    traffic = {"model": "periodic", "period_ms": 1, "offset_ms": 0.33, "deadline_ms": 0.5}
    base = {"training.scheme": "oracle", "feedback.latency_us": 50, "mac.target_bler": 1e-5}
    base |= {"outages.cut": {"start_s": 0.1, "end_s": 0.2, "loss_db": 80}, "duration_s": 0.5}
    summary = irsnet.run(still(base | {"users.u.traffic": traffic} | changes)).summary
    assert summary["misses"]["blockage"] == summary["packets"]["lost"] == 100


def test_a_packet_cut_short_by_a_sweep_is_put_down_to_training():
    changes = {"training.scheme": "single_beam", "retraining.period_ms": 10, "warmup_s": 0.01}
    changes |= {"mac.target_bler": 1e-6, "mac.margin_db": 1, "users.u.traffic.bytes": 1000}
    # It comes 0.4 ms into a sweep of 1.6 ms, which leaves two of the five symbols that it needs.
    changes |= {"users.u.traffic.offset_ms": 0.4, "users.u.traffic.deadline_ms": 1.225}
    changes |= {"users.u.traffic.period_ms": 10, "duration_s": 0.1}
    result, events = traced(at_snr(5, changes))
    assert {e["duration_ns"] for e in named(events, "packet.sent")} == {20_000}
    assert result.summary["misses"]["training"] == result.summary["packets"]["offered"] == 9


def test_cutting_packets_short_does_not_spoil_an_overloaded_link():
    changes = {"mac.target_bler": 1e-5, "users.u.traffic.bytes": 1000, "duration_s": 0.1}
    changes |= {"users.u.traffic.deadline_ms": 0.2}
    full, over = (
        irsnet.run(at_snr(5, changes | {"users.u.traffic.period_ms": period_ms})).summary
        for period_ms in (0.05, 0.017)
    )
    assert over["airtime"]["data"] > 0.99
    assert over["packets"]["on_time"] == pytest.approx(full["packets"]["on_time"], abs=2)


def test_link_adaptation_comes_back_on_busy_air():
    changes = {"training.scheme": "oracle", "mac": {"target_bler": 1e-5, "scheduler": "edf"}}
    changes |= {"users.u.traffic": {"model": "periodic", "period_ms": 1, "deadline_ms": 0.1}}
    changes |= {"users.bulk": {"count": 2, "traffic": {"model": "saturated"}}, "duration_s": 0.15}
    changes |= {"outages.cut": {"start_s": 0.02, "end_s": 0.07, "loss_db": 80, "users": ["u"]}}
    # The outage costs 50 packets, and at most eight more are dropped before the next try.
    assert 50 <= irsnet.run(still(changes)).summary["packets"]["lost"] <= 58


def test_the_oracle_s_link_adaptation_is_as_well_informed_as_a_trained_one():
    fading = {"fading": "path", "rician_ap_irs_db": math.inf, "rician_irs_user_db": 0}
    changes = {"channel": fading | {"doppler_hz": 3}, "mac.target_bler": 1e-3, "duration_s": 10}
    changes |= {"retraining.period_ms": 10, "users.u.traffic.period_ms": 50}
    # The channel changes wholly in 140 ms. Acknowledgements alone miss about one packet in six.
    assert irsnet.run(at_snr(-3, changes)).summary["deadline_miss_ratio"] < 0.03


def served(scheduler, **options):
    """The order of service after the first sweep, when all have queued."""

    def group(offset_ms, deadline_ms):
        traffic = {
            "model": "periodic",
            "period_ms": 0.3,
            "offset_ms": offset_ms,
            "deadline_ms": deadline_ms,
        }
        return {"mobility": {"model": "static", "position_m": [0.5, 2]}, "traffic": traffic}

    users = {"u": group(0, 50), "b": group(0.1, 20), "c": group(0.65, 10)}
    scenario = still({"users": users, "mac.scheduler": scheduler, "duration_s": 0.00088})
    return "".join(e["user"][0] for e in named(traced(scenario, **options)[1], "packet.sent"))


@pytest.mark.parametrize(
    ("scheduler", "order"), [("fifo", "ububucb"), ("edf", "cbbbuuu"), ("round_robin", "ubcubub")]
)
def test_schedulers(scheduler, order):
    assert served(scheduler) == order


@pytest.mark.parametrize(
    "changes",
    [
        {"users.u.traffic": {"model": "periodic", "period_ms": 0.25, "deadline_ms": 2}},
        {"users.u.traffic": {"model": "saturated", "deadline_ms": 0.3}},
        {"users.u.traffic": {"model": "saturated", "deadline_ms": 0.55}},
        {"users.u.traffic.model": "saturated", "outages.cut.users": ["u/0"]},
    ],
    ids=["stale packets", "a deadline within the round", "one just past it", "retransmissions"],
)
def test_round_robin_shares_the_air_evenly_whatever_is_dropped_or_repeated(changes):
    mac = {"scheduler": "round_robin", "symbols_per_packet": 10, "max_transmissions": 4}
    base = {"training.scheme": "oracle", "mac": mac, "feedback.latency_us": 350, "duration_s": 0.1}
    base |= {"users.u.count": 5, "users.u.traffic": {"model": "saturated"}}
    if "outages.cut.users" in changes:
        base |= {"outages.cut": {"start_s": 0, "end_s": 1, "loss_db": 100}}
    users = irsnet.run(still(base | changes)).summary["users"].values()
    # The run may end within a round, and a turn is 0.001 of it.
    assert [user["airtime"]["data"] for user in users] == pytest.approx([0.2] * 5, abs=0.0015)


def test_a_scheduler_of_your_own():
    def b_first(user, arrival_ns, deadline_ns, now_ns):
        return -1 if user == "b/0" else arrival_ns

    assert served("fifo", custom=irsnet.Custom(scheduler=b_first)) == "bbbuuuc"


def test_split_sweeps_let_data_pass_for_the_same_airtime():
    changes = {"retraining.period_ms": 10, "warmup_s": 0.01, "users.u.traffic.deadline_ms": 0.3}
    split = changes | {"training.burst_symbols": 10, "training.burst_gap_symbols": 4}
    whole, parts = (irsnet.run(still(c | {"duration_s": 3})).summary for c in (changes, split))
    assert parts["airtime"]["training"] == pytest.approx(whole["airtime"]["training"])
    assert parts["training"]["success_ratio"] == 1
    assert whole["deadline_miss_ratio"] > 0.02
    assert parts["deadline_miss_ratio"] == 0


UPLINK = {"training.scheme": "oracle", "users.u.traffic.direction": "uplink", "warmup_s": 0.01}


def test_an_uplink_request_costs_a_round_trip_and_uses_the_user_s_power():
    traffic = {"users.u.traffic.model": "periodic", "users.u.traffic.period_ms": 1}
    packets = irsnet.run(still(UPLINK | traffic | {"feedback.latency_us": 50})).packets
    assert set(packets["latency_ns"].drop_null().to_pylist()) == {110_000}
    assert set(packets["control_ns"].drop_null().to_pylist()) == {100_000}
    assert packets["snr_db"][0].as_py() == pytest.approx(SNR_DB - 10)


def test_grants_in_step_with_periodic_traffic_cost_no_wait():
    traffic = {"model": "periodic", "period_ms": 1.7, "direction": "uplink", "access": "grant"}
    changes = {"users.u.traffic": traffic, "users.u.count": 2, "users.u.mobility": {"model": "arc"}}
    slow = {"control.latency_us": 100, "feedback.latency_us": 50, "irs.switch_us": 2}
    assert set(
        irsnet.run(still(UPLINK | changes | slow)).packets["latency_ns"].drop_null().to_pylist()
    ) == {10_000}


@pytest.mark.parametrize("join_s", [0, 0.00101])
@pytest.mark.parametrize("deadline_ms", [5, "off"])
def test_grants_that_a_sweep_displaced_are_made_up_for(deadline_ms, join_s):
    traffic = {"model": "periodic", "period_ms": 0.5, "offset_ms": 0.02, "deadline_ms": deadline_ms}
    changes = {"users.u.traffic": traffic | {"direction": "uplink", "access": "grant"}}
    changes |= {"training.scheme": "single_beam", "retraining.period_ms": 20, "duration_s": 0.2}
    changes |= {"users.u.mobility.join_s": join_s, "control.latency_us": 15}
    result = irsnet.run(still(changes))
    rows = result.packets.to_pylist()
    assert {row["latency_ns"] for row in rows if row["arrival_ns"] % 20e6 > 5e6} == {10_000}
    assert result.summary["airtime"]["data"] == pytest.approx(len(rows) * 10e-6 / 0.2)


@pytest.mark.parametrize("access", ["request", "grant"])
def test_downlink_data_uses_the_air_while_a_grant_is_on_its_way(access):
    traffic = {"model": "periodic", "period_ms": 1, "direction": "uplink", "access": access}
    changes = {"training.scheme": "oracle", "feedback.latency_us": 500, "irs.switch_us": 1}
    changes |= {"users.up.traffic": traffic, "users.u.traffic.rate_pps": 1000}
    users = irsnet.run(still(changes)).summary["users"]
    # At worst a few packets of 11 µs are in the way, where a grant takes 500 µs.
    assert users["u/0"]["latency_ms"]["max"] < 0.05
    assert users["up/0"]["latency_ms"]["p50"] == (1.01 if access == "request" else 0.01)


def test_an_uplink_goes_on_beside_downlink_data_and_uploads():
    changes = {"users.up.traffic": {"model": "saturated", "direction": "uplink"}}
    changes |= {"control": {"rate_mbps": 50, "codebook": "uploaded"}, "feedback.latency_us": 300}
    summary = irsnet.run(still(changes | {"retraining.period_ms": 10, "duration_s": 0.05})).summary
    assert summary["users"]["up/0"]["packets"]["on_time"] > 1000


def test_saturated_users_in_both_directions_share_all_of_the_air():
    up = {"model": "saturated", "direction": "uplink"}
    changes = {"users.u.traffic": {"model": "saturated"}, "users.up.traffic": up}
    changes |= {"training.scheme": "oracle", "feedback.latency_us": 137, "warmup_s": 0.01}
    changes |= {"mac.scheduler": "round_robin", "duration_s": 0.05}
    users = irsnet.run(still(changes)).summary["users"].values()
    assert [user["airtime"]["data"] for user in users] == pytest.approx([0.5, 0.5])


def test_configured_grants_and_urgent_packets_pass_a_saturated_downlink():
    periodic = {"model": "periodic", "period_ms": 1, "deadline_ms": 0.05}
    changes = {"users.u.traffic": {"model": "saturated"}, "users.urgent.traffic": periodic}
    changes |= {"users.up.traffic": periodic | {"direction": "uplink", "access": "grant"}}
    changes |= {"training.scheme": "oracle", "feedback.latency_us": 500, "duration_s": 0.05}
    summary = irsnet.run(still(changes | {"mac.scheduler": "edf", "warmup_s": 0.001})).summary
    assert summary["deadline_miss_ratio"] == 0


@pytest.mark.parametrize("other", [{"count": 1}, {"traffic": {"model": "poisson", "rate_pps": 1}}])
def test_a_run_of_one_user_s_uplink_packets_needs_no_switch(other):
    changes = {"users.u.traffic": {"model": "saturated", "direction": "uplink"}, "users.v": other}
    changes |= {"feedback.latency_us": 100, "irs.switch_us": 10, "duration_s": 0.03}
    assert irsnet.run(still(UPLINK | changes)).summary["airtime"]["data"] == 1


def test_a_lost_grant_is_no_measurement():
    changes = {"training.scheme": "single_beam", "retraining.snr_drop_db": 3, "feedback.loss": 0.3}
    assert irsnet.run(still(UPLINK | changes)).summary["training"]["triggers"] == {}


def test_grants_take_air_whether_used_or_not():
    grants = {"users.u.traffic.access": "grant", "users.u.traffic.grant_period_ms": 1}
    result = irsnet.run(still(UPLINK | grants | {"duration_s": 10}))
    assert result.summary["airtime"]["data"] == pytest.approx(0.01, rel=1e-3)
    # Slotted M/D/1 at ρ = 0.2 waits T / 2(1 - ρ). Its standard error here is about 12 µs.
    assert np.mean(result.packets["queue_ns"].drop_null()) == pytest.approx(625_000, abs=50_000)


def test_lost_requests_and_grants_are_put_down_to_control():
    lossy = {"feedback.loss": 0.3, "feedback.retries": 0, "duration_s": 10}
    summary = irsnet.run(still(UPLINK | lossy)).summary
    assert_ratio(summary, 1 - 0.7**2)
    assert summary["misses"]["control"] == summary["packets"]["lost"]


def test_arrivals_from_a_file(tmp_path):
    path = tmp_path / "packets.csv"
    path.write_text("time,user,bytes\n0.2,1,100\n0.1,0,50\n0.2,1,60\n7,0,1\n")
    changes = {"users.u.count": 2, "users.u.traffic": {"model": "trace", "file": str(path)}}
    rows = irsnet.run(still(changes)).packets.select(["user", "arrival_ns", "bytes"]).to_pylist()
    assert sorted(tuple(row.values()) for row in rows) == [
        ("u/0", 10**8, 50),
        ("u/1", 2 * 10**8, 60),
        ("u/1", 2 * 10**8, 100),
    ]
    with pytest.warns(irsnet.InputWarning, match="packets for '1', who is not a user"):
        irsnet.run(still(changes | {"users.u.count": 1}))


def test_a_packet_too_large_for_its_grants_asks_for_air_and_enlarges_them(tmp_path):
    (path := tmp_path / "packets.csv").write_text("time,bytes\n0.1,20\n0.2,1500\n0.3,1500\n")
    traffic = {"model": "trace", "file": str(path), "access": "grant", "grant_period_ms": 1}
    changes = {"users.u.traffic": traffic | {"direction": "uplink"}, "mac.target_bler": 1e-5}
    result, events = traced(at_snr(5, changes | {"duration_s": 0.4}))
    assert result.summary["packets"]["on_time"] == 3
    assert [e["packet"] for e in named(events, "feedback.sent")] == [1]
    large_ns = named(events, "packet.sent")[-1]["duration_ns"]
    lengths = {(e["t_ns"] > 0.2e9, e["duration_ns"]) for e in named(events, "grant.unused")}
    assert lengths == {(False, 10_000), (True, large_ns)}


def test_traffic_of_your_own():
    custom = irsnet.Custom(traffic={"u": lambda rng: (n**2 / 100 for n in range(1, 10**9))})
    arrivals_ns = irsnet.run(still(), custom=custom).packets["arrival_ns"].to_pylist()
    assert arrivals_ns == [n**2 * 10**7 for n in range(1, 10)]
    with pytest.raises(irsnet.InputError, match="never decrease"):
        irsnet.run(still(), custom=irsnet.Custom(traffic={"u": lambda rng: [0.2, 0.1]}))
