"""Reading a ray file of any format, once."""

import re
from collections.abc import Hashable
from functools import lru_cache
from itertools import product
from pathlib import Path
from typing import NamedTuple

from irsnet.common import limits
from irsnet.common.errors import InputError
from irsnet.rays.qd.json_form import read_json
from irsnet.rays.qd.text_form import TEXT_NAME, read_text, text_files
from irsnet.rays.qd.tracer_inputs import TracerInputs, input_files
from irsnet.rays.recording import Format, Recording, Wanted
from irsnet.rays.table_links import read_table
from irsnet.rays.table_rows import is_parquet
from irsnet.reading.file_cache import cached, stamp
from irsnet.reading.text import Remark, marked_encoding, read_chunks

# Where a folder keeps its rays: the tracer's layout, parts of it, and that of ns-3's 802.11ad/ay.
_RAY_FOLDERS = "Output/Ns3/QdFiles", "Ns3/QdFiles", "QdFiles", "."


class _Options(NamedTuple):
    format: Format
    wanted: Wanted
    array_pairs: int | None
    companions: Hashable  # their stamps, so that a change in one reads the file again


def read_rays(file: str, format_: Format, wanted: Wanted, array_pairs: int | None) -> Recording:
    """The links that the wanted nodes need."""
    stamps = tuple((path, stamp(path)) for path in ray_companions(Path(file)))
    try:
        return _read(file, _Options(format_, wanted, array_pairs, stamps))
    except MemoryError:
        raise InputError(f"{file} is too large for the memory that is left. Cut it down.") from None
    except InputError:
        if not _is_insite(Path(file)):
            raise
    raise InputError(
        f"{file} is a .p2m file of Wireless InSite, which irsnet does not read. Convert its paths "
        "to a table of rays, with gains in dB (its dBm less the transmit power), delays in ns and "
        "phases in radians."
    )


@cached
def _read(file: str, options: _Options, remark: Remark) -> Recording:
    path, wanted = Path(file), options.wanted
    format_ = _format(path) if options.format == "auto" else options.format
    if options.array_pairs and format_ != "qd_text":
        raise InputError(f"rays.array_pairs is for Q-D text, which {file} is not. Remove the key.")
    if format_ == "table":
        return read_table(file, wanted, remark)
    inputs = TracerInputs(input_files(path) if is_qd(path) else {}, remark)
    if format_ == "qd_json":
        return inputs.applied_to(read_json(file, wanted, remark))
    return inputs.applied_to(read_text(file, wanted, inputs, options.array_pairs, remark))


def ray_companions(path: Path) -> list[Path]:
    """The other files that are read with a Q-D file. Any other kind of file has none."""
    if not is_qd(path):
        return []
    links = sorted(set(text_files(path).values()) - {path})
    return [*links, *input_files(path).values()]


def rays_in(folder: Path) -> Path | None:
    """The ray file of a tracer's folder. A .p2m file counts, so that it is refused by name."""
    for patterns in (("qdOutput.json*", "Tx*Rx*.txt*"), ("*.p2m",)):
        for place, pattern in product(_RAY_FOLDERS, patterns):
            for file in sorted((folder / place).glob(pattern)):
                return file
    return None


def is_qd(path: Path) -> bool:
    """By its name or its first keys, whatever a scenario says, so that copies are read alike."""
    if TEXT_NAME.fullmatch(path.name):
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
    head = "" if is_parquet(path) else _head(path)
    if re.match(r"[\[\s]*\{", head):
        return "qd_json"
    counted = re.match(r"\s*\d+(?:\.0*)?[, \t]*(?:[\r\n]|$)", head)
    return "qd_text" if counted or TEXT_NAME.fullmatch(path.name) else "table"


def _is_insite(path: Path) -> bool:
    if ".p2m" in map(str.lower, path.suffixes):
        return True
    return bool(re.search(r"^#\W*(?:Transmitter|Receiver) Set:", _head(path), re.M))


def _head(path: Path) -> str:
    data = next(read_chunks(path, limits.TEXT_BYTES), b"")[:4096]
    return data.decode(marked_encoding(data) or "utf-8", "ignore").lstrip("\ufeff")
