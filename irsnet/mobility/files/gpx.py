"""GPX files, as satellite receivers and sports watches write them."""

import math
import re
from dataclasses import dataclass

import numpy as np

from irsnet.common import limits
from irsnet.common.arrays import Floats
from irsnet.common.errors import InputError
from irsnet.mobility.files.geographic import project
from irsnet.mobility.files.recording import ReadOptions, Recording, in_spells, number
from irsnet.reading.cells import Column, is_number, plain_numbers
from irsnet.reading.stamps import from_stamps
from irsnet.reading.text import Remark, excerpt, line_list
from irsnet.reading.times import Times, from_numbers, scaled_s, unit_name
from irsnet.reading.xml_stream import BadElement, scan

_POINT = ["gpx", "trk", "trkseg", "trkpt"]


@dataclass(slots=True)
class _Point:
    track: int
    segment: int
    degrees: tuple[float, float]
    time: str = ""
    ele: str = ""
    line: int = 0


def read(path: str, options: ReadOptions, remark: Remark) -> Recording:
    """Each track is a user, numbered from 0, who is absent between the track's segments."""
    if options.geographic is False:
        raise InputError(f"geographic: {path} is GPX, which always holds degrees. Remove the key.")
    stream = _Stream()
    scan(path, limits.TEXT_BYTES, stream.element, text=stream.text)
    if not stream.points:
        raise InputError(
            f"{path} has no track points. Routes and waypoints are not read; export a track."
        )
    points, times = _timed(path, stream.points, options, remark)
    degrees = np.array([point.degrees for point in points])
    flat_m = project(path, degrees, options.origin_deg or points[times.seconds.argmin()].degrees)
    heights_m = _heights_m(path, points) * options.scale[1]
    tracks, segments = np.array([(point.track, point.segment) for point in points]).T

    users, repeats = {}, 0
    for rows in np.split(np.arange(len(points)), np.flatnonzero(np.diff(tracks)) + 1):
        if (falls := np.diff(times.seconds[rows]) < 0).any():
            line = points[rows[falls.argmax() + 1]].line
            remark(f"{path}, line {line}: the time falls, so the points are put in time order.")
            rows = rows[np.argsort(times.seconds[rows], kind="stable")]
        last = np.append(np.diff(times.seconds[rows]) > 0, True)
        rows, repeats = rows[last], repeats + int((~last).sum())
        times_s, known = times.seconds[rows], ~np.isnan(heights_m[rows])
        z_m = np.zeros(len(rows))
        if known.any():
            z_m = np.interp(times_s, times_s[known], heights_m[rows][known])
        returns = np.flatnonzero(np.diff(segments[rows])) + 1
        users[str(tracks[rows[0]])] = in_spells(
            times_s, np.column_stack([flat_m[rows], z_m]), returns
        )
    if repeats:
        remark(f"{path}: skipped {repeats:,} of its points, as a later one has the same time.")
    return Recording(users, f"GPX in {times.kind} and degrees", True, times.epoch)


def _timed(
    path: str, points: list[_Point], options: ReadOptions, remark: Remark
) -> tuple[list[_Point], Times]:
    unit_s = options.sheet.time_unit_s
    timed = [point for point in points if point.time.strip()]
    # Route planners give every point the same made-up time.
    if not timed or (len(timed) > 1 and len({point.time for point in timed}) == 1):
        if unit_s is None:
            raise InputError(
                f"{path} has no times that differ. Set time_unit_s to the time between points."
            )
        tracks = np.array([point.track for point in points])
        frames = np.arange(len(points), dtype=float) - tracks.searchsorted(tracks)
        return points, Times(scaled_s(frames, unit_s), f"points of {unit_name(unit_s)}")
    if untimed := len(points) - len(timed):
        lines = sorted({point.line for point in points if point.line and not point.time.strip()})
        where = f"{path}: {untimed:,} of its points have no time"
        where += f", as on {line_list(lines)}" if lines else ""
        if not options.sheet.skip_gaps:
            raise InputError(f"{where}. Set skip_gaps = true to skip them.")
        remark(f"{where}; skipped.")
    # GPX times are in UTC, whether or not they say so.
    cells = [re.sub(r"(T[\d:.]+)$", r"\1Z", point.time.strip()) for point in timed]
    column = Column(path, "<time>", None, cells, [point.line for point in timed])
    if is_number(cells[0]):  # as from SUMO's traceExporter
        return timed, from_numbers(plain_numbers(column, "point", None), unit_s)
    if unit_s not in (None, 1):
        raise InputError(f"time_unit_s: the points of {path} have dates. Remove the key.")
    return timed, from_stamps(column, "ymd")


def _heights_m(path: str, points: list[_Point]) -> Floats:
    heights_m = np.full(len(points), math.nan)
    for index, point in enumerate(points):
        try:
            if point.ele.strip().lower() not in ("", "nan"):
                heights_m[index] = number(point.ele)
        except ValueError:
            raise InputError(
                f"{path}, line {point.line}: the height {excerpt(point.ele)} is not a number."
            ) from None
    return heights_m


class _Stream:
    """Gathers the points of all tracks."""

    def __init__(self) -> None:
        self.points: list[_Point] = []
        self._open: list[str] = []
        self._track = self._segment = -1

    def element(self, name: str, attributes: dict[str, str], depth: int) -> None:
        self._open[depth:] = [name.rpartition(":")[2]]
        if self._open[0] != "gpx":
            raise BadElement(f"this XML holds <{name[:40]}>, not <gpx>. Check its `format`.")
        self._track += self._open == _POINT[:2]
        self._segment += self._open == _POINT[:3]
        if self._open == _POINT:
            try:
                degrees = number(attributes["lon"]), number(attributes["lat"])
            except (KeyError, ValueError):
                raise BadElement("<trkpt> needs numbers as lat and lon. Mend the line.") from None
            self.points.append(_Point(self._track, self._segment, degrees))
            if len(self.points) > limits.FILE_SAMPLES:
                raise BadElement(f"past the limit of {limits.FILE_SAMPLES:,} points. Cut it down.")

    def text(self, piece: str, line: int) -> None:
        if self._open[:-1] == _POINT and piece.strip():
            point = self.points[-1]
            point.line = line
            if self._open[-1] == "time":
                point.time += piece
            elif self._open[-1] == "ele":
                point.ele += piece
