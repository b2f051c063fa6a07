"""How often a requirement just below the true miss ratio is called met, for docs/validation.md.

Each case is simulated many times, once. A trial draws its replications from those at random, so
their pooled miss ratio is the trial's exact truth. Theory gives the same figure independently.
"""

import math
import random
import time
import warnings

import numpy as np
from scipy import stats

import irsnet
from irsnet.experiment.replication import simulate
from irsnet.radio.theory.blocks import block_error
from irsnet.results.pool import MISS_RATIO, Pool, rules_out
from irsnet.scenario.advice.checks import Advice
from irsnet.scenario.advice.fading_floor import fading_floor
from irsnet.scenario.advice.once_drawn import once_drawn
from irsnet.scenario.loading import files
from irsnet.scenario.loading.overlay import nested, overlay
from irsnet.study.search import Look, looks

SIMULATED, TRIALS, JUST_BELOW = 1500, 300, 0.98
PLANS = {"10": [Look(10)], "100": [Look(100)], "search": looks(160, claims=1)}
BASE = {
    "duration_s": 0.04,
    "radio.symbol_us": 10,
    "training.scheme": "oracle",
    "channel": {"fading": "none", "rician_ap_irs_db": math.inf, "rician_irs_user_db": math.inf},
    "users.u.mobility": {"model": "static", "position_m": [0.5, 2]},
    "users.u.traffic": {"model": "periodic", "period_ms": 0.1, "deadline_ms": 1},
}
FADING = {"channel.fading": "path", "ap.power_dbm": -8}


def rice(scenario):
    """The block error, averaged over Rice's distribution with a factor of 5 dB."""
    k, amplitudes = 10**0.5, np.linspace(0, 4, 20_001)
    density = stats.rice.pdf(amplitudes, (2 * k) ** 0.5, scale=(2 * (k + 1)) ** -0.5)
    snrs = 10 ** (Advice(scenario).snr_db()[0] / 10) * amplitudes**2
    return np.average([block_error(snr, 1000, 256) for snr in snrs], weights=density)


CASES = {
    "the first hop's fade": (FADING | {"channel.rician_ap_irs_db": 5}, rice),
    "the fades of four still users": (
        FADING | {"channel.rician_irs_user_db": 5, "users.u.count": 4, "duration_s": 0.01},
        rice,
    ),
    "a still user's place, of which a wall hides 3%": (
        {
            "users.u.mobility": {"model": "arc"},
            "walls.w": {"from_m": [1, 0], "to_m": [1, math.tan(0.03 * math.pi)], "loss_db": 90},
        },
        lambda _: 0.03,
    ),
    # The later of two packets of 10 µs misses if it comes within 5 µs of the other.
    "the phases of two users' periods": (
        {"users.u.count": 2, "users.u.traffic": {"period_ms": 0.2, "deadline_ms": 0.015}},
        lambda _: 2 * 5 / 200 / 2,
    ),
    "fast fades": (
        FADING | {"channel": {"rician_irs_user_db": 5, "doppler_hz": 300}},
        rice,
    ),
    # A sweep of 0.8 ms, the switch back and one symbol, less the deadline, in each 10 ms.
    "sweeps that meet on-off traffic": (
        {
            "radio.symbol_us": 1,
            "irs.switch_us": 9,
            "training": {"scheme": "multi_beam", "pilot_samples": 100},
            "retraining.period_ms": 10,
            "warmup_s": 0.01,
            "users.u.traffic": {"model": "on_off", "on_ms": 8, "off_ms": 24, "rate_pps": 12_000},
            "users.u.traffic.deadline_ms": 0.03,
        },
        lambda _: (0.8 + 0.009 + 0.001 - 0.03) / 10,
    ),
}


def upper_limit_meets(tallies, drawn, required, plan):
    """Whether any look finds so before one rules it out. The floor plays no part in that."""
    for look in plan:
        pool = Pool(10, required, look.tail, len(plan) > 1, drawn)
        for tally in tallies[: look.replications]:
            pool.add(tally)
        low, high = pool.interval(MISS_RATIO)
        if high <= required or low > required:
            return high <= required
    return False


def measure(changes, theory):
    scenario = files.from_data(overlay(nested(BASE), nested(changes)), "case", ".")
    tallies = [simulate(scenario, number) for number in range(SIMULATED)]
    for tally in tallies:
        tally.users = {}  # as in a study's store, which makes them quicker to pool
    truth = sum(t.total.missed for t in tallies) / sum(t.total.decided for t in tallies)
    required, drawn, rng = JUST_BELOW * truth, once_drawn(scenario), random.Random(0)
    trials = [rng.choices(tallies, k=160) for _ in range(TRIALS)]
    shares = [
        np.mean([upper_limit_meets(trial, drawn, required, plan) for trial in trials])
        for plan in PLANS.values()
    ]
    floor = fading_floor(scenario).miss_ratio
    barred = "none" if floor is None else f"{floor:.4f}{' bars it' * rules_out(floor, required)}"
    return f"{theory(scenario):.4f}", f"{truth:.4f}", *(f"{s:.1%}" for s in shares), barred


if __name__ == "__main__":
    warnings.simplefilter("ignore", irsnet.InputWarning)
    print("| misses come from | theory | simulated |", " | ".join(PLANS), "| floor |")
    for name, case in CASES.items():
        print(f"| {name} |", " | ".join(measure(*case)), "|", flush=True)
    print(f"{time.process_time():.0f} s of CPU")
