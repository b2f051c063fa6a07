"""Questions put to a saved packet table, a batch at a time so that its size does not matter."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from irsnet.common.arrays import Floats
from irsnet.common.errors import InputError
from irsnet.common.records import NR_LATENCY_PARTS
from irsnet.report.saved.saved_run import SavedRun
from irsnet.results.folder import PACKETS
from irsnet.results.latency import Latencies
from irsnet.results.packets import SCHEMA

Row = dict[str, Any]

_BATCH_ROWS = 1 << 17
_DISTINCT_LATENCIES = 100_000
_LATER = {"route", "weight", "sinr_db", *NR_LATENCY_PARTS}  # columns that older tables lack


def _tables(
    run: SavedRun, columns: Sequence[str], where: pc.Expression | None, replication: int | None
) -> Iterator[pa.Table]:
    path = run.folder / PACKETS
    try:
        with path.open("rb") as raw, pq.ParquetFile(raw, pre_buffer=False) as file:
            whole = file.metadata.num_rows == run.summary["packets"]["offered"]
            if not (whole and set(SCHEMA.names) - _LATER <= set(file.schema_arrow.names)):
                raise InputError(f"{path} is not the table that the summary counts. Run it again.")
            names = [name for name in file.schema_arrow.names if name in (*columns, "replication")]
            for batch in file.iter_batches(_BATCH_ROWS, columns=names):
                table = pa.table(batch)
                if replication is not None:
                    if batch["replication"][0].as_py() > replication:
                        return
                    table = table.filter(pc.field("replication") == replication)
                yield table if where is None else table.filter(where)
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"cannot read {path} ({error}). Run the scenario again.") from None


def packet(run: SavedRun, number: int, replication: int) -> Row:
    """One packet's row."""
    first = last = None
    for table in _tables(run, SCHEMA.names, None, replication):
        if len(ids := table["id"].to_numpy()):
            first, last = int(ids[0]) if first is None else first, int(ids[-1])
            if first <= number <= last:
                return table.slice(int(ids.searchsorted(number)), 1).to_pylist()[0]
    which = f"Replication {replication}" if run.summary["replications"] > 1 else "The run"
    known = "has no packets" if first is None else f"has packets {first} to {last}"
    warmup = " Those before came in the warm-up." if first and 0 <= number < first else ""
    raise InputError(f"{run.folder} has no packet {number}. {which} {known}.{warmup}")


def worst(
    run: SavedRun, count: int, replication: int | None = None, below_id: int | None = None
) -> list[Row]:
    """Lost packets, then late ones, then the rest, each by latency.

    Lost ones have none, so those of the commonest cause lead, and then the earliest. Of weighted
    misses the heaviest lead, as they are the likeliest to happen.
    """
    misses = run.summary["misses"]
    causes = pa.array(sorted(misses, key=lambda cause: -misses[cause]))
    order: Any = [("rank", "ascending"), ("latency_ns", "descending")]
    if weighted := "rare" in run.summary:
        order.insert(1, ("weight", "descending"))
    order += [("id", "ascending"), ("replication", "ascending")]
    where = pc.field("outcome") != "pending"
    if below_id is not None:
        where &= pc.field("id") < below_id
    best: list[pa.Table] = []
    for table in _tables(run, SCHEMA.names, where, replication):
        outcomes = pc.index_in(table["outcome"], pa.array(["lost", "late", "on_time"])).to_numpy()
        by_cause = pc.index_in(table["cause"], causes).fill_null(0).to_numpy()
        rank = np.where(outcomes == 0, by_cause, outcomes * len(causes)).astype(np.int64)
        if weighted:
            rank = (outcomes == 2).astype(np.int64)
        if len(both := pa.concat_tables([*best, table.append_column("rank", pa.array(rank))])):
            best = [both.take(pc.sort_indices(both, order)[:count])]
    return [row for table in best for row in table.drop_columns("rank").to_pylist()]


def latencies(run: SavedRun) -> Latencies:
    """Those of all delivered packets."""
    found = Latencies(_DISTINCT_LATENCIES)
    for table in _tables(run, ["latency_ns"], None, None):
        found.add(table["latency_ns"].drop_null().to_numpy().astype(np.int64))
    return found


def weighted_latencies(run: SavedRun) -> tuple[Latencies, float]:
    """Those of all delivered packets with their weights, and the weight of all that were lost."""
    delivered, lost = Latencies(_DISTINCT_LATENCIES), 0.0
    for table in _tables(run, ["latency_ns", "outcome", "weight"], None, None):
        got = table.drop_null()
        delivered.add(got["latency_ns"].to_numpy(), got["weight"].to_numpy())
        lost += table.filter(pc.field("outcome").isin(["lost"]))["weight"].to_numpy().sum()
    return delivered, float(lost)


def misses(run: SavedRun, replication: int, most: int) -> tuple[list[Row], int]:
    """A uniform sample of one replication's misses, and how many there are in all."""
    return _sample(run, replication, most, ["late", "lost"], "cause")


def deliveries(run: SavedRun, replication: int, most: int) -> list[Row]:
    """A uniform sample of one replication's delivered packets, with their routes."""
    return _sample(run, replication, most, ["on_time", "late"], "route")[0]


def _sample(
    run: SavedRun, replication: int, most: int, outcomes: list[str], column: str
) -> tuple[list[Row], int]:
    rng, total = np.random.default_rng(0), 0
    kept: list[pa.Table] = []
    columns = "user", "arrival_ns", "outcome", column
    for table in _tables(run, columns, pc.field("outcome").isin(outcomes), replication):
        total += len(table)
        keys = pa.array(rng.random(len(table)))
        both = pa.concat_tables([*kept, table.append_column("key", keys)])
        kept = [both.take(both["key"].to_numpy().argsort()[:most])]
    return [row for table in kept for row in table.to_pylist()], total


def time_of_packet_ns(run: SavedRun, number: int, replication: int) -> int | None:
    """When the first saved packet from that id on arrived; None if there is none."""
    for table in _tables(run, ["id", "arrival_ns"], pc.field("id") >= number, replication):
        if len(table):
            return int(table["arrival_ns"][0].as_py())
    return None


def fates(run: SavedRun, replication: int, until_ns: int) -> tuple[int, Floats, Floats]:
    """The first id, and from it on each packet's latency and SNR in dB. NaN where it has none."""
    columns = "id", "latency_ns", "snr_db"
    parts = [np.empty((3, 0))]
    for table in _tables(run, (*columns, "arrival_ns"), None, replication):
        early = table.filter(pc.field("arrival_ns") <= until_ns)
        parts.append(np.array([early[name].to_numpy() for name in columns], float))
        if len(early) < len(table):  # rows are in order of arrival
            break
    ids, latencies_ns, snrs_db = np.hstack(parts)
    return int(ids[0]) if len(ids) else 0, latencies_ns, snrs_db


@dataclass(frozen=True)
class Slices:
    """One user's packets in equal slices of time. An SNR is NaN where none was sent."""

    edges_s: Floats
    lowest_db: Floats
    highest_db: Floats
    missed: Floats
    missed_db: Floats  # the lowest SNR of a packet that missed


def slices(run: SavedRun, user: str, replication: int, count: int) -> Slices:
    edges_s = np.linspace(run.summary["warmup_s"], run.summary["duration_s"], count + 1)
    lowest_db, highest_db, missed_db = np.full((3, count), np.nan)
    found = Slices(edges_s, lowest_db, highest_db, np.zeros(count), missed_db)
    columns = "user", "arrival_ns", "snr_db", "cause"
    for table in _tables(run, columns, pc.field("user") == user, replication):
        places = edges_s[1:-1].searchsorted(table["arrival_ns"].to_numpy() / 1e9, "right")
        snr_db = table["snr_db"].to_numpy()
        np.fmin.at(found.lowest_db, places, snr_db)
        np.fmax.at(found.highest_db, places, snr_db)
        missed = table["cause"].is_valid().to_numpy()
        np.add.at(found.missed, places, missed)
        np.fmin.at(found.missed_db, places[missed], snr_db[missed])
    return found
