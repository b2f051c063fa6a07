"""The commands that read saved results: `trace`, `explain` and `report`."""

import math
import sys
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from irsnet.common.errors import InputError, warn

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A folder that --out wrote.")]
SavedVariant = Annotated[
    str | None, typer.Option(metavar="NAME", help="Which variant of a comparison.")
]

_MOST_STORIES = 1000


class Form(StrEnum):
    text = "text"
    jsonl = "jsonl"
    csv = "csv"


def trace(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="A folder that --out wrote, or a trace file.")
    ],
    event: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Only these events, such as sweep. May be repeated."),
    ] = None,
    user: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Leave out other users' events. May be repeated."),
    ] = None,
    from_s: Annotated[float, typer.Option(metavar="S", help="From this time.")] = 0.0,
    until_s: Annotated[float, typer.Option(metavar="S", help="Until this time.")] = math.inf,
    form: Annotated[Form, typer.Option("--format", help="How to print them.")] = Form.text,
    perfetto: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write Chrome trace JSON, which Perfetto opens."),
    ] = None,
    variant: SavedVariant = None,
) -> None:
    """Filter and print a saved trace, or export it."""
    from irsnet.report.saved.saved_run import open_trace
    from irsnet.results import trace_text
    from irsnet.results.perfetto import export
    from irsnet.results.trace import Trace

    if perfetto is not None and form is not Form.text:
        raise InputError("--perfetto prints no events. Leave out either it or --format.")
    wanted = Trace(events=event or (), users=user or (), from_s=from_s, until_s=until_s)
    file = open_trace(folder, variant)
    events = file.events(wanted)
    if perfetto is not None:
        export(file, wanted, perfetto)
        _wrote(perfetto)
    elif form is Form.text:
        trace_text.write_text(events, file.header["users"], sys.stdout)
    elif form is Form.jsonl:
        trace_text.write_json(events, sys.stdout)
    else:
        if hasattr(sys.stdout, "reconfigure"):  # Windows' code pages lack most letters
            sys.stdout.reconfigure(encoding="utf-8")
        trace_text.write_csv(events, wanted.events, sys.stdout)
    if file.cut_short:
        warn(f"{file.path} stops before the end of its run, which was cut short or is under way.")


def explain(
    folder: Folder,
    packet: Annotated[
        int | None, typer.Option(metavar="ID", help="A packet's id in packets.parquet.")
    ] = None,
    worst: Annotated[
        int | None, typer.Option(metavar="N", help="The N worst: lost, then late, then slowest.")
    ] = None,
    replication: Annotated[
        int | None,
        typer.Option(metavar="N", help="From 0. [default: 0 for --packet, all for --worst]"),
    ] = None,
    variant: SavedVariant = None,
) -> None:
    """Tell a packet's story: what it waited for, each try, and why it missed.

    A run that was saved without a trace is replayed up to that packet.
    """
    from irsnet.cli import terminal
    from irsnet.report.explain import packet_story
    from irsnet.report.saved.saved_run import SavedRun, run_folder

    if (packet is None) == (worst is None):
        raise InputError("give either --packet ID or --worst N.")
    if worst is not None and not 1 <= worst <= _MOST_STORIES:
        raise InputError(f"--worst: must be from 1 to {_MOST_STORIES}, not {worst}.")
    run = SavedRun(run_folder(folder, variant))
    with terminal.progress_bar("Replaying") as progress:
        lines = packet_story.explain(run, packet, worst or 1, replication, progress)
    for line in lines:
        terminal.print_text(line)


def report(
    folder: Folder,
    figures: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Also save each figure there, as PDF and PNG."),
    ] = None,
    variant: SavedVariant = None,
) -> None:
    """Write DIR/report.html for a run, a comparison or a study. It opens offline."""
    from irsnet.results.folder import COMPARISON, STUDY

    if variant is None and (folder / STUDY).is_file():
        from irsnet.report.pages.study_page import write_report
    elif variant is None and (folder / COMPARISON).is_file():
        from irsnet.report.pages.comparison_page import write_report
    else:
        from irsnet.report.pages.run_page import write_report
        from irsnet.report.saved.saved_run import run_folder

        folder = run_folder(folder, variant)
    _wrote(write_report(folder, figures))


def _wrote(path: Path) -> None:
    from irsnet.cli import terminal

    terminal.print_text(f"Wrote {path}")


COMMANDS: tuple[Callable[..., None], ...] = (trace, explain, report)
