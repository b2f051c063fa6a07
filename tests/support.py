"""What tests share."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

import irsnet
from irsnet.scenario.loading import files
from irsnet.scenario.loading.overlay import nested, overlay

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="there is no ../shared folder")

# One still user and ideal links, so that theory gives the answers.
_STILL = {
    "duration_s": 1,
    "radio.symbol_us": 10,
    "channel.fading": "none",
    "training.pilot_samples": 1000,
    "mac.scheduler": "fifo",
    "users.u.mobility": {"model": "static", "position_m": [0.5, 2.0]},
    "users.u.traffic": {"model": "poisson", "rate_pps": 200, "bytes": 32},
}


def still(overrides=None):
    """That scenario, with changes under dotted keys."""
    return files.from_data(overlay(nested(_STILL), nested(overrides or {})), "test", ".")


def traced(scenario, level="packet", **options):
    """The result, and the events as a list."""
    events = []
    return irsnet.run(scenario, trace=irsnet.Trace(level, to=events.append), **options), events


def named(events, name):
    return [event for event in events if event["event"] == name]


def cli(*words, code=0, **options):
    """Run the command in a new process."""
    command = [sys.executable, "-m", "irsnet", *map(str, words)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600, **options)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == code, done.stderr
    return done


def cli_json(*words):
    def refuse(word):
        raise AssertionError(f"{word} is not strict JSON")

    return json.loads(cli(*words, "--json").stdout, parse_constant=refuse)
