"""Whole numbers that change when a bundled scenario's results do.

They show change, not correctness. After a change that is meant, raise MODEL and run this file.
"""

import json
from pathlib import Path

import irsnet
from irsnet.common.version import MODEL
from irsnet.scenario.loading import bundled

PATH = Path(__file__).with_suffix(".json")
SHARED_AIR = "interference", "collision"  # causes that are listed only where they occur


def cases():
    """Each as `scenario` or `scenario/variant`. An empty variant would only repeat its scenario."""
    return [
        f"{name}/{variant}" if variant else name
        for name in bundled.paths()
        for variant in (None, *(key for key, own in irsnet.load(name).variants.items() if own))
    ]


def load(case):
    name, _, variant = case.partition("/")
    return irsnet.load(name, {"duration_s": 0.5}, variant=variant or None)


def fingerprint(scenario):
    result = irsnet.run(scenario, replications=1)
    packets, summary = result.packets, result.summary
    sums = (sum(packets[key].drop_null().to_pylist()) for key in ("latency_ns", "transmissions"))
    snr_db = round(sum(packets["snr_db"].drop_null().to_pylist()))
    misses = (n for cause, n in summary["misses"].items() if n or cause not in SHARED_AIR)
    counts = (*summary["packets"].values(), *misses)
    return " ".join(map(str, (*counts, summary["training"]["symbols"], *sums, snr_db)))


if __name__ == "__main__":
    found = {"model": MODEL} | {case: fingerprint(load(case)) for case in cases()}
    PATH.write_text(json.dumps(found, indent=1) + "\n")
