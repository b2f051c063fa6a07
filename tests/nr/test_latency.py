"""Latencies on idle air, to the nanosecond, against a separate enumeration of the frame."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from nr.enumeration import Enumeration
from support import named, still, traced

import irsnet
from irsnet.common.records import ROW, EventLog
from irsnet.experiment.survey import survey
from irsnet.protocol.network import Network
from irsnet.scenario.build.plan import build_plan
from irsnet.scenario.plugins.custom import NOTHING_CUSTOM

pytestmark = pytest.mark.filterwarnings("ignore::irsnet.InputWarning")
PATTERNS = {
    "DDDSU": ({}, 1),
    "DDSU": ({"special": [11, 3, 0], "minislot_symbols": 7, "ssb_beams": 0}, 7),
    "DSUUD": ({"special": [6, 4, 4], "minislot_symbols": 1, "n1_symbols": 27, "ssb_beams": 9}, 3),
}
ACCESS = {
    "downlink": {},
    "on_request": {"direction": "uplink"},
    "configured": {"direction": "uplink", "access": "grant"},
}
# A period that falls on ever new places of every frame, and outlasts two tries.
TRAFFIC = {"model": "periodic", "period_ms": 3.371_113, "offset_ms": 2.5}
ONE_USER = {"training.scheme": "oracle", "duration_s": 0.085, "warmup_s": 0.004}


@cache
def frame_of(tdd, numerology):
    nr = {"tdd": tdd, "numerology": numerology, **PATTERNS[tdd][0]}
    return nr, Enumeration(nr, 90)


class EveryOtherTry:
    """Takes the place of a link: a try is noticed but not decoded, and the next one is decoded."""

    wideband = False

    def __init__(self, weak_snr):
        self._weak_snr, self._numbers = weak_snr, {}

    def best_snr(self, t_s, *_, **__):
        if not t_s:  # the oracle looks as the user joins
            return 1e6
        number = self._numbers.setdefault(round(t_s * 2e9), len(self._numbers))
        return 1e6 if number % 2 else self._weak_snr

    best_snrs = best_snr


@pytest.mark.parametrize("tries", [1, 2])
@pytest.mark.parametrize("access", ACCESS)
@pytest.mark.parametrize("numerology", [3, 5, 6])
@pytest.mark.parametrize("tdd", PATTERNS)
def test_latencies_are_those_of_the_enumeration(tdd, numerology, access, tries):
    (nr, frame), symbols = frame_of(tdd, numerology), PATTERNS[tdd][1]
    changes = {"nr": nr, "mac": {"symbols_per_packet": symbols, "max_transmissions": 2}}
    changes["users.u.traffic"] = TRAFFIC | ACCESS[access]
    changes["ap.power_dbm"] = changes["users.u.power_dbm"] = 50
    plan = build_plan(still(ONE_USER | changes), 0, NOTHING_CUSTOM)
    if tries == 2:
        link = EveryOtherTry(20 / (symbols * plan.mac.samples_per_symbol))
        plan = replace(plan, members=[replace(plan.members[0], link=link)])
    network = Network(plan, EventLog("off"))
    network.env.run(until=plan.end_ns)
    rows = np.frombuffer(network.rows, ROW)[1:]  # for the first, the surface had to turn

    assert len(rows) >= 22
    assert set(rows["transmissions"]) == {tries}
    for row in rows:
        arrival_ns = int(row["arrival_ns"])
        end_ns = getattr(frame, access)(arrival_ns, symbols)
        if tries == 2:
            end_ns = frame.again(access != "downlink", end_ns, symbols)
        assert row["latency_ns"] == end_ns + frame.decode_ns - arrival_ns
    assert not rows["queue_ns"].any()
    processing_ns = frame.prepare_ns + frame.decode_ns
    if access == "on_request":
        processing_ns += frame.decode_ns + frame.n2_ns
    assert set(rows["processing_ns"]) == {processing_ns}
    assert rows["training_ns"].any() <= bool(frame.ssb)


def test_the_standards_delays_come_out():
    """At 120 kHz, an acknowledgement takes 178 µs and a grant 321 µs, at any spacing."""
    for numerology in (3, 5, 6):
        plan = build_plan(still({"nr.numerology": numerology}), 0, NOTHING_CUSTOM)
        assert (plan.air.frame.answer_ns, plan.air.frame.grant_ns) == (178_385, 321_093)


@pytest.mark.parametrize(("switch_us", "felt_ns"), [(0.5, 0), (1, 1000), (30, 30_000)])
def test_a_turn_costs_its_command_and_a_switch_that_outlasts_the_cyclic_prefix(switch_us, felt_ns):
    nr, frame = frame_of("DDDSU", 3)
    other = {"mobility": {"model": "static", "position_m": [-1, 2]}}
    other["traffic"] = TRAFFIC | {"offset_ms": 4}
    changes = {"nr": nr, "users.u.traffic": TRAFFIC, "users.v": other, "irs.switch_us": switch_us}
    rows = irsnet.run(still(ONE_USER | changes)).packets.to_pylist()
    assert len(rows) > 40
    for row in (row for row in rows if row["outcome"] != "pending"):
        end_ns = frame.downlink(row["arrival_ns"], 1, felt_ns)
        assert row["latency_ns"] == end_ns + frame.decode_ns - row["arrival_ns"]
        assert row["processing_ns"] == frame.prepare_ns + 2 * frame.decode_ns
        assert row["queue_ns"] == 0


def test_nothing_drifts_in_an_hour():
    changes = {"nr.ssb_beams": 0, "duration_s": 3601, "training.scheme": "oracle"}
    changes["users.u.traffic"] = {"model": "periodic", "period_ms": 600_000, "offset_ms": 0.1}
    latencies_ns = irsnet.run(still(changes)).packets["latency_ns"].to_pylist()
    _, frame = frame_of("DDDSU", 3)
    assert latencies_ns[1:] == [frame.downlink(100_000, 1) + frame.decode_ns - 100_000] * 6


def test_a_deadline_counts_the_decoding():
    _, frame = frame_of("DDDSU", 3)
    latency_ns = frame.downlink(100_000, 1) + frame.decode_ns - 100_000
    for short_ns, outcome in ((0, "on_time"), (1, "lost")):
        traffic = {"model": "periodic", "period_ms": 5, "offset_ms": 0.1}
        traffic["deadline_ms"] = (latency_ns - short_ns) / 1e6
        changes = {"nr.ssb_beams": 0, "users.u.traffic": traffic}
        packets = irsnet.run(still(ONE_USER | changes)).packets
        assert set(packets["outcome"].to_pylist()) == {outcome}
    assert set(packets["cause"].to_pylist()) == {"control"}


def test_configured_grants_that_fall_together_take_turns_with_no_message():
    traffic = {"model": "periodic", "period_ms": 1.25, "offset_ms": 0.05, "deadline_ms": 1}
    traffic |= ACCESS["configured"]
    changes = {"nr.ssb_beams": 0, "users.u.count": 5, "users.u.traffic": traffic}
    result, events = traced(still(ONE_USER | changes | {"feedback.loss": 0.5}))
    _, frame = frame_of("DDDSU", 3)
    ends_ns = [frame.configured(50_000, 1)]
    while len(ends_ns) < 5:
        ends_ns.append(frame.place("U", ends_ns[-1])[1])
    # Every other period starts between two half milliseconds, 260 ns off this one's symbols.
    packets = result.packets.to_pylist()
    rows = [row for row in packets if row["arrival_ns"] % 2_500_000 == 50_000]
    assert {row["latency_ns"] + 50_000 - frame.decode_ns for row in rows} == set(ends_ns)
    assert result.summary["packets"]["lost"] == 0
    assert not [event for event in named(events, "notice.sent") if event["t_ns"] > 4e6]


@pytest.mark.parametrize("access", ACCESS)
def test_check_gives_the_range_of_latencies_and_the_tries_that_fit(access):
    nr, frame = frame_of("DDDSU", 3)
    traffic = {"model": "periodic", "period_ms": 5, "deadline_ms": 2} | ACCESS[access]
    told = survey(still({"nr": nr, "users.u.traffic": traffic}))["frame"]
    latencies_ns, fitting = [], []
    # The extremes are at the arrivals that just catch, and just miss, a symbol.
    for bound_ns in frame.bounds_ns[2240:2900]:
        for at_ns in (bound_ns - lead + late for lead in (0, frame.prepare_ns) for late in (0, 1)):
            end_ns, tries = getattr(frame, access)(at_ns, 1), 0
            latencies_ns.append(end_ns + frame.decode_ns - at_ns)
            while end_ns + frame.decode_ns - at_ns <= 2e6:
                end_ns, tries = frame.again(access != "downlink", end_ns, 1), tries + 1
            fitting.append(tries)
    way = told[{"on_request": "uplink_request", "configured": "uplink_grant"}.get(access, access)]
    assert 1e3 * way["least_latency_us"] == pytest.approx(min(latencies_ns), abs=1)
    assert 1e3 * way["longest_latency_us"] == pytest.approx(max(latencies_ns), abs=1)
    assert told["users"]["u"]["tries"] == [min(fitting), max(fitting)]


def test_a_saturated_user_books_no_further_ahead_than_its_commands_need():
    """An urgent packet then waits at most for the one that is on the air, and its own turn."""
    bulk = {
        "mobility": {"model": "static", "position_m": [-1, 2]},
        "traffic": {"model": "saturated"},
    }
    changes = {"nr.ssb_beams": 0, "users.v": bulk, "mac.scheduler": "edf", "duration_s": 0.03}
    changes["users.u.traffic"] = TRAFFIC | {"period_ms": 0.711, "deadline_ms": 2}
    rows = irsnet.run(still(ONE_USER | changes)).packets.to_pylist()
    frame = Enumeration({"ssb_beams": 0}, 32)
    for row in (row for row in rows if row["user"] == "u/0" and row["latency_ns"]):
        end_ns = frame.downlink(row["arrival_ns"], 1, switch_ns=0)
        for _ in range(2):
            end_ns = frame.place("D", end_ns)[1]
        assert row["latency_ns"] <= end_ns + frame.decode_ns - row["arrival_ns"]
