"""Measures and draws miss ratio against training airtime for every scheme on `warehouse`.

Run: python docs/tools/airtime.py. It writes docs/figures/airtime.csv and .png, and prints the
table of docs/airtime.md. With --draw it only redraws from the CSV.

Each scheme climbs a ladder of settings, from the least air to the most, until one meets TARGET.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import csv
import itertools
import json
import sys
import warnings
from pathlib import Path

from matplotlib.figure import Figure

import irsnet
from irsnet.report.charts.style import COLOURS, styled

FIGURES = Path(__file__).resolve().parents[1] / "figures"
TARGET = 1e-3
RUN = {"seed": 13, "duration_s": 0.65, "training.min_range_m": 3}
FEW, MANY = 8, 40  # replications; the many are for settings that may meet TARGET
CHANNELS = {
    "planar": {},
    "spherical": {"channel.wavefront": "spherical"},
    "element fading": {"channel.fading": "element"},
    "planar, weak pilots": {"training.pilot_samples": 8},
}
SINGLE, PAIRS = {"training.scheme": "single_beam"}, {"training.subarrays": 2}
SPLIT = {"training.burst_symbols": 20}
PATTERN = {"training.decoder": "pattern"}


def ladder(settings, *periods_ms):
    return [settings | {"retraining.period_ms": period_ms} for period_ms in periods_ms]


SCHEMES = {
    "single beam": ladder(SINGLE, 60, 30),
    "single beam, split": ladder(SINGLE | SPLIT, 40, 30, 15),
    "multi-beam": ladder(PAIRS, 60, 25),
    "multi-beam, split": ladder(PAIRS | SPLIT, 40, 20, 10),
    "random hash, split": ladder({"training.scheme": "random_hash"} | SPLIT, 40, 10),
    "hierarchical": ladder({"training.scheme": "hierarchical"} | PATTERN, 40, 15),
    "multi-beam, pattern, split": ladder(PATTERN | SPLIT, 40, 30, 10),
    "compressive, split": ladder(
        {"training.scheme": "compressive", "training.probes": 64} | SPLIT, 40, 30, 10
    ),
    "tracking": [{"variant": "best", "tracking.period_ms": period_ms} for period_ms in (20, 10)],
}


def measure(channel, scheme, settings, replications):
    changes = {**RUN, **CHANNELS[channel], **settings, "replications": replications}
    variant = changes.pop("variant", None)
    warnings.simplefilter("ignore", irsnet.InputWarning)
    summary = irsnet.run(irsnet.load("warehouse", changes, variant=variant)).summary
    low, high = summary["intervals"]["deadline_miss_ratio"]
    return {
        "channel": channel,
        "scheme": scheme,
        "settings": json.dumps(settings),
        "packets": summary["packets"]["offered"],
        "airtime": summary["airtime"]["training"],
        "miss": summary["deadline_miss_ratio"],
        "low": low,
        "high": high,
    }


def grouped(rows):
    return itertools.groupby(rows, key=lambda row: (row["channel"], row["scheme"]))


def collect():
    for channel, scheme in itertools.product(CHANNELS, SCHEMES):
        for settings in SCHEMES[scheme]:
            row = measure(channel, scheme, settings, FEW)
            last = settings is SCHEMES[scheme][-1]
            if row["low" if last else "miss"] <= TARGET:
                row = measure(channel, scheme, settings, MANY)
            yield row
            if row["high"] <= TARGET:
                break


def draw(rows):
    figure = Figure(figsize=(9, 7.5))
    panels = dict(zip(CHANNELS, figure.subplots(2, 2, sharey=True).flat, strict=True))
    for (channel, scheme), own in grouped(rows):
        own, place, axes = list(own), list(SCHEMES).index(scheme), panels[channel]
        colour, marker = (*COLOURS, "black")[place], "osD^P<>X*"[place]
        x = [100 * row["airtime"] for row in own]
        y = [row["high" if row["high"] <= TARGET else "miss"] for row in own]
        label = scheme if channel == "planar" else None
        axes.plot(x, y, color=colour, marker=marker, markersize=6, label=label)
        for airtime, row in zip(x, own, strict=True):
            if row["high"] <= TARGET:
                axes.plot(airtime, row["high"], marker, color=colour, mfc="white", markersize=7)
            else:
                axes.vlines(airtime, row["low"], row["high"], color=colour, linewidth=0.6)
    for channel, axes in panels.items():
        axes.axhline(TARGET, color="grey", linestyle="--", linewidth=0.8)
        axes.set(xscale="log", yscale="log", xlim=(0.4, 16), ylim=(2e-4, 0.5))
        axes.set(title=channel, xlabel="training airtime, %")
        axes.set_xticks([0.5, 1, 2, 5, 10], ["0.5", "1", "2", "5", "10"])
        axes.minorticks_off()
    figure.supylabel("miss ratio; a hollow mark is an upper limit", fontsize=11)
    figure.legend(loc="outside lower center", ncols=4)
    figure.savefig(FIGURES / "airtime.png", dpi=110)


def cell(rows):
    if rows[-1]["high"] <= TARGET:
        return f"**{100 * rows[-1]['airtime']:.2g}%**"
    best = min(rows, key=lambda row: row["miss"])
    return f"no ({best['miss']:.1g})" if best["low"] > TARGET else "–"


def table(rows):
    cells = {key: cell(list(own)) for key, own in grouped(rows)}
    print("| scheme | " + " | ".join(CHANNELS) + " |\n" + "|---" * (1 + len(CHANNELS)) + "|")
    for scheme in SCHEMES:
        print(f"| {scheme} | " + " | ".join(cells[channel, scheme] for channel in CHANNELS) + " |")


def main():
    path = FIGURES / "airtime.csv"
    if "--draw" not in sys.argv:
        rows = list(collect())
        with path.open("w", newline="") as file:
            writer = csv.DictWriter(file, rows[0], lineterminator="\n")
            writer.writeheader()
            writer.writerows(rows)
    with path.open() as file:
        rows = [
            row | {k: float(row[k]) for k in ("airtime", "miss", "low", "high")}
            for row in csv.DictReader(file)
        ]
    with styled():
        draw(rows)
    table(rows)


if __name__ == "__main__":
    main()
