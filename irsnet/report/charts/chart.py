"""A figure with its name, title and caption, and the sizes that figures come in."""

from dataclasses import dataclass

from matplotlib.figure import Figure

HALF_IN = (5.4, 3.5)  # two fit side by side, and one is still legible on a phone
WIDE_IN = (11.0, 3.5)  # a phone scrolls it sideways


@dataclass(frozen=True)
class Chart:
    """A figure, drawn inside `styled()`. `name` is the stem of its files."""

    name: str
    title: str
    figure: Figure
    caption: str = ""

    @property
    def wide(self) -> bool:
        return self.figure.get_figwidth() > 1.5 * HALF_IN[0]
