"""Seeded rooms: `panel` and `hall`, with the changes that a user might make to them."""

import math
import random

import irsnet

_AREA_M = [[-4, 1.5], [4, 8]]
_CORRIDOR_M = [[6, 8], [20, 11.5]]
_MOST_LOAD = 0.7


def room(seed, packets=12_000):
    """The bundled scenario to start from, and the keys to set. Factories get a third as long."""
    rng = random.Random(seed)
    base = "hall" if rng.random() < 0.2 else "panel"
    size = rng.choice([16, 24, 32, 32, 32, 48, 64])
    users, switch_us = rng.choice([1, 2, 4, 8, 8, 12, 16]), rng.choice([0, 1, 1, 1, 10, 30, 100])
    period_ms = math.ceil(users * (switch_us + 9) / 1000 / _MOST_LOAD)
    keys = {
        "seed": seed,
        "irs.columns": size,
        "irs.rows": rng.choice([size, size, max(16, size // 2)]),
        "irs.phase_bits": rng.choice([1, 1, 2, 3, "off"]),
        "irs.switch_us": switch_us,
        "ap.power_dbm": 23 + rng.choice([3, 0, 0, -5, -10, -15]),
        "training.pilot_samples": rng.choice([1, 8, 32, 127, 127]),
        "users.robot.count": users,
        "users.robot.mobility.speed_mps": rng.choice([0.5, 1, 2, 2, 3, 5]),
        "users.robot.traffic.period_ms": period_ms,
    }
    for change in (_blockers, _reflections, _routes, _flaws, _channel):
        keys |= change(rng, base)
    if "channel.model" in keys:
        packets //= 3
        keys = {key: value for key, value in keys.items() if not key.startswith(("walls", "scat"))}
    keys["duration_s"] = round(0.1 + min(6, packets * period_ms / users / 1000), 2)
    return base, keys


def load(seed, scheme, packets=12_000):
    base, keys = room(seed, packets)
    return irsnet.load(base, keys | {"training.scheme": scheme})


def _blockers(rng, base):
    if rng.random() < 0.55:
        return {}
    walk = {"model": "random_waypoint", "area_m": _CORRIDOR_M if base == "hall" else _AREA_M}
    people = {"count": rng.choice([1, 1, 2, 4]), "height_m": 1.8, "mobility": walk}
    return {"blockers.people": people | {"diffraction": rng.random() < 0.4}}


def _reflections(rng, base):
    kind, loss_db = rng.random(), rng.choice([3, 6, 10])
    if kind < 0.25:
        x_m = rng.choice([4.3, 5, 7])
        ends = ([0, 6.5], [30, 6.5]) if base == "hall" else ([x_m, 0], [x_m, 14])
        return {"walls.side": {"from_m": ends[0], "to_m": ends[1], "reflection_loss_db": loss_db}}
    if kind < 0.35:
        place_m = [14, 9, 3] if base == "hall" else [rng.uniform(-5, 5), 9, 2]
        return {"scatterers.plate": {"position_m": place_m, "loss_db": loss_db}}
    return {}


def _routes(rng, base):
    kind = rng.random()
    if base == "hall" or kind < 0.7:
        return {}
    if kind < 0.85:  # an AP that some users see, past a rack
        rack = {"area_m": [[-5, 8.5], [-3.5, 9.5]], "height_m": 5, "loss_db": 60}
        return {"channel.direct": True, "racks.shelf": rack}
    far = {"position_m": [6, 5, 3], "facing_deg": 180}
    return {"surfaces.near": {"position_m": [0, 0, 3]}, "surfaces.far": far}


def _flaws(rng, base):
    if rng.random() < 0.6:
        return {}
    return {
        "irs.phase_error_deg": rng.choice([0, 20, 45]),
        "irs.gain_error_db": rng.choice([0, 2]),
        "irs.failed_share": rng.choice([0, 0.02, 0.1, 0.3]),
        "training.gain_jitter_db": rng.choice([0, 0.5, 1]),
    }


def _channel(rng, base):
    kind = rng.random()
    if kind < 0.12:
        free = {"reference_gain_db", "exponent_ap_irs", "rician_ap_irs_db", "rician_irs_user_db"}
        return {f"channel.{key}": None for key in sorted(free)} | {
            "channel.model": rng.choice(["inf_sh", "inf_dh"]),
            "channel.budget": "physical",
            "channel.hall_m": [30, 20, 8],
            "channel.line_of_sight": rng.choice(["geometry", "geometry", "random"]),
            "radio.subbands": rng.choice([4, 8]),
        }
    if kind < 0.25:
        return {"channel.fading": "element"}
    return {"channel.rician_irs_user_db": rng.choice([3, 6, 10, 10, 15])}
