"""Short runs that between them give every event, outcome and way of using the air."""

import json

from support import still
from typer.testing import CliRunner

import irsnet
from irsnet.cli.app import app
from irsnet.scenario.loading.files import derive

_BUSY = {
    "duration_s": 0.04,
    "warmup_s": 0.0043,  # inside a sweep
    "irs.switch_us": 2,
    "control.latency_us": 20,
    "feedback.latency_us": 30,
    "retraining.period_ms": 4,
    "mac.max_transmissions": 3,
    "ap.power_dbm": -10,
    "users.u.count": 3,
    "users.u.mobility": {"model": "arc", "radius_m": 2, "speed_mps": 10},
    "users.u.traffic": {"model": "poisson", "rate_pps": 3000, "deadline_ms": 0.5},
}
CASES = {
    "plain": {},
    "late": {"mac.drop_late": False, "feedback.symbols": 2, "duration_s": 0.0405},
    "lossy": {"control.loss": 0.3, "control.jitter_us": 15, "feedback.loss": 0.3},
    "requests": {"users.u.traffic.direction": "uplink", "feedback.loss": 0.5},
    "grants": {
        "users.u.traffic.direction": "uplink",
        "users.u.traffic.access": "grant",
        "users.u.traffic.grant_period_ms": 0.2,
    },
    "both": {
        "users.v.traffic": {"model": "poisson", "rate_pps": 2000, "deadline_ms": 1},
        "users.v.traffic.direction": "uplink",
        "feedback.latency_us": 100,
        "control.symbols": 1,
    },
    "tracking": {"tracking.period_ms": 1, "retraining.period_ms": 20, "retraining.failures": 1},
    "split": {"training.burst_symbols": 7, "mac.slot_symbols": 2},
    "stages": {
        "training.scheme": "hierarchical",
        "training.axes": ["horizontal", "vertical"],
        "irs.rows": 8,
        "irs.columns": 32,
    },
    "visitors": {
        "users.u.mobility.join_s": 0.006,
        "users.u.mobility.leave_s": 0.0282,
        "mac.queue_packets": 2,
    },
    "routes": {
        "channel.direct": True,
        "outages.cut": {"link": "ap_user", "start_s": 0.0185, "end_s": 0.03, "loss_db": 90},
        "routing.retry": "other",
        "training.burst_symbols": 20,
        "ap.power_dbm": 5,
    },
    "oracle": {"training.scheme": "oracle"},
}


def busy(case="plain", **changes):
    return derive(derive(still(_BUSY), CASES[case]), changes)


def saved(folder, scenario, trace="off", **options):
    irsnet.run(scenario, out=folder, trace=trace, **options)
    return folder


def strict(text):
    def refuse(word):
        raise AssertionError(f"{word} is not strict JSON")

    return json.loads(text, parse_constant=refuse)


def events_in(folder):
    return [strict(line) for line in (folder / "trace.jsonl").read_bytes().splitlines()]


def command(*words, code=0):
    """Run a command in this process, which spares the imports."""
    done = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == code, done.output
    return done
