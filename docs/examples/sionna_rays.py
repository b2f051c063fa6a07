"""Trace a scenario's hops in a Sionna RT scene, and write irsnet's table of rays.

    python sionna_rays.py SCENARIO SCENE.xml rays.csv --step-s 0.02

It needs `pip install sionna-rt`, and the `irsnet` command, which may be in another environment.
The scene must use the scenario's coordinates. Antennas are isotropic and vertically polarised, as
irsnet adds the arrays itself.
"""

import argparse
import csv
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from sionna import rt

Row = dict[str, str]
Place = tuple[float, ...]

RAY = (
    *("delay_ns", "gain_db", "phase_rad"),
    *("tx_zenith_deg", "tx_azimuth_deg", "rx_zenith_deg", "rx_azimuth_deg"),
)
RECEIVERS_AT_ONCE = 50


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    add = parser.add_argument
    add("scenario", help="a scenario file, or a bundled scenario's name")
    add("scene", help="a Sionna scene: a Mitsuba XML file")
    add("out", type=Path, help="the CSV file to write")
    add("--step-s", default="0.02", help="seconds between steps (0.02)")
    add("--set", action="append", default=[], metavar="KEY=VALUE", help="change a scenario key")
    add("--depth", type=int, default=2, help="most interactions on one ray (2)")
    add("--samples", type=int, default=100_000, help="rays launched to find the paths (100000)")
    add("--diffraction", action="store_true", help="let rays bend round edges")
    add("--keep", type=int, default=30, help="how many of a step's strongest rays to keep (30)")
    add("--irsnet", default="irsnet", help="the path of the irsnet command")
    return parser.parse_args()


def hops(options: argparse.Namespace) -> list[Row]:
    """A row for each hop and step, with the positions of its ends, from irsnet's own table."""
    with tempfile.TemporaryDirectory() as folder:
        own = Path(folder, "own.csv")
        command = [options.irsnet, "rays", options.scenario, own, "--step-s", options.step_s]
        command += [f"--set={setting}" for setting in options.set]
        try:
            done = subprocess.run(command, stdout=subprocess.DEVNULL, check=False)
        except OSError as error:
            sys.exit(f"cannot run {options.irsnet}: {error.strerror}. Give its path with --irsnet.")
        if done.returncode:
            sys.exit(done.returncode)
        with own.open(encoding="utf-8", newline="") as file:
            return list({(r["tx"], r["rx"], r["time_s"]): r for r in csv.DictReader(file)}.values())


def place(row: Row, end: str) -> Place:
    return tuple(float(row[f"{end}_{axis}_m"]) for axis in "xyz")


def traced(
    scene: rt.Scene, sender: Place, receivers: list[Place], options: argparse.Namespace
) -> Iterator[np.ndarray]:
    """The rays to each receiver, strongest first, with the columns of RAY."""
    for name in [*scene.transmitters, *scene.receivers]:
        scene.remove(name)
    scene.add(rt.Transmitter("sender", list(sender)))
    for number, receiver in enumerate(receivers):
        scene.add(rt.Receiver(f"receiver{number}", list(receiver)))
    paths = rt.PathSolver()(
        scene,
        max_depth=options.depth,
        samples_per_src=options.samples,
        diffraction=options.diffraction,
    )

    def by_receiver(tensor: object) -> np.ndarray:
        values = np.array(tensor, dtype=float)
        return values.reshape(len(receivers), values.shape[-1])

    # Unlike those of `paths.cir`, these gains leave out the phase of the delay.
    gains = by_receiver(paths.a[0]) + 1j * by_receiver(paths.a[1])
    angles = [by_receiver(a) for a in (paths.theta_t, paths.phi_t, paths.theta_r, paths.phi_r)]
    delays_s, valid = by_receiver(paths.tau), (by_receiver(paths.valid) > 0) & (gains != 0)
    for number, own in enumerate(valid):
        gain = gains[number, own]
        columns = [1e9 * delays_s[number, own], 20 * np.log10(np.abs(gain)), np.angle(gain)]
        columns += [np.degrees(angle[number, own]) for angle in angles]
        yield np.array(columns).T[np.argsort(-np.abs(gain))[: options.keep]]


def main() -> None:
    options = arguments()
    rows = hops(options)
    scene = rt.load_scene(options.scene)
    scene.frequency = 1e9 * float(rows[0]["carrier_ghz"])
    scene.tx_array = scene.rx_array = rt.PlanarArray(
        num_rows=1, num_cols=1, pattern="iso", polarization="V"
    )
    wanted: dict[Place, dict[Place, None]] = defaultdict(dict)  # each place once, in order
    for row in rows:
        wanted[place(row, "tx")][place(row, "rx")] = None
    found = {}
    for sender, own in wanted.items():
        receivers = list(own)
        for first in range(0, len(receivers), RECEIVERS_AT_ONCE):
            some = receivers[first : first + RECEIVERS_AT_ONCE]
            for receiver, rays in zip(some, traced(scene, sender, some, options), strict=True):
                found[sender, receiver] = [[f"{value:.9g}" for value in ray] for ray in rays]
    with options.out.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        for row in rows:
            # A step with no ray still has a row, or irsnet would carry its neighbours' rays across.
            for ray in found[place(row, "tx"), place(row, "rx")] or [[""] * len(RAY)]:
                writer.writerow(row | dict(zip(RAY, ray, strict=True)))
    print(f"Wrote {options.out}, with {len(rows):,} steps over all hops.")


if __name__ == "__main__":
    main()
