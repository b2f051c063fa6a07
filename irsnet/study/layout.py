"""A study's folder: claimed by one study at a time, and finished all at once."""

import itertools
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from filelock import FileLock, Timeout

from irsnet.common.errors import InputError, warn
from irsnet.common.version import FORMAT, MODEL, VERSION
from irsnet.results import folder
from irsnet.results.result import read_parquet
from irsnet.study.store import RUNS

if TYPE_CHECKING:
    import pyarrow as pa

RESULTS, REPLICATIONS, REPORT = "results", "replications", "report.html"
# results.csv is what people look for, so it is the first to go and the last to come.
_TABLES = [f"{name}.{kind}" for name in (RESULTS, REPLICATIONS) for kind in ("csv", "parquet")]
_STAGE = "irsnet-unfinished"
_OTHER_RESULTS = {
    folder.SUMMARY: "a run",
    folder.PACKETS: "a run",
    folder.COMPARISON: "a comparison",
    folder.VARIANTS: "a comparison",
}
_UNFINISHED = folder.to_json({"format": FORMAT, "version": VERSION, "finished": False})


@contextmanager
def claimed(out: Path) -> Iterator[None]:
    """The system frees the lock if the process dies, so a killed study leaves no stale one."""
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file. Give a folder for the study.")
    _check_ours(out)
    out.mkdir(parents=True, exist_ok=True)
    lock = FileLock(out / ".irsnet.lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"another study or run is writing to {out}. Wait for it, or choose another folder."
        ) from None
    try:
        _check_ours(out)  # a run may have finished there in between
        folder.remove_partials(out, folder.STUDY, REPORT, f"{RUNS}/*/*.json.gz")
        if not (out / folder.STUDY).exists():
            folder.write_atomically(out / folder.STUDY, _UNFINISHED)
        # Made now, so that an unwritable folder shows before any run and not after them all.
        shutil.rmtree(out / _STAGE, ignore_errors=True)
        (out / _STAGE).mkdir()
        _keep_other_model(out)
        yield
    finally:
        shutil.rmtree(out / _STAGE, ignore_errors=True)
        lock.release()


def _keep_other_model(out: Path) -> None:
    """Another model's figures cannot be made again here, and may have been published."""
    index = _index(out)
    if not index["finished"] or (model := index.get("model")) == MODEL:
        return
    name = f"model-{model}" if isinstance(model, int) else "model-unknown"
    for number in itertools.count(1):
        kept = out / (name if number == 1 else f"{name}-{number}")
        if not kept.exists():
            (copy := out / _STAGE / name).mkdir()
            for file in (*_TABLES, REPORT, folder.STUDY):
                if (out / file).is_file():
                    shutil.copy2(out / file, copy)
            copy.rename(kept)
        # One that is there already may be from an attempt that was cut short.
        if all(_same(out / file, kept / file) for file in (*_TABLES, folder.STUDY)):
            break
    warn(
        f"{out} holds a study of model {model}, and this irsnet has model {MODEL}, so none of its "
        f"runs is reused. Its results are kept in {kept}."
    )


def _same(file: Path, copy: Path) -> bool:
    return not file.is_file() or (copy.is_file() and file.read_bytes() == copy.read_bytes())


def _check_ours(out: Path) -> None:
    for name, what in _OTHER_RESULTS.items():
        if (out / name).exists():
            raise InputError(f"{out} holds {what} ({name}). Choose another folder for the study.")
    found = [name for name in (*_TABLES, RUNS, REPORT, _STAGE) if (out / name).exists()]
    if (out / folder.STUDY).exists():
        _index(out)
    elif found:
        raise InputError(f"{out} holds {found[0]}, which no study wrote. Choose another folder.")


def _index(out: Path) -> dict[str, Any]:
    index = folder.read_json(out / folder.STUDY)
    if "finished" not in index:
        raise InputError(f"{out / folder.STUDY} was not written by irsnet. Choose another folder.")
    return index


def staged(out: Path, table: str) -> tuple[Path, Path]:
    """Where a table's CSV and Parquet files wait for `publish`."""
    return out / _STAGE / f"{table}.csv", out / _STAGE / f"{table}.parquet"


def publish(out: Path, index: dict[str, Any]) -> None:
    """Earlier tables stay until the new ones are whole. Old and new never stand together."""
    stage = out / _STAGE
    folder.write_atomically(stage / folder.STUDY, folder.to_json(index))
    folder.write_atomically(out / folder.STUDY, _UNFINISHED)
    for name in (*_TABLES, REPORT):
        (out / name).unlink(missing_ok=True)
    for name in (*reversed(_TABLES), folder.STUDY):
        (stage / name).replace(out / name)


def read_index(out: Path) -> dict[str, Any]:
    """The `study.json` of a finished study."""
    if not (index := _index(out))["finished"]:
        raise InputError(f"the study in {out} is not finished. Run its command again to resume it.")
    return index


def read_table(out: Path, table: str) -> "pa.Table":
    return read_parquet(out / f"{table}.parquet")
