"""Random scenarios in which the protocol's features meet, and what their traces show."""

import pytest

ON_AIR = (
    *("packet.sent", "grant.unused", "sweep.round", "track.probe"),
    *("feedback.air", "control.air", "irs.turned", "slot.opened", "ssb.sent"),
)


def busy_spans_ns(events, ap=None):
    """Of one AP, if they have names. What is sent in a shared slot takes no more air."""
    aps = events[0].get("aps", {})
    return sorted(
        (e["t_ns"] - e.get("switch_ns", 0), e["t_ns"] + e["duration_ns"])
        for e in events
        if e["event"] in ON_AIR and "copy" not in e and e.get("ap", aps.get(e.get("route"))) == ap
    )


def table(required=None, **optional):
    """Draws a table. Each value is a list of choices or another table, and half of the optional
    keys are set. Hypothesis favours small examples, in which these features rarely meet."""

    def draw(rng):
        kept = {key: value for key, value in optional.items() if rng.random() < 0.5}
        values = {**(required or {}), **kept}
        chosen = {k: rng.choice(v) if isinstance(v, list) else v for k, v in values.items()}
        return {key: value(rng) if callable(value) else value for key, value in chosen.items()}

    return draw


LINK = {
    "latency_us": [7, 300],
    "jitter_us": [40],
    "rate_mbps": [20, 1000],
    "loss": [0, 0.2, 0.2, 0.6, 1],
    "retries": [0, 1],
}
FLOW = {
    "deadline_ms": [0.02, 0.4, 3],
    "bytes": [1, 400],
    "direction": ["uplink"],
    "access": ["grant"],
}
COMES_AND_GOES = [
    {"wait_s": 0.004},
    {"away_s": 0.00001},
    {"go_m": [-1, 2]},
    {"away_s": 0.003},
    {"go_m": [1, 2]},
]
GROUP = table(
    {
        "count": [1, 3],
        "mobility": [
            table(
                {"model": ["arc"]},
                speed_mps=[3, 30],
                join_s=[0.005],
                leave_s=[0.017],
                height_m=[[-1, 1]],
            ),
            table(
                {
                    "model": ["script"],
                    "start_m": [[1, 2]],
                    "speed_mps": [400],
                    "loop": [True],
                    "steps": [COMES_AND_GOES],
                }
            ),
        ],
        "traffic": [
            table(
                {"model": ["poisson"], "rate_pps": [500, 20_000], "grant_period_ms": [0.05, 1]},
                **FLOW,
            ),
            table({"model": ["periodic"], "period_ms": [0.1, 1]}, offset_ms=[0], **FLOW),
            table({"model": ["saturated"], "grant_period_ms": [0.3]}, **FLOW),
        ],
    }
)
_TABLES = table(
    {
        "seed": list(range(999)),
        "duration_s": [0.03],
        "users": table({"u": GROUP}, v=GROUP),
        "irs": table(
            {"columns": [32], "rows": [8]},
            switch_us=[1, 25],
            phase_bits=[2],
            enabled=[True, True, False],
        ),
        "ap": table(power_dbm=[-18, -5]),
        "channel": table({"fading": ["path", "none"]}, doppler_hz=[100]),
        "control": table(**LINK, margin_us=[50], codebook=["uploaded"], symbols=[0, 1]),
        "feedback": table(**LINK, symbols=[2]),
        "training": table(
            {
                "scheme": [
                    "multi_beam",
                    "single_beam",
                    "random_hash",
                    "hierarchical",
                    "compressive",
                    "oracle",
                ]
            },
            decoder=["pattern"],
            burst_symbols=[1, 7],
            burst_gap_symbols=[0, 3],
            axes=[["horizontal", "vertical"], ["ap", "horizontal"]],
        ),
        "retraining": table(
            period_ms=[0.1, 4],
            coherence_fraction=[0.01],
            moved_m=[0.01],
            snr_drop_db=[2],
            failures=[1],
            min_gap_ms=[1],
        ),
        "mac": table(
            scheduler=["edf", "round_robin"],
            target_bler=[0.1],
            outer_loop_db=[1],
            pilot_share=[0.2],
            max_transmissions=[3],
            chase_combining=[True],
            queue_packets=[1, 5],
            drop_late=[False],
            slot_symbols=[2],
        ),
    },
    warmup_s=[0.006],
    tracking=table({"period_ms": [0.5, 3]}, coherence_fraction=[0.05]),
)
_SURFACES = {
    "irs": {},
    "left": {"position_m": [-2, 0], "switch_us": 3},
    "right": {"position_m": [2.5, 0.5], "columns": 16},
}
_ROUTING = table(
    margin_db=[0, 10], hold_ms=[0], on_failure=[False], retry=["other"], spare_slowdown=[1, 5]
)


def any_scenario(rng):
    """Half of them have several routes."""
    data = _TABLES(rng)
    if rng.random() < 0.5:
        names = list(_SURFACES)[: rng.randint(1, 3)]
        data["surfaces"] = {name: dict(_SURFACES[name]) for name in names}
        data["channel"]["direct"] = len(names) == 1 or rng.random() < 0.5
        data["routing"] = _ROUTING(rng)
    return data


def with_rival_routes(rng):
    """A scenario whose routes are all worth having, with fades and a shadow to move users among
    them, and turns that may take as long as a deadline."""
    data = _TABLES(rng)
    names = list(_SURFACES)[rng.randint(0, 1) :]
    data["surfaces"] = {name: dict(_SURFACES[name]) for name in names}
    data["irs"] |= {"enabled": True, "switch_us": rng.choice([1, 25, 200])}
    data["channel"] |= {"direct": rng.random() < 0.3, "doppler_hz": rng.choice([0, 300])}
    data["ap"]["power_dbm"] = rng.choice([-10, 0, 10, 25])
    data["routing"] = _ROUTING(rng)
    if rng.random() < 0.5:
        shadow = {
            "start_s": 0.012,
            "end_s": rng.choice([0.015, 1]),
            "loss_db": rng.choice([15, 80]),
        }
        data["outages"] = {"door": {"surface": rng.choice(names), **shadow}}
    for group in data["users"].values():
        group["power_dbm"] = data["ap"]["power_dbm"]
        if rng.random() < 0.5:
            group["count"] = 1
            group["mobility"] = {"model": "static", "position_m": [rng.uniform(-2, 2), 3]}
        if rng.random() < 0.5:
            group["traffic"]["deadline_ms"] = 0.15
    return data | {"warmup_s": 0.008}


_AP_PLACES = {"north": [0, 16], "east": [5, 7], "west": [-6, 5, 1], "near": [-1, 4]}


def with_aps(data, rng):
    """The same scenario with one to four APs, on one band or two, and perhaps a backhaul."""
    data["aps"] = {
        name: {"position_m": _AP_PLACES[name], "isotropic": True}
        | table(band=[0, 1], antennas=[16], power_dbm=[-25, 10])(rng)
        for name in rng.sample(list(_AP_PLACES), rng.choice([1, 2, 2, 3, 4]))
    }
    for surface in data.get("surfaces", {}).values():
        surface |= table(ap=list(data["aps"]))(rng)
    if rng.random() < 0.6:
        data["backhaul"] = table(**LINK)(rng)
    data["routing"] = _ROUTING(rng)
    if rng.random() < 0.5:  # a shadow moves users to another AP
        shadow = {"start_s": 0.012, "end_s": rng.choice([0.015, 1]), "loss_db": 80}
        data["outages"] = {
            "door": {"ap": rng.choice(list(data["aps"])), "link": "ap_user"} | shadow
        }
        data["channel"]["direct"] = True
    return data


def with_contention(data, rng):
    """The same scenario, in which the first group contends."""
    data["users"]["u"]["traffic"] |= {"direction": "uplink", "access": "contention"}
    data["contention"] = table(
        {"period_ms": [0.5, 1.25], "slots": [2, 5], "symbols": [1, 2], "beams": [1, 3, 32]},
        copies=[2],
        cancel=[True],
        backoff_periods=[1, 2],
    )(rng)
    return data


def slow_after(count, seeds):
    """As parameters, of which only the first few run by default."""
    return [*seeds[:count], *(pytest.param(seed, marks=pytest.mark.slow) for seed in seeds[count:])]
