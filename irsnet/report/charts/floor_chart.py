"""The floor from above: the AP, the surfaces, obstacles, paths, and where packets missed."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle, groupby
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from irsnet.common.arrays import Floats
from irsnet.common.streams import Streams
from irsnet.mobility.track import Track
from irsnet.report.charts.palette import CAUSE_COLOURS, GREEN, GREY, INK, PALE, panel, short
from irsnet.report.charts.style import COLOURS, save, styled
from irsnet.scenario.build.paths import blocker_tracks, user_tracks
from irsnet.scenario.build.site import build_site
from irsnet.scenario.schema.model import Scenario

_PATH_POINTS = 400_000  # for all paths together
_STEP_M = 0.05
_VECTOR_POINTS = 20_000  # more are drawn as pixels, which keeps files small
_MOST_NAMES = 20
_QUIET = "#9aa5b1"  # for paths under misses, whose causes need the colours


def plot_floor(scenario: Scenario, path: Path, marks_m: Sequence[Sequence[float]] = ()) -> None:
    """Save the first replication's floor, with rings at some positions."""
    with styled():
        figure = floor_figure(scenario, 0, (8, 6))
        if marks_m:
            x, y = np.array(marks_m)[:, :2].T
            figure.axes[0].plot(x, y, "o", mfc="none", mec=INK, ms=9, label="at the given times")
        add_legend(figure)
        figure.draw_without_rendering()  # equal scales change the ticks, which need their room
        save(figure, path)


def add_legend(figure: Figure) -> None:
    figure.legend(loc="outside right upper", fontsize=9, handlelength=1.5)


def floor_figure(
    scenario: Scenario,
    replication: int,
    size_in: tuple[float, float],
    packets: Sequence[Mapping[str, Any]] = (),
    close_up: bool = False,
) -> Figure:
    """`packets` are rows of the packet table, each with its `cause` or else its `route`. Each is
    drawn where its user was as it arrived."""
    figure, axes = panel(size_in)
    streams, end_s = Streams(scenario.seed, replication), scenario.duration_s
    users, blockers = user_tracks(scenario, streams), blocker_tracks(scenario, streams)
    points = _PATH_POINTS // max(1, len(users) + len(blockers))
    _furniture(axes, scenario)
    _paths(axes, list(blockers.values()), end_s, points, "blockers", GREY, ":")
    if packets or len(scenario.users) > len(COLOURS):
        _paths(axes, list(users.values()), end_s, points, "users", _QUIET, "-")
    else:
        groups = groupby(users.items(), lambda item: item[0].partition("/")[0])
        for colour, (group, own) in zip(COLOURS, groups, strict=False):
            _paths(axes, [track for _, track in own], end_s, points, short(group), colour, "-")
    if packets and "cause" in packets[0]:
        labels = {cause: cause.replace("_", " ") for cause in CAUSE_COLOURS}
        _packets(axes, packets, users, "cause", CAUSE_COLOURS, labels)
    elif packets:
        labels = {route.name: short(route.name) for route in build_site(scenario).routes}
        _packets(axes, packets, users, "route", dict(zip(labels, cycle(COLOURS))), labels)
    _radios(axes, scenario, close_up)
    axes.set(xlabel="x, m", ylabel="y, m")
    axes.margins(0.07)
    axes.set_aspect("equal", adjustable="datalim")
    return figure


def _packets(
    axes: Axes,
    rows: Sequence[Mapping[str, Any]],
    users: dict[str, Track],
    key: str,
    palette: Mapping[str, str],
    labels: Mapping[str, str],
) -> None:
    """In their random order: a kind drawn last would look commoner than it is."""
    x, y = np.array([users[row["user"]].state(row["arrival_ns"] / 1e9)[:2] for row in rows]).T
    colours = [palette[row[key]] for row in rows]
    size = 36 if len(rows) < 100 else 10 if len(rows) < 1000 else 5
    axes.scatter(x, y, size, colours, linewidths=0, zorder=3, rasterized=len(rows) > 300)
    for kind in filter({row[key] for row in rows}.__contains__, palette):
        axes.plot([], [], "o", color=palette[kind], ms=5, label=labels[kind])


def draw_site(axes: Axes, scenario: Scenario, paths: bool) -> None:
    """The obstacles, the radios and the first replication's paths, over a map."""
    tracks = list(user_tracks(scenario, Streams(scenario.seed)).values()) if paths else []
    _furniture(axes, scenario, aisles=False)
    points = _PATH_POINTS // max(1, len(tracks))
    _paths(axes, tracks, scenario.duration_s, points, "users", GREY, "-")
    _radios(axes, scenario, close_up=False)


def _radios(axes: Axes, scenario: Scenario, close_up: bool) -> None:
    """In a close-up, an AP far from all else is left outside the frame."""
    site = build_site(scenario)
    axes.update_datalim([route.panel.position_m[:2] for route in site.routes])
    box = axes.dataLim.frozen()
    for cell in site.cells:
        x, y, _ = cell.panel.position_m
        if close_up and not box.padded(0.25 * max(box.size)).contains(x, y):
            whose = f"AP {short(cell.name)}" if scenario.aps else "AP"
            axes.plot([], [], "^", color=INK, ms=9, label=f"{whose}, at\n({x:g}, {y:g})")
            continue
        axes.plot(x, y, "^", color=INK, ms=9, zorder=5, label=None if cell.number else "AP")
        if scenario.aps:
            _name(axes, cell.name, (x, y), (0, -13))
    for route in site.routes:
        (x, y, _), normal = route.panel.position_m, np.array(route.panel.facing)
        arrow = {"arrowstyle": "<|-", "color": INK, "shrinkA": 0, "shrinkB": 0}
        # The normal as it is seen from above. On the ceiling there is none to see.
        if (points := 20 * route.panel.tilt[0]) > 5 and not route.panel.isotropic:
            tip = tuple(points * normal)
            axes.annotate("", (x, y), tip, textcoords="offset points", arrowprops=arrow)
        if not route.has_surface:
            continue
        ap = route.ap.position_m
        axes.add_artist(Line2D([ap[0], x], [ap[1], y], color=_QUIET, lw=0.8, ls="--", zorder=1))
        bar: Any = [(-normal[1], normal[0]), (normal[1], -normal[0])]
        named = None if route.number else "surface"
        axes.plot(x, y, marker=bar, ls="", color=INK, ms=16, mew=4, zorder=5, label=named)
        if scenario.surfaces:
            _name(axes, route.name, (x, y), tuple(-normal * (24, 14)))


def _name(axes: Axes, name: str, place_m: tuple[float, float], offset: tuple[float, ...]) -> None:
    look: Any = {"textcoords": "offset points", "ha": "center", "va": "center", "size": 9}
    axes.annotate(short(name), place_m, (offset[0], offset[1]), **look, zorder=6, in_layout=False)


def _furniture(axes: Axes, scenario: Scenario, aisles: bool = True) -> None:
    names: list[tuple[str, Sequence[float]]] = []
    if scenario.floor is not None and aisles:
        places, joined = scenario.floor.layout()
        lines = [[places[a][:2], places[b][:2]] for a, b in joined]
        _lines(axes, lines, color="#e9edf1", lw=7, capstyle="round", zorder=0.8, label="aisles")
        names += places.items()
    walls = [[wall.from_m, wall.to_m] for wall in scenario.walls.values()]
    _lines(axes, walls, color=GREY, lw=3, label="walls")
    names += [(name, np.mean([w.from_m, w.to_m], 0)) for name, w in scenario.walls.items()]
    if scenario.racks:
        corners = [rack.area_m for rack in scenario.racks.values()]
        boxes = [[(x0, y0), (x1, y0), (x1, y1), (x0, y1)] for (x0, y0), (x1, y1) in corners]
        axes.add_collection(PolyCollection(boxes, fc=PALE, ec=GREY, lw=0.8, label="racks"))
        tops = [((x0 + x1) / 2, max(y0, y1)) for (x0, y0), (x1, y1) in corners]
        names += zip(scenario.racks, tops, strict=True)
    if scenario.scatterers:
        spots = {name: item.position_m[:2] for name, item in scenario.scatterers.items()}
        axes.plot(*np.array([*spots.values()]).T, "*", color=GREEN, ms=11, label="scatterers")
        names += spots.items()
    for name, at in names if len(names) <= _MOST_NAMES else ():
        look: Any = {"textcoords": "offset points", "ha": "center", "size": 8, "color": GREY}
        axes.annotate(short(name), (at[0], at[1]), (0, 6), **look, zorder=6, in_layout=False)


def _lines(axes: Axes, lines: Sequence[Any], **look: Any) -> None:
    if lines:
        many = sum(map(len, lines)) > _VECTOR_POINTS
        axes.add_collection(LineCollection(lines, rasterized=many, **look))


def _paths(
    axes: Axes, tracks: list[Track], end_s: float, points: int, name: str, colour: str, line: str
) -> None:
    """Each path, with a dot where it starts, which is all there is of one that stands still."""
    paths = [found for track in tracks if (found := list(pieces(track, end_s, points)))]
    if paths:
        width = 1.2 if len(paths) <= 20 else 0.5
        _lines(
            axes, [p for path in paths for p in path], color=colour, lw=width, ls=line, zorder=1.5
        )
        x, y = np.array([path[0][0] for path in paths]).T
        axes.plot(x, y, "o", color=colour, ms=5 * width**0.5, zorder=1.6)
        axes.plot([], [], "o", ls=line, color=colour, ms=4, label=name)


def pieces(track: Track, end_s: float, most_points: int) -> Iterator[Floats]:
    """A path as lines of (x, y), broken where its user is absent or jumps."""
    for join_s, leave_s in track.presence:
        if (start_s := max(0.0, join_s)) > (stop_s := min(end_s, leave_s)):
            continue
        reach_m = track.top_speed_mps(start_s, stop_s) * (stop_s - start_s)
        count = max(2, min(most_points // len(track.presence), 200 + round(reach_m / _STEP_M)))
        states = track.states(np.linspace(start_s, stop_s, count))
        # A jump adds nothing to the odometer.
        jumps = np.hypot(*np.diff(states[:2])) > np.diff(states[3]) + 1e-6
        yield from np.split(states[:2].T, np.flatnonzero(jumps) + 1)
