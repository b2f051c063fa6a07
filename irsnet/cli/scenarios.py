"""The commands that look at scenarios: `check`, `positions`, `new` and `examples`."""

from pathlib import Path
from typing import Annotated

import typer

from irsnet.cli import options
from irsnet.cli.guard import say
from irsnet.cli.options import Json, Seed, Settings, Source, Variant


def check(
    source: Source,
    settings: Settings = None,
    variant: Variant = None,
    seed: Seed = None,
    json: Json = False,
) -> None:
    """Validate a scenario and its variants, and advise."""
    from irsnet.cli import terminal
    from irsnet.cli.summaries import frame_rows, route_rows
    from irsnet.experiment.survey import survey
    from irsnet.results.summary_text import rests_on
    from irsnet.results.wording import number, percent
    from irsnet.scenario.advice import input_files
    from irsnet.scenario.plugins.registry import BUILT_IN, is_built_in
    from irsnet.scenario.schema.model import origin

    scenario = options.load(source, settings, variant, seed)
    found = survey(scenario)
    found["files"] = input_files.described(scenario)
    for message in found["warnings"]:
        say("warning", message)
    for message in found["notes"]:
        say("note", message)
    if json:
        terminal.print_json(found)
        return
    snr = "nobody is in front of the surface"
    if found["snr_db"] is not None:
        snr = "{:.1f} to {:.1f} dB on an aligned beam, before fading".format(*found["snr_db"])
    terminal.print_text(f"{origin(scenario).label} is valid.")
    sweep = f"{found['sweep_symbols']:,} symbols, {number(found['sweep_us'])} µs"
    if (scheme := scenario.training.scheme) not in BUILT_IN:
        sweep = f"as {scheme} chooses" if is_built_in(scheme) else "as your own code makes it"
    rows = [
        ("Users", f"{found['users']:,}"),
        *(route_rows(found["routes"]) if len(found["routes"]) > 1 else [("SNR", snr)]),
        ("Sweep", sweep),
        ("Traffic", f"{percent(found['load'])} of the air, besides any that is saturated"),
        *frame_rows(found["frame"]),
        ("Variants", ", ".join(scenario.variants) or "none"),
    ]
    terminal.print_table(["", ""], rows, left=2)
    for line in rests_on(found):
        terminal.print_text(line)
    for key, line in found["files"].items():
        terminal.print_text(f"{key}: {line}")


def positions(
    source: Source,
    at: Annotated[
        list[float] | None, typer.Option(metavar="T...", help="Times in seconds. [default: 0]")
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw the floor and the paths: PNG, PDF or SVG."),
    ] = None,
    settings: Settings = None,
    variant: Variant = None,
    seed: Seed = None,
    json: Json = False,
) -> None:
    """Where the users are, in the first replication."""
    from irsnet.cli import terminal
    from irsnet.experiment.survey import positions_at

    scenario = options.load(source, settings, variant, seed)
    found = positions_at(scenario, at or [0.0])
    if plot is not None:
        from irsnet.report.charts.floor_chart import plot_floor

        marks = [place for places in found["users"].values() for place in places if place]
        plot_floor(scenario, plot, marks if at else ())
    if json:
        terminal.print_json(found)
    elif at or plot is None:
        rows = (
            [name, f"{t_s:g}", *([f"{v:.3f}" for v in place] if place else ["absent", "", ""])]
            for name, places in found["users"].items()
            for t_s, place in zip(found["times_s"], places, strict=True)
        )
        terminal.print_table(["user", "time, s", "x, m", "y, m", "z, m"], rows)
    if plot is not None and not json:
        terminal.print_text(f"Wrote {plot}")


def new(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The scenario file to write.")],
    name: Annotated[
        str, typer.Option("--from", metavar="NAME", help="A bundled scenario.")
    ] = "starter",
    force: Annotated[bool, typer.Option("--force", help="Replace the file.")] = False,
) -> None:
    """Copy a bundled scenario, comments and all, to start your own."""
    from irsnet.cli import terminal
    from irsnet.scenario.loading import files

    written = files.copy_bundled(name, file, force)
    terminal.print_text(f"Wrote {', '.join(map(str, written))}. Next: irsnet run {file}")


def examples(json: Json = False) -> None:
    """List the bundled scenarios."""
    from irsnet.cli import terminal
    from irsnet.scenario.loading import bundled

    found = {name: bundled.description(path) for name, path in bundled.paths().items()}
    if json:
        terminal.print_json(found)
    else:
        terminal.print_table(["", ""], found.items(), left=2)
