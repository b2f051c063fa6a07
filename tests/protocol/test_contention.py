"""Shared slots against the closed forms of slotted ALOHA and its kin."""

import random
import re
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from protocol.books import assert_books_are_kept
from protocol.drawing import any_scenario, with_contention
from protocol.test_shared_air import SEEDS
from support import named, still, traced

import irsnet
from irsnet.radio.theory.blocks import required_snr

pytestmark = pytest.mark.filterwarnings("ignore::irsnet.InputWarning")
# A block has 500,000 channel uses, so it is decoded just if its SINR is above this, 3.1 dB.
THRESHOLD = required_snr(0.5, 500_000, 800_000)
CONTENDS = {"direction": "uplink", "access": "contention", "bytes": 100_000}
EACH_PERIOD = {"model": "periodic", "period_ms": 1, "offset_ms": 0}
ALOHA = {
    "radio.bandwidth_mhz": 50_000,
    "ap": {"antennas": 1, "isotropic": True},
    "irs.enabled": False,
    "training.scheme": "oracle",
    "contention": {"period_ms": 1, "slots": 8},
}


def aloha(users, traffic, changes=None):
    scenario = still(ALOHA | {"users.u.count": users, "users.u.traffic": CONTENDS | traffic})
    return irsnet.load(scenario, changes or {})


def success(scenario):
    return 1 - irsnet.run(scenario).summary["deadline_miss_ratio"]


def test_a_packet_gets_through_only_alone_in_its_slot():
    summary = irsnet.run(aloha(6, EACH_PERIOD)).summary
    # Collisions take packets in pairs, so 6,000 give a standard error of about 0.009.
    assert 1 - summary["deadline_miss_ratio"] == pytest.approx((7 / 8) ** 5, abs=0.025)
    assert summary["misses"]["collision"] == summary["packets"]["lost"]
    assert summary["airtime"]["data"] == pytest.approx(0.08)


@pytest.mark.slow
def test_slotted_aloha_carries_g_times_e_to_the_minus_g():
    changes = {"duration_s": 0.06, "contention": {"period_ms": 0.01, "slots": 1}}
    summary = irsnet.run(aloha(200, {"model": "poisson", "rate_pps": 500}, changes)).summary
    # 6,000 slots give a standard error of 0.006.
    assert summary["packets"]["on_time"] / 6000 == pytest.approx(np.exp(-1), abs=0.02)


def test_under_rayleigh_fading_the_strongest_is_captured():
    """Each rival takes the packet with the chance θ / (1 + θ), if it picks the same slot."""
    fading = {"fading": "path", "rician_irs_user_db": -np.inf, "doppler_hz": 3000}
    expected = (1 - THRESHOLD / (1 + THRESHOLD) / 4) ** 5
    scenario = aloha(6, EACH_PERIOD, {"channel": fading, "contention.slots": 4})
    assert success(scenario) == pytest.approx(expected, abs=0.02)
    assert expected > (3 / 4) ** 5 + 0.1


@pytest.mark.parametrize(("cancel", "weak_misses"), [(False, 1), (True, 0)])
def test_cancelling_the_stronger_packet_frees_the_weaker(cancel, weak_misses):
    weak = {"power_dbm": 13, "mobility": {"model": "static", "position_m": [0.5, 2]}}
    changes = {"users.weak": weak | {"traffic": CONTENDS | EACH_PERIOD}, "duration_s": 0.01}
    changes |= {"contention": {"slots": 1, "cancel": cancel}}
    result = irsnet.run(aloha(1, EACH_PERIOD, changes))
    assert [user["deadline_miss_ratio"] for user in result.summary["users"].values()] == [
        0,
        weak_misses,
    ]
    assert result.packets["sinr_db"][0].as_py() == pytest.approx(10, abs=0.01)


@pytest.mark.parametrize("cancel", [False, True])
def test_copies_are_resolved_as_a_peeling_decoder_would(cancel):
    changes = {"duration_s": 0.2, "contention": {"copies": 2, "cancel": cancel}}
    _, events = traced(aloha(5, EACH_PERIOD, changes))
    slots = {}
    for sent in named(events, "packet.sent"):
        slots.setdefault(sent["t_ns"], set()).add(sent["packet"])
    assert set(Counter(p for packets in slots.values() for p in packets).values()) == {2}
    expected_ns = {}
    for t_ns in sorted(slots):
        while alone := {
            packet
            for start_ns, packets in slots.items()
            if t_ns - 10**6 < start_ns <= t_ns
            for left in [packets - expected_ns.keys() if cancel else packets]
            for packet in left - expected_ns.keys()
            if len(left) == 1
        }:
            expected_ns |= dict.fromkeys(alone, t_ns + 10_000)
    assert {e["packet"]: e["t_ns"] for e in named(events, "packet.delivered")} == expected_ns
    assert len(expected_ns) + len(named(events, "packet.lost")) == 1000


def test_backoff_doubles_up_to_its_limit():
    rare = EACH_PERIOD | {"period_ms": 20, "bytes": 10**7}  # never decoded
    changes = {"duration_s": 2, "mac.max_transmissions": 4, "contention.backoff_periods": 4}
    _, events = traced(aloha(1, rare, changes))
    waits = [set(), set(), set()]
    for earlier, later in pairwise(named(events, "packet.sent")):
        if later["attempt"] > 1:
            waits[later["attempt"] - 2].add(later["t_ns"] // 10**6 - earlier["t_ns"] // 10**6)
    assert waits == [{1, 2}, {1, 2, 3, 4}, {1, 2, 3, 4}]


SURFACE = {
    "duration_s": 0.05,
    "irs": {"columns": 32, "spacing_wavelengths": 0.5, "switch_us": 2},
    "training.scheme": "oracle",
    "contention": {"period_ms": 1, "slots": 8},
    "users.u.traffic": {"direction": "uplink", "access": "contention"},
}


def test_backoff_parts_users_whose_beam_comes_only_now_and_then():
    """Two at one place always collide at first. They then draw from two, and four, of their beam's
    slots, so both their retries collide once in eight."""
    traffic = EACH_PERIOD | CONTENDS | {"period_ms": 40}
    changes = {"users.u.count": 2, "users.u.traffic": traffic, "radio.bandwidth_mhz": 50_000}
    changes |= {"duration_s": 4, "mac.max_transmissions": 3, "ap.power_dbm": 60}
    changes["users.u.mobility.position_m"] = [0.188, 2]  # in the middle of one beam
    lost = irsnet.run(irsnet.load(still(SURFACE), changes)).summary["deadline_miss_ratio"]
    assert lost == pytest.approx(1 / 8, abs=0.1)  # three standard errors of 100 pairs


def test_a_user_waits_for_a_slot_whose_beam_it_hears_well():
    result, events = traced(still(SURFACE))
    best_db = irsnet.run(still(SURFACE | {"users.u.traffic.access": "request"})).packets["snr_db"]
    assert len({e["direction"] for e in named(events, "irs.configured")}) == 32
    # The edge of a beam is 3.9 dB down, and a user takes beams within 3 dB of its best.
    assert min(result.packets["snr_db"].drop_null().to_pylist()) > best_db[0].as_py() - 6.9
    assert 1 < result.summary["latency_ms"]["mean"] < 4  # the beams take four periods


def test_a_manager_can_set_the_slots_beams():
    @irsnet.manager("aimed_slots")
    def aimed_slots(ap):
        route = ap.routes["irs"]
        beams = [route.beam(direction) for direction in np.linspace(-1, 1, 64)]
        reports = yield ap.probe(ap.users, beams)
        ap.set_slot_beams([beams[report.powers.argmax()] for report in reports.values()])

    changes = {"training.scheme": "aimed_slots", "warmup_s": 0.003, "backhaul.latency_us": 100}
    summary = irsnet.run(still(SURFACE | changes)).summary
    assert summary["latency_ms"]["max"] < 1.1
    assert summary["deadline_miss_ratio"] == summary["airtime"]["switching"] == 0


def test_a_neighbours_slots_interfere_on_its_band():
    there = {"mobility": {"model": "static", "position_m": [0.5, -2]}}
    changes = {
        "aps": {"a": {}, "b": {"position_m": [0, -16]}},
        "users.v": there | {"traffic": CONTENDS | EACH_PERIOD},
        "contention.slots": 4,
    }
    summary = irsnet.run(aloha(1, EACH_PERIOD, changes)).summary  # the SIR is then 2.2 dB
    assert summary["deadline_miss_ratio"] == pytest.approx(1 / 4, abs=0.045)  # 3 standard errors
    assert summary["misses"]["interference"] == summary["packets"]["lost"]
    assert success(aloha(1, EACH_PERIOD, changes | {"aps.b.band": 1, "duration_s": 0.1})) == 1


@pytest.mark.parametrize("seed", SEEDS)
def test_any_scenario_with_contention_keeps_its_books(seed):
    rng = random.Random(f"contention {seed}")
    assert_books_are_kept(still(with_contention(any_scenario(rng), rng)))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"contention.slots": 101}, "do not fit a period of 1 ms, which holds 100"),
        ({"contention.copies": 9}, "copies (9) is more than slots (8)"),
        ({"contention": "off"}, "users.u.traffic.access: 'contention' needs shared slots"),
        ({"users.u.traffic.direction": "downlink"}, "Set direction = 'uplink'"),
        ({"mac": {"target_bler": 0.1, "symbols_per_packet": None}}, "contention.symbols"),
        ({"rare.enabled": True}, "Make a plain run"),
    ],
)
def test_bad_contention_is_refused(changes, message):
    with pytest.raises(irsnet.InputError, match=re.escape(message)):
        aloha(1, EACH_PERIOD, changes)
