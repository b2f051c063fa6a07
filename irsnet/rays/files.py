"""Reading a ray file of any format, once."""

import re
from collections.abc import Hashable
from functools import lru_cache
from pathlib import Path

from irsnet.common import limits
from irsnet.common.errors import InputError
from irsnet.rays import beside, qd, table
from irsnet.rays.recording import Format, Recording
from irsnet.reading.file_cache import cached, stamp
from irsnet.reading.text import Remark, marked_encoding, read_chunks


def read_rays(file: str, format_: Format, wanted: qd.Wanted) -> Recording:
    """The links between the wanted nodes."""
    return _read(file, (format_, wanted, tuple((p, stamp(p)) for p in ray_companions(Path(file)))))


@cached
def _read(file: str, options: tuple[Format, qd.Wanted, Hashable], remark: Remark) -> Recording:
    (format_, wanted, _), path = options, Path(file)
    if format_ == "auto":
        format_ = _format(path)
    if format_ == "table":
        return table.read_table(file, wanted, remark)
    recording = (qd.read_json if format_ == "qd_json" else qd.read_text)(file, wanted, remark)
    return beside.completed(recording, path, remark) if is_qd(path) else recording


def ray_companions(path: Path) -> list[Path]:
    """The other files that are read with a Q-D file. Any other kind of file has none."""
    if not is_qd(path):
        return []
    links = sorted(set(qd.text_files(path).values()) - {path})
    return [*links, *beside.files_beside(path).values()]


def rays_in(folder: Path) -> Path | None:
    """The ray file of a Q-D tracer's folder."""
    for place in (folder / "Output" / "Ns3" / "QdFiles", folder):
        for file in (*place.glob("qdOutput.json*"), *sorted(place.glob("Tx*Rx*.txt*"))):
            return file
    return None


def is_qd(path: Path) -> bool:
    """By its name or its first keys, whatever a scenario says, so that copies are read alike."""
    if qd.TEXT_NAME.fullmatch(path.name):
        return True
    return _holds_qd_json(path, stamp(path))


@lru_cache(maxsize=1024)
def _holds_qd_json(path: Path, _stamp: Hashable) -> bool:
    try:
        head = _head(path)
    except InputError:  # its own reader will say why
        return False
    return bool(re.match(r'[\[\s]*\{.*"(?:[TR]X|Delay|Gain|Phase|AO[AD](?:EL|AZ))"', head, re.S))


def _format(path: Path) -> Format:
    head = "" if table.is_parquet(path) else _head(path)
    if re.match(r"[\[\s]*\{", head):
        return "qd_json"
    counted = re.match(r"\s*\d+[, \t]*(?:[\r\n]|$)", head)
    return "qd_text" if counted or qd.TEXT_NAME.fullmatch(path.name) else "table"


def _head(path: Path) -> str:
    data = next(read_chunks(path, limits.TEXT_BYTES), b"")[:4096]
    return data.decode(marked_encoding(data) or "utf-8", "ignore").lstrip("\ufeff")
