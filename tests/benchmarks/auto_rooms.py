"""`auto` beside the oracle in seeded rooms. Run: python tests/benchmarks/auto_rooms.py [FIRST END]

A room passes if `auto` misses at most twice what the oracle does, plus 1e-4, and trains for at most
3% of the time, or 5% with several routes. `auto` was developed on seeds below 3000.
"""

import sys
import warnings
from pathlib import Path

import irsnet
from irsnet.experiment.replication import simulate

sys.path.insert(0, str(Path(__file__).parents[1]))
from protocol import rooms


def figures(seed, scheme):
    tally = simulate(rooms.load(seed, scheme))
    return tally.figures(tally.total)


def main(first=3000, end=3100):
    warnings.simplefilter("ignore", irsnet.InputWarning)
    passed = 0
    for seed in range(first, end):
        auto = figures(seed, "auto")
        ratio, air = auto["deadline_miss_ratio"], auto["airtime"]["training"]
        oracle = figures(seed, "oracle")["deadline_miss_ratio"] if ratio > 1e-4 else None
        faults = ["misses"] * (ratio > 2 * (oracle or 0) + 1e-4)
        faults += ["air"] * (air > (0.05 if len(auto["routes"]) > 1 else 0.03))
        passed += not faults
        beside = "" if oracle is None else f", the oracle {oracle:.1e}"
        print(f"{seed}: air {air:.2%}, misses {ratio:.1e}{beside}", *faults, flush=True)
    print(f"{passed} of {end - first} rooms pass.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
