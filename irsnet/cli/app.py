"""The list of commands."""

from collections.abc import Callable
from typing import Annotated

import typer

from irsnet.cli import coverage, paper, rays, saved, scenarios, simulate, study
from irsnet.cli.guard import guarded
from irsnet.cli.plugins import with_plugins
from irsnet.common.version import VERSION

app = typer.Typer(
    help="Simulate beam training through an intelligent reflecting surface, in time. "
    "Start with: irsnet compare paper --replications 20",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"irsnet {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


_COMMANDS: tuple[Callable[..., None], ...] = (
    simulate.run,
    simulate.compare,
    *study.COMMANDS,
    *saved.COMMANDS,
    simulate.accuracy,
    *paper.COMMANDS,
    scenarios.check,
    scenarios.positions,
    coverage.coverage,
    rays.rays,
    scenarios.new,
    scenarios.examples,
)
for command in _COMMANDS:
    reads_one = command not in (scenarios.new, scenarios.examples, saved.trace, *paper.COMMANDS)
    app.command()(guarded(with_plugins(command) if reads_one else command))
