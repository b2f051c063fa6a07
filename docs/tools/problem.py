"""Draws the sketch that opens the README. Run: python docs/tools/problem.py."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle, Wedge

BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#777777"
AP, SURFACE, BEFORE, NOW = np.array([(0.7, 0.9), (4.6, 3.3), (7.0, 0.7), (8.9, 1.1)])


def arrow(axes, start, end, colour, line="-"):
    style = {"arrowstyle": "-|>", "color": colour, "ls": line, "shrinkA": 9, "shrinkB": 9}
    axes.annotate("", end, start, arrowprops=style)


def beam(axes, toward, **style):
    x, y = toward - SURFACE
    angle = np.degrees(np.arctan2(y, x))
    axes.add_patch(Wedge(SURFACE, np.hypot(x, y) + 0.25, angle - 3.5, angle + 3.5, **style))


def room(axes):
    axes.add_patch(Rectangle(SURFACE - (0.9, 0), 1.8, 0.16, fc="white", ec="black", hatch="|||"))
    axes.add_patch(Rectangle((3.7, 0.3), 0.8, 1.3, color="#bbbbbb"))
    beam(axes, BEFORE, color=BLUE, alpha=0.35, lw=0)
    beam(axes, NOW, fill=False, color=ORANGE, ls="--")
    arrow(axes, AP, SURFACE, BLUE)
    arrow(axes, AP, (3.8, 0.9), GREY, ":")
    arrow(axes, BEFORE, NOW, "black")
    axes.plot(*AP, "k^", ms=13)
    axes.plot(*BEFORE, "ko", mfc="white", ms=9)
    axes.plot(*NOW, "ko", ms=9)
    for x, y, text, colour in [
        (0.7, 0.4, "access point", "black"),
        (2.5, 0.6, "blocked", GREY),
        (4.6, 3.62, "reflecting surface", "black"),
        (5.45, 1.2, "old beam", BLUE),
        (8.1, 2.35, "the beam that\nmust be found", ORANGE),
        (8.35, 0.3, "the user moves", "black"),
    ]:
        axes.text(x, y, text, color=colour, ha="center")


def air(axes):
    axes.text(0, -0.62, "the air")
    axes.broken_barh(
        [(x, 0.14) for x in (1, 1.6, 2.2, 2.8, 6.2, 6.4, 6.6, 7, 7.6, 8.2)], (-0.8, 0.5)
    )
    axes.broken_barh([(3.2, 2.9)], (-0.8, 0.5), color=ORANGE)
    axes.text(4.65, -0.62, "training: try many beams", color="white", ha="center")
    axes.text(2, -1.2, "packets", color=BLUE, ha="center")
    axes.text(4.65, -1.2, "packets wait, and may be late", ha="center")
    axes.annotate("", (9.5, -0.8), (0.8, -0.8), arrowprops={"arrowstyle": "-|>", "color": "black"})
    axes.text(9.2, -1.2, "time", ha="center")


if __name__ == "__main__":
    figure = Figure(figsize=(7, 3.9))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-0.2, 9.8), ylim=(-1.5, 4.07))
    axes.axis("off")
    room(axes)
    air(axes)
    figure.savefig(Path(__file__).resolve().parents[1] / "figures/problem.png", dpi=100)
