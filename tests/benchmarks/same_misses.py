"""Misses from a room and from its exported rays. Run: python tests/benchmarks/same_misses.py

Each seed has other paths, and a table of its own. The two differ in their draws of fading.
"""

import tempfile
import warnings
from pathlib import Path

import numpy as np

import irsnet
from irsnet.experiment.ray_table import ray_table
from irsnet.rays.table import write_table

SEEDS = range(30)
WALK = {"model": "random_waypoint", "area_m": [[-3, 4.3], [3, 6.5]], "height_m": 1.2}
ROOM = {
    "users.walker": {"count": 2, "mobility": WALK | {"speed_mps": 1.5}},
    **{"duration_s": 3, "ap.power_dbm": 8},
    **{"channel.fading": "path", "channel.rician_ap_irs_db": float("inf")},
}


def main():
    warnings.simplefilter("ignore", irsnet.InputWarning)
    counts = []
    with tempfile.TemporaryDirectory() as folder:
        for seed in SEEDS:
            room = irsnet.load("traced", ROOM | {"seed": seed}, variant="geometry")
            write_table(path := Path(folder, f"{seed}.parquet"), ray_table(room, 0.02))
            keys = {"seed": seed, "rays.file": str(path), "rays.nodes": "off"}
            both = room, irsnet.load("traced", ROOM | keys)
            misses = [irsnet.run(scenario).summary["misses"] for scenario in both]
            counts.append([[*own.values(), sum(own.values())] for own in misses])
    geometry, table = np.moveaxis(counts, 1, 0)
    errors = (table - geometry).std(axis=0, ddof=1) * len(SEEDS) ** 0.5
    print(f"{'':14}{'geometry':>10}{'table':>8}{'standard error of the difference':>34}")
    for row in zip([*misses[0], "all"], geometry.sum(0), table.sum(0), errors, strict=True):
        print("{:14}{:10}{:8}{:34.0f}".format(*row))


if __name__ == "__main__":
    main()
