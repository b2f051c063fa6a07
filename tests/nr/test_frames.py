"""What must hold on any NR frame, in random scenarios."""

import copy
import os
import random
from itertools import pairwise

import pytest
from nr.enumeration import Enumeration
from protocol.books import assert_books_are_kept
from protocol.drawing import ON_AIR, any_scenario, table
from support import named, still

import irsnet

pytestmark = pytest.mark.filterwarnings("ignore::irsnet.InputWarning")
SEEDS = range(int(os.environ.get("IRSNET_SEEDS", "12")))
FRAMES = table(
    {"numerology": [3, 3, 3, 5, 6]},
    special=[[11, 3, 0], [6, 4, 4], [3, 8, 3], [12, 0, 2]],
    minislot_symbols=[1, 3, 4, 7, 14],
    prepare_symbols=[0, 2.5],
    decode_symbols=[0, 30],
    n1_symbols=[0, 7],
    n2_symbols=[0, 11],
    ssb_period_ms=[5, 10],
    ssb_beams=[0, 8],
    surface_beams=[1, 12, 64],
    mcs_table=[1, 3],
)


def on_any_frame(seed):
    """A frame that cannot carry the scenario is refused, and another is drawn."""
    rng = random.Random(f"frame {seed}")
    data = copy.deepcopy(any_scenario(rng))
    data["radio"] = {"bandwidth_mhz": 400}
    if seed % 4 == 3:
        data["training"]["scheme"] = "auto"
    if "target_bler" not in data["mac"]:
        data["mac"]["symbols_per_packet"] = rng.choice([1, 2, 5])
    for _ in range(100):
        nr = FRAMES(rng) | {"tdd": "".join(rng.choices("DDSU", k=rng.randint(1, 7)))}
        if seed % 4 == 1:
            data["training"]["scheme"] = "nr"
            nr |= {"ssb_period_ms": 5, "csi_period_ms": 2, "beam_delay_ms": 0.5, "failure_count": 1}
            data["irs"]["switch_us"] = min(1, data["irs"].get("switch_us", 0))
        if nr["numerology"] > 3:  # its short symbols would make a saturated run long
            for group in data["users"].values():
                if group["traffic"]["model"] == "saturated":
                    group["traffic"] |= {"model": "poisson", "rate_pps": 9000}
        try:
            return still(data | {"nr": nr}), nr
        except irsnet.InputError:
            continue
    raise AssertionError("no frame suits it")


@pytest.mark.parametrize("seed", SEEDS)
def test_any_frame_is_kept_to(seed):
    scenario, nr = on_any_frame(seed)
    events = assert_books_are_kept(scenario)
    frame = Enumeration(nr, 32)
    ssb = set(frame.ssb)

    def use_of(event):
        if event["event"] in ("packet.sent", "grant.unused", "feedback.air"):
            return "D" if event["node"] == "ap" else "U"
        return "B" if frame.symbol_at(event["t_ns"]) in ssb else "D"

    for event in (e for e in events if e["event"] in ON_AIR and e["event"] != "irs.turned"):
        start_ns, use = event["t_ns"], use_of(event)
        assert frame.holds(use, start_ns, start_ns + event["duration_ns"]), event
        assert use != "B" or event["event"] in ("ssb.sent", "sweep.round")
        # A sweep's later rounds, and what is left of a grant, go on from what came before.
        if use != "B" and event["event"] not in ("sweep.round", "grant.unused"):
            assert frame.symbol_at(start_ns) % 14 % frame.minislot == 0, event
    in_ssb = [e["t_ns"] for e in events if e["event"] in ON_AIR and use_of(e) == "B"]
    assert in_ssb == [frame.bounds_ns[s] for s in frame.ssb if frame.bounds_ns[s] < 30e6]

    aired = {"control": scenario.control.symbols, "report": scenario.feedback.symbols}
    for link, use in (("control", "D"), ("notice", "D"), ("feedback", "U")):
        for event in named(events, f"{link}.sent"):
            if not (aired.get(link) or aired.get(event["kind"])):
                assert frame.place(use, event["t_ns"])[0] == event["t_ns"], event

    # Nothing is sent before it can have been prepared, answered or granted.
    arrivals = {event["packet"]: event for event in named(events, "packet.arrived")}
    tries = {}
    for event in named(events, "packet.sent"):
        tries.setdefault(event["packet"], []).append(event)
    for packet, sent in tries.items():
        traffic = scenario.users[sent[0]["user"][0]].traffic
        uplink, arrival_ns = traffic.direction == "uplink", arrivals[packet]["t_ns"]
        soonest = frame.configured if uplink else frame.downlink
        if traffic.model != "saturated":
            soonest = frame.on_request if uplink and traffic.access == "request" else soonest
            assert sent[0]["t_ns"] >= frame.bounds_ns[frame.symbol_at(soonest(arrival_ns, 1)) - 1]
        for before, after in pairwise(sent):
            end_ns = frame.again(uplink, before["t_ns"] + before["duration_ns"], 1)
            assert after["t_ns"] >= frame.bounds_ns[frame.symbol_at(end_ns) - 1]

    if scenario.nr.surface_beams:
        for route in {event["route"] for event in named(events, "packet.sent")} - {"direct"}:
            used = {e["direction"] for e in named(events, "packet.sent") if e["route"] == route}
            assert len(used) <= scenario.nr.surface_beams or not scenario.irs.enabled
    if not scenario.control.loss:
        assert not any(event["late_ns"] for event in named(events, "irs.configured"))
