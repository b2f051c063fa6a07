"""Draws the paper's Fig. 2 and Fig. 3."""

from itertools import groupby

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from irsnet.common.arrays import Floats, Ints
from irsnet.experiment.paper import QUOTED_SNR_DB, SUBARRAYS, TRIALS, Patterns, Point
from irsnet.report.charts.style import COLOURS

_SCHEMES = {
    "single_beam": ("Single beam", "-", "s"),
    "multi_beam": ("Multi-beam", "-", "o"),
    "random_hash": ("Random hashing", "--", "x"),
}
_LIGHT, _DARK = "#d5e8f5", "#f8dcc4"  # beams of the first L/2 bins, and of the others


def beam_patterns(patterns: Patterns) -> Figure:
    figure = Figure(figsize=(12, 6.4))
    panels = figure.subplot_mosaic([[*"ace"], [*"bdf"]], width_ratios=[1, 1, 1.25])
    beams, directions = patterns.bins[0][0].tolist(), patterns.directions
    second = f"beam {beams[1]}"
    _gains(panels["a"], f"(a) The whole array on {second}", directions, patterns.whole[1:2])
    _gains(panels["b"], f"(b) One sub-array on {second}", directions, patterns.parts[1:2])
    _gains(panels["c"], "(c) Each sub-array in bin B(1,1)", directions, patterns.parts)
    _gains(panels["d"], "(d) All sub-arrays together", directions, patterns.together[None])
    panels["b"].set_ylim(panels["a"].get_ylim())
    for name in "cd":
        panels[name].set_ylim(0, 1.3 * patterns.together.max())
    names = [f"beam {beam}" for beam in beams]
    panels["c"].legend(names, ncols=2, loc="upper center", fontsize=9, borderaxespad=0)

    first, size = patterns.bins[0], len(patterns.bins[0])
    pair = [("B(1,1)", first[0]), (f"B(1,{size // 2 + 1})", first[size // 2])]
    later = [[(f"B({r},1)", bins[0])] for r, bins in enumerate(patterns.bins[1:], 2)]
    _bins(panels["e"], "(e) Later bins draw on a pair of first bins", [pair, *later], size)
    rounds = [
        [(f"B({r},{b})", bin_) for b, bin_ in enumerate(bins, 1)]
        for r, bins in enumerate(patterns.bins, 1)
    ]
    _bins(panels["f"], "(f) All bins", rounds, size)
    figure.suptitle(f"Multi-beam training with {first.size} columns and {len(beams)} sub-arrays")
    return figure


def _gains(panel: Axes, title: str, directions: Floats, gains: Floats) -> None:
    panel.plot(directions, gains.T, linewidth=1.2)
    panel.set(title=title, xlabel="Spatial direction φ", ylabel="Beam gain", xlim=(-1, 1))
    panel.set_xticks(np.linspace(-1, 1, 5))
    panel.set_ylim(bottom=0)


def _bins(panel: Axes, title: str, rounds: list[list[tuple[str, Ints]]], size: int) -> None:
    """A column of bins for each round, with each beam coloured by its first bin."""
    width = len(rounds[0][0][1]) + 2.6
    for column, bins in enumerate(rounds):
        left = column * width + 2.3
        panel.text(left + (width - 2.6) / 2, -0.5, f"Round {column + 1}", ha="center", va="center")
        for row, (name, beams) in enumerate(bins):
            panel.text(left - 0.15, row + 0.5, name, ha="right", va="center", fontsize=8)
            for place, beam in enumerate(beams.tolist()):
                colour = _LIGHT if (beam - 1) % size < size // 2 else _DARK
                panel.add_patch(Rectangle((left + place, row), 1, 1, fc=colour, ec="white"))
                panel.text(left + place + 0.5, row + 0.5, beam, ha="center", va="center", size=8)
    margin = (size - len(rounds[0])) / 2
    panel.set(title=title, xlim=(0, width * len(rounds)), ylim=(size - margin, -1 - margin))
    panel.set_axis_off()


def success_and_rate(points: list[Point]) -> Figure:
    figure = Figure(figsize=(11, 4.8))
    success, rate = figure.subplots(1, 2)
    for (scheme, subarrays), group in groupby(points, lambda p: (p.scheme, p.subarrays)):
        curve, (name, line, marker) = list(group), _SCHEMES[scheme]
        colour = "black"
        if subarrays in SUBARRAYS:
            name, colour = f"{name}, M = {subarrays}", COLOURS[SUBARRAYS.index(subarrays)]
        snr_db = [point.snr_db for point in curve]
        for panel, values in (
            (success, [100 * point.success_ratio for point in curve]),
            (rate, [point.rate_bps_hz for point in curve]),
        ):
            label = f"{name} ({curve[0].symbols} symbols)"
            panel.plot(snr_db, values, line, c=colour, marker=marker, markersize=4, label=label)
    success.plot(QUOTED_SNR_DB, 92, "*", c=COLOURS[1], mec="black", markersize=11)
    success.legend(
        success.lines[-1:], ["The paper's figure for M = 4"], loc="upper left", fontsize=9
    )
    success.set(title="(a) Beam identification", ylabel="Success, %", ylim=(0, 112))
    rate.set(title="(b) Achievable rate", ylabel="Mean rate, bit/s/Hz", ylim=(0, None))
    rate.legend(loc="upper left", fontsize=9)
    for panel in (success, rate):
        panel.set_xlabel("SNR, dB")
    figure.suptitle(f"The paper's set-up, with path fading, over {TRIALS:,} realisations")
    return figure
