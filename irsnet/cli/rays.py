"""The command that writes a scenario's geometry as a table of rays."""

from pathlib import Path
from typing import Annotated

import typer

from irsnet.cli import options
from irsnet.cli.options import Seed, Settings, Source, Variant


def rays(
    source: Source,
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="The table to write: CSV or Parquet.")
    ],
    step_s: Annotated[float, typer.Option(metavar="T", help="Seconds between steps.")] = 0.02,
    settings: Settings = None,
    variant: Variant = None,
    seed: Seed = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file.")] = False,
) -> None:
    """Write the rays of the scenario's own geometry as a table."""
    from irsnet.cli import terminal
    from irsnet.common.errors import InputError
    from irsnet.experiment.ray_table import ray_table
    from irsnet.rays.table import write_table

    if file.exists() and not force:
        raise InputError(f"{file} exists. Choose another name, or pass --force to replace it.")
    scenario = options.load(source, [*(settings or ()), "rays=off"], variant, seed)
    columns = ray_table(scenario, step_s)
    write_table(file, columns)
    terminal.print_text(f"Wrote {file}, with {len(columns['tx']):,} rays.")
