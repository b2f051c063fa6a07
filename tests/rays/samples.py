"""Writers of each ray format, and a slow sum over rays, that owe nothing to irsnet's readers."""

import json
import warnings
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from radio.bench import links_of
from support import still

from irsnet.scenario.advice.checks import Advice

C = 299_792_458.0
CARRIER_HZ = 60e9
POWER = 10 ** ((20 + 90) / 10)  # over the noise
KEYS = "Delay", "Gain", "Phase", "AODEL", "AODAZ", "AOAEL", "AOAAZ"
HEADER = (
    "time_s,tx,rx,delay_ns,gain_db,phase_rad,"
    "tx_zenith_deg,tx_azimuth_deg,rx_zenith_deg,rx_azimuth_deg"
)
FORMATS = "qd_json", "qd_text", "csv", "parquet"

# A link is a list of steps, and a step is an array (7, rays) with the rows of KEYS.


def write(folder, kind, links, step_s=0.1):
    """The keys of a `[rays]` table that reads those links, given as {(tx, rx): steps}."""
    folder.mkdir(parents=True, exist_ok=True)
    if kind == "qd_json":
        lines = [
            {"TX": tx, "RX": rx, "PAA_TX": 0, "PAA_RX": 0}
            | {key: [step[row].tolist() for step in steps] for row, key in enumerate(KEYS)}
            for (tx, rx), steps in links.items()
        ]
        (path := folder / "qdOutput.json").write_text("".join(f"{json.dumps(x)}\n" for x in lines))
        return {"file": str(path), "step_s": step_s}
    if kind == "qd_text":
        for (tx, rx), steps in links.items():
            lines = []
            for step in steps:
                lines += [str(step.shape[1]), *(",".join(map(str, r)) for r in step if step.size)]
            (path := folder / f"Tx{tx}Rx{rx}.txt").write_text("\n".join(lines) + "\n")
        return {"file": str(path), "step_s": step_s}
    rows = [
        [number * step_s, tx, rx, *ray]
        for (tx, rx), steps in links.items()
        for number, step in enumerate(steps)
        for ray in (step.T * [1e9, *[1] * 6]).tolist() or [[None] * 7]
    ]
    path = folder / f"rays.{kind}"
    if kind == "parquet":
        pq.write_table(pa.table(list(zip(*rows, strict=True)), names=HEADER.split(",")), path)
    else:
        lines = [",".join("" if cell is None else str(cell) for cell in row) for row in rows]
        path.write_text("\n".join([HEADER, *lines]) + "\n")
    return {"file": str(path)}


def write_rows(path, rows):
    Path(path).write_text("".join(",".join(map(str, row)) + "\n" for row in np.atleast_2d(rows)))


def direct(rays, changes=None):
    """The AP, node 0, serves node 1 itself."""
    keys = {
        **{"radio.carrier_ghz": 60, "radio.noise_dbm": -90, "irs.enabled": False},
        **{"ap.power_dbm": 20, "ap.antennas": 1, "ap.facing_deg": 0, "duration_s": 0.1},
        "training.scheme": "oracle",
        "rays": {"nodes": {"ap": 0, "u/0": 1}} | rays,
    }
    return still(keys | (changes or {}))


def link_of(rays, changes=None):
    return links_of(direct(rays, changes))[0]


def advice(scenario):
    """All that `check` would warn of, as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        advised = Advice(scenario).warnings()
    return "\n".join([*advised, *(str(warning.message) for warning in caught)])


def warned(rays, changes=None):
    """What loading a scenario with those rays warns of, each once."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        direct(rays, changes)
    return list({str(warning.message): None for warning in caught})


def units(zeniths_deg, azimuths_deg):
    zenith, azimuth = np.radians(zeniths_deg), np.radians(azimuths_deg)
    return np.c_[np.sin(zenith) * np.cos(azimuth), np.sin(zenith) * np.sin(azimuth), np.cos(zenith)]


def angles(ways):
    x, y, z = np.transpose(ways)
    return np.degrees([np.arccos(z / np.sqrt(x * x + y * y + z * z)), np.arctan2(y, x)])


def ns3_snr(step, antennas, facing_deg, direction):
    """ns-3's sum, for a steered line of antennas that is centred on its node and deaf behind."""
    delays_s, gains_db, phases_rad, zeniths_deg, azimuths_deg = step[:5]
    facing = np.radians(facing_deg)
    normal = np.array([np.cos(facing), np.sin(facing), 0])
    ways, places = units(zeniths_deg, azimuths_deg), (np.arange(antennas) - (antennas - 1) / 2) / 2
    rays = 10 ** (gains_db / 20) * np.exp(1j * (phases_rad - 2 * np.pi * CARRIER_HZ * delays_s))
    rays *= ways @ normal > -1e-9
    channel = np.exp(2j * np.pi * np.outer(places, ways @ np.cross(normal, [0, 0, 1]))) @ rays
    beam = np.exp(-2j * np.pi * places * direction) / np.sqrt(antennas)
    return POWER * abs(channel @ beam) ** 2


def random_step(rng, count):
    """No ray is stronger than in free space."""
    low, high = [5e-9, -115, 0, 0, 0, 0, 0], [9e-8, -97, 2 * np.pi, 180, 360, 180, 360]
    return rng.uniform(low, high, (count, 7)).T


AP_M = np.array([1.0, 2.0, 2.4])
ROOM_M = np.array([9.0, 5.0, 3.0])


def box_step(user_m, order=2):
    """The rays in a box by the method of images, with 6 dB and π for each bounce."""
    bounces = np.array(list(np.ndindex(*[2 * order + 1] * 3))) - order
    bounces = bounces[np.abs(bounces).sum(axis=1) <= order]
    odd, count = bounces % 2, np.abs(bounces).sum(axis=1)
    ways = (bounces + odd) * ROOM_M + (1 - 2 * odd) * user_m - AP_M
    lengths_m = np.linalg.norm(ways, axis=1)
    gains_db = 20 * np.log10(C / CARRIER_HZ / (4 * np.pi * lengths_m)) - 6 * count
    return np.array(
        [lengths_m / C, gains_db, np.pi * count, *angles(ways), *angles(-ways * (1 - 2 * odd))]
    )


def walk_m(t_s):
    return np.array([4.0, 1.0, 1.2]) + np.multiply.outer(t_s, [1.0, 0.8, 0.05])


def write_walk(folder, steps=11, step_s=0.1, placed=True, change=lambda step, number: step):
    """A walk through the box as Q-D JSON, with its rays in another order at each step."""
    rng, places_m = np.random.default_rng(1), walk_m(np.arange(steps) * step_s)
    link = [rng.permutation(change(box_step(at), n), axis=1) for n, at in enumerate(places_m)]
    keys = write(folder, "qd_json", {(0, 1): link}, step_s)
    if placed:
        write_rows(folder / "NodePosition0.dat", AP_M)
        write_rows(folder / "NodePosition1.dat", places_m)
    return keys
