"""SUMO floating car data, streamed, so that only the wanted users and times take memory."""

import math
import re
from array import array
from collections import Counter

import numpy as np

from irsnet.common import limits
from irsnet.common.arrays import Floats
from irsnet.common.errors import InputError
from irsnet.mobility.files.doubts import check_speeds
from irsnet.mobility.files.geographic import project
from irsnet.mobility.files.recording import ReadOptions, Recording, in_spells, number
from irsnet.reading.text import Remark, excerpt
from irsnet.reading.xml_stream import BadElement, scan

_KINDS = ("vehicle", "person", "container")
_GEO = re.compile(r"""fcd-output\.geo\s+value=["'](\w+)["']""")
_TRUE = ("true", "1", "yes", "on", "x", "t")
_MAX_STRANGERS = 100_000
_STEP, _TIME, _X, _Y, _Z, _SPEED = range(6)


def read(path: str, options: ReadOptions, remark: Remark) -> Recording:
    """Each vehicle, person and container, present in the time steps that list it."""
    stream = _Stream(options)
    scan(path, limits.FILE_BYTES, stream.element, stream.comment, lambda: stream.finished)
    if stream.first is None:
        raise InputError(f"{path} lists no vehicle, person or container up to the end of its use.")
    if stream.strangers:
        names = ", ".join(f"<{name}>" for name in list(stream.strangers)[:5])
        remark(f"{path}: skipped {stream.strangers.total()} elements that hold no user: {names}.")

    tables = {key: np.frombuffer(rows).reshape(-1, 6) for key, rows in stream.users.items()}
    geographic = options.geographic
    if geographic is None:
        geographic = stream.geographic
        _check_units(path, list(tables.values()), geographic)
    users, speeds_mps = {}, {}
    for (kind, name), rows in tables.items():
        positions_m = rows[:, _X:_SPEED] * options.scale[1]
        if geographic:
            positions_m[:, :2] = project(path, rows[:, _X:_Z], options.origin_deg or stream.first)
        # A person may share its id with a vehicle.
        if any((other, name) in tables for other in _KINDS[: _KINDS.index(kind)]):
            name = f"{kind}:{name}"
        returns = np.flatnonzero(np.diff(rows[:, _STEP]) > 1) + 1
        users[name] = in_spells(rows[:, _TIME], positions_m, returns)
        speeds_mps[name] = np.insert(rows[:, _SPEED], returns, 0)
    check_speeds(path, users, speeds_mps, "its speeds", options, remark)
    return Recording(users, f"SUMO floating car data {options.units(geographic)}", geographic)


def seconds(text: str) -> float:
    """A time, which with --human-readable-time is [days:]hours:minutes:seconds."""
    parts = zip(reversed(text.split(":", 3)), (1, 60, 3600, 86_400), strict=False)
    return sum(number(part) * unit_s for part, unit_s in parts)


def _check_units(path: str, tables: list[Floats], geographic: bool) -> None:
    """The settings may be lost, so compare the steps taken with the speeds stated."""
    moved = driven_m = 0.0
    for rows in tables:
        steps = np.diff(rows, axis=0)
        moved += np.hypot(steps[:, _X], steps[:, _Y]).sum()
        driven_m += float(rows[1:, _SPEED] @ steps[:, _TIME])
    # A metre is about 1e-5 degrees.
    if moved and driven_m > 1 and (moved < 1e-3 * driven_m) != geographic:
        told, seem = ("degrees", "metres") if geographic else ("metres", "degrees")
        raise InputError(
            f"{path}: by its header x and y are in {told}, but beside the speeds they look like "
            f"{seem}. Set geographic = true for longitude and latitude, or false for metres."
        )


class _Stream:
    """Gathers rows of step, time, x, y, z and speed for each wanted user."""

    def __init__(self, options: ReadOptions) -> None:
        self.users: dict[tuple[str, str], array[float]] = {}
        self.strangers: Counter[str] = Counter()
        self.first: tuple[float, float] | None = None
        self.geographic = self.finished = self._in_metadata = False
        self._options = options
        self._wanted = options.users and options.users | {
            name.removeprefix(f"{kind}:") for name in options.users for kind in _KINDS
        }
        self._step, self._time_s, self._samples = 0, -math.inf, 0
        self._listed: set[tuple[str, str]] = set()
        self._carrier: dict[str, str] = {}

    def comment(self, text: str) -> None:
        self.geographic |= any(value.lower() in _TRUE for value in _GEO.findall(text))

    def element(self, name: str, attributes: dict[str, str], depth: int) -> None:
        if self.finished:
            return
        if depth == 1:
            self._in_metadata = name == "metadata" and not self._step
        if self._in_metadata:  # with --write-metadata, the settings are here and not in a comment
            if name == "fcd-output.geo":
                self.geographic = attributes.get("value", "").lower() in _TRUE
            return
        try:
            if depth == 0:
                if name != "fcd-export":
                    raise BadElement(
                        f"this XML holds <{name[:40]}>, not <fcd-export>. "
                        "Of XML files, only GPX and SUMO's --fcd-output are read."
                    )
            elif depth == 1 and name == "timestep":
                self._timestep(attributes["time"])
            elif depth > 1 and name in _KINDS and self._step:
                self._user(name, attributes, depth)
            else:
                self.strangers[name] += 1
                if self.strangers[name] > _MAX_STRANGERS or len(self.strangers) > 100:
                    raise BadElement("too many elements that are not FCD. Check the file.")
        except KeyError as error:
            raise BadElement(
                f"<{name}> has no {error.args[0]}. Include it in --fcd-output.attributes."
            ) from None
        except ValueError:
            values = " ".join(attributes.get(key, "") for key in ("time", "x", "y", "z", "speed"))
            raise BadElement(
                f"<{name}> has something other than a number in {excerpt(values)}. Mend the line."
            ) from None

    def _timestep(self, text: str) -> None:
        time_s = seconds(text) * self._options.scale[0]
        if time_s <= self._time_s:
            raise BadElement(
                f"time {excerpt(text)} is not after the step before. Put the steps in order, "
                "or write the file with more --precision."
            )
        # One step on either side of the window is kept, to interpolate from.
        self.finished = self._time_s >= self._options.end_s
        if time_s <= self._options.start_s:
            self.users.clear()
            self._samples = 0
        self._step, self._time_s = self._step + 1, time_s
        self._listed.clear()

    def _user(self, kind: str, attributes: dict[str, str], depth: int) -> None:
        key = kind, attributes["id"]
        if key in self._listed:
            raise BadElement(f"{kind} {excerpt(key[1])} is listed twice in one step. Remove one.")
        self._listed.add(key)
        if depth == 2:
            self._carrier = attributes
        elif "x" not in attributes:
            attributes = self._carrier
        if self.first is None:
            self.first = number(attributes["x"]), number(attributes["y"])
        if not self._wanted or key[1] in self._wanted:
            x, y = number(attributes["x"]), number(attributes["y"])
            z, speed = number(attributes.get("z", "0")), number(attributes.get("speed", "0"))
            if key not in self.users:
                self.users[key] = array("d")
            self.users[key].fromlist([self._step, self._time_s, x, y, z, speed])
            self._samples += 1
        if max(self._samples, 10 * len(self._listed), 10 * len(self.users)) > limits.FILE_SAMPLES:
            raise BadElement(
                f"past the limit of {limits.FILE_SAMPLES:,} positions, or far past that on users. "
                "Keep less with `users`, `start_s` and `end_s`."
            )
