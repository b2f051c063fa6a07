"""The control and feedback links."""

import numpy as np
import pytest
from support import named, still, traced

import irsnet

# Two users in different directions, whose packets take turns and never meet.
TWO = {
    "users.u.traffic": {"model": "periodic", "period_ms": 4, "offset_ms": 2},
    "users.v.mobility": {"model": "static", "position_m": [-1.0, 2.0]},
    "users.v.traffic": {"model": "periodic", "period_ms": 4, "offset_ms": 4},
    "training.scheme": "single_beam",
    "warmup_s": 0.02,
}


def latencies_ns(changes):
    return set(irsnet.run(still(changes)).packets["latency_ns"].drop_null().to_pylist())


def test_turning_to_another_user_costs_the_command_and_the_switch():
    changes = TWO | {"control.latency_us": 200, "irs.switch_us": 3}
    packets = irsnet.run(still(changes)).packets
    assert set(packets["latency_ns"].to_pylist()) == {213_000}
    assert set(packets["control_ns"].to_pylist()) == {203_000}


def test_staying_on_one_user_costs_neither():
    assert latencies_ns(TWO | {"control.latency_us": 200, "users.v.count": 0}) == {10_000}


@pytest.mark.parametrize(
    ("control", "command_ns"),
    [
        ({"rate_mbps": 8}, 2_000),
        ({"rate_mbps": 8, "codebook": "uploaded"}, 160_000),
        ({"latency_us": 20, "jitter_us": 30}, 50_000),
        ({"latency_us": 20, "margin_us": 100}, 120_000),
    ],
)
def test_a_command_leads_by_its_size_and_worst_delay(control, command_ns):
    # The upload of the first sweep takes 26 ms.
    assert latencies_ns(TWO | {"control": control, "warmup_s": 0.05}) == {command_ns + 10_000}


def test_an_uploaded_sweep_costs_elements_times_bits_for_each_codeword():
    control = {"rate_mbps": 100, "codebook": "uploaded"}
    _, events = traced(still({"control": control, "irs.phase_bits": 2, "duration_s": 0.01}))
    assert named(events, "sweep.start")[0]["t_ns"] == 80 * 160 * 2 * 10


def test_the_first_packet_waits_for_command_sweep_and_report():
    changes = {"control.latency_us": 30, "feedback.latency_us": 70, "irs.switch_us": 1}
    traffic = {"model": "periodic", "period_ms": 100, "offset_ms": 0}
    packets = irsnet.run(still(changes | {"users.u.traffic": traffic})).packets
    assert packets["latency_ns"][0].as_py() == (30 + 80 * 11 + 70 + 30 + 1 + 10) * 1000


def test_data_uses_the_air_while_a_sweep_command_is_on_its_way():
    changes = {"control.latency_us": 300, "retraining.period_ms": 10}
    _, events = traced(still(changes | {"users.u.traffic.rate_pps": 2000}))
    before_sweep = [e for e in named(events, "packet.sent") if 0 < e["t_ns"] % 10**7 < 290_000]
    # 2,000 a second over 290 µs in each of 99 periods: 57 ± 8.
    assert len(before_sweep) == pytest.approx(57, abs=30)


@pytest.mark.slow
def test_commands_sent_ahead_keep_the_air_full():
    changes = {
        "users.u": {"count": 5, "mobility": {"model": "arc"}, "traffic": {"model": "saturated"}},
        "training.scheme": "single_beam",
        "retraining.period_ms": 20,
        "irs.switch_us": 1,
        "duration_s": 0.2,
    }
    near, far = (irsnet.run(still(changes | {"control.latency_us": us})).summary for us in (0, 200))
    # Only the start differs: two commands of 200 µs in 200 ms.
    assert far["throughput_mbps"] == pytest.approx(near["throughput_mbps"], rel=0.005)
    assert far["latency_ms"]["mean"] > near["latency_ms"]["mean"] + 0.19


def test_a_lost_command_leaves_the_surface_on_the_old_beam():
    weak = TWO | {
        "ap.power_dbm": 0,
        "duration_s": 8,
        "control": {"loss": 0.2, "latency_us": 20, "retries": 0},
    }
    summary = irsnet.run(still(weak)).summary
    # A packet fails if its command is lost while the surface shows the other user: p / (1 + p).
    # The standard error of 4,000 packets is below 0.006.
    assert summary["deadline_miss_ratio"] == pytest.approx(0.2 / 1.2, abs=0.024)
    assert summary["misses"]["control"] == summary["packets"]["lost"]


def test_a_margin_lets_retries_arrive_in_time():
    control = {"loss": 0.3, "latency_us": 20, "retries": 2, "margin_us": 90}
    summary = irsnet.run(
        still(TWO | {"ap.power_dbm": 0, "duration_s": 8, "control": control})
    ).summary
    # All three copies must be lost. Standard error: 0.0026.
    assert summary["deadline_miss_ratio"] == pytest.approx(0.027 / 1.027, abs=0.01)


def test_heavy_loss_is_blamed_on_the_links():
    changes = TWO | {"warmup_s": 0, "ap.power_dbm": 0, "control.loss": 0.3, "feedback.loss": 0.3}
    summary = irsnet.run(still(changes | {"control.latency_us": 20})).summary
    misses = summary["misses"]
    assert misses["control"] + misses["no_beam"] == sum(misses.values()) > 0
    assert summary["packets"]["on_time"] > summary["packets"]["offered"] / 2


@pytest.mark.parametrize("link", ["control", "feedback"])
@pytest.mark.parametrize("scheme", ["multi_beam", "hierarchical"])
def test_total_loss_ends_and_delivers_nothing(link, scheme):
    changes = {f"{link}.loss": 1, "training.scheme": scheme, "users.u.traffic.deadline_ms": 1}
    summary = irsnet.run(still(changes)).summary
    assert summary["throughput_mbps"] == 0
    assert summary["misses"]["no_beam"] == summary["packets"]["lost"] > 150
    assert summary["airtime"]["training"] < 0.05  # it backs off


def test_reports_can_take_air():
    changes = TWO | {"retraining.period_ms": 10, "feedback.symbols": 3}
    assert irsnet.run(still(changes)).summary["airtime"]["feedback"] == pytest.approx(0.006)


def test_a_lost_acknowledgement_wastes_air_but_delivers_once():
    changes = {"training.scheme": "oracle", "feedback.loss": 0.5, "mac.max_transmissions": 2}
    result, events = traced(still(changes | {"duration_s": 10}))
    offered = result.summary["packets"]["offered"]
    assert len(named(events, "packet.delivered")) == offered
    # Half of 2,000 packets go twice: a standard error of 0.011.
    assert len(named(events, "packet.sent")) / offered == pytest.approx(1.5, abs=0.045)


def test_acknowledgements_take_their_share_of_a_slow_feedback_link():
    changes = {"feedback.rate_mbps": 0.1, "retraining.period_ms": 10, "duration_s": 0.05}
    changes |= {"users.u.traffic": {"model": "periodic", "period_ms": 0.5}}
    _, events = traced(still(changes))
    arrivals_ns = [e["t_ns"] for e in named(events, "feedback.received")]
    assert len(arrivals_ns) > 90
    assert np.diff(arrivals_ns).min() == 320_000  # 32 bits each, in a queue


def test_jitter_is_uniform():
    _, events = traced(still(TWO | {"control": {"latency_us": 10, "jitter_us": 40}}))
    sent_ns = {e["message"]: e["t_ns"] for e in named(events, "control.sent")}
    delays_ns = np.array(
        [e["t_ns"] - sent_ns[e["message"]] for e in named(events, "control.received")]
    )
    assert delays_ns.min() >= 10_000 and delays_ns.max() <= 50_000
    assert delays_ns.mean() == pytest.approx(30_000, abs=2100)  # four standard errors of 500
