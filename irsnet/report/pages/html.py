"""Self-contained HTML pages, and their figures as files."""

import base64
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from matplotlib.figure import Figure

from irsnet.common.errors import InputError
from irsnet.common.printable import printable
from irsnet.common.version import VERSION
from irsnet.report.charts.chart import Chart
from irsnet.report.charts.style import render
from irsnet.results import wording
from irsnet.results.folder import write_atomically

REPORT = "report.html"


def write_page(path: Path, template: str, **context: Any) -> Path:
    """Fill a file of `templates/`, which extends `base.html` and imports `parts.html`."""
    environment = Environment(
        loader=PackageLoader("irsnet.report.pages"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_visible,
    )
    environment.filters |= {"number": wording.number, "percent": wording.percent, "embed": embed}
    page = environment.get_template(template).render(irsnet_version=VERSION, **context)
    write_atomically(path, page.encode())
    return path


def embed(figure: Figure) -> str:
    """The figure as the source of an <img>, inside which nothing can run or be fetched."""
    image = render(figure, "svg", for_page=True)
    return "data:image/svg+xml;base64," + base64.b64encode(image).decode()


def save_figures(charts: Iterable[Chart], folder: Path) -> None:
    """Write NAME.pdf and NAME.png for each chart."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give a folder for the figures.")
    folder.mkdir(parents=True, exist_ok=True)
    for chart in charts:
        for kind in ("pdf", "png"):
            write_atomically(folder / f"{chart.name}.{kind}", render(chart.figure, kind, dpi=300))


def _visible(value: Any) -> Any:
    """Control characters, such as those that reverse text, are spelt out."""
    if isinstance(value, str) and not isinstance(value, Markup):
        return "\n".join(map(printable, value.split("\n")))
    return value
