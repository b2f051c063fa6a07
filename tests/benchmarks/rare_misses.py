"""Holds weighted episodes against long plain runs, and against closed forms, and times them.

python tests/benchmarks/rare_misses.py plain [CASE...]     about 8 minutes
python tests/benchmarks/rare_misses.py coverage [CASE...]  about 12 minutes
python tests/benchmarks/rare_misses.py gain [CASE...]      about 3 minutes
"""

import math
import sys
import time
import warnings

import numpy as np
from scipy import integrate, stats

import irsnet
from irsnet.experiment.episodes import simulate_episode
from irsnet.experiment.pilot import pilot
from irsnet.experiment.replication import simulate
from irsnet.experiment.run import new_pool
from irsnet.radio.theory.blocks import block_error
from irsnet.scenario.loading import files
from irsnet.scenario.loading.overlay import nested, overlay

INF = math.inf


def periodic(period_ms, deadline_ms, **more):
    return {"model": "periodic", "period_ms": period_ms, "deadline_ms": deadline_ms, **more}


# The paper's surface, 2 m from one still user, with symbols of 10 µs and 1000 channel uses.
BASE = {
    "duration_s": 2,
    "warmup_s": 0.02,
    "radio.symbol_us": 10,
    "channel": {"fading": "none", "rician_ap_irs_db": INF},
    "training": {"scheme": "oracle", "pilot_samples": 1000},
    "mac.max_transmissions": 1,
    "users.u.mobility": {"model": "static", "position_m": [0.5, 2.0]},
    "users.u.traffic": periodic(0.25, 0.2),
}
FADING = {"channel.fading": "path", "channel.rician_irs_user_db": 3}
WALKING = {"model": "random_waypoint", "area_m": [[-2, 2], [2, 4]], "speed_mps": 2}
SLOW = WALKING | {"speed_mps": 0.5}
SWEPT = {"training": {"scheme": "single_beam", "burst_symbols": 8}, "retraining.period_ms": 20}
TWO_WAYS = {"control.latency_us": 10, "feedback.latency_us": 20}


def scenario(*changes):
    data = nested(BASE)
    for change in changes:
        data = overlay(data, nested(change))
    return files.from_data(data, "case", ".")


# Each with the replications of its plain run.
PLAIN = {
    "fades, HARQ with combining, sweeps": (
        30,
        FADING | SWEPT | TWO_WAYS,
        {"ap.power_dbm": 13, "mac": {"max_transmissions": 3, "chase_combining": True}},
        {"users.u": {"count": 2, "mobility": SLOW, "traffic": periodic(0.25, 0.5)}},
    ),
    "fades on both hops": (
        1200,
        FADING | {"duration_s": 0.1, "warmup_s": 0, "channel.doppler_hz": 500},
        {"channel.rician_ap_irs_db": 10, "ap.power_dbm": 15},
    ),
    "fades of two rays, by a wall": (
        50,
        FADING
        | {"ap.power_dbm": 19, "users.u.mobility": WALKING | {"area_m": [[1.9, 3], [1.99, 5]]}},
        {"walls.w": {"from_m": [2, 0], "to_m": [2, 9], "reflection_loss_db": 0}},
    ),
    "fades on two routes": (
        50,
        {"channel": {"fading": "path", "rician_irs_user_db": -10, "direct": True}},
        SWEPT | TWO_WAYS | {"routing.retry": "other", "mac.max_transmissions": 2},
        {"channel.doppler_hz": 50, "ap.power_dbm": 6, "users.u.traffic": periodic(0.25, 1)},
        {"outages.weak": {"link": "ap_user", "start_s": 0, "end_s": 2, "loss_db": 35}},
    ),
    "block errors, two tries": (
        60,
        TWO_WAYS | {"ap.power_dbm": -19.35, "mac.max_transmissions": 2},
    ),
    "lost commands": (
        40,
        {
            "control": {"latency_us": 10, "loss": 0.05, "retries": 2, "margin_us": 60},
            "ap.power_dbm": -5,
        },
        {"users.u": {"count": 3, "mobility": WALKING, "traffic": periodic(0.5, 0.4)}},
    ),
    "uplink, lost requests and grants": (
        40,
        {"feedback": {"latency_us": 20, "loss": 0.045, "retries": 2}, "mac.max_transmissions": 3},
        {"users.u.traffic": periodic(0.25, 0.5, direction="uplink")},
    ),
    "Poisson bursts behind sweeps": (
        15,
        {"training": {"scheme": "multi_beam", "subarrays": 8, "burst_symbols": 13}},
        {"training.burst_gap_symbols": 60, "retraining.period_ms": 10},
        {"users.u": {"count": 2, "traffic": {"model": "poisson", "rate_pps": 1e4}}},
        {"users.u.traffic.deadline_ms": 0.16},
    ),
    "scripted path, absence, outage": (
        50,
        FADING | {"duration_s": 4, "channel.rician_irs_user_db": 6, "ap.power_dbm": 20},
        {
            "users.u.mobility": {
                "model": "script",
                "start_m": [0.5, 2],
                "steps": [
                    {"go_m": [3, 8], "speed_mps": 4},
                    {"away_s": 1},
                    {"go_m": [0, 3], "speed_mps": 5},
                ],
            },
            "outages.door": {"link": "irs_user", "start_s": 0.5, "end_s": 0.56, "loss_db": 20},
        },
    ),
    "lost tracks": (
        100,
        {"channel.fading": "path", "training.scheme": "single_beam"},
        {"tracking": {"period_ms": 5, "lost_db": 9}},
        {"users.u": {"mobility": WALKING, "traffic": periodic(0.5, 0.5)}},
    ),
}


def weighted(plain, episodes=None, **options):
    return irsnet.run(irsnet.load(plain, {"rare.enabled": True}), replications=episodes, **options)


def timed(run, *arguments, **options):
    began_s = time.process_time()
    summary = run(*arguments, **options).summary
    return summary, time.process_time() - began_s


def shown(summary):
    low, high = summary["intervals"]["deadline_miss_ratio"]
    return f"{summary['deadline_miss_ratio']:.2e} [{low:.2e}, {high:.2e}]"


def against_plain(name):
    replications, *changes = PLAIN[name]
    ours, ours_s = timed(weighted, scenario(*changes), 240)
    plain, plain_s = timed(irsnet.run, scenario(*changes), replications=replications)
    cause = max(ours["rare"]["by_cause"].items(), key=lambda item: item[1])[0]
    print(
        f"| {name} | {plain['packets']['offered']:,} | {shown(plain)} | {shown(ours)} | {cause} |",
        f"{plain_s:.0f} s, {ours_s:.0f} s",
        *ours["assumptions"],
        flush=True,
    )


def mean_snr(case):
    """Of the still user's perfect beam, from the simulator's unfaded channel."""
    steady = irsnet.load(
        case, {"channel.fading": "none", "rare.enabled": False, "duration_s": 0.03}
    )
    return 10 ** (irsnet.run(steady).packets["snr_db"][0].as_py() / 10)


def faded(case, k_db):
    """Rice's law, integrated over the block error."""
    k, snr = 10 ** (k_db / 10), mean_snr(case)
    law = stats.ncx2(2, 2 * k, scale=snr / (2 * (k + 1)))
    return integrate.quad(lambda x: law.pdf(x) * block_error(x, 1000, 256), 0, 1, epsabs=0)[0]


def queued(load, services):
    """The chance that an M/D/1 queue's wait is over so many service times.

    The state's chances come from the balance of level crossings, which subtracts nothing.
    """
    beyond = stats.poisson(load).sf(np.arange(200))
    states = [1 - load]
    for n in range(1, 150):
        rises = states[0] * beyond[n - 1] + sum(states[j] * beyond[n - j] for j in range(1, n))
        states.append(rises / math.exp(-load))
    # With a whole number of services, a wait is longer just if more than that many are there.
    return sum(states[services + 1 :])


SHORT = {"duration_s": 1, "warmup_s": 0.01, "rare.window_ms": 1}
CLOSED = {
    "fade": (
        SHORT | {"channel": {"fading": "path", "doppler_hz": 200}, "ap.power_dbm": 36},
        lambda case: faded(case, 10),
    ),
    "lost requests": (
        SHORT | {"feedback": {"latency_us": 10, "loss": 1e-3, "retries": 2}},
        {"users.u.traffic": periodic(0.25, 0.2, direction="uplink"), "mac.max_transmissions": 4},
        lambda case: 1e-3**3 + 1e-3**4,  # three requests in a row, or four grants
    ),
    "queue": (
        SHORT | {"mac": {"drop_late": False, "scheduler": "fifo"}},
        {"users.u.traffic": {"model": "poisson", "rate_pps": 3e4, "deadline_ms": 0.11}},
        lambda case: queued(0.3, 10),
    ),
}


def bare(case, design, episodes):
    """A search as `run` makes it, less the advice and the floor, which would take half the time."""
    pool = new_pool(case, design=design)
    for number in range(episodes):
        pool.add(simulate_episode(case, number, design=design).tally)
    return pool.summary(users=False)


def coverage(name, seeds=range(100), episodes=80, seeds_a_pilot=5):
    *changes, exact = CLOSED[name]
    true, began_s, runs = exact(scenario(*changes)), time.process_time(), []
    for seed in seeds:
        case = scenario(*changes, {"seed": seed})
        if len(runs) % seeds_a_pilot == 0:
            design = pilot(case, irsnet.Custom())
        runs.append(bare(case, design, episodes))
    ratios = np.array([run["deadline_miss_ratio"] for run in runs])
    ends = [run["intervals"]["deadline_miss_ratio"] for run in runs]
    held = sum(low <= true <= high for low, high in ends)
    error = ratios.std(ddof=1) / math.sqrt(len(runs))
    print(
        f"| {name} | {true:.3e} | {ratios.mean():.3e} ± {error:.1e} | {held} of {len(runs)} |",
        f"{sum(run['rare']['doubts'] > 0 for run in runs)} in doubt,",
        f"spread {ratios.std(ddof=1) / true:.0%},",
        f"{time.process_time() - began_s:.0f} s",
        flush=True,
    )
    return held


# Rician factors that put `panel`, variant `best`, near 1e-5, 1e-7 and 1e-9.
DEPTHS = {"5 dB": 5, "10 dB": 10, "11.7 dB": 11.7}


def gain(name, episodes=120):
    """The CPU time to ±20% both ways, scaled from short runs. A plain run needs 96 lone misses."""
    case = irsnet.load("panel", {"channel.rician_irs_user_db": DEPTHS[name]}, variant="best")
    simulate(irsnet.load(case, {"duration_s": 0.1}))  # loads the kernels
    times_s = [time.process_time()]
    packets = simulate(case).total.decided
    times_s.append(time.process_time())
    pool = new_pool(case, design=(design := pilot(case, irsnet.Custom())))
    times_s.append(time.process_time())
    for number in range(episodes):
        pool.add(simulate_episode(case, number, design=design).tally)
    plain_s, pilot_s, episodes_s = np.diff([*times_s, time.process_time()])
    summary = pool.summary(users=False)
    ours_s = pilot_s + episodes_s * 130 / summary["rare"]["effective_episodes"]
    needed = 96 / summary["deadline_miss_ratio"]
    print(
        f"| {name} | {shown(summary)} | {needed:.1e} | {ours_s / plain_s * packets:.1e} |",
        f"{needed * plain_s / packets / ours_s:.2g} |",
        f"{ours_s:.0f} s, at {1e6 * plain_s / packets:.0f} µs a plain packet",
        flush=True,
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", irsnet.InputWarning)
    checks = {
        "plain": (against_plain, PLAIN),
        "coverage": (coverage, CLOSED),
        "gain": (gain, DEPTHS),
    }
    check, cases = checks[sys.argv[1]]
    for case in cases:
        if not sys.argv[2:] or any(word in case for word in sys.argv[2:]):
            check(case)
