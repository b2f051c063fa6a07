"""The two formats of the quasi-deterministic (Q-D) channel model, which ns-3 reads."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from irsnet.common.errors import InputError
from irsnet.rays.recording import Pair, Rays, Recording, Tally, checked
from irsnet.reading.cells import tidy
from irsnet.reading.ids import natural
from irsnet.reading.text import Remark, excerpt, read_lines

TEXT_NAME = re.compile(r"Tx(\d{1,9})Rx(\d{1,9})\.txt(?:\.gz)?", re.IGNORECASE)

_KEYS = "Delay", "Gain", "Phase", "AODEL", "AODAZ", "AOAEL", "AOAAZ"
_ROWS = (
    *("delays", "gains", "phases", "departure zeniths", "departure azimuths"),
    *("arrival zeniths", "arrival azimuths"),
)

Wanted = frozenset[str] | None  # the nodes whose links are read; None for all


def read_json(path: str, wanted: Wanted, remark: Remark) -> Recording:
    """A line for each sender, receiver and pair of their arrays, with values as [step][ray]."""
    links: dict[Pair, Rays] = {}
    places: dict[Pair, str] = {}
    nodes: set[str] = set()
    tally, more_arrays = Tally(), False
    for where, link in json_objects(path, remark):
        ids = [link.get("TX"), link.get("RX"), link.get("PAA_TX", 0), link.get("PAA_RX", 0)]
        if not all(type(number) is int and number >= 0 for number in ids):
            raise InputError(f"{where}: a Q-D link needs the whole numbers TX and RX. Mend it.")
        nodes.update(pair := (str(ids[0]), str(ids[1])))
        if wanted is not None and not wanted.issuperset(pair):
            continue
        if any(ids[2:]):
            more_arrays = True
        elif pair in links:
            raise InputError(
                f"{where}: the link from node {pair[0]} to {pair[1]} comes a second time. "
                "Keep one of them."
            )
        else:
            links[pair], places[pair] = _json_link(where, link, tally), where
    if more_arrays:
        remark(f"{path}: some nodes have several arrays, and only array 0 of each is used.")
    _check_lengths(links, places)
    return Recording("Q-D JSON", sorted(nodes, key=natural), links)


def json_objects(path: str | Path, remark: Remark) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each line's object and where it is. An editor may have made one document of them."""
    lines = read_lines(path, remark=remark)
    for number, line in enumerate(lines, 1):
        if not line.strip():
            continue
        where, whole = f"{path}, line {number}", False
        try:
            found = orjson.loads(line)
        except orjson.JSONDecodeError as error:
            found = None
            if line.strip() in ("[", "{", "[{"):
                found, whole = _document(path, lines), True
            if found is None:
                raise InputError(
                    f"{where}, column {error.colno}: this is not valid JSON. If the file was cut "
                    "off, copy it again."
                ) from None
        for count, item in enumerate(found if isinstance(found, list) else [found], 1):
            if not isinstance(item, dict):
                raise InputError(f"{where}: {excerpt(line)} is not a JSON object. Remove it.")
            yield f"{where}, object {count}" if isinstance(found, list) else where, item
        if whole:
            return


def _document(path: str | Path, lines: list[str]) -> Any:
    try:
        return orjson.loads("\n".join(lines))
    except orjson.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: this is not valid JSON. Write one object a line."
        ) from None


def _json_link(where: str, link: dict[str, Any], tally: Tally) -> Rays:
    rows, counts = [], np.zeros(0, int)
    for key in _KEYS:
        if not isinstance(link.get(key), list) or not link[key]:
            raise InputError(f"{where}: {key} is missing, or is not a list of steps. Mend it.")
        # MATLAB writes a list of one number as that number.
        steps = [step if isinstance(step, list) else [step] for step in link[key]]
        own = np.array([len(step) for step in steps])
        if key == _KEYS[0]:
            counts = own
            tally.add(where, len(own), int(own.sum()), int(own.max()))
        elif len(own) != len(counts):
            raise InputError(f"{where}: {key} has {len(own)} steps, and Delay {len(counts)}.")
        elif (own != counts).any():
            step = int((own != counts).argmax())
            raise InputError(
                f"{where}, step {step}: {key} has {own[step]} rays, and Delay {counts[step]}."
            )
        rows.append(list(chain.from_iterable(steps)))
        if not set(map(type, rows[-1])) <= {float, int}:
            odd = next(orjson.dumps(v) for v in rows[-1] if type(v) not in (float, int))
            raise InputError(
                f"{where}: {key} holds {excerpt(odd.decode())}, which is not a number."
            )
    of_ray = np.repeat(np.arange(len(counts)), counts)
    return checked(
        len(counts),
        of_ray,
        np.array(rows, float),
        lambda row, ray: f"{where}, {_KEYS[row]} of step {of_ray[ray]}",
    )


def text_files(path: Path) -> dict[Pair, Path]:
    """A link has a file to itself, whose name gives its nodes. Any other name is from 0 to 1."""
    if not TEXT_NAME.fullmatch(path.name):
        return {("0", "1"): path}
    beside: list[Path] = []
    with suppress(OSError):
        beside = sorted(path.parent.iterdir(), reverse=True)
    return {
        (str(int(name[1])), str(int(name[2]))): file
        for file in (*beside, path)
        if (name := TEXT_NAME.fullmatch(file.name)) and file.is_file()
    }


def read_text(path: str, wanted: Wanted, remark: Remark) -> Recording:
    """A step is a count of rays and then, unless that is 0, a line for each of seven values."""
    files, tally = text_files(Path(path)), Tally()
    links: dict[Pair, Rays] = {}
    places: dict[Pair, str] = {}
    for pair, file in sorted(files.items()):
        if wanted is None or wanted.issuperset(pair):
            links[pair], places[pair] = _text_link(file, tally, remark)
    _check_lengths(links, places)
    return Recording("Q-D text", sorted({*chain(*files)}, key=natural), links)


def _text_link(path: Path, tally: Tally, remark: Remark) -> tuple[Rays, str]:
    lines = read_lines(path, remark=remark)
    # A spreadsheet pads every line with commas, to the length of the longest.
    content = (
        (number, text)
        for number, line in enumerate(lines, 1)
        if (text := tidy(line).strip().rstrip(", \t"))
    )
    rows: list[list[float]] = [[] for _ in _ROWS]
    counts: list[int] = []
    numbers, number = [], 0
    for start, text in content:
        if not re.fullmatch(r"[0-9]{1,12}", text):
            raise InputError(
                f"{path}, line {start}: {excerpt(text)} should be the number of rays in step "
                f"{len(counts)}. A line may be missing or doubled above it."
            )
        counts.append(count := int(text))
        tally.add(f"{path}, line {start}", 1, count, count)
        numbers.append(own := [number := start] * len(_ROWS))
        for row, name in enumerate(_ROWS if count else ()):
            number, text = next(content, (number, ""))
            if not text:
                raise InputError(
                    f"{path}, line {number}: the file ends before the {name} of the step that "
                    f"starts on line {start}. If it was cut off, copy it again."
                )
            cells, own[row] = text.split(","), number
            if len(cells) != count:
                raise InputError(
                    f"{path}, line {number}: {len(cells)} {name}, where line {start} announces "
                    f"{count} rays. A line may be missing or cut off."
                )
            rows[row] += numbers_of(cells, path, number)
    if not counts:
        raise InputError(f"{path} is empty. Copy it again.")
    if lines[-1].strip() and counts[-1]:
        remark(f"{path}, line {len(lines)}: it has no line end, so its last number may be cut off.")
    of_ray = np.repeat(np.arange(len(counts)), counts)
    rays = checked(
        len(counts),
        of_ray,
        np.array(rows, float),
        lambda row, ray: f"{path}, line {numbers[of_ray[ray]][row]}",
    )
    return rays, f"{path}, line {number}"


def numbers_of(cells: list[str], path: Path, line: int) -> list[float]:
    found = []
    for cell in cells:
        try:
            found.append(float(cell))
        except ValueError:
            raise InputError(
                f"{path}, line {line}: {excerpt(cell)} is not a number. Mend the line."
            ) from None
    return found


def _check_lengths(links: dict[Pair, Rays], places: dict[Pair, str]) -> None:
    most = max((rays.count for rays in links.values()), default=0)
    for pair, rays in links.items():
        if rays.count < most:
            raise InputError(
                f"{places[pair]}: this link ends after {rays.count} steps, and another has {most}. "
                "It was cut off, or is from another run of the tracer."
            )
