"""What a packet costs on a file's rays. Run: python tests/benchmarks/many_rays.py

Each hop's straight ray gets weaker companions, all in front of the arrays. Every user has a beam
from the oracle, so that the number of tries is the same. The time is the best of five runs, less
that of a run with no packets to speak of.
"""

import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import irsnet
from irsnet.experiment.ray_table import ray_table
from irsnet.rays.table import write_table

COMMON = {"duration_s": 4, "users.vehicle.count": 5, "training.scheme": "oracle"}
PANEL = {"irs.columns": 32, "irs.rows": 32, "irs.spacing_wavelengths": 0.5, "irs.phase_bits": 1}
CASES = {
    "160 × 1, ideal": {},
    "160 × 1, no fading": {"channel.fading": "none"},
    "32 × 32, one bit": PANEL,
    "32 × 32, spherical": PANEL | {"channel.wavefront": "spherical"},
    "64 × 64, spherical": PANEL
    | {"channel.wavefront": "spherical", "irs.columns": 64, "irs.rows": 64},
    "direct, 64 antennas": {"irs.enabled": False},
}


def with_companions(columns, rays):
    copy = np.tile(np.arange(rays), len(columns["tx"]))
    columns = {name: values.repeat(rays) for name, values in columns.items()}
    columns["delay_ns"] += 0.37 * copy
    columns["gain_db"] -= 20 * (copy > 0)
    for end in ("tx", "rx"):
        columns[f"{end}_azimuth_deg"] += 0.5 * copy * (-1) ** copy
    return columns


def cpu_s(scenario):
    began_s = time.process_time()
    packets = irsnet.run(scenario, replications=1).summary["packets"]["offered"]
    return time.process_time() - began_s, packets


def packet_us(changes, rays, folder):
    path = Path(folder, "rays.parquet")
    room = irsnet.load("warehouse", COMMON | changes)
    write_table(path, with_companions(ray_table(room, 0.02), rays))
    keys = COMMON | changes | {"rays.file": str(path)}
    (idle_s, few), (busy_s, many) = (
        min(cpu_s(irsnet.load("warehouse", keys | more)) for _ in range(5))
        for more in ({"duration_s": 0.1}, {})
    )
    return 1e6 * (busy_s - idle_s) / (many - few)


def main():
    warnings.simplefilter("ignore", irsnet.InputWarning)
    print(f"{'µs a packet':24}{'1 ray':>8}{'20 rays':>9}{'ratio':>7}")
    for name, changes in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            one, twenty = (packet_us(changes, rays, folder) for rays in (1, 20))
        print(f"{name:24}{one:8.1f}{twenty:9.1f}{twenty / one:7.2f}", flush=True)


if __name__ == "__main__":
    main()
