"""The colour of each cause and each use of the air, which is the same in every figure."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from irsnet.report.charts.chart import HALF_IN
from irsnet.report.charts.style import COLOURS, label

BLUE, RED, GREEN, PINK, AMBER, SKY, GREY, BROWN = COLOURS
INK, PALE = "#1c2530", "#d9dee3"

CAUSE_COLOURS = {
    "training": AMBER,
    "control": GREEN,
    "queueing": SKY,
    "misalignment": RED,
    "blockage": BLUE,
    "weak_link": PINK,
    "no_beam": BROWN,
    "departed": GREY,
    "interference": "#6A3D9A",
    "collision": "#B5BD00",
}
AIR_COLOURS = {
    "training": AMBER,
    "feedback": GREEN,
    "control": SKY,
    "switching": PINK,
    "data": BLUE,
    "idle": PALE,
}

_LONGEST_NAME = 24


def panel(size_in: tuple[float, float] = HALF_IN) -> tuple[Figure, Axes]:
    figure = Figure(figsize=size_in)
    return figure, figure.subplots()


def short(name: str) -> str:
    """A user's text as a label that leaves room for the plot. Both ends tell names apart."""
    half = _LONGEST_NAME // 2
    return label(name if len(name) <= _LONGEST_NAME else f"{name[:half]}…{name[1 - half :]}")


def legend_below(figure: Figure, columns: int) -> None:
    if any(axes.get_legend_handles_labels()[0] for axes in figure.axes):
        figure.legend(loc="outside lower center", ncols=columns, fontsize=9, columnspacing=1.2)


def say(axes: Axes, text: str) -> None:
    """Words in place of a plot that would be empty."""
    axes.text(0.5, 0.5, text, ha="center", va="center", color=GREY, transform=axes.transAxes)
    axes.set_axis_off()
