"""The first run after installing, which compiles. Run: python tests/benchmarks/first_run.py

Each command starts with an empty cache of compiled code, and is then run again.
"""

import os
import tempfile

from growth import measure

COMMANDS = (
    "compare paper --replications 20",  # the README's first
    "run warehouse",
    "run panel --variant best",
    "run hall --variant best --set duration_s=5",
)


def main():
    print(f"{'CPU s':44}{'first':>8}{'again':>8}")
    for command in COMMANDS:
        with tempfile.TemporaryDirectory() as cache:
            os.environ["NUMBA_CACHE_DIR"] = cache
            first_s, again_s = (measure([*command.split(), "--json"])[1] for _ in range(2))
        print(f"{command:44}{first_s:8.1f}{again_s:8.1f}", flush=True)


if __name__ == "__main__":
    main()
