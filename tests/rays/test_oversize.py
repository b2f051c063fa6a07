"""Small files that unpack to far too much are refused with their cause, in little memory."""

import gzip
import tracemalloc

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from rays.samples import HEADER, box_step, direct, walk_m, write

from irsnet import InputError
from irsnet.common import limits
from irsnet.rays import table_rows

ROW = "0,1,10.1234,-80,0,90,0,90,180"
TEXTS = {
    "steps": ('{"TX":0,"RX":1,"Delay":[' + "[]," * 10**6 + "[]]}", "limit of 1,000 steps"),
    "rays": ('{"TX":0,"RX":1,"Delay":[[' + "10," * 10**6 + "1]]}", "limit of 5,000 rays"),
    "in a list": ('[\n{"TX":0,"RX":1,\n"Delay":[' + "[],\n" * 10**6 + "[]]}]", "1,000 steps"),
    "objects": ('{"TX":0,"RX":1,"Delay":[' + "{}," * 10**6 + "{}]}", "where numbers should be"),
    "line": ("2\n" + "10," * 10**6 + "1\n", "1000001 delays, where line 1 announces 2"),
}


@pytest.mark.parametrize("kind", TEXTS)
def test_text_is_refused_before_it_is_parsed(tmp_path, monkeypatch, kind):
    """Parsed, each would take over ten times the memory of its text."""
    monkeypatch.setattr(limits, "RAY_STEPS", 1000)
    monkeypatch.setattr(limits, "RAYS", 5000)
    text, cause = TEXTS[kind]
    direct(write(tmp_path, "qd_json", {(0, 1): [box_step(walk_m(0))]}))  # loads the modules
    (path := tmp_path / "rays.gz").write_bytes(gzip.compress(text.encode(), 1))
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=cause):
            direct({"file": str(path)})
        assert tracemalloc.get_traced_memory()[1] < 6 * len(text)
    finally:
        tracemalloc.stop()


def test_lists_that_nest_without_end(tmp_path):
    (path := tmp_path / "r.json").write_text('{"TX":0,"RX":1,"Delay":' + "[" * 10**5)
    with pytest.raises(InputError, match="nest too deeply"):
        direct({"file": str(path)})


def test_a_table_is_refused_at_the_batch_that_passes_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "RAY_STEPS", 150)
    monkeypatch.setattr(table_rows, "_BATCH_ROWS", 100)
    (path := tmp_path / "r.csv").write_text(
        "\n".join([HEADER, *(f"{t},{ROW}" for t in range(999))])
    )
    with pytest.raises(InputError, match=r"line 201: .* the limit of 150 steps"):
        direct({"file": str(path)})


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_batches_join_up(tmp_path, monkeypatch, kind):
    links = {(0, n): [box_step(walk_m(0.1 * t + n), 1) for t in range(3)] for n in (2, 1)}
    path = write(tmp_path, kind, links)["file"]
    whole = table_rows.read_rows(path, frozenset(), print)
    monkeypatch.setattr(table_rows, "_BATCH_ROWS", 5)
    joined = table_rows.read_rows(path, frozenset(), print)
    assert [joined.nodes[node] for node in joined.columns["rx"]] == ["2"] * 21 + ["1"] * 21
    np.testing.assert_equal(joined.columns["delay_ns"], whole.columns["delay_ns"])
    np.testing.assert_equal(joined.numbers, whole.numbers)


def write_parquet(path, senders, **options):
    values = dict(zip(HEADER.split(","), map(float, f"0,{ROW}".split(",")), strict=True))
    columns = {name: np.full(len(senders), value) for name, value in values.items()}
    pq.write_table(pa.table(columns | {"tx": senders}), path, **options)
    return {"file": str(path)}


@pytest.mark.parametrize(
    "options",
    [
        {"store_schema": False},
        {"store_schema": True},
        {"store_schema": False, "use_dictionary": False},
        {
            "store_schema": False,
            "use_dictionary": False,
            "column_encoding": {"tx": "DELTA_BYTE_ARRAY"},
        },
    ],
)
def test_a_huge_name_in_parquet(tmp_path, options):
    senders = pa.DictionaryArray.from_arrays(np.zeros(100, np.int32), ["a" * 5000])
    with pytest.raises(InputError, match="name of 5,000 characters is over the limit of 200"):
        direct(write_parquet(tmp_path / "r.parquet", senders, **options))


def test_parquet_is_measured_before_it_is_read(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="column tx: it holds list"):
        direct(write_parquet(tmp_path / "a.parquet", pa.array([[0]])))
    with pytest.raises(InputError, match="row 2, column tx: there is no value"):
        direct(write_parquet(tmp_path / "b.parquet", pa.array(["0", None])))
    monkeypatch.setattr(limits, "PARQUET_BYTES", 1 << 20)
    senders = pa.array([f"{number:0200}" for number in range(6000)])
    with pytest.raises(InputError, match="limit of 1 MiB once unpacked"):
        direct(write_parquet(tmp_path / "c.parquet", senders))
