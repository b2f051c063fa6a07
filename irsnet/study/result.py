"""What a study gives back."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from irsnet.results.display import Displayed, View, pandas
from irsnet.study import layout, wording
from irsnet.study.tables import Row
from irsnet.study.values import shown

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

_MOST_ROWS = 60
_MOST_ANSWERS = 20


@dataclass(frozen=True)
class StudyResult(Displayed):
    """`summary` is `study.json`. `results` has a row a point, and `replications` a row a run."""

    summary: dict[str, Any]
    results: "pa.Table"
    replications: "pa.Table"

    def to_pandas(self) -> "pd.DataFrame":
        """`results`, as a data frame."""
        pandas()
        return self.results.to_pandas()

    def _view(self) -> View:
        return view(self.summary, rows_of(self.summary, self.results))


def open_study(out: Path) -> StudyResult:
    summary, names = layout.read_index(out), (layout.RESULTS, layout.REPLICATIONS)
    return StudyResult(summary, *(layout.read_table(out, name) for name in names))


def rows_of(summary: dict[str, Any], results: "pa.Table") -> list[Row]:
    """The table gives a key of mixed kinds as text, and the index gives each value as it was."""
    pairs = zip(results.to_pylist(), summary["points"], strict=True)
    return [row | listed["point"] for row, listed in pairs]


def view(summary: dict[str, Any], rows: list[Row]) -> View:
    """The first points, and the answer. An empty note stands between paragraphs."""
    keys, figures = wording.short_names(list(summary["vary"])), wording.columns(summary)
    cells = [
        [*(shown(row[key]) for key in keys), *(wording.cell(row, name) for name in figures)]
        for row in rows[:_MOST_ROWS]
    ]
    notes = []
    if len(rows) > _MOST_ROWS:
        notes.append(f"… and {len(rows) - _MOST_ROWS:,} more rows in results.csv.")
    notes += ["", f"{wording.goal(summary)}."]
    for best in summary["best"][:_MOST_ANSWERS]:
        headline, *details = wording.answer(summary, best)
        notes += [headline, *(f"  {line}" for line in details)]
    if len(summary["best"]) > _MOST_ANSWERS:
        notes.append(f"… and {len(summary['best']) - _MOST_ANSWERS:,} more in study.json.")
    notes += ["", *summary["assumptions"]]
    return View(wording.heading(summary), [*keys.values(), *figures], cells, notes, len(keys))
