"""The command that maps where each route serves."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from irsnet.cli import options
from irsnet.cli.options import Json, Seed, Settings, Source, Variant

if TYPE_CHECKING:
    from irsnet.experiment.coverage import Coverage


def coverage(
    source: Source,
    at: Annotated[
        list[str] | None,
        typer.Option(metavar="X,Y,Z", help="A point in metres. May be repeated. [default: a map]"),
    ] = None,
    aim: Annotated[
        str | None, typer.Option(metavar="X,Y,Z", help="Keep the beams on this point.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the map: PNG, PDF or SVG.")
    ] = None,
    settings: Settings = None,
    variant: Variant = None,
    seed: Seed = None,
    json: Json = False,
) -> None:
    """Each route's SNR over the floor, before fading."""
    from irsnet.cli import terminal
    from irsnet.experiment import coverage as mapping

    points_m = [mapping.parse_point("--at", text) for text in at or ()]
    aim_m = None if aim is None else mapping.parse_point("--aim", aim)
    scenario = options.load(source, settings, variant, seed)
    found = mapping.coverage(scenario, points_m, aim_m)
    if plot is not None:
        from irsnet.report.charts.coverage_chart import plot_coverage

        whole = mapping.coverage(scenario, (), aim_m) if points_m else found
        plot_coverage(scenario, whole, plot, points_m)
    if json:
        terminal.print_json(found.to_data())
        return
    _print(found)
    if plot is not None:
        terminal.print_text(f"Wrote {plot}")


def _print(found: "Coverage") -> None:
    from irsnet.cli import terminal
    from irsnet.common.units import to_db
    from irsnet.results.wording import ABSENT, percent

    def decibels(snr: float) -> str:
        return f"{to_db(snr):.1f}" if snr else ABSENT

    needed = found.needed_snr or 0.0
    if found.shape is None:
        headers = ["x, m", "y, m", "z, m", *(f"{name}, dB" for name in found.names)]
        points = zip(found.points_m.T.tolist(), found.snrs.T.tolist(), strict=True)
        rows = [[*(f"{v:g}" for v in at_m), *map(decibels, snrs)] for at_m, snrs in points]
        if len(set(found.aps)) > 1:
            headers.append("best AP")
            rows = [[*row, ap or ABSENT] for row, ap in zip(rows, found.best_aps(), strict=True)]
        terminal.print_table(headers, rows, left=0)
    else:
        columns = {
            "route": found.names,
            **({"AP": found.aps} if len(set(found.aps)) > 1 else {}),
            "highest\nSNR, dB": [decibels(own.max()) for own in found.snrs],
            "covers, of\nthe map": [percent((own > needed).mean()) for own in found.snrs],
        }
        if found.suffices is not None and found.best is not None:
            columns["covers, of\nthe paths"] = list(map(percent, found.suffices))
            columns["is best, on\nthe paths"] = list(map(percent, found.best))
        terminal.print_table(list(columns), zip(*columns.values(), strict=True))
        terminal.print_text()
        terminal.print_text(f"The map is at a height of {found.points_m[2, 0]:.3g} m.")
        if found.best is not None:
            covered = percent(min(1.0, round(found.best.sum(), 9)))
            terminal.print_text(f"Some route covers {covered} of the users' paths.")
    if needed:
        terminal.print_text(f"A packet needs {decibels(needed)} dB, and fading needs a margin.")
