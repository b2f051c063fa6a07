"""One look for all figures. Nothing here touches pyplot or a user's own settings."""

import io
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib import style
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from irsnet.common.errors import InputError
from irsnet.common.printable import printable
from irsnet.report.charts import fonts

# Okabe and Ito's colours, which readers with any kind of colour vision can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555", "#8C6D31")
_FORMATS = (".png", ".pdf", ".svg")
_SETTINGS: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "font.size": 10,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "svg.hashsalt": "irsnet",
}
# matplotlib's settings and the warning filters belong to the whole process, so threads take turns.
_DRAWING = threading.RLock()


@contextmanager
def styled() -> Iterator[None]:
    """Draw and save inside this. It starts from matplotlib's defaults, not from the user's."""
    with _DRAWING, style.context(["default", _SETTINGS]), warnings.catch_warnings():
        # `render` finds fonts for such letters, or says in plain words that there are none.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def render(figure: Figure, kind: str, *, for_page: bool = False, dpi: int = 150) -> bytes:
    """A figure as a file. Without a date in it, the same figure is the same file."""
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind, {})
    buffer = io.BytesIO()
    # In a page the browser sets the text, and it has fonts for scripts that matplotlib lacks.
    with styled(), mpl.rc_context({"svg.fonttype": "none" if for_page else "path"}):
        if not for_page:
            fonts.cover(figure)
        figure.savefig(buffer, format=kind, metadata=undated, dpi=dpi)
    return buffer.getvalue()


def label(text: str) -> str:
    """A user's text, which must not be read as maths or hidden from a legend."""
    shown = printable(text).replace("$", r"\$")
    return " " + shown if shown.startswith("_") else shown


def save(figure: Figure, path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: a figure's name must end in one of {', '.join(_FORMATS)}.")
    path.write_bytes(render(figure, path.suffix[1:].lower()))
