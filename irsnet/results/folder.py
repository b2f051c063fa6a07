"""Result folders: written so that nothing earlier is spoiled, and read back."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import orjson

from irsnet.common.errors import InputError, spelt
from irsnet.common.version import FORMAT

SUMMARY, COMPARISON, STUDY = "summary.json", "compare.json", "study.json"
SCENARIO, PACKETS, TRACE = "scenario.toml", "packets.parquet", "trace.jsonl"
VARIANTS = "variant-runs"
SAVED_MARK = "# Saved by irsnet with every key resolved. A run with --force replaces this file.\n"

# The first two say that the results are whole, so they are removed first and put in place last.
_OURS = (SUMMARY, COMPARISON, SCENARIO, PACKETS, TRACE, TRACE + ".gz", "report.html")
_OUR_FOLDERS = ("scenario-inputs", VARIANTS)
_STAGE = "irsnet-unfinished"
SPOOL = "irsnet-spool-"  # starts the name of a folder in which workers' packets wait


def to_json(data: Any) -> bytes:
    return orjson.dumps(data, option=orjson.OPT_INDENT_2 | orjson.OPT_SERIALIZE_NUMPY) + b"\n"


def write_atomically(path: Path, content: bytes) -> None:
    partial = path.with_name(f"{path.name}.{os.getpid()}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def read_json(path: Path) -> dict[str, Any]:
    """A file of ours that carries a format version."""
    try:
        data = orjson.loads(path.read_bytes())
    except FileNotFoundError:
        raise InputError(f"{path.parent} has no {path.name}, {_instead(path.parent)}") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from None
    except ValueError as error:
        raise InputError(f"{path} is damaged ({error}). Run it again.") from None
    check_format(data, path)
    return dict(data)


def _instead(folder: Path) -> str:
    if (folder / COMPARISON).exists():
        return f"as it holds a comparison. Each variant's run is in {folder / VARIANTS}."
    if (folder / STUDY).exists():
        return "as it holds a study. Its figures are in results.csv and results.parquet."
    if (folder / SCENARIO).exists() and not _holds_a_source(folder):
        return "so it holds no finished results. Its run was cut short, or is under way."
    return f"so it holds no finished results. Give a folder that {spelt('--out', '`out`')} wrote."


def check_format(data: Any, path: Path) -> None:
    if not isinstance(data, dict) or not isinstance(data.get("format"), int):
        raise InputError(f"{path} was not written by irsnet: it names no format.")
    if data["format"] > FORMAT:
        raise InputError(
            f"{path}: format {data['format']} is newer than this irsnet reads ({FORMAT}). "
            "Upgrade irsnet."
        )


@contextmanager
def writing(out: Path, force: bool) -> Iterator[Path]:
    """Gives the folder to write in. Earlier results stay until the new ones are whole."""
    from filelock import FileLock, Timeout

    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file. Give a folder for the results.")
    if (out / STUDY).exists():
        raise InputError(f"{out} holds a study. Choose another folder.")
    if _holds_a_source(out):
        raise InputError(
            f"{out / SCENARIO} is not from a run, and the results would replace it. "
            "Choose another folder."
        )
    out.mkdir(parents=True, exist_ok=True)
    lock = FileLock(out / ".irsnet.lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(f"another run is writing to {out}. Choose another folder.") from None
    try:
        earlier = [out / name for name in (*_OURS, *_OUR_FOLDERS) if (out / name).exists()]
        if earlier and not (force or _cut_short(out)):
            raise InputError(
                f"{out} already holds {earlier[0].name}. Choose another folder, or pass "
                f"{spelt('--force', 'force=True')} to replace the results in it."
            )
        stage = out / _STAGE
        for path in (stage, *out.glob(f"{SPOOL}*")):
            _remove(path)
        remove_partials(out, *_OURS)
        if not earlier:
            try:
                yield out
            except InputError:  # a refused run must not stand in the way of the corrected one
                for name in (*_OURS, *_OUR_FOLDERS):
                    _remove(out / name)
                raise
            return
        stage.mkdir()
        yield stage
        for path in earlier:
            _remove(path)
        for path in sorted(stage.iterdir(), key=lambda path: path.name in _OURS[:2]):
            path.replace(out / path.name)
        stage.rmdir()
    finally:
        lock.release()
        Path(lock.lock_file).unlink(missing_ok=True)


def remove_partials(place: Path, *names: str) -> None:
    """Remove what a killed process had written of those files. The caller holds the lock."""
    for name in names:
        for path in (*place.glob(f"{name}.partial"), *place.glob(f"{name}.[0-9]*.partial")):
            path.unlink(missing_ok=True)


def _cut_short(out: Path) -> bool:
    """Whether all that the folder holds of ours is the start of a run or of a comparison."""
    if any((out / name).exists() for name in (SUMMARY, COMPARISON, PACKETS, "report.html")):
        return False
    return (out / SCENARIO).is_file() or any((out / VARIANTS).glob("0-oracle"))


def _holds_a_source(out: Path) -> bool:
    if not (out / SCENARIO).is_file() or (out / SUMMARY).exists():
        return False
    with (out / SCENARIO).open(errors="replace") as file:
        return file.readline(len(SAVED_MARK)) not in (SAVED_MARK, "")


def is_result(path: Path) -> bool:
    """Whether that file is part of saved results."""
    return path.name in (*_OURS, STUDY) and path.exists()


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)
