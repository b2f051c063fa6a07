"""Finished runs, one file each: `runs/POINT_KEY/REPLICATION.json.gz`.

The pilot run of a point with `rare.enabled` is replication -1.
"""

import gzip
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import orjson

from irsnet.common.errors import InputError
from irsnet.common.version import FORMAT, VERSION
from irsnet.rare.design import Design
from irsnet.results import folder
from irsnet.results.tally import Summary, Tally
from irsnet.results.window import EpisodeTally

RUNS = "runs"
PILOT = -1


def encode(key: str, replication: int, result: Tally | Design) -> bytes:
    """No table shows single users, and their latencies would be most of the file."""
    data = {"format": FORMAT, "version": VERSION, "key": key, "replication": replication}
    if isinstance(result, Design):
        data["design"] = result.to_data()
    else:
        data["tally"] = replace(result, users={}).to_data()
    text = orjson.dumps(data, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_NON_STR_KEYS)
    return gzip.compress(text, 3, mtime=0)


class Store:
    def __init__(self, out: Path) -> None:
        self._root = out / RUNS

    def put(self, key: str, replication: int, content: bytes) -> None:
        path = self._path(key, replication)
        path.parent.mkdir(parents=True, exist_ok=True)
        folder.write_atomically(path, content)

    def get(self, key: str, replication: int) -> Tally | None:
        if (data := self._read(key, replication)) is None:
            return None
        return (EpisodeTally if "weight" in data["tally"] else Tally).from_data(data["tally"])

    def design(self, key: str) -> Design | None:
        data = self._read(key, PILOT)
        return None if data is None else Design.from_data(data["design"])

    def _read(self, key: str, replication: int) -> Summary | None:
        """None if the run is missing or damaged, which gzip's checksum shows."""
        path = self._path(key, replication)
        try:
            data = orjson.loads(gzip.decompress(path.read_bytes()))
        except (FileNotFoundError, gzip.BadGzipFile, EOFError, zlib.error, ValueError):
            return None
        folder.check_format(data, path)
        if (data.get("key"), data.get("replication")) != (key, replication):
            return None
        return dict(data)

    def each(self, key: str, replications: Iterable[int]) -> Iterator[Tally]:
        """Runs that are known to have finished."""
        for number in replications:
            if (tally := self.get(key, number)) is None:
                path = self._path(key, number)
                raise InputError(f"{path} was removed during the study. Run it again.")
            yield tally

    def _path(self, key: str, replication: int) -> Path:
        return self._root / key / f"{replication}.json.gz"
