"""Results as a notebook shows them: a table for people, and a data frame for programs."""

import html
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import TYPE_CHECKING, Any

from irsnet.common.printable import printable
from irsnet.results.tally import Summary
from irsnet.results.wording import flattened, is_named

if TYPE_CHECKING:
    import pandas as pd

# MathJax would take a name between two dollar signs for a formula.
_NO_MATHS = "tex2jax_ignore mathjax_ignore"


@dataclass(frozen=True)
class View:
    """A table whose first `left` columns hold words, with notes below it."""

    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str | None]
    left: int = 1

    def as_html(self) -> str:
        def row(tag: str, cells: Sequence[str]) -> str:
            sides = ("left" if place < self.left else "right" for place in range(len(cells)))
            return "<tr>{}</tr>".format(
                "".join(
                    f'<{tag} style="text-align:{side}">{_escaped(cell)}</{tag}>'
                    for side, cell in zip(sides, cells, strict=True)
                )
            )

        body = "".join(row("td", cells) for cells in self.rows)
        notes = "".join(f"<p>{_escaped(note)}</p>" for note in self.notes if note)
        return (
            f'<div class="{_NO_MATHS}"><p><b>{_escaped(self.title)}</b></p><table><thead>'
            f"{row('th', self.headers)}</thead><tbody>{body}</tbody></table>{notes}</div>"
        )

    def as_text(self) -> str:
        rows = [list(map(printable, cells)) for cells in (self.headers, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = (
            "  ".join(
                cell.ljust(width) if place < self.left else cell.rjust(width)
                for place, (cell, width) in enumerate(zip(cells, widths, strict=True))
            ).rstrip()
            for cells in rows
        )
        notes = (printable(note) for note in self.notes if note)
        return "\n".join([printable(self.title), *lines, *notes])


def _escaped(text: str) -> str:
    return html.escape(printable(text))


class Displayed:
    """Prints as a table. The names between underscores are those that IPython looks for."""

    def _view(self) -> View:
        raise NotImplementedError

    def __str__(self) -> str:
        return self._view().as_text()

    def _repr_html_(self) -> str:
        return self._view().as_html()

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:
        printer.text(str(self))


def pandas() -> ModuleType:
    try:
        import pandas
    except ImportError:
        raise ImportError("Data frames need pandas. Install it with: pip install pandas") from None
    module: ModuleType = pandas
    return module


def frame(summaries: Mapping[str, Summary], index: str) -> "pd.DataFrame":
    """A row a summary, with its figures and intervals named as in a study's table."""
    rows = []
    for summary in summaries.values():
        row = {}
        for name, value in flattened({k: v for k, v in summary.items() if k != "users"}).items():
            if not isinstance(value, list):
                row[name] = math.nan if value is None else value
            if ends := summary.get("intervals", {}).get(name):
                row[f"{name}.low"], row[f"{name}.high"] = ends
        rows.append(row)
    table = pandas().DataFrame(rows, index=pandas().Index(list(summaries), name=index))
    return table.fillna({name: 0 for name in table if is_named(name)})
