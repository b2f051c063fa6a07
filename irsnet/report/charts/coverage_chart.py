"""Maps of the floor: which route is best, and by what margin it carries a packet."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, to_rgb
from matplotlib.figure import Figure

from irsnet.common.arrays import Floats, Point
from irsnet.common.units import to_db
from irsnet.experiment.coverage import Coverage
from irsnet.report.charts.floor_chart import draw_site
from irsnet.report.charts.palette import INK, short
from irsnet.report.charts.style import COLOURS, save, styled
from irsnet.results.wording import percent
from irsnet.scenario.schema.model import Scenario

_RANGE_DB = 50.0  # of a colour scale that no packet sets the foot of
_MAP_IN = 5.2


def plot_coverage(
    scenario: Scenario, found: Coverage, path: Path, marks_m: Sequence[Point] = ()
) -> None:
    """`found` is a map. White is where no route gives what a packet needs."""
    assert found.shape is not None
    # With several APs, one map has the best of them, and another the best route if that differs.
    choices = {"AP": found.aps} if len(set(found.aps)) > 1 else {}
    if len(found.names) > len(set(found.aps)):
        choices["route"] = found.names
    several = len(choices)
    height_in = min(6.5, max(2.5, 1.05 * _MAP_IN * found.shape[0] / found.shape[1]))
    with styled():
        size_in = _MAP_IN * (1 + several) + 1.6, height_in + 1.7
        figure = Figure(figsize=size_in, layout="compressed")  # for maps of a fixed aspect
        maps = list(figure.subplots(1, 1 + several, squeeze=False, sharex=True, sharey=True)[0])
        for axes, (kind, names) in zip(maps, choices.items(), strict=False):
            _best(axes, found, kind, names, skipped=len(set(found.aps)) * (axes is not maps[0]))
        _margins(maps[-1], found)
        for axes in maps:
            frame = {"xlim": axes.get_xlim(), "ylim": axes.get_ylim()}
            draw_site(axes, scenario, paths=found.aim_m is None)
            if marks_m:
                x, y, _ = np.array(marks_m).T
                axes.plot(x, y, "o", mfc="none", mec=INK, ms=9, zorder=6, label="given points")
            if found.aim_m:
                axes.plot(*found.aim_m[:2], "o", mfc="none", mec="r", ms=12, zorder=6, label="aim")
            axes.set(**frame, xlabel="x, m", aspect="equal")
            axes.grid(False)
        maps[0].set(ylabel="y, m")
        figure.suptitle(_title(found))
        entries = {
            text: handle
            for axes in maps
            for handle, text in zip(*axes.get_legend_handles_labels(), strict=True)
        }
        figure.legend(
            list(entries.values()), list(entries), loc="outside lower center", ncols=5, fontsize=9
        )
        figure.draw_without_rendering()  # one pass of the layout leaves tall maps under the title
        save(figure, path)


def _title(found: Coverage) -> str:
    title = f"At a height of {found.points_m[2, 0]:.3g} m, before fading"
    if found.aim_m is not None:
        return f"{title}, with the beams on ({found.aim_m[0]:g}, {found.aim_m[1]:g})"
    if found.best is not None:
        covered = percent(min(1.0, round(found.best.sum(), 9)))
        return f"{title}: {covered} of the users' paths are covered"
    return title


def _show(axes: Axes, found: Coverage, values: Floats, floor: float, **look: Any) -> Any:
    assert found.shape is not None
    x_m, y_m, _ = found.points_m.reshape(3, *found.shape)
    shown = np.ma.masked_where(found.snrs.max(axis=0) <= floor, values).reshape(found.shape)
    mesh = axes.pcolormesh(x_m, y_m, shown, zorder=0.5, rasterized=True, **look)
    axes.autoscale_view(tight=True)
    return mesh


def _best(axes: Axes, found: Coverage, kind: str, owners: list[str], skipped: int) -> None:
    """`owners` names each route, or its AP. The `skipped` colours are another map's."""
    names = list(dict.fromkeys(owners))
    numbers, count = np.array([names.index(owner) for owner in owners]), skipped + len(names)
    many = mpl.colormaps["tab20"](np.arange(count) % 20)
    bright = COLOURS[:count] if count <= len(COLOURS) else many
    colours = [0.45 + 0.55 * np.array(to_rgb(colour)) for colour in bright[skipped:]]
    scale = {"cmap": ListedColormap(colours), "vmin": -0.5, "vmax": len(colours) - 0.5}
    _show(axes, found, numbers[found.snrs.argmax(axis=0)], found.needed_snr or 0.0, **scale)
    for number, name in enumerate(names):
        text = f"AP {short(name)}" if kind == "AP" else short(name)
        if found.best is not None:
            text += f": {percent(min(1.0, found.best[numbers == number].sum()))} of the paths"
        axes.plot([], [], "s", color=colours[number], ms=10, label=text)
    axes.set_title(f"The best {kind}")


def _margins(axes: Axes, found: Coverage) -> None:
    best_db = 10 * np.log10(np.maximum(found.snrs.max(axis=0), 1e-30))
    title, foot_db = "SNR", best_db.max() - _RANGE_DB
    if found.needed_snr:
        needed_db = to_db(found.needed_snr)
        title, foot_db = f"Margin over the {needed_db:.1f} dB that a packet needs", 0
        best_db -= needed_db
    # Right by an array the SNR soars, which would leave no colours for the rest.
    top_db = max(foot_db + 10, np.quantile(best_db, 0.999 if found.aim_m else 0.98))
    colours = ListedColormap(mpl.colormaps["YlGnBu"](np.linspace(0.1, 0.75, 128)))
    scale = {"cmap": colours, "vmin": foot_db, "vmax": top_db}
    mesh = _show(axes, found, best_db, found.needed_snr or 0.0, **scale)
    axes.figure.colorbar(mesh, axes.inset_axes((1.03, 0, 0.035, 1)), extend="max", label="dB")
    axes.set_title(title)
