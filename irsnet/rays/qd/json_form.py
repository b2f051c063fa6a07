"""Q-D's JSON form: an object for each sender, receiver and pair of their arrays."""

import json
import re
from collections.abc import Iterator
from itertools import chain, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from irsnet.common import limits
from irsnet.common.errors import InputError
from irsnet.rays.recording import Pair, Rays, Recording, Tally, Wanted, check_lengths, checked
from irsnet.reading.ids import natural
from irsnet.reading.text import Remark, excerpt, read_text

_KEYS = "Delay", "Gain", "Phase", "AODEL", "AODAZ", "AOAEL", "AOAAZ"
_MOST_LISTS = 10  # of [step][ray] in one object: those seven, and a few that go unused
_MOST_KEYS = 1000

# The tracer writes an object a line. An editor may have made one list of them.
_BETWEEN_OBJECTS = re.compile(r"[\s,\[\]]*+")
_KEY_OR_BRACE = re.compile(r'"(?:[^"\\\n]|\\.)*+"|\{|\}')
# Unlike orjson, this takes NaN, and does not reserve many times the text's size at once.
_DECODER = json.JSONDecoder(parse_int=float)


def read_json(path: str, wanted: Wanted, remark: Remark) -> Recording:
    """The links that serve the wanted hops, between the first arrays of their nodes."""
    stored: dict[Pair, tuple[str, str]] = {}  # each link's place and text
    nodes: set[str] = set()
    more_arrays = False
    for where, text, link in json_objects(path, remark):
        sender, receiver, *arrays = _ids(where, link)
        link.clear()  # its text takes less memory, and is parsed again if the link is used
        nodes.update(pair := (str(sender), str(receiver)))
        if not (wanted.is_hop(pair) or wanted.is_hop((pair[1], pair[0]))):
            continue
        if any(arrays):
            more_arrays = True
        elif pair in stored:
            raise InputError(
                f"{where}: the link from node {sender} to {receiver} comes a second time. "
                "Keep one of them."
            )
        else:
            stored[pair] = where, text
    if more_arrays:
        remark(f"{path}: some nodes have several arrays, and only array 0 of each is used.")
    links, tally = {}, Tally()
    for pair in wanted.serving(stored):
        where, text = stored[pair]
        links[pair] = _link(where, _DECODER.decode(text), tally, remark)
    check_lengths({stored[pair][0]: rays.count for pair, rays in links.items()})
    return Recording("Q-D JSON", sorted(nodes, key=natural), links)


def json_objects(path: str | Path, remark: Remark) -> Iterator[tuple[str, str, dict[str, Any]]]:
    """Each object's place in the file, its text and its content."""
    text = read_text(path, limits.TEXT_BYTES, remark=remark)
    end, line, previous_line = 0, 1, 0
    for number in range(1, limits.RAY_LINKS + 2):
        gap = _BETWEEN_OBJECTS.match(text, end)
        assert gap is not None
        if (start := gap.end()) == len(text):
            return
        line += text.count("\n", end, start)
        where = f"{path}, line {line}" + f", object {number}" * (line == previous_line)
        if text[start] != "{":
            stray = text[start : start + 200].partition("\n")[0]
            raise InputError(f"{where}: {excerpt(stray)} is not a JSON object. Remove it.")
        _check_size(where, text, start)
        try:
            content, end = _DECODER.raw_decode(text, start)
        except json.JSONDecodeError as error:
            raise InputError(
                f"{path}, line {error.lineno}, column {error.colno}: this is not valid JSON. If "
                "the file was cut off, copy it again."
            ) from None
        except RecursionError:
            raise InputError(f"{where}: its lists nest too deeply for a Q-D file.") from None
        yield where, text[start:end], content
        previous_line = line = line + text.count("\n", start, end)
    raise InputError(f"{path} has more than the limit of {limits.RAY_LINKS:,} links. Cut it down.")


def _check_size(where: str, text: str, start: int) -> None:
    """Parsing takes up to twenty times the text's memory, so the brackets are counted first."""
    key_starts, depth, end = [], 0, len(text)
    for token in _KEY_OR_BRACE.finditer(text, start):
        key_starts.append(token.start())
        depth += {"{": 1, "}": -1}.get(text[token.start()], 0)
        if not depth:
            end = token.end()
            break
        if len(key_starts) > _MOST_KEYS:
            raise InputError(
                f"{where}: this object is not closed, or holds text where numbers should be. If "
                "the line was cut off, copy the file again."
            )
    # A key's value has a bracket for each step, and a comma for each ray or empty step.
    spans = list(pairwise([*key_starts, end]))
    steps = [text.count("[", *span) - 1 for span in spans]
    commas = [text.count(",", *span) for span in spans]
    most_steps, most_commas = (
        max(*counts, sum(counts) // _MOST_LISTS) for counts in (steps, commas)
    )
    Tally().add(where, most_steps, most_commas - max(most_steps, 1), 0)


def _ids(where: str, link: dict[str, Any]) -> list[int]:
    ids = [link.get("TX"), link.get("RX"), link.get("PAA_TX", 0.0), link.get("PAA_RX", 0.0)]
    whole = [int(n) for n in ids if isinstance(n, float) and n >= 0 and n.is_integer()]
    if len(whole) < len(ids):
        raise InputError(f"{where}: a Q-D link needs the whole numbers TX and RX. Mend it.")
    return whole


def _link(where: str, link: dict[str, Any], tally: Tally, remark: Remark) -> Rays:
    rows, delay_counts = [], np.zeros(0, int)
    for key in _KEYS:
        if not isinstance(link.get(key), list) or not link[key]:
            raise InputError(f"{where}: {key} is missing, or is not a list of steps. Mend it.")
        # MATLAB writes a list of one number as that number, and NaN as null.
        steps = [step if isinstance(step, list) else [step] for step in link[key]]
        counts = np.array([len(step) for step in steps])
        if key == _KEYS[0]:
            delay_counts = counts
            tally.add(where, len(counts), int(counts.sum()), int(counts.max()))
        elif len(counts) != len(delay_counts):
            raise InputError(
                f"{where}: {key} has {len(counts)} steps, and Delay {len(delay_counts)}."
            )
        elif (differs := counts != delay_counts).any():
            step = int(differs.argmax())
            raise InputError(
                f"{where}, step {step}: {key} has {counts[step]} rays, and Delay "
                f"{delay_counts[step]}."
            )
        values = list(chain.from_iterable(steps))
        for odd in (value for value in values if not isinstance(value, float | None)):
            raise InputError(f"{where}: {key} holds {excerpt(str(odd))}, which is not a number.")
        rows.append(np.array(values, float))
    step_of_ray = np.repeat(np.arange(len(delay_counts)), delay_counts)
    return checked(
        len(delay_counts),
        step_of_ray,
        np.array(rows),
        lambda row, ray: f"{where}, {_KEYS[row]} of step {step_of_ray[ray]}",
        remark,
    )
