"""How time and memory grow with the work. Run: python tests/benchmarks/growth.py (POSIX only)

Each case is the `irsnet run` command in a process of its own. Any words after the script's name
choose the cases whose names hold one of them.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

COMMAND = [sys.executable, "-m", "irsnet"]
PAIR = "--set", "users.vehicle.traffic.rate_pps=5"
LARGE = "--set", "irs.columns=1024", "--set", "irs.rows=64"
ONE_BIT = "--set=irs.columns=32", "--set=irs.spacing_wavelengths=0.5", "--set=irs.phase_bits=1"


def surfaces(count):
    """One-bit panels side by side, all of which reflect."""
    places = (f"--set=surfaces.s{n}.position_m=[{0.5 * n}, 0]" for n in range(count))
    return *ONE_BIT, "--set=irs.rows=32", *places


def obstacles(count):
    """Half of them racks and half walkers, among the users. They weaken rays, but cut none."""
    words = [
        f"--set=racks.r{n}={{area_m = [[{x}, 2], [{x + 0.05}, 2.5]], loss_db = 0.1}}"
        for n in range(count // 2)
        for x in [16 * n / count - 4]
    ]
    walk = '{model = "random_waypoint", area_m = [[-4, 1], [4, 8]], speed_mps = 1}'
    return *words, f"--set=blockers.b={{count = {count // 2}, loss_db = 0.1, mobility = {walk}}}"


def cells(count, with_surfaces=True):
    """Copies of the warehouse, 20 m apart on one band, each with its own AP and vehicles."""
    words = ["--set=users.vehicle.count=0", f"--set=irs.enabled={str(with_surfaces).lower()}"]
    traffic = '{model = "poisson", rate_pps = 1000, deadline_ms = 0.5}'
    for n in range(count):
        x = 20 * n
        walk = f'model = "random_waypoint", area_m = [[{x - 4}, 4], [{x + 4}, 8]], speed_mps = 3'
        words += [
            f"--set=aps.a{n}={{position_m = [{x}, 16], facing_deg = 270}}",
            f"--set=users.v{n}={{count = 5, mobility = {{{walk}, pause_s = 0}}}}",
            f"--set=users.v{n}.traffic={traffic}",
            *[f"--set=surfaces.s{n}.position_m=[{x}, 0]"] * with_surfaces,
        ]
    return *words, f"--set=duration_s={10 / count}"


CASES = {
    "start-up only": ("--set", "duration_s=0.06"),
    "warehouse, 10 s": (),
    "10 × duration": ("--set", "duration_s=100"),
    "10 × users": ("--set", "users.vehicle.count=50"),
    "10 × columns": ("--set", "irs.columns=1600"),
    "1,000 users, same load": ("--set", "users.vehicle.count=1000", *PAIR),
    "1,024 × 64": LARGE,
    "1,000 users and 1,024 × 64": ("--set", "users.vehicle.count=1000", *PAIR, *LARGE),
    "one bit, 32 × 32": (*ONE_BIT, "--set=irs.rows=32"),
    "one bit, 10 × elements": (*ONE_BIT, "--set=irs.rows=320"),
    "one bit, 10 surfaces": surfaces(10),
    "10 obstacles": obstacles(10),
    "100 obstacles": obstacles(100),
    "4 APs and surfaces": cells(4),
    "1 AP, no surface": cells(1, with_surfaces=False),
    "4 APs, no surface": cells(4, with_surfaces=False),
    "18 APs, no surface": cells(18, with_surfaces=False),
    "100 s, saved": ("--set", "duration_s=100", "--out", "{out}"),
    "100 s, saved, packet trace": (
        "--set",
        "duration_s=100",
        "--out",
        "{out}",
        "--trace",
        "packet",
    ),
    "2,001 s, saved": ("--set", "duration_s=2001", "--out", "{out}"),
}


def measure(words):
    with subprocess.Popen(
        [*COMMAND, *words], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as child:
        printed = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"failed: {' '.join(words)}")
    peak_mb = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return json.loads(printed), usage.ru_utime + usage.ru_stime, peak_mb


def percentile_errors(summary, out):
    """Against a sort of the saved packets."""
    import numpy as np
    import pyarrow.parquet as pq

    table = pq.read_table(
        Path(out, "packets.parquet"), filters=[("outcome", "!=", "pending")], columns=["latency_ns"]
    )
    values_ms = np.nan_to_num(table["latency_ns"].to_numpy() / 1e6, nan=np.inf)
    for name, share in {"p50": 0.5, "p99": 0.99, "p999": 0.999, "p99999": 0.99999}.items():
        exact_ms = np.quantile(values_ms, share, method="inverted_cdf")
        print(f"  {name}: {summary['latency_ms'][name]} ms, exactly {exact_ms}")


def main():
    waits_s = []
    for _ in range(9):
        began_s = time.perf_counter()
        subprocess.run([*COMMAND, "--help"], stdout=subprocess.DEVNULL, check=True)
        waits_s.append(time.perf_counter() - began_s)
    print(f"--help: {sorted(waits_s)[4]:.2f} s")
    print(f"{'':28}{'packets':>12}{'user-symbols':>14}{'CPU s':>8}{'peak MB':>9}")
    for name, words in CASES.items():
        if sys.argv[1:] and not any(word in name for word in sys.argv[1:]):
            continue
        with tempfile.TemporaryDirectory() as out:
            extra = ["--variant", "best"] if name.startswith("2,001") else []
            words = [
                "run",
                "warehouse",
                "--json",
                *extra,
                *(word.replace("{out}", out) for word in words),
            ]
            summary, cpu_s, peak_mb = measure(words)
            training = summary["training"]
            heard = round(
                training["sweeps"] * (training["symbols_per_sweep"] or 0) * len(summary["users"])
            )
            print(
                f"{name:28}{summary['packets']['offered']:12,}{heard:14,}{cpu_s:8.1f}{peak_mb:9.0f}",
                flush=True,
            )
            if extra:
                percentile_errors(summary, out)


if __name__ == "__main__":
    main()
