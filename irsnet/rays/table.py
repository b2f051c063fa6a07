"""irsnet's own table of rays, with a row a ray: its columns, and writing it."""

from pathlib import Path
from typing import Any

from irsnet.common.printable import spreadsheet_text

LINK = "time_s", "tx", "rx"
RAY = (
    *("delay_ns", "gain_db", "phase_rad"),
    *("tx_zenith_deg", "tx_azimuth_deg", "rx_zenith_deg", "rx_azimuth_deg"),
)
PLACES = {end: tuple(f"{end}_{axis}_m" for axis in "xyz") for end in ("tx", "rx")}
CARRIER = "carrier_ghz"
COLUMNS = (*LINK, *RAY, *PLACES["tx"], *PLACES["rx"], CARRIER)

Columns = dict[str, Any]  # arrays by name, with NaN where a number is missing


def write_table(path: Path, columns: Columns) -> None:
    """As Parquet if the name says so, and otherwise as CSV. A NaN is left empty."""
    import pyarrow as pa
    from pyarrow import csv, parquet

    as_parquet = path.suffix.lower() == ".parquet"
    if not as_parquet:
        for end in PLACES:
            cells = {name: "'" * _like_formula(str(name)) + str(name) for name in set(columns[end])}
            columns = columns | {end: [cells[name] for name in columns[end]]}
    table = pa.table({name: pa.array(columns[name], from_pandas=True) for name in COLUMNS})
    with path.open("wb") as file:  # Arrow would read a name with a colon as a URI
        (parquet.write_table if as_parquet else csv.write_csv)(table, file)


def unguarded(cell: str) -> str:
    """A node's name from a CSV cell, without the apostrophe that keeps it from being a formula."""
    return cell.removeprefix("'") if _like_formula(cell) else cell


def _like_formula(name: str) -> bool:
    """Apostrophes in front are passed over, so that a name which has some reads back whole."""
    bare = name.lstrip("'")
    return spreadsheet_text(bare) != bare
