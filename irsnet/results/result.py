"""What a run and a comparison give back."""

import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from irsnet.common.errors import InputError
from irsnet.results import folder, link_text, summary_text, wording
from irsnet.results.as_yaml import write_as_dict
from irsnet.results.display import Displayed, View, frame
from irsnet.results.tally import Summary

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

AS_WRITTEN = "as_written"

# Where results were saved, or else what writes them into an empty folder.
Source = Path | Callable[[Path], object] | None


class _Stored(Displayed):
    def _remember(self, source: Source) -> None:
        self._source = source
        self._marks = _marks(source)


class Result(_Stored):
    """`summary` is a dict of figures, and `packets` an Arrow table with a row a packet."""

    def __init__(
        self, summary: Summary, packets: Callable[[], "pa.Table"], source: Source = None
    ) -> None:
        self.summary = summary
        self._packets = packets
        self._remember(source)

    @cached_property
    def packets(self) -> "pa.Table":
        return self._packets()

    def to_pandas(self) -> "pd.DataFrame":
        """Each user's figures, a row a user. `packets.to_pandas()` gives the packets."""
        return frame(self.summary["users"], "user")

    def __repr__(self) -> str:
        return str(self)

    def _view(self) -> View:
        summary = self.summary
        rows = [
            (name, value, note.replace("\n", "; "))
            for name, value, note in summary_text.tiles(summary)
        ]
        notes = [summary_text.outcome(summary), wording.verdict(summary)]
        notes += [*summary_text.rests_on(summary), *summary["assumptions"]]
        return View(summary_text.subtitle(summary), ("Figure", "Value", "Note"), rows, notes, 3)


class Comparison(_Stored, dict[str, Summary]):
    """Each variant's summary, by name.

    Where a plugin's name stands for the scenario as written, `as_written` still finds that row.
    """

    _as_written: str | None = None  # the name of that row

    def __new__(cls, *_args: Any, **_options: Any) -> Self:
        write_as_dict(cls)  # here, as one that is unpickled skips __init__
        return super().__new__(cls)

    def __init__(
        self,
        summaries: Mapping[str, Summary] = {},
        source: Source = None,
        as_written: str | None = None,
    ) -> None:
        dict.__init__(self, summaries)
        self._remember(source)
        self._as_written = as_written

    def __missing__(self, name: str) -> Summary:
        if name != AS_WRITTEN or self._as_written is None:
            raise KeyError(name)
        return self[self._as_written]

    def get(self, name: str, default: Any = None) -> Any:
        try:
            return self[name]
        except KeyError:
            return default

    def to_pandas(self) -> "pd.DataFrame":
        """Each variant's figures and intervals, a row a variant."""
        return frame(self, "variant")

    def _view(self) -> View:
        rows = [
            [name, *(cell.replace("\n", " ") for cell in summary_text.variant_cells(name, own)[1:])]
            for name, own in self.items()
        ]
        headers, more = link_text.by_variant(self, " ")
        for row, cells in zip(rows, more, strict=False):
            row += cells[1:]
        notes = [
            "Added latency and lost throughput are against the oracle. Means cover delivered "
            "packets only, and brackets hold 95% intervals.",
            *(f"{name}: {text}" for name, own in self.items() if (text := wording.verdict(own))),
            *summary_text.all_rest_on(self),
            *summary_text.shared_assumptions(self),
        ]
        headers = [*summary_text.VARIANT_HEADERS, *headers[1:]]
        return View(summary_text.shared_subtitle(self), headers, rows, notes)


def open_run(place: Path) -> Result:
    """A saved run. Its packets are read when first used."""
    place = place.absolute()
    summary, path = folder.read_json(place / folder.SUMMARY), place / folder.PACKETS
    return Result(summary, partial(_unchanged_table, path, _mark(path)), place)


@contextmanager
def on_disk(results: _Stored) -> Iterator[Path]:
    """A folder that holds those results: their own, or one that lasts as long as this block."""
    source = results._source
    if callable(source):
        with tempfile.TemporaryDirectory(prefix="irsnet-") as place:
            source(Path(place))
            yield Path(place)
    elif source is not None and _marks(source) == results._marks:
        yield source
    else:
        raise InputError(
            f"{source or 'their folder'} no longer holds these results. Read it again, or give "
            "each run a folder of its own."
        )


def _marks(source: Source) -> list[tuple[int, int] | None]:
    names = folder.SUMMARY, folder.COMPARISON
    return [_mark(source / name) for name in names] if isinstance(source, Path) else []


def _mark(path: Path) -> tuple[int, int] | None:
    """What changes when a file is replaced, but not, like a cache's stamp, with its rights."""
    return ((stat := path.stat()).st_mtime_ns, stat.st_size) if path.is_file() else None


def _unchanged_table(path: Path, mark: tuple[int, int] | None) -> "pa.Table":
    if _mark(path) != mark:
        raise InputError(
            f"{path} was replaced or removed after this result was opened. Use `packets` before "
            "that, or give each run a folder of its own."
        )
    return read_parquet(path)


def read_parquet(path: Path) -> "pa.Table":
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        with path.open("rb") as raw, pq.ParquetFile(raw, pre_buffer=False) as file:
            return file.read(use_threads=False)
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"cannot read {path}: {error}") from None
