"""Saves the paper's figures, their data and the table of its claims."""

import csv
import io
from collections.abc import Iterable, Sequence
from dataclasses import astuple, fields
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from irsnet.common.errors import InputError
from irsnet.experiment.paper import Patterns, Point
from irsnet.experiment.paper_claims import Claim
from irsnet.report.charts import paper_figures
from irsnet.report.charts.style import render, styled
from irsnet.results.folder import write_atomically

CLAIM_HEADERS = ("claim", "paper", "ours", "unit", "verdict")
_FILES = (
    *(f"fig{number}.{kind}" for number in (2, 3) for kind in ("png", "pdf", "csv")),
    "fig2-bins.csv",
    "claims.csv",
)
_DECIMALS = {"%": 1, "points": 1, "bit/s/Hz": 2}


def claim_cells(claim: Claim) -> list[str]:
    form = f"z.{_DECIMALS[claim.unit]}f" if claim.unit else "g"
    ours = ", ".join(format(value, form) for value in claim.ours)
    return [claim.claim, claim.paper, ours, claim.unit, "agrees" if claim.agrees else "DIFFERS"]


def prepare(out: Path, force: bool) -> None:
    """Make the folder, and refuse before any work is done if that would spoil a file."""
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file. Give a folder for the figures.")
    for path in (out / name for name in _FILES):
        if path.is_dir():
            raise InputError(f"{path} is a folder. Move it, or choose another folder.")
        if path.exists() and not force:
            raise InputError(
                f"{out} already holds {path.name}. Choose another folder, or pass --force to "
                "replace the figures in it."
            )
    out.mkdir(parents=True, exist_ok=True)


def save(out: Path, patterns: Patterns, points: list[Point], claims: list[Claim]) -> None:
    beams = patterns.bins[0][0].tolist()
    gain_names = [f"{part}_beam_{beam}" for part in ("array", "subarray") for beam in beams]
    gains = np.vstack([patterns.directions, patterns.whole, patterns.parts, patterns.together])
    bins = (
        [r, b, *bin_]
        for r, round_ in enumerate(patterns.bins, 1)
        for b, bin_ in enumerate(round_.tolist(), 1)
    )
    places = [f"subarray_{number}" for number in range(1, len(beams) + 1)]
    contents = {
        "fig2.csv": _csv(["direction", *gain_names, "together"], gains.T.round(9).tolist()),
        "fig2-bins.csv": _csv(["round", "bin", *places], bins),
        "fig3.csv": _csv([field.name for field in fields(Point)], map(astuple, points)),
        "claims.csv": _csv(CLAIM_HEADERS, map(claim_cells, claims)),
    }
    with styled():
        contents |= _images("fig2", paper_figures.beam_patterns(patterns))
        contents |= _images("fig3", paper_figures.success_and_rate(points))
    for name in _FILES:
        write_atomically(out / name, contents[name])


def _csv(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([headers, *rows])
    return text.getvalue().encode()


def _images(name: str, figure: Figure) -> dict[str, bytes]:
    return {f"{name}.{kind}": render(figure, kind) for kind in ("png", "pdf")}
