"""Fairness, independence and full use of the air, over random scenarios in both directions."""

import copy
import os
import random
from collections import defaultdict
from itertools import pairwise

import pytest
from protocol.drawing import any_scenario, busy_spans_ns, with_aps
from support import named, still, traced

import irsnet

pytestmark = pytest.mark.filterwarnings("ignore::irsnet.InputWarning")
SEEDS = range(int(os.environ.get("IRSNET_SEEDS", "20")))
SITES = [pytest.param(f"site {seed}", marks=pytest.mark.slow) for seed in SEEDS]  # with `aps`
SEEDS = [*SEEDS, *SITES]
each_seed = pytest.mark.parametrize("seed", SEEDS)
DIRECTIONS = [{}, {"direction": "uplink"}, {"direction": "uplink", "access": "grant"}]


def drawn(seed, purpose, *without):
    """A random scenario as data, less those dotted keys, and the stream that drew it."""
    rng = random.Random(f"{purpose} {seed}")
    data = copy.deepcopy(any_scenario(rng))
    if isinstance(seed, str):
        data = with_aps(data, rng)
    for key in without:
        table, _, name = key.rpartition(".")
        (data.get(table, {}) if table else data).pop(name, None)
    return data, rng


def sure(data):
    """With strong, still signals and lossless links, nothing is left to chance."""
    data["ap"] = {"power_dbm": 60}
    data["channel"] = {"fading": "none", "direct": data["channel"].get("direct", False)}
    data["irs"].pop("phase_bits", None)
    for link in {"control", "feedback", "backhaul"} & data.keys():
        data[link]["loss"] = 0
    if "aps" in data:  # nor to interference or a shadow
        data.pop("outages", None)
        for band, ap in enumerate(data["aps"].values()):
            ap |= {"band": band, "power_dbm": 60}
    return data


def group(x_m, traffic, count=1):
    mobility = {"model": "static", "position_m": [x_m, 2]}
    return {"count": count, "mobility": mobility, "traffic": traffic, "power_dbm": 60}


def packets_of(result):
    return result.packets.drop_columns("id").to_pylist()


@each_seed
def test_like_users_fare_alike(seed):
    data, rng = drawn(seed, "alike", "control.rate_mbps")
    traffic = rng.choice(
        [
            # Each has its own phase, and where grants cannot all fit, a clear phase is a privilege.
            {"model": "saturated", "grant_period_ms": 0.5},
            {"model": "periodic", "period_ms": rng.choice([0.1, 0.37]), "offset_ms": 0.05},
        ]
    )
    traffic |= rng.choice(DIRECTIONS)
    if traffic["model"] == "periodic":
        traffic["deadline_ms"] = rng.choice([0.03, 0.08, 0.8])
    if traffic.get("period_ms") != 0.37 and "access" not in traffic:
        # On full air, each gap with no room for a command goes to the user whom the surface faces.
        data["control"]["symbols"] = 0
    data["users"] = {"u": group(0.5, traffic, rng.choice([2, 3, 5]))}
    data["mac"]["symbols_per_packet"] = rng.choice([1, 3])
    data["mac"].pop("target_bler", None)
    if data["mac"].get("queue_packets") == 1:  # luck then comes in runs, and needs far longer
        data["mac"]["queue_packets"] = 5
    data["training"]["scheme"] = rng.choice(["oracle", "single_beam"])
    data["retraining"] = {"period_ms": 5}
    data |= {"warmup_s": 0.02, "duration_s": 0.07}
    users = irsnet.run(still(sure(data))).summary["users"].values()
    counts = [user["packets"]["on_time"] for user in users]
    # A round may be cut at either end. Jitter and sweeps deal the rest at random, like a coin.
    assert max(counts) - min(counts) <= 2 + 4 * max(counts) ** 0.5


@each_seed
def test_a_user_who_has_yet_to_join_changes_nothing(seed):
    data, rng = drawn(seed, "absent")
    traffic = {"model": "saturated", "grant_period_ms": 0.1, "bytes": 999} | rng.choice(DIRECTIONS)
    late = group(-1, traffic)
    late["mobility"]["join_s"] = data["duration_s"] - 1e-9
    alone = irsnet.run(still(data))
    beside = irsnet.run(still(data | {"users": {"a": late, **data["users"]}}))
    assert [row for row in packets_of(beside) if row["user"] != "a/0"] == packets_of(alone)


@pytest.mark.parametrize("seed", [*SEEDS, 77110])  # there, a silent user loses all its routes
def test_a_silent_user_changes_nothing(seed):
    """Unless it needs training of its own, or its reports take something that others use."""
    private = "tracking", "training.axes", "feedback.rate_mbps", "feedback.symbols"
    backhaul = "backhaul.rate_mbps", "backhaul.jitter_us", "backhaul.loss"
    data, _ = drawn(seed, "silent", *private, *backhaul)
    if data["training"]["scheme"] == "hierarchical" or data["feedback"].get("loss"):
        data["training"]["scheme"] = "oracle"
    data["control"]["loss"] = data["control"].get("loss", 0) * (
        data["training"]["scheme"] == "oracle"
    )
    alone = irsnet.run(still(data))
    beside, events = traced(
        still(data | {"users": {"a": {"count": 2}, **data["users"]}}), "protocol"
    )
    # The AP also searches for a silent user who has lost all its routes.
    searches = (e for e in named(events, "retrain.trigger") if e["reason"] == "no_route")
    search_ns = next((e["t_ns"] for e in searches if e["user"].startswith("a/")), None)

    def settled(result):
        rows = packets_of(result)
        if search_ns is None:
            return rows
        return [r for r in rows if r["arrival_ns"] + (r["latency_ns"] or search_ns) < search_ns]

    assert settled(beside) == settled(alone)


@each_seed
def test_a_faster_link_never_lowers_saturated_throughput(seed):
    costs = "control.rate_mbps", "control.symbols", "feedback.rate_mbps"
    data, rng = drawn(seed, "faster", "tracking", "training.axes", *costs)
    data["users"] = {
        name: group(x_m, {"model": "saturated"} | rng.choice(DIRECTIONS[:2]))
        for name, x_m in zip("uvw"[: rng.randint(1, 3)], (0.5, -1, 1.5), strict=False)
    }
    data["training"] = {"scheme": rng.choice(["oracle", "single_beam"])}
    data["retraining"] = {"period_ms": 4}
    data |= {"warmup_s": 0.0065, "duration_s": 0.0265}
    link, (fast_us, slow_us) = (
        rng.choice(["control", "feedback"]),
        sorted(rng.sample(range(400), 2)),
    )
    fast, slow = (
        irsnet.run(still(sure(data | {link: data[link] | {"latency_us": us}}))).summary
        for us in (fast_us, slow_us)
    )
    # Each of five sweeps and each end of the run cuts in at another place, which can move as many
    # packets as fit in a switch and a packet: four.
    packet_mbps = 256 / 20e3
    assert fast["throughput_mbps"] >= slow["throughput_mbps"] - 7 * 4 * packet_mbps


@pytest.mark.parametrize("seed", [*SEEDS, 7001])  # there, training and grants fill the air
def test_no_air_idles_while_a_packet_that_fits_is_ready(seed):
    costs = "control.rate_mbps", "control.symbols", "feedback.rate_mbps"
    data, rng = drawn(seed, "idle", "mac.max_transmissions", "mac.slot_symbols", *costs)
    data["users"] = {}
    for name, x_m in zip("uvw", (0.5, -1, 1.5), strict=True):
        traffic = {"model": "poisson", "rate_pps": rng.choice([1000, 8000]), "grant_period_ms": 0.3}
        traffic |= {"bytes": rng.choice([32, 20_000]), "deadline_ms": rng.choice([0.3, 5])}
        data["users"][name] = group(x_m, traffic | rng.choice(DIRECTIONS))
    scenario = still(sure(data))
    result, events = traced(scenario)
    aps = events[0].get("aps", {})
    gaps = {
        ap: [(a[1], b[0]) for a, b in pairwise(busy_spans_ns(events, ap)) if b[0] > a[1]]
        for ap in {None, *aps.values()}
    }
    control, feedback = scenario.control, scenario.feedback
    surfaces = scenario.surfaces.values() or [scenario.irs]
    switch_ns = max(round(1e3 * own.switch_us) * own.enabled for own in surfaces)
    command_ns = round(1e3 * (control.latency_us + control.jitter_us + control.margin_us))
    grant_ns = round(1e3 * (feedback.latency_us + feedback.jitter_us))

    known_ns, head_ns, checked = {}, defaultdict(int), 0  # of each packet; of each user's queue
    for event in events:
        name, user, t_ns = event["event"], event.get("user"), event["t_ns"]
        traffic = user and scenario.users[user[0]].traffic
        if not name.startswith(("packet.", "feedback.")) or traffic.access == "grant":
            continue
        if name == "packet.arrived" or (name, event.get("kind")) == (
            "feedback.received",
            "scheduling",
        ):
            known_ns[event["packet"]] = t_ns
        elif name == "packet.sent" and user in head_ns:  # the first may have waited for a beam
            lead_ns = max(command_ns, grant_ns * (traffic.direction == "uplink"))
            # Once it is known and first in its queue, it needs at most these.
            ready_ns = max(known_ns[event["packet"]], head_ns[user]) + lead_ns
            needs_ns = event["duration_ns"] + 2 * switch_ns
            cut_short = scenario.mac.target_bler and t_ns + event["duration_ns"] > (
                known_ns[event["packet"]] + 1e6 * traffic.deadline_ms - grant_ns - 10_000
            )
            own = gaps[aps.get(event["route"])]
            fitting = [(a, b) for a, b in own if min(b, t_ns) - max(a, ready_ns) >= needs_ns]
            assert cut_short or fitting == []
            checked += 1
        if name == "packet.sent" or (name == "packet.lost" and user in head_ns):
            head_ns[user] = t_ns
    # No case is left only if training and configured grants, which go first, fill the air, or if
    # an uplink has no time for its grants.
    full = scenario.retraining.period_ms == 0.1 or result.summary["airtime"]["idle"] < 0.1
    downlink = any(g.traffic.direction == "downlink" for g in scenario.users.values())
    assert checked or full or not downlink or command_ns >= 300_000


@each_seed
def test_nobody_acts_on_what_it_has_not_been_told(seed):
    """Two worlds part at one instant. All is the same until then, and in the downlink the AP
    goes on as before until word of it can have come over the feedback link."""
    data, rng = drawn(seed, "peek")
    several = data.keys() & {"surfaces", "aps"}
    if data["training"]["scheme"] == "oracle" and several:  # it does see what is to come
        data["training"]["scheme"] = "single_beam"
    part_ns = rng.randrange(5, 25) * 1_000_000 + 123
    other = copy.deepcopy(data)
    cut = {"start_s": part_ns / 1e9, "end_s": 1, "loss_db": 60}
    other["outages"] = other.get("outages", {}) | {"cut": cut}
    other["duration_s"] = 0.04
    _, here = traced(still(data))
    _, there = traced(still(other))

    def before(events, t_ns, names=None):
        wanted = (e for e in events[1:] if e["t_ns"] < t_ns)
        return [e for e in wanted if names is None or e["event"] in names]

    assert before(here, part_ns) == before(there, part_ns)
    if all(g["traffic"].get("direction") != "uplink" for g in data["users"].values()):
        told_ns = part_ns + 1000 * data["feedback"].get("latency_us", 0)
        acts = "control.sent", "notice.sent", "packet.sent", "retrain.trigger", "sweep.start"
        assert before(here, told_ns, acts) == before(there, told_ns, acts)
